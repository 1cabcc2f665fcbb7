"""Residuals in standard deviations: each reading's weight, the unknown levels, and correlation between neighbours."""

import numpy as np

from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import Residuals
from surfimp.physics.constants import FloatArray

# Correlation lengths as shares of a profile's length, a factor of 3.5 apart: the evidence cannot tell closer ones.
_LENGTHS = (0.02, 0.07, 0.25)
# Correlation length in readings, for errors that follow time or the order of work and not distance.
_READINGS = 4.0
# The correlated variance over the uncorrelated, from barely seen to the smooth residuals of a dense log.
_SIZES = np.array([0.4, 1.2, 4.0, 15.0, 80.0])
# How many readings' worth of pull each channel's noise has towards that of the whole path.
_POOLING = 8.0
# So many readings show their own noise, even if it is far below what is typical, down to their rounding.
_ENOUGH_READINGS, _LEAST_NOISE_DB = 20, 0.01
# The least share of the residuals that is taken to be uncorrelated.
_LEAST_UNIT = 0.05


class Whitener:
    """The kept readings have covariance s²(D + aK). D is each one's own variance, and K correlates neighbours.

    A choice of K and a is a *correlation*; number 0 has a = 0. The levels and s² are integrated out in closed form.
    """

    def __init__(self, problem: Problem, residuals: Residuals) -> None:
        self.problem, self.set_aside = problem, np.flatnonzero(~residuals.kept)
        pooled = residuals.pooled(residuals.rms_db) ** 2
        variance = (residuals.counts * residuals.rms_db**2 + _POOLING * pooled) / (residuals.counts + _POOLING)
        prior_variance = problem.settings.typical_noise_db**2
        if residuals.counts.sum() >= _ENOUGH_READINGS:
            prior_variance = min(prior_variance, 4 * pooled + residuals.counts.sum() * _LEAST_NOISE_DB**2)
        variance = variance + prior_variance / (residuals.counts.sum() + 1)
        self.sd_db = np.sqrt(variance)
        self.unit = max(residuals.pooled(residuals.scatter_db) / pooled**0.5, _LEAST_UNIT) if pooled else 1.0
        """What s comes to once all that is smooth has been explained."""
        self._choose_columns(residuals)
        self._decompose_correlations()
        sizes = np.r_[0, np.tile(_SIZES, len(self.absorbed))]
        # The prior on s² is worth one reading, and speaks of the whole noise.
        self.prior_sums = (prior_variance / variance.mean() if len(variance) else 1) / (1 + sizes)
        self.log_norms = (np.log(self.prior_sums) + np.r_[0, np.log1p(-self.absorbed).sum(axis=1).ravel()]) / 2

    def _choose_columns(self, residuals: Residuals) -> None:
        """Each channel's kept columns, then one more for its level if something is known of it."""
        problem = self.problem
        source, root_weight, self._spans = [np.empty(0, dtype=int)], [np.empty(0)], []
        for index, channel in enumerate(problem.channels):
            columns = np.flatnonzero(residuals.kept[channel.columns]) + channel.columns.start
            weights = problem.variance[columns] ** -0.5 / self.sd_db[index]
            if problem.level_precision[index]:
                columns = np.r_[columns, len(problem.variance) + index]
                weights = np.r_[weights, np.sqrt(problem.level_precision[index])]
            start = sum(map(len, source))
            self._spans.append(slice(start, start + len(columns)))
            source.append(columns)
            root_weight.append(weights)
        self._source, self._root_weight = np.concatenate(source), np.concatenate(root_weight)
        self._levels = np.zeros((len(self._source), len(self._spans)))
        for index, span in enumerate(self._spans):
            self._levels[span, index] = self._root_weight[span] / np.linalg.norm(self._root_weight[span])
        self.freedom = len(self._source) - len(self._spans) + 1

    def _decompose_correlations(self) -> None:
        """Eigenvectors of each K, channel by channel, and the share of each that each size a explains."""
        count = len(_LENGTHS) + 1 if self.freedom > 3 else 0
        self._vectors, values = [], [np.empty((count, 0))]
        for index, (span, channel) in enumerate(zip(self._spans, self.problem.channels, strict=True)):
            real = self._source[span] < len(self.problem.variance)
            order = np.where(real, self._source[span] - channel.columns.start, 0)
            along = channel.geometry.along_m[order] / max(float(np.ptp(channel.geometry.along_m)), 1e-9)
            turn = order if channel.time_s is None else np.argsort(np.argsort(channel.time_s, kind="stable"))[order]
            places = np.array([*(along / length for length in _LENGTHS), turn / _READINGS])[:count]
            level = self._levels[span, index]
            outer = (np.eye(len(level)) - np.outer(level, level)) * (self._root_weight[span] * real * self.sd_db[index])
            eigenvalues, vectors = np.linalg.eigh(
                outer @ np.exp(-np.abs(places[:, :, None] - places[:, None])) @ outer.T
            )
            self._vectors.append(vectors)
            values.append(np.maximum(eigenvalues, 0))
        variance = np.hstack(values)[..., None] * _SIZES
        self.absorbed = variance / (1 + variance)
        """[K, component, a]."""

    def whiten(self, residuals_db: FloatArray, level_residuals_db: FloatArray | float = 0.0) -> FloatArray:
        """Kept residuals in standard deviations, with the levels projected out."""
        whitened = self._weighted(residuals_db, level_residuals_db)
        return whitened - (whitened @ self._levels) @ self._levels.T

    def _weighted(self, residuals_db: FloatArray, level_residuals_db: FloatArray | float) -> FloatArray:
        if self.problem.level_precision.any():
            residuals_db = np.concatenate(
                [residuals_db, np.broadcast_to(level_residuals_db, (*residuals_db.shape[:-1], len(self._spans)))],
                axis=-1,
            )
        return residuals_db[..., self._source] * self._root_weight

    def pull_back(self, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The matrix and the offset with which residuals give `whiten(residuals_db, level_mean) @ rows.T`."""
        matrix = np.zeros((len(self.problem.variance) + len(self._spans), len(rows)))
        matrix[self._source] = (rows * self._root_weight).T
        readings, levels = np.split(matrix, [len(self.problem.variance)])
        return readings, self.problem.level_mean @ levels

    def project(self, whitened: FloatArray, kernels: slice = slice(None)) -> FloatArray:
        """Rows [row, column] on the eigenvectors: [K, row, component]."""
        projected = np.empty((len(self.absorbed[kernels]), *whitened.shape))
        for span, vectors in zip(self._spans, self._vectors, strict=True):
            projected[..., span] = whitened[:, span] @ vectors[kernels]
        return projected

    def decorrelate(self, whitened: FloatArray, correlation: int) -> FloatArray:
        """Rows whose plain products are those under this correlation."""
        if correlation == 0:
            return whitened
        kernel, size = divmod(correlation - 1, len(_SIZES))
        projected = self.project(whitened.reshape(-1, whitened.shape[-1]), slice(kernel, kernel + 1))[0]
        return (projected * np.sqrt(1 - self.absorbed[kernel, :, size])).reshape(whitened.shape)

    def solve(self, whitened: FloatArray, correlations: np.ndarray) -> FloatArray:
        """Each row times the inverse of its own correlation's covariance."""
        result = whitened.copy()
        kernels, sizes = np.divmod(correlations - 1, len(_SIZES))
        for kernel in set(kernels[correlations > 0].tolist()):
            own = kernels == kernel
            taken = self.project(whitened[own], slice(kernel, kernel + 1))[0] * self.absorbed[kernel].T[sizes[own]]
            for span, vectors in zip(self._spans, self._vectors, strict=True):
                result[own, span] -= taken[:, span] @ vectors[kernel].T
        return result

    def squares(self, whitened: FloatArray) -> FloatArray:
        """Each row's sum of squares under every correlation: [row, correlation]."""
        explained = (self.project(whitened) ** 2 @ self.absorbed).swapaxes(0, 1).reshape(len(whitened), -1)
        return (whitened * whitened).sum(axis=1)[:, None] - np.hstack([np.zeros((len(whitened), 1)), explained])

    def products(self, rows: FloatArray) -> FloatArray:
        """Products of rows [ground, row, column] with each other: [ground, correlation, row, row]."""
        count, size, columns = rows.shape
        kernels = len(self.absorbed)
        projected = self.project(rows.reshape(count * size, columns)).reshape(kernels, count, 1, size, columns)
        explained = (projected * self.absorbed.mT[:, None, :, None]) @ projected.mT
        explained = explained.swapaxes(0, 1).reshape(count, kernels * len(_SIZES), size, size)
        return (rows @ rows.mT)[:, None] - np.concatenate([np.zeros((count, 1, size, size)), explained], axis=1)

    def levels_db(self, residuals_db: FloatArray) -> FloatArray:
        """Each channel's best level for each ground."""
        return self._weighted(residuals_db, self.problem.level_mean) @ self._levels / (self._root_weight @ self._levels)

    def level_sd_db(self, residuals: Residuals) -> FloatArray:
        """Each level's error for a given ground, allowing for the residuals' correlation from one to the next."""
        alike = np.clip(1 - (residuals.scatter_db / np.maximum(residuals.rms_db, 1e-9)) ** 2, 0, 1 - _LEAST_UNIT)
        inflation = np.where(self.problem.level_precision > 0, 1, (1 + alike) / (1 - alike))
        return np.sqrt(inflation) / (self._root_weight @ self._levels)
