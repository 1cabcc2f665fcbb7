"""Timing a function, and timing a command with the memory of all its processes."""

import compileall
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

# As pip would: an editable install has no bytecode where PYTHONDONTWRITEBYTECODE is set.
compileall.compile_dir(Path(__file__).parent.parent / "src", quiet=1)


def seconds_each(function: Callable[[int], object], repeats: int) -> float:
    """The median time of `function(index)`, after one call that is not timed."""
    times = []
    for index in range(repeats + 1):
        start = time.perf_counter()
        function(index)
        times.append(time.perf_counter() - start)
    return sorted(times[1:])[repeats // 2]


def surfimp(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "surfimp", *map(str, arguments)]


def timed_run(campaign: Path, out: Path, cores: int = 2, env: dict | None = None) -> tuple[float, float]:
    """Seconds, and the peak of the summed resident memory in GB, sampled ten times a second."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(
        surfimp("run", campaign, "--out", out, "--cores", cores), stdout=subprocess.DEVNULL, env=env
    ) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(process.memory_info().rss for process in [run, *run.children(recursive=True)]))
            time.sleep(0.1)
    if run.returncode:
        raise SystemExit(f"{campaign} failed")
    return time.perf_counter() - start, peak / 1e9


def simulate(folder: Path, *options: object, settings: str = "") -> Path:
    subprocess.run(surfimp("simulate", folder, *options), check=True, stdout=subprocess.DEVNULL)
    with (folder / "campaign.yaml").open("a") as stream:
        stream.write(settings)
    return folder / "campaign.yaml"
