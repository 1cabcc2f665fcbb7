"""Receivers whose height differs from one distance to the next."""

import math

import numpy as np
import pytest
from helpers import lake

import surfimp
from surfimp.physics.field import dipole_factor
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.volterra import MixedPathOperator, Reference, resolving_mesh

DISTANCE_M = np.array([160.0, 300, 700, 700, 1500, 2400, 4000, 4000])
HEIGHT_M = np.array([80.0, 150, 0, 0.4, 120, 33, 2, 150])


@pytest.mark.parametrize("tx_height_m", [0, 12])
def test_many_heights_give_what_each_gives_alone(tx_height_m):
    for field in (
        lambda d, z: surfimp.exact_field(9e6, lake(1.3), d, tx_height_m=tx_height_m, rx_height_m=z),
        lambda d, z: surfimp.attenuation(9e6, 0.012 - 0.2j, d, tx_height_m=tx_height_m, rx_height_m=z),
    ):
        alone = np.transpose([field(*place) for place in zip(DISTANCE_M, HEIGHT_M, strict=True)])
        assert np.array(field(DISTANCE_M, HEIGHT_M)) == pytest.approx(alone, abs=2e-5)


@pytest.mark.parametrize("antenna", ["whip", "loop"])
def test_over_a_perfect_conductor_the_factor_at_a_height_is_exact(antenna):
    metal = [surfimp.Layer(math.inf, 1, 1e12)]
    exact = surfimp.exact_field(2e6, metal, DISTANCE_M, rx_height_m=HEIGHT_M)[antenna == "loop"]
    small_angle = flat_attenuation(2e6, 0, DISTANCE_M, 0, HEIGHT_M)
    assert small_angle * dipole_factor(2e6, DISTANCE_M, HEIGHT_M, antenna) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(("hertz", "delta"), [(2e6, 0.006 - 0.04j), (9e6, 0.012 - 0.2j), (9e6, 0.2 - 0.1j)])
def test_both_mixed_path_solvers_give_the_closed_form_in_the_air(hertz, delta):
    closed = flat_attenuation(hertz, delta, DISTANCE_M, 0, HEIGHT_M)
    stepped = surfimp.mixed_attenuation(
        hertz, [delta, delta], [900], DISTANCE_M, earth_radius_m=math.inf, rx_height_m=HEIGHT_M
    )
    mesh = resolving_mesh(hertz, abs(delta), 4000, least_panels=10, most_panels=50)
    operator = MixedPathOperator(Reference(hertz, math.inf), mesh, DISTANCE_M, HEIGHT_M)
    assert stepped == pytest.approx(closed, abs=1e-3)
    assert operator(np.full((1, mesh.nodes_m.size), delta))[0] == pytest.approx(closed, abs=3e-3)
