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
from typing import IO, Any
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


@dataclass
class Scan:
    """Rows and columns count from 0."""

    hidden: bool = False
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)
    uncomputed: dict[int, list[int]] = field(default_factory=dict)
    filled: int = 0
    characters: int = 0
    lowest: tuple[int, int] = (0, 0)
    rightmost: tuple[int, int] = (0, 0)

    def reach(self, row: int, column: int) -> None:
        self.lowest = max(self.lowest, (row, column))
        self.rightmost = max(self.rightmost, (row, column), key=lambda own: own[1])

    def check(self, name: str) -> None:
        span = (self.lowest[0] + 1) * (self.rightmost[1] + 1)
        far = " and ".join(dict.fromkeys(map(_address, (self.lowest, self.rightmost))))
        fix = f"it reaches {far}; delete any stray cell there"
        if span > limits.MAX_SHEET_CELLS:
            raise InputError(f"{name}: a sheet spans more than the limit of {limits.MAX_SHEET_CELLS:,} cells: {fix}")
        if span > max(_ANY_SPAN, _SPAN_PER_CELL * self.filled):
            wide = f"more columns than the limit of {limits.MAX_COLUMNS}" * (self.rightmost[1] >= limits.MAX_COLUMNS)
            raise InputError(
                f"{name}: the sheet spans {wide or f'{span:,} cells, nearly all of them empty or repeated'}: {fix}"
            )
        if self.characters > limits.MAX_FILE_BYTES:
            raise InputError(f"{name}: its text unpacks to more than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB")


def scan_workbook(path: Path, name: str) -> dict[str, Scan]:
    """By each sheet's name. An xls sheet is small by its format, and is not looked at."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_FILE_BYTES:
            raise InputError(f"{name}: unpacks to more than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB")
        members = archive.namelist()
        scans = dict(
            _ods(archive) if "content.xml" in members else _xlsx(archive) if "xl/workbook.xml" in members else ()
        )
    for sheet, scan in scans.items():
        scan.check(f"{name}[{sheet}]" if len(scans) > 1 else name)
    return scans


def _address(cell: tuple[int, int]) -> str:
    row, column, letters = cell[0], cell[1] + 1, ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{row + 1}"


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8]))) - 1


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _elements(stream: IO[bytes], *tags: str) -> Iterator[tuple[str, dict[str, str], Any]]:
    """Each such element once it has ended, with its attributes by their local names. It is then emptied."""
    for _, element in ElementTree.iterparse(stream):
        if (tag := _local(element.tag)) in tags:
            yield tag, {_local(key): value for key, value in element.attrib.items()}, element
            element.clear()


def _xlsx(archive: zipfile.ZipFile) -> Iterator[tuple[str, Scan]]:
    targets = {
        own["Id"]: own["Target"] for _, own, _ in _elements(archive.open("xl/_rels/workbook.xml.rels"), "Relationship")
    }
    shared = [name for name in archive.namelist() if name.casefold() == "xl/sharedstrings.xml"]
    lengths = [len("".join(own.itertext())) for name in shared for _, _, own in _elements(archive.open(name), "si")]
    for _, sheet, _ in _elements(archive.open("xl/workbook.xml"), "sheet"):
        scan, target = Scan(), targets[sheet["id"]].lstrip("/")
        for chunk in _whole_cells(archive.open(target if target.startswith("xl/") else f"xl/{target}")):
            if cells := _FILLED.findall(chunk):
                scan.filled += len(cells)
                for letters, row in (max(cells, key=lambda c: int(c[1])), max(cells, key=lambda c: (len(c[0]), c[0]))):
                    scan.reach(int(row) - 1, _column(letters))
            for letters, row in _UNCOMPUTED.findall(chunk) if b"f>" in chunk or b"<f " in chunk else ():
                if _column(letters) < limits.MAX_COLUMNS:
                    scan.uncomputed.setdefault(int(row) - 1, []).append(_column(letters))
            uses = Counter(map(int, _SHARED.findall(chunk)))
            scan.characters += sum(lengths[index] * count for index, count in uses.items() if index < len(lengths))
        yield sheet["name"], scan


def _whole_cells(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while chunk := stream.read(_CHUNK):
        whole, end, rest = (rest + chunk).rpartition(b"c>")
        yield whole + end


def _ods(archive: zipfile.ZipFile) -> Iterator[tuple[str, Scan]]:
    scan, row, column, style_hides, hiding = Scan(), 0, 0, False, set()
    last, characters = -1, 0
    tags = ("table-properties", "style", "table", "table-row", "table-cell", "covered-table-cell")
    for tag, own, element in _elements(archive.open("content.xml"), *tags):
        if tag == "table-properties":
            style_hides = own.get("display") == "false"
        elif tag == "style":
            hiding |= {own.get("name")} if style_hides else set()
            style_hides = False
        elif tag == "table":
            scan.hidden = own.get("style-name", "") in hiding
            yield own.get("name", ""), scan
            scan, row = Scan(), 0
        elif tag == "table-row":
            count = int(own.get("number-rows-repeated", 1))
            row, scan.characters = row + count, scan.characters + count * characters
            if last >= 0:
                scan.reach(row - 1, last)
            column, last, characters = 0, -1, 0
        else:
            count, down = int(own.get("number-columns-repeated", 1)), int(own.get("number-rows-spanned", 1))
            scan.merged += [((row, column), (row + down - 1, column))] * (down > 1)
            if "formula" in own and "value-type" not in own and not len(element) and column < limits.MAX_COLUMNS:
                scan.uncomputed.setdefault(row, []).append(column)
            if own.keys() & {"value-type", "formula"} or len(element):
                spaces = sum(
                    int(count) for part in element.iter() for key, count in part.attrib.items() if _local(key) == "c"
                )
                characters += count * (
                    spaces
                    + len("".join(element.itertext()))
                    + len(own.get("string-value", "") + own.get("formula", ""))
                )
                scan.filled, last = scan.filled + 1, column + count - 1
            column += count
