"""The parts of a profile's model that depend on no fitted parameter, and so are computed once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from surfimp.earth.paths import Geometry, Profile, Relief
from surfimp.physics.attenuation import AttenuationKernel, fock_scales
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.exact import sommerfeld
from surfimp.physics.field import dipole_factor
from surfimp.physics.layers import Layer
from surfimp.physics.volterra import Mesh, Reference, resolving_mesh

if TYPE_CHECKING:
    from surfimp.physics.terrain import ReducedRelief

# A wave that has decayed by this much, 87 dB, beats with nothing.
_DEAD_NEPERS = 10.0
# Fock's x up to which curvature is under 0.1 dB, and much the same for every ground that fits. The flat kernel costs
# a third as much.
_NEARLY_FLAT_X = 0.1
# The steps of `Line.stencil`. A complex field is smooth over these, even in a null.
STENCIL_HEIGHT_M = 2.0
STENCIL_DISTANCE_M = 0.5


def kernel_and_mesh(
    frequency_hz: float,
    earth_radius_m: float,
    relief: Relief | None,
    largest_delta: float,
    length_m: float,
    steps_m: FloatArray,
    panels: tuple[int, int],
    order: int = 6,
) -> tuple[Reference, Mesh]:
    """The kernel and the mesh for eq. (W10) of docs/physics.md, or for eq. (W11) if there is a relief.

    The mesh resolves any ground up to |δ| = `largest_delta` that changes at `steps_m`. `panels` holds the least and the
    greatest number of its panels, and the relief is smoothed to what the greatest can follow.
    """
    least, most = panels
    reference = Reference(frequency_hz, earth_radius_m)
    if relief is not None:
        from surfimp.physics.relief import Hills, Surface

        surface = Surface(frequency_hz, relief.distance_m, relief.elevation_m, most)
        reference = Hills(surface, earth_radius_m)
        least = int(np.clip(length_m / surface.panel_m(), least, most))
    mesh = resolving_mesh(
        frequency_hz, largest_delta, length_m, least_panels=least, most_panels=most, order=order, steps_m=steps_m
    )
    return reference, mesh


@dataclass(frozen=True)
class Correction:
    """ln(exact field / model) as [reading] along one profile, for one ground: "The model" in docs/inference.md."""

    geometry: Geometry
    log_ratio: ComplexArray

    def at(self, geometry: Geometry) -> ComplexArray:
        """The correction at other positions: interpolated on the ground, and from the nearest reading in the air."""
        if not geometry.flown:
            return np.interp(geometry.distance_m, self.geometry.distance_m, self.log_ratio)
        # The field changes some twenty times faster upward than outward.
        wanted_m = geometry.distance_m + 20j * geometry.height_m
        known_m = self.geometry.distance_m + 20j * self.geometry.height_m
        return self.log_ratio[np.abs(wanted_m[:, None] - known_m).argmin(axis=1)]


class _ReliefRay(NamedTuple):
    """The readings that lie behind one relief, and Hufford's solution at them."""

    readings: np.ndarray
    attenuation: Callable[[ComplexArray], ComplexArray]
    """From δₘ [sample] to W [sample, reading]."""
    lag_factor: ComplexArray
    """The phase factor of the longer way between antennas at different elevations."""


class Line:
    """The fixed part of one profile's model: its geometry, antennas and earth.

    `near_field` is N [reading] of eq. (W3) of docs/physics.md. `kernel` maps δₘ [sample] to W [sample, reading], by
    eqs. (W4) to (W6) on a flat earth and by eq. (W8) on a sphere.
    """

    def __init__(self, profile: Profile, geometry: Geometry, earth_radius_m: float) -> None:
        self.profile = profile
        self.geometry = geometry
        self.earth_radius_m = earth_radius_m
        self.distance_m = geometry.distance_m
        self.length_m = float(geometry.distance_m.max())
        self.frequency_hz = profile.frequency_hz
        self.heights_m = (profile.tx_height_m, geometry.height_m)
        self.near_field = dipole_factor(self.frequency_hz, self.distance_m, np.hypot(*self.heights_m), profile.antenna)
        fock_x = fock_scales(self.frequency_hz, earth_radius_m)[0] * self.length_m
        self.flat = math.isinf(earth_radius_m) or fock_x < _NEARLY_FLAT_X
        """The kernel is that of a flat earth, and `curvature` holds the rest."""
        self._kernel_radius_m = math.inf if self.flat else earth_radius_m
        self.kernel = AttenuationKernel(self.frequency_hz, self.distance_m, self._kernel_radius_m, *self.heights_m)

    @cached_property
    def typical_rx_height_m(self) -> float:
        """The receiver's height: the median, if it varies."""
        height_m = self.geometry.height_m
        return float(np.median(height_m) if np.ndim(height_m) else height_m)

    @cached_property
    def stencil(self) -> "Line":
        """A line for finite differences, with the readings four times over.

        They come as they are, one step higher, two steps higher, and one step farther.
        """
        count = len(self.distance_m)
        repeated = self.geometry.take(np.tile(np.arange(count), 4))
        steps_up = np.repeat([0, 1, 2, 0], count)
        steps_out = np.repeat([0, 0, 0, 1], count)
        moved = repeated._replace(
            distance_m=repeated.distance_m + STENCIL_DISTANCE_M * steps_out,
            height_m=repeated.height_m + STENCIL_HEIGHT_M * steps_up,
        )
        return Line(self.profile, moved, self.earth_radius_m)

    @property
    def rays(self) -> list[tuple[np.ndarray, Relief]]:
        """For each relief that has readings behind it: their indices, and the relief."""
        ray_of_reading = np.zeros(len(self.distance_m)) if self.geometry.ray is None else self.geometry.ray
        rays = []
        for index, relief in enumerate(self.profile.reliefs or ()):
            readings = np.flatnonzero(ray_of_reading == index)
            if readings.size:
                rays.append((readings, relief))
        return rays

    def relief_ratio(self, deltas: ComplexArray) -> ComplexArray | float:
        """W over the relief divided by W on level ground, as [sample, reading], from δₘ [sample].

        The first is eq. (W11) of docs/physics.md. Both are for antennas on the ground, so a raised antenna gains as
        much as it does on the level.
        """
        if not self.profile.reliefs:
            return 1.0
        ratio = np.reciprocal(self._kernel_at_ground_level(deltas))
        for ray in self._relief_rays:
            ratio[:, ray.readings] *= ray.attenuation(deltas) * ray.lag_factor
        return ratio

    @cached_property
    def _kernel_at_ground_level(self) -> AttenuationKernel:
        if any(np.any(height_m) for height_m in self.heights_m):
            return AttenuationKernel(self.frequency_hz, self.distance_m, self._kernel_radius_m)
        return self.kernel

    @cached_property
    def _relief_rays(self) -> list[_ReliefRay]:
        rays = []
        for readings, relief in self.rays:
            reduced = _reduced_relief(relief, self.frequency_hz, self._kernel_radius_m)
            distance_m = self.distance_m[readings]
            lag_rad = reduced.surface.lag_rad(distance_m, self.earth_radius_m)
            rays.append(_ReliefRay(readings, reduced.at(distance_m), np.exp(1j * lag_rad)))
        return rays

    def curvature(self, delta: complex) -> ComplexArray | float:
        """W on the sphere divided by the kernel's W, as [reading], for one δₘ. It is 1 if the kernel is spherical."""
        if not self.flat or math.isinf(self.earth_radius_m):
            return 1.0
        sphere = AttenuationKernel(self.frequency_hz, self.distance_m, self.earth_radius_m, *self.heights_m)
        return (sphere(np.array([delta])) / self.kernel(np.array([delta])))[0]

    def beats_rad(self, delta: ComplexArray) -> FloatArray:
        """The phase [sample] by which the surface wave of each δ falls behind the space wave. One beat is 2π.

        It is taken at the last reading, or nearer if the surface wave of the first δ has died out by then.
        """
        # Both rates are for each radian of the path, k₀d.
        lag_rate = -(delta * delta).real / 2
        decay_rate = abs(delta[0].real * delta[0].imag) + 1e-12
        reach_rad = np.minimum(wavenumber_rad_m(self.frequency_hz) * self.length_m, _DEAD_NEPERS / decay_rate)
        return np.where(delta.imag < 0, lag_rate * reach_rad, 0)

    def exact(self, layers: Sequence[Layer]) -> ComplexArray:
        """The exact flat-earth W N [sample, reading] that this antenna reads: eq. (W9) of docs/physics.md."""
        component = "ez" if self.profile.antenna == "whip" else "hphi"
        return sommerfeld([component], self.frequency_hz, layers, self.distance_m, *self.heights_m)


@lru_cache(64)
def _reduced_relief(relief: Relief, frequency_hz: float, earth_radius_m: float) -> "ReducedRelief":
    """Hufford's equation over one relief, reduced. It is cached because a fit makes many lines over the same relief."""
    from surfimp.physics.relief import Surface
    from surfimp.physics.terrain import ReducedRelief

    return ReducedRelief(Surface(frequency_hz, relief.distance_m, relief.elevation_m), earth_radius_m)
