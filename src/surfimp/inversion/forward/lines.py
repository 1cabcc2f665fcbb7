"""The parts of a profile's model that no fitted parameter moves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from surfimp.earth.paths import Geometry, Profile, Relief
from surfimp.physics.attenuation import AttenuationKernel, fock_scales
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.exact import sommerfeld
from surfimp.physics.field import dipole_factor
from surfimp.physics.layers import Layer

if TYPE_CHECKING:
    from surfimp.physics.terrain import ReducedRelief

# A wave that has decayed by this much, 87 dB, beats with nothing.
_DEAD_NEPERS = 10.0
# Fock's x up to which curvature is under 0.1 dB, and much the same for every ground that fits. The flat kernel costs
# a third as much.
_NEARLY_FLAT_X = 0.1


# The steps of `Line.stencil`. A complex field is smooth over these, even in a null.
STENCIL_HEIGHT_M, STENCIL_DISTANCE_M = 2.0, 0.5


@dataclass(frozen=True)
class Correction:
    """ln(exact field / model) along one profile, for one ground."""

    geometry: Geometry
    log_ratio: ComplexArray

    def at(self, geometry: Geometry) -> ComplexArray:
        if not geometry.flown:
            return np.interp(geometry.distance_m, self.geometry.distance_m, self.log_ratio)
        # In the air, from the nearest place. The field changes some twenty times faster upward than outward.
        wanted, known = (own.distance_m + 20j * own.height_m for own in (geometry, self.geometry))
        return self.log_ratio[np.abs(wanted[:, None] - known).argmin(axis=1)]


class Line:
    """The fixed part of a profile's model: its geometry, antennas and earth."""

    def __init__(self, profile: Profile, geometry: Geometry, earth_radius_m: float) -> None:
        self.profile, self.geometry, self.earth_radius_m = profile, geometry, earth_radius_m
        self.distance_m, self.length_m = geometry.distance_m, float(geometry.distance_m.max())
        self.frequency_hz, self.heights_m = profile.frequency_hz, (profile.tx_height_m, geometry.height_m)
        self.near_field = dipole_factor(self.frequency_hz, self.distance_m, np.hypot(*self.heights_m), profile.antenna)
        x = fock_scales(self.frequency_hz, earth_radius_m)[0] * self.length_m
        self.flat = math.isinf(earth_radius_m) or x < _NEARLY_FLAT_X
        """The kernel is that of a flat earth, and `curvature` holds the rest."""
        self.kernel = AttenuationKernel(
            self.frequency_hz, self.distance_m, math.inf if self.flat else earth_radius_m, *self.heights_m
        )

    @cached_property
    def stencil(self) -> "Line":
        """Its points four times over: as they are, one step higher, two steps higher, and a step farther."""
        own = self.geometry.take(np.tile(np.arange(len(self.distance_m)), 4))
        up, out = np.repeat([[0, 1, 2, 0], [0, 0, 0, 1]], len(self.distance_m), axis=1)
        moved = own._replace(
            distance_m=own.distance_m + STENCIL_DISTANCE_M * out, height_m=own.height_m + STENCIL_HEIGHT_M * up
        )
        return Line(self.profile, moved, self.earth_radius_m)

    @property
    def rays(self) -> list[tuple[np.ndarray, Relief]]:
        """Each relief, with the points that lie behind it."""
        ray = np.zeros(len(self.distance_m)) if self.geometry.ray is None else self.geometry.ray
        every = [(np.flatnonzero(ray == index), own) for index, own in enumerate(self.profile.reliefs or ())]
        return [own for own in every if own[0].size]

    def relief_ratio(self, deltas: ComplexArray) -> ComplexArray | float:
        """W over the relief, over W on level ground, as [ground, distance]. Heights gain as they do on the level."""
        if not self.profile.reliefs:
            return 1.0
        level, parts = self._over_relief
        result = np.reciprocal(level(deltas))
        for members, attenuation, lag in parts:
            result[:, members] *= attenuation(deltas) * lag
        return result

    @cached_property
    def _over_relief(self) -> tuple[AttenuationKernel, list[tuple[np.ndarray, Callable, ComplexArray]]]:
        radius_m, parts = math.inf if self.flat else self.earth_radius_m, []
        for members, relief in self.rays:
            reduced, at_m = _reduced(relief, self.frequency_hz, radius_m), self.distance_m[members]
            parts.append((members, reduced.at(at_m), np.exp(1j * reduced.surface.lag_rad(at_m, self.earth_radius_m))))
        raised = any(map(np.any, self.heights_m))
        return AttenuationKernel(self.frequency_hz, self.distance_m, radius_m) if raised else self.kernel, parts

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
            turn * np.minimum(wavenumber_rad_m(self.frequency_hz) * self.length_m, _DEAD_NEPERS / decay),
            0,
        )

    def exact(self, layers: Sequence[Layer]) -> ComplexArray:
        """The exact flat-earth field that this receiver reads, a row for each ground."""
        name = "ez" if self.profile.antenna == "whip" else "hphi"
        return sommerfeld([name], self.frequency_hz, layers, self.distance_m, *self.heights_m)


@lru_cache(64)
def _reduced(relief: Relief, frequency_hz: float, earth_radius_m: float) -> "ReducedRelief":
    """One path's fit makes many lines over the same relief."""
    from surfimp.physics.relief import Surface
    from surfimp.physics.terrain import ReducedRelief

    return ReducedRelief(Surface(frequency_hz, relief.distance_m, relief.elevation_m), earth_radius_m)
