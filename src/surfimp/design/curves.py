"""Field curves over stated ground, by any of the forward models."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from surfimp.earth.ground import Ground
from surfimp.errors import InputError
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.exact import exact_field
from surfimp.physics.field import Antenna, field_dbuv_m, near_field_factor
from surfimp.physics.flat import flat_attenuation, surface_wave_term
from surfimp.physics.layers import parabolic_impedance, pole_impedance
from surfimp.physics.limits import checked_deltas, checked_frequency
from surfimp.physics.mixed import mixed_attenuation
from surfimp.physics.response import ground_response

_CHECKED_POINTS = 40

Surface = Ground | complex
"""A ground in which everything is fixed, or a pole impedance."""


def delta_of(surface: Surface, frequency_hz: float) -> complex:
    """The surface's pole impedance."""
    checked_frequency(frequency_hz)
    if isinstance(surface, complex):
        return complex(checked_deltas(surface))
    return complex(pole_impedance(frequency_hz, surface.stated_layers(frequency_hz)))


class _Gains(NamedTuple):
    """What one surface multiplies the field by, as in `GroundResponse`. A bare δ has no layers, and so no gains."""

    tx: complex = 1
    rx: complex = 1
    surface_wave: complex = 1


@dataclass(frozen=True)
class Prediction:
    """The field along a path over one surface, or over several that meet at `boundaries_m`.

    `smooth` runs δ linearly from each surface to the next, reaching it at its boundary.
    """

    surfaces: Sequence[Surface]
    boundaries_m: Sequence[float]
    smooth: bool
    exact: bool
    earth_radius_m: float
    tx_height_m: float
    rx_height_m: float
    antenna: Antenna
    level_db: float

    def curves(self, frequency_hz: float, distance_m: FloatArray) -> pd.DataFrame:
        """The field, its phase and W at each distance; and the surface wave alone, where uniform ground binds one."""
        w = self._attenuation(frequency_hz, distance_m)
        near_field = near_field_factor(frequency_hz, distance_m, self.antenna)
        delta = delta_of(self.surfaces[0], frequency_hz)
        surface_wave = np.full(len(distance_m), np.nan)
        if not self.boundaries_m and -delta.imag > delta.real:
            heights = {"tx_height_m": self.tx_height_m, "rx_height_m": self.rx_height_m}
            gain = self._gains(self.surfaces[0], frequency_hz).surface_wave
            surface_wave = np.abs(gain * surface_wave_term(frequency_hz, delta, distance_m, **heights))
        with np.errstate(divide="ignore"):
            columns = {
                "field_dbuv_m": field_dbuv_m(distance_m, w * near_field, self.level_db),
                "phase_deg": np.degrees(np.unwrap(np.angle(w * near_field))),
                "w_abs": np.abs(w),
                "w_re": w.real,
                "w_im": w.imag,
                "surface_wave_dbuv_m": field_dbuv_m(distance_m, surface_wave, self.level_db),
                "surface_wave_w_abs": surface_wave,
            }
        return pd.DataFrame({"frequency_hz": frequency_hz, "distance_m": distance_m, **columns})

    def _gains(self, surface: Surface, frequency_hz: float) -> _Gains:
        if isinstance(surface, complex):
            return _Gains()
        layers = surface.stated_layers(frequency_hz)
        response = ground_response(frequency_hz, layers, self.tx_height_m, self.rx_height_m, self.antenna == "whip")
        return _Gains(complex(response.tx_gain), complex(response.rx_gain), complex(response.waves[0]))

    def _attenuation(self, frequency_hz: float, distance_m: FloatArray) -> ComplexArray:
        heights = {"tx_height_m": self.tx_height_m, "rx_height_m": self.rx_height_m}
        deltas = parabolic_impedance(np.array([delta_of(surface, frequency_hz) for surface in self.surfaces]))
        if self.exact:
            if self.boundaries_m or isinstance(self.surfaces[0], complex):
                raise InputError("--exact needs one uniform ground, given with --layer")
            ez, hphi = exact_field(frequency_hz, self.surfaces[0].stated_layers(frequency_hz), distance_m, **heights)
            field = hphi if self.antenna == "loop" else ez
            return field / near_field_factor(frequency_hz, distance_m, self.antenna)
        tx_gains, rx_gains, _ = np.transpose([self._gains(surface, frequency_hz) for surface in self.surfaces])
        gain = tx_gains[0] * rx_gains[np.searchsorted(self.boundaries_m, distance_m)]
        if not self.boundaries_m:
            return gain * attenuation(
                frequency_hz, deltas[0], distance_m, earth_radius_m=self.earth_radius_m, **heights
            )
        if self.tx_height_m:
            raise InputError("a mixed path is predicted for a transmitter on the ground: leave out its height")
        ground = (lambda x_m: np.interp(x_m, [0, *self.boundaries_m], deltas)) if self.smooth else deltas
        return gain * mixed_attenuation(
            frequency_hz,
            ground,
            self.boundaries_m,
            distance_m,
            earth_radius_m=self.earth_radius_m,
            rx_height_m=self.rx_height_m,
        )

    def asymptotic_error_db(self, frequency_hz: float, distance_m: FloatArray) -> tuple[float, float]:
        """The largest gap to the exact field over the first ground, and its distance; 0 if there is no such check.

        Both are taken on a flat earth, since the gap lies near the mast or is the same on a sphere.
        """
        near_m = distance_m[distance_m <= min(self.boundaries_m, default=math.inf)]
        has_exact_field = not isinstance(self.surfaces[0], complex) and not self.surfaces[0].broken
        if self.exact or self.smooth or not has_exact_field or not len(near_m):
            return 0.0, 0.0
        near_m = np.geomspace(near_m[0], near_m[-1], _CHECKED_POINTS)
        flat = replace(self, surfaces=self.surfaces[:1], boundaries_m=[], earth_radius_m=math.inf)
        exact = np.abs(replace(flat, exact=True)._attenuation(frequency_hz, near_m))
        asymptotic = np.abs(replace(flat, exact=False)._attenuation(frequency_hz, near_m))
        # The nulls between beats are filled in, since the least shift of one is many decibels and does not matter.
        null_depth = maximum_filter1d(exact, 3) - exact
        gaps_db = np.abs(20 * np.log10((asymptotic + null_depth) / (exact + null_depth)))
        return float(gaps_db.max()), float(near_m[np.argmax(gaps_db)])

    def heights(self, frequency_hz: float, distance_m: float) -> pd.DataFrame:
        """E_z and H_φ against height, in dB from the surface, for the first ground on a flat earth.

        Layers give the exact field. A bare δ gives the asymptotics above, and eq. (24) below.
        """
        surface = self.surfaces[0]
        k0 = wavenumber_rad_m(frequency_hz)
        delta = delta_of(surface, frequency_hz)
        above_m = np.linspace(0, min(3 / (k0 * abs(delta) + 1e-12), distance_m / 10, 1e4), 40)
        if isinstance(surface, complex) or surface.broken:
            decay_per_m = k0 * ((1 - delta**2) / delta).imag if delta.imag < 0 else math.nan
            below_m = -np.linspace(1e-6, 3, 40) / decay_per_m
            w = flat_attenuation(frequency_hz, delta, distance_m, self.tx_height_m, above_m)
            hphi = np.r_[w / w[0], np.exp(decay_per_m * below_m)]
            ez = hphi * np.r_[np.ones(len(above_m)), np.full(len(below_m), abs(delta**2 / (1 - delta**2)))]
        else:
            layers = surface.stated_layers(frequency_hz)
            skin_m = 1 / (k0 * np.sqrt(layers[-1].complex_permittivity(frequency_hz)).imag + 1e-2)
            base_depth_m = sum(layer.thickness_m for layer in layers[:-1])
            below_m = -np.linspace(1e-6, min(base_depth_m + 3 * skin_m, 1e4), 60)
            fields = [
                exact_field(frequency_hz, layers, distance_m, tx_height_m=self.tx_height_m, rx_height_m=height_m)
                for height_m in (*above_m, *below_m)
            ]
            ez, hphi = np.array(fields).T
        return pd.DataFrame(
            {
                "frequency_hz": frequency_hz,
                "distance_m": distance_m,
                "height_m": np.r_[above_m, below_m],
                "ez_db": 20 * np.log10(np.abs(ez / ez[0]) + 1e-30),
                "hphi_db": 20 * np.log10(np.abs(hphi / hphi[0]) + 1e-30),
            }
        )
