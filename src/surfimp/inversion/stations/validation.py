"""Whether a map's errors match its misses at data that were held out: "Cross-validation" in docs/maps.md."""

from typing import NamedTuple

import numpy as np

from surfimp.physics.constants import FloatArray

# 95 % of normal errors lie within this many standard deviations.
_NORMAL_95 = 1.96
# Misses that exceed the errors by less than this factor are put down to chance.
_LEAST_WIDENING = 1.1
# Fewer misses than this cannot test the errors.
_LEAST_MISSES = 10


class Validation(NamedTuple):
    """How well a map predicts each path or station that is left out of it."""

    held_out: int
    """How many were left out, one at a time."""
    rms: float
    """Of the misses, in the unit of the data."""
    within_two_sd: float
    """The share of the misses within two predicted standard deviations; NaN if there are too few."""
    widening: float
    """What the map's errors are multiplied by."""


def validation_of(held_out: int, rms: float, standard_misses: FloatArray) -> Validation:
    """Test the errors by `standard_misses` [datum], the misses over their predicted standard deviations.

    If the 95 % point of those is too large for chance, the widening brings it down to that of a normal error.
    """
    if len(standard_misses) < _LEAST_MISSES:
        return Validation(held_out, rms, np.nan, 1.0)
    sizes = np.abs(standard_misses)
    ratio = float(np.quantile(sizes, 0.95)) / _NORMAL_95
    # The 95 % point of few misses is itself uncertain.
    widening = ratio if ratio > max(_LEAST_WIDENING, 1 + 1.5 / np.sqrt(len(sizes))) else 1.0
    return Validation(held_out, rms, float(np.mean(sizes < 2)), widening)
