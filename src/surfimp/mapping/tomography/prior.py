"""The spatial prior: a Matérn Gaussian process for each free parameter, in a basis of sine waves.

In that basis the prior is diagonal, so its strength, length and smoothness can be taken from the evidence.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.optimize import minimize

from surfimp.physics.constants import FloatArray

# The waves vanish at the edge of their box, so the box must reach well past the survey.
_MARGIN = 0.3
# Weak priors on ln(strength in scores), ln(length / extent) and ln(smoothness).
_CENTRE, _SPREAD = np.log([0.12, 0.2, 2.5]), np.array([1.2, 1.0, 0.6])
# The prior's own centre: a map then claims no more smoothness than is usual.
_SMOOTHEST_FOR_ERRORS = 2.5
# Of the extent. Ground that varies more slowly would seem to be known far from any path.
_PROBING_LENGTH = 0.3
# Strengths in scores. Over the lake preset's range, 0.2 is a third of the thickness and 0.05 a tenth.
_OPENING_LOOSE, _OPENING_CLOSE = 0.2, 0.05
# From uniform ground to a score's whole prior; from the finest waves to the box; from rough to all but analytic.
_BOUNDS = np.log([(0.005, 1.0), (0.02, 0.7), (1.0, 6.0)])


@dataclass(frozen=True)
class Basis:
    """A constant, then sine waves by increasing wavenumber, on a box laid along the survey's main axis."""

    _origin: FloatArray
    _axes: FloatArray
    _corner: FloatArray
    _sides_m: FloatArray
    _orders: np.ndarray
    wavenumbers: FloatArray
    extent_m: float

    @classmethod
    def around(cls, points_m: FloatArray, count: int) -> "Basis":
        origin = points_m.mean(axis=0)
        axes = np.linalg.eigh(np.cov((points_m - origin).T))[1]
        turned = (points_m - origin) @ axes
        extent_m = float(np.ptp(turned, axis=0).max())
        corner, sides_m = turned.min(axis=0) - _MARGIN * extent_m, np.ptp(turned, axis=0) + 2 * _MARGIN * extent_m
        orders = np.indices((120, 120)).reshape(2, -1).T + 1
        wavenumbers = np.linalg.norm(math.pi * orders / sides_m, axis=1)
        lowest = np.argsort(wavenumbers, kind="stable")[: count - 1]
        return cls(origin, axes, corner, sides_m, orders[lowest].T, wavenumbers[lowest], extent_m)

    def _sines(self, points_m: FloatArray) -> list[FloatArray]:
        shares = np.clip(((points_m - self._origin) @ self._axes - self._corner) / self._sides_m, 0, 1)
        return [
            _sin(np.outer(share, math.pi * np.arange(orders.max() + 1))) * math.sqrt(2 / side)
            for share, orders, side in zip(shares.T, self._orders, self._sides_m, strict=True)
        ]

    def at(self, points_m: FloatArray) -> FloatArray:
        """[point, function]."""
        across, along = self._sines(points_m)
        values = np.ones((len(points_m), len(self.wavenumbers) + 1))
        np.multiply(across[:, self._orders[0]], along[:, self._orders[1]], out=values[:, 1:])
        return values

    def combine(self, points_m: FloatArray, coefficients: FloatArray) -> FloatArray:
        """`at(points) @ coefficients`, for any leading part of the basis, without forming the matrix."""
        across, along = self._sines(points_m)
        grid = np.zeros((across.shape[1], along.shape[1]))
        grid[tuple(self._orders[:, : len(coefficients) - 1])] = coefficients[1:]
        return coefficients[0] + np.einsum("pi,pi->p", across @ grid, along)


@dataclass(frozen=True)
class Prior:
    """`logs` has a row for each field: ln of its strength, its length over the extent, and its smoothness."""

    basis: Basis
    counts: tuple[int, ...]
    logs: FloatArray
    mean_sds: FloatArray
    """Of each field's mean: that of a score, or less about a grid."""
    leading: int = 0
    """Standard normal coefficients before those of the fields."""
    extra: int = 0
    """Standard normal coefficients after those of the fields."""

    @classmethod
    def opening(cls, basis: Basis, counts: tuple[int, ...], mean_sds: FloatArray, leading: int) -> "Prior":
        """The finest field is let loose and the rest held close, until the data can choose."""
        logs = np.tile(_CENTRE, (len(counts), 1))
        logs[:, 0] = np.log(np.where(np.arange(len(counts)) == np.argmax(counts), _OPENING_LOOSE, _OPENING_CLOSE))
        return cls(basis, counts, logs, mean_sds, leading)

    @property
    def spans(self) -> list[slice]:
        ends = self.leading + np.cumsum(self.counts)
        return [slice(end - count, end) for count, end in zip(self.counts, ends, strict=True)]

    @property
    def strengths(self) -> FloatArray:
        return np.exp(self.logs[:, 0]) * (np.array(self.counts) > 1)

    @property
    def lengths_m(self) -> FloatArray:
        return np.exp(self.logs[:, 1]) * self.basis.extent_m

    def variances(self) -> FloatArray:
        """Of every coefficient."""
        parts = []
        for count, mean_sd, strength, length, nu in zip(
            self.counts, self.mean_sds, self.strengths, self.lengths_m, np.exp(self.logs[:, 2]), strict=True
        ):
            falloff = (1 + (length * self.basis.wavenumbers[: count - 1]) ** 2 / (2 * nu)) ** -(nu + 1)
            parts.append(np.r_[mean_sd**2, 2 * math.pi * (strength * length) ** 2 * falloff])
        return np.concatenate([np.ones(self.leading), *parts, np.ones(self.extra)])

    def beyond_basis(self) -> FloatArray:
        """Each field's variance in waves too short for the basis, which no data can lessen."""
        cutoffs, nu = self.basis.wavenumbers[np.array(self.counts) - 2], np.exp(self.logs[:, 2])
        return self.strengths**2 * (1 + (self.lengths_m * cutoffs) ** 2 / (2 * nu)) ** -nu

    def posterior(self, curvature: FloatArray, information: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """Mean, covariance and ln evidence under the likelihood exp(information·c − c·curvature·c/2)."""
        scale = np.sqrt(self.variances())
        factor = cho_factor(curvature * np.outer(scale, scale) + np.eye(len(scale)), lower=True, check_finite=False)
        mean = scale * cho_solve(factor, scale * information, check_finite=False)
        inverse = np.tril(lapack.dpotri(factor[0], lower=True)[0])
        covariance = (inverse + np.tril(inverse, -1).T) * np.outer(scale, scale)
        return mean, covariance, float(mean @ information / 2 - np.log(np.diag(factor[0])).sum())

    def tuned(self, curvature: FloatArray, information: FloatArray) -> "Prior":
        """The prior of greatest evidence for this linearised problem."""

        def prior_at(logs: FloatArray) -> "Prior":
            return replace(self, logs=logs.reshape(self.logs.shape))

        def objective(logs: FloatArray) -> tuple[float, FloatArray]:
            variances = prior_at(logs).variances()
            mean, covariance, evidence = prior_at(logs).posterior(curvature, information)
            slopes = np.log([prior_at(logs + 1e-5 * step).variances() / variances for step in np.eye(len(logs))]) / 1e-5
            gaps = (prior_at(logs).logs - _CENTRE) / _SPREAD
            gradient = slopes @ ((mean**2 + np.diag(covariance)) / variances - 1) / 2
            return float((gaps**2).sum() / 2 - evidence), (gaps / _SPREAD).ravel() - gradient

        bounds = np.tile(_BOUNDS, (len(self.counts), 1))
        options = {"maxfun": 14, "maxiter": 10, "gtol": 0.3}
        return prior_at(
            minimize(objective, self.logs.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        )

    @property
    def log_density(self) -> float:
        """Of its own strengths, lengths and smoothnesses."""
        return float(-(((self.logs - _CENTRE) / _SPREAD) ** 2).sum() / 2)

    def smooth(self, field: int) -> "Prior":
        """With one field as smooth as is usual, so that it cannot stand in for a sharp feature."""
        logs = self.logs.copy()
        logs[field] = np.maximum(
            np.r_[min(logs[field, 0], _CENTRE[0]), logs[field, 1:]], [-np.inf, math.log(_PROBING_LENGTH), _CENTRE[2]]
        )
        return replace(self, logs=logs)

    def cautious(self) -> "Prior":
        """A rougher prior, for the errors.

        The evidence judges smoothness by what the survey resolves. The errors lie in what it does not.
        """
        logs = self.logs.copy()
        logs[:, 2] = np.minimum(logs[:, 2], math.log(_SMOOTHEST_FOR_ERRORS))
        return replace(self, logs=logs)

    def probing(self) -> "Prior":
        """A prior that allows real variation, to ask where the survey would have seen it."""
        logs = self.logs.copy()
        logs[:, 0], logs[:, 1] = np.maximum(logs[:, 0], _CENTRE[0]), np.minimum(logs[:, 1], math.log(_PROBING_LENGTH))
        return replace(self, logs=logs)


def _sin(angle_rad: FloatArray) -> FloatArray:
    """numpy vectorises its tangent but not its sine, so this is some five times faster."""
    slope = np.tan(angle_rad / 2)
    return 2 * slope / (1 + slope * slope)
