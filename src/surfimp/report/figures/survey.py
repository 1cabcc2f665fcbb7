"""A campaign's rows as they were read, so that a wrong unit or position shows at once."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from surfimp.earth.places.geodesy import wrap_deg
from surfimp.report.figures.stated import PANELS_ACROSS
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled

_MOST_POINTS = 20_000
_MOST_NAMED = 12
_MARKERS = "o^sDv"


@styled
def survey_figure(
    rows: pd.DataFrame, masts: dict[str, tuple], stated: Callable[[SubFigure], None] | None = None, panels: int = 0
) -> Figure:
    """The rows' positions and values. Below them `stated` draws the grids and outlines, on `panels` panels."""
    heights = []
    if len(rows) > 0 or not stated:
        heights.append(5.2)
    if stated:
        heights.append(5.0 * math.ceil(panels / PANELS_ACROSS))
    figure = new_figure(11, sum(heights))
    parts = list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0])
    if stated:
        stated(parts.pop())
    if parts:
        _draw_rows(parts[0], rows, masts)
    return figure


def _draw_rows(figure: SubFigure, rows: pd.DataFrame, masts: dict[str, tuple]) -> None:
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    used = rows[rows["fate"] == "used"]
    skipped = rows[rows["fate"] != "used"]
    only_soundings = not (used["kind"] == "measurement").any()
    longitudes = [*rows["longitude"].dropna(), *(longitude for _, longitude in masts.values())]
    reference_longitude = longitudes[0] if longitudes else 0.0

    def unwrapped(longitude: pd.Series | float) -> pd.Series | float:
        """Keeps a survey that crosses 180° together."""
        return reference_longitude + wrap_deg(longitude - reference_longitude)

    positions, curves = figure.subplots(1, 2)
    lines_or_paths = used.groupby(used["line"].where(used["line"] != "", used["path"]))
    for index, (name, group) in enumerate(lines_or_paths):
        style = {
            "color": COLOURS[index % len(COLOURS)],
            "marker": _MARKERS[index // len(COLOURS) % len(_MARKERS)],
            "ms": 3,
            "ls": "",
        }
        label = f" {name}" if len(lines_or_paths) <= _MOST_NAMED else None
        positions.plot(unwrapped(group["longitude"]), group["latitude"], label=label, **style)
        if only_soundings:
            curves.plot(group["frequency_hz"] / 1e3, np.hypot(group["delta_re"], group["delta_im"]), **style)
        else:
            curves.plot(group["distance_m"] / 1e3, group["field_dbuv_m"], **style)
    if len(skipped):
        positions.plot(unwrapped(skipped["longitude"]), skipped["latitude"], "x", color=GREY, label="skipped")
        curves.plot(skipped["distance_m"] / 1e3, skipped["field_dbuv_m"], "x", color=GREY)
    for name, (latitude, longitude) in masts.items():
        positions.plot(unwrapped(longitude), latitude, "*", color="black", ms=12)
        positions.annotate(name, (unwrapped(longitude), latitude), (5, 5), textcoords="offset points")
    _frame_positions(positions, rows["latitude"])
    if only_soundings:
        curves.set(xscale="log", yscale="log", xlabel="frequency, kHz", ylabel="|δ|", title="soundings")
    else:
        reach_km = np.array([used["distance_m"].min(), used["distance_m"].max()]) / 1e3
        curves.plot(reach_km, 20 * np.log10(3e5 / reach_km), "--", color=GREY, label="1 kW over a perfect conductor")
        curves.set(xscale="log", xlabel="distance, km", ylabel="field, dBµV/m", title="field against distance")
    plain_log_ticks(curves.xaxis)
    if len(rows):
        figure.legend(loc="outside lower center", ncols=7, fontsize=8)


def _frame_positions(axes: Axes, latitude: pd.Series) -> None:
    """Label the panel of positions, and give a metre east the same length on it as a metre north."""
    axes.set(xlabel="longitude, °", ylabel="latitude, °", title="positions")
    if latitude.notna().any():
        axes.set_aspect(1 / max(np.cos(np.radians(latitude.median())), 0.02), "datalim")
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(nbins=5)
    else:
        axes.text(0.5, 0.5, "the rows have no positions", transform=axes.transAxes, ha="center")
        axes.set(xticks=[], yticks=[])
