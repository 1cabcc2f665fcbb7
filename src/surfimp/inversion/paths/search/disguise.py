"""A fault that makes one ground look like quite another.

Errors are weighed with the model linear about one ground, which cannot show a second minimum. So the search is
repeated with such a fault put in, or taken out, and the errors are weighed there too.
"""

from collections.abc import Iterator

import numpy as np

from surfimp.earth.sobol import prior_scores
from surfimp.inversion.likelihood.hypotheses import Hypothesis, ModelAveraging
from surfimp.inversion.paths.routine import Diagnosis, Effort, diagnose
from surfimp.inversion.solvers.search import search
from surfimp.physics.constants import FloatArray

# A small scan serves, since only a broad minimum can be mistaken for another.
_SCAN_POINTS, _STARTS, _STEPS = 200, 4, 12


def _other_sides(found: Diagnosis, expansions: int) -> Iterator[tuple[int, Diagnosis]]:
    """Each such fault's place in the catalogue; and the best fit with it if `found` is without, or the reverse."""
    catalogue, named, size = found.averaging.catalogue, found.averaging.named(), found.problem.model.size
    for fault in catalogue.disguises() if size else ():
        rest = tuple(choice for choice in named if choice[0] != fault[0])
        problem = found.problem.with_error_covariance(
            catalogue.error_covariance((*rest, fault) if rest == named else rest)
        )
        minima = search(problem, prior_scores(_SCAN_POINTS, size), _STARTS, _STEPS, found.minima)[0]
        yield (
            fault[0],
            Diagnosis(problem, minima, found.residuals, ModelAveraging(catalogue, problem, minima[0], expansions)),
        )


def undisguised(found: Diagnosis, expansions: int) -> Diagnosis:
    """`found`, unless the other side of a fault is likelier."""
    for place, other in _other_sides(found, expansions):
        crossed = other.averaging.leader.has(place) != found.averaging.leader.has(place)
        if crossed and other.averaging.log_evidence > found.averaging.log_evidence:
            return diagnose(other.problem, other.minima, expansions)
    return found


def both_sides(found: Diagnosis, effort: Effort) -> tuple[list[Hypothesis], FloatArray]:
    """The hypotheses and the minima to sample. Those of a fault's other side come from where they weigh more."""
    hypotheses, minima = found.averaging.shortlist(effort.hypotheses), found.minima
    for place, other in _other_sides(found, effort.expansions):
        side = not found.averaging.leader.has(place)
        here, there = (
            [own for own in listed[1:] if own.has(place) == side]
            for listed in (hypotheses, other.averaging.shortlist(effort.hypotheses))
        )
        if _log_mass(there) > _log_mass(here):
            hypotheses = [hypotheses[0], *(own for own in hypotheses[1:] if own.has(place) != side), *there]
        minima = np.vstack([minima, other.minima[0]])
    return hypotheses, minima


def _log_mass(hypotheses: list[Hypothesis]) -> float:
    return float(np.logaddexp.reduce([-np.inf, *(own.log_evidence for own in hypotheses)]))
