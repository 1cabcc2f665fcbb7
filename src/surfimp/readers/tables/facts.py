"""What a line above a table says of it, as in `Frequency: 1530 kHz` or `Radial 45`."""

import re
from contextlib import suppress
from typing import Any

from surfimp.readers.text.headers import UNITS, meaning, squash
from surfimp.readers.text.numbers import parse_number, split_unit
from surfimp.readers.text.remarks import states_the_carrier
from surfimp.readers.text.units import HERTZ_PER

_STATED = ("frequency", "path", "site", "transmitter", "azimuth", "date")
# A path's word, then a number, a compass point or a short code in capitals.
_TITLE = re.compile(
    r"(?i:\b(?:radial|line|path|profile?|route|transect|azimuth|bearing|station|site|трасса|радиал|профиль|маршрут|"
    r"азимут|пункт))[\s_]*(?:(?i:no\.?|nr\.?)|[#№])?\s*"
    r"(?:[A-ZА-Я]{0,3} ?-?\d+(?:[.,]\d+)?[A-Za-z]?\b(?!\s*(?i:[kmкм]?(?:hz|гц)))°?(?: (?i:true|deg\w*|mag\w*))?"
    r"|[A-ZА-Я]{1,3}\b|(?i:(?:north|south|east|west|север|юг|восток|запад)\w*))"
)
_HERTZ = re.compile(r"(?<![\w.,])(\d[\d., ]*?)\s*([kmкм]?hz|[км]?гц|[km]c)\b", re.IGNORECASE)
_NOT_THE_CARRIER = re.compile(
    r"band|\br?bw\b|step|span|filter|sampl|rate|offset|полос|\d\s*(?:-|–|to)\s*$", re.IGNORECASE
)


def is_label(cell: str) -> bool:
    """Whether a row that starts with this cell gives a value for it, and is no reading."""
    sense = meaning(cell)
    return cell.endswith((":", "=")) or (sense is not None and sense.frequency_hz is None and len(cell) > 3)


def facts_of(cells: list[str]) -> dict[str, Any]:
    """By role. A frequency is in hertz, and the rest are text."""
    words = [word for cell in cells if (word := cell.strip().lstrip("#/% ")[:200])][:20]
    facts: dict[str, Any] = {}
    loose, index = [], 0
    while index < len(words):
        word, index = words[index], index + 1
        key, *value = re.split(r"\s*[:=]\s*", word, maxsplit=1)
        sense, inline = meaning(key), value[0] if value else ""
        if sense and sense.role in _STATED and (inline or (index < len(words) and is_label(word))):
            text, index = (inline, index) if inline else (words[index], index + 1)
            following = words[index] if index < len(words) else ""
            if sense.role == "frequency":
                # `1,53 MHz` in a file of commas has been cut in two.
                cut = text[-1].isdigit() and following[:1].isdigit()
                facts["frequency"] = None if cut else _hertz(text, sense.unit or following)
                index += cut
            elif sense.role != "path" or value or not meaning(text):
                stated = _TITLE.fullmatch(f"{key} {text}") and (sense.role == "azimuth" or not value)
                facts |= {"name": f"{key} {text}"} if stated else {sense.role: text}
            continue
        if title := _TITLE.search(word):
            facts["name"], word = title[0], word[: title.start()] + ";" + word[title.end() :]
        loose.append(word)
    # A comma between digits may be a decimal one, and is put back so that half a number is not taken for the whole.
    text = "".join(word + ("," if word[-1].isdigit() else "; ") for word in loose)
    named = {
        _hertz(own[1], own[2]) for own in _HERTZ.finditer(text) if not _NOT_THE_CARRIER.search(text[: own.start()])
    }
    if len(named) == 1 and states_the_carrier(text):
        facts.setdefault("frequency", named.pop())
    return facts


def _hertz(text: str, unit: str) -> float | None:
    """None unless the text is surely one frequency."""
    number, own = split_unit(text)
    unit = UNITS["frequency"].get(squash(own or unit), "")
    with suppress(ValueError):
        return parse_number(number, None) * HERTZ_PER[unit] if unit else None
    return None
