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
_STEPS, _LONGEST = 2, 1.0


class Straightening:
    """Moves each point along the stiff directions, by an amount that depends only on the others."""

    def __init__(self, model: ForwardModel, centre: FloatArray, precision: FloatArray) -> None:
        self._model, self._centre = model, centre
        values, vectors = np.linalg.eigh(precision)
        signatures = model.signature(centre + stencil(len(centre)))
        self._at_centre, self._slopes = signatures[0], derivatives_of(signatures)
        self._stiff = vectors[:, values > _STIFF_PRECISION].T
        self._back = np.linalg.pinv(self._stiff @ self._slopes, rtol=1e-3) @ self._stiff
        self.useful = 0 < len(self._stiff) < len(centre) and signatures.size > 0

    def _shift(self, points: FloatArray) -> FloatArray:
        along = points - self._centre
        along = along - along @ self._stiff.T @ self._stiff
        wanted, shift = self._at_centre + along @ self._slopes, np.zeros(points.shape)
        for _ in range(_STEPS):
            shift += np.nan_to_num((wanted - self._model.signature(self._centre + along + shift)) @ self._back)
            shift /= np.maximum(1, np.linalg.norm(shift, axis=1, keepdims=True) / _LONGEST)
        return shift

    def to_scores(self, points: FloatArray) -> FloatArray:
        return points + self._shift(points)

    def from_scores(self, scores: FloatArray) -> FloatArray:
        return scores - self._shift(scores)
