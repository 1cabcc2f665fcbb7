"""Sheets of paths, each with its field and the ground along it; and the transmitters' patterns."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from surfimp.report.answer.transmitters import FIELD, Emission
from surfimp.report.charts import Charts
from surfimp.report.figures.path import draw_along, draw_chart, draw_fields, readings_of
from surfimp.report.figures.style import COLOURS, GREY, new_figure, styled
from surfimp.report.selection import changing_along, main_along, over_a_half_space
from surfimp.wording import frequency_text

_ACROSS, _ON_A_SHEET, _MOST_SHEETS = 4, 8, 6
_MOST_PATTERNS = 6
# Neighbouring radials are joined by a line if they are no farther apart than this.
_WIDEST_GAP_DEG = 90


def sheet_paths(tables: dict[str, pd.DataFrame]) -> list[str]:
    """The paths that get a place on the sheets: those over a half-space, and those whose ground is seen to change."""
    names = [*over_a_half_space(tables)["path"], *changing_along(tables["paths"])["path"]]
    return list(dict.fromkeys(names))[: _ON_A_SHEET * _MOST_SHEETS]


def path_sheets(tables: dict[str, pd.DataFrame], names: list[str], charts: Charts) -> Iterator[tuple[str, Figure]]:
    """Each sheet, with the stem of its file. A path has a place for each of its charts, or one if it has none."""
    places: list[tuple[str, float | None]] = []
    for name in names:
        places += [(name, frequency_hz) for frequency_hz in charts.get(name, [None])]
    for number, start in enumerate(range(0, len(places), _ON_A_SHEET)[:_MOST_SHEETS], start=1):
        yield f"paths_{number}", _sheet(tables, places[start : start + _ON_A_SHEET], charts)


@styled
def _sheet(tables: dict[str, pd.DataFrame], places: list[tuple[str, float | None]], charts: Charts) -> Figure:
    across = min(len(places), _ACROSS)
    down = math.ceil(len(places) / across)
    figure = new_figure(max(4.0 * across, 5.5), 5.4 * down)
    grid = figure.add_gridspec(2 * down, across, height_ratios=[2.8, 1] * down)
    for index, (name, frequency_hz) in enumerate(places):
        row, column = divmod(index, across)
        field = figure.add_subplot(grid[2 * row, column])
        readings = readings_of(tables, name)
        if frequency_hz is None:
            draw_fields(field, readings)
            field.set_title(name[:40])
        else:
            draw_chart(field, readings[readings["frequency_hz"] == frequency_hz], charts[name][frequency_hz])
            field.set_title(f"{name[:30]}, {frequency_text(frequency_hz)}")
        along = main_along(tables["along"][tables["along"]["path"] == name])
        if len(along):
            draw_along(figure.add_subplot(grid[2 * row + 1, column], sharex=field), along)
        else:
            field.set_xlabel("distance, km")
    return figure


@styled
def pattern_figure(emissions: list[Emission]) -> Figure | None:
    """The unattenuated field against azimuth, for each transmitter whose paths differ and have azimuths."""
    aimed = [each for each in emissions if each.differs and each.paths["azimuth_deg"].nunique() > 1][:_MOST_PATTERNS]
    if not aimed:
        return None
    across = min(len(aimed), 3)
    down = math.ceil(len(aimed) / across)
    figure = new_figure(4.4 * across, 4.7 * down)
    for index, emission in enumerate(aimed, start=1):
        axes = figure.add_subplot(down, across, index, projection="polar")
        assert isinstance(axes, PolarAxes)
        _draw_pattern(axes, emission.paths.dropna(subset="azimuth_deg"))
        axes.set_title(f"{emission.title[-40:]}\nunattenuated field at 1 km, mV/m")
    return figure


def _draw_pattern(axes: PolarAxes, paths: pd.DataFrame) -> None:
    azimuth_rad, field = np.radians(paths["azimuth_deg"].to_numpy()), paths[FIELD].to_numpy()
    gaps_rad = np.diff(azimuth_rad, append=azimuth_rad[0] + 2 * np.pi)
    for start_rad, gap_rad, ends in zip(azimuth_rad, gaps_rad, np.c_[field, np.roll(field, -1)], strict=True):
        if round(math.degrees(gap_rad)) <= _WIDEST_GAP_DEG:
            axes.plot(
                start_rad + np.linspace(0, gap_rad, 12), np.linspace(ends[0], ends[1], 12), color=GREY, lw=0.8, ls=":"
            )
    axes.vlines(azimuth_rad, paths[f"{FIELD}_lo"], paths[f"{FIELD}_hi"], COLOURS[0], lw=3, alpha=0.45)
    axes.plot(azimuth_rad, field, "o", color=COLOURS[0], ms=5)
    axes.set(
        theta_zero_location="N", theta_direction=-1, ylim=(0, 1.05 * min(paths[f"{FIELD}_hi"].max(), 1.4 * field.max()))
    )
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.grid(alpha=0.35)
