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
    """Uniform layers with some of their optional parts, several stretches, or a slope: `problem.model` says which."""

    ground: Ground
    problem: Problem
    minima: FloatArray
    averaging: ModelAveraging
    """Over the sources of error. Rivals share one catalogue of those, so that their evidences compare."""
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
    """`without` lists sources of error that this model has no use for."""
    return Rival(ground, problem, minima, ModelAveraging(catalogue, problem, minima[0], expansions, without), log_prior)
