"""Soil whose conductivity changes along the path: "The ground along a path" in docs/inference.md.

The search weighs unevenness to first order, as a source of error. Soil changes too much for that to give its values, so
where it may be uneven the same modes are fitted in full.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logit, logsumexp

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.sections import MixedPathSolver
from surfimp.inversion.forward.varying import SoilStep, Variation, VaryingModel, unevenness_of
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.model_errors import UNEVEN_SOIL
from surfimp.inversion.paths.rivals.boundaries import MESH_MARGIN, on_mean
from surfimp.inversion.paths.rivals.rival import Rival, weigh
from surfimp.inversion.paths.routine import BestFit, Effort, best_fit
from surfimp.inversion.paths.search.best import with_ground
from surfimp.inversion.paths.task import PathTask
from surfimp.inversion.solvers.search import descend
from surfimp.physics.constants import FloatArray

# The mesh resolves at least this |δ|, since the even fit may have missed a stretch of poor soil.
_LEAST_MESH_DELTA = 0.2
_EXPANSIONS = 3
# The scores of a step's size and place from which descents start: none, at a sixth, a half and five sixths of the way.
_STEP_STARTS = np.array([(0.0, -1.0), (0.0, 0.0), (0.0, 1.0)])
# A rival with lower odds than this cannot reach a 95 % interval.
_LEAST_ODDS = 0.01


class UnevenSoil(NamedTuple):
    """The rivals for a path on soil: even and uneven soil, with and without optional parts."""

    best: BestFit
    """The fit of the likeliest rival."""
    rivals: list[Rival]
    """Those that are likely enough to matter, the likeliest first."""
    log_gain: float
    """ln of their summed evidence, over that of the uniform fit, which has unevenness to first order."""


def fit_uneven_soil(task: PathTask, uniform: BestFit, variants: Sequence[Rival], effort: Effort) -> UnevenSoil | None:
    """The rivals, by eq. (F1) of docs/inference.md; None if there is no soil, or if the `uniform` fit shows it even.

    The likeliest variant is fitted in full. So is the plain ground, since changing soil can pass for a canopy. The
    other `variants` only fill in the tails, and keep their first order.
    """
    if task.best.ground.soil_conductivity is None or task.best.exact or uniform.doubt:
        return None
    if uniform.averaging.probability_of(UNEVEN_SOIL) < judgement.WORTH_WEIGHING:
        return None
    rivals = _even_and_uneven(task, uniform, task.best.ground)
    plain = task.path.ground.variant()
    if task.best.present:
        rivals += _even_and_uneven(task, uniform, plain)
    rivals += [variant for variant in variants if variant.ground != plain]
    uniform_log_weight = task.path.ground.log_chance(task.best.present) + uniform.averaging.log_evidence
    log_gain = float(logsumexp([rival.log_weight for rival in rivals])) - uniform_log_weight

    leader, *others = sorted(rivals, key=lambda rival: -rival.log_weight)
    others = [rival for rival in others if rival.log_weight > leader.log_weight + math.log(_LEAST_ODDS)]
    best = best_fit(leader.problem, leader.minima, effort, task.shared_prior.faults, constrained=True, polished=False)
    # What the uniform fit left over hid the outliers and the true noise, so all are weighed again.
    catalogue = best.averaging.catalogue
    reweighed = []
    for rival in (replace(leader, minima=best.minima), *others):
        averaging = ModelAveraging(catalogue, rival.problem, rival.minima[0], _EXPANSIONS, rival.averaging.without)
        reweighed.append(replace(rival, averaging=averaging))
    return UnevenSoil(replace(best, averaging=reweighed[0].averaging), reweighed, log_gain)


def _even_and_uneven(task: PathTask, uniform: BestFit, ground: Ground) -> list[Rival]:
    """One variant over even soil, unless the campaign rules that out, and over uneven soil."""
    conductivity = ground.soil_conductivity
    assert conductivity is not None
    even = with_ground(uniform.problem, task.path, task.best, ground, task.shared_prior)
    minima = uniform.minima
    if ground != task.best.ground:
        minima = descend(even, ground.scores_from(task.best.ground, minima))[0]

    def weighed(problem: Problem, problem_minima: FloatArray, log_odds: float) -> Rival:
        log_prior = task.path.ground.log_chance(task.path.ground.parts_in(ground)) + log_odds
        catalogue = uniform.averaging.catalogue
        return weigh(ground, problem, problem_minima, catalogue, log_prior, _EXPANSIONS, [UNEVEN_SOIL.cause])

    solvers = _solvers(uniform)
    constraints = [on_mean(ground, constraint) for constraint in even.constraints]

    def problem_of(variation: Variation | SoilStep) -> Problem:
        model = VaryingModel(ground, conductivity, variation, solvers, task.path.length_m)
        return even.for_other_ground.with_model(model.anchored(even.model, minima[0]), constraints)

    ((unevenness, probability),) = unevenness_of(ground, conductivity, task.settings).items()
    uneven = problem_of(unevenness)
    # An even fit to changing soil may end far from all of it, so one descent starts from the middle of the range.
    starts = np.c_[minima[[0, 0]], np.zeros((2, len(unevenness.names)))]
    starts[1, ground.free.index(conductivity)] = 0.0
    uneven_minima = descend(uneven, starts)[0]
    if probability == 1:
        return [weighed(uneven, uneven_minima, 0.0)]

    stepped = problem_of(SoilStep(judgement.SOIL_STEP_SCALE))
    mean_scores = np.tile(uneven_minima[0, : len(ground.free)], (len(_STEP_STARTS), 1))
    stepped_minima = descend(stepped, np.c_[mean_scores, _STEP_STARTS])[0]
    # Like every source of error, unevenness is given its odds against its absence.
    log_odds = float(logit(probability))
    return [
        weighed(even, minima, 0.0),
        weighed(uneven, uneven_minima, log_odds + math.log(1 - judgement.ONE_SOIL_STEP)),
        weighed(stepped, stepped_minima, log_odds + math.log(judgement.ONE_SOIL_STEP)),
    ]


def _solvers(uniform: BestFit) -> list[MixedPathSolver]:
    model = uniform.problem.model
    assert isinstance(model, LayerModel)
    largest_deltas = np.maximum(MESH_MARGIN * np.abs(model.mast_deltas(uniform.minima[0])), _LEAST_MESH_DELTA)
    return [MixedPathSolver(line, delta, np.empty(0)) for line, delta in zip(model.lines, largest_deltas, strict=True)]
