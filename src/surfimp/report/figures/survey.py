"""A campaign's rows as they were read, so that a wrong unit or position shows at once."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure

from surfimp.earth.places.geodesy import wrap_deg
from surfimp.report.figures.stated import PANELS_ACROSS
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled

_MOST_POINTS, _MOST_NAMED = 20_000, 12
_MARKERS = "o^sDv"


@styled
def survey_figure(
    rows: pd.DataFrame, masts: dict[str, tuple], stated: Callable[[SubFigure], None] | None = None, panels: int = 0
) -> Figure:
    """`stated` draws the grids and outlines, on so many panels."""
    heights = [5.2] * (len(rows) > 0 or not stated) + [5.0 * -(-panels // PANELS_ACROSS)] * bool(stated)
    figure = new_figure(11, sum(heights))
    parts = list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0])
    if stated:
        stated(parts.pop())
    if parts:
        _draw_rows(parts[0], rows, masts)
    return figure


def _draw_rows(figure: SubFigure, rows: pd.DataFrame, masts: dict[str, tuple]) -> None:
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    used, skipped = rows[rows["fate"] == "used"], rows[rows["fate"] != "used"]
    places, curves = figure.subplots(1, 2)
    centre = next(iter([*rows["longitude"].dropna(), *(own[1] for own in masts.values())]), 0.0)
    sounded = not (used["kind"] == "measurement").any()

    def east(longitude: pd.Series | float) -> pd.Series | float:
        """Kept together across 180°."""
        return centre + wrap_deg(longitude - centre)

    groups = used.groupby(used["line"].where(used["line"] != "", used["path"]))
    for index, (name, own) in enumerate(groups):
        style = {
            "color": COLOURS[index % len(COLOURS)],
            "marker": _MARKERS[index // len(COLOURS) % 5],
            "ms": 3,
            "ls": "",
        }
        places.plot(
            east(own["longitude"]), own["latitude"], label=f" {name}" if len(groups) <= _MOST_NAMED else None, **style
        )
        if sounded:
            curves.plot(own["frequency_hz"] / 1e3, np.hypot(own["delta_re"], own["delta_im"]), **style)
        else:
            curves.plot(own["distance_m"] / 1e3, own["field_dbuv_m"], **style)
    if len(skipped):
        places.plot(east(skipped["longitude"]), skipped["latitude"], "x", color=GREY, label="skipped")
        curves.plot(skipped["distance_m"] / 1e3, skipped["field_dbuv_m"], "x", color=GREY)
    for name, (latitude, longitude) in masts.items():
        places.plot(east(longitude), latitude, "*", color="black", ms=12)
        places.annotate(name, (east(longitude), latitude), (5, 5), textcoords="offset points")
    places.set(xlabel="longitude, °", ylabel="latitude, °", title="positions")
    if rows["latitude"].notna().any():
        places.set_aspect(1 / max(np.cos(np.radians(rows["latitude"].median())), 0.02), "datalim")
        places.ticklabel_format(useOffset=False)
        places.locator_params(nbins=5)
    else:
        places.text(0.5, 0.5, "the rows have no positions", transform=places.transAxes, ha="center")
        places.set(xticks=[], yticks=[])
    if sounded:
        curves.set(xscale="log", yscale="log", xlabel="frequency, kHz", ylabel="|δ|", title="soundings")
    else:
        reach_km = np.array([used["distance_m"].min(), used["distance_m"].max()]) / 1e3
        curves.plot(reach_km, 20 * np.log10(3e5 / reach_km), "--", color=GREY, label="1 kW over a perfect conductor")
        curves.set(xscale="log", xlabel="distance, km", ylabel="field, dBµV/m", title="field against distance")
    plain_log_ticks(curves.xaxis)
    if len(rows):
        figure.legend(loc="outside lower center", ncols=7, fontsize=8)
