"""`surfimp watch` on simulated walks: is a crew misled if it stops at the first "enough", and how fast is an update?

python benchmarks/watching.py stops [--walks 80] [--looks 10] [--seed 700] [--save FILE]
python benchmarks/watching.py day [--paths 8] [--updates 48] [--gpx]
"""

import argparse
import math
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import field_trials
import moving_trials
import numpy as np
import pandas as pd
import psutil
import trials

import surfimp
from surfimp.campaign.presets import preset_text
from surfimp.earth.places.geodesy import destination
from surfimp.readers.campaign_file import load_campaign
from surfimp.stages.paths import fit_path
from surfimp.stages.pipeline import Pipeline, latest
from surfimp.watching.steps import LEAST_READINGS, enough_for_percent
from surfimp.watching.watcher import Watcher

# Walks take turns: one with sound gear, and one with a fault. The names are those of trials.py.
SOUND = ("clean", "snow", "clean", "snow, measured", "brackish", "clean", "salty_ice", "fresh_layer")
FAULTY = (*field_trials.GEAR, "shore", "other_forms", "several")
WANTED_PERCENTS = (10, 15, 20, 30)
DAY_ROWS = 8 * 3600


def one_walk(job: tuple[int, int, int]) -> list[dict]:
    """A record of each look at one walk. The looks are evenly spaced in distance, and the last sees the whole walk."""
    seed, index, looks = job
    names = FAULTY if index % 2 else SOUND
    name = names[index // 2 % len(names)]
    records = []
    with tempfile.TemporaryDirectory() as folder:
        trial = trials.write_trial(folder, (name, "fresh", seed, index))
        readings = trial.readings.assign(path="p")
        whole_m = readings["distance_m"].max()
        for reach_m in np.linspace(readings["distance_m"].min(), whole_m, looks + 1)[1:]:
            so_far = readings[readings["distance_m"] <= reach_m]
            if len(so_far) < LEAST_READINGS:
                # No fit of these could be enough.
                continue
            so_far.to_csv(Path(folder, "simulated.csv"), index=False)
            pipeline = Pipeline(campaign=load_campaign(Path(folder)))
            path, fitted = latest(pipeline["paths"])["p"], latest(pipeline["layers"])["p"]
            layers = pd.DataFrame(latest(pipeline["derived"])["p"].rows["layers"])
            row = layers.set_index(["layer", "parameter"]).loc["ice", "thickness_m"]
            records.append(
                {
                    "walk": index,
                    "trial": name,
                    "faulty": names is FAULTY,
                    "truth": trial.truth,
                    "readings": len(so_far),
                    "reach_m": reach_m,
                    "whole_m": whole_m,
                    **row[["value", "value_lo", "value_hi", "status"]],
                    "enough_for_percent": enough_for_percent(path, fitted),
                }
            )
    return records


def stops_table(looks: pd.DataFrame) -> str:
    """For each goal, the walks that get an "enough", and how they stand at the first of those."""
    looks = looks.assign(
        wrong=~looks["truth"].between(looks["value_lo"], looks["value_hi"]),
        error=100 * (looks["value"] / looks["truth"] - 1).abs(),
        saved_m=looks["whole_m"] - looks["reach_m"],
    )
    ends = looks.groupby("walk").tail(1)
    rows = {}
    for percent in WANTED_PERCENTS:
        stops = looks[looks["enough_for_percent"] <= percent].groupby("walk").head(1)
        rows[f"±{percent} %"] = {
            "stopped": len(stops),
            "with a fault": stops["faulty"].sum(),
            "wrong": stops["wrong"].sum(),
            "wrong, with a fault": (stops["wrong"] & stops["faulty"]).sum(),
            "off by more than the goal": (stops["error"] > percent).sum(),
            "median error, %": stops["error"].median(),
            "mean km saved at a stop": stops["saved_m"].mean() / 1e3,
            "% saved of those walks": 100 * stops["saved_m"].sum() / max(stops["whole_m"].sum(), 1),
            "% saved of all walks": 100 * stops["saved_m"].sum() / ends["whole_m"].sum(),
        }
    resolved = ends[ends["status"] == "resolved"]
    return (
        f"{len(ends)} simulated walks, {ends['faulty'].sum()} with a fault\n{pd.DataFrame(rows).round(1)}\n"
        f"At their ends {len(resolved)} are resolved, and {resolved['wrong'].sum()} of those are wrong."
    )


def day_log(paths: int) -> pd.DataFrame:
    """Eight hours at 1 Hz over 1 m of ice: radials of 5 km, walked one after another at three frequencies in turn."""
    rng = np.random.default_rng(0)
    seconds = np.arange(DAY_ROWS)
    number, step = np.divmod(seconds, math.ceil(DAY_ROWS / paths))
    distance_m = 100 + 4900 * step / step.max()
    frequency_hz = np.resize([2e6, 5e6, 9e6], DAY_ROWS)
    layers = [surfimp.Layer(1.0, 3.5, 1e-5), surfimp.Layer(math.inf, 80, 2.0)]
    field_dbuv_m = 20 * np.log10(3e7 / distance_m) + 0.5 * rng.normal(size=DAY_ROWS)
    nodes_m = np.linspace(100, 5000, 500)
    for hertz in np.unique(frequency_hz):
        relative_db = 20 * np.log10(np.abs(surfimp.exact_field(hertz, layers, nodes_m)[0]))
        field_dbuv_m += np.where(frequency_hz == hertz, np.interp(distance_m, nodes_m, relative_db), 0)
    latitude, longitude = destination(*moving_trials.MAST, 360 * number / paths, distance_m)
    times = pd.Timestamp("2026-03-01T06:00") + pd.to_timedelta(seconds + 600 * number, "s")
    columns = {"path": number, "time": times.strftime("%Y-%m-%dT%H:%M:%SZ"), "frequency_khz": frequency_hz / 1e3}
    columns |= {"latitude": latitude.round(6), "longitude": longitude.round(6), "field_dbuv_m": field_dbuv_m.round(2)}
    return pd.DataFrame(columns)


def watch_day(paths: int, updates: int, with_gpx: bool) -> pd.DataFrame:
    """Replay the day in so many pieces. Each update's CPU time is set against that of fitting its path alone."""
    log = day_log(paths)
    records, shown_s = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mast = "{{id: tx, latitude: {}, longitude: {}}}".format(*moving_trials.MAST)
        head = f"format: 1\nsimulated: true\ntransmitters: [{mast}]\nmeasurements: [log.csv]\nground:\n"
        (folder / "campaign.yaml").write_text(head + preset_text("lake-ice", snow_m=0), encoding="utf-8")

        def note_time(view) -> None:
            if not view.activity:
                shown_s.append(time.process_time())

        watcher = Watcher(folder / "campaign.yaml", folder / "out", 20, note_time)
        for number, rows in enumerate(np.array_split(log.index, updates)):
            piece = log.loc[rows]
            if with_gpx:
                _append_fixes(folder / "track.gpx", piece)
                piece = piece.drop(columns=["latitude", "longitude"])
            piece.to_csv(folder / "log.csv", mode="a", header=number == 0, index=False)
            shown_s.clear()
            start_s = time.process_time()
            watcher.poll()
            assert not watcher.view.problem, watcher.view.problem
            record = {
                "rows": rows[-1] + 1,
                "shown_s": shown_s[0] - start_s,
                "written_s": time.process_time() - start_s,
            }
            record["memory_mb"] = psutil.Process().memory_info().rss / 1e6
            if number % 4 == 3:
                record["fit_s"] = _fitting_time_s(folder, watcher.view.standings[0].name)
            records.append(record | {"step": watcher.view.standings[0].step.text[:30]})
    return pd.DataFrame(records)


def _append_fixes(file: Path, rows: pd.DataFrame) -> None:
    head = "" if file.exists() else '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>\n'
    fix = '<trkpt lat="{0.latitude}" lon="{0.longitude}"><time>{0.time}</time></trkpt>\n'
    with file.open("a", encoding="utf-8") as stream:
        stream.write(head + "".join(map(fix.format, rows.itertuples())))


def _fitting_time_s(folder: Path, name: str) -> float:
    track = folder / "track.gpx"
    fixes = track.read_bytes() if track.exists() else b""
    if fixes:
        track.write_bytes(fixes + b"</trkseg></trk></gpx>")
    pipeline = Pipeline(campaign=load_campaign(folder))
    path, settings = latest(pipeline["paths"])[name], latest(pipeline["settings"])
    if fixes:
        track.write_bytes(fixes)
    start_s = time.process_time()
    fit_path(path, settings)
    return time.process_time() - start_s


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("study", choices=("stops", "day"))
    parser.add_argument("--walks", type=int, default=80)
    parser.add_argument("--looks", type=int, default=10)
    parser.add_argument("--seed", type=int, default=700)
    parser.add_argument("--save", help="a CSV file for every look")
    parser.add_argument("--paths", type=int, default=8)
    parser.add_argument("--updates", type=int, default=48)
    parser.add_argument("--gpx", action="store_true", help="take the positions from a growing GPX track")
    given = parser.parse_args()
    if given.study == "day":
        day = watch_day(given.paths, given.updates, given.gpx)
        print(f"A simulated day\n{day.assign(allowed_s=2 * day['fit_s'] + 1).round(2).to_string()}")
    else:
        jobs = [(given.seed, index, given.looks) for index in range(given.walks)]
        with ProcessPoolExecutor(2) as pool:
            every_look = pd.concat(map(pd.DataFrame, pool.map(one_walk, jobs)), ignore_index=True)
        if given.save:
            every_look.assign(simulated=True).to_csv(given.save, index=False)
        print(stops_table(every_look))
