"""A change of variables that straightens a thin, curved valley, and keeps every volume.

Where the field beats, the data fix δ closely and leave the rest of the ground open. The grounds that fit then lie on
a curved sheet, which no mixture of a few ellipsoids covers.
"""

import numpy as np

from surfimp.earth.differences import derivatives_of, stencil
from surfimp.inversion.forward.model import ForwardModel
from surfimp.physics.constants import FloatArray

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
