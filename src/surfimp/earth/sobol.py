"""Points that cover a cube or a prior evenly."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from surfimp.physics.constants import FloatArray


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
