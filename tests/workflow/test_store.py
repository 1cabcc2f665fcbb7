import math
import os
import pickle
import subprocess
import sys
import tomllib
from importlib import metadata

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from helpers import exact_profiles, ice_ground, lake

from surfimp.earth.paths import PathData
from surfimp.workflow import codec, hashes

# These move files and word messages, and change no cached result.
PLUMBING = {"errors.py", "files.py", "inferences.py", "progress.py", "wording.py"}
NO_RESULT_DEPENDS_ON = {
    "affine",
    "filelock",
    "joblib",
    "platformdirs",
    "psutil",
    "rich",
    "rioxarray",
    "snakemake",
    "threadpoolctl",
    "typer",
    "xarray",
}


def imported_by(*modules):
    script = f"import sys, {', '.join(f'surfimp.{name}' for name in modules)}\n"
    script += "print(*(m.__file__ for name, m in sys.modules.items() if name.startswith('surfimp.')), sep='\\n')"
    files = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    return {line.removeprefix(f"{hashes.PACKAGE}/") for line in files.splitlines() if not line.endswith("__init__.py")}


@pytest.mark.parametrize(
    ("module", "code"),
    [
        ("stages.paths", hashes.FITTING),
        ("stages.derive.path_rows", hashes.FITTING),
        ("stages.derive.station_rows", hashes.FITTING),
        ("stages.fit_map", hashes.MAPPING),
        ("stages.coverage", hashes.COVERING),
    ],
)
def test_the_code_hash_covers_every_module_that_a_stage_imports(module, code):
    hashed = {path.relative_to(hashes.PACKAGE).as_posix() for path in hashes.code_files(code)}
    assert "inversion/solvers/search.py" in hashed
    # What the survey's readers decide is in the data, which are hashed too.
    assert {name for name in imported_by(module) - hashed if not name.startswith(("campaign/", "readers/"))} <= PLUMBING


def test_the_hash_of_a_run_covers_all_code_and_every_library_that_can_change_a_result():
    assert set(hashes.PACKAGE.rglob("*.py")) <= set(hashes.code_files(hashes.EVERYTHING))
    needed = {
        requirement.split(">")[0]
        for requirement in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    }
    assert needed - set(hashes.EVERYTHING.libraries) == NO_RESULT_DEPENDS_ON
    assert all(metadata.version(name) for name in hashes.EVERYTHING.libraries)


def test_values_come_back_as_they_were():
    path = PathData("п", ice_ground(), exact_profiles(lake()))
    table = pd.DataFrame(
        {"a": ["x", None], "b": [1.5, math.nan], "c": pd.array([True, None]), "d": pd.array([None, 2])}
    )
    plain = {
        "@": (1, [math.inf, None]),
        ("a", 2.0): 1 + 2j,
        "n": np.float32(0.1),
        "m": np.eye(2, dtype=bool).tolist(),
    }
    back = codec.decode(codec.encode([path, table, plain], "x"), "x")
    assert (back[0].name, back[0].ground) == (path.name, path.ground)
    np.testing.assert_equal(vars(back[0].profiles[1]), vars(path.profiles[1]))
    pd.testing.assert_frame_equal(back[1], table)
    assert codec.decode(codec.encode([b"\0@", np.array(2.0), np.eye(3)[:, 1]]))[0] == b"\0@"
    assert repr(back[2]) == repr(plain)


def test_a_torn_moved_or_hostile_value_is_refused_and_runs_nothing(tmp_path):
    class Hostile:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    def forged(text):
        body = b"surfimp cache 1\n%d\n%s" % (len(text), text.encode())
        return body + codec._checksum([body], "x")

    whole = codec.encode(np.arange(9.0), "x")
    assert codec.decode(forged("[1]"), "x") == [1]
    tags = ("os:mkdir", "surfimp.earth.paths:zlib", "surfimp.campaign.loading:Path", "surfimp.cli.main:main")
    for content in (
        b"",
        whole[:-9],
        whole[:-20] + b"\1" + whole[-19:],
        codec.encode(np.arange(9.0), "y"),
        pickle.dumps(Hostile()),
        forged('{"@":"array","":["O",[1],0,8]}'),
        *(forged(f'{{"@":"{tag}","":["{tmp_path}/ran"]}}') for tag in tags),
    ):
        with pytest.raises(codec.DamagedError):
            codec.decode(content, "x")
    assert not (tmp_path / "ran").exists()
