"""Every basis of every source of error on one path, ready to be weighed."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from surfimp.inversion.likelihood.problem import ErrorCovariance, Problem
from surfimp.inversion.likelihood.residuals import Residuals
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site
from surfimp.inversion.likelihood.sources.smooth import BROADEST, SMOOTH_ERROR
from surfimp.inversion.likelihood.whitening import Whitener
from surfimp.physics.constants import FloatArray

CORRELATED = "correlated_noise"
# A source with more probability than this, beforehand, is worth trying in pairs with every other.
_USUAL = 0.28

Learnt = Mapping[str, Mapping[Hashable, float]]
"""By cause and by a basis's key, ln of what other data multiply its odds by. The key None stands for every basis."""
Choice = tuple[int, int]
"""An entry of the catalogue, and one of its bases."""


class Entry(NamedTuple):
    source: ErrorSource
    bases: list[ErrorBasis]
    log_odds: FloatArray
    """Of each basis against the source's absence; 0 if the source is certain."""
    certain: bool
    patterns_db: FloatArray
    """[basis, row, column]: the modes, padded with zeros, then the mean."""
    whitened: FloatArray
    """The same, whitened, with the modes in units of s."""

    @property
    def usual(self) -> bool:
        return sum(basis.probability for basis in self.bases) > _USUAL


class Catalogue:
    """The bases are worked out about one ground. Every ground that fits gives nearly the same field, so they stay."""

    def __init__(
        self, problem: Problem, residuals: Residuals, scores: FloatArray, learnt: Learnt | None = None
    ) -> None:
        self.white, self.learnt, self.entries = Whitener(problem, residuals), learnt or {}, []
        if not problem.channels:
            return
        raw_db = problem.residuals_db(scores[None])[0] - residuals.level_db[problem.channel_of]
        # An outlier must not look like a step.
        site = Site(problem, scores, raw_db - residuals.centred_db * ~residuals.kept, residuals.level_db)
        for source in SOURCES:
            allowed = np.array([source.touches(binned.profile) for binned in problem.bins])
            if allowed.any() and (bases := source.bases(site)):
                self.entries.append(self._entry(source, bases, allowed[site.profile_of]))

    def _entry(self, source: ErrorSource, bases: list[ErrorBasis], allowed: np.ndarray) -> Entry:
        patterns = np.zeros((len(bases), 1 + max(len(basis.modes_db) for basis in bases), len(allowed)))
        for own, basis in zip(patterns, bases, strict=True):
            own[: len(basis.modes_db)], own[-1] = basis.modes_db, basis.mean_db
        patterns *= allowed
        whitened = self.white.whiten(patterns)
        whitened[:, :-1] /= self.white.unit
        probabilities, learnt = np.array([basis.probability for basis in bases]), self.learnt.get(source.cause, {})
        if probabilities.sum() >= 1:
            return Entry(source, bases, np.zeros(len(bases)), True, patterns, whitened)
        log_odds = np.log(probabilities) - math.log1p(-probabilities.sum())
        log_odds += [learnt.get(basis.key, learnt.get(None, 0.0)) for basis in bases]
        return Entry(source, bases, log_odds, False, patterns, whitened)

    def _choices(self, wanted: Callable[[ErrorSource, ErrorBasis], bool]) -> tuple[Choice, ...]:
        return tuple(
            (place, index)
            for place, entry in enumerate(self.entries)
            for index, basis in enumerate(entry.bases)
            if wanted(entry.source, basis)
        )

    def broadest(self) -> tuple[Choice, ...]:
        """Smooth errors that could hide any fault but a step."""
        return self._choices(lambda source, basis: source is SMOOTH_ERROR and basis.key == BROADEST)

    def disguises(self) -> tuple[Choice, ...]:
        return self._choices(lambda _, basis: basis.disguises)

    def source(self, choice: Choice) -> ErrorSource:
        return self.entries[choice[0]].source

    def basis(self, choice: Choice) -> ErrorBasis:
        return self.entries[choice[0]].bases[choice[1]]

    def rows(self, choices: tuple[Choice, ...], whitened: bool = True) -> tuple[FloatArray, FloatArray]:
        """The modes of these bases, one under another, and the sum of their means."""
        columns = self.white.freedom + len(self.white.sd_db) - 1 if whitened else len(self.white.problem.variance)
        modes, mean = [np.empty((0, columns))], np.zeros(columns)
        for entry, index in ((self.entries[place], index) for place, index in choices):
            own = (entry.whitened if whitened else entry.patterns_db)[index]
            modes.append(own[: len(entry.bases[index].modes_db)])
            mean += own[-1]
        return np.concatenate(modes), mean

    def error_covariance(self, choices: tuple[Choice, ...]) -> ErrorCovariance | None:
        if not choices:
            return None
        modes, mean = self.rows(choices)
        gain = np.linalg.solve(np.eye(len(modes)) + modes @ modes.T, modes) / self.white.unit
        response, offset = self.white.pull_back(gain)
        causes = tuple(sorted(self.entries[place].source.cause for place, _ in choices))
        common = all(self.basis(choice).common for choice in choices)
        unmistakable = common and any(self.source(choice).abrupt for choice in choices)
        modes_db, mean_db = self.rows(choices, whitened=False)
        return ErrorCovariance(causes, common, unmistakable, mean_db, modes_db, response, offset - gain @ mean)
