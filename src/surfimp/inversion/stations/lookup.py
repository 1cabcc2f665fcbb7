"""Layers under many stations of one frequency, from one table of grounds drawn from the prior.

Two numbers rule out little, so the table holds enough grounds that suit any station.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import ABSENT
from surfimp.earth.samples import LOG_RATIO_95, Samples
from surfimp.earth.sobol import even_points, prior_scores
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.physics.constants import FloatArray

LEAST_ERRORS = (0.02, math.radians(0.8))
"""Of ln|δ| and of the phase. The table is too coarse for smaller ones."""

_GROUNDS, _CHUNK, _KEPT = 2**17 - 1, 2**13, 500
# Grounds within this many standard deviations of the best are weighed. Past the second the station is a misfit.
_REACH, _MISFIT = 4.0, math.sqrt(-2 * math.log(judgement.REJECTED_BELOW))
# With fewer effective grounds the errors are widened, by this factor at a time, which errs towards wide intervals.
_LEAST_EFFECTIVE, _WIDENING = 60, 1.2


class Match(NamedTuple):
    scores: FloatArray
    samples: Samples
    misfit: str


class Lookup:
    def __init__(self, ground: Ground, frequency_hz: float) -> None:
        size = len(ground.free)
        self.scores = prior_scores(_GROUNDS if size else 1, size + len(ground.optional))[:, :size].copy()
        for offset, parameter in enumerate(ground.optional):
            absent = even_points(_GROUNDS, size + len(ground.optional))[:, size + offset] > parameter.chance
            self.scores[absent, ground.free.index(parameter)] = ABSENT
        parts = np.array_split(self.scores, 1 + len(self.scores) // _CHUNK)
        logs = np.log(np.concatenate([pole_impedances(ground, own, np.array([frequency_hz]))[:, 0] for own in parts]))
        self._logs = np.c_[logs.real, logs.imag]
        self._gaussian = [index for index, parameter in enumerate(ground.free) if parameter.sd is not None]
        self._trees: dict[tuple[float, ...], KDTree] = {}

    def match(self, log_delta: FloatArray, errors: FloatArray) -> Match:
        """For ln δ as its two parts."""
        if (key := tuple(errors)) not in self._trees:
            self._trees = {key: KDTree(self._logs / errors)}
        tree, widening = self._trees[key], 1.0
        least = float(tree.query(log_delta / errors)[0])
        while True:
            near = np.sort(tree.query_ball_point(log_delta / errors, math.hypot(least, _REACH * widening)))
            squares = ((((self._logs[near] - log_delta) / errors) ** 2).sum(axis=1) - least**2) / widening**2
            weights = np.exp(-squares / 2)
            if weights.sum() ** 2 > min(_LEAST_EFFECTIVE, len(self._logs) / 2) * (weights @ weights):
                break
            widening *= _WIDENING
        # Systematic resampling keeps each ground's share, and bounds the cost of what follows.
        drawn = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(_KEPT) + 0.5) / _KEPT)
        kept, counts = np.unique(drawn, return_counts=True)
        scores = self.scores[near[kept]]
        cost = squares[kept] + (scores[:, self._gaussian] ** 2).sum(axis=1)
        misfit = f"the best layers miss the soundings by {least:.1f} standard deviations" * (least > _MISFIT)
        return Match(scores, Samples(counts / _KEPT, cost < cost.min() + 2 * LOG_RATIO_95), misfit)
