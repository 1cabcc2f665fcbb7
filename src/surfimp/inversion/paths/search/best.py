"""A path's uniform layers as a problem to be solved, the scan that solves it, and the record of its best solution."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Key, WiderRange
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import Finding
from surfimp.earth.scores import prior_scores
from surfimp.inversion.forward.layers import ExactModel, LayerModel
from surfimp.inversion.forward.lines import Correction, Line
from surfimp.inversion.likelihood.binning import bin_profile
from surfimp.inversion.likelihood.catalogue import LogOddsUpdates
from surfimp.inversion.likelihood.knowledge import SharedPrior, constraints_of
from surfimp.inversion.likelihood.problem import AllowedFaults, Problem
from surfimp.inversion.solvers.search import search, walk_valley
from surfimp.physics.constants import FloatArray

# A scan has this many points for each parameter, counting at most five. A fine scan extends it to six times as many.
# Both are the least with which simulated paths in benchmarks/calibration.py found their minimum.
_SCAN_POINTS_PER_PARAMETER = 200
_MOST_SCAN_PARAMETERS = 5
_FINE_SCAN_FACTOR = 6
_FINE_SCAN_STARTS = 20


class Minimum(NamedTuple):
    """A ground that fits better than all near it, if certain faults are allowed for."""

    scores: FloatArray
    """[parameter]."""
    allowed_faults: AllowedFaults | None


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
    elsewhere: tuple[Minimum, ...] = ()
    """The minima that lost to the best fit in the search under other errors, over the ground without optional parts."""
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
    wider: tuple[WiderRange, ...] = ()
    """The ranges that were searched in place of the stated ones. `ground` and `others` have them."""
    learnt: LogOddsUpdates = field(default_factory=dict)
    """For each source of error, ln of what all the profiles together multiply its odds by. A free δ uses them."""
    log_bayes_factors: LogOddsUpdates = field(default_factory=dict)
    """For each form of a fault of the receiver or the clock, ln of its Bayes factor against none. Paths pool them."""
    clock_offset_s: float = 0.0
    """The offset of its log's clock by which the path was retimed for this search."""
    pattern_information: FloatArray | None = None
    """On a crooked track, the likelihood of the harmonics of the mast's pattern, as [precision | precision × mean]."""
    levels_db: FloatArray | None = None
    """[profile, quantile]: each profile's level by this path alone, if it may be shared."""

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


def scan_prior(problem: Problem, known_minima: FloatArray | None = None, fine: bool = False) -> FloatArray:
    """The minima [minimum, parameter] over the whole prior: scan it, descend, and step through the beats.

    The descents also start from `known_minima`. A `fine` scan tries many more points, between those of an ordinary one.
    """
    model = problem.model
    assert isinstance(model, LayerModel)
    point_count = _SCAN_POINTS_PER_PARAMETER * min(model.size, _MOST_SCAN_PARAMETERS) + _SCAN_POINTS_PER_PARAMETER // 2
    if fine:
        further_points = prior_scores(_FINE_SCAN_FACTOR * point_count, model.size)[point_count:]
        minima = search(problem, further_points, starts=_FINE_SCAN_STARTS, known=known_minima)[0]
    else:
        minima = search(problem, prior_scores(point_count, model.size), known=known_minima)[0]
    return walk_valley(problem, minima, model.beats_rad)


def with_ground(
    problem: Problem, path: PathData, best: BestLayers, ground: Ground, shared_prior: SharedPrior | None = None
) -> Problem:
    """The same readings and other data, set against another variant of the ground."""
    assert isinstance(problem.model, LayerModel)
    constraints = constraints_of(replace(path, ground=ground), problem.settings, shared_prior)
    return problem.with_model(best.model(ground, problem.model.lines), list(constraints.values()))
