"""The errors that soundings show. Each is a pair: of ln|δ|, and of the phase in radians."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import chdtri

from surfimp.inversion.likelihood.binning import MAD_TO_SD
from surfimp.inversion.stations.kriging import Kriging
from surfimp.physics.constants import FloatArray

# Fewer differences than this teach nothing, and fewer stations give no nugget.
_LEAST_DIFFERENCES, _LEAST_STATIONS = 8, 50
# A nugget is an error only if neighbours are otherwise alike: their variogram is under this share of the whole.
_ALIKE = 0.6
# Four frequencies show their noise if they span at most this factor, over which ln δ is nearly a parabola in ln f.
_NARROW_BAND = 4.5
# What is learnt replaces what is stated if chance would give it less often than this.
_BY_CHANCE = 0.01


def from_repeats(logs: FloatArray, groups: np.ndarray) -> tuple[FloatArray, int]:
    """The scatter within groups of soundings that should be equal, and its degrees of freedom."""
    gaps = logs - pd.DataFrame(logs).groupby(groups).transform("mean").to_numpy()
    count = len(logs) - len(np.unique(groups))
    return np.sqrt((gaps**2).sum(axis=0) / max(count, 1)), count


def from_frequencies(logs: FloatArray, frequency_hz: FloatArray, curves: np.ndarray) -> tuple[FloatArray, int]:
    """The scatter about a parabola through each four close frequencies of a curve. A median passes over kinks."""
    order = np.lexsort((frequency_hz, curves))
    fours = order[np.arange(max(len(order) - 3, 0))[:, None] + np.arange(4)]
    hertz = frequency_hz[fours]
    close = (np.ptp(curves[fours], axis=1) == 0) & (hertz[:, 3] < _NARROW_BAND * hertz[:, 0])
    fours = fours[close & (np.diff(hertz) > 0).all(axis=1)]
    if not len(fours):
        return np.zeros(2), 0
    steps = np.log(frequency_hz[fours])
    weights = 1 / (steps[:, :, None] - steps[:, None] + np.eye(4)).prod(axis=2)
    gaps = np.einsum("fi,fip->fp", weights / np.linalg.norm(weights, axis=1, keepdims=True), logs[fours])
    # Overlapping fours are not independent, and a median is less efficient than a mean.
    return MAD_TO_SD * np.median(np.abs(gaps), axis=0), len(fours) // 5


def from_neighbours(logs: FloatArray, errors: FloatArray, places_m: FloatArray) -> tuple[FloatArray, int]:
    """The nugget of stations at one frequency; 0 where each station may simply have ground of its own."""
    if len(logs) < _LEAST_STATIONS:
        return np.zeros(2), 0
    beside = KDTree(places_m).query(places_m, 2)[1][:, 1]
    alike = np.mean((logs - logs[beside]) ** 2, axis=0) / 2 < _ALIKE * logs.var(axis=0)
    nuggets = [
        Kriging.fitted(places_m, own, sd).variogram.nugget if alike.any() else 0.0
        for own, sd in zip(logs.T, errors.T, strict=True)
    ]
    # The nugget is known less well than a plain variance, since the ground takes up some of the data.
    return np.sqrt(nuggets), len(logs) // 4


def beyond_stated(scatter: tuple[FloatArray, int], stated: FloatArray) -> FloatArray:
    """The scatter, where it surely exceeds the errors that were stated [sounding, part]; else 0."""
    sd, count = scatter
    if count < _LEAST_DIFFERENCES:
        return np.zeros(2)
    return np.where(count * sd**2 > chdtri(count, _BY_CHANCE) * np.mean(stated**2, axis=0), sd, 0.0)
