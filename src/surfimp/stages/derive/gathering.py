"""Every path's rows, and every reading's fate, as the result tables."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.results import Curves, PathResult
from surfimp.report.tables.columns import as_tables, typed
from surfimp.stages.derive.summaries import summaries
from surfimp.stages.ingest.stations import Stations


def gather(
    readings: pd.DataFrame,
    positions: Mapping[str, list[np.ndarray]],
    results: Mapping[str, PathResult],
    settings: Mapping[str, Any],
    stations: Stations | None = None,
    bulk: Mapping[str, pd.DataFrame] | None = None,
    predicted: Mapping[str, pd.DataFrame] | None = None,
) -> tuple[dict[str, pd.DataFrame], Curves]:
    """`positions` places each path's profiles in `readings`; `settings` is the campaign as plain data.

    `bulk` holds the rows of the stations that were done together, and `predicted` the summaries if nothing was read.
    """
    records: dict[str, list[dict]] = defaultdict(list)
    curves = {}
    model, fault = np.full((2, len(readings)), np.nan)
    outlier, at_floor = np.zeros((2, len(readings)), dtype=bool)
    for name, result in results.items():
        for table, own in result.rows.items():
            records[table] += own
        for fit, where in zip(result.profiles, positions[name], strict=False):
            model[where], outlier[where], at_floor[where] = fit.model_dbuv_m, fit.outlier, fit.at_floor
            fault[where] = fit.fault_db
            curves[name, fit.frequency_hz] = (fit.curve_distance_m, fit.curve_dbuv_m)
    readings = readings.assign(model_dbuv_m=model, fault_db=fault, residual_db=readings["field_dbuv_m"] - model)
    readings.loc[outlier, ["fate", "reason"]] = ["outlier", "far from both the model and its neighbours"]
    readings.loc[at_floor, ["fate", "reason"]] = ["skipped", "within 10 dB of the receiver's noise floor"]
    failed = [row["path"] for row in records["paths"] if row["status"] == "failed"]
    readings.loc[readings["path"].isin(failed) & (readings["fate"] == "used"), ["fate", "reason"]] = [
        "skipped",
        "its path could not be fitted",
    ]

    masts = {mast["id"]: mast for mast in settings["transmitters"]}
    for row in records["paths"]:
        row |= {f"tx_{part}": masts.get(row["transmitter"], {}).get(part) for part in ("latitude", "longitude")}
    frames = {"readings": readings, **{name: pd.DataFrame(rows) for name, rows in records.items()}}
    for name, more in (bulk or {}).items():
        parts = [own for own in (frames.get(name, ()), more) if len(own)] or [more]
        frames[name] = pd.concat(parts, ignore_index=True).sort_values("path", kind="stable", ignore_index=True)
    frames["paths"] = frames.get("paths", pd.DataFrame()).assign(kind="walk")
    if stations is not None:
        frames |= _with_stations(frames, stations)
    tables = as_tables(frames, settings["simulated"])
    return tables | typed(predicted or summaries(tables), settings["simulated"]), curves


def _with_stations(frames: dict[str, pd.DataFrame], stations: Stations) -> dict[str, pd.DataFrame]:
    from surfimp.stages.derive.station_rows import sounding_rows

    paths, readings, lines = frames["paths"], frames["readings"], stations.lines["path"].unique()
    walked = paths["path"].isin(readings.loc[readings["kind"] == "measurement", "path"].unique())
    return {
        "stations": sounding_rows(stations.table),
        "paths": paths.assign(kind=np.where(paths["path"].isin(lines), "line", np.where(walked, "walk", "station"))),
        "readings": readings.assign(
            path=readings["path"].mask(readings["stated_path"].isin(lines), readings["stated_path"])
        ),
    }
