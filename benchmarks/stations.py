"""Sounding stations: the intervals of their layers, held-out stations, and the cost beside a dense kriging.

    python benchmarks/stations.py [intervals] [growth] [CAMPAIGN.yaml ...]

`intervals` and `growth` are simulated. A campaign of soundings that is given is timed, and then run again without a
random 15 % of the stations of its commonest frequency.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import numpy as np
import pandas as pd
import rasterio
import yaml
from measure import timed_run
from pyproj import Transformer
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from soundings import GROUNDS, area_survey, station_survey

import surfimp
from surfimp.earth.places.cells import local_plane

SEED = 300


def intervals(root: Path) -> None:
    for name, (ground, frequencies_khz) in GROUNDS.items():
        for label, khz, count in (("all frequencies", frequencies_khz, 200), ("one", frequencies_khz[2:3], 400)):
            table, truth = station_survey(name, khz, count, SEED)
            rows = surfimp.fit(table, ground).layers.merge(truth, on=["path", "layer", "parameter"])
            held = (rows["value_lo"] <= rows["truth"]) & (rows["truth"] <= rows["value_hi"])
            resolved = rows["status"] == "resolved"
            shares = ", ".join(
                f"{layer} {parameter} {held[group.index].mean():.1%} ({resolved[group.index].mean():.0%})"
                for (layer, parameter), group in rows.groupby(["layer", "parameter"], sort=False)
            )
            most = resolved.groupby(rows["path"]).sum().max()
            print(f"{name}, {label}, {count} stations; held (resolved): {shares}; at most {most} resolved at one")


def dense_kriging(places_m, values, targets_m):
    """The peer: one exponential covariance with a nugget, by maximum likelihood, and one matrix of all stations."""
    between, centred = cdist(places_m, places_m), values - values.mean()

    def factor_at(logs):
        return cho_factor(np.exp(-between / np.exp(logs[0])) + np.exp(logs[1]) * np.eye(len(values)), lower=True)

    def cost(logs):
        factor = factor_at(logs)
        return len(values) / 2 * np.log(centred @ cho_solve(factor, centred)) + np.log(np.diag(factor[0])).sum()

    start = [np.log(np.ptp(places_m) / 10), -1.0]
    logs = minimize(cost, start, method="L-BFGS-B", options={"maxfun": 30, "eps": 1e-4}).x
    factor, parts = factor_at(logs), []
    weights = cho_solve(factor, centred)
    for some in np.array_split(targets_m, 1 + len(targets_m) // 4000):
        across = np.exp(-cdist(places_m, some) / np.exp(logs[0]))
        left = 1 + np.exp(logs[1]) - (solve_triangular(factor[0], across, lower=True) ** 2).sum(axis=0)
        parts.append([values.mean() + weights @ across, np.sqrt(left * (centred @ weights) / len(values))])
    return np.hstack(parts)


def logs_of(stations):
    return np.log(stations["delta_abs"].to_numpy()), stations["delta_phase_deg"].to_numpy()


def commonest(out: Path) -> pd.DataFrame:
    stations = pd.read_csv(out / "tables/stations.csv")
    return stations[stations["frequency_hz"] == stations["frequency_hz"].mode().iloc[0]]


def cost(label: str, campaign: Path, out: Path, with_peer: bool = True) -> None:
    seconds, gigabytes = timed_run(campaign, out)
    stations, cells = commonest(out), pd.read_csv(out / "maps/xyz.csv", usecols=["latitude", "longitude"])
    text = f"{label}: whole run {seconds:.0f} s, {gigabytes:.2f} GB"
    if with_peer:
        project = local_plane(stations["latitude"], stations["longitude"])[1]
        places_m, cells_m = (project(table["latitude"], table["longitude"]) for table in (stations, cells))
        tracemalloc.start()
        began = time.perf_counter()
        for values in logs_of(stations):
            dense_kriging(places_m, values, cells_m)
        peer_s, peer_gb = time.perf_counter() - began, tracemalloc.get_traced_memory()[1] / 1e9
        tracemalloc.stop()
        text += f"; dense kriging of δ alone {peer_s:.0f} s, {peer_gb:.2f} GB; ratio {seconds / peer_s:.2f}"
    print(text)


def held_out(stations: pd.DataFrame, folder: Path, seed: int) -> None:
    held = np.random.default_rng(seed).random(len(stations)) < 0.15
    folder.mkdir()
    stations.loc[~held, ["latitude", "longitude", "frequency_hz", "delta_re", "delta_im"]].to_csv(
        folder / "s.csv", index=False
    )
    (folder / "campaign.yaml").write_text("format: 1\nsoundings: s.csv\ntime_convention: exp(-iwt)\n")
    timed_run(folder / "campaign.yaml", folder / "out")
    places_m = local_plane(stations["latitude"], stations["longitude"])[1](stations["latitude"], stations["longitude"])
    for name, values in zip(("delta_abs", "delta_phase_deg"), logs_of(stations), strict=True):
        with rasterio.open(folder / f"out/maps/{name}_{stations['frequency_hz'].iloc[0]:.10g}.tif") as file:
            to_map = Transformer.from_crs(4326, file.crs, always_xy=True)
            places = to_map.transform(stations["longitude"][held], stations["latitude"][held])
            value, sd = np.array(list(file.sample(zip(*places, strict=True)))).T
        value, sd = (np.log(value), sd / value) if name == "delta_abs" else (value, sd)
        misses, peer = value - values[held], dense_kriging(places_m[~held], values[~held], places_m[held])[0]
        print(
            f"  seed {seed}, {name}: {100 * np.isfinite(value).mean():.1f} % mapped, rms "
            f"{np.sqrt(np.nanmean(misses**2)):.3f}, "
            f"{100 * np.mean(np.abs(misses) < 2 * sd):.1f} % within 2 sd; "
            f"dense kriging {np.sqrt(np.mean((peer - values[held]) ** 2)):.3f}"
        )


def growth(root: Path) -> None:
    for count, ground in ((3500, None), (35000, None), (3500, GROUNDS["ice"][0]), (35000, GROUNDS["ice"][0])):
        folder = root / f"area{count}{bool(ground)}"
        folder.mkdir()
        area_survey(count, SEED).drop(columns="truth_m").to_csv(folder / "s.csv", index=False)
        content = {"format": 1, "simulated": True, "soundings": "s.csv"} | ({"ground": ground} if ground else {})
        (folder / "campaign.yaml").write_text(yaml.safe_dump(content))
        label = f"{count:,} stations, {'with' if ground else 'no'} layers"
        cost(label, folder / "campaign.yaml", folder / "out", with_peer=count < 5000 and not ground)


if __name__ == "__main__":
    for wanted in sys.argv[1:] or ["intervals", "growth"]:
        with tempfile.TemporaryDirectory() as scratch:
            if wanted in ("intervals", "growth"):
                globals()[wanted](Path(scratch))
            else:
                cost(wanted, Path(wanted).resolve(), Path(scratch) / "out")
                for seed in range(SEED, SEED + 3):
                    held_out(commonest(Path(scratch) / "out"), Path(scratch) / str(seed), seed)
