import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv

import pytest
import yaml
from conftest import ROOT
from helpers import pick

from surfimp.report.tables.text_files import read_csv


def test_the_conda_environment_lists_the_projects_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert set(conda) == {*project["dependencies"], "pip", f"python{project['requires-python']}"}


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make_explains_a_failed_install(tmp_path):
    """A stand-in for Python makes an environment whose pip fails."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "python").write_text("echo Python 3.14.0; mkdir -p .venv/bin; ln -sf $(which false) .venv/bin/pip")
    done = subprocess.run(["make", "install", "PYTHON=sh python"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and not (tmp_path / ".venv/.installed").exists()
    assert "installed with Python 3.14.0" in done.stderr and "make PYTHON=python3.13" in done.stderr


@pytest.mark.slow
def test_the_wheel_runs_the_papers_sounding_outside_the_checkout(tmp_path):
    """The new environment borrows this one's libraries, but not its editable surfimp."""
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", *tmp_path.glob("*.whl")],
        check=True,
        capture_output=True,
    )
    (next(tmp_path.glob("env/lib/python*/site-packages")) / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    options = {
        "cwd": tmp_path,
        "env": {key: value for key, value in os.environ.items() if key != "PYTHONPATH"},
        "check": True,
        "capture_output": True,
        "text": True,
    }
    assert str(tmp_path) in subprocess.run([python, "-c", "import surfimp; print(surfimp.__file__)"], **options).stdout
    subprocess.run(
        [tmp_path / "env/bin/surfimp", "run", ROOT / "data/paper_sounding/campaign.yaml", "--out", "out"], **options
    )
    wave = pick(read_csv(tmp_path / "out/tables/derived.csv"), source="sounding")
    assert wave["eps_eff"] == pytest.approx(-10358, abs=1)
    assert wave["sigma_eff_s_m"] == pytest.approx(0.135, abs=5e-4)
    assert wave["phase_velocity_over_c"] < 1
    assert "cannot separate" in pick(read_csv(tmp_path / "out/tables/layers.csv"), parameter="thickness_m")["reason"]
