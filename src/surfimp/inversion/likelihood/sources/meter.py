"""Errors that depend on the field's strength: a decibel that is too long or too short, and overload near the mast."""

import numpy as np
from scipy.special import expit

from surfimp.earth import judgement
from surfimp.earth.paths import Gear
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, FittedPath, gridded_normal, linear_size
from surfimp.physics.constants import FloatArray

_SCALE_PROBABILITY = judgement.FAULT_PROBABILITIES["meter_scale"]
# On a grid, so that paths can pool their evidence for each value.
_SCALE_ERRORS = np.arange(-0.18, 0.19, 0.024)

_OVERLOAD_PROBABILITY = judgement.FAULT_PROBABILITIES["overload"]
# Knees are tried this far apart, down to this far under the strongest reading. A lower knee is an error of scale.
_KNEE_STEP_DB = 3.0
_DEEPEST_KNEE_DB = 18.0
# The width of the knee.
_KNEE_WIDTH_DB = 2.5
# Each basis's loss, like its knee, may stray about half way to the next basis's.
_LOSS_SD = 0.25
# A search under a hard knee this far down finds the ground behind any that is shallower or softer.
_DISGUISING_KNEE_DB = 2 * _KNEE_STEP_DB


def scale_pattern_db(field_db: FloatArray, profile_db: FloatArray) -> FloatArray:
    """What an error of scale multiplies: the field less the mean of its whole profile, which goes into the level.

    Paths and maps both use it.
    """
    return field_db - profile_db.mean()


def scale_sd(gear: Gear) -> float:
    """The standard deviation of a meter's error of scale: that of its calibration, or else that of any meter."""
    return gear.scale_sd or (0.0 if METER_SCALE.cause in gear.ruled_out else judgement.SCALE_SD)


def _path_scale_pattern_db(path: FittedPath) -> FloatArray:
    """The pattern [reading] of an error of scale, on every profile of the path."""
    swing_db = np.zeros(len(path.field_db))
    for amplitudes in path.by_profile * path.on_path > 0:
        swing_db[amplitudes] = scale_pattern_db(path.field_db[amplitudes], path.field_db[amplitudes])
    return swing_db


def _scale_bases(path: FittedPath) -> list[ErrorBasis]:
    """One error of scale for all profiles, at each point of a grid; then one for each profile."""
    swing_db = _path_scale_pattern_db(path)
    separate_share = judgement.SCALE_PER_FREQUENCY if path.multi_frequency else 0.0
    shares, sds = gridded_normal(_SCALE_ERRORS, judgement.SCALE_SD)
    bases = []
    for index, (error, share, sd) in enumerate(zip(_SCALE_ERRORS, shares, sds, strict=True)):
        probability = _SCALE_PROBABILITY * (1 - separate_share) * share
        percent = linear_size([100 * sd], 100 * error)
        bases.append(ErrorBasis(probability, sd * swing_db[None], error * swing_db, key=index, size=percent))
    if separate_share:
        modes_db = path.separately(judgement.SCALE_SD * swing_db[None])
        percent = linear_size(100 * judgement.SCALE_SD * np.eye(len(path.by_profile)))
        bases.append(ErrorBasis(_SCALE_PROBABILITY * separate_share, modes_db, common=False, key="each", size=percent))
    return bases


def _stated_scale_bases(path: FittedPath) -> list[ErrorBasis]:
    """The stated error of a calibration, which is certain to be there."""
    sds = np.array([binned.profile.gear.scale_sd for binned in path.problem.bins])
    if not sds.any():
        return []
    mode_db = sds @ path.by_profile * _path_scale_pattern_db(path)
    return [ErrorBasis(1.0, mode_db[None])]


_SCALE_REMEDY = (
    "Calibrate the meter, and state `receiver.scale`. To do so, step an attenuator by known amounts at one spot."
)
METER_SCALE = ErrorSource(
    "meter_scale",
    _scale_bases,
    "an error in the meter's scale",
    _SCALE_REMEDY,
    "The meter's scale is off: it shows changes of field {size:+.0f} % from their true size in dB.",
    unit="%",
    owner="receiver",
)
STATED_SCALE = ErrorSource(
    "stated_scale", _stated_scale_bases, "the error of the stated scale", _SCALE_REMEDY, named=False
)


def _compression(path: FittedPath, knee_db: FloatArray | float) -> tuple[FloatArray, FloatArray]:
    """For a loss λ = 1: the mean G [reading], and the modes [2, reading] for errors of the loss and of the knee."""
    above_knee = (path.field_db - knee_db) / _KNEE_WIDTH_DB
    mean_db = -_KNEE_WIDTH_DB * np.logaddexp(0, above_knee) * path.on_path
    return mean_db, np.array([_LOSS_SD * mean_db, _KNEE_STEP_DB / 2 * expit(above_knee) * path.on_path])


def _overload_bases(path: FittedPath) -> list[ErrorBasis]:
    """For each depth of the knee and each loss: one knee for the whole path, or one under each profile's peak."""
    losses = judgement.OVERLOAD_LOSSES
    amplitudes_of = path.by_profile * path.on_path
    peaks_db = np.where(amplitudes_of > 0, path.field_db, -np.inf).max(axis=1)
    top_db = _KNEE_STEP_DB * np.ceil(peaks_db.max() / _KNEE_STEP_DB)
    depths_db = np.arange(_KNEE_STEP_DB, _DEEPEST_KNEE_DB + 1, _KNEE_STEP_DB)
    probability = _OVERLOAD_PROBABILITY / len(depths_db) / len(losses)
    one_knee_share = judgement.OVERLOAD_AT_ONE_LEVEL if path.multi_frequency else 1

    bases = []
    for depth_db in depths_db:
        knee_db = top_db - depth_db
        mean_db, modes_db = _compression(path, knee_db)
        for loss in losses:
            bases.append(ErrorBasis(probability * one_knee_share, loss * modes_db, loss * mean_db, key=(knee_db, loss)))
        if path.multi_frequency:
            bases += _under_each_peak(path, peaks_db @ amplitudes_of, depth_db, probability)
    if not path.climbs:
        return bases
    # An ascent spans so few decibels that overload flattens all of it, as thinner ice would.
    disguise = (
        (_DISGUISING_KNEE_DB, losses[-1], "peak")
        if path.multi_frequency
        else (top_db - _DISGUISING_KNEE_DB, losses[-1])
    )
    return [basis._replace(disguises=True) if basis.key == disguise else basis for basis in bases]


def _under_each_peak(path: FittedPath, peak_db: FloatArray, depth_db: float, probability: float) -> list[ErrorBasis]:
    """Bases with a knee this far under the peak of each reading's profile. In the last, profiles differ in loss."""
    losses = judgement.OVERLOAD_LOSSES
    mean_db, modes_db = _compression(path, peak_db - depth_db)
    same_loss_probability = probability * judgement.OVERLOAD_UNDER_EACH_PEAK
    same_loss = [
        ErrorBasis(same_loss_probability, loss * modes_db, loss * mean_db, key=(depth_db, loss, "peak"))
        for loss in losses
    ]
    middle_loss = losses[1]
    differing = ErrorBasis(
        probability * len(losses) * judgement.OVERLOAD_DIFFERING,
        path.separately(middle_loss / 2 * mean_db[None]),
        middle_loss * mean_db,
        common=False,
        key=(depth_db, "each"),
    )
    return [*same_loss, differing]


OVERLOAD = ErrorSource(
    "overload",
    _overload_bases,
    "overload near the mast",
    "Repeat the nearest readings with an attenuator. Lowering the power does as well.",
    "The receiver overloads: the strongest readings are {size:.1f} dB too low.",
    owner="receiver",
)
