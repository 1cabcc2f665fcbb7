"""What each release stored still opens, and what it documented is still there."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import openpyxl
import pytest
import typer
from helpers import surfimp_cli

import surfimp
from surfimp.campaign import schema
from surfimp.campaign.presets import PRESETS
from surfimp.cli.main import build_app
from surfimp.earth.materials import MATERIALS
from surfimp.report.tables.text_files import read_csv

RELEASES = ["5b4a5b3", "b8ecc99", "5d6167e"]
# For the tests that run a stored campaign again. Only the last release's is among the quick ones.
each_rerun = pytest.mark.parametrize(
    "stored", [*(pytest.param(name, marks=pytest.mark.slow) for name in RELEASES[:-1]), RELEASES[-1]], indirect=True
)


@pytest.fixture(scope="module", params=RELEASES)
def stored(request):
    return Path(__file__).parent / request.param


@pytest.fixture(scope="module")
def interface(stored):
    return json.loads((stored / "interface.json").read_text())


@pytest.fixture(scope="module")
def rerun(stored, tmp_path_factory):
    """The stored campaign, run into its stored results."""
    folder = shutil.copytree(stored, tmp_path_factory.mktemp("release") / "copy")
    surfimp_cli("run", folder / "campaign.yaml", "--out", folder / "results")
    return folder / "results"


def test_commands_and_flags_remain(interface):
    commands = typer.main.get_command(build_app([])).commands
    for name, flags in interface["commands"].items():
        assert set(flags) <= set().union(*(parameter.opts for parameter in commands[name].params))


def test_functions_keep_their_arguments_and_require_no_more(interface):
    for name, released in interface["functions"].items():
        parameters = list(inspect.signature(pkgutil.resolve_name(name)).parameters.values())
        assert [parameter.name for parameter in parameters[: len(released)]] == released
        for added in parameters[len(released) :]:
            assert added.default is not added.empty or added.kind is added.VAR_KEYWORD


def test_the_rules_keep_their_names(tmp_path):
    """5d6167e has every rule of the releases before it."""
    folder = Path(__file__).parent / "5d6167e"
    released = json.loads((folder / "interface.json").read_text())["workflow"]["rules"]
    listed = surfimp_cli("run", folder / "campaign.yaml", "--out", tmp_path, "--", "--list-rules")
    assert set(released) <= set(listed.split())


def test_campaign_keys_materials_and_presets_remain(interface):
    for model, keys in interface["keys"].items():
        assert set(keys) <= set(getattr(schema, {"Source": "FileSpec"}.get(model, model)).model_fields)
    for material, parameters in interface.get("materials", {}).items():
        assert set(parameters) <= set(MATERIALS[material].names)
    assert set(interface.get("presets", {}).get("names", ())) <= set(PRESETS)


def test_the_stored_results_load_whole(stored, interface):
    result = surfimp.load(stored / "results")
    assert all(hasattr(result, name) for name in interface.get("attributes", {}).get("Result", ()))
    for path in stored.glob("results/tables/*.csv"):
        old = read_csv(path)
        assert len(result.tables[path.stem]) == len(old)
        assert set(old.columns) <= set(result.tables[path.stem].columns)
        for column in old.select_dtypes("float"):
            assert result.tables[path.stem][column].astype(float).equals(old[column]), (path.name, column)
    assert set(result.maps) == {path.stem for path in stored.glob("results/maps/*.tif")}


@each_rerun
def test_files_columns_and_sheets_remain(stored, rerun):
    old, new = (json.loads((folder / "provenance.json").read_bytes()) for folder in (stored / "results", rerun))
    assert set(old) <= set(new)
    assert set(old["outputs"]) <= set(new["outputs"])
    for path in [*stored.glob("results/tables/*.csv"), stored / "results/maps/xyz.csv"]:
        assert set(read_csv(path).columns) <= set(read_csv(rerun / path.relative_to(stored / "results")).columns)
    old, new = (openpyxl.load_workbook(folder / "tables.xlsx").sheetnames for folder in (stored / "results", rerun))
    assert set(old) <= set(new)


@each_rerun
def test_the_stored_results_agree_with_new_ones(stored, rerun, tmp_path):
    surfimp_cli("compare", stored / "results", rerun, "--out", tmp_path)
    changes = read_csv(tmp_path / "changes.csv")
    assert set(changes.query("layer == 'ice' and parameter == 'thickness_m'")["verdict"]) == {"no change seen"}
    assert not changes["verdict"].str.startswith("only").any()
    assert (tmp_path / "change_ice_thickness_m.tif").exists()


def test_what_a_release_said_in_words_is_read_into_columns():
    result = surfimp.load(Path(__file__).parent / "5d6167e/results")
    assumed = result.budget.query("kind == 'assumption'")
    assert set(zip(assumed["source"], assumed["basis"], strict=True)) == {
        ("snow", "absent"),
        ("permittivity", "prior"),
        ("fresh_layer", "absent"),
    }
    advised = result.layers.query("advice != ''")
    assert advised[["path", "layer"]].to_numpy().tolist() == [["hill", "soil"], ["north", "water"]]
    assert "On hill: 40 readings at 0.5 MHz out to 20 km should give soil conductivity" in result.summary(full=True)
