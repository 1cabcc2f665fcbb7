"""What every file format gives: sheets, and on them tables of text cells."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from surfimp.errors import InputError

Rows = Iterator[tuple[int, list[str]]]
"""Each row's number, as an editor shows it, and its cells."""

COMMENT = ("#", "//", "%")
# A spreadsheet stores 51:22:12 as a time on the second day after this.
_DAY_ZERO = datetime.datetime(1899, 12, 31)


class NoTableError(InputError):
    """The file holds nothing like rows of numbers."""


@dataclass(frozen=True)
class Block:
    """The rows of a table from index `start` on, and what was written above them."""

    start: int
    header_rows: tuple[int, ...]
    facts: dict[str, Any] = field(default_factory=dict)
    """By role, as from `Frequency: 1530 kHz`. `name` is a title such as `Radial 45`.

    `remark` is the text from which the frequency was taken, and is empty if that had a label.
    """
    title: str = ""
    """Any other line of text."""
    headed: bool = True
    """It has a header of its own."""


@dataclass
class Cells:
    """All the rows of a sheet that have the same header. `unreadable` gives the cause for rows set aside."""

    header: list[str]
    blocks: list[Block]
    rows: list[int] = field(default_factory=list)
    columns: list[list[str]] = field(default_factory=list)
    unreadable: dict[int, str] = field(default_factory=dict)
    gaps: list[int] = field(default_factory=list)
    """Indices of the rows that follow an empty one."""
    beside: list[int] = field(default_factory=list)
    """Rows with further cells to the right of the header."""
    fixed: bool = False
    """The format names the columns, so the campaign's `columns` do not apply."""
    skipped: dict[int, str] = field(default_factory=dict)
    """By index, the reason for entries that the format itself rules out."""

    @property
    def header_row(self) -> int:
        """The row that an error about the header names. With no header, it is the table's first row."""
        if self.blocks[0].header_rows:
            return self.blocks[0].header_rows[0]
        return self.rows[0] if self.rows else 1


@dataclass
class Sheet:
    """A text file, or a workbook's sheet. Each row that is not empty is in a table, a header, `notes` or `passed`."""

    name: str
    form: str
    title: str = ""
    """The sheet's own name, in a workbook."""
    tables: list[Cells] = field(default_factory=list)
    notes: list[int] = field(default_factory=list)
    passed: dict[int, str] = field(default_factory=dict)
    """Rows that belong to no table, and why."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What its notes have stated so far, by role. A later statement replaces an earlier one."""
    first_line: str = ""
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    """File settings that the format itself states."""
    typed: set[str] | None = None
    """In a workbook, the cells with a point that were typed as text. Any other point is a decimal one."""
    delimiter: str = ""
    """What parts the cells of a delimited file."""
    encodings: tuple[str, ...] = ()
    """The encoding that was used, then any others that suit the bytes as well."""


def as_text(value: Any) -> str:
    """A cell of a spreadsheet or a DataFrame as it would stand in a text file."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(float(value))
    if isinstance(value, datetime.date) and value.year <= 1900:
        value = datetime.datetime.fromisoformat(value.isoformat()).replace(tzinfo=None) - _DAY_ZERO
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value).total_seconds(), 3), 60)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value)
