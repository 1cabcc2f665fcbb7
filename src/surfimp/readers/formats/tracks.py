"""Timed positions from GPX, KML and NMEA files."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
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
    """What was left out."""

    def add(self, fixes: Iterable[Sequence[float]]) -> None:
        if sound := [(*fix, math.nan)[:4] for fix in fixes if (fix[1] or fix[2]) and abs(fix[1]) <= 90]:
            self.tracks.append(np.array(sound))


def read_track(path: Path) -> TrackFile:
    result = TrackFile(path.name)
    check_size(path, path.name, MAX_TRACK_BYTES)
    if is_nmea(path):
        # Every sentence is ASCII, so this reads UTF-16 too, and passes over binary frames.
        log = read_log(path.read_bytes().replace(b"\0", b"").decode("latin-1"))
        result.add(log.fixes)
        result.dated = log.dated
        result.remark = f"{log.lost} of its {log.lost + len(log.fixes)} fixes are marked void or are damaged" * bool(
            log.lost
        )
    else:
        text = read_markup(path, path.name)
        (_kml if is_kml(text) else _gpx)(text, result)
    return result


def _seconds(time: datetime.datetime) -> float:
    return time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp()


def _gpx(text: str, result: TrackFile) -> None:
    import gpxpy
    import gpxpy.gpx

    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{result.name}: not a readable GPX, KML or NMEA file ({error})") from None
    marks: list[Any] = [*gpx.waypoints, *(point for route in gpx.routes for point in route.points)]
    tracks = [[point for segment in track.segments for point in segment.points] for track in gpx.tracks]
    for points in tracks if any(point.time for own in tracks for point in own) else [marks]:
        result.add(
            (_seconds(own.time), own.latitude, own.longitude, math.nan if own.elevation is None else own.elevation)
            for own in points
            if own.time
        )
    result.places = {point.name: (point.latitude, point.longitude) for point in marks if point.name}


def _kml(text: str, result: TrackFile) -> None:
    def fix(when: str | None, place: str | None) -> tuple[float, float, float, float]:
        longitude, latitude, *rest = map(float, re.split(r"[\s,]+", (place or "").strip())[:3])
        seconds = _seconds(datetime.datetime.fromisoformat((when or "1970-01-01").strip()))
        return seconds, latitude, longitude, rest[0] if rest else math.nan

    try:
        root, marks = ElementTree.fromstring(text), []
        for track in root.iterfind(".//{*}Track"):
            pairs = zip(track.findall("{*}when"), track.findall("{*}coord"), strict=True)
            result.add([fix(when.text, place.text) for when, place in pairs if (place.text or "").strip()])
        for mark in root.iterfind(".//{*}Placemark"):
            if place := mark.findtext("{*}Point/{*}coordinates"):
                result.places[(mark.findtext("{*}name") or "").strip()] = fix(None, place)[1:3]
                marks += [fix(when, place)] if (when := mark.findtext("{*}TimeStamp/{*}when")) else []
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{result.name}: not a readable KML file ({error})") from None
    result.add([] if result.tracks else marks)
