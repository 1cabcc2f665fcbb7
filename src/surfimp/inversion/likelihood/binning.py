"""A profile as the fits see it: at most MAX_BINS points, with the 1/d spreading taken out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surfimp.earth.paths import Geometry, Profile
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import field_dbuv_m

# More points than this add cost but no knowledge: neighbours in a dense log share their errors.
MAX_BINS = 200
MAD_TO_SD = 1.4826
# Distances within 0.05 % are one place: 2 m at 4 km, about what a handheld GPS can tell.
_PLACES_PER_NEPER = 2e3
# In the root of the distance, in height and in azimuth: 4 m at 1 km, a quarter of a metre, and half a degree.
_FINEST_CELL = (0.06, 0.25, 0.5)
# A place is visited anew after this share of the profile's duration. A stop is shorter, and a return takes longer.
_NEW_VISIT = 0.05
# Within a bin, a reading is a stray beyond this many standard deviations, and this many dB.
_STRAY_SIGMAS, _LEAST_STRAY_DB = 4.0, 0.5


@dataclass(frozen=True)
class Binned:
    """Readings at one place, or close together in a dense log, make one bin for each visit."""

    profile: Profile
    geometry: Geometry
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

    @property
    def distance_m(self) -> FloatArray:
        return self.geometry.distance_m

    def at_readings(self, values: FloatArray) -> FloatArray:
        """From a value for each bin to one for each reading, left out or not."""
        between = np.interp(self.profile.geometry.along_m, self.geometry.along_m, values)
        return np.where(self.bin_of < 0, between, values[self.bin_of])


def bin_profile(profile: Profile, include: NDArray[np.bool_] | None = None, most: int = MAX_BINS) -> Binned:
    chosen = np.arange(len(profile.distance_m)) if include is None else np.flatnonzero(include)
    where = profile.geometry.take(chosen)
    relative = profile.field_dbuv_m[chosen] - field_dbuv_m(where.distance_m, 1.0)
    time_s = None if profile.time_s is None else profile.time_s[chosen]
    label = _labels(where.distance_m, time_s, most) if where.radial else _cells(where, time_s, most)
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
    heading = None if where.heading_deg is None else np.radians(where.heading_deg)
    geometry = Geometry(
        mean(where.distance_m),
        mean(where.height_m) if isinstance(where.height_m, np.ndarray) else where.height_m,
        None if where.azimuth_deg is None else mean(where.azimuth_deg),
        None if heading is None else np.degrees(np.arctan2(mean(np.sin(heading)), mean(np.cos(heading)))),
        None if where.ray is None else where.ray[np.unique(label, return_index=True)[1]],
    )
    return Binned(profile, geometry, mean(relative), variance / np.median(variance), phase, bin_of, all_stray, times)


def _labels(distance_m: FloatArray, time_s: FloatArray | None, most: int) -> NDArray[np.intp]:
    """Each reading's bin. Bins are numbered by distance."""
    label, places = _visits(np.round(np.log(distance_m) * _PLACES_PER_NEPER), distance_m, time_s), float(most)
    while label.max() >= most:
        root = np.sqrt(distance_m)
        label = _visits(((root - root[0]) / np.ptp(root) * (places - 1e-6)).astype(int), distance_m, time_s)
        places *= 0.95 * most / (label.max() + 1)
    return label


def _cells(where: Geometry, time_s: FloatArray | None, most: int) -> NDArray[np.intp]:
    """The same where a reading's height, azimuth or relief matters too. Cells grow until they are few enough."""
    parts = np.broadcast_arrays(
        np.sqrt(where.distance_m), where.height_m, where.azimuth_deg is not None and where.azimuth_deg
    )
    steps = np.array(
        [(own - own.min()) / size for own, size in zip(np.array(parts, dtype=float), _FINEST_CELL, strict=True)]
    )
    while True:
        cells = np.vstack([steps.astype(np.int64), *([] if where.ray is None else [where.ray])])
        place = np.ravel_multi_index(tuple(cells), tuple(cells.max(axis=1) + 1))
        label = _visits(place, where.along_m, time_s, renumbered=True)
        if label.max() < most:
            return label
        steps /= np.clip((label.max() / most) ** (1 / 3), 1.1, 4)


def _visits(
    place: np.ndarray, along_m: FloatArray, time_s: FloatArray | None, renumbered: bool = False
) -> NDArray[np.intp]:
    """Numbered by `along_m`, which `place` follows already unless it is to be `renumbered`."""
    if time_s is None:
        label = np.unique(place, return_inverse=True)[1]
    else:
        order, label = np.lexsort((time_s, place)), np.empty(len(place), dtype=np.intp)
        new = (np.diff(place[order]) != 0) | (np.diff(time_s[order]) > _NEW_VISIT * np.ptp(time_s))
        label[order] = np.r_[0, np.cumsum(new)]
    if time_s is None and not renumbered:
        return label
    return np.argsort(np.argsort(np.bincount(label, along_m) / np.bincount(label), kind="stable"))[label]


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
