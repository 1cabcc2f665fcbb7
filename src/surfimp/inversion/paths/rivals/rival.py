"""One model of a path's ground, weighed against the others; and the odds of the layers against any uniform ground."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.scores import prior_scores
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.likelihood.catalogue import Catalogue
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.knowledge import sounding_constraint
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.model_errors import UNEVEN_CAUSES
from surfimp.inversion.paths.routine import Effort, Fit, explore
from surfimp.inversion.solvers.sampling import sample
from surfimp.inversion.solvers.search import search
from surfimp.physics.constants import FloatArray

_HALF_SPACE = Ground.plain(
    (
        Parameter("uniform", "thickness_m", math.inf, math.inf),
        Parameter("uniform", "permittivity", *judgement.UNIFORM_PERMITTIVITY),
        Parameter("uniform", "conductivity_s_m", *judgement.UNIFORM_CONDUCTIVITY_S_M),
    )
)
# For odds that are read to a factor of ten.
_EFFORT = Effort(samples=48, rounds=1, hypotheses=6, expansions=2)
_RESAMPLING_ROUNDS = 3


def layered_log10_odds(path: PathData, layered: Fit, rng: np.random.Generator) -> float:
    """log10 of the layers' evidence over that of a uniform half-space, each by eq. (F1) of docs/inference.md.

    Both are weighed on the readings and soundings alone, and under one catalogue of errors. NaN if the path's ground
    is itself a half-space.
    """
    problem = layered.problem
    assert isinstance(problem.model, LayerModel)
    if len(path.ground.layer_names) == 1:
        return math.nan
    layers_log_evidence = layered.posterior.log_evidence
    # The soundings' constraint comes first. Drill holes and other paths are no evidence of what the radio data saw.
    radio_constraints = problem.constraints[:1] if path.soundings else []
    if len(problem.constraints) > len(radio_constraints):
        radio_noise = layered.noise.with_problem(problem.with_model(problem.model, radio_constraints))
        radio_posterior = sample(radio_noise, layered.minima[:1], rng, _EFFORT.samples, _RESAMPLING_ROUNDS)
        layers_log_evidence = radio_posterior.log_evidence

    soundings = [sounding_constraint(_HALF_SPACE, path.soundings)] if path.soundings else []
    half_space = problem.with_model(LayerModel(_HALF_SPACE, problem.model.lines), soundings)
    minima = search(half_space, prior_scores(_EFFORT.samples, 2), starts=2, steps=4)[0]
    catalogue = layered.averaging.catalogue
    averaging = ModelAveraging(catalogue, half_space, minima[0], _EFFORT.expansions, UNEVEN_CAUSES)
    _, half_space_posterior = explore(averaging, minima, rng, _EFFORT)
    return (layers_log_evidence - half_space_posterior.log_evidence) / math.log(10)


@dataclass(frozen=True)
class Rival:
    """A fitted model with its prior probability and its evidence, eq. (F1) of docs/inference.md.

    `problem.model` is uniform layers with some of their optional parts, several stretches, or a slope.
    """

    ground: Ground
    problem: Problem
    minima: FloatArray
    """Scores [minimum, parameter] of `problem.model`, the best first."""
    averaging: ModelAveraging
    """The weights of the errors. A path's rivals share one catalogue of errors, so that their evidences compare."""
    log_prior: float

    @property
    def log_weight(self) -> float:
        """ln of its prior probability times its evidence, by Laplace's method."""
        return self.log_prior + self.averaging.log_evidence


def weigh(
    ground: Ground,
    problem: Problem,
    minima: FloatArray,
    catalogue: Catalogue,
    log_prior: float,
    expansions: int,
    without: Collection[str] = (),
) -> Rival:
    """Weigh the errors about the best of `minima` [minimum, parameter], which gives the model's evidence.

    `without` lists the causes of error that are left out for this model.
    """
    return Rival(ground, problem, minima, ModelAveraging(catalogue, problem, minima[0], expansions, without), log_prior)
