"""One named unknown, and what is known of it beforehand."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from surfimp.physics.constants import ZERO_C_K

Key = tuple[str, str]
"""A layer's name and a parameter's."""

# The score of a part that is not there. It is beyond any score that a fit reaches.
ABSENT = -9.0
# A range from zero is uniform in the logarithm of the value plus this share of its top: two decades of thickness
# reach centimetres, and six of conductivity reach dry ground.
_OFFSET_SHARE_OF_LENGTH, _OFFSET_SHARE = 1e-2, 1e-6


class WiderRange(NamedTuple):
    """One end of a parameter's range, moved outwards from its `stated` place to `bound`."""

    key: Key
    stated: float
    bound: float

    @property
    def is_lower(self) -> bool:
        return self.bound < self.stated

    def is_needed_by(self, values: np.ndarray) -> np.ndarray:
        """Which of these values lie beyond the stated end."""
        return values < self.stated if self.is_lower else values > self.stated


@dataclass(frozen=True)
class Parameter:
    """One parameter of one layer: fixed (low = high), bounded, or with a Gaussian prior cut at the bounds.

    Fits work on its *score*: a variable whose prior is the standard normal. That removes the bounds and
    gives every parameter the same scale. A bounded parameter is uniform in its logarithm.
    """

    layer: str
    name: str
    low: float
    high: float
    mean: float | None = None
    sd: float | None = None
    shared: bool = False
    chance: float = 1.0
    """The probability that it is there at all. If it is not, its value is 0 and its score is ABSENT."""
    local: bool = True
    """It may change from place to place, in sections and maps."""
    from_salinity: bool = False
    """It is a conductivity that the campaign states as a salinity."""

    @property
    def key(self) -> Key:
        return self.layer, self.name

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    def from_score(self, score: Any) -> Any:
        if self.mean is not None and self.sd is not None:
            below, above = self._cuts
            value = self.mean + self.sd * ndtri(below + (above - below) * ndtr(np.minimum(np.maximum(score, -7), 7)))
        else:
            start = self.low + self._offset
            value = start * ((self.high + self._offset) / start) ** ndtr(score) - self._offset
        value = np.minimum(np.maximum(value, self.low), self.high)
        if self.chance == 1:
            return value
        present = score > ABSENT
        return value * present

    def to_score(self, value: Any) -> Any:
        value = np.clip(value, self.low, self.high)
        if self.mean is not None and self.sd is not None:
            below, above = self._cuts
            share = (ndtr((value - self.mean) / self.sd) - below) / (above - below)
        else:
            start = self.low + self._offset
            share = np.log((value + self._offset) / start) / math.log((self.high + self._offset) / start)
        return ndtri(np.clip(share, 1e-9, 1 - 1e-9))

    @cached_property
    def _cuts(self) -> tuple[float, float]:
        """The Gaussian's cumulative probability at the lower and the upper bound."""
        assert self.mean is not None and self.sd is not None
        return ndtr((self.low - self.mean) / self.sd), ndtr((self.high - self.mean) / self.sd)

    @cached_property
    def _offset(self) -> float:
        """What is added to a value before its logarithm is taken, so that a range may start at zero or below."""
        if self.name == "temperature_c":
            return ZERO_C_K
        if self.low > 0:
            return 0.0
        return self.high * (_OFFSET_SHARE if self.name.endswith("_s_m") else _OFFSET_SHARE_OF_LENGTH)
