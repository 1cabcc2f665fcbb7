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
    ground: Ground
    probability: float
    noise: NoiseModel
    posterior: Posterior


def merge(
    ground: Ground, branches: Sequence[Branch], first: Samples, rng: np.random.Generator
) -> tuple[FloatArray, Samples]:
    """Scores of the whole ground. `first` is the samples of the first branch, whose second solution is kept."""
    if not ground.optional:
        return branches[0].posterior.scores, first
    likeliest = max(branch.probability for branch in branches)
    scores, weights, plausible = [], [], []
    for branch in branches:
        own = branch.posterior
        # The conductivity of an absent cover is still what its prior says.
        scores.append(
            ground.scores_from(branch.ground, own.scores, rng.normal(size=(len(own.scores), len(ground.free))))
        )
        weights.append(own.weights * branch.probability)
        plausible.append(own.plausible & (branch.probability == likeliest))
    every = np.concatenate(weights)
    minor = None if first.minor is None else np.pad(first.minor, (0, len(every) - len(first.minor)))
    return np.vstack(scores), Samples(every, np.concatenate(plausible), minor)


def probability(branches: Sequence[Branch], cause: str) -> float:
    """Of a source of error; NaN if it was not weighed."""
    if not branches[0].noise.weighs(cause):
        return float("nan")
    return float(sum(own.probability * own.posterior.hypotheses @ own.noise.has(cause) for own in branches))
