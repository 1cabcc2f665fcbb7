"""The result tables as one .xlsx workbook.

The XML is built here, a column at a time. Cell-by-cell libraries made this the slowest stage of a re-run.
"""

import math
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import pandas as pd

from surfimp.files import whole_file

SHEET_ROWS = 1_048_575
# Excel refuses a workbook with a longer cell. It counts some characters twice.
_CELL_CHARACTERS = 32_767
_BLOCK_ROWS = 20_000
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_WIDE_COLUMNS = ("reason", "advice", "warning")
# Characters that XML forbids, and text that looks like their escapes.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_STYLES = (
    f'<styleSheet {_MAIN}><fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    '</fills><borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>'
    '<cellXfs count="2"><xf xfId="0"/><xf xfId="0" fontId="1" applyFont="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


def write_workbook(path: Path, tables: dict[str, pd.DataFrame]) -> None:
    """A sheet for each table, and more where one is too long. Text is stored as text, never as a formula."""
    sheets = {}
    for name, table in tables.items():
        for part, start in enumerate(range(0, max(len(table), 1), SHEET_ROWS), start=1):
            sheet_name = name if part == 1 else f"{name} {part}"
            sheets[sheet_name] = table.iloc[start : start + SHEET_ROWS]
    with whole_file(path) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive:
        for name, pieces in _archive_members(sheets).items():
            with archive.open(name, "w") as stream:
                stream.write(b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n')
                for piece in pieces:
                    stream.write(piece.encode())


def _archive_members(sheets: dict[str, pd.DataFrame]) -> dict[str, Iterable[str]]:
    """The XML of each file in the workbook, in pieces. A sheet's pieces are built only as they are read."""
    files = [f"worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    kinds = {"workbook.xml": "sheet.main", "styles.xml": "styles"} | dict.fromkeys(files, "worksheet")
    sheet_entries = (f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>' for n, name in enumerate(sheets, start=1))
    return {
        "[Content_Types].xml": [
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
            '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>',
            *(f'<Override PartName="/xl/{name}" ContentType="{_TYPE}.{kind}+xml"/>' for name, kind in kinds.items()),
            "</Types>",
        ],
        "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": [
            f'<workbook {_MAIN} xmlns:r="{_RELATION}"><sheets>',
            *sheet_entries,
            "</sheets></workbook>",
        ],
        "xl/_rels/workbook.xml.rels": _relations(dict.fromkeys(files, "worksheet") | {"styles.xml": "styles"}),
        "xl/styles.xml": [_STYLES],
        **{f"xl/{name}": _sheet(table) for name, table in zip(files, sheets.values(), strict=True)},
    }


def _relations(targets: dict[str, str]) -> list[str]:
    links = (
        f'<Relationship Id="r{n}" Type="{_RELATION}/{kind}" Target="{target}"/>'
        for n, (target, kind) in enumerate(targets.items(), start=1)
    )
    return [f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">', *links, "</Relationships>"]


def _sheet(table: pd.DataFrame) -> Iterator[str]:
    yield f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
    yield '<pane xSplit="1" ySplit="1" topLeftCell="B2" state="frozen"/></sheetView></sheetViews><cols>'
    for number, name in enumerate(table.columns, start=1):
        width = 50 if name in _WIDE_COLUMNS else max(len(name) + 3, 13)
        yield f'<col min="{number}" max="{number}" width="{width}" customWidth="1"/>'
    header = "".join(_cell(name).replace("<c ", '<c s="1" ') for name in table.columns)
    yield f'</cols><sheetData><row r="1">{header}</row>'
    for start in range(0, len(table), _BLOCK_ROWS):
        columns = []
        for _, column in table.iloc[start : start + _BLOCK_ROWS].items():
            codes, values = column.factorize()
            # A missing value has the code −1, and so takes the last entry.
            cells = [*map(_cell, values.tolist()), "<c/>"]
            columns.append([cells[code] for code in codes.tolist()])
        yield "".join(
            f'<row r="{row}">{"".join(cells)}</row>' for row, cells in enumerate(zip(*columns, strict=True), start + 2)
        )
    yield "</sheetData></worksheet>"


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    if not isinstance(value, str) and math.isfinite(value):
        return f"<c><v>{value!r}</v></c>"
    text = str(value).encode("utf-16-le", "replace")[: 2 * _CELL_CHARACTERS].decode("utf-16-le", "ignore")
    text = _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", escape(text))
    return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>' if text else "<c/>"
