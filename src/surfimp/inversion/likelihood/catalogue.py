"""Every form of every source of error on one path, ready to be weighed."""

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from surfimp.inversion.likelihood.problem import Allowance, Problem
from surfimp.inversion.likelihood.residuals import Residuals
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.inversion.likelihood.sources.base import Form, Site, Source
from surfimp.inversion.likelihood.sources.smooth import BROADEST, SMOOTH_ERROR
from surfimp.inversion.likelihood.whitening import Whitener
from surfimp.physics.constants import FloatArray

CORRELATED = "correlated_noise"

Learnt = Mapping[str, Mapping[Hashable, float]]
"""By cause and by a form's key, ln of what other data multiply its odds by. The key None stands for every form."""
Pick = tuple[int, int]
"""An entry of the catalogue, and one of its forms."""


class Entry(NamedTuple):
    source: Source
    forms: list[Form]
    log_odds: FloatArray
    """Of each form against the source's absence; 0 if the source is certain."""
    certain: bool
    patterns_db: FloatArray
    """[form, row, column]: the modes, padded with zeros, then the mean."""
    whitened: FloatArray
    """The same, whitened, with the modes in units of s."""


class Catalogue:
    """The forms are worked out about one ground. Every ground that fits gives nearly the same field, so they stay."""

    def __init__(
        self, problem: Problem, residuals: Residuals, scores: FloatArray, learnt: Learnt | None = None
    ) -> None:
        self.white, self.learnt, self.entries = Whitener(problem, residuals), learnt or {}, []
        if not problem.channels:
            return
        raw_db = problem.gaps(scores[None])[0] - residuals.level_db[problem.channel_of]
        # An outlier must not look like a step.
        site = Site(problem, scores, raw_db - residuals.centred_db * ~residuals.kept, residuals.level_db)
        for source in SOURCES:
            allowed = np.array([source.cause not in binned.profile.gear.ruled_out for binned in problem.bins])
            if allowed.any() and (forms := source.forms(site)):
                self.entries.append(self._entry(source, forms, allowed[site.profile_of]))

    def _entry(self, source: Source, forms: list[Form], allowed: np.ndarray) -> Entry:
        patterns = np.zeros((len(forms), 1 + max(len(form.modes_db) for form in forms), len(allowed)))
        for own, form in zip(patterns, forms, strict=True):
            own[: len(form.modes_db)], own[-1] = form.modes_db, form.mean_db
        patterns *= allowed
        whitened = self.white.whiten(patterns)
        whitened[:, :-1] /= self.white.unit
        probabilities, learnt = np.array([form.probability for form in forms]), self.learnt.get(source.cause, {})
        if probabilities.sum() >= 1:
            return Entry(source, forms, np.zeros(len(forms)), True, patterns, whitened)
        log_odds = np.log(probabilities) - math.log1p(-probabilities.sum())
        log_odds += [learnt.get(form.key, learnt.get(None, 0.0)) for form in forms]
        return Entry(source, forms, log_odds, False, patterns, whitened)

    def broadest(self) -> tuple[Pick, ...]:
        """Smooth errors that could hide any fault but a step."""
        return tuple(
            (place, index)
            for place, entry in enumerate(self.entries)
            for index, form in enumerate(entry.forms)
            if entry.source is SMOOTH_ERROR and form.key == BROADEST
        )

    def form(self, pick: Pick) -> Form:
        return self.entries[pick[0]].forms[pick[1]]

    def rows(self, picks: tuple[Pick, ...], whitened: bool = True) -> tuple[FloatArray, FloatArray]:
        """The modes of these forms, one under another, and the sum of their means."""
        columns = self.white.freedom + len(self.white.sd_db) - 1 if whitened else len(self.white.problem.variance)
        modes, mean = [np.empty((0, columns))], np.zeros(columns)
        for entry, index in ((self.entries[place], index) for place, index in picks):
            own = (entry.whitened if whitened else entry.patterns_db)[index]
            modes.append(own[: len(entry.forms[index].modes_db)])
            mean += own[-1]
        return np.concatenate(modes), mean

    def allowance(self, picks: tuple[Pick, ...]) -> Allowance | None:
        if not picks:
            return None
        modes, mean = self.rows(picks)
        gain = np.linalg.solve(np.eye(len(modes)) + modes @ modes.T, modes) / self.white.unit
        response, offset = self.white.pull_back(gain)
        causes = tuple(sorted(self.entries[place].source.cause for place, _ in picks))
        common = all(self.form(pick).common for pick in picks)
        modes_db, mean_db = self.rows(picks, whitened=False)
        return Allowance(causes, common, mean_db, modes_db, response, offset - gain @ mean)
