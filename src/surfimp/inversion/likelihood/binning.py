"""A profile as the fits see it: at most MAX_BINS points, with the 1/d spreading taken out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surfimp.earth.paths import Profile
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import field_dbuv_m

# More points than this add cost but no knowledge: neighbours in a dense log share their errors.
MAX_BINS = 200
MAD_TO_SD = 1.4826
# Distances within 0.05 % are one place: 2 m at 4 km, about what a handheld GPS can tell.
_PLACES_PER_NEPER = 2e3
# A place is visited anew after this share of the profile's duration. A stop is shorter, and a return takes longer.
_NEW_VISIT = 0.05
# Within a bin, a reading is a stray beyond this many standard deviations, and this many dB.
_STRAY_SIGMAS, _LEAST_STRAY_DB = 4.0, 0.5


@dataclass(frozen=True)
class Binned:
    """Readings at one distance, or close together in a dense log, make one bin for each visit."""

    profile: Profile
    distance_m: FloatArray
    relative_db: FloatArray
    """20 log10 |W N| plus the level."""
    variance: FloatArray
    """Relative to that of the profile's typical bin."""
    phase_rad: FloatArray | None
    bin_of: NDArray[np.intp]
    """For each reading; −1 if it was left out."""
    stray: NDArray[np.bool_]
    """For each reading: far from the others in its bin, and left out of their mean."""
    time_s: FloatArray | None

    def at_readings(self, values: FloatArray) -> FloatArray:
        """From a value for each bin to one for each reading, left out or not."""
        between = np.interp(self.profile.distance_m, self.distance_m, values)
        return np.where(self.bin_of < 0, between, values[self.bin_of])


def bin_profile(profile: Profile, include: NDArray[np.bool_] | None = None) -> Binned:
    chosen = np.arange(len(profile.distance_m)) if include is None else np.flatnonzero(include)
    distance = profile.distance_m[chosen]
    relative = profile.field_dbuv_m[chosen] - field_dbuv_m(distance, 1.0)
    time_s = None if profile.time_s is None else profile.time_s[chosen]
    label = _labels(distance, time_s)
    count = np.bincount(label)
    weight = np.ones(len(chosen))
    if profile.sd_db is not None and np.isfinite(profile.sd_db[chosen]).any():
        typical = np.nanmedian(profile.sd_db[chosen])
        weight = np.nan_to_num(typical / profile.sd_db[chosen], nan=1.0) ** 2

    stray = np.zeros(len(chosen), dtype=bool)
    if count.max() >= 3:
        ordered = relative[np.lexsort((relative, label))]
        first = np.cumsum(count) - count
        median = (ordered[first + count // 2] + ordered[first + (count - 1) // 2]) / 2
        gap, crowded = np.abs(relative - median[label]) * np.sqrt(weight), count[label] >= 3
        scale = MAD_TO_SD * np.median(gap[crowded & (gap > 0)]) if (gap[crowded] > 0).any() else 0.0
        stray = crowded & (gap > max(_STRAY_SIGMAS * scale, _LEAST_STRAY_DB))
        stray &= (np.bincount(label, ~stray) > 0)[label]
        weight = weight * ~stray

    total = np.bincount(label, weight)

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(label, weight * values) / total

    phase = None
    if profile.phase_deg is not None and np.isfinite(profile.phase_deg[chosen]).sum() > 1:
        turn = np.nan_to_num(np.exp(1j * np.radians(profile.phase_deg[chosen])))
        average = mean(turn.real) + 1j * mean(turn.imag)
        phase = np.where(average != 0, np.angle(average), np.nan)
    # A long stop at one place shares that place's error, so it counts for no more than a typical bin.
    variance = count / total / np.minimum(count, np.median(count))
    bin_of, all_stray = np.full(len(profile.distance_m), -1), np.zeros(len(profile.distance_m), dtype=bool)
    bin_of[chosen], all_stray[chosen] = label, stray
    times = None if time_s is None else mean(time_s - time_s[0]) + time_s[0]
    return Binned(
        profile, mean(distance), mean(relative), variance / np.median(variance), phase, bin_of, all_stray, times
    )


def _labels(distance_m: FloatArray, time_s: FloatArray | None) -> NDArray[np.intp]:
    """Each reading's bin. Bins are numbered by distance."""
    label, places = _visits(np.round(np.log(distance_m) * _PLACES_PER_NEPER), distance_m, time_s), float(MAX_BINS)
    while label.max() >= MAX_BINS:
        root = np.sqrt(distance_m)
        label = _visits(((root - root[0]) / np.ptp(root) * (places - 1e-6)).astype(int), distance_m, time_s)
        places *= 0.95 * MAX_BINS / (label.max() + 1)
    return label


def _visits(place: np.ndarray, distance_m: FloatArray, time_s: FloatArray | None) -> NDArray[np.intp]:
    if time_s is None:
        return np.unique(place, return_inverse=True)[1]
    order, label = np.lexsort((time_s, place)), np.empty(len(place), dtype=np.intp)
    new = (np.diff(place[order]) != 0) | (np.diff(time_s[order]) > _NEW_VISIT * np.ptp(time_s))
    label[order] = np.r_[0, np.cumsum(new)]
    return np.argsort(np.argsort(np.bincount(label, distance_m) / np.bincount(label), kind="stable"))[label]


def median(values: FloatArray) -> float:
    """Of a short series without NaN, at a tenth of the cost of numpy's."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def point_scatter(values: FloatArray) -> float:
    """Standard deviation of the uncorrelated part of a series, from second differences. It needs no model."""
    if len(values) < 5:
        return float("nan")
    bends = np.abs(np.diff(values, 2)) / np.sqrt(6)
    kept = bends[bends <= 3 * MAD_TO_SD * median(bends)]
    return float(np.sqrt(np.mean(kept**2)))
