"""Positions for a receiver's log, from tracks by time or from waypoints by name."""

from collections.abc import Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, from_unit_vectors, unit_vectors
from surfimp.physics.constants import FloatArray
from surfimp.readers.formats.tracks import TrackFile
from surfimp.readers.tables.table import Table
from surfimp.readers.tables.times import DAY_S, times_s

_LEAST_GAP_S = 60.0
_ZONES_H = sorted({*range(-12, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75})
# Two receivers on one sledge agree to within this.
_SAME_WALK_M = 60.0


class Fixes(NamedTuple):
    """The position of each row of a table, with NaN for what is not known."""

    latitude: FloatArray
    longitude: FloatArray
    altitude_m: FloatArray | None = None
    """From a track."""
    takeoff_m: FloatArray | None = None
    """That track's first altitude."""
    zero: str = ""
    """What the track itself says that its altitudes count from: `rx_height`, `takeoff_height`, or nothing."""


class _Walk:
    """Tracks merged in order of time. Each has rows of seconds, latitude, longitude and altitude."""

    def __init__(self, *tracks: FloatArray) -> None:
        fixes = np.concatenate([_with_first_altitude(track) for track in tracks])
        _, first_at_each_time = np.unique(fixes[:, 0], return_index=True)
        fixes = fixes[first_at_each_time]
        self.fix_s = fixes[:, 0]
        self._vectors = unit_vectors(fixes[:, 1], fixes[:, 2])
        self._altitudes_m = fixes[:, 3:]

    def altitudes_m(self, time_s: FloatArray) -> list[FloatArray]:
        """The altitude at each time, and the first altitude of the track that holds that time."""
        return [np.interp(time_s, self.fix_s, altitude_m) for altitude_m in self._altitudes_m.T]

    def covers(self, time_s: FloatArray) -> np.ndarray:
        """Whether each time lies within the walk, and not in a long gap between its fixes."""
        fix_s = self.fix_s
        after = np.clip(np.searchsorted(fix_s, time_s), 1, len(fix_s) - 1)
        longest_gap_s = max(_LEAST_GAP_S, 5 * float(np.median(np.diff(fix_s))))
        bridged = (fix_s[after] - fix_s[after - 1] <= longest_gap_s) | (fix_s[after] == time_s) | (fix_s[0] == time_s)
        return (time_s >= fix_s[0]) & (time_s <= fix_s[-1]) & bridged

    def at(self, time_s: FloatArray) -> FloatArray:
        """The position at each time as a vector from the earth's centre, so that a track may cross 180° or the pole."""
        return np.stack([np.interp(time_s, self.fix_s, component) for component in self._vectors.T], axis=-1)


def _with_first_altitude(track: FloatArray) -> FloatArray:
    """The track's fixes, with its first altitude as one more column."""
    first_m = first_altitude_m(time_s=track[:, 0], altitude_m=track[:, 3])
    return np.c_[track, np.full(len(track), first_m)]


def first_altitude_m(time_s: FloatArray, altitude_m: FloatArray) -> float:
    """The earliest altitude that is known, or NaN. With no times, the rows are taken to be in order."""
    ordered_m = altitude_m[np.argsort(time_s, kind="stable")]
    known_m = ordered_m[np.isfinite(ordered_m)]
    return float(known_m[0]) if len(known_m) else np.nan


def positions_from(table: Table, files: Sequence[TrackFile]) -> Fixes | None:
    """Each row's position from the track files, by time or else by waypoint. None if the table has neither."""
    waypoints: dict[str, tuple[float, float]] = {}
    for file in files:
        waypoints |= {_waypoint_key(name): place for name, place in file.places.items()}
    name_column = table.find("point")
    if name_column is None:
        name_column = table.find("site")
    timed = table.find("time") is not None
    joins_by_time = timed and any(file.tracks for file in files)
    if name_column is not None and waypoints and not joins_by_time:
        places = [waypoints.get(_waypoint_key(name), (np.nan, np.nan)) for name in table.text(name_column)]
        latitude, longitude = np.array(places).reshape(-1, 2).T
        table.skip(np.isnan(latitude), "no waypoint has this name")
        table.notes.append(f"positions from the waypoints of {_names_of(files)}, by name")
        return Fixes(latitude, longitude)
    return by_time(table, files) if timed else None


def _waypoint_key(name: str) -> str:
    """A GPS writes 007 for the point that a notebook calls 7."""
    return name.casefold().lstrip("0")


def _names_of(files: Sequence[TrackFile]) -> str:
    return ", ".join(file.name for file in files)


def by_time(table: Table, files: Sequence[TrackFile], rows: np.ndarray | None = None, whose: str = "") -> Fixes:
    """Positions interpolated along the tracks, for all the table's rows or for those in the mask `rows`.

    Rows outside the tracks, or in a gap in them, are skipped. `whose` goes into the messages.
    """
    rows = np.ones(len(table.rows), dtype=bool) if rows is None else rows
    if not files:
        table.refuse_header(
            "the rows have times but no positions or distances; name a GPX, KML, NMEA or CSV file with `track`"
        )
    names = _names_of(files)
    remarks = [f"{file.name}: {file.remark}" for file in files if file.remark]
    tracks = list(chain.from_iterable(file.tracks for file in files))
    walk = _Walk(*tracks) if tracks else None
    if walk is None or len(walk.fix_s) < 2:
        table.refuse_header("; ".join([f"no positions with times are in {names}", *remarks]))
    time_s = _times_on_track_s(table, files, walk, rows)
    inside = walk.covers(time_s) & rows
    _refuse_overlap(table, files, time_s[rows])
    table.skip(~inside & rows, f"no GPS fix {whose}at this time")
    table.notes += [f"positions {whose}from {names}, by time", *remarks]
    zeros = {file.zero for file in files if file.tracks}
    if len(zeros) > 1:
        table.refuse_header(f"the altitudes of {names} count from different zeros; name this log's own with `track`")
    latitude, longitude = from_unit_vectors(np.where(inside[:, None], walk.at(time_s), np.nan))
    altitude_m, takeoff_m = np.where(inside, walk.altitudes_m(time_s), np.nan)
    return Fixes(latitude, longitude, altitude_m, takeoff_m, zeros.pop())


def _times_on_track_s(table: Table, files: Sequence[TrackFile], walk: _Walk, rows: np.ndarray) -> FloatArray:
    """The rows' times on the track's clock, which is UTC. A date or a zone that is in doubt is refused."""
    track_dated = all(file.dated for file in files)
    times = times_s(table, walk.fix_s if track_dated else np.empty(0))
    table.skip(np.isnan(times.seconds) & rows, "no time")
    both_dated = times.dated and track_dated
    if not both_dated and np.ptp(walk.fix_s) >= DAY_S:
        table.refuse_header("the times have no date, and the track spans several days; add a date column")
    if times.dated and not track_dated:
        known_s = times.seconds[np.isfinite(times.seconds)]
        if len(known_s) and np.ptp(known_s) >= DAY_S:
            table.refuse_header(f"{_names_of(files)} has no dates, and the readings span several days")

    def in_utc(local_s: FloatArray, offset_h: float) -> FloatArray:
        utc_s = local_s - 3600 * offset_h
        if both_dated:
            return utc_s
        # Without dates, each time is put within the 24 hours from the track's start.
        return walk.fix_s[0] + (utc_s - walk.fix_s[0]) % DAY_S

    sample_s = times.seconds[rows][:: 1 + rows.sum() // 2000]
    covered_shares = {hours: walk.covers(in_utc(sample_s, hours)).mean() for hours in _ZONES_H}
    best_share = max(covered_shares.values())
    fitting_zones_h = [hours for hours, share in covered_shares.items() if share > 0 and share >= best_share - 0.02]
    offset_h = 0.0 if times.zoned else table.source.utc_offset_h
    if offset_h is None:
        if fitting_zones_h and fitting_zones_h != [0]:
            table.refuse_header(
                "the times have no zone, and the track is in UTC; set `utc_offset_h` for this file"
                + _zones_text(fitting_zones_h)
            )
        table.notes.append("times have no zone; they are read as UTC, the only zone that fits the track")
    time_s = in_utc(times.seconds, offset_h or 0)
    if rows.any() and not walk.covers(time_s[rows]).any():
        zones = "" if times.zoned else _zones_text(fitting_zones_h)
        table.refuse_header(f"no time falls within {_names_of(files)}; check the dates and `utc_offset_h`{zones}")
    return time_s


def _zones_text(zones_h: Sequence[float]) -> str:
    settings = ", ".join(f"`utc_offset_h: {hours:g}`" for hours in zones_h)
    return f" (these fit the track: {settings})" if zones_h else ""


def _refuse_overlap(table: Table, files: Sequence[TrackFile], time_s: FloatArray) -> None:
    """Refuse tracks that are in different places at these times. Two crews' fixes must not be interleaved."""
    walks = []
    for file in files:
        for track in file.tracks:
            if np.ptp(track[:, 0]) > 0:
                walk = _Walk(track)
                inside = walk.covers(time_s)
                if inside.any():
                    walks.append((file.name, walk, inside))
    for (name, walk, inside), (other_name, other_walk, other_inside) in combinations(walks, 2):
        shared_s = time_s[inside & other_inside]
        apart_m = EARTH_RADIUS_M * np.linalg.norm(walk.at(shared_s) - other_walk.at(shared_s), axis=1).max(initial=0)
        if apart_m > _SAME_WALK_M:
            if name == other_name:
                subject = f"two tracks in {name}"
                remedy = "save this log's own apart, and name it with `track`"
            else:
                subject = f"the tracks {name} and {other_name}"
                remedy = "choose this log's own with `track`"
            table.refuse_header(f"{subject} overlap in time, up to {apart_m / 1e3:.1f} km apart; {remedy}")
