"""Grids that are no layer's parameter: elevations, and classes such as land cover or geology."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from rasterio import features
from scipy.ndimage import map_coordinates, uniform_filter

from surfimp.campaign.layers import Quantity
from surfimp.campaign.schema import ElevationSpec, RegionSpec, Span
from surfimp.earth.places.areas import Area
from surfimp.earth.places.geodesy import Disc, from_unit_vectors, unit_vectors
from surfimp.earth.places.gridded import GriddedField
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.elevations import grid_unit_m, voids_in
from surfimp.readers.grids.grid_file import GridError, is_no_data_mark
from surfimp.readers.grids.opening import opened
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
    notes += source.notes
    unit_m = grid_unit_m(source, raw, name, spec)
    voids = voids_in(raw, unit_m, blank.cell_m, name, spec, notes)
    known = np.isfinite(raw) & ~voids & blank.placed
    elevation_m = np.where(known, raw * unit_m, 0)
    # An odd step centres each block on the cell that is kept.
    step = min(int(2 * disc.radius_m / _ELEVATIONS_ACROSS / blank.cell_m), min(known.shape) // 4) | 1
    if step > 1:
        known_share = _block_means(1.0 * known, step)
        elevation_m = _block_means(elevation_m, step) / np.maximum(known_share, 1e-9)
        known = known_share > 0.5
        blank = _thinned(blank, step)
    return blank.with_cells(elevation_m, 0 * elevation_m, known) if known.any() else None


def _block_means(values: FloatArray, step: int) -> FloatArray:
    return uniform_filter(values, step, mode="nearest")[::step, ::step]


def read_classes(
    path: Path, name: str, spec: RegionSpec, disc: Disc | None, heights: ElevationSpec | None, sea_level: float | None
) -> Area:
    """The cells that have the region's values, as polygons.

    `heights` has the grid's settings, if it is also listed under `elevation`. A span takes cells at `sea_level` as
    lying just under it, since many grids store the sea's surface there.
    """
    with opened(path, name, Quantity(grid=name, variable=spec.variable, crs=spec.crs)) as source:
        window = window_of(source, disc)
        if window is None:
            raise GridError("it has no cells in the area that is needed")
        blank = window.blank_field(source, name)
        classes = window.read(source.values.read)
    notes = list(source.notes)
    if isinstance(spec.values, Span):
        if heights:
            voids = voids_in(classes, grid_unit_m(source, classes, name, heights), blank.cell_m, name, heights, notes)
        else:
            voids = is_no_data_mark(classes)
        classes = _with_sea_under(np.where(voids, np.nan, classes), sea_level, spec.values, name)
    step = max(min(math.ceil(max(classes.shape) / _CLASSES_ACROSS), min(classes.shape) // 2), 1)
    blank = _thinned(blank, step)
    chosen = (_has_class(classes[::step, ::step], spec.values) & blank.placed).astype(np.uint8)
    shapes, least_cells = _patch_shapes(chosen)

    if step > 1:
        notes.append(f"its classes are sampled every {blank.cell_m:,.0f} m, and smaller patches may be missed")
    if absent := _absent_text(classes, spec.values, chosen):
        notes.append(f"no cell in the area has the values {absent}")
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


def _with_sea_under(cells: FloatArray, sea_level: float | None, span: Span, name: str) -> FloatArray:
    """The cells, with those at sea level moved just under it, if the span begins or ends there."""
    if sea_level is None or sea_level not in (span.min, span.max) or not (cells == sea_level).any():
        return cells
    end = "max" if span.max == sea_level else "min"
    infer(
        "sea_level",
        name,
        conclusion=f"cells at exactly {sea_level:g} are sea, and count as under `{end}: {sea_level:g}`",
        evidence="elevation grids store the sea's surface so",
        override=f"`{end}: {sea_level - 0.001:g}`",
    )
    return np.where(cells == sea_level, np.nextafter(sea_level, -np.inf), cells)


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
        return classes.holds(cells)
    try:
        numbers = [float(text) for text in classes]
    except ValueError:
        raise GridError(f"a grid holds numbers, and not {_values_text(classes)}") from None
    # An atlas may hold its classes' own conductivities, in single precision.
    return np.any([np.isclose(cells, number, rtol=1e-6, atol=0) for number in numbers], axis=0)


def _absent_text(cells: FloatArray, classes: list[str] | Span, chosen: np.ndarray) -> str:
    """Those of the classes that no cell has, or "" if all are there."""
    if isinstance(classes, Span) or not chosen.any():
        return "" if chosen.any() else _values_text(classes)
    present = np.unique(cells)
    return _values_text([text for text in classes if not _has_class(present, [text]).any()])


def _values_text(values: list[str] | Span) -> str:
    return f"from {values.min} to {values.max}" if isinstance(values, Span) else ", ".join(values)
