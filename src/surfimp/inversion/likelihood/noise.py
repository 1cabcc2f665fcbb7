"""The likelihood behind the intervals: a weighted sum over hypotheses about the errors.

Under each, the kept readings are Gaussian, as in eq. (F2) of docs/inference.md. The sizes of its sources of error are
integrated out with the levels and the noise's scale, so doubt about the errors widens the intervals.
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
    """The terms P(H) p(E | θ, H) of eq. (F1) of docs/inference.md, by eq. (F3), for a shortlist of hypotheses.

    It maps residuals [sample, reading] to their logarithms [sample, hypothesis], and gives their derivatives. The first
    hypothesis must be the one with no errors but those that are certain.
    """

    def __init__(self, problem: Problem, catalogue: Catalogue, hypotheses: Sequence[Hypothesis]) -> None:
        self.problem = problem.raw
        self.catalogue = catalogue
        self.hypotheses = hypotheses
        self.white = catalogue.white
        self.log_prior = np.array([hypothesis.log_prior for hypothesis in hypotheses])
        self._correlations = np.array([hypothesis.correlation for hypothesis in hypotheses])

        # With C the covariance of a hypothesis's correlation, `solved` is C⁻¹ times each of its patterns.
        patterns, used = _padded_patterns(catalogue, hypotheses)
        solved = np.zeros(patterns.shape)
        solved[used] = self.white.solve(patterns[used], np.repeat(self._correlations, used.sum(axis=1)))
        modes, self._means = patterns[:, :-1], patterns[:, -1]
        solved_modes, solved_means = solved[:, :-1], solved[:, -1]

        # Woodbury's identity: with LL′ = I + F′C⁻¹F and G = L⁻¹F′C⁻¹, P of eq. (F4) is C⁻¹ − G′G.
        roots = np.linalg.cholesky(np.eye(modes.shape[1]) + solved_modes @ modes.mT)
        self._inverse_roots = np.linalg.inv(roots)
        self._projectors = self._inverse_roots @ solved_modes
        """G, as [hypothesis, mode, kept]."""
        used_modes = used[:, :-1]
        self._packed_projectors = self._projectors[used_modes]
        """The rows of every G without the padding. Each hypothesis's begin at `_first_rows`."""
        self._first_rows = np.r_[0, np.cumsum(used_modes.sum(axis=1))[:-1]]
        explained_means = (self._projectors @ self._means[..., None]).mT @ self._projectors
        self._weighted_means = solved_means - explained_means[:, 0]
        """Pμ, as [hypothesis, kept]."""
        self._mean_squares = (self._weighted_means * self._means).sum(axis=1)
        """μ′Pμ, as [hypothesis]."""
        log_root_determinants = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        self._log_norm = self.white.log_norms[self._correlations] - log_root_determinants

    def with_problem(self, problem: Problem) -> "NoiseModel":
        """The same noise for another problem on the same readings, such as one with other constraints."""
        twin = copy.copy(self)
        twin.problem = problem.raw
        return twin

    def weighs(self, cause: str) -> bool:
        """Whether this source of error is in question on the path: possible, but not certain."""
        if cause == CORRELATED:
            return len(self.white.log_norms) > 1
        return any(entry.source.cause == cause and not entry.certain for entry in self.catalogue.entries)

    def has(self, cause: str) -> np.ndarray:
        """Which hypotheses include this source of error, as [hypothesis]."""
        if cause == CORRELATED:
            return self._correlations > 0
        return np.array([cause in self._causes(hypothesis) for hypothesis in self.hypotheses])

    def _causes(self, hypothesis: Hypothesis) -> list[str]:
        return [self.catalogue.source(choice).cause for choice in hypothesis.choices]

    def _less_faults(self, residuals_db: FloatArray) -> FloatArray:
        """The residuals without the faults that were allowed for when the outliers were chosen."""
        faults = self.white.problem.allowed_faults
        return residuals_db if faults is None else residuals_db - faults.fault_db(residuals_db)

    def _squares(self, whitened: FloatArray) -> FloatArray:
        """r′Pr as [sample, hypothesis], from r as [sample, kept]."""
        if self._correlations.any():
            sums = self.white.squares(whitened)[:, self._correlations]
        else:
            sums = (whitened * whitened).sum(axis=1, keepdims=True)
        explained = np.add.reduceat((whitened @ self._packed_projectors.T) ** 2, self._first_rows, axis=1)
        return sums - explained

    def _sums_of_squares(self, whitened: FloatArray) -> FloatArray:
        """The bracket of eq. (F3), S₀ + (r − μ)′P(r − μ), as [sample, hypothesis], from r as [sample, kept]."""
        sums = self._squares(whitened) - 2 * whitened @ self._weighted_means.T + self._mean_squares
        capped_sums = np.minimum(whitened * whitened, _OUTLIER_SQUARE).sum(axis=1)
        sums[:, 0] = np.minimum(sums[:, 0], capped_sums)
        return np.maximum(sums, 0) + self.white.prior_sums[self._correlations]

    def log_likelihoods(self, residuals_db: FloatArray) -> FloatArray:
        """ln[P(H) p(E | θ, H)] as [sample, hypothesis], from residuals [sample, reading].

        It omits a constant that is the same for every model with this catalogue.
        """
        sums = self._sums_of_squares(self.white.whiten(residuals_db, self.problem.level_mean))
        log_joint = self.log_prior + self._log_norm - self.white.freedom / 2 * np.log(sums)
        if len(self.white.set_aside):
            log_joint += self._outlier_credit(residuals_db)
        return log_joint

    def lengths(self, changes_db: FloatArray, log_likelihood: float) -> FloatArray:
        """The lengths [..., hypothesis] of changes [..., reading] of the residuals, in standard deviations.

        The noise's scale is the one at which each hypothesis would reach this value of `log_likelihoods`.
        """
        whitened = self.white.whiten(changes_db)
        squares = np.maximum(self._squares(whitened.reshape(-1, whitened.shape[-1])), 0)
        sums = np.exp((self.log_prior + self._log_norm - log_likelihood) * (2 / self.white.freedom))
        return np.sqrt(self.white.freedom * squares / sums).reshape(*changes_db.shape[:-1], -1)

    def _outlier_credit(self, residuals_db: FloatArray) -> FloatArray:
        """What each sample gains in ln likelihood by explaining readings that were set aside: [sample, 1]."""
        outliers = self.white.set_aside
        channels = self.problem.channel_of[outliers]
        corrected_db = self._less_faults(residuals_db)
        squares = (corrected_db[:, outliers] - self.white.levels_db(corrected_db)[:, channels]) ** 2
        squares /= self.white.sd_db[channels] ** 2 * self.problem.variance[outliers]
        return np.maximum(_OUTLIER_SQUARE - squares, 0).sum(axis=1, keepdims=True) / 2

    def informations(
        self, residuals_db: FloatArray, jacobian: FloatArray, level_jacobian: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """The gradient and the Gauss–Newton curvature of −ln likelihood under each hypothesis.

        They are [sample, hypothesis, unknown] and [sample, hypothesis, unknown, unknown], from residuals
        [sample, reading] and their Jacobian [sample, unknown, reading].
        """
        whitened = self.white.whiten(residuals_db, self.problem.level_mean)
        # Row 0 is the residual and the others are its derivatives, so one table of products under P holds both results.
        rows = np.concatenate([whitened[:, None], self.white.whiten(jacobian, level_jacobian)], axis=1)
        samples, row_count, kept = rows.shape
        hypotheses, modes, _ = self._projectors.shape
        on_modes = rows.reshape(samples * row_count, kept) @ self._projectors.reshape(hypotheses * modes, kept).T
        on_modes = on_modes.reshape(samples, row_count, hypotheses, -1).swapaxes(1, 2)
        products = self.white.products(rows)[:, self._correlations] - on_modes @ on_modes.mT
        noise_precision = self.white.freedom / self._sums_of_squares(whitened)
        products *= noise_precision[..., None, None]
        gradient = products[..., 1:, 0] - (rows[:, 1:] @ self._weighted_means.T).mT * noise_precision[..., None]
        return gradient, products[..., 1:, 1:]

    def information(
        self, residuals_db: FloatArray, jacobian: FloatArray, level_jacobian: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """`informations` averaged over the hypotheses by their odds: [sample, unknown], [sample, unknown, unknown]."""
        weights = normalised(self.log_likelihoods(residuals_db))
        gradients, curvatures = self.informations(residuals_db, jacobian, level_jacobian)
        return np.einsum("gh,ghi->gi", weights, gradients), np.einsum("gh,ghij->gij", weights, curvatures)

    def sizes(self, index: int, whitened: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The best sizes [sample, mode] of one hypothesis's modes, from whitened residuals [sample, kept].

        Their covariance [mode, mode] for a given ground comes second. It is the same for every sample.
        """
        count = sum(len(self.catalogue.basis(choice).modes_db) for choice in self.hypotheses[index].choices)
        inverse_root = self._inverse_roots[index, :count, :count]
        sizes = (whitened - self._means[index]) @ self._projectors[index, :count].T @ inverse_root / self.white.unit
        return sizes, inverse_root.T @ inverse_root


def _padded_patterns(catalogue: Catalogue, hypotheses: Sequence[Hypothesis]) -> tuple[FloatArray, np.ndarray]:
    """Each hypothesis's whitened modes, padded with zeros, and then its mean: [hypothesis, row, kept].

    A mask [hypothesis, row] of the rows in use comes second. A hypothesis with no modes uses one row of zeros.
    """
    modes_and_means = [catalogue.rows(hypothesis.choices) for hypothesis in hypotheses]
    most_modes = max(1, *(len(modes) for modes, _ in modes_and_means))
    patterns = np.zeros((len(hypotheses), most_modes + 1, catalogue.white.kept_count))
    used = np.zeros((len(hypotheses), most_modes + 1), dtype=bool)
    for index, (modes, mean) in enumerate(modes_and_means):
        patterns[index, : len(modes)] = modes
        patterns[index, -1] = mean
        used[index, : max(len(modes), 1)] = True
    used[:, -1] = True
    return patterns, used


def normalised(log_weights: FloatArray) -> FloatArray:
    """Weights that sum to 1 along the last axis, from their logarithms."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
