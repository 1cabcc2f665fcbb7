"""95 % intervals and second solutions from weighted samples."""

import math
from dataclasses import dataclass

import numpy as np

from surfimp.physics.constants import FloatArray

# A little outside 2.5 and 97.5 %: a few hundred importance samples fall about 3 % short of the true width.
TAILS = (0.0225, 0.9775)
# ln of a Gaussian's peak over its density at the ends of its 95 % interval, and that interval's width.
LOG_RATIO_95, WIDTH_95 = 1.92, 3.92

# Quantiles half a per cent apart. A second solution must hold this many of them, 2.5 %, to move an interval.
_LEVELS, _TAIL_LEVELS = (np.arange(200) + 0.5) / 200, 5
# A gap, over the two sides' interquartile ranges together. Single heavy-tailed peaks stay below this.
_CLEAR_GAP = 1.5
# The density at a range's end is taken over this share of the interval: about half a standard deviation.
_END_WINDOW = 0.12


def quantiles(values: FloatArray, weights: FloatArray, levels: "tuple[float, ...] | FloatArray") -> FloatArray:
    order = values.argsort()
    weights = weights[order]
    cumulative = weights.cumsum()
    return np.interp(np.multiply(levels, cumulative[-1]), cumulative - weights / 2, values[order])


def split_solutions(coordinates: FloatArray, weights: FloatArray) -> np.ndarray | None:
    """A mask of the samples that form a second solution, or None if there is only one.

    Two solutions are parted, in some coordinate, by a gap wider than both together, and the lesser holds
    enough probability to move the interval.
    """
    clearest = _CLEAR_GAP
    minor = None
    for values in coordinates.T:
        marks = quantiles(values, weights, _LEVELS)
        cut = _TAIL_LEVELS + int(np.argmax(np.diff(marks)[_TAIL_LEVELS - 1 : 1 - _TAIL_LEVELS]))
        widths = sum(side[len(side) * 3 // 4] - side[len(side) // 4] for side in (marks[:cut], marks[cut:]))
        clarity = (marks[cut] - marks[cut - 1]) / (widths + 1e-12)
        above = values > (marks[cut] + marks[cut - 1]) / 2
        if clarity > clearest and 0 < above.sum() < len(above):
            clearest = clarity
            minor = above if cut > len(marks) / 2 else ~above
    return minor


@dataclass(frozen=True)
class Samples:
    """Weights to go with any quantity computed from one set of samples."""

    weights: FloatArray
    plausible: np.ndarray
    """Which samples lie within the profile-likelihood interval."""
    minor: np.ndarray | None = None
    """Which samples form a second solution, if there is one."""
    tails: tuple[float, float] = TAILS

    def centre(self, values: FloatArray) -> float:
        """The median of the main solution."""
        weights = self.weights if self.minor is None else self.weights * ~self.minor
        return float(quantiles(values, weights, (0.5,))[0])

    def second(self, values: FloatArray) -> float:
        """The median of the second solution, or NaN if there is none."""
        return math.nan if self.minor is None else float(quantiles(values, self.weights * self.minor, (0.5,))[0])

    def interval(self, values: FloatArray) -> tuple[float, float]:
        """The hull of the equal-tailed interval, the profile-likelihood interval and any second solution.

        The first two agree for a Gaussian. Where they differ, the log-uniform shape that was assumed for a
        bounded parameter is at work, and it must not exclude a value that the data accept.
        """
        ends = [quantiles(values, self.weights, self.tails), values[self.plausible]]
        if self.minor is not None:
            ends.append(quantiles(values[self.minor], self.weights[self.minor], (0.16, 0.84)))
        candidates = np.concatenate(ends)
        return float(candidates.min()), float(candidates.max())

    def are_apart(self, values: FloatArray) -> bool:
        """Whether the second solution differs from the first in this quantity."""
        if self.minor is None:
            return False
        low, high = quantiles(values[~self.minor], self.weights[~self.minor], (0.005, 0.995))
        return not low <= self.second(values) <= high

    def open_ends(self, shares: FloatArray) -> tuple[bool, bool]:
        """Whether the density at each end of the prior range is too high to exclude it. `shares` run 0 to 1."""
        marks = quantiles(shares, self.weights, _LEVELS)
        peak = 0.25 / max(float((marks[50:] - marks[:-50]).min()), 1e-12)
        first, last = marks[_TAIL_LEVELS - 1], marks[-_TAIL_LEVELS]
        window = _END_WINDOW * (last - first) + 1e-12
        threshold = math.exp(-LOG_RATIO_95) * peak
        low_density = self.weights[shares < window].sum() / window
        high_density = self.weights[1 - shares < window].sum() / window
        low_is_open = low_density > threshold or first < window / 2
        high_is_open = high_density > threshold or 1 - last < window / 2
        return bool(low_is_open), bool(high_is_open)
