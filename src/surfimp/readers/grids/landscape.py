"""Grids that are no layer's parameter: elevations, and classes such as land cover or geology."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from rasterio import features
from scipy.ndimage import map_coordinates, uniform_filter

from surfimp.campaign.layers import Quantity
from surfimp.campaign.limits import ELEVATIONS_M
from surfimp.campaign.schema import ElevationSpec, RegionSpec, Span
from surfimp.earth.places.areas import Area
from surfimp.earth.places.geodesy import Disc, from_unit_vectors, unit_vectors
from surfimp.earth.places.gridded import GriddedField
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError, is_no_data_mark
from surfimp.readers.grids.opening import opened
from surfimp.readers.grids.units import conversion
from surfimp.readers.grids.window import window_of

# No path is solved in more detail than this many cells across the area give, and no map of classes is drawn in more.
_ELEVATIONS_ACROSS, _CLASSES_ACROSS = 3000, 500
# Beyond this many patches of one class, the smallest join their neighbours.
_MOST_PATCHES = 3000


def read_elevations(path: Path, name: str, spec: ElevationSpec, disc: Disc, notes: list[str]) -> GriddedField | None:
    """A grid's elevations on a disc in metres, or None if it has none there. This adds to `notes`."""
    with opened(path, name, Quantity(grid=name, variable=spec.variable, crs=spec.crs)) as source:
        window = window_of(source, disc)
        if window is None:
            return None
        blank = window.blank_field(source, name)
        raw = window.read(source.values.read)
    scale, _ = conversion(source.values.unit, spec.unit, "thickness_m")
    elevation_m = raw * scale
    lowest_m, highest_m = ELEVATIONS_M
    impossible = is_no_data_mark(raw) | (elevation_m < lowest_m) | (elevation_m > highest_m)
    notes += source.notes
    if impossible.any():
        example = raw[impossible][0]
        notes.append(
            f"{impossible.sum():,} cells hold impossible elevations, such as {example:g}, and are taken as gaps"
        )
    known = np.isfinite(elevation_m) & ~impossible & blank.placed
    # An odd step centres each block on the cell that is kept.
    step = min(int(2 * disc.radius_m / _ELEVATIONS_ACROSS / blank.cell_m), min(known.shape) // 4) | 1
    if step > 1:
        known_share = _block_means(1.0 * known, step)
        elevation_m = _block_means(np.where(known, elevation_m, 0), step) / np.maximum(known_share, 1e-9)
        known = known_share > 0.5
        blank = _thinned(blank, step)
    return blank.with_cells(elevation_m, 0 * elevation_m, known) if known.any() else None


def _block_means(values: FloatArray, step: int) -> FloatArray:
    return uniform_filter(values, step, mode="nearest")[::step, ::step]


def read_classes(path: Path, name: str, spec: RegionSpec, disc: Disc | None) -> Area:
    """The cells that have the region's values, as polygons."""
    with opened(path, name, Quantity(grid=name, variable=spec.variable, crs=spec.crs)) as source:
        window = window_of(source, disc)
        if window is None:
            raise GridError("it has no cells in the area that is needed")
        blank = window.blank_field(source, name)
        classes = window.read(source.values.read)
    step = max(min(math.ceil(max(classes.shape) / _CLASSES_ACROSS), min(classes.shape) // 2), 1)
    blank = _thinned(blank, step)
    chosen = (_has_class(classes[::step, ::step], spec.values) & blank.placed).astype(np.uint8)
    shapes, least_cells = _patch_shapes(chosen)

    notes = list(source.notes)
    if step > 1:
        notes.append(f"its classes are sampled every {blank.cell_m:,.0f} m, and smaller patches may be missed")
    if not chosen.any():
        notes.append(f"no cell in the area has the values {_values_text(spec.values)}")
    if least_cells > 1:
        notes.append(f"its patches of fewer than {least_cells} cells are joined to their neighbours")

    vectors = np.pad(unit_vectors(*blank.places()), ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
    polygons = []
    for shape in shapes:
        rings = shapely.get_rings(shapely.segmentize(shapely.geometry.shape(shape), 4))
        outer, *holes = [_on_the_earth(shapely.get_coordinates(ring), vectors) for ring in rings]
        if np.isfinite(outer).all():
            polygons.append([outer, *holes])
    return Area(polygons, spec.outside, [f"{name}: {note}" for note in notes], blank.cell_m)


def _patch_shapes(chosen: np.ndarray) -> tuple[list[dict], int]:
    """The patches of chosen cells as GeoJSON, in columns and rows; and the size below which patches were sieved out."""
    least_cells = 1
    while True:
        shapes = [shape for shape, _ in features.shapes(chosen, chosen > 0)]
        if len(shapes) <= _MOST_PATCHES:
            return shapes, least_cells
        least_cells *= 2
        chosen = features.sieve(chosen, least_cells)


def _on_the_earth(corners: FloatArray, vectors: FloatArray) -> FloatArray:
    """From columns and rows to longitude and latitude. `vectors` are of the cells' centres, with one more all round."""
    rows_and_columns = corners.T[::-1] + 0.5
    components = [map_coordinates(component, rows_and_columns, order=1) for component in np.moveaxis(vectors, -1, 0)]
    latitude, longitude = from_unit_vectors(np.transpose(components))
    return np.transpose([longitude, latitude]).round(9)


def _thinned(blank: GriddedField, step: int) -> GriddedField:
    """Keep one row and one column in `step`, whether the field is located by axes or by each cell's position."""
    kept = (slice(None, None, step),) * blank.first.ndim
    return replace(blank, first=blank.first[kept], second=blank.second[kept], cell_m=step * blank.cell_m)


def _has_class(cells: FloatArray, classes: list[str] | Span) -> np.ndarray:
    if isinstance(classes, Span):
        return classes.holds(cells) & ~is_no_data_mark(cells)
    try:
        numbers = [float(text) for text in classes]
    except ValueError:
        raise GridError(f"a grid holds numbers, and not {_values_text(classes)}") from None
    # An atlas may hold its classes' own conductivities, in single precision.
    return np.any([np.isclose(cells, number, rtol=1e-6, atol=0) for number in numbers], axis=0)


def _values_text(values: list[str] | Span) -> str:
    return f"from {values.min} to {values.max}" if isinstance(values, Span) else ", ".join(values)
