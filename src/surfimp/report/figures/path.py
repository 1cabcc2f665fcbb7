"""One path: its readings beside the model, their residuals, the ground along it, and δ against frequency."""

from itertools import cycle, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surfimp.report.charts import FieldChart, curves_db
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled
from surfimp.report.selection import conductivity_first, fitted_heights_m, is_ascent, is_flown, main_along, main_layer
from surfimp.report.units import CONDUCTIVITIES
from surfimp.wording import estimate_text, frequency_text, label_text, number_text, quantity_text

_MARKERS = {"layers": "o", "profile": "^", "sounding": "s"}


@styled
def path_figure(tables: dict[str, pd.DataFrame], name: str, charts: dict[float, FieldChart]) -> Figure:
    """`charts` holds the path's chart at each frequency. If it is empty, the fields share one plain plot."""
    readings = readings_of(tables, name)
    impedance = tables["impedance"][tables["impedance"]["path"] == name]
    relief = tables["relief"].query("path == @name")
    along = main_along(tables["along"].query("path == @name"))
    ascent = is_ascent(readings)
    flown = is_flown(readings)
    heights = {f"chart {frequency_hz}": 3.4 for frequency_hz in charts} or {"field": 2.0}
    heights["residual"] = 1.3 if charts else 2.0
    if len(along):
        heights["along"] = 1.4
    if not ascent and (flown or len(relief)):
        heights["route"] = 1.0
    figure, panels = _new_panels(heights if len(readings) else {}, ascent)
    figure.suptitle(_headline(tables, name), wrap=True)
    if ascent:
        _draw_ascent(panels["field"], panels["residual"], readings, fitted_heights_m(tables["derived"], name))
    elif len(readings):
        _draw_walk([panels[panel] for panel in heights], readings, charts)
    if "along" in panels:
        draw_along(panels["along"], along)
    if "route" in panels:
        _draw_route(panels["route"], readings if flown else readings[:0], relief)
    resolved = impedance[impedance["status"] == "resolved"]
    _draw_impedance(panels["modulus"], resolved, "delta_abs", "|δ|")
    _draw_impedance(panels["phase"], resolved, "delta_phase_deg", "phase of δ, °")
    if len(resolved):
        panels["modulus"].legend(title="resolved, from", fontsize=8, title_fontsize=8)
    else:
        panels["modulus"].set_title("δ is not resolved")
    return figure


def readings_of(tables: dict[str, pd.DataFrame], name: str) -> pd.DataFrame:
    """A path's field strengths, in order of distance."""
    readings = tables["readings"][tables["readings"]["path"] == name]
    return readings[readings["kind"] == "measurement"].sort_values("distance_m")


def _new_panels(heights: dict[str, float], ascent: bool) -> tuple[Figure, dict[str, Axes]]:
    """An empty figure and its panels by name: a column of these, with their heights, and beside it that of δ."""
    layout: list[Any] = [list(row) for row in zip_longest(heights, ["modulus", "phase"], fillvalue=".")]
    widths = [2.0, 1.0]
    if not heights:
        layout, widths = [["modulus"], ["phase"]], [1.0]
    elif ascent:
        below = [[name, name, "."] for name in list(heights)[2:]]
        layout, widths = [["field", "residual", "modulus"], ["field", "residual", "phase"], *below], [1.4, 0.6, 1]
    ratios = list(heights.values()) or [2.0, 2.0]
    figure = new_figure(9 if heights else 5, 1.15 * sum(ratios))
    return figure, figure.subplot_mosaic(layout, width_ratios=widths, height_ratios=ratios)


def _draw_impedance(axes: Axes, resolved: pd.DataFrame, column: str, label: str) -> None:
    for source, rows in resolved.groupby("source"):
        errors = [rows[column] - rows[f"{column}_lo"], rows[f"{column}_hi"] - rows[column]]
        style: dict[str, Any] = {"color": GREY, "zorder": 2}
        if source == "layers":
            style = {"color": COLOURS[-1], "zorder": 3}
        frequency_mhz = rows["frequency_hz"] / 1e6
        axes.errorbar(frequency_mhz, rows[column], errors, fmt=_MARKERS[source], ms=4, label=source, **style)
    axes.set(xlabel="frequency, MHz", ylabel=label)


def _headline(tables: dict[str, pd.DataFrame], name: str) -> str:
    """The path's main fitted parameter, or why there is none."""
    path = next(tables["paths"].query("path == @name").itertuples())
    layers = tables["layers"].query("path == @name")
    fitted = layers[layers["status"] != "fixed"]
    if fitted.empty or path.status in ("misfit", "failed"):
        return f"{name}, {path.status}: {path.reason}"
    main = main_layer(layers)
    row = next((fitted[fitted["layer"] == main] if main else conductivity_first(fitted)).itertuples())
    return f"{name}, {row.status}: {quantity_text(row.layer, row.parameter)} {estimate_text(row)}"


def _draw_walk(column: list[Axes], readings: pd.DataFrame, charts: dict[float, FieldChart]) -> None:
    """Fill the column's panels of fields and of residuals, and give all its panels one axis of distance."""
    for axes in column:
        axes.set_xscale("log" if charts else "linear")
    for axes, colour, (frequency_hz, chart) in zip(column, COLOURS, charts.items(), strict=False):
        draw_chart(axes, readings[readings["frequency_hz"] == frequency_hz], chart, colour)
        axes.set_title(frequency_text(frequency_hz), loc="left")
    if not charts:
        draw_fields(column[0], readings)
    for axes in column[1:]:
        axes.sharex(column[0])
    _draw_residuals(column[len(charts) or 1], readings)


def draw_fields(axes: Axes, readings: pd.DataFrame) -> None:
    """The readings and the model at every frequency, in dB against distance."""
    for colour, (frequency_hz, profile) in zip(cycle(COLOURS), readings.groupby("frequency_hz")):
        fitted = profile.dropna(subset="model_dbuv_m")
        label = frequency_text(frequency_hz)
        axes.plot(fitted["distance_m"] / 1e3, fitted["model_dbuv_m"], color=colour, lw=1, label=label)
        _draw_points(axes, profile, profile["field_dbuv_m"], colour)
    axes.set(ylabel="field, dBµV/m")
    axes.legend(fontsize=8, title="× set aside", title_fontsize=8, ncols=2)


def draw_chart(axes: Axes, profile: pd.DataFrame, chart: FieldChart, colour: str = COLOURS[0]) -> None:
    """One profile in its file's unit, over the inverse-distance line and the curves of round conductivities."""
    km, line_dbuv_m = chart.setting.distance_m / 1e3, chart.inverse_distance_dbuv_m
    at_1_km = f"{number_text(chart.in_unit(chart.at_1_km_dbuv_m))} {chart.unit.symbol}"
    axes.plot(km, chart.in_unit(line_dbuv_m), "--", color="black", lw=0.8, label=f"inverse distance: {at_1_km} at 1 km")
    for conductivity_ms_m, curve_db in curves_db(chart.setting).items():
        field = chart.in_unit(line_dbuv_m + curve_db)
        (curve,) = axes.plot(km, field, color=GREY, lw=0.6)
        label = f"{conductivity_ms_m:g}"
        axes.annotate(label, (km[-1], field[-1]), (2, 0), textcoords="offset points", va="center", fontsize=7)
    curve.set_label(f"uniform ground, mS/m, with ε = {chart.setting.permittivity:g}")
    fitted = profile.dropna(subset="model_dbuv_m")
    label = "fitted" + ("; × set aside" if (profile["fate"] != "used").any() else "")
    axes.plot(fitted["distance_m"] / 1e3, chart.in_unit(fitted["model_dbuv_m"]), color=colour, lw=1.2, label=label)
    _draw_points(axes, profile, chart.in_unit(profile["field_dbuv_m"]), colour)
    axes.set(xscale="log", xlim=km[[0, -1]], ylabel=f"field, {chart.unit.symbol}")
    plain_log_ticks(axes.xaxis)
    if chart.unit.linear:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    axes.legend(fontsize=7, loc="lower left")


def _draw_points(axes: Axes, profile: pd.DataFrame, values: pd.Series, colour: str) -> None:
    km, used = profile["distance_m"] / 1e3, profile["fate"] == "used"
    axes.plot(km[used], values[used], ".", color=colour, ms=4)
    axes.plot(km[~used], values[~used], "x", color=colour, ms=5)


def _draw_residuals(axes: Axes, readings: pd.DataFrame) -> None:
    for colour, (_, profile) in zip(cycle(COLOURS), readings.groupby("frequency_hz")):
        _draw_points(axes, profile, profile["residual_db"], colour)
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set(xlabel="distance, km", ylabel="reading less model, dB")


def draw_along(axes: Axes, rows: pd.DataFrame) -> None:
    """One path's ground against distance, with its 95 % band."""
    layer, parameter = rows[["layer", "parameter"]].iloc[0]
    km = rows["distance_m"] / 1e3
    axes.fill_between(km, rows["value_lo"], rows["value_hi"], color=COLOURS[2], alpha=0.25, lw=0)
    axes.plot(km, rows["value"], color=COLOURS[2])
    axes.set(xlabel="distance, km", ylabel=label_text(layer, parameter).replace(", ", ",\n"))
    if parameter in CONDUCTIVITIES and rows["value_lo"].min() > 0:
        axes.set(yscale="log", ylim=(rows["value_lo"].min() / 2.1, rows["value_hi"].max() * 2.1))
        plain_log_ticks(axes.yaxis)
        axes.minorticks_off()
    else:
        axes.set_ylim(0, 1.1 * rows["value_hi"].max() or None)
    axes.grid(alpha=0.25)


def _draw_ascent(field: Axes, residual: Axes, readings: pd.DataFrame, wave_heights_m: dict[float, float]) -> None:
    top_m = readings["height_m"].max()
    for index, (frequency_hz, profile) in enumerate(readings.sort_values("height_m").groupby("frequency_hz")):
        colour = COLOURS[index % len(COLOURS)]
        used = profile["fate"] == "used"
        label = frequency_text(frequency_hz)
        if frequency_hz in wave_heights_m:
            label += f", 1/e at {wave_heights_m[frequency_hz]:.0f} m"
            field.axhline(wave_heights_m[frequency_hz], color=colour, lw=0.8, ls="--")
        fitted = profile.dropna(subset="model_dbuv_m")
        field.plot(fitted["model_dbuv_m"], fitted["height_m"], color=colour, lw=1, label=label)
        for axes, column in ((field, "field_dbuv_m"), (residual, "residual_db")):
            axes.plot(profile[column][used], profile["height_m"][used], ".", color=colour, ms=4)
            axes.plot(profile[column][~used], profile["height_m"][~used], "x", color=colour, ms=5)
    field_label = f"field at {readings['distance_m'].median() / 1e3:.3g} km, dBµV/m"
    field.set(xlabel=field_label, ylabel="height, m", ylim=(0, 1.04 * top_m))
    field.legend(fontsize=8, title="× set aside", title_fontsize=8)
    residual.axvline(0, color=GREY, lw=0.8)
    residual.set(xlabel="reading less model, dB")
    residual.sharey(field)


def _draw_route(axes: Axes, flown: pd.DataFrame, relief: pd.DataFrame) -> None:
    """The ground's elevation along the path, and above it each reading that was flown."""
    ground_m = np.interp(flown["distance_m"], relief["distance_m"], relief["elevation_m"]) if len(relief) else 0
    floor_m = relief["elevation_m"].min() - 0.1 * np.ptp(relief["elevation_m"]) if len(relief) else 0
    axes.fill_between(relief["distance_m"] / 1e3, floor_m, relief["elevation_m"], color=GREY, alpha=0.5, lw=0)
    axes.plot(flown["distance_m"] / 1e3, ground_m + flown["height_m"], ".", color="black", ms=3)
    axes.set(xlabel="distance, km", ylabel="elevation, m" if len(relief) else "height, m", ylim=(floor_m, None))
