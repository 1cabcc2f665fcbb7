"""The stopping rule, and the line on what to do now. All readings are simulated."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import FLAT, exact_profiles, ice_ground, lake

import surfimp
from surfimp.design.advice import advice
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.results import Along
from surfimp.stages.derive.path_rows import path_rows
from surfimp.stages.paths import fit_path
from surfimp.watching.standing import standing_of
from surfimp.watching.steps import Step, enough_for_percent, margin_percent, step_for


def fitted_path(profiles, ground=None):
    path = PathData("p", ground or ice_ground(), tuple(profiles))
    return path, fit_path(path, FLAT)


def walk_to(length_m, **keywords):
    """The start of one walk of 6 km, with a reading every 50 m."""
    profiles = []
    for whole in exact_profiles(lake(), distance_m=np.arange(100, 6001, 50.0), **keywords):
        walked = whole.distance_m <= length_m
        profiles.append(replace(whole, distance_m=whole.distance_m[walked], field_dbuv_m=whole.field_dbuv_m[walked]))
    return profiles


def test_the_margin_is_that_of_the_farther_end():
    assert margin_percent(2.0, 1.5, 2.1) == pytest.approx(25)


def test_a_tighter_goal_asks_for_a_longer_walk():
    path, fitted = fitted_path(walk_to(4000))
    reached_percent = enough_for_percent(path, fitted)
    same, tighter, tightest = (step_for(path, FLAT, fitted, share * reached_percent).text for share in (1, 0.95, 0.001))
    assert same == "Enough."
    assert tighter == "Go on to about 5 km."
    # A goal that is out of sight is not promised at any distance.
    assert "about" not in tightest


def test_a_narrow_interval_from_few_readings_is_not_enough():
    path, fitted = fitted_path(exact_profiles(lake(), frequencies_hz=(5e6, 9e6), distance_m=np.linspace(150, 5e3, 20)))
    assert step_for(path, FLAT, fitted, 30).text.startswith("Go on for 10 more readings")


def test_one_low_frequency_calls_for_a_higher_one():
    path, fitted = fitted_path(walk_to(4000, frequencies_hz=(1e6,)))
    assert float(re.match(r"Add (\d+) MHz", step_for(path, FLAT, fitted, 20).text)[1]) >= 4


def test_an_overloaded_receiver_is_named():
    profiles = []
    for profile in walk_to(3000):
        knee_dbuv_m = profile.field_dbuv_m.max() - 6
        excess_db = 10 * np.log10(1 + 10 ** ((profile.field_dbuv_m - knee_dbuv_m) / 10))
        profiles.append(replace(profile, field_dbuv_m=profile.field_dbuv_m - excess_db))
    path, fitted = fitted_path(profiles)
    assert step_for(path, FLAT, fitted, 1).text.startswith("Likely overload: repeat the nearest readings with an att")


def test_a_soil_is_given_in_millisiemens():
    values = {"thickness_m": (math.inf, math.inf), "permittivity": (15, 15), "conductivity_s_m": (1e-4, 1)}
    ground = Ground.plain(tuple(Parameter("soil", name, *ends) for name, ends in values.items()))
    soil = [surfimp.Layer(math.inf, 15, 5e-3)]
    profiles = exact_profiles(soil, frequencies_hz=(0.5e6, 1.3e6), distance_m=np.linspace(500, 2e4, 30))
    path, fitted = fitted_path(profiles, ground)
    standing = standing_of(path_rows(path, *fitted), ground.sought.key, step_for(path, FLAT, fitted, 30))
    assert float(re.match(r"soil conductivity (\S+) mS/m", standing.value)[1]) == pytest.approx(5, rel=0.2)
    assert standing.step.is_enough


@pytest.fixture(scope="module")
def radial():
    """One station's absolute fields over 5 mS/m, from 0.4 km on."""
    values = {"thickness_m": (math.inf, math.inf), "permittivity": (15, 15), "conductivity_s_m": (1e-4, 1)}
    ground = Ground.plain(tuple(Parameter("soil", name, *ends) for name, ends in values.items()))
    soil, distance_m = [surfimp.Layer(math.inf, 15, 5e-3)], np.linspace(400, 4e3, 20)
    return fitted_path(exact_profiles(soil, frequencies_hz=(1e6,), distance_m=distance_m, field_unit="mv_m"), ground)


def test_a_broadcast_radial_is_asked_for_no_other_frequency(radial):
    path, fitted = radial
    assert step_for(path, FLAT, fitted, 20).text.startswith("Go on to")
    own_transmitter = replace(path, profiles=(replace(path.profiles[0], field_unit=""),))
    assert step_for(own_transmitter, FLAT, fitted, 20).text.startswith("Add ")


@pytest.mark.parametrize(
    ("ms_m", "words"),
    [
        ([20, 18, 18, 2], "falls from about 18 mS/m at 0.4 km to 2 mS/m at 4 km"),
        ([20, 3, 3, 2], "falls within 4 km of the mast"),
    ],
)
def test_a_change_of_ground_is_shown_from_the_nearest_reading_on(radial, ms_m, words):
    path, (impedance_fits, fit) = radial
    values = np.array(ms_m) / 1e3
    along = Along(path.ground.sought.key, np.array([20, 300, 500, 4e3]), values, values / 2, values * 2, (0, 3))
    rows = path_rows(path, impedance_fits, replace(fit, along=(along,)))
    standing = standing_of(rows, along.key, Step("enough", "Enough."))
    assert standing.value.endswith(f"Along the path, the conductivity of soil {words}")


def test_a_misfit_names_the_setting_that_its_level_came_from(radial):
    path, (impedance_fits, fit) = radial
    misfit = replace(fit, misfit="the layers miss the readings")
    stated = replace(path, profiles=(replace(path.profiles[0], level_db=0.0),))
    sharing = replace(FLAT, shared_level=True)
    assert advice(path, FLAT, misfit)[0].text.startswith("Check the units")
    assert advice(path, sharing, misfit)[0].text.startswith("Try without `shared_level: true`")
    assert "`shared_level: false`" in advice(path, FLAT, replace(misfit, weighed_levels=(0,)))[0].text
    for text in (advice(stated, sharing, misfit)[0].text, step_for(stated, FLAT, (impedance_fits, misfit), 20).text):
        assert "`emrp_w`" in text and "shared_level" not in text
