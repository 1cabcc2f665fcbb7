"""Whole runs, as a user makes them."""

import errno
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from hashlib import sha256

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import ROOT
from helpers import command, holds, pick, preloaded, surfimp_cli, table_bytes, write_campaign

import surfimp
from surfimp.report.tables.text_files import read_csv

NAMES = ["007", "NA", "a/b", "=1+1", "<img src=x onerror=alert(1)>", "a_b {x} $(y) Луг"]
POOLED = "measurements: [day*.csv]\nearth: flat\nmap: false\nsimulated: true"
# These paths share nothing, so that none depends on another.
BODY = POOLED + "\nshared_level: false"


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Two days of readings on awkwardly named paths, in an awkwardly named folder, run on two cores."""
    folder = tmp_path_factory.mktemp("run") / "озеро {1}: it's #2"
    surfimp_cli("simulate", folder / "source", "--paths", 6, "--readings", 20, "-f", 4000, "-f", 8000)
    rows = pd.read_csv(folder / "source" / "measurements.csv", comment="#").drop(columns="transmitter")
    rows["path"] = rows["path"].map(dict(zip(rows["path"].unique(), NAMES, strict=True)))
    late = rows["path"] == NAMES[-1]
    days = {
        "day1.csv": rows[~late].to_csv(index=False) + "empty,4000,51.37,106.56,-999\n",
        "day2.csv": rows[late].to_csv(index=False),
    }
    surfimp_cli("run", write_campaign(folder, BODY, days), "--out", folder / "out", "--cores", 2, cold=True)
    return folder


@pytest.fixture
def copy(first, tmp_path):
    shutil.copytree(first, tmp_path / "copy")
    return tmp_path / "copy"


def run(folder, *more, out="out", **keywords):
    return surfimp_cli("run", "campaign.yaml", "--out", out, *more, cwd=folder, **keywords)


def test_the_products(first):
    tables = {path.stem: read_csv(path) for path in (first / "out/tables").glob("*.csv")}
    assert len(tables["readings"]) == 241
    assert tables["readings"]["fate"].value_counts()["used"] > 225
    ice = tables["layers"].query("layer == 'ice' and parameter == 'thickness_m'").set_index("path")
    assert set(ice.loc[NAMES, "status"]) == {"resolved"}
    assert sum(holds(row, 1) for _, row in ice.loc[NAMES].iterrows()) >= 5
    assert ice.loc["empty", "status"] == "failed"
    assert ice.loc["empty", ["value", "value_lo", "value_hi"]].isna().all()
    assert all(table["simulated"].all() for table in tables.values())
    book = openpyxl.load_workbook(first / "out/tables.xlsx")
    assert set(book.sheetnames) == set(tables)
    assert {(cell.value, cell.data_type) for cell in book["paths"]["A"][1:]} == {
        (name, "s") for name in [*NAMES, "empty"]
    }
    page = (first / "out/report.html").read_text(encoding="utf-8")
    assert "<img src=x" not in page
    assert "SIMULATED" in page
    assert "There is no map, because" in page
    provenance = json.loads((first / "out/provenance.json").read_bytes())
    assert provenance["inputs"]["day1.csv"] == sha256((first / "day1.csv").read_bytes()).hexdigest()
    assert provenance["outputs"]["report.html"] == sha256((first / "out/report.html").read_bytes()).hexdigest()


def test_a_second_run_does_nothing_unless_a_result_is_gone(copy):
    (copy / "day1.csv").touch()
    before = (copy / "out/report.html").stat().st_mtime_ns
    printed = run(copy, "--", "out/tables/layers.csv")
    assert "Nothing to be done" in printed and "All of it, with figures" in printed
    assert (copy / "out/report.html").stat().st_mtime_ns == before
    (copy / "out/report.html").unlink()
    assert "fitting" not in run(copy)
    assert (copy / "out/report.html").exists()


def test_a_run_that_stops_short_does_not_give_the_old_answer(first, copy):
    (copy / "day2.csv").unlink()
    printed = run(copy, "--", "-nq")
    assert "SIMULATED" not in printed and "the results in out are out of date" in printed
    printed = run(copy, "--", "--until", "ingest", succeeds=False)
    assert "SIMULATED" not in printed and "Those there are of an earlier run" in printed
    # Nor may the earlier run's page be published as this one's.
    assert not (copy / "out/.work/staged/report.html").exists()
    assert table_bytes(copy / "out") == table_bytes(first / "out")


def test_snakemakes_report_lands_where_the_user_stands(copy):
    run(copy, "--", "--report", "r.zip")
    assert list(copy.rglob("r.zip")) == [copy / "r.zip"]


def test_odd_names_and_a_home_that_cannot_be_written_to_stop_nothing(tmp_path):
    folder, out = "-ice {2026} [a]* $HOME", "out {x}"
    rows = "path,frequency_khz,distance_m,field_dbuv_m\nx,4000,100,90\n"
    write_campaign(tmp_path / folder, "measurements: '{day}.csv'", {"{day}.csv": rows})
    no_cache = os.environ | {"XDG_CACHE_HOME": os.devnull}
    arguments = ["run", f"./{folder}/campaign.yaml", "--out", out, "--", "--until", f"{out}/.work/data/paths"]
    assert "read 1 row on 1 path" in surfimp_cli(*arguments, cwd=tmp_path, env=no_cache, succeeds=False)


@pytest.mark.slow
def test_removing_and_adding_a_file_refits_only_its_paths(first, copy):
    (copy / "day2.csv").rename(copy / "aside")
    assert "fitting" not in run(copy)
    assert NAMES[-1] not in set(read_csv(copy / "out/tables/layers.csv")["path"])
    (copy / "aside").rename(copy / "day2.csv")
    assert "fitting layers: 1 done, 6 unchanged" in run(copy, "--cores", 1)
    assert table_bytes(copy / "out") == table_bytes(first / "out")


@pytest.mark.slow
def test_paths_that_share_a_level_are_not_searched_again_for_one_more(copy):
    write_campaign(copy, POOLED)
    (copy / "day2.csv").rename(copy / "aside")
    run(copy)
    (copy / "aside").rename(copy / "day2.csv")
    assert "fitting δ: 1 done, 6 unchanged" in run(copy, "--cores", 1)
    provenance = json.loads((copy / "out/provenance.json").read_text(encoding="utf-8"))
    assert "shared_level" in [record["topic"] for record in provenance["inferences"]]


@pytest.mark.slow
def test_a_setting_refits_and_row_order_does_not(first, copy):
    header, *lines = (copy / "day2.csv").read_text(encoding="utf-8").splitlines()
    (copy / "day2.csv").write_text("\n".join([header, *lines[::-1]]), encoding="utf-8")
    assert "fitting" not in run(copy)
    write_campaign(copy, BODY + "\nreceiver: {antenna: loop}")
    assert "fitting" in run(copy)
    assert table_bytes(copy / "out")["layers.csv"] != table_bytes(first / "out")["layers.csv"]


@pytest.mark.slow
def test_changed_code_redoes_what_depends_on_it(copy, tmp_path):
    for name in ("src", "workflow", "profiles", "Snakefile", "environment.yml"):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    for module, refits in (("report/answer/details.py", False), ("inversion/likelihood/sources/model_errors.py", True)):
        with (tmp_path / "src/surfimp" / module).open("a") as stream:
            stream.write("# changed\n")
        printed = run(copy, env=os.environ | {"PYTHONPATH": str(tmp_path / "src")})
        assert ("fitting" in printed, "writing the report" in printed) == (refits, True)


@pytest.mark.parametrize(("library", "refits"), [("matplotlib", False), ("lmfit", True)])
@pytest.mark.slow
def test_a_new_library_redoes_what_depends_on_it(copy, tmp_path, library, refits):
    (tmp_path / f"{library}-99.dist-info").mkdir()
    (tmp_path / f"{library}-99.dist-info/METADATA").write_text(f"Name: {library}\nVersion: 99\n")
    printed = run(copy, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert ("fitting" in printed, "writing the report" in printed) == (refits, True)
    assert json.loads((copy / "out/provenance.json").read_bytes())["versions"][library] == "99"


@pytest.mark.slow
def test_a_bad_new_file_or_a_full_disk_leaves_the_results_whole(first, copy):
    (copy / "day3.csv").write_text("path,frequency_khz,distance_m,field_dbuv_m\nx,4000,100,loud\n")
    assert "day3.csv, row 2: field_dbuv_m 'loud' is not a number" in run(copy, succeeds=False)
    assert table_bytes(copy / "out") == table_bytes(first / "out")
    (copy / "day3.csv").write_text("path,frequency_khz,distance_m,field_dbuv_m\nx,4000,100,90\n")
    # No file may pass 100 kB: the tables are written, and then the report cannot be.
    failed = run(copy, succeeds=False, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)))
    assert "File too large" in failed
    assert table_bytes(copy / "out") == table_bytes(first / "out")
    run(copy)
    assert "x" in set(read_csv(copy / "out/tables/paths.csv")["path"])


@pytest.mark.slow
def test_a_torn_cache_is_a_miss(first, copy):
    for path in (path for path in copy.glob("out/.work/**/*") if path.is_file() and ".snakemake" not in path.parts):
        if path.name.startswith(("derived", "plan", "tables", "readings", *"0123")) and "staged" not in path.parts:
            path.write_bytes(path.read_bytes()[:-7])
    (copy / "out/.work/numpy.py").write_text("raise SystemExit('code in the cache was run')")
    run(copy, "--", "-R", "workbook", cold=True)
    assert table_bytes(copy / "out") == table_bytes(first / "out")


@pytest.mark.slow
def test_a_live_folder_is_refused(copy):
    # Started thus, the command itself is not handed over to the preloaded server, and so can be stopped.
    arguments = [
        sys.executable,
        "-c",
        "from surfimp.cli.main import main; main()",
        "run",
        "campaign.yaml",
        "-o",
        "fresh",
    ]
    with subprocess.Popen(arguments, cwd=copy, stdout=subprocess.PIPE, env=preloaded()) as live:
        live.stdout.readline()
        live.send_signal(signal.SIGSTOP)
        try:
            assert "in use by another surfimp run" in run(copy, out="fresh", succeeds=False)
        finally:
            live.send_signal(signal.SIGCONT)
        live.stdout.read()
    assert live.returncode == 0


@pytest.mark.slow
def test_kills_at_ten_moments_recover(first, copy):
    """Each run is killed where it is, and the next takes over. benchmarks/kills.py recovers from each kill alone."""
    for index, delay_s in enumerate(np.random.default_rng(0).uniform(0.5, 4.5, 10)):
        with subprocess.Popen(
            command("run", "campaign.yaml", "--out", "killed"),
            cwd=copy,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        ) as victim:
            time.sleep(delay_s)
            (os.killpg if index % 2 else os.kill)(victim.pid, signal.SIGKILL)
        assert victim.returncode in (0, -signal.SIGKILL)
        assert table_bytes(copy / "killed").items() <= table_bytes(first / "out").items()
    run(copy, out="killed")
    assert table_bytes(copy / "killed") == table_bytes(first / "out")


def test_results_never_overwrite_an_input(tmp_path):
    (tmp_path / "tables").mkdir()
    write_campaign(tmp_path, "measurements: [tables/readings.csv]", {"tables/readings.csv": "mine"})
    assert "lies where results are written" in run(tmp_path, out=".", succeeds=False)
    assert (tmp_path / "tables/readings.csv").read_text() == "mine"


@pytest.mark.slow
def test_shared_parameters_and_drill_holes_through_the_workflow(copy):
    campaign = write_campaign(
        copy,
        POOLED + "\nshared_level: true\ndrill_holes: [holes.csv]",
        {"holes.csv": "path,thickness_cm\n007,101\nnowhere,90\n"},
    )
    campaign.write_text(campaign.read_text().replace("max: 10}", "max: 10, shared: true}"))
    run(copy)
    water = read_csv(copy / "out/tables/layers.csv").query("layer == 'water' and status == 'resolved'")
    assert len(water) == 6
    assert water["value"].to_numpy() == pytest.approx(2, rel=0.1)
    assert water["reason"].str.startswith("shared by 6 paths").all()
    assert pick(read_csv(copy / "out/tables/readings.csv"), path="nowhere")["fate"] == "skipped"


WITHOUT_POSIX = """
import functools, os, socket, sys
# Snakemake needs these two. Windows has both, and their parts for Linux take Unix sockets for granted.
import psutil
socket.socketpair = functools.partial(socket.socketpair, socket.AF_UNIX)
sys.modules["fcntl"] = None
del os.fork, socket.AF_UNIX
"""


@pytest.mark.slow
def test_a_run_needs_no_fcntl_fork_or_unix_sockets(first, copy, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_POSIX)
    (copy / "out/report.html").unlink()
    printed = run(copy, "--", "-R", "derive", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert "writing the report" in printed
    assert table_bytes(copy / "out") == table_bytes(first / "out")


def test_a_file_system_with_no_locks_is_said_to_have_none(tmp_path, monkeypatch, capsys):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    surfimp.lock(tmp_path)
    assert "cannot be locked" in capsys.readouterr().err


def test_a_result_that_was_cut_short_is_published_again(first, copy):
    (copy / "out/tables/layers.csv").write_text("path\n")
    assert "writing" not in run(copy)
    assert table_bytes(copy / "out") == table_bytes(first / "out")


@pytest.mark.slow
def test_a_failure_while_publishing_leaves_the_results_whole(first, copy):
    (copy / "day2.csv").unlink()
    (copy / "out/figures").rename(copy / "figures")
    (copy / "out/figures").write_text("in the way")
    assert "publish could not go on" in run(copy, succeeds=False)
    assert table_bytes(copy / "out") == table_bytes(first / "out")
    assert (copy / "out/provenance.json").read_bytes() == (first / "out/provenance.json").read_bytes()
