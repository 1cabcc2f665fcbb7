"""What the fit of one path's layers is given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surfimp.earth.paths import FitSettings, PathData
from surfimp.inversion.likelihood.knowledge import SharedPrior, constraints_of
from surfimp.inversion.likelihood.problem import Constraint, Problem
from surfimp.inversion.paths.search.best import BestLayers, layer_problem
from surfimp.inversion.solvers.search import descend
from surfimp.physics.constants import FloatArray


@dataclass(frozen=True)
class PathTask:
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
        return layer_problem(self.path, self.settings, self.best, self.shared_prior)

    @cached_property
    def constraints(self) -> dict[str, Constraint]:
        return constraints_of(self.likeliest, self.settings, self.shared_prior)

    @property
    def constrained(self) -> bool:
        """Whether anything but the readings speaks of the main layer. The depth of the snow says nothing of the ice."""
        main = self.best.ground.main_thickness
        drilled = any(main is None or hole.layer == main.layer for hole in self.path.drill_holes)
        return bool(drilled or self.path.soundings or len(self.shared_prior.target) or self.shared_prior.levels)

    @property
    def has_stated_stretches(self) -> bool:
        path = self.path
        return bool(path.stretches and path.profiles and path.stretches[0].end_m < path.length_m)

    def refreshed(self, problem: Problem, minima: FloatArray) -> FloatArray:
        """The search's minima, moved by what other paths have said since."""
        return descend(problem, minima)[0] if self.shared_prior else minima

    def random(self, stream: int) -> np.random.Generator:
        return self.path.random(self.settings.seed, stream)
