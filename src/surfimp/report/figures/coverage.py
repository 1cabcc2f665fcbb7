"""A transmitter's coverage: the field, the delay and the gain, with their errors and what is in doubt."""

import numpy as np
from cmcrameri import cm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from surfimp.earth.coverage import LEAVES_KNOWN_GROUND, TOO_STEEP, CoverageMap
from surfimp.earth.places.cells import projector
from surfimp.earth.places.geodesy import destination
from surfimp.physics.limits import sky_wave_range_m
from surfimp.report.figures.maps import ERROR_COLOURS, VALUE_COLOURS, draw_band, draw_coasts, draw_frame
from surfimp.report.figures.style import new_figure, styled
from surfimp.wording import frequency_text

# Beside the mast the field has no bound, and far out over land no floor.
_TAILS = (0.01, 0.995)
_MOST_NAMED, _MOST_PIXELS = 12, 400


@styled
def coverage_figure(coverage: CoverageMap) -> Figure:
    grid, figure = coverage.rasters["doubt"].grid, new_figure(12, 7.6)
    project, some = projector(grid.crs), (slice(None, None, 1 + grid.rows // _MOST_PIXELS),) * 2
    x, y = (part[some] for part in grid.centres())
    doubt = np.nan_to_num(coverage.rasters["doubt"].bands[0][some]).astype(int)
    unknown, steep = doubt & LEAVES_KNOWN_GROUND, doubt & TOO_STEEP > 0
    sky = project(
        *destination(
            coverage.disc.latitude, coverage.disc.longitude, np.arange(361), sky_wave_range_m(coverage.frequency_hz)
        )
    )
    points, field = coverage.points, coverage.rasters["field_dbuv_m"].bands[0][some]
    levels = [own for own in coverage.contours_dbuv_m if np.nanmin(field) < own < np.nanmax(field)]
    panels = figure.subplots(2, 3)
    for column, name in zip(panels.T, ("field_dbuv_m", "delay_ns", "gain_db"), strict=True):
        raster, (value, sd) = coverage.rasters[name], coverage.rasters[name].bands
        low, high = np.nanquantile(value, _TAILS)
        limits = (-max(-low, high, 0.1), max(-low, high, 0.1)) if name == "gain_db" else (low, high)
        draw_band(column[0], grid, value, cm.vik if name == "gain_db" else VALUE_COLOURS, limits, raster.unit)
        column[0].set_title(raster.title)
        if name == "gain_db":
            column[1].remove()
        else:
            draw_band(
                column[1],
                grid,
                sd,
                ERROR_COLOURS,
                (0, np.nanquantile(sd, 0.98) + 1e-3),
                raster.unit.replace("µV/m", ""),
            )
            column[1].set_title("its standard deviation")
    for axes in panels.flat[:5]:
        draw_coasts(axes, grid, coverage.coasts)
        axes.plot(*sky.T, "--", color="#e4002b", lw=1)
        axes.plot(*project(*coverage.disc[:2]), "^", ms=7, mfc="white", mec="black")
        axes.plot(*project(points["latitude"], points["longitude"]).T, "o", ms=4, mfc="white", mec="black")
        if unknown.any():
            axes.contourf(x, y, unknown, [0.5, 1.5], colors="none", hatches=["///"])
        if steep.any():
            axes.contourf(x, y, 1 * steep, [0.5, 1.5], colors="none", hatches=[".."])
        draw_frame(axes, grid, [])
    if levels:
        panels[0, 0].clabel(
            panels[0, 0].contour(x, y, field, levels, colors="white", linewidths=1), fmt="%g", fontsize=8
        )
    for row in points.itertuples() if len(points) <= _MOST_NAMED else ():
        panels[0, 0].annotate(
            row.point[:18], project(row.latitude, row.longitude), (4, 4), textcoords="offset points", fontsize=8
        )
    keys = {
        "transmitter": Line2D([], [], marker="^", ls="", mfc="white", mec="black"),
        "listed point": Line2D([], [], marker="o", ls="", mfc="white", mec="black"),
        "edge of a region": Line2D([], [], color="black", lw=0.8),
        "sky wave is likely beyond this": Line2D([], [], ls="--", color="#e4002b"),
        "the path leaves known ground": Patch(facecolor="white", hatch="///"),
    }
    keys |= {"the path crosses too steep a slope": Patch(facecolor="white", hatch="..")} if steep.any() else {}
    figure.legend(keys.values(), keys, loc="center", bbox_to_anchor=(0.83, 0.26))
    figure.suptitle(
        f"{coverage.name[:60]}, {frequency_text(coverage.frequency_hz)}, {coverage.emrp_w:g} W: predicted, not measured"
    )
    return figure
