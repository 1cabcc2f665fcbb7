"""The workflow through plain `snakemake`, with its own options."""

import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import psutil
import pytest
from conftest import ROOT
from filelock import FileLock
from helpers import exact_profiles, frame_of, lake, preloaded, surfimp_cli, table_bytes, write_campaign

from surfimp.report.tables.text_files import read_csv

READINGS = "".join(frame_of(exact_profiles(lake(), seed), f"p{seed}").to_csv(index=False) for seed in range(2))


def arguments(*more, snakefile=ROOT / "Snakefile", config=("campaign=campaign.yaml", "out=out")):
    return [
        sys.executable,
        "-m",
        "snakemake",
        *map(str, more),
        "-s",
        str(snakefile),
        "--cores",
        "2",
        "--config",
        "colour=blue",
        *config,
    ]


def snakemake(folder, *more, succeeds=True, env=None, **keywords):
    environment = env or preloaded()
    done = subprocess.run(arguments(*more, **keywords), cwd=folder, capture_output=True, text=True, env=environment)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout + done.stderr


def state(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if ".snakemake" not in path.parts}


@pytest.fixture
def fresh(tmp_path):
    return write_campaign(tmp_path / "fresh", "measurements: m.csv\nsimulated: true", {"m.csv": READINGS}).parent


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = write_campaign(
        tmp_path_factory.mktemp("smk"), "measurements: m.csv\nsimulated: true", {"m.csv": READINGS}
    ).parent
    snakemake(folder, "out/report.html", "out/tables/layers.csv")
    return folder


@pytest.fixture
def copy(first, tmp_path):
    return shutil.copytree(first, tmp_path / "copy")


def test_parsing_changes_nothing(fresh, copy):
    before = state(fresh)
    assert "fit_layers" in snakemake(fresh, "--rulegraph")
    assert "fit_impedance" in snakemake(fresh, "-n")
    assert "fit_impedance" in surfimp_cli("run", "campaign.yaml", "--out", "out", "--", "-n", cwd=fresh)
    assert state(fresh) == before
    (copy / "out/tables/layers.csv").unlink()
    before = state(copy)
    assert "publish" in snakemake(copy, "-n")
    assert state(copy) == before


def test_summary_and_report(copy):
    assert "Nothing to be done" in snakemake(copy)
    rows = [line.split("\t") for line in snakemake(copy, "--summary").splitlines() if line.startswith("out/")]
    assert {"fit_impedance", "tables", "report"} <= {row[2] for row in rows}
    assert {row[-1] for row in rows} == {"no update"}
    snakemake(copy, "--report", "snakemake.zip")
    names = {Path(name).name for name in zipfile.ZipFile(copy / "snakemake.zip").namelist()}
    assert {"layers.csv", "impedance.csv", "layers.png", "budget.png"} <= names


@pytest.mark.slow
def test_another_directory_moves_no_result(first, tmp_path):
    """The work directory's parent holds an input where a result would go."""
    (tmp_path / "tables").mkdir()
    write_campaign(tmp_path, "measurements: tables/readings.csv\nsimulated: true", {"tables/readings.csv": READINGS})
    snakemake(tmp_path, "-d", "elsewhere", config=[f"campaign={tmp_path}/campaign.yaml", f"out={tmp_path}/a b/out"])
    assert (tmp_path / "tables/readings.csv").read_text() == READINGS
    assert {path.name for path in tmp_path.iterdir()} == {"tables", "campaign.yaml", "elsewhere", "a b"}
    assert table_bytes(tmp_path / "a b/out")["layers.csv"] == table_bytes(first / "out")["layers.csv"]
    assert "lies where results" in snakemake(
        tmp_path, "-d", "elsewhere", config=["campaign=../campaign.yaml", "out=.."], succeeds=False
    )


@pytest.mark.parametrize(
    ("option", "refitted"),
    [
        (["--forceall"], {"fit_impedance", "fit_layers", "derive"}),
        (["-R", "fit_layers"], {"fit_layers", "derive"}),
        (["-R", "tables"], set()),
    ],
)
@pytest.mark.slow
def test_forcing(first, copy, option, refitted):
    shutil.rmtree(copy / "out/logs")
    snakemake(copy, *option)
    assert {log.parent.name for log in copy.glob("out/logs/*/*.log") if " 1 done in" in log.read_text()} == refitted
    assert table_bytes(copy / "out") == table_bytes(first / "out")


@pytest.mark.slow
def test_a_target_follows_new_data_and_one_that_is_not_made_is_explained(copy):
    shutil.rmtree(copy / ".snakemake")
    (copy / "m.csv").write_text(READINGS.replace("p1", "new"))
    snakemake(copy, "out/tables/layers.csv")
    assert set(read_csv(copy / "out/tables/layers.csv")["path"]) == {"p0", "new"}
    assert "gives no maps/ice_thickness_m.tif" in snakemake(copy, "out/maps/ice_thickness_m.tif", succeeds=False)


@pytest.mark.slow
def test_as_a_module(tmp_path):
    example = ROOT / "data/two_campaigns/Snakefile"
    snakemake(tmp_path, snakefile=example, config=[])
    rows = read_csv(tmp_path / "results/thicknesses.csv")
    assert (rows["simulated"].sum(), len(rows)) == (4, 5)
    assert {path.name for path in (tmp_path / "results").iterdir()} == {"short_range", "sounding", "thicknesses.csv"}
    assert "Nothing to be done" in snakemake(tmp_path, snakefile=example, config=[])


@pytest.mark.slow
def test_inside_a_slurm_allocation_jobs_end_with_a_killed_run(first, fresh):
    with subprocess.Popen(
        arguments(), cwd=fresh, env=os.environ | {"SLURM_JOB_ID": "1"}, stderr=subprocess.DEVNULL
    ) as run:
        while not list(fresh.glob("out/logs/fit_impedance/*.log")):
            assert run.poll() is None
            time.sleep(0.02)
        jobs = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGKILL)
    assert jobs
    psutil.wait_procs(jobs, timeout=8)
    assert not [job for job in jobs if job.is_running() and job.status() != psutil.STATUS_ZOMBIE]
    assert not list(fresh.glob("out/.work/data/derived*"))
    snakemake(fresh)
    assert table_bytes(fresh / "out") == table_bytes(first / "out")


@pytest.mark.slow
def test_a_fit_through_a_cluster_executor(first, fresh):
    submit = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "sh", "--jobs", 1]
    # One job for the whole run: the executor waits ten seconds for each.
    rules = "ingest fit_impedance share fit_layers derive fit_stations fit_map write_maps tables workbook"
    rules += " readings draw_maps figures report publish"
    together = [f"{rule}=all" for rule in rules.split()]
    printed = snakemake(fresh, *submit, "--seconds-between-status-checks", 1, "--groups", *together)
    assert "Provided remote nodes: 1" in printed
    assert table_bytes(fresh / "out") == table_bytes(first / "out")


CONDA = """#!/bin/sh
case "$1" in
--version) echo "conda 25.1.0" ;;
info) echo '{{"conda_prefix": "{root}", "platform": "linux-64"}}' ;;
config) echo '{{"get": {{"channel_priority": "strict"}}}}' ;;
env) while [ $# -gt 0 ] && [ "$1" != --prefix ]; do shift; done; mkdir -p "$2"; cp -r "{root}/made/bin" "$2" ;;
esac
"""


@pytest.mark.slow
def test_use_conda_runs_the_environments_python(first, copy, tmp_path):
    """A stand-in for conda makes an environment with our libraries and, like environment.yml, without surfimp."""
    root, libraries = tmp_path / "conda", Path(psutil.__file__).parent.parent
    python = f'#!/bin/sh\necho "$@" >> {root}/calls\nPYTHONPATH={libraries} exec {sys.executable} -S "$@"\n'
    for name, text in {
        "bin/conda": CONDA.format(root=root),
        "bin/activate": 'export PATH="$1/bin:$PATH"',
        "made/bin/python": python,
    }.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
        (root / name).chmod(0o755)
    snakemake(copy, "--use-conda", env=os.environ | {"PATH": f"{root}/bin:{os.environ['PATH']}"})
    assert " ingest" in (root / "calls").read_text()
    assert table_bytes(copy / "out") == table_bytes(first / "out")


def test_the_rules_name_their_real_files(fresh):
    graph = snakemake(fresh, "--filegraph")
    for name in ("m.csv", "data/impedance.{part}", "data/derived.{part}", "out/tables/layers.csv", "out/report.html"):
        assert name in graph


@pytest.mark.slow
def test_a_job_refuses_code_that_is_not_its_runs(first, fresh, tmp_path):
    """The submit command changes the code while the fits wait."""
    for name in ("src", "workflow", "profiles", "Snakefile", "environment.yml"):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    module = tmp_path / "src/surfimp/physics/constants.py"
    (tmp_path / "submit").write_text(f'echo "# changed" >> {module}\nsh "$1" >> {tmp_path}/jobs.log 2>&1\necho 1')
    in_copy = {"snakefile": tmp_path / "Snakefile", "env": os.environ | {"PYTHONPATH": str(tmp_path / "src")}}
    snakemake(fresh, "--until", "ingest", **in_copy)
    submit = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", f"sh {tmp_path}/submit", "--jobs", 1]
    snakemake(fresh, *submit, "--seconds-between-status-checks", 1, succeeds=False, **in_copy)
    assert "code has changed since this run began" in (tmp_path / "jobs.log").read_text()
    assert not list(fresh.glob("out/.work/cache/*"))


def test_a_module_can_lock_its_folders(tmp_path):
    (tmp_path / "results/sounding/.work").mkdir(parents=True)
    with FileLock(tmp_path / "results/sounding/.work/lock"):
        printed = snakemake(tmp_path, snakefile=ROOT / "data/two_campaigns/Snakefile", config=[], succeeds=False)
    assert "in use by another surfimp run" in printed
    assert not list(tmp_path.glob("results/*/.work/data"))
