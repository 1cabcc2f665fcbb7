"""Whether the misses of what was held out match the stated errors."""

from typing import NamedTuple

import numpy as np

from surfimp.physics.constants import FloatArray

# The ratio of a normal error's 95 % point to its standard deviation; and the excess that is put down to chance.
_95, _BY_CHANCE = 1.96, 1.1
_ENOUGH = 10


class Validation(NamedTuple):
    held_out: int
    rms: float
    """Of what was held out, in the unit of the data."""
    within_two_sd: float
    widening: float
    """What the map's errors are multiplied by."""


def validation_of(held_out: int, rms: float, scores: FloatArray) -> Validation:
    """`scores` are the misses over their predicted standard deviations."""
    if len(scores) < _ENOUGH:
        return Validation(held_out, rms, np.nan, 1.0)
    ratio = float(np.quantile(np.abs(scores), 0.95)) / _95
    # The 95 % point of few scores is itself uncertain.
    widening = ratio if ratio > max(_BY_CHANCE, 1 + 1.5 / np.sqrt(len(scores))) else 1.0
    return Validation(held_out, rms, float(np.mean(np.abs(scores) < 2)), widening)
