"""Whether the layers explain a path better than any uniform half-space does."""

import math

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.sobol import prior_scores
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.knowledge import sounding_constraint
from surfimp.inversion.likelihood.sources.unevenness import UNEVENNESS
from surfimp.inversion.paths.routine import Effort, Fit, explore
from surfimp.inversion.solvers.sampling import sample
from surfimp.inversion.solvers.search import search

# Any uniform ground: the rival of the layers.
_UNIFORM = Ground.plain(
    (
        Parameter("uniform", "thickness_m", math.inf, math.inf),
        Parameter("uniform", "permittivity", 1.5, 100.0),
        Parameter("uniform", "conductivity_s_m", 1e-5, 100.0),
    )
)
# For odds that are read to a factor of ten.
_ODDS_EFFORT, _ROUNDS = Effort(48, 1, 6, 2), 3


def layered_log10_odds(path: PathData, found: Fit, rng: np.random.Generator) -> float:
    """The Bayes factor against any uniform ground, under the same errors. NaN where that is no fair contest."""
    problem, log_evidence = found.problem, found.posterior.log_evidence
    assert isinstance(problem.model, LayerModel)
    if len(path.ground.layer_names) == 1:
        return math.nan
    if problem.constraints[bool(path.soundings) :]:
        # Drill holes and other paths are no evidence of what this path's radio data saw.
        radio = found.noise.with_problem(problem.with_model(problem.model, problem.constraints[: bool(path.soundings)]))
        log_evidence = sample(radio, found.minima[:1], rng, _ODDS_EFFORT.samples, _ROUNDS).log_evidence
    soundings = [sounding_constraint(_UNIFORM, path.soundings)] if path.soundings else []
    rival = problem.with_model(LayerModel(_UNIFORM, problem.model.lines), soundings)
    minima = search(rival, prior_scores(_ODDS_EFFORT.samples, 2), starts=2, steps=4)[0]
    averaging = ModelAveraging(found.averaging.catalogue, rival, minima[0], _ODDS_EFFORT.expansions, [UNEVENNESS.cause])
    return (log_evidence - explore(averaging, minima, rng, _ODDS_EFFORT)[1].log_evidence) / math.log(10)
