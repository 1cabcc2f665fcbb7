"""Other minima, which may be the better fit under other errors: step 2 of "How it is computed" in docs/inference.md.

The errors are weighed with the model linear about the best fit, and a linear model has no second minimum. So they are
weighed again about the search's other minima, and about the minima of small searches that assume other errors.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.scores import prior_scores
from surfimp.inversion.likelihood.catalogue import Choice
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.paths.routine import BestFit, Diagnosis, diagnose
from surfimp.inversion.solvers.search import descend, search
from surfimp.physics.constants import FloatArray

# A small scan serves: errors can only confuse minima that are broad.
_SCAN_POINTS, _STARTS, _STEPS = 300, 6, 12
_MINIMA_PER_SEARCH = 3
# The best fit is refitted under this many of the next likeliest hypotheses.
_RUNNERS_UP = 2
# Minima closer than this in the main score, some 8 % of a thickness, have the same errors.
_LEAST_SCORE_GAP = 0.05
# Another minimum replaces the best fit if it wins by this ln of the odds. Laplace's evidence is no more exact.
_LOG_ODDS_TO_REPLACE = 1.0
# A minimum that loses by less than this ln of the odds may still reach an interval.
_LOG_ODDS_TO_IGNORE = 6.0
_EXPANSIONS = 4


class _Minimum(NamedTuple):
    scores: FloatArray
    """[parameter]."""
    averaging: ModelAveraging
    """The weights of the errors, with the model linear about these scores."""


def likeliest_minimum(diagnosis: Diagnosis, expansions: int) -> Diagnosis:
    """Move the fit to another minimum if its evidence, in eq. (F1) of docs/inference.md, is clearly the greater."""
    current = _Minimum(diagnosis.minima[0], diagnosis.averaging)
    scores, averaging = max([current, *_other_minima(diagnosis)], key=lambda minimum: minimum.averaging.log_evidence)
    if averaging.log_evidence < diagnosis.averaging.log_evidence + _LOG_ODDS_TO_REPLACE:
        return diagnosis
    problem = diagnosis.problem.with_error_covariance(averaging.catalogue.allowed_faults(averaging.named()))
    minima = descend(problem, np.vstack([scores, diagnosis.minima]))[0]
    return diagnose(problem, minima, expansions)


def every_place(best: BestFit) -> BestFit:
    """Prepare a fit for sampling, so that the samples of eq. (F1) of docs/inference.md cover every likely minimum.

    The other minima join `best.minima` [minimum, parameter], and the errors that suit them join its hypotheses.
    """
    least_log_evidence = best.averaging.log_evidence - _LOG_ODDS_TO_IGNORE
    others = [minimum for minimum in _other_minima(best) if minimum.averaging.log_evidence > least_log_evidence]
    new_scores = [minimum.scores for minimum in others if not (best.minima == minimum.scores).all(axis=1).any()]
    averaging = best.averaging.merged(minimum.averaging for minimum in others)
    return replace(best, minima=np.vstack([best.minima, *new_scores]), averaging=averaging)


def _other_minima(diagnosis: Diagnosis) -> list[_Minimum]:
    """The minima that differ from the best fit and from each other in the main score, with the errors about each."""
    problem = diagnosis.problem
    if not problem.model.size or not problem.channels:
        return []
    main_index = problem.model.main_index
    candidates = np.vstack([diagnosis.minima[1 : 1 + _MINIMA_PER_SEARCH], *_minima_under_other_errors(diagnosis)])
    distinct = [diagnosis.minima[0]]
    for candidate in candidates:
        if all(abs(candidate[main_index] - kept[main_index]) > _LEAST_SCORE_GAP for kept in distinct):
            distinct.append(candidate)
    catalogue = diagnosis.averaging.catalogue
    expansions = _EXPANSIONS + len(diagnosis.averaging.leader.choices)
    return [_Minimum(scores, ModelAveraging(catalogue, problem, scores, expansions)) for scores in distinct[1:]]


def _minima_under_other_errors(diagnosis: Diagnosis) -> Iterator[FloatArray]:
    """The minima [minimum, parameter] of each of several small searches, which assume other errors than the likeliest.

    A fault that can disguise the ground is added if it was not named, and removed if it was. If plain noise is
    unlikely, a broad smooth error is tried too, and so are the next likeliest hypotheses.
    """
    averaging = diagnosis.averaging
    catalogue = averaging.catalogue
    named_faults = averaging.named()
    best_scores = diagnosis.minima[:1]
    scan_points = prior_scores(_SCAN_POINTS, best_scores.size)

    def problem_under(errors: tuple[Choice, ...]) -> Problem:
        return diagnosis.problem.with_error_covariance(catalogue.allowed_faults(errors))

    def scan_under(errors: tuple[Choice, ...]) -> FloatArray:
        minima = search(problem_under(errors), scan_points, _STARTS, _STEPS, best_scores)[0]
        return minima[:_MINIMA_PER_SEARCH]

    for disguise in catalogue.disguises():
        other_faults = tuple(
            fault for fault in named_faults if catalogue.source(fault) is not catalogue.source(disguise)
        )
        if other_faults == named_faults:
            yield scan_under((*named_faults, disguise))
        else:
            yield scan_under(other_faults)
    if averaging.clean_probability < judgement.QUESTIONED_BELOW:
        # A smooth fault that was named at a wrong minimum would hold the search there.
        abrupt_faults = tuple(fault for fault in named_faults if catalogue.source(fault).abrupt)
        yield scan_under(abrupt_faults + catalogue.broadest())
        runners_up = [hypothesis for hypothesis in averaging.runners_up() if hypothesis.choices != named_faults]
        for hypothesis in runners_up[:_RUNNERS_UP]:
            yield descend(problem_under(hypothesis.choices), best_scores, _STEPS)[0]
