"""The range in which the field models hold, and the checks that keep input inside it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from surfimp.errors import InputError
from surfimp.physics.constants import ComplexArray, FloatArray

MIN_FREQUENCY_HZ = 1e3
MAX_FREQUENCY_HZ = 1e8
MAX_DISTANCE_M = 1e7
# Drones fly to 120 m in most countries, and to 150 m in some.
MAX_HEIGHT_M = 200.0
MAX_DELTA = 2.0
MIN_EARTH_RADIUS_M = 1e6
# Out to here the earth's curvature changes an HF field by a few tenths of a decibel at most.
FLAT_WITHIN_M = 20e3


def checked_frequency(frequency_hz: float) -> float:
    if np.ndim(frequency_hz) != 0 or not MIN_FREQUENCY_HZ <= frequency_hz <= MAX_FREQUENCY_HZ:
        raise InputError(f"frequency_hz must be one number from 1 kHz to 100 MHz, not {frequency_hz}")
    return float(frequency_hz)


def checked_distances(distance_m: ArrayLike, earth_radius_m: float = math.inf) -> FloatArray:
    if not earth_radius_m >= MIN_EARTH_RADIUS_M:
        raise InputError(f"earth_radius_m must be at least 1e6, or math.inf if flat, not {earth_radius_m}")
    distance = np.asarray(distance_m, dtype=float)
    farthest = min(MAX_DISTANCE_M, 2 * earth_radius_m)
    inside = (distance > 0) & (distance <= farthest * (1 + 1e-9))
    if not inside.all():
        raise InputError(f"distance_m must be above 0 and at most {farthest:g}, not {distance[~inside][0]}")
    return distance


def checked_deltas(delta: ArrayLike) -> ComplexArray:
    deltas = np.asarray(delta, dtype=complex)
    passive = (deltas.real >= 0) & (np.abs(deltas) <= MAX_DELTA)
    if not passive.all():
        raise InputError(f"δ must have Re δ ≥ 0 (passive ground) and |δ| ≤ {MAX_DELTA:g}, not {deltas[~passive][0]}")
    return deltas


def check_heights(least_m: float = 0.0, greatest_m: float = MAX_HEIGHT_M, /, **heights_m: ArrayLike) -> None:
    for name, height_m in heights_m.items():
        height = np.asarray(height_m, dtype=float)
        inside = (height >= least_m) & (height <= greatest_m)
        if not inside.all():
            raise InputError(f"{name} must be from {least_m:g} to {greatest_m:g} m, not {height[~inside][0]}")


def sky_wave_range_m(frequency_hz: float) -> float:
    """Distance beyond which sky wave may rival the ground wave: a rule of thumb, for night-time."""
    return float(np.interp(math.log10(frequency_hz), [4.5, 5.5, 6.2, 6.5], [500e3, 300e3, 100e3, 50e3]))
