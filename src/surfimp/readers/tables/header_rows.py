"""Finding a table's header among the lines above it, on one row or several."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from surfimp.campaign import limits
from surfimp.campaign.schema import FileSpec
from surfimp.errors import InputError
from surfimp.readers.tables.facts import facts_of
from surfimp.readers.text.headers import UNITS, guessed, meaning, squash

VALUE_ROLES = {"field", "delta_abs", "delta_re", "resistivity", "thickness", "snow"}
PLACE_ROLES = {"distance", "latitude", "easting", "time", "frequency"}
NUMBER = re.compile(r"\s*[-+−]?[\d.,\s]*\d[\d.,\s]*")
_ALL_UNITS = {word for units in UNITS.values() for word in units}

Line = tuple[int, list[str]]
Scorer = Callable[[list[str]], int]


class Header(NamedTuple):
    cells: list[str]
    first: int
    last: int
    """Its rows, as indices among the lines."""
    beside: list[str]


def header_scorer(source: FileSpec) -> Scorer:
    """A function that counts the columns that a row names. A row of labels and their values counts none."""
    mapped = {squash(word) for pair in source.columns.items() for word in pair if not word.isdigit()}

    def score(cells: list[str]) -> int:
        cells = _cut(_uncommented(cells[: limits.MAX_COLUMNS]))[0]
        known = {cell for cell in cells if meaning(cell) or guessed(cell) or squash(cell) in mapped}
        values = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
        return len(known) if len(known) > 2 * values and not any(cell.endswith(":") for cell in known if values) else 0

    return score


def roles_of(cells: Iterable[str]) -> set[str]:
    return {sense.role for sense in map(meaning, cells) if sense}


def find_header(name: str, lines: Sequence[Line], score: Scorer, width: int | None) -> Header | None:
    """The last line that is a whole header, or else the one that names most. `width` is that of space-aligned rows."""
    ranks = {}
    for index, (_, cells) in enumerate(lines):
        if (known := score(cells)) >= 2:
            roles = roles_of(_uncommented(cells))
            whole = bool(roles & VALUE_ROLES and roles & PLACE_ROLES) and not _is_units(cells)
            ranks[index] = (len(cells) == width, whole, index if whole else known, -index)
    if not ranks:
        return None
    first = last = max(ranks, key=ranks.__getitem__)
    header, beside = _cut(_uncommented(lines[first][1]))
    while first and lines[first - 1][0] == lines[first][0] - 1 and _may_head(lines[first - 1][1]):
        if _worth(joined := _join(lines[first - 1][1], header)) <= _worth(header):
            break
        header, first = joined, first - 1
    for row, cells in lines[last + 1 :]:
        joined = _join(header, cells)
        if _is_units(cells):
            joined = [
                _with_unit(name, row, *own)
                for own in zip(_padded(header, cells), _padded(cells, header), joined, strict=True)
            ]
        elif _worth(joined) <= _worth(header):
            break
        header, last = joined, last + 1
    while not header[-1]:
        header.pop()
    return Header(header, first, last, beside)


def _uncommented(cells: list[str]) -> list[str]:
    """`% Distance` starts a header that is commented out, and `%Rho` is a column of errors."""
    if not cells or (re.match(r"%\w", cells[0]) and roles_of([cells[0][1:]]) & VALUE_ROLES):
        return cells
    return [cells[0].lstrip("#% ") or cells[0], *cells[1:]]


def _cut(cells: list[str]) -> tuple[list[str], list[str]]:
    """A header, and any `label: value` that stands apart to its right."""
    cells = [cell.strip() for cell in cells]
    end = next((i for i in range(3, len(cells)) if not cells[i - 1] and re.search(r":( |$)", cells[i])), len(cells))
    return cells[:end], cells[end:]


def _may_head(cells: list[str]) -> bool:
    """A title, or a label with its value, is no upper row of a header."""
    labelled = any(":" in cell or "=" in cell or NUMBER.fullmatch(cell) for cell in cells)
    return bool("".join(cells[1:]).strip()) and not labelled and "name" not in facts_of(cells)


def _padded(cells: list[str], other: list[str]) -> list[str]:
    return [cell.strip() for cell in cells] + [""] * (len(other) - len(cells))


def _worth(header: list[str]) -> int:
    return sum(2 + bool(sense.unit) + bool(sense.frequency_hz) for sense in set(map(meaning, header)) if sense)


def _join(top: list[str], bottom: list[str]) -> list[str]:
    """A cell of the top row also heads the blank ones to its right, as a merged cell does."""
    joined, spanning = [], ""
    for own, below in zip(_padded(top, bottom), _padded(bottom, top), strict=True):
        spanning = own or spanning
        both = f"{spanning} {below}".strip()
        if not below or own == below:
            joined.append(own)
        elif meaning(both) or (own and not meaning(own) and not meaning(below)):
            joined.append(both)
        else:
            joined.append(own if meaning(own) and not meaning(below) else below)
    return joined


def _with_unit(name: str, row: int, header: str, unit: str, joined: str) -> str:
    sense = meaning(header)
    if not header:
        return joined
    if sense is None or sense.unit is None:
        return f"{header} {unit}".strip() if squash(unit) else header
    if squash(unit) and UNITS[sense.role].get(squash(unit)) != sense.unit:
        raise InputError(f"{name}, row {row}: the unit {unit!r} contradicts the header {header!r}")
    return header


def _is_units(cells: list[str]) -> bool:
    words = [word for word in map(squash, cells) if word]
    return bool(words) and all(word in _ALL_UNITS for word in words)
