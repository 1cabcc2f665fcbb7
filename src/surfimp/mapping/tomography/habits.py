"""Habits, the errors that are alike on many paths: a receiver's scale and drift, and the offset of a log's clock.

An error that all paths share moves the whole map one way. If it were fitted for each path, it would wrongly seem to
average out. See "The fit" in docs/maps.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.clock import CLOCK_OFFSET
from surfimp.inversion.likelihood.sources.gain import DRIFT
from surfimp.inversion.likelihood.sources.meter import METER_SCALE, scale_pattern_db, scale_sd
from surfimp.mapping.tomography.rays import PlacedProfile, Ray
from surfimp.mapping.tomography.walks import Transect
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import field_dbuv_m


class Habit(NamedTuple):
    owner: str
    """The name of a receiver or of a log. Paths that name no receiver are taken to have had the same one."""
    cause: str
    sd: float
    """The prior's standard deviation: a share of each decibel, decibels over a whole walk, or seconds."""


def habits_of(profiles: Sequence[PlacedProfile]) -> list[Habit]:
    """The distinct habits behind these profiles. Each has one standard normal coefficient, before the fields'."""
    habits: list[Habit] = []
    for placed in profiles:
        habits += _possible_habits(placed)
    return list(dict.fromkeys(habits))


def _possible_habits(placed: PlacedProfile) -> list[Habit]:
    gear, clock = placed.profile.gear, placed.profile.clock
    drift_sd_db = 0.0 if DRIFT.cause in gear.ruled_out else judgement.COMMON_DRIFT_SD_DB
    sds = {METER_SCALE.cause: scale_sd(gear), DRIFT.cause: drift_sd_db}
    habits = [Habit(gear.receiver, cause, sd) for cause, sd in sds.items() if sd]
    if clock is not None and placed.clock_db_s is not None:
        habits.append(Habit(" and ".join(sorted(clock.logs)), CLOCK_OFFSET.cause, judgement.COMMON_CLOCK_SD_S))
    return habits


def habit_patterns(
    habits: list[Habit], transect: Transect, ray: Ray, model_db: FloatArray, drift: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """What a coefficient of 1 in each habit does to a ray's readings.

    `drift` is the ray's entry in `Walk.drifts`. The first result is the decibels that a habit adds, [reading, habit].
    The second is the share by which it magnifies any change of the modelled field, [habit].
    """
    patterns_db = np.zeros((len(model_db), len(habits)))
    scale_errors = np.zeros(len(habits))
    for habit in _possible_habits(transect.placed):
        index = habits.index(habit)
        if habit.cause == DRIFT.cause:
            patterns_db[:, index] = habit.sd * drift
        elif habit.cause == CLOCK_OFFSET.cause:
            patterns_db[:, index] = habit.sd * ray.clock_db_s
        else:
            field_db = field_dbuv_m(ray.distance_m, 1.0, model_db)
            patterns_db[:, index] = habit.sd * scale_pattern_db(field_db, transect.fields_db)
            scale_errors[index] = habit.sd
    return patterns_db, scale_errors
