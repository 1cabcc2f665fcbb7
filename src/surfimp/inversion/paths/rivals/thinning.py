"""The rivals that join a path's band if its ground may change: "The ground along a path" in docs/inference.md.

They do not decide whether the path is divided, nor its single value. Real ice follows neither a line nor steps, so a
slope is given unevenness on top.
"""

import math

import numpy as np
from scipy.special import expit

from surfimp.earth import judgement
from surfimp.earth.paths import PathData
from surfimp.inversion.forward.varying import SLOPE, VaryingModel
from surfimp.inversion.likelihood.noise import normalised
from surfimp.inversion.likelihood.sources.model_errors import UNEVEN_CAUSES, UNEVENNESS
from surfimp.inversion.paths.rivals.boundaries import weigh_slope
from surfimp.inversion.paths.rivals.rival import Rival, weigh
from surfimp.inversion.paths.routine import Diagnosis, Effort, explore
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.inversion.solvers.search import descend

# Each of these rivals is only a part of a band.
_EFFORT = Effort(samples=100, rounds=2, hypotheses=12, expansions=3)


def with_possible_slope(
    branches: list[Branch], path: PathData, uniform: Diagnosis, rng: np.random.Generator
) -> list[Branch]:
    """The `uniform` fit's branches, and those of a slope if its ice may be uneven. First order understates a slope."""
    if uniform.averaging.probability_of(UNEVENNESS) < judgement.SLOPE_IN_THE_BAND:
        return branches
    weighed = weigh_slope(path, uniform, rng)
    if weighed is None:
        return branches
    slope, log_odds = weighed
    if log_odds < math.log(judgement.WORTH_WEIGHING):
        return branches
    return with_changing(branches, slope, None, float(expit(log_odds)), rng)


def with_changing(
    branches: list[Branch],
    slope: Rival | None,
    stretches: tuple[Rival, Branch] | None,
    probability: float,
    rng: np.random.Generator,
) -> list[Branch]:
    """The uniform `branches`, and those of a changing ground, which share this `probability` by their evidence.

    `stretches` come with their samples, if the path was divided.
    """
    slopes = _uneven_slopes(slope) if slope else []
    rivals = [*slopes, stretches[0]] if stretches else slopes
    if not rivals:
        return branches
    probabilities = probability * normalised(np.array([rival.log_weight for rival in rivals]))
    joined = [branch._replace(probability=branch.probability * (1 - probability)) for branch in branches]
    if stretches:
        joined.append(stretches[1]._replace(probability=probabilities[-1]))
    for rival, rival_probability in zip(slopes, probabilities, strict=False):
        if rival_probability > probability * judgement.WORTH_WEIGHING:
            noise, posterior = explore(rival.averaging, rival.minima, rng, _EFFORT)
            joined.append(Branch(rival.ground, rival_probability, noise, posterior))
    return joined


def _uneven_slopes(slope: Rival) -> list[Rival]:
    """The slope again with each unevenness of ice, fitted in full."""
    steady = slope.problem.model
    assert isinstance(steady, VaryingModel)
    log_prior = slope.log_prior - math.log(len(judgement.UNEVEN_SHARES))
    catalogue = slope.averaging.catalogue
    rivals = []
    for share in judgement.UNEVEN_SHARES:
        variation = SLOPE._replace(uneven_sd=share)
        model = VaryingModel(steady.ground, steady.parameter, variation, steady.solvers, steady.length_m)
        problem = slope.problem.with_model(model)
        minima = descend(problem, model.even_scores(slope.minima[:1]))[0]
        rivals.append(weigh(slope.ground, problem, minima, catalogue, log_prior, _EFFORT.expansions, UNEVEN_CAUSES))
    return rivals
