"""How often a map's lower limit holds, over simulated surveys with and without faults and leads.

    python benchmarks/limits.py [FIRST_SEED [SURVEYS]]

Each survey has 3 transmitters, 15 or 27 paths and 3 frequencies. Every second one has faults, and every third a lead.
The faults are a meter that is 6 % short or long, and a drift of about 1 dB on each walk: of one sign, or of either.
The seeds below 9100 were used in development.
"""

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import numpy as np
import pandas as pd
from pyproj import Transformer
from xarray import DataArray, Dataset

import surfimp
from surfimp.cli.arguments import LAKE, parse_ground
from surfimp.design.simulation import Simulation, write_campaign


def add_faults(file: Path, rng: np.random.Generator, scale: float, one_sign: bool) -> None:
    rows = pd.read_csv(file, comment="#")
    profiles = rows.groupby(["path", "frequency_khz"])
    along = profiles.cumcount() / (profiles["path"].transform("size") - 1)
    sign = rng.choice([-1, 1])
    drifts_db = {
        name: rng.normal(1, 0.3) * (sign if one_sign else rng.choice([-1, 1])) for name in rows["path"].unique()
    }
    rows["field_dbuv_m"] = 60 + scale * (rows["field_dbuv_m"] - 60) + along * rows["path"].map(drifts_db)
    rows.round(6).to_csv(file, index=False)


def lower_limit_at(limit: Dataset, places: pd.DataFrame) -> np.ndarray:
    x, y = Transformer.from_crs(4326, limit.rio.crs, always_xy=True).transform(places["longitude"], places["latitude"])
    return limit["value"].sel(x=DataArray(x), y=DataArray(y), method="nearest").to_numpy()


def survey(seed: int) -> dict:
    rng, faulty, large = np.random.default_rng([seed, 2]), seed % 2 == 1, seed % 5 < 2
    lead_m = float(rng.choice([200, 400, 800])) * (seed % 3 == 0)
    simulation = Simulation(
        parse_ground(LAKE).central(),
        [2e6, 4e6, 7e6] if large else [3e6, 6e6, 9e6],
        length_m=10.4e3 if large else 6e3,
        paths=9 if large else 5,
        transmitters=3,
        readings=40 if large else 30,
        variation=rng.uniform(0.1, 0.3),
        seed=seed,
        lead_m=lead_m,
    )
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder = Path(scratch)
        write_campaign(folder, simulation)
        if faulty:
            add_faults(folder / "measurements.csv", rng, 1.06 if seed % 8 == 7 else 0.94, seed % 4 == 1)
        truth = pd.read_csv(folder / "truth_map.csv")
        least = surfimp.fit(folder / "campaign.yaml", map={"cell_m": 50}).map("ice_thickness_m_lo")
    least_m = lower_limit_at(least, truth)
    mapped, true_m = np.isfinite(least_m), truth["thickness_m"].to_numpy()
    return {
        "seed": seed,
        "paths": 3 * simulation.paths,
        "faults": faulty,
        "lead_m": lead_m,
        "mapped %": 100 * mapped.mean(),
        "holds %": 100 * (least_m <= true_m)[mapped].mean(),
        "margin %": 100 * np.nanmedian(1 - least_m / true_m),
    }


if __name__ == "__main__":
    first, count = (*map(int, sys.argv[1:]), *(9100, 20)[len(sys.argv) - 1 :])
    with ProcessPoolExecutor(2) as pool:
        table = pd.DataFrame(pool.map(survey, range(first, first + count)))
    print("Simulated surveys", table.round(1).to_string(index=False), sep="\n")
    print(table.groupby("faults")[["holds %", "margin %"]].mean().round(1))
    print(
        f"The limit holds at {table['holds %'].mean():.1f} % of places, and at {table['holds %'].min():.1f} % in the "
        f"worst survey. With no lead its median margin is {table.query('lead_m == 0')['margin %'].median():.1f} %."
    )
