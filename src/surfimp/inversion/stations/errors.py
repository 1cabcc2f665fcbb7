"""The errors of soundings, estimated from the soundings themselves.

Throughout, `log_deltas` and errors are [sounding, part]. The two parts are ln|δ| and the phase in radians. Each
estimate is a *scatter*: a standard deviation [part], and its degrees of freedom.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import chdtri

from surfimp.inversion.likelihood.binning import MAD_TO_SD
from surfimp.inversion.stations.kriging import Kriging
from surfimp.physics.constants import FloatArray

# A scatter with fewer degrees of freedom than this is ignored.
_LEAST_FREEDOM = 8
# Fewer stations than this give no nugget.
_LEAST_STATIONS = 50
# A nugget is an error only if neighbours are otherwise alike: their semivariance is under this share of the variance.
_ALIKE_SHARE = 0.6
# Four frequencies show their noise if they span at most this factor, over which ln δ is nearly a parabola in ln f.
_NARROW_BAND = 4.5
# A scatter replaces the stated errors if those would give so large a one less often than this.
_P_VALUE = 0.01


def from_repeats(log_deltas: FloatArray, groups: np.ndarray) -> tuple[FloatArray, int]:
    """The pooled scatter within groups of soundings that should be equal. `groups` [sounding] numbers them."""
    deviations = log_deltas - pd.DataFrame(log_deltas).groupby(groups).transform("mean").to_numpy()
    freedom = len(log_deltas) - len(np.unique(groups))
    return np.sqrt((deviations**2).sum(axis=0) / max(freedom, 1)), freedom


def from_frequencies(log_deltas: FloatArray, frequency_hz: FloatArray, curves: np.ndarray) -> tuple[FloatArray, int]:
    """The scatter about a parabola in ln f, through each run of four close frequencies on one curve.

    `curves` [sounding] numbers the curves: each is one station in one polarisation. A median is used, so that a real
    kink in a curve does not count as noise.
    """
    order = np.lexsort((frequency_hz, curves))
    runs = order[np.arange(max(len(order) - 3, 0))[:, None] + np.arange(4)]  # [run, 4]
    run_hz = frequency_hz[runs]
    on_one_curve = np.ptp(curves[runs], axis=1) == 0
    is_narrow = run_hz[:, 3] < _NARROW_BAND * run_hz[:, 0]
    runs = runs[on_one_curve & is_narrow & (np.diff(run_hz) > 0).all(axis=1)]
    if not len(runs):
        return np.zeros(2), 0
    # The third divided difference is 0 on a parabola. With weights of unit norm, it has the noise of one sounding.
    log_hz = np.log(frequency_hz[runs])
    weights = 1 / (log_hz[:, :, None] - log_hz[:, None] + np.eye(4)).prod(axis=2)
    differences = np.einsum("fi,fip->fp", weights / np.linalg.norm(weights, axis=1, keepdims=True), log_deltas[runs])
    # Overlapping runs are not independent, and a median is less efficient than a mean.
    return MAD_TO_SD * np.median(np.abs(differences), axis=0), len(runs) // 5


def from_neighbours(log_deltas: FloatArray, errors: FloatArray, places_m: FloatArray) -> tuple[FloatArray, int]:
    """The scatter of stations at one frequency about the ground: the root of the nugget in eq. (M3) of docs/maps.md.

    `places_m` is [sounding, 2]. The scatter is 0 if neighbours are so unlike that each may have ground of its own.
    """
    if len(log_deltas) < _LEAST_STATIONS:
        return np.zeros(2), 0
    _, nearest_two = KDTree(places_m).query(places_m, 2)
    semivariance = np.mean((log_deltas - log_deltas[nearest_two[:, 1]]) ** 2, axis=0) / 2
    nuggets = [0.0, 0.0]
    if (semivariance < _ALIKE_SHARE * log_deltas.var(axis=0)).any():
        nuggets = [
            Kriging.fitted(places_m, part_values, part_errors).variogram.nugget
            for part_values, part_errors in zip(log_deltas.T, errors.T, strict=True)
        ]
    # The nugget is known less well than a plain variance, since the ground takes up some of the data.
    return np.sqrt(nuggets), len(log_deltas) // 4


def beyond_stated(scatter: tuple[FloatArray, int], stated_errors: FloatArray) -> FloatArray:
    """The scatter's standard deviation [part], where a χ² test shows that it exceeds the stated errors; else 0."""
    sd, freedom = scatter
    if freedom < _LEAST_FREEDOM:
        return np.zeros(2)
    exceeds = freedom * sd**2 > chdtri(freedom, _P_VALUE) * np.mean(stated_errors**2, axis=0)
    return np.where(exceeds, sd, 0.0)
