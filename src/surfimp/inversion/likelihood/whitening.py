"""Residuals in standard deviations: each reading's weight, the unknown levels, and correlation between neighbours."""

import numpy as np

from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import Residuals
from surfimp.physics.constants import FloatArray

# Correlation lengths as shares of a profile's length, a factor of 3.5 apart: the evidence cannot tell closer ones.
_LENGTHS = (0.02, 0.07, 0.25)
# Correlation length in readings, for errors that follow time or the order of work and not distance.
_LENGTH_IN_READINGS = 4.0
# The strengths a: the correlated variance over the uncorrelated, from barely seen to the residuals of a dense log.
_STRENGTHS = np.array([0.4, 1.2, 4.0, 15.0, 80.0])
# How many readings' worth of pull each channel's noise has towards that of the whole path.
_POOLING = 8.0
# So many readings show their own noise, even if it is far below what is typical, down to their rounding.
_ENOUGH_READINGS = 20
_LEAST_NOISE_DB = 0.01
# The least share of the residuals that is taken to be uncorrelated.
_LEAST_UNIT = 0.05


class Whitener:
    """The noise of eq. (F2) of docs/inference.md without the sources of error: the covariance s² D^½ (I + aK) D^½.

    `whiten` turns residuals in dB [..., reading] into standard deviations [..., kept], with the levels projected out.
    The other methods apply P of eq. (F4) to whitened rows, by way of the eigenvectors of each *kernel* K.

    A *correlation* is a choice of the kernel and the strength a. Number 0 has a = 0, and the others run through
    every strength for each kernel in turn.
    """

    def __init__(self, problem: Problem, residuals: Residuals) -> None:
        self.problem = problem
        self.set_aside = np.flatnonzero(~residuals.kept)
        """The indices of the outliers among the readings."""
        kept_count = residuals.counts.sum()
        path_variance = residuals.pooled(residuals.rms_db) ** 2
        prior_variance = problem.settings.typical_noise_db**2
        if kept_count >= _ENOUGH_READINGS:
            prior_variance = min(prior_variance, 4 * path_variance + kept_count * _LEAST_NOISE_DB**2)
        variance = (residuals.counts * residuals.rms_db**2 + _POOLING * path_variance) / (residuals.counts + _POOLING)
        variance = variance + prior_variance / (kept_count + 1)
        self.sd_db = np.sqrt(variance)
        """σⱼ, as [channel]."""
        self.unit = 1.0
        """ρ: what s comes to once all that is smooth has been explained."""
        if path_variance:
            self.unit = max(residuals.pooled(residuals.scatter_db) / path_variance**0.5, _LEAST_UNIT)
        self._choose_columns(residuals)
        self._decompose_kernels()

        # The prior on s² is worth one reading, and applies to the correlated and uncorrelated noise together.
        strengths = np.r_[0, np.tile(_STRENGTHS, len(self.absorbed))]
        relative_prior = prior_variance / variance.mean() if len(variance) else 1
        self.prior_sums = relative_prior / (1 + strengths)
        """S₀ of eq. (F3), as [correlation]."""
        log_inverse_determinants = np.r_[0, np.log1p(-self.absorbed).sum(axis=1).ravel()]
        self.log_norms = (np.log(self.prior_sums) + log_inverse_determinants) / 2
        """ln of the square root in eq. (F3), to a constant and with no modes, as [correlation]."""

    def _choose_columns(self, residuals: Residuals) -> None:
        """Lay out the kept axis: each channel's kept readings, then its level if that has a prior."""
        problem = self.problem
        all_columns = [np.empty(0, dtype=int)]
        all_weights = [np.empty(0)]
        self._spans = []
        """Where each channel stands on the kept axis."""
        start = 0
        for index, channel in enumerate(problem.channels):
            columns = np.flatnonzero(residuals.kept[channel.columns]) + channel.columns.start
            weights = problem.variance[columns] ** -0.5 / self.sd_db[index]
            if problem.level_precision[index]:
                columns = np.r_[columns, len(problem.variance) + index]
                weights = np.r_[weights, np.sqrt(problem.level_precision[index])]
            self._spans.append(slice(start, start + len(columns)))
            start += len(columns)
            all_columns.append(columns)
            all_weights.append(weights)
        self._columns = np.concatenate(all_columns)
        """[kept]: indices into the readings, which are followed by one level for each channel."""
        self._inverse_sd = np.concatenate(all_weights)
        self._levels = np.zeros((len(self._columns), len(self._spans)))
        """[kept, channel]: the unit vector along which each channel's level moves the weighted residuals."""
        for index, span in enumerate(self._spans):
            self._levels[span, index] = self._inverse_sd[span] / np.linalg.norm(self._inverse_sd[span])
        self.kept_count = len(self._columns)
        self.freedom = self.kept_count - len(self._spans) + 1
        """n − m + 1 of eq. (F3)."""

    def _decompose_kernels(self) -> None:
        """Find the eigenvectors of each kernel, channel by channel. Too few readings get no kernels."""
        kernel_count = len(_LENGTHS) + 1 if self.freedom > 3 else 0
        self._eigenvectors = []
        all_eigenvalues = [np.empty((kernel_count, 0))]
        for index in range(len(self._spans)):
            eigenvalues, eigenvectors = np.linalg.eigh(self._whitened_kernels(index, kernel_count))
            self._eigenvectors.append(eigenvectors)
            all_eigenvalues.append(np.maximum(eigenvalues, 0))
        variance = np.hstack(all_eigenvalues)[..., None] * _STRENGTHS
        self.absorbed = variance / (1 + variance)
        """[kernel, eigenvector, strength]: the share of a residual along that eigenvector that correlation explains."""

    def _whitened_kernels(self, index: int, kernel_count: int) -> FloatArray:
        """One channel's kernels K = exp(−|Δ|/L), weighted and with the level projected out: [kernel, kept, kept]."""
        channel = self.problem.channels[index]
        span = self._spans[index]
        is_reading = self._columns[span] < len(self.problem.variance)
        readings = np.where(is_reading, self._columns[span] - channel.columns.start, 0)
        along_m = channel.geometry.along_m
        share_of_span = along_m[readings] / max(float(np.ptp(along_m)), 1e-9)
        rank_in_time = readings
        if channel.time_s is not None:
            rank_in_time = np.argsort(np.argsort(channel.time_s, kind="stable"))[readings]
        # Each kernel's coordinate, in units of its correlation length.
        by_distance = [share_of_span / length for length in _LENGTHS]
        coordinates = np.array([*by_distance, rank_in_time / _LENGTH_IN_READINGS])[:kernel_count]
        kernels = np.exp(-np.abs(coordinates[:, :, None] - coordinates[:, None]))
        level = self._levels[span, index]
        without_level = np.eye(len(level)) - np.outer(level, level)
        whitening = without_level * (self._inverse_sd[span] * is_reading * self.sd_db[index])
        return whitening @ kernels @ whitening.T

    def whiten(self, residuals_db: FloatArray, level_residuals_db: FloatArray | float = 0.0) -> FloatArray:
        """Residuals [..., reading] in standard deviations, with the levels projected out: [..., kept].

        `level_residuals_db` [..., channel] is what the priors on the levels contribute: their means for true
        residuals, and 0 for a pattern or a derivative.
        """
        weighted = self._weighted(residuals_db, level_residuals_db)
        return weighted - (weighted @ self._levels) @ self._levels.T

    def _weighted(self, residuals_db: FloatArray, level_residuals_db: FloatArray | float) -> FloatArray:
        if self.problem.level_precision.any():
            levels_db = np.broadcast_to(level_residuals_db, (*residuals_db.shape[:-1], len(self._spans)))
            residuals_db = np.concatenate([residuals_db, levels_db], axis=-1)
        return residuals_db[..., self._columns] * self._inverse_sd

    def pull_back(self, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Express products with whitened rows [row, kept] in terms of the residuals in dB.

        It returns a matrix [reading, row] and an offset [row], such that `residuals_db @ matrix + offset` equals
        `whiten(residuals_db, level_mean) @ rows.T`.
        """
        matrix = np.zeros((len(self.problem.variance) + len(self._spans), len(rows)))
        matrix[self._columns] = (rows * self._inverse_sd).T
        by_reading, by_level = np.split(matrix, [len(self.problem.variance)])
        return by_reading, self.problem.level_mean @ by_level

    def project(self, whitened: FloatArray, kernels: slice = slice(None)) -> FloatArray:
        """The components of rows [row, kept] along the kernels' eigenvectors: [kernel, row, eigenvector]."""
        projected = np.empty((len(self.absorbed[kernels]), *whitened.shape))
        for span, eigenvectors in zip(self._spans, self._eigenvectors, strict=True):
            projected[..., span] = whitened[:, span] @ eigenvectors[kernels]
        return projected

    def decorrelate(self, whitened: FloatArray, correlation: int) -> FloatArray:
        """Transform rows [..., kept] so that their plain inner products are their products under this correlation."""
        if correlation == 0:
            return whitened
        kernel, strength = divmod(correlation - 1, len(_STRENGTHS))
        projected = self.project(whitened.reshape(-1, whitened.shape[-1]), slice(kernel, kernel + 1))[0]
        return (projected * np.sqrt(1 - self.absorbed[kernel, :, strength])).reshape(whitened.shape)

    def solve(self, whitened: FloatArray, correlations: np.ndarray) -> FloatArray:
        """Multiply each row of [row, kept] by the inverse covariance of its correlation, given as [row]."""
        solved = whitened.copy()
        kernels, strengths = np.divmod(correlations - 1, len(_STRENGTHS))
        for kernel in set(kernels[correlations > 0].tolist()):
            rows = kernels == kernel
            projected = self.project(whitened[rows], slice(kernel, kernel + 1))[0]
            explained = projected * self.absorbed[kernel].T[strengths[rows]]
            for span, eigenvectors in zip(self._spans, self._eigenvectors, strict=True):
                solved[rows, span] -= explained[:, span] @ eigenvectors[kernel].T
        return solved

    def squares(self, whitened: FloatArray) -> FloatArray:
        """The sum of squares of each row of [row, kept] under every correlation: [row, correlation]."""
        explained = (self.project(whitened) ** 2 @ self.absorbed).swapaxes(0, 1).reshape(len(whitened), -1)
        return (whitened * whitened).sum(axis=1)[:, None] - np.hstack([np.zeros((len(whitened), 1)), explained])

    def products(self, rows: FloatArray) -> FloatArray:
        """The inner products of rows [sample, row, kept] under every correlation: [sample, correlation, row, row]."""
        samples, row_count, kept = rows.shape
        kernels = len(self.absorbed)
        projected = self.project(rows.reshape(samples * row_count, kept)).reshape(kernels, samples, 1, row_count, kept)
        explained = (projected * self.absorbed.mT[:, None, :, None]) @ projected.mT
        explained = explained.swapaxes(0, 1).reshape(samples, kernels * len(_STRENGTHS), row_count, row_count)
        without_correlation = np.zeros((samples, 1, row_count, row_count))
        return (rows @ rows.mT)[:, None] - np.concatenate([without_correlation, explained], axis=1)

    def levels_db(self, residuals_db: FloatArray) -> FloatArray:
        """The best levels [sample, channel], from residuals [sample, reading]."""
        return self._weighted(residuals_db, self.problem.level_mean) @ self._levels / (self._inverse_sd @ self._levels)

    def level_sd_db(self, residuals: Residuals) -> FloatArray:
        """Each level's error [channel] for a given ground, widened for the correlation of neighbouring residuals."""
        uncorrelated_share = (residuals.scatter_db / np.maximum(residuals.rms_db, 1e-9)) ** 2
        correlation = np.clip(1 - uncorrelated_share, 0, 1 - _LEAST_UNIT)
        inflation = np.where(self.problem.level_precision > 0, 1, (1 + correlation) / (1 - correlation))
        return np.sqrt(inflation) / (self._inverse_sd @ self._levels)
