"""Grids that are no layer's parameter: elevations, and classes such as land cover or geology."""

import math
from collections.abc import Callable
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
from surfimp.earth.places.gridded import Field
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.marks import marked
from surfimp.readers.grids.opening import opened
from surfimp.readers.grids.units import conversion
from surfimp.readers.grids.window import window_of

# No path is solved in more detail than this many cells across the area give, and no map of classes is drawn in more.
_ELEVATIONS_ACROSS, _CLASSES_ACROSS = 3000, 500
# Beyond this many patches of one class, the smallest join their neighbours.
_MOST_PATCHES = 3000


def read_elevations(path: Path, name: str, spec: ElevationSpec, disc: Disc, notes: list[str]) -> Field | None:
    """In metres; None if it has none on the disc."""
    with opened(path, name, Quantity(grid=name, variable=spec.variable, crs=spec.crs)) as source:
        if (window := window_of(source, disc)) is None:
            return None
        blank, raw = window.field(source, name), window.read(source.values.read)
    values = raw * conversion(source.values.unit, spec.unit, "thickness_m")[0]
    wild = marked(raw, False) | (values < ELEVATIONS_M[0]) | (values > ELEVATIONS_M[1])
    notes += source.notes
    if wild.any():
        notes.append(
            f"{wild.sum():,} cells hold impossible elevations, such as {raw[wild][0]:g}, and are taken as gaps"
        )
    known = np.isfinite(values) & ~wild & blank.placed
    step = min(int(2 * disc.radius_m / _ELEVATIONS_ACROSS / blank.cell_m), min(known.shape) // 4) | 1
    if step > 1:
        sums, counts = (
            uniform_filter(own, step, mode="nearest")[::step, ::step]
            for own in (np.where(known, values, 0), 1.0 * known)
        )
        blank, values, known = _thinned(blank, step), sums / np.maximum(counts, 1e-9), counts > 0.5
    return blank.with_cells(values, 0 * values, known) if known.any() else None


def read_classes(path: Path, name: str, spec: RegionSpec, disc: Disc | None) -> Area:
    """The cells that have the region's values, as polygons."""
    with opened(path, name, Quantity(grid=name, variable=spec.variable, crs=spec.crs)) as source:
        if (window := window_of(source, disc)) is None:
            raise GridError("it has no cells in the area that is needed")
        blank, values = window.field(source, name), window.read(source.values.read)
    step = max(min(math.ceil(max(values.shape) / _CLASSES_ACROSS), min(values.shape) // 2), 1)
    blank, notes = _thinned(blank, step), list(source.notes)
    chosen = (_chooser(spec.values)(values[::step, ::step]) & blank.placed).astype(np.uint8)
    notes += [f"its classes are sampled every {blank.cell_m:,.0f} m, and smaller patches may be missed"] * (step > 1)
    notes += [f"no cell in the area has the values {_values_text(spec.values)}"] * (not chosen.any())
    least = 1
    while len(shapes := list(features.shapes(chosen, chosen > 0))) > _MOST_PATCHES:
        chosen = features.sieve(chosen, least := 2 * least)
    notes += [f"its patches of fewer than {least} cells are joined to their neighbours"] * (least > 1)
    vectors = np.pad(unit_vectors(*blank.places()), ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
    rings = [shapely.get_rings(shapely.segmentize(shapely.geometry.shape(own), 4)) for own, _ in shapes]
    polygons = [[_on_the_earth(shapely.get_coordinates(ring), vectors) for ring in own] for own in rings]
    return Area(
        [own for own in polygons if np.isfinite(own[0]).all()],
        spec.outside,
        [f"{name}: {own}" for own in notes],
        blank.cell_m,
    )


def _on_the_earth(corners: FloatArray, vectors: FloatArray) -> FloatArray:
    """From columns and rows to longitude and latitude. `vectors` are of the cells' centres, with one more all round."""
    points = [map_coordinates(own, corners.T[::-1] + 0.5, order=1) for own in np.moveaxis(vectors, -1, 0)]
    return np.transpose(from_unit_vectors(np.transpose(points))[::-1]).round(9)


def _thinned(blank: Field, step: int) -> Field:
    first, second = (own[(slice(None, None, step),) * own.ndim] for own in (blank.first, blank.second))
    return replace(blank, first=first, second=second, cell_m=step * blank.cell_m)


def _chooser(values: list[str] | Span) -> Callable[[FloatArray], np.ndarray]:
    if isinstance(values, Span):
        return lambda cells: values.holds(cells) & ~marked(cells, False)
    try:
        numbers = [float(own) for own in values]
    except ValueError:
        raise GridError(f"a grid holds numbers, and not {_values_text(values)}") from None
    # An atlas may hold its classes' own conductivities, in single precision.
    return lambda cells: np.any([np.isclose(cells, own, rtol=1e-6, atol=0) for own in numbers], axis=0)


def _values_text(values: list[str] | Span) -> str:
    return f"from {values.min} to {values.max}" if isinstance(values, Span) else ", ".join(values)
