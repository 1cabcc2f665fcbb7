"""The parts of a profile's model that no fitted parameter moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surfimp.earth.paths import Profile
from surfimp.physics.attenuation import AttenuationKernel, fock_scales
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.exact import sommerfeld
from surfimp.physics.field import near_field_factor
from surfimp.physics.layers import Layer

# A wave that has decayed by this much, 87 dB, beats with nothing.
_DEAD_NEPERS = 10.0
# Fock's x up to which curvature is under 0.1 dB, and much the same for every ground that fits. The flat kernel costs
# a third as much.
_NEARLY_FLAT_X = 0.1


@dataclass(frozen=True)
class Correction:
    """ln(exact field / model) along one profile, for one ground."""

    distance_m: FloatArray
    log_ratio: ComplexArray

    def at(self, distance_m: FloatArray) -> ComplexArray:
        return np.interp(distance_m, self.distance_m, self.log_ratio)


class Line:
    """The fixed part of a profile's model: its distances, antennas and earth."""

    def __init__(self, profile: Profile, distance_m: FloatArray, earth_radius_m: float) -> None:
        self.profile, self.distance_m, self.earth_radius_m = profile, distance_m, earth_radius_m
        self.frequency_hz, self.heights_m = profile.frequency_hz, (profile.tx_height_m, profile.rx_height_m)
        self.near_field = near_field_factor(self.frequency_hz, distance_m, profile.antenna)
        x = fock_scales(self.frequency_hz, earth_radius_m)[0] * distance_m.max()
        self.flat = math.isinf(earth_radius_m) or x < _NEARLY_FLAT_X
        """The kernel is that of a flat earth, and `curvature` holds the rest."""
        self.kernel = AttenuationKernel(
            self.frequency_hz, distance_m, math.inf if self.flat else earth_radius_m, *self.heights_m
        )

    def curvature(self, delta: complex) -> ComplexArray | float:
        """What the sphere multiplies the kernel's W by, for one δₘ."""
        if not self.flat or math.isinf(self.earth_radius_m):
            return 1.0
        sphere = AttenuationKernel(self.frequency_hz, self.distance_m, self.earth_radius_m, *self.heights_m)
        return (sphere(np.array([delta])) / self.kernel(np.array([delta])))[0]

    def beats_rad(self, delta: ComplexArray) -> FloatArray:
        """The surface wave's extra phase at the last reading, or where that of the first δ has all but died."""
        turn, decay = -(delta * delta).real / 2, abs(delta[0].real * delta[0].imag) + 1e-12
        return np.where(
            delta.imag < 0,
            turn * np.minimum(wavenumber_rad_m(self.frequency_hz) * self.distance_m[-1], _DEAD_NEPERS / decay),
            0,
        )

    def exact(self, layers: Sequence[Layer]) -> ComplexArray:
        """The exact flat-earth field that this receiver reads, a row for each ground."""
        name = "ez" if self.profile.antenna == "whip" else "hphi"
        return sommerfeld([name], self.frequency_hz, layers, self.distance_m, *self.heights_m)
