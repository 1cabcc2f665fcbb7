"""A sheet's rows sorted into tables, headers and notes, so that none is lost."""

import re
from collections.abc import Callable
from itertools import zip_longest

from surfimp.campaign import limits
from surfimp.campaign.schema import FileSpec
from surfimp.errors import InputError
from surfimp.readers.tables.cells import COMMENT, Block, Cells, Rows, Sheet
from surfimp.readers.tables.columns import meanings_of
from surfimp.readers.tables.facts import facts_of, is_label
from surfimp.readers.tables.header_rows import (
    NUMBER,
    PLACE_ROLES,
    VALUE_ROLES,
    Line,
    find_header,
    header_scorer,
    roles_of,
)
from surfimp.readers.text.headers import meaning, squash
from surfimp.readers.text.numbers import is_missing
from surfimp.readers.text.remarks import unused_frequency

NO_HEADER = "no header with known column names above it"
COMMENTED, TEXT, TOTAL = "commented out", "a line of text, not a reading", "a total or a mean, not a reading"

_TOTALS = ("total", "sum", "mean", "average", "итого", "всего", "среднее")
_NAMING = {"path", "site", "point", "transmitter", "receiver", "layer", "date", "time", "hemisphere"}
_DIGITS = frozenset("0123456789")
_VALUE = re.compile(r"\s*[-+−<>≤≥'’]?\s*[.,]?\d")
# Rows are turned into columns this many at a time, and a header is sought among this many lines above a table.
_BATCH, _HEADER_WITHIN = 20_000, 200


def read_blocks(sheet: Sheet, rows: Rows, source: FileSpec, aligned: bool = False) -> Sheet:
    """Fill the sheet. `aligned` rows were split on spaces, so an empty cell leaves no trace in them."""
    _Sorter(sheet, source, aligned).sort(rows)
    return sheet


def read_table(sheet: Sheet, rows: Rows, source: FileSpec) -> Sheet:
    """For rows whose first is known to be the header."""
    sorter, (row, header) = _Sorter(sheet, source, False), next(rows)
    sorter.open(header, (row,), "", row)
    sorter.sort(rows)
    return sheet


class _Sorter:
    """Lines that hold no values wait for the next row that does. Only then is it clear what they are."""

    def __init__(self, sheet: Sheet, source: FileSpec, aligned: bool) -> None:
        self._sheet, self._source, self._aligned, self._score = sheet, source, aligned, header_scorer(source)
        self._table: Cells | None = None
        self._waiting: list[Line] = []
        self._batch: list[list[str]] = []
        self._numeric: list[int] = []
        self._roles: set[str] = set()
        self._previous = 0

    def sort(self, rows: Rows) -> None:
        is_plain = self._plain_test()
        for row, cells in rows:
            if row == self._previous + 1 and is_plain(cells):
                self._keep(row, cells)
            elif "".join(cells).strip():
                self._sort_row(row, cells)
                is_plain = self._plain_test()
        self._settle(None)
        self._leave_table(for_another=False)
        for table in self._sheet.tables:
            _mark_rows(table)

    def _plain_test(self) -> Callable[[list[str]], bool]:
        """A quick test that passes most readings, and nothing else."""
        if self._table is None or self._waiting or not self._numeric:
            return lambda cells: False
        first, last, most = self._numeric[0], self._numeric[-1], len(self._table.header)
        least = most if self._aligned else last + 1
        return lambda cells: (
            least <= len(cells) <= most
            and cells[first][-1:] in _DIGITS
            and cells[last][-1:] in _DIGITS
            and not cells[last][0].isalpha()
        )

    def _sort_row(self, row: int, cells: list[str]) -> None:
        self._sheet.first_line = self._sheet.first_line or " ".join(cells).strip()
        if not self._holds_values(cells):
            self._waiting.append((row, cells))
            return
        after_gap = not self._waiting and row > self._previous + 1
        self._settle(cells)
        if self._table is None:
            self._sort_loose(row, cells)
            return
        if after_gap:
            self._table.gaps.append(len(self._table.rows))
        self._add(row, cells)

    def _holds_values(self, cells: list[str]) -> bool:
        filled = [cell.strip() for cell in cells[: limits.MAX_COLUMNS] if cell.strip()] or [""]
        values = [cell for cell in filled if _VALUE.match(cell) and (NUMBER.fullmatch(cell) or not meaning(cell))]
        width = len(self._table.header) if self._table and not self._waiting else None
        if not values or (len(filled) == 1 and not NUMBER.fullmatch(filled[0])) or self._score(cells) >= 2:
            return False
        if len(values) == 1 and self._aligned and facts_of([" ".join(filled)]):
            return False
        if filled[0].startswith(COMMENT):
            return len(cells) == width or (
                len(values) == len(filled) - 1 > 1 and not self._aligned and bool(filled[0][1:])
            )
        # `Frequency:,1530` or `Radial 45`, unless the row is as full as a reading of a path that is called Line.
        return not (
            is_label(filled[0])
            and (filled[0][-1] in ":=" or len(values) < 2 or (self._aligned and len(cells) != width))
        )

    def _sort_loose(self, row: int, cells: list[str]) -> None:
        """A row of values that has no header above it."""
        numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
        if numbers < 2 or is_label(cells[0].strip()):
            self._note(row, cells)
        elif any(word.isdigit() for pair in self._source.columns.items() for word in pair):
            self.open([f"column {number}" for number in range(1, len(cells) + 1)], (), "", row)
            self._add(row, cells)
        else:
            self._sheet.passed[row] = NO_HEADER

    def _settle(self, following: list[str] | None) -> None:
        """Sort the lines that have been waiting. `following` is the next row of values, if there is one."""
        lines, self._waiting = self._waiting, []
        skip, width = max(len(lines) - _HEADER_WITHIN, 0), len(following) if following and self._aligned else None
        found = find_header(self._sheet.name, lines[skip:], self._score, width)
        if found and self._table and self._table.rows and not self._replaces(found.cells, following):
            found = None
        if found:
            above, own, lines = (
                lines[: skip + found.first],
                lines[skip + found.first : skip + found.last + 1],
                lines[skip + found.last + 1 :],
            )
            self._leave_table(for_another=True)
            titles = [title for line in above if (title := self._note(*line))]
            self._sheet.facts |= facts_of(found.beside)
            self.open(found.cells, tuple(row for row, _ in own), titles[-1] if titles else "", own[0][0])
        for row, cells in lines:
            if self._table is None:
                self._note(row, cells)
            else:
                self._sort_inside(row, cells, following is not None)

    def _replaces(self, header: list[str], following: list[str] | None) -> bool:
        """Prose and rows of names, such as a path E from the transmitter tx, may hold known words too."""
        assert self._table is not None
        if header == self._table.header or "".join(header).startswith(COMMENT):
            return header == self._table.header
        fits = following is None or not self._aligned or len(following) == len(header)
        return fits and (
            bool(roles_of(header) & PLACE_ROLES)
            or not self._roles & VALUE_ROLES
            or len(header) != len(self._table.header)
        )

    def _note(self, row: int, cells: list[str]) -> str:
        """Take in what the line states. If it states nothing, its text is returned."""
        self._sheet.notes.append(row)
        cells = [" ".join(cells)] if self._aligned else cells
        facts, text = facts_of(cells), " ".join(filter(None, map(str.strip, cells)))
        self._sheet.facts |= facts
        if "frequency" not in facts and not self._roles & {"frequency"}:
            self._sheet.warnings += unused_frequency(self._sheet.name, row, text)
        return "" if facts or text.startswith(COMMENT) or not squash(text) or ":" in text else text[:60]

    def _sort_inside(self, row: int, cells: list[str], more_follow: bool) -> None:
        """A line with no values, within a table or just after it."""
        table, filled = self._table, [cell.strip() for cell in cells if cell.strip()]
        assert table is not None
        words = [i for i in self._numeric if i < len(cells) and not is_missing(cells[i]) and not _VALUE.match(cells[i])]
        alone = len(filled) == 1 and bool(cells[0].strip())
        titled = (alone or is_label(filled[0]) or self._aligned) and self._states(cells)
        if titled or filled[0].startswith(COMMENT) or filled[0].endswith(":") or not "".join(filled).strip("-=+|_: "):
            self._note(row, cells)
            self._start_block(table.blocks[-1].header_rows, "", headed=False)
        elif len(words) > 1 and more_follow and not (self._aligned and len(cells) != len(table.header)):
            raise InputError(
                f"{self._sheet.name}, row {row}: this looks like another header, but its names are not known; name "
                "them with `columns`, or start the line with # if it is a note"
            )
        elif alone or len(words) > 1 or (words and not any(map(_VALUE.match, filled))):
            table.unreadable[row] = TEXT
            if "frequency" not in self._roles:
                self._sheet.warnings += unused_frequency(self._sheet.name, row, " ".join(filled))
            self._keep(row, cells[: len(table.header)])
            self._start_block(table.blocks[-1].header_rows, " ".join(filled)[:60], headed=False)
        else:
            self._add(row, cells)

    def _states(self, cells: list[str]) -> bool:
        """Whether a line gives a fact that the table has no column for."""
        roles = self._roles | ({"name"} if "path" in self._roles else set())
        return bool(facts_of([" ".join(cells)] if self._aligned else cells).keys() - roles)

    def open(self, header: list[str], rows: tuple[int, ...], title: str, row: int) -> None:
        if len(header) > limits.MAX_COLUMNS:
            raise InputError(f"{self._sheet.name}, row {row}: more columns than the limit of {limits.MAX_COLUMNS}")
        self._table = next((table for table in self._sheet.tables if table.header == header), None)
        if self._table is None:
            self._table = Cells(header, [], columns=[[] for _ in header])
            self._sheet.tables.append(self._table)
        meanings = meanings_of(header, self._source)
        self._roles = {sense.role for sense in meanings.values()} | {
            "frequency" for s in meanings.values() if s.frequency_hz
        }
        self._numeric = sorted(index for index, sense in meanings.items() if sense.role not in _NAMING)
        self._start_block(rows, title, headed=True)

    def _start_block(self, header_rows: tuple[int, ...], title: str, headed: bool) -> None:
        assert self._table is not None
        blocks, start = self._table.blocks, len(self._table.rows)
        if blocks and blocks[-1].start == start:
            last = blocks.pop()
            self._sheet.notes += [row for row in last.header_rows if row not in header_rows and last.headed]
            title, headed = title or last.title, headed or last.headed
        if headed or title or not blocks or blocks[-1].facts != self._sheet.facts:
            blocks.append(Block(start, header_rows, dict(self._sheet.facts), title, headed))

    def _leave_table(self, for_another: bool) -> None:
        """One row under a header such as `Date, Frequency, Transmitter` speaks of the table that follows."""
        self._flush()
        table = self._table
        if table and table.rows and table.blocks[-1].start == len(table.rows):
            last = table.blocks.pop()
            self._sheet.notes += last.header_rows if last.headed else ()
        if table and len(table.rows) == 1 and not self._roles & {*VALUE_ROLES, "distance"}:
            for header, (cell,) in zip(table.header, table.columns, strict=True):
                self._sheet.facts |= facts_of([f"{header}: {cell}"]) if cell and meaning(header) else {}
            # With cells beyond its header, the row may be a stray reading, and must not pass for a note.
            if for_another and not table.beside:
                self._sheet.notes += [*table.blocks[0].header_rows, *table.rows]
                self._sheet.tables.remove(table)
                self._table = None

    def _add(self, row: int, cells: list[str]) -> None:
        table = self._table
        assert table is not None
        width = len(table.header)
        if "".join(cells[width:]).strip() and not cells[width].lstrip().startswith("#"):
            # A comma within a number or a name would push a value past the end, or into the notes.
            shifted = _VALUE.match(cells[width]) or (
                width - 1 not in self._numeric and NUMBER.fullmatch(cells[width - 1])
            )
            if self._sheet.typed is None and cells[width].strip() and shifted:
                raise InputError(
                    f"{self._sheet.name}, row {row}: {len(cells)} cells under a header of {width}; "
                    "a decimal comma or a name may need quotation marks"
                )
            table.beside.append(row)
            if len(table.blocks) == 1 and ":" in "".join(cells[width:]):
                stated = {role: fact for role, fact in facts_of(cells[width:]).items() if role not in self._sheet.facts}
                table.blocks[0].facts.update(stated)
                self._sheet.facts |= stated
        elif len(cells) < width and self._aligned:
            table.unreadable[row] = f"{len(cells)} cells under a header of {width}, so its columns are not certain"
        self._keep(row, cells[:width])

    def _keep(self, row: int, cells: list[str]) -> None:
        self._table.rows.append(row)  # type: ignore[union-attr]
        self._batch.append(cells)
        self._previous = row
        if len(self._batch) == _BATCH:
            self._flush()

    def _flush(self) -> None:
        if self._table and self._batch:
            blank = ("",) * len(self._batch)
            for column, cells in zip_longest(
                self._table.columns, zip_longest(*self._batch, fillvalue=""), fillvalue=blank
            ):
                # Repeated text is stored once.
                distinct = {cell: cell.strip() for cell in set(cells)}
                column.extend(map(distinct.__getitem__, cells))  # type: ignore[union-attr]
            self._batch.clear()


def _mark_rows(table: Cells) -> None:
    """Totals, and rows that are commented out."""
    marks = {
        cell: COMMENTED if cell.startswith(COMMENT) else TOTAL
        for cell in set(table.columns[0])
        if cell.startswith(COMMENT) or cell.casefold() in _TOTALS
    }
    found = (
        {row: marks[cell] for row, cell in zip(table.rows, table.columns[0], strict=True) if cell in marks}
        if marks
        else {}
    )
    # Where most rows start with the mark, it is part of their path's name.
    if sum(cause == COMMENTED for cause in found.values()) > len(table.rows) / 2:
        found = {row: cause for row, cause in found.items() if cause != COMMENTED}
    table.unreadable |= found
