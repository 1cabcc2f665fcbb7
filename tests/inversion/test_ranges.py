"""Campaigns whose stated range leaves out the truth. All data are simulated."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import (
    FLAT,
    exact_profiles,
    fitted,
    frame_of,
    holds,
    ice_ground,
    lake,
    mixed_profiles,
    pick,
    thickness,
    write_campaign,
)

import surfimp
from surfimp.campaign.presets import preset_text
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import PathData, Stretch
from surfimp.earth.results import Finding
from surfimp.inversion.paths import start
from surfimp.inversion.paths.rivals import ranges
from surfimp.report.answer.next_steps import next_steps
from surfimp.stages import paths as stage
from surfimp.workflow import codec

FREQUENCIES_HZ = (2e6, 5e6, 9e6)
BRACKISH = lake(0.9, water_s_m=0.03)


def lake_ice(**water_range):
    ground = yaml.safe_load(preset_text("lake-ice", snow_m=0))
    ground[-1]["conductivity_s_m"] |= water_range
    return ground


def soil(low_s_m, high_s_m):
    limits = {"thickness_m": (math.inf, math.inf), "permittivity": (15, 15), "conductivity_s_m": (low_s_m, high_s_m)}
    return Ground.plain(Parameter("soil", name, *ends) for name, ends in limits.items())


def test_brackish_water_under_a_salt_lakes_range_is_named_first_and_the_advice_works():
    readings = frame_of(exact_profiles(BRACKISH, frequencies_hz=FREQUENCIES_HZ))
    result = surfimp.fit(readings, lake_ice(min=0.1), earth="flat")
    assert result.findings["cause"].tolist() == ["outside_range"]
    assert "resolved" not in {*result.layers["status"], *result.derived.query("source == 'layers'")["status"]}
    assert holds(pick(result.layers, layer="water", parameter="conductivity_s_m"), 0.03)
    ice = pick(result.layers, layer="ice", parameter="thickness_m")
    assert 0.7 < ice["exceeds"] < 0.9 < ice["value_hi"]
    for source in ("profile", "layers"):
        delta = pick(result.impedance, source=source, frequency_hz=9e6)
        assert holds(delta, abs(surfimp.pole_impedance(9e6, BRACKISH)), "delta_abs")

    first, *_ = next_steps(result.tables, ["another matter"])
    assert "`conductivity_s_m` of 'water'" in first
    followed = surfimp.fit(readings, lake_ice(**yaml.safe_load(re.search("{.*}", first)[0])), earth="flat")
    ice = pick(followed.layers, layer="ice", parameter="thickness_m")
    assert followed.findings.empty and ice["status"] == "resolved" and holds(ice, 0.9)


def test_paths_beyond_either_end_get_one_range_that_serves_both():
    walks = {"thin": lake(0.5), "thick": lake(1.4)}
    readings = pd.concat(frame_of(exact_profiles(layers), name) for name, layers in walks.items())
    ground = [
        {"name": "ice", "permittivity": 3.6, "conductivity_s_m": 0, "thickness_m": {"min": 0.7, "max": 1}},
        {"name": "water", "permittivity": 80, "conductivity_s_m": 2},
    ]
    result = surfimp.fit(readings, ground, earth="flat")
    (advised,) = set(re.findall("{.*?}", " ".join([*result.summary(full=True).split(), *result.paths["advice"]])))
    assert yaml.safe_load(advised)["min"] < 0.5 < 1.4 < yaml.safe_load(advised)["max"]
    assert result.summary().count("Out of range") == 1


@pytest.mark.parametrize(
    "stated", [{"conductivity_s_m": {"min": 0.3, "max": 2}}, {"salinity_psu": {"min": 3, "max": 20}}]
)
def test_a_salinity_is_blamed_only_if_one_was_stated(stated):
    water = {"name": "water", "material": "water", **stated}
    if "salinity_psu" in stated:
        water["temperature_c"] = 0
    ice = {"name": "ice", "permittivity": 3.6, "conductivity_s_m": 0, "thickness_m": 0.9}
    result = surfimp.fit(frame_of(exact_profiles(BRACKISH)), [ice, water], earth="flat")
    assert ("salinity" in pick(result.findings, cause="outside_range")["finding"]) == ("salinity_psu" in stated)


def test_the_preset_serves_a_fresh_lake():
    readings = frame_of(exact_profiles(lake(0.9, water_s_m=0.008), frequencies_hz=FREQUENCIES_HZ))
    result = surfimp.fit(readings, lake_ice(), earth="flat")
    ice = pick(result.layers, layer="ice", parameter="thickness_m")
    assert result.findings.empty and ice["status"] == "resolved" and holds(ice, 0.9)
    assert not re.search(r"-\d+ cm", result.summary())


@pytest.mark.parametrize(
    ("layers", "ground", "key", "truth"),
    [
        (lake(1.4), ice_ground(thickness_m=(0.05, 0.8)), ("ice", "thickness_m"), 1.4),
        (lake(0.5), ice_ground(thickness_m=(0.7, 3)), ("ice", "thickness_m"), 0.5),
        (lake(water_s_m=2), ice_ground(water_s_m=(0.01, 0.3)), ("water", "conductivity_s_m"), 2),
        ([surfimp.Layer(math.inf, 15, 0.03)], soil(1e-4, 0.01), ("soil", "conductivity_s_m"), 0.03),
    ],
)
def test_any_range_gives_way_at_either_end(layers, ground, key, truth):
    tables = fitted(exact_profiles(layers), ground)
    row = pick(tables["layers"], layer=key[0], parameter=key[1])
    assert f"`{key[1]}` of '{key[0]}'" in pick(tables["findings"], cause="outside_range")["remedy"]
    assert len(tables["findings"]) == 1
    assert row["status"] != "resolved" and holds(row, truth) and row["exceeds"] <= truth


def test_a_truth_just_inside_its_range_raises_no_alarm():
    tables = fitted(exact_profiles(lake(1.0)), ice_ground(thickness_m=(0.05, 1.05)))
    assert tables["findings"].empty and holds(thickness(tables), 1.0)
    assert pick(tables["impedance"], source="layers", frequency_hz=7e6)["status"] == "resolved"


def test_a_wider_range_that_is_only_possible_stretches_the_intervals_and_takes_its_share_of_the_blame():
    _, narrow = stage.fit_path(PathData("p", ice_ground(), exact_profiles(lake(1.0))), FLAT)
    _, wide = stage.fit_path(PathData("p", ice_ground(), exact_profiles(lake(0.8))), FLAT)
    salty = Finding("salty_ice", 0.99, 1e-3, "S/m", "", "")
    fit = ranges.with_possible_ranges(replace(narrow, findings=(salty,)), wide, 0.4)
    assert not fit.findings
    assert fit.estimates[0].value_lo < 0.8 < narrow.estimates[0].value_lo < 1 < fit.estimates[0].value_hi


def test_a_clean_path_within_its_ranges_weighs_no_other(monkeypatch):
    monkeypatch.setattr(ranges, "with_ground", lambda *_: 1 / 0)
    assert start.find_best_layers(PathData("p", ice_ground(), exact_profiles(lake())), FLAT)[0].wider == ()


def test_a_stated_stretch_gives_way_too():
    profiles = mixed_profiles([[surfimp.Layer(math.inf, 15, 0.01)], lake(1.5)], [1000], length_m=12e3, count=40)
    tables = fitted(profiles, ice_ground(thickness_m=(0.05, 1.1)), stretches=(Stretch(1000, soil(0.01, 0.01)),))
    assert "`thickness_m` of 'ice'" in pick(tables["findings"], cause="outside_range")["remedy"]
    assert thickness(tables)["status"] != "resolved" and holds(thickness(tables), 1.5)


def test_a_fit_over_a_wider_range_can_be_stored():
    _, fit = stage.fit_path(PathData("p", ice_ground(thickness_m=(0.7, 3)), exact_profiles(lake(0.5))), FLAT)
    assert codec.decode(codec.encode(fit)).wider == fit.wider != ()


@pytest.mark.slow
def test_the_map_of_the_lower_limit_goes_below_the_stated_min(tmp_path):
    walks = [frame_of(exact_profiles(lake(0.5), seed), f"p{seed}").assign(azimuth_deg=20 * seed) for seed in range(4)]
    campaign = write_campaign(
        tmp_path, "earth: flat\nmeasurements: m.csv", {"m.csv": pd.concat(walks).to_csv(index=False)}
    )
    campaign.write_text(campaign.read_text(encoding="utf-8").replace("min: 0.05", "min: 0.7"), encoding="utf-8")
    result = surfimp.fit(campaign)
    ice = result.map("ice_thickness_m")
    assert np.nanmax(np.abs(ice["value"] - 0.5) / ice["sd"]) < 2
    assert 0.3 < np.nanmax(result.map("ice_thickness_m_lo")["value"]) < 0.5
