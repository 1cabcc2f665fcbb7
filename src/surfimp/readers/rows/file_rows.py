"""One file's tables as rows, with an account of every row that is no reading."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd

from surfimp.campaign.loading import KINDS, DataFile
from surfimp.campaign.schema import Campaign
from surfimp.errors import InputError
from surfimp.readers.formats import read_sheets
from surfimp.readers.positions.track_files import Tracks, with_columns_given_to_track
from surfimp.readers.rows.measurements import read_drill_holes, read_measurements
from surfimp.readers.rows.points import PLACE_ROLES, read_points
from surfimp.readers.rows.snow import snow_layers
from surfimp.readers.rows.soundings import read_soundings
from surfimp.readers.tables.blocks import NO_HEADER
from surfimp.readers.tables.cells import NoTableError, Sheet
from surfimp.readers.tables.parts import name_parts
from surfimp.readers.tables.table import Table, check_mapping

NO_TABLE = "on a sheet with no table of readings"

_READERS = {
    "measurement": read_measurements,
    "sounding": read_soundings,
    "drill_hole": read_drill_holes,
    "point": read_points,
}
_SECTIONS = {kind: section for section, kind in KINDS.items()}


@dataclass
class SheetRead:
    """A sheet, the tables that were read from it, and each one's rows."""

    sheet: Sheet
    kind: str
    tables: list[tuple[Table, pd.DataFrame]] = field(default_factory=list)

    @property
    def header_rows(self) -> list[int]:
        rows: set[int] = set()
        for table, _ in self.tables:
            rows.update(_header_rows_of(table))
        return sorted(rows)


def tables_of(file: DataFile) -> list[tuple[Sheet, list[Table]]]:
    """Each sheet of the file, with its tables."""
    sheets = read_sheets(file)
    _share_cover_frequency(sheets)
    sheet_tables = []
    for sheet in sheets:
        tables = [Table(sheet, cells, file.source) for cells in sheet.tables]
        sheet_tables.append((sheet, tables))
    return sheet_tables


def _share_cover_frequency(sheets: list[Sheet]) -> None:
    """If the cover sheets state one frequency, give it to every block that states none."""
    frequencies_hz = {sheet.facts.get("frequency") for sheet in sheets if _is_cover(sheet)} - {None}
    if len(frequencies_hz) != 1:
        return
    frequency_hz = frequencies_hz.pop()
    for sheet in sheets:
        for cells in sheet.tables:
            for block in cells.blocks:
                if "frequency" not in block.facts:
                    block.facts.update(frequency=frequency_hz, cover=True)


def _is_cover(sheet: Sheet) -> bool:
    return all(len(cells.rows) <= 1 for cells in sheet.tables)


def all_tables(sheet_tables: list[tuple[Sheet, list[Table]]]) -> list[Table]:
    """The tables of all the sheets, in one list."""
    return list(chain.from_iterable(tables for _, tables in sheet_tables))


def sections_of(sheet_tables: list[tuple[Sheet, list[Table]]]) -> list[str]:
    """The sections of a campaign in which a file with these tables belongs, by their headers."""
    kinds = {table.kind for table in all_tables(sheet_tables)}
    return [section for section, kind in KINDS.items() if kind in kinds] or ["measurements"]


def read_file(file: DataFile, campaign: Campaign) -> list[SheetRead]:
    """Read the tables of the kind that the file is listed as, and give a reason for each row that is passed over."""
    sheet_tables = tables_of(file)
    file_tables = all_tables(sheet_tables)
    if not file_tables:
        raise _no_table_error(file.name, [sheet for sheet, _ in sheet_tables])
    file = with_columns_given_to_track(file, file_tables)
    check_mapping(file_tables, file.source)
    wanted = _tables_to_read(file_tables, file.kind)
    tracks = Tracks(file)
    sheet_reads = []
    for sheet, tables in sheet_tables:
        sheet_read = SheetRead(sheet, file.kind)
        for table in tables:
            if table in wanted:
                sheet_read.tables.append((table, _READERS[file.kind](table, tracks, campaign)))
                _warn_of_unused_snow(table, file.kind, campaign)
            else:
                rows = [*_header_rows_of(table), *table.cells.rows]
                sheet.passed |= dict.fromkeys(rows, _why_not_read(table, file.kind))
        if not sheet_read.tables:
            sheet.passed = dict.fromkeys(sheet.notes, NO_TABLE) | sheet.passed
            sheet.notes = []
        sheet_reads.append(sheet_read)
    if file.kind != "point":
        name_parts(file.name, list(chain.from_iterable(sheet_read.tables for sheet_read in sheet_reads)))
    for sheet_read in sheet_reads:
        _add_header_rows(sheet_read)
        _add_note_rows(sheet_read)
    return sheet_reads


def _warn_of_unused_snow(table: Table, kind: str, campaign: Campaign) -> None:
    if kind != "drill_hole" or "snow" not in table.roles or snow_layers(campaign):
        return
    is_bare = set("".join(table.text(table.find("snow")))).isdisjoint("123456789")
    if not is_bare:
        table.warnings.append(
            f"{table.name}: its snow depths are not used, so any snow reads as ice; to use them, put "
            "`{name: snow, material: snow, thickness_m: {min: 0, max: 1}}` at the top of `ground`"
        )


def _tables_to_read(tables: list[Table], kind: str) -> list[Table]:
    """The tables of this kind. One with no rows is read only if none has any."""
    # If no table is of the kind that was asked for, the fullest is read as one, and its reader says what it lacks.
    wanted = [table for table in tables if _is_of_kind(table, kind)] or [_fullest(tables)]
    if kind == "drill_hole":
        wanted += [table for table in tables if table not in wanted and table.roles & {"thickness", "snow"}]
    return [table for table in wanted if len(table.rows)] or wanted


def _is_of_kind(table: Table, kind: str) -> bool:
    if kind == "point":
        return table.kind == "measurement" or bool(table.roles & PLACE_ROLES)
    return table.kind == kind


def _fullest(tables: list[Table]) -> Table:
    return max(tables, key=lambda table: len(table.rows))


def _header_rows_of(table: Table) -> Iterator[int]:
    for block in table.cells.blocks:
        yield from block.header_rows


def _why_not_read(table: Table, kind: str) -> str:
    if not len(table.rows):
        return "a header with no rows under it"
    if table.kind:
        section = _SECTIONS[table.kind]
        return f"a table of {section.replace('_', ' ')}; to use it, list the file under `{section}` too"
    hint = f"; name them with {table.hint()}" if table.hint() else ""
    if len(table.rows) == 1 and not hint:
        return NO_TABLE
    return f"the header in row {table.cells.header_row} names no {kind.replace('_', ' ')} values{hint}"


def _no_table_error(name: str, sheets: list[Sheet]) -> InputError:
    for sheet in sheets:
        for row, reason in sheet.passed.items():
            if reason == NO_HEADER:
                return InputError(
                    f"{sheet.name}, row {row}: no header with known column names (the file starts "
                    f"{sheet.first_line[:80]!r}); add a header row, or name the columns with `columns`, by header or "
                    "by number, such as {distance_km: 1, field_dbuv_m: 2}"
                )
    if any(sheet.passed for sheet in sheets):
        return InputError(f"{name}, row 1: no table is on a sheet that is read; name the sheet with `sheet`")
    first_line = next((sheet.first_line for sheet in sheets if sheet.first_line), "")
    if first_line:
        return NoTableError(f"{name}, row 1: no header, and no rows of numbers (the file starts {first_line[:80]!r})")
    return NoTableError(f"{name}, row 1: the file is empty")


def _add_header_rows(sheet_read: SheetRead) -> None:
    """Give each reading the row numbers of its header, in the column `header_rows`."""
    for table, frame in sheet_read.tables:
        headers = np.array([" ".join(map(str, block.header_rows)) for block in table.cells.blocks], dtype=object)
        frame["header_rows"] = headers[table.block_of[np.searchsorted(table.rows, frame["row"])]]


def _add_note_rows(sheet_read: SheetRead) -> None:
    """Give the row number of each note to the next reading, or else to the last, in the column `note_rows`."""
    rows_by_table = [table.rows for table, _ in sheet_read.tables]
    reading_rows = np.sort(np.concatenate([np.empty(0, dtype=int), *rows_by_table]))
    if not len(reading_rows) or not sheet_read.sheet.notes:
        return
    notes_by_reading: dict[int, list[str]] = {}
    for note_row in sorted(sheet_read.sheet.notes):
        following = min(int(np.searchsorted(reading_rows, note_row)), len(reading_rows) - 1)
        notes_by_reading.setdefault(int(reading_rows[following]), []).append(str(note_row))
    texts = {row: " ".join(note_rows) for row, note_rows in notes_by_reading.items()}
    for _, frame in sheet_read.tables:
        frame["note_rows"] = frame["row"].map(texts)
