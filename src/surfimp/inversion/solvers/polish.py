"""The final fit, by lmfit, in named physical parameters."""

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from surfimp.earth.differences import stencil
from surfimp.earth.lmfit_record import level_symbol
from surfimp.inversion.likelihood.problem import TAIL, Problem
from surfimp.physics.constants import DB_PER_NEPER, FloatArray

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult

# lmfit cannot leave a bound that it starts on. A score of 4 is within 3e-5 of the range's end.
_INSIDE = 4.0
# The search has converged already, so a few evaluations are the rule.
_MOST_EVALUATIONS = 60
# Of the sum of squares: about 0.01, where 1 is a standard deviation.
_TOLERANCE = 1e-4
_DB_PER_DEGREE = DB_PER_NEPER * math.pi / 180


def polish(problem: Problem, start: FloatArray) -> tuple[FloatArray, "MinimizerResult | None"]:
    """The best scores, and lmfit's result. The Student-t likelihood and the priors are written as squares."""
    import lmfit

    model, size = problem.model, problem.model.size
    if size + len(problem.channels) == 0:
        return start, None
    start = np.clip(start, -_INSIDE, _INSIDE)
    before = problem.robust(*problem.residuals(start[None]))
    spread = np.sqrt(TAIL * problem.variance) * before.scale[0, problem.channel_of]
    root_precision = np.sqrt(problem.level_precision)
    db_per_unit = np.array([_DB_PER_DEGREE if channel.is_phase else 1.0 for channel in problem.channels])

    @cache
    def evaluate(point: tuple[float, ...]) -> tuple[FloatArray, FloatArray, FloatArray]:
        scores, levels = model.to_scores(np.array([point[:size]])), np.array(point[size:]) * db_per_unit
        residuals_db, rows, jacobian, row_jacobian = (part[0] for part in problem.linearise(scores))
        ratio = (residuals_db - levels[problem.channel_of]) / spread + 1e-12
        root = np.sign(ratio) * np.sqrt((TAIL + 1) * np.log1p(ratio**2))
        gain = (TAIL + 1) * ratio / (root * (1 + ratio**2) * spread)
        shifted = model.to_physical(scores + stencil(size))
        by_score = np.hstack([jacobian * gain, np.zeros((size, len(levels))), row_jacobian])
        by_value = np.linalg.solve(shifted[1:] - shifted[0] + 1e-300 * np.eye(size), stencil(size)[1:] @ by_score)
        by_level = np.hstack(
            [-problem.membership.T * gain, np.diag(root_precision), np.zeros((len(levels), len(rows)))]
        )
        values = np.r_[root, root_precision * (levels - problem.level_mean), rows]
        return values, np.vstack([by_value, by_level * db_per_unit[:, None]]).T, scores[0]

    def at(parameters: lmfit.Parameters) -> tuple[FloatArray, FloatArray, FloatArray]:
        return evaluate(tuple(parameter.value for parameter in parameters.values()))

    parameters = lmfit.Parameters()
    for unknown, value in zip(model.unknowns, model.to_physical(start[None])[0], strict=True):
        parameters.add(unknown.symbol, value=float(value), min=unknown.low, max=unknown.high)
    for channel, level in zip(problem.channels, before.level[0] / db_per_unit, strict=True):
        parameters.add(level_symbol(problem.bins[channel.profile].profile.frequency_hz, channel.kind), float(level))
    # The residuals are in standard deviations already, so their size must not rescale the errors.
    minimizer = lmfit.Minimizer(lambda given: at(given)[0], parameters, scale_covar=False)
    # lmfit scales the Jacobian in place.
    result = minimizer.leastsq(Dfun=lambda given: at(given)[1].copy(), ftol=_TOLERANCE, max_nfev=_MOST_EVALUATIONS)
    return min(map(at, (result.params, parameters)), key=lambda end: float(end[0] @ end[0]))[2], result
