"""The good fixes of an NMEA 0183 log, of any version and talker, whatever lies between its sentences."""

import datetime
import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import pynmea2

Fix = tuple[float, float, float]
"""Seconds since 1970, latitude and longitude."""

# A talker that starts with P is a maker's own, as in Garmin's PGRMC.
_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z0-9](?:RMC|GGA|GLL|ZDA),[-+.,0-9A-Z]*(?:\*[0-9A-Fa-f]{2})?")
_DAY_S = 86400
# Modes and qualities that are no measurement: none, dead reckoning, manual and simulated.
_VOID_MODES, _GOOD_QUALITIES = ("N", "E", "M", "S"), ("1", "2", "3", "4", "5", "9")
# Among each sentence's fields: its status, and its mode.
_FIELDS = {"RMC": (1, 11), "GLL": (5, 6)}


class Log(NamedTuple):
    fixes: list[Fix]
    dated: bool
    lost: int
    """Moments that have only void or damaged sentences."""


class _Sentence(NamedTuple):
    second: float
    """Of its day."""
    day: int | None
    place: tuple[float, float] | None
    void: bool


def read_log(text: str) -> Log:
    """The sentences of one moment make one fix, unless any of them calls it void."""
    texts = _SENTENCE.findall(text)
    checked = 2 * sum("*" in own for own in texts) > len(texts)
    sentences = [own for own in (_parsed(text, checked) for text in texts) if own]
    dated = [own for own in sentences if own.day is not None and not own.void]
    places: dict[float, tuple[float, float]] = {}
    void: set[float] = set()
    moment = _DAY_S * (dated[0].day or 0) + dated[0].second if dated else next((own.second for own in sentences), 0.0)
    for own in sentences:
        # A sentence with no date of its own is on the day that keeps it nearest to the one before.
        stated = own.day is not None and not own.void
        moment = own.second + _DAY_S * ((own.day or 0) if stated else round((moment - own.second) / _DAY_S))
        if own.void:
            void.add(moment)
        elif own.place:
            places.setdefault(moment, own.place)
    fixes = [(moment, *place) for moment, place in places.items() if moment not in void]
    most = max(Counter(own[3:6] for own in texts if own[3:6] != "ZDA").values(), default=0)
    return Log(fixes, bool(dated), max(most - len(fixes), len(void)))


def _parsed(text: str, checked: bool) -> _Sentence | None:
    """pynmea2's own `is_valid` takes version 4.1's last field, V for no navigational status, as a void fix."""
    with suppress(ValueError, TypeError, AttributeError):
        own, kind = pynmea2.parse(text, check=checked), text[3:6]
        time, fields = own.timestamp, [*own.data, *[""] * 12]
        second = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
        if kind == "GGA":
            void = fields[5] not in _GOOD_QUALITIES
        else:
            void = kind != "ZDA" and (fields[_FIELDS[kind][0]] != "A" or fields[_FIELDS[kind][1]] in _VOID_MODES)
        day = (own.datestamp - datetime.date(1970, 1, 1)).days if kind in ("RMC", "ZDA") and not void else None
        whole = kind != "ZDA" and not void and own.lat_dir and own.lon_dir
        return _Sentence(second, day, (own.latitude, own.longitude) if whole else None, void)
    return None
