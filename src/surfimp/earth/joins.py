"""How a log was joined to its tracks by time, and so where its readings were taken if its clock is off.

An *offset* is the seconds by which the log's clock is ahead of its tracks'.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.physics.constants import FloatArray


def shifts_text(offsets_s: tuple[float, float]) -> str:
    """A range of offsets as in `+58 to +62`, or one alone. The signs are those that a campaign file takes."""
    return " to ".join(dict.fromkeys(f"{offset_s:+z.0f}" for offset_s in offsets_s))


@dataclass(frozen=True, order=True)
class StatedOffset:
    """The `clock_offset_s` of a log that was joined to a track by time."""

    log: str
    offset_s: float

    def __str__(self) -> str:
        if not self.offset_s:
            return f"the clock of {self.log} agrees with its track's"
        side = "ahead of" if self.offset_s > 0 else "behind"
        return f"the clock of {self.log} is {abs(self.offset_s):g} s {side} its track's"


class Course(NamedTuple):
    """One antenna's places or heights against time, as a track gives them."""

    reading_s: FloatArray
    """[reading]: the time at which each reading was put on the track, or NaN if it was not."""
    fix_s: FloatArray
    metres: FloatArray
    """[fix, axis]: a vector from the earth's centre, or an altitude alone."""
    of_transmitter: bool = False
    aligning_s: tuple[float, float] | None = None
    """The least and the greatest offset that would put the log on the track, if rows lie outside it as if shifted."""

    @property
    def vertical(self) -> bool:
        return self.metres.shape[1] == 1

    def take(self, index: np.ndarray) -> "Course":
        """The course of the readings at this index, with only the fixes that an offset could bring them to."""
        reading_s = self.reading_s[index]
        reach_s = max(judgement.CLOCK_OFFSETS_S)
        first, last = np.searchsorted(
            self.fix_s, [np.fmin.reduce(reading_s) - reach_s, np.fmax.reduce(reading_s) + reach_s]
        )
        near = slice(max(first - 1, 0), last + 1)
        return self._replace(reading_s=reading_s, fix_s=self.fix_s[near], metres=self.metres[near])

    def moves_m(self, offset_s: float) -> FloatArray:
        """[reading, axis]: from where each reading was put to where it was taken, under this offset."""
        moves_m = [
            np.interp(self.reading_s - offset_s, self.fix_s, axis_m) - np.interp(self.reading_s, self.fix_s, axis_m)
            for axis_m in self.metres.T
        ]
        return np.nan_to_num(np.transpose(moves_m))


@dataclass(frozen=True, eq=False)
class Join:
    """The readings of one log that were placed by their times."""

    log: str
    readings: np.ndarray
    """[reading]: the index of each in its table, or in its profile."""
    baseline_m: FloatArray
    """[reading, 3]: from the transmitter to the receiver. It is NaN where the distance was stated."""
    courses: tuple[Course, ...]

    def take(self, index: np.ndarray, readings: np.ndarray) -> "Join":
        """The join of the readings at this index, which are to be known as `readings`."""
        courses = [course.take(index) for course in self.courses if np.isfinite(course.reading_s[index]).any()]
        return replace(self, readings=readings, baseline_m=self.baseline_m[index], courses=tuple(courses))

    def moves_m(self, offset_s: float) -> tuple[FloatArray, FloatArray]:
        """How much farther from the mast, and how much higher, each reading was taken under this offset."""
        baseline_m = self.baseline_m.copy()
        upward_m = np.zeros(len(self.readings))
        for course in self.courses:
            if course.vertical:
                upward_m += course.moves_m(offset_s)[:, 0]
            elif course.of_transmitter:
                baseline_m -= course.moves_m(offset_s)
            else:
                baseline_m += course.moves_m(offset_s)
        outward_m = np.linalg.norm(baseline_m, axis=1) - np.linalg.norm(self.baseline_m, axis=1)
        return np.nan_to_num(outward_m), upward_m


class Clock(NamedTuple):
    """What a profile's geometry owes to the clocks of its logs."""

    joins: tuple[Join, ...]
    distance_m: FloatArray
    """[reading], with no offset."""
    height_m: float | FloatArray
    offset_s: float = 0.0
    """The offset under which the profile's own distances and heights hold."""

    @property
    def logs(self) -> set[str]:
        return {join.log for join in self.joins}
