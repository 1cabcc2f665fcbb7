"""One path: its readings beside the model, their residuals, and δ against frequency."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surfimp.report.figures.style import COLOURS, GREY, new_figure, styled
from surfimp.report.selection import fitted_heights_m, is_ascent, is_flown, main_layer
from surfimp.wording import estimate_text, frequency_text, quantity_text

_MARKERS = {"layers": "o", "profile": "^", "sounding": "s"}


@styled
def path_figure(tables: dict[str, pd.DataFrame], name: str) -> Figure:
    readings = tables["readings"][tables["readings"]["path"] == name]
    readings = readings[readings["kind"] == "measurement"].sort_values("distance_m")
    impedance = tables["impedance"][tables["impedance"]["path"] == name]
    relief = tables["relief"].query("path == @name")
    ascent = is_ascent(readings)
    flown = is_flown(readings)
    figure, panels = _new_panels(len(readings) > 0, ascent, with_route=flown or len(relief) > 0)
    figure.suptitle(_headline(tables, name), wrap=True)
    if ascent:
        _draw_ascent(panels["field"], panels["residual"], readings, fitted_heights_m(tables["derived"], name))
    elif len(readings):
        _draw_readings(panels["field"], panels["residual"], readings)
    if "route" in panels:
        _draw_route(panels["route"], readings if flown else readings[:0], relief)
        panels["route"].sharex(panels["field"])
        panels["residual"].set_xlabel("")
    resolved = impedance[impedance["status"] == "resolved"]
    _draw_impedance(panels["modulus"], resolved, "delta_abs", "|δ|")
    _draw_impedance(panels["phase"], resolved, "delta_phase_deg", "phase of δ, °")
    if len(resolved):
        panels["modulus"].legend(title="resolved, from", fontsize=8, title_fontsize=8)
    else:
        panels["modulus"].set_title("δ is not resolved")
    return figure


def _new_panels(with_readings: bool, ascent: bool, with_route: bool) -> tuple[Figure, dict[str, Axes]]:
    """An empty figure and its panels by name. Without readings, only the column of δ is left."""
    layout: list[Any] = [["field", "modulus"], ["residual", "phase"]]
    widths = [2.0, 1.0]
    heights = [2, 2]
    if ascent:
        layout = [["field", "residual", "modulus"], ["field", "residual", "phase"]]
        widths = [1.4, 0.6, 1]
    elif with_route:
        layout.append(["route", "."])
        heights.append(1)
    if not with_readings:
        layout = [row[1:] for row in layout]
        widths = widths[1:]
    figure = new_figure(9 if with_readings else 5, 1.15 * sum(heights))
    return figure, figure.subplot_mosaic(layout, width_ratios=widths, height_ratios=heights)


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
    main_first = fitted.sort_values("layer", key=lambda names: names != main_layer(layers), kind="stable")
    row = next(main_first.itertuples())
    return f"{name}, {row.status}: {quantity_text(row.layer, row.parameter)} {estimate_text(row)}"


def _draw_readings(field: Axes, residual: Axes, readings: pd.DataFrame) -> None:
    for index, (frequency_hz, profile) in enumerate(readings.groupby("frequency_hz")):
        colour = COLOURS[index % len(COLOURS)]
        km = profile["distance_m"] / 1e3
        used = profile["fate"] == "used"
        fitted = profile["model_dbuv_m"].notna()
        field.plot(km[fitted], profile["model_dbuv_m"][fitted], color=colour, lw=1, label=frequency_text(frequency_hz))
        for axes, column in ((field, "field_dbuv_m"), (residual, "residual_db")):
            axes.plot(km[used], profile[column][used], ".", color=colour, ms=4)
            axes.plot(km[~used], profile[column][~used], "x", color=colour, ms=5)
    field.set(ylabel="field, dBµV/m")
    field.legend(fontsize=8, title="× set aside", title_fontsize=8, ncols=2)
    residual.axhline(0, color=GREY, lw=0.8)
    residual.set(xlabel="distance, km", ylabel="reading less model, dB")
    residual.sharex(field)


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
