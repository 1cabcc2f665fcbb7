import cmath
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ai_zeros, airy, erfc

import surfimp
from surfimp.physics.attenuation import AttenuationKernel, fock_scales
from surfimp.physics.modes import mode_roots, mode_sum

RADIUS_M = 4 / 3 * 6371e3
deltas = st.builds(lambda power, phase: cmath.rect(10**power, phase), st.floats(-3, -0.5), st.floats(-1.57, 1.57))
frequencies = st.floats(4.5, 7.3).map(lambda power: 10**power)


def soil_delta(frequency_hz, permittivity, conductivity_s_m):
    return surfimp.grazing_impedance(frequency_hz, [surfimp.Layer(math.inf, permittivity, conductivity_s_m)])


def ntia_dbuv_m(frequency_hz, permittivity, conductivity_s_m, distance_m, **heights):
    radius_m = 6370e3 / (1 - 0.04665 * math.exp(0.005577 * 315))
    w = surfimp.attenuation(
        frequency_hz,
        soil_delta(frequency_hz, permittivity, conductivity_s_m),
        distance_m,
        earth_radius_m=radius_m,
        **heights,
    )
    return 20 * np.log10(3e8 / distance_m * np.abs(w))


def test_reference_values(reference):
    for row in pd.read_csv(reference / "sphere.csv").itertuples():
        w = surfimp.attenuation(
            row.frequency_hz, complex(row.delta_re, row.delta_im), row.distance_m, earth_radius_m=row.earth_radius_m
        )
        assert w == pytest.approx(complex(row.w_re, row.w_im), rel=1e-5)


@pytest.mark.parametrize("ground", [(80, 5), (22, 0.003), (15, 0.001), (4, 1e-4)])
@pytest.mark.parametrize("frequency_mhz", [0.2, 0.7, 2])
def test_agrees_with_lfmf(ground, frequency_mhz):
    from ITS.Propagation import LFMF

    distance_km = np.geomspace(2, 400, 40)
    peer = [
        LFMF.LFMF(0, 0, frequency_mhz, 1000, 315, km, *ground, LFMF.Polarization.Vertical).E__dBuVm
        for km in distance_km
    ]
    assert ntia_dbuv_m(1e6 * frequency_mhz, *ground, 1e3 * distance_km) == pytest.approx(peer, abs=0.05)


def test_raised_antennas_agree_with_lfmf_beyond_the_horizon():
    from ITS.Propagation import LFMF

    peer = LFMF.LFMF(40, 10, 10, 1000, 315, 150, 15, 0.005, LFMF.Polarization.Vertical).E__dBuVm
    assert ntia_dbuv_m(1e7, 15, 0.005, 150e3, tx_height_m=40, rx_height_m=10) == pytest.approx(peer, abs=0.05)


def test_agrees_with_ntia_validation_table(shared):
    table = pd.read_csv(shared / "outside" / "ntia_lfmf_vertical.csv").query("E_dBuVm > -20")
    for (megahertz, permittivity, conductivity), rows in table.groupby(["f__mhz", "epsilon", "sigma"]):
        field = ntia_dbuv_m(1e6 * megahertz, permittivity, conductivity, 1e3 * rows["d__km"].to_numpy())
        assert field == pytest.approx(rows["E_dBuVm"].to_numpy(), abs=0.1)


@given(frequencies, deltas)
def test_a_huge_earth_is_flat(frequency_hz, delta):
    distance = np.geomspace(30, 3e4, 12)
    flat = surfimp.attenuation(frequency_hz, delta, distance, earth_radius_m=math.inf)
    assert surfimp.attenuation(frequency_hz, delta, distance, earth_radius_m=1e13) == pytest.approx(
        flat, rel=1e-4, abs=1e-6
    )


def test_flat_earth_matches_the_error_function_form():
    distance, delta = np.geomspace(10, 2e4, 30), 0.01 - 0.06j
    root = np.sqrt(1j * math.pi * 3e6 / 299792458 * distance) * delta
    expected = 1 + 1j * math.sqrt(math.pi) * root * np.exp(-(root**2)) * erfc(-1j * root)
    assert surfimp.attenuation(3e6, delta, distance, earth_radius_m=math.inf) == pytest.approx(expected, rel=1e-10)


def test_a_perfect_conductor():
    assert surfimp.attenuation(1e6, 0, [1, 1e6], earth_radius_m=math.inf) == pytest.approx(1)
    roots = -ai_zeros(200)[1] * cmath.exp(1j * math.pi / 3)
    x = np.array([0.3, 1, 5, 30])
    expected = np.sqrt(1j * math.pi * x) * (np.exp(1j * np.outer(x, roots)) / roots).sum(axis=1)
    assert surfimp.attenuation(1e6, 0, x / fock_scales(1e6, RADIUS_M)[0]) == pytest.approx(expected, rel=1e-7, abs=0)


@given(frequencies, deltas, st.floats(0, 100), st.floats(0, 100))
def test_reciprocity_and_the_flat_limit_with_heights(frequency_hz, delta, first_m, second_m):
    distance = np.geomspace(500, 2e4, 6)
    there = surfimp.attenuation(
        frequency_hz, delta, distance, tx_height_m=first_m, rx_height_m=second_m, earth_radius_m=1e12
    )
    back = surfimp.attenuation(
        frequency_hz, delta, distance, tx_height_m=second_m, rx_height_m=first_m, earth_radius_m=math.inf
    )
    assert there == pytest.approx(back, rel=1e-3, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [0, 5, 12, 17, 19.29, 21, 23.5, 25.2, 27, 29, 31, 60, 120, 180])
def test_no_root_is_lost_or_doubled(degrees):
    """Counted by the argument principle, and summed against the contour integral, which finds no such roots."""
    x_per_m, q_per_delta, _ = fock_scales(5e6, RADIUS_M)
    circle = np.exp(2j * math.pi * np.arange(1501) / 1500)
    for size in np.r_[np.arange(0.1, 4.6, 0.07), 1.731, 2.094, 7, 9.5, 30]:
        q = cmath.rect(size, math.radians(degrees))
        roots = mode_roots(q)
        radius = max(np.arange(11, 12.5, 0.1), key=lambda r: np.abs(np.abs(roots) - r).min())
        turn = cmath.exp(2j * math.pi / 3)
        value, slope, _, _ = airy(radius * circle * turn)
        winding = np.ptp(np.unwrap(np.angle(turn * slope - q * value))[[0, -1]]) / (2 * math.pi)
        assert (np.abs(roots) < radius).sum() == round(winding)
        delta = q / q_per_delta
        w = surfimp.attenuation(5e6, complex(max(delta.real, 0), delta.imag), 1.9 / x_per_m)
        assert w == pytest.approx(mode_sum(q, np.array([1.9]))[0], rel=2e-5, abs=1e-9)


def test_smooth_in_distance_and_in_impedance():
    log_w = np.log(np.abs(surfimp.attenuation(2e6, 0.05 - 0.02j, np.geomspace(1, 3e6, 20000))))
    assert np.abs(np.diff(log_w, 4)).max() < 2e-4
    # Through the first double root, and across the angles where the trapped root is taken up.
    sweep = [surfimp.attenuation(2e6, cmath.rect(1.731 / 56.3, phase), 2e5) for phase in np.linspace(-1.57, -0.9, 600)]
    assert np.abs(np.diff(sweep, 4)).max() < 1e-6


@pytest.mark.parametrize("radius_m", [math.inf, RADIUS_M])
@pytest.mark.parametrize("heights_m", [(0, 0), (20, 2)])
def test_the_fits_kernel_agrees(radius_m, heights_m):
    rng = np.random.default_rng(0)
    many, distance = (
        10 ** rng.uniform(-3, -0.5, 40) * np.exp(1j * rng.uniform(-1.57, 1.57, 40)),
        np.geomspace(100, 1e5, 20),
    )
    expected = [
        surfimp.attenuation(
            3e6, delta, distance, earth_radius_m=radius_m, tx_height_m=heights_m[0], rx_height_m=heights_m[1]
        )
        for delta in many
    ]
    assert AttenuationKernel(3e6, distance, radius_m, *heights_m)(many) == pytest.approx(np.array(expected), abs=3e-4)


@pytest.mark.parametrize(
    ("arguments", "keywords", "cause"),
    [
        ((1e6, -0.01 - 0.02j, 1e3), {}, "Re δ"),
        ((1e6, math.nan, 1e3), {}, "Re δ"),
        ((10, 0.01, 1e3), {}, "frequency_hz"),
        ((1e9, 0.01, 1e3), {}, "frequency_hz"),
        ((1e6, 0.01, [1e3, -1]), {}, "distance_m"),
        ((1e6, 0.01, 3e7), {}, "distance_m"),
        ((1e6, 0.01, 1e3), {"rx_height_m": -1}, "rx_height_m"),
        ((1e6, 0.01, 1e3), {"earth_radius_m": 6371}, "earth_radius_m"),
    ],
)
def test_input_out_of_range_is_refused(arguments, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        surfimp.attenuation(*arguments, **keywords)
