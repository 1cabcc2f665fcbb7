"""A transmitter's coverage: the field, the delay and the gain, with their errors and what is in doubt.

Also the field beside what was measured.
"""

from typing import Any

import numpy as np
import pandas as pd
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from surfimp.earth.coverage import COMPARED, LEAVES_KNOWN_GROUND, SKIPPED, STATED, TOO_STEEP, CoverageMap
from surfimp.earth.places.cells import Raster, projector
from surfimp.earth.places.geodesy import destination, wrap_deg
from surfimp.earth.samples import WIDTH_95
from surfimp.physics.limits import sky_wave_range_m
from surfimp.report.figures.maps import ERROR_COLOURS, VALUE_COLOURS, draw_band, draw_coasts, draw_frame
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled
from surfimp.wording import frequency_text, power_text

# Beside the mast the field has no bound, and far out over land no floor.
_TAILS = (0.01, 0.995)
_MOST_NAMED = 12
_MOST_PIXELS = 400
# More marks than this hide each other.
_MOST_MARKS = 5000
# Beyond so many, the marks are small.
_MANY_MARKS = 200
# Readings that span less than this round the mast get no panel against azimuth.
_LEAST_SWING_DEG = 10.0


def signal_text(coverage: CoverageMap) -> str:
    """The frequency and the power, and where the power is from if it was not stated."""
    frequency = frequency_text(coverage.frequency_hz)
    if coverage.emrp_w is None:
        return frequency
    basis = coverage.check.get("basis", STATED)
    return f"{frequency}, " + (
        f"{coverage.emrp_w:g} W" if basis == STATED else f"{basis} {power_text(coverage.emrp_w)}"
    )


def _thinned(points: pd.DataFrame) -> pd.DataFrame:
    return points[:: 1 + len(points) // _MOST_MARKS]


@styled
def coverage_figure(coverage: CoverageMap) -> Figure:
    """The field, the delay and the gain in the top row, and the errors of the first two below them."""
    rasters, disc = coverage.rasters, coverage.disc
    points = _thinned(coverage.points[coverage.points["fate"] != SKIPPED].dropna(subset="latitude"))
    point_style: dict[str, Any] = (
        {"ms": 1, "color": "black"} if len(points) > _MANY_MARKS else {"ms": 4, "mfc": "white", "mec": "black"}
    )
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
        axes.plot(*project(points["latitude"], points["longitude"]).T, "o", **point_style)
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
    _draw_legend(figure, point_style, with_steep=bool(steep.any()))
    transmitter = f"{coverage.name[:60]}, {signal_text(coverage)}"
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


def _draw_legend(figure: Figure, point_style: dict[str, Any], with_steep: bool) -> None:
    keys = {
        "transmitter": Line2D([], [], marker="^", ls="", mfc="white", mec="black"),
        "listed point": Line2D([], [], marker="o", ls="", **point_style),
        "edge of a region": Line2D([], [], color="black", lw=0.8),
        "sky wave is likely beyond this": Line2D([], [], ls="--", color="#e4002b"),
        "the path leaves known ground": Patch(facecolor="white", hatch="///"),
    }
    if with_steep:
        keys["the path crosses too steep a slope"] = Patch(facecolor="white", hatch="..")
    figure.legend(keys.values(), keys, loc="center", bbox_to_anchor=(0.83, 0.26))


@styled
def check_figure(coverage: CoverageMap) -> Figure:
    """The measured and the predicted field against distance; and the residuals, against distance and azimuth."""
    points = coverage.points.dropna(subset=["measured_dbuv_m", "field_dbuv_m"])
    # Relative levels are drawn from the zero that was found for them.
    zero_db = points["measured_dbuv_m"] - points["field_dbuv_m"] - points["residual_db"]
    zero_db = zero_db.groupby([points["file"], points["receiver"]]).transform("median").fillna(0)
    points = points.assign(km=points["distance_m"] / 1e3, shown_dbuv_m=points["measured_dbuv_m"] - zero_db)
    compared, left_out = (_thinned(points[(points["fate"] == COMPARED) == wanted]) for wanted in (True, False))
    size = 1.5 if len(compared) > _MANY_MARKS else 3.5
    swings = np.ptp(wrap_deg(compared["azimuth_deg"] - compared["azimuth_deg"].iloc[0]).fillna(0)) > _LEAST_SWING_DEG

    figure = new_figure(12, 6)
    panels = figure.subplot_mosaic([["field", "distance"], ["field", "azimuth" if swings else "distance"]])
    axes = panels["field"]
    measured = "measured, with relative levels shifted to match" if coverage.check["readings_relative"] else "measured"
    axes.plot(compared["km"], compared["shown_dbuv_m"], "o", ms=size, color=COLOURS[0], label=measured)
    if len(left_out):
        axes.plot(left_out["km"], left_out["shown_dbuv_m"], "x", ms=size, color=GREY, label="measured, not compared")
    predicted = _thinned(points)
    axes.plot(predicted["km"], predicted["field_dbuv_m"], "_", ms=2 * size, color="black", label="predicted")
    axes.set(ylabel="field, dBµV/m")
    axes.legend(markerscale=4 / size)
    _draw_residuals(panels["distance"], compared["km"], compared, size)
    panels["distance"].legend(markerscale=4 / size, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    for name in ("field", "distance"):
        panels[name].set(xscale="log", xlabel="distance, km")
        plain_log_ticks(panels[name].xaxis)
    if swings:
        _draw_residuals(panels["azimuth"], compared["azimuth_deg"] % 360, compared, size)
        panels["azimuth"].set(xlabel="azimuth from the mast, °", xlim=(-5, 365), xticks=range(0, 361, 45))
    figure.suptitle(f"{coverage.name[:60]}, {signal_text(coverage)}: the prediction against the measured fields")
    return figure


def _draw_residuals(axes: Axes, abscissa: pd.Series, compared: pd.DataFrame, size: float) -> None:
    half_width_db = WIDTH_95 / 2 * compared["residual_sd_db"]
    axes.vlines(abscissa, -half_width_db, half_width_db, color="#d9dce1", lw=size, label="stated errors, 95 %")
    axes.axhline(0, color="black", lw=0.8)
    within = compared["within_errors"] == 1
    for chosen, colour, label in ((within, COLOURS[0], "within them"), (~within, COLOURS[1], "beyond them")):
        axes.plot(abscissa[chosen], compared.loc[chosen, "residual_db"], "o", ms=size, color=colour, label=label)
    axes.set(ylabel="measured − predicted, dB")
