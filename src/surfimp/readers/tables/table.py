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
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.cells import Cells, Sheet
from surfimp.readers.tables.columns import columns_hint, companions, mapping_text, meanings_of, stated_unit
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
_MOST_REMARKS = 5
# Beside whole hundreds, 148.125 is a decimal. It is 1.480 that may not be.
_MOST_GROUPED = 50_000
_ANGLES = ("latitude", "longitude", "azimuth", "tx_latitude", "tx_longitude")
_NEVER_COMPUTED = "is a formula that was never computed; open the workbook in a spreadsheet, and save it"


class Table:
    """Columns by role. It keeps a reason for each row that is skipped, and notes how each column was read."""

    def __init__(self, sheet: Sheet, cells: Cells, source: FileSpec) -> None:
        stated = {key: value for key, value in sheet.settings.items() if getattr(source, key) is None}
        source = source.model_copy(update={"columns": {}}) if cells.fixed else source
        self.sheet, self.cells, self.source, self.name = sheet, cells, source.model_copy(update=stated), sheet.name
        self.rows = np.array(cells.rows, dtype=int)
        self.reasons = np.full(len(self.rows), "", dtype=object)
        for row, cause in cells.unreadable.items():
            index = int(np.searchsorted(self.rows, row))
            self.reasons[index] = cause
            for column in cells.columns:
                column[index] = ""
        self.reasons[list(cells.skipped)] = list(cells.skipped.values())
        self.meanings = meanings_of(cells.header, source)
        self.meanings |= companions(cells.header, cells.columns, self.meanings)
        self.meanings |= {
            i: Meaning("floor") for i, name in enumerate(cells.header) if cells.fixed and name == "noise_floor"
        }
        self.read_as: dict[int, str] = {}
        self.notes = fill_down(cells, self.meanings, self.source, self.kind == "sounding")
        self.warnings = sheet.warnings[:_MOST_REMARKS]
        self.times: Any = None
        """Its times, once they have been read."""

    @property
    def roles(self) -> set[str]:
        return {sense.role for sense in self.meanings.values()}

    @cached_property
    def kind(self) -> str:
        """What its headers say that it holds; "" if they name no value."""
        roles = self.roles
        if roles & {"delta_abs", "delta_re", "resistivity"} or (
            not roles & {"field", "thickness", "snow"} and "resistivity_" in self.hint()
        ):
            return "sounding"
        # A lone H or E beside a thickness is no field strength.
        fields = [
            i for i, own in self.meanings.items() if own.role == "field" and (own.unit or len(self.cells.header[i]) > 1)
        ]
        if roles & {"thickness", "snow"} and not fields and "frequency" not in roles and "field_" not in self.hint():
            return "drill_hole"
        return "measurement" if "field" in roles else ""

    @cached_property
    def block_of(self) -> NDArray[np.intp]:
        return np.searchsorted([block.start for block in self.cells.blocks], np.arange(len(self.rows)), "right") - 1

    def facts(self, role: str) -> list[Any]:
        """What the lines above each block say of this role, or None."""
        return [block.facts.get(role) for block in self.cells.blocks]

    def hint(self, taken: Sequence[int] = ()) -> str:
        """`taken` lists columns that have been given a role which is not theirs."""
        return columns_hint(self.cells.header, self.source, taken)

    def refuse_header(self, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, row {self.cells.header_row}: {cause}")

    def _first(self, bad: NDArray[np.bool_], cause: Callable[[int], str]) -> str:
        indices = np.flatnonzero(bad)
        indices = indices[self.reasons[indices] == ""]
        more = f" (and {indices.size - 1} more like it)" if indices.size > 1 else ""
        return f"{self.name}, row {self.rows[indices[0]]}: {cause(int(indices[0]))}{more}" if indices.size else ""

    def refuse_rows(self, bad: NDArray[np.bool_], cause: Callable[[int], str]) -> None:
        """Stop at the first bad row that is not skipped anyway."""
        if message := self._first(bad, cause):
            raise InputError(message)

    def warn_rows(self, bad: NDArray[np.bool_], cause: Callable[[int], str]) -> None:
        self.warnings += filter(None, [self._first(bad, cause)])

    def refuse_cells(self, column: int, bad: NDArray[np.bool_], cause: str) -> None:
        header, cells = self.cells.header[column], self.cells.columns[column]
        self.refuse_rows(bad, lambda index: f"{header} {cells[index][:60]!r} {cause}")

    def refuse_impossible(self, column: int, bad: NDArray[np.bool_], why: str) -> None:
        header, cells = self.cells.header[column], self.cells.columns[column]
        self.refuse_rows(bad, lambda i: f"{header} {cells[i][:60]!r} is impossible: {why}; {self._gap_hint(cells[i])}")

    def _gap_hint(self, cell: str) -> str:
        marks = ", ".join("'" + mark.replace("'", "''") + "'" for mark in (*self.source.missing, cell[:60]))
        return f"if it marks a gap, list it in `missing`, as in `missing: [{marks}]`"

    def skip(self, which: NDArray[np.bool_], reason: str) -> None:
        indices = np.flatnonzero(which)
        self.reasons[indices[self.reasons[indices] == ""]] = reason

    def find(self, role: str, frequency_hz: float | None = None) -> int | None:
        """The column of this role. One with a unit wins over one without; a tie is refused."""
        header = self.cells.header
        found = [i for i, sense in self.meanings.items() if (sense.role, sense.frequency_hz) == (role, frequency_hz)]
        # A bare dB or W may be an attenuator's setting or a power, so it beats no other column.
        plain = [index for index in found if self.meanings[index].unit not in (None, "db", "w")]
        unitless = [index for index in found if not self.meanings[index].unit]
        found = plain or (unitless if getattr(self.source, f"{role}_unit", None) else []) or found
        found = [index for index in found if len(header[index]) > 1] or found
        if len(found) > 1:
            names = " and ".join(repr(header[index]) for index in found)
            choice = header[found[-1]] if header.count(header[found[-1]]) == 1 else str(found[-1] + 1)
            fix = mapping_text(self.source, {role: choice})
            self.refuse_header(f"{names} could each be the {role}; choose one with `columns`, as in {fix}")
        return found[0] if found else None

    def require(self, role: str, hint: str) -> int:
        column = self.find(role)
        if column is None:
            hint = f"name it with `columns`, as in {self.hint()}" if f"{role}_" in self.hint() else hint
            self.refuse_header(f"no {role} column among {', '.join(self.cells.header)}; {hint}")
        return column

    def _declared_unit(self, column: int) -> str | None:
        sense, header = self.meanings[column], self.cells.header[column]
        stated, own = getattr(self.source, f"{sense.role}_unit", None), stated_unit(header, sense.role)
        if stated is not None and squash(stated) not in UNITS[sense.role]:
            self.refuse_header(f"unknown {sense.role}_unit {stated!r}")
        unit = UNITS[sense.role][squash(stated)] if stated else sense.unit or own
        for other in (sense.unit, own):
            if other not in (None, unit) and not (other == "db" and "db" in str(unit)):
                setting = f"its {sense.role}_unit, {stated}" if stated else f"its name in `columns`, which says {unit}"
                fix = "" if stated else f"; write {mapping_text(self.source, {f'{sense.role}_{own}': header})}"
                self.refuse_header(f"the header {header!r} contradicts {setting}{fix}")
        return unit

    def known_unit(self, column: int) -> str | None:
        """From the header or the campaign; or else the one that most cells state."""
        if unit := self._declared_unit(column):
            return unit
        units = Counter(self._cell_unit(column, split_unit(cell)[1]) for cell in self.cells.columns[column][:200])
        return next((unit for unit, _ in units.most_common() if unit), None)

    def unit(self, column: int) -> str:
        """It is never guessed."""
        sense, header, unit = self.meanings[column], self.cells.header[column], self.known_unit(column)
        if unit is None:
            example = _EXAMPLE_UNITS.get(sense.role)
            fix = (
                f"`{sense.role}_unit: {example}`" if example else mapping_text(self.source, {f"{sense.role}_m": header})
            )
            self.refuse_header(f"the column {header!r} has no unit; state it for this file, as in {fix}")
        tuned = f" at {sense.frequency_hz / 1e3:g} kHz" if sense.frequency_hz else ""
        self.read_as[column] = f"{sense.role} in {unit}{tuned}"
        return unit

    def _cell_unit(self, column: int, text: str) -> str | None:
        return UNITS.get(self.meanings[column].role, {}).get("deg" if text == "°" else squash(text))

    def text(self, column: int | None, default: Any = "") -> NDArray[np.object_]:
        """`default` is one text, or one for each row."""
        if column is None:
            return np.full(len(self.rows), default, dtype=object)
        self.read_as.setdefault(column, self.meanings[column].role)
        values, distinct = np.array(self.cells.columns[column], dtype=object), set(self.cells.columns[column])
        if UNCOMPUTED in distinct:
            self.refuse_cells(column, values == UNCOMPUTED, _NEVER_COMPUTED)
        for cell in sorted(distinct) if self.sheet.encodings[1:] else ():
            if cause := doubtful(cell, self.sheet.encodings):
                self.refuse_rows(values == cell, lambda _: cause)
        return np.where(values == "", default, values) if "" in distinct else values

    def numbers(self, column: int | None, default: float | None = None) -> FloatArray:
        """The column's numbers in its own unit, with `default` or NaN where a value is missing."""
        fill = math.nan if default is None else default
        if column is None:
            return np.full(len(self.rows), fill)
        role, cells = self.meanings[column].role, self.cells.columns[column]
        self.read_as.setdefault(column, role)
        distinct = set(cells)
        if role in _ANGLES:
            values = self._parse(column, distinct, lambda cell: parse_angle_deg(cell, role.removeprefix("tx_")), True)
        else:
            if role == "field" and (beyond := {cell for cell in distinct if cell[:1] in "<>≤≥" and cell[1:]}):
                self.skip(
                    np.array([cell in beyond for cell in cells]), "beyond the meter's range: only a limit is given"
                )
                distinct -= beyond
            decimal, bare = self._decimal(column, distinct), self._declared_unit(column) or not self.known_unit(column)
            values = self._parse(
                column,
                distinct,
                lambda cell: self._quantity(column, cell, decimal, bool(bare)),
                decimal != "," and bool(bare),
            )
        values[~(np.abs(values) < VAST) | np.isin(values, self._missing_numbers)] = fill
        return values

    @cached_property
    def _missing_numbers(self) -> list[float]:
        numbers = [tidy(mark).replace(",", ".") for mark in self.source.missing]
        return [*MISSING_NUMBERS, *(float(own) for own in numbers if own.lstrip("+-").replace(".", "", 1).isdecimal())]

    def lengths_m(self, column: int) -> FloatArray:
        return self.numbers(column) * METRES_PER[self.unit(column)]

    @contextmanager
    def optional(self) -> Iterator[None]:
        """For columns that only add to the rest. If they cannot be read, they count as not used."""
        before = self.read_as.copy()
        try:
            yield
        except InputError:
            self.read_as = before

    def _quantity(self, column: int, cell: str, decimal: str | None, may_be_bare: bool) -> float:
        number, text = split_unit(cell)
        unit = self._cell_unit(column, text) if text else None
        if self.sheet.typed is not None and "." in cell and cell not in self.sheet.typed:
            decimal = "."
        value = parse_number(number if unit else cell, decimal)
        if unit is None and not may_be_bare and not math.isnan(value) and value not in self._missing_numbers:
            raise ValueError("has no unit, unlike other cells of its column")
        return value if unit is None else convert(value, unit, self.known_unit(column) or unit)

    def _decimal(self, column: int, distinct: set[str]) -> str | None:
        if self.source.decimal:
            return self.source.decimal
        if self.sheet.typed is not None:
            distinct = {cell for cell in distinct if "." not in cell or cell in self.sheet.typed}
        joined = "".join(distinct)
        if "," in joined and (own := decimal_mark(distinct)):
            return own
        if "." in joined and "," not in joined and self._usual_decimal is None:
            self._question_points(column, distinct)
        if "," in joined or "." not in joined or self._usual_decimal != ",":
            return self._usual_decimal if "," in joined else None
        if decimal_mark(distinct) != ".":
            dotted = {cell for cell in distinct if is_grouped(cell)}
            cause = (
                "has a point, in a file of decimal commas; set `decimal` to ',' if the point marks thousands, or "
                "else to '.'"
            )
            self.refuse_cells(column, np.array([cell in dotted for cell in self.cells.columns[column]]), cause)
        return "."

    def _question_points(self, column: int, distinct: set[str]) -> None:
        """Where nothing shows a point to be decimal, 1.480 beside 640, or as metres or kilohertz, may be 1480."""
        if not all(is_grouped(cell) for cell in distinct if "." in cell):
            return
        small_unit = "semicolons" in self.sheet.form and self.known_unit(column) in ("hz", "khz", "m")
        if any(len(cell) == 3 and cell.isdecimal() for cell in distinct) or (
            small_unit and self.meanings[column].role in ("distance", "frequency")
        ):
            dotted = np.array(
                [
                    "." in cell and float(tidy(split_unit(cell)[0]).replace(".", "")) < _MOST_GROUPED
                    for cell in self.cells.columns[column]
                ]
            )
            self.refuse_cells(
                column, dotted, "has a point that may mark thousands; set `decimal` to ',' if it does, or else to '.'"
            )

    @cached_property
    def _usual_decimal(self) -> str | None:
        cells = {cell for index in self.meanings for cell in self.cells.columns[index][:2000]}
        return decimal_mark(
            cell for cell in cells if self.sheet.typed is None or "." not in cell or cell in self.sheet.typed
        )

    def _parse(self, column: int, distinct: set[str], parse: Callable[[str], float], plain_first: bool) -> FloatArray:
        cells, lookup, causes = self.cells.columns[column], {}, {}
        marks = {squash(mark) for mark in self.source.missing if not any(map(str.isdigit, mark))}
        marks |= set(map(tidy, self.source.missing))
        for cell in distinct:
            try:
                value = float(cell) if plain_first and "_" not in cell else math.inf
            except ValueError:
                value = math.inf
            if marks and (tidy(cell) in marks or (squash(cell) in marks and not cell[-1:].isdigit())):
                value = math.nan
            try:
                lookup[cell] = parse(cell) if math.isinf(value) else value
            except ValueError as error:
                mark = str(error).startswith("is not")
                causes[cell] = (
                    _NEVER_COMPUTED
                    if cell == UNCOMPUTED
                    else f"{error}; {self._gap_hint(cell)}"
                    if mark
                    else str(error)
                )
        if causes:
            bad = np.array([cell in causes for cell in cells])
            header = self.cells.header[column]
            self.refuse_rows(bad, lambda index: f"{header} {cells[index][:60]!r} {causes[cells[index]]}")
        return np.fromiter(map(lookup.get, cells, repeat(math.nan)), dtype=float, count=len(cells))
