"""A transmitter's coverage: the field, the delay and the gain, with their errors and what is in doubt."""

import numpy as np
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from surfimp.earth.coverage import LEAVES_KNOWN_GROUND, TOO_STEEP, CoverageMap
from surfimp.earth.places.cells import Raster, projector
from surfimp.earth.places.geodesy import destination
from surfimp.physics.limits import sky_wave_range_m
from surfimp.report.figures.maps import ERROR_COLOURS, VALUE_COLOURS, draw_band, draw_coasts, draw_frame
from surfimp.report.figures.style import new_figure, styled
from surfimp.wording import frequency_text

# Beside the mast the field has no bound, and far out over land no floor.
_TAILS = (0.01, 0.995)
_MOST_NAMED = 12
_MOST_PIXELS = 400


@styled
def coverage_figure(coverage: CoverageMap) -> Figure:
    """The field, the delay and the gain in the top row, and the errors of the first two below them."""
    rasters, disc, points = coverage.rasters, coverage.disc, coverage.points
    grid = rasters["doubt"].grid
    project = projector(grid.crs)
    step = 1 + grid.rows // _MOST_PIXELS
    x, y = (coordinate[::step, ::step] for coordinate in grid.centres())
    field = rasters["field_dbuv_m"].bands[0][::step, ::step]
    doubt = np.nan_to_num(rasters["doubt"].bands[0][::step, ::step]).astype(int)
    unknown = doubt & LEAVES_KNOWN_GROUND
    steep = (doubt & TOO_STEEP) > 0
    sky_wave_m = sky_wave_range_m(coverage.frequency_hz)
    sky_wave_circle = project(*destination(disc.latitude, disc.longitude, np.arange(361), sky_wave_m))

    figure = new_figure(12, 7.6)
    panels = figure.subplots(2, 3)
    (field_axes, delay_axes, gain_axes), (field_sd_axes, delay_sd_axes, legend_axes) = panels
    _draw_with_error(field_axes, field_sd_axes, rasters["field_dbuv_m"])
    _draw_with_error(delay_axes, delay_sd_axes, rasters["delay_ns"])
    _draw_gain(gain_axes, rasters["gain_db"])
    legend_axes.remove()
    for axes in (field_axes, delay_axes, gain_axes, field_sd_axes, delay_sd_axes):
        draw_coasts(axes, grid, coverage.coasts)
        axes.plot(*sky_wave_circle.T, "--", color="#e4002b", lw=1)
        axes.plot(*project(disc.latitude, disc.longitude), "^", ms=7, mfc="white", mec="black")
        axes.plot(*project(points["latitude"], points["longitude"]).T, "o", ms=4, mfc="white", mec="black")
        if unknown.any():
            axes.contourf(x, y, unknown, [0.5, 1.5], colors="none", hatches=["///"])
        if steep.any():
            axes.contourf(x, y, steep.astype(int), [0.5, 1.5], colors="none", hatches=[".."])
        draw_frame(axes, grid, [])
    levels = [level for level in coverage.contours_dbuv_m if np.nanmin(field) < level < np.nanmax(field)]
    if levels:
        contours = field_axes.contour(x, y, field, levels, colors="white", linewidths=1)
        field_axes.clabel(contours, fmt="%g", fontsize=8)
    if len(points) <= _MOST_NAMED:
        for row in points.itertuples():
            place = project(row.latitude, row.longitude)
            field_axes.annotate(row.point[:18], place, (4, 4), textcoords="offset points", fontsize=8)
    _draw_legend(figure, with_steep=bool(steep.any()))
    transmitter = f"{coverage.name[:60]}, {frequency_text(coverage.frequency_hz)}, {coverage.emrp_w:g} W"
    survey = coverage.rasters["field_dbuv_m"].survey
    over = f" over the survey {survey}" if survey else ""
    figure.suptitle(f"{transmitter}: predicted{over}, not measured")
    return figure


def _draw_with_error(value_axes: Axes, sd_axes: Axes, raster: Raster) -> None:
    value, sd = raster.bands
    low, high = np.nanquantile(value, _TAILS)
    draw_band(value_axes, raster.grid, value, VALUE_COLOURS, (low, high), raster.unit)
    value_axes.set_title(raster.title)
    sd_limits = (0, np.nanquantile(sd, 0.98) + 1e-3)
    draw_band(sd_axes, raster.grid, sd, ERROR_COLOURS, sd_limits, raster.unit.replace("µV/m", ""))
    sd_axes.set_title("its standard deviation")


def _draw_gain(axes: Axes, raster: Raster) -> None:
    """The colour scale is centred on zero."""
    gain_db = raster.bands[0]
    low_db, high_db = np.nanquantile(gain_db, _TAILS)
    reach_db = max(-low_db, high_db, 0.1)
    draw_band(axes, raster.grid, gain_db, cm.vik, (-reach_db, reach_db), raster.unit)
    axes.set_title(raster.title)


def _draw_legend(figure: Figure, with_steep: bool) -> None:
    keys = {
        "transmitter": Line2D([], [], marker="^", ls="", mfc="white", mec="black"),
        "listed point": Line2D([], [], marker="o", ls="", mfc="white", mec="black"),
        "edge of a region": Line2D([], [], color="black", lw=0.8),
        "sky wave is likely beyond this": Line2D([], [], ls="--", color="#e4002b"),
        "the path leaves known ground": Patch(facecolor="white", hatch="///"),
    }
    if with_steep:
        keys["the path crosses too steep a slope"] = Patch(facecolor="white", hatch="..")
    figure.legend(keys.values(), keys, loc="center", bbox_to_anchor=(0.83, 0.26))
