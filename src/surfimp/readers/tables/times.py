"""The time of each row."""

import re
from typing import NamedTuple

import numpy as np

from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.dates import days_of
from surfimp.readers.tables.table import Table
from surfimp.readers.text.headers import zone_offset_h
from surfimp.readers.text.numbers import is_missing

DAY_S = 86400

_CLOCK = re.compile(
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d*)?))?\s*(?:(?P<am_pm>[ap])\.?m\.?)?\s*"
    r"(?:(?P<utc>z|utc|gmt)?\s*(?P<offset>[-+−]\d\d?(?::?\d\d)?)?|[a-z]{3,5})",
    re.IGNORECASE,
)
_NOT_A_TIME = "is not a time such as 2026-02-14 09:30:00"
# Unix times from 1973 to 2286 have this many digits, in seconds, milliseconds and microseconds.
_UNIX_DIGITS = {9: 1.0, 10: 1.0, 12: 1e3, 13: 1e3, 15: 1e6, 16: 1e6}
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6}
# A number that would be a Unix time before 1990 or after 2100 counts from something else.
_UNIX_SPAN_S = (6.3e8, 4.1e9)
_GPS_EPOCH = np.datetime64("1980-01-06")
# GPS time was 13 s ahead of UTC in 1999, and gained a second on each of these days.
_LEAP_DAYS = np.array(["2006-01-01", "2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01"], dtype="datetime64[s]")
_LEAP_SECONDS_BEFORE = 13
# Names that stand for several zones, such as CST, IST and BST, are not here.
_ZONES_H = {
    "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "YEKT": 5,
    "KRAT": 7, "IRKT": 8, "YAKT": 9, "VLAT": 10, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "EST": -5, "EDT": -4,
}  # fmt: skip
_ZONE_NAME = re.compile(r"(?<![A-Z])(?!UTC|GMT|[AP]M)[A-Z]{3,5}$")


class NoClockError(InputError):
    """The times count from some start, and give no date or time of day."""


class Times(NamedTuple):
    seconds: FloatArray
    """Since 1970, or since midnight if there is no date."""
    zoned: bool
    """The file itself gives the zone, so these are in UTC."""
    dated: bool
    local: bool = False
    """The file says that its clock keeps local time."""
    elapsed: bool = False
    """They count from some start, and can only put the rows in order."""


def reading_times_s(table: Table) -> FloatArray:
    """Times for putting readings in order, or NaN. The fit can do without them, so a doubtful column is only noted."""
    try:
        if table.find("time") is not None:
            joined = table.times is not None
            times = table.times or times_s(table, None)
            seconds = times.seconds if times.dated or times.elapsed else _carried_past_midnight(times.seconds)
            if times.dated and not (times.zoned or joined) and table.source.utc_offset_h is None:
                infer(
                    "time_zone",
                    table.name,
                    conclusion="its times are compared with other files' just as they are written",
                    evidence="they name no zone, and are joined to no track",
                    override="`utc_offset_h`",
                )
            return seconds if times.zoned else seconds - 3600 * (table.source.utc_offset_h or 0)
    except InputError as error:
        table.notes.append(f"the times are not used to follow the receiver's gain: {error}")
        table.read_as = {
            column: use for column, use in table.read_as.items() if table.meanings[column].role not in ("time", "date")
        }
    return np.full(len(table.rows), np.nan)


def _carried_past_midnight(seconds: FloatArray) -> FloatArray:
    """A gap of over half a day among times of day shows a walk that crossed midnight. Early times move a day on."""
    sorted_s = np.sort(seconds[np.isfinite(seconds)])
    gaps_s = np.diff(sorted_s)
    if len(gaps_s) and gaps_s.max() > DAY_S / 2:
        return seconds + DAY_S * (seconds <= sorted_s[np.argmax(gaps_s)])
    return seconds


def times_s(table: Table, fix_s: FloatArray | None) -> Times:
    """Each row's time, which is also kept on the table. `fix_s` is the times of any track that it will be joined to."""
    times = _read(table, fix_s)
    table.times = times._replace(seconds=times.seconds - (table.source.clock_offset_s or 0))
    return table.times


def _read(table: Table, fix_s: FloatArray | None) -> Times:
    column = table.require("time", "name it with `columns`")
    unit = table.meanings[column].unit
    if unit == "gps_ms":
        return Times(_gps_times_s(table, column), zoned=True, dated=True)
    if unit == "day_of_year":
        return Times(_day_of_year_times_s(table, column) - 3600 * (table.source.utc_offset_h or 0), True, dated=True)
    cells = _cells_with_blank_gaps(table, column)
    first_filled = next(filter(None, cells), "")
    if re.fullmatch(r"\d+([.,]\d*)?", first_filled):
        numbers = table.numbers(column)
        digits = len(f"{np.nanmax(numbers, initial=0):.0f}")
        if digits in _UNIX_DIGITS:
            seconds = numbers / (1e6 if unit == "us" else _UNIX_DIGITS[digits])
            # Until its GPS has a fix, a logger writes 0, or counts from switching on.
            is_date = (seconds > _UNIX_SPAN_S[0]) & (seconds < _UNIX_SPAN_S[1])
            if is_date.any():
                return Times(np.where(is_date, seconds, np.nan), zoned=True, dated=True)
        if fix_s is None and unit in _PER_SECOND:
            return Times(numbers / _PER_SECOND[unit], zoned=True, dated=False, elapsed=True)
        if unit in _PER_SECOND or digits in _UNIX_DIGITS:
            raise NoClockError(
                f"{table.name}, row {table.cells.header_row}: {table.cells.header[column]!r} counts from some start, "
                "such as switching on, and gives no date or time of day"
            )
        if digits == 14 or 3 <= digits <= 6 or unit == "hhmmss":
            cells = [_with_colons(cell, digits) if cell else "" for cell in cells]
    return _clock_times(table, column, cells, fix_s)


def _gps_times_s(table: Table, column: int) -> FloatArray:
    """UTC, from the GPS week and the milliseconds into it. A receiver with no fix gives the week as 0."""
    weeks = table.numbers(table.require("date", "name the column of GPS weeks as date_gps_week in `columns`"))
    epoch_s = _GPS_EPOCH.astype("datetime64[s]").astype(float)
    gps_s = epoch_s + 7 * DAY_S * np.where(weeks > 0, weeks, np.nan) + table.numbers(column) / 1e3
    return gps_s - _LEAP_SECONDS_BEFORE - np.searchsorted(_LEAP_DAYS.astype(float), gps_s)


def _day_of_year_times_s(table: Table, column: int) -> FloatArray:
    """Times from a year and a day of it, which is 1.0 as 1 January begins. A lower one is in the year before."""
    year_column = table.require("date", "name the column of years as date_year in `columns`")
    years, days = table.numbers(year_column), table.numbers(column)
    table.refuse_impossible(year_column, (years < 1900) | (years > 2200), "it is no year")
    table.refuse_impossible(column, np.abs(days) > 368, "it is no day of a year")
    # A buoy's first reports in a new year may hold its last positions in the old one.
    for index in np.flatnonzero(days[1:] >= 365) + 1:
        if years[index] == years[index - 1] + 1 and days[index - 1] >= 364:
            years[index] -= 1
    new_years = np.nan_to_num(years - 1970).astype(int).astype("datetime64[Y]")
    return np.where(np.isnan(years), np.nan, new_years.astype("datetime64[s]").astype(float) + DAY_S * (days - 1))


def _named_zones_h(table: Table, cells: list[str]) -> tuple[FloatArray, bool]:
    """The offset of the zone that each cell names, as MSK or CET, or NaN; and whether any cell names one at all."""
    names = [_ZONE_NAME.search(cell.upper()) if cell[-1:].isalpha() else None for cell in cells]
    distinct = sorted({name[0] for name in names if name})
    if not distinct or table.source.utc_offset_h is not None or not _ZONES_H.keys() >= set(distinct):
        return np.full(len(cells), np.nan), bool(distinct)
    infer(
        "time_zone",
        table.name,
        conclusion=" and ".join(f"{name} is UTC{_ZONES_H[name]:+d}" for name in distinct),
        evidence="that is the name's usual meaning",
        override="`utc_offset_h`",
    )
    return np.array([_ZONES_H[name[0]] if name else np.nan for name in names]), True


def _cells_with_blank_gaps(table: Table, column: int) -> list[str]:
    cells = table.text(column).tolist()
    gap_marks = {*table.source.missing, *(cell for cell in cells if not cell[:1].isdigit() and is_missing(cell))}
    if gap_marks - {""}:
        return ["" if cell in gap_marks else cell for cell in cells]
    return cells


def _clock_times(table: Table, column: int, cells: list[str], fix_s: FloatArray | None) -> Times:
    """Times that are written as a clock. The date is in the same cell, in a column, or in a line above the table."""
    dates, clocks = _dates_and_clocks(cells)
    seconds, offsets_h = clocks.T
    filled = np.array(cells, dtype=object) != ""
    table.refuse_cells(column, filled & np.isnan(seconds), _NOT_A_TIME)
    if not (dates != "").any():
        block_dates = np.array([date or "" for date in table.facts("date")], dtype=object)
        dates = table.text(table.find("date"), block_dates[table.block_of])
    dated = bool((dates != "").any())
    if dated:
        if fix_s is not None:
            table.skip(filled & (dates == ""), "no date")
        days = days_of(table, dates, fix_s)
        unreadable = filled & (dates != "") & np.isnan(days)
        table.refuse_rows(unreadable, lambda index: f"{dates[index][:60]!r} is not a date such as 2026-02-14")
        seconds = seconds + DAY_S * days
    sense = table.meanings[column]
    header_offset_h = 0.0 if sense.unit == "utc" else sense.utc_offset_h
    named_h, names_zone = _named_zones_h(table, cells)
    offsets_h = np.where(np.isnan(offsets_h), named_h, offsets_h)
    if header_offset_h is None and not np.isfinite(offsets_h).any():
        return Times(seconds, zoned=False, dated=dated, local=sense.unit == "local" or names_zone)
    default_offset_h = table.source.utc_offset_h if header_offset_h is None else header_offset_h
    if default_offset_h is None:
        table.refuse_cells(column, filled & np.isnan(offsets_h), "has no zone, unlike others; set `utc_offset_h`")
    return Times(seconds - 3600 * np.nan_to_num(offsets_h, nan=default_offset_h or 0), zoned=True, dated=dated)


def _dates_and_clocks(cells: list[str]) -> tuple[np.ndarray, FloatArray]:
    """Each cell's date as text, and its clock as [row, (seconds, offset)]. Each distinct part is read once."""
    date_indices: dict[str, int] = {}
    clock_indices: dict[str, int] = {}
    date_of_row, clock_of_row = [], []
    for cell in cells:
        is_bare_date = ":" not in cell and re.fullmatch(r"\d{4}-\d\d-\d\d", cell)
        text = f"{cell} 0:00" if is_bare_date else cell
        colon = text.find(":")
        hour_digits = 2 if text[colon - 2 : colon - 1].isdigit() else 1
        clock_start = max(colon - hour_digits, 0)
        date_of_row.append(date_indices.setdefault(text[:clock_start], len(date_indices)))
        clock_of_row.append(clock_indices.setdefault(text[clock_start:], len(clock_indices)))
    dates = np.array([date.rstrip(" ,T_") for date in date_indices], dtype=object)
    clocks = np.array([_clock(clock) for clock in clock_indices]).reshape(-1, 2)
    return dates[date_of_row], clocks[clock_of_row]


def _with_colons(cell: str, digits: int) -> str:
    """A time with colons, from hhmm, hhmmss or yyyymmddhhmmss, whose leading zeros a spreadsheet drops."""
    integer, _, fraction = cell.replace(",", ".").partition(".")
    packed = integer.zfill(4) + "00" if digits <= 4 and not fraction else integer.zfill(6)
    return f"{packed[:-6]} {packed[-6:-4]}:{packed[-4:-2]}:{packed[-2:]}.{fraction}".strip()


def _clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the zone's offset in hours. NaN for what it does not give."""
    match = _CLOCK.fullmatch(text.replace("\u202f", " ").replace("\xa0", " "))
    if not match:
        return np.nan, np.nan
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour > (12 if match["am_pm"] else 24):
        return np.nan, np.nan
    if match["am_pm"]:
        hour = hour % 12 + (12 if match["am_pm"] in "pP" else 0)
    if match["offset"]:
        offset_h = zone_offset_h(f"utc{match['offset']}")
    elif match["utc"]:
        offset_h = 0.0
    else:
        offset_h = np.nan
    return 3600 * hour + 60 * minute + second, offset_h
