"""The search under other errors: "Search again under other errors" in docs/inference.md.

A fault can make a wrong minimum look best. The errors are weighed with the model linear about the best fit, and a
linear model has no second minimum. So `likeliest_minimum` searches under other errors, and lets the evidence choose
among all the minima. `with_other_minima` hands those that lost to the sampler, and searches no further.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.likelihood.catalogue import Choice
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.paths.routine import UNEXPLAINED, BestFit, Diagnosis, causes_allowed_for, diagnose
from surfimp.inversion.paths.search.best import Minimum, scan_prior
from surfimp.inversion.solvers.search import descend

_MINIMA_PER_SEARCH = 3
# The best fit is refitted under this many of the next likeliest hypotheses.
_RUNNERS_UP = 2
# A move may change the likeliest faults, and so what is worth searching under. That seldom leads to a second move.
_MOST_MOVES = 2
# Minima have the same errors if they are this close in the main score, some 8 % of a thickness, and within half a beat.
_LEAST_SCORE_GAP, _LEAST_LAG_GAP_RAD = 0.05, math.pi
# Another minimum replaces the best fit if it wins by this ln of the odds. Laplace's evidence is no more exact.
_LOG_ODDS_TO_REPLACE = 1.0
# A minimum that loses by less than this ln of the odds may still reach an interval.
_LOG_ODDS_TO_IGNORE = 6.0
_EXPANSIONS = 4


class _Weighed(NamedTuple):
    minimum: Minimum
    averaging: ModelAveraging
    """The weights of the errors, with the model linear about that minimum."""


def likeliest_minimum(diagnosis: Diagnosis, expansions: int) -> tuple[Diagnosis, tuple[Minimum, ...]]:
    """Search under other errors, and move the fit if another minimum has clearly the greater evidence, eq. (F1).

    It returns the diagnosis where the fit ends, and the minima that lost.
    """
    if not diagnosis.problem.model.size or not diagnosis.problem.channels:
        return diagnosis, ()
    others: list[Minimum] = []
    for _ in range(_MOST_MOVES):
        weighed = _weigh(diagnosis, [*_next_minima(diagnosis), *_minima_under_other_errors(diagnosis), *others])
        others = [other.minimum for other in weighed]
        winner = max(weighed, key=lambda other: other.averaging.log_evidence, default=None)
        if winner is None or winner.averaging.log_evidence < diagnosis.averaging.log_evidence + _LOG_ODDS_TO_REPLACE:
            break
        others.append(Minimum(diagnosis.minima[0], diagnosis.problem.allowed_faults))
        faults = winner.averaging.catalogue.allowed_faults(winner.averaging.named())
        problem = diagnosis.problem.with_error_covariance(faults)
        minima = descend(problem, np.vstack([winner.minimum.scores, diagnosis.minima]))[0]
        causes_before = causes_allowed_for(diagnosis.problem)
        diagnosis = diagnose(problem, minima, expansions)
        if causes_allowed_for(diagnosis.problem) == causes_before:
            break
    return diagnosis, tuple(others)


def with_other_minima(best: BestFit, others: Sequence[Minimum]) -> BestFit:
    """Prepare a fit for sampling, so that the samples of eq. (F1) of docs/inference.md cover every likely minimum.

    `others` lost in `likeliest_minimum`. They are refitted and weighed anew, since the final fit may have a corrected
    field, optional parts or a shared prior. The likely ones join `best.minima`, and their errors join its hypotheses.
    """
    if not best.problem.model.size or not best.problem.channels:
        return best
    refitted = []
    for scores, faults in others:
        minima = descend(best.problem.with_error_covariance(faults), scores[None])[0]
        refitted.append(Minimum(minima[0], faults))
    least_log_evidence = best.averaging.log_evidence - _LOG_ODDS_TO_IGNORE
    weighed = _weigh(best, [*_next_minima(best), *refitted])
    likely = [other for other in weighed if other.averaging.log_evidence > least_log_evidence]
    likely_scores = [other.minimum.scores for other in likely]
    new_scores = [scores for scores in likely_scores if not (best.minima == scores).all(axis=1).any()]
    averaging = best.averaging.merged(other.averaging for other in likely)
    return replace(best, minima=np.vstack([best.minima, *new_scores]), averaging=averaging)


def _next_minima(diagnosis: Diagnosis) -> list[Minimum]:
    """The next best minima under the likeliest errors."""
    faults = diagnosis.problem.allowed_faults
    return [Minimum(scores, faults) for scores in diagnosis.minima[1 : 1 + _MINIMA_PER_SEARCH]]


def _minima_under_other_errors(diagnosis: Diagnosis) -> list[Minimum]:
    """The best minima of a scan under each of `_other_errors`; and the best fit under each of `_runners_up`."""
    catalogue = diagnosis.averaging.catalogue
    found_minima = []
    for errors in _other_errors(diagnosis):
        faults = catalogue.allowed_faults(errors)
        minima = scan_prior(diagnosis.problem.with_error_covariance(faults), diagnosis.minima)
        found_minima += [Minimum(scores, faults) for scores in minima[:_MINIMA_PER_SEARCH]]
    for errors in _runners_up(diagnosis.averaging):
        faults = catalogue.allowed_faults(errors)
        minima = descend(diagnosis.problem.with_error_covariance(faults), diagnosis.minima[:1])[0]
        found_minima.append(Minimum(minima[0], faults))
    return found_minima


def _other_errors(diagnosis: Diagnosis) -> list[tuple[Choice, ...]]:
    """The sets of errors, besides the likeliest, under which a quite different ground may fit."""
    averaging = diagnosis.averaging
    catalogue = averaging.catalogue
    named_faults = averaging.named()
    error_sets = []
    # A fault that can disguise the ground is added if it was not named, and removed if it was.
    for disguise in catalogue.disguises():
        source = catalogue.source(disguise)
        other_faults = tuple(fault for fault in named_faults if catalogue.source(fault) is not source)
        error_sets.append((*named_faults, disguise) if other_faults == named_faults else other_faults)
    is_questioned = averaging.clean_probability < judgement.QUESTIONED_BELOW
    if named_faults or is_questioned or diagnosis.residuals.excess > UNEXPLAINED:
        error_sets.append(named_faults + catalogue.broadest())
    # A smooth fault that was named at a wrong minimum would hold the search there.
    abrupt_faults = tuple(fault for fault in named_faults if catalogue.source(fault).abrupt)
    if is_questioned and abrupt_faults != named_faults:
        error_sets.append(abrupt_faults + catalogue.broadest())
    return error_sets


def _runners_up(averaging: ModelAveraging) -> list[tuple[Choice, ...]]:
    """The errors of the next likeliest hypotheses, if plain noise is unlikely."""
    if averaging.clean_probability >= judgement.QUESTIONED_BELOW:
        return []
    error_sets = [hypothesis.choices for hypothesis in averaging.runners_up()]
    return [errors for errors in error_sets if errors != averaging.named()][:_RUNNERS_UP]


def _weigh(diagnosis: Diagnosis, candidates: Sequence[Minimum]) -> list[_Weighed]:
    """Weigh the errors about each candidate that differs from the best fit and from the candidates before it."""
    problem = diagnosis.problem
    model = problem.model
    assert isinstance(model, LayerModel)
    scores = np.array([diagnosis.minima[0], *(candidate.scores for candidate in candidates)])
    # [minimum, 2], in units of the least gaps.
    places = np.c_[scores[:, model.main_index] / _LEAST_SCORE_GAP, model.beats_rad(scores) / _LEAST_LAG_GAP_RAD]
    expansions = _EXPANSIONS + len(diagnosis.averaging.leader.choices)
    taken_places = [places[0]]
    weighed = []
    for candidate, place in zip(candidates, places[1:], strict=True):
        if all(np.abs(place - taken).max() > 1 for taken in taken_places):
            taken_places.append(place)
            averaging = ModelAveraging(diagnosis.averaging.catalogue, problem, candidate.scores, expansions)
            weighed.append(_Weighed(candidate, averaging))
    return weighed
