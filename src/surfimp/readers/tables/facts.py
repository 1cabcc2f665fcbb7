"""What a line above a table says of it, as in `Frequency: 1530 kHz` or `Radial 45`."""

import re
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from surfimp.readers.text.headers import RADIAL_LABEL, UNITS, meaning, squash
from surfimp.readers.text.numbers import parse_number, split_unit
from surfimp.readers.text.units import HERTZ_PER

_FACT_ROLES = ("frequency", "path", "site", "transmitter", "azimuth", "date")
# A path's word, then a number, a compass point or a short code in capitals.
_TITLE = re.compile(
    r"(?i:\b(?:radial|line|path|profile?|route|transect|azimuth|bearing|station|site|трасса|радиал|профиль|маршрут|"
    r"азимут|пункт))[\s_]*(?:(?i:no\.?|nr\.?)|[#№])?\s*"
    r"(?:[A-ZА-Я]{0,3} ?-?\d+(?:[.,]\d+)?[A-Za-z]?\b(?!\s*(?i:[kmкм]?(?:hz|гц)))°?(?: (?i:true|deg\w*|mag\w*))?"
    # A magnetic bearing keeps its mark, so that it is not taken for a true one.
    r"(?:(?<=\D)[ (]*(?:M\b|(?i:mag(?:netic)?\b))\)?)?"
    r"|[A-ZА-Я]{1,3}\b|(?i:(?:north|south|east|west|север|юг|восток|запад)\w*))"
)
_HERTZ = re.compile(r"(?<![\w.,])(\d[\d., ]*?)\s*([kmкм]?hz|[км]?гц|[km]c)\b", re.IGNORECASE)
_NOT_THE_CARRIER = re.compile(
    r"band|\br?bw\b|step|span|filter|sampl|rate|offset|полос|\d\s*(?:-|–|to)\s*$", re.IGNORECASE
)
_CARRIER_WORDS = re.compile(
    r"freq|\bf\b|transmit|\btx\b|carrier|beacon|station|\bvlf|signal|survey|measur|reading|field|radial|profil|sounding|"
    r"\bat\W*\d|taajuus|sender|émetteur|frecuencia|frekven|частот|передатч|станци|измерен|радиал|профил|трасс",
    re.IGNORECASE,
)
_OTHER_SIGNAL_WORDS = re.compile(
    r"\bhum|nois|interfer|invert|generator|mains|power.?line|harmonic|spur|\bjam|buzz|whistl|\bnot\b|\baway\b|avoid|"
    r"instead|nearby|other|heard|notch|помех|шум|навод|häiriö|stör|brumm",
    re.IGNORECASE,
)
_NUMBER_AND_UNIT = re.compile(r"\d[\d., ]*\s*(?:[kmкм]?hz|[км]?гц|[km]c)\b", re.IGNORECASE)
# A call sign or a place may stand beside a frequency, and a sentence may not.
_FEW_WORDS = 2
_CALL_SIGN = "CALL SIGN"
_CHANGE_WORDS = {"now", "then", "next", "changed", "switched", "tuned", "retuned", "теперь", "далее"}
_ANOTHER_NUMBER = re.compile(r"\d+([.,]\d+)?\s*([kmкм]?hz|[км]?гц|[km]c)?", re.IGNORECASE)


def states_the_carrier(text: str) -> bool:
    words = re.findall(r"[^\W\d_]+", _NUMBER_AND_UNIT.sub(" ", text))
    return not _OTHER_SIGNAL_WORDS.search(text) and (len(words) <= _FEW_WORDS or bool(_CARRIER_WORDS.search(text)))


def is_aside(remark: str, rivals: Iterable[str]) -> bool:
    """Whether a remark may be about something other than the carrier, when its rivals name other frequencies.

    It is not if it has only their words, or words for a carrier or for a change. All call signs count as one word.
    """
    words = _wording(remark)
    own_words = {word for word in words if not _CARRIER_WORDS.search(word)}
    if own_words != words:
        own_words.discard(_CALL_SIGN)
    return bool(own_words.difference(_CHANGE_WORDS, *map(_wording, rivals)))


def _wording(remark: str) -> set[str]:
    words = re.findall(r"[^\W\d_]{3,}", _TITLE.sub(" ", _NUMBER_AND_UNIT.sub(" ", remark)))
    return {_CALL_SIGN if word.isupper() and not _CARRIER_WORDS.search(word) else word.casefold() for word in words}


def unused_frequency(name: str, row: int, text: str, overruled: bool = False) -> list[str]:
    """A list of one warning if the remark names a frequency that is `overruled`, or is not a carrier's; else empty."""
    match = _NUMBER_AND_UNIT.search(text)
    if match is None or (states_the_carrier(text) and not overruled):
        return []
    frequency = match[0].strip()
    return [
        f"{name}, row {row}: {frequency} in a remark is not taken as the frequency; if it is, write "
        f"`Frequency: {frequency}` there"
    ]


def is_label(cell: str) -> bool:
    """Whether a row that starts with this cell gives a value for it, and is no reading."""
    sense = meaning(cell)
    return cell.endswith((":", "=")) or (sense is not None and sense.frequency_hz is None and len(cell) > 3)


def facts_of(cells: list[str]) -> dict[str, Any]:
    """What a line's cells state, by role. A frequency is in hertz, or None if it is doubtful; the rest are text."""
    trimmed = (cell.strip().lstrip("#/% ")[:200] for cell in cells)
    pending = deque([cell for cell in trimmed if cell][:20])
    facts: dict[str, Any] = {}
    unlabelled = []
    while pending:
        cell = pending.popleft()
        labelled_fact = _take_labelled_fact(cell, pending)
        if labelled_fact is not None:
            facts |= labelled_fact
            continue
        if title := _TITLE.search(cell):
            facts["name"] = title[0]
            cell = cell[: title.start()] + ";" + cell[title.end() :]
        unlabelled.append(cell)
    # A comma between digits may be a decimal one, and is put back so that half a number is not taken for the whole.
    text = "".join(cell + ("," if cell[-1].isdigit() else "; ") for cell in unlabelled)
    frequencies_hz = _frequencies_in(text)
    if len(frequencies_hz) == 1 and states_the_carrier(text) and "frequency" not in facts:
        facts |= {"frequency": frequencies_hz.pop(), "remark": " ".join(filter(None, map(str.strip, cells)))[:200]}
    return facts


def _take_labelled_fact(cell: str, pending: deque[str]) -> dict[str, Any] | None:
    """The fact in `label: value`, or in a label and the next cell, which is taken off `pending`. None if no label."""
    label, *after_separator = re.split(r"\s*[:=]\s*", cell, maxsplit=1)
    has_separator = bool(after_separator)
    sense = meaning(label)
    if sense is None or sense.role not in _FACT_ROLES:
        return None
    text = "".join(after_separator)
    if not text:
        if not pending or not is_label(cell):
            return None
        text = pending.popleft()
    if sense.role == "frequency":
        following = pending[0] if pending else ""
        if text[-1].isdigit() and _ANOTHER_NUMBER.fullmatch(following):
            # `1,53 MHz` in a file of commas has been cut in two.
            pending.popleft()
            return {"frequency": None, "remark": ""}
        return {"frequency": _hertz(text, sense.unit or following), "remark": ""}
    if sense.role == "date" and pending and re.fullmatch(r"\d{4}", pending[0]):
        # `April 10, 2026` in a file of commas has been cut in two.
        return {"date": f"{text} {pending.popleft()}"}
    # `Path, Distance` is a header, and names no path.
    if sense.role == "path" and not has_separator and meaning(text):
        return {}
    if _TITLE.fullmatch(f"{label} {text}") and (sense.role == "azimuth" or not has_separator):
        return {"name": f"{label} {text}"}
    if sense.role == "azimuth" and RADIAL_LABEL.fullmatch(text):
        return {"name": f"Azimuth {text}"}
    return {sense.role: text}


def _frequencies_in(text: str) -> set[float | None]:
    """The frequencies in free text, in hertz, less any that follow a word such as `bandwidth` or end a range."""
    frequencies_hz = set()
    for match in _HERTZ.finditer(text):
        if not _NOT_THE_CARRIER.search(text[: match.start()]):
            frequencies_hz.add(_hertz(*match.groups()))
    return frequencies_hz


def _hertz(text: str, default_unit: str) -> float | None:
    """The frequency in hertz, or None unless the text is surely one frequency."""
    number, written_unit = split_unit(text)
    unit = UNITS["frequency"].get(squash(written_unit or default_unit), "")
    with suppress(ValueError):
        return parse_number(number, None) * HERTZ_PER[unit] if unit else None
    return None
