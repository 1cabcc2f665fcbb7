"""Suspecting a noise floor from a flat tail, and weighing it: "The receiver's floor" in docs/inference.md."""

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

# With fewer bins before a tail, no ground could be fitted without it. With fewer in it, its two ends would overlap.
_LEAST_BINS_BEFORE_TAIL, _LEAST_TAIL_BINS = 6, 5
# A tail spans at least this ratio of distances, over which spreading alone takes 1.6 dB.
_LEAST_TAIL_RATIO = 1.2
# It is flat if it falls by under this, and by under a fifth of the spreading's 20 dB a decade.
_FLAT_DB, _FLAT_DB_PER_DECADE = 1.0, 4.0
# It is level if this share of its bins lies within this many times their scatter, as plain noise does with room to
# spare; or within half of what it may fall.
_LEVEL_SHARE, _LEVEL_SCATTERS = 0.8, 2.0
# Nothing is read far below a floor, so it lies no more than this above this quantile of the readings.
_ABOVE_LOWEST_DB, _LOWEST_SHARE = 2.0, 0.1
# So many of the first bins clear the floor's margin by this much, so that something is left to fit.
_FIRST_BINS, _FIRST_CLEARANCE_DB = 3, 3.0
# The mean miss of plain noise is 0.8 of its scatter. A floor has not explained the readings if its own profile misses
# by more than the first of these times the scatter, or any profile by more than the second.
_MOST_MISS, _MOST_MISS_ON_ANY_PROFILE = 1.3, 2.0
# So much of a mean miss is the models' own error, and is not held against one.
_FORGIVEN_MISS_DB = 0.1
# The signal must fall this far under a floor. Past thin ice, the field's own recovery flattens a tail by less.
_LEAST_DEPTH_DB = 3.0
# A dense log's neighbouring readings share their errors, so they count as no more than this many independent ones.
_MOST_INDEPENDENT = 100
# The cost of a suspected floor that the readings refute, which no other cost reaches.
_REFUTED_COST = 1e6


def flat_tail_dbuv_m(profile: Profile) -> float | None:
    """The level at which the far readings stop falling, if they do, and if it is the profile's lowest; else None.

    The longest tail that is flat decides. No model is used, so this is only a suspicion: `floor_costs` tests it.
    """
    if profile.floorless:
        return None
    binned = bin_profile(profile)
    distance_m = binned.distance_m
    binned_dbuv_m = binned.relative_db + field_dbuv_m(distance_m, 1.0)
    for start in range(_LEAST_BINS_BEFORE_TAIL, len(binned_dbuv_m) - _LEAST_TAIL_BINS + 1):
        if distance_m[-1] < _LEAST_TAIL_RATIO * distance_m[start]:
            break
        tail_dbuv_m = binned_dbuv_m[start:]
        third = max(len(tail_dbuv_m) // 3, 2)
        drop_db = median(tail_dbuv_m[:third]) - median(tail_dbuv_m[-third:])
        decades = math.log10(distance_m[-1] / distance_m[start])
        if abs(drop_db) > min(_FLAT_DB, _FLAT_DB_PER_DECADE * decades):
            continue
        floor_dbuv_m = median(tail_dbuv_m[len(tail_dbuv_m) // 2 :])
        spread_db = np.quantile(np.abs(tail_dbuv_m - floor_dbuv_m), _LEVEL_SHARE)
        is_level = spread_db < max(_LEVEL_SCATTERS * point_scatter(tail_dbuv_m), _FLAT_DB / 2)
        is_lowest = floor_dbuv_m < np.quantile(binned_dbuv_m, _LOWEST_SHARE) + _ABOVE_LOWEST_DB
        clearance_db = binned_dbuv_m[:_FIRST_BINS].min() - floor_dbuv_m - judgement.FLOOR_MARGIN_DB
        starts_clear = clearance_db > _FIRST_CLEARANCE_DB
        if is_level and is_lowest and starts_clear:
            return floor_dbuv_m
    return None


def floor_costs(path: PathData, best: BestLayers, problem: Problem) -> FloatArray:
    """−ln likelihood [profile] of all the readings, those at the floor too, under the model and floors of `best`.

    The misses are taken to follow a Laplace distribution. A floor that was only suspected gets a prohibitive cost if
    the model never falls well below it, or if the path is still not explained.
    """
    models_dbuv_m = model_at_readings(problem, best.minima[0])
    mean_misses_db = np.empty(len(path.profiles))
    is_suspected = np.zeros(len(path.profiles), dtype=bool)
    is_too_shallow = np.zeros(len(path.profiles), dtype=bool)
    for index, profile in enumerate(path.profiles):
        floor_dbuv_m = best.floors_dbuv_m[index]
        mean_misses_db[index] = _mean_miss_db(profile, models_dbuv_m[index], floor_dbuv_m)
        if floor_dbuv_m is not None:
            is_suspected[index] = profile.noise_floor_dbuv_m is None
            is_too_shallow[index] = models_dbuv_m[index].min() > floor_dbuv_m - _LEAST_DEPTH_DB
    # A floor that still leaves the path unexplained only hides some other misfit, such as a change of ground.
    scatters_db = np.array([point_scatter(profile.field_dbuv_m) for profile in path.profiles])
    miss_ratios = (mean_misses_db - _FORGIVEN_MISS_DB) / (scatters_db + 1e-9)
    is_unexplained = (miss_ratios > _MOST_MISS) | (miss_ratios.max(initial=0) > _MOST_MISS_ON_ANY_PROFILE)
    counts = np.minimum([len(profile.field_dbuv_m) for profile in path.profiles], _MOST_INDEPENDENT)
    costs = counts * np.log(mean_misses_db + _FORGIVEN_MISS_DB / 2)
    return np.where(is_suspected & (is_unexplained | is_too_shallow), _REFUTED_COST, costs)


def _mean_miss_db(profile: Profile, model_dbuv_m: FloatArray, floor_dbuv_m: float | None) -> float:
    """The mean absolute residual. A floor either clips the model or adds its power to it, whichever fits better."""
    predictions_dbuv_m = [model_dbuv_m]
    if floor_dbuv_m is not None:
        clipped_dbuv_m = np.maximum(model_dbuv_m, floor_dbuv_m)
        summed_dbuv_m = 10 * np.log10(10 ** (model_dbuv_m / 10) + 10 ** (floor_dbuv_m / 10))
        predictions_dbuv_m = [clipped_dbuv_m, summed_dbuv_m]
    return min(np.abs(profile.field_dbuv_m - predicted).mean() for predicted in predictions_dbuv_m)


def model_at_readings(problem: Problem, scores: FloatArray) -> list[FloatArray]:
    """For each profile, the field [reading] in dBµV/m of the ground with these `scores` [parameter], at its level.

    It includes the likeliest faults, since a gain that drifts upward also flattens a tail.
    """
    assert isinstance(problem.model, LayerModel)
    overlays = overlays_at_level_zero(problem, scores, partial(LayerModel, problem.model.ground))
    offsets_db = examine(problem, scores).level_db[problem.channel_of] + problem.fault_db(scores)
    return [
        overlay.at_readings + binned.at_readings(offsets_db[problem.channels[index].columns])
        for binned, overlay, index in zip(problem.bins, overlays, problem.amplitudes, strict=True)
    ]
