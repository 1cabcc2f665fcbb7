"""Delimited and space-aligned text."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from surfimp.campaign import limits
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.readers.tables.blocks import read_blocks
from surfimp.readers.tables.cells import COMMENT, Rows, Sheet
from surfimp.readers.tables.filling import DITTO
from surfimp.readers.tables.header_rows import NUMBER, Scorer, header_scorer
from surfimp.readers.text.decoding import read_text

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# The delimiter is chosen from this many lines.
_HEAD_LINES = 200

Splitter = Callable[[str], list[str]]


class _Layout(NamedTuple):
    rank: tuple[int, bool, int]
    """How well the delimiter suits the file. The greatest is best."""
    delimiter: str
    header_index: int
    """The line of the first header, counted from 0."""


def read(file: DataFile) -> list[Sheet]:
    """One sheet, split by the delimiter that gives the best header, or else the most numbers."""
    text, encodings = read_text(file.path, file.name, file.source.encoding)
    if text.count("\n") > limits.MAX_ROWS:
        raise InputError(f"{file.name}: more rows than the limit of {limits.MAX_ROWS:,}")
    head = [line[:20_000] for line in islice(io.StringIO(text[:2_000_000]), _HEAD_LINES)]
    score = header_scorer(file.source)
    layouts = [_layout(head, candidate, score) for candidate in (*_DELIMITERS, "  ", " ")]
    _, delimiter, header_index = max(layouts, key=lambda layout: layout.rank)
    if delimiter in _DELIMITERS and '"' in text:
        text = _without_bare_quotes(text, delimiter)
    lines = io.StringIO(text)
    del text
    aligned = delimiter not in _DELIMITERS
    if aligned:
        rows = _aligned_rows(lines, header_index, _splitter(delimiter))
    else:
        rows = _delimited_rows(file.name, lines, delimiter, header_index)
    form = f"{encodings[0]}, {_DELIMITERS.get(delimiter, 'spaces')}"
    sheet = Sheet(file.name, form, delimiter=delimiter, encodings=encodings)
    return [read_blocks(sheet, rows, file.source, aligned)]


def _splitter(delimiter: str) -> Splitter:
    if delimiter in _DELIMITERS:
        return lambda line: next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])
    if delimiter == " ":
        return _words
    return lambda line: re.split(r"\s{2,}", line.strip())


def _layout(head: list[str], delimiter: str, score: Scorer) -> _Layout:
    """How the file's first lines read with this delimiter."""
    lines = [_cells_of(line, delimiter) for line in head]
    header_scores = {index: known for index, known in enumerate(map(score, lines)) if known >= 2}
    # A header fits if one of the next few lines has as many cells.
    fitting = [index for index in header_scores if len(lines[index]) in map(len, lines[index + 1 : index + 8])]
    number_count = sum(_count_numbers(cells[1:]) for cells in lines)
    is_mark = delimiter in _DELIMITERS
    rank: tuple[int, bool, int]
    # Prose holds known words too, so spaces make a header only over numbers.
    if header_scores and (is_mark or (fitting and number_count) or len(lines) == 1):
        rank = max((known, index in fitting, is_mark) for index, known in header_scores.items())
    else:
        rank = (0, delimiter in ";\t|" and number_count > 0, number_count)
    return _Layout(rank, delimiter, min(fitting or header_scores, default=0))


def _cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter in line:
        return _splitter(delimiter)(line)
    return [line] if line.strip() else []


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell)) and " " not in cell.strip() for cell in cells)


def _without_bare_quotes(text: str, delimiter: str) -> str:
    """Where no cell opens with a quotation mark, one that stands alone is a ditto mark."""
    edge = re.escape(delimiter) + "\n"
    if re.search(f'(?:^|[{edge}]) *"(?! *(?:[{edge}]|$))', text):
        return text
    return re.sub(f'(?<![^{edge}]) *" *(?![^{edge}])', DITTO, text)


def _words(line: str) -> list[str]:
    """Split on spaces, keeping together quoted text, a name and its unit, and two-word headers."""
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        if words and (word[0] in "([" or words[-1].endswith(",") or word.casefold() in ("strength", "поля")):
            words[-1] += " " + word
        else:
            words.append(word.strip('"'))
    return words


def _delimited_rows(name: str, lines: Iterator[str], delimiter: str, header_index: int) -> Rows:
    # A quotation mark in a title or a comment must not swallow the rows after it.
    split = _splitter(delimiter)
    for row, line in enumerate(islice(lines, header_index), start=1):
        yield row, split(line[:100_000])
    balanced = (line.replace('"', "") if line.startswith(COMMENT) and line.count('"') % 2 else line for line in lines)
    reader = csv.reader(balanced, delimiter=delimiter, skipinitialspace=True)
    row = header_index + 1
    try:
        for cells in reader:
            last_row = header_index + reader.line_num
            if last_row > row and any(_holds_rows(cell, delimiter) for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            yield row, cells
            row = last_row + 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}, row {row}: {error}") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines is really readings that a stray quotation mark has taken in."""
    if "\n" not in cell:
        return False
    for line in cell.split("\n"):
        parts = line.split(delimiter)
        number_count = sum(bool(NUMBER.fullmatch(part)) for part in parts)
        if number_count > 1 and number_count >= len(parts) / 3:
            return True
    return False


def _aligned_rows(lines: Iterator[str], header_index: int, split: Splitter) -> Rows:
    """A line with as many words as the header has cells is split on any space, and the rest by `split`."""
    width = -1
    for row, line in enumerate(lines, start=1):
        if row == header_index + 1:
            # A header may be commented out. Any other comment keeps its mark.
            cells = split(line.lstrip("#/% "))
            width = len(cells)
        else:
            cells = line.split()
            if len(cells) != width or '"' in line:
                cells = split(line)
        yield row, cells
