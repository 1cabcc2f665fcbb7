"""`surfimp.fit` on several cores, and its progress bar. The readings are simulated."""

import io
import os
import pickle
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml
from helpers import GROUND_YAML, exact_profiles, frame_of, lake

import surfimp
from surfimp.api.progress_bar import shown_progress
from surfimp.progress import in_steps, report_progress

GROUND = yaml.safe_load(GROUND_YAML.replace("max: 10}", "max: 10, shared: true}"))["ground"]
READINGS = pd.concat(frame_of(exact_profiles(lake(), seed), name) for seed, name in enumerate("abc"))

# It stands in a module, so that each process applies it. Every path warns, and the fit of b breaks down.
TROUBLE = """
import os, warnings
from surfimp.stages import paths
search = paths.find_best_layers

def troubled(path, *rest):
    open(f"{os.getpid()}.pid", "w").close()
    warnings.warn("trouble ahead", RuntimeWarning)
    if path.name == "b":
        raise FloatingPointError("trouble")
    return search(path, *rest)

paths.find_best_layers = troubled
"""
# It has no `if __name__ == "__main__"`, and asks for the way in which Windows and macOS start processes.
SCRIPT = """
import multiprocessing, pickle, sys
import surfimp
multiprocessing.set_start_method("spawn")
readings, ground = pickle.load(open("given", "rb"))
for cores in (1, 2):
    print("cores", cores, file=sys.stderr)
    pickle.dump(surfimp.fit(readings, ground, earth="flat", cores=cores).tables, open(f"tables{cores}", "wb"))
"""


@pytest.mark.slow
def test_an_unguarded_script_gets_the_same_tables_and_messages_on_two_cores(tmp_path):
    (tmp_path / "given").write_bytes(pickle.dumps((READINGS, GROUND)))
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "sitecustomize.py").write_text(f"import sys\nif '-c' not in sys.orig_argv: exec({TROUBLE!r})")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    on_one, on_two = done.stderr.removeprefix("cores 1\n").split("cores 2\n")
    assert on_one == on_two
    assert on_two.count("RuntimeWarning: trouble ahead") == 1 and "path 'b' could not be fitted: trouble" in on_two
    assert "fitting δ" not in on_two
    assert len(list(tmp_path.glob("*.pid"))) > 1
    expected, tables = (pickle.loads((tmp_path / f"tables{cores}").read_bytes()) for cores in (1, 2))
    assert tables["paths"]["status"].tolist() == ["resolved", "failed", "resolved"]
    for name, table in expected.items():
        pd.testing.assert_frame_equal(tables[name], table, check_exact=True)


@pytest.mark.parametrize("progress", [True, False])
def test_a_terminal_gets_a_bar_unless_it_is_turned_off(monkeypatch, progress):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    sounding = {"path": ["a", "b"], "frequency_khz": 279, "delta_abs": 0.0086, "delta_phase_deg": -70}
    surfimp.fit(pd.DataFrame(sounding), GROUND, progress=progress)
    shown = terminal.getvalue()
    assert "fitting layers, 2 of 2" in shown if progress else shown == ""


def test_a_notebook_gets_one_bar_that_is_updated_and_then_cleared(monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda bundle, raw: shown.append(bundle["text/html"]))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=lambda *_, **__: handle))
    monkeypatch.setattr("builtins.get_ipython", type("ZMQInteractiveShell", (), {}), raising=False)
    with shown_progress("predicting coverage"):
        with in_steps("coverage of <b>") as begin_step:
            begin_step("solving", 0.5)
        report_progress("predicting coverage", 1, 4)
    assert '<progress value="0.500"></progress> coverage of &lt;b&gt;, solving' in shown
    assert shown[-2:] == ['<progress value="0.250"></progress> predicting coverage, 1 of 4', ""]
