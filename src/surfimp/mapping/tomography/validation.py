"""How well a map predicts each path or point that is left out of it. The map is taken as linear about its fit."""

import numpy as np

from surfimp.inversion.stations.validation import Validation, validation_of
from surfimp.mapping.tomography.system import System
from surfimp.physics.constants import FloatArray

# A pattern in a path's readings tests the map if the map's error would be at least this share of its variance.
_TELLING = 0.3


def cross_validate(system: System, coefficients: FloatArray, covariance: FloatArray) -> Validation:
    """`rms` is that of the median path, in dB; NaN if there are no paths."""
    scores, misses_db, count = [np.empty(0)], [], 0
    for _, rows, walk in system.weighted_rows(coefficients):
        for own in [rows] if walk else np.split(rows, len(rows) // 2):
            shares, patterns = np.linalg.eigh(own[:, 1:] @ covariance @ own[:, 1:].T)
            left, along = np.maximum(1 - shares, 1e-9), patterns.T @ own[:, 0]
            # A point is a test however well its neighbours predict it.
            scores.append((along / np.sqrt(left))[shares > (_TELLING if walk else 1e-9)])
            count += 1
            if walk:
                typical_db = np.median([transect.scale_db for transect in walk.transects])
                misses_db.append(typical_db * np.sqrt(((along / left) ** 2).sum() / max(along @ along, 1e-9)))
    return validation_of(count, float(np.median(misses_db)) if misses_db else np.nan, np.concatenate(scores))
