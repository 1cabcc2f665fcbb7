"""Numbers that stand for land or for no data, in a file that does not declare them."""

import re

import numpy as np

from surfimp.physics.constants import FloatArray

_FULL_INTEGERS = (127, 128, 251, 252, 253, 254, 255, 32767, 32768, 65535)
# A mark is at least this many times as large as every true value.
_APART = 2.0
# Where positions were never computed, models write these for both latitude and longitude.
_NO_PLACE = (-1.0, 0.0)
_NEIGHBOUR_DEG = 5.0


def is_no_data_mark(values: FloatArray, zero_is_a_mark: bool = False) -> np.ndarray:
    """Which cells hold a number such as 99.9 or 255 that lies far from all the other values."""
    sizes = np.unique(np.abs(values[np.isfinite(values)]))
    true_count = len(sizes)
    while true_count > 1 and _looks_like_a_mark(sizes[true_count - 1]):
        true_count -= 1
    if true_count == 0:
        return np.zeros(values.shape, dtype=bool)
    largest_true, suspects = sizes[true_count - 1], sizes[true_count:]
    is_mark = np.isin(np.abs(values), suspects[suspects > _APART * largest_true])
    # Land is often left at 0 in a model's sea. An estuary has values all the way down to it.
    if zero_is_a_mark and true_count > 1 and sizes[0] == 0 and sizes[1] > largest_true / (2 * _APART):
        is_mark |= values == 0
    return is_mark


def _looks_like_a_mark(size: float) -> bool:
    return size in _FULL_INTEGERS or size >= 1e10 or bool(re.fullmatch(r"99+(\.9+)?", f"{size:.7g}"))


def true_positions(latitude: FloatArray, longitude: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The cells' latitudes and longitudes, with NaN where they are off the earth or are a mark for no position."""
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 720)
    for mark in _NO_PLACE:
        at_mark = (latitude == mark) & (longitude == mark)
        near = np.hypot(latitude - mark, (longitude - mark + 180) % 360 - 180) < _NEIGHBOUR_DEG
        # A single cell that has neighbours may really lie there.
        if at_mark.sum() > 1 or not (near & ~at_mark).any():
            valid &= ~at_mark
    return np.where(valid, latitude, np.nan), np.where(valid, longitude, np.nan)
