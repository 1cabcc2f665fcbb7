"""Simulated paths with real ice, real land and real receivers, through `surfimp init` and its presets.

python benchmarks/trials.py [--paths 42] [--seed 300] [--designs fresh] [--save FILE] [TRIAL ...]
"""

import argparse
import contextlib
import io
import re
import tempfile
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import field_trials
import land_trials
import moving_trials
import numpy as np
import pandas as pd

import surfimp
from surfimp.cli.main import main

# In this trial the campaign states that the water conducts at least 0.1 S/m, which is mostly wrong.
SALT_RANGE = "brackish, as salt"
# Each trial's row in the table, its kind of path, and what is told of the snow.
TRIALS = {
    "clean": ("clean", "clean", "bare"),
    **{kind: ("gear and shore", kind, "bare") for kind in (*field_trials.GEAR, "shore")},
    **{kind: ("other forms, or several", kind, "bare") for kind in ("other_forms", "several")},
    **{kind: ("ground, snow unknown", kind, "unknown") for kind in ("salty_ice", "fresh_layer", "snow", "slush")},
    **{f"{kind}, bare": ("ground, bare", kind, "bare") for kind in ("salty_ice", "fresh_layer")},
    "snow, measured": ("snow, measured", "snow", "measured"),
    "brackish": ("brackish or fresh", "brackish", "bare"),
    SALT_RANGE: ("brackish or fresh, stated as salt", "brackish", "bare"),
    "sea_ice": ("sea ice", "sea_ice", "unknown"),
    "low_loss_sea_ice": ("sea ice of low loss", "low_loss_sea_ice", "unknown"),
    **{f"{kind}, drilled": ("sea ice, one hole", kind, "drilled") for kind in field_trials.SEA_ICE},
    **{kind: (kind, kind, "bare") for kind in moving_trials.KINDS},
    **{
        kind: (kind.replace("jitter", "height").replace("offset", "height"), kind, "bare")
        for kind in ("drone+gear", "drone+offset", "drone+jitter", "climb+gear", "climb+offset", "climb+jitter")
    },
    **{kind: (kind, kind, "bare") for kind in ("climb+clock", "climb+timed")},
    **{kind: (kind, kind, "") for kind in land_trials.KINDS},
    "forest as soil": ("forest as soil", "forest", ""),
}


def _sought(name: str, kind: str) -> tuple[str, str, str]:
    """The preset, and the layer and the parameter that are scored."""
    if "permafrost" in kind:
        return "permafrost", "frozen", "thickness_m"
    if kind in land_trials.KINDS:
        return "forest" if name == "forest" else "soil", "soil", "conductivity_s_m"
    return "sea-ice" if kind in field_trials.SEA_ICE else "lake-ice", "ice", "thickness_m"


def _held(result: surfimp.Result, deltas: dict[float, complex]) -> dict[str, float]:
    """How many resolved intervals of δ and of the derived values there are, and how many hold the truth."""
    counts = {}
    resolved = result.impedance.query("status == 'resolved'")
    true_deltas = resolved["frequency_hz"].map(deltas).to_numpy(complex)
    for name, column, truth in (
        ("|δ|", "delta_abs", np.abs(true_deltas)),
        ("phase", "delta_phase_deg", np.angle(true_deltas, deg=True)),
    ):
        holds = (resolved[f"{column}_lo"] <= truth) & (truth <= resolved[f"{column}_hi"])
        counts |= {f"{name} resolved": len(holds), f"{name} held": int(holds.sum())}
    for name, table in (("δ", result.impedance), ("derived", result.derived)):
        holds = []
        for row in table.query("status == 'resolved'").to_dict("records"):
            delta = deltas[row["frequency_hz"]]
            truth = {"delta_abs": abs(delta), "delta_phase_deg": np.angle(delta, deg=True)}
            truth |= vars(surfimp.surface_wave(row["frequency_hz"], delta))
            with_interval = [key for key in truth if np.isfinite(row.get(f"{key}_lo", np.nan))]
            holds += [row[f"{key}_lo"] <= truth[key] <= row[f"{key}_hi"] for key in with_interval]
        counts |= {f"{name} resolved": len(holds), f"{name} held": sum(holds)}
    return counts


def write_trial(folder: str, job: tuple[str, str, int, int]) -> field_trials.Trial:
    """Draw one path, and write its campaign into the folder. The readings are in simulated.csv."""
    name, designs, seed, index = job
    _, kind, snow = TRIALS[name]
    maker = next((module for module in (field_trials, land_trials) if kind in module.KINDS), moving_trials)
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode()), index])
    choices = (land_trials if maker is land_trials else field_trials).DESIGNS[designs]
    trial = maker.simulate(kind, choices[index % len(choices)], rng)
    preset, _, _ = _sought(name, kind)
    files = [Path(folder, "simulated.csv")]
    trial.readings.assign(path="p").to_csv(files[0], index=False)
    if snow == "measured":
        files.append(Path(folder, "snow.csv"))
        files[1].write_text(f"path,layer,thickness_m\np,snow,{trial.snow_m * (1 + 0.15 * rng.normal()):.3f}\n")
    if trial.track is not None:
        files.append(Path(folder, "track.csv"))
        trial.track.to_csv(files[-1], index=False)
    if snow == "drilled":
        # The snow stays unknown. One hole misses the path's mean thickness by 5 %.
        files.append(Path(folder, "holes.csv"))
        files[1].write_text(f"path,layer,thickness_m\np,ice,{trial.truth * (1 + 0.05 * rng.normal()):.3f}\n")
    options = ["--ground", preset]
    if snow == "bare":
        options += ["--snow-m", "0"]
    options += ["--transmitter", "{},{}".format(*moving_trials.MAST)]
    if trial.relief is not None:
        trial.relief.assign(path="p").to_csv(Path(folder, "elevations.csv"), index=False)
        options += ["--elevation", str(Path(folder, "elevations.csv"))]
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main(["init", folder, *map(str, files), *options])
    if name == SALT_RANGE:
        campaign = Path(folder, "campaign.yaml")
        text, count = re.subn(r"min: [\d.]+, max: 20\b", "min: 0.1, max: 20", campaign.read_text(encoding="utf-8"))
        assert count == 1
        campaign.write_text(text, encoding="utf-8")
    return trial


def one_path(job: tuple[str, str, int, int]) -> dict:
    name, _, _, index = job
    group, kind, _ = TRIALS[name]
    _, *sought = _sought(name, kind)
    with tempfile.TemporaryDirectory() as folder:
        trial = write_trial(folder, job)
        start = time.process_time()
        result = surfimp.fit(folder)
    row = result.layers.set_index(["layer", "parameter"]).loc[tuple(sought)]
    resolved, causes = row["status"] == "resolved", set(result.findings["cause"])
    missed = not row["value_lo"] <= trial.truth <= row["value_hi"]
    return {
        "group": group,
        "trial": name,
        "index": index,
        "truth": trial.truth,
        "faults": "+".join(trial.causes),
        **row[["value", "value_lo", "value_hi", "status", "reason"]],
        "resolved": resolved,
        "wrong": missed and row["status"] in ("resolved", "bounded"),
        "error": abs(row["value"] / trial.truth - 1) if resolved else np.nan,
        "width": (row["value_hi"] - row["value_lo"]) / trial.truth if resolved else np.nan,
        "named": bool(causes & set(trial.causes)),
        "any finding": bool(causes),
        "found": "+".join(sorted(causes)),
        "seconds": time.process_time() - start,
        **(_held(result, trial.deltas) if trial.deltas else {}),
    }


def table(records: pd.DataFrame, by: str) -> str:
    """Shares of all paths, and medians over the resolved ones, in %."""
    shares = {name: (name, "median" if name in ("error", "width") else "mean") for name in _COLUMNS}
    rows = records.groupby(by, sort=False)
    extra = rows.agg(paths=("wrong", "size"), median_s=("seconds", "median"), mean_s=("seconds", "mean")).round(2)
    if "δ held" in records:
        for name in ("δ", "|δ|", "phase", "derived"):
            extra[f"{name} held"] = (100 * rows[f"{name} held"].sum() / rows[f"{name} resolved"].sum()).round(1)
    return (100 * rows.agg(**shares)).round(1).join(extra).to_string()


_COLUMNS = ("resolved", "wrong", "error", "width", "named", "any finding")

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("trials", nargs="*", default=list(TRIALS))
    parser.add_argument("--paths", type=int, default=42)
    parser.add_argument("--seed", type=int, default=300)
    parser.add_argument("--designs", choices=field_trials.DESIGNS, default="fresh")
    parser.add_argument("--save", help="a CSV file for every path's result")
    given = parser.parse_args()
    jobs = []
    for name in given.trials:
        jobs += [(name, given.designs, given.seed, index) for index in range(given.paths)]
    with ProcessPoolExecutor(2) as pool:
        records = pd.DataFrame(pool.map(one_path, jobs, chunksize=2))
    if given.save:
        records.assign(simulated=True).to_csv(given.save, index=False)
    print(f"Simulated paths\n{table(records, 'trial')}\n\n{table(records, 'group')}")
