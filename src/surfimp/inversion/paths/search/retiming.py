"""The offset of a log's clock under which a path is fitted: "Two clocks" in docs/inference.md.

A source of error is a pattern that is worked out about one ground. That cannot stand for readings which are tens of
metres from where they were put, with a null among them. So the path is first *retimed*: its readings are moved to the
places that a likely offset gives. The source `clock_offset` then weighs every offset from there, none included.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.scores import prior_scores
from surfimp.inversion.likelihood.catalogue import LogOddsUpdates
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.clock import CLOCK_OFFSET, OFFSETS_S, offset_log_odds
from surfimp.inversion.paths.routine import diagnose
from surfimp.inversion.paths.search.best import BestLayers, layer_problem, scan_prior
from surfimp.inversion.solvers.search import search
from surfimp.physics.constants import FloatArray

# Offsets are alike if they put nine readings in ten within this distance and height of each other. The source of error
# then gets from one to the other, as those of an offset in distance and in height do.
_ALIKE_M, _ALIKE_SHARE = np.array([60.0, 5.0]), 0.9
# Each offset gets a short search, which also starts from its neighbour's minima.
_SCAN_POINTS, _STARTS, _STEPS, _KEPT_MINIMA = 300, 4, 8, 2
# This many offsets, and none, are then searched in full and compared with their faults allowed for.
_FINALISTS, _EXPANSIONS = 2, 4


def likeliest_offset_s(path: PathData, settings: FitSettings) -> float:
    """The offset to retime a path by, from its own data. It is 0 if no offset would move the readings far."""
    if path.stretches or not any(CLOCK_OFFSET.touches(profile) for profile in path.profiles):
        return 0.0
    stands_for = _representatives_s(path)
    if not stands_for.any():
        return 0.0
    log_priors = _log_sums(stands_for, offset_log_odds())
    problems = {offset_s: _problem(path, settings, offset_s) for offset_s in log_priors}
    costs, minima = {}, {}
    known = None
    for offset_s, problem in problems.items():
        candidates = prior_scores(_SCAN_POINTS, problem.model.size)
        offset_minima, offset_costs = search(problem, candidates, _STARTS, _STEPS, known)
        known = minima[offset_s] = offset_minima[:_KEPT_MINIMA]
        costs[offset_s] = offset_costs[0] - log_priors[offset_s]
    finalists = sorted(costs, key=costs.__getitem__)[:_FINALISTS]
    if finalists[0] == 0:
        return 0.0
    final_costs = {
        offset_s: _cost_with_faults(problems[offset_s], minima[offset_s]) - log_priors[offset_s]
        for offset_s in dict.fromkeys([0.0, *finalists])
    }
    return min(final_costs, key=final_costs.__getitem__)


def pooled_offset_s(path: PathData, best: BestLayers, from_others: LogOddsUpdates) -> float:
    """The offset to retime a path by, given also what the other paths of its log say: `SharedPrior.faults`."""
    of_path, of_others = best.log_bayes_factors.get(CLOCK_OFFSET.cause), from_others.get(CLOCK_OFFSET.cause)
    if not of_path or not of_others:
        return best.clock_offset_s
    log_odds = offset_log_odds() + _by_offset(of_path) + _by_offset(of_others)
    log_posteriors = _log_sums(_representatives_s(path), log_odds)
    likeliest_s = max(log_posteriors, key=log_posteriors.__getitem__)
    gain = log_posteriors[likeliest_s] - log_posteriors[best.clock_offset_s]
    return likeliest_s if gain > judgement.LOG_ODDS_TO_RETIME else best.clock_offset_s


def _by_offset(log_factors: Mapping[Hashable, float]) -> FloatArray:
    return np.array([log_factors[offset_s] for offset_s in judgement.CLOCK_OFFSETS_S])


def _places_m(path: PathData, offset_s: float) -> FloatArray:
    """The distances and the heights of all the path's readings under this offset, as [2, reading]."""
    return np.hstack([np.broadcast_arrays(*profile.places_m(offset_s)) for profile in path.profiles])


def _representatives_s(path: PathData) -> FloatArray:
    """For each of OFFSETS_S, the offset that stands for it and for those like it. 0 stands for itself."""
    places_m = [_places_m(path, offset_s) for offset_s in OFFSETS_S]
    zero = judgement.CLOCK_OFFSETS_S.index(0.0)
    chosen = [zero]
    for outward in (range(zero + 1, len(OFFSETS_S)), range(zero - 1, -1, -1)):
        last = zero
        for index in outward:
            if (np.quantile(np.abs(places_m[index] - places_m[last]), _ALIKE_SHARE, axis=1) > _ALIKE_M).any():
                chosen.append(last := index)
    chosen_s = OFFSETS_S[chosen]
    return chosen_s[np.abs(OFFSETS_S[:, None] - chosen_s).argmin(axis=1)]


def _log_sums(stands_for: FloatArray, log_odds: FloatArray) -> dict[float, float]:
    """ln of the odds of each representative, from those [offset] that it stands for. A right clock has odds of 1."""
    sums = {
        float(offset_s): np.logaddexp.reduce(log_odds[stands_for == offset_s]) for offset_s in np.unique(stands_for)
    }
    return sums | {0.0: np.logaddexp(0, sums[0.0])}


def _problem(path: PathData, settings: FitSettings, offset_s: float) -> Problem:
    """All the readings at the places that this offset gives, with no further doubt about the clock."""
    profiles = tuple(replace(profile, clock=None) for profile in path.retimed(offset_s).profiles)
    every_reading = tuple(np.ones(len(profile.distance_m), dtype=bool) for profile in profiles)
    start = BestLayers((), path.ground.variant(), np.empty(0), (None,) * len(profiles), every_reading)
    return layer_problem(replace(path, profiles=profiles), settings, start)


def _cost_with_faults(problem: Problem, known_minima: FloatArray) -> float:
    """−ln of the posterior at the best fit under the likeliest faults, which might otherwise pass for an offset."""
    diagnosis = diagnose(problem, scan_prior(problem, known_minima), _EXPANSIONS)
    fit = diagnosis.problem.robust(*diagnosis.problem.residuals(diagnosis.minima[:1]))
    entries = diagnosis.averaging.catalogue.entries
    return float(fit.cost[0] - sum(entries[source].log_odds[basis] for source, basis in diagnosis.averaging.named()))
