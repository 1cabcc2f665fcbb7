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

from surfimp.earth.places.cells import Grid, local_plane, projector
from surfimp.earth.places.geodesy import wrap_deg
from surfimp.earth.places.rasters import Raster
from surfimp.physics.constants import FloatArray
from surfimp.report.figures.style import COLOURS, GREY, new_figure, styled
from surfimp.wording import quantity_text

VALUE_COLOURS, ERROR_COLOURS = cm.batlow, cm.lajolla_r
_NO_DATA = "#f1f2f4"
_MOST_OF_USUAL, _FRINGE_SHARE = 6.0, 0.03


def colour_ranges(raster: Raster) -> list[tuple[float, float]]:
    """For the value and its error. The first spans several errors, so that noise does not look like structure."""
    value, sd = raster.bands
    if raster.floor is not None and np.isfinite(given := np.where(raster.at_floor, np.nan, value)).any():
        # A limit falls steeply to its floor at the fringe of a survey.
        value = np.maximum(given, np.nanquantile(given, _FRINGE_SHARE))
    middle, reach = float(np.nanmedian(value)), 3 * float(np.nanmedian(sd)) + 1e-12
    (least, most), positive = _without_tails(value), np.nanmin(value) >= 0
    low, high = min(least, middle - reach), max(most, middle + reach)
    return [(max(low, 0) if positive else low, high), (0, _without_tails(sd)[1] + 1e-12)]


def _without_tails(band: FloatArray) -> tuple[float, float]:
    """A few values that are many times the usual one would leave the rest one colour. None near zero is cut off."""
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
    """`lines` hold latitude and longitude; `stations` those, and 0 if no layers explain them.

    A change is drawn about zero, hatched where it is within its error.
    """
    grid, (value, sd) = raster.grid, np.where(raster.at_floor, np.nan, raster.bands)
    values, errors = colour_ranges(raster)
    reach = float(np.abs(values).max())
    panels: list[tuple[FloatArray, Colormap, tuple[float, float], str]] = [
        (value, cm.vik_r, (-reach, reach), raster.title) if is_change else (value, VALUE_COLOURS, values, raster.title),
        (sd, ERROR_COLOURS, errors, "standard deviation"),
    ]
    project = projector(grid.crs)
    drawn = [project(*line.T) for line in lines]
    panels = panels[: 1 + bool((sd > 0).any())]
    figure = new_figure(5 * len(panels), float(np.clip(0.9 + 3.7 * grid.rows / grid.columns, 2.6, 7)))
    for axes, (band, colours, limits, title) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        draw_band(axes, grid, band, colours, limits, raster.unit)
        draw_coasts(axes, grid, coasts)
        if is_change and band is value:
            axes.contourf(
                *grid.centres(),
                np.ma.masked_invalid(np.abs(value) / (sd + 1e-30)),
                [0, 1.96],
                colors="none",
                hatches=["////"],
            )
        if raster.at_floor.any():
            axes.contourf(*grid.centres(), raster.at_floor, [0.5, 1.5], colors="white", hatches=["/////"])
        draw_frame(axes, grid, drawn)
        if stations is not None and len(stations):
            places, size = project(*stations[:, :2].T), float(np.clip(60 / np.sqrt(len(stations)), 0.4, 3))
            axes.plot(*places.T, "o", mfc="black", mec="white", ms=size, mew=size / 5)
            axes.plot(*places[stations[:, 2] == 0].T, "x", color="#e4002b", ms=1.7 * size)
        axes.set_title(title)
    if raster.at_floor.any():
        key = Patch(
            facecolor="white", edgecolor=GREY, hatch="/////", label="the data give no limit: it may be open water"
        )
        figure.legend(handles=[key], loc="outside upper center")
    return figure


def draw_band(
    axes: Axes, grid: Grid, band: FloatArray, colours: Colormap, limits: tuple[float, float], unit: str
) -> None:
    image = axes.imshow(band, colours, vmin=limits[0], vmax=limits[1], extent=_extent(grid), interpolation="nearest")
    ends = ("neither", "min", "max", "both")[int((band < limits[0]).any()) + 2 * int((band > limits[1]).any())]
    label, ticks = unit.replace("°", "degrees"), MaxNLocator(6, min_n_ticks=3)
    axes.figure.colorbar(image, ax=axes, shrink=0.8, pad=0.02, extend=ends, label=label, ticks=ticks)


def draw_coasts(axes: Axes, grid: Grid, coasts: Sequence[FloatArray]) -> None:
    project = projector(grid.crs)
    axes.add_collection(LineCollection([project(*line.T) for line in coasts], colors="black", linewidths=0.8))


def _extent(grid: Grid) -> tuple[float, float, float, float]:
    return (grid.left_m, grid.left_m + grid.columns * grid.cell_m, grid.top_m - grid.rows * grid.cell_m, grid.top_m)


def draw_frame(axes: Axes, grid: Grid, lines: list[FloatArray]) -> None:
    """Paths and their transmitters, the graticule and the scale bar. `lines` are in the grid's coordinates."""
    left, right, bottom, top = _extent(grid)
    paths, points = [line for line in lines if len(line) > 1], [line[0] for line in lines if len(line) == 1]
    # A dark line on a pale one shows on any colour.
    for colour, width in (("white", 1.5), ("#1b1f24", 0.6)):
        axes.add_collection(
            LineCollection(paths, colors=colour, linewidths=width, alpha=min(0.85, 0.05 + 25 / (len(paths) + 1)))
        )
    for places, marker, size in (([line[0] for line in paths], "^", 7), (points, "o", 3)):
        if places:
            axes.plot(*np.unique(places, axis=0).T, marker, ms=size, mfc="white", mec="black", mew=0.8)
    _draw_graticule(axes, grid)
    decade = 10 ** math.floor(math.log10((right - left) / 4))
    bar_m = max(step * decade for step in (1, 2, 5) if step * decade <= (right - left) / 4)
    x, y = left + 0.04 * (right - left), bottom + 0.04 * min(top - bottom, right - left)
    halo = [withStroke(linewidth=4, foreground="white")]
    axes.plot([x, x + bar_m], [y, y], color="black", lw=2.5, solid_capstyle="butt", path_effects=halo)
    label = f"{bar_m / 1e3:g} km" if bar_m >= 1e3 else f"{bar_m:g} m"
    axes.annotate(
        label, (x + bar_m / 2, y), (0, 5), textcoords="offset points", ha="center", fontsize=8, path_effects=halo
    )
    axes.set(xlim=(left, right), ylim=(bottom, top), facecolor=_NO_DATA, aspect="equal")
    axes.spines[:].set_visible(True)


def _draw_graticule(axes: Axes, grid: Grid) -> None:
    """Meridians are labelled along the bottom and parallels up the left, where they cross the frame."""
    left, right, bottom, top = _extent(grid)
    x, y = np.meshgrid(np.linspace(left, right, 61), np.linspace(bottom, top, 61))
    longitude, latitude = Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True).transform(x, y)
    longitude = longitude[30, 30] + wrap_deg(longitude - longitude[30, 30])
    meridians = (
        np.arange(-180, 180, 30)
        if np.ptp(longitude) > 200
        else MaxNLocator(4).tick_values(longitude.min(), longitude.max())
    )
    parallels = [tick for tick in MaxNLocator(5).tick_values(latitude.min(), latitude.max()) if abs(tick) < 90]
    project = projector(grid.crs)
    up, across = (np.linspace(part.min(), part.max(), 200) for part in (latitude, longitude))
    up = np.clip(up.mean() + 1.1 * (up - up.mean()), -90, 90)
    across = across.mean() + 1.1 * (across - across.mean())
    for axis, ticks, side, edge, letters in (
        (axes.xaxis, meridians, 1, bottom, "WE"),
        (axes.yaxis, parallels, 0, left, "SN"),
    ):
        labels = {}
        for tick in ticks:
            curve = project(up, np.full(200, tick)) if side else project(np.full(200, tick), across)
            axes.plot(*curve.T, color="#555b63", lw=0.4, ls=":")
            if not side and np.ptp(longitude) > 200:
                # Around the pole a parallel need not cross the frame.
                axes.annotate(f"{abs(tick):.8g}°{letters[bool(tick > 0)]}", curve[100], fontsize=7)
            for index in np.flatnonzero(np.diff(np.sign(curve[:, side] - edge)))[:1]:
                first, second = curve[index : index + 2]
                place = first + (second - first) * (edge - first[side]) / (second[side] - first[side])
                angle = round(float(wrap_deg(tick)), 8)
                labels[place[1 - side]] = f"{abs(angle):.8g}°" + ("" if abs(angle) in (0, 180) else letters[angle > 0])
        axis.set_ticks(list(labels), list(labels.values()), fontsize=7.5)


@styled
def path_changes_figure(changes: pd.DataFrame, lines: dict[str, FloatArray]) -> Figure | None:
    """Each path where it lies, coloured by the verdict on its thickness, or else its first layer parameter."""
    rows = changes[
        (changes["layer"] != "") & changes["path"].isin(list(lines)) & ~changes["verdict"].str.startswith("only")
    ]
    if rows.empty:
        return None
    first = rows.iloc[int(np.argmax(rows["parameter"] == "thickness_m"))]
    rows = rows[(rows["layer"] == first["layer"]) & (rows["parameter"] == first["parameter"])]
    crs, project = local_plane(*np.vstack(list(lines.values())).T)
    drawn = {name: project(*line.T) for name, line in lines.items()}
    every = np.vstack(list(drawn.values()))
    side_m, centre = (1.2 * max(float(np.ptp(every, axis=0).max()), 100.0), (every.min(axis=0) + every.max(axis=0)) / 2)
    figure = new_figure(6.5, 6.3)
    axes = figure.subplots()
    for verdict, colour in {
        "increased": COLOURS[0],
        "decreased": COLOURS[1],
        "no change seen": GREY,
        "cannot tell": "#e8d9a8",
    }.items():
        own = [np.vstack([drawn[name], [np.nan] * 2]) for name in rows.loc[rows["verdict"] == verdict, "path"]]
        axes.plot(*np.vstack([np.empty((0, 2)), *own]).T, ".-", color=colour, lw=3, label=f"{verdict} ({len(own)})")
    draw_frame(axes, Grid(crs, centre[0] - side_m / 2, centre[1] + side_m / 2, side_m, 1, 1), list(drawn.values()))
    axes.set_title(f"Mean {quantity_text(first['layer'], first['parameter'])} of each path")
    figure.legend(loc="outside upper center", ncols=4, fontsize=8)
    return figure
