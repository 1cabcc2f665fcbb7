"""What each source adds to the error of the main fitted values, and what would shrink it."""

import textwrap

import pandas as pd
from matplotlib.figure import Figure

from surfimp.report.figures.style import COLOURS, GREY, new_figure, styled
from surfimp.report.selection import main_layer
from surfimp.wording import count_text, quantity_text

_MOST_VALUES, _MOST_SOURCES = 2, 8
_COLOURS = {"noise": GREY, "error": COLOURS[1], "ground": COLOURS[2], "prior": COLOURS[0]}


@styled
def budget_figure(budget: pd.DataFrame, layers: pd.DataFrame) -> Figure | None:
    """Bars are root mean squares over the paths that resolve the value, so their squares still add up."""
    resolved = layers[(layers["status"] == "resolved") & (layers["value"] != 0)]
    rows = budget.dropna(subset="sd").merge(resolved[["path", "layer", "parameter", "value"]])
    main = (main_layer(layers), "thickness_m")
    groups = sorted(rows.groupby(["layer", "parameter"], sort=False), key=lambda own: own[0] != main)[:_MOST_VALUES]
    if not groups:
        return None
    bars = []
    for _, own in groups:
        squares = own.assign(square=(100 * own["sd"] / own["value"]) ** 2 / own["path"].nunique())
        bars.append(squares.groupby(["description", "kind", "remedy"])["square"].sum().sort_values() ** 0.5)
    heights = [min(len(own), _MOST_SOURCES) + 1 for own in bars]
    figure = new_figure(10, 0.6 * len(bars) + 0.34 * sum(heights))
    panels = figure.subplots(len(bars), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (key, own), sizes in zip(panels, groups, bars, strict=True):
        total, sizes = float((sizes**2).sum() ** 0.5), sizes[-_MOST_SOURCES:]
        words, kinds, remedies = zip(*sizes.index, strict=True)
        axes.barh(range(len(sizes)), sizes, color=[_COLOURS[kind] for kind in kinds], tick_label=words, height=0.7)
        for place, remedy in enumerate(remedies):
            text = textwrap.fill(remedy, 70)
            axes.text(1.02, place, text, transform=axes.get_yaxis_transform(), va="center", fontsize=7.5, color="#444")
        title = f"{quantity_text(*key)}: {total:.1f} % in all, over {count_text(own['path'].nunique(), 'path')}"
        axes.set(title=title, xlabel="standard deviation that it adds, %")
        axes.text(1.02, 1.02, "to shrink it", transform=axes.transAxes, fontsize=9, va="bottom")
    return figure
