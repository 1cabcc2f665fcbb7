"""What goes wrong in the air: heights that are off, and a whip that leans."""

import math

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, gridded_normal, linear_size
from surfimp.physics.constants import FloatArray, wavenumber_rad_m

# On a grid, since near a null the effect is far from linear.
_OFFSETS_M = np.array([-7.0, -4.5, -2.5, -0.8, 0.8, 2.5, 4.5, 7.0])
# Half-waves of a wandering height, as for a smooth error of the gain.
_TURNS = np.arange(1, 5)


def _height_bases(site: Site) -> list[ErrorBasis]:
    probability, heights_m = (
        judgement.FAULT_PROBABILITIES["height_error"],
        [own.geometry.height_m for own in site.problem.bins],
    )

    def raised(offset_m: float) -> tuple[FloatArray, FloatArray]:
        """What true heights this much greater do to the readings; and what one more metre would."""
        logs = []
        for (first, second, _), own_m in zip(site.slopes, heights_m, strict=True):
            step_m = np.maximum(offset_m, -own_m) * np.ndim(own_m)
            ratio = 1 + step_m * (first + step_m / 2 * second)
            logs.append(np.array([np.log(ratio), (first + step_m * second) / ratio * np.ndim(own_m)]))
        return tuple(site.columns(logs))

    bases = []
    for offset_m, share, sd_m in zip(
        _OFFSETS_M, *gridded_normal(_OFFSETS_M, judgement.HEIGHT_OFFSET_SD_M), strict=True
    ):
        mean, slope = raised(offset_m)
        size = linear_size([sd_m], offset_m)
        bases.append(ErrorBasis(probability * judgement.HEIGHT_STEADY * share, sd_m * slope[None], mean, size=size))
    slope, height_m = raised(0.0)[1], site.along_m - site.distance_m
    flown = site.progress(site.along_m if site.time_s is None else site.time_s)
    wander_m = judgement.HEIGHT_WANDER_SD_M * np.cos(np.pi * np.outer(_TURNS, flown)) / _TURNS[:, None]
    for share, more_m in (
        (judgement.HEIGHT_WANDERING, wander_m),
        (judgement.HEIGHT_SCALED, judgement.HEIGHT_SCALE_SD * height_m),
    ):
        errors_m = np.vstack([np.full(len(slope), judgement.HEIGHT_OFFSET_SD_M), more_m])
        bases.append(ErrorBasis(probability * share, errors_m * slope, size=linear_size(errors_m.T), where="up to "))
    return bases


def _tilt_bases(site: Site) -> list[ErrorBasis]:
    """A whip that leans from the mast also reads the field along the path, which is (i/k0) ∂E_z/∂z."""
    logs = [
        1j
        * own[0]
        / wavenumber_rad_m(binned.profile.frequency_hz)
        * binned.geometry.flown
        * (binned.profile.antenna == "whip")
        for own, binned in zip(site.slopes, site.problem.bins, strict=True)
    ]
    modes = math.radians(judgement.TILT_SD_DEG) * site.columns(logs)[None]
    if not modes.any():
        return []
    # The wind leans it one way, and its own flight the way that it goes.
    ahead = np.cos(site.angles_rad("heading_deg"))
    modes = np.vstack([modes, modes * np.nan_to_num(ahead)]) if np.isfinite(ahead).any() else modes
    size = linear_size(judgement.TILT_SD_DEG * np.eye(len(modes)))
    return [ErrorBasis(judgement.FAULT_PROBABILITIES["antenna_tilt"], modes, size=lambda own: abs(size(own)))]


HEIGHT_ERROR = ErrorSource(
    "height_error",
    _height_bases,
    "an error in height",
    "Take off from the surface, and log the landing too. A laser altimeter is better than a barometer in the cold.",
    "The true heights differ from the logged ones by {where}{size:+.1f} m.",
    unit="m",
    applies=lambda where: where.flown,
)
ANTENNA_TILT = ErrorSource(
    "antenna_tilt",
    _tilt_bases,
    "a leaning antenna",
    "Hang the whip freely under the drone, with a weight. Or use a loop, which a lean hardly affects.",
    "The whip seems to lean by about {size:.0f}°.",
    unit="°",
    applies=lambda where: where.flown,
)
