"""What the first release stored still opens, and what it documented is still there."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import pytest
import typer
from helpers import surfimp_cli

from surfimp.cli.main import build_app
from surfimp.products.tables import read_csv
from surfimp.survey import campaign

STORED = Path(__file__).parent / "format1"
INTERFACE = json.loads((STORED / "interface.json").read_text())


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    """The stored campaign, run into its stored results."""
    folder = shutil.copytree(STORED, tmp_path_factory.mktemp("release") / "copy")
    surfimp_cli("run", folder / "campaign.yaml", "--out", folder / "results")
    return folder / "results"


def test_commands_and_flags_remain():
    commands = typer.main.get_command(build_app([])).commands
    for name, flags in INTERFACE["commands"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_functions_keep_their_arguments_and_require_no_more(name):
    module, _, function = name.rpartition(".")
    parameters = list(inspect.signature(pkgutil.resolve_name(f"{module}:{function}")).parameters.values())
    released = INTERFACE["functions"][name]
    assert [parameter.name for parameter in parameters[: len(released)]] == released
    assert all(parameter.default is not parameter.empty for parameter in parameters[len(released) :])


def test_campaign_keys_remain():
    for model, keys in INTERFACE["keys"].items():
        assert set(keys) <= set(getattr(campaign, model).model_fields)


def test_files_and_columns_remain(rerun):
    old, new = (json.loads((folder / "provenance.json").read_bytes()) for folder in (STORED / "results", rerun))
    assert set(old) <= set(new)
    assert set(old["outputs"]) <= set(new["outputs"])
    for path in [*STORED.glob("results/tables/*.csv"), STORED / "results/maps/xyz.csv"]:
        assert set(read_csv(path).columns) <= set(read_csv(rerun / path.relative_to(STORED / "results")).columns)


def test_the_stored_results_open_and_agree_with_new_ones(rerun, tmp_path):
    surfimp_cli("compare", STORED / "results", rerun, "--out", tmp_path)
    changes = read_csv(tmp_path / "changes.csv")
    assert set(changes.query("parameter == 'thickness_m'")["verdict"]) == {"no change seen"}
    assert not changes["verdict"].str.startswith("only").any()
    assert (tmp_path / "change_ice_thickness_m.tif").exists()
