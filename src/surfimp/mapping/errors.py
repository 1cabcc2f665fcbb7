"""Cases that stand for a Gaussian error, and whether such an error leaves a value of any use."""

import math
from functools import cache

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.samples import WIDTH_95
from surfimp.physics.constants import ComplexArray, FloatArray

# A cell's error is nearly linear, so this many pairs of cases give it.
_PAIRS = 8


@cache
def normal_cases(size: int) -> tuple[FloatArray, FloatArray]:
    """Steps [case, dimension]: none, then pairs with exactly unit covariance. And their weights [case, 1]."""
    steps = np.linalg.qr(np.random.default_rng(0).normal(size=(max(_PAIRS, 2 * size), size)))[0]
    weights = np.r_[0, np.full(2 * len(steps), 0.5 / len(steps))]
    return np.vstack([np.zeros(size), steps, -steps]) * math.sqrt(len(steps)), weights[:, None]


def _sd(values: FloatArray, weights: FloatArray) -> FloatArray:
    return np.sqrt((weights * (values - values[0]) ** 2).sum(axis=0))


def is_useful(values: FloatArray, weights: FloatArray, ratio: float, usual: float = 0.0) -> np.ndarray:
    """Thin ice may be known only as thin, so its error is judged against what is `usual` on the map."""
    return _sd(values, weights) < math.log(ratio) / WIDTH_95 * np.maximum(values[0], usual)


def is_useful_modulus(deltas: ComplexArray, weights: FloatArray, usual: float = 0.0) -> np.ndarray:
    return is_useful(np.abs(deltas), weights, judgement.USEFUL_MODULUS_RATIO, usual)


def is_useful_phase(deltas: ComplexArray, weights: FloatArray) -> np.ndarray:
    return _sd(np.degrees(np.angle(deltas)), weights) < judgement.USEFUL_PHASE_DEG / WIDTH_95
