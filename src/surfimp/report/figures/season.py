"""A season at a glance: the main layer's thickness and δ, against the date of each survey."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from surfimp.earth.changes import Tables, survey_name
from surfimp.physics.constants import FloatArray
from surfimp.report.answer.shown_tables import leading_rows
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled
from surfimp.report.selection import main_layer
from surfimp.wording import frequency_text, label_text

# Of more surveys than this, only some are named under the axis.
_MOST_LABELS = 8


@styled
def season_figure(surveys: Sequence[Tables], starts: Sequence[str]) -> Figure | None:
    """Each survey's typical values with their 95 % intervals. `starts` holds each one's first date, or ""."""
    if len(surveys) < 2:
        return None
    places = date2num(np.array(starts, dtype="datetime64[D]")) if all(starts) else np.arange(len(surveys), dtype=float)
    layer = main_layer(pd.concat([tables["layers"] for tables in surveys]))
    panel_count = 3 if layer else 2
    figure = new_figure(3.6 * panel_count, 3.6)
    *thickness_panel, modulus, phase = figure.subplots(1, panel_count, sharex=True)
    if layer:
        _draw_thickness(thickness_panel[0], _joined(surveys, "layers", places), layer, each_path=True)
        _draw_thickness(thickness_panel[0], _joined(surveys, "layer_summary", places), layer, each_path=False)
        thickness_panel[0].set(ylabel=label_text(layer, "thickness_m"), ylim=(0, None))
        thickness_panel[0].legend(fontsize=8, loc="lower left")
    leading = [{"summary": leading_rows(tables["summary"])} for tables in surveys]
    _draw_impedance(modulus, phase, _joined(leading, "summary", places).dropna(subset="delta_abs"))

    names = [survey_name(tables) for tables in surveys]
    labelled = slice(None, None, -(1 + (len(names) - 1) // _MOST_LABELS))
    for axes in figure.axes:
        axes.set_xticks(places[labelled], names[labelled], rotation=35, ha="right", rotation_mode="anchor")
        axes.margins(x=0.08)
        axes.grid(alpha=0.25)
    return figure


def _joined(surveys: Sequence[Tables], name: str, places: FloatArray) -> pd.DataFrame:
    """One table of every survey, with the survey's place along the axis in the column `place`."""
    return pd.concat([tables[name].assign(place=place) for tables, place in zip(surveys, places, strict=True)])


def _draw_thickness(axes: Axes, rows: pd.DataFrame, layer: str, each_path: bool) -> None:
    rows = rows[(rows["layer"] == layer) & (rows["parameter"] == "thickness_m")]
    if not each_path:
        _draw_curve(axes, rows, "value", color=COLOURS[0], label="median over the paths")
        return
    resolved = rows[rows["status"] == "resolved"]
    for index, (_, path_rows) in enumerate(resolved.groupby("path")):
        label = "each resolved path" if index == 0 else None
        axes.plot(path_rows["place"], path_rows["value"], ".-", color=GREY, lw=0.5, ms=4, alpha=0.7, label=label)


def _draw_impedance(modulus: Axes, phase: Axes, rows: pd.DataFrame) -> None:
    """Draw δ at the frequencies that the most surveys have."""
    frequencies_hz = sorted(rows["frequency_hz"].value_counts().index[: len(COLOURS)])
    for colour, frequency_hz in zip(COLOURS, frequencies_hz, strict=False):
        at_frequency = rows[rows["frequency_hz"] == frequency_hz]
        _draw_curve(modulus, at_frequency, "delta_abs", color=colour, label=frequency_text(frequency_hz))
        _draw_curve(phase, at_frequency, "delta_phase_deg", color=colour)
    modulus.set_ylabel("|δ|")
    phase.set_ylabel("phase of δ, °")
    if frequencies_hz:
        modulus.set_yscale("log")
        plain_log_ticks(modulus.yaxis)
        modulus.figure.legend(*modulus.get_legend_handles_labels(), loc="outside upper right", ncols=7, fontsize=8)


def _draw_curve(axes: Axes, rows: pd.DataFrame, column: str, color: str, **style: Any) -> None:
    axes.vlines(rows["place"], rows[f"{column}_lo"], rows[f"{column}_hi"], color, lw=3, alpha=0.4)
    axes.plot(rows["place"], rows[column], "o-", color=color, ms=5, lw=1.2, **style)
