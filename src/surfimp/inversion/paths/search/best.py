"""A path's uniform layers as a problem to be solved, and the record of its best solution."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Key
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import Finding
from surfimp.inversion.forward.layers import ExactModel, LayerModel
from surfimp.inversion.forward.lines import Correction, Line
from surfimp.inversion.likelihood.binning import bin_profile
from surfimp.inversion.likelihood.catalogue import Learnt
from surfimp.inversion.likelihood.knowledge import SharedPrior, constraints_of
from surfimp.inversion.likelihood.problem import ErrorCovariance, Problem
from surfimp.physics.constants import FloatArray


@dataclass(frozen=True)
class Variant:
    """The path's ground with some of its optional parts, and the minima of its fit."""

    present: tuple[Key, ...]
    ground: Ground
    minima: FloatArray
    odds: float = field(default=1.0, kw_only=True)
    """Against the likeliest variant."""


@dataclass(frozen=True)
class BestLayers(Variant):
    """The likeliest variant, with all that later stages need to take up the fit again."""

    floors_dbuv_m: tuple[float | None, ...]
    above_floor: tuple[np.ndarray, ...]
    error_covariance: ErrorCovariance | None = None
    corrections: tuple[Correction, ...] = ()
    asymptotic_errors_db: tuple[float, ...] = ()
    rippled: bool = False
    """The gap to the exact field follows the beats."""
    exact: bool = False
    """The fit is of the exact field itself."""
    others: tuple[Variant, ...] = ()
    """The variants that are less likely, but not by enough to pass over."""
    suggestions: tuple[Finding, ...] = ()
    """What the data prefer, though the ground as written has no place for it."""
    learnt: Learnt = field(default_factory=dict)
    """What all the profiles together say of each source of error."""
    log_bayes_factors: Learnt = field(default_factory=dict)
    """What they say of each form of the receiver's own faults."""
    of_pattern: FloatArray | None = None
    """What they say of the mast's pattern, if the track is crooked: [precision | precision × mean]."""

    def model(self, ground: Ground, lines: Sequence[Line]) -> LayerModel:
        return ExactModel(ground, lines) if self.exact else LayerModel(ground, lines, self.corrections)


def layer_problem(
    path: PathData, settings: FitSettings, best: BestLayers, shared_prior: SharedPrior | None = None
) -> Problem:
    bins = [bin_profile(profile, chosen) for profile, chosen in zip(path.profiles, best.above_floor, strict=True)]
    lines = [Line(binned.profile, binned.geometry, settings.earth_radius_m) for binned in bins]
    constraints = list(constraints_of(replace(path, ground=best.ground), settings, shared_prior).values())
    levels = shared_prior.levels if shared_prior else None
    problem = Problem(best.model(best.ground, lines), bins, settings, constraints, levels, best.error_covariance)
    problem.pattern = shared_prior.pattern if shared_prior else None
    return problem


def with_ground(
    problem: Problem, path: PathData, best: BestLayers, ground: Ground, shared_prior: SharedPrior | None = None
) -> Problem:
    """The same readings and outside knowledge over another variant."""
    assert isinstance(problem.model, LayerModel)
    constraints = constraints_of(replace(path, ground=ground), problem.settings, shared_prior)
    return problem.with_model(best.model(ground, problem.model.lines), list(constraints.values()))
