"""The likelihood behind the intervals: a weighted sum over hypotheses about the errors.

Under each, the kept readings have a known mean and the covariance s²(D + aK + FF′). The columns of F are the modes of
its sources of error, which are integrated out with the levels and s². So doubt about the errors widens the intervals.
"""

import copy
from collections.abc import Sequence

import numpy as np

from surfimp.inversion.likelihood.catalogue import CORRELATED, Catalogue
from surfimp.inversion.likelihood.hypotheses import Hypothesis
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import OUTLIER_SIGMAS
from surfimp.physics.constants import FloatArray

# Outliers were chosen under the best ground, and another ground would choose others. So no reading costs a
# ground more than this squared residual, and a ground that explains an outlier is credited up to as much.
_OUTLIER_SQUARE = (OUTLIER_SIGMAS + 0.2) ** 2


class NoiseModel:
    """The noise of one problem's readings. The first hypothesis is that of no error but what is certain."""

    def __init__(self, problem: Problem, catalogue: Catalogue, hypotheses: Sequence[Hypothesis]) -> None:
        self.problem, self.catalogue, self.hypotheses = problem.raw, catalogue, hypotheses
        self.white = white = catalogue.white
        error_covariance = catalogue.white.problem.error_covariance
        self._fault_db = (lambda residuals_db: 0.0) if error_covariance is None else error_covariance.fault_db
        self._correlations = np.array([hypothesis.correlation for hypothesis in hypotheses])
        parts = [catalogue.rows(hypothesis.choices) for hypothesis in hypotheses]
        counts = np.array([len(modes) for modes, _ in parts])
        size = max(counts.max(), 1)
        rows = np.zeros((len(parts), size + 1, len(parts[0][1])))
        for own, (modes, mean) in zip(rows, parts, strict=True):
            own[: len(modes)], own[-1] = modes, mean
        used = np.c_[np.arange(size) < np.maximum(counts, 1)[:, None], np.ones(len(parts), dtype=bool)]
        through = np.zeros(rows.shape)
        through[used] = white.solve(rows[used], np.repeat(self._correlations, used.sum(axis=1)))

        # Woodbury's identity brings in F.
        roots = np.linalg.cholesky(np.eye(size) + through[:, :-1] @ rows[:, :-1].mT)
        self._inverse_roots, self._means = np.linalg.inv(roots), rows[:, -1]
        self._explaining = self._inverse_roots @ through[:, :-1]
        self._packed, self._firsts = self._explaining[used[:, :-1]], np.r_[0, np.cumsum(np.maximum(counts, 1))[:-1]]
        self._mean_gradients = (
            through[:, -1] - ((self._explaining @ self._means[..., None]).mT @ self._explaining)[:, 0]
        )
        self._floors = (self._mean_gradients * self._means).sum(axis=1)
        self.log_prior = np.array([hypothesis.log_prior for hypothesis in hypotheses])
        self._log_norm = white.log_norms[self._correlations] - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)

    def with_problem(self, problem: Problem) -> "NoiseModel":
        """The same noise under other constraints."""
        twin = copy.copy(self)
        twin.problem = problem.raw
        return twin

    def weighs(self, cause: str) -> bool:
        if cause == CORRELATED:
            return len(self.white.log_norms) > 1
        return any(entry.source.cause == cause and not entry.certain for entry in self.catalogue.entries)

    def has(self, cause: str) -> np.ndarray:
        """Which hypotheses include this source."""
        if cause == CORRELATED:
            return self._correlations > 0
        entries = self.catalogue.entries
        return np.array([any(entries[place].source.cause == cause for place, _ in h.choices) for h in self.hypotheses])

    def _sums(self, whitened: FloatArray) -> FloatArray:
        """Each hypothesis's sum of squares, prior included: [ground, hypothesis]."""
        if self._correlations.any():
            sums = self.white.squares(whitened)[:, self._correlations]
        else:
            sums = (whitened * whitened).sum(axis=1, keepdims=True)
        explained = np.add.reduceat((whitened @ self._packed.T) ** 2, self._firsts, axis=1)
        sums = sums - explained - 2 * whitened @ self._mean_gradients.T + self._floors
        sums[:, 0] = np.minimum(sums[:, 0], np.minimum(whitened * whitened, _OUTLIER_SQUARE).sum(axis=1))
        return np.maximum(sums, 0) + self.white.prior_sums[self._correlations]

    def log_likelihoods(self, residuals_db: FloatArray) -> FloatArray:
        """ln p(readings, hypothesis | ground), to a constant that every model with this catalogue shares."""
        white = self.white
        sums = self._sums(white.whiten(residuals_db, self.problem.level_mean))
        total = self.log_prior + self._log_norm - white.freedom / 2 * np.log(sums)
        if len(white.set_aside):
            residuals_db, channels = (
                residuals_db - self._fault_db(residuals_db),
                self.problem.channel_of[white.set_aside],
            )
            squares = (residuals_db[:, white.set_aside] - white.levels_db(residuals_db)[:, channels]) ** 2
            squares /= white.sd_db[channels] ** 2 * self.problem.variance[white.set_aside]
            total += np.maximum(_OUTLIER_SQUARE - squares, 0).sum(axis=1, keepdims=True) / 2
        return total

    def levels_db(self, residuals_db: FloatArray) -> FloatArray:
        return self.white.levels_db(residuals_db - self._fault_db(residuals_db))

    def informations(
        self, residuals_db: FloatArray, jacobian: FloatArray, level_jacobian: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """Gradient and curvature of −ln likelihood under each hypothesis, as [ground, hypothesis, ...]."""
        whitened = self.white.whiten(residuals_db, self.problem.level_mean)
        rows = np.concatenate([whitened[:, None], self.white.whiten(jacobian, level_jacobian)], axis=1)
        count, size, columns = rows.shape
        along = (
            rows.reshape(count * size, columns)
            @ self._explaining.reshape(len(self._means) * self._explaining.shape[1], columns).T
        )
        along = along.reshape(count, size, len(self._means), -1).swapaxes(1, 2)
        products = self.white.products(rows)[:, self._correlations] - along @ along.mT
        products *= (scale := self.white.freedom / self._sums(whitened))[..., None, None]
        gradient = products[..., 1:, 0] - (rows[:, 1:] @ self._mean_gradients.T).mT * scale[..., None]
        return gradient, products[..., 1:, 1:]

    def information(
        self, residuals_db: FloatArray, jacobian: FloatArray, level_jacobian: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """The same, averaged over the hypotheses by their odds."""
        weights = normalised(self.log_likelihoods(residuals_db))
        gradients, curvatures = self.informations(residuals_db, jacobian, level_jacobian)
        return np.einsum("gh,ghi->gi", weights, gradients), np.einsum("gh,ghij->gij", weights, curvatures)

    def sizes(self, index: int, whitened: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Under one hypothesis: its modes' best sizes [ground, mode], and their covariance for any one ground."""
        count = sum(len(self.catalogue.basis(choice).modes_db) for choice in self.hypotheses[index].choices)
        inverse = self._inverse_roots[index, :count, :count]
        sizes = (whitened - self._means[index]) @ self._explaining[index, :count].T @ inverse / self.white.unit
        return sizes, inverse.T @ inverse


def normalised(log_weights: FloatArray) -> FloatArray:
    """Weights that sum to 1 along the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
