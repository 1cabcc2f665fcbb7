"""A few weighted cases that stand for a Gaussian error, and whether that error is small enough to map a value."""

import math
from functools import cache

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.samples import WIDTH_95
from surfimp.physics.constants import ComplexArray, FloatArray

# A cell's quantities are nearly linear over its error, so this many pairs of cases give their standard deviations.
_PAIRS = 8


@cache
def normal_cases(dimensions: int) -> tuple[FloatArray, FloatArray]:
    """Steps [case, dimension] that stand for a standard normal vector, and their weights [case, 1].

    The first step is zero and has no weight. The rest are opposite pairs, whose weighted covariance is exactly 1.
    """
    pairs = max(_PAIRS, 2 * dimensions)
    steps, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(pairs, dimensions)))
    weights = np.r_[0, np.full(2 * pairs, 0.5 / pairs)]
    return np.vstack([np.zeros(dimensions), steps, -steps]) * math.sqrt(pairs), weights[:, None]


def _sd(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The standard deviation [place] of weighted cases [case, place] about the first case."""
    return np.sqrt((weights * (values - values[0]) ** 2).sum(axis=0))


def is_useful(values: FloatArray, weights: FloatArray, ratio: float, usual: float = 0.0) -> np.ndarray:
    """For each place, whether the 95 % interval of `values` [case, place] spans less than a factor of `ratio`.

    Thin ice may be known only to be thin. So the error of a value below `usual` is judged as a share of `usual`.
    """
    return _sd(values, weights) < math.log(ratio) / WIDTH_95 * np.maximum(values[0], usual)


def is_useful_modulus(deltas: ComplexArray, weights: FloatArray, usual: float = 0.0) -> np.ndarray:
    return is_useful(np.abs(deltas), weights, judgement.USEFUL_MODULUS_RATIO, usual)


def is_useful_phase(deltas: ComplexArray, weights: FloatArray) -> np.ndarray:
    return _sd(np.degrees(np.angle(deltas)), weights) < judgement.USEFUL_PHASE_DEG / WIDTH_95
