"""Timed positions from GPX, KML and NMEA files."""

import datetime
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from surfimp.campaign.limits import MAX_TRACK_BYTES
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.text.decoding import check_size, read_text

Fix = tuple[float, float, float]
"""Seconds since 1970, latitude and longitude."""

_SENTENCE = re.compile(r"\$G[A-Z](?:RMC|GGA|GLL),[^$\s]*")
_DAY_S = 86400


@dataclass
class TrackFile:
    name: str
    tracks: list[FloatArray] = field(default_factory=list)
    """Each as rows of fixes."""
    dated: bool = True
    places: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Waypoints by name."""
    remark: str = ""
    """What was left out."""

    def add(self, fixes: list[Fix]) -> None:
        if sound := [fix for fix in fixes if (fix[1] or fix[2]) and abs(fix[1]) <= 90]:
            self.tracks.append(np.array(sound))


def read_track(path: Path) -> TrackFile:
    result = TrackFile(path.name)
    check_size(path, path.name, MAX_TRACK_BYTES)
    text = (
        _unzipped(path)
        if zipfile.is_zipfile(path)
        else read_text(path, path.name, "latin-1" if _is_nmea(path) else None)[0]
    )
    if "<!ENTITY" in text:
        raise InputError(f"{path.name}: declares XML entities, which a track does not use")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    if _is_nmea(path):
        _nmea(text, result)
    else:
        (_kml if re.search(r"<(\w+:)?kml\b", text[:4096]) else _gpx)(text, result)
    return result


def _is_nmea(path: Path) -> bool:
    with path.open("rb") as stream:
        return bool(re.search(rb"\$G[A-Z]{4},", stream.read(8192)))


def _unzipped(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        inside = [own for own in archive.infolist() if own.filename.lower().endswith(".kml")]
        if not inside or inside[0].file_size > MAX_TRACK_BYTES:
            raise InputError(f"{path.name}: holds no KML within the limit of {MAX_TRACK_BYTES / 1e6:g} MB")
        return archive.read(inside[0]).decode("utf-8-sig", "replace")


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
        result.add([(_seconds(point.time), point.latitude, point.longitude) for point in points if point.time])
    result.places = {point.name: (point.latitude, point.longitude) for point in marks if point.name}


def _kml(text: str, result: TrackFile) -> None:
    def fix(when: str | None, place: str | None) -> Fix:
        longitude, latitude = map(float, re.split(r"[\s,]+", (place or "").strip())[:2])
        return _seconds(datetime.datetime.fromisoformat((when or "1970-01-01").strip())), latitude, longitude

    try:
        root, marks = ElementTree.fromstring(text), []
        for track in root.iterfind(".//{*}Track"):
            pairs = zip(track.findall("{*}when"), track.findall("{*}coord"), strict=True)
            result.add([fix(when.text, place.text) for when, place in pairs if (place.text or "").strip()])
        for mark in root.iterfind(".//{*}Placemark"):
            if place := mark.findtext("{*}Point/{*}coordinates"):
                result.places[(mark.findtext("{*}name") or "").strip()] = fix(None, place)[1:]
                marks += [fix(when, place)] if (when := mark.findtext("{*}TimeStamp/{*}when")) else []
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{result.name}: not a readable KML file ({error})") from None
    result.add([] if result.tracks else marks)


def _nmea(text: str, result: TrackFile) -> None:
    """Only RMC sentences have a date, so the others count only where there are none of those."""
    import pynmea2

    sentences = _SENTENCE.findall(text)
    result.dated = any(own[3:6] == "RMC" for own in sentences)
    sentences = [own for own in sentences if own[3:6] == "RMC" or not result.dated]
    fixes: list[Fix] = []
    for sentence in sentences:
        try:
            own = pynmea2.parse(sentence, check="*" in sentences[0])
            if own.is_valid:
                day = own.datestamp if result.dated else datetime.date(1970, 1, 1)
                seconds = _seconds(datetime.datetime.combine(day, own.timestamp))
                days = 0 if result.dated or not fixes else round((fixes[-1][0] - seconds) / _DAY_S)
                fixes.append((seconds + _DAY_S * days, own.latitude, own.longitude))
        except (ValueError, TypeError, AttributeError):
            continue
    result.add(fixes)
    if len(fixes) < len(sentences):
        result.remark = f"{len(sentences) - len(fixes)} of its {len(sentences)} fixes are marked void or are damaged"
