"""Derivatives by forward differences, with every shifted point in one model call."""

import numpy as np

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
