"""The sources of error that can touch one path, each with all its forms worked out and ready to be weighed."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from surfimp.inversion.likelihood.problem import AllowedFaults, Problem
from surfimp.inversion.likelihood.residuals import Residuals
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, FittedPath
from surfimp.inversion.likelihood.sources.gain import BROADEST, SMOOTH_ERROR
from surfimp.inversion.likelihood.whitening import Whitener
from surfimp.physics.constants import FloatArray

CORRELATED = "correlated_noise"
# A source with more probability than this, beforehand, is worth trying in pairs with every other.
_USUAL = 0.28

LogOddsUpdates = Mapping[str, Mapping[Hashable, float]]
"""ln of the factor by which other data change a basis's odds, by cause and then by key. None stands for every key."""
Choice = tuple[int, int]
"""One form of one source: the source's index in `Catalogue.entries`, and the index of one of its bases."""


class SourceOnPath(NamedTuple):
    """One source of error as it would act on one path: its bases, their prior odds and their patterns."""

    source: ErrorSource
    bases: list[ErrorBasis]
    log_odds: FloatArray
    """[basis]: ln of its prior odds against the source's absence; 0 if the source is certain."""
    certain: bool
    patterns_db: FloatArray
    """[basis, row, reading]. The rows are the modes, padded with zeros, and then the mean."""
    whitened: FloatArray
    """The same as [basis, row, kept], with the modes divided by ρ."""

    @property
    def usual(self) -> bool:
        return sum(basis.probability for basis in self.bases) > _USUAL


class Catalogue:
    """Every μ and F that a hypothesis may put into eq. (F2) of docs/inference.md: see "Sources of error" there.

    They are worked out once, about the best fit `scores` [unknown]. Every ground that fits gives nearly the same
    field, so they serve for all. `white` holds the rest of the noise.
    """

    def __init__(
        self, problem: Problem, residuals: Residuals, scores: FloatArray, learnt: LogOddsUpdates | None = None
    ) -> None:
        self.white = Whitener(problem, residuals)
        self.learnt = learnt or {}
        self.entries: list[SourceOnPath] = []
        if not problem.channels:
            return
        with_faults_db = problem.residuals_db(scores[None])[0] - residuals.level_db[problem.channel_of]
        # An outlier must not look like a step.
        without_outliers_db = with_faults_db - residuals.centred_db * ~residuals.kept
        path = FittedPath(problem, scores, without_outliers_db, residuals.level_db)
        for source in SOURCES:
            touched_profiles = np.array([source.touches(binned.profile) for binned in problem.bins])
            bases = source.bases(path) if touched_profiles.any() else []
            if bases:
                self.entries.append(self._on_path(source, bases, touched_profiles[path.profile_of]))

    def _on_path(self, source: ErrorSource, bases: list[ErrorBasis], touched: np.ndarray) -> SourceOnPath:
        """Stack and whiten a source's bases. `touched` [reading] marks where the source can act."""
        most_modes = max(len(basis.modes_db) for basis in bases)
        patterns_db = np.zeros((len(bases), most_modes + 1, len(touched)))
        for index, basis in enumerate(bases):
            patterns_db[index, : len(basis.modes_db)] = basis.modes_db
            patterns_db[index, -1] = basis.mean_db
        patterns_db *= touched
        whitened = self.white.whiten(patterns_db)
        whitened[:, :-1] /= self.white.unit

        probabilities = np.array([basis.probability for basis in bases])
        certain = bool(probabilities.sum() >= 1)
        log_odds = np.zeros(len(bases))
        if not certain:
            learnt = self.learnt.get(source.cause, {})
            log_odds = np.log(probabilities) - math.log1p(-probabilities.sum())
            log_odds += [learnt.get(basis.key, learnt.get(None, 0.0)) for basis in bases]
        return SourceOnPath(source, bases, log_odds, certain, patterns_db, whitened)

    def _choices(self, wanted: Callable[[ErrorSource, ErrorBasis], bool]) -> tuple[Choice, ...]:
        choices = []
        for source_index, entry in enumerate(self.entries):
            for basis_index, basis in enumerate(entry.bases):
                if wanted(entry.source, basis):
                    choices.append((source_index, basis_index))
        return tuple(choices)

    def broadest(self) -> tuple[Choice, ...]:
        """The largest smooth errors, which together could absorb any fault but a step."""
        return self._choices(lambda source, basis: source is SMOOTH_ERROR and basis.key == BROADEST)

    def disguises(self) -> tuple[Choice, ...]:
        """The bases that can make the ground look like a quite different one."""
        return self._choices(lambda _, basis: basis.disguises)

    def source(self, choice: Choice) -> ErrorSource:
        source_index, _ = choice
        return self.entries[source_index].source

    def basis(self, choice: Choice) -> ErrorBasis:
        source_index, basis_index = choice
        return self.entries[source_index].bases[basis_index]

    def rows(self, choices: tuple[Choice, ...], whitened: bool = True) -> tuple[FloatArray, FloatArray]:
        """The modes of these bases, one under another, and the sum of their means: F′ and μ of eq. (F2).

        They are [mode, kept] and [kept] if `whitened`, and else [mode, reading] and [reading] in dB.
        """
        width = self.white.kept_count if whitened else len(self.white.problem.variance)
        modes: list[FloatArray] = [np.empty((0, width))]
        mean = np.zeros(width)
        for source_index, basis_index in choices:
            entry = self.entries[source_index]
            patterns = entry.whitened if whitened else entry.patterns_db
            modes.append(patterns[basis_index, : len(entry.bases[basis_index].modes_db)])
            mean += patterns[basis_index, -1]
        return np.concatenate(modes), mean

    def _label(self, choice: Choice) -> str:
        """A name that changes whenever the best fit must be sought again."""
        source = self.source(choice)
        return f"{source.cause} {self.basis(choice).key}" if source.reshapes else source.cause

    def allowed_faults(self, choices: tuple[Choice, ...]) -> AllowedFaults | None:
        """These faults in the form that a search or a final fit allows for; None if there are none."""
        if not choices:
            return None
        modes, mean = self.rows(choices)
        # [mode, kept]: from whitened residuals to the best sizes of the modes.
        gain = np.linalg.solve(np.eye(len(modes)) + modes @ modes.T, modes) / self.white.unit
        response, offset = self.white.pull_back(gain)
        causes = tuple(sorted(map(self._label, choices)))
        common = all(self.basis(choice).common for choice in choices)
        unmistakable = common and any(self.source(choice).abrupt for choice in choices)
        modes_db, mean_db = self.rows(choices, whitened=False)
        return AllowedFaults(causes, common, unmistakable, mean_db, modes_db, response, offset - gain @ mean)
