"""Figures of the layer fits: all paths side by side, and the stretches along them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from surfimp.earth.quantities import REDUCED
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled
from surfimp.report.selection import always_there, main_layer
from surfimp.wording import label_text

_MOST_LABELS = 40
_MOST_SECTIONED = 12
_SHOWN = ("resolved", "prior", "bounded", "unresolved")


def _short(name: str) -> str:
    return name if len(name) <= 18 else name[:17] + "…"


@styled
def layers_figure(layers: pd.DataFrame) -> Figure | None:
    """Each fitted parameter's 95 % interval on each path. Only a value that the data set gets a dot."""
    rows = always_there(layers[layers["status"].isin(_SHOWN) & (layers["parameter"] != REDUCED)])
    main = main_layer(layers)
    groups = [
        (key, own)
        for key, own in rows.groupby(["layer", "parameter"], sort=False)
        if (own["status"] != "prior").any() or key == (main, "thickness_m")
    ]
    groups = sorted(groups, key=lambda own: (own[0][1] not in ("thickness_m", "conductivity_s_m"), own[0][0] != main))[
        :4
    ]
    if not groups:
        return None
    names = list(layers["path"].unique())
    place, few = {name: index for index, name in enumerate(names)}, len(names) <= _MOST_LABELS
    figure = new_figure(9, 0.9 + 1.9 * len(groups))
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for axes, ((layer, parameter), own) in zip(panels, groups, strict=True):
        x, resolved = own["path"].map(place), own["status"] == "resolved"
        axes.vlines(x, own["value_lo"], own["value_hi"], np.where(resolved, COLOURS[0], GREY), lw=2 if few else 0.4)
        axes.plot(x[resolved], own["value"][resolved], "o", color=COLOURS[0], ms=5 if few else 1.5)
        for limit, end, marker in (("upper", "value_hi", "v"), ("lower", "value_lo", "^")):
            axes.plot(x[own["limit"] == limit], own[end][own["limit"] == limit], marker, color=GREY, ms=6 if few else 2)
        axes.set_ylabel(label_text(layer, parameter))
        if parameter == "conductivity_s_m" and own["value_lo"].min() > 0:
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis)
        elif parameter == "thickness_m":
            axes.set_ylim(0, 1.08 * own["value_hi"].max())
        axes.grid(axis="y", alpha=0.25)
    panels[-1].set(xlim=(-0.7, len(names) - 0.3), xlabel="path" if few else "paths, in order of name")
    if few:
        panels[-1].set_xticks(range(len(names)), map(_short, names), rotation=0 if sum(map(len, names)) < 90 else 90)
    keys = [
        Line2D([], [], color=COLOURS[0], marker="o"),
        Line2D([], [], color=GREY, lw=2),
        Line2D([], [], color=GREY, marker="v", ls=""),
    ]
    labels = ["resolved, with its 95 % interval", "not resolved: the range that fits", "a limit on one side"]
    if layers["status"].isin(["misfit", "failed"]).any():
        keys, labels = [*keys, Line2D([], [], ls="")], [*labels, "blank: no one value fits the path"]
    figure.legend(keys, labels, loc="outside upper center", ncols=4, fontsize=8)
    return figure


@styled
def sections_figure(sections: pd.DataFrame) -> Figure | None:
    """The main fitted parameter along each path that has more than one stretch."""
    names = sections.loc[sections["start_m"] > 0, "path"].unique()[:_MOST_SECTIONED]
    rows = sections[sections["path"].isin(names) & (sections["status"] != "fixed")]
    if rows.empty:
        return None
    columns = min(len(names), 3)
    figure = new_figure(9, 0.5 + 2.0 * -(-len(names) // columns))
    for index, name in enumerate(names, start=1):
        axes = figure.add_subplot(-(-len(names) // columns), columns, index)
        axes.set(title=_short(name), xlabel="distance, km")
        own = rows[rows["path"] == name]
        if len(own):
            last = own[own["start_m"] == own["start_m"].max()]
            last = last[last["layer"] == main_layer(last)] if main_layer(last) else last
            layer, parameter = last.iloc[0][["layer", "parameter"]]
            _draw_stretches(axes, own[(own["layer"] == layer) & (own["parameter"] == parameter)])
            axes.set_ylabel(label_text(layer, parameter))
    return figure


def _draw_stretches(axes: Axes, rows: pd.DataFrame) -> None:
    for row in rows.itertuples():
        span_km, colour = ([row.start_m / 1e3, row.end_m / 1e3], COLOURS[0] if row.status == "resolved" else GREY)
        if row.status in _SHOWN:
            axes.fill_between(span_km, row.value_lo, row.value_hi, color=colour, alpha=0.3, lw=0)
        else:
            axes.text(np.mean(span_km), 0.5, row.status, transform=axes.get_xaxis_transform(), ha="center", color=GREY)
        if row.status == "resolved":
            axes.plot(span_km, [row.value] * 2, color=colour)
        if row.end_m_hi > row.end_m_lo:
            axes.axvspan(row.end_m_lo / 1e3, row.end_m_hi / 1e3, color=COLOURS[1], alpha=0.25, lw=0)
    axes.set(xlim=(0, rows["end_m"].max() / 1e3), ylim=(0, None))
