"""A profile as straight rays over the map, each with its mixed-path operator."""

import math
from dataclasses import dataclass

import numpy as np

from surfimp.earth.paths import MOST_RAYS, Profile
from surfimp.inversion.forward.meshes import discretised
from surfimp.inversion.likelihood.binning import bin_profile
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.exact import sommerfeld
from surfimp.physics.field import dipole_factor
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.layers import Layer, parabolic_impedance, pole_impedance
from surfimp.physics.spectra import canopy_gain
from surfimp.physics.volterra import MixedPathOperator

# A limit on the cost of a long ray.
_MOST_PANELS = 100
# As shares of the survey's extent: how far a reading may lie off its ray, and the longest panel. Both are well under
# the shortest length that the prior allows.
_OFF_RAY, _LONGEST_PANEL = 1 / 120, 1 / 10
# The correction to the exact field fades out over half a beat, and under this share of the field on the ground.
_FADE_RAD, _NULL_SHARE = 3.0, 0.5


@dataclass(frozen=True)
class PlacedProfile:
    """A profile on the map's plane. `known` lists stretches from the transmitter: end, and layers unless mapped."""

    path: str
    profile: Profile
    transmitter_m: FloatArray
    readings_m: FloatArray
    usable: np.ndarray
    known: tuple[tuple[float, list[Layer]], ...] = ()
    faults: tuple[np.ndarray, FloatArray] | None = None
    """Each reading's bin in the path's own fit, and the modes [mode, bin] of the faults that it may have."""


class Ray:
    """Readings that lie near one line from the transmitter, so that one solution serves them all."""

    def __init__(self, placed: PlacedProfile, members: np.ndarray, earth_radius_m: float, panel_m: float) -> None:
        self.placed, self.earth_radius_m, self._panel_m = placed, earth_radius_m, panel_m
        self.frequency_hz = placed.profile.frequency_hz
        binned = bin_profile(placed.profile, members)
        self.distance_m, self.observed_db, self.variance = (binned.distance_m, binned.relative_db, binned.variance)
        self._heights_m, self._length_m = (placed.profile.tx_height_m, binned.geometry.height_m), self.distance_m.max()
        reliefs, ray = placed.profile.reliefs, binned.geometry.ray
        self._relief = reliefs[0 if ray is None else ray[-1]] if reliefs else None
        self.walked = binned.geometry.along_m if binned.time_s is None else binned.time_s
        """Without times, the walk is taken to run one way along the path."""
        self.fault_modes_db = np.empty((0, len(self.distance_m)))
        if placed.faults is not None and len(placed.faults[1]):
            own, bins = binned.bin_of[members], placed.faults[0][members]
            self.fault_modes_db = np.array([np.bincount(own, mode[bins]) for mode in placed.faults[1]]) / np.bincount(
                own
            )
        # Metres on the plane for each metre along the ground.
        self._heading = (placed.readings_m[members] - placed.transmitter_m).sum(axis=0) / placed.profile.distance_m[
            members
        ].sum()
        self.correction_db = np.zeros(len(self.distance_m))
        self._near_field = dipole_factor(
            self.frequency_hz, self.distance_m, np.hypot(*self._heights_m), placed.profile.antenna
        )
        self._known_m = np.array([end_m for end_m, _ in placed.known])
        self._known = np.array(
            [parabolic_impedance(pole_impedance(self.frequency_hz, own)) if own else 0 for _, own in placed.known],
            dtype=complex,
        )
        self.remesh(0.0)

    def remesh(self, largest_delta: float, fineness: float = 1.0) -> None:
        self.largest_delta = max(largest_delta, np.abs(self._known).max(initial=0))
        panels = math.ceil(fineness * (1 + self._length_m / self._panel_m)), int(fineness * _MOST_PANELS)
        earth = self.frequency_hz, self.earth_radius_m, self._relief
        self._reference, self._mesh = discretised(
            *earth, self.largest_delta * math.sqrt(fineness), self._length_m, self._known_m, panels
        )
        self.nodes_m = self._mesh.nodes_m.ravel()
        self.places_m = self.placed.transmitter_m + np.outer(self.nodes_m, self._heading)
        self._stretch = np.searchsorted(self._known_m, self.nodes_m * (1 - 1e-9))
        self.mapped = np.array([*(not layers for _, layers in self.placed.known), True])[self._stretch]
        self._operator: MixedPathOperator | None = None

    def operator(self, keep: bool) -> MixedPathOperator:
        built = self._operator or MixedPathOperator(self._reference, self._mesh, self.distance_m, self._heights_m[1])
        self._operator = built if keep else None
        return built

    def predict_db(
        self, delta: ComplexArray, keep: bool, with_jacobian: bool
    ) -> tuple[FloatArray, ComplexArray | None]:
        """20 log10 |W N| from δₘ at the nodes; and ∂ ln W/∂δₘ as [reading, node], if wanted."""
        delta = np.where(self.mapped, delta, np.r_[self._known, 0][self._stretch])
        w, jacobian = self.operator(keep).solve(delta, with_jacobian)
        gain = np.exp(-1j * wavenumber_rad_m(self.frequency_hz) * delta[0] * self._heights_m[0])
        predicted = 20 * np.log10(np.abs(w * gain * self._near_field) + 1e-12) + self.correction_db
        return predicted, None if jacobian is None else jacobian / w[:, None] * self.mapped

    def numerical_distance(self, delta: ComplexArray) -> FloatArray:
        """|p| accumulated out to each reading: how many radians of beat lie before it."""
        steps = np.diff(self.nodes_m, prepend=0) * wavenumber_rad_m(self.frequency_hz) / 2 * np.abs(delta) ** 2
        return np.interp(self.distance_m, self.nodes_m, np.cumsum(steps))

    def correct_near_range(self, layers: list[Layer]) -> None:
        """Add any canopy's gain, and the exact field's gap for uniform layers up to where the beats begin."""
        stacks = [*(own or layers for _, own in self.placed.known), layers]
        at_mast, at_readings = (
            [canopy_gain(self.frequency_hz, own, pole_impedance(self.frequency_hz, own), height_m) for own in stacks]
            for height_m in (self._heights_m[0], np.full(len(self.distance_m), self._heights_m[1]))
        )
        under = np.searchsorted(self._known_m, self.distance_m)
        gain = at_mast[0] * sum(own * (under == index) for index, own in enumerate(at_readings))
        self.correction_db = 20 * np.log10(np.abs(gain))
        if len(self._known):
            return
        profile, delta = self.placed.profile, parabolic_impedance(pole_impedance(self.frequency_hz, layers))
        geometry = (self.distance_m, *self._heights_m)
        exact = sommerfeld(["ez" if profile.antenna == "whip" else "hphi"], self.frequency_hz, layers, *geometry)[0]
        plain, below = (flat_attenuation(self.frequency_hz, delta, *own) for own in (geometry, [self.distance_m]))
        beats = wavenumber_rad_m(self.frequency_hz) * self.distance_m / 2 * abs(delta) ** 2
        # Aloft the two waves cancel, at a height that is this one ground's own.
        fade = np.exp(-((beats / _FADE_RAD) ** 2)) * np.minimum(np.abs(plain / below / _NULL_SHARE) ** 2, 1)
        self.correction_db += 20 * np.log10(np.abs(exact / (self._near_field * gain * plain))) * fade


def rays_of(placed: PlacedProfile, earth_radius_m: float, extent_m: float) -> list[Ray]:
    """A straight radial is one ray. A crooked track is several: its reliefs', or each from its farthest reading in."""
    offsets = (placed.readings_m - placed.transmitter_m) @ [1, 1j]
    tolerance_m = extent_m * _OFF_RAY
    while True:
        left = placed.usable.copy()
        groups: list[np.ndarray] = []
        while left.any() and len(groups) <= MOST_RAYS:
            farthest = offsets[np.flatnonzero(left)[-1]]
            groups.append(left & (np.abs(np.angle(offsets * farthest.conjugate()) * offsets) <= tolerance_m))
            if (ray := placed.profile.ray) is not None:
                groups[-1] = left & (ray == ray[np.flatnonzero(left)[-1]])
            left &= ~groups[-1]
        if len(groups) <= MOST_RAYS:
            return [Ray(placed, members, earth_radius_m, extent_m * _LONGEST_PANEL) for members in groups]
        tolerance_m *= 1.5
