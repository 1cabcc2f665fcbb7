"""The lower limit of the ice, whichever map gives it. All data are simulated."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import FLAT, GROUND_YAML, exact_profiles, frame_of, ice_ground, lake
from scipy.stats import norm

import surfimp
from surfimp.earth import judgement
from surfimp.earth.ground_map import ScoreComponent, ThinIce
from surfimp.earth.places.cells import unprojector
from surfimp.errors import InputError
from surfimp.mapping.quantities import lower_limit
from surfimp.mapping.tomography.fitted_map import FittedMap, ThinStretch
from surfimp.mapping.tomography.rays import PlacedProfile
from surfimp.mapping.tomography.solve import fit_map

PLANE = "+proj=aeqd +lat_0=51 +lon_0=106 +datum=WGS84"


def fan(fault=lambda profile: profile.field_dbuv_m):
    placed = []
    for index in range(6):
        for profile in exact_profiles(lake(), seed=index, noise_db=0.3):
            places = np.outer(profile.distance_m, [math.cos(0.3 * index), math.sin(0.3 * index)])
            faulty = replace(profile, field_dbuv_m=fault(profile))
            placed.append(PlacedProfile(f"r{index}", faulty, np.zeros(2), places, np.ones(len(places), dtype=bool)))
    return fit_map(ice_ground(), placed, [], FLAT, np.array([0.4, 0.4]))


def limits_m(fitted, places_m):
    return lower_limit(fitted.at(*unprojector(PLANE)(*np.transpose(places_m))).thin_ice())


def test_with_nothing_hidden_it_is_the_quantile():
    thickness, one = ice_ground().main_thickness, np.ones(1)
    ice = ThinIce(thickness, [ScoreComponent(one, 0.4 * one, 0.05 * one)], 0.1 * one, 0 * one)
    assert lower_limit(ice) == pytest.approx(0.05 * 100 ** norm.cdf(0.4 - 1.96 * 0.05), rel=1e-3)


def test_a_thin_stretch_holds_along_all_of_its_length():
    """Part of it lies beyond the survey, where the limit is the stated minimum or none."""
    fit, places_m = fan(), [(2000.0, 1000.0), (3000.0, 1500.0)]
    stretch = ThinStretch(np.array([1000.0, 500.0]), np.array([9000.0, 4500.0]), 0.15)
    assert (limits_m(FittedMap(PLANE, fit), places_m) > 0.7).all()
    assert limits_m(FittedMap(PLANE, fit, (stretch,)), [*places_m, (5500.0, 2750.0)])[:2] == pytest.approx(0.15)


def test_one_receiver_has_its_scale_learnt_once():
    fit = fan(lambda profile: 60 + 0.94 * (profile.field_dbuv_m - 60) + profile.distance_m / 5000)
    assert [habit.cause for habit in fit.habits] == ["meter_scale", "drift"]
    assert fit.habits[0].sd * fit.fields.coefficients[0] == pytest.approx(-0.06, abs=0.02)
    polar = itertools.product((1000, 2500, 4000), (0.2, 0.7, 1.3))
    places_m = [(x * math.cos(turn), x * math.sin(turn)) for x, turn in polar]
    assert limits_m(FittedMap(PLANE, fit), places_m) == pytest.approx(0.87, abs=0.13)


def radials_of(thicknesses_m):
    """The result for radials 4° apart, each over uniform ice of its own."""
    frames = []
    for index, thickness_m in enumerate(thicknesses_m):
        profiles = exact_profiles(lake(thickness_m), index, (4e6, 8e6), np.linspace(150, 4000, 20), noise_db=0.3)
        frames.append(frame_of(profiles, f"r{index}").assign(azimuth_deg=4.0 * index))
    masts = [{"id": "tx", "latitude": 51, "longitude": 106}]
    ground = yaml.safe_load(GROUND_YAML)["ground"]
    keys = {"earth": "flat", "receiver": {"ruled_out": "all"}, "map": {"cell_m": 200}}
    return surfimp.fit(pd.concat(frames), ground, transmitters=masts, **keys)


def test_ice_too_rough_to_map_has_the_limit_of_its_thinnest_path():
    thicknesses_m = [1.3, 0.5, 1.0, 1.5, 0.4, 1.2, 0.7, 1.4]
    result = radials_of(thicknesses_m)
    least_m = result.map("ice_thickness_m_lo")["value"]
    assert float(least_m.max()) <= 0.4
    # Only single paths can find a lead here, and one of 1 km that could hide leaves no limit.
    hidden_m = result.map("ice_hidden_lead_m")["value"].to_numpy()
    assert (hidden_m < 900).sum() > 10
    assert (least_m.to_numpy()[hidden_m < 900] > min(thicknesses_m) / 2).all()
    assert least_m.to_numpy()[hidden_m > 1000] == pytest.approx(0.05)
    # No cell may claim a thickness that one of the paths beside it belies.
    thickness = result.map("ice_thickness_m")
    assert not (thickness["sd"] < 0.2 * thickness["value"]).any()


def test_a_survey_of_too_many_paths_is_not_mapped_and_says_why(monkeypatch):
    monkeypatch.setattr("surfimp.stages.fit_map.MOST_PATHS", 1)
    with pytest.raises(InputError, match="has 2 paths, and a map takes at most 1"):
        radials_of([1.0, 1.0]).map("ice_thickness_m")


@pytest.mark.parametrize(("spacing_m", "trusted"), [(50, True), (4000, False)])
def test_a_kriged_limit_allows_for_a_lead_between_the_stations(spacing_m, trusted):
    assert 4000 / 2 / judgement.LEAD_SPACING_M > judgement.BELOW_THE_LIMIT
    east, north = (spacing_m * steps.ravel() for steps in np.indices((6, 6)))
    latitude, longitude = unprojector(PLANE)(east, north)
    delta = surfimp.pole_impedance(1e6, lake(1 + 0.03 * np.sin(np.arange(36))))
    table = {"latitude": latitude, "longitude": longitude, "frequency_hz": 1e6, "station": np.arange(36)}
    table |= {"delta_abs": np.abs(delta), "delta_phase_deg": np.angle(delta, deg=True)}
    result = surfimp.fit(pd.DataFrame(table), yaml.safe_load(GROUND_YAML)["ground"], map={"cell_m": spacing_m / 8})
    hidden, least = (result.map(f"ice_{name}")["value"] for name in ("hidden_lead_m", "thickness_m_lo"))
    between = least.to_numpy()[hidden.to_numpy() > spacing_m]
    assert len(between) > 100
    assert (between > 0.6).all() if trusted else between == pytest.approx(0.05)
