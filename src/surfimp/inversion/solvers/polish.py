"""The final fit, by lmfit, in named physical parameters."""

import math
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from surfimp.earth.lmfit_record import level_symbol
from surfimp.earth.scores import stencil
from surfimp.inversion.likelihood.problem import STUDENT_FREEDOM, Problem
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


class _Evaluation(NamedTuple):
    """The least-squares problem at one point. lmfit's parameters are the physical unknowns, then the levels."""

    terms: FloatArray
    """[term]: one for each reading, each level's prior and each penalty. Their squares sum to twice the cost."""
    jacobian: FloatArray
    """[term, parameter]."""
    scores: FloatArray


def _evaluate(problem: Problem, point: tuple[float, ...], width_db: FloatArray, db_per_unit: FloatArray) -> _Evaluation:
    """`width_db` [reading] is that of the Student-t likelihood. `db_per_unit` [channel] turns levels into dB."""
    model = problem.model
    size = model.size
    scores = model.to_scores(np.array([point[:size]]))
    levels_db = np.array(point[size:]) * db_per_unit
    residuals_db, penalties, jacobian, penalty_jacobian = (array[0] for array in problem.linearise(scores))

    # Each reading's term is the signed root of −2 ln of its likelihood.
    ratio = (residuals_db - levels_db[problem.channel_of]) / width_db + 1e-12
    reading_terms = np.sign(ratio) * np.sqrt((STUDENT_FREEDOM + 1) * np.log1p(ratio**2))
    term_per_db = (STUDENT_FREEDOM + 1) * ratio / (reading_terms * (1 + ratio**2) * width_db)
    level_weights = np.sqrt(problem.level_precision)
    terms = np.r_[reading_terms, level_weights * (levels_db - problem.level_mean), penalties]

    by_score = np.hstack([jacobian * term_per_db, np.zeros((size, len(levels_db))), penalty_jacobian])
    # The chain rule, from the steps in the physical unknowns that small steps in the scores make.
    physical = model.to_physical(scores + stencil(size))
    physical_steps = physical[1:] - physical[0] + 1e-300 * np.eye(size)
    by_unknown = np.linalg.solve(physical_steps, stencil(size)[1:] @ by_score)
    by_level_db = np.hstack(
        [-problem.membership.T * term_per_db, np.diag(level_weights), np.zeros((len(levels_db), len(penalties)))]
    )
    return _Evaluation(terms, np.vstack([by_unknown, by_level_db * db_per_unit[:, None]]).T, scores[0])


def polish(problem: Problem, start: FloatArray) -> tuple[FloatArray, "MinimizerResult | None"]:
    """The final fit of step 2 in docs/inference.md, from scores [unknown]: the best scores, and lmfit's result.

    The Student-t likelihood and the priors are written as a sum of squares. The noise's scale is that at `start`.
    """
    import lmfit

    model = problem.model
    if model.size + len(problem.channels) == 0:
        return start, None
    start = np.clip(start, -_INSIDE, _INSIDE)
    at_start = problem.robust(*problem.residuals(start[None]))
    width_db = np.sqrt(STUDENT_FREEDOM * problem.variance) * at_start.scale[0, problem.channel_of]
    db_per_unit = np.array([_DB_PER_DEGREE if channel.is_phase else 1.0 for channel in problem.channels])

    # lmfit asks for the terms and the Jacobian in separate calls.
    @cache
    def at_point(point: tuple[float, ...]) -> _Evaluation:
        return _evaluate(problem, point, width_db, db_per_unit)

    def evaluate(trial: lmfit.Parameters) -> _Evaluation:
        return at_point(tuple(parameter.value for parameter in trial.values()))

    parameters = lmfit.Parameters()
    for unknown, value in zip(model.unknowns, model.to_physical(start[None])[0], strict=True):
        parameters.add(unknown.symbol, value=float(value), min=unknown.low, max=unknown.high)
    for channel, level in zip(problem.channels, at_start.level[0] / db_per_unit, strict=True):
        frequency_hz = problem.bins[channel.profile].profile.frequency_hz
        parameters.add(level_symbol(frequency_hz, channel.kind), float(level))
    # The terms are in standard deviations already, so their size must not rescale the errors.
    minimizer = lmfit.Minimizer(lambda trial: evaluate(trial).terms, parameters, scale_covar=False)
    # lmfit scales the Jacobian in place.
    fit = minimizer.leastsq(
        Dfun=lambda trial: evaluate(trial).jacobian.copy(), ftol=_TOLERANCE, max_nfev=_MOST_EVALUATIONS
    )
    # If lmfit ends on a worse point, the start is kept.
    best = min(evaluate(fit.params), evaluate(parameters), key=lambda end: float(end.terms @ end.terms))
    return best.scores, fit
