"""A campaign's grids and outlines as they were read, so that one in the wrong place shows at once."""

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
from surfimp.earth.places.gridded import Field
from surfimp.report.figures.maps import VALUE_COLOURS, draw_band, draw_coasts, draw_frame
from surfimp.wording import QUANTITIES, quantity_text

PANELS_ACROSS, _CELLS_ACROSS = 2, 300


def draw_stated(
    figure: SubFigure,
    grid: Grid,
    fields: Sequence[tuple[Key, Field]],
    areas: Sequence[Area],
    outline: Area | None,
    masts: Mapping[str, tuple],
) -> None:
    """A panel for each grid. Regions are hatched, and what the map's outline leaves out is dotted."""
    coarser = max(max(grid.rows, grid.columns) // _CELLS_ACROSS, 1)
    grid = replace(
        grid, cell_m=grid.cell_m * coarser, rows=-(-grid.rows // coarser), columns=-(-grid.columns // coarser)
    )
    places, count = unprojector(grid.crs)(*grid.centres()), max(len(fields), 1)
    shaded = [(own.contains(*places), "////") for own in areas] + (
        [(~outline.contains(*places), "..")] if outline else []
    )
    coasts = [line for own in (*areas, *filter(None, [outline])) for line in own.coasts(grid.disc())]
    for index in range(count):
        axes = figure.add_subplot(-(-count // PANELS_ACROSS), min(count, PANELS_ACROSS), index + 1)
        if fields:
            _draw_field(axes, grid, *fields[index], places)
        for inside, hatch in shaded:
            axes.contourf(*grid.centres(), inside, [0.5, 1.5], colors="none", hatches=[hatch])
        draw_coasts(axes, grid, coasts)
        for name, place in masts.items():
            x, y = projector(grid.crs)(*place)
            axes.plot(x, y, "^", mfc="white", mec="black", ms=8)
            halo = [withStroke(linewidth=3, foreground="white")]
            axes.annotate(name, (x, y), (6, 6), textcoords="offset points", path_effects=halo)
        draw_frame(axes, grid, [])
    legend = ["hatched: regions"] * bool(areas) + ["dotted: outside the map's outline"] * bool(outline)
    figure.suptitle("; ".join(["grey: no data"] * bool(fields) + legend), fontsize=9)


def _draw_field(axes: Axes, grid: Grid, key: Key, field: Field, places: tuple) -> None:
    value, _, away = field.at(*places)
    known = field.bands[0][field.gaps == 0]
    limits = float(known.min()), float(max(known.max(), known.min() * 1.01 + 1e-9))
    draw_band(axes, grid, np.where(away == 0, value, np.nan), VALUE_COLOURS, limits, QUANTITIES[key[1]][1])
    axes.set_title(f"{quantity_text(*key)}, from {PurePosixPath(field.name).name}")
    axes.set_anchor("C")
