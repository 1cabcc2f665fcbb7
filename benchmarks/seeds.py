"""How far do the ends of an interval move with the campaign's seed? Simulated paths only.

python benchmarks/seeds.py [PATHS [SEEDS]]
"""

import math
import sys
from dataclasses import replace

import single_thread  # noqa: F401

# isort: split
import numpy as np
import pandas as pd
import surveys

from surfimp.earth.paths import FitSettings
from surfimp.stages.derive.path_rows import path_rows
from surfimp.stages.paths import fit_impedance, fit_layers

SETTINGS = FitSettings(earth_radius_m=math.inf)
QUANTITIES = {("ice", "thickness_m"): "thickness", ("water", "conductivity_s_m"): "conductivity"}


def one_path(index: int, seeds: int) -> list[dict]:
    """A record for each interval of the layers and of their |δ|, under each seed."""
    rng = np.random.default_rng([800, index])
    design = list(surveys.DESIGNS)[index % len(surveys.DESIGNS)]
    path = surveys.simulate(rng, design, rng.uniform(0.3, 1.0), thickness_m=(0.3, 1.6)).path
    # The search and the free δ draw nothing at random.
    searched = fit_impedance(path, SETTINGS)
    records = []
    for seed in range(seeds):
        tables = path_rows(path, *fit_layers(path, replace(SETTINGS, seed=seed), searched))
        rows = {(row["layer"], row["parameter"]): row for row in tables["layers"]}
        intervals = [(name, 0.0, rows[key], "value") for key, name in QUANTITIES.items()]
        intervals += [
            ("|δ|", row["frequency_hz"], row, "delta_abs") for row in tables["impedance"] if row["source"] == "layers"
        ]
        for name, frequency_hz, row, column in intervals:
            ends = {"low": row[f"{column}_lo"], "high": row[f"{column}_hi"]}
            records.append({"name": name, "path": index, "frequency_hz": frequency_hz, "status": row["status"], **ends})
    return records


def report(records: pd.DataFrame) -> None:
    seeds = records.groupby(["name", "path", "frequency_hz"])
    ends = seeds[["low", "high"]]
    widths = seeds["high"].mean() - seeds["low"].mean()
    moves = pd.DataFrame(
        {
            "move": 100 * (ends.max() - ends.min()).max(axis=1) / widths,
            "resolved": seeds["status"].agg(lambda statuses: "resolved" in set(statuses)),
            "changed": seeds["status"].nunique() > 1,
        }
    )
    print("The greatest move of either end between any two seeds, in % of the interval's width")
    table = moves.groupby(["name", "resolved"]).agg(
        intervals=("move", "size"), median=("move", "median"), worst=("move", "max"), status_changed=("changed", "sum")
    )
    print(table.round(1).to_string())


if __name__ == "__main__":
    paths, seeds = (int(argument) for argument in [*sys.argv[1:], *["10", "5"][len(sys.argv) - 1 :]])
    print(f"{paths} simulated paths, {seeds} seeds")
    report(pd.concat(pd.DataFrame(one_path(index, seeds)) for index in range(paths)))
