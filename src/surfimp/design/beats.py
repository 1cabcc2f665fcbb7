"""How far, and at what frequency, one must measure to see a beat.

Beats carry the thickness in their spacing, which no fault of the gain moves.
"""

import math
from typing import NamedTuple

import numpy as np

from surfimp.design.planning import Planner
from surfimp.earth import judgement
from surfimp.physics.constants import DB_PER_NEPER, wavenumber_rad_m
from surfimp.physics.field import field_dbuv_m
from surfimp.physics.flat import flat_attenuation, surface_wave_term
from surfimp.physics.layers import parabolic_impedance, solve_pole
from surfimp.physics.limits import sky_wave_range_m

_FREQUENCIES_HZ = np.r_[0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, np.arange(2, 31)] * 1e6


class Beat(NamedTuple):
    length_m: float
    """The distance in which the surface wave falls a whole turn behind the space wave; inf with no slow wave."""
    seen_by_m: float
    """The distance by which a whole beat has stood out of the noise; inf if the floor or sky wave comes first."""


def beat_at(planner: Planner, frequency_hz: float) -> Beat:
    """The beat between the surface wave and the space wave, over the planner's ground."""
    delta = complex(solve_pole(frequency_hz, planner.ground.layers(planner.scores, frequency_hz)))
    if not -delta.imag > delta.real or abs(delta) > 1:
        return Beat(math.inf, math.inf)
    length_m = 2 * math.pi / wavenumber_rad_m(frequency_hz) / (np.sqrt(1 - delta**2).real - 1)
    distance_m = np.geomspace(10, sky_wave_range_m(frequency_hz), 2000)
    surface_wave = surface_wave_term(frequency_hz, delta, distance_m)
    space_wave = flat_attenuation(frequency_hz, parabolic_impedance(delta), distance_m) - surface_wave
    weaker, stronger = np.sort(np.abs([surface_wave, space_wave]), axis=0)
    # Within the first half turn the two waves are not yet apart. A ripple of half the noise shows in ten readings.
    ripple_shows = (distance_m > length_m / 2) & (DB_PER_NEPER * weaker / stronger > planner.noise_db / 2)
    ripple_shows &= (
        field_dbuv_m(distance_m, stronger, planner.level_db) > planner.floor_dbuv_m + judgement.FLOOR_MARGIN_DB
    )
    beat_seen = np.cumsum(np.gradient(distance_m) * ripple_shows) >= length_m
    return Beat(float(length_m), float(distance_m[beat_seen][0]) if beat_seen.any() else math.inf)


def lowest_beating_hz(planner: Planner, length_m: float) -> float | None:
    """The lowest frequency, up to 30 MHz, that shows a beat on a path of this length."""
    for frequency_hz in _FREQUENCIES_HZ:
        if beat_at(planner, frequency_hz).seen_by_m <= length_m:
            return float(frequency_hz)
    return None
