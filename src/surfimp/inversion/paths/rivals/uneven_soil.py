"""Soil whose conductivity changes along the path: "The ground along a path" in docs/inference.md.

The search weighs unevenness to first order, as a source of error. Soil changes too much for that to give its values, so
where it may be uneven the same modes are fitted in full.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.inversion.forward.sections import MixedPathSolver
from surfimp.inversion.forward.varying import VaryingModel, unevenness_of
from surfimp.inversion.likelihood.catalogue import Catalogue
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
# A rival with lower odds than this cannot reach a 95 % interval.
_LEAST_ODDS = 0.01


class UnevenSoil(NamedTuple):
    """Each variant of the ground, over even soil and over soil of each unevenness."""

    best: BestFit
    """The fit of the likeliest rival."""
    rivals: list[Rival]
    """Those that are likely enough to matter, the likeliest first."""
    log_gain: float
    """ln of their summed evidence, over that which the first order gives."""


def fit_uneven_soil(task: PathTask, uniform: BestFit, effort: Effort) -> UnevenSoil | None:
    """The rivals, by eq. (F1) of docs/inference.md; None if there is no soil, or if the `uniform` fit shows it even."""
    conductivity = task.best.ground.soil_conductivity
    if conductivity is None or task.best.exact or uniform.doubt:
        return None
    if uniform.averaging.probability_of(UNEVEN_SOIL) < judgement.WORTH_WEIGHING:
        return None
    deltas = uniform.problem.model.mast_deltas(uniform.minima[0])
    assert deltas is not None
    solvers = [
        MixedPathSolver(line, max(MESH_MARGIN * abs(delta), _LEAST_MESH_DELTA), np.empty(0))
        for line, delta in zip(uniform.problem.model.lines, deltas, strict=True)
    ]
    rivals = []
    for ground, minima in _variants(task, uniform).items():
        rivals += _rivals_of_variant(task, uniform, ground, minima, conductivity, solvers)
    first_order_log_weight = task.path.ground.log_chance(task.best.present) + uniform.averaging.log_evidence
    log_gain = float(logsumexp([rival.log_weight for rival in rivals])) - first_order_log_weight
    leader, *others = _likely(rivals)
    best = best_fit(leader.problem, leader.minima, effort, task.shared_prior.faults, constrained=True, polished=False)
    # What the uniform fit left over hid the outliers and the true noise, so all are weighed again.
    reweighed = [
        _weighed(rival.ground, rival.problem, rival.minima, best.averaging.catalogue, rival.log_prior)
        for rival in (replace(leader, minima=best.minima), *others)
    ]
    return UnevenSoil(replace(best, averaging=reweighed[0].averaging), reweighed, log_gain)


def _likely(rivals: Sequence[Rival]) -> list[Rival]:
    ranked = sorted(rivals, key=lambda rival: -rival.log_weight)
    return [rival for rival in ranked if rival.log_weight > ranked[0].log_weight + math.log(_LEAST_ODDS)]


def _variants(task: PathTask, uniform: BestFit) -> dict[Ground, FloatArray]:
    """The minima of each variant that the search kept, and of the plain ground: a canopy may have passed for soil."""
    best = task.best
    variants = {best.ground: uniform.minima}
    variants |= {variant.ground: variant.minima for variant in best.others}
    plain = task.path.ground.variant()
    variants.setdefault(plain, plain.scores_from(best.ground, uniform.minima[:1]))
    return variants


def _rivals_of_variant(
    task: PathTask,
    uniform: BestFit,
    ground: Ground,
    minima: FloatArray,
    conductivity: Parameter,
    solvers: Sequence[MixedPathSolver],
) -> list[Rival]:
    """One variant over even soil, unless the campaign rules that out, and over soil of each unevenness."""
    catalogue = uniform.averaging.catalogue
    even = with_ground(uniform.problem, task.path, task.best, ground, task.shared_prior)
    if ground != task.best.ground:
        minima = descend(even, minima)[0]
    log_chance = task.path.ground.log_chance(task.path.ground.parts_in(ground))
    probabilities = unevenness_of(ground, conductivity, task.settings)
    even_probability = 1 - sum(probabilities.values())
    rivals = [_weighed(ground, even, minima, catalogue, log_chance)] if even_probability else []

    # An even fit to changing soil may end far from all of it, so one descent starts from the middle of the range.
    starts = minima[[0, 0]]
    starts[1, ground.free.index(conductivity)] = 0.0
    constraints = [on_mean(ground, constraint) for constraint in even.constraints]
    for variation, probability in probabilities.items():
        model = VaryingModel(ground, conductivity, variation, solvers, task.path.length_m)
        problem = even.for_other_ground.with_model(model.anchored(even.model, minima[0]), constraints)
        # Like every source of error, unevenness is given its odds against its absence.
        log_prior = log_chance + math.log(probability / (even_probability or 1))
        rivals.append(_weighed(ground, problem, descend(problem, model.even_scores(starts))[0], catalogue, log_prior))
    return rivals


def _weighed(ground: Ground, problem: Problem, minima: FloatArray, catalogue: Catalogue, log_prior: float) -> Rival:
    return weigh(ground, problem, minima, catalogue, log_prior, _EXPANSIONS, [UNEVEN_SOIL.cause])
