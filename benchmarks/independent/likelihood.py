"""The likelihood, summed over every combination of the sources of error, with dense matrices."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

CORRELATED = "correlated_noise"


def _scatter(values):
    bends = np.abs(np.diff(values, 2)) / math.sqrt(6)
    return np.sqrt(np.mean(bends[bends <= 3 * 1.4826 * np.median(bends)] ** 2))


def _kernels(distance_m):
    span = distance_m / np.ptp(distance_m, axis=1, keepdims=True)
    places = [span / 0.02, span / 0.07, span / 0.25, np.indices(span.shape)[1] / 4]
    return [block_diag(*np.exp(-np.abs(place[:, :, None] - place[:, None]))) for place in places]


class Form(NamedTuple):
    """One form of a source of error, or of several together. The mean and the modes are in dB."""

    chance: float
    mean: np.ndarray | float
    modes: list[np.ndarray]
    names: frozenset[str]


def _with_absence(name, forms):
    present = [Form(*form, frozenset([name])) for form in forms]
    return [Form(1 - sum(form.chance for form in present), 0, [], frozenset()), *present]


def _joined(forms):
    chance, mean, modes, names = 1.0, 0, [], frozenset()
    for form in forms:
        chance *= form.chance
        mean = mean + form.mean
        modes += form.modes
        names |= form.names
    return Form(chance, mean, modes, names)


class Likelihood:
    """`residual_db` is that of the best fit, and `sources` gives the forms of each by its name."""

    def __init__(self, distance_m, residual_db, sources):
        (profiles, count), total = distance_m.shape, distance_m.size
        mean_square = residual_db.var(axis=1)
        typical = min(0.5**2, 4 * mean_square.mean() + total * 0.01**2)
        variance = (count * mean_square + 8 * mean_square.mean()) / (count + 8) + typical / (total + 1)
        rho = math.sqrt(
            np.minimum([_scatter(row) ** 2 for row in residual_db], mean_square).mean() / mean_square.mean()
        )
        self._sd, self._freedom = np.sqrt(variance)[:, None], total - profiles + 1
        self._rho, self._shape, levels = rho, distance_m.shape, np.repeat(np.eye(profiles), count, axis=0)

        correlations = [(0.7, 0.0, np.zeros((total, total)))]
        for kernel in _kernels(distance_m):
            correlations += [(0.3 / 20, a, kernel) for a in (0.4, 1.2, 4, 15, 80)]
        options = [_with_absence(name, forms) for name, forms in sources.items()]
        self.combinations = list(itertools.product(*options))
        joined = [_joined(forms) for forms in self.combinations]
        self._names = [hypothesis.names for hypothesis in joined]
        chances = np.array([hypothesis.chance for hypothesis in joined])
        self._means = np.array([self._white(hypothesis.mean) for hypothesis in joined])
        counts = np.array([len(hypothesis.modes) for hypothesis in joined])
        self._modes = np.zeros((len(counts), max(counts.max(), 1), total))
        for rows, hypothesis in zip(self._modes, joined, strict=True):
            for row, mode in zip(rows, hypothesis.modes, strict=False):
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
        return np.tile([name in names for names in self._names], (len(self._floors), 1))

    def named_faults(self, weights, unnamed):
        """Those of the likeliest set of sources: a function from residuals to their pattern and their sizes."""
        is_correlated = np.arange(len(weights)) > 0
        families = []
        for family in dict.fromkeys(self._names):
            is_member = [names == family for names in self._names]
            families += [np.outer(~is_correlated, is_member), np.outer(is_correlated, is_member)]
        leader = weights * max(families, key=lambda members: weights[members].sum())
        likeliest = self.combinations[np.argmax(leader.max(axis=0))]
        named = _joined(form for form in likeliest if form.names.isdisjoint(unnamed))
        mean = named.mean + np.zeros(self._shape)
        modes = np.array([0 * mean, *named.modes])
        white = ((modes - modes.mean(axis=2, keepdims=True)) / self._sd).reshape(len(modes), -1)
        gain = np.linalg.solve(white @ white.T + self._rho**2 * np.eye(len(modes)), white)

        def fault(residual_db):
            sizes = gain @ self._white(residual_db - mean)
            return mean + np.tensordot(sizes, modes, 1), sizes

        return fault
