"""The minima of the robust cost, by a scan of the whole prior and many descents at once.

This is step 1, "Search", of docs/inference.md. Minima are scores [minimum, unknown], with the best first.
"""

from collections.abc import Callable

import numpy as np

from surfimp.inversion.likelihood.problem import Problem
from surfimp.physics.constants import FloatArray

# A billionth of the prior lies beyond.
SCORE_LIMIT = 6.0
# Minima this much above the best cannot matter, whatever the noise model.
RELEVANT_COST = 25.0
# Starts differ by this much in the main score, which is about a beat; or by this much in any.
_NARROW_GAP = 0.03
_BROAD_GAP = 0.6
# With less than one beat there is one minimum.
_FEW_BEATS_RAD = 6.0
# Five steps to a beat cannot miss a dip.
_STEP_RAD = 1.2
# A walk covers these multiples of the best fit's beats, which lie within this many scores of it.
_WALK_BEATS = (0.3, 2.0)
_WALK_SCORES = 0.7
# These limits on a walk's steps, its descents and its repeats bound the cost of thick ice.
_MOST_STEPS = 300
_MOST_DIPS = 20
_MOST_WALKS = 4
# Levenberg–Marquardt's damping, and its factors after a good and a bad step.
_FIRST_DAMPING = 1e-3
_GREATEST_DAMPING = 50.0
_AFTER_GOOD_STEP = 0.2
_AFTER_BAD_STEP = 20.0
# A descent ends once a step promises less than this, a fifth of a standard deviation; or once this many more steps
# like its last would not bring it near the best.
_LEAST_GAIN = 0.03
_HOPEFUL_STEPS = 20
# Minima within this many squared standard deviations are one.
_SAME_MINIMUM = 2.0
# Samples in one model call: as many as stay in the processor's cache.
_BATCH = 512


def _scan_costs(problem: Problem, scores: FloatArray) -> FloatArray:
    """The robust cost [sample] less the prior's part, so that the edges of a range get a fair start."""
    batches = np.array_split(scores, 1 + len(scores) // _BATCH)
    costs = np.concatenate([problem.robust(*problem.residuals(batch)).cost for batch in batches])
    return costs - (scores**2).sum(1) / 2


def search(
    problem: Problem, candidates: FloatArray, starts: int = 10, steps: int = 25, known: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """The distinct minima [minimum, unknown] and their costs [minimum]: step 1 of docs/inference.md.

    It descends from about `starts` of the most promising `candidates` [sample, unknown], and from all `known` points.
    """
    if problem.model.size == 0:
        return np.empty((1, 0)), _scan_costs(problem, np.empty((1, 0)))
    ranked = candidates[np.argsort(_scan_costs(problem, candidates), kind="stable")]
    # Over ice the minima are narrow in the main parameter and broad in the rest: vary the starts both ways.
    apart_in_main = _spread_out(ranked[:, [problem.model.main_index]], _NARROW_GAP, starts - starts // 2)
    apart_in_any = _spread_out(ranked, _BROAD_GAP, starts // 2 + 1)
    points = ranked[sorted({*apart_in_main, *apart_in_any})]
    if known is not None:
        points = np.vstack([points, known])
    return descend(problem, points, steps)


def _spread_out(points: FloatArray, gap: float, count: int) -> list[int]:
    """The indices of the first `count` points that differ from each other by more than `gap` in some coordinate."""
    chosen: list[int] = []
    eligible = np.ones(len(points), dtype=bool)
    while len(chosen) < count and eligible.any():
        chosen.append(int(np.argmax(eligible)))
        eligible &= np.abs(points - points[chosen[-1]]).max(axis=1) > gap
    return chosen


def walk_valley(problem: Problem, minima: FloatArray, beats_rad: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """Add to the minima [minimum, unknown] those that lie a whole number of beats from the best one.

    Where the field beats, they are strung closely along one valley, and each is too narrow for a scan to be
    sure of. So step the main parameter by a fraction of a beat, fit the others at each step, and descend
    from every dip. `beats_rad` maps scores [sample, unknown] to the surface wave's lag [sample].
    """
    if not minima.size:
        return minima
    for _ in range(_MOST_WALKS):
        best = minima[0]
        count_before = len(minima)
        main_scores = _steps_of_main_score(best, problem.model.main_index, beats_rad)
        if main_scores is None:
            break
        floor = _valley_floor(problem, minima, main_scores)
        cost = problem.robust(*problem.residuals(floor)).cost
        dips = np.flatnonzero((cost <= np.r_[cost[1:], np.inf]) & (cost <= np.r_[np.inf, cost[:-1]]))
        deepest = dips[np.argsort(cost[dips])[:_MOST_DIPS]]
        minima, _ = descend(problem, np.vstack([minima, floor[deepest]]))
        if len(minima) <= count_before:
            old_lag_rad, new_lag_rad = beats_rad(np.array([best, minima[0]]))
            if abs(new_lag_rad - old_lag_rad) < _STEP_RAD:
                break
    return minima


def _steps_of_main_score(
    best: FloatArray, main_index: int, beats_rad: Callable[[FloatArray], FloatArray]
) -> FloatArray | None:
    """Values of the main score about the best fit, a fraction of a beat apart. None if the field hardly beats."""
    probes = best + np.outer(np.linspace(-_WALK_SCORES, _WALK_SCORES, 29), np.eye(len(best))[main_index])
    lags_rad = beats_rad(np.vstack([best, probes]))
    best_lag_rad, probe_lags_rad = lags_rad[0], lags_rad[1:]
    if best_lag_rad < _FEW_BEATS_RAD:
        return None
    least_rad, most_rad = (multiple * best_lag_rad for multiple in _WALK_BEATS)
    wanted_rad = np.linspace(least_rad, most_rad, int(min((most_rad - least_rad) / _STEP_RAD, _MOST_STEPS)))
    rising = probe_lags_rad >= np.maximum.accumulate(probe_lags_rad)
    return np.interp(wanted_rad, probe_lags_rad[rising], probes[rising, main_index])


def _valley_floor(problem: Problem, minima: FloatArray, main_scores: FloatArray) -> FloatArray:
    """Points [step, unknown] that have these main scores, with the other unknowns near their best for each."""
    main_index = problem.model.main_index
    others = np.flatnonzero(np.arange(problem.model.size) != main_index)
    # The minima found so far trace the valley's floor.
    ordered = minima[np.argsort(minima[:, main_index])]
    floor = np.column_stack([np.interp(main_scores, ordered[:, main_index], column) for column in ordered.T])
    floor[:, main_index] = main_scores
    if not len(others):
        return floor
    for _ in range(2):
        _, gradient, curvature = _newton_system(problem, floor)
        move = np.nan_to_num(np.linalg.solve(curvature[:, others[:, None], others], gradient[:, others, None])[..., 0])
        floor[:, others] -= move / np.maximum(1, 2 * np.abs(move).max(axis=1, keepdims=True))
    return floor


def _newton_system(problem: Problem, scores: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The cost [sample], its gradient [sample, unknown] and its Gauss–Newton curvature [sample, unknown, unknown]."""
    residuals_db, penalties, jacobian, penalty_jacobian = problem.linearise(scores)
    fit = problem.robust(residuals_db, penalties)
    weight = problem.weights(fit)
    gradient = jacobian @ (weight * fit.centred)[..., None] + penalty_jacobian @ penalties[..., None]
    centred_jacobian, level_jacobian = problem.without_levels(jacobian, weight)
    curvature = (centred_jacobian * weight[:, None]) @ centred_jacobian.mT + penalty_jacobian @ penalty_jacobian.mT
    curvature += (level_jacobian * problem.level_precision) @ level_jacobian.mT
    return fit.cost, gradient[..., 0], curvature


def descend(problem: Problem, starts: FloatArray, steps: int = 25) -> tuple[FloatArray, FloatArray]:
    """The distinct minima [minimum, unknown] below the starts [sample, unknown], and their costs [minimum].

    It runs Levenberg–Marquardt on the Student-t cost from all starts together, so that one model call serves them all.
    """
    scores = starts.copy()
    cost, gradient, curvature = _newton_system(problem, scores)
    damping = np.full(len(scores), _FIRST_DAMPING)
    moving = np.flatnonzero(np.isfinite(cost))
    identity = np.eye(scores.shape[1])
    for step in range(steps):
        if scores.size == 0 or moving.size == 0:
            break
        damped = curvature[moving] * (1 + damping[moving, None, None] * identity)
        move = -np.linalg.solve(damped, gradient[moving, :, None])[..., 0]
        move /= np.maximum(1, np.abs(move).max(axis=1, keepdims=True))
        trial = np.clip(scores[moving] + move, -SCORE_LIMIT, SCORE_LIMIT)
        trial_cost, trial_gradient, trial_curvature = _newton_system(problem, trial)
        gain = cost[moving] - trial_cost
        promised_gain = -(move * gradient[moving]).sum(axis=1)

        better = gain > 0
        improved = moving[better]
        scores[improved] = trial[better]
        cost[improved] = trial_cost[better]
        gradient[improved] = trial_gradient[better]
        curvature[improved] = trial_curvature[better]
        damping[moving] *= np.where(better, _AFTER_GOOD_STEP, _AFTER_BAD_STEP)

        goes_on = (promised_gain > _LEAST_GAIN) & (damping[moving] < _GREATEST_DAMPING)
        if step > 1:
            hoped_gain = _HOPEFUL_STEPS * np.maximum(gain, promised_gain / 4)
            hopeless = cost[moving] - cost.min() > RELEVANT_COST + hoped_gain
            goes_on &= ~hopeless
        moving = moving[goes_on]
    kept = _distinct_minima(scores, cost, curvature)
    return scores[kept], cost[kept]


def _distinct_minima(scores: FloatArray, cost: FloatArray, curvature: FloatArray) -> list[int]:
    """The index of the best point, and then of each relevant one that is not the same minimum as a better one."""
    kept: list[int] = []
    for index in np.argsort(cost, kind="stable"):
        gaps = scores[kept] - scores[index]
        distinct = np.all(np.einsum("ki,ij,kj->k", gaps, curvature[index], gaps) > _SAME_MINIMUM)
        if not kept or (distinct and cost[index] < cost.min() + RELEVANT_COST):
            kept.append(int(index))
    return kept
