"""Numbers that stand for land or for no data, in a file that does not declare them."""

import re

import numpy as np

from surfimp.physics.constants import FloatArray

_FULL_INTEGERS = (127, 128, 251, 252, 253, 254, 255, 32767, 32768, 65535)
# A mark lies this many times beyond every true value.
_APART = 2.0
# Where positions were never computed, models write these for both latitude and longitude.
_NO_PLACE = (-1.0, 0.0)
_NEIGHBOUR_DEG = 5.0


def marked(values: FloatArray, zero_is_a_mark: bool) -> np.ndarray:
    """Cells that hold a number such as 99.9 or 255, far from all the rest."""
    sizes = np.unique(np.abs(values[np.isfinite(values)]))
    count = len(sizes)
    while count > 1 and _looks_like_a_mark(sizes[count - 1]):
        count -= 1
    apart = sizes[count:][sizes[count:] > _APART * sizes[count - 1]] if count else sizes
    found = np.isin(np.abs(values), apart)
    # Land is often left at 0 in a model's sea. An estuary has values all the way down to it.
    if zero_is_a_mark and count > 1 and sizes[0] == 0 and sizes[1] > sizes[count - 1] / (2 * _APART):
        found |= values == 0
    return found


def _looks_like_a_mark(size: float) -> bool:
    return size in _FULL_INTEGERS or size >= 1e10 or bool(re.fullmatch(r"99+(\.9+)?", f"{size:.7g}"))


def placed(latitude: FloatArray, longitude: FloatArray) -> tuple[FloatArray, FloatArray]:
    """With NaN where a cell has no true position."""
    sound = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 720)
    for mark in _NO_PLACE:
        there = (latitude == mark) & (longitude == mark)
        near = np.hypot(latitude - mark, (longitude - mark + 180) % 360 - 180) < _NEIGHBOUR_DEG
        if there.sum() > 1 or not (near & ~there).any():
            sound &= ~there
    return np.where(sound, latitude, np.nan), np.where(sound, longitude, np.nan)
