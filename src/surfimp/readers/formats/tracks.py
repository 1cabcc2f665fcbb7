"""Timed positions from GPX, KML and NMEA files."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

import numpy as np

from surfimp.campaign.file_specs import TrackSpec
from surfimp.campaign.limits import MAX_TRACK_BYTES
from surfimp.campaign.loading import is_nmea
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.formats.nmea import read_log
from surfimp.readers.text.decoding import check_size
from surfimp.readers.text.markup import is_kml, read_markup


@dataclass(frozen=True)
class AltitudeBasis:
    """What a file itself says that one track's times and altitudes count from."""

    zoned: bool = True
    """Its times are in UTC. Otherwise they are as its clock showed them."""
    local: bool = False
    """Its clock is said to keep local time."""
    zero: str = ""
    """`rx_height` or `takeoff_height`, if its altitudes are heights of either kind."""
    from_sea: bool = False
    fault: str = ""
    """Why its altitudes cannot be used, and what to do about it."""


@dataclass
class TrackFile:
    name: str
    spec: TrackSpec
    tracks: list[FloatArray] = field(default_factory=list)
    """Each as rows of fixes: seconds since 1970, latitude, longitude, and the altitude in metres or NaN."""
    bases: list[AltitudeBasis] = field(default_factory=list)
    """One for each track."""
    dated: bool = True
    places: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Waypoints by name."""
    lost_count: int = 0
    """The fixes that were left out."""
    swap_remedy: str = "correct the track"
    """What to do if its latitudes and longitudes prove to be swapped."""
    warnings: list[str] = field(default_factory=list)

    @property
    def zoned(self) -> bool:
        return all(basis.zoned for basis in self.bases)

    @property
    def local(self) -> bool:
        return any(basis.local and not basis.zoned for basis in self.bases)

    @property
    def remark(self) -> str:
        """A note for the user on the fixes that were left out."""
        if not self.lost_count:
            return ""
        count = self.lost_count + sum(map(len, self.tracks))
        return f"{self.lost_count} of its {count} fixes are marked void or are damaged, or have no time or no position"

    def add(self, fixes: Iterable[Sequence[float]] | FloatArray, basis: AltitudeBasis) -> None:
        """Add one track, less any fix that has a gap, or lies at 0°, 0° or beyond a pole. It may lack its altitude."""
        track = np.array([(*fix, math.nan)[:4] for fix in fixes]).reshape(-1, 4)
        valid = np.isfinite(track[:, :3]).all(axis=1) & track[:, 1:3].any(axis=1) & (np.abs(track[:, 1]) <= 90)
        self.lost_count += int((~valid).sum())
        if valid.any():
            self.tracks.append(track[valid])
            self.bases.append(basis)

    def in_zone(self, offset_h: float) -> Self:
        """The file with all its times in UTC, given the zone of those that state none."""
        tracks = [
            track if basis.zoned else track - [3600 * offset_h, 0, 0, 0]
            for track, basis in zip(self.tracks, self.bases, strict=True)
        ]
        return replace(self, tracks=tracks, bases=[replace(basis, zoned=True) for basis in self.bases])


def read_track(path: Path, spec: TrackSpec | None = None) -> TrackFile:
    """The tracks and waypoints of a file, whose content shows its format."""
    track_file = TrackFile(path.name, spec or TrackSpec(file=path.name))
    check_size(path, path.name, MAX_TRACK_BYTES)
    if is_nmea(path):
        _add_nmea(path, track_file)
        return track_file
    text = read_markup(path, path.name)
    if is_kml(text):
        _add_kml(text, track_file)
    else:
        _add_gpx(text, track_file)
    return track_file


def _add_nmea(path: Path, track_file: TrackFile) -> None:
    # Every sentence is ASCII, so this reads UTF-16 too, and passes over binary frames.
    log = read_log(path.read_bytes().replace(b"\0", b"").decode("latin-1"))
    track_file.add(log.fixes, AltitudeBasis())
    track_file.dated = log.dated
    track_file.lost_count += log.lost


def _seconds(time: datetime.datetime | None) -> float:
    """Seconds since 1970, or NaN. A time with no zone is counted as its clock shows it."""
    return time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp() if time else math.nan


def _add_gpx(text: str, track_file: TrackFile) -> None:
    """If no track has times, the timed waypoints make the track."""
    import gpxpy
    import gpxpy.gpx

    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{track_file.name}: not a readable GPX, KML or NMEA file ({error})") from None
    waypoints: list[Any] = list(gpx.waypoints)
    for route in gpx.routes:
        waypoints += route.points
    tracks = [_gpx_points(track) for track in gpx.tracks]
    if not any(point.time for point in chain.from_iterable(tracks)):
        tracks = [[point for point in waypoints if point.time]]
    for points in tracks:
        zoned = any(point.time and point.time.tzinfo for point in points)
        track_file.add(map(_gpx_fix, points), AltitudeBasis(zoned=zoned))
    track_file.places = {point.name: (point.latitude, point.longitude) for point in waypoints if point.name}


def _gpx_points(track: Any) -> list[Any]:
    return list(chain.from_iterable(segment.points for segment in track.segments))


def _gpx_fix(point: Any) -> tuple[float, float, float, float]:
    altitude_m = math.nan if point.elevation is None else point.elevation
    return _seconds(point.time), point.latitude, point.longitude, altitude_m


def _add_kml(text: str, track_file: TrackFile) -> None:
    """If the file has no track, its timed placemarks make one."""
    timed_points: dict[str, list[tuple[str, str]]] = {}
    try:
        root = ElementTree.fromstring(text)
        for parent in root.iter():
            for track in parent.iterfind("{*}Track"):
                whens, places = track.findall("{*}when"), track.findall("{*}coord")
                pairs = [(when.text or "", place.text or "") for when, place in zip(whens, places, strict=True)]
                mode = track.findtext("{*}altitudeMode") or parent.findtext("{*}altitudeMode") or ""
                _add_kml_track(pairs, mode.strip(), track_file)
        for placemark in root.iterfind(".//{*}Placemark"):
            if coordinates := placemark.findtext("{*}Point/{*}coordinates"):
                latitude, longitude, _ = _kml_place(coordinates)
                track_file.places[(placemark.findtext("{*}name") or "").strip()] = (latitude, longitude)
                if timestamp := placemark.findtext("{*}TimeStamp/{*}when"):
                    mode = placemark.findtext("{*}Point/{*}altitudeMode", "")
                    timed_points.setdefault(mode.strip(), []).append((timestamp, coordinates))
        if not track_file.tracks:
            for mode, pairs in timed_points.items():
                _add_kml_track(pairs, mode, track_file)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{track_file.name}: not a readable KML file ({error})") from None


def _add_kml_track(pairs: list[tuple[str, str]], mode: str, track_file: TrackFile) -> None:
    """Add pairs of a time and coordinates, whose altitudeMode is `mode`. With none, the altitudes are bare ones."""
    times = [datetime.datetime.fromisoformat(when.strip()) if when.strip() else None for when, _ in pairs]
    fixes = np.c_[list(map(_seconds, times)), np.reshape([_kml_place(place) for _, place in pairs], (-1, 3))]
    basis = AltitudeBasis(zoned=any(time and time.tzinfo for time in times), from_sea=mode == "absolute")
    if mode == "relativeToGround":
        basis = replace(basis, zero="rx_height")
    elif mode not in ("", "absolute"):
        fixes[:, 3] = np.nan
        fault = (
            f"the altitudeMode of {track_file.name} is {mode[:30]}, which gives no height over the surface; export it "
            "with absolute altitudes, or remove `altitude`"
        )
        basis = replace(basis, fault=fault)
    track_file.add(fixes, basis)


def _kml_place(coordinates: str) -> tuple[float, float, float]:
    """Latitude, longitude and altitude, with NaN for what is not given."""
    if not coordinates.strip():
        return math.nan, math.nan, math.nan
    longitude, latitude, *altitude_m = map(float, re.split(r"[\s,]+", coordinates.strip())[:3])
    return latitude, longitude, altitude_m[0] if altitude_m else math.nan
