"""Draws of the ground together with its errors, which give the levels and the ground along the path.

The sampler integrates the levels and the sizes of the errors out of eq. (F2) of docs/inference.md. Given a sample and
a hypothesis they are Gaussian, and so can be drawn afterwards.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.parameters import Parameter
from surfimp.earth.results import Along
from surfimp.earth.samples import TAILS
from surfimp.inversion.forward.varying import Variation
from surfimp.inversion.likelihood.residuals import Residuals
from surfimp.inversion.likelihood.sources.model_errors import UNEVEN_SOIL, UNEVENNESS
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.inversion.paths.verdict.estimates import USEFUL_RATIO
from surfimp.physics.constants import FloatArray

# So many place the end of an interval to 2 % of its width.
_DRAWS = 1000
# The places of a band, as shares of the path. They crowd towards the mast, as readings do.
_PLACE_SHARES = np.linspace(0, 1, 41)[1:] ** 2


class _Draws(NamedTuple):
    """The draws that fell to one hypothesis of one branch."""

    branch: Branch
    scores: FloatArray
    """[draw, unknown]."""
    levels_db: FloatArray
    """[draw, channel]: the best levels, once the drawn errors are taken off the readings."""
    unevenness: dict[str, tuple[Variation, FloatArray]]
    """By cause, the prior and the drawn sizes [draw, mode] of any unevenness that was weighed as a source of error."""


def _draws(branches: Sequence[Branch], rng: np.random.Generator) -> list[_Draws]:
    """_DRAWS of equal weight, shared among the branches and their hypotheses by their probabilities."""
    groups = []
    for branch in branches:
        count = round(_DRAWS * branch.probability)
        posterior = branch.posterior
        joint_weights = posterior.weights[:, None] * posterior.shares  # [sample, hypothesis]
        picks = rng.choice(joint_weights.size, count, p=joint_weights.ravel() / joint_weights.sum())
        samples, hypotheses = np.unravel_index(picks, joint_weights.shape)
        for hypothesis in np.unique(hypotheses):
            groups.append(_under_hypothesis(branch, int(hypothesis), samples[hypotheses == hypothesis], rng))
    return groups


def _under_hypothesis(branch: Branch, hypothesis: int, samples: np.ndarray, rng: np.random.Generator) -> _Draws:
    noise, catalogue = branch.noise, branch.noise.catalogue
    choices = noise.hypotheses[hypothesis].choices
    residuals_db = branch.posterior.residuals_db[samples]
    sizes, covariance = noise.sizes(hypothesis, noise.white.whiten(residuals_db, noise.problem.level_mean))
    sizes += rng.normal(size=sizes.shape) @ np.linalg.cholesky(covariance).T
    modes_db, mean_db = catalogue.rows(choices, whitened=False)
    levels_db = noise.white.levels_db(residuals_db - mean_db - sizes @ modes_db)
    unevenness = {}
    for choice in choices:
        basis = catalogue.basis(choice)
        basis_sizes, sizes = np.split(sizes, [len(basis.modes_db)], axis=1)
        if isinstance(basis.key, Variation):
            unevenness[catalogue.source(choice).cause] = (basis.key, basis_sizes)
    return _Draws(branch, branch.posterior.scores[samples], levels_db, unevenness)


def drawn_levels_db(branches: Sequence[Branch], residuals: Residuals, rng: np.random.Generator) -> FloatArray:
    """The levels [draw, channel], with every doubt of the ground and the gear. `residuals` are the best fit's."""
    levels_db = np.vstack([group.levels_db for group in _draws(branches, rng)])
    return levels_db + branches[0].noise.white.level_sd_db(residuals) * rng.normal(size=levels_db.shape)


def band_along(branches: Sequence[Branch], parameter: Parameter, length_m: float, rng: np.random.Generator) -> Along:
    """The parameter's median and 95 % band against distance: "The ground along a path" in docs/inference.md."""
    distance_m = length_m * _PLACE_SHARES
    values = np.vstack([_values_along(group, parameter, distance_m) for group in _draws(branches, rng)])
    low, median, high = np.quantile(values, (TAILS[0], 0.5, TAILS[1]), axis=0)
    return Along(parameter.key, distance_m, median, low, high, _change(parameter, values, median))


def _values_along(draws: _Draws, parameter: Parameter, distance_m: FloatArray) -> FloatArray:
    """[draw, place]. Unevenness is in the model if it was fitted in full, and else among the errors."""
    values = draws.branch.noise.problem.model.values_along(draws.scores, parameter, distance_m)
    cause = UNEVENNESS.cause if parameter.name == "thickness_m" else UNEVEN_SOIL.cause
    if cause not in draws.unevenness:
        return values
    variation, sizes = draws.unevenness[cause]
    return values * np.exp(sizes @ variation.modes(_PLACE_SHARES).T)


def _change(parameter: Parameter, values: FloatArray, median: FloatArray) -> tuple[int, int] | None:
    """The places of the least and the greatest value, nearer first, if they differ surely and by enough to tell of."""
    least, greatest = int(median.argmin()), int(median.argmax())
    is_large = median[greatest] > math.sqrt(USEFUL_RATIO[parameter.name]) * median[least]
    if is_large and np.mean(values[:, greatest] > values[:, least]) > judgement.FINDING_SURE:
        return min(least, greatest), max(least, greatest)
    return None
