"""What a fit assumes of the path's shape, and how far that could move its main value.

These are rows of kind `assumption` in "Findings and the error budget" of docs/inference.md.
"""

import math
from typing import NamedTuple

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.paths import Relief
from surfimp.earth.results import BudgetLine
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line, kernel_and_mesh
from surfimp.inversion.likelihood.sources.base import FittedPath
from surfimp.inversion.paths.routine import Fit
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.volterra import MixedPathOperator
from surfimp.wording import excess_text

# The changes whose effects are reported: a mast that drifts this far, and this many hills with this steepest slope.
_TRIAL_DRIFT_M = 100.0
_TRIAL_HILLS, _TRIAL_SLOPE = 4, 0.1
# The mesh over those hills: its least and most panels, and their order.
_PANELS, _PANEL_ORDER = (12, 24), 4


class _Effect(NamedTuple):
    """How far a change moves the fitted main value: in its own unit, and as a share of it."""

    shift: float
    share: float


def geometry_assumptions(ground: Ground, fit: Fit) -> list[BudgetLine]:
    """Budget lines for a mast on sea ice that was taken to stand still, and for land that was taken as level.

    `ground` is the variant that was fitted.
    """
    model = fit.problem.model
    assert isinstance(model, LayerModel)
    budget = []
    if ground.ice_thickness and ground.at_sea and any(line.profile.mast_taken_as_still for line in model.lines):
        budget.append(_still_mast(ground, model, fit))
    if ground.free and not ground.is_water and any(line.profile.reliefs is None for line in model.lines):
        budget.append(_level_ground(ground, model, fit))
    return budget


def _level_ground(ground: Ground, model: LayerModel, fit: Fit) -> BudgetLine:
    """The effect of rolling hills. The mast may stand on a crest or in a valley, and the worse of the two is given."""
    length_m = max(line.length_m for line in model.lines)
    places_m = np.linspace(0, length_m, 16 * _TRIAL_HILLS + 1)
    spacing_m = length_m / _TRIAL_HILLS
    hills_m = _TRIAL_SLOPE * spacing_m / (2 * math.pi) * np.cos(2 * math.pi * places_m / spacing_m)

    def effect_of(elevation_m: FloatArray) -> _Effect:
        relief = Relief(places_m, elevation_m)
        log_changes = []
        for line, delta in zip(model.lines, model.mast_deltas(fit.minima[0]), strict=True):
            reference, mesh = kernel_and_mesh(
                line.frequency_hz, math.inf, relief, abs(delta), length_m, np.empty(0), _PANELS, _PANEL_ORDER
            )
            hilly = MixedPathOperator(reference, mesh, line.distance_m)(np.full((1, mesh.nodes_m.size), delta))[0]
            level = flat_attenuation(line.frequency_hz, delta, line.distance_m)
            log_changes.append(np.log(np.abs(hilly / level)) + 0j)
        return _effect(ground, fit, log_changes)

    main = ground.sought
    shift, share = max(effect_of(hills_m), effect_of(-hills_m), key=lambda effect: abs(effect.share))
    text = (
        f"the ground was taken as level; hills {np.ptp(hills_m):.0f} m high and {spacing_m / 1e3:.2g} km apart would "
        f"make {main.layer} {PROPERTIES[main.name].words} read {excess_text(share, 'high', 'low')}"
    )
    remedy = "Give the relief, under `elevation`."
    return BudgetLine(*main.key, "level_ground", "assumption", text, remedy, shift=shift, basis="absent")


def _still_mast(ground: Ground, model: LayerModel, fit: Fit) -> BudgetLine:
    """The effect of a mast that drifts steadily away during the walk: by the clock, or else along the path."""
    moved_lines = []
    spreading_ratios = []
    for line, binned in zip(model.lines, fit.problem.bins, strict=True):
        progress = line.geometry.along_m if binned.time_s is None else binned.time_s
        true_m = line.distance_m + _TRIAL_DRIFT_M * (progress - progress.min()) / max(float(np.ptp(progress)), 1e-9)
        moved_lines.append(Line(line.profile, line.geometry._replace(distance_m=true_m), line.earth_radius_m))
        spreading_ratios.append(line.distance_m / true_m)
    moved_fields = model.on(moved_lines).fields(fit.minima[:1])
    still_fields = model.on(model.lines).fields(fit.minima[:1])
    log_changes = [
        np.log(moved[0] / still[0] * spreading)
        for moved, still, spreading in zip(moved_fields, still_fields, spreading_ratios, strict=True)
    ]
    shift, share = _effect(ground, fit, log_changes)
    text = (
        f"the mast was taken to stand still; on drifting ice, each {_TRIAL_DRIFT_M:g} m that it moved away during the "
        f"walk would make the ice read {excess_text(share, 'thick', 'thin')}"
    )
    remedy = "On pack ice, log the mast's position too. Or return to one mark on the ice, as a base station."
    return BudgetLine(*ground.sought.key, "mast_drift", "assumption", text, remedy, shift=shift, basis="absent")


def _effect(ground: Ground, fit: Fit, log_changes: list[ComplexArray]) -> _Effect:
    """What changes of ln(field), [bin] for each profile, add to the fitted main value, by one Gauss–Newton step."""
    problem = fit.noise.problem
    scores = fit.minima[0]
    residuals_db, _, jacobian, row_jacobian = problem.linearise(scores[None])
    pattern_db = FittedPath(problem, scores, residuals_db[0], fit.residuals.level_db).columns(log_changes)
    # The pattern is one more column of the Jacobian, so the curvature gives its products with the rest.
    _, curvatures = fit.noise.information(residuals_db, np.concatenate([jacobian, pattern_db[None, None]], axis=1))
    curvature = curvatures[0]
    step = -np.linalg.solve(curvature[:-1, :-1] + row_jacobian[0] @ row_jacobian[0].T, curvature[:-1, -1])
    before, after = ground.to_physical(np.array([scores, scores + step]))[:, ground.free.index(ground.sought)]
    return _Effect(float(after - before), float((after - before) / (abs(before) + 1e-300)))
