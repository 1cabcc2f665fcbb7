"""Times on simulated data, beside those of another commit in the same run.

    python benchmarks/speed.py [--against COMMIT] [STUDY ...] [CAMPAIGN.yaml ...]

The studies are path, paths, cores, smooth, lead, rough, example and log. Of a campaign, the map is timed. The other
commit is by default the last release. It runs on the same libraries.
"""

import argparse
import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import field_trials
import numpy as np
import pandas as pd
import surveys
from mapping import SURVEY, map_seconds, rough_radials
from measure import simulate, timed_run

ROOT, RELEASE = Path(__file__).parent.parent, "5d6167e"
FOUR = ["-f", 279, "-f", 3000, "-f", 6000, "-f", 10000]
PATHS, FAULTS = 16, field_trials.GEAR[:4]
# The first fit pays for the imports.
FITS = """
import sys, time, pandas, surfimp
rows = pandas.read_csv(sys.argv[1])
for some in (rows[rows.path == "p0"], rows):
    began = time.process_time()
    surfimp.fit(some, "lake-ice", snow_m=0, earth="flat", map=False)
print((time.process_time() - began) / rows.path.nunique())
"""
# An older surfimp has no `cores`. The first fit pays for the imports.
FITS_ON_TWO_CORES = """
import inspect, sys, time, pandas, surfimp
rows = pandas.read_csv(sys.argv[1])
cores = {"cores": 2} if "cores" in inspect.signature(surfimp.fit).parameters else {}
for some in (rows[rows.path == "p0"], rows):
    began = time.perf_counter()
    surfimp.fit(some, "lake-ice", snow_m=0, earth="flat", map=False, **cores).layers
print(time.perf_counter() - began)
"""


def write_paths(file: Path, numbers: range, faulty: bool = False) -> Path:
    """Each path has its own ground, as in accuracy.py."""
    frames = []
    for number in numbers:
        rng = np.random.default_rng(number)
        path, fault = surveys.simulate(rng).path, field_trials.fault(FAULTS[number % len(FAULTS)], None, rng)
        for profile in path.profiles:
            field = (
                fault(profile.field_dbuv_m, profile.distance_m / path.length_m, 0) if faulty else profile.field_dbuv_m
            )
            place = {"path": f"p{number}", "frequency_hz": profile.frequency_hz, "distance_m": profile.distance_m}
            frames.append(pd.DataFrame(place | {"field_dbuv_m": field}))
    pd.concat(frames).round(2).to_csv(file, index=False)
    return file


def show(what: str, now: float, then: float, unit: str = "s") -> None:
    print(f"{what}: {now:.3g} {unit} against {then:.3g}, or {now / then:.2f}", flush=True)


def both_runs(what: str, campaign: Path, root: Path, sources: list[dict], repeats: int = 1) -> None:
    """In turn, and the best of each: the machine's speed changes from minute to minute."""
    runs = []
    for repeat in range(repeats):
        runs.append([timed_run(campaign, root / f"out{index}.{repeat}", env=env) for index, env in enumerate(sources)])
    now, then = np.min(runs, axis=0)
    show(what, now[0], then[0])
    show("  memory", now[1], then[1], "GB")


def path(root: Path, sources: list[dict]) -> None:
    """Both at once, so that the machine's changing speed is the same for each."""
    for kind in ("clean", "faulty"):
        command = [sys.executable, "-c", FITS, write_paths(root / "paths.csv", range(PATHS), kind == "faulty")]
        with ThreadPoolExecutor() as pool:
            times = pool.map(lambda env, command=command: float(subprocess.check_output(command, env=env)), sources)
            show(f"one {kind} path", *times)


def paths(root: Path, sources: list[dict]) -> None:
    campaign = simulate(root / "campaign", "--paths", 1, *FOUR, settings="map: false\n")
    text = campaign.read_text().replace("[measurements.csv]", "[measurements*.csv]")
    campaign.write_text(text.replace("3.6", "{value: 3.6, sd: 0.3}"))
    write_paths(campaign.parent / "measurements.csv", range(200))
    both_runs("200 paths", campaign, root, sources)
    write_paths(campaign.parent / "measurements2.csv", range(200, 201))
    both_runs("one path more", campaign, root, sources)


def cores(root: Path, sources: list[dict]) -> None:
    command = [sys.executable, "-c", FITS_ON_TWO_CORES, write_paths(root / "paths.csv", range(60))]
    show("surfimp.fit of 60 paths", *(float(subprocess.check_output(command, env=env)) for env in sources))


def both_maps(what: str, campaign: Path, root: Path, sources: list[dict]) -> None:
    """The job that fits the map in a whole run, with its start-up."""
    seconds = []
    for index, env in enumerate(sources):
        timed_run(campaign, root / f"out{index}", env=env)
        seconds.append(map_seconds(root / f"out{index}"))
    show(f"the map of {what}", *seconds)


def smooth(root: Path, sources: list[dict]) -> None:
    both_maps("smooth ice", simulate(root / "campaign", *SURVEY), root, sources)


def lead(root: Path, sources: list[dict]) -> None:
    both_maps("a lead", simulate(root / "campaign", *SURVEY, "--lead-m", 600), root, sources)


def rough(root: Path, sources: list[dict]) -> None:
    campaign, _ = rough_radials(root / "campaign", seed=0)
    both_maps("40 rough radials", campaign, root, sources)


def example(root: Path, sources: list[dict]) -> None:
    for what in ("the default example", "again, with nothing to do"):
        both_runs(what, ROOT / "data/salt_lake/campaign.yaml", root, sources, repeats=3)


def log(root: Path, sources: list[dict]) -> None:
    campaign = simulate(root / "campaign", "--paths", 10, *FOUR, "--readings", 25_000, settings="map: false\n")
    both_runs("a log of 1,000,000 rows", campaign, root, sources)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (path, paths, cores, smooth, lead, rough, example, log)}
    parser = argparse.ArgumentParser()
    parser.add_argument("--against", default=RELEASE)
    parser.add_argument("studies", nargs="*", default=list(studies))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        other = Path(scratch, "other")
        with tarfile.open(
            fileobj=io.BytesIO(subprocess.check_output(["git", "archive", given.against], cwd=ROOT))
        ) as tar:
            tar.extractall(other, filter="data")
        compileall.compile_dir(other / "src", quiet=1)
        sources = [os.environ | {"PYTHONPATH": str(tree / "src")} for tree in (ROOT, other)]
        # numba compiles on first use, which is no part of any study.
        for index, env in enumerate(sources):
            timed_run(ROOT / "data/salt_lake/campaign.yaml", Path(scratch, f"first{index}"), env=env)
        for name in given.studies:
            root = Path(tempfile.mkdtemp(dir=scratch))
            if name in studies:
                studies[name](root, sources)
            else:
                both_maps(name, Path(name).resolve(), root, sources)
