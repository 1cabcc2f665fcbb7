"""Another ground may be the better one under other errors.

Errors are weighed with the model linear about one ground, which cannot show a second minimum. So they are weighed
about the other minima too, and about those that a search finds when it allows for the errors that mislead most.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.sobol import prior_scores
from surfimp.inversion.likelihood.catalogue import Choice
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.paths.routine import BestFit, Diagnosis, diagnose
from surfimp.inversion.solvers.search import descend, search
from surfimp.physics.constants import FloatArray

# A small scan serves: errors can only confuse minima that are broad. The best few of each search are tried.
_SCAN_POINTS, _STARTS, _STEPS, _TRIED = 300, 6, 12, 3
_RIVALS = 2
# Places closer than this in the main score, some 8 % of a thickness, share their errors.
_APART = 0.05
# ln of the odds by which another place must win, since Laplace's evidence is only good to about that; and of those
# by which it may lose and still reach an interval.
_CLEAR_GAIN, _RELEVANT_LOSS = 1.0, 6.0
_EXPANSIONS = 4


def likeliest_place(found: Diagnosis, expansions: int) -> Diagnosis:
    """`found`, unless the readings are clearly likelier at another place."""
    place, averaging = max([(found.minima[0], found.averaging), *_others(found)], key=lambda own: own[1].log_evidence)
    if averaging.log_evidence < found.averaging.log_evidence + _CLEAR_GAIN:
        return found
    problem = found.problem.with_error_covariance(averaging.catalogue.error_covariance(averaging.named()))
    return diagnose(problem, descend(problem, np.vstack([place, found.minima]))[0], expansions)


def every_place(found: BestFit) -> BestFit:
    """For sampling: with the other places among its minima, and their errors among its hypotheses."""
    least = found.averaging.log_evidence - _RELEVANT_LOSS
    others = [(place, averaging) for place, averaging in _others(found) if averaging.log_evidence > least]
    new = [place for place, _ in others if not (found.minima == place).all(axis=1).any()]
    merged = found.averaging.merged(averaging for _, averaging in others)
    return replace(found, minima=np.vstack([found.minima, *new]), averaging=merged)


def _others(found: Diagnosis) -> list[tuple[FloatArray, ModelAveraging]]:
    """Places apart from the best fit and from each other, with the weights of the errors about each."""
    problem, main = found.problem, found.problem.model.main_index
    if not problem.model.size or not problem.channels:
        return []
    places = [found.minima[0]]
    for place in np.vstack([found.minima[1 : 1 + _TRIED], *_searches(found)]):
        if all(abs(place[main] - other[main]) > _APART for other in places):
            places.append(place)
    expansions = _EXPANSIONS + len(found.averaging.leader.choices)
    return [(own, ModelAveraging(found.averaging.catalogue, problem, own, expansions)) for own in places[1:]]


def _searches(found: Diagnosis) -> Iterator[FloatArray]:
    """Minima with each disguising fault put in or taken out; and, unless all is plain, under broad or rival errors."""
    averaging, best = found.averaging, found.minima[:1]
    catalogue, named, scan = averaging.catalogue, averaging.named(), prior_scores(_SCAN_POINTS, best.size)

    def under(choices: tuple[Choice, ...]) -> Problem:
        return found.problem.with_error_covariance(catalogue.error_covariance(choices))

    for fault in catalogue.disguises():
        rest = tuple(choice for choice in named if choice[0] != fault[0])
        yield search(under((*rest, fault) if rest == named else rest), scan, _STARTS, _STEPS, best)[0][:_TRIED]
    if averaging.clean_probability < judgement.QUESTIONED_BELOW:
        # A smooth fault that was named at a wrong minimum would hold the search there.
        abrupt = tuple(choice for choice in named if catalogue.source(choice).abrupt)
        yield search(under(abrupt + catalogue.broadest()), scan, _STARTS, _STEPS, best)[0][:_TRIED]
        for rival in [own for own in averaging.runners_up() if own.choices != named][:_RIVALS]:
            yield descend(under(rival.choices), best, _STEPS)[0]
