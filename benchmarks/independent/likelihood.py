"""The likelihood, summed over every combination of the sources of error, with dense matrices."""

import itertools
import math

import numpy as np
from scipy.linalg import block_diag

CORRELATED = "correlated_noise"


def _scatter(values):
    bends = np.abs(np.diff(values, 2)) / math.sqrt(6)
    return np.sqrt(np.mean(bends[bends <= 3 * 1.4826 * np.median(bends)] ** 2))


def _kernels(distance_m):
    span = distance_m / np.ptp(distance_m, axis=1, keepdims=True)
    places = [span / 0.02, span / 0.07, span / 0.25, np.indices(span.shape)[1] / 4]
    return [block_diag(*np.exp(-np.abs(own[:, :, None] - own[:, None]))) for own in places]


class Likelihood:
    """`residual_db` is that of the best fit, and `sources` gives the forms of each by its name."""

    def __init__(self, distance_m, residual_db, sources):
        (profiles, count), total = distance_m.shape, distance_m.size
        own = residual_db.var(axis=1)
        typical = min(0.5**2, 4 * own.mean() + total * 0.01**2)
        variance = (count * own + 8 * own.mean()) / (count + 8) + typical / (total + 1)
        rho = math.sqrt(np.minimum([_scatter(row) ** 2 for row in residual_db], own).mean() / own.mean())
        self._sd, self._freedom = np.sqrt(variance)[:, None], total - profiles + 1
        self._rho, self._shape, levels = rho, distance_m.shape, np.repeat(np.eye(profiles), count, axis=0)

        correlations = [(0.7, 0.0, np.zeros((total, total)))]
        correlations += [(0.3 / 20, a, own) for own in _kernels(distance_m) for a in (0.4, 1.2, 4, 15, 80)]
        options = [
            [(1 - sum(form[0] for form in forms), 0, [], ""), *((*form, name) for form in forms)]
            for name, forms in sources.items()
        ]
        self.combinations = list(itertools.product(*options))
        chances = np.array([math.prod(form[0] for form in forms) for forms in self.combinations])
        self._means = np.array([self._white(sum(form[1] for form in forms)) for forms in self.combinations])
        counts = np.array([sum(len(form[2]) for form in forms) for forms in self.combinations])
        self._modes = np.zeros((len(counts), max(counts.max(), 1), total))
        for rows, forms in zip(self._modes, self.combinations, strict=True):
            for row, mode in zip(rows, (mode for form in forms for mode in form[2]), strict=False):
                row[:] = self._white(mode) / rho
        used = np.arange(self._modes.shape[1]) < np.maximum(counts, 1)[:, None]
        self._firsts = np.r_[0, np.cumsum(used.sum(axis=1))[:-1]]

        parts = []
        for chance, a, kernel in correlations:
            covariance = np.eye(total) + a * kernel
            inverse = np.linalg.inv(covariance)
            of_levels = levels.T @ inverse @ levels
            precision = inverse - inverse @ levels @ np.linalg.solve(of_levels, levels.T @ inverse)
            inner = np.eye(self._modes.shape[1]) + self._modes @ precision @ self._modes.mT
            explaining = np.linalg.solve(np.linalg.cholesky(inner), self._modes @ precision)
            pulls = self._means @ precision - (self._means[:, None] @ explaining.mT @ explaining)[:, 0]
            prior_sum = typical / variance.mean() / (1 + a)
            determinants = sum(np.linalg.slogdet(matrix)[1] for matrix in (covariance, of_levels, inner))
            log_norms = np.log(chance * chances) + (math.log(prior_sum) - determinants) / 2
            parts.append((precision, explaining[used], pulls, (pulls * self._means).sum(axis=1), prior_sum, log_norms))
        self._precisions, self._explaining, self._pulls, self._floors, self._prior_sums, self._log_norms = map(
            np.array, zip(*parts, strict=True)
        )

    def _white(self, pattern_db):
        return np.broadcast_to(pattern_db / self._sd, self._shape).ravel()

    def joint(self, residual_db):
        """ln p(readings, hypothesis | ground), as [correlation, combination]."""
        white = ((residual_db - residual_db.mean(axis=1, keepdims=True)) / self._sd).ravel()
        explained = np.add.reduceat((self._explaining @ white) ** 2, self._firsts, axis=1)
        sums = (self._precisions @ white @ white)[:, None] - explained - 2 * self._pulls @ white + self._floors
        sums[0, 0] = np.minimum(white**2, 3.5**2).sum()
        return self._log_norms - self._freedom / 2 * np.log(sums + self._prior_sums[:, None])

    def __call__(self, residual_db):
        joint = self.joint(residual_db)
        return joint.max() + math.log(np.exp(joint - joint.max()).sum())

    def has(self, name):
        """Which hypotheses hold this source."""
        if name == CORRELATED:
            return np.indices(self._floors.shape)[0] > 0
        return np.tile([any(form[3] == name for form in forms) for forms in self.combinations], (len(self._floors), 1))

    def named_faults(self, weights, unnamed):
        """Those of the likeliest set of sources: a function from residuals to their pattern and their sizes."""
        names = [frozenset(form[3] for form in forms) for forms in self.combinations]
        families = [
            np.outer((np.arange(len(weights)) > 0) == correlated, [own == name for own in names])
            for name in dict.fromkeys(names)
            for correlated in (False, True)
        ]
        leader = weights * max(families, key=lambda own: weights[own].sum())
        forms = [own for own in self.combinations[np.argmax(leader.max(axis=0))] if own[3] not in unnamed]
        mean = sum(form[1] for form in forms) + np.zeros(self._shape)
        modes = np.array([0 * mean, *(mode for form in forms for mode in form[2])])
        white = ((modes - modes.mean(axis=2, keepdims=True)) / self._sd).reshape(len(modes), -1)
        gain = np.linalg.solve(white @ white.T + self._rho**2 * np.eye(len(modes)), white)

        def fault(residual_db):
            sizes = gain @ self._white(residual_db - mean)
            return mean + np.tensordot(sizes, modes, 1), sizes

        return fault
