"""The spatial prior, eq. (M1) of docs/maps.md: a Matérn Gaussian process for each field, in a basis of sine waves.

In that basis the prior is diagonal, so its strength A, length L and smoothness ν can be chosen by the evidence.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack
from scipy.optimize import minimize

from surfimp.physics.constants import FloatArray

# The waves vanish at the edge of their box, so the box reaches this share of the extent past the survey.
_MARGIN = 0.3
# The columns of `Prior.logs`: ln A in scores, ln(L / extent) and ln ν.
_STRENGTH, _LENGTH, _SMOOTHNESS = range(3)
# The means and standard deviations of the weak priors on those three.
_USUAL_LOGS = np.log([0.12, 0.2, 2.5])
_LOG_SDS = np.array([1.2, 1.0, 0.6])
# Their bounds: from uniform ground to a score's whole prior; from the finest waves to the box; and from rough to all
# but analytic.
_LOG_BOUNDS = np.log([(0.005, 1.0), (0.02, 0.7), (1.0, 6.0)])
# The errors assume no more smoothness than is usual.
_SMOOTHEST_FOR_ERRORS = 2.5
# As a share of the extent. Ground that varies more slowly would seem to be known far from any path.
_PROBING_LENGTH = 0.3
# Strengths in scores. Over the lake preset's range, 0.2 is a third of the thickness and 0.05 a tenth.
_OPENING_LOOSE, _OPENING_CLOSE = 0.2, 0.05


@dataclass(frozen=True)
class Basis:
    """The functions of eq. (M1) of docs/maps.md: a constant, and then the sine waves φₖ by increasing wavenumber.

    Each wave is the product of a sine along each side of a box, which is laid along the survey's principal axes.
    """

    _origin_m: FloatArray
    _axes: FloatArray
    _corner_m: FloatArray
    _sides_m: FloatArray
    _orders: np.ndarray
    """[2, wave]: the number of half waves along each side."""
    wavenumbers: FloatArray
    """[wave]: κₖ, in rad/m."""
    extent_m: float
    """The survey's greater span along the two axes."""

    @classmethod
    def around(cls, places_m: FloatArray, count: int) -> "Basis":
        """`count` functions, the constant among them, for a survey of these places."""
        origin_m = places_m.mean(axis=0)
        _, axes = np.linalg.eigh(np.cov((places_m - origin_m).T))
        turned_m = (places_m - origin_m) @ axes
        extent_m = float(np.ptp(turned_m, axis=0).max())
        corner_m = turned_m.min(axis=0) - _MARGIN * extent_m
        sides_m = np.ptp(turned_m, axis=0) + 2 * _MARGIN * extent_m
        orders = np.indices((120, 120)).reshape(2, -1).T + 1
        wavenumbers = np.linalg.norm(math.pi * orders / sides_m, axis=1)
        lowest = np.argsort(wavenumbers, kind="stable")[: count - 1]
        return cls(origin_m, axes, corner_m, sides_m, orders[lowest].T.astype(np.uint32), wavenumbers[lowest], extent_m)

    def _sines(self, places_m: FloatArray) -> list[FloatArray]:
        """For each side of the box, its normalised sines [place, order]."""
        from surfimp.mapping.tomography.loops import sines

        shares = np.clip(((places_m - self._origin_m) @ self._axes - self._corner_m) / self._sides_m, 0, 1)
        return [
            sines(share, int(orders.max()), math.sqrt(2 / side_m))
            for share, orders, side_m in zip(shares.T.copy(), self._orders, self._sides_m, strict=True)
        ]

    def at(self, places_m: FloatArray) -> FloatArray:
        """Every function at every place: [place, function]."""
        from surfimp.mapping.tomography.loops import wave_products

        return wave_products(*self._sines(places_m), np.ascontiguousarray(self._orders))

    def combine(self, places_m: FloatArray, coefficients_by_field: list[FloatArray]) -> FloatArray:
        """The sum [place, field] of the first functions times each field's coefficients, without the matrix of `at`."""
        across, along = self._sines(places_m)
        fields = []
        for coefficients in coefficients_by_field:
            across_orders, along_orders = self._orders[:, : len(coefficients) - 1]
            by_order = np.zeros((across.shape[1], along.shape[1]))
            by_order[across_orders, along_orders] = coefficients[1:]
            fields.append(coefficients[0] + np.einsum("pi,pi->p", across @ by_order, along))
        return np.stack(fields, axis=-1)


@dataclass(frozen=True)
class CoefficientPosterior:
    """A normal posterior. Its covariance is costly, and is worked out only when it is asked for."""

    mean: FloatArray
    log_evidence: float
    _prior_sds: FloatArray
    _factor: FloatArray
    """The upper Cholesky factor of its precision, in units of `_prior_sds`."""

    @property
    def variances(self) -> FloatArray:
        """The diagonal of the covariance, at half its cost."""
        inverse, _ = lapack.dtrtri(self._factor)
        return np.einsum("ij,ij->i", inverse, inverse) * self._prior_sds**2

    @property
    def covariance(self) -> FloatArray:
        """[coefficient, coefficient]: (JᵀJ + Λ⁻¹)⁻¹, if JᵀJ was the curvature."""
        upper, _ = lapack.dpotri(self._factor)
        return (upper + np.triu(upper, 1).T) * np.outer(self._prior_sds, self._prior_sds)


@dataclass(frozen=True)
class Prior:
    """The prior of all the coefficients, which are independent and of mean 0: Λ of eq. (M2) of docs/maps.md."""

    basis: Basis
    counts: tuple[int, ...]
    """How many functions of the basis each field uses. A field with 1 is a constant."""
    logs: FloatArray
    """[field, 3]: ln of the strength A, of the length L over the extent, and of the smoothness ν."""
    mean_sds: FloatArray
    """[field]: the standard deviation of the constant c₀. It is 1, or the grid's error for a field that has a grid."""
    for_habits: int = 0
    """The number of standard normal coefficients before those of the fields."""
    for_features: int = 0
    """The number of standard normal coefficients after those of the fields."""

    @classmethod
    def opening(cls, basis: Basis, counts: tuple[int, ...], mean_sds: FloatArray, for_habits: int) -> "Prior":
        """The prior at the start of a fit: the field with the most waves may vary widely, and the rest a little."""
        logs = np.tile(_USUAL_LOGS, (len(counts), 1))
        is_finest = np.arange(len(counts)) == np.argmax(counts)
        logs[:, _STRENGTH] = np.log(np.where(is_finest, _OPENING_LOOSE, _OPENING_CLOSE))
        return cls(basis, counts, logs, mean_sds, for_habits)

    @property
    def spans(self) -> list[slice]:
        """Where each field's coefficients lie among all."""
        ends = self.for_habits + np.cumsum(self.counts)
        return [slice(end - count, end) for count, end in zip(self.counts, ends, strict=True)]

    @property
    def strengths(self) -> FloatArray:
        """A of each field, in scores; 0 for a constant."""
        return np.exp(self.logs[:, _STRENGTH]) * (np.array(self.counts) > 1)

    @property
    def lengths_m(self) -> FloatArray:
        return np.exp(self.logs[:, _LENGTH]) * self.basis.extent_m

    @property
    def smoothnesses(self) -> FloatArray:
        return np.exp(self.logs[:, _SMOOTHNESS])

    def variances(self) -> FloatArray:
        """The diagonal of Λ [coefficient], by eq. (M1)."""
        variances = [np.ones(self.for_habits)]
        fields = zip(self.counts, self.mean_sds, self.strengths, self.lengths_m, self.smoothnesses, strict=True)
        for count, mean_sd, strength, length_m, nu in fields:
            falloff = (1 + (length_m * self.basis.wavenumbers[: count - 1]) ** 2 / (2 * nu)) ** -(nu + 1)
            variances.append(np.r_[mean_sd**2, 2 * math.pi * (strength * length_m) ** 2 * falloff])
        variances.append(np.ones(self.for_features))
        return np.concatenate(variances)

    def beyond_basis(self) -> FloatArray:
        """Each field's variance in waves too short for the basis, which no data can lessen."""
        highest_wavenumbers = self.basis.wavenumbers[np.array(self.counts) - 2]
        nu = self.smoothnesses
        return self.strengths**2 * (1 + (self.lengths_m * highest_wavenumbers) ** 2 / (2 * nu)) ** -nu

    def posterior(self, curvature: FloatArray, information: FloatArray) -> CoefficientPosterior:
        """The posterior of the coefficients c under the likelihood exp(information·c − c·curvature·c/2)."""
        sds = np.sqrt(self.variances())
        # In units of the prior's standard deviations, the normal equations are well conditioned.
        normal_matrix = curvature * sds
        normal_matrix *= sds[:, None]
        normal_matrix[np.diag_indices(len(sds))] += 1
        # Its transpose is the same matrix in LAPACK's order, and so is not copied.
        factor = cholesky(normal_matrix.T, overwrite_a=True, check_finite=False)
        mean = sds * cho_solve((factor, False), sds * information, check_finite=False)
        log_evidence = float(mean @ information / 2 - np.log(np.diag(factor)).sum())
        return CoefficientPosterior(mean, log_evidence, sds, factor)

    def tuned(self, curvature: FloatArray, information: FloatArray) -> "Prior":
        """The prior whose A, L and ν are the most probable, given this linearised likelihood (see `posterior`)."""

        def prior_at(logs: FloatArray) -> "Prior":
            return replace(self, logs=logs.reshape(self.logs.shape))

        def cost_and_gradient(logs: FloatArray) -> tuple[float, FloatArray]:
            prior = prior_at(logs)
            variances = prior.variances()
            posterior = prior.posterior(curvature, information)
            # [log, coefficient]: the derivatives of ln Λ, by forward differences.
            slopes = np.log([prior_at(logs + 1e-5 * step).variances() / variances for step in np.eye(len(logs))]) / 1e-5
            evidence_gradient = slopes @ ((posterior.mean**2 + posterior.variances) / variances - 1) / 2
            gaps = (prior.logs - _USUAL_LOGS) / _LOG_SDS
            return float((gaps**2).sum() / 2 - posterior.log_evidence), (gaps / _LOG_SDS).ravel() - evidence_gradient

        bounds = np.tile(_LOG_BOUNDS, (len(self.counts), 1))
        options = {"maxfun": 14, "maxiter": 10, "gtol": 0.3}
        best = minimize(
            cost_and_gradient, self.logs.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return prior_at(best.x)

    @property
    def log_density(self) -> float:
        """ln of the prior density of its own A, L and ν, but for a constant."""
        return float(-(((self.logs - _USUAL_LOGS) / _LOG_SDS) ** 2).sum() / 2)

    def smooth(self, field: int) -> "Prior":
        """This prior with one field held weak, long and smooth, so that it cannot stand in for a sharp feature."""
        logs = self.logs.copy()
        logs[field, _STRENGTH] = min(logs[field, _STRENGTH], _USUAL_LOGS[_STRENGTH])
        logs[field, _LENGTH] = max(logs[field, _LENGTH], math.log(_PROBING_LENGTH))
        logs[field, _SMOOTHNESS] = max(logs[field, _SMOOTHNESS], _USUAL_LOGS[_SMOOTHNESS])
        return replace(self, logs=logs)

    def cautious(self) -> "Prior":
        """This prior with no field smoother than is usual, for the errors.

        The evidence judges ν from the scales that the survey resolves, but the errors lie in the finer ones.
        """
        logs = self.logs.copy()
        logs[:, _SMOOTHNESS] = np.minimum(logs[:, _SMOOTHNESS], math.log(_SMOOTHEST_FOR_ERRORS))
        return replace(self, logs=logs)

    def probing(self) -> "Prior":
        """This prior with every field strong and short enough to vary, to ask where the survey would have seen that."""
        logs = self.logs.copy()
        logs[:, _STRENGTH] = np.maximum(logs[:, _STRENGTH], _USUAL_LOGS[_STRENGTH])
        logs[:, _LENGTH] = np.minimum(logs[:, _LENGTH], math.log(_PROBING_LENGTH))
        return replace(self, logs=logs)
