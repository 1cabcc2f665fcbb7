"""The importance sampler's proposal: a mixture of Student-t components, to which more can be added."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from surfimp.earth.scores import even_points
from surfimp.physics.constants import FloatArray

# Components are Student-t with this many degrees of freedom, for tails heavier than the posterior's.
_TAIL = 4


class _Components(NamedTuple):
    means: FloatArray
    """[component, unknown]."""
    roots: FloatArray
    """[component, unknown, unknown]: Cholesky factors of the precisions."""
    heights: FloatArray
    """[component]: its count of samples times its root's determinant, which is its peak density to a constant."""


class Mixture:
    """The proposal of step 3, "Sample", in docs/inference.md, over points [sample, unknown] with `size` unknowns.

    Each component has the share of the samples that it drew. Every sample is weighed against the whole mixture,
    whichever component drew it, so the density at all earlier samples is kept up to date.
    """

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._size = size
        self._rng = rng
        self._components = _Components(np.empty((0, size)), np.empty((0, size, size)), np.empty(0))
        self._points = np.empty((0, size))
        self._density = np.empty(0)
        self._normaliser = math.gamma((_TAIL + size) / 2) / math.gamma(_TAIL / 2) / (_TAIL * math.pi) ** (size / 2)

    def add(self, means: FloatArray, precisions: FloatArray, counts: np.ndarray) -> FloatArray:
        """Add components, draw `counts` [component] samples from them, and return those as [sample, unknown].

        The samples are quasi-random, which steadies their quantiles.
        """
        roots = np.linalg.cholesky((precisions + precisions.mT) / 2)
        component_of = np.repeat(np.arange(len(means)), counts)
        uniform = (even_points(len(component_of), self._size + 2) + self._rng.random(self._size + 2)) % 1
        uniform = np.clip(uniform, 1e-9, 1 - 1e-9)
        # Two exponentials make a chi-squared with four degrees of freedom.
        steps = ndtri(uniform[:, :-2]) / np.sqrt(-np.log(uniform[:, -2:]).mean(axis=1, keepdims=True))
        new_points = means[component_of] + (steps[:, None] @ np.linalg.inv(roots)[component_of])[:, 0]

        added = _Components(means, roots, counts * np.prod(np.diagonal(roots, axis1=1, axis2=2), axis=1))
        self._components = _Components(*map(np.concatenate, zip(self._components, added, strict=True)))
        at_old_points = self._density + self._density_of(added, self._points)
        self._density = np.r_[at_old_points, self._density_of(self._components, new_points)]
        self._points = np.vstack([self._points, new_points])
        return new_points

    def _density_of(self, components: _Components, points: FloatArray) -> FloatArray:
        """The summed density [sample] of these components, not yet normalised."""
        steps = (points - components.means[:, None]) @ components.roots
        squares = np.einsum("kni,kni->kn", steps, steps)
        return components.heights @ (1 + squares / _TAIL) ** (-(_TAIL + self._size) / 2)

    def log_density(self, points: FloatArray | None = None) -> FloatArray:
        """ln of the mixture's density [sample] at these points, or by default at all its samples so far."""
        if self._size == 0:
            return np.zeros(1)
        density = self._density if points is None else self._density_of(self._components, points)
        return np.log(density * self._normaliser / len(self._points))
