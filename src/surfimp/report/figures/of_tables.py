"""Every figure that needs only the result tables."""

import textwrap
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surfimp.earth.tables import without_lines
from surfimp.report.answer.shown_tables import leading_rows, spread_ends
from surfimp.report.answer.transmitters import emissions_of
from surfimp.report.charts import charts_of
from surfimp.report.figures.layers import layers_figure, sections_figure
from surfimp.report.figures.radials import path_sheets, pattern_figure
from surfimp.report.figures.season import season_figure
from surfimp.report.figures.stations import curves_figure, lines_figure
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, save_figure, styled
from surfimp.report.selection import main_layer
from surfimp.report.units import as_read, is_land
from surfimp.wording import count_text, frequency_text, number_text, quantity_text

_MOST_PARAMETERS = 2
_MOST_SOURCES = 8
_COLOURS = {"noise": GREY, "error": COLOURS[1], "ground": COLOURS[2], "prior": COLOURS[0]}
_MOST_CURVES = 4
_MOST_TICKS = 9
# The curves run out to this many of the greatest 1/e lengths.
_REACH = 2.5


@styled
def impedance_figure(summary: pd.DataFrame) -> Figure | None:
    """The modulus and phase of δ against frequency, as in the answer's table. The bars are its spreads."""
    rows = leading_rows(summary).dropna(subset="delta_abs")
    if rows.empty:
        return None
    figure = new_figure(3.7, 4.4)
    modulus, phase = figure.subplots(2, sharex=True)
    unit_hz, unit = (1e6, "MHz") if rows["frequency_hz"].max() >= 1e6 else (1e3, "kHz")
    frequency = rows["frequency_hz"] / unit_hz
    bar_width, marker_size = (2, 5) if len(rows) < 15 else (0.6, 2.5)
    for colour, (ground, curve) in zip(cycle(COLOURS), rows.groupby("ground", sort=False)):
        for axes, name in ((modulus, "delta_abs"), (phase, "delta_phase_deg")):
            low, high = np.array([spread_ends(row, name) for row in curve.to_dict("records")]).T
            axes.vlines(frequency[curve.index], low, high, colour, lw=bar_width, alpha=0.45)
            axes.plot(frequency[curve.index], curve[name], "o-", color=colour, ms=marker_size, lw=1, label=f" {ground}")
            axes.grid(alpha=0.25)
    if (rows["ground"] != "").any():
        figure.legend(*modulus.get_legend_handles_labels(), loc="outside upper center", ncols=3, fontsize=8)
    frequency = frequency.drop_duplicates().sort_values()
    modulus.set(ylabel="|δ|", xscale="log", yscale="log", xlim=(frequency.min() / 1.4, frequency.max() * 1.4))
    least, greatest = modulus.get_ylim()
    modulus.set_ylim(least / 1.2, greatest * 1.2)
    phase.axhspan(-90, -45, color=COLOURS[2], alpha=0.14, lw=0)
    phase.text(
        0.98, -47, "strongly inductive", transform=phase.get_yaxis_transform(), ha="right", va="top", color="#00664a"
    )
    top_deg = max(-30, 15 * np.ceil(phase.get_ylim()[1] / 15))
    phase.set(xlabel=f"frequency, {unit}", ylabel="phase of δ, °", ylim=(-92, top_deg))
    phase.set_yticks(np.arange(-90, top_deg + 1, 15 if top_deg <= 0 else 45))
    plain_log_ticks(modulus.yaxis)
    plain_log_ticks(phase.xaxis, sparse=True)
    # Each frequency gets a tick if there is room between them for the labels.
    least_gap = np.log(frequency.max() / frequency.min() * 2) / _MOST_TICKS
    if np.all(np.diff(np.log(frequency)) > least_gap):
        phase.set_xticks(frequency)
        phase.set_xticks([], minor=True)
    return figure


@styled
def surface_wave_figure(summary: pd.DataFrame) -> Figure | None:
    """Eqs. (23) and (24) of the source paper, for the median δ. Air and ground have scales of their own."""
    rows = leading_rows(summary).dropna(subset=["height_in_air_m", "depth_in_ground_m"])
    if rows.empty:
        return None
    rows = rows.iloc[np.unique(np.linspace(0, len(rows) - 1, _MOST_CURVES).round().astype(int))]
    figure = new_figure(6.2, 4.6)
    air, ground = figure.subplots(2, sharex=True)
    for axes, name, label in ((air, "height_in_air_m", "height"), (ground, "depth_in_ground_m", "depth")):
        z_m = np.linspace(0, _REACH * rows[name].max(), 400)
        for colour, row in zip(COLOURS, rows.to_dict("records"), strict=False):
            length_m = row[name]
            over = f" over {row['ground']}" if row["ground"] else ""
            text = f"{frequency_text(row['frequency_hz'])}{over}: {number_text(length_m)} m"
            axes.plot(np.exp(-z_m / length_m), z_m, color=colour)
            axes.plot(1 / np.e, length_m, "o", color=colour, mec="white", label=text)
        axes.axvline(1 / np.e, color=GREY, lw=0.8, ls="--")
        axes.set(ylabel=f"{label}, m", ylim=(0, z_m[-1]) if axes is air else (z_m[-1], 0))
        axes.legend(title=f"1/e {label}", loc="upper right" if axes is air else "lower right", fontsize=8)
    air.set_title("in the air", loc="left")
    ground.set_title("in the effective ground", loc="left")
    ground.set(xlabel="surface wave's field, over its value at the surface", xlim=(0, 1.02), facecolor="#f6f1e7")
    ground.set_xticks([0, 0.2, 1 / np.e, 0.6, 0.8, 1], ["0", "0.2", "1/e", "0.6", "0.8", "1"])
    return figure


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


def write_figures(folder: Path, surveys: list[dict[str, pd.DataFrame]], starts: list[str], simulated: bool) -> None:
    """Draw the season, and the figures of its latest survey. `starts` holds each survey's first date, or ""."""
    tables = as_read(surveys[-1])
    figures = {
        "pattern": pattern_figure(emissions_of(tables)) if is_land(tables) else None,
        "season": season_figure(surveys, starts),
        "impedance": impedance_figure(tables["summary"]),
        "surface_wave": surface_wave_figure(tables["summary"]),
        "layers": layers_figure(without_lines(tables)["layers"]),
        "budget": budget_figure(tables["budget"], tables["layers"]),
        "sections": sections_figure(tables["sections"]),
        "lines": lines_figure(tables),
        "sounding_curves": curves_figure(tables),
    }
    for name, figure in figures.items():
        if figure is not None:
            save_figure(figure, folder / f"{name}.png", simulated)


def write_path_sheets(
    folder: Path, tables: dict[str, pd.DataFrame], names: list[str], provenance: dict[str, Any]
) -> None:
    """Draw these paths' fits, several to a sheet."""
    for stem, figure in path_sheets(as_read(tables), names, charts_of(tables, provenance["settings"])):
        save_figure(figure, folder / f"{stem}.png", provenance["simulated"], dpi=150)
