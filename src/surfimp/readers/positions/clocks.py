"""What a fit needs in order to doubt a log's clock: from the tracks that a table was joined to, to each profile."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth import judgement
from surfimp.earth.joins import Clock, Course, Join
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.table import Table

JOIN_COLUMNS = ("join", "index_in_join")
"""A row's `Join`, which is one object for its whole table, and its index there. Only joined logs add these columns."""


def join_columns(table: Table, places: dict[str, Any]) -> dict[str, Any]:
    """The JOIN_COLUMNS of a table with these places; none if it took nothing by time, or states its clock's offset."""
    if not table.courses or table.source.clock_offset_s is not None:
        return {}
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


def _moves(course: Course, beacon: bool) -> bool:
    """Whether a course moves the readings. A path's fixed end has one height, and one place unless it drifts."""
    if course.of_transmitter == beacon:
        return True
    return not course.vertical and bool(np.linalg.norm(np.ptp(course.metres, axis=0)) > judgement.MOVED_M)
