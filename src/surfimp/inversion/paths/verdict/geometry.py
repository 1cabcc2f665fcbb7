"""What a fit takes for granted of the path's shape, and how far that could move its main value."""

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.results import BudgetLine
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.likelihood.sources.base import Site
from surfimp.inversion.paths.routine import Fit
from surfimp.physics.constants import ComplexArray

_TRIAL_DRIFT_M = 100.0


def geometry_assumptions(ground: Ground, found: Fit) -> list[BudgetLine]:
    """`ground` is the variant that was fitted."""
    model = found.problem.model
    assert isinstance(model, LayerModel)
    if not (ground.ice_thickness and ground.at_sea and any(own.profile.mast_taken_as_still for own in model.lines)):
        return []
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
    return [BudgetLine(*ground.ice_thickness.key, "mast_drift", "assumption", text, remedy, shift=shift)]


def _effect(ground: Ground, found: Fit, logs: list[ComplexArray]) -> tuple[float, float]:
    """What these changes of ln(field) add to the main value, to first order; and that as a share of it."""
    problem, scores, noise = found.noise.problem, found.minima[:1], found.noise
    residuals_db, _, jacobian, row_jacobian = problem.linearise(scores)
    pattern_db = Site(problem, scores[0], residuals_db[0], found.residuals.level_db).columns(logs)
    # The pattern is one more column of the Jacobian, so the curvature gives its products with the rest.
    curvature = noise.information(residuals_db, np.concatenate([jacobian, pattern_db[None, None]], axis=1))[1][0]
    step = -np.linalg.solve(curvature[:-1, :-1] + row_jacobian[0] @ row_jacobian[0].T, curvature[:-1, -1])
    before, after = ground.to_physical(np.array([scores[0], scores[0] + step]))[:, ground.main_index]
    return float(after - before), float(after / before - 1)
