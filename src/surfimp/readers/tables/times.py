"""The time of each row."""

import re
from typing import NamedTuple

import numpy as np

from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.dates import days_of
from surfimp.readers.tables.table import Table
from surfimp.readers.text.headers import zone_offset_h
from surfimp.readers.text.numbers import is_missing

DAY_S = 86400

_CLOCK = re.compile(
    r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d*)?))?\s*(?:([ap])\.?m\.?)?\s*(?:(z|utc|gmt)?\s*([-+−]\d\d?(?::?\d\d)?)?|[a-z]{3,5})",
    re.IGNORECASE,
)
_NOT_A_TIME = "is not a time such as 2026-02-14 09:30:00"
# Unix times from 1973 to 2286 have this many digits, in seconds, milliseconds and microseconds.
_UNIX_DIGITS = {9: 1.0, 10: 1.0, 12: 1e3, 13: 1e3, 15: 1e6, 16: 1e6}


class Times(NamedTuple):
    seconds: FloatArray
    """Since 1970, or since midnight if there is no date."""
    zoned: bool
    """The file itself gives the zone, so these are in UTC."""
    dated: bool


def reading_times_s(table: Table) -> FloatArray:
    """Times for putting readings in order, or NaN. The fit can do without them, so a doubtful column is only noted."""
    try:
        if table.find("time") is not None:
            seconds, zoned, dated = table.times or times_s(table, None)
            known = np.sort(seconds[np.isfinite(seconds)])
            if not dated and len(known) > 1 and np.diff(known).max() > DAY_S / 2:
                # With no date, a gap of over half a day is the day before a walk that crossed midnight.
                seconds = seconds + DAY_S * (seconds <= known[np.argmax(np.diff(known))])
            return seconds if zoned else seconds - 3600 * (table.source.utc_offset_h or 0)
    except InputError as error:
        table.notes.append(f"the times are not used to follow the receiver's gain: {error}")
        table.read_as = {i: own for i, own in table.read_as.items() if table.meanings[i].role not in ("time", "date")}
    return np.full(len(table.rows), np.nan)


def times_s(table: Table, fix_s: FloatArray | None) -> Times:
    """`fix_s` is the times of the track that the rows are to be joined to, if they are."""
    table.times = _read(table, fix_s)
    return table.times


def _read(table: Table, fix_s: FloatArray | None) -> Times:
    column = table.require("time", "name it with `columns`")
    sense, cells = table.meanings[column], table.text(column).tolist()
    gaps = {*table.source.missing, *(cell for cell in cells if not cell[:1].isdigit() and is_missing(cell))}
    cells = ["" if cell in gaps else cell for cell in cells] if gaps - {""} else cells
    first = next(filter(None, cells), "")
    if re.fullmatch(r"\d+([.,]\d*)?", first):
        numbers = table.numbers(column)
        digits = len(f"{np.nanmax(numbers, initial=0):.0f}")
        if digits in _UNIX_DIGITS:
            return Times(numbers / _UNIX_DIGITS[digits], True, True)
        if fix_s is None and sense.unit in ("s", "ms"):
            return Times(numbers / (1e3 if sense.unit == "ms" else 1), True, True)
        if digits == 14 or 3 <= digits <= 6 or sense.unit == "hhmmss":
            cells = [_with_colons(cell, digits) if cell else "" for cell in cells]
    dates, clocks = _split(cells)
    given = np.array(cells, dtype=object) != ""
    table.refuse_cells(column, given & np.isnan(clocks[:, 0]), _NOT_A_TIME)
    if not (dates != "").any():
        stated = np.array([own or "" for own in table.facts("date")], dtype=object)[table.block_of]
        dates = table.text(table.find("date"), stated)
    dated = bool((dates != "").any())
    if dated:
        table.skip(given & (dates == "") & (fix_s is not None), "no date")
        days = days_of(table, dates, fix_s)
        table.refuse_rows(
            given & (dates != "") & np.isnan(days), lambda i: f"{dates[i][:60]!r} is not a date such as 2026-02-14"
        )
        clocks[:, 0] += DAY_S * days
    offsets_h, own_h = clocks[:, 1], 0.0 if sense.unit == "utc" else sense.utc_offset_h
    if own_h is not None or np.isfinite(offsets_h).any():
        own_h = table.source.utc_offset_h if own_h is None else own_h
        if own_h is None:
            table.refuse_cells(column, given & np.isnan(offsets_h), "has no zone, unlike others; set `utc_offset_h`")
        return Times(clocks[:, 0] - 3600 * np.nan_to_num(offsets_h, nan=own_h or 0), True, dated)
    return Times(clocks[:, 0], False, dated)


def _split(cells: list[str]) -> tuple[np.ndarray, FloatArray]:
    """Each cell's date as text, and its clock as [row, (seconds, offset)]. Each distinct part is read once."""
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    date_of, clock_of = [], []
    for cell in cells:
        colon = cell.find(":")
        if colon < 0 and re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
            cell, colon = f"{cell} 0:00", len(cell) + 2
        cut = max(colon - 2 + (not cell[colon - 2 : colon - 1].isdigit()), 0)
        date_of.append(dates.setdefault(cell[:cut], len(dates)))
        clock_of.append(clocks.setdefault(cell[cut:], len(clocks)))
    texts = np.array([text.rstrip(" ,T_") for text in dates], dtype=object)
    return texts[date_of], np.array([_clock(text) for text in clocks]).reshape(-1, 2)[clock_of]


def _with_colons(cell: str, digits: int) -> str:
    """From hhmm, hhmmss or yyyymmddhhmmss, whose leading zeros a spreadsheet drops."""
    whole, _, fraction = cell.replace(",", ".").partition(".")
    whole = whole.zfill(4) + "00" if digits <= 4 and not fraction else whole.zfill(6)
    return f"{whole[:-6]} {whole[-6:-4]}:{whole[-4:-2]}:{whole[-2:]}.{fraction}".strip()


def _clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the zone's offset in hours. NaN for what it does not give."""
    found = _CLOCK.fullmatch(text.replace("\u202f", " ").replace("\xa0", " "))
    if not found:
        return np.nan, np.nan
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour > (12 if found[4] else 24):
        return np.nan, np.nan
    hour = hour % 12 + 12 * (found[4] in "pP") if found[4] else hour
    offset_h = zone_offset_h(f"utc{found[6]}") if found[6] else 0.0 if found[5] else np.nan
    return 3600 * hour + 60 * minute + second, offset_h
