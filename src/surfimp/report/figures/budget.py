"""What each source adds to the error of the main fitted values, and what would shrink it."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surfimp.report.figures.style import COLOURS, GREY, new_figure, styled
from surfimp.report.selection import main_layer
from surfimp.wording import count_text, quantity_text

_MOST_PARAMETERS = 2
_MOST_SOURCES = 8
_COLOURS = {"noise": GREY, "error": COLOURS[1], "ground": COLOURS[2], "prior": COLOURS[0]}


@styled
def budget_figure(budget: pd.DataFrame, layers: pd.DataFrame) -> Figure | None:
    """A panel for each of the main parameters, with a bar for each source of its error."""
    resolved = layers[(layers["status"] == "resolved") & (layers["value"] != 0)]
    rows = budget.dropna(subset="sd").merge(resolved[["path", "layer", "parameter", "value"]])
    rows_by_parameter = dict(list(rows.groupby(["layer", "parameter"], sort=False)))
    main_thickness = (main_layer(layers), "thickness_m")
    keys = sorted(rows_by_parameter, key=lambda key: key != main_thickness)[:_MOST_PARAMETERS]
    if not keys:
        return None
    errors_percent = {key: _source_errors_percent(rows_by_parameter[key]) for key in keys}
    heights = [min(len(errors_percent[key]), _MOST_SOURCES) + 1 for key in keys]
    figure = new_figure(10, 0.6 * len(keys) + 0.34 * sum(heights))
    panels = figure.subplots(len(keys), squeeze=False, height_ratios=heights)[:, 0]
    for axes, key in zip(panels, keys, strict=True):
        _draw_sources(axes, errors_percent[key][-_MOST_SOURCES:])
        total_percent = float((errors_percent[key] ** 2).sum() ** 0.5)
        paths = count_text(rows_by_parameter[key]["path"].nunique(), "path")
        title = f"{quantity_text(*key)}: {total_percent:.1f} % in all, over {paths}"
        axes.set(title=title, xlabel="standard deviation that it adds, %")
        axes.text(1.02, 1.02, "to shrink it", transform=axes.transAxes, fontsize=9, va="bottom")
    return figure


def _source_errors_percent(rows: pd.DataFrame) -> pd.Series:
    """Each source's relative error, the least first. It is an rms over the paths, so the squares still add up."""
    squares = rows.assign(square=(100 * rows["sd"] / rows["value"]) ** 2 / rows["path"].nunique())
    return squares.groupby(["description", "kind", "remedy"])["square"].sum().sort_values() ** 0.5


def _draw_sources(axes: Axes, errors_percent: pd.Series) -> None:
    descriptions, kinds, remedies = zip(*errors_percent.index, strict=True)
    colours = [_COLOURS[kind] for kind in kinds]
    axes.barh(range(len(errors_percent)), errors_percent, color=colours, tick_label=descriptions, height=0.7)
    for bar, remedy in enumerate(remedies):
        text = textwrap.fill(remedy, 70)
        axes.text(1.02, bar, text, transform=axes.get_yaxis_transform(), va="center", fontsize=7.5, color="#444")
