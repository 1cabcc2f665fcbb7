"""What a fit takes for granted of the path's shape, and how far that could move its main value."""

import math

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.paths import Relief
from surfimp.earth.results import BudgetLine
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.meshes import discretised
from surfimp.inversion.likelihood.sources.base import Site
from surfimp.inversion.paths.routine import Fit
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.volterra import MixedPathOperator

_TRIAL_DRIFT_M = 100.0
# The trial hills: this many along the path, with this steepest slope, on this many panels.
_HILLS, _SLOPE, _PANELS = 4, 0.1, (12, 24)


def geometry_assumptions(ground: Ground, found: Fit) -> list[BudgetLine]:
    """`ground` is the variant that was fitted."""
    model, lines = found.problem.model, []
    assert isinstance(model, LayerModel)
    if ground.ice_thickness and ground.at_sea and any(own.profile.mast_taken_as_still for own in model.lines):
        lines.append(_still_mast(ground, model, found))
    if ground.free and not ground.is_water and any(own.profile.reliefs is None for own in model.lines):
        lines.append(_level_ground(ground, model, found))
    return lines


def _level_ground(ground: Ground, model: LayerModel, found: Fit) -> BudgetLine:
    """The mast may as well stand on a crest as in a valley, so the effect is the worse of the two."""
    length_m = max(line.length_m for line in model.lines)
    places_m, apart_m = np.linspace(0, length_m, 16 * _HILLS + 1), length_m / _HILLS
    swell_m = _SLOPE * apart_m / (2 * math.pi) * np.cos(2 * math.pi * places_m / apart_m)

    def over(elevation_m: FloatArray) -> list[ComplexArray]:
        fields = []
        for line, delta in zip(model.lines, model.mast_deltas(found.minima[0]), strict=True):
            earth = line.frequency_hz, math.inf, Relief(places_m, elevation_m)
            reference, mesh = discretised(*earth, abs(delta), length_m, np.empty(0), _PANELS, 4)
            hilly = MixedPathOperator(reference, mesh, line.distance_m)(np.full((1, mesh.nodes_m.size), delta))[0]
            fields.append(np.log(np.abs(hilly / flat_attenuation(line.frequency_hz, delta, line.distance_m))) + 0j)
        return fields

    main = ground.sought
    shift, share = max((_effect(ground, found, over(sign * swell_m)) for sign in (1, -1)), key=lambda own: abs(own[1]))
    text = (
        f"the ground was taken as level; hills {np.ptp(swell_m):.0f} m high and {apart_m / 1e3:.2g} km apart would "
        f"read as {100 * share:+z.0f} % in {main.layer} {PROPERTIES[main.name].words}"
    )
    return BudgetLine(*main.key, "level_ground", "assumption", text, "Give the relief, under `elevation`.", shift=shift)


def _still_mast(ground: Ground, model: LayerModel, found: Fit) -> BudgetLine:
    moved, spreading = [], []
    for line, binned in zip(model.lines, found.problem.bins, strict=True):
        order = line.geometry.along_m if binned.time_s is None else binned.time_s
        true_m = line.distance_m + _TRIAL_DRIFT_M * (order - order.min()) / max(float(np.ptp(order)), 1e-9)
        moved.append(Line(line.profile, line.geometry._replace(distance_m=true_m), line.earth_radius_m))
        spreading.append(line.distance_m / true_m)
    after, before = (model.on(own).fields(found.minima[:1]) for own in (moved, model.lines))
    shift, share = _effect(
        ground, found, [np.log(a[0] / b[0] * c) for a, b, c in zip(after, before, spreading, strict=True)]
    )
    text = (
        f"the mast was taken to stand still; on drifting ice, each {_TRIAL_DRIFT_M:g} m that it moved away during the "
        f"walk would read as {100 * share:+z.0f} % in thickness"
    )
    remedy = "On pack ice, log the mast's position too. Or return to one mark on the ice, as a base station."
    return BudgetLine(*ground.sought.key, "mast_drift", "assumption", text, remedy, shift=shift)


def _effect(ground: Ground, found: Fit, logs: list[ComplexArray]) -> tuple[float, float]:
    """What these changes of ln(field) add to the main value, to first order; and that as a share of it."""
    problem, scores, noise = found.noise.problem, found.minima[:1], found.noise
    residuals_db, _, jacobian, row_jacobian = problem.linearise(scores)
    pattern_db = Site(problem, scores[0], residuals_db[0], found.residuals.level_db).columns(logs)
    # The pattern is one more column of the Jacobian, so the curvature gives its products with the rest.
    curvature = noise.information(residuals_db, np.concatenate([jacobian, pattern_db[None, None]], axis=1))[1][0]
    step = -np.linalg.solve(curvature[:-1, :-1] + row_jacobian[0] @ row_jacobian[0].T, curvature[:-1, -1])
    before, after = ground.to_physical(np.array([scores[0], scores[0] + step]))[:, ground.free.index(ground.sought)]
    return float(after - before), float((after - before) / (abs(before) + 1e-300))
