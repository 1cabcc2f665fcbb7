"""One model of a path's ground, weighed against the others."""

from collections.abc import Collection
from dataclasses import dataclass

from surfimp.earth.ground import Ground
from surfimp.inversion.likelihood.catalogue import Catalogue
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.problem import Problem
from surfimp.physics.constants import FloatArray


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
