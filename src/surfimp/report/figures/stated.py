"""A campaign's grids and outlines as they were read, so that one in the wrong place shows at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patheffects import withStroke

from surfimp.earth.parameters import Key
from surfimp.earth.places.areas import Area
from surfimp.earth.places.cells import Grid, projector, unprojector
from surfimp.earth.places.gridded import GriddedField
from surfimp.report.figures.maps import VALUE_COLOURS, draw_band, draw_coasts, draw_frame
from surfimp.wording import QUANTITIES, quantity_text

PANELS_ACROSS = 2
_CELLS_ACROSS = 300


def draw_stated(
    figure: SubFigure,
    grid: Grid,
    fields: Sequence[tuple[Key, GriddedField]],
    areas: Sequence[Area],
    outline: Area | None,
    masts: Mapping[str, tuple],
) -> None:
    """A panel for each grid. Regions are hatched, and what the map's outline leaves out is dotted."""
    grid = _coarsened(grid)
    places = unprojector(grid.crs)(*grid.centres())
    hatched = [(area.contains(*places), "////") for area in areas]
    coasts = []
    for area in areas:
        coasts.extend(area.coasts(grid.disc()))
    if outline:
        hatched.append((~outline.contains(*places), ".."))
        coasts.extend(outline.coasts(grid.disc()))
    panel_count = max(len(fields), 1)
    for index in range(panel_count):
        axes = figure.add_subplot(math.ceil(panel_count / PANELS_ACROSS), min(panel_count, PANELS_ACROSS), index + 1)
        if fields:
            key, field = fields[index]
            _draw_field(axes, grid, key, field, places)
        for inside, hatch in hatched:
            axes.contourf(*grid.centres(), inside, [0.5, 1.5], colors="none", hatches=[hatch])
        draw_coasts(axes, grid, coasts)
        _draw_masts(axes, grid, masts)
        draw_frame(axes, grid, [])
    figure.suptitle(_legend_text(bool(fields), bool(areas), bool(outline)), fontsize=9)


def _coarsened(grid: Grid) -> Grid:
    factor = max(max(grid.rows, grid.columns) // _CELLS_ACROSS, 1)
    rows, columns = math.ceil(grid.rows / factor), math.ceil(grid.columns / factor)
    return replace(grid, cell_m=grid.cell_m * factor, rows=rows, columns=columns)


def _legend_text(with_fields: bool, with_areas: bool, with_outline: bool) -> str:
    entries = []
    if with_fields:
        entries.append("grey: no data")
    if with_areas:
        entries.append("hatched: regions")
    if with_outline:
        entries.append("dotted: outside the map's outline")
    return "; ".join(entries)


def _draw_masts(axes: Axes, grid: Grid, masts: Mapping[str, tuple]) -> None:
    halo = [withStroke(linewidth=3, foreground="white")]
    for name, place in masts.items():
        x, y = projector(grid.crs)(*place)
        axes.plot(x, y, "^", mfc="white", mec="black", ms=8)
        axes.annotate(name, (x, y), (6, 6), textcoords="offset points", path_effects=halo)


def _draw_field(axes: Axes, grid: Grid, key: Key, field: GriddedField, places: tuple) -> None:
    layer, parameter = key
    unit = QUANTITIES[parameter][1]
    value, _, cells_from_data = field.at(*places)
    known = field.bands[0][field.gaps == 0]
    limits = float(known.min()), float(max(known.max(), known.min() * 1.01 + 1e-9))
    draw_band(axes, grid, np.where(cells_from_data == 0, value, np.nan), VALUE_COLOURS, limits, unit)
    axes.set_title(f"{quantity_text(layer, parameter)}, from {PurePosixPath(field.name).name}")
    axes.set_anchor("C")
