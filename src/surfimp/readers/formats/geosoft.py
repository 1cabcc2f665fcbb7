"""Geosoft XYZ: comments after a slash, rows such as `Line 10` or `Tie 2`, and numbers with * for a gap."""

import re
from typing import Any, NamedTuple

from surfimp.campaign import limits
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.readers.tables.cells import Block, Cells, Sheet
from surfimp.readers.tables.columns import meanings_of
from surfimp.readers.tables.facts import facts_of, states_the_carrier, unused_frequency
from surfimp.readers.text.decoding import read_text
from surfimp.readers.text.headers import UNITS, squash
from surfimp.readers.text.units import HERTZ_PER

_LINE = re.compile(r"\s*(line|tie|trend|base|test|special|random)[\s:]+(\S+)\s*$", re.IGNORECASE)
_VALUE = re.compile(r"[-+]?\.?\d\S*|\*+")
_FREQUENCY = re.compile(r"(?<![\w.,])(\d+(?:[.,]\d+)?)\s*([km]?hz)\b", re.IGNORECASE)


class _Record(NamedTuple):
    row: int
    cells: list[str]
    line_name: str
    """The survey line that it stands under."""


def recognises(head: bytes) -> bool:
    """Nothing but comments stands above the first `Line` row, and numbers stand under it."""
    lines = [line.strip() for line in head.decode("utf-8-sig", "replace").splitlines() if line.strip()]
    uncommented = [line for line in lines if line[0] != "/"]
    if len(uncommented) < 2:
        return len(lines) > 20
    first_record = next((line for line in uncommented if not _LINE.match(line)), "")
    return bool(
        _LINE.match(uncommented[0])
        and _VALUE.match(first_record)
        and len(first_record.split()) > 1
        and ";" not in first_record
    )


def read(file: DataFile) -> list[Sheet]:
    """One table, of the width that most rows have. The `Line` rows name its paths, unless a column does."""
    text, encodings = read_text(file.path, file.name, file.source.encoding)
    if text.count("\n") > limits.MAX_ROWS:
        raise InputError(f"{file.name}: more rows than the limit of {limits.MAX_ROWS:,}")
    sheet = Sheet(file.name, f"{encodings[0]}, Geosoft XYZ", encodings=encodings)
    sheet.first_line = text[:200].split("\n")[0]
    comments, line_rows, records = _parse(text)
    if not records:
        sheet.notes = [*comments, *line_rows]
        return [sheet]
    rows = [record.row for record in records]
    widths = sorted(len(record.cells) for record in records)
    width = widths[len(widths) // 2]
    if width > limits.MAX_COLUMNS:
        raise InputError(f"{file.name}, row {rows[0]}: more columns than the limit of {limits.MAX_COLUMNS}")
    comments_above = {row: comment for row, comment in comments.items() if row < rows[0]}
    header_rows, header = _header(comments_above, width, file)
    unreadable = {
        row: f"{len(cells)} values, where other rows have {width}" for row, cells, _ in records if len(cells) != width
    }
    columns = [_column(records, index, unreadable) for index in range(width)]
    if line_rows and not any(sense.role == "path" for sense in meanings_of(header, file.source).values()):
        header.append("Line")
        columns.append([record.line_name for record in records])
    sheet.notes = sorted({*comments, *line_rows} - set(header_rows))
    for row, comment in comments.items():
        sheet.warnings += unused_frequency(file.name, row, comment)
    sheet.tables.append(Cells(header, _blocks(comments, rows, header_rows), rows, columns, unreadable))
    return [sheet]


def _parse(text: str) -> tuple[dict[int, str], list[int], list[_Record]]:
    """The comments by row; the rows that start a survey line; and the rows of values."""
    comments, line_rows, records = {}, [], []
    line_name = ""
    for row, raw_line in enumerate(text.split("\n"), start=1):
        line = raw_line.strip().strip("\x1a")
        if line.startswith("/"):
            comments[row] = line.lstrip("/ \t")
        elif match := _LINE.match(line):
            kind, label = match[1].lower(), match[2]
            line_name = label if kind == "line" else f"{kind} {label}"
            line_rows.append(row)
        elif line:
            records.append(_Record(row, line.split(), line_name))
    return comments, line_rows, records


def _column(records: list[_Record], index: int, unreadable: dict[int, str]) -> list[str]:
    """One column's cells. They are blank for a gap, and in unreadable rows."""
    return ["" if row in unreadable or not cells[index].strip("*") else cells[index] for row, cells, _ in records]


def _header(comments: dict[int, str], width: int, file: DataFile) -> tuple[tuple[int, ...], list[str]]:
    """The header's row and its names.

    Of the comments with a word for each column, it is the one with most known names. With none, columns are numbered.
    """
    unmapped = file.source.model_copy(update={"columns": {}})
    candidates = []
    for row, comment in comments.items():
        words = re.split(r"[\s,]+", comment)
        if len(words) == width and not any(map(_VALUE.fullmatch, words)):
            mapped_count = sum(name in words for name in file.source.columns.values())
            candidates.append((len(meanings_of(words, unmapped)) + mapped_count, row, words))
    known_count, header_row, header = max(candidates, default=(0, 0, []))
    if known_count:
        return (header_row,), header
    return (), [str(number) for number in range(1, width + 1)]


def _blocks(comments: dict[int, str], rows: list[int], header_rows: tuple[int, ...]) -> list[Block]:
    """A frequency in a comment holds for the rows under it, if no other stands with it."""
    remarks_by_start: dict[int, dict[float, str]] = {0: {}}
    start = 0
    for row, comment in comments.items():
        while start < len(rows) and rows[start] < row:
            start += 1
        if start < len(rows) and states_the_carrier(comment):
            for number, unit in _FREQUENCY.findall(comment):
                frequency_hz = float(number.replace(",", ".")) * HERTZ_PER[UNITS["frequency"][squash(unit)]]
                remarks_by_start.setdefault(start, {})[frequency_hz] = facts_of([comment]).get("remark", comment)
    blocks = []
    for start, remarks in remarks_by_start.items():
        facts: dict[str, Any] = {}
        if len(remarks) == 1:
            facts["frequency"], facts["remark"] = remarks.popitem()
        blocks.append(Block(start, header_rows, facts, headed=start == 0))
    return blocks
