import cmath
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surfimp
from surfimp.physics.relief import Hills, Surface
from surfimp.physics.volterra import MixedPathOperator, Reference, resolving_mesh

deltas = st.builds(lambda power, phase: cmath.rect(10**power, phase), st.floats(-2.5, -0.7), st.floats(-1.55, 0.5))
radii = st.sampled_from([math.inf, 8.5e6])


def swell(x_m):
    return 0.01 - 1j * (0.18 + 0.06 * np.sin(x_m / 900))


def test_reference_values(reference):
    for row in pd.read_csv(reference / "two_sections.csv").itertuples():
        grounds = [complex(row.first_re, row.first_im), complex(row.second_re, row.second_im)]
        w = surfimp.mixed_attenuation(
            row.frequency_hz, grounds, [row.boundary_m], row.distance_m, earth_radius_m=row.earth_radius_m
        )
        assert w == pytest.approx(complex(row.w_re, row.w_im), rel=1e-4)


@given(deltas, radii)
def test_like_stretches_are_uniform_ground(delta, radius_m):
    distance = np.array([10, 3000, 3000.01, 2e4])
    w = surfimp.mixed_attenuation(7e6, [delta] * 3, [3000, 9000], distance, earth_radius_m=radius_m)
    assert w == pytest.approx(surfimp.attenuation(7e6, delta, distance, earth_radius_m=radius_m), rel=2e-4, abs=1e-6)


@given(st.lists(deltas, min_size=3, max_size=3), st.floats(5, 6000), st.floats(5, 5000), radii)
def test_reciprocity(grounds, first_m, second_m, radius_m):
    edges = np.cumsum([first_m, second_m])
    there = surfimp.mixed_attenuation(4e6, grounds, edges, 12e3, earth_radius_m=radius_m)
    back = surfimp.mixed_attenuation(4e6, grounds[::-1], 12e3 - edges[::-1], 12e3, earth_radius_m=radius_m)
    assert there == pytest.approx(back, rel=3e-4, abs=1e-6)


def test_smooth_ground_is_the_limit_of_small_steps():
    edges = np.linspace(0, 1e4, 201)
    stepped = surfimp.mixed_attenuation(7e6, swell(edges[:-1] + 25), edges[1:-1], [4025, 9975])
    assert surfimp.mixed_attenuation(7e6, swell, [], [4025, 9975]) == pytest.approx(stepped, rel=3e-3)


def test_the_fixed_mesh_and_its_derivatives():
    distance = np.linspace(300, 1e4, 12)
    operator = MixedPathOperator(
        Reference(7e6, 8.5e6), resolving_mesh(7e6, 0.25, 1e4, least_panels=8, most_panels=100), distance
    )
    delta, change = swell(operator.nodes_m), 1e-7 * np.exp(1j * operator.nodes_m / 700)
    w, slopes = operator.solve(delta)
    assert w == pytest.approx(surfimp.mixed_attenuation(7e6, swell, [], distance, earth_radius_m=8.5e6), rel=1e-3)
    assert slopes @ change == pytest.approx(
        np.diff(operator(np.array([delta - change, delta + change])), axis=0)[0] / 2, rel=1e-5
    )


def test_the_derivatives_over_a_hill():
    x_m = np.linspace(0, 1e4, 200)
    hill = Hills(Surface(1e6, x_m, 150 * np.exp(-(((x_m - 4000) / 1200) ** 2))), 8.5e6)
    mesh = resolving_mesh(1e6, 0.25, 1e4, least_panels=12, most_panels=100)
    operator = MixedPathOperator(hill, mesh, np.linspace(300, 1e4, 12))
    delta, change = swell(operator.nodes_m), 1e-7 * np.exp(1j * operator.nodes_m / 700)
    w, slopes = operator.solve(delta)
    lower, middle, upper = operator(np.array([delta - change, delta, delta + change]))
    assert w == pytest.approx(middle, rel=1e-9)
    assert slopes @ change == pytest.approx((upper - lower) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("grounds", "boundaries_m", "cause"),
    [
        ([0.01], [5], "need 2 deltas"),
        ([0.01] * 3, [9, 5], "increasing"),
        ([0.01, -0.01], [5], "Re δ"),
        (lambda x: -x, [], "Re δ"),
    ],
)
def test_bad_ground_is_refused(grounds, boundaries_m, cause):
    with pytest.raises(ValueError, match=cause):
        surfimp.mixed_attenuation(1e6, grounds, boundaries_m, 1e3)
