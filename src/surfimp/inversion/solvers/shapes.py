"""The posterior's local shape, by Gauss–Newton: at any point, and along its ridges.

The sampler puts its components on these shapes, in step 3 of docs/inference.md. Points are [sample, unknown], and
curvatures, of −ln of the posterior, are [sample, unknown, unknown].

Where the field beats, the data fix δ closely and leave the rest of the ground open. The grounds that fit then lie on
a curved sheet, which no mixture of a few ellipsoids covers, so the variables are changed to straighten it.
"""

from typing import NamedTuple

import numpy as np

from surfimp.earth.scores import derivatives_of, stencil
from surfimp.inversion.forward.model import ForwardModel
from surfimp.inversion.likelihood.noise import NoiseModel
from surfimp.physics.constants import FloatArray

# A step is cut to this many scores, within which the models are nearly linear.
_LONGEST_STEP = 0.25
# A ridge is walked in strides of this many local standard deviations, until ln of the density has fallen this far.
_STRIDE_SDS = 1.8
_GREATEST_FALL = 4.0
_MOST_STRIDES = 6
# A stride along the tangent leaves a curved ridge. So many further steps come back to it.
_CORRECTIONS = 2
# A direction is stiff if the data fix it to a tenth of its prior.
_STIFF_PRECISION = 100.0
# The sheet bends little, so two steps with fixed slopes reach it. No shift is longer than a score.
_STEPS = 2
_LONGEST_SHIFT = 1.0


class Straightening:
    """A map between scores and straightened points, both [sample, unknown], for step 3 of docs/inference.md.

    It moves each point along the stiff directions of `precision`, until the model's signature is what it would be if
    it were linear about `centre`. The shift depends only on the other directions, so the map's Jacobian is 1.
    """

    def __init__(self, model: ForwardModel, centre: FloatArray, precision: FloatArray) -> None:
        self._model = model
        self._centre = centre
        signatures = model.signature(centre + stencil(len(centre)))
        self._signature_at_centre = signatures[0]
        self._signature_slopes = derivatives_of(signatures)
        eigenvalues, eigenvectors = np.linalg.eigh(precision)
        self._stiff = eigenvectors[:, eigenvalues > _STIFF_PRECISION].T
        """[direction, unknown]."""
        self._shift_per_signature = np.linalg.pinv(self._stiff @ self._signature_slopes, rtol=1e-3) @ self._stiff
        self.useful = 0 < len(self._stiff) < len(centre) and signatures.size > 0

    def _shift(self, points: FloatArray) -> FloatArray:
        offset = points - self._centre
        along_valley = offset - offset @ self._stiff.T @ self._stiff
        linear_signature = self._signature_at_centre + along_valley @ self._signature_slopes
        shift = np.zeros(points.shape)
        for _ in range(_STEPS):
            gap = linear_signature - self._model.signature(self._centre + along_valley + shift)
            shift += np.nan_to_num(gap @ self._shift_per_signature)
            shift /= np.maximum(1, np.linalg.norm(shift, axis=1, keepdims=True) / _LONGEST_SHIFT)
        return shift

    def to_scores(self, points: FloatArray) -> FloatArray:
        return points + self._shift(points)

    def from_scores(self, scores: FloatArray) -> FloatArray:
        return scores - self._shift(scores)


class Shapes(NamedTuple):
    """The posterior about each of several points."""

    points: FloatArray
    steps: FloatArray
    """Newton's steps, which are to be subtracted from the points."""
    curvatures: FloatArray
    log_densities: FloatArray
    """[sample], to a constant."""

    def take(self, indices: np.ndarray) -> "Shapes":
        return Shapes(*(array[indices] for array in self))


def newton(
    gradient: FloatArray, curvature: FloatArray, penalties: FloatArray, penalty_jacobian: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Newton's steps, to be subtracted, and the posterior's curvatures, from the likelihood's and the penalties."""
    eigenvalues, eigenvectors = np.linalg.eigh(np.nan_to_num(curvature + penalty_jacobian @ penalty_jacobian.mT))
    # No direction may be wider than the prior, whose curvature is 1.
    total_curvature = (eigenvectors * np.clip(eigenvalues, 1, 1e12)[:, None]) @ eigenvectors.mT
    total_gradient = gradient[..., None] + penalty_jacobian @ penalties[..., None]
    return np.nan_to_num(np.linalg.solve(total_curvature, total_gradient)[..., 0]), total_curvature


def shortened(steps: FloatArray) -> FloatArray:
    """The steps, scaled down where any score would move by more than _LONGEST_STEP."""
    return steps / np.maximum(1, np.abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP)


def local_shapes(noise: NoiseModel, points: FloatArray, step_share: float = 1.0) -> tuple[FloatArray, FloatArray]:
    """The points moved by this share of a Newton step, and the posterior's curvatures where they were."""
    residuals_db, penalties, jacobian, penalty_jacobian = noise.problem.linearise(points)
    steps, curvatures = newton(*noise.information(residuals_db, jacobian), penalties, penalty_jacobian)
    return points - step_share * shortened(steps), curvatures


def _shapes_at(noise: NoiseModel, points: FloatArray) -> Shapes:
    residuals_db, penalties, jacobian, penalty_jacobian = noise.problem.linearise(points)
    log_likelihoods = np.logaddexp.reduce(np.nan_to_num(noise.log_likelihoods(residuals_db), nan=-1e30), axis=1)
    steps, curvatures = newton(*noise.information(residuals_db, jacobian), penalties, penalty_jacobian)
    return Shapes(points, steps, curvatures, log_likelihoods - (penalties * penalties).sum(axis=1) / 2)


def _pushed_points(shapes: Shapes, pushed: np.ndarray, signs: FloatArray, stride_sds: float) -> FloatArray:
    """Move one unknown of each point by a stride, and take the others towards their best for that value."""
    walks = np.arange(len(pushed))
    covariance_with_pushed = np.linalg.inv(shapes.curvatures)[walks, pushed]
    pushed_variance = covariance_with_pushed[walks, pushed]
    stride = signs * np.minimum(stride_sds * np.sqrt(pushed_variance), 2 * _LONGEST_STEP)
    tangent = covariance_with_pushed / pushed_variance[:, None]
    # Newton's step, less the part of it that would move the pushed unknown.
    back_to_ridge = shortened(tangent * shapes.steps[walks, pushed, None] - shapes.steps)
    return shapes.points + back_to_ridge + stride[:, None] * tangent


def along_ridges(noise: NoiseModel, start: FloatArray) -> Shapes:
    """Walk the ridges from a peak [unknown]: each unknown is pushed both ways, and the others follow.

    It returns the shapes at the peak, and then at the end of every stride.
    """
    size = len(start)
    pushed = np.tile(np.arange(size), 2)
    signs = np.repeat([-1.0, 1.0], size)
    peak = _shapes_at(noise, start[None])
    visited = [peak]
    shapes = peak.take(np.zeros(2 * size, dtype=int))
    for _ in range(_MOST_STRIDES):
        shapes = _shapes_at(noise, _pushed_points(shapes, pushed, signs, _STRIDE_SDS))
        for _ in range(_CORRECTIONS):
            shapes = _shapes_at(noise, _pushed_points(shapes, pushed, signs, 0))
        visited.append(shapes)
        still_high = shapes.log_densities > peak.log_densities - _GREATEST_FALL
        if not still_high.any():
            break
        shapes, pushed, signs = shapes.take(still_high), pushed[still_high], signs[still_high]
    return Shapes(*map(np.concatenate, zip(*visited, strict=True)))
