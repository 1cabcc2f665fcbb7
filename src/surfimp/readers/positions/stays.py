"""Whether a run of GPS fixes stands still, steps from place to place or glides, judged against its own scatter."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from surfimp.earth import judgement
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors
from surfimp.physics.constants import FloatArray
from surfimp.wording import names_text

# The standard deviation of a poor GPS along each axis. Scatter well beyond it is motion, and not noise.
POOR_GPS_M = 15.0
_MOST_SCATTER_M = 25.0
# A GPS's error lasts for minutes. It shows in full between fixes this far apart, and twice this gives one fresh fix.
_MEMORY_S = 600.0
# Scatter is taken from this quietest share of a run, since one move disturbs the twenty minutes round it.
_QUIET_SHARE = 0.25
# Two places differ if they are this many standard errors apart. It is high because a record is tried at every fix.
_SURE = 5.0
# Fixes with no times are taken to fill a walk of this length.
_UNTIMED_S = 3600.0
# A longer run is thinned to this many medians, which is enough to show its course.
_MOST_KNOTS = 200
# A running median of this many knots removes one or two wild ones in a row, and keeps steps and slopes.
_MEDIAN_OF = 5
# A stay has this many knots, and lasts this long or this share of its run. Anything briefer is a glitch, or on the way.
_STAY_KNOTS, _STAY_S, _STAY_SHARE = 3, 300.0, 0.1
# A run that steps is on its way for no more than this share of its fixes.
_MOST_ON_THE_WAY = 0.3
# No ordinary scatter of a GPS goes out this far and comes back.
_LEAP_M = 10 * POOR_GPS_M
# A walker who turns round keeps the same pace. A wild fix is reached and left this many times as fast.
_PACE_RATIO = 5.0


def points_m(places: FloatArray) -> FloatArray:
    """Latitudes and longitudes [place, 2] as vectors from the earth's centre, which suit the poles and 180° too."""
    return EARTH_RADIUS_M * unit_vectors(*places.T)


def length_m(vectors_m: FloatArray) -> FloatArray:
    return np.linalg.norm(vectors_m, axis=-1)


def resolution_m(scatter_m: float, count: float, other_count: float = math.inf) -> float:
    """How far apart two places must be to differ, if each is the middle of so many independent fixes."""
    return max(judgement.MOVED_M, _SURE * scatter_m * math.sqrt(1 / max(count, 1) + 1 / max(other_count, 1)))


class Stay(NamedTuple):
    """A part of a run in which the fixes do not move beyond their scatter."""

    run: "FixRun"
    start: int
    end: int

    @property
    def knots(self) -> slice:
        return slice(self.start, self.end)

    @property
    def centre_m(self) -> FloatArray:
        return np.median(self.run.course_m[self.knots], axis=0)

    @property
    def time_s(self) -> FloatArray:
        return self.run.time_s[self.knots]

    @property
    def worth(self) -> float:
        """How many independent fixes it is worth."""
        return float(self.run.worth[self.knots].sum())


class FixRun:
    """One path's fixes of one point, or one track's, as knots: medians of neighbouring fixes, in order of time."""

    def __init__(self, time_s: FloatArray, places: FloatArray) -> None:
        self.fixes_m = points_m(places)
        known = np.flatnonzero(np.isfinite(time_s))
        self.timed = bool(2 * len(known) > len(time_s) and (np.ptp(time_s[known]) > 0 or self.is_constant))
        if self.timed:
            self._fix_s = np.interp(np.arange(len(time_s)), known, time_s[known])
        else:
            self._fix_s = np.linspace(0, _UNTIMED_S, len(time_s))
        # Readings at several frequencies share one fix.
        distinct_s, first_fixes, distinct_of_fix = np.unique(self._fix_s, return_index=True, return_inverse=True)
        per_knot = math.ceil(len(distinct_s) / _MOST_KNOTS)
        self.knot_of_fix = distinct_of_fix // per_knot
        fixes = np.c_[distinct_s, self.fixes_m[first_fixes]]
        if per_knot > 1:
            fixes = pd.DataFrame(fixes).groupby(np.arange(len(fixes)) // per_knot).median().to_numpy()
        self.time_s, self.knots_m = fixes[:, 0], fixes[:, 1:]
        self.course_m = _running_median_m(self.knots_m)
        """The knots, without the wild ones."""
        self.worth = np.minimum(np.gradient(self.time_s) / (2 * _MEMORY_S), 1) if len(fixes) > 1 else np.ones(1)
        """The share of an independent fix that each knot is worth."""

    @property
    def is_constant(self) -> bool:
        """Whether one position was written on all its rows, which says nothing of how the point moved meanwhile."""
        return not np.ptp(self.fixes_m, axis=0).any()

    @property
    def extent_m(self) -> float:
        return float(length_m(np.ptp(self.course_m, axis=0)))

    def moves(self) -> tuple[FloatArray, FloatArray]:
        """The metres and seconds from each knot to one so much later that a floe outruns a GPS's wander."""
        later = np.searchsorted(self.time_s, self.time_s[:-1] + min(_MEMORY_S, np.ptp(self.time_s) / 2))
        starts = np.flatnonzero(later < len(self.time_s))
        ends = later[starts]
        return length_m(self.course_m[ends] - self.course_m[starts]), self.time_s[ends] - self.time_s[starts]

    @property
    def speed_m_s(self) -> float:
        """The median speed of its moves; or 0 if it has no times."""
        moves_m, moves_s = self.moves()
        return float(np.median(moves_m / moves_s)) if self.timed and len(moves_s) else 0.0

    def departures_m(self) -> tuple[FloatArray, float]:
        """Each knot's scatter about the line through two others, and how many independent fixes those are worth.

        A steady drift gives none. A run that is too short to show a GPS's whole error is scaled as a random walk.
        """
        lag_s = min(_MEMORY_S, np.ptp(self.time_s) / 4)
        if self.is_constant or not lag_s:
            return np.empty(0), 0.0
        before = np.searchsorted(self.time_s, self.time_s - lag_s, "right") - 1
        after = np.searchsorted(self.time_s, self.time_s + lag_s)
        inner = (before >= 0) & (after < len(self.time_s))
        before, after = before[inner], after[inner]
        share = (self.time_s[inner] - self.time_s[before]) / (self.time_s[after] - self.time_s[before])
        on_line_m = self.knots_m[before] + share[:, None] * (self.knots_m[after] - self.knots_m[before])
        departures_m = length_m(self.knots_m[inner] - on_line_m) / np.sqrt(1 + share**2 + (1 - share) ** 2)
        count = min(inner.sum(), np.ptp(self.time_s) / lag_s - 2)
        return departures_m * math.sqrt(_MEMORY_S / lag_s), float(count)

    def stays(self, scatter_m: float) -> list[Stay]:
        """Where it stood, in order of time. The list is empty if it glides, and does not step from stay to stay."""
        parts = self._parts(scatter_m)
        if len(parts) == 1:
            return parts
        least_s = min(_STAY_S, _STAY_SHARE * np.ptp(self.time_s))
        stays = [part for part in parts if len(part.time_s) >= _STAY_KNOTS and np.ptp(part.time_s) >= least_s]
        if sum(len(stay.time_s) for stay in stays) < (1 - _MOST_ON_THE_WAY) * len(self.time_s):
            return []
        # A glide is cut into parts too. It then lies nearer to a line through their centres than to the centres.
        centres_m = np.array([part.centre_m for part in parts])
        stepped_m = np.repeat(centres_m, [len(part.time_s) for part in parts], axis=0)
        gliding_m = _interpolated(self.time_s, np.array([np.median(part.time_s) for part in parts]), centres_m)
        return stays if length_m(self.course_m - stepped_m).sum() <= length_m(self.course_m - gliding_m).sum() else []

    def _parts(self, scatter_m: float) -> list[Stay]:
        """The run, cut again and again where the places before and after differ most, for as long as they do."""
        edges = {0, len(self.time_s)}
        pending = [(0, len(self.time_s))]
        while pending:
            start, end = pending.pop()
            cut = _cut(self.course_m[start:end], self.worth[start:end], scatter_m)
            if cut:
                edges.add(start + cut)
                pending += [(start, start + cut), (start + cut, end)]
        return [Stay(self, start, end) for start, end in pairwise(sorted(edges))]

    def tamed_m(self, scatter_m: float) -> FloatArray:
        """The fixes, with each wild one put on the course."""
        on_course_m = _interpolated(self._fix_s, self.time_s, self.course_m)
        # A running median may lag a point that changes its pace, by up to two of its steps. A knot may span a pause.
        steps_m = np.r_[0, length_m(np.diff(self.course_m, axis=0)), 0]
        lag_m = 2 * np.maximum(steps_m[:-1], steps_m[1:])[self.knot_of_fix]
        wild = length_m(self.fixes_m - on_course_m) > resolution_m(scatter_m, 1) + lag_m
        return np.where(wild[:, None], on_course_m, self.fixes_m)


def scatter_of(runs: Sequence[FixRun]) -> float:
    """The standard deviation of these runs' GPS along each axis, in metres. It errs high if they show little of it."""
    departures_m, counts = zip(*(run.departures_m() for run in runs), strict=True)
    if not sum(counts):
        return 0.0
    # Distances in a plane follow Rayleigh's distribution.
    quantile_m = float(np.quantile(np.concatenate(departures_m), _QUIET_SHARE))
    scatter_m = quantile_m / math.sqrt(-2 * math.log(1 - _QUIET_SHARE))
    return min(scatter_m * (1 + 1 / math.sqrt(sum(counts))), _MOST_SCATTER_M)


def wild_times_s(track: FloatArray, reading_s: FloatArray | None = None) -> FloatArray:
    """The times of single fixes that leap away and back, among rows of seconds, latitude and longitude.

    Given the times of readings, only the fixes that help to place any of them count.
    """
    time_s, firsts = np.unique(track[:, 0], return_index=True)
    if len(time_s) < _MEDIAN_OF:
        return np.empty(0)
    fixes_m = points_m(track[firsts, 1:3])
    steps_m = length_m(np.diff(fixes_m, axis=0))
    speeds_m_s = steps_m / np.diff(time_s)
    across_m_s = length_m(fixes_m[2:] - fixes_m[:-2]) / (time_s[2:] - time_s[:-2])
    usual_m_s = np.maximum.reduce([across_m_s, np.r_[0, speeds_m_s[:-2]], np.r_[speeds_m_s[2:], 0]])
    is_far = np.minimum(steps_m[:-1], steps_m[1:]) > _LEAP_M
    is_fast = np.minimum(speeds_m_s[:-1], speeds_m_s[1:]) > _PACE_RATIO * usual_m_s
    is_wild = is_far & is_fast
    if reading_s is not None:
        reading_s = np.sort(reading_s)
        is_wild &= np.searchsorted(reading_s, time_s[2:]) > np.searchsorted(reading_s, time_s[:-2], "right")
    return time_s[1:-1][is_wild]


def wild_fix_warnings(subject: str, times_s: FloatArray, dated: bool = True) -> list[str]:
    """A warning of any such fixes. They are kept, since a sparse track may show a true trip in the same way."""
    moments = times_s.round().astype("datetime64[s]").astype(str)
    times = [moment.replace("T", " ") if dated else moment.partition("T")[2] for moment in moments]
    warning = (
        f"{subject} leaps far away and back at {names_text(times)}. Any readings between the fixes on either side "
        "follow the leap; if the GPS was wrong, delete that fix"
    )
    return [warning] if times else []


def _interpolated(time_s: FloatArray, known_s: FloatArray, known_m: FloatArray) -> FloatArray:
    return np.stack([np.interp(time_s, known_s, component) for component in known_m.T], axis=-1)


def _running_median_m(knots_m: FloatArray) -> FloatArray:
    if len(knots_m) < _MEDIAN_OF:
        return knots_m
    # The usual step is taken off first, or the ends of a slope would be flattened.
    trend_m = np.outer(np.arange(len(knots_m)), np.median(np.diff(knots_m, axis=0), axis=0))
    return median_filter(knots_m - trend_m, size=(_MEDIAN_OF, 1), mode="mirror") + trend_m


def _cut(course_m: FloatArray, worth: FloatArray, scatter_m: float) -> int:
    """The number of knots before the cut that best divides them into two places; or 0 if those do not differ."""
    if len(course_m) < 2:
        return 0
    before = np.arange(1, len(course_m))
    after = len(course_m) - before
    sums_m = np.cumsum(course_m - course_m.mean(axis=0), axis=0)[:-1]
    gaps_m = length_m(sums_m) * (1 / before + 1 / after)
    cut = 1 + int(np.argmax(gaps_m**2 * before * after))
    return cut if gaps_m[cut - 1] > resolution_m(scatter_m, worth[:cut].sum(), worth[cut:].sum()) else 0
