"""Dates as they are typed."""

import datetime
import re

import numpy as np

from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.table import Table

_MONTHS = (
    "jan янв",
    "feb фев",
    "mar мар",
    "apr апр",
    "may мая май",
    "jun июн",
    "jul июл",
    "aug авг",
    "sep сен",
    "oct окт",
    "nov ноя",
    "dec дек",
)
_EPOCH = datetime.date(1970, 1, 1)


def days_of(table: Table, dates: np.ndarray, fix_s: FloatArray | None) -> FloatArray:
    """Days since 1970, or NaN. A column has one order of day, month and year."""
    distinct, day_first = sorted(set(dates) - {""}), table.source.day_first
    orders = ["ymd", "dmy", "mdy"] if day_first is None else ["dmy" if day_first else "mdy"]
    readings = {order: tuple(_days(text, order) for text in distinct) for order in orders}
    fewest = min(own.count(None) for own in readings.values())
    readings = {order: own for order, own in readings.items() if own.count(None) == fewest}
    if (
        fix_s is not None
        and len(fix_s)
        and not any(re.search(r"\d{4}", re.sub(r"^\d{5,6}$", "", text)) for text in distinct)
    ):
        # With a year of two digits, only the track can say which part it is.
        first, last = fix_s[0] / 86400 - 2, fix_s[-1] / 86400 + 1
        readings = {o: own for o, own in readings.items() if any(day and first < day < last for day in own)} or readings
    if len(set(readings.values())) > 1:
        readings = {order: own for order, own in readings.items() if order != "ymd"}
    if len(set(readings.values())) > 1 and not any("." in text for text in distinct):
        table.refuse_header(f"the date {distinct[0]!r} could be day or month first; set `day_first` to true or false")
    days = dict(zip(distinct, next(iter(readings.values())), strict=True))
    return np.array([days.get(text) for text in dates], dtype=float)


def _days(text: str, order: str) -> int | None:
    text = re.sub(r"[T ]\d\d?:\d\d.*", "", text).casefold()
    if text.isdigit() and len(text) in (5, 6, 8):
        text, year_first = text.zfill(6), order == "ymd" or len(text) == 8
        text = f"{text[:-4]} {text[-4:-2]} {text[-2:]}" if year_first else f"{text[:2]} {text[2:4]} {text[4:]}"
    parts = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]{3,}", text)
    named = [number for number, names in enumerate(_MONTHS, 1) for word in words if word[:3] in names.split()]
    if named and len(parts) == 2:
        parts, order = [str(named[0]), *parts], "myd" if len(parts[0]) == 4 else "mdy"
    elif len(parts) != 3 or (order == "ymd" and len(parts[2]) == 4):
        return None
    own = dict(zip("ymd" if len(parts[0]) == 4 else order, map(int, parts), strict=True))
    try:
        year = own["y"] + (2000 if own["y"] < 70 else 1900 if own["y"] < 100 else 0)
        return (datetime.date(year, own["m"], own["d"]) - _EPOCH).days
    except (ValueError, OverflowError):
        return None
