"""A table whose columns have roles, and whose errors name the file and the row."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import repeat
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from surfimp.campaign.schema import FileSpec
from surfimp.earth.joins import Course
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.cells import Cells, Sheet
from surfimp.readers.tables.columns import (
    columns_hint,
    companions,
    mapped_columns,
    mapping_text,
    meanings_of,
    stated_unit,
)
from surfimp.readers.tables.filling import fill_down
from surfimp.readers.text.encodings import doubtful
from surfimp.readers.text.headers import UNITS, Meaning, squash
from surfimp.readers.text.numbers import (
    MISSING_NUMBERS,
    UNCOMPUTED,
    VAST,
    decimal_mark,
    is_grouped,
    parse_angle_deg,
    parse_number,
    split_unit,
    tidy,
)
from surfimp.readers.text.units import METRES_PER, convert

_EXAMPLE_UNITS = {"field": "dBuV/m", "distance": "km", "frequency": "kHz"}
_MOST_SHEET_WARNINGS = 5
# A point may mark thousands only in a number that would then be below this: in 1.480, but not in 148.125.
_GREATEST_GROUPED = 50_000
_ANGLES = ("latitude", "longitude", "azimuth", "tx_latitude", "tx_longitude")
_NEVER_COMPUTED = "is a formula that was never computed; open the workbook in a spreadsheet, and save it"


class Table:
    """Columns by role. It keeps a reason for each row that is skipped, and notes how each column was read."""

    def __init__(self, sheet: Sheet, cells: Cells, source: FileSpec) -> None:
        format_settings = {key: setting for key, setting in sheet.settings.items() if getattr(source, key) is None}
        if cells.fixed:
            source = source.model_copy(update={"columns": {}})
        self.sheet = sheet
        self.cells = cells
        self.source = source.model_copy(update=format_settings)
        self.name = sheet.name
        self.rows = np.array(cells.rows, dtype=int)
        self.reasons = np.full(len(self.rows), "", dtype=object)
        """Why each row is skipped, or "" if it is not."""
        for row, cause in cells.unreadable.items():
            index = int(np.searchsorted(self.rows, row))
            self.reasons[index] = cause
            for column in cells.columns:
                column[index] = ""
        self.reasons[list(cells.skipped)] = list(cells.skipped.values())
        self.meanings = meanings_of(cells.header, source)
        self.meanings |= companions(cells.header, cells.columns, self.meanings)
        if cells.fixed and "noise_floor" in cells.header:
            self.meanings[cells.header.index("noise_floor")] = Meaning("floor")
        self.read_as: dict[int, str] = {}
        """For each column that has been used, the role and unit that it was read as."""
        self.notes = fill_down(self.name, cells, self.meanings, self.source, self.kind == "sounding")
        self.warnings = sheet.warnings[:_MOST_SHEET_WARNINGS]
        self.times: Any = None
        """Its times, once they have been read."""
        self.courses: list[Course] = []
        """The tracks' places and heights that its rows took by their times."""

    @property
    def roles(self) -> set[str]:
        return {sense.role for sense in self.meanings.values()}

    @cached_property
    def kind(self) -> str:
        """What its headers say it holds: "sounding", "drill_hole" or "measurement"; or "" if they name no value."""
        roles = self.roles
        if roles & {"delta_abs", "delta_re", "resistivity"}:
            return "sounding"
        if not roles & {"field", "thickness", "snow"} and "resistivity_" in self.hint():
            return "sounding"
        # A lone H or E beside a thickness is no field strength.
        has_field = any(
            sense.role == "field" and (sense.unit or len(self.cells.header[column]) > 1)
            for column, sense in self.meanings.items()
        )
        if roles & {"thickness", "snow"} and not has_field and "frequency" not in roles and "field_" not in self.hint():
            return "drill_hole"
        return "measurement" if "field" in roles else ""

    @cached_property
    def block_of(self) -> NDArray[np.intp]:
        """For each row, the index of the block that it is in."""
        return np.searchsorted([block.start for block in self.cells.blocks], np.arange(len(self.rows)), "right") - 1

    def facts(self, role: str) -> list[Any]:
        """What the lines above each block say of this role, or None."""
        return [block.facts.get(role) for block in self.cells.blocks]

    def hint(self, taken: Sequence[int] = ()) -> str:
        """The `columns` setting that would name its unknown headers, or "".

        `taken` lists columns that have been given a role which is not theirs.
        """
        return columns_hint(self.cells.header, self.source, taken)

    def refuse_header(self, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, row {self.cells.header_row}: {cause}")

    def _first_bad_row_message(self, bad: NDArray[np.bool_], cause: Callable[[int], str]) -> str:
        """The message for the first bad row that is not skipped anyway, or "" if there is none."""
        indices = np.flatnonzero(bad)
        indices = indices[self.reasons[indices] == ""]
        if not indices.size:
            return ""
        more = f" (and {indices.size - 1} more like it)" if indices.size > 1 else ""
        return f"{self.name}, row {self.rows[indices[0]]}: {cause(int(indices[0]))}{more}"

    def refuse_rows(self, bad: NDArray[np.bool_], cause: Callable[[int], str]) -> None:
        """Stop at the first bad row that is not skipped anyway."""
        if message := self._first_bad_row_message(bad, cause):
            raise InputError(message)

    def warn_rows(self, bad: NDArray[np.bool_], cause: Callable[[int], str]) -> None:
        if message := self._first_bad_row_message(bad, cause):
            self.warnings.append(message)

    def refuse_cells(self, column: int, bad: NDArray[np.bool_], cause: str) -> None:
        header, cells = self.cells.header[column], self.cells.columns[column]
        self.refuse_rows(bad, lambda index: f"{header} {cells[index][:60]!r} {cause}")

    def refuse_impossible(self, column: int, bad: NDArray[np.bool_], why: str) -> None:
        header, cells = self.cells.header[column], self.cells.columns[column]
        self.refuse_rows(
            bad, lambda index: f"{header} {cells[index][:60]!r} is impossible: {why}; {self._gap_hint(cells[index])}"
        )

    def _gap_hint(self, cell: str) -> str:
        marks = ", ".join("'" + mark.replace("'", "''") + "'" for mark in (*self.source.missing, cell[:60]))
        return f"if it marks a gap, list it in `missing`, as in `missing: [{marks}]`"

    def skip(self, which: NDArray[np.bool_], reason: str) -> None:
        """Give these rows this reason to be skipped, unless they have one already."""
        indices = np.flatnonzero(which)
        self.reasons[indices[self.reasons[indices] == ""]] = reason

    def find(self, role: str, frequency_hz: float | None = None) -> int | None:
        """The column of this role. One with a unit wins over one without; a tie is refused."""
        header = self.cells.header
        wanted = (role, frequency_hz)
        columns = [column for column, sense in self.meanings.items() if (sense.role, sense.frequency_hz) == wanted]
        # A bare dB or W may be an attenuator's setting or a power, so it beats no other column.
        with_unit = [column for column in columns if self.meanings[column].unit not in (None, "db", "w")]
        unitless = [column for column in columns if not self.meanings[column].unit]
        if with_unit:
            columns = with_unit
        elif unitless and getattr(self.source, f"{role}_unit", None):
            columns = unitless
        # A header of one letter gives way to any longer one.
        columns = [column for column in columns if len(header[column]) > 1] or columns
        if len(columns) > 1:
            names = " and ".join(repr(header[column]) for column in columns)
            last = columns[-1]
            choice = header[last] if header.count(header[last]) == 1 else str(last + 1)
            fix = mapping_text(self.source, {role: choice})
            self.refuse_header(f"{names} could each be the {role}; choose one with `columns`, as in {fix}")
        return columns[0] if columns else None

    def require(self, role: str, hint: str) -> int:
        """The column of this role. Without one, the error ends with `hint`, unless a header suggests a better fix."""
        column = self.find(role)
        if column is None:
            hint = f"name it with `columns`, as in {self.hint()}" if f"{role}_" in self.hint() else hint
            self.refuse_header(f"no {role} column among {', '.join(self.cells.header)}; {hint}")
        return column

    def _declared_unit(self, column: int) -> str | None:
        """The unit that the file's settings, its `columns` or the header give. They must agree."""
        sense, header = self.meanings[column], self.cells.header[column]
        unit_setting = getattr(self.source, f"{sense.role}_unit", None)
        header_unit = stated_unit(header, sense.role)
        if unit_setting is not None and squash(unit_setting) not in UNITS[sense.role]:
            self.refuse_header(f"unknown {sense.role}_unit {unit_setting!r}")
        unit = UNITS[sense.role][squash(unit_setting)] if unit_setting else sense.unit or header_unit
        for other in (sense.unit, header_unit):
            # A bare dB agrees with any unit in decibels, and ms with the milliseconds of a GPS week.
            if other in (None, unit) or (other in ("db", "ms") and other in str(unit)):
                continue
            if unit_setting:
                self.refuse_header(f"the header {header!r} contradicts its {sense.role}_unit, {unit_setting}")
            fix = mapping_text(self.source, {f"{sense.role}_{header_unit}": header})
            self.refuse_header(
                f"the header {header!r} contradicts its name in `columns`, which says {unit}; write {fix}"
            )
        return unit

    def known_unit(self, column: int) -> str | None:
        """The column's unit from the header or the campaign; or else the one that most cells state; or None."""
        if unit := self._declared_unit(column):
            return unit
        units = Counter(self._cell_unit(column, split_unit(cell)[1]) for cell in self.cells.columns[column][:200])
        return next((unit for unit, _ in units.most_common() if unit), None)

    def unit(self, column: int) -> str:
        """The column's unit. It is never guessed: a column with none is refused."""
        sense, header = self.meanings[column], self.cells.header[column]
        unit = self.known_unit(column)
        if unit is None:
            if example := _EXAMPLE_UNITS.get(sense.role):
                fix = f"`{sense.role}_unit: {example}`"
            else:
                fix = mapping_text(self.source, {f"{sense.role}_m": header})
            self.refuse_header(f"the column {header!r} has no unit; state it for this file, as in {fix}")
        at_frequency = f" at {sense.frequency_hz / 1e3:g} kHz" if sense.frequency_hz else ""
        self.read_as[column] = f"{sense.role} in {unit}{at_frequency}"
        return unit

    def _cell_unit(self, column: int, text: str) -> str | None:
        return UNITS.get(self.meanings[column].role, {}).get("deg" if text == "°" else squash(text))

    def text(self, column: int | None, default: Any = "") -> NDArray[np.object_]:
        """The column's cells, with `default` for the blank ones. That is one text, or one for each row."""
        if column is None:
            return np.full(len(self.rows), default, dtype=object)
        self.read_as.setdefault(column, self.meanings[column].role)
        texts = np.array(self.cells.columns[column], dtype=object)
        distinct = set(self.cells.columns[column])
        if UNCOMPUTED in distinct:
            self.refuse_cells(column, texts == UNCOMPUTED, _NEVER_COMPUTED)
        if len(self.sheet.encodings) > 1:
            for cell in sorted(distinct):
                if cause := doubtful(cell, self.sheet.encodings):
                    self.refuse_rows(texts == cell, lambda _: cause)
        return np.where(texts == "", default, texts) if "" in distinct else texts

    def numbers(self, column: int | None, default: float | None = None) -> FloatArray:
        """The column's numbers in its own unit, with `default` or NaN where a value is missing."""
        fill = math.nan if default is None else default
        if column is None:
            return np.full(len(self.rows), fill)
        role = self.meanings[column].role
        self.read_as.setdefault(column, role)
        numbers = self._angles_deg(column) if role in _ANGLES else self._quantities(column)
        numbers[~(np.abs(numbers) < VAST) | np.isin(numbers, self._missing_numbers)] = fill
        return numbers

    def _angles_deg(self, column: int) -> FloatArray:
        role = self.meanings[column].role.removeprefix("tx_")
        distinct = set(self.cells.columns[column])
        return self._parse(column, distinct, lambda cell: parse_angle_deg(cell, role), try_float=True)

    def _quantities(self, column: int) -> FloatArray:
        """Numbers that may each carry a unit. A row whose field is only a limit, such as <20, is skipped."""
        cells = self.cells.columns[column]
        distinct = set(cells)
        if self.meanings[column].role == "field":
            out_of_range = {cell for cell in distinct if len(cell) > 1 and cell[0] in "<>≤≥"}
            if out_of_range:
                reason = "beyond the meter's range: only a limit is given"
                self.skip(np.array([cell in out_of_range for cell in cells]), reason)
                distinct -= out_of_range
        decimal = self._decimal_mark(column, distinct)
        may_be_bare = bool(self._declared_unit(column)) or not self.known_unit(column)
        return self._parse(
            column,
            distinct,
            lambda cell: self._quantity(column, cell, decimal, may_be_bare),
            try_float=decimal != "," and may_be_bare,
        )

    @cached_property
    def _missing_numbers(self) -> list[float]:
        """The numbers that mark a gap: the usual ones, and those that the file's `missing` lists."""
        marks = [tidy(mark).replace(",", ".") for mark in self.source.missing]
        listed = [float(mark) for mark in marks if mark.lstrip("+-").replace(".", "", 1).isdecimal()]
        return [*MISSING_NUMBERS, *listed]

    def lengths_m(self, column: int) -> FloatArray:
        return self.numbers(column) * METRES_PER[self.unit(column)]

    @contextmanager
    def optional(self) -> Iterator[None]:
        """Read columns that are not essential. If they are refused, they count as not used, and reading goes on."""
        before = self.read_as.copy()
        try:
            yield
        except InputError:
            self.read_as = before

    def _quantity(self, column: int, cell: str, decimal: str | None, may_be_bare: bool) -> float:
        """One cell in the column's unit. `may_be_bare` allows a cell with no unit of its own."""
        digits, unit_text = split_unit(cell)
        unit = self._cell_unit(column, unit_text) if unit_text else None
        if self._is_stored_decimal(cell):
            decimal = "."
        number = parse_number(digits if unit else cell, decimal)
        if unit is None and not may_be_bare and not math.isnan(number) and number not in self._missing_numbers:
            raise ValueError("has no unit, unlike other cells of its column")
        return number if unit is None else convert(number, unit, self.known_unit(column) or unit)

    def _is_stored_decimal(self, cell: str) -> bool:
        """Whether a workbook stored the cell as a number, so that its point is decimal whatever the user types."""
        return self.sheet.typed is not None and "." in cell and cell not in self.sheet.typed

    def _decimal_mark(self, column: int, distinct: set[str]) -> str | None:
        """The decimal mark of a column with these distinct cells, or None if nothing shows it."""
        if self.source.decimal:
            return self.source.decimal
        if self.sheet.typed is not None:
            distinct = {cell for cell in distinct if not self._is_stored_decimal(cell)}
        joined = "".join(distinct)
        if "," in joined:
            return self._mark_among_commas(distinct)
        if "." not in joined:
            return None
        if self._usual_decimal is None:
            self._refuse_doubtful_points(column, distinct)
        if self._usual_decimal != ",":
            return None
        if decimal_mark(distinct) != ".":
            grouped = {cell for cell in distinct if is_grouped(cell)}
            cause = (
                "has a point, in a file of decimal commas; set `decimal` to ',' if the point marks thousands, or "
                "else to '.'"
            )
            self.refuse_cells(column, np.array([cell in grouped for cell in self.cells.columns[column]]), cause)
        return "."

    def _mark_among_commas(self, distinct: set[str]) -> str | None:
        """The decimal mark that other cells prove. It is an inference if a cell such as 1,480 depends on it."""
        mark = decimal_mark(distinct) or self._usual_decimal
        if mark and any(cell.count(",") == 1 and is_grouped(cell, ",") for cell in distinct):
            infer(
                "decimal",
                self.name,
                conclusion=f"a comma before three digits marks {'decimals' if mark == ',' else 'thousands'}",
                evidence=f"other cells have a decimal {'comma' if mark == ',' else 'point'}",
                override=f"`decimal: '{'.' if mark == ',' else ','}'` for this file",
            )
        return mark

    def _refuse_doubtful_points(self, column: int, distinct: set[str]) -> None:
        """Where nothing shows a point to be decimal, 1.480 beside 640, or as metres or kilohertz, may be 1480."""
        if not all(is_grouped(cell) for cell in distinct if "." in cell):
            return
        small_unit = self.sheet.delimiter == ";" and self.known_unit(column) in ("hz", "khz", "m")
        beside_hundreds = any(len(cell) == 3 and cell.isdecimal() for cell in distinct)
        if beside_hundreds or (small_unit and self.meanings[column].role in ("distance", "frequency")):
            doubtful_rows = np.array([_may_be_thousands(cell) for cell in self.cells.columns[column]])
            cause = "has a point that may mark thousands; set `decimal` to ',' if it does, or else to '.'"
            self.refuse_cells(column, doubtful_rows, cause)

    @cached_property
    def _usual_decimal(self) -> str | None:
        """The decimal mark that the first rows of all the known columns prove, if any."""
        cells: set[str] = set()
        for column in self.meanings:
            cells.update(self.cells.columns[column][:2000])
        return decimal_mark(cell for cell in cells if not self._is_stored_decimal(cell))

    def _parse(self, column: int, distinct: set[str], parse: Callable[[str], float], try_float: bool) -> FloatArray:
        """The column as numbers, with each distinct cell parsed once. A cell that is not in `distinct` is NaN.

        With `try_float`, `parse` is left only the cells that the quicker `float` cannot read.
        """
        gap_marks = {squash(mark) for mark in self.source.missing if not any(map(str.isdigit, mark))}
        gap_marks |= set(map(tidy, self.source.missing))
        numbers, causes = {}, {}
        for cell in distinct:
            if gap_marks and (tidy(cell) in gap_marks or (squash(cell) in gap_marks and not cell[-1:].isdigit())):
                numbers[cell] = math.nan
            elif try_float and (number := _plain_float(cell)) is not None:
                numbers[cell] = number
            else:
                try:
                    numbers[cell] = parse(cell)
                except ValueError as error:
                    causes[cell] = self._why_unreadable(cell, error)
        cells = self.cells.columns[column]
        if causes:
            bad = np.array([cell in causes for cell in cells])
            header = self.cells.header[column]
            self.refuse_rows(bad, lambda index: f"{header} {cells[index][:60]!r} {causes[cells[index]]}")
        return np.fromiter(map(numbers.get, cells, repeat(math.nan)), dtype=float, count=len(cells))

    def _why_unreadable(self, cell: str, error: ValueError) -> str:
        if cell == UNCOMPUTED:
            return _NEVER_COMPUTED
        # What is not a number or an angle at all may be a mark for a gap.
        if str(error).startswith("is not"):
            return f"{error}; {self._gap_hint(cell)}"
        return str(error)


def _plain_float(cell: str) -> float | None:
    """The cell as `float` reads it; or None if it cannot, or would take `inf` or `1_000` for a number."""
    if "_" in cell:
        return None
    try:
        number = float(cell)
    except ValueError:
        return None
    return None if math.isinf(number) else number


def _may_be_thousands(cell: str) -> bool:
    if "." not in cell:
        return False
    digits, _ = split_unit(cell)
    return float(tidy(digits).replace(".", "")) < _GREATEST_GROUPED


def unmatched_columns(tables: Sequence[Table], source: FileSpec) -> dict[str, str]:
    """The entries of the `columns` setting that match no column of any table."""
    if tables[0].cells.fixed:
        return {}
    matched: set[tuple[str, str]] = set()
    for table in tables:
        matched.update(mapped_columns(table.cells.header, source))
    return dict(entry for entry in source.columns.items() if entry not in matched)


def check_mapping(tables: Sequence[Table], source: FileSpec) -> None:
    """Refuse an entry of the `columns` setting that matches no column of any table."""
    for left, right in unmatched_columns(tables, source).items():
        fullest = max(tables, key=lambda table: len(table.rows))
        fullest.refuse_header(
            f"`columns` pairs {left!r} with {right!r}, but one must be a name that surfimp knows, such as "
            f"field_dbuv_m or latitude, and the other a header or its number: {', '.join(fullest.cells.header)}"
        )
