"""What a receiver does on every path alike: its meter's scale, and the drift of its gain along a walk.

A fault that all paths share moves the whole map one way. Were it each path's own, its effect would seem to average out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import Gear
from surfimp.inversion.likelihood.sources.drift import DRIFT
from surfimp.inversion.likelihood.sources.scale import METER_SCALE
from surfimp.mapping.tomography.rays import Ray
from surfimp.mapping.tomography.walks import Transect
from surfimp.physics.constants import FloatArray


class Habit(NamedTuple):
    receiver: str
    """Paths that name none are taken to have had the same one."""
    cause: str
    sd: float
    """Of the prior: a share of each decibel, or decibels over a whole walk."""


def habits_of(gears: Sequence[Gear]) -> list[Habit]:
    """Each has one standard normal coefficient, before those of the fields."""
    return list(dict.fromkeys(habit for gear in gears for habit in _own(gear)))


def _own(gear: Gear) -> list[Habit]:
    sizes = {METER_SCALE.cause: gear.scale_sd or judgement.SCALE_SD, DRIFT.cause: judgement.COMMON_DRIFT_SD_DB}
    return [Habit(gear.receiver, cause, sd) for cause, sd in sizes.items() if cause not in gear.ruled_out]


def habit_patterns(
    habits: list[Habit], transect: Transect, ray: Ray, model_db: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """What each habit's coefficient adds to a ray's readings [reading, habit], and to the slope of its model."""
    patterns, stretch = np.zeros((len(model_db), len(habits))), np.zeros(len(habits))
    for habit in _own(transect.placed.profile.gear):
        index = habits.index(habit)
        if habit.cause == DRIFT.cause:
            patterns[:, index] = habit.sd * (transect.progress(ray) - 0.5)
        else:
            patterns[:, index], stretch[index] = habit.sd * transect.swing_db(ray, model_db), habit.sd
    return patterns, stretch
