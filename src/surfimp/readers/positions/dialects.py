"""The layouts in which drones, radio controls and buoys log their positions. A new one is an entry in DIALECTS."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from surfimp.readers.tables.cells import Cells
from surfimp.readers.text.headers import squash

_DEGREES = re.compile(r"-?\d\d?[.,]\d*[1-9]\d*")
# A GPS's fix types from 3 on give both a place and an altitude.
_FULL_FIX = (3, math.inf)


class Dialect(NamedTuple):
    name: str
    marks: tuple[str, ...]
    """The headers by which it is known. A table must have them all."""
    columns: Mapping[str, str]
    """As a track's `columns` setting. An entry whose header a table lacks is passed over."""
    good: Mapping[str, tuple[float, float]] = {}
    """By header, the least and the greatest value of a row that is a fix."""
    from_sea: bool = False
    """Its `altitude` counts from sea level."""
    day_first: bool | None = None
    missing: tuple[str, ...] = ()
    misleading: tuple[str, ...] = ()
    """Headers that mean something else here than in other tables."""
    no_clock: str = ""
    """What to do if its times turn out to count from switching on."""


def _ardupilot_gps(prefix: str, week: str, milliseconds: str) -> Dialect:
    """Each exporter puts its own prefix before the names of the GPS message."""
    columns = {"time_gps_ms": milliseconds, "date_gps_week": week, "latitude": "Lat", "longitude": "Lng"}
    columns |= {"takeoff_height_m": "RelAlt", "altitude_m": "Alt"}
    return Dialect(
        "ArduPilot's GPS messages",
        marks=tuple(prefix + header for header in (milliseconds, week, "Lat", "Lng")),
        columns={name: prefix + header for name, header in columns.items()},
        # A second receiver's altitudes differ from the first's by metres.
        good={f"{prefix}Status": _FULL_FIX, f"{prefix}I": (0, 0)},
        from_sea=True,
    )


def _ardupilot_gps_without_week(prefix: str) -> Dialect:
    """UAV Log Viewer exports only the columns that were plotted."""
    return _ardupilot_gps(prefix, "GWk", "GMS")._replace(
        marks=(f"{prefix}Lat", f"{prefix}Lng"), no_clock="export the GPS messages with their columns GWk and GMS too"
    )


def _ardupilot_position(prefix: str) -> Dialect:
    """The autopilot's own estimate, which has no clock but the one that the exporter adds."""
    columns = {"latitude": "Lat", "longitude": "Lng", "takeoff_height_m": "RelHomeAlt", "altitude_m": "Alt"}
    return Dialect(
        "ArduPilot's POS messages",
        marks=tuple(prefix + header for header in ("Lat", "Lng", "RelHomeAlt")),
        columns={name: prefix + header for name, header in columns.items()},
        from_sea=True,
        no_clock="export the GPS messages instead, with their columns GWk and GMS",
    )


def _mavlink(prefix: str, mark: str) -> Dialect:
    columns = {"latitude_e7": "lat", "longitude_e7": "lon", "takeoff_height_mm": "relative_alt", "altitude_mm": "alt"}
    return Dialect(
        "MAVLink telemetry",
        marks=tuple(prefix + header for header in (mark, "lat", "lon")),
        columns={name: prefix + header for name, header in columns.items()},
        good={f"{prefix}fix_type": _FULL_FIX},
        from_sea=True,
    )


def _buoy(day_header: str) -> Dialect:
    return Dialect(
        "a buoy's days of the year",
        marks=("Year", day_header),
        columns={"time_day_of_year": day_header, "date_year": "Year", "transmitter": "BuoyID"},
        # The South Pole stands for no position.
        good={"Lat": (-89.999, 90)},
    )


_LITCHI_MARKS = ("time(millisecond)", "datetime(utc)", "datetime(local)")
_PX4_NO_CLOCK = "name the table vehicle_gps_position or sensor_gps of the same flight instead"

# The first whose marks a table has is taken. Airdata's headers say all that is needed, so it has no entry.
DIALECTS = (
    Dialect(
        "a DJI flight record from PhantomHelp",
        marks=("CUSTOM.date [local]", "CUSTOM.updateTime [local]"),
        columns={"time_local": "CUSTOM.updateTime [local]", "date": "CUSTOM.date [local]"},
        day_first=False,
    ),
    Dialect("a DJI flight record", marks=("CUSTOM.updateTime", "OSD.latitude"), columns={"time": "CUSTOM.updateTime"}),
    Dialect(
        "DJI's subtitles",
        marks=("subtitle_time",),
        columns={"time_local": "subtitle_time", "takeoff_height_m": "rel_alt", "altitude_m": "altitude"},
    ),
    # Beside `ascent`, an altitude may count from the sea or from the take-off.
    Dialect("a Flytrex or early Litchi log", (*_LITCHI_MARKS, "ascent(feet)"), {"time": "datetime(utc)"}),
    Dialect(
        "a Litchi log", (*_LITCHI_MARKS, "altitude(m)"), {"time": "datetime(utc)", "takeoff_height": "altitude(m)"}
    ),
    Dialect(
        "a Litchi log",
        marks=(*_LITCHI_MARKS, "altitude(feet)"),
        columns={"time": "datetime(utc)", "takeoff_height": "altitude(feet)"},
    ),
    Dialect(
        "PX4's GPS table",
        marks=("time_utc_usec", "latitude_deg", "longitude_deg"),
        columns={"time_unix_us": "time_utc_usec", "altitude_m": "altitude_msl_m"},
        good={"fix_type": _FULL_FIX},
        from_sea=True,
    ),
    Dialect(
        "PX4's GPS table in whole numbers",
        marks=("time_utc_usec", "lat", "lon"),
        columns={"time_unix_us": "time_utc_usec", "latitude_e7": "lat", "longitude_e7": "lon", "altitude_mm": "alt"},
        good={"fix_type": _FULL_FIX},
        from_sea=True,
    ),
    _mavlink("GLOBAL_POSITION_INT.", "relative_alt"),
    _mavlink("GPS_RAW_INT.", "fix_type"),
    Dialect(
        "PX4's global position",
        marks=("timestamp", "lat", "lon", "alt_ellipsoid"),
        columns={"time_unix_us": "timestamp", "altitude_m": "alt"},
        from_sea=True,
        no_clock=_PX4_NO_CLOCK,
    ),
    *(_ardupilot_gps(prefix, "GWk", "GMS") for prefix in ("", "GPS.", "GPS[0].")),
    *(_ardupilot_gps(prefix, "Week", "TimeMS") for prefix in ("", "GPS.")),
    *(_ardupilot_position(prefix) for prefix in ("", "POS.")),
    *(_ardupilot_gps_without_week(prefix) for prefix in ("GPS.", "GPS[0].")),
    Dialect(
        "a QGroundControl log, in metres unless the track's `columns` gives another unit",
        marks=("Timestamp", "gps.lat", "gps.lon"),
        columns={
            "time_local": "Timestamp",
            "latitude": "gps.lat",
            "longitude": "gps.lon",
            "takeoff_height_m": "altitudeRelative",
            "altitude_m": "altitudeAMSL",
        },
        good={"gps.lock": _FULL_FIX},
        from_sea=True,
        missing=("--.--",),
    ),
    Dialect(
        "an EdgeTX or OpenTX log",
        marks=("Date", "Time", "GPS"),
        columns={"time_local": "Time", "latitude_and_longitude": "GPS"},
        # With no link, the radio goes on logging the last position that it heard.
        good={"Sats": (1, math.inf), "RQly(%)": (1, math.inf)},
        # The elevator's stick, and no elevation.
        misleading=("Ele",),
    ),
    _buoy("POS_DOY"),
    _buoy("DOY"),
)


def dialect_of(cells: Cells) -> Dialect | None:
    columns = dict(zip(map(squash, cells.header), cells.columns, strict=True))
    for dialect in DIALECTS:
        if all(squash(mark) in columns for mark in dialect.marks):
            # A table that someone has put into degrees keeps its headers, but not their units.
            scaled = columns[squash(dialect.columns["latitude_e7"])] if "latitude_e7" in dialect.columns else []
            if not any(map(_DEGREES.fullmatch, scaled)):
                return dialect
    return None
