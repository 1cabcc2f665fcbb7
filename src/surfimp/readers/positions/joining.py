"""Positions for a receiver's log, from tracks by time or from waypoints by name."""

from collections.abc import Sequence
from itertools import combinations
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
    """For each row of a table, with NaN for what is not known."""

    latitude: FloatArray
    longitude: FloatArray
    altitude_m: FloatArray | None = None
    """From a track."""
    takeoff_m: FloatArray | None = None
    """That track's first altitude."""
    zero: str = ""
    """What the track itself says that its altitudes count from."""


class _Walk:
    def __init__(self, *tracks: FloatArray) -> None:
        fixes = np.concatenate(
            [np.c_[own, np.full(len(own), first_altitude_m(own[:, 0], own[:, 3]))] for own in tracks]
        )
        fixes = fixes[np.unique(fixes[:, 0], return_index=True)[1]]
        self.fix_s, self._vectors, self._altitudes_m = fixes[:, 0], unit_vectors(fixes[:, 1], fixes[:, 2]), fixes[:, 3:]

    def altitudes_m(self, time_s: FloatArray) -> list[FloatArray]:
        """At each time, and at the start of the same track."""
        return [np.interp(time_s, self.fix_s, part) for part in self._altitudes_m.T]

    def covers(self, time_s: FloatArray) -> np.ndarray:
        fix_s = self.fix_s
        after = np.clip(np.searchsorted(fix_s, time_s), 1, len(fix_s) - 1)
        longest_gap_s = max(_LEAST_GAP_S, 5 * float(np.median(np.diff(fix_s))))
        bridged = (fix_s[after] - fix_s[after - 1] <= longest_gap_s) | (fix_s[after] == time_s) | (fix_s[0] == time_s)
        return (time_s >= fix_s[0]) & (time_s <= fix_s[-1]) & bridged

    def at(self, time_s: FloatArray) -> FloatArray:
        """Interpolated as vectors, so that a track may cross 180° or the pole."""
        return np.stack([np.interp(time_s, self.fix_s, part) for part in self._vectors.T], axis=-1)


def first_altitude_m(time_s: FloatArray, altitude_m: FloatArray) -> float:
    """With no times, the rows are taken to be in order."""
    ordered = altitude_m[np.argsort(time_s, kind="stable")]
    return float(next(iter(ordered[np.isfinite(ordered)]), np.nan))


def positions_from(table: Table, files: Sequence[TrackFile]) -> Fixes | None:
    """Latitude and longitude of each row, or None if the table has nothing to join it to a track by."""
    places = {_plain(name): place for file in files for name, place in file.places.items()}
    column = next((own for own in map(table.find, ("point", "site")) if own is not None), None)
    timed = table.find("time") is not None
    if column is not None and places and not (timed and any(file.tracks for file in files)):
        found = np.array([places.get(_plain(name), (np.nan, np.nan)) for name in table.text(column)]).reshape(-1, 2)
        table.skip(np.isnan(found[:, 0]), "no waypoint has this name")
        table.notes.append(f"positions from the waypoints of {', '.join(file.name for file in files)}, by name")
        return Fixes(found[:, 0], found[:, 1])
    return by_time(table, files) if timed else None


def _plain(name: str) -> str:
    return name.casefold().lstrip("0")


def by_time(table: Table, files: Sequence[TrackFile], rows: np.ndarray | None = None, whose: str = "") -> Fixes:
    """Of all the table's rows, or of some. Those outside the track, or in a gap in it, are skipped."""
    rows = np.ones(len(table.rows), dtype=bool) if rows is None else rows
    if not files:
        table.refuse_header(
            "the rows have times but no positions or distances; name a GPX, KML, NMEA or CSV file with `track`"
        )
    names, remarks = ", ".join(file.name for file in files), [f"{f.name}: {f.remark}" for f in files if f.remark]
    tracks = [track for file in files for track in file.tracks]
    if not tracks or len((walk := _Walk(*tracks)).fix_s) < 2:
        table.refuse_header("; ".join([f"no positions with times are in {names}", *remarks]))
    dated = all(file.dated for file in files)
    times = times_s(table, walk.fix_s if dated else np.empty(0))
    table.skip(np.isnan(times.seconds) & rows, "no time")
    if not (times.dated and dated) and np.ptp(walk.fix_s) >= DAY_S:
        table.refuse_header("the times have no date, and the track spans several days; add a date column")
    if (
        times.dated
        and not dated
        and np.isfinite(times.seconds).any()
        and np.ptp(times.seconds[np.isfinite(times.seconds)]) >= DAY_S
    ):
        table.refuse_header(f"{names} has no dates, and the readings span several days")

    def in_utc(seconds: FloatArray, offset_h: float) -> FloatArray:
        seconds = seconds - 3600 * offset_h
        return seconds if times.dated and dated else walk.fix_s[0] + (seconds - walk.fix_s[0]) % DAY_S

    offset_h = 0.0 if times.zoned else table.source.utc_offset_h
    sample = times.seconds[rows][:: 1 + rows.sum() // 2000]
    shares = {hours: walk.covers(in_utc(sample, hours)).mean() for hours in _ZONES_H}
    fitting = [hours for hours, share in shares.items() if share > 0 and share >= max(shares.values()) - 0.02]
    options = f" (these fit the track: {', '.join(f'`utc_offset_h: {hours:g}`' for hours in fitting)})" * bool(fitting)
    if offset_h is None:
        if fitting and fitting != [0]:
            table.refuse_header(
                f"the times have no zone, and the track is in UTC; set `utc_offset_h` for this file{options}"
            )
        table.notes.append("times have no zone; they are read as UTC, the only zone that fits the track")
    time_s = in_utc(times.seconds, offset_h or 0)
    inside = walk.covers(time_s) & rows
    if rows.any() and not inside.any():
        table.refuse_header(
            f"no time falls within {names}; check the dates and `utc_offset_h`{options * (not times.zoned)}"
        )
    _refuse_overlap(table, files, time_s[rows])
    table.skip(~inside & rows, f"no GPS fix {whose}at this time")
    table.notes += [f"positions {whose}from {names}, by time", *remarks]
    if len(zeros := {file.zero for file in files if file.tracks}) > 1:
        table.refuse_header(f"the altitudes of {names} count from different zeros; name this log's own with `track`")
    places = from_unit_vectors(np.where(inside[:, None], walk.at(time_s), np.nan))
    altitude_m, takeoff_m = np.where(inside, walk.altitudes_m(time_s), np.nan)
    return Fixes(places[0], places[1], altitude_m, takeoff_m, zeros.pop())


def _refuse_overlap(table: Table, files: Sequence[TrackFile], time_s: FloatArray) -> None:
    """Two crews may be out at once, and their fixes must not be interleaved."""
    walks = [(file.name, _Walk(track)) for file in files for track in file.tracks if np.ptp(track[:, 0]) > 0]
    covered = [(name, walk, inside) for name, walk in walks if (inside := walk.covers(time_s)).any()]
    for (name, walk, inside), (other_name, other, also) in combinations(covered, 2):
        both = time_s[inside & also]
        apart_m = EARTH_RADIUS_M * np.linalg.norm(walk.at(both) - other.at(both), axis=1).max(initial=0)
        if apart_m > _SAME_WALK_M:
            which = f"two tracks in {name}" if name == other_name else f"the tracks {name} and {other_name}"
            fix = (
                "save this log's own apart, and name it with `track`"
                if name == other_name
                else "choose this log's own with `track`"
            )
            table.refuse_header(f"{which} overlap in time, up to {apart_m / 1e3:.1f} km apart; {fix}")
