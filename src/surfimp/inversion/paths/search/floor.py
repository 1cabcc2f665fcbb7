"""The receiver's noise floor: suspecting one, and weighing it against the readings."""

import math
from functools import partial

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import PathData, Profile
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.likelihood.binning import bin_profile, median, point_scatter
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import examine
from surfimp.inversion.paths.overlay import overlays_at_level_zero
from surfimp.inversion.paths.search.best import BestLayers
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import field_dbuv_m

# A tail follows at least this many bins and has this many, and over this ratio of distances spreading alone is 1.6 dB.
_HEAD, _TAIL, _TAIL_REACH = 6, 5, 1.2
# It is flat if it falls by under this, and by under a fifth of the spreading's 20 dB a decade.
_FLAT_DB, _FLAT_DB_PER_DECADE = 1.0, 4.0
# A floor lies within this of the lowest tenth of the readings, and the first readings clear its margin by more.
_SLACK_DB = 2.0
# The mean miss of plain noise is 0.8 of its scatter. Well above that, a floor has not explained the readings.
_IDLE_MISS, _IDLE_MISS_ELSEWHERE, _IDLE_DB = 1.3, 2.0, 0.1
# The signal must fall this far under a floor. Past thin ice, the field's own recovery flattens a tail by less.
_LEAST_DEPTH_DB = 3.0
# A dense log's readings count as no more than this many independent ones.
_MOST_INDEPENDENT = 100


def flat_tail_dbuv_m(profile: Profile) -> float | None:
    """The level at which the far readings stop falling, if they do, and if it is the profile's lowest."""
    if profile.floorless:
        return None
    binned = bin_profile(profile)
    distance, field = binned.distance_m, binned.relative_db + field_dbuv_m(binned.distance_m, 1.0)
    for start in range(_HEAD, len(field) - _TAIL + 1):
        tail = field[start:]
        if distance[-1] < _TAIL_REACH * distance[start]:
            break
        third = max(len(tail) // 3, 2)
        drop_db = median(tail[:third]) - median(tail[-third:])
        if abs(drop_db) > min(_FLAT_DB, _FLAT_DB_PER_DECADE * math.log10(distance[-1] / distance[start])):
            continue
        floor = median(tail[len(tail) // 2 :])
        level = np.quantile(np.abs(tail - floor), 0.8) < max(2 * point_scatter(tail), _FLAT_DB / 2)
        if (
            level
            and floor < np.quantile(field, 0.1) + _SLACK_DB
            and field[:3].min() > floor + judgement.FLOOR_MARGIN_DB + 1.5 * _SLACK_DB
        ):
            return floor
    return None


def floor_costs(path: PathData, best: BestLayers, problem: Problem) -> FloatArray:
    """For each profile, −ln likelihood of all its readings when the floor either adds to them or clips them."""
    spreads, scatters, shallow = [], [], []
    for profile, model, floor in zip(
        path.profiles, model_at_readings(problem, best.minima[0]), best.floors_dbuv_m, strict=True
    ):
        options = [model]
        if floor is not None:
            options = [np.maximum(model, floor), 10 * np.log10(10 ** (model / 10) + 10 ** (floor / 10))]
        spreads.append(min(np.abs(profile.field_dbuv_m - option).mean() for option in options))
        scatters.append(point_scatter(profile.field_dbuv_m))
        shallow.append(floor is not None and model.min() > floor - _LEAST_DEPTH_DB)
    # A floor that still leaves the path unexplained only hides some other misfit, such as a change of ground.
    misses = (np.array(spreads) - _IDLE_DB) / (np.array(scatters) + 1e-9)
    idle = (misses > _IDLE_MISS) | (misses.max(initial=0) > _IDLE_MISS_ELSEWHERE) | np.array(shallow, dtype=bool)
    suspected = [
        own is not None and p.noise_floor_dbuv_m is None
        for p, own in zip(path.profiles, best.floors_dbuv_m, strict=True)
    ]
    counts = np.minimum([len(profile.field_dbuv_m) for profile in path.profiles], _MOST_INDEPENDENT)
    return np.where(idle & suspected, 1e6, counts * np.log(np.array(spreads) + _IDLE_DB / 2))


def model_at_readings(problem: Problem, scores: FloatArray) -> list[FloatArray]:
    """With the likeliest faults, since a gain that drifts upward also flattens a tail."""
    assert isinstance(problem.model, LayerModel)
    overlays = overlays_at_level_zero(problem, scores, partial(LayerModel, problem.model.ground))
    offsets_db = examine(problem, scores).level_db[problem.channel_of] + problem.fault_db(scores)
    return [
        overlay.at_readings + binned.at_readings(offsets_db[problem.channels[index].columns])
        for binned, overlay, index in zip(problem.bins, overlays, problem.amplitudes, strict=True)
    ]
