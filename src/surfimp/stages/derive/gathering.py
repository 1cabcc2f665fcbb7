"""Every path's rows, and every reading's fate, as the result tables."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.judgement import FLOOR_MARGIN_DB, HOLE_UNEVENNESS
from surfimp.earth.results import PathResult
from surfimp.earth.samples import WIDTH_95
from surfimp.earth.tables import as_tables, typed
from surfimp.physics.constants import FloatArray
from surfimp.stages.derive.remedies import with_common_remedies
from surfimp.stages.derive.summaries import summaries
from surfimp.stages.records import Estimates, Fits, Readings, Stations

_MOST_PLACES = 50_000


def hole_rows(holes: pd.DataFrame, undrilled: pd.DataFrame) -> pd.DataFrame:
    """Compare each hole with the radio. `undrilled` holds the thicknesses that were fitted without the holes."""
    undrilled = undrilled.reindex(
        columns=["path", "layer", "start_m", "value", "value_lo", "value_hi", "status", "reason", "limit", "exceeds"]
    )
    rows = []
    for hole in holes.to_dict("records"):
        of_layer = undrilled[(undrilled["path"] == hole["path"]) & (undrilled["layer"] == hole["layer"])]
        # The last row is the stretch that holds the hole, if its place is known; or else the whole path.
        whole_path = of_layer[of_layer["start_m"].isna()]
        candidates = pd.concat([whole_path, of_layer[of_layer["start_m"] <= hole["distance_m"]]])
        if candidates.empty:
            reason = "its path has no fit of its own" if hole["path"] else "it lies on no surveyed path"
            rows.append(hole | {"reason": reason})
            continue
        radio = candidates.iloc[-1]
        row = dict(hole)
        if radio["status"] != "misfit":
            row |= {"radio_m": radio["value"], "radio_m_lo": radio["value_lo"], "radio_m_hi": radio["value_hi"]}
        agrees = _hole_verdict(hole["thickness_m"], hole["thickness_sd_m"], radio)
        rows.append(row | {"status": radio["status"], "reason": radio["reason"], "agrees": agrees})
    return pd.DataFrame(rows)


def _hole_verdict(thickness_m: float, sd_m: float, radio: pd.Series) -> bool | None:
    """Whether a hole agrees with the radio. None unless the readings set a thickness, or a limit that it breaks."""
    # The status is also `prior` if the readings set the thickness and only the range stated for ε keeps it narrow.
    if radio["status"] == "resolved" or (radio["status"] == "prior" and pd.notna(radio["exceeds"])):
        return _agrees(thickness_m, sd_m, radio)
    is_beyond_limit = {"lower": thickness_m < radio["value_lo"], "upper": thickness_m > radio["value_hi"]}
    if is_beyond_limit.get(radio["limit"]) and not _agrees(thickness_m, sd_m, radio):
        return False
    return None


def _agrees(thickness_m: float, sd_m: float, radio: pd.Series) -> bool:
    """Whether a hole's thickness lies in the radio's 95 % interval, once that is widened.

    The hole's error, and how far one point may differ from the path's mean, are added to it in quadrature.
    """
    hole_margin_m = WIDTH_95 / 2 * np.hypot(sd_m, HOLE_UNEVENNESS * thickness_m)
    end_m = radio["value_hi" if thickness_m > radio["value_lo"] else "value_lo"]
    centre_m = end_m if np.isnan(radio["value"]) else radio["value"]
    inside = radio["value_lo"] <= thickness_m <= radio["value_hi"]
    return bool(inside or abs(thickness_m - centre_m) <= np.hypot(end_m - centre_m, hole_margin_m))


def gather(
    readings: Readings,
    results: Mapping[str, PathResult],
    bulk: Mapping[str, pd.DataFrame] | None,
    outlook: tuple[Any, Any] | None,
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame, Fits, Estimates, list[dict[str, str]]]:
    """Join the rows of all paths and stations into the result tables.

    `bulk` holds the rows of the stations that were fitted together. `outlook` is the layout and the forecasts of a
    campaign with no readings. Returns the tables; apart from them, the table of the readings; the fitted curves and
    lmfit results; what maps and coverage need; and the inferences that the fits drew.
    """
    frames = _joined_frames(readings, results, bulk or {})
    inferred = frames.pop("inferred", pd.DataFrame()).drop(columns="path", errors="ignore").drop_duplicates()
    tables = as_tables(frames, readings.simulated)
    del frames  # A long log must not be held twice.
    if outlook:
        # Imported here, since only a campaign with no readings needs the libraries for maps.
        from surfimp.stages.derive.predicted_summaries import predicted_summaries

        tables |= typed(predicted_summaries(*outlook), readings.simulated)
        surveyed = None
    else:
        tables |= typed(summaries(tables), readings.simulated)
        surveyed = _surveyed_places(tables)
    survey = readings.survey
    not_fixed = tables["layer_summary"].query("status != 'fixed'").reset_index(drop=True)
    tables |= typed({"surveys": not_fixed.assign(start=survey.start, end=survey.end)}, readings.simulated)
    for table in tables.values():
        table["survey"] = pd.Series(survey.name, table.index, dtype=object)
    estimates = Estimates(
        tables["stations"],
        tables["layers"],
        tables["sections"],
        surveyed,
        readings.plane,
        readings.simulated,
        survey.name,
    )
    # Later stages make these.
    del tables["changes"], tables["coverage"], tables["coverage_check"]
    fates = tables.pop("readings")
    return tables, fates, _curves_and_lmfit(readings, results), estimates, inferred.to_dict("records")


def _joined_frames(
    readings: Readings, results: Mapping[str, PathResult], bulk: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """The rows of each table, before its columns are put in order and typed."""
    table_rows: dict[str, list[dict]] = defaultdict(list)
    for path_name in readings.positions:
        for table, rows in results[path_name].rows.items():
            table_rows[table] += rows
    for row in table_rows["paths"]:
        row["tx_latitude"], row["tx_longitude"] = readings.masts.get((row["path"], row["transmitter"]), (None, None))
    failed_paths = [row["path"] for row in table_rows["paths"] if row["status"] == "failed"]

    frames = {"readings": _readings_with_fates(readings, results, failed_paths)}
    frames |= {table: pd.DataFrame(rows) for table, rows in table_rows.items()}
    for table, bulk_frame in bulk.items():
        parts = [frame for frame in (frames.get(table, ()), bulk_frame) if len(frame)] or [bulk_frame]
        frames[table] = pd.concat(parts, ignore_index=True).sort_values("path", kind="stable", ignore_index=True)
    frames["paths"] = frames.get("paths", pd.DataFrame()).assign(kind="walk")
    frames |= with_common_remedies(frames.get("findings", pd.DataFrame()), frames["paths"])
    frames["holes"] = hole_rows(readings.holes, frames.get("undrilled", pd.DataFrame()))
    if readings.stations is not None:
        frames |= _with_stations(frames, readings.stations)
    return frames


def _readings_with_fates(
    readings: Readings, results: Mapping[str, PathResult], failed_paths: list[str]
) -> pd.DataFrame:
    """Every input row, with the model's field and the residual there, and the reason if a fit left it out."""
    model_dbuv_m, fault_db = np.full((2, len(readings.rows)), np.nan)
    outlier, at_floor = np.zeros((2, len(readings.rows)), dtype=bool)
    for path_name, profile_positions in readings.positions.items():
        for fit, positions in zip(results[path_name].profiles, profile_positions, strict=False):
            model_dbuv_m[positions] = fit.model_dbuv_m
            fault_db[positions] = fit.fault_db
            outlier[positions] = fit.outlier
            at_floor[positions] = fit.at_floor
    residual_db = readings.rows["field_dbuv_m"] - model_dbuv_m
    rows = readings.rows.assign(model_dbuv_m=model_dbuv_m, fault_db=fault_db, residual_db=residual_db)

    verdict = ["fate", "reason"]
    rows.loc[outlier, verdict] = ["outlier", "far from both the model and its neighbours"]
    rows.loc[at_floor, verdict] = ["skipped", f"within {FLOOR_MARGIN_DB:g} dB of the receiver's noise floor"]
    unfitted = rows["path"].isin(failed_paths) & (rows["fate"] == "used")
    rows.loc[unfitted, verdict] = ["skipped", "its path could not be fitted"]
    return rows


def _curves_and_lmfit(readings: Readings, results: Mapping[str, PathResult]) -> Fits:
    curves = {}
    for path_name in readings.positions:
        for fit in results[path_name].profiles:
            curves[path_name, fit.frequency_hz] = (fit.curve_distance_m, fit.curve_dbuv_m)
    lmfit = {path_name: result.lmfit for path_name, result in results.items() if result.lmfit}
    return Fits(curves, lmfit)


def _surveyed_places(tables: dict[str, pd.DataFrame]) -> FloatArray:
    """Rows of latitude, longitude and reach in metres, for the paths that some ground explains.

    A reading with a position has no reach. A path with no such reading counts as its mast, and reaches its length.
    """
    paths, readings = tables["paths"], tables["readings"]
    explained = paths[~paths["status"].isin(["misfit", "failed"]) | (paths["stretches"].fillna(0) > 1)]
    is_placed = readings["latitude"].notna() & readings["path"].isin(explained["path"])
    placed = readings.loc[is_placed, ["path", "latitude", "longitude"]]
    unplaced_paths = explained[~explained["path"].isin(placed["path"].unique())]
    masts = unplaced_paths[["tx_latitude", "tx_longitude", "length_m"]].dropna()
    stride = 1 + len(placed) // _MOST_PLACES
    places = placed[["latitude", "longitude"]].to_numpy()[::stride]
    return np.unique(np.vstack([np.c_[places, np.zeros(len(places))], masts.to_numpy()]), axis=0)


def _with_stations(frames: dict[str, pd.DataFrame], stations: Stations) -> dict[str, pd.DataFrame]:
    """The table of the stations; the paths with their kinds; and the readings, with a line's listed under its name."""
    from surfimp.stages.derive.station_rows import sounding_rows

    paths, readings = frames["paths"], frames["readings"]
    line_names = stations.lines["path"].unique()
    is_line = paths["path"].isin(line_names)
    is_walk = paths["path"].isin(readings.loc[readings["kind"] == "measurement", "path"].unique())
    on_a_line = readings["stated_path"].isin(line_names)
    return {
        "stations": sounding_rows(stations.table),
        "paths": paths.assign(kind=np.select([is_line, is_walk], ["line", "walk"], "station")),
        "readings": readings.assign(path=readings["path"].mask(on_a_line, readings["stated_path"])),
    }
