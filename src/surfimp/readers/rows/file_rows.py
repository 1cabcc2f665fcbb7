"""One file's tables as rows, with an account of every row that is no reading."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from surfimp.campaign.loading import KINDS, DataFile
from surfimp.campaign.schema import Campaign
from surfimp.errors import InputError
from surfimp.readers.formats import read_sheets
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.rows.measurements import read_drill_holes, read_measurements
from surfimp.readers.rows.soundings import read_soundings
from surfimp.readers.tables.blocks import NO_HEADER
from surfimp.readers.tables.cells import NoTableError, Sheet
from surfimp.readers.tables.columns import mapped_columns
from surfimp.readers.tables.parts import name_parts
from surfimp.readers.tables.table import Table

NO_TABLE = "on a sheet with no table of readings"

_READERS = {"measurement": read_measurements, "sounding": read_soundings, "drill_hole": read_drill_holes}
_SECTIONS = {kind: section for section, kind in KINDS.items()}


@dataclass
class SheetRead:
    """A sheet, the tables that were read from it, and each one's rows."""

    sheet: Sheet
    kind: str
    tables: list[tuple[Table, pd.DataFrame]] = field(default_factory=list)

    @property
    def header_rows(self) -> list[int]:
        return sorted({row for table, _ in self.tables for block in table.cells.blocks for row in block.header_rows})


def tables_of(file: DataFile) -> list[tuple[Sheet, list[Table]]]:
    sheets = read_sheets(file)
    # A cover sheet may state the frequency for the rest.
    covers = {
        sheet.facts.get("frequency") for sheet in sheets if not any(len(own.rows) > 1 for own in sheet.tables)
    } - {None}
    for block in (
        (block for sheet in sheets for cells in sheet.tables for block in cells.blocks) if len(covers) == 1 else ()
    ):
        block.facts.setdefault("frequency", next(iter(covers)))
    return [(sheet, [Table(sheet, cells, file.source) for cells in sheet.tables]) for sheet in sheets]


def sections_of(found: list[tuple[Sheet, list[Table]]]) -> list[str]:
    """The sections of a campaign in which a file with these tables belongs, by their headers."""
    kinds = {table.kind for _, tables in found for table in tables}
    return [section for section, kind in KINDS.items() if kind in kinds] or ["measurements"]


def read_file(file: DataFile, campaign: Campaign) -> list[SheetRead]:
    found = tables_of(file)
    every = [table for _, tables in found for table in tables]
    if not every:
        raise _no_table(file.name, [sheet for sheet, _ in found])
    _check_mapping(file, every)
    # If no table is of the kind that was asked for, the fullest is read as one, and its reader says what it lacks.
    wanted = [table for table in every if table.kind == file.kind] or [max(every, key=lambda own: len(own.rows))]
    if file.kind == "drill_hole":
        wanted += [
            t for t in every if t not in wanted and {s.role for s in t.meanings.values()} & {"thickness", "snow"}
        ]
    tracks, results = Tracks(file), []
    for sheet, tables in found:
        results.append(SheetRead(sheet, file.kind))
        for table in tables:
            if table in wanted and (len(table.rows) or not any(len(own.rows) for own in wanted)):
                results[-1].tables.append((table, _READERS[file.kind](table, tracks, campaign)))
            else:
                sheet.passed |= dict.fromkeys(_rows_of(table), _why_not(table, file.kind))
        if not results[-1].tables:
            sheet.passed, sheet.notes = dict.fromkeys(sheet.notes, NO_TABLE) | sheet.passed, []
    name_parts(file.name, [own for result in results for own in result.tables])
    for result in results:
        _mark_other_rows(result)
    return results


def _rows_of(table: Table) -> Iterator[int]:
    yield from (row for block in table.cells.blocks for row in block.header_rows)
    yield from table.cells.rows


def _why_not(table: Table, kind: str) -> str:
    if not len(table.rows):
        return "a header with no rows under it"
    if table.kind:
        return (
            f"a table of {_SECTIONS[table.kind].replace('_', ' ')}; to use it, list the file under "
            f"`{_SECTIONS[table.kind]}` too"
        )
    hint = f"; name them with {table.hint()}" if table.hint() else ""
    return (
        NO_TABLE
        if len(table.rows) == 1 and not hint
        else f"the header in row {table.cells.header_row} names no {kind.replace('_', ' ')} values{hint}"
    )


def _no_table(name: str, sheets: list[Sheet]) -> InputError:
    for sheet in sheets:
        for row in (row for row, reason in sheet.passed.items() if reason == NO_HEADER):
            return InputError(
                f"{sheet.name}, row {row}: no header with known column names (the file starts "
                f"{sheet.first_line[:80]!r}); add "
                "a header row, or name the columns with `columns`, by header or by number, such as "
                "{distance_km: 1, field_dbuv_m: 2}"
            )
    first = next((sheet.first_line for sheet in sheets if sheet.first_line), "")
    if any(sheet.passed for sheet in sheets):
        return InputError(f"{name}, row 1: no table is on a sheet that is read; name the sheet with `sheet`")
    return NoTableError(
        f"{name}, row 1: "
        + (f"no header, and no rows of numbers (the file starts {first[:80]!r})" if first else "the file is empty")
    )


def _check_mapping(file: DataFile, tables: list[Table]) -> None:
    matched = {pair for table in tables for pair in mapped_columns(table.cells.header, file.source)}
    for left, right in file.source.columns.items() if not tables[0].cells.fixed else ():
        if (left, right) not in matched:
            table = max(tables, key=lambda own: len(own.rows))
            table.refuse_header(
                f"`columns` pairs {left!r} with {right!r}, but one must be a name that surfimp knows, such as "
                f"field_dbuv_m, and the other a header or its number: {', '.join(table.cells.header)}"
            )


def _mark_other_rows(result: SheetRead) -> None:
    """Each reading names its header's rows. A note is named by the next reading, or else by the last."""
    for table, frame in result.tables:
        headers = np.array([" ".join(map(str, block.header_rows)) for block in table.cells.blocks], dtype=object)
        frame["header_rows"] = headers[table.block_of[np.searchsorted(table.rows, frame["row"])]]
    rows = np.sort(np.concatenate([np.empty(0, dtype=int), *(table.rows for table, _ in result.tables)]))
    notes: dict[int, list[str]] = {}
    for row in sorted(result.sheet.notes) if len(rows) else ():
        notes.setdefault(int(rows[min(int(np.searchsorted(rows, row)), len(rows) - 1)]), []).append(str(row))
    for _, frame in result.tables if notes else ():
        frame["note_rows"] = frame["row"].map({row: " ".join(own) for row, own in notes.items()})
