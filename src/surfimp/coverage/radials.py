"""The attenuation function along many radials from one transmitter, over ground that changes anyhow."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.places.elevation import Elevation
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.volterra import Mesh, MixedPathOperator, Reference

if TYPE_CHECKING:
    from surfimp.physics.relief import Surface

TOLERANCE_DB = 0.1
# Below this |W| no receiver hears the ground wave, and no accuracy is sought. The errors still show what was reached.
_FAINT_DB = -80.0
_ORDER, _PANELS, _PROBES = 6, (48, 96, 192, 384), 16
# Over relief a radial costs a hundred times as much, so there are fewer, and the relief is smoothed to the finer mesh.
_RELIEF_PANELS, _RELIEF_RADIALS, _PROBES_OVER_RELIEF = (32, 48, 72, 108), 1024, 8
# The first panel spans this many radians of the beat, and each at most this share of its distance from the mast.
_FIRST_RAD, _GROWTH = 0.5, 0.5
# Radials to begin with: an island that subtends half their spacing can be missed. And those for the errors.
_FIRST_RADIALS, _ERROR_RADIALS = 512, 96
# Radials are not put closer than this share of a cell. And this many are solved at a time, for memory's sake.
_CLOSEST, _BATCH = 0.0625, 256
# Over uniform ground: distances to a radian of the beat, and their least and greatest number.
_TO_A_RADIAN, _DISTANCES = 4, (3000, 200_000)


class Course(Protocol):
    """The ground along radials. Nodes stand for the intervals between `edges_m`."""

    uniform: bool
    elevation: Elevation | None

    def reliefs(self, azimuths_deg: FloatArray) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Distances; and as [radial, distance], the elevations and whether they are known."""

    def deltas(self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray) -> ComplexArray:
        """δₘ as [radial, node]."""

    def others(
        self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray
    ) -> Iterator[tuple[float, ComplexArray]]:
        """Other grounds that may be there. Each adds its weight times its squared gap to a variance."""


class Fan(NamedTuple):
    """`logs` is ln W with its phase unwrapped, or the standard deviations of its parts: [radial, distance]."""

    azimuths_deg: FloatArray
    distance_m: FloatArray
    logs: ComplexArray

    def at(self, azimuth_deg: FloatArray, distance_m: FloatArray) -> ComplexArray:
        turn = np.r_[self.azimuths_deg, self.azimuths_deg[0] + 360]
        radial, across = np.divmod(np.interp(azimuth_deg % 360, turn, np.arange(len(turn))), 1)
        place = np.interp(distance_m, self.distance_m, np.arange(len(self.distance_m)))
        step = np.minimum(place.astype(int), len(self.distance_m) - 2)
        sides = [
            self.logs[own, step] + (place - step) * (self.logs[own, step + 1] - self.logs[own, step])
            for own in ((radial.astype(int) + side) % len(self.azimuths_deg) for side in (0, 1))
        ]
        return sides[0] + across * (sides[1] - sides[0])


class _Solver:
    """ln W at its nodes: on a mesh of so many panels, or with none in closed form for uniform ground."""

    def __init__(
        self, frequency_hz: float, earth_radius_m: float, length_m: float, largest: float, panels: int
    ) -> None:
        self._frequency_hz, self._earth_radius_m, self._operator = frequency_hz, earth_radius_m, None
        radian_m = 2 / (wavenumber_rad_m(frequency_hz) * max(largest, 1e-6) ** 2)
        if not panels:
            count = int(np.clip(_TO_A_RADIAN * length_m / radian_m, *_DISTANCES))
            near_m = np.geomspace(min(radian_m, length_m / count) / 10, length_m, 600)
            self.nodes_m = np.unique(np.r_[near_m, np.linspace(0, length_m, count)[1:]].round(4))
            self.edges_m = np.r_[0, self.nodes_m]
            return
        first_m, widest_m = _FIRST_RAD * radian_m * _PANELS[0] / panels, length_m / panels
        mesh = Mesh.graded(
            np.empty(0),
            length_m,
            lambda x, _: min(max(first_m, _GROWTH * x), max(widest_m / 8, _GROWTH * x), widest_m),
            _ORDER,
        )
        self._operator = MixedPathOperator(Reference(frequency_hz, earth_radius_m), mesh, np.empty(0))
        self.nodes_m, self.edges_m = mesh.nodes_m.ravel(), np.r_[0, np.cumsum(mesh.stretch_m * mesh.weights)]

    def level(self, deltas: ComplexArray) -> ComplexArray:
        """From δₘ [radial, node], with no relief."""
        if self._operator:
            return _logs(self._operator.at_nodes(deltas))
        sphere = {"earth_radius_m": self._earth_radius_m}
        return _logs(np.array([attenuation(self._frequency_hz, own[0], self.nodes_m, **sphere) for own in deltas]))

    def solve(self, course: Course, azimuths_deg: FloatArray, grounds: list[ComplexArray]) -> list[ComplexArray]:
        """For each of several grounds [radial, node]. Over relief each radial has a kernel of its own."""
        if course.elevation is None or self._operator is None:
            return [self.level(own) for own in grounds]
        from surfimp.physics.relief import Hills

        found = []
        for index, surface in enumerate(surfaces_of(course, self._frequency_hz, azimuths_deg)[0]):
            operator = MixedPathOperator(Hills(surface, self._earth_radius_m), self._operator.mesh, np.empty(0))
            logs = _logs(operator.at_nodes(np.array([own[index] for own in grounds])))
            found.append(logs + 1j * surface.lag_rad(self.nodes_m, self._earth_radius_m).astype(np.float32))
        return list(np.swapaxes(found, 0, 1))

    def along(self, course: Course, azimuths_deg: FloatArray) -> ComplexArray:
        parts = np.array_split(azimuths_deg, math.ceil(len(azimuths_deg) / _BATCH))
        return np.vstack(
            [self.solve(course, own, [course.deltas(own, self.nodes_m, self.edges_m)])[0] for own in parts]
        )


def surfaces_of(course: Course, frequency_hz: float, azimuths_deg: FloatArray) -> tuple[list["Surface"], np.ndarray]:
    """The relief of each radial as it is solved; and whether its elevations are known, at even steps along it."""
    from surfimp.physics.relief import Surface

    distance_m, elevations_m, known = course.reliefs(azimuths_deg)
    return [Surface(frequency_hz, distance_m, own, _RELIEF_PANELS[-1]) for own in elevations_m], known


def _logs(w: ComplexArray) -> ComplexArray:
    return (np.log(np.abs(w) + 1e-300) + 1j * np.unwrap(np.angle(w))).astype(np.complex64)


class Radials:
    """It refines its mesh until two agree, and what they still differ by is part of the errors."""

    def __init__(
        self, course: Course, frequency_hz: float, earth_radius_m: float, length_m: float, cell_m: float
    ) -> None:
        self._course, self._cell_m, probes = (
            course,
            cell_m,
            _evenly(_PROBES_OVER_RELIEF if course.elevation else _PROBES),
        )
        steps_m = np.linspace(0, length_m, 101)
        largest = float(np.abs(course.deltas(probes, steps_m[1:], steps_m)).max())
        ladder = _RELIEF_PANELS if course.elevation else _PANELS
        counts = (
            [0]
            if course.uniform
            else [own for own in ladder if own * _ORDER > length_m / cell_m / 2 or own in ladder[-2:]]
        )
        self._fine = self._coarse = _Solver(frequency_hz, earth_radius_m, length_m, largest, counts[0])
        self.mesh_error_db = 0.0
        for panels in counts[1:]:
            self._coarse, self._fine = self._fine, _Solver(frequency_hz, earth_radius_m, length_m, largest, panels)
            coarse, fine = self._coarse.along(course, probes), self._on_coarse(probes)
            gaps_db = DB_PER_NEPER * np.abs((fine - coarse).real) * (DB_PER_NEPER * fine.real > _FAINT_DB)
            self.mesh_error_db = float(np.quantile(gaps_db, 0.98))
            if self.mesh_error_db < TOLERANCE_DB:
                break

    def _on_coarse(self, azimuths_deg: FloatArray) -> ComplexArray:
        return np.array(
            [
                np.interp(self._coarse.nodes_m, self._fine.nodes_m, own)
                for own in self._fine.along(self._course, azimuths_deg)
            ]
        )

    def fan(self, count: int | None, most: int) -> tuple[Fan, float]:
        """With no `count`, a radial goes between any two until it changes nothing. Also gives the last change in dB."""
        most = _RELIEF_RADIALS if self._course.elevation else most
        azimuths = _evenly(1 if self._course.uniform else count or _FIRST_RADIALS // 2)
        nodes_m, logs = self._fine.nodes_m, self._fine.along(self._course, azimuths)
        starts, before, after = azimuths, logs.real, np.roll(logs.real, -1, axis=0)
        found, step, change_db = [(azimuths, logs)], 360 / len(azimuths), 0.0
        while (
            len(starts)
            and not (count or self._course.uniform)
            and sum(len(own) for own, _ in found) + len(starts) <= most
        ):
            step /= 2
            found.append((starts + step, logs := self._fine.along(self._course, starts + step)))
            counted = (DB_PER_NEPER * logs.real > _FAINT_DB) & (math.radians(step) * nodes_m > _CLOSEST * self._cell_m)
            gaps_db = DB_PER_NEPER * (np.abs(logs.real - (before + after) / 2) * counted).max(axis=1)
            again = gaps_db > TOLERANCE_DB / 2
            change_db = float(gaps_db.max())
            starts = np.r_[starts[again], starts[again] + step]
            before, after = np.vstack([before[again], logs.real[again]]), np.vstack([logs.real[again], after[again]])
        azimuths = np.concatenate([own for own, _ in found])
        order = np.argsort(azimuths)
        return Fan(azimuths[order], nodes_m, np.vstack([own for _, own in found])[order]), change_db

    def errors(self, azimuths_deg: FloatArray | None = None) -> Fan:
        """On these radials, or on some all round."""
        solver, course = self._coarse, self._course
        azimuths = _evenly(1 if course.uniform else _ERROR_RADIALS) if azimuths_deg is None else azimuths_deg
        best = course.deltas(azimuths, solver.nodes_m, solver.edges_m)
        others = list(course.others(azimuths, solver.nodes_m, solver.edges_m))
        centre, *moved = solver.solve(course, azimuths, [best, *(deltas for _, deltas in others)])
        variance = 0 * centre if course.uniform else _squares(self._on_coarse(azimuths) - centre)
        for (weight, _), own in zip(others, moved, strict=True):
            variance += weight * _squares(own - centre)
        if course.elevation:
            variance += judgement.RELIEF_SD**2 * _squares(centre - solver.level(best))
        return Fan(azimuths, solver.nodes_m, np.sqrt(variance.real) + 1j * np.sqrt(variance.imag))

    def at_points(self, azimuth_deg: FloatArray, distance_m: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """ln W and its errors, each on a radial of its own."""
        values, errors = [], []
        for some in np.array_split(np.arange(len(distance_m)), 1 + len(distance_m) // _ERROR_RADIALS):
            logs, fan = self._fine.along(self._course, azimuth_deg[some]), self.errors(azimuth_deg[some])
            values += [
                np.interp(at_m, self._fine.nodes_m, own) for at_m, own in zip(distance_m[some], logs, strict=True)
            ]
            errors += [
                np.interp(at_m, fan.distance_m, own) for at_m, own in zip(distance_m[some], fan.logs, strict=True)
            ]
        return np.array(values), np.array(errors)


def _evenly(count: int) -> FloatArray:
    return 360 * np.arange(count) / count


def _squares(gaps: ComplexArray) -> ComplexArray:
    return gaps.real**2 + 1j * gaps.imag**2
