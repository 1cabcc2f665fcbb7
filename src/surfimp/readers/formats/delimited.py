"""Delimited and space-aligned text."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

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


def read(file: DataFile) -> list[Sheet]:
    text, encodings = read_text(file.path, file.name, file.source.encoding)
    if text.count("\n") > limits.MAX_ROWS:
        raise InputError(f"{file.name}: more rows than the limit of {limits.MAX_ROWS:,}")
    head = [line[:20_000] for line in islice(io.StringIO(text[:2_000_000]), _HEAD_LINES)]
    delimiter, start = _layout(head, header_scorer(file.source))
    if delimiter in _DELIMITERS and '"' in text:
        text = _without_bare_quotes(text, delimiter)
    lines = io.StringIO(text)
    del text
    aligned = delimiter not in _DELIMITERS
    rows = _aligned(lines, start, _splitter(delimiter)) if aligned else _delimited(file.name, lines, delimiter, start)
    sheet = Sheet(file.name, f"{encodings[0]}, {_DELIMITERS.get(delimiter, 'spaces')}", encodings=encodings)
    return [read_blocks(sheet, rows, file.source, aligned)]


def _splitter(delimiter: str) -> Splitter:
    if delimiter in _DELIMITERS:
        return lambda line: next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])
    return _words if delimiter == " " else lambda line: re.split(r"\s{2,}", line.strip())


def _layout(head: list[str], score: Scorer) -> tuple[str, int]:
    """The delimiter that gives the best header, or else the most numbers; and the first header's line."""
    ranked: list[tuple[tuple, int, str, int]] = []
    for delimiter in (*_DELIMITERS, "  ", " "):
        lines = [_splitter(delimiter)(line) if delimiter in line else [line] * bool(line.strip()) for line in head]
        headers = {index: known for index, cells in enumerate(lines) if (known := score(cells)) >= 2}
        fitting = [index for index in headers if len(lines[index]) in map(len, lines[index + 1 : index + 8])]
        numbers = sum(bool(NUMBER.fullmatch(cell)) and " " not in cell.strip() for cells in lines for cell in cells[1:])
        ranks = [(known, index in fitting, delimiter in _DELIMITERS) for index, known in headers.items()]
        # Prose holds known words too, so spaces make a header only over numbers.
        ranks = ranks if delimiter in _DELIMITERS or (fitting and numbers) or len(lines) == 1 else []
        ranked.append(
            (
                max(ranks, default=(0, delimiter in ";\t|" and numbers > 0, numbers)),
                -len(ranked),
                delimiter,
                min(fitting or headers, default=0),
            )
        )
    return max(ranked)[2:]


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


def _delimited(name: str, lines: Iterator[str], delimiter: str, start: int) -> Rows:
    # A quotation mark in a title or a comment must not swallow the rows after it.
    yield from enumerate(map(_splitter(delimiter), (line[:100_000] for line in islice(lines, start))), start=1)
    tidy = (line.replace('"', "") if line.startswith(COMMENT) and line.count('"') % 2 else line for line in lines)
    reader, row = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True), start + 1
    try:
        for cells in reader:
            if start + reader.line_num > row and any(map(partial(_holds_rows, delimiter), cells)):
                raise csv.Error("a quotation mark is never closed")
            yield row, cells
            row = start + reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}, row {row}: {error}") from None


def _holds_rows(delimiter: str, cell: str) -> bool:
    """Whether a cell of several lines is rather readings that a stray quotation mark has taken in."""
    lines = [line.split(delimiter) for line in cell.split("\n")] if "\n" in cell else []
    return any(1 < sum(bool(NUMBER.fullmatch(part)) for part in parts) >= len(parts) / 3 for parts in lines)


def _aligned(lines: Iterator[str], start: int, split: Splitter) -> Rows:
    width = -1
    for row, line in enumerate(lines, start=1):
        cells = line.split()
        if len(cells) != width or '"' in line or row == start + 1:
            # A header may be commented out, and any other line that is keeps its mark.
            cells = split(line.lstrip("#/% ") if row == start + 1 else line)
        width = len(cells) if row == start + 1 else width
        yield row, cells
