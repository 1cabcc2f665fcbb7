"""Layers under many stations of one frequency, from one table of grounds drawn from the prior.

One δ is only two numbers, which rule out little. So for any station the table holds enough grounds that fit it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import ABSENT
from surfimp.earth.samples import LOG_RATIO_95, Samples
from surfimp.earth.scores import even_points, prior_scores
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.physics.constants import FloatArray

LEAST_ERRORS = (0.02, math.radians(0.8))
"""The least errors of ln|δ| and of the phase in radians. The table is too coarse for smaller ones."""

_TABLE_GROUNDS = 2**17 - 1
_GROUNDS_PER_CALL = 2**13
# A station's posterior is resampled to this many draws.
_DRAWS = 500
# Grounds are weighed if their χ² exceeds the least by under the square of this.
_REACH_SIGMAS = 4.0
# A station is a misfit if the best ground misses it by this many standard deviations: χ² with two degrees of freedom.
_MISFIT_SIGMAS = math.sqrt(-2 * math.log(judgement.REJECTED_BELOW))
# With fewer effective grounds the errors are widened, by this factor at a time, which errs towards wide intervals.
_LEAST_EFFECTIVE, _WIDENING = 60, 1.2


class Match(NamedTuple):
    """One station's posterior."""

    scores: FloatArray
    """[sample, parameter]."""
    samples: Samples
    misfit: str
    """Why no ground in the table fits, or "" if some do."""


class Lookup:
    """A table of scores [ground, parameter] that cover the prior evenly, with each ground's δ at one frequency."""

    def __init__(self, ground: Ground, frequency_hz: float) -> None:
        free_count = len(ground.free)
        # Each optional part has one more coordinate, which decides whether it is there.
        dimensions = free_count + len(ground.optional)
        self.scores = prior_scores(_TABLE_GROUNDS if free_count else 1, dimensions)[:, :free_count].copy()
        for coordinate, part in enumerate(ground.optional, start=free_count):
            is_absent = even_points(_TABLE_GROUNDS, dimensions)[:, coordinate] > part.chance
            self.scores[is_absent, ground.free.index(part)] = ABSENT
        batches = np.array_split(self.scores, 1 + len(self.scores) // _GROUNDS_PER_CALL)
        deltas = np.concatenate([pole_impedances(ground, batch, np.array([frequency_hz]))[:, 0] for batch in batches])
        log_deltas = np.log(deltas)
        self._log_deltas = np.c_[log_deltas.real, log_deltas.imag]
        self._gaussian_columns = [index for index, parameter in enumerate(ground.free) if parameter.sd is not None]
        self._trees: dict[tuple[float, ...], KDTree] = {}

    def match(self, log_delta: FloatArray, errors: FloatArray) -> Match:
        """The posterior of one sounding: the table's grounds, weighted by their Gaussian likelihood.

        This is eq. (F1) of docs/inference.md with no readings. Both arguments are [2]: ln|δ| and the phase in radians.
        """
        tree = self._tree(errors)
        least_miss = float(tree.query(log_delta / errors)[0])
        widening = 1.0
        while True:
            near = np.sort(tree.query_ball_point(log_delta / errors, math.hypot(least_miss, _REACH_SIGMAS * widening)))
            chi_squares = (((self._log_deltas[near] - log_delta) / errors) ** 2).sum(axis=1)
            excess_squares = (chi_squares - least_miss**2) / widening**2
            weights = np.exp(-excess_squares / 2)
            if weights.sum() ** 2 > min(_LEAST_EFFECTIVE, len(self._log_deltas) / 2) * (weights @ weights):
                break
            widening *= _WIDENING
        # Systematic resampling keeps each ground's share, and bounds the cost of what follows.
        drawn = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(_DRAWS) + 0.5) / _DRAWS)
        kept, counts = np.unique(drawn, return_counts=True)
        scores = self.scores[near[kept]]
        # In the likelihood-ratio interval, Gaussian priors count as data.
        squares = excess_squares[kept] + (scores[:, self._gaussian_columns] ** 2).sum(axis=1)
        is_plausible = squares < squares.min() + 2 * LOG_RATIO_95
        misfit = ""
        if least_miss > _MISFIT_SIGMAS:
            misfit = f"the best layers miss the soundings by {least_miss:.1f} standard deviations"
        return Match(scores, Samples(counts / _DRAWS, is_plausible), misfit)

    def _tree(self, errors: FloatArray) -> KDTree:
        """The table in units of these errors. Only the latest tree is kept."""
        key = tuple(errors)
        if key not in self._trees:
            self._trees = {key: KDTree(self._log_deltas / errors)}
        return self._trees[key]
