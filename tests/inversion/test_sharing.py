"""What paths learn from each other, and what one that breaks down does to the rest. All data are simulated."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from conftest import ROOT
from helpers import FLAT, GROUND_YAML, exact_profiles, frame_of, ice_ground, lake, pick

import surfimp
from surfimp.earth import judgement
from surfimp.earth.paths import Gear, PathData, Profile
from surfimp.inversion.paths.search.floor import flat_tail_dbuv_m
from surfimp.stages import paths as stage
from surfimp.stages.ingest.floors import with_floors_compared

GROUND = yaml.safe_load(GROUND_YAML)["ground"]
READINGS = pd.concat(frame_of(exact_profiles(lake(), seed), name) for seed, name in enumerate("ab"))


def test_relative_levels_are_shared_within_a_receiver_alone():
    def path(name, receiver, level_db):
        profiles = exact_profiles(lake(), ord(name), level_db=level_db, relative=True, gear=Gear(receiver))
        return PathData(name, ice_ground(), profiles)

    settings = replace(FLAT, shared_level=True)
    walks = (("a", "one", -20), ("b", "one", -20), ("c", "two", 15), ("d", "two", 15))
    paths = {name: path(name, receiver, level_db) for name, receiver, level_db in walks}
    searched = {name: stage.fit_impedance(walk, settings) for name, walk in paths.items()}
    priors = stage.share(list(paths), paths, searched, settings)
    assert [priors[name].levels[0][0] for name in paths] == pytest.approx([-20, -20, 15, 15], abs=0.7)


def test_a_fit_that_breaks_down_stops_no_other(monkeypatch):
    search = stage.find_best_layers
    monkeypatch.setattr(
        stage, "find_best_layers", lambda path, settings: 1 / 0 if path.name == "a" else search(path, settings)
    )
    paths = surfimp.fit(READINGS, GROUND, earth="flat").paths
    assert paths["status"].tolist() == ["failed", "resolved"]
    assert "division by zero" in paths["reason"][0]


def test_paths_are_fitted_alone_if_their_pooling_breaks_down(monkeypatch):
    monkeypatch.setattr(stage, "shared_priors_of", lambda *_: 1 / 0)
    result = surfimp.fit(READINGS, GROUND, earth="flat", shared_level=True)
    assert result.paths["status"].tolist() == ["resolved", "resolved"]
    assert "division by zero" in pick(result.findings, path="a", cause="unpooled_paths")["finding"]


@pytest.mark.parametrize(
    ("other_floor_dbuv_m", "receiver", "is_floor"), [(50, "", True), (20, "", False), (20, "another", True)]
)
def test_a_floor_must_agree_across_a_receivers_paths(other_floor_dbuv_m, receiver, is_floor):
    distance_m, rng = np.linspace(200, 8000, 40), np.random.default_rng(0)

    def path(name, floor, receiver):
        field = np.maximum(100 - distance_m / 100, floor) + 0.3 * rng.normal(size=40)
        return PathData(name, ice_ground(), (Profile(4e6, distance_m, field, gear=Gear(receiver)),))

    first, _ = with_floors_compared([path("a", 50, ""), path("b", other_floor_dbuv_m, receiver)])
    assert flat_tail_dbuv_m(first.profiles[0]) == (pytest.approx(50, abs=0.3) if is_floor else None)


def test_the_docs_give_the_faults_own_probabilities():
    rows = re.findall(
        r"^\| `(\w+)` \|.*\| ([\d.]+) \|$", (ROOT / "docs/inference.md").read_text(encoding="utf-8"), re.M
    )
    assert {cause: float(chance) for cause, chance in rows} == judgement.FAULT_PROBABILITIES


@pytest.mark.parametrize(("khz", "soil_s_m"), [(200, 0.001), (540, 0.001), (900, 0.002)])
def test_soil_from_a_program_that_has_no_short_range_term(khz, soil_s_m):
    from ITS.Propagation import LFMF

    rows = pd.DataFrame({"frequency_khz": khz, "distance_km": np.linspace(3, 120, 31)})
    rows["field_dbuv_m"] = [
        round(LFMF.LFMF(0, 0, khz / 1e3, 1000, 301, km, 15, soil_s_m, LFMF.Polarization.Vertical).E__dBuVm, 2)
        for km in rows["distance_km"]
    ]
    ground = [{"name": "soil", "permittivity": 15, "conductivity_s_m": {"min": 1e-4, "max": 1}}]
    soil = pick(surfimp.fit(rows, ground).layers, parameter="conductivity_s_m")
    assert soil["value"] == pytest.approx(soil_s_m, rel=0.015)
