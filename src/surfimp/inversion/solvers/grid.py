"""The posterior of a free δ's two unknowns, integrated on a grid that is refined wherever a cell could matter.

Nothing is drawn at random, and the grid covers the whole prior. A cell is cut into four slices, across the axis along
which its residuals change most, so cells grow long and thin along a ridge. Those changes also give each cell a
*ceiling*: an estimate of the greatest likelihood anywhere inside it. So a narrow peak is found even if it lies between
the cells' centres. This is "A free δ" in docs/inference.md.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from surfimp.earth.samples import LOG_RATIO_95
from surfimp.earth.scores import even_points
from surfimp.inversion.likelihood.noise import NoiseModel, normalised
from surfimp.physics.constants import FloatArray

# The first columns and rows. Each of these cells is cut along the second axis.
_FIRST_CELLS = (16, 3)
# Where the residuals are computed when a cell is cut, in its sides along the cut and across it: at each slice's centre,
# and then near an edge of the first slice and of the last.
_STENCIL = np.array([(-3 / 8, 0), (-1 / 8, 0), (1 / 8, 0), (3 / 8, 0), (-3 / 8, 0.45), (3 / 8, -0.45)])
_STENCILS = np.array([_STENCIL, _STENCIL[:, ::-1]])
# The differences between these pairs of points give each slice's change from its centre to its edge, as [slice, pair].
_PAIRS = np.array([(0, 1), (2, 3), (0, 4), (3, 5)])
_ALONG = np.array([(1, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0), (0, 1, 0, 0)]) / 2
_ACROSS = np.array([(0, 0, 3, 0), (0, 0, 2, 1), (0, 0, 1, 2), (0, 0, 0, 3)]) / 3
# A ceiling takes this share of the change to a cell's corner as leading straight to a better fit. The whole of it costs
# twice as much, and gave the same intervals on simulated profiles.
_REACH = 0.8
# Beats as strong as the readings', but out of step, leave residuals √2 times as rough as the readings. If a cell's are
# rougher than this throughout, no part of it can fit.
_TOO_ROUGH = 1.7
# Where the residuals hardly change, the longer side is cut: the whole prior counts as this many standard deviations.
_PRIOR_SDS = 4.0
# No cell may hold more than this share of the probability, whether each counts with its centre or with its ceiling.
_GREATEST_SHARE = 1 / 100
# A cell that could be plausible is cut until its ln likelihood is within this of its ceiling.
_SETTLED = 1.0
# A better fit than any so far may exist, so ln of a ceiling may pass the greatest by this much.
_HEADROOM = 1.2
# These bound the time and the memory of a fit.
_MOST_CELLS = 8000
_BATCH = 100
# The result has this many points of equal weight, and at most twice this many more that mark the plausible cells.
_WEIGHTED_POINTS = 1000
_OUTLINE_POINTS = 64
MOST_POINTS = _WEIGHTED_POINTS + 2 * _OUTLINE_POINTS
# A cell with less than this share of the heaviest one's weight cannot set the greatest likelihood.
_NEGLIGIBLE = 1e-4
# The scores of a perfect conductor, over which the residuals are as rough as the readings themselves.
_FEATURELESS = np.array([[-6.0, 0.0]])


class Chart(Protocol):
    """How the grid's unit square covers the prior. It serves to lay likely ridges along an axis.

    A *column* is the first unknown's quantile. In each column, the second unknown's quantile rises with the *row*.
    """

    def quantiles(self, columns: FloatArray, rows: FloatArray) -> FloatArray: ...

    def rows(self, columns: FloatArray, quantiles: FloatArray) -> FloatArray: ...


class Integral(NamedTuple):
    """Weighted points that stand for p(θ | E), eq. (F1) of docs/inference.md. There are at most MOST_POINTS."""

    scores: FloatArray
    """[point, unknown]."""
    weights: FloatArray
    """[point]. They sum to 1."""
    plausible: np.ndarray
    """Which points mark the region that a 95 % likelihood-ratio test accepts. They have no weight."""
    effective_size: float
    """How many cells of equal weight the grid is worth."""
    peak: FloatArray
    """The scores [unknown] of the likeliest cell."""
    log_gain: float
    """ln of its likelihood over that of the best minimum that was given."""


class _Cells(NamedTuple):
    """Rectangles in the unit square. Those that are near in the order are near in the square."""

    centres: FloatArray
    """[cell, axis]."""
    sides: FloatArray
    """[cell, axis]."""
    steepest_axes: np.ndarray
    log_priors: FloatArray
    log_likelihoods: FloatArray
    """At the centres."""
    log_ceilings: FloatArray
    """Over the greatest likelihood that was known at the time. So they rise with it, and such cells are tried again."""


def integrate(noise: NoiseModel, chart: Chart, minima: FloatArray) -> Integral:
    """Integrate over the whole prior. The grid is sure to resolve the search's `minima` [minimum, unknown]."""
    cutter = _Cutter(noise, chart, minima)
    centres = (np.indices(_FIRST_CELLS).reshape(2, -1).T + 0.5) / _FIRST_CELLS
    cells = cutter.slices(centres, np.ones_like(centres) / _FIRST_CELLS, np.ones(len(centres), dtype=int))
    while len(cut := _worth_cutting(cells, cutter.log_greatest)):
        cells = cutter.refined(cells, cut)

    log_likelihoods = cells.log_likelihoods
    weights = normalised(log_likelihoods + cells.log_priors)
    plausible = log_likelihoods > log_likelihoods[weights > _NEGLIGIBLE * weights.max()].max() - LOG_RATIO_95
    scores = np.r_[_spread(chart, cells, weights), _scores(chart, _outline(cells.centres[plausible]))]
    has_weight = np.arange(len(scores)) < _WEIGHTED_POINTS
    return Integral(
        scores,
        has_weight / _WEIGHTED_POINTS,
        ~has_weight,
        effective_size=float(1 / (weights @ weights)),
        peak=_scores(chart, cells.centres[np.argmax(log_likelihoods)]),
        log_gain=float(log_likelihoods.max() - cutter.log_at_minima.max()),
    )


def _worth_cutting(cells: _Cells, log_greatest: float) -> np.ndarray:
    """The indices of the cells that hold much of the probability, or that could hide much of it or a plausible fit."""
    log_ratios = cells.log_likelihoods - log_greatest
    shares = np.maximum(normalised(log_ratios + cells.log_priors), normalised(cells.log_ceilings + cells.log_priors))
    unsettled = cells.log_ceilings > np.maximum(-LOG_RATIO_95, log_ratios + _SETTLED)
    wanted = np.flatnonzero(unsettled | (shares > _GREATEST_SHARE))
    # Each cut adds three cells, and half of the room is left for later rounds.
    room = (_MOST_CELLS - len(shares)) // 6
    return np.sort(wanted[np.argsort(-shares[wanted], kind="stable")[:room]])


class _Cutter:
    """Cuts cells into slices, and gives each slice its likelihood and its ceiling."""

    def __init__(self, noise: NoiseModel, chart: Chart, minima: FloatArray) -> None:
        self._noise = noise
        self._chart = chart
        columns, quantiles = ndtr(minima).T
        self._minima = np.c_[columns, chart.rows(columns, quantiles)]
        residuals_db = noise.problem.residuals_db(np.r_[minima, _FEATURELESS])
        self._greatest_roughness = _TOO_ROUGH * self._roughness(residuals_db[-1])
        self.log_at_minima = _log_sums(noise.log_likelihoods(residuals_db[:-1]))
        self.log_greatest = float(self.log_at_minima.max())
        """ln of the greatest likelihood so far."""

    def refined(self, cells: _Cells, cut: np.ndarray) -> _Cells:
        """The grid with four slices in place of each cell whose index is in `cut`, which must be sorted."""
        counts = np.ones(len(cells.centres), dtype=int)
        counts[cut] = 4
        refined = _Cells(*(array.repeat(counts, axis=0) for array in cells))
        places = np.flatnonzero((counts > 1).repeat(counts))
        for start in range(0, len(cut), _BATCH):
            batch = cut[start : start + _BATCH]
            slices = self.slices(cells.centres[batch], cells.sides[batch], cells.steepest_axes[batch])
            for array, values in zip(refined, slices, strict=True):
                array[places[4 * start : 4 * (start + _BATCH)]] = values
        return refined

    def slices(self, centres: FloatArray, sides: FloatArray, axes: np.ndarray) -> _Cells:
        """The four slices of each of these cells, cut along its axis."""
        points = centres[:, None] + _STENCILS[axes] * sides[:, None]
        residuals_db = self._noise.problem.residuals_db(_scores(self._chart, points.reshape(-1, 2)))
        residuals_db = residuals_db.reshape(len(centres), len(_STENCIL), -1)
        axes = axes.repeat(4)
        centres = points[:, :4].reshape(-1, 2)
        sides = sides.repeat(4, axis=0) / (1 + 3 * np.eye(2)[axes])
        low, high = _quantiles_at_edges(self._chart, centres[:, 0], centres, sides)

        log_terms = self._noise.log_likelihoods(residuals_db[:, :4].reshape(len(centres), -1))
        log_likelihoods = _log_sums(log_terms)
        self.log_greatest = max(self.log_greatest, float(log_likelihoods.max()))
        log_gains, along_sds, across_sds = self._gains(residuals_db, log_terms)
        could_fit = self._roughness(residuals_db).min(axis=1) <= self._greatest_roughness
        log_ceilings = np.minimum(log_likelihoods + log_gains * could_fit.repeat(4), self.log_greatest + _HEADROOM)
        is_near = (np.abs(self._minima - centres[:, None]) < 0.75 * sides[:, None]).all(axis=2)
        log_ceilings = np.maximum(log_ceilings, np.where(is_near, self.log_at_minima, -np.inf).max(axis=1))
        log_ceilings -= self.log_greatest

        first_sds = np.where(axes == 0, along_sds, across_sds) + _PRIOR_SDS * sides[:, 0]
        second_sds = np.where(axes == 0, across_sds, along_sds) + _PRIOR_SDS * (high - low)
        log_priors = np.log(sides[:, 0] * (high - low) + 1e-300)
        return _Cells(centres, sides, (second_sds > first_sds).astype(int), log_priors, log_likelihoods, log_ceilings)

    def _gains(self, residuals_db: FloatArray, log_terms: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """How far ln likelihood could rise within each slice; and the change to its edges along and across the cut.

        All are [slice], under the hypothesis that could fit best there. `residuals_db` is [cell, point, reading], and
        `log_terms` [slice, hypothesis]. By eq. (F3), the likelihood z standard deviations away from the greatest is
        (1 + z²/ν)^(−ν/2) of it.
        """
        freedom = self._noise.white.freedom
        lengths = self._noise.lengths(residuals_db[:, _PAIRS[:, 0]] - residuals_db[:, _PAIRS[:, 1]], self.log_greatest)
        along, across = ((shares @ lengths).reshape(log_terms.shape) for shares in (_ALONG, _ACROSS))
        distances = np.sqrt(freedom * (np.exp(np.maximum(self.log_greatest - log_terms, 0) * (2 / freedom)) - 1))
        nearest = distances - _REACH * np.sqrt(along * along + across * across)
        leading = np.arange(len(nearest)), nearest.argmin(axis=1)
        ratios = (freedom + distances.min(axis=1) ** 2) / (freedom + np.maximum(nearest[leading], 0) ** 2)
        overshoots = np.minimum(nearest[leading], 0)
        return np.nan_to_num(freedom * np.log(ratios) + overshoots**2) / 2, along[leading], across[leading]

    def _roughness(self, residuals_db: FloatArray) -> FloatArray:
        """The summed size of the second differences along the readings, which are the last axis."""
        return np.abs(np.diff(self._noise.white.whiten(residuals_db), 2)).sum(axis=-1)


def _scores(chart: Chart, points: FloatArray) -> FloatArray:
    columns, rows = points.T
    return ndtri(np.array([columns, chart.quantiles(columns, rows)]).T)


def _quantiles_at_edges(chart: Chart, columns: FloatArray, centres: FloatArray, sides: FloatArray) -> FloatArray:
    """The second unknown's quantiles [2, cell] at each cell's lower and upper edge, in a column of that cell."""
    return chart.quantiles(columns, np.clip(centres[:, 1] + np.outer([-0.5, 0.5], sides[:, 1]), 0, 1))


def _log_sums(log_terms: FloatArray) -> FloatArray:
    """ln of the sum [sample] over the hypotheses. A field that could not be computed has no likelihood."""
    log_terms = np.fmax(log_terms, -1e30)
    greatest = log_terms.max(axis=1)
    return greatest + np.log(np.exp(log_terms - greatest[:, None]).sum(axis=1))


def _spread(chart: Chart, cells: _Cells, weights: FloatArray) -> FloatArray:
    """The scores of points of equal weight. Each cell has as many as its weight earns, spread evenly over it."""
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(_WEIGHTED_POINTS) + 0.5) / _WEIGHTED_POINTS)
    centres, sides = cells.centres[chosen], cells.sides[chosen]
    first_shares, second_shares = even_points(_WEIGHTED_POINTS, 2).T
    columns = centres[:, 0] + (first_shares - 0.5) * sides[:, 0]
    low, high = _quantiles_at_edges(chart, columns, centres, sides)
    return ndtri(np.c_[columns, low + second_shares * (high - low)])


def _outline(points: FloatArray) -> FloatArray:
    """The farthest of these points in every direction, and some from among them."""
    angles = np.linspace(0, 2 * math.pi, _OUTLINE_POINTS, endpoint=False)
    farthest = np.argmax(points / (np.ptp(points, axis=0) + 1e-12) @ [np.cos(angles), np.sin(angles)], axis=0)
    among = np.linspace(0, len(points) - 1, _OUTLINE_POINTS).astype(int)
    return points[np.union1d(farthest, among)]
