"""What the fit of one path's layers is given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surfimp.earth.paths import FitSettings, PathData
from surfimp.inversion.likelihood.knowledge import SharedPrior, constraints_of
from surfimp.inversion.likelihood.problem import Constraint, Problem
from surfimp.inversion.paths.search.best import BestLayers, Minimum, layer_problem
from surfimp.inversion.solvers.search import descend
from surfimp.physics.constants import FloatArray


@dataclass(frozen=True)
class PathTask:
    """One path, with its search's best layers and what the other paths say of it: the input of `fit_layers`."""

    path: PathData
    settings: FitSettings
    best: BestLayers
    """What the global search found."""
    shared_prior: SharedPrior

    @cached_property
    def likeliest(self) -> PathData:
        """The path over the likeliest variant of its ground."""
        return replace(self.path, ground=self.best.ground)

    @cached_property
    def problem(self) -> Problem:
        """The readings and all other data, set against that likeliest variant."""
        return layer_problem(self.path, self.settings, self.best, self.shared_prior)

    @cached_property
    def constraints(self) -> dict[str, Constraint]:
        """The Gaussians of the soundings, drill holes and other paths, by the words that a misfit's reason uses."""
        return constraints_of(self.likeliest, self.settings, self.shared_prior)

    @property
    def constrained(self) -> bool:
        """Whether any data but the path's readings bear on the main layer. A depth of snow does not bear on the ice."""
        main = self.best.ground.main_thickness
        drilled = any(main is None or hole.layer == main.layer for hole in self.path.drill_holes)
        return bool(drilled or self.path.soundings or len(self.shared_prior.target) or self.shared_prior.levels)

    @property
    def has_stated_stretches(self) -> bool:
        """Whether the campaign states a boundary between grounds that lies short of the last reading."""
        path = self.path
        return bool(path.stretches and path.profiles and path.stretches[0].end_m < path.length_m)

    @property
    def elsewhere(self) -> list[Minimum]:
        """The search's other minima, over the likeliest variant. Its optional parts start as in the best fit."""
        best = self.best
        plain_ground = self.path.ground.variant()
        return [
            Minimum(best.ground.scores_from(plain_ground, scores, best.minima[0]), faults)
            for scores, faults in best.elsewhere
        ]

    def refreshed(self, problem: Problem, minima: FloatArray) -> FloatArray:
        """The search's `minima` [minimum, parameter], refitted if there is a shared prior, which the search lacked."""
        return descend(problem, minima)[0] if self.shared_prior else minima

    def random(self, stream: int) -> np.random.Generator:
        """A generator that depends only on the campaign's seed, the path and `stream`."""
        return self.path.random(self.settings.seed, stream)
