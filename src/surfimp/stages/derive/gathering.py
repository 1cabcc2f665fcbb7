"""Every path's rows, and every reading's fate, as the result tables."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.judgement import FLOOR_MARGIN_DB
from surfimp.earth.results import PathResult
from surfimp.earth.tables import as_tables, typed
from surfimp.physics.constants import FloatArray
from surfimp.stages.derive.hole_rows import hole_rows
from surfimp.stages.derive.summaries import summaries
from surfimp.stages.records import Estimates, Fits, Readings, Stations

_MOST_PLACES = 50_000


def gather(
    read: Readings,
    results: Mapping[str, PathResult],
    bulk: Mapping[str, pd.DataFrame] | None,
    outlook: tuple[Any, Any] | None,
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame, Fits, Estimates]:
    """The stage: every table but that of the readings; that one; the fits' own records; and what is to be mapped.

    `bulk` holds the rows of the stations that were done together.
    """
    readings, positions, stations = read.rows, read.positions, read.stations
    lmfit = {name: own.lmfit for name, own in results.items() if own.lmfit}
    records: dict[str, list[dict]] = defaultdict(list)
    curves = {}
    model, fault = np.full((2, len(readings)), np.nan)
    outlier, at_floor = np.zeros((2, len(readings)), dtype=bool)
    for name in positions:
        result = results[name]
        for table, own in result.rows.items():
            records[table] += own
        for fit, where in zip(result.profiles, positions[name], strict=False):
            model[where], outlier[where], at_floor[where] = fit.model_dbuv_m, fit.outlier, fit.at_floor
            fault[where] = fit.fault_db
            curves[name, fit.frequency_hz] = (fit.curve_distance_m, fit.curve_dbuv_m)
    readings = readings.assign(model_dbuv_m=model, fault_db=fault, residual_db=readings["field_dbuv_m"] - model)
    readings.loc[outlier, ["fate", "reason"]] = ["outlier", "far from both the model and its neighbours"]
    readings.loc[at_floor, ["fate", "reason"]] = [
        "skipped",
        f"within {FLOOR_MARGIN_DB:g} dB of the receiver's noise floor",
    ]
    failed = [row["path"] for row in records["paths"] if row["status"] == "failed"]
    readings.loc[readings["path"].isin(failed) & (readings["fate"] == "used"), ["fate", "reason"]] = [
        "skipped",
        "its path could not be fitted",
    ]

    for row in records["paths"]:
        row["tx_latitude"], row["tx_longitude"] = read.masts.get((row["path"], row["transmitter"]), (None, None))
    frames = {"readings": readings, **{name: pd.DataFrame(rows) for name, rows in records.items()}}
    for name, more in (bulk or {}).items():
        parts = [own for own in (frames.get(name, ()), more) if len(own)] or [more]
        frames[name] = pd.concat(parts, ignore_index=True).sort_values("path", kind="stable", ignore_index=True)
    frames["paths"] = frames.get("paths", pd.DataFrame()).assign(kind="walk")
    frames["holes"] = hole_rows(read.holes, frames.get("undrilled", pd.DataFrame()))
    if stations is not None:
        frames |= _with_stations(frames, stations)
    tables = as_tables(frames, read.simulated)
    if outlook:
        # Imported here, since only a campaign with no readings needs the libraries for maps.
        from surfimp.stages.derive.predicted_summaries import predicted_summaries

        tables |= typed(predicted_summaries(*outlook), read.simulated)
    else:
        tables |= typed(summaries(tables), read.simulated)
    surveyed = None if outlook else _surveyed(tables)
    estimates = Estimates(
        tables["stations"], tables["layers"], tables["sections"], surveyed, read.plane, read.simulated
    )
    fates = tables.pop("readings")
    return tables, fates, Fits(curves, lmfit), estimates


def _surveyed(tables: dict[str, pd.DataFrame]) -> FloatArray:
    """The places of the paths that some ground explains; for one whose direction is not known, its mast and length."""
    paths, readings = tables["paths"], tables["readings"]
    paths = paths[~paths["status"].isin(["misfit", "failed"]) | (paths["stretches"].fillna(0) > 1)]
    placed = readings.loc[
        readings["latitude"].notna() & readings["path"].isin(paths["path"]), ["path", "latitude", "longitude"]
    ]
    masts = paths.loc[
        ~paths["path"].isin(placed["path"].unique()), ["tx_latitude", "tx_longitude", "length_m"]
    ].dropna()
    places = placed[["latitude", "longitude"]].to_numpy()[:: 1 + len(placed) // _MOST_PLACES]
    return np.unique(np.vstack([np.c_[places, np.zeros(len(places))], masts.to_numpy()]), axis=0)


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
