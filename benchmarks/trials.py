"""Thickness on simulated paths with real ice and real receivers, through `surfimp init` and its presets.

python benchmarks/trials.py [--paths 42] [--seed 200] [--designs fresh] [--save FILE] [TRIAL ...]
"""

import argparse
import contextlib
import io
import tempfile
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import field_trials
import moving_trials
import numpy as np
import pandas as pd

import surfimp
from surfimp.cli.main import main

# Each trial's row in the table, its kind of path, and what is told of the snow.
TRIALS = {
    "clean": ("clean", "clean", "bare"),
    **{kind: ("gear and shore", kind, "bare") for kind in (*field_trials.GEAR, "shore")},
    **{kind: ("other forms, or several", kind, "bare") for kind in ("other_forms", "several")},
    **{kind: ("ground, snow unknown", kind, "unknown") for kind in ("salty_ice", "fresh_layer", "snow", "slush")},
    **{f"{kind}, bare": ("ground, bare", kind, "bare") for kind in ("salty_ice", "fresh_layer")},
    "snow, measured": ("snow, measured", "snow", "measured"),
    "sea_ice": ("sea ice", "sea_ice", "unknown"),
    **{kind: (kind, kind, "bare") for kind in moving_trials.KINDS},
    **{
        kind: (kind.replace("jitter", "height").replace("offset", "height"), kind, "bare")
        for kind in (f"{flight}+{own}" for flight in ("drone", "climb") for own in ("gear", "offset", "jitter"))
    },
}


def one_path(job: tuple[str, str, int, int]) -> dict:
    name, designs, seed, index = job
    group, kind, snow = TRIALS[name]
    rng, choices = np.random.default_rng([seed, zlib.crc32(kind.encode()), index]), field_trials.DESIGNS[designs]
    simulate = (field_trials if kind in field_trials.KINDS else moving_trials).simulate
    trial = simulate(kind, choices[index % len(choices)], rng)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "simulated.csv")]
        trial.readings.assign(path="p").to_csv(files[0], index=False)
        if snow == "measured":
            files.append(Path(folder, "snow.csv"))
            files[1].write_text(f"path,layer,thickness_m\np,snow,{trial.snow_m * (1 + 0.15 * rng.normal()):.3f}\n")
        options = ["--ground", "sea-ice" if kind == "sea_ice" else "lake-ice", *["--snow-m", "0"] * (snow == "bare")]
        options += ["--transmitter", "{},{}".format(*moving_trials.MAST)]
        with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
            main(["init", folder, *map(str, files), *options])
        start = time.process_time()
        result = surfimp.fit(folder)
    row = result.layers.query("layer == 'ice' and parameter == 'thickness_m'").iloc[0]
    resolved, causes = row["status"] == "resolved", set(result.findings["cause"])
    missed = not row["value_lo"] <= trial.thickness_m <= row["value_hi"]
    return {
        "group": group,
        "trial": name,
        "index": index,
        "truth": trial.thickness_m,
        "faults": "+".join(trial.causes),
        **row[["value", "value_lo", "value_hi", "status", "reason"]],
        "resolved": resolved,
        "wrong": missed and row["status"] in ("resolved", "bounded"),
        "error": abs(row["value"] / trial.thickness_m - 1) if resolved else np.nan,
        "width": (row["value_hi"] - row["value_lo"]) / trial.thickness_m if resolved else np.nan,
        "named": bool(causes & set(trial.causes)),
        "any finding": bool(causes),
        "found": "+".join(sorted(causes)),
        "seconds": time.process_time() - start,
    }


def table(records: pd.DataFrame, by: str) -> str:
    """Shares of all paths, and medians over the resolved ones, in %."""
    shares = {name: (name, "median" if name in ("error", "width") else "mean") for name in _COLUMNS}
    rows = records.groupby(by, sort=False)
    extra = rows.agg(paths=("wrong", "size"), median_s=("seconds", "median"), mean_s=("seconds", "mean")).round(2)
    return (100 * rows.agg(**shares)).round(1).join(extra).to_string()


_COLUMNS = ("resolved", "wrong", "error", "width", "named", "any finding")

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("trials", nargs="*", default=list(TRIALS))
    parser.add_argument("--paths", type=int, default=42)
    parser.add_argument("--seed", type=int, default=200)
    parser.add_argument("--designs", choices=field_trials.DESIGNS, default="fresh")
    parser.add_argument("--save", help="a CSV file for every path's result")
    given = parser.parse_args()
    jobs = [(name, given.designs, given.seed, index) for name in given.trials for index in range(given.paths)]
    with ProcessPoolExecutor(2) as pool:
        records = pd.DataFrame(pool.map(one_path, jobs, chunksize=2))
    if given.save:
        records.assign(simulated=True).to_csv(given.save, index=False)
    print(f"Simulated paths\n{table(records, 'trial')}\n\n{table(records, 'group')}")
