"""Positions for a receiver's log, from tracks by time or from waypoints by name."""

from collections.abc import Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from surfimp.earth.joins import Course
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, from_unit_vectors, unit_vectors
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.formats.tracks import AltitudeBasis, TrackFile
from surfimp.readers.positions.clocks import aligning_offsets_s, warn_of_shift
from surfimp.readers.positions.track_tables import track_setting
from surfimp.readers.positions.zones import ZONES_H, best_zones_h, track_zone_h
from surfimp.readers.tables.table import Table
from surfimp.readers.tables.times import DAY_S, Times, times_s

_LEAST_GAP_S = 60.0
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
    from_sea: bool = False
    fault: str = ""
    """Why the track's altitudes cannot be used."""
    swap_remedy: str = ""
    time_s: FloatArray | None = None
    """Each row's time in UTC, if it is on a track that has dates."""
    place_course: Course | None = None
    """The track's places against time, if the rows were joined to it by time."""
    altitude_course: Course | None = None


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
        bridged = ~self._is_gap()[after - 1] | (fix_s[after] == time_s) | (fix_s[0] == time_s)
        return (time_s >= fix_s[0]) & (time_s <= fix_s[-1]) & bridged

    def _is_gap(self) -> np.ndarray:
        """Whether each step from one fix to the next is too long to interpolate over."""
        steps_s = np.diff(self.fix_s)
        return steps_s > max(_LEAST_GAP_S, 5 * float(np.median(steps_s)))

    def spans_s(self) -> FloatArray:
        """The start and the end of each part of the walk that has no long gap, as [span, 2]."""
        before = np.flatnonzero(self._is_gap())
        return np.c_[self.fix_s[np.r_[0, before + 1]], self.fix_s[np.r_[before, -1]]]

    def courses(self, reading_s: FloatArray, of_transmitter: bool) -> tuple[Course, Course]:
        """The places and the altitudes against time. In a gap, as beyond the ends, they are the nearest fix's."""
        before = np.flatnonzero(self._is_gap())
        middle_s = (self.fix_s[before] + self.fix_s[before + 1]) / 2
        fix_s = np.r_[self.fix_s, middle_s, middle_s + 1]
        order = np.argsort(fix_s)
        fixes = np.r_[np.arange(len(self.fix_s)), before, before + 1][order]
        return (
            Course(reading_s, fix_s[order], EARTH_RADIUS_M * self._vectors[fixes], of_transmitter),
            Course(reading_s, fix_s[order], self._altitudes_m[fixes, :1], of_transmitter),
        )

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
        _record_unnamed(table, files)
        return Fixes(latitude, longitude)
    return by_time(table, files) if timed else None


def _waypoint_key(name: str) -> str:
    """A GPS writes 007 for the point that a notebook calls 7."""
    return name.casefold().lstrip("0")


def _names_of(files: Sequence[TrackFile]) -> str:
    return ", ".join(file.name for file in files)


def _record_unnamed(table: Table, files: Sequence[TrackFile]) -> None:
    if not table.source.track:
        infer(
            "track",
            table.name,
            conclusion=f"its positions are taken from {_names_of(files)}",
            evidence="it names no track, and no other is listed with it or lies beside it",
            override=f"another file in {track_setting(files[0].spec)}",
        )


def _walk_of(files: Sequence[TrackFile]) -> _Walk:
    return _Walk(*chain.from_iterable(file.tracks for file in files))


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
    if not any(file.tracks for file in files) or len(_walk_of(files).fix_s) < 2:
        table.refuse_header("; ".join([f"no positions with times are in {names}", *remarks]))
    files, time_s = _on_one_clock(table, files, rows, whose)
    walk = _walk_of(files)
    inside = walk.covers(time_s) & rows
    _refuse_overlap(table, files, time_s[rows])
    table.skip(~inside & rows, f"no GPS fix {whose}at this time")
    aligning_s = aligning_offsets_s(time_s[rows], walk.spans_s()) if (~inside & rows).any() else None
    if aligning_s:
        warn_of_shift(table, names, aligning_s)
    table.notes += [f"positions {whose}from {names}, by time", *remarks]
    table.warnings += chain.from_iterable(file.warnings for file in files)
    if not whose:
        _record_unnamed(table, files)
    bases = _bases_in_use(files, time_s[inside])
    if len({basis.zero for basis in bases}) > 1:
        table.refuse_header(f"the altitudes of {names} count from different zeros; name this log's own with `track`")
    latitude, longitude = from_unit_vectors(np.where(inside[:, None], walk.at(time_s), np.nan))
    altitude_m, takeoff_m = np.where(inside, walk.altitudes_m(time_s), np.nan)
    reading_s = np.where(inside, time_s, np.nan)
    place_course, altitude_course = walk.courses(reading_s, of_transmitter=bool(whose))
    return Fixes(
        latitude,
        longitude,
        altitude_m,
        takeoff_m,
        zero=bases[0].zero,
        from_sea=all(basis.from_sea for basis in bases),
        fault=max(basis.fault for basis in bases),
        swap_remedy=files[0].swap_remedy,
        time_s=reading_s if all(file.dated for file in files) else None,
        place_course=place_course._replace(aligning_s=aligning_s),
        altitude_course=altitude_course._replace(aligning_s=aligning_s),
    )


def _bases_in_use(files: Sequence[TrackFile], time_s: FloatArray) -> list[AltitudeBasis]:
    """The bases of the tracks that span any of these times, or of all if none does."""
    bases = []
    for file in files:
        for track, basis in zip(file.tracks, file.bases, strict=True):
            if ((time_s >= track[:, 0].min()) & (time_s <= track[:, 0].max())).any():
                bases.append(basis)
    return bases or list(chain.from_iterable(file.bases for file in files))


def _on_one_clock(
    table: Table, files: Sequence[TrackFile], rows: np.ndarray, whose: str
) -> tuple[list[TrackFile], FloatArray]:
    """The tracks and the rows' times, both in UTC. A date or a zone that is in doubt is refused."""
    walk = _walk_of(files)
    times = _times_beside_track(table, files, walk, rows)
    both_dated = times.dated and all(file.dated for file in files)
    sample_s = times.seconds[rows][:: 1 + rows.sum() // 2000]

    def on_walk_s(walk: _Walk, time_s: FloatArray) -> FloatArray:
        # Without dates, each time is put within the 24 hours from the track's start.
        return time_s if both_dated else walk.fix_s[0] + (time_s - walk.fix_s[0]) % DAY_S

    def share(walk: _Walk, offset_h: float) -> float:
        return float(walk.covers(on_walk_s(walk, sample_s - 3600 * offset_h)).mean())

    offset_h = 0.0 if times.zoned else table.source.utc_offset_h
    zoneless = [file for file in files if not file.zoned]
    if zoneless and offset_h is not None:
        zoneless_walk, log_h = _walk_of(zoneless), offset_h
        if len(zoneless) < len(files) and not any(share(zoneless_walk, log_h - hours) for hours in ZONES_H):
            # They are other logs' tracks, whatever their zone.
            files = [file for file in files if file.zoned]
        else:
            zone_h = track_zone_h(table, zoneless, lambda hours: share(zoneless_walk, log_h - hours), whose)
            files = [file.in_zone(zone_h) for file in files]
        walk = _walk_of(files)
    fitting_zones_h = best_zones_h({hours: share(walk, hours) for hours in ZONES_H})
    if offset_h is None and fitting_zones_h:
        _settle_zoneless_log(table, files, fitting_zones_h)
    time_s = on_walk_s(walk, times.seconds - 3600 * (offset_h or 0))
    if rows.any() and not walk.covers(time_s[rows]).any():
        advice = "check the dates"
        if not times.zoned:
            advice += f" and `utc_offset_h`{_zones_text(fitting_zones_h)}"
        if (track_h := files[0].spec.utc_offset_h) is not None and fitting_zones_h:
            fitting_h = track_h + (offset_h or 0) - fitting_zones_h[0]
            advice += f"; or the track's own zone, as in {track_setting(files[0].spec, utc_offset_h=f'{fitting_h:g}')}"
        spans = f" ({_span_text(walk.fix_s)}, against {_span_text(time_s[rows])} here)" if both_dated else ""
        table.refuse_header(f"no time falls within {_names_of(files)}{spans}; {advice}")
    return list(files), time_s


def _times_beside_track(table: Table, files: Sequence[TrackFile], walk: _Walk, rows: np.ndarray) -> Times:
    """The rows' times. They are refused if they, or the tracks, lack a date that is needed."""
    track_dated = all(file.dated for file in files)
    times = times_s(table, walk.fix_s if track_dated else np.empty(0))
    table.skip(np.isnan(times.seconds) & rows, "no time")
    if not (times.dated and track_dated) and np.ptp(walk.fix_s) >= DAY_S:
        table.refuse_header("the times have no date, and the track spans several days; add a date column")
    if times.dated and not track_dated:
        known_s = times.seconds[np.isfinite(times.seconds)]
        if len(known_s) and np.ptp(known_s) >= DAY_S:
            table.refuse_header(f"{_names_of(files)} has no dates, and the readings span several days")
    return times


def _settle_zoneless_log(table: Table, files: Sequence[TrackFile], fitting_zones_h: list[float]) -> None:
    """A log with no zone is on its track's clock only if no other zone fits. Otherwise it is refused."""
    in_utc = all(file.zoned for file in files)
    if fitting_zones_h != [0] and in_utc:
        table.refuse_header(
            "the times have no zone, and the track is in UTC; set `utc_offset_h` for this file"
            + _zones_text(fitting_zones_h)
        )
    if fitting_zones_h != [0]:
        table.refuse_header(
            f"neither these times nor those of {_names_of(files)} have a zone; give the hours by which this file's "
            "clock is ahead of UTC, as in `utc_offset_h: 0`"
        )
    infer(
        "time_zone",
        table.name,
        conclusion="its times are in UTC" if in_utc else f"its clock is that of {_names_of(files)}",
        evidence="they name no zone, and no other fits the track",
        override="`utc_offset_h`",
    )


def _span_text(time_s: FloatArray) -> str:
    known_s = time_s[np.isfinite(time_s)]
    if not len(known_s):
        return "no times"
    first, last = np.array([known_s.min(), known_s.max()]).astype("datetime64[s]").astype(str)
    return f"{first} to {last} UTC".replace("T", " ", 2)


def fixes_through(file: TrackFile, known: FloatArray) -> list[FloatArray]:
    """The file's tracks in UTC, given rows of time, latitude and longitude that were taken from it, or from its like.

    The zone that was settled when they were taken is the one in which it passes through them.
    """
    known = known[np.isfinite(known).all(axis=1)]
    if file.zoned:
        return file.tracks
    walk, places = _walk_of([file]), unit_vectors(known[:, 1], known[:, 2])
    misses = {}
    for hours in sorted(ZONES_H, key=abs):
        clock_s = known[:, 0] + 3600 * hours
        inside = walk.covers(clock_s) if len(walk.fix_s) > 1 else np.zeros(len(known), dtype=bool)
        if inside.any():
            misses[hours] = np.linalg.norm(walk.at(clock_s[inside]) - places[inside], axis=1).mean()
    fitting_h = [hours for hours, miss in misses.items() if EARTH_RADIUS_M * miss < _SAME_WALK_M]
    return file.in_zone(min(fitting_h, key=misses.__getitem__)).tracks if fitting_h else []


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
