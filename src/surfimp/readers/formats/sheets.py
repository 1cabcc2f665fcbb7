"""Spreadsheets: xlsx, xls and ods."""

import zipfile
from typing import Any
from xml.etree.ElementTree import ParseError

from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.readers.formats.sheet_scan import Scan, scan_workbook
from surfimp.readers.tables.blocks import read_blocks
from surfimp.readers.tables.cells import Rows, Sheet, as_text
from surfimp.readers.text.numbers import UNCOMPUTED

HIDDEN = "a hidden sheet, which is read only if `sheet` names it"
NOT_NAMED = "not the sheet that the campaign names"


def read(file: DataFile) -> list[Sheet]:
    """Every worksheet. One that is not to be read has each of its rows listed as passed over."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    wanted = file.source.sheet
    try:
        scans = scan_workbook(file.path, file.name)
        with file.path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        if wanted and wanted not in book.sheet_names:
            raise InputError(f"{file.name}: no sheet {wanted!r}; it has {', '.join(book.sheet_names)}")
        sheets = []
        for tab in book.sheets_metadata:
            if tab.typ != SheetTypeEnum.WorkSheet:
                continue
            name = f"{file.name}[{tab.name}]" if len(book.sheet_names) > 1 else file.name
            sheet = Sheet(name, f"sheet {tab.name}", tab.name, typed=set())
            scan = scans.get(tab.name, Scan())
            rows = _rows(book.get_sheet_by_name(tab.name), scan, sheet)
            hidden = scan.hidden or tab.visible != SheetVisibleEnum.Visible
            if reason := _why_passed_over(tab.name, wanted, hidden):
                sheet.passed = {row: reason for row, cells in rows if "".join(cells).strip()}
            else:
                read_blocks(sheet, rows, file.source)
            sheets.append(sheet)
    except (CalamineError, zipfile.BadZipFile, ParseError, KeyError) as error:
        raise InputError(f"{file.name}: not a readable spreadsheet ({error})") from None
    return sheets


def _why_passed_over(title: str, wanted: str | None, hidden: bool) -> str:
    """The reason not to read this sheet, or "" if it is read."""
    if wanted:
        return "" if title == wanted else NOT_NAMED
    return HIDDEN if hidden else ""


def _rows(worksheet: Any, scan: Scan, sheet: Sheet) -> Rows:
    """The rows that are not empty, as text. A cell that is merged downward is given to each of its rows."""
    if worksheet.start is None:
        return
    first_column = worksheet.start[1]
    merges_by_top: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (bottom, _) in (*(worksheet.merged_cell_ranges or ()), *scan.merged):
        merges_by_top.setdefault(top, []).append((column, bottom))
    merged_texts: list[tuple[int, int, str]] = []
    for index, values in enumerate(worksheet.iter_rows()):
        if values.count("") == len(values):
            continue
        typed_with_point = (value.strip() for value in values if isinstance(value, str) and "." in value)
        sheet.typed.update(typed_with_point)  # type: ignore[union-attr]
        cells = [""] * first_column + [as_text(value) for value in values]
        merged_texts = [(column, bottom, text) for column, bottom, text in merged_texts if bottom >= index]
        for column, bottom in merges_by_top.get(index, ()):
            if column < len(cells):
                merged_texts.append((column, bottom, cells[column]))
        for column, _, text in merged_texts:
            cells[column] = cells[column] or text
        for column in scan.uncomputed.get(index, ()):
            cells += [""] * (column + 1 - len(cells))
            cells[column] = cells[column] or UNCOMPUTED
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        yield index + 1, cells
