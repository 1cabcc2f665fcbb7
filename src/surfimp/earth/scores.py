"""Tools for functions of scores: points that cover the prior evenly, and derivatives by forward differences."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from surfimp.physics.constants import FloatArray

# In scores. The models are smooth to about 1e-11, and this is near the root of that.
STEP = 1e-5


def stencil(size: int) -> FloatArray:
    """Shifts [1 + size, size]: none, then one step in each score."""
    return STEP * np.eye(size + 1, size, -1)


def derivatives_of(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """The derivatives, from values at the stencil's points along `axis`."""
    values = values.swapaxes(0, axis)
    return ((values[1:] - values[:1]) / STEP).swapaxes(0, axis)


def even_points(count: int, size: int) -> FloatArray:
    """The first points of one scrambled Sobol sequence, which cover the unit cube evenly."""
    return _sobol(max(count.bit_length(), 12), size)[:count] if size else np.empty((count, 0))


@cache
def _sobol(power: int, size: int) -> FloatArray:
    from scipy.stats import qmc

    return qmc.Sobol(size, rng=0).random_base2(power)


def prior_scores(count: int, size: int) -> FloatArray:
    """Scores [count, size] that cover the standard normal prior evenly."""
    return ndtri(np.clip(even_points(count, size), 1e-4, 1 - 1e-4))
