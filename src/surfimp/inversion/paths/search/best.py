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
from surfimp.inversion.likelihood.catalogue import LogOddsUpdates
from surfimp.inversion.likelihood.knowledge import SharedPrior, constraints_of
from surfimp.inversion.likelihood.problem import AllowedFaults, Problem
from surfimp.physics.constants import FloatArray


@dataclass(frozen=True)
class Variant:
    """The path's ground with some of its optional parts, and the minima of its fit."""

    present: tuple[Key, ...]
    """The optional parts that it has."""
    ground: Ground
    minima: FloatArray
    """Scores [minimum, parameter] of `ground`, the best first."""
    odds: float = field(default=1.0, kw_only=True)
    """Against the likeliest variant."""


@dataclass(frozen=True)
class BestLayers(Variant):
    """The result of the global search: the likeliest variant, with all that later stages need to resume its fit."""

    floors_dbuv_m: tuple[float | None, ...]
    """For each profile, the receiver's floor, stated or inferred; or None."""
    above_floor: tuple[np.ndarray, ...]
    """For each profile, a mask [reading] of those far enough above the floor to be fitted."""
    allowed_faults: AllowedFaults | None = None
    """The likeliest faults, or None if there are none."""
    corrections: tuple[Correction, ...] = ()
    """For each profile, what corrects the asymptotic field to the exact one. Empty if no correction is needed."""
    asymptotic_errors_db: tuple[float, ...] = ()
    """For each profile, the largest error of the uncorrected asymptotic field."""
    rippled: bool = False
    """The gap between the asymptotic and the exact field ripples with the beats."""
    exact: bool = False
    """The fit is of the exact field itself."""
    others: tuple[Variant, ...] = ()
    """The variants that are less likely, but likely enough to affect an interval."""
    suggestions: tuple[Finding, ...] = ()
    """The optional parts that the data prefer, though the ground as written does not allow them."""
    learnt: LogOddsUpdates = field(default_factory=dict)
    """For each source of error, ln of what all the profiles together multiply its odds by. A free δ uses them."""
    log_bayes_factors: LogOddsUpdates = field(default_factory=dict)
    """For each form of the receiver's faults, ln of its Bayes factor against none. The receiver's paths pool them."""
    pattern_information: FloatArray | None = None
    """On a crooked track, the likelihood of the harmonics of the mast's pattern, as [precision | precision × mean]."""

    def model(self, ground: Ground, lines: Sequence[Line]) -> LayerModel:
        """The forward model that the search settled on, over this ground and these profiles."""
        return ExactModel(ground, lines) if self.exact else LayerModel(ground, lines, self.corrections)


def layer_problem(
    path: PathData, settings: FitSettings, best: BestLayers, shared_prior: SharedPrior | None = None
) -> Problem:
    """Set the ground and the forward model of `best` against the path's binned readings and its other data.

    The problem's residuals [ground, column] are r in eq. (F2) of docs/inference.md.
    """
    bins = [
        bin_profile(profile, above_floor) for profile, above_floor in zip(path.profiles, best.above_floor, strict=True)
    ]
    lines = [Line(binned.profile, binned.geometry, settings.earth_radius_m) for binned in bins]
    constraints = list(constraints_of(replace(path, ground=best.ground), settings, shared_prior).values())
    levels = shared_prior.levels if shared_prior else None
    problem = Problem(best.model(best.ground, lines), bins, settings, constraints, levels, best.allowed_faults)
    problem.pattern = shared_prior.pattern if shared_prior else None
    return problem


def with_ground(
    problem: Problem, path: PathData, best: BestLayers, ground: Ground, shared_prior: SharedPrior | None = None
) -> Problem:
    """The same readings and other data, set against another variant of the ground."""
    assert isinstance(problem.model, LayerModel)
    constraints = constraints_of(replace(path, ground=ground), problem.settings, shared_prior)
    return problem.with_model(best.model(ground, problem.model.lines), list(constraints.values()))
