"""Hills and leads against a full solution of Maxwell's equations. The limits are those that docs/physics.md states."""

import math

import numpy as np
import pandas as pd
import pytest

import surfimp
from surfimp import Layer


def delta_of(hertz, *layers):
    return surfimp.parabolic_impedance(surfimp.pole_impedance(hertz, layers))


def solution(reference, case, size_m, hertz):
    table = pd.read_csv(reference / "full_wave.csv").set_index(["case", "size_m", "frequency_hz"]).sort_index()
    return table.loc[(case, size_m, hertz)].to_numpy().T


@pytest.mark.parametrize("hertz", [2e5, 1.3e6])
@pytest.mark.parametrize(("height_m", "within_db"), [(175, 0.2), (525, 0.75), (875, 1.75)])
def test_a_hill_changes_the_field_within_the_error_of_its_slope(reference, hertz, height_m, within_db):
    distance_m, expected_db = solution(reference, "hill", height_m, hertz)
    delta = delta_of(hertz, Layer(math.inf, 15, 3e-3))
    profile_m = np.linspace(0, distance_m.max(), 800)
    elevation_m = height_m * np.exp(-(((profile_m - 8000) / 1500) ** 2))
    over_hill = surfimp.terrain_attenuation(hertz, delta, profile_m, elevation_m, distance_m)
    change_db = 20 * np.log10(np.abs(over_hill / surfimp.attenuation(hertz, delta, distance_m)))
    assert change_db == pytest.approx(expected_db, abs=within_db)


@pytest.mark.parametrize(("hertz", "within_db"), [(2e6, 0.05), (9e6, 0.35)])
@pytest.mark.parametrize("width_m", [10, 100, 700])
def test_a_lead_changes_the_field_as_a_mixed_path_does(reference, hertz, within_db, width_m):
    distance_m, expected_db = solution(reference, "lead", width_m, hertz)
    water = Layer(math.inf, 80, 2.5)
    ice = delta_of(hertz, Layer(1, 3.4, 1e-5), water)
    geometry = {"distance_m": distance_m, "earth_radius_m": math.inf, "rx_height_m": 1.0}
    over_lead = surfimp.mixed_attenuation(hertz, [ice, delta_of(hertz, water), ice], [1050, 1050 + width_m], **geometry)
    change_db = 20 * np.log10(np.abs(over_lead / surfimp.attenuation(hertz, ice, **geometry)))
    assert change_db == pytest.approx(expected_db, abs=within_db)
