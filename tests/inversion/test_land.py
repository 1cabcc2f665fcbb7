"""Fits of simulated land: hills, forest and permafrost."""

import math

import land_trials
import numpy as np
import pandas as pd
import pytest
from helpers import holds, pick, to_dbuv_m, write_grid
from pyproj import Transformer

import surfimp
from surfimp import Layer

DESIGN = land_trials.DESIGNS["tuning"][0]
SOIL = [{"name": "soil", "permittivity": 15, "conductivity_s_m": {"min": 1e-4, "max": 0.1}}]
PLANE = "+proj=aeqd +lat_0=51 +lon_0=106 +datum=WGS84 +units=m"


def trial_of(kind):
    return land_trials.simulate(kind, DESIGN, np.random.default_rng(3))


def conductivity(result, **more):
    return pick(result.layers, layer="soil", parameter="conductivity_s_m", **more)


def test_hills_are_followed_if_given_and_are_an_assumption_if_not(tmp_path):
    trial = trial_of("hills")
    trial.relief.assign(path="p").to_csv(tmp_path / "z.csv", index=False)
    result = surfimp.fit(trial.readings.assign(path="p"), "soil", elevation=str(tmp_path / "z.csv"))
    row = conductivity(result)
    assert (row["status"], holds(row, trial.truth), len(result.findings)) == ("resolved", True, 0)
    slopes = np.diff(trial.relief["elevation_m"]) / 100
    assert result.paths["steepest_slope"].item() == pytest.approx(np.abs(slopes).max(), rel=0.15)
    assert "level_ground" not in set(result.budget["source"])
    assert "elevation, m" in [axes.get_ylabel() for axes in result.plot("p").axes]
    level = surfimp.fit(trial_of("soil").readings, "soil")
    assert abs(pick(level.budget, source="level_ground")["shift"]) > 0


def test_the_soil_preset_says_that_the_data_prefer_trees():
    trial = trial_of("forest")
    result = surfimp.fit(trial.readings, "soil")
    assert (list(result.findings["cause"]), holds(conductivity(result), trial.truth)) == (["canopy"], True)
    assert holds(conductivity(surfimp.fit(trial.readings, "forest")), trial.truth)


def test_a_thawed_top_is_found():
    trial = trial_of("summer_permafrost")
    result = surfimp.fit(trial.readings, "permafrost")
    assert "thawed_top" in set(result.findings["cause"])
    assert holds(pick(result.layers, layer="frozen", parameter="thickness_m"), trial.truth)


def walked(layers, hertz, distance_m, rng, elevation=None):
    delta = surfimp.parabolic_impedance(surfimp.pole_impedance(hertz, layers))
    w = surfimp.terrain_attenuation(hertz, delta, *(elevation or ([0, 1e5], [0, 0])), distance_m)
    field = to_dbuv_m(distance_m, w) - 20 + 0.4 * rng.normal(size=len(distance_m))
    return pd.DataFrame({"frequency_hz": hertz, "distance_m": distance_m, "field_dbuv_m": field})


def test_a_base_too_deep_to_see_gives_a_least_thickness():
    layers, rng = [Layer(150, 6, 1.2e-3), Layer(math.inf, 20, 0.05)], np.random.default_rng(1)
    readings = pd.concat(walked(layers, f, np.linspace(2e3, 60e3, 40), rng) for f in DESIGN.frequencies_hz)
    result = surfimp.fit(readings, "permafrost", thaw_m=0)
    row, depth_m = pick(result.layers, layer="frozen", parameter="thickness_m"), result.paths["investigation_depth_m"]
    assert (row["status"], row["limit"], 10 < row["exceeds"] < 150) == ("bounded", "lower", True)
    assert depth_m.item() == pytest.approx(1.5 * 503.3 / math.sqrt(1.2e-3 * 2e5), rel=0.25)
    assert "too deep to see" in result.summary()


def ridges_m(east_m):
    return 600 + 150 * np.sin(east_m / 1300) + 80 * np.cos(east_m / 700)


@pytest.fixture
def radials(tmp_path):
    """Three radials across north–south ridges, whose grid is in two tiles with a gap."""
    east_m, rng, frames = np.arange(-24.9e3, 25e3, 200), np.random.default_rng(2), []
    heights_m = np.tile(ridges_m(east_m), (250, 1))
    heights_m[:40, :40] = -32768
    write_grid(tmp_path / "z_west.tif", heights_m[:, :150], PLANE, -25e3, 25e3, 200)
    write_grid(tmp_path / "z_east.tif", heights_m[:, 150:], PLANE, 5e3, 25e3, 200)
    distance_m, profile_m = np.linspace(1e3, 22e3, 35), np.linspace(0, 22e3, 221)
    for azimuth in (70, 110, 260):
        east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        places = Transformer.from_crs(PLANE, 4326).transform(east * distance_m, north * distance_m)
        for hertz in (5e5, 1.2e6):
            walk = walked([Layer(math.inf, 15, 0.004)], hertz, distance_m, rng, (profile_m, ridges_m(east * profile_m)))
            frames.append(walk.drop(columns="distance_m").assign(path=azimuth, latitude=places[0], longitude=places[1]))
    mast = [{"id": "tx", "latitude": 51, "longitude": 106}]
    with pytest.warns(UserWarning, match="impossible elevations, such as -32768"):
        return surfimp.fit(pd.concat(frames), SOIL, transmitters=mast, elevation=str(tmp_path / "z_*.tif"))


def test_paths_and_their_map_follow_a_grid_in_tiles(radials):
    for name in ("70", "110", "260"):
        assert conductivity(radials, path=name)["value"] == pytest.approx(0.004, rel=0.12)
    assert radials.paths["noise_db"].max() < 0.55
    mapped = radials.map("soil_conductivity_s_m")["value"]
    assert np.nanquantile(mapped, [0.05, 0.95]) == pytest.approx(0.004, rel=0.15)


def test_a_known_stretch_under_hills(tmp_path):
    profile_m, distance_m, rng = np.linspace(0, 30e3, 301), np.linspace(1e3, 30e3, 40), np.random.default_rng(4)
    pd.DataFrame({"path": "p", "distance_m": profile_m, "elevation_m": ridges_m(profile_m)}).to_csv(tmp_path / "z.csv")
    frames = []
    for hertz in (5e5, 1.2e6):
        deltas = [surfimp.pole_impedance(hertz, [Layer(math.inf, 15, soil_s_m)]) for soil_s_m in (0.03, 0.002)]
        deltas = surfimp.parabolic_impedance(np.where(profile_m < 8050, *deltas))
        w = surfimp.terrain_attenuation(hertz, deltas, profile_m, ridges_m(profile_m), distance_m)
        field = to_dbuv_m(distance_m, w) + 0.4 * rng.normal(size=40)
        frames.append(pd.DataFrame({"path": "p", "frequency_hz": hertz, "distance_m": distance_m, "field": field}))
    clay = {"end_m": 8050, "ground": [{"name": "clay", "permittivity": 15, "conductivity_s_m": 0.03}]}
    readings = pd.concat(frames).rename(columns={"field": "field_dbuv_m"})
    result = surfimp.fit(readings, SOIL, paths={"p": {"stretches": [clay]}}, elevation=str(tmp_path / "z.csv"))
    assert (holds(conductivity(result), 0.002), result.paths["noise_db"].item() < 0.55) == (True, True)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("p,0,10\np,9000,20\n", "row 3: path 'p' has no elevation beyond 9000 m"),
        ("p,0,10\np,500,12\np,500,40\np,60000,20\n", "row 4: path 'p' has two elevations at 500 m"),
        ("p,0,10\np,60000,99999\n", "row 3"),
    ],
)
def test_a_bad_table_of_elevations_is_refused(tmp_path, rows, message):
    (tmp_path / "z.csv").write_text(f"path,distance_m,elevation_m\n{rows}")
    with pytest.raises(ValueError, match=f"z.csv, {message}"):
        surfimp.fit(trial_of("soil").readings.assign(path="p"), SOIL, elevation=str(tmp_path / "z.csv"))
