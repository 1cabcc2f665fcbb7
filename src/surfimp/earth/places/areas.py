"""An area of the earth: which places lie in it, and where lines from a transmitter enter and leave it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, Disc, destination, distance_and_azimuth, wrap_deg
from surfimp.physics.constants import ComplexArray, FloatArray

# GeoJSON's edges are straight in longitude and latitude. In steps this short they are straight on any plane too.
_STEP_DEG = 0.05
_WORLD = (-180.0, -90.0, 180.0, 90.0)
# Crossings nearer together than this are the two sides of a cut, such as that at 180°.
_SLIVER_M = 0.5
# An edge that is no longer than this the other way round the earth jumps across 180°.
_SHORT_JUMP_DEG = 60.0


@dataclass(frozen=True)
class Area:
    """Polygons as rings of longitude and latitude; or all that is `outside` them."""

    polygons: list[list[FloatArray]]
    outside: bool = False
    notes: Sequence[str] = ()
    """What its file held that is left out."""
    cell_m: float = 0.0
    """If it is made of a grid's cells, their size."""

    @cached_property
    def _shape(self) -> Any:
        parts = []
        for outer, *holes in self.polygons:
            polygon = _filled(outer)
            if holes:
                polygon = shapely.difference(polygon, shapely.union_all([_filled(hole) for hole in holes]))
            parts.append(polygon)
        shape = shapely.union_all(parts) if parts else shapely.MultiPolygon()
        shapely.prepare(shape)
        return shape

    def contains(self, latitude: Any, longitude: Any) -> np.ndarray:
        # Just inside the edge of the world, where the polygons are cut.
        longitude = np.clip(wrap_deg(longitude), -180 + 1e-9, 180 - 1e-9)
        latitude = np.clip(latitude, -90 + 1e-9, 90 - 1e-9)
        return shapely.intersects_xy(self._shape, longitude, latitude) ^ self.outside

    def rim(self) -> tuple[FloatArray, FloatArray]:
        """Latitudes and longitudes all round it."""
        return tuple(shapely.get_coordinates(shapely.segmentize(self._shape.boundary, 10 * _STEP_DEG)).T[::-1])

    def coasts(self, disc: Disc) -> list[FloatArray]:
        """Its boundary on and near a disc, as lines of latitude and longitude."""
        reach_deg = math.degrees(1.1 * disc.radius_m / EARTH_RADIUS_M) + _STEP_DEG
        near = shapely.clip_by_rect(
            self._shape.boundary, -181, disc.latitude - reach_deg, 181, disc.latitude + reach_deg
        )
        lines = []
        for part in shapely.get_parts(shapely.segmentize(near, _STEP_DEG)):
            line = shapely.get_coordinates(part)[:, ::-1]
            close = distance_and_azimuth(disc.latitude, disc.longitude, *line.T)[0] < 1.1 * disc.radius_m + 6e3
            cut = np.abs(line) >= np.array([90, 180]) - 1e-9
            kept = (close[1:] | close[:-1]) & ~(cut[1:] & cut[:-1]).any(axis=1)
            ends = np.flatnonzero(np.diff(np.r_[0, kept, 0]))
            lines += [line[start : end + 1] for start, end in ends.reshape(-1, 2)]
        return lines


def unwrapped(ring: FloatArray) -> FloatArray:
    """The ring closed, and with every edge straight in longitude, as in RFC 7946.

    Raises ValueError if an edge may run either way round the earth.
    """
    ring = ring[np.r_[True, np.diff(ring, axis=0).any(axis=1)]]
    ring = np.vstack([ring, ring[:1]]) if (ring[0] != ring[-1]).any() else ring.copy()
    longitude, latitude = ring.T
    jumps = np.diff(longitude)
    turns = np.round(jumps / 360)
    along_a_pole = (np.abs(latitude[1:]) == 90) & (latitude[1:] == latitude[:-1])
    turns[(np.abs(jumps) <= 180) | along_a_pole] = 0
    other_way = np.abs(jumps - 360 * turns)
    # From 180° to −180° is a step on the spot, unless it is the side of a box that spans the earth.
    upright = (np.roll(jumps, 1) == 0) & (np.roll(jumps, -1) == 0)
    turns[(other_way < 1e-6) & (upright | (np.diff(latitude) != 0))] = 0
    long = (turns != 0) & (other_way > _SHORT_JUMP_DEG)
    # One that ends on the cut was clipped there; and one long edge among short ones closes no ring round a pole.
    clipped = (longitude[1:] % 360 == 180) | (longitude[:-1] % 360 == 180)
    alone = long.sum() == 1 and turns.sum() != 0 and np.sort(other_way)[-2] < other_way.max() / 2
    unsure = np.flatnonzero(long & ~clipped)
    if unsure.size and not alone:
        raise ValueError(
            f"its edge from {longitude[unsure[0]]:g}° to {longitude[unsure[0] + 1]:g}° of longitude may run either way "
            "round the earth; add a point half way along each such edge"
        )
    ring[1:, 0] -= 360 * np.cumsum(np.where(long, 0, turns))
    return closed_over_the_pole(ring)


def closed_over_the_pole(ring: FloatArray) -> FloatArray:
    """A ring that ends a whole turn from where it began holds the nearer pole."""
    if abs(ring[-1, 0] - ring[0, 0]) < 180:
        return ring
    pole = math.copysign(90, ring[:, 1].mean())
    return np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole], ring[0]])


def _filled(ring: FloatArray) -> Any:
    """The shape within one ring, whether it is cut at 180° as GeoJSON asks, jumps across it, or runs round a pole."""
    ring = unwrapped(ring)
    if len(ring) < 4:
        return shapely.Polygon()
    shape = shapely.make_valid(shapely.Polygon(ring)).buffer(0)
    if np.abs(ring[:, 0]).max() <= 180:
        return shape
    copies = [_shifted_east(shape, shift_deg) for shift_deg in range(-720, 721, 360)]
    return shapely.intersection(shapely.union_all(copies), shapely.box(*_WORLD))


def _shifted_east(shape: Any, shift_deg: int) -> Any:
    return shapely.transform(shape, lambda points: points + np.array([shift_deg, 0]))


def _edges_from_centre(area: Area, disc: Disc) -> ComplexArray:
    """The start and end of each edge of an area's coasts, as [2, edge]: metres north + i east of a disc's centre."""
    edges: list[np.ndarray] = [np.empty((2, 0))]
    for coast in area.coasts(disc):
        distance_m, azimuth_deg = distance_and_azimuth(disc.latitude, disc.longitude, *coast.T)
        points = distance_m * np.exp(1j * np.radians(azimuth_deg))
        edges.append(np.array([points[:-1], points[1:]]))
    return np.hstack(edges)


class Horizon:
    """Some areas as seen from one place, out to a range. Where they overlap, the first holds."""

    def __init__(self, areas: list[Area], disc: Disc) -> None:
        self._areas = areas
        self._disc = disc
        self._edges = [_edges_from_centre(area, disc) for area in areas]

    def stretches(self, azimuth_deg: float) -> tuple[FloatArray, np.ndarray]:
        """The end of each stretch along one geodesic, and its area counted from 1; 0 for none."""
        crossings = []
        for edges in self._edges:
            turned = edges * np.exp(-1j * math.radians(azimuth_deg))
            start, end = turned[:, (turned[0].imag > 0) != (turned[1].imag > 0)]
            at_m = start.real + (end - start).real * start.imag / (start - end).imag
            crossings.append(at_m[(at_m > 0) & (at_m < self._disc.radius_m)])
        ends_m = np.sort(np.concatenate([*crossings, [self._disc.radius_m]]))
        ends_m = ends_m[np.r_[np.diff(ends_m, prepend=0)[:-1] > _SLIVER_M, True]]
        # Each stretch is judged at its middle. A count of crossings would fail from a centre that lies on an edge.
        middles_m = ends_m - np.diff(ends_m, prepend=0) / 2
        middles = destination(self._disc.latitude, self._disc.longitude, azimuth_deg, middles_m)
        owners = np.zeros(len(ends_m), dtype=int)
        for number in range(len(self._areas), 0, -1):
            owners[self._areas[number - 1].contains(*middles)] = number
        changes = np.r_[np.diff(owners) != 0, True]
        return ends_m[changes], owners[changes]
