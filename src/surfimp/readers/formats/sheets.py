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

HIDDEN, NOT_NAMED = "a hidden sheet, which is read only if `sheet` names it", "not the sheet that the campaign names"


def read(file: DataFile) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        scans, wanted = scan_workbook(file.path, file.name), file.source.sheet
        with file.path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        if wanted and wanted not in book.sheet_names:
            raise InputError(f"{file.name}: no sheet {wanted!r}; it has {', '.join(book.sheet_names)}")
        sheets = []
        for own in (own for own in book.sheets_metadata if own.typ == SheetTypeEnum.WorkSheet):
            name = f"{file.name}[{own.name}]" if len(book.sheet_names) > 1 else file.name
            sheet, scan = Sheet(name, f"sheet {own.name}", own.name, typed=set()), scans.get(own.name, Scan())
            rows = _rows(book.get_sheet_by_name(own.name), scan, sheet)
            hidden = scan.hidden or own.visible != SheetVisibleEnum.Visible
            if reason := (NOT_NAMED * (own.name != wanted) if wanted else HIDDEN * hidden):
                sheet.passed = {row: reason for row, cells in rows if "".join(cells).strip()}
            sheets.append(sheet if reason else read_blocks(sheet, rows, file.source))
    except (CalamineError, zipfile.BadZipFile, ParseError, KeyError) as error:
        raise InputError(f"{file.name}: not a readable spreadsheet ({error})") from None
    return sheets


def _rows(source: Any, scan: Scan, sheet: Sheet) -> Rows:
    """A cell that is merged downward is given to each of its rows."""
    if source.start is None:
        return
    left = source.start[1]
    merges: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (bottom, _) in (*(source.merged_cell_ranges or ()), *scan.merged):
        merges.setdefault(top, []).append((column, bottom))
    carried: list[tuple[int, int, str]] = []
    for index, values in enumerate(source.iter_rows()):
        if values.count("") == len(values):
            continue
        sheet.typed.update(own.strip() for own in values if isinstance(own, str) and "." in own)  # type: ignore[union-attr]
        cells = [""] * left + [as_text(value) for value in values]
        carried = [own for own in carried if own[1] >= index]
        carried += [(column, bottom, cells[column]) for column, bottom in merges.get(index, ()) if column < len(cells)]
        for column, _, text in carried:
            cells[column] = cells[column] or text
        for column in scan.uncomputed.get(index, ()):
            cells += [""] * (column + 1 - len(cells))
            cells[column] = cells[column] or UNCOMPUTED
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        yield index + 1, cells
