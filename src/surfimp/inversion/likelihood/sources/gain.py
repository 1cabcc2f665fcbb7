"""Errors of the receiver's gain along a walk: a drift, steps as from an attenuator, and any other smooth error."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, FittedPath, linear_size, progress_of
from surfimp.physics.constants import FloatArray

_DRIFT_PROBABILITY = judgement.FAULT_PROBABILITIES["drift"]

_STEP_PROBABILITY = judgement.FAULT_PROBABILITIES["gain_step"]
# A step is tried only at this many of the greatest jumps: of all profiles together, and of each alone. At the other
# places, the evidence is against a step.
_STEPS_TRIED_TOGETHER = 14
_STEPS_TRIED_ALONE = 4
# Readings on each side of a jump that measure it: enough to average the noise, and too few to feel the beats.
_JUMP_WINDOW = 4

_SMOOTH_PROBABILITY = judgement.FAULT_PROBABILITIES["smooth_error"]
# Half-waves along the path. Their amplitudes fall as 1/n, so that the error may bend sharply but seldom does.
_SMOOTH_HALF_WAVES = np.arange(1, 6)
BROADEST = judgement.SMOOTH_SIZES_DB[-1]
"""The key of the largest smooth error. A search that allows for it is the least misled by any fault."""


def drift_pattern(along_m: FloatArray, time_s: FloatArray | None) -> FloatArray:
    """What a steady drift of 1 dB adds to each reading of a walk: from −½ at its start to ½ at its end.

    Paths and maps both use it. Without times, the walk is taken to run one way along the path.
    """
    return progress_of(along_m if time_s is None else time_s) - 0.5


def _drift_bases(path: FittedPath) -> list[ErrorBasis]:
    if not path.multi_frequency:
        return [_drift_basis(path, 1.0, per_profile=False)]
    return [
        _drift_basis(path, 1 - judgement.DRIFT_PER_FREQUENCY, per_profile=False),
        _drift_basis(path, judgement.DRIFT_PER_FREQUENCY, per_profile=True),
    ]


def _drift_basis(path: FittedPath, share: float, per_profile: bool) -> ErrorBasis:
    """A steady change of gain and a bend in it, for the whole path or for each profile."""
    where = "from start to finish"
    if path.time_s is None:
        where = "from the ground upward" if path.climbs else "from the mast outward"
    ramp = np.zeros(len(path.along_m))
    for walk in path.by_profile > 0 if per_profile else [slice(None)]:
        ramp[walk] = drift_pattern(path.along_m[walk], None if path.time_s is None else path.time_s[walk])
    steady_db = judgement.DRIFT_SD_DB * ramp
    bend_db = -judgement.DRIFT_BEND_SD_DB * np.cos(2 * np.pi * ramp)
    modes_db = np.array([steady_db, bend_db]) * path.shows_gain
    drift_count = 1
    if per_profile:
        modes_db = path.separately(modes_db)
        drift_count = len(path.by_profile)
    # Only the steady part is reported.
    size = linear_size(np.kron(np.eye(drift_count), [judgement.DRIFT_SD_DB, 0]))
    return ErrorBasis(_DRIFT_PROBABILITY * share, modes_db, common=not per_profile, size=size, where=where)


DRIFT = ErrorSource(
    "drift",
    _drift_bases,
    "a drifting gain",
    "Warm the gear up, log times, and re-read a base point. Read it before, during and after the walk.",
    "The gain drifted by {size:+.1f} dB {where}.",
)


def _jumps(path: FittedPath, coordinate: FloatArray, cuts: FloatArray) -> FloatArray:
    """How far the residuals jump at each cut, as [profile, cut], scaled so that noise gives every cut the same sd."""
    jumps = np.zeros((len(path.by_profile), len(cuts)))
    for index in path.problem.amplitudes:
        channel = path.problem.channels[index]
        order = np.argsort(coordinate[channel.columns], kind="stable")
        running_sum = np.r_[0, np.cumsum(path.residual_db[channel.columns][order])]
        split = np.searchsorted(coordinate[channel.columns][order], cuts)
        count_before = np.minimum(split, _JUMP_WINDOW)
        count_after = np.minimum(len(order) - split, _JUMP_WINDOW)
        sum_before = running_sum[split] - running_sum[split - count_before]
        sum_after = running_sum[split + count_after] - running_sum[split]
        variance = np.maximum(count_before * count_after * (count_before + count_after), 1)
        jumps[channel.profile] = (sum_after * count_before - sum_before * count_after) / np.sqrt(variance)
    return jumps


def _cuts_between(coordinate: FloatArray) -> FloatArray:
    """Where a step may lie: half way between neighbouring readings."""
    ordered = np.unique(coordinate)
    # One reading past a step cannot be told from an outlier.
    return ((ordered[1:] + ordered[:-1]) / 2)[1:-1]


def _likeliest_cuts(cuts: FloatArray, strengths: FloatArray, count: int) -> FloatArray:
    return cuts[np.argsort(-strengths, kind="stable")[:count]]


def _step_bases(path: FittedPath) -> list[ErrorBasis]:
    bases: list[ErrorBasis] = []
    # An attenuator is switched at a moment. With frequencies walked in turn, it may also be switched at a place.
    coordinates = [path.along_m] if path.time_s is None else [path.time_s, path.along_m]
    for coordinate in coordinates:
        bases += _steps_along(path, coordinate, _STEP_PROBABILITY / len(coordinates))
    return bases


def _steps_along(path: FittedPath, coordinate: FloatArray, probability: float) -> list[ErrorBasis]:
    """Steps at some time or distance: alike in all profiles, of a different size in each, or in one alone."""
    climbs = path.climbs
    step_db = judgement.STEP_SD_DB * path.shows_gain

    def basis(share: float, cut: float, masks: FloatArray, common: bool) -> ErrorBasis:
        """A step at `cut`, with one mode for each row of `masks` [mode, reading]."""
        nearest = np.argmin(np.where(path.on_path, np.abs(coordinate - cut), np.inf))
        distance_m = path.distance_m[nearest]
        height_m = path.along_m[nearest] - distance_m
        where = f"near a height of {height_m:.0f} m" if climbs else f"near {distance_m / 1e3:.2f} km"
        modes_db = np.where(coordinate > cut, step_db * masks, 0.0)
        size = linear_size(judgement.STEP_SD_DB * np.eye(len(masks)))
        return ErrorBasis(probability * share, modes_db, common=common, size=size, where=where)

    cuts = _cuts_between(coordinate[path.on_path])
    jumps = _jumps(path, coordinate, cuts)
    all_readings = np.ones((1, len(coordinate)))
    alike_share = judgement.STEP_ALIKE if path.multi_frequency else 1
    bases = []
    for cut in _likeliest_cuts(cuts, np.abs(jumps.sum(axis=0)), _STEPS_TRIED_TOGETHER):
        bases.append(basis(alike_share / len(cuts), cut, all_readings, common=path.multi_frequency))
    if not path.multi_frequency:
        return bases

    for cut in _likeliest_cuts(cuts, (jumps**2).sum(axis=0), _STEPS_TRIED_TOGETHER // 2):
        bases.append(basis(judgement.STEP_AT_ONE_PLACE / len(cuts), cut, path.by_profile, common=False))
    for profile, mask in enumerate(path.by_profile):
        profile_cuts = _cuts_between(coordinate[path.on_path & (mask > 0)])
        profile_jumps = _jumps(path, coordinate, profile_cuts)[profile]
        for cut in _likeliest_cuts(profile_cuts, np.abs(profile_jumps), _STEPS_TRIED_ALONE):
            share = judgement.STEP_ALONE / len(path.by_profile) / len(profile_cuts)
            bases.append(basis(share, cut, mask[None], common=False))
    return bases


GAIN_STEP = ErrorSource(
    "gain_step",
    _step_bases,
    "a step in gain",
    "Switch the automatic gain off. When you change the attenuator, read the same spot before and after.",
    "The gain jumped by {size:+.1f} dB {where}.",
    abrupt=True,
    repeats=4,
)


def _smooth_bases(path: FittedPath) -> list[ErrorBasis]:
    """An error that follows the path, and one that follows the clock if there are times."""
    # Half way between distance and its logarithm: errors follow either the walk or the field's strength.
    along_path = (progress_of(path.along_m) + progress_of(np.log(path.along_m))) / 2
    unit_modes = [_smooth_modes(along_path) * path.on_path]
    if path.time_s is not None:
        unit_modes.append(_smooth_modes(progress_of(path.time_s)) * path.shows_gain)
    probability = _SMOOTH_PROBABILITY / len(unit_modes) / len(judgement.SMOOTH_SIZES_DB)
    separate_share = judgement.SMOOTH_PER_FREQUENCY if path.multi_frequency else 0.0
    bases = []
    for modes in unit_modes:
        bases += [
            ErrorBasis(probability * (1 - separate_share), rms_db * modes, common=path.multi_frequency, key=rms_db)
            for rms_db in judgement.SMOOTH_SIZES_DB
        ]
        if separate_share:
            bases += [
                ErrorBasis(probability * separate_share, rms_db * path.separately(modes), common=False, key=rms_db)
                for rms_db in judgement.SMOOTH_SIZES_DB
            ]
    return bases


def _smooth_modes(progress: FloatArray) -> FloatArray:
    """Modes [mode, reading] whose rms is 1 in all, over a coordinate that runs from 0 to 1."""
    amplitudes = np.sqrt(2 / (_SMOOTH_HALF_WAVES**-2.0).sum()) / _SMOOTH_HALF_WAVES
    return amplitudes[:, None] * np.cos(np.pi * np.outer(_SMOOTH_HALF_WAVES, progress))


SMOOTH_ERROR = ErrorSource(
    "smooth_error",
    _smooth_bases,
    "a smooth error of no named form",
    "Walk the path out and back with times. What repeats is the ground, and what does not is the gear.",
    "The readings bend away from the model by {size:.1f} dB, in no way that has a name here.",
    named=False,
)
