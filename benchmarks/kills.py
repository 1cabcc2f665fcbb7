"""Kill a run with SIGKILL at ten random moments, and check that the same command then gives the same tables.

python benchmarks/kills.py
"""

import os
import random
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from measure import simulate, surfimp, timed_run


def results(out: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in [*out.glob("tables/*"), *out.glob("maps/*")]}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        root, rng = Path(scratch), random.Random(0)
        campaign = simulate(root / "campaign", "--paths", 6, "--readings", 20, settings="map: {cell_m: 400}\n")
        seconds = timed_run(campaign, root / "whole")[0]
        for index in range(10):
            out, moment = root / f"out{index}", seconds * (index + rng.random()) / 10
            with (
                subprocess.Popen(
                    surfimp("run", campaign, "--out", out), stdout=subprocess.DEVNULL, start_new_session=True
                ) as run,
                suppress(ProcessLookupError),
            ):
                time.sleep(moment)
                (os.killpg if index % 2 else os.kill)(run.pid, signal.SIGKILL)
            timed_run(campaign, out)
            verdict = "identical" if results(out) == results(root / "whole") else "DIFFERENT"
            print(
                f"{'every process' if index % 2 else 'the command alone'} killed at {moment:.1f} of {seconds:.1f} "
                f"s: {verdict}"
            )
