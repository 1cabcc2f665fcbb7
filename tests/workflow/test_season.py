"""A campaign of several surveys, from its fits to its files. The readings are simulated."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import exact_profiles, frame_of, holds, lake, pick, sampled, surfimp_cli

import surfimp
from surfimp.earth.changes import path_changes
from surfimp.earth.tables import as_tables
from surfimp.report.answer.season import survey_sentences
from surfimp.stages.changes import changes_of_paths

GROUND = [
    {"name": "ice", "material": "lake_ice", "thickness_m": {"min": 0.05, "max": 5}},
    {"name": "water", "material": "water", "conductivity_s_m": {"min": 0.1, "max": 20}},
]
ICE = {"layer": "ice", "parameter": "thickness_m"}


def walked(path, date, thickness_m, seed):
    """The ice's permittivity, 3.2, is a standard deviation under its prior in every survey."""
    profiles = exact_profiles(lake(thickness_m, 3.2), seed, (2e6, 5e6, 9e6), np.linspace(150, 4000, 40))
    return frame_of(profiles, path).assign(date=date)


@pytest.fixture(scope="module")
def january():
    return pd.concat([walked("a", "2026-01-10", 0.9, 1), walked("b", "2026-01-10", 1.3, 2)])


@pytest.fixture(scope="module")
def season(january):
    later = [walked("a", "2026-02-20", 1.2, 3), walked("a", "2026-04-10", 1.2, 4), walked("b", "2026-04-10", 0.8, 5)]
    return surfimp.fit(pd.concat([january, *later]), GROUND, earth="flat")


def test_a_later_survey_changes_no_earlier_ones_results(january, season):
    alone = surfimp.fit(january, GROUND, earth="flat")
    for name in ("layers", "impedance", "budget", "paths", "readings", "surveys"):
        pd.testing.assert_frame_equal(season.tables[name].query("survey == '2026-01-10'"), alone.tables[name])
    assert alone.changes.empty and "Surveyed on 2026-01-10." in alone.summary()


def test_each_path_is_set_against_its_own_last_survey(season):
    expected = [
        ("a", "2026-02-20", "2026-01-10", 0.3, "increased"),
        ("a", "2026-04-10", "2026-02-20", 0.0, "no change seen"),
        ("b", "2026-04-10", "2026-01-10", -0.5, "decreased"),
    ]
    assert len(season.changes.query("parameter == 'thickness_m'")) == len(expected)
    for path, survey, earlier, change_m, verdict in expected:
        row = pick(season.changes, path=path, survey=survey, **ICE)
        assert (row["earlier_survey"], row["verdict"]) == (earlier, verdict)
        assert holds(row, change_m, "change")


def test_the_answer_is_the_latest_surveys(season):
    assert set(season.tables["summary"]["survey"]) == set(season.layer_summary["survey"]) == {"2026-04-10"}
    assert season.survey_names == ["2026-01-10", "2026-02-20", "2026-04-10"]
    text = " ".join(season.summary().split())
    assert "Surveyed on 2026-04-10: the latest of 3 surveys" in text and "decreased on 1" in text
    thinnest_m = pick(season.layers, path="b", survey="2026-04-10", **ICE)["exceeds"]
    assert thinnest_m < 0.8 and f"exceeds {np.floor(100 * thinnest_m) / 100:.2f} m" in text


def test_a_path_is_known_by_its_survey_and_its_name(season):
    assert season.lmfit("b").params["ice_thickness_m"].value == pytest.approx(0.8, rel=0.15)
    assert season.lmfit("b", survey="2026-01-10").params["ice_thickness_m"].value == pytest.approx(1.3, rel=0.15)
    with pytest.raises(ValueError, match="'b' is a path of another survey"):
        season.plot("b", survey="2026-02-20")
    with pytest.raises(ValueError, match="name one of the surveys"):
        season.plot("b", survey="2026-03-01")


def test_undated_readings_of_ice_are_assumed_to_be_of_one_date():
    result = surfimp.fit(frame_of(exact_profiles(lake())), GROUND, earth="flat")
    assert "all files are of one date" in result.summary()


@pytest.mark.parametrize(("role", "error_m"), [("ice", 0.1), ("snow", 0.2 * np.sqrt(2))])
def test_an_error_that_both_surveys_share_cancels(role, error_m):
    """Of an error of ±0.2 m, 7/8 of the variance is the permittivity's. The rest is ±0.1 m in a difference."""

    def survey(thickness_m):
        thickness = {"parameter": "thickness_m", "status": "resolved", "value": thickness_m}
        thickness |= {"value_lo": thickness_m - 0.2, "value_hi": thickness_m + 0.2}
        layers = pd.DataFrame([thickness, {"parameter": "permittivity", "status": "prior"}])
        budget = pd.DataFrame({"source": ["top_permittivity", "noise"], "share": [7 / 8, 1 / 8]})
        frames = {"layers": layers.assign(role=role), "budget": budget.assign(parameter="thickness_m")}
        return as_tables({name: frame.assign(path="p", layer="top") for name, frame in frames.items()}, True)

    row = pick(path_changes(survey(1.0), survey(1.15)), parameter="thickness_m")
    assert (row["change_lo"], row["change_hi"]) == pytest.approx((0.15 - error_m, 0.15 + error_m))


@pytest.mark.slow
def test_a_season_grows_file_by_file(tmp_path):
    """April's survey walks only the two northern radials of January's four."""
    source, folder, out = tmp_path / "source", tmp_path / "lake", tmp_path / "out"
    design = ["--paths", 4, "--length-km", 4, "--readings", 25, "-f", 4000, "-f", 8000]
    surfimp_cli("simulate", source, *design, "--survey", "2026-01-10=1.2", "--survey", "2026-04-10=0.8")
    folder.mkdir()
    for name in ("campaign.yaml", "measurements-2026-01-10.csv"):
        shutil.copy(source / name, folder)
    surfimp_cli("run", folder / "campaign.yaml", "--out", out)
    january_maps = {path.name: path.read_bytes() for path in (out / "maps").iterdir()}
    alone = shutil.copytree(out, tmp_path / "january")

    april = pd.read_csv(source / "measurements-2026-04-10.csv", comment="#").query("path in ('r01', 'r02')")
    april.to_csv(folder / "measurements-2026-04-10.csv", index=False)
    printed = surfimp_cli("run", folder / "campaign.yaml", "--out", out)
    assert "fitting layers: 2 done, 4 unchanged" in printed and printed.splitlines().count("mapping") == 1
    assert "It has 2 paths, and 2026-01-10 had 4" in " ".join(printed.split())
    assert {path.name: path.read_bytes() for path in (out / "maps/2026-01-10").iterdir()} == january_maps
    assert (out / "maps/ice_thickness_m.tif").read_bytes() == (out / "maps/2026-04-10/ice_thickness_m.tif").read_bytes()

    result = surfimp.load(out)
    north, south = (51.378, 106.56), (51.342, 106.56)
    thickness = result.map("ice_thickness_m")
    assert thickness.attrs["survey"] == "2026-04-10"
    assert sampled(result.maps["ice_thickness_m"], *np.transpose([north]))[0] == pytest.approx(0.8, abs=0.1)
    assert np.isnan(sampled(result.maps["ice_thickness_m"], *np.transpose([south]))[0])
    earlier = result.map("ice_thickness_m", survey="2026-01-10")
    assert sampled(earlier, *np.transpose([south]))[0] == pytest.approx(1.2, abs=0.1)
    assert sampled(result.map("change_ice_thickness_m"), *np.transpose([north]))[0] == pytest.approx(-0.4, abs=0.1)
    assert (out / "figures/season.png").exists()

    # `compare` sets the latest surveys of two folders side by side, by the same rule.
    surfimp_cli("compare", alone, out, "--out", tmp_path / "compared")
    compared = pd.read_csv(tmp_path / "compared/changes.csv").query("path in ('r01', 'r02')").reset_index(drop=True)
    changes = pd.read_csv(out / "tables/changes.csv", dtype={"mast_moved_m": float})
    pd.testing.assert_frame_equal(compared, changes, atol=1e-8)

    (folder / "measurements-2026-04-10.csv").unlink()
    surfimp_cli("run", folder / "campaign.yaml", "--out", out)
    assert {path.name: path.read_bytes() for path in (out / "maps").iterdir()} == january_maps
    assert len(json.loads((out / "provenance.json").read_bytes())["surveys"]) == 1


def test_a_path_whose_mast_has_moved_says_so(season):
    """A hundredth of a degree of latitude is 1.11 km."""
    by_survey = {}
    for survey, latitude in (("2026-01-10", 50.0), ("2026-04-10", 50.01)):
        tables = {name: table[table["survey"] == survey] for name, table in season.tables.items()}
        by_survey[survey] = tables | {"paths": tables["paths"].assign(tx_latitude=latitude, tx_longitude=100.0)}
    changes = changes_of_paths(by_survey)["2026-04-10"]
    assert changes["mast_moved_m"].to_numpy() == pytest.approx(1112, abs=1)
    provenance = {"surveys": [{"name": name, "start": name, "end": name, "paths": 2} for name in by_survey]}
    assert "moved by up to 1.11 km" in survey_sentences(by_survey["2026-04-10"] | {"changes": changes}, provenance)[-1]
    assert "has moved" not in season.summary()
