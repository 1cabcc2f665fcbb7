"""Timed positions from GPX, KML and NMEA files."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from surfimp.campaign.limits import MAX_TRACK_BYTES
from surfimp.campaign.loading import is_nmea
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.formats.nmea import read_log
from surfimp.readers.text.decoding import check_size
from surfimp.readers.text.markup import is_kml, read_markup


@dataclass
class TrackFile:
    name: str
    tracks: list[FloatArray] = field(default_factory=list)
    """Each as rows of fixes: seconds since 1970, latitude, longitude, and the altitude in metres or NaN."""
    zero: str = ""
    """What the file itself says that its altitudes count from: `rx_height`, `takeoff_height`, or nothing."""
    dated: bool = True
    places: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Waypoints by name."""
    remark: str = ""
    """A note for the user on the fixes that were left out."""

    def add(self, fixes: Iterable[Sequence[float]]) -> None:
        """Add one track, less any fix at 0°, 0° or beyond a pole. A fix may lack its altitude."""
        valid_fixes = []
        for fix in fixes:
            seconds, latitude, longitude, altitude_m = (*fix, math.nan)[:4]
            if (latitude or longitude) and abs(latitude) <= 90:
                valid_fixes.append((seconds, latitude, longitude, altitude_m))
        if valid_fixes:
            self.tracks.append(np.array(valid_fixes))


def read_track(path: Path) -> TrackFile:
    """The tracks and waypoints of a file, whose content shows its format."""
    track_file = TrackFile(path.name)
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
    track_file.add(log.fixes)
    track_file.dated = log.dated
    if log.lost:
        track_file.remark = f"{log.lost} of its {log.lost + len(log.fixes)} fixes are marked void or are damaged"


def _seconds(time: datetime.datetime) -> float:
    """Seconds since 1970. A time with no zone is in UTC."""
    return time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp()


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
        tracks = [waypoints]
    for points in tracks:
        track_file.add(_gpx_fix(point) for point in points if point.time)
    track_file.places = {point.name: (point.latitude, point.longitude) for point in waypoints if point.name}


def _gpx_points(track: Any) -> list[Any]:
    return list(chain.from_iterable(segment.points for segment in track.segments))


def _gpx_fix(point: Any) -> tuple[float, float, float, float]:
    altitude_m = math.nan if point.elevation is None else point.elevation
    return _seconds(point.time), point.latitude, point.longitude, altitude_m


def _add_kml(text: str, track_file: TrackFile) -> None:
    """If the file has no track, its timed placemarks make one."""
    placemark_fixes = []
    try:
        root = ElementTree.fromstring(text)
        for track in root.iterfind(".//{*}Track"):
            timed_places = zip(track.findall("{*}when"), track.findall("{*}coord"), strict=True)
            track_file.add(
                _kml_fix(when.text, place.text) for when, place in timed_places if (place.text or "").strip()
            )
        for placemark in root.iterfind(".//{*}Placemark"):
            if coordinates := placemark.findtext("{*}Point/{*}coordinates"):
                _, latitude, longitude, _ = _kml_fix(None, coordinates)
                track_file.places[(placemark.findtext("{*}name") or "").strip()] = (latitude, longitude)
                if timestamp := placemark.findtext("{*}TimeStamp/{*}when"):
                    placemark_fixes.append(_kml_fix(timestamp, coordinates))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{track_file.name}: not a readable KML file ({error})") from None
    if not track_file.tracks:
        track_file.add(placemark_fixes)


def _kml_fix(timestamp: str | None, coordinates: str | None) -> tuple[float, float, float, float]:
    longitude, latitude, *altitude_m = map(float, re.split(r"[\s,]+", (coordinates or "").strip())[:3])
    seconds = _seconds(datetime.datetime.fromisoformat((timestamp or "1970-01-01").strip()))
    return seconds, latitude, longitude, altitude_m[0] if altitude_m else math.nan
