"""The attenuation function W along many radials from one transmitter, over ground that changes from place to place.

Each radial solves eq. (W10) of docs/physics.md, or eq. (W11) over relief. The results are ln W with its phase
unwrapped. Their errors are complex too: the real part is the sd of ln|W|, and the imaginary part that of the phase.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.places.gridded import Elevation
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.volterra import Mesh, MixedPathOperator, Reference

if TYPE_CHECKING:
    from surfimp.physics.relief import Surface

TOLERANCE_DB = 0.1
# Below this |W| no receiver hears the ground wave, and no accuracy is sought. The errors still show what was reached.
_FAINT_DB = -80.0
# The nodes of a panel; the panels of each mesh that is tried; and the radials on which two meshes are compared.
_ORDER = 6
_PANELS = (48, 96, 192, 384)
_TEST_RADIALS = 16
# Over relief a radial costs a hundred times as much, so there are fewer, and the relief is smoothed to the finest mesh.
_PANELS_OVER_RELIEF = (32, 48, 72, 108)
_TEST_RADIALS_OVER_RELIEF = 8
_MOST_RADIALS_OVER_RELIEF = 1024
# The first panel spans this many radians of the beat. Later ones span this share of their distance from the mast.
_FIRST_RAD, _GROWTH = 0.5, 0.5
# The radials to begin with. An island that subtends half their spacing can be missed.
_FIRST_RADIALS = 512
_ERROR_RADIALS = 96
# No radial is added for a change that lies where the radials are already closer than this share of a cell.
_CLOSEST_CELLS = 0.0625
# This bounds the memory.
_RADIALS_A_BATCH = 256
# Over uniform ground, W is found at this many distances in each radian of the beat, within these limits in all.
_DISTANCES_A_RADIAN = 4
_LEAST_DISTANCES, _MOST_DISTANCES = 3000, 200_000


class RadialGround(Protocol):
    """What the solver needs of the ground along radials. Each node stands for the interval between two of `edges_m`."""

    uniform: bool
    elevation: Elevation | None

    def reliefs(self, azimuths_deg: FloatArray) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Distances; and as [radial, distance], the elevations and whether they are known."""

    def deltas(self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray) -> ComplexArray:
        """The best δₘ, as [radial, node]."""

    def other_deltas(
        self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray
    ) -> Iterator[tuple[float, ComplexArray]]:
        """Weights and δₘ of other grounds that may be there. Each adds weight × (change of ln W)² to the variance."""


class Fan(NamedTuple):
    """ln W or its errors on radials all round the mast, in order of azimuth."""

    azimuths_deg: FloatArray
    distance_m: FloatArray
    logs: ComplexArray
    """[radial, distance]."""

    def at(self, azimuth_deg: FloatArray, distance_m: FloatArray) -> ComplexArray:
        """The values [place], interpolated linearly in distance and in azimuth."""
        full_turn_deg = np.r_[self.azimuths_deg, self.azimuths_deg[0] + 360]
        radial, across = np.divmod(np.interp(azimuth_deg % 360, full_turn_deg, np.arange(len(full_turn_deg))), 1)
        position = np.interp(distance_m, self.distance_m, np.arange(len(self.distance_m)))
        before = np.minimum(position.astype(int), len(self.distance_m) - 2)

        def on_radial(index: np.ndarray) -> ComplexArray:
            row = index % len(self.azimuths_deg)
            nearer, farther = self.logs[row, before], self.logs[row, before + 1]
            return nearer + (position - before) * (farther - nearer)

        left, right = on_radial(radial.astype(int)), on_radial(radial.astype(int) + 1)
        return left + across * (right - left)


class _Solver:
    """ln W at the nodes of one mesh. With 0 `panels` the ground must be uniform, and eq. (W8) gives W directly."""

    def __init__(
        self, frequency_hz: float, earth_radius_m: float, length_m: float, largest_delta: float, panels: int
    ) -> None:
        self._frequency_hz, self._earth_radius_m = frequency_hz, earth_radius_m
        self._operator: MixedPathOperator | None = None
        # The distance in which the numerical distance |p| grows by 1: a radian of the beat.
        radian_m = 2 / (wavenumber_rad_m(frequency_hz) * max(largest_delta, 1e-6) ** 2)
        if panels:
            mesh = _graded_mesh(length_m, radian_m, panels)
            self._operator = MixedPathOperator(Reference(frequency_hz, earth_radius_m), mesh, np.empty(0))
            self.nodes_m: FloatArray = mesh.nodes_m.ravel()
            self.edges_m = np.r_[0, np.cumsum(mesh.stretch_m * mesh.weights)]
        else:
            self.nodes_m = _uniform_ground_distances_m(length_m, radian_m)
            self.edges_m = np.r_[0, self.nodes_m]

    def without_relief(self, deltas: ComplexArray) -> ComplexArray:
        """ln W [radial, node] from δₘ [radial, node], over level ground."""
        if self._operator:
            return _unwrapped_log(self._operator.at_nodes(deltas))
        w = [
            attenuation(self._frequency_hz, delta, self.nodes_m, earth_radius_m=self._earth_radius_m)
            for delta in deltas[:, 0]
        ]
        return _unwrapped_log(np.array(w))

    def solve(self, ground: RadialGround, azimuths_deg: FloatArray, cases: list[ComplexArray]) -> list[ComplexArray]:
        """ln W [radial, node] for each of several `cases` of δₘ [radial, node], over any relief of `ground`."""
        if ground.elevation is None or self._operator is None:
            return [self.without_relief(deltas) for deltas in cases]
        from surfimp.physics.relief import Hills

        surfaces, _ = surfaces_of(ground, self._frequency_hz, azimuths_deg)
        logs_by_radial = []
        for radial, surface in enumerate(surfaces):
            # Each radial has a kernel of its own, which all cases share.
            operator = MixedPathOperator(Hills(surface, self._earth_radius_m), self._operator.mesh, np.empty(0))
            logs = _unwrapped_log(operator.at_nodes(np.array([deltas[radial] for deltas in cases])))
            logs_by_radial.append(logs + 1j * surface.lag_rad(self.nodes_m, self._earth_radius_m).astype(np.float32))
        return list(np.swapaxes(logs_by_radial, 0, 1))

    def along(self, ground: RadialGround, azimuths_deg: FloatArray) -> ComplexArray:
        """ln W [radial, node] over the best δₘ."""
        logs = []
        for batch_deg in np.array_split(azimuths_deg, math.ceil(len(azimuths_deg) / _RADIALS_A_BATCH)):
            logs += self.solve(ground, batch_deg, [ground.deltas(batch_deg, self.nodes_m, self.edges_m)])
        return np.vstack(logs)


def _graded_mesh(length_m: float, radian_m: float, panels: int) -> Mesh:
    """Panels that grow with the distance from the mast, up to `length_m / panels`."""
    first_m = _FIRST_RAD * radian_m * _PANELS[0] / panels
    widest_m = length_m / panels
    narrowest_m = min(first_m, widest_m / 8)
    return Mesh.graded(np.empty(0), length_m, lambda x_m, _: min(max(narrowest_m, _GROWTH * x_m), widest_m), _ORDER)


def _uniform_ground_distances_m(length_m: float, radian_m: float) -> FloatArray:
    """Even steps that follow the beats, and geometric ones that follow the field near the mast."""
    count = int(np.clip(_DISTANCES_A_RADIAN * length_m / radian_m, _LEAST_DISTANCES, _MOST_DISTANCES))
    near_m = np.geomspace(min(radian_m, length_m / count) / 10, length_m, 600)
    return np.unique(np.r_[near_m, np.linspace(0, length_m, count)[1:]].round(4))


def surfaces_of(
    ground: RadialGround, frequency_hz: float, azimuths_deg: FloatArray
) -> tuple[list["Surface"], np.ndarray]:
    """Each radial's smoothed relief; and whether its elevations are known [radial, step], at even steps along it."""
    from surfimp.physics.relief import Surface

    distance_m, elevations_m, known = ground.reliefs(azimuths_deg)
    surfaces = [Surface(frequency_hz, distance_m, elevation_m, _PANELS_OVER_RELIEF[-1]) for elevation_m in elevations_m]
    return surfaces, known


def _unwrapped_log(w: ComplexArray) -> ComplexArray:
    return (np.log(np.abs(w) + 1e-300) + 1j * np.unwrap(np.angle(w))).astype(np.complex64)


class Radials:
    """ln W and its errors on radials of one length, by eq. (W10) or (W11) of docs/physics.md.

    The mesh is refined until two agree to `TOLERANCE_DB`. The finer gives the values and the coarser gives the errors,
    which include the gap between the two. See "Coverage" in docs/coverage.md.
    """

    def __init__(
        self, ground: RadialGround, frequency_hz: float, earth_radius_m: float, length_m: float, cell_m: float
    ) -> None:
        self._ground, self._cell_m = ground, cell_m
        tested_deg = even_azimuths_deg(_TEST_RADIALS_OVER_RELIEF if ground.elevation else _TEST_RADIALS)
        steps_m = np.linspace(0, length_m, 101)
        largest_delta = float(np.abs(ground.deltas(tested_deg, steps_m[1:], steps_m)).max())
        first_panels, *finer_panels = _panels_to_try(ground, length_m / cell_m)
        self._fine = self._coarse = _Solver(frequency_hz, earth_radius_m, length_m, largest_delta, first_panels)
        self.mesh_error_db = 0.0
        """The gap between the last two meshes that 98 % of the nodes stay within."""
        for panels in finer_panels:
            self._coarse = self._fine
            self._fine = _Solver(frequency_hz, earth_radius_m, length_m, largest_delta, panels)
            coarse = self._coarse.along(ground, tested_deg)
            fine = self._fine_at_coarse_nodes(tested_deg)
            gaps_db = DB_PER_NEPER * np.abs((fine - coarse).real) * _is_audible(fine)
            self.mesh_error_db = float(np.quantile(gaps_db, 0.98))
            if self.mesh_error_db < TOLERANCE_DB:
                break

    def _fine_at_coarse_nodes(self, azimuths_deg: FloatArray) -> ComplexArray:
        fine = self._fine.along(self._ground, azimuths_deg)
        return np.array([np.interp(self._coarse.nodes_m, self._fine.nodes_m, logs) for logs in fine])

    def fan(self, count: int | None, most: int) -> tuple[Fan, float]:
        """ln W on `count` radials all round; and by how many dB more radials might change it, if that was tested.

        With no `count`, there are as many as are needed, up to `most`.
        """
        if self._ground.uniform:
            count = 1
        if not count:
            return self._refined_fan(_MOST_RADIALS_OVER_RELIEF if self._ground.elevation else most)
        azimuths_deg = even_azimuths_deg(count)
        return Fan(azimuths_deg, self._fine.nodes_m, self._fine.along(self._ground, azimuths_deg)), 0.0

    def _refined_fan(self, most: int) -> tuple[Fan, float]:
        """Put a radial in the middle of each sector, and split the halves again if it is not the mean of the sides."""
        nodes_m = self._fine.nodes_m
        # The open sectors: the azimuth at which each starts, and ln|W| [sector, node] on its two sides.
        starts_deg = even_azimuths_deg(_FIRST_RADIALS // 2)
        logs = self._fine.along(self._ground, starts_deg)
        left, right = logs.real, np.roll(logs.real, -1, axis=0)
        step_deg = 360 / len(starts_deg)
        azimuths_deg, solved = starts_deg, [logs]
        change_db = 0.0
        while len(starts_deg) and len(azimuths_deg) + len(starts_deg) <= most:
            step_deg /= 2
            middles_deg = starts_deg + step_deg
            logs = self._fine.along(self._ground, middles_deg)
            azimuths_deg = np.r_[azimuths_deg, middles_deg]
            solved.append(logs)
            far_apart = math.radians(step_deg) * nodes_m > _CLOSEST_CELLS * self._cell_m
            gaps = np.abs(logs.real - (left + right) / 2) * (_is_audible(logs) & far_apart)
            gaps_db = DB_PER_NEPER * gaps.max(axis=1)
            change_db = float(gaps_db.max())
            split = gaps_db > TOLERANCE_DB / 2
            starts_deg = np.r_[starts_deg[split], middles_deg[split]]
            left = np.vstack([left[split], logs.real[split]])
            right = np.vstack([logs.real[split], right[split]])
        order = np.argsort(azimuths_deg)
        return Fan(azimuths_deg[order], nodes_m, np.vstack(solved)[order]), change_db

    def errors(self, azimuths_deg: FloatArray | None = None) -> Fan:
        """The errors of ln W on these radials, or by default on radials all round.

        They join in quadrature the mesh's error, the other grounds that may be there, and part of the relief's effect.
        """
        solver, ground = self._coarse, self._ground
        if azimuths_deg is None:
            azimuths_deg = even_azimuths_deg(1 if ground.uniform else _ERROR_RADIALS)
        best_deltas = ground.deltas(azimuths_deg, solver.nodes_m, solver.edges_m)
        others = list(ground.other_deltas(azimuths_deg, solver.nodes_m, solver.edges_m))
        best_logs, *other_logs = solver.solve(ground, azimuths_deg, [best_deltas, *(deltas for _, deltas in others)])
        if ground.uniform:
            variance = 0 * best_logs
        else:
            variance = _squared_parts(self._fine_at_coarse_nodes(azimuths_deg) - best_logs)
        for (weight, _), logs in zip(others, other_logs, strict=True):
            variance += weight * _squared_parts(logs - best_logs)
        if ground.elevation:
            variance += judgement.RELIEF_SD**2 * _squared_parts(best_logs - solver.without_relief(best_deltas))
        return Fan(azimuths_deg, solver.nodes_m, np.sqrt(variance.real) + 1j * np.sqrt(variance.imag))

    def at_points(self, azimuth_deg: FloatArray, distance_m: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """ln W [point] and its errors [point]. Each point gets a radial of its own."""
        logs, errors = [], []
        for batch in np.array_split(np.arange(len(distance_m)), 1 + len(distance_m) // _ERROR_RADIALS):
            batch_logs = self._fine.along(self._ground, azimuth_deg[batch])
            error_fan = self.errors(azimuth_deg[batch])
            for radial, point_m in enumerate(distance_m[batch]):
                logs.append(np.interp(point_m, self._fine.nodes_m, batch_logs[radial]))
                errors.append(np.interp(point_m, error_fan.distance_m, error_fan.logs[radial]))
        return np.array(logs), np.array(errors)


def _panels_to_try(ground: RadialGround, cells: float) -> list[int]:
    """The meshes that have a node for every two of a radial's `cells`, or at least the finest two."""
    if ground.uniform:
        return [0]
    ladder = _PANELS_OVER_RELIEF if ground.elevation else _PANELS
    return [panels for panels in ladder if panels * _ORDER > cells / 2 or panels in ladder[-2:]]


def even_azimuths_deg(count: int) -> FloatArray:
    return 360 * np.arange(count) / count


def _is_audible(logs: ComplexArray) -> np.ndarray:
    return DB_PER_NEPER * logs.real > _FAINT_DB


def _squared_parts(gaps: ComplexArray) -> ComplexArray:
    return gaps.real**2 + 1j * gaps.imag**2
