"""A receiver's habits, the errors that it has on every path alike: its meter's scale, and the drift of its gain.

An error that all paths share moves the whole map one way. If it were fitted for each path, it would wrongly seem to
average out. See "The fit" in docs/maps.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import Gear
from surfimp.inversion.likelihood.sources.gain import DRIFT
from surfimp.inversion.likelihood.sources.meter import METER_SCALE, scale_pattern_db, scale_sd
from surfimp.mapping.tomography.rays import Ray
from surfimp.mapping.tomography.walks import Transect
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import field_dbuv_m


class Habit(NamedTuple):
    receiver: str
    """Paths that name none are taken to have had the same one."""
    cause: str
    sd: float
    """The prior's standard deviation: for a scale, a share of each decibel; for a drift, decibels over a whole walk."""


def habits_of(gears: Sequence[Gear]) -> list[Habit]:
    """The distinct habits of these receivers. Each has one standard normal coefficient, before those of the fields."""
    habits: list[Habit] = []
    for gear in gears:
        habits += _possible_habits(gear)
    return list(dict.fromkeys(habits))


def _possible_habits(gear: Gear) -> list[Habit]:
    drift_sd_db = 0.0 if DRIFT.cause in gear.ruled_out else judgement.COMMON_DRIFT_SD_DB
    sds = {METER_SCALE.cause: scale_sd(gear), DRIFT.cause: drift_sd_db}
    return [Habit(gear.receiver, cause, sd) for cause, sd in sds.items() if sd]


def habit_patterns(
    habits: list[Habit], transect: Transect, ray: Ray, model_db: FloatArray, drift: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """What a coefficient of 1 in each habit does to a ray's readings.

    `drift` is the ray's entry in `Walk.drifts`. The first result is the decibels that a habit adds, [reading, habit].
    The second is the share by which it magnifies any change of the modelled field, [habit].
    """
    patterns_db = np.zeros((len(model_db), len(habits)))
    scale_errors = np.zeros(len(habits))
    for habit in _possible_habits(transect.placed.profile.gear):
        index = habits.index(habit)
        if habit.cause == DRIFT.cause:
            patterns_db[:, index] = habit.sd * drift
        else:
            field_db = field_dbuv_m(ray.distance_m, 1.0, model_db)
            patterns_db[:, index] = habit.sd * scale_pattern_db(field_db, transect.fields_db)
            scale_errors[index] = habit.sd
    return patterns_db, scale_errors
