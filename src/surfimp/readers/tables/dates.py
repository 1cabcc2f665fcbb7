"""Dates as they are typed."""

import datetime
import re

import numpy as np

from surfimp.inferences import infer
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
_FIRST_PARTS = {"y": "year", "m": "month", "d": "day"}
_EPOCH = datetime.date(1970, 1, 1)
# The orders of year, month and day that each value of `day_first` allows.
_ORDERS = {None: ("ymd", "dmy", "mdy"), True: ("dmy",), False: ("mdy",)}


def days_of(table: Table, dates: np.ndarray, fix_s: FloatArray | None) -> FloatArray:
    """Days since 1970, or NaN. A column has one order of day, month and year: the one that reads most of its dates.

    `fix_s` is the times of any track that the rows will be joined to.
    """
    distinct = sorted(set(dates) - {""})
    days_by_order = {order: _days_in_order(distinct, order) for order in _ORDERS[table.source.day_first]}
    fewest_unread = min(days.count(None) for days in days_by_order.values())
    days_by_order = {order: days for order, days in days_by_order.items() if days.count(None) == fewest_unread}
    in_doubt = len(set(days_by_order.values())) > 1
    evidence = "dates are mostly written so"
    if fix_s is not None and len(fix_s) and not any(map(_has_full_year, distinct)):
        # With a year of two digits, only the track can say which part it is.
        on_track = {order: days for order, days in days_by_order.items() if _any_during_track(days, fix_s)}
        days_by_order = on_track or days_by_order
        if len(set(on_track.values())) == 1:
            evidence = "only so do they fall within the track"
    if len(set(days_by_order.values())) > 1:
        days_by_order.pop("ymd", None)
    # Dates with points are day first, and that order is the first that is left.
    if len(set(days_by_order.values())) > 1 and not any("." in text for text in distinct):
        table.refuse_header(
            f"the date {distinct[0]!r} could be day or month first; settle `day_first`, with `day_first: true` or "
            "`day_first: false`"
        )
    order, chosen_days = next(iter(days_by_order.items()))
    if in_doubt:
        infer(
            "date_order",
            table.name,
            conclusion=f"dates such as {distinct[0][:30]} give the {_FIRST_PARTS[order[0]]} first",
            evidence=evidence,
            override=f"`day_first: {str(order != 'dmy').lower()}`",
        )
    day_of_text = dict(zip(distinct, chosen_days, strict=True))
    return np.array([day_of_text.get(text) for text in dates], dtype=float)


def _days_in_order(texts: list[str], order: str) -> tuple[int | None, ...]:
    return tuple(_day(text, order) for text in texts)


def _has_full_year(text: str) -> bool:
    """Whether it has four digits in a row, and is not a packed date such as 140226."""
    return bool(re.search(r"\d{4}", re.sub(r"^\d{5,6}$", "", text)))


def _any_during_track(days: tuple[int | None, ...], fix_s: FloatArray) -> bool:
    first_day, last_day = fix_s[0] / 86400 - 2, fix_s[-1] / 86400 + 1
    return any(day and first_day < day < last_day for day in days)


def _day(text: str, order: str) -> int | None:
    """Days since 1970, or None if the text is no date in this order. A full year or a month's name overrides it."""
    text = re.sub(r"[T ]\d\d?:\d\d.*", "", text).casefold()
    if text.isdigit() and len(text) in (5, 6, 8):
        year_first = order == "ymd" or len(text) == 8
        text = text.zfill(6)
        text = f"{text[:-4]} {text[-4:-2]} {text[-2:]}" if year_first else f"{text[:2]} {text[2:4]} {text[4:]}"
    parts = re.findall(r"\d+", text)
    month = _named_month(text)
    if month and len(parts) == 2:
        order = "myd" if len(parts[0]) == 4 else "mdy"
        parts = [str(month), *parts]
    elif len(parts) != 3 or (order == "ymd" and len(parts[2]) == 4):
        return None
    if len(parts[0]) == 4:
        order = "ymd"
    numbers = dict(zip(order, map(int, parts), strict=True))
    year = numbers["y"]
    if year < 70:
        year += 2000
    elif year < 100:
        year += 1900
    try:
        return (datetime.date(year, numbers["m"], numbers["d"]) - _EPOCH).days
    except (ValueError, OverflowError):
        return None


def _named_month(text: str) -> int | None:
    """The number of the month that a word of the text names, if any does."""
    words = re.findall(r"[^\W\d]{3,}", text)
    for number, names in enumerate(_MONTHS, start=1):
        if any(word[:3] in names.split() for word in words):
            return number
    return None
