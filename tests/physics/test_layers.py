import cmath
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import lake
from hypothesis import given
from hypothesis import strategies as st

import surfimp
from surfimp import Layer
from surfimp.physics.flat import surface_wave_term

frequencies = st.floats(4.5, 7).map(lambda power: 10**power)


def test_reference_values(reference):
    for row in pd.read_csv(reference / "surface_wave.csv").itertuples():
        layers = [
            Layer(row.thickness_m, row.permittivity_1, row.conductivity_1_s_m),
            Layer(math.inf, row.permittivity_2, row.conductivity_2_s_m),
        ]
        pole = surfimp.pole_impedance(row.frequency_hz, layers)
        assert pole == pytest.approx(complex(row.pole_re, row.pole_im), rel=1e-6)
        assert surfimp.grazing_impedance(row.frequency_hz, layers) == pytest.approx(
            complex(row.grazing_re, row.grazing_im), rel=1e-6
        )
        assert surfimp.group_velocity_over_c(row.frequency_hz, layers) == pytest.approx(
            row.group_velocity_over_c, rel=1e-8
        )
        wave = surfimp.surface_wave(row.frequency_hz, pole)
        for name in (
            "eps_eff",
            "sigma_eff_s_m",
            "phase_velocity_over_c",
            "height_in_air_m",
            "depth_in_ground_m",
            "attenuation_db_km",
        ):
            assert getattr(wave, name) == pytest.approx(getattr(row, name), rel=1e-6)


def test_the_papers_measurement():
    wave = surfimp.surface_wave(279e3, cmath.rect(0.0086, math.radians(-70)))
    assert wave.eps_eff == pytest.approx(-10358, abs=1)
    assert wave.sigma_eff_s_m == pytest.approx(0.135, abs=5e-4)
    assert wave.phase_velocity_over_c < 1
    assert wave.strongly_inductive
    assert wave.rough_depth_m == pytest.approx(0.0086 * 299792458 / 279e3)


def test_uniform_ground_gives_back_its_own_constants_and_a_fast_wave():
    wave = surfimp.surface_wave(1e6, surfimp.pole_impedance(1e6, [Layer(math.inf, 15, 0.005)]))
    assert (wave.eps_eff, wave.sigma_eff_s_m) == pytest.approx((15, 0.005))
    assert wave.phase_velocity_over_c > 1
    assert not wave.strongly_inductive


def test_capacitive_ground_binds_no_wave():
    assert math.isnan(surfimp.surface_wave(1e6, 0.01 + 0.02j).height_in_air_m)


@given(frequencies, st.floats(0.05, 3), st.floats(0.05, 0.95))
def test_splitting_a_layer_or_adding_an_empty_one_changes_nothing(frequency_hz, thickness_m, share):
    ice, water = lake(thickness_m)
    split = [
        Layer(0, 20, 0.01),
        Layer(share * thickness_m, 3.6, 1e-5),
        Layer((1 - share) * thickness_m, 3.6, 1e-5),
        water,
    ]
    assert surfimp.pole_impedance(frequency_hz, split) == pytest.approx(
        surfimp.pole_impedance(frequency_hz, [ice, water]), rel=1e-9
    )


def test_thin_ice_adds_its_reduced_thickness():
    gain = surfimp.pole_impedance(1e6, lake(0.3)) - surfimp.pole_impedance(1e6, lake()[1:])
    assert gain.imag == pytest.approx(-2 * math.pi * 1e6 / 299792458 * 0.3 * (1 - 1 / 3.6), rel=2e-3)


def test_surface_wave_term_is_the_field_far_out_and_decays_as_the_paper_says():
    delta = 0.002 - 0.1j
    total = surfimp.attenuation(5e6, surfimp.parabolic_impedance(delta), 40e3, earth_radius_m=math.inf)
    wave = surfimp.surface_wave(5e6, delta)
    term = surface_wave_term(5e6, delta, 40e3, rx_height_m=[0, wave.height_in_air_m, -wave.depth_in_ground_m])
    assert term[0] == pytest.approx(total, rel=5e-3)
    assert np.abs(term[1:] / term[0]) == pytest.approx(1 / math.e)


@pytest.mark.parametrize("layers", [[], [Layer(1, 80, 2)], lake(-1), lake(permittivity=0.5), lake(water_s_m=math.nan)])
def test_impossible_layers_are_refused(layers):
    with pytest.raises(ValueError, match="layer"):
        surfimp.pole_impedance(1e6, layers)


def test_a_users_own_folder_called_coverage_does_not_break_the_compiled_loops(tmp_path):
    (tmp_path / "coverage").mkdir()
    code = "from surfimp import *; print(pole_impedance(3e6, [Layer(1, 3.6, 0), Layer(float('inf'), 80, 2)]).imag < 0)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "True\n"
