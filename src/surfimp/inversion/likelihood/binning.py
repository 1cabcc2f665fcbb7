"""A profile as the fits see it: at most MAX_BINS points, with the 1/d spreading taken out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from surfimp.earth import judgement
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
_STRAY_SIGMAS = 4.0
_LEAST_STRAY_DB = 0.5


@dataclass(frozen=True)
class Binned:
    """A profile's readings, averaged into bins. Arrays are [bin], except for `bin_of` and `stray`.

    Readings at one place, or close together in a dense log, make one bin for each visit.
    """

    profile: Profile
    geometry: Geometry
    relative_db: FloatArray
    """20 log10 |W N| plus the level."""
    variance: FloatArray
    """Relative to that of the profile's typical bin."""
    phase_rad: FloatArray | None
    bin_of: NDArray[np.intp]
    """For each of the profile's readings, the index of its bin; −1 if it was left out."""
    stray: NDArray[np.bool_]
    """For each reading: far from the others in its bin, and left out of their mean."""
    time_s: FloatArray | None

    @property
    def distance_m(self) -> FloatArray:
        return self.geometry.distance_m

    @cached_property
    def places_by_offset(self) -> tuple[FloatArray, FloatArray]:
        """The distances and the heights [offset, bin] under each offset of the clock that is weighed."""
        places_m = []
        for offset_s in judgement.CLOCK_OFFSETS_S:
            places_m.append([self.means(metres) for metres in np.broadcast_arrays(*self.profile.places_m(offset_s))])
        distance_m, height_m = np.swapaxes(places_m, 0, 1)
        return distance_m, height_m

    def means(self, values: FloatArray) -> FloatArray:
        """The plain mean [bin] of values [reading]."""
        used = self.bin_of >= 0
        return np.bincount(self.bin_of[used], values[used]) / np.bincount(self.bin_of[used])

    def at_readings(self, values: FloatArray) -> FloatArray:
        """Spread values [bin] over the profile's readings. Readings that were left out get interpolated values."""
        between = np.interp(self.profile.geometry.along_m, self.geometry.along_m, values)
        return np.where(self.bin_of < 0, between, values[self.bin_of])


def bin_profile(profile: Profile, include: NDArray[np.bool_] | None = None, most: int = MAX_BINS) -> Binned:
    """Average a profile's readings into at most `most` bins, as under "Other data" in docs/inference.md.

    `include` marks the readings to use. By default, all are used.
    """
    total_count = len(profile.distance_m)
    chosen = np.arange(total_count) if include is None else np.flatnonzero(include)
    geometry = profile.geometry.take(chosen)
    relative_db = profile.field_dbuv_m[chosen] - field_dbuv_m(geometry.distance_m, 1.0)
    time_s = None if profile.time_s is None else profile.time_s[chosen]
    if geometry.radial:
        label = _bins_by_distance(geometry.distance_m, time_s, most)
    else:
        label = _bins_by_cell(geometry, time_s, most)

    weight = _stated_weights(profile, chosen)
    stray = _strays(relative_db, label, weight)
    weight = weight * ~stray
    bin_weight = np.bincount(label, weight)

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(label, weight * values) / bin_weight

    phase_rad = None
    if profile.phase_deg is not None and np.isfinite(profile.phase_deg[chosen]).sum() > 1:
        phasors = np.nan_to_num(np.exp(1j * np.radians(profile.phase_deg[chosen])))
        mean_phasors = mean(phasors.real) + 1j * mean(phasors.imag)
        phase_rad = np.where(mean_phasors != 0, np.angle(mean_phasors), np.nan)
    # A long stop at one place shares that place's error, so it counts for no more than a typical bin.
    count = np.bincount(label)
    variance = count / bin_weight / np.minimum(count, np.median(count))

    bin_of = np.full(total_count, -1)
    bin_of[chosen] = label
    is_stray = np.zeros(total_count, dtype=bool)
    is_stray[chosen] = stray
    return Binned(
        profile,
        geometry=_mean_geometry(geometry, label, mean),
        relative_db=mean(relative_db),
        variance=variance / np.median(variance),
        phase_rad=phase_rad,
        bin_of=bin_of,
        stray=is_stray,
        time_s=None if time_s is None else mean(time_s - time_s[0]) + time_s[0],
    )


def _stated_weights(profile: Profile, chosen: np.ndarray) -> FloatArray:
    """The chosen readings' inverse variances, relative to the median. A reading with no stated error has 1."""
    if profile.sd_db is None or not np.isfinite(profile.sd_db[chosen]).any():
        return np.ones(len(chosen))
    typical_db = np.nanmedian(profile.sd_db[chosen])
    return np.nan_to_num(typical_db / profile.sd_db[chosen], nan=1.0) ** 2


def _strays(relative_db: FloatArray, label: NDArray[np.intp], weight: FloatArray) -> NDArray[np.bool_]:
    """Which readings lie far from the median of their bin. Only bins of three or more can tell."""
    count = np.bincount(label)
    if count.max() < 3:
        return np.zeros(len(label), dtype=bool)
    ordered_db = relative_db[np.lexsort((relative_db, label))]
    first = np.cumsum(count) - count
    median_db = (ordered_db[first + count // 2] + ordered_db[first + (count - 1) // 2]) / 2
    gap_db = np.abs(relative_db - median_db[label]) * np.sqrt(weight)
    crowded = count[label] >= 3
    telling = crowded & (gap_db > 0)
    sd_db = MAD_TO_SD * np.median(gap_db[telling]) if telling.any() else 0.0
    stray = crowded & (gap_db > max(_STRAY_SIGMAS * sd_db, _LEAST_STRAY_DB))
    # No bin may lose all its readings.
    return stray & (np.bincount(label, ~stray) > 0)[label]


def _mean_geometry(geometry: Geometry, label: NDArray[np.intp], mean: Callable[[FloatArray], FloatArray]) -> Geometry:
    """The bins' geometry, from the readings'. `mean` averages values over each bin."""
    heading_deg = None
    if geometry.heading_deg is not None:
        heading_rad = np.radians(geometry.heading_deg)
        heading_deg = np.degrees(np.arctan2(mean(np.sin(heading_rad)), mean(np.cos(heading_rad))))
    ray = None
    if geometry.ray is not None:
        _, first_in_bin = np.unique(label, return_index=True)
        ray = geometry.ray[first_in_bin]
    return Geometry(
        distance_m=mean(geometry.distance_m),
        height_m=mean(geometry.height_m) if isinstance(geometry.height_m, np.ndarray) else geometry.height_m,
        azimuth_deg=None if geometry.azimuth_deg is None else mean(geometry.azimuth_deg),
        heading_deg=heading_deg,
        ray=ray,
    )


def _bins_by_distance(distance_m: FloatArray, time_s: FloatArray | None, most: int) -> NDArray[np.intp]:
    """Each reading's bin, numbered by distance. If there are too many places, bins are even in the root of distance."""
    label = _bins_by_visit(np.round(np.log(distance_m) * _PLACES_PER_NEPER), distance_m, time_s)
    place_count = float(most)
    while label.max() >= most:
        root = np.sqrt(distance_m)
        place = ((root - root.min()) / np.ptp(root) * (place_count - 1e-6)).astype(int)
        label = _bins_by_visit(place, distance_m, time_s)
        place_count *= 0.95 * most / (label.max() + 1)
    return label


def _bins_by_cell(geometry: Geometry, time_s: FloatArray | None, most: int) -> NDArray[np.intp]:
    """Each reading's bin, where its height, azimuth or relief matters too. Cells grow until they are few enough."""
    azimuth_deg = 0.0 if geometry.azimuth_deg is None else geometry.azimuth_deg
    axes = np.array(np.broadcast_arrays(np.sqrt(geometry.distance_m), geometry.height_m, azimuth_deg), dtype=float)
    in_cells = np.array([(axis - axis.min()) / size for axis, size in zip(axes, _FINEST_CELL, strict=True)])
    while True:
        cells = in_cells.astype(np.int64)
        if geometry.ray is not None:
            cells = np.vstack([cells, geometry.ray])
        place = np.ravel_multi_index(tuple(cells), tuple(cells.max(axis=1) + 1))
        label = _bins_by_visit(place, geometry.along_m, time_s, places_in_order=False)
        if label.max() < most:
            return label
        in_cells /= np.clip((label.max() / most) ** (1 / 3), 1.1, 4)


def _bins_by_visit(
    place: np.ndarray, along_m: FloatArray, time_s: FloatArray | None, places_in_order: bool = True
) -> NDArray[np.intp]:
    """Each reading's bin: one for each visit to each `place`, numbered in the order of `along_m`.

    `places_in_order` says that the numbers in `place` rise with `along_m` already.
    """
    if time_s is None:
        _, label = np.unique(place, return_inverse=True)
        if places_in_order:
            return label
    else:
        order = np.lexsort((time_s, place))
        starts_visit = (np.diff(place[order]) != 0) | (np.diff(time_s[order]) > _NEW_VISIT * np.ptp(time_s))
        label = np.empty(len(place), dtype=np.intp)
        label[order] = np.r_[0, np.cumsum(starts_visit)]
    bin_along_m = np.bincount(label, along_m) / np.bincount(label)
    rank = np.argsort(np.argsort(bin_along_m, kind="stable"))
    return rank[label]


def median(values: FloatArray) -> float:
    """The median of a short series without NaN, at a tenth of the cost of numpy's."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def point_scatter(values: FloatArray) -> float:
    """Standard deviation of the uncorrelated part of a series, from second differences. It needs no model."""
    if len(values) < 5:
        return float("nan")
    bends = np.abs(np.diff(values, 2)) / np.sqrt(6)
    kept = bends[bends <= 3 * MAD_TO_SD * median(bends)]
    return float(np.sqrt(np.mean(kept**2)))
