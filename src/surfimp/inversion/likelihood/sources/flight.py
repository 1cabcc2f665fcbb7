"""What goes wrong in the air: heights that are off, and a whip that leans."""

import math

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import (
    ErrorBasis,
    ErrorSource,
    FittedPath,
    gridded_normal,
    linear_size,
    progress_of,
)
from surfimp.physics.constants import FloatArray, wavenumber_rad_m

# On a grid, since near a null the effect is far from linear.
_OFFSETS_M = np.array([-7.0, -4.5, -2.5, -0.8, 0.8, 2.5, 4.5, 7.0])
# Half-waves of a wandering height, as for a smooth error of the gain.
_HALF_WAVES = np.arange(1, 5)


def _raised(path: FittedPath, offset_m: float) -> tuple[FloatArray, FloatArray]:
    """The change of the readings in dB if the true heights are greater by `offset_m`, and its slope in dB/m."""
    log_changes = []
    for slopes, binned in zip(path.slopes, path.problem.bins, strict=True):
        if not binned.geometry.flown:
            log_changes.append(np.zeros((2, len(binned.distance_m)), dtype=complex))
            continue
        # No offset takes the receiver below the ground.
        step_m = np.maximum(offset_m, -binned.geometry.height_m)
        ratio = 1 + step_m * (slopes.by_height + step_m / 2 * slopes.by_height_twice)
        log_slope = (slopes.by_height + step_m * slopes.by_height_twice) / ratio
        log_changes.append(np.array([np.log(ratio), log_slope]))
    change_db, slope_db_m = path.columns(log_changes)
    return change_db, slope_db_m


def _height_bases(path: FittedPath) -> list[ErrorBasis]:
    """A steady offset at each point of a grid; then an offset that wanders; then one with an error of scale."""
    probability = judgement.FAULT_PROBABILITIES["height_error"]
    shares, sds_m = gridded_normal(_OFFSETS_M, judgement.HEIGHT_OFFSET_SD_M)
    bases = []
    for offset_m, share, sd_m in zip(_OFFSETS_M, shares, sds_m, strict=True):
        mean_db, slope_db_m = _raised(path, offset_m)
        modes_db = sd_m * slope_db_m[None]
        size = linear_size([sd_m], offset_m)
        bases.append(ErrorBasis(probability * judgement.HEIGHT_STEADY * share, modes_db, mean_db, size=size))

    _, slope_db_m = _raised(path, 0.0)
    progress = progress_of(path.along_m if path.time_s is None else path.time_s)
    wander_m = judgement.HEIGHT_WANDER_SD_M * np.cos(np.pi * np.outer(_HALF_WAVES, progress)) / _HALF_WAVES[:, None]
    height_m = path.along_m - path.distance_m
    scaling_m = judgement.HEIGHT_SCALE_SD * height_m
    for share, varying_m in ((judgement.HEIGHT_WANDERING, wander_m), (judgement.HEIGHT_SCALED, scaling_m)):
        errors_m = np.vstack([np.full(len(slope_db_m), judgement.HEIGHT_OFFSET_SD_M), varying_m])
        size = linear_size(errors_m.T)
        bases.append(ErrorBasis(probability * share, errors_m * slope_db_m, size=size, where="up to "))
    return bases


def _tilt_bases(path: FittedPath) -> list[ErrorBasis]:
    """A whip that leans from the mast also reads the field along the path, which is (i/k0) ∂E_z/∂z."""
    log_changes_per_rad = []
    for slopes, binned in zip(path.slopes, path.problem.bins, strict=True):
        if binned.geometry.flown and binned.profile.antenna == "whip":
            log_changes_per_rad.append(1j * slopes.by_height / wavenumber_rad_m(binned.profile.frequency_hz))
        else:
            log_changes_per_rad.append(np.zeros(len(binned.distance_m), dtype=complex))
    modes_db = math.radians(judgement.TILT_SD_DEG) * path.columns(log_changes_per_rad)[None]
    if not modes_db.any():
        return []
    # The wind leans the whip one fixed way, and the drone's own motion leans it along the heading.
    outward = np.cos(path.angles_rad("heading_deg"))
    if np.isfinite(outward).any():
        modes_db = np.vstack([modes_db, modes_db * np.nan_to_num(outward)])
    tilt_deg = linear_size(judgement.TILT_SD_DEG * np.eye(len(modes_db)))
    probability = judgement.FAULT_PROBABILITIES["antenna_tilt"]
    return [ErrorBasis(probability, modes_db, size=lambda sizes: abs(tilt_deg(sizes)))]


HEIGHT_ERROR = ErrorSource(
    "height_error",
    _height_bases,
    "an error in height",
    "Take off from the surface, and log the landing too. A laser altimeter is better than a barometer in the cold.",
    "The true heights differ from the logged ones by {where}{size:+.1f} m.",
    unit="m",
    applies=lambda profile: profile.geometry.flown,
)
ANTENNA_TILT = ErrorSource(
    "antenna_tilt",
    _tilt_bases,
    "a leaning antenna",
    "Hang the whip freely under the drone, with a weight. Or use a loop, which a lean hardly affects.",
    "The whip seems to lean by about {size:.0f}°.",
    unit="°",
    applies=lambda profile: profile.geometry.flown,
)
