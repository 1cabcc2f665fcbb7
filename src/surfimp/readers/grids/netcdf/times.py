"""Which of a file's times a campaign means."""

import re
from contextlib import suppress
from typing import Any

import netCDF4
import numpy as np

from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.netcdf.attributes import text_of
from surfimp.wording import names_text

_YEAR_ZERO = "0000-01-01T00:00:00"


def time_index(file: Any, dimension: str, wanted: str, variable: Any, notes: list[str]) -> int:
    """A mean belongs to the middle of its bounds, wherever its stamp lies."""
    count, text = len(file.dimensions[dimension]), wanted.replace(" ", "T").removesuffix("Z").removesuffix("+00:00")
    if text.isdecimal() and int(text) < count:
        return int(text)
    stamps, spans = _stamps(file, dimension)
    names = [middle for _, middle, _ in spans] or stamps
    found = [index for index, name in enumerate(names) if name.startswith(text) and (len(text) >= 4 or not text)]
    if not found and text in stamps:
        found = [stamps.index(text)]
    if not found and len(text) >= 4:
        moment = text + _YEAR_ZERO[len(text) :]
        found = [index for index, (start, _, end) in enumerate(spans) if start <= moment < end]
    if len(found) != 1:
        some = [names[index] for index in found] or names
        raise GridError(
            f"say which one of its times to take, as in `time: {next(iter(some), 0)}`; it has {names_text(some)}"
        )
    is_mean = re.search(r"time:\s*(\w+:\s*)*mean", text_of(variable, "cell_methods"))
    if is_mean and not spans and len(text) == len("2021-03") and stamps[found[0]].endswith(_YEAR_ZERO[7:]):
        notes.append(f"its mean stamped {stamps[found[0]][:10]} has no bounds, and may be that of the month before")
    return found[0]


def _stamps(file: Any, dimension: str) -> tuple[list[str], list[tuple[str, str, str]]]:
    """Each time; and the start, the middle and the end of its bounds, if it has any."""

    def texts(numbers: Any) -> list[str]:
        dates: Any = netCDF4.num2date(numbers, own.units, text_of(own, "calendar") or "standard")
        return [date.strftime("%Y-%m-%dT%H:%M:%S") for date in dates]

    stamps, spans = [str(index) for index in range(len(file.dimensions[dimension]))], []
    with suppress(ValueError, AttributeError, LookupError, OverflowError):
        own = file[dimension]
        stamps = texts(own[:])
        bounds = file.variables[text_of(own, "bounds")]
        if bounds.shape == (len(stamps), 2):
            start, end = np.sort(bounds[:], axis=1).T
            spans = list(zip(texts(start), texts((start + end) / 2), texts(end), strict=True))
    return stamps, spans
