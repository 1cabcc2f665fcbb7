"""Finding a table's header among the lines above it, on one row or several."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from surfimp.campaign import limits
from surfimp.campaign.schema import FileSpec
from surfimp.errors import InputError
from surfimp.readers.tables.facts import facts_of
from surfimp.readers.text.headers import UNITS, guessed, meaning, squash

VALUE_ROLES = {"field", "delta_abs", "delta_re", "resistivity", "thickness", "snow"}
PLACE_ROLES = {"distance", "latitude", "easting", "time", "frequency"}
NUMBER = re.compile(r"\s*[-+−]?[\d.,\s]*\d[\d.,\s]*")
_ALL_UNITS = set(chain.from_iterable(UNITS.values()))

Line = tuple[int, list[str]]
Scorer = Callable[[list[str]], int]


class Header(NamedTuple):
    cells: list[str]
    first: int
    last: int
    """Its first and last rows, as indices among the lines."""
    beside: list[str]
    """Cells to its right that are no part of it, such as `Frequency: 900 kHz`."""


def header_scorer(source: FileSpec) -> Scorer:
    """A function that counts the columns that a row names. A row of labels and their values counts none."""
    mapped = {squash(word) for word in (*source.columns, *source.columns.values()) if not word.isdigit()}

    def score(cells: list[str]) -> int:
        header, _ = _split_off_labels(_uncommented(cells[: limits.MAX_COLUMNS]))
        known = {cell for cell in header if meaning(cell) or guessed(cell) or squash(cell) in mapped}
        number_count = sum(bool(NUMBER.fullmatch(cell)) for cell in header)
        if number_count and any(cell.endswith(":") for cell in known):
            return 0
        return len(known) if len(known) > 2 * number_count else 0

    return score


def roles_of(cells: Iterable[str]) -> set[str]:
    return {sense.role for sense in map(meaning, cells) if sense}


def find_header(name: str, lines: Sequence[Line], score: Scorer, width: int | None) -> Header | None:
    """The header among these lines, joined with any rows above and below that complete it.

    `width` is the number of cells in the rows of values, if they are space-aligned.
    """
    best = _best_line(lines, score, width)
    if best is None:
        return None
    first = last = best
    first_row, best_cells = lines[best]
    header, beside = _split_off_labels(_uncommented(best_cells))
    for row, cells in reversed(lines[:best]):
        if row != first_row - 1 or not _may_be_upper_row(cells):
            break
        joined = _join(cells, header)
        if _information(joined) <= _information(header):
            break
        header = joined
        first_row = row
        first -= 1
    for row, cells in lines[best + 1 :]:
        joined = _join(header, cells)
        if _is_units(cells):
            columns = zip(_padded(header, cells), _padded(cells, header), joined, strict=True)
            joined = [_with_unit(name, row, heading, unit) if heading else both for heading, unit, both in columns]
        elif _information(joined) <= _information(header):
            break
        header = joined
        last += 1
    while not header[-1]:
        header.pop()
    return Header(header, first, last, beside)


def _best_line(lines: Sequence[Line], score: Scorer, width: int | None) -> int | None:
    """The index of the last line that names both a value and a place, or else of the one that names most columns."""
    ranks = {}
    for index, (_, cells) in enumerate(lines):
        known_count = score(cells)
        if known_count >= 2:
            roles = roles_of(_uncommented(cells))
            complete = bool(roles & VALUE_ROLES and roles & PLACE_ROLES) and not _is_units(cells)
            ranks[index] = (len(cells) == width, complete, index if complete else known_count, -index)
    return max(ranks, key=ranks.__getitem__, default=None)


def _uncommented(cells: list[str]) -> list[str]:
    """The cells without a comment mark. `% Distance` is commented out, but `%Rho` is a column of errors."""
    if not cells or (re.match(r"%\w", cells[0]) and roles_of([cells[0][1:]]) & VALUE_ROLES):
        return cells
    return [cells[0].lstrip("#% ") or cells[0], *cells[1:]]


def _split_off_labels(cells: list[str]) -> tuple[list[str], list[str]]:
    """A header, and any `label: value` that stands apart to its right."""
    cells = [cell.strip() for cell in cells]
    for index in range(3, len(cells)):
        if not cells[index - 1] and re.search(r":( |$)", cells[index]):
            return cells[:index], cells[index:]
    return cells, []


def _may_be_upper_row(cells: list[str]) -> bool:
    """A title, or a label with its value, is no upper row of a header."""
    labelled = any(":" in cell or "=" in cell or NUMBER.fullmatch(cell) for cell in cells)
    return bool("".join(cells[1:]).strip()) and not labelled and "name" not in facts_of(cells)


def _padded(cells: list[str], other: list[str]) -> list[str]:
    return [cell.strip() for cell in cells] + [""] * (len(other) - len(cells))


def _information(header: list[str]) -> int:
    """How much a header says: 2 for each distinct meaning, and 1 more for its unit and for its frequency."""
    return sum(2 + bool(sense.unit) + bool(sense.frequency_hz) for sense in set(map(meaning, header)) if sense)


def _join(top: list[str], bottom: list[str]) -> list[str]:
    """Two rows as one header. A cell of the top row also heads the blank ones to its right, as a merged cell does."""
    joined = []
    spanning = ""
    for above, below in zip(_padded(top, bottom), _padded(bottom, top), strict=True):
        spanning = above or spanning
        both = f"{spanning} {below}".strip()
        if not below or above == below:
            joined.append(above)
        elif meaning(both) or (above and not meaning(above) and not meaning(below)):
            joined.append(both)
        else:
            joined.append(above if meaning(above) and not meaning(below) else below)
    return joined


def _with_unit(name: str, row: int, header: str, unit: str) -> str:
    """A column's header with the unit that stands under it. If the header states a unit, the two must agree."""
    sense = meaning(header)

    if sense is None or sense.unit is None:
        return f"{header} {unit}".strip() if squash(unit) else header
    if squash(unit) and UNITS[sense.role].get(squash(unit)) != sense.unit:
        raise InputError(f"{name}, row {row}: the unit {unit!r} contradicts the header {header!r}")
    return header


def _is_units(cells: list[str]) -> bool:
    words = [word for word in map(squash, cells) if word]
    return bool(words) and all(word in _ALL_UNITS for word in words)
