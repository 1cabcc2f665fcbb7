"""Gridded values at any place: a window of one grid, and the surface's elevation from tiles with gaps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.spatial import KDTree

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, destination, unit_vectors, wrap_deg
from surfimp.physics.constants import FloatArray

# In cells: where a place that cannot be projected is taken to lie.
_FAR_OUTSIDE = -1e6


# A place this many cells from known ones, as on a seam between tiles, still counts as known.
_SEAM_CELLS = 1.5
# Two samples to a cell, within these numbers along a line.
_SAMPLES = (50, 4000)


@dataclass(frozen=True)
class GriddedField:
    """One quantity on the cells of a grid.

    With a `crs`, `first` and `second` are its rows' y and its columns' x. Without one, they are each cell's latitude
    and longitude.
    """

    name: str
    bands: FloatArray
    """Value and standard deviation in SI units, as [band, row, column]. A gap holds those of the nearest known cell."""
    gaps: FloatArray
    """For each cell, how many cells away the nearest known one is."""
    crs: str
    first: FloatArray
    second: FloatArray
    cell_m: float

    def at(self, latitude: FloatArray, longitude: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The value, its standard deviation, and how many cells the place lies from known ones."""
        indices = self._by_axes(latitude, longitude) if self.crs else self._by_places(latitude, longitude)
        indices = np.nan_to_num(indices.reshape(2, -1), nan=_FAR_OUTSIDE, posinf=_FAR_OUTSIDE, neginf=_FAR_OUTSIDE)
        inside = np.clip(indices, 0, np.array(self.gaps.shape)[:, None] - 1)
        beyond_edge = np.maximum(np.abs(indices - inside).max(axis=0) - 0.5, 0)
        away = self.gaps[tuple(inside.round().astype(int))] + beyond_edge
        value, sd = (map_coordinates(band, inside, float, order=1, mode="nearest") for band in self.bands)
        return value.reshape(latitude.shape), sd.reshape(latitude.shape), away.reshape(latitude.shape)

    @property
    def placed(self) -> np.ndarray:
        """Whether each cell has a position."""
        return np.ones((len(self.first), len(self.second)), dtype=bool) if self.crs else np.isfinite(self.first)

    def with_cells(self, values: FloatArray, errors: FloatArray, known: np.ndarray) -> "GriddedField":
        """This grid with these values. Each cell that is not `known` takes those of the nearest that is."""
        gaps, nearest = distance_transform_edt(~known, return_indices=True)
        bands = np.array([band[tuple(nearest)] for band in (values, errors)], dtype=np.float32)
        return replace(self, bands=bands, gaps=gaps.astype(np.float32))

    def places(self) -> tuple[FloatArray, FloatArray]:
        """Every cell's latitude and longitude."""
        if not self.crs:
            return self.first, self.second
        return self._transformer.transform(*np.meshgrid(self.second, self.first), direction="INVERSE")[::-1]

    def known_places(self, most: int = 100_000) -> tuple[FloatArray, FloatArray]:
        """Latitude and longitude of the known cells, or of an even share of them."""
        rows, columns = np.nonzero(self.gaps == 0)
        chosen = np.random.default_rng(0).permutation(len(rows))[:most]
        rows, columns = rows[chosen], columns[chosen]
        if not self.crs:
            return self.first[rows, columns], self.second[rows, columns]
        return self._transformer.transform(self.second[columns], self.first[rows], direction="INVERSE")[::-1]

    @cached_property
    def _transformer(self) -> Transformer:
        return Transformer.from_crs(4326, self.crs, always_xy=True)

    def _by_axes(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """The fractional row and column of each place, on a grid that has a CRS."""
        x, y = self._transformer.transform(longitude, latitude)
        if CRS.from_user_input(self.crs).is_geographic:
            middle = (self.second[0] + self.second[-1]) / 2
            x = middle + wrap_deg(x - middle)
        return np.array([_index(self.first, y), _index(self.second, x)])

    @cached_property
    def _tree(self) -> tuple[Any, FloatArray, np.ndarray]:
        points = unit_vectors(self.first, self.second)
        placed = np.argwhere(np.isfinite(points[..., 0]))
        return KDTree(points[tuple(placed.T)]), points, placed

    def _by_places(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """The fractional row and column of each place, on a grid that has only its cells' positions.

        They are those of the nearest cell, plus a step along the grid's own two directions. That holds at the pole too.
        """
        tree, points, placed = self._tree
        wanted = unit_vectors(latitude, longitude).reshape(-1, 3)
        _, hits = tree.query(np.nan_to_num(wanted))
        nearest = placed[hits]
        down, across = (self._cell_vectors(nearest, step) for step in np.eye(2, dtype=int))
        gap = wanted - points[tuple(nearest.T)]
        # Least squares for gap = steps · (down, across).
        aa, ab, bb = _dot(down, down), _dot(down, across), _dot(across, across)
        a, b = _dot(down, gap), _dot(across, gap)
        with np.errstate(invalid="ignore", divide="ignore"):
            steps = np.array([bb * a - ab * b, aa * b - ab * a]) / (aa * bb - ab**2)
        # A place on the far side of the earth has no part along the grid, and a cell with no neighbours no directions.
        reach = np.where(np.isfinite(steps).all(axis=0), 1, self.cell_m / EARTH_RADIUS_M)
        indices = nearest.T + np.nan_to_num(steps, posinf=0, neginf=0)
        return np.where(np.linalg.norm(gap, axis=1) < reach, indices, np.nan)

    def _cell_vectors(self, cells: np.ndarray, step: np.ndarray) -> FloatArray:
        """How the position's unit vector changes over one `step` of row or column, at each of `cells` [cell, 2]."""
        _, points, _ = self._tree

        def if_placed(neighbours: np.ndarray) -> np.ndarray:
            rows, columns = neighbours.T
            return np.where(np.isfinite(points[rows, columns, 0])[:, None], neighbours, cells)

        before = if_placed(np.maximum(cells - step, 0))
        after = if_placed(np.minimum(cells + step, np.array(self.gaps.shape) - 1))
        cells_apart = np.maximum((after - before).sum(axis=1), 1)
        return (points[tuple(after.T)] - points[tuple(before.T)]) / cells_apart[:, None]


def _dot(left: FloatArray, right: FloatArray) -> FloatArray:
    return np.einsum("pi,pi->p", left, right)


def _index(axis: FloatArray, values: FloatArray) -> FloatArray:
    """The fractional index of each value along an axis, extrapolated past its ends."""
    sign = np.sign(axis[-1] - axis[0])
    axis, values = sign * axis, sign * values
    before = np.minimum(values - axis[0], 0) / (axis[1] - axis[0])
    after = np.maximum(values - axis[-1], 0) / (axis[-1] - axis[-2])
    return np.interp(values, axis, np.arange(len(axis))) + (before + after)


@dataclass(frozen=True)
class Elevation:
    tiles: list[GriddedField]
    """Where they overlap, the first holds."""

    @property
    def cell_m(self) -> float:
        return min(tile.cell_m for tile in self.tiles)

    def along(
        self, start: tuple[float, float], azimuths_deg: FloatArray, length_m: float
    ) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Distances; and as [line, distance], the elevations and whether they are known.

        A line runs straight across a gap, and level beyond the last known place.
        """
        distance_m = np.linspace(0, length_m, int(np.clip(2 * length_m / self.cell_m, *_SAMPLES)))
        latitude, longitude = destination(*start, azimuths_deg[:, None], distance_m)
        elevation_m = np.zeros(latitude.shape)
        least_away = np.full(latitude.shape, np.inf)
        for tile in self.tiles:
            unknown = least_away > 0
            values_m, _, away = tile.at(latitude[unknown], longitude[unknown])
            elevation_m[unknown] = np.where(away < least_away[unknown], values_m, elevation_m[unknown])
            least_away[unknown] = np.minimum(away, least_away[unknown])
        known = least_away <= _SEAM_CELLS
        for line_m, line_known in zip(elevation_m, known, strict=True):
            line_m[:] = np.interp(distance_m, distance_m[line_known], line_m[line_known]) if line_known.any() else 0
        return distance_m, elevation_m, known
