"""Simulated radials from medium-wave stations, fitted with the `soil` preset and no power stated.

    python benchmarks/broadcast.py [--stations 8] [--seed 320] [--save FILE]

Each station has eight radials over one to three soils, and every fourth station is directional. One reading in twenty
is 3 to 7 dB low. With `--power-change DB`, every station changes its power by that much after five radials.
"""

import argparse
import contextlib
import io
import math
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import numpy as np
import pandas as pd
from field_trials import log_uniform

import surfimp
from surfimp.cli.main import main

DISTANCES_M = 1e3 * np.r_[np.arange(0.4, 3.1, 0.2), np.arange(4, 16), np.arange(18, 34, 3)]
SCORED_M = np.array([2e3, 6e3, 12e3, 24e3])
AZIMUTHS_DEG = np.arange(0, 360, 45)


def simulate(rng: np.random.Generator, directional: bool, power_change_db: float) -> tuple[pd.DataFrame, dict]:
    """One station's readings, and for each radial its conductivities at SCORED_M, their mean and its field at 1 km."""
    hertz = 1e4 * rng.integers(55, 161)
    station_mv_m = log_uniform(rng, 200, 2000)
    lobe_rad = rng.uniform(0, 2 * math.pi)
    frames, truths = [], {}
    for number, azimuth_deg in enumerate(AZIMUTHS_DEG):
        gain_db = 0.4 * rng.normal() + (power_change_db if number >= 5 else 0)
        if directional:
            gain_db += 7 * math.cos(2 * math.radians(azimuth_deg) + lobe_rad)
        unattenuated_mv_m = station_mv_m * 10 ** (gain_db / 20)
        soils = int(rng.integers(1, 4))
        boundaries_m = np.sort(rng.uniform(2.5e3, 25e3, soils - 1))
        conductivities_s_m = np.array([log_uniform(rng, 1e-3, 2e-2) for _ in range(soils)])
        field_db = 20 * np.log10(unattenuated_mv_m * 1e3 / DISTANCES_M)
        field_db += _attenuation_db(hertz, conductivities_s_m, boundaries_m) + rng.normal(size=len(DISTANCES_M))
        field_db -= rng.uniform(3, 7, len(field_db)) * (rng.random(len(field_db)) < 0.05)
        name = f"r{azimuth_deg:03d}"
        columns = {"path": name, "frequency_khz": hertz / 1e3, "azimuth_deg": azimuth_deg}
        frames.append(pd.DataFrame(columns | {"distance_m": DISTANCES_M.round(), "field_mv_m": 10 ** (field_db / 20)}))
        lengths_m = np.diff(boundaries_m, prepend=0, append=DISTANCES_M[-1])
        mean_s_m = math.exp(np.average(np.log(conductivities_s_m), weights=lengths_m))
        truths[name] = (conductivities_s_m[np.searchsorted(boundaries_m, SCORED_M)], mean_s_m, unattenuated_mv_m)
    return pd.concat(frames), truths


def _attenuation_db(hertz: float, conductivities_s_m: np.ndarray, boundaries_m: np.ndarray) -> np.ndarray:
    """The mixed path on the sphere, times what the exact field adds at short range over the first soil."""
    soils = [[surfimp.Layer(math.inf, 15, conductivity_s_m)] for conductivity_s_m in conductivities_s_m]
    deltas = [surfimp.parabolic_impedance(surfimp.pole_impedance(hertz, soil)) for soil in soils]
    relative = surfimp.exact_field(hertz, soils[0], DISTANCES_M)[0]
    relative /= surfimp.attenuation(hertz, deltas[0], DISTANCES_M, earth_radius_m=math.inf)
    return 20 * np.log10(np.abs(relative * surfimp.mixed_attenuation(hertz, deltas, boundaries_m, DISTANCES_M)))


def one_station(job: tuple[int, int, float]) -> list[dict]:
    seed, index, power_change_db = job
    directional = index % 4 == 3
    readings, truths = simulate(np.random.default_rng([seed, index]), directional, power_change_db)
    with tempfile.TemporaryDirectory() as folder:
        readings.to_csv(Path(folder, "simulated.csv"), index=False)
        with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
            main(["init", folder, str(Path(folder, "simulated.csv")), "--ground", "soil"])
        start = time.process_time()
        result = surfimp.fit(folder)
    seconds = (time.process_time() - start) / len(truths)
    kind = "directional" if directional else "no pattern"
    return [scored(result, name, *truth) | {"kind": kind, "seconds": seconds} for name, truth in truths.items()]


def scored(result: surfimp.Result, name: str, along_s_m: np.ndarray, mean_s_m: float, mv_m: float) -> dict:
    along = result.tables["along"].query("path == @name")
    value, low, high = (
        np.exp(np.interp(SCORED_M, along["distance_m"], np.log(along[column])))
        for column in ("value", "value_lo", "value_hi")
    )
    mean = result.layers.query("path == @name and parameter == 'conductivity_s_m'").iloc[0]
    level = result.tables["profiles"].query("path == @name").iloc[0]
    return {
        "path": name,
        "error": np.exp(np.abs(np.log(value / along_s_m))),
        "held": (low <= along_s_m) & (along_s_m <= high),
        "span": high / low,
        "status": mean["status"],
        "mean held": mean["value_lo"] <= mean_s_m <= mean["value_hi"],
        "field error": abs(20 * math.log10(level["unattenuated_mv_m"] / mv_m)),
        "field held": level["unattenuated_mv_m_lo"] <= mv_m <= level["unattenuated_mv_m_hi"],
        "named": "+".join(result.findings.query("path == @name")["cause"]),
    }


def summary(records: pd.DataFrame) -> pd.Series:
    figures = {
        "radials": len(records),
        "σ error": np.median(np.stack(records["error"])),
        "σ held %": 100 * np.mean(np.stack(records["held"])),
        "σ span": np.median(np.stack(records["span"])),
        "mean resolved %": 100 * (records["status"] == "resolved").mean(),
        "mean held %": 100 * records["mean held"].mean(),
        "field error dB": records["field error"].median(),
        "field held %": 100 * records["field held"].mean(),
        "falsely named %": 100 * (records["named"] != "").mean(),
        "s a radial": records["seconds"].mean(),
    }
    return pd.Series(figures).round(2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--stations", type=int, default=8)
    parser.add_argument("--seed", type=int, default=320)
    parser.add_argument("--power-change", type=float, default=0.0)
    parser.add_argument("--save", help="a CSV file for every radial's result")
    given = parser.parse_args()
    jobs = [(given.seed, index, given.power_change) for index in range(given.stations)]
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for station_rows in pool.map(one_station, jobs):
            rows += station_rows
    records = pd.DataFrame(rows)
    if given.save:
        records.assign(simulated=True).to_csv(given.save, index=False)
    by_kind = {kind: summary(group) for kind, group in records.groupby("kind")}
    print(f"Simulated radials\n{pd.DataFrame({'all': summary(records)} | by_kind).to_string()}")
