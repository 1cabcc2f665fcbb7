"""Gridded values at any place: a window of one grid, a mosaic of tiles, and the surface's elevation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.spatial import KDTree

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, Disc, destination, unit_vectors, wrap_deg
from surfimp.physics.constants import FloatArray

# In cells: where a place that cannot be projected is taken to lie.
_FAR_OUTSIDE = -1e6

# A mosaic reaches this many cells beyond its disc, and is thinned to hold no more than this many.
_MARGIN_CELLS, _MOST_MOSAIC_CELLS = 4, 10_000_000
# Tiles are ranked by the size of their cells, in steps of this factor.
_LIKE_CELLS_RATIO = 1.5

# A place this many cells from known ones, as on a seam between thinned tiles, still counts as known.
_SEAM_CELLS = 1.5
# A line of elevations has two samples to a cell, within these least and greatest numbers.
_ELEVATION_SAMPLES = (50, 4000)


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
        indices = self.indices_by_axes(latitude, longitude) if self.crs else self._by_places(latitude, longitude)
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

    def edge_places(self) -> tuple[FloatArray, FloatArray]:
        """Latitude and longitude of the outermost cells."""
        edge = np.ones(self.gaps.shape, dtype=bool)
        edge[1:-1, 1:-1] = False
        return self._places_of(*np.nonzero(edge))

    def known_places(self, most: int = 100_000) -> tuple[FloatArray, FloatArray]:
        """Latitude and longitude of the known cells, or of an even share of them."""
        rows, columns = np.nonzero(self.gaps == 0)
        chosen = np.random.default_rng(0).permutation(len(rows))[:most]
        return self._places_of(rows[chosen], columns[chosen])

    def _places_of(self, rows: np.ndarray, columns: np.ndarray) -> tuple[FloatArray, FloatArray]:
        if not self.crs:
            return self.first[rows, columns], self.second[rows, columns]
        return self._transformer.transform(self.second[columns], self.first[rows], direction="INVERSE")[::-1]

    @cached_property
    def _transformer(self) -> Transformer:
        return Transformer.from_crs(4326, self.crs, always_xy=True)

    def indices_by_axes(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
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


def mosaic(tiles: list[GriddedField], disc: Disc, name: str) -> tuple[GriddedField, FloatArray]:
    """The cells that cover a disc, and the tiles' values there, with NaN where none has any.

    Where tiles overlap the finest holds, and of like ones the first. The cells continue those of the finest, so a grid
    gives the same mosaic however it is cut.
    """
    if len(tiles) == 1:
        return _cropped(tiles[0], disc)
    finest = min(tiles, key=lambda tile: (tile.cell_m, tile.name))
    lattice = _lattice_of(finest, disc)
    boxes = np.array([_box(lattice, tile.edge_places()) for tile in tiles])
    low, high = _box(lattice, places_on(disc), _MARGIN_CELLS)
    low, high = np.maximum(low, boxes[:, 0].min(axis=0)), np.minimum(high, boxes[:, 1].max(axis=0))
    step = max(math.ceil(math.sqrt(np.prod(np.maximum(high - low, 0)) / _MOST_MOSAIC_CELLS)), 1)
    rows, columns = (np.arange(start, stop, step) for start, stop in zip(low, high, strict=True))
    y = lattice.first[0] + rows * (lattice.first[1] - lattice.first[0])
    x = lattice.second[0] + columns * (lattice.second[1] - lattice.second[0])

    values = np.full((len(y), len(x)), np.nan)
    fineness = [round(math.log(tile.cell_m / finest.cell_m, _LIKE_CELLS_RATIO)) for tile in tiles]
    for index in np.argsort(fineness, kind="stable"):
        (top, left), (bottom, right) = boxes[index] + [[-1], [1]]
        in_rows, in_columns = (rows >= top) & (rows < bottom), (columns >= left) & (columns < right)
        if in_rows.any() and in_columns.any():
            sampled, _, away = tiles[index].at(*replace(lattice, first=y[in_rows], second=x[in_columns]).places())
            part = np.ix_(in_rows, in_columns)
            values[part] = np.where(np.isnan(values[part]) & (away < 1e-3), sampled, values[part])
    return replace(lattice, name=name, first=y, second=x, cell_m=step * lattice.cell_m), values


def _cropped(tile: GriddedField, disc: Disc) -> tuple[GriddedField, FloatArray]:
    values = np.where(tile.gaps == 0, tile.bands[0], np.nan).astype(float)
    if not tile.crs:
        return tile, values
    (top, left), (bottom, right) = np.maximum(_box(tile, places_on(disc), _MARGIN_CELLS), 0)
    return replace(tile, first=tile.first[top:bottom], second=tile.second[left:right]), values[top:bottom, left:right]


def _lattice_of(tile: GriddedField, disc: Disc) -> GriddedField:
    """Two rows and two columns, from which even cells run on: the tile's own, or else a plane's about the disc."""
    if tile.crs:
        crs = tile.crs
        y, x = _middle_lines(tile.first), _middle_lines(tile.second)
    else:
        crs = f"+proj=aeqd +lat_0={disc.latitude} +lon_0={disc.longitude} +datum=WGS84 +units=m"
        y = x = np.array([0, tile.cell_m])
    return GriddedField(tile.name, np.empty(0), np.empty(0), crs, y, x, tile.cell_m)


def _middle_lines(axis: FloatArray) -> FloatArray:
    middle = len(axis) // 2
    return np.linspace(axis[0], axis[-1], len(axis))[middle - 1 : middle + 1]


def places_on(disc: Disc) -> tuple[FloatArray, FloatArray]:
    """Latitudes and longitudes that fill a disc."""
    return destination(disc.latitude, disc.longitude, np.arange(360.0)[:, None], np.linspace(0, disc.radius_m, 50))


def _box(grid: GriddedField, places: tuple[FloatArray, FloatArray], margin: int = 0) -> np.ndarray:
    """The first row and column that these places need, and one past the last, as [end, axis]."""
    indices = grid.indices_by_axes(*places).reshape(2, -1)
    indices = indices[:, np.isfinite(indices).all(axis=0)].round()
    if not indices.size:
        return np.zeros((2, 2), dtype=int)
    return np.array([indices.min(axis=1) - margin, indices.max(axis=1) + 1 + margin]).astype(int)


@dataclass(frozen=True)
class Elevation:
    """The surface on which the wave travels."""

    surface: GriddedField
    description: str
    """The files' range of elevations, for `check`."""

    @property
    def cell_m(self) -> float:
        return self.surface.cell_m

    def along(
        self, start: tuple[float, float], azimuths_deg: FloatArray, length_m: float
    ) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Distances; and as [line, distance], the elevations and whether they are known.

        A line runs straight across a gap, and level beyond the last known place. One that meets no known place is
        level at the elevation nearest to its start.
        """
        distance_m = np.linspace(0, length_m, int(np.clip(2 * length_m / self.cell_m, *_ELEVATION_SAMPLES)))
        elevation_m, _, away = self.surface.at(*destination(*start, azimuths_deg[:, None], distance_m))
        known = away <= _SEAM_CELLS
        for line_m, line_known in zip(elevation_m, known, strict=True):
            if line_known.any():
                line_m[:] = np.interp(distance_m, distance_m[line_known], line_m[line_known])
            else:
                line_m[:] = line_m[0]
        return distance_m, elevation_m, known
