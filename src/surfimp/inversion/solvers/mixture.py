"""The importance sampler's proposal: a mixture that grows."""

import math

import numpy as np
from scipy.special import ndtri

from surfimp.earth.sobol import even_points
from surfimp.physics.constants import FloatArray

# Components are Student-t with this many degrees of freedom, for tails heavier than the posterior's.
_TAIL = 4


class Mixture:
    """Every sample is weighed against the whole mixture, whichever component drew it."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._size, self._rng = size, rng
        self._points, self._density = np.empty((0, size)), np.empty(0)
        self._components: list[tuple[FloatArray, FloatArray, FloatArray]] = []
        self._constant = math.gamma((_TAIL + size) / 2) / math.gamma(_TAIL / 2) / (_TAIL * math.pi) ** (size / 2)

    def add(self, means: FloatArray, precisions: FloatArray, counts: np.ndarray) -> FloatArray:
        """Add components and return their samples, which are quasi-random for steadier quantiles."""
        roots = np.linalg.cholesky((precisions + precisions.mT) / 2)
        own = np.repeat(np.arange(len(means)), counts)
        uniform = (even_points(len(own), self._size + 2) + self._rng.random(self._size + 2)) % 1
        uniform = np.clip(uniform, 1e-9, 1 - 1e-9)
        # Two exponentials make a chi-squared with four degrees of freedom.
        steps = ndtri(uniform[:, :-2]) / np.sqrt(-np.log(uniform[:, -2:]).mean(axis=1, keepdims=True))
        fresh = means[own] + (steps[:, None] @ np.linalg.inv(roots)[own])[:, 0]
        component = (means, roots, counts * np.prod(np.diagonal(roots, axis1=1, axis2=2), axis=1))
        self._components.append(component)
        self._density = np.r_[self._density + self._of(self._points, *component), self._of_all(fresh)]
        self._points = np.vstack([self._points, fresh])
        return fresh

    def _of(self, points: FloatArray, means: FloatArray, roots: FloatArray, heights: FloatArray) -> FloatArray:
        steps = (points - means[:, None]) @ roots
        return heights @ (1 + np.einsum("kni,kni->kn", steps, steps) / _TAIL) ** (-(_TAIL + self._size) / 2)

    def _of_all(self, points: FloatArray) -> FloatArray:
        return self._of(points, *(np.concatenate(part) for part in zip(*self._components, strict=True)))

    def log_density(self, points: FloatArray | None = None) -> FloatArray:
        """At these points, or at all the samples."""
        if self._size == 0:
            return np.zeros(1)
        return np.log((self._density if points is None else self._of_all(points)) * self._constant / len(self._points))
