"""The posterior's local shape, by Gauss–Newton: at any point, and along its ridges."""

import numpy as np

from surfimp.inversion.likelihood.noise import NoiseModel
from surfimp.physics.constants import FloatArray

# A step is cut to this many scores, within which the models are nearly linear.
_LONGEST_STEP = 0.25
# A ridge is walked in strides of this many local standard deviations, until ln of the density has fallen this far.
_STRIDE, _MOST_STRIDES, _CORRECTIONS, _FALL = 1.8, 6, 2, 4.0


def newton(
    gradient: FloatArray, curvature: FloatArray, rows: FloatArray, row_jacobian: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Steps uphill, and the posterior's curvature, from the likelihood's and the rows'."""
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature + row_jacobian @ row_jacobian.mT))
    curvature = (vectors * np.clip(values, 1, 1e12)[:, None]) @ vectors.mT
    total = gradient[..., None] + row_jacobian @ rows[..., None]
    return np.nan_to_num(np.linalg.solve(curvature, total)[..., 0]), curvature


def cut(steps: FloatArray) -> FloatArray:
    return steps / np.maximum(1, np.abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP)


def local_shapes(noise: NoiseModel, points: FloatArray, step_share: float = 1.0) -> tuple[FloatArray, FloatArray]:
    """Centres, moved some of a Newton step from the points, and the posterior's curvature there."""
    residuals_db, rows, jacobian, row_jacobian = noise.problem.linearise(points)
    steps, curvature = newton(*noise.information(residuals_db, jacobian), rows, row_jacobian)
    return points - step_share * cut(steps), curvature


def _shapes_at(noise: NoiseModel, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The points, Newton's steps from them, their curvatures, and ln of their densities."""
    residuals_db, rows, jacobian, row_jacobian = noise.problem.linearise(points)
    logs = np.logaddexp.reduce(np.nan_to_num(noise.log_likelihoods(residuals_db), nan=-1e30), axis=1)
    steps, curvatures = newton(*noise.information(residuals_db, jacobian), rows, row_jacobian)
    return points, steps, curvatures, logs - (rows * rows).sum(axis=1) / 2


def along_ridges(noise: NoiseModel, start: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Points, their curvatures and ln of their densities, as each parameter is pushed both ways and the rest follow."""
    size = len(start)
    pushed, signs = np.tile(np.arange(size), 2), np.repeat([-1.0, 1.0], size)
    points, steps, curvatures, logs = (own.repeat(2 * size, axis=0) for own in _shapes_at(noise, start[None]))
    found = [(points[:1], curvatures[:1], logs[:1])]
    for _ in range(_MOST_STRIDES):
        each = np.arange(len(pushed))
        # A stride along the tangent leaves a curved ridge, and the later steps come back to it.
        for stride in (_STRIDE, *[0] * _CORRECTIONS):
            spread = np.linalg.inv(curvatures)[each, pushed]
            along = signs * np.minimum(stride * np.sqrt(spread[each, pushed]), 2 * _LONGEST_STEP)
            follow = spread / spread[each, pushed, None]
            moved = points + cut(follow * steps[each, pushed, None] - steps) + along[:, None] * follow
            points, steps, curvatures, logs = _shapes_at(noise, moved)
        found.append((points, curvatures, logs))
        alive = logs > found[0][2] - _FALL
        points, steps, curvatures = points[alive], steps[alive], curvatures[alive]
        pushed, signs = pushed[alive], signs[alive]
        if not alive.any():
            break
    centres, curvatures, logs = (np.concatenate(part) for part in zip(*found, strict=True))
    return centres, curvatures, logs
