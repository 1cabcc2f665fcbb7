"""Geosoft XYZ: comments after a slash, rows such as `Line 10` or `Tie 2`, and numbers with * for a gap."""

import re

from surfimp.campaign import limits
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.readers.tables.cells import Block, Cells, Sheet
from surfimp.readers.tables.columns import meanings_of
from surfimp.readers.text.decoding import read_text
from surfimp.readers.text.headers import UNITS, squash
from surfimp.readers.text.remarks import states_the_carrier, unused_frequency
from surfimp.readers.text.units import HERTZ_PER

_LINE = re.compile(r"\s*(line|tie|trend|base|test|special|random)[\s:]+(\S+)\s*$", re.IGNORECASE)
_VALUE = re.compile(r"[-+]?\.?\d\S*|\*+")
_FREQUENCY = re.compile(r"(?<![\w.,])(\d+(?:[.,]\d+)?)\s*([km]?hz)\b", re.IGNORECASE)


def recognises(head: bytes) -> bool:
    """Nothing but comments stands above the first `Line` row, and numbers stand under it."""
    lines = [line.strip() for line in head.decode("utf-8-sig", "replace").splitlines() if line.strip()]
    plain = [line for line in lines if line[0] != "/"]
    if len(plain) < 2:
        return len(lines) > 20
    first = next((line for line in plain if not _LINE.match(line)), "")
    return bool(_LINE.match(plain[0]) and _VALUE.match(first) and len(first.split()) > 1 and ";" not in first)


def read(file: DataFile) -> list[Sheet]:
    text, encodings = read_text(file.path, file.name, file.source.encoding)
    if text.count("\n") > limits.MAX_ROWS:
        raise InputError(f"{file.name}: more rows than the limit of {limits.MAX_ROWS:,}")
    sheet = Sheet(file.name, f"{encodings[0]}, Geosoft XYZ", encodings=encodings)
    comments: dict[int, str] = {}
    records: list[tuple[int, list[str], str]] = []
    name, line_rows = "", []
    for row, line in enumerate((own.strip().strip("\x1a") for own in text.split("\n")), start=1):
        if line.startswith("/"):
            comments[row] = line.lstrip("/ \t")
        elif found := _LINE.match(line):
            name = found[2] if found[1].lower() == "line" else f"{found[1].lower()} {found[2]}"
            line_rows.append(row)
        elif line:
            records.append((row, line.split(), name))
    sheet.first_line = text[:200].split("\n")[0]
    if not records:
        sheet.notes = [*comments, *line_rows]
        return [sheet]
    widths = sorted(len(cells) for _, cells, _ in records)
    width = widths[len(widths) // 2]
    if width > limits.MAX_COLUMNS:
        raise InputError(f"{file.name}, row {records[0][0]}: more columns than the limit of {limits.MAX_COLUMNS}")
    header_row, header = _header({row: own for row, own in comments.items() if row < records[0][0]}, width, file)
    odd = {
        row: f"{len(cells)} values, where other rows have {width}" for row, cells, _ in records if len(cells) != width
    }
    columns = [
        ["" if row in odd or not cells[index].strip("*") else cells[index] for row, cells, _ in records]
        for index in range(width)
    ]
    if line_rows and not any(own.role == "path" for own in meanings_of(header, file.source).values()):
        header, columns = [*header, "Line"], [*columns, [name for _, _, name in records]]
    rows = [row for row, _, _ in records]
    sheet.notes = sorted({*comments, *line_rows} - set(header_row))
    sheet.warnings += [own for row, text in comments.items() for own in unused_frequency(file.name, row, text)]
    sheet.tables.append(Cells(header, _blocks(comments, rows, header_row), rows, columns, odd))
    return [sheet]


def _header(comments: dict[int, str], width: int, file: DataFile) -> tuple[tuple[int, ...], list[str]]:
    """The comment with a word for each column, and the most that are known. With none, the columns are numbered."""
    unmapped = file.source.model_copy(update={"columns": {}})
    ranked = [
        (len(meanings_of(words, unmapped)) + sum(own in words for own in file.source.columns.values()), row, words)
        for row, words in ((row, re.split(r"[\s,]+", text)) for row, text in comments.items())
        if len(words) == width and not any(map(_VALUE.fullmatch, words))
    ]
    known, row, words = max(ranked, default=(0, 0, []))
    return ((row,), words) if known else ((), [str(number) for number in range(1, width + 1)])


def _blocks(comments: dict[int, str], rows: list[int], header_row: tuple[int, ...]) -> list[Block]:
    """A frequency in a comment holds for the rows under it, if no other stands with it."""
    stated: dict[int, set[float]] = {0: set()}
    start = 0
    for row, text in comments.items():
        while start < len(rows) and rows[start] < row:
            start += 1
        for number, unit in _FREQUENCY.findall(text) if start < len(rows) and states_the_carrier(text) else ():
            hertz = float(number.replace(",", ".")) * HERTZ_PER[UNITS["frequency"][squash(unit)]]
            stated.setdefault(start, set()).add(hertz)
    return [
        Block(start, header_row, {"frequency": own.pop()} if len(own) == 1 else {}, headed=not start)
        for start, own in stated.items()
    ]
