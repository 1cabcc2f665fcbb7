"""Finding the minima of the robust cost: a scan of the whole prior, many descents at once, and a polish."""

from collections.abc import Callable

import numpy as np

from surfimp.inversion.likelihood.problem import Problem
from surfimp.physics.constants import FloatArray

# A billionth of the prior lies beyond.
SCORE_LIMIT = 6.0
# Minima this much above the best cannot matter, whatever the noise model.
RELEVANT_COST = 25.0
# Starts differ by this much in the main score, which is about a beat; or by this much in any.
_NARROW_GAP, _BROAD_GAP = 0.03, 0.6
# With less than one beat there is one minimum. Five steps to a beat cannot miss a dip.
_FEW_BEATS_RAD, _STEP_RAD = 6.0, 1.2
# A walk covers these multiples of the best fit's beats, which lie within this many scores of it. The limits on its
# steps, its descents and its repeats bound the cost of thick ice.
_WALK_BEATS, _WALK_SCORES, _MOST_STEPS, _MOST_DIPS, _MOST_WALKS = (0.3, 2.0), 0.7, 300, 20, 4
# Levenberg–Marquardt's damping: at first, after a good and a bad step, and at the point of giving up.
_DAMPING, _EASED, _STIFFENED, _STUCK = 1e-3, 0.2, 20.0, 50.0
# A descent ends once a step promises less than this, a fifth of a standard deviation; or once this many more steps
# like its last would not bring it near the best.
_LEAST_GAIN, _HOPEFUL_STEPS = 0.03, 20
# Minima within this many squared standard deviations are one.
_SAME_MINIMUM = 2.0
# Grounds in one model call: as many as stay in the processor's cache.
_BATCH = 512


def costs(problem: Problem, scores: FloatArray) -> FloatArray:
    """The robust cost less the prior's part, so that the edges of a range get a fair start."""
    parts = np.array_split(scores, 1 + len(scores) // _BATCH)
    return np.concatenate([problem.robust(*problem.residuals(part)).cost for part in parts]) - (scores**2).sum(1) / 2


def search(
    problem: Problem, candidates: FloatArray, starts: int = 10, steps: int = 25, known: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """Distinct minima reached from the most promising candidates and from `known` ones, best first, and their costs."""
    if problem.model.size == 0:
        return np.empty((1, 0)), costs(problem, np.empty((1, 0)))
    ranked = candidates[np.argsort(costs(problem, candidates), kind="stable")]
    # Over ice the minima are narrow in the main parameter and broad in the rest: vary the starts both ways.
    chosen = {
        *_spread_out(ranked[:, [problem.model.main_index]], _NARROW_GAP, starts - starts // 2),
        *_spread_out(ranked, _BROAD_GAP, starts // 2 + 1),
    }
    return descend(problem, np.vstack([ranked[sorted(chosen)], ranked[:0] if known is None else known]), steps)


def walk_valley(problem: Problem, minima: FloatArray, beats_rad: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """Add the minima that lie a whole number of beats from the best one.

    Where the field beats, they are strung closely along one valley, and each is too narrow for a scan to be
    sure of. So step the main parameter by a fraction of a beat, fit the others at each step, and descend
    from every dip.
    """
    main_index = problem.model.main_index
    rest = np.flatnonzero(np.arange(problem.model.size) != main_index)
    for _ in range(_MOST_WALKS if minima.size else 0):
        best, known = minima[0], minima[np.argsort(minima[:, main_index])]
        line = best + np.outer(np.linspace(-_WALK_SCORES, _WALK_SCORES, 29), np.eye(len(best))[main_index])
        centre, *beats = beats_rad(np.vstack([best, line]))
        if centre < _FEW_BEATS_RAD:
            break
        least, most = (share * centre for share in _WALK_BEATS)
        wanted = np.linspace(least, most, int(min((most - least) / _STEP_RAD, _MOST_STEPS)))
        rising = beats >= np.maximum.accumulate(beats)
        first = np.interp(wanted, np.array(beats)[rising], line[rising, main_index])
        # The minima found so far trace the valley's floor.
        ladder = np.column_stack([np.interp(first, known[:, main_index], column) for column in known.T])
        ladder[:, main_index] = first
        for _ in range(2 if len(best) > 1 else 0):
            _, gradient, curvature = _newton_system(problem, ladder)
            move = np.nan_to_num(np.linalg.solve(curvature[:, rest[:, None], rest], gradient[:, rest, None])[..., 0])
            ladder[:, rest] -= move / np.maximum(1, 2 * np.abs(move).max(axis=1, keepdims=True))
        cost = problem.robust(*problem.residuals(ladder)).cost
        dips = np.flatnonzero((cost <= np.r_[cost[1:], np.inf]) & (cost <= np.r_[np.inf, cost[:-1]]))
        minima = descend(problem, np.vstack([minima, ladder[dips[np.argsort(cost[dips])[:_MOST_DIPS]]]]))[0]
        if len(minima) <= len(known) and abs(np.diff(beats_rad(np.array([best, minima[0]])))[0]) < _STEP_RAD:
            break
    return minima


def _spread_out(points: FloatArray, gap: float, count: int) -> list[int]:
    chosen: list[int] = []
    free = np.ones(len(points), dtype=bool)
    while len(chosen) < count and free.any():
        chosen.append(int(np.argmax(free)))
        free &= np.abs(points - points[chosen[-1]]).max(axis=1) > gap
    return chosen


def _newton_system(problem: Problem, scores: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Cost, gradient and Gauss–Newton curvature."""
    residuals_db, rows, jacobian, row_jacobian = problem.linearise(scores)
    fit = problem.robust(residuals_db, rows)
    weight = problem.weights(fit)
    gradient = jacobian @ (weight * fit.centred)[..., None] + row_jacobian @ rows[..., None]
    jacobian, level_jacobian = problem.without_levels(jacobian, weight)
    curvature = (jacobian * weight[:, None]) @ jacobian.mT + row_jacobian @ row_jacobian.mT
    curvature += (level_jacobian * problem.level_precision) @ level_jacobian.mT
    return fit.cost, gradient[..., 0], curvature


def descend(problem: Problem, starts: FloatArray, steps: int = 25) -> tuple[FloatArray, FloatArray]:
    """Levenberg–Marquardt from every start in step, so that one model call serves them all."""
    scores = starts.copy()
    cost, gradient, curvature = _newton_system(problem, scores)
    damping, moving = np.full(len(scores), _DAMPING), np.flatnonzero(np.isfinite(cost))
    identity = np.eye(scores.shape[1])
    for step in range(steps if scores.size else 0):
        if moving.size == 0:
            break
        damped = curvature[moving] * (1 + damping[moving, None, None] * identity)
        move = -np.linalg.solve(damped, gradient[moving, :, None])[..., 0]
        move /= np.maximum(1, np.abs(move).max(axis=1, keepdims=True))
        trial = np.clip(scores[moving] + move, -SCORE_LIMIT, SCORE_LIMIT)
        new = _newton_system(problem, trial)
        gain, promised = cost[moving] - new[0], -(move * gradient[moving]).sum(axis=1)
        better = gain > 0
        for old, value in zip((scores, cost, gradient, curvature), (trial, *new), strict=True):
            old[moving[better]] = value[better]
        damping[moving] *= np.where(better, _EASED, _STIFFENED)
        hopeless = cost[moving] - cost.min() > RELEVANT_COST + _HOPEFUL_STEPS * np.maximum(gain, promised / 4)
        moving = moving[(promised > _LEAST_GAIN) & (damping[moving] < _STUCK) & ~(hopeless & (step > 1))]
    kept: list[int] = []
    for index in np.argsort(cost, kind="stable"):
        apart = scores[kept] - scores[index]
        distinct = np.all(np.einsum("ki,ij,kj->k", apart, curvature[index], apart) > _SAME_MINIMUM)
        if not kept or (distinct and cost[index] < cost.min() + RELEVANT_COST):
            kept.append(int(index))
    return scores[kept], cost[kept]
