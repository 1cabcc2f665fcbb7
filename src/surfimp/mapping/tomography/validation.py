"""How well a map predicts each path or point that is left out of it: "Cross-validation" in docs/maps.md."""

import numpy as np

from surfimp.inversion.stations.validation import Validation, validation_of
from surfimp.mapping.tomography.system import System
from surfimp.physics.constants import FloatArray

# A pattern in a path's readings tests the map only if the map's error would make up this share of its variance.
_LEAST_LEVERAGE = 0.3


def cross_validate(system: System, coefficients: FloatArray, covariance: FloatArray) -> Validation:
    """Leave out each path and each point in turn, to first order about the fit and so with no new fit.

    `covariance` is the posterior's, [coefficient, coefficient]. The result's `rms` is the median path's miss in dB, or
    NaN if there are no paths.
    """
    misses_in_sds = [np.empty(0)]
    misses_db = []
    held_out = 0
    for _, rows, walk in system.weighted_rows(coefficients):
        # A path is left out whole, and a block of points one point at a time.
        groups = [rows] if walk else np.split(rows, len(rows) // 2)
        # A point is a test however well its neighbours predict it.
        least_leverage = _LEAST_LEVERAGE if walk else 1e-9
        for group in groups:
            residuals, jacobian = group[:, 0], group[:, 1:]
            # Along an eigenvector of leverage h, a residual r would be r/(1 − h) if left out, with variance 1/(1 − h).
            leverages, patterns = np.linalg.eigh(jacobian @ covariance @ jacobian.T)
            unfitted = np.maximum(1 - leverages, 1e-9)
            projected = patterns.T @ residuals
            misses_in_sds.append((projected / np.sqrt(unfitted))[leverages > least_leverage])
            held_out += 1
            if walk:
                noise_db = np.median([transect.noise_db for transect in walk.transects])
                growth = np.sqrt(((projected / unfitted) ** 2).sum() / max(projected @ projected, 1e-9))
                misses_db.append(noise_db * growth)
    median_miss_db = float(np.median(misses_db)) if misses_db else np.nan
    return validation_of(held_out, median_miss_db, np.concatenate(misses_in_sds))
