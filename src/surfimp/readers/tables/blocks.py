"""A sheet's rows sorted into tables, headers and notes, so that none is lost."""

import re
from collections.abc import Callable
from itertools import chain, zip_longest

from surfimp.campaign import limits
from surfimp.campaign.schema import FileSpec
from surfimp.errors import InputError
from surfimp.readers.tables.cells import COMMENT, Block, Cells, Rows, Sheet
from surfimp.readers.tables.columns import meanings_of
from surfimp.readers.tables.facts import facts_of, is_aside, is_label, unused_frequency
from surfimp.readers.tables.header_rows import (
    NUMBER,
    PLACE_ROLES,
    VALUE_ROLES,
    Header,
    Line,
    find_header,
    header_scorer,
    roles_of,
)
from surfimp.readers.text.headers import meaning, squash
from surfimp.readers.text.numbers import is_missing

NO_HEADER = "no header with known column names above it"
COMMENTED = "commented out"
TEXT = "a line of text, not a reading"
TOTAL = "a total or a mean, not a reading"

_TOTALS = ("total", "sum", "mean", "average", "итого", "всего", "среднее")
_TEXT_ROLES = {"survey", "path", "site", "point", "transmitter", "receiver", "layer", "date", "time", "hemisphere"}
_DIGITS = frozenset("0123456789")
_VALUE = re.compile(r"\s*[-+−<>≤≥'’]?\s*[.,]?\d")
# Rows are turned into columns this many at a time.
_BATCH = 20_000
# A header is sought among this many lines above a table.
_HEADER_WITHIN = 200


def read_blocks(sheet: Sheet, rows: Rows, source: FileSpec, aligned: bool = False) -> Sheet:
    """Fill the sheet. `aligned` rows were split on spaces, so an empty cell leaves no trace in them."""
    _Sorter(sheet, source, aligned).sort(rows)
    return sheet


def read_table(sheet: Sheet, rows: Rows, source: FileSpec) -> Sheet:
    """Fill the sheet from rows whose first is known to be the header."""
    sorter = _Sorter(sheet, source, aligned=False)
    row, header = next(rows)
    sorter.open(header, (row,), "", row)
    sorter.sort(rows)
    return sheet


class _Sorter:
    """Sorts rows, one by one, into a sheet's tables and notes.

    Lines that hold no values wait for the next row that does: only then is it clear whether they are a header.
    """

    def __init__(self, sheet: Sheet, source: FileSpec, aligned: bool) -> None:
        self._sheet = sheet
        self._source = source
        self._aligned = aligned
        self._score = header_scorer(source)
        self._table: Cells | None = None
        """The table that rows are being added to."""
        self._waiting: list[Line] = []
        self._batch: list[list[str]] = []
        """The table's rows that are not yet in its columns."""
        self._numeric_columns: list[int] = []
        self._roles: set[str] = set()
        self._last_kept_row = 0

    def sort(self, rows: Rows) -> None:
        is_plain = self._plain_test()
        for row, cells in rows:
            if row == self._last_kept_row + 1 and is_plain(cells):
                self._keep(row, cells)
            elif "".join(cells).strip():
                self._sort_row(row, cells)
                is_plain = self._plain_test()
        self._sort_waiting(None)
        self._leave_table(for_another=False)
        for table in self._sheet.tables:
            _set_aside_totals_and_comments(table)

    def _plain_test(self) -> Callable[[list[str]], bool]:
        """A quick test of a row's cells that passes most readings of the current table, and nothing else."""
        if self._table is None or self._waiting or not self._numeric_columns:
            return lambda cells: False
        first, last = self._numeric_columns[0], self._numeric_columns[-1]
        most_cells = len(self._table.header)
        fewest_cells = most_cells if self._aligned else last + 1
        return lambda cells: (
            fewest_cells <= len(cells) <= most_cells
            and cells[first][-1:] in _DIGITS
            and cells[last][-1:] in _DIGITS
            and not cells[last][0].isalpha()
        )

    def _sort_row(self, row: int, cells: list[str]) -> None:
        self._sheet.first_line = self._sheet.first_line or " ".join(cells).strip()
        if not self._holds_values(cells):
            self._waiting.append((row, cells))
            return
        after_gap = not self._waiting and row > self._last_kept_row + 1
        self._sort_waiting(cells)
        if self._table is None:
            self._sort_loose(row, cells)
            return
        if after_gap:
            self._table.gaps.append(len(self._table.rows))
        self._add(row, cells)

    def _holds_values(self, cells: list[str]) -> bool:
        """Whether a row is data, and not a header, a title or a label with its value."""
        filled = [cell.strip() for cell in cells[: limits.MAX_COLUMNS] if cell.strip()] or [""]
        values = [cell for cell in filled if _VALUE.match(cell) and (NUMBER.fullmatch(cell) or not meaning(cell))]
        width = len(self._table.header) if self._table and not self._waiting else None
        if not values or (len(filled) == 1 and not NUMBER.fullmatch(filled[0])) or self._score(cells) >= 2:
            return False
        if len(values) == 1 and self._aligned and facts_of([" ".join(filled)]):
            return False
        if filled[0].startswith(COMMENT):
            # It may be a reading that is commented out, or one of a path whose name starts with the mark.
            name_then_values = len(values) == len(filled) - 1 > 1 and len(filled[0]) > 1
            return len(cells) == width or (name_then_values and not self._aligned)
        if not is_label(filled[0]):
            return True
        # `Frequency:,1530` or `Radial 45` is no data, but a full reading of a path that is called Line is.
        return filled[0][-1] not in ":=" and len(values) >= 2 and (not self._aligned or len(cells) == width)

    def _sort_loose(self, row: int, cells: list[str]) -> None:
        """Sort a row of values that has no header above it. It opens a table only if `columns` numbers the columns."""
        number_count = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
        if number_count < 2 or is_label(cells[0].strip()):
            self._note(row, cells)
        elif any(name.isdecimal() or cell.isdecimal() for name, cell in self._source.columns.items()):
            self.open([f"column {number}" for number in range(1, len(cells) + 1)], (), "", row)
            self._add(row, cells)
        else:
            self._sheet.passed[row] = NO_HEADER

    def _sort_waiting(self, following: list[str] | None) -> None:
        """Sort the lines that have been waiting. `following` is the next row of values, if there is one."""
        lines, self._waiting = self._waiting, []
        offset = max(len(lines) - _HEADER_WITHIN, 0)
        width = len(following) if following and self._aligned else None
        header = find_header(self._sheet.name, lines[offset:], self._score, width)
        if header and self._table and self._table.rows and not self._is_new_header(header.cells, following):
            header = None
        # `Frequency:, 5 MHz` has two known words, but is a label and its value.
        if header and not (header.cells[0].endswith(":") and not any(header.cells[2:]) and facts_of(header.cells)):
            first, end = offset + header.first, offset + header.last + 1
            self._open_under(header, above=lines[:first], header_rows=tuple(row for row, _ in lines[first:end]))
            lines = lines[end:]
        for row, cells in lines:
            if self._table is None:
                self._note(row, cells)
            else:
                self._sort_inside(row, cells, following is not None)

    def _open_under(self, header: Header, above: list[Line], header_rows: tuple[int, ...]) -> None:
        """Turn to the table of this header. The last line above it that states no fact is its title."""
        self._leave_table(for_another=True)
        title = ""
        for row, cells in above:
            title = self._note(row, cells) or title
        self._sheet.facts |= facts_of(header.beside)
        self.open(header.cells, header_rows, title, header_rows[0])

    def _is_new_header(self, header: list[str], following: list[str] | None) -> bool:
        """Whether a line of known words, under a table's rows, is really a header.

        Prose and rows of names, such as a path E from the transmitter tx, may hold known words too.
        """
        assert self._table is not None
        if header == self._table.header:
            return True
        if "".join(header).startswith(COMMENT):
            return False
        if self._aligned and following is not None and len(following) != len(header):
            return False
        named_in_columns = any(not cell.isdecimal() and cell in header for cell in chain(*self._source.columns.items()))
        return (
            bool(roles_of(header) & PLACE_ROLES)
            or named_in_columns
            or not self._roles & VALUE_ROLES
            or len(header) != len(self._table.header)
        )

    def _note(self, row: int, cells: list[str]) -> str:
        """Keep a line as a note, and take in the facts that it states. Returns its text if it could be a title."""
        self._sheet.notes.append(row)
        if self._aligned:
            cells = [" ".join(cells)]
        facts = facts_of(cells)
        text = " ".join(filter(None, map(str.strip, cells)))
        known = self._sheet.facts
        # Above the first table, an aside does not replace a frequency that no row has had yet.
        contested = not self._sheet.tables and known.get("frequency") not in (None, facts.get("frequency"))
        overruled = contested and is_aside(facts.get("remark", ""), [known["remark"]])
        if overruled:
            del facts["frequency"], facts["remark"]
        known |= facts
        if "frequency" not in facts and "frequency" not in self._roles:
            self._sheet.warnings += unused_frequency(self._sheet.name, row, text, overruled)
        if facts or text.startswith(COMMENT) or not squash(text) or ":" in text:
            return ""
        return text[:60]

    def _sort_inside(self, row: int, cells: list[str], more_follow: bool) -> None:
        """Sort a line with no values, within a table or just after it: a note, a line of text, or a row of gaps."""
        table = self._table
        assert table is not None
        filled = [cell.strip() for cell in cells if cell.strip()]
        numeric_cells = [cells[column] for column in self._numeric_columns if column < len(cells)]
        words = [cell for cell in numeric_cells if not is_missing(cell) and not _VALUE.match(cell)]
        alone = len(filled) == 1 and bool(cells[0].strip())
        is_fact = (alone or is_label(filled[0]) or self._aligned) and self._states_a_fact(cells)
        is_ruled_line = not "".join(filled).strip("-=+|_: ")
        if is_fact or filled[0].startswith(COMMENT) or filled[0].endswith(":") or is_ruled_line:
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

    def _states_a_fact(self, cells: list[str]) -> bool:
        """Whether a line gives a fact that the table has no column for."""
        roles = self._roles | {"remark"} | ({"name"} if "path" in self._roles else set())
        return bool(facts_of([" ".join(cells)] if self._aligned else cells).keys() - roles)

    def open(self, header: list[str], header_rows: tuple[int, ...], title: str, row: int) -> None:
        """Start a block in the table with this header, which is made if the sheet has none. An error names `row`."""
        if len(header) > limits.MAX_COLUMNS:
            raise InputError(f"{self._sheet.name}, row {row}: more columns than the limit of {limits.MAX_COLUMNS}")
        self._table = next((table for table in self._sheet.tables if table.header == header), None)
        if self._table is None:
            self._table = Cells(header, [], columns=[[] for _ in header])
            self._sheet.tables.append(self._table)
        meanings = meanings_of(header, self._source)
        self._roles = {sense.role for sense in meanings.values()}
        if any(sense.frequency_hz for sense in meanings.values()):
            self._roles.add("frequency")
        self._numeric_columns = sorted(index for index, sense in meanings.items() if sense.role not in _TEXT_ROLES)
        self._start_block(header_rows, title, headed=True)

    def _start_block(self, header_rows: tuple[int, ...], title: str, headed: bool) -> None:
        assert self._table is not None
        blocks = self._table.blocks
        start = len(self._table.rows)
        if blocks and blocks[-1].start == start:
            # A block that has no rows is merged into this one.
            empty = blocks.pop()
            if empty.headed:
                self._sheet.notes += [row for row in empty.header_rows if row not in header_rows]
            title = title or empty.title
            headed = headed or empty.headed
        if headed or title or not blocks or blocks[-1].facts != self._sheet.facts:
            blocks.append(Block(start, header_rows, dict(self._sheet.facts), title, headed))

    def _leave_table(self, for_another: bool) -> None:
        """Finish the current table.

        A lone row under a header such as `Date, Frequency, Transmitter` gives facts about the table that follows.
        """
        self._flush()
        table = self._table
        if table is None:
            return
        if table.rows and table.blocks[-1].start == len(table.rows):
            empty = table.blocks.pop()
            if empty.headed:
                self._sheet.notes += empty.header_rows
        if len(table.rows) == 1 and not self._roles & {*VALUE_ROLES, "distance"}:
            for header, (cell,) in zip(table.header, table.columns, strict=True):
                if cell and meaning(header):
                    self._sheet.facts |= facts_of([f"{header}: {cell}"])
            # With cells beyond its header, the row may be a stray reading, and must not pass for a note.
            if for_another and not table.beside:
                self._sheet.notes += [*table.blocks[0].header_rows, *table.rows]
                self._sheet.tables.remove(table)
                self._table = None

    def _add(self, row: int, cells: list[str]) -> None:
        """Add a row to the table, after checking that its cells line up with the header."""
        table = self._table
        assert table is not None
        width = len(table.header)
        if "".join(cells[width:]).strip() and not cells[width].lstrip().startswith("#"):
            # A comma within a number or a name would push a value past the end, or into the notes.
            shifted = _VALUE.match(cells[width]) or (
                width - 1 not in self._numeric_columns and NUMBER.fullmatch(cells[width - 1])
            )
            if self._sheet.typed is None and cells[width].strip() and shifted:
                raise InputError(
                    f"{self._sheet.name}, row {row}: {len(cells)} cells under a header of {width}; "
                    "a decimal comma or a name may need quotation marks"
                )
            table.beside.append(row)
            if len(table.blocks) == 1 and ":" in "".join(cells[width:]):
                new_facts = {
                    role: fact for role, fact in facts_of(cells[width:]).items() if role not in self._sheet.facts
                }
                table.blocks[0].facts.update(new_facts)
                self._sheet.facts |= new_facts
        elif len(cells) < width and self._aligned:
            table.unreadable[row] = f"{len(cells)} cells under a header of {width}, so its columns are not certain"
        self._keep(row, cells[:width])

    def _keep(self, row: int, cells: list[str]) -> None:
        self._table.rows.append(row)  # type: ignore[union-attr]
        self._batch.append(cells)
        self._last_kept_row = row
        if len(self._batch) == _BATCH:
            self._flush()

    def _flush(self) -> None:
        """Move the batch of rows into the table's columns."""
        if not self._table or not self._batch:
            return
        blank = ("",) * len(self._batch)
        batch_columns = zip_longest(*self._batch, fillvalue="")
        for column, cells in zip_longest(self._table.columns, batch_columns, fillvalue=blank):
            # Repeated text is stored once.
            stripped = {cell: cell.strip() for cell in set(cells)}
            column.extend(map(stripped.__getitem__, cells))  # type: ignore[union-attr]
        self._batch.clear()


def _set_aside_totals_and_comments(table: Cells) -> None:
    """Mark as unreadable the rows whose first cell shows a total, or is commented out."""
    first_cells = table.columns[0]
    cause_of_cell = {}
    for cell in set(first_cells):
        if cell.startswith(COMMENT):
            cause_of_cell[cell] = COMMENTED
        elif cell.casefold() in _TOTALS:
            cause_of_cell[cell] = TOTAL
    if not cause_of_cell:
        return
    causes = {
        row: cause_of_cell[cell] for row, cell in zip(table.rows, first_cells, strict=True) if cell in cause_of_cell
    }
    # Where most rows start with the mark, it is part of their path's name.
    if sum(cause == COMMENTED for cause in causes.values()) > len(table.rows) / 2:
        causes = {row: cause for row, cause in causes.items() if cause != COMMENTED}
    table.unreadable |= causes
