"""The samples of each variant of a ground, and all of them together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.samples import Samples
from surfimp.inversion.likelihood.noise import NoiseModel
from surfimp.inversion.solvers.sampling import Posterior
from surfimp.physics.constants import FloatArray


class Branch(NamedTuple):
    """One variant of a path's ground, with its probability among the variants and the samples of its posterior."""

    ground: Ground
    probability: float
    noise: NoiseModel
    posterior: Posterior


def merge(
    ground: Ground, branches: Sequence[Branch], first_samples: Samples, rng: np.random.Generator
) -> tuple[FloatArray, Samples]:
    """Pool the branches' samples, each weighted by its branch's probability: "Rivals" in docs/inference.md.

    The scores are [sample, parameter] of `ground`, which has every optional part. `first_samples` are those of the
    first branch, and only its second solution is kept.
    """
    if len(branches) == 1 and branches[0].posterior.scores.shape[1] == len(ground.free) and not ground.optional:
        return branches[0].posterior.scores, first_samples
    greatest_probability = max(branch.probability for branch in branches)
    scores, weights, plausible = [], [], []
    for branch in branches:
        posterior = branch.posterior
        # What goes with an absent part, such as the conductivity of slush, is drawn from its prior.
        prior_draws = rng.normal(size=(len(posterior.scores), len(ground.free)))
        scores.append(ground.scores_from(branch.ground, posterior.scores, prior_draws))
        weights.append(posterior.weights * branch.probability)
        # Only the likeliest variant may stretch an interval by its likelihood alone.
        is_likeliest = branch.probability == greatest_probability
        plausible.append(posterior.plausible if is_likeliest else np.zeros_like(posterior.plausible))
    all_weights = np.concatenate(weights)
    in_second_solution = first_samples.minor
    if in_second_solution is not None:
        in_second_solution = np.pad(in_second_solution, (0, len(all_weights) - len(in_second_solution)))
    return np.vstack(scores), Samples(all_weights, np.concatenate(plausible), in_second_solution)


def error_probability(branches: Sequence[Branch], cause: str) -> float:
    """The posterior probability of a source of error, over all the branches; NaN if it was not weighed."""
    if not branches[0].noise.weighs(cause):
        return float("nan")
    return float(sum(branch.probability * branch.posterior.hypotheses @ branch.noise.has(cause) for branch in branches))
