"""Maps for print: the value beside its uncertainty, with paths, a graticule and a scale bar."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from pyproj import Transformer

from surfimp.earth.places.cells import Grid, Raster, local_plane, projector
from surfimp.earth.places.geodesy import wrap_deg
from surfimp.physics.constants import FloatArray
from surfimp.report.figures.style import COLOURS, GREY, new_figure, styled
from surfimp.wording import quantity_text

VALUE_COLOURS, ERROR_COLOURS = cm.batlow, cm.lajolla_r
_NO_DATA = "#f1f2f4"
# A colour scale ends at this many times the median magnitude.
_MOST_OF_USUAL = 6.0
# This share of a lower limit's cells, the lowest, is left off its colour scale.
_FRINGE_SHARE = 0.03
_VERDICT_COLOURS = {"increased": COLOURS[0], "decreased": COLOURS[1], "no change seen": GREY, "cannot tell": "#e8d9a8"}


def colour_ranges(raster: Raster) -> list[tuple[float, float]]:
    """The ends of the colour scales of a map's value and of its error.

    The value's scale spans several errors, so that noise does not look like structure.
    """
    value, sd = raster.bands
    if raster.floor is not None:
        above_floor = np.where(raster.at_floor, np.nan, value)
        if np.isfinite(above_floor).any():
            # A limit falls steeply to its floor at the fringe of a survey.
            value = np.maximum(above_floor, np.nanquantile(above_floor, _FRINGE_SHARE))
    middle = float(np.nanmedian(value))
    reach = 3 * float(np.nanmedian(sd)) + 1e-12
    least, greatest = _without_tails(value)
    low = min(least, middle - reach)
    high = max(greatest, middle + reach)
    if np.nanmin(value) >= 0:
        low = max(low, 0)
    _, greatest_sd = _without_tails(sd)
    return [(low, high), (0, greatest_sd + 1e-12)]


def _without_tails(band: FloatArray) -> tuple[float, float]:
    """The band's range, less any values of many times the usual size, which would leave the rest one colour."""
    reach = _MOST_OF_USUAL * float(np.nanmedian(np.abs(band))) or math.inf
    return max(float(np.nanmin(band)), -reach), min(float(np.nanmax(band)), reach)


@styled
def map_figure(
    raster: Raster,
    lines: Iterable[FloatArray],
    is_change: bool = False,
    stations: FloatArray | None = None,
    coasts: Sequence[FloatArray] = (),
) -> Figure:
    """A map's value, beside its standard deviation if it has one.

    Each row of a line holds a latitude and a longitude. Each row of `stations` holds those, and 0 if no layers
    explain the station. A change is drawn about zero, hatched where it is within its error.
    """
    grid = raster.grid
    value, sd = np.where(raster.at_floor, np.nan, raster.bands)
    value_limits, sd_limits = colour_ranges(raster)
    value_colours = VALUE_COLOURS
    if is_change:
        reach = float(np.abs(value_limits).max())
        value_colours, value_limits = cm.vik_r, (-reach, reach)
    bands = [(value, value_colours, value_limits, raster.dated_title)]
    if (sd > 0).any():
        bands.append((sd, ERROR_COLOURS, sd_limits, "standard deviation"))
    project = projector(grid.crs)
    lines_m = [project(*line.T) for line in lines]
    figure = new_figure(5 * len(bands), float(np.clip(0.9 + 3.7 * grid.rows / grid.columns, 2.6, 7)))
    panels = figure.subplots(1, len(bands), squeeze=False)[0]
    for axes, (band, colours, limits, title) in zip(panels, bands, strict=True):
        draw_band(axes, grid, band, colours, limits, raster.unit)
        draw_coasts(axes, grid, coasts)
        if is_change and band is value:
            change_in_sds = np.ma.masked_invalid(np.abs(value) / (sd + 1e-30))
            axes.contourf(*grid.centres(), change_in_sds, [0, 1.96], colors="none", hatches=["////"])
        if raster.at_floor.any():
            axes.contourf(*grid.centres(), raster.at_floor, [0.5, 1.5], colors="white", hatches=["/////"])
        draw_frame(axes, grid, lines_m)
        if stations is not None and len(stations):
            _draw_stations(axes, project(*stations[:, :2].T), not_layered=stations[:, 2] == 0)
        axes.set_title(title)
    if raster.at_floor.any():
        key = Patch(
            facecolor="white", edgecolor=GREY, hatch="/////", label="the data give no limit: it may be open water"
        )
        figure.legend(handles=[key], loc="outside upper center")
    return figure


def _draw_stations(axes: Axes, places_m: FloatArray, not_layered: np.ndarray) -> None:
    size = float(np.clip(60 / np.sqrt(len(places_m)), 0.4, 3))
    axes.plot(*places_m.T, "o", mfc="black", mec="white", ms=size, mew=size / 5)
    axes.plot(*places_m[not_layered].T, "x", color="#e4002b", ms=1.7 * size)


def draw_band(
    axes: Axes, grid: Grid, band: FloatArray, colours: Colormap, limits: tuple[float, float], unit: str
) -> None:
    """The band's image and its colour bar, which has an arrow at each end that some values pass."""
    low, high = limits
    image = axes.imshow(band, colours, vmin=low, vmax=high, extent=_extent(grid), interpolation="nearest")
    if (band < low).any():
        arrows = "both" if (band > high).any() else "min"
    else:
        arrows = "max" if (band > high).any() else "neither"
    label = unit.replace("°", "degrees")
    ticks = MaxNLocator(6, min_n_ticks=3)
    axes.figure.colorbar(image, ax=axes, shrink=0.8, pad=0.02, extend=arrows, label=label, ticks=ticks)


def draw_coasts(axes: Axes, grid: Grid, coasts: Sequence[FloatArray]) -> None:
    project = projector(grid.crs)
    axes.add_collection(LineCollection([project(*line.T) for line in coasts], colors="black", linewidths=0.8))


def _extent(grid: Grid) -> tuple[float, float, float, float]:
    return (grid.left_m, grid.left_m + grid.columns * grid.cell_m, grid.top_m - grid.rows * grid.cell_m, grid.top_m)


def draw_frame(axes: Axes, grid: Grid, lines: list[FloatArray]) -> None:
    """Paths and their transmitters, the graticule and the scale bar. `lines` are in the grid's coordinates."""
    _draw_paths(axes, lines)
    _draw_graticule(axes, grid)
    _draw_scale_bar(axes, grid)
    left, right, bottom, top = _extent(grid)
    axes.set(xlim=(left, right), ylim=(bottom, top), facecolor=_NO_DATA, aspect="equal")
    axes.spines[:].set_visible(True)


def _draw_paths(axes: Axes, lines: list[FloatArray]) -> None:
    """A line of one point is a sounding."""
    paths = [line for line in lines if len(line) > 1]
    transmitters = [line[0] for line in paths]
    soundings = [line[0] for line in lines if len(line) == 1]
    opacity = min(0.85, 0.05 + 25 / (len(paths) + 1))
    # A dark line on a pale one shows on any colour.
    for colour, width in (("white", 1.5), ("#1b1f24", 0.6)):
        axes.add_collection(LineCollection(paths, colors=colour, linewidths=width, alpha=opacity))
    for places, marker, size in ((transmitters, "^", 7), (soundings, "o", 3)):
        if places:
            axes.plot(*np.unique(places, axis=0).T, marker, ms=size, mfc="white", mec="black", mew=0.8)


def _draw_scale_bar(axes: Axes, grid: Grid) -> None:
    left, right, bottom, top = _extent(grid)
    width_m = right - left
    decade = 10 ** math.floor(math.log10(width_m / 4))
    bar_m = max(step * decade for step in (1, 2, 5) if step * decade <= width_m / 4)
    x = left + 0.04 * width_m
    y = bottom + 0.04 * min(top - bottom, width_m)
    halo = [withStroke(linewidth=4, foreground="white")]
    axes.plot([x, x + bar_m], [y, y], color="black", lw=2.5, solid_capstyle="butt", path_effects=halo)
    label = f"{bar_m / 1e3:g} km" if bar_m >= 1e3 else f"{bar_m:g} m"
    axes.annotate(
        label, (x + bar_m / 2, y), (0, 5), textcoords="offset points", ha="center", fontsize=8, path_effects=halo
    )


def _draw_graticule(axes: Axes, grid: Grid) -> None:
    """Meridians are labelled along the bottom and parallels up the left, where they cross the frame."""
    left, right, bottom, top = _extent(grid)
    x, y = np.meshgrid(np.linspace(left, right, 61), np.linspace(bottom, top, 61))
    longitude, latitude = Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True).transform(x, y)
    centre_longitude = longitude[30, 30]
    longitude = centre_longitude + wrap_deg(longitude - centre_longitude)
    around_pole = np.ptp(longitude) > 200
    meridians = (
        np.arange(-180, 180, 30) if around_pole else MaxNLocator(4).tick_values(longitude.min(), longitude.max())
    )
    parallels = [tick for tick in MaxNLocator(5).tick_values(latitude.min(), latitude.max()) if abs(tick) < 90]
    along_meridian = np.clip(_steps_across(latitude), -90, 90)
    along_parallel = _steps_across(longitude)
    project = projector(grid.crs)

    bottom_labels = {}
    for meridian in meridians:
        x, y = project(along_meridian, np.full_like(along_meridian, meridian)).T
        axes.plot(x, y, color="#555b63", lw=0.4, ls=":")
        crossing_x = _first_crossing(x, y, bottom)
        if crossing_x is not None:
            bottom_labels[crossing_x] = _angle_text(float(meridian), "W", "E")
    axes.xaxis.set_ticks(list(bottom_labels), list(bottom_labels.values()), fontsize=7.5)

    left_labels = {}
    for parallel in parallels:
        x, y = project(np.full_like(along_parallel, parallel), along_parallel).T
        axes.plot(x, y, color="#555b63", lw=0.4, ls=":")
        if around_pole:
            # Around the pole a parallel need not cross the frame.
            middle = len(x) // 2
            axes.annotate(f"{abs(parallel):.8g}°{'N' if parallel > 0 else 'S'}", (x[middle], y[middle]), fontsize=7)
        crossing_y = _first_crossing(y, x, left)
        if crossing_y is not None:
            left_labels[crossing_y] = _angle_text(parallel, "S", "N")
    axes.yaxis.set_ticks(list(left_labels), list(left_labels.values()), fontsize=7.5)


def _steps_across(angles_deg: FloatArray) -> FloatArray:
    """Even steps over the range of the angles, and a little beyond each end."""
    steps_deg = np.linspace(angles_deg.min(), angles_deg.max(), 200)
    return steps_deg.mean() + 1.1 * (steps_deg - steps_deg.mean())


def _first_crossing(along: FloatArray, across: FloatArray, edge: float) -> float | None:
    """A curve's coordinate `along` an edge of the frame, where its coordinate `across` first passes `edge`."""
    crossings = np.flatnonzero(np.diff(np.sign(across - edge)))
    if len(crossings) == 0:
        return None
    before = crossings[0]
    after = before + 1
    return along[before] + (along[after] - along[before]) * (edge - across[before]) / (across[after] - across[before])


def _angle_text(angle_deg: float, negative: str, positive: str) -> str:
    angle_deg = round(float(wrap_deg(angle_deg)), 8)
    text = f"{abs(angle_deg):.8g}°"
    if abs(angle_deg) in (0, 180):
        return text
    return text + (positive if angle_deg > 0 else negative)


@styled
def path_changes_figure(changes: pd.DataFrame, lines: dict[str, FloatArray]) -> Figure | None:
    """Each path where it lies, coloured by the verdict on its thickness, or else its first layer parameter."""
    in_both_surveys = changes["verdict"].isin(list(_VERDICT_COLOURS))
    rows = changes[(changes["layer"] != "") & changes["path"].isin(list(lines)) & in_both_surveys]
    if rows.empty:
        return None
    first = rows.iloc[int(np.argmax(rows["parameter"] == "thickness_m"))]
    rows = rows[(rows["layer"] == first["layer"]) & (rows["parameter"] == first["parameter"])]
    crs, project = local_plane(*np.vstack(list(lines.values())).T)
    lines_m = {name: project(*line.T) for name, line in lines.items()}
    vertices_m = np.vstack(list(lines_m.values()))
    side_m = 1.2 * max(float(np.ptp(vertices_m, axis=0).max()), 100.0)
    centre_x, centre_y = (vertices_m.min(axis=0) + vertices_m.max(axis=0)) / 2
    figure = new_figure(6.5, 6.3)
    axes = figure.subplots()
    for verdict, colour in _VERDICT_COLOURS.items():
        names = rows.loc[rows["verdict"] == verdict, "path"]
        # A row of NaN after each path breaks the line there.
        pieces = [np.vstack([lines_m[name], [np.nan, np.nan]]) for name in names]
        x, y = np.vstack([np.empty((0, 2)), *pieces]).T
        axes.plot(x, y, ".-", color=colour, lw=3, label=f"{verdict} ({len(names)})")
    one_cell = Grid(crs, centre_x - side_m / 2, centre_y + side_m / 2, side_m, 1, 1)
    draw_frame(axes, one_cell, list(lines_m.values()))
    axes.set_title(f"Mean {quantity_text(first['layer'], first['parameter'])} of each path")
    figure.legend(loc="outside upper center", ncols=4, fontsize=8)
    return figure
