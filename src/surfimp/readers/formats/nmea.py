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
# Modes that are no measurement: none, dead reckoning, manual and simulated.
_VOID_MODES = ("N", "E", "M", "S")
_GOOD_QUALITIES = ("1", "2", "3", "4", "5", "9")
# Where the status and the mode stand among a sentence's fields.
_STATUS_AND_MODE_FIELDS = {"RMC": (1, 11), "GLL": (5, 6)}


class Log(NamedTuple):
    fixes: list[Fix]
    dated: bool
    lost: int
    """The number of moments that have only void or damaged sentences."""


class _Sentence(NamedTuple):
    second: float
    """Since midnight."""
    day: int | None
    """Since 1970. A void sentence has none."""
    place: tuple[float, float] | None
    void: bool


def read_log(text: str) -> Log:
    """The sentences of one moment make one fix, unless any of them calls it void."""
    raw_sentences = _SENTENCE.findall(text)
    has_checksums = 2 * sum("*" in raw for raw in raw_sentences) > len(raw_sentences)
    parsed = (_parse_sentence(raw, has_checksums) for raw in raw_sentences)
    sentences = [sentence for sentence in parsed if sentence]
    places: dict[float, tuple[float, float]] = {}
    void_moments: set[float] = set()
    moment_s = _first_moment_s(sentences)
    for sentence in sentences:
        # A sentence with no date of its own is on the day that keeps it nearest to the one before.
        day = round((moment_s - sentence.second) / _DAY_S) if sentence.day is None else sentence.day
        moment_s = sentence.second + _DAY_S * day
        if sentence.void:
            void_moments.add(moment_s)
        elif sentence.place:
            places.setdefault(moment_s, sentence.place)
    fixes = [(time_s, *place) for time_s, place in places.items() if time_s not in void_moments]
    # The commonest kind of position sentence shows how many fixes the receiver wrote.
    kind_counts = Counter(raw[3:6] for raw in raw_sentences if raw[3:6] != "ZDA")
    written_count = max(kind_counts.values(), default=0)
    dated = any(sentence.day is not None for sentence in sentences)
    return Log(fixes, dated, max(written_count - len(fixes), len(void_moments)))


def _first_moment_s(sentences: list[_Sentence]) -> float:
    """The time of the first dated sentence, or else the time of day of the first."""
    for sentence in sentences:
        if sentence.day is not None:
            return _DAY_S * sentence.day + sentence.second
    return sentences[0].second if sentences else 0.0


def _parse_sentence(raw: str, needs_checksum: bool) -> _Sentence | None:
    """None if the sentence is damaged."""
    kind = raw[3:6]
    with suppress(ValueError, TypeError, AttributeError):
        message = pynmea2.parse(raw, check=needs_checksum)
        time = message.timestamp
        second = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
        if _is_void(kind, message.data):
            return _Sentence(second, None, None, void=True)
        day = (message.datestamp - datetime.date(1970, 1, 1)).days if kind in ("RMC", "ZDA") else None
        has_place = kind != "ZDA" and message.lat_dir and message.lon_dir
        return _Sentence(second, day, (message.latitude, message.longitude) if has_place else None, void=False)
    return None


def _is_void(kind: str, fields: list[str]) -> bool:
    """pynmea2's `is_valid` is not used: it takes version 4.1's last field, V for no navigational status, as void."""
    if kind == "ZDA":
        return False
    padded = [*fields, *[""] * 12]
    if kind == "GGA":
        return padded[5] not in _GOOD_QUALITIES
    status_index, mode_index = _STATUS_AND_MODE_FIELDS[kind]
    return padded[status_index] != "A" or padded[mode_index] in _VOID_MODES
