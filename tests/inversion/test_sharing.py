"""What paths learn from each other, and what one that breaks down does to the rest. All data are simulated."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from conftest import ROOT
from helpers import FLAT, GROUND_YAML, exact_profiles, frame_of, holds, ice_ground, lake, pick

import surfimp
from surfimp.design.advice import advice
from surfimp.earth import judgement
from surfimp.earth.paths import DrillHole, Gear, PathData, Profile
from surfimp.earth.results import LayerFit
from surfimp.inversion.paths.search.floor import flat_tail_dbuv_m
from surfimp.inversion.sharing import parameters
from surfimp.inversion.sharing.agreement import probabilities_of_differing
from surfimp.report.answer.next_steps import next_steps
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
        stage, "find_best_layers", lambda path, *rest: 1 / 0 if path.name == "a" else search(path, *rest)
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


def sounded_campaign(folder, conductivities_s_m, holes_m, thicknesses_m=(5, 5, 5, 5)):
    """Stations on overburden whose conductivity is stated to be shared. The first of them are drilled."""
    rng = np.random.default_rng(0)
    soundings = ["path,frequency_khz,delta_abs,delta_phase_deg"]
    for index, conductivity_s_m in enumerate(conductivities_s_m):
        layers = [surfimp.Layer(thicknesses_m[index], 20, conductivity_s_m), surfimp.Layer(math.inf, 8, 1e-3)]
        delta = surfimp.pole_impedance(23.4e3, layers) * np.exp(0.03 * rng.normal() + 0.02j * rng.normal())
        soundings.append(f"s{index},23.4,{abs(delta)},{np.angle(delta, deg=True)}")
    holes = ["path,thickness_m", *(f"s{index},{hole_m}" for index, hole_m in enumerate(holes_m))]
    (folder / "soundings.csv").write_text("\n".join(soundings))
    (folder / "holes.csv").write_text("\n".join(holes))
    overburden = {"thickness_m": {"min": 0.5, "max": 40}, "conductivity_s_m": {"min": 1e-3, "max": 0.2, "shared": True}}
    ground = [
        {"name": "overburden", "role": "soil", "permittivity": 20, **overburden},
        {"name": "bedrock", "permittivity": 8, "conductivity_s_m": {"min": 5e-5, "max": 0.03}},
    ]
    campaign = {"format": 1, "soundings": "soundings.csv", "drill_holes": "holes.csv", "ground": ground}
    (folder / "campaign.yaml").write_text(yaml.safe_dump(campaign))
    return surfimp.fit(folder)


def test_a_true_shared_value_is_pooled(tmp_path):
    result = sounded_campaign(tmp_path, [0.02] * 4, [5] * 3)
    undrilled = pick(result.layers, path="s3", layer="overburden", parameter="conductivity_s_m")
    assert result.findings.empty and undrilled["status"] == "resolved" and holds(undrilled, 0.02)
    summary = " ".join(result.summary(full=True).split())
    assert f"(shared: {1e3 * undrilled['value_lo']:.1f} to {1e3 * undrilled['value_hi']:.1f})" in summary
    assert "overburden conductivity is the same everywhere (`shared: true`)" in summary and "too few" not in summary


def test_sharing_that_no_station_can_test_is_said_to_be_so(tmp_path):
    result = sounded_campaign(tmp_path, [0.02] * 3, [5])
    assert "too few places" in pick(result.budget, path="s2", source="shared")["description"]


def test_a_difference_that_shows_only_at_the_joint_fit_is_found(tmp_path):
    result = sounded_campaign(tmp_path, [0.01, 0.01, 0.01, 0.03], [5] * 3, thicknesses_m=[5, 5, 5, 14])
    assert "misfit" not in set(result.paths["status"])
    assert pick(result.findings, path="s3")["cause"] == "not_shared"


@pytest.mark.parametrize("missed", ["the other paths", "the soundings"])
def test_a_misfit_under_a_shared_value_suspects_the_sharing(missed):
    misfit = f"the best layers miss {missed} by 3.7 standard deviations"
    (step,) = advice(PathData("p", ice_ground(shared=True)), FLAT, LayerFit([], [], [], None, None, misfit))
    assert "without `shared: true` on `conductivity_s_m` of 'water'" in step.text
    assert ("units" in step.text) == (missed == "the soundings")


def test_a_shared_value_that_the_data_reject_varies_and_the_advice_suits_soundings(tmp_path):
    result = sounded_campaign(tmp_path, [0.006, 0.02, 0.06, 0.05], [5] * 3)
    assert result.findings["cause"].tolist() == ["not_shared"] * 4
    assert "misfit" not in set(result.paths["status"])
    undrilled = result.layers.query("path == 's3' and layer == 'overburden'")
    assert "resolved" not in set(undrilled["status"])
    steps = next_steps(result.tables, [])
    assert "`shared: true` from `conductivity_s_m`" in steps[0]
    assert "sound at more frequencies" in steps[1] and "readings at" not in " ".join(steps)


def test_one_path_that_differs_is_fitted_alone_and_the_rest_are_pooled():
    differing = probabilities_of_differing(np.full(6, 400.0), 400 * np.array([0.5, 0.55, 0.45, 0.52, 0.48, -1]))
    assert (differing > 0.5).tolist() == [False] * 5 + [True]


def test_a_path_that_its_drill_hole_rejects_adds_nothing_and_spoils_nothing(monkeypatch):
    ground = ice_ground(shared=True)
    paths = {name: PathData(name, ground, exact_profiles(lake(), ord(name))) for name in "abc"}
    fixed = ground.fixed_at({("ice", "thickness_m"): 1.0})
    paths["c"] = replace(paths["c"], ground=fixed, drill_holes=(DrillHole("ice", 2.0, 0.01),))
    searched = {name: stage.fit_impedance(path, FLAT) for name, path in paths.items()}
    information = parameters._information
    monkeypatch.setattr(
        parameters,
        "_information",
        lambda member, *rest: information(member, *rest) * (math.nan if member.problem.constraints else 1),
    )
    pooled = stage.share(list(paths), paths, searched, FLAT)["a"].pooled["water", "conductivity_s_m"]
    assert pooled.reason.startswith("shared by 2 paths") and pooled.value_lo < 2 < pooled.value_hi
