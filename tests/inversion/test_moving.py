"""Fits of flights, ascents, beacons and crooked tracks, against exact fields."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import exact_profiles, fitted, holds, lake, pick, sampled, thickness, to_dbuv_m, width
from pyproj import Geod

import surfimp
from surfimp.earth.paths import Profile
from surfimp.physics.exact import exact_components

HERTZ, MAST = (2e6, 5e6, 9e6), [{"id": "tx", "latitude": 51.36, "longitude": 106.56}]
GROUND = [
    {"name": "ice", "thickness_m": {"min": 0.05, "max": 5}, "permittivity": 3.6, "conductivity_s_m": 1e-5},
    {"name": "water", "permittivity": 80, "conductivity_s_m": {"min": 0.1, "max": 10}},
]
OUTWARD_M = np.linspace(200, 4000, 40)
SWELLS_M = 55 + 45 * np.sin(OUTWARD_M / 300)
ROUTES = {"flight": (OUTWARD_M, SWELLS_M), "ascent": (np.full(32, 1300.0), np.linspace(2, 140, 32))}


def frame(distance_m, height_m=0.0, azimuth_deg=40.0, gain_db=lambda index: 0, seed=0, name="p"):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(*np.broadcast_arrays(106.56, 51.36, azimuth_deg, distance_m))
    place = {"path": name, "latitude": latitude, "longitude": longitude, "rx_height_m": height_m}
    profiles = exact_profiles(lake(0.9), seed, HERTZ, distance_m, rx_height_m=height_m)
    return pd.concat(
        pd.DataFrame(
            place | {"frequency_hz": profile.frequency_hz, "field_dbuv_m": profile.field_dbuv_m + gain_db(index)}
        )
        for index, profile in enumerate(profiles)
    )


@pytest.mark.parametrize("antenna", ["whip", "loop"])
@pytest.mark.parametrize("route", ROUTES)
def test_the_air_gives_the_thickness_and_a_free_impedance(route, antenna):
    distance_m, height_m = ROUTES[route]
    tables = fitted(exact_profiles(lake(0.9), 1, HERTZ, distance_m, rx_height_m=height_m, antenna=antenna))
    assert (
        thickness(tables)["status"] == "resolved" and holds(thickness(tables), 0.9) and width(thickness(tables)) < 0.15
    )
    free = pick(tables["impedance"], source="profile", frequency_hz=9e6)
    assert free["status"] == "resolved" and holds(free, surfimp.pole_impedance(9e6, lake(0.9)).imag, "delta_im")
    assert tables["findings"].empty and tables["paths"]["noise_db"].item() < 0.6


def test_an_offset_in_height_is_named():
    distance_m, height_m = ROUTES["flight"]
    true = exact_profiles(lake(1.3), 2, HERTZ, distance_m, noise_db=0.15, rx_height_m=height_m + 5)
    tables = fitted([Profile(p.frequency_hz, p.distance_m, p.field_dbuv_m, rx_height_m=height_m) for p in true])
    assert pick(tables["findings"], cause="height_error")["size"] == pytest.approx(5, abs=2)
    assert thickness(tables)["value"] == pytest.approx(1.3, rel=0.01)


def test_an_overloaded_ascent_is_not_taken_for_thinner_ice():
    height_m, rng, profiles = np.linspace(2, 95, 32), np.random.default_rng(0), []
    for profile in exact_profiles(lake(1.4), 0, HERTZ, np.full(32, 1700.0), noise_db=0, rx_height_m=height_m):
        over_db = profile.field_dbuv_m - profile.field_dbuv_m.max() + 3
        read = profile.field_dbuv_m - 10 * np.log10(1 + 10 ** (over_db / 10)) + 0.5 * rng.normal(size=32)
        profiles.append(Profile(profile.frequency_hz, profile.distance_m, read, rx_height_m=height_m))
    assert holds(thickness(fitted(profiles)), 1.4)


def test_a_leaning_whip_is_named():
    rng, lean, profiles = np.random.default_rng(3), math.radians(18), []
    for hertz in HERTZ:
        field = exact_components(hertz, lake(0.9), OUTWARD_M / 2, rx_height_m=SWELLS_M)
        read = to_dbuv_m(OUTWARD_M / 2, field.ez * math.cos(lean) + field.er * math.sin(lean))
        profiles.append(Profile(hertz, OUTWARD_M / 2, read + 0.15 * rng.normal(size=40), rx_height_m=SWELLS_M))
    tables = fitted(profiles)
    assert pick(tables["findings"], cause="antenna_tilt")["size"] == pytest.approx(18, abs=6)
    assert holds(thickness(tables), 0.9)


def test_a_flight_finds_where_the_ice_ends():
    rng, profiles, distance_m = np.random.default_rng(4), [], 2 * OUTWARD_M
    for hertz in (4e6, 7e6):
        deltas = [
            surfimp.parabolic_impedance(surfimp.pole_impedance(hertz, layers)) for layers in (lake(1.3), lake(0.1))
        ]
        w = surfimp.mixed_attenuation(hertz, deltas, [4500], distance_m, earth_radius_m=math.inf, rx_height_m=SWELLS_M)
        profiles.append(
            Profile(hertz, distance_m, to_dbuv_m(distance_m, w) + 0.4 * rng.normal(size=40), rx_height_m=SWELLS_M)
        )
    near, far = fitted(profiles)["sections"].query("parameter == 'thickness_m'").to_dict("records")
    assert near["end_m"] == pytest.approx(4500, abs=300) and near["value"] == pytest.approx(1.3, rel=0.08)
    assert far["value_hi"] < 0.4


def test_a_dense_log_of_an_ascent_and_its_descent_is_no_base_station():
    rng, height_m = np.random.default_rng(5), 120 - np.abs(np.linspace(-119, 119, 900))
    rows = frame(1300 + rng.normal(size=900), height_m)
    rows["time"] = np.tile(1.77e9 + np.arange(900.0), 3)
    walk = frame(OUTWARD_M, name="walk").assign(time=np.tile(1.77e9 + 10 * np.arange(40.0), 3))
    result = surfimp.fit(pd.concat([rows, walk]), GROUND, transmitters=MAST)
    row = pick(result.layers, path="p", parameter="thickness_m")
    assert row["value"] == pytest.approx(0.9, abs=0.03)
    assert result.readings.query("path == 'p'")["residual_db"].std() == pytest.approx(0.5, abs=0.05)
    assert result.plot("p").axes[0].get_ylabel() == "height, m"


def test_a_moving_beacon_and_a_moving_receiver_give_the_same_answer():
    heard = frame(OUTWARD_M, SWELLS_M)
    sent = heard.rename(columns={"latitude": "tx_latitude", "longitude": "tx_longitude", "rx_height_m": "tx_height_m"})
    first = surfimp.fit(heard, GROUND, transmitters=MAST)
    second = surfimp.fit({"file": sent, "latitude": 51.36, "longitude": 106.56}, GROUND, transmitters=[{"id": "tx"}])
    for name, columns in (("layers", ["value", "value_lo"]), ("readings", ["latitude", "height_m", "model_dbuv_m"])):
        pd.testing.assert_frame_equal(first.tables[name][columns], second.tables[name][columns], rtol=1e-4)
    assert second.paths[["tx_latitude", "tx_longitude"]].to_numpy().tolist() == [[51.36, 106.56]]


@pytest.mark.slow
def test_a_masts_paths_learn_its_pattern_from_each_other_only_if_they_agree():
    def widths(phases):
        frames = []
        for number, phase in enumerate(phases):
            azimuth = 40 + 25 * np.sin(OUTWARD_M / (600 + 250 * number) + 2 * number)
            gain_db = 3 * np.cos(np.radians(3 * azimuth) + phase + np.arange(3)[:, None])
            frames.append(frame(OUTWARD_M, 0.0, azimuth, gain_db.__getitem__, number, f"p{number}"))
        result = surfimp.fit(pd.concat(frames), GROUND, transmitters=MAST, receiver={"ruled_out": "heading_gain"})
        rows = result.layers.query("parameter == 'thickness_m'")
        assert all(holds(row, 0.9) for _, row in rows.iterrows())
        assert set(result.findings.query("cause == 'mast_pattern'")["path"]) == set(rows["path"])
        return (rows["value_hi"] - rows["value_lo"]).mean()

    assert widths([0, 0, 0]) < 0.95 * widths([0, 2, 4])


def test_a_fixed_mast_on_sea_ice_is_an_assumption_whose_stated_effect_is_the_true_one():
    ground = [GROUND[0], {"name": "water", "material": "sea_water", "conductivity_s_m": 2}]
    still = frame(OUTWARD_M)
    drifted = still.assign(field_dbuv_m=frame(OUTWARD_M + np.linspace(0, 100, 40))["field_dbuv_m"].to_numpy())
    before, after = (
        surfimp.fit(readings, ground, transmitters=MAST, receiver={"ruled_out": "all"}) for readings in (still, drifted)
    )
    moved_m = thickness(after.tables)["value"] - thickness(before.tables)["value"]
    assert (
        pick(before.budget, source="mast_drift")["shift"] == pytest.approx(moved_m, abs=0.003) and abs(moved_m) > 0.004
    )
    assert "the mast was taken to stand still" in before.summary(full=True)
    assert "mast_drift" not in set(surfimp.fit(still, GROUND, transmitters=MAST).budget["source"])


def test_simulated_ascents_fit_as_the_plan_predicts(cli):
    frequencies = ["-f", 2000, "-f", 9000]
    planned = cli("plan", *frequencies, "--climb-m", 100, "--length-km", 0.9, "--permittivity-sd", 0, "--no-faults")
    assert "climb to 100 m, at 0.9 km from the mast" in planned
    cli("simulate", "up", *frequencies, "--climb-m", 100, "--length-km", 0.9, "--paths", 1, "--outliers", 0)
    row = thickness(surfimp.fit("up", receiver={"ruled_out": "all"}, noise={"unevenness": 0}).tables)
    sd_percent = float(planned.split("sd ")[1].split(" %")[0])
    assert holds(row, 1.0) and 100 * width(row) / 3.92 == pytest.approx(sd_percent, rel=0.4)


@pytest.mark.slow
def test_a_flown_survey_is_mapped(cli):
    survey = ["--transmitters", 3, "--paths", 4, "--readings", 25, "-f", 4000, "-f", 8000, "--variation", 0.2]
    cli("simulate", "lake", *survey, "--fly-m", 90)
    truth, result = pd.read_csv("lake/truth_map.csv"), surfimp.fit("lake", sections=False)
    value, least = (
        sampled(result.map(f"ice_{name}"), truth["latitude"], truth["longitude"])[0]
        for name in ("thickness_m", "thickness_m_lo")
    )
    assert np.sqrt(np.nanmean((value - truth["thickness_m"]) ** 2)) < 0.06 and np.isfinite(value).mean() > 0.9
    assert (least > truth["thickness_m"]).mean() < 0.05
