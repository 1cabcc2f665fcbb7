"""A profile as straight rays over the map. Each ray solves the mixed-path equation, eq. (W10) of docs/physics.md."""

import math
from dataclasses import dataclass

import numpy as np

from surfimp.earth.paths import MOST_RAYS, Profile
from surfimp.earth.results import Estimate
from surfimp.inversion.forward.lines import kernel_and_mesh
from surfimp.inversion.likelihood.binning import bin_profile
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.exact import sommerfeld
from surfimp.physics.field import dipole_factor
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.layers import Layer
from surfimp.physics.response import GroundResponse, checked_response, mast_height_gain
from surfimp.physics.volterra import MixedPathOperator

# A limit on the cost of a long ray.
_MOST_PANELS = 100
# As shares of the survey's extent: how far a reading may lie off its ray, and the longest panel. Both are well under
# the shortest length that the prior allows.
_OFF_RAY, _LONGEST_PANEL = 1 / 120, 1 / 10
# The correction to the exact field fades out over half a beat. Aloft, it also fades where the field falls under this
# share of that on the ground.
_FADE_RAD, _NULL_SHARE = 3.0, 0.5


@dataclass(frozen=True)
class PlacedProfile:
    """A profile on the map's plane."""

    path: str
    profile: Profile
    transmitter_m: FloatArray
    readings_m: FloatArray
    """[reading, 2]."""
    usable: np.ndarray
    """[reading]: whether it has a position and lies above the noise floor."""
    known: tuple[tuple[float, list[Layer]], ...] = ()
    """The stated stretches, from the transmitter out: where each ends, and its layers, or [] if it is to be mapped."""
    faults: tuple[np.ndarray, FloatArray] | None = None
    """Each reading's bin in the path's own fit, and the patterns [mode, bin] in dB of the faults that it may have."""
    clock_db_s: FloatArray | None = None
    """[bin of the path's own fit]: what each second more of its clock's offset adds; None if that is not in doubt."""
    own_thickness: Estimate | None = None
    """The main thickness, if the path's own fit resolved one for all its length."""


class Ray:
    """Readings that lie near one line from the transmitter, so that one solution of eq. (W10) serves them all.

    `members` is their mask in the profile. They are binned, and "reading" in this package's shapes means one bin. The
    map is read at the mesh's nodes, which lie at `nodes_m` [node] along the ray and at `places_m` [node, 2].
    """

    def __init__(self, placed: PlacedProfile, members: np.ndarray, earth_radius_m: float, panel_m: float) -> None:
        self.placed, self.earth_radius_m, self._panel_m = placed, earth_radius_m, panel_m
        profile = placed.profile
        self.frequency_hz = profile.frequency_hz
        binned = bin_profile(profile, members)
        self.distance_m, self.observed_db, self.variance = binned.distance_m, binned.relative_db, binned.variance
        self._length_m = self.distance_m.max()
        self._tx_height_m, self._rx_height_m = profile.tx_height_m, binned.geometry.height_m
        self.antennas = self._tx_height_m, float(np.median(self._rx_height_m)), profile.antenna == "whip"
        """The mast's height, the receiver's typical height, and whether it has a whip."""
        self._relief = None
        if profile.reliefs:
            self._relief = profile.reliefs[0 if binned.geometry.ray is None else binned.geometry.ray[-1]]
        self.along_m, self.time_s = binned.geometry.along_m, binned.time_s
        self.fault_modes_db: FloatArray = np.empty((0, len(self.distance_m)))
        """[mode, reading]."""
        self.clock_db_s = np.zeros(len(self.distance_m))
        if placed.faults is not None:
            path_bin_of, modes_db = placed.faults
            self.fault_modes_db = _rebinned(modes_db, path_bin_of[members], binned.bin_of[members])
            if placed.clock_db_s is not None:
                (self.clock_db_s,) = _rebinned(placed.clock_db_s[None], path_bin_of[members], binned.bin_of[members])
        # The step (x, y) on the plane for each metre along the ground.
        offsets_m = placed.readings_m[members] - placed.transmitter_m
        self._heading = offsets_m.sum(axis=0) / profile.distance_m[members].sum()
        self.correction_db = np.zeros(len(self.distance_m))
        height_m = np.hypot(self._tx_height_m, self._rx_height_m)
        self._near_field = dipole_factor(self.frequency_hz, self.distance_m, height_m, profile.antenna)
        self._stretch_ends_m = np.array([end_m for end_m, _ in placed.known])
        self._stretch_deltas = np.array(
            [self._response(layers).parabolic if layers else 0 for _, layers in placed.known], dtype=complex
        )
        self.keeps_operator = True
        """Whether to spend memory, so that the next prediction on this mesh is quicker."""
        self.remesh(0.0)

    def _response(self, layers: list[Layer]) -> GroundResponse:
        """That of uniform layers to this ray's antennas."""
        _, _, whip = self.antennas
        return checked_response(self.frequency_hz, layers, self._tx_height_m, self._rx_height_m, whip)

    def remesh(self, largest_delta: float, fineness: float = 1.0) -> None:
        """Make a mesh that follows the field for |δₘ| up to `largest_delta`, with `fineness` times the usual panels."""
        self.largest_delta = max(largest_delta, np.abs(self._stretch_deltas).max(initial=0))
        least_panels = math.ceil(fineness * (1 + self._length_m / self._panel_m))
        most_panels = int(fineness * _MOST_PANELS)
        self._reference, self._mesh = kernel_and_mesh(
            self.frequency_hz,
            self.earth_radius_m,
            self._relief,
            self.largest_delta * math.sqrt(fineness),
            self._length_m,
            self._stretch_ends_m,
            (least_panels, most_panels),
        )
        self.nodes_m = self._mesh.nodes_m.ravel()
        self.places_m = self.placed.transmitter_m + np.outer(self.nodes_m, self._heading)
        stretch_of_node = np.searchsorted(self._stretch_ends_m, self.nodes_m * (1 - 1e-9))
        self._stated_deltas = np.r_[self._stretch_deltas, 0][stretch_of_node]
        # All that lies beyond the last stated stretch is mapped.
        stretch_is_mapped = np.array([*(not layers for _, layers in self.placed.known), True])
        self.mapped = stretch_is_mapped[stretch_of_node]
        """[node]: whether its δₘ comes from the map, and not from a stated stretch."""
        self._reading_mapped = stretch_is_mapped[np.searchsorted(self._stretch_ends_m, self.distance_m)]
        self._operator: MixedPathOperator | None = None

    def predict_db(self, delta: ComplexArray, with_jacobian: bool) -> tuple[FloatArray, ComplexArray | None]:
        """20 log10 |W N| [reading] of eq. (W3), from the map's δₘ [node]; and ∂ ln W/∂δₘ [reading, node], if wanted."""
        operator = self._operator or MixedPathOperator(self._reference, self._mesh, self.distance_m, self._rx_height_m)
        self._operator = operator if self.keeps_operator else None
        delta = np.where(self.mapped, delta, self._stated_deltas)
        w, jacobian = operator.solve(delta, with_jacobian)
        height_gain = mast_height_gain(self.frequency_hz, delta[0], self._tx_height_m)
        predicted_db = 20 * np.log10(np.abs(w * height_gain * self._near_field) + 1e-12) + self.correction_db
        if jacobian is None:
            return predicted_db, None
        by_delta = jacobian / w[:, None]
        # The mast's height gain follows the δₘ under it.
        by_delta[:, 0] -= 1j * wavenumber_rad_m(self.frequency_hz) * self._tx_height_m
        return predicted_db, by_delta * self.mapped

    def mapped_gains_db(self, at_mast_db: FloatArray, at_receiver_db: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gains [reading] of the ends that stand on mapped ground, and their Jacobian [field, reading, node].

        Each argument is G of eq. (W13) in dB as [row, node]: its value, and then its derivative by each field's score.
        """
        nodes = np.arange(len(self.nodes_m))
        position = np.interp(self.distance_m, self.nodes_m, nodes)
        # [reading, node]: linear interpolation.
        to_readings = np.maximum(1 - np.abs(position[:, None] - nodes), 0) * self._reading_mapped[:, None]
        gains_db = to_readings @ at_receiver_db[0]
        jacobian = to_readings * at_receiver_db[1:, None]
        if self.mapped[0]:
            gains_db += at_mast_db[0, 0]
            jacobian[..., 0] += at_mast_db[1:, :1]
        return gains_db, jacobian

    def numerical_distance(self, delta: ComplexArray) -> FloatArray:
        """|p| of eq. (W4) summed out to each reading, from δₘ [node]: how many radians of beat lie before it."""
        steps = np.diff(self.nodes_m, prepend=0) * wavenumber_rad_m(self.frequency_hz) / 2 * np.abs(delta) ** 2
        return np.interp(self.distance_m, self.nodes_m, np.cumsum(steps))

    def correct_near_range(self, layers: list[Layer], gains_are_mapped: bool = False) -> None:
        """Set `correction_db` [reading], for mapped ground that is like these uniform `layers` near the mast.

        It holds the gains at both ends, eq. (W13), less what `mapped_gains_db` gives if `gains_are_mapped`. On a ray
        with no stated stretch, it also holds the gap between the exact field, eq. (W9), and Norton's, eq. (W5), up to
        where the beats begin.
        """
        gains = self._end_gains(layers)
        self.correction_db = 20 * np.log10(np.abs(gains))
        if gains_are_mapped:
            typical = checked_response(self.frequency_hz, layers, *self.antennas)
            at_nodes = np.ones((1, len(self.nodes_m)))
            ends_db = [20 * np.log10(np.abs(gain)) * at_nodes for gain in (typical.tx_gain, typical.rx_gain)]
            self.correction_db -= self.mapped_gains_db(*ends_db)[0]
        if self.placed.known:
            return
        delta = self._response(layers).parabolic
        geometry = self.distance_m, self._tx_height_m, self._rx_height_m
        component = "ez" if self.placed.profile.antenna == "whip" else "hphi"
        exact = sommerfeld([component], self.frequency_hz, layers, *geometry)[0]
        norton = flat_attenuation(self.frequency_hz, delta, *geometry)
        norton_on_ground = flat_attenuation(self.frequency_hz, delta, self.distance_m)
        beats_rad = wavenumber_rad_m(self.frequency_hz) * self.distance_m / 2 * abs(delta) ** 2
        # Aloft the two waves cancel, but at a height that holds only for these uniform layers.
        clear_of_null = np.minimum(np.abs(norton / norton_on_ground / _NULL_SHARE) ** 2, 1)
        fade = np.exp(-((beats_rad / _FADE_RAD) ** 2)) * clear_of_null
        self.correction_db += 20 * np.log10(np.abs(exact / (self._near_field * gains * norton))) * fade

    def _end_gains(self, mapped_layers: list[Layer]) -> ComplexArray:
        """The gain [reading] of the ground under the mast, times that of the ground under the receiver."""
        by_stretch = [*(layers or mapped_layers for _, layers in self.placed.known), mapped_layers]
        responses = [self._response(layers) for layers in by_stretch]
        stretch_of_reading = np.searchsorted(self._stretch_ends_m, self.distance_m)
        at_readings = sum(response.rx_gain * (stretch_of_reading == index) for index, response in enumerate(responses))
        return responses[0].tx_gain * at_readings


def _rebinned(patterns_db: FloatArray, path_bins: np.ndarray, ray_bins: np.ndarray) -> FloatArray:
    """Patterns [pattern, bin] of a path's own fit, averaged over a ray's bins. Each reading has a bin of both kinds."""
    counts = np.bincount(ray_bins)
    sums_db = np.array([np.bincount(ray_bins, pattern_db[path_bins]) for pattern_db in patterns_db])
    return sums_db.reshape(len(patterns_db), len(counts)) / counts


def rays_of(placed: PlacedProfile, earth_radius_m: float, extent_m: float) -> list[Ray]:
    """A profile's usable readings as rays: one for a straight radial, and up to `MOST_RAYS` for a crooked track."""
    tolerance_m = extent_m * _OFF_RAY
    groups = _groups_by_ray(placed, tolerance_m)
    while len(groups) > MOST_RAYS:
        tolerance_m *= 1.5
        groups = _groups_by_ray(placed, tolerance_m)
    return [Ray(placed, members, earth_radius_m, extent_m * _LONGEST_PANEL) for members in groups]


def _groups_by_ray(placed: PlacedProfile, tolerance_m: float) -> list[np.ndarray]:
    """A mask [reading] for each ray, from the farthest reading in. It gives up at one more than `MOST_RAYS`.

    A ray runs to the farthest reading that is left, and takes those within `tolerance_m` of it. A profile over relief
    already has its rays, and keeps them.
    """
    offsets = (placed.readings_m - placed.transmitter_m) @ [1, 1j]
    relief_ray = placed.profile.ray
    ungrouped = placed.usable.copy()
    groups: list[np.ndarray] = []
    while ungrouped.any() and len(groups) <= MOST_RAYS:
        farthest = np.flatnonzero(ungrouped)[-1]
        if relief_ray is None:
            on_ray = np.abs(np.angle(offsets * offsets[farthest].conjugate()) * offsets) <= tolerance_m
        else:
            on_ray = relief_ray == relief_ray[farthest]
        groups.append(ungrouped & on_ray)
        ungrouped &= ~on_ray
    return groups
