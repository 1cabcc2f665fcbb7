"""Figures of the layer fits: all paths side by side, and the stretches along them."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from surfimp.earth.quantities import REDUCED
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled
from surfimp.report.selection import always_there, conductivity_first, main_layer
from surfimp.report.units import CONDUCTIVITIES
from surfimp.wording import label_text

_MOST_PARAMETERS = 4
_MOST_LABELS = 40
_MOST_SECTIONED = 12
_WITH_INTERVALS = ("resolved", "prior", "bounded", "unresolved")


def _short(name: str) -> str:
    return name if len(name) <= 18 else name[:17] + "…"


@styled
def layers_figure(layers: pd.DataFrame) -> Figure | None:
    """Each fitted parameter's 95 % interval on each path. Only a resolved value gets a dot."""
    rows_by_parameter = _parameters_to_draw(layers)
    if not rows_by_parameter:
        return None
    names = list(layers["path"].unique())
    positions = {name: index for index, name in enumerate(names)}
    few_paths = len(names) <= _MOST_LABELS
    figure = new_figure(9, 0.9 + 1.9 * len(rows_by_parameter))
    panels = figure.subplots(len(rows_by_parameter), sharex=True, squeeze=False)[:, 0]
    for axes, ((layer, parameter), rows) in zip(panels, rows_by_parameter.items(), strict=True):
        _draw_intervals(axes, rows["path"].map(positions), rows, few_paths)
        axes.set_ylabel(label_text(layer, parameter))
        if parameter in CONDUCTIVITIES and rows["value_lo"].min() > 0:
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis)
        elif parameter == "thickness_m":
            axes.set_ylim(0, 1.08 * rows["value_hi"].max())
        axes.grid(axis="y", alpha=0.25)
    panels[-1].set(xlim=(-0.7, len(names) - 0.3), xlabel="path" if few_paths else "paths, in order of name")
    if few_paths:
        rotation_deg = 0 if sum(map(len, names)) < 90 else 90
        panels[-1].set_xticks(range(len(names)), map(_short, names), rotation=rotation_deg)
    keys = {
        "resolved, with its 95 % interval": Line2D([], [], color=COLOURS[0], marker="o"),
        "not resolved: the range that fits": Line2D([], [], color=GREY, lw=2),
        "a limit on one side": Line2D([], [], color=GREY, marker="v", ls=""),
    }
    if layers["status"].isin(["misfit", "failed"]).any():
        keys["blank: no one value fits the path"] = Line2D([], [], ls="")
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=4, fontsize=8)
    return figure


def _parameters_to_draw(layers: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    """The rows of each parameter that gets a panel. Thicknesses and conductivities lead, and then the main layer."""
    main = main_layer(layers)
    shown = always_there(layers[layers["status"].isin(_WITH_INTERVALS) & (layers["parameter"] != REDUCED)])
    rows_by_parameter = {
        key: rows
        for key, rows in shown.groupby(["layer", "parameter"], sort=False)
        if (rows["status"] != "prior").any() or key == (main, "thickness_m")
    }

    def rank(key: tuple[str, str]) -> tuple[bool, bool]:
        layer, parameter = key
        return parameter not in ("thickness_m", *CONDUCTIVITIES), layer != main

    return {key: rows_by_parameter[key] for key in sorted(rows_by_parameter, key=rank)[:_MOST_PARAMETERS]}


def _draw_intervals(axes: Axes, x: pd.Series, rows: pd.DataFrame, few_paths: bool) -> None:
    resolved = rows["status"] == "resolved"
    colours = np.where(resolved, COLOURS[0], GREY).tolist()
    axes.vlines(x, rows["value_lo"], rows["value_hi"], colours, lw=2 if few_paths else 0.4)
    axes.plot(x[resolved], rows["value"][resolved], "o", color=COLOURS[0], ms=5 if few_paths else 1.5)
    for limit, end, marker in (("upper", "value_hi", "v"), ("lower", "value_lo", "^")):
        bounded = rows["limit"] == limit
        axes.plot(x[bounded], rows[end][bounded], marker, color=GREY, ms=6 if few_paths else 2)


@styled
def sections_figure(sections: pd.DataFrame) -> Figure | None:
    """The main fitted parameter along each path that has more than one stretch."""
    names = sections.loc[sections["start_m"] > 0, "path"].unique()[:_MOST_SECTIONED]
    fitted = sections[sections["path"].isin(names) & (sections["status"] != "fixed")]
    if fitted.empty:
        return None
    panels_across = min(len(names), 3)
    panels_down = math.ceil(len(names) / panels_across)
    figure = new_figure(9, 0.5 + 2.0 * panels_down)
    for index, name in enumerate(names, start=1):
        axes = figure.add_subplot(panels_down, panels_across, index)
        axes.set(title=_short(name), xlabel="distance, km")
        rows = fitted[fitted["path"] == name]
        if len(rows):
            layer, parameter = _main_parameter(rows[rows["start_m"] == rows["start_m"].max()])
            _draw_stretches(axes, rows[(rows["layer"] == layer) & (rows["parameter"] == parameter)])
            axes.set_ylabel(label_text(layer, parameter))
    return figure


def _main_parameter(stretch: pd.DataFrame) -> tuple[str, str]:
    """The first fitted parameter of the stretch's main layer; or if it has no main one, a conductivity."""
    main = main_layer(stretch)
    rows = stretch[stretch["layer"] == main] if main else conductivity_first(stretch)
    return rows["layer"].iloc[0], rows["parameter"].iloc[0]


def _draw_stretches(axes: Axes, rows: pd.DataFrame) -> None:
    for row in rows.itertuples():
        span_km = [row.start_m / 1e3, row.end_m / 1e3]
        colour = COLOURS[0] if row.status == "resolved" else GREY
        if row.status in _WITH_INTERVALS:
            axes.fill_between(span_km, row.value_lo, row.value_hi, color=colour, alpha=0.3, lw=0)
        else:
            axes.text(np.mean(span_km), 0.5, row.status, transform=axes.get_xaxis_transform(), ha="center", color=GREY)
        if row.status == "resolved":
            axes.plot(span_km, [row.value] * 2, color=colour)
        if row.end_m_hi > row.end_m_lo:
            axes.axvspan(row.end_m_lo / 1e3, row.end_m_hi / 1e3, color=COLOURS[1], alpha=0.25, lw=0)
    axes.set(xlim=(0, rows["end_m"].max() / 1e3), ylim=(0, None))
