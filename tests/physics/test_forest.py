"""Antennas among the trees, and the forest's surface wave."""

import math

import numpy as np
import pandas as pd
import pytest

import surfimp
from surfimp import Layer, exact_field
from surfimp.earth import judgement
from surfimp.earth.materials.kinds import canopy
from surfimp.physics.depths import apparent_depth_m, investigation_depth_m

FOREST = [Layer(18, 1.08, 8e-6, 1.4, 4e-5, canopy=True), Layer(math.inf, 15, 0.005)]


def test_the_exact_field_among_and_over_the_trees_agrees_with_empymod(reference):
    for (hertz, height_m), rows in pd.read_csv(reference / "canopy.csv").groupby(["frequency_hz", "rx_height_m"]):
        free = exact_field(hertz, [Layer(math.inf, 1, 0)], rows["distance_m"], tx_height_m=2, rx_height_m=1)[0]
        ratio = exact_field(hertz, FOREST, rows["distance_m"], tx_height_m=0.5, rx_height_m=height_m)[0] / free
        assert ratio == pytest.approx((rows["re"] + 1j * rows["im"]).to_numpy(), rel=2e-3)


@pytest.mark.parametrize(("hertz", "radius_m"), [(50e3, math.inf), (100e3, 8.5e6), (150e3, 8.5e6), (200e3, 8.5e6)])
def test_the_materials_range_reaches_the_published_gain(hertz, radius_m):
    """Bashkuev and Dembelov (2015) reach |W| = 1.74 within 50 to 200 kHz. At 50 kHz, curvature holds ours to 1.3."""
    _, _, (_, permittivity), (_, conductivity_s_m) = judgement.CANOPY
    layers = [canopy(25, permittivity, conductivity_s_m), Layer(math.inf, 20, 0.1)]
    delta = surfimp.parabolic_impedance(surfimp.pole_impedance(hertz, layers))
    assert np.abs(surfimp.attenuation(hertz, delta, np.geomspace(1e3, 2e6, 200), earth_radius_m=radius_m)).max() > 1.74


def test_a_conductor_is_seen_to_one_and_a_half_skin_depths_from_the_forests_floor():
    soil, skin_depth_m = Layer(math.inf, 5, 0.05), 503.3 / math.sqrt(0.05 * 1e5)
    assert investigation_depth_m(1e5, [FOREST[0], soil]) == pytest.approx(1.5 * skin_depth_m, rel=1e-3)
    assert apparent_depth_m(1e5, surfimp.pole_impedance(1e5, [soil])) == pytest.approx(1.5 * skin_depth_m, rel=1e-3)
