"""A look through a workbook's XML before it is opened.

The reader fills the whole rectangle of a sheet, so one far-off cell in a tiny file can take gigabytes. It also cannot
tell an empty cell from a formula that was never computed.
"""

import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from surfimp.campaign import limits
from surfimp.errors import InputError

# A sheet may span this many cells whatever it holds, and beyond that four times those that are filled.
_ANY_SPAN, _SPAN_PER_CELL = 4_000_000, 4
_CHUNK = 1 << 22
_FILLED = re.compile(rb'<(?:\w+:)?c\s(?:[^>]*?\s)?r=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>(?!</)')
_UNCOMPUTED = re.compile(
    _FILLED.pattern + rb"<(?:\w+:)?f(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)(?:<(?:\w+:)?v ?/>|<v></v>)?</(?:\w+:)?c>"
)
_SHARED = re.compile(rb't=["\']s["\'][^>]*><(?:\w+:)?v>(\d+)')


class _Address(NamedTuple):
    row: int
    column: int

    def label(self) -> str:
        """As a spreadsheet shows it, such as AB12."""
        letters = ""
        remaining = self.column + 1
        while remaining:
            remaining, letter = divmod(remaining - 1, 26)
            letters = chr(65 + letter) + letters
        return f"{letters}{self.row + 1}"


_FIRST_CELL = _Address(0, 0)


@dataclass
class Scan:
    """What one sheet's XML shows of its size and its cells. Rows and columns count from 0."""

    hidden: bool = False
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)
    """The first and last cell, as row and column, of each range that is merged downward."""
    uncomputed: dict[int, list[int]] = field(default_factory=dict)
    """By row, the columns of formulas that were saved with no value."""
    filled: int = 0
    characters: int = 0
    lowest: _Address = _FIRST_CELL
    rightmost: _Address = _FIRST_CELL

    def reach(self, row: int, column: int) -> None:
        """Widen the sheet's span to take in this cell."""
        self.lowest = max(self.lowest, _Address(row, column))
        if column > self.rightmost.column:
            self.rightmost = _Address(row, column)

    def check(self, name: str) -> None:
        """Refuse a sheet that would take too much memory to open."""
        span = (self.lowest.row + 1) * (self.rightmost.column + 1)
        far_cells = " and ".join(dict.fromkeys((self.lowest.label(), self.rightmost.label())))
        fix = f"it reaches {far_cells}; delete any stray cell there"
        if span > limits.MAX_SHEET_CELLS:
            raise InputError(f"{name}: a sheet spans more than the limit of {limits.MAX_SHEET_CELLS:,} cells: {fix}")
        if span > max(_ANY_SPAN, _SPAN_PER_CELL * self.filled):
            if self.rightmost.column >= limits.MAX_COLUMNS:
                extent = f"more columns than the limit of {limits.MAX_COLUMNS}"
            else:
                extent = f"{span:,} cells, nearly all of them empty or repeated"
            raise InputError(f"{name}: the sheet spans {extent}: {fix}")
        if self.characters > limits.MAX_FILE_BYTES:
            raise InputError(f"{name}: its text unpacks to more than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB")


def scan_workbook(path: Path, name: str) -> dict[str, Scan]:
    """Each sheet's scan, by its name. An xls sheet is small by its format, and is not looked at."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_FILE_BYTES:
            raise InputError(f"{name}: unpacks to more than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB")
        members = archive.namelist()
        if "content.xml" in members:
            scans = dict(_scan_ods(archive))
        elif "xl/workbook.xml" in members:
            scans = dict(_scan_xlsx(archive))
        else:
            scans = {}
    for sheet, scan in scans.items():
        scan.check(f"{name}[{sheet}]" if len(scans) > 1 else name)
    return scans


def _column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8]))) - 1


def _local_name(name: str) -> str:
    return name.rpartition("}")[2]


def _elements(stream: IO[bytes], *tags: str) -> Iterator[tuple[str, dict[str, str], Any]]:
    """Each such element once it has ended, with its attributes by their local names. It is then emptied."""
    for _, element in ElementTree.iterparse(stream):
        if (tag := _local_name(element.tag)) in tags:
            yield tag, {_local_name(key): value for key, value in element.attrib.items()}, element
            element.clear()


def _scan_xlsx(archive: zipfile.ZipFile) -> Iterator[tuple[str, Scan]]:
    relationships = _elements(archive.open("xl/_rels/workbook.xml.rels"), "Relationship")
    targets = {attributes["Id"]: attributes["Target"] for _, attributes, _ in relationships}
    string_lengths = []
    for member in archive.namelist():
        if member.casefold() == "xl/sharedstrings.xml":
            string_lengths += [
                len("".join(string.itertext())) for _, _, string in _elements(archive.open(member), "si")
            ]
    for _, sheet, _ in _elements(archive.open("xl/workbook.xml"), "sheet"):
        scan = Scan()
        target = targets[sheet["id"]].lstrip("/")
        for chunk in _chunks_of_whole_cells(archive.open(target if target.startswith("xl/") else f"xl/{target}")):
            _scan_xlsx_chunk(scan, chunk, string_lengths)
        yield sheet["name"], scan


def _scan_xlsx_chunk(scan: Scan, chunk: bytes, string_lengths: list[int]) -> None:
    """Add these cells to the scan. `string_lengths` are those of the workbook's shared strings."""
    if addresses := _FILLED.findall(chunk):
        scan.filled += len(addresses)
        # Each address is its column's letters and its row's number.
        lowest = max(addresses, key=lambda address: int(address[1]))
        rightmost = max(addresses, key=lambda address: (len(address[0]), address[0]))
        for letters, row in (lowest, rightmost):
            scan.reach(int(row) - 1, _column_index(letters))
    if b"f>" in chunk or b"<f " in chunk:
        for letters, row in _UNCOMPUTED.findall(chunk):
            if _column_index(letters) < limits.MAX_COLUMNS:
                scan.uncomputed.setdefault(int(row) - 1, []).append(_column_index(letters))
    uses = Counter(map(int, _SHARED.findall(chunk)))
    scan.characters += sum(
        string_lengths[index] * count for index, count in uses.items() if index < len(string_lengths)
    )


def _chunks_of_whole_cells(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while chunk := stream.read(_CHUNK):
        cells, closing_tag, rest = (rest + chunk).rpartition(b"c>")
        yield cells + closing_tag


def _scan_ods(archive: zipfile.ZipFile) -> Iterator[tuple[str, Scan]]:
    """Elements arrive as they end: cells before their row, rows before their table, properties before their style."""
    scan = Scan()
    row = column = row_characters = 0
    last_filled_column = -1
    style_hides = False
    hiding_styles = set()
    tags = ("table-properties", "style", "table", "table-row", "table-cell", "covered-table-cell")
    for tag, attributes, element in _elements(archive.open("content.xml"), *tags):
        if tag == "table-properties":
            style_hides = attributes.get("display") == "false"
        elif tag == "style":
            if style_hides:
                hiding_styles.add(attributes.get("name"))
            style_hides = False
        elif tag == "table":
            scan.hidden = attributes.get("style-name", "") in hiding_styles
            yield attributes.get("name", ""), scan
            scan = Scan()
            row = 0
        elif tag == "table-row":
            repeats = int(attributes.get("number-rows-repeated", 1))
            row += repeats
            scan.characters += repeats * row_characters
            if last_filled_column >= 0:
                scan.reach(row - 1, last_filled_column)
            column = row_characters = 0
            last_filled_column = -1
        else:
            repeats = int(attributes.get("number-columns-repeated", 1))
            _note_merge_and_formula(scan, row, column, attributes, element)
            if attributes.keys() & {"value-type", "formula"} or len(element):
                row_characters += repeats * _ods_cell_length(attributes, element)
                scan.filled += 1
                last_filled_column = column + repeats - 1
            column += repeats


def _note_merge_and_formula(scan: Scan, row: int, column: int, attributes: dict[str, str], cell: Any) -> None:
    """Record an ods cell that is merged downward, or whose formula has no value."""
    rows_spanned = int(attributes.get("number-rows-spanned", 1))
    if rows_spanned > 1:
        scan.merged.append(((row, column), (row + rows_spanned - 1, column)))
    if "formula" in attributes and "value-type" not in attributes and not len(cell) and column < limits.MAX_COLUMNS:
        scan.uncomputed.setdefault(row, []).append(column)


def _ods_cell_length(attributes: dict[str, str], cell: Any) -> int:
    """The characters that the cell unpacks to. A run of spaces is stored as a count, in the attribute `c`."""
    spaces = 0
    for part in cell.iter():
        spaces += sum(int(count) for key, count in part.attrib.items() if _local_name(key) == "c")
    in_attributes = attributes.get("string-value", "") + attributes.get("formula", "")
    return spaces + len("".join(cell.itertext())) + len(in_attributes)
