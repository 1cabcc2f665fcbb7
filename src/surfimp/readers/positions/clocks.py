"""What a fit needs in order to doubt a log's clock: from the tracks that a table was joined to, to each profile."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth import judgement
from surfimp.earth.joins import Clock, Course, Join, StatedOffset, shifts_text
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.table import Table

JOIN_COLUMNS = ("join", "index_in_join", "stated_offset")
"""A row's `Join`, which is one object for its whole table, and its index there; or else its table's `StatedOffset`.
Only joined logs add these columns."""
# Shifts of up to an hour are tried, as `clock_offset_s` takes. One must bring in this share of the rows outside.
_SHIFTS_S, _BROUGHT_IN = np.arange(-3600.0, 3601), 0.9
# A GPS that is switched on a little late seldom loses this share of a log.
_LARGE_SHARE = 0.2


def aligning_offsets_s(time_s: FloatArray, spans_s: FloatArray) -> tuple[float, float] | None:
    """The least and the greatest shift that puts a log on a track, if its rows outside suggest a wrong clock.

    They do if they are a large share, or if the track has about as much to spare at the log's other end as it lacks at
    this one. `spans_s` [span, 2] are the times that the track covers.
    """
    time_s = np.sort(time_s[np.isfinite(time_s)])
    inside = np.zeros(len(_SHIFTS_S), dtype=int)
    for start_s, end_s in spans_s:
        inside += np.searchsorted(time_s, end_s + _SHIFTS_S, "right") - np.searchsorted(time_s, start_s + _SHIFTS_S)
    outside = len(time_s) - inside
    outside_now = outside[len(_SHIFTS_S) // 2]
    aligning = np.flatnonzero(outside <= (1 - _BROUGHT_IN) * outside_now)
    if not outside_now or not len(aligning):
        return None
    # A track of several flights takes the log at several shifts, of which the least is meant.
    runs = np.split(aligning, np.flatnonzero(np.diff(aligning) > 1) + 1)
    nearest = min(runs, key=lambda run: np.abs(_SHIFTS_S[run]).min())
    least_s, most_s = _SHIFTS_S[nearest[outside[nearest] == outside[nearest].min()][[0, -1]]].tolist()
    spans_match = most_s - least_s < min(abs(least_s), abs(most_s))
    return (least_s, most_s) if spans_match or outside_now >= _LARGE_SHARE * len(time_s) else None


def warn_of_shift(table: Table, tracks: str, aligning_s: tuple[float, float]) -> None:
    stated_s = table.source.clock_offset_s
    least_s, most_s = (shift_s + (stated_s or 0) for shift_s in aligning_s)
    remedy = "set that if it is so, or 0 if they agree" if stated_s is None else f"check the stated {stated_s:g}"
    table.warnings.append(
        f"{table.name}: its rows with no GPS fix suggest a wrong clock: a `clock_offset_s` of "
        f"{shifts_text((least_s, most_s))} would put them on {tracks}; compare the two clocks, and {remedy}"
    )


def join_columns(table: Table, places: dict[str, Any]) -> dict[str, Any]:
    """The JOIN_COLUMNS of a table with these places; none if it took nothing by time. A stated offset is noted."""
    if not table.courses:
        return {}
    if table.source.clock_offset_s is not None:
        stated = StatedOffset(table.name, table.source.clock_offset_s)
        table.notes.append(f"{stated}, as `clock_offset_s: {stated.offset_s:g}` states")
        return {"stated_offset": np.full(len(table.rows), stated, dtype=object)}
    receiver = unit_vectors(places["latitude"], places["longitude"])
    transmitter = unit_vectors(places["mast_latitude"], places["mast_longitude"])
    baseline_m = np.where(places["by_position"][:, None], EARTH_RADIUS_M * (receiver - transmitter), np.nan)
    readings = np.arange(len(table.rows))
    join = Join(table.name, readings, baseline_m, tuple(table.courses))
    return {"join": np.full(len(readings), join, dtype=object), "index_in_join": readings}


def clock_of(columns: dict[str, np.ndarray], height_m: float | FloatArray) -> Clock | None:
    """The clock of the profile that has these rows and heights. None if no offset could move a reading."""
    if "join" not in columns:
        return None
    joins = []
    join_of, table_joins = pd.factorize(columns["join"])
    for number, table_join in enumerate(table_joins):
        readings = np.flatnonzero(join_of == number)
        join = table_join.take(columns["index_in_join"][readings].astype(int), readings)
        courses = tuple(course for course in join.courses if _moves(course, beacon=bool(columns["beacon"][0])))
        if courses:
            joins.append(replace(join, courses=courses))
    return Clock(tuple(joins), columns["distance_m"], height_m) if joins else None


def stated_offsets_of(columns: dict[str, np.ndarray]) -> tuple[StatedOffset, ...]:
    """The stated offsets of the logs that these rows are from."""
    return tuple(pd.factorize(columns["stated_offset"])[1]) if "stated_offset" in columns else ()


def _moves(course: Course, beacon: bool) -> bool:
    """Whether a course moves the readings. A path's fixed end has one height, and one place unless it drifts."""
    if course.of_transmitter == beacon:
        return True
    return not course.vertical and bool(np.linalg.norm(np.ptp(course.metres, axis=0)) > judgement.MOVED_M)
