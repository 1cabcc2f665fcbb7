"""The field over hills."""

import math

import numpy as np
import pandas as pd
import pytest

import surfimp
from surfimp.physics.relief import Surface
from surfimp.physics.terrain import ReducedRelief

PROFILE_M = np.linspace(0, 30e3, 301)
HILLS_M = 150 * np.sin(PROFILE_M / 1100) + 90 * np.cos(PROFILE_M / 2900 + 1) + 25 * np.sin(PROFILE_M / 430)
DISTANCE_M = np.linspace(1e3, 30e3, 30)


def test_hills_and_valleys_agree_with_the_parabolic_equation(reference):
    table = pd.read_csv(reference / "terrain.csv")
    for (hertz, *delta, hill_m, centre_m, width_m), rows in table.groupby(list(table.columns[:6])):
        profile_m = np.linspace(0, rows["distance_m"].max(), 600)
        elevation_m = hill_m * np.exp(-(((profile_m - centre_m) / width_m) ** 2))
        w = surfimp.terrain_attenuation(hertz, complex(*delta), profile_m, elevation_m, rows["distance_m"])
        assert 20 * np.log10(np.abs(w)) == pytest.approx(rows["w_db"].to_numpy(), abs=0.1)


@pytest.mark.parametrize("slope", [0, 0.15])
@pytest.mark.parametrize(
    ("hertz", "delta", "radius_m"),
    [(2e5, 0.05 - 0.04j, 8.5e6), (2e6, 0.01 - 0.08j, 8.5e6), (1e6, 0.2 - 0.1j, math.inf)],
)
def test_a_plane_gives_level_ground_however_it_is_tilted(hertz, delta, radius_m, slope):
    w = surfimp.terrain_attenuation(
        hertz, delta, [0, 120e3], [500, 500 + 120e3 * slope], 4 * DISTANCE_M, earth_radius_m=radius_m
    )
    assert w == pytest.approx(surfimp.attenuation(hertz, delta, 4 * DISTANCE_M, earth_radius_m=radius_m), rel=2e-3)


def test_changing_ground_on_a_plane_is_the_mixed_path():
    deltas = [0.15 - 0.1j, 0.01 - 0.05j]
    w = surfimp.terrain_attenuation(
        1e6, np.where(PROFILE_M < 12.05e3, *deltas), PROFILE_M, 0 * PROFILE_M, DISTANCE_M[13:]
    )
    assert w == pytest.approx(surfimp.mixed_attenuation(1e6, deltas, [12.05e3], DISTANCE_M[13:]), rel=3e-3)


def test_the_field_is_the_same_both_ways_over_hills_and_changing_ground():
    deltas = np.where(PROFILE_M < 9e3, 0.12 - 0.09j, 0.02 - 0.07j)
    out, back = (surfimp.terrain_attenuation(9e5, deltas[::way], PROFILE_M, HILLS_M[::way], 30e3) for way in (1, -1))
    assert out == pytest.approx(back, rel=5e-3)


def test_what_is_far_shorter_than_a_wavelength_is_not_seen():
    fine_m = np.linspace(0, 30e3, 3001)
    bumps_m = 8 * np.sin(fine_m * math.pi / 100)
    w = surfimp.terrain_attenuation(2e5, 0.05 - 0.04j, fine_m, bumps_m, DISTANCE_M)
    assert w == pytest.approx(surfimp.attenuation(2e5, 0.05 - 0.04j, DISTANCE_M), rel=1e-3)


@pytest.mark.parametrize("hertz", [2e5, 1.3e6])
def test_the_reduced_model_follows_the_full_one_between_its_snapshots(hertz):
    deltas = np.array([0.013 - 0.011j, 0.17 - 0.07j, 0.017 - 0.083j, 0.07 - 0.21j, 0.29 - 0.33j, 0.3 + 0.1j])
    quick = ReducedRelief(Surface(hertz, PROFILE_M, HILLS_M), 8.5e6).at(DISTANCE_M)(deltas)
    full = [
        surfimp.terrain_attenuation(hertz, delta, PROFILE_M, HILLS_M, DISTANCE_M, earth_radius_m=8.5e6)
        for delta in deltas
    ]
    assert quick == pytest.approx(np.array(full), rel=6e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.1, [0, 9e3], [0, 5], 1e4), "ends at 9000 m"),
        ((0.1, [100, 2e4], [0, 5], 1e4), "start at 0"),
        ((0.1, [0, 2e4], [0, math.nan], 1e4), "finite"),
        (([0.1] * 3, [0, 2e4], [0, 5], 1e4), "one value or 2"),
    ],
)
def test_a_bad_profile_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        surfimp.terrain_attenuation(1e6, *arguments)
