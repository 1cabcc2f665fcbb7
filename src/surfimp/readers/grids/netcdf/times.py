"""Which of a file's times a campaign means."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.netcdf.attributes import text_of
from surfimp.wording import names_text

_YEAR_ZERO = "0000-01-01T00:00:00"


class _Bounds(NamedTuple):
    """The period over which one value is a mean, as ISO times."""

    start: str
    middle: str
    end: str


def time_index(file: Any, dimension: str, wanted: str, variable: Any, notes: list[str]) -> int:
    """The index of the time that the campaign asks for, by its number or by the beginning of an ISO time.

    A mean that has bounds goes by their middle, wherever its stamp lies.
    """
    text = wanted.replace(" ", "T").removesuffix("Z").removesuffix("+00:00")
    if text.isdecimal() and int(text) < len(file.dimensions[dimension]):
        return int(text)
    stamps, bounds = _stamps_and_bounds(file, dimension)
    times = [period.middle for period in bounds] or stamps
    has_year = len(text) >= 4
    matches = [index for index, time in enumerate(times) if time.startswith(text) and (has_year or not text)]
    if not matches and text in stamps:
        matches = [stamps.index(text)]
    if not matches and has_year:
        moment = text + _YEAR_ZERO[len(text) :]
        matches = [index for index, period in enumerate(bounds) if period.start <= moment < period.end]
    if len(matches) != 1:
        choices = [times[index] for index in matches] or times
        example = choices[0] if choices else 0
        raise GridError(f"say which one of its times to take, as in `time: {example}`; it has {names_text(choices)}")

    stamp = stamps[matches[0]]
    is_mean = re.search(r"time:\s*(\w+:\s*)*mean", text_of(variable, "cell_methods"))
    asks_for_month = len(text) == len("2021-03")
    if is_mean and not bounds and asks_for_month and stamp.endswith("-01T00:00:00"):
        notes.append(f"its mean stamped {stamp[:10]} has no bounds, and may be that of the month before")
    return matches[0]


def _stamps_and_bounds(file: Any, dimension: str) -> tuple[list[str], list[_Bounds]]:
    """Each time in ISO form, or its index if it cannot be read as a date; and its bounds, if the file has any."""
    stamps = [str(index) for index in range(len(file.dimensions[dimension]))]
    bounds = []
    with suppress(ValueError, AttributeError, LookupError, OverflowError):
        axis = file[dimension]
        stamps = _iso_times(axis[:], axis)
        limits = file.variables[text_of(axis, "bounds")]
        if limits.shape == (len(stamps), 2):
            start, end = np.sort(limits[:], axis=1).T
            starts, middles, ends = (_iso_times(numbers, axis) for numbers in (start, (start + end) / 2, end))
            bounds = [_Bounds(*period) for period in zip(starts, middles, ends, strict=True)]
    return stamps, bounds


def _iso_times(numbers: Any, axis: Any) -> list[str]:
    dates: Any = netCDF4.num2date(numbers, axis.units, text_of(axis, "calendar") or "standard")
    return [date.strftime("%Y-%m-%dT%H:%M:%S") for date in dates]
