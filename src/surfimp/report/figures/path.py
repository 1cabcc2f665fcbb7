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
    readings, impedance = (tables[table][tables[table]["path"] == name] for table in ("readings", "impedance"))
    readings = readings[readings["kind"] == "measurement"].sort_values("distance_m")
    ascent, flown, relief = is_ascent(readings), is_flown(readings), tables["relief"].query("path == @name")
    rows: list[Any] = [
        ["field", "modulus"],
        ["residual", "phase"],
        *[["route", "."]] * (not ascent and (flown or len(relief) > 0)),
    ]
    heights, widths = [2, 2, 1][: len(rows)], [2.0, 1.0]
    if ascent:
        rows, widths = [["field", "residual", "modulus"], ["field", "residual", "phase"]], [1.4, 0.6, 1]
    figure = new_figure(9 if len(readings) else 5, 1.15 * sum(heights))
    panels = figure.subplot_mosaic(
        [row[readings.empty :] for row in rows], width_ratios=widths[readings.empty :], height_ratios=heights
    )
    figure.suptitle(_headline(tables, name), wrap=True)
    if ascent:
        _draw_ascent(panels["field"], panels["residual"], readings, fitted_heights_m(tables["derived"], name))
    elif len(readings):
        _draw_readings(panels["field"], panels["residual"], readings)
    if "route" in panels:
        _draw_route(panels["route"], readings[: len(readings) * flown], relief)
        panels["route"].sharex(panels["field"])
        panels["residual"].set_xlabel("")
    resolved = impedance[impedance["status"] == "resolved"]
    for panel, column, label in (("modulus", "delta_abs", "|δ|"), ("phase", "delta_phase_deg", "phase of δ, °")):
        for source, own in resolved.groupby("source"):
            errors = [own[column] - own[f"{column}_lo"], own[f"{column}_hi"] - own[column]]
            style: dict[str, Any] = {
                "color": COLOURS[-1] if source == "layers" else GREY,
                "zorder": 3 if source == "layers" else 2,
            }
            panels[panel].errorbar(
                own["frequency_hz"] / 1e6, own[column], errors, fmt=_MARKERS[source], ms=4, label=source, **style
            )
        panels[panel].set(xlabel="frequency, MHz", ylabel=label)
    if len(resolved):
        panels["modulus"].legend(title="resolved, from", fontsize=8, title_fontsize=8)
    else:
        panels["modulus"].set_title("δ is not resolved")
    return figure


def _headline(tables: dict[str, pd.DataFrame], name: str) -> str:
    """The path's main fitted parameter, or why there is none."""
    path, layers = next(tables["paths"].query("path == @name").itertuples()), tables["layers"].query("path == @name")
    fitted = layers[layers["status"] != "fixed"]
    if fitted.empty or path.status in ("misfit", "failed"):
        return f"{name}, {path.status}: {path.reason}"
    row = next(fitted.sort_values("layer", key=lambda own: own != main_layer(layers), kind="stable").itertuples())
    return f"{name}, {row.status}: {quantity_text(row.layer, row.parameter)} {estimate_text(row)}"


def _draw_readings(field: Axes, residual: Axes, readings: pd.DataFrame) -> None:
    for index, (frequency_hz, own) in enumerate(readings.groupby("frequency_hz")):
        km, used, colour = own["distance_m"] / 1e3, own["fate"] == "used", COLOURS[index % len(COLOURS)]
        fitted = own["model_dbuv_m"].notna()
        field.plot(km[fitted], own["model_dbuv_m"][fitted], color=colour, lw=1, label=frequency_text(frequency_hz))
        for axes, column in ((field, "field_dbuv_m"), (residual, "residual_db")):
            axes.plot(km[used], own[column][used], ".", color=colour, ms=4)
            axes.plot(km[~used], own[column][~used], "x", color=colour, ms=5)
    field.set(ylabel="field, dBµV/m")
    field.legend(fontsize=8, title="× set aside", title_fontsize=8, ncols=2)
    residual.axhline(0, color=GREY, lw=0.8)
    residual.set(xlabel="distance, km", ylabel="reading less model, dB")
    residual.sharex(field)


def _draw_ascent(field: Axes, residual: Axes, readings: pd.DataFrame, heights_m: dict[float, float]) -> None:
    top_m = readings["height_m"].max()
    for index, (frequency_hz, own) in enumerate(readings.sort_values("height_m").groupby("frequency_hz")):
        used, colour, label = own["fate"] == "used", COLOURS[index % len(COLOURS)], frequency_text(frequency_hz)
        if frequency_hz in heights_m:
            label += f", 1/e at {heights_m[frequency_hz]:.0f} m"
            field.axhline(heights_m[frequency_hz], color=colour, lw=0.8, ls="--")
        fitted = own.dropna(subset="model_dbuv_m")
        field.plot(fitted["model_dbuv_m"], fitted["height_m"], color=colour, lw=1, label=label)
        for axes, column in ((field, "field_dbuv_m"), (residual, "residual_db")):
            axes.plot(own[column][used], own["height_m"][used], ".", color=colour, ms=4)
            axes.plot(own[column][~used], own["height_m"][~used], "x", color=colour, ms=5)
    where = f"field at {readings['distance_m'].median() / 1e3:.3g} km, dBµV/m"
    field.set(xlabel=where, ylabel="height, m", ylim=(0, 1.04 * top_m))
    field.legend(fontsize=8, title="× set aside", title_fontsize=8)
    residual.axvline(0, color=GREY, lw=0.8)
    residual.set(xlabel="reading less model, dB")
    residual.sharey(field)


def _draw_route(axes: Axes, flown: pd.DataFrame, relief: pd.DataFrame) -> None:
    ground_m = np.interp(flown["distance_m"], relief["distance_m"], relief["elevation_m"]) if len(relief) else 0
    floor_m = relief["elevation_m"].min() - 0.1 * np.ptp(relief["elevation_m"]) if len(relief) else 0
    axes.fill_between(relief["distance_m"] / 1e3, floor_m, relief["elevation_m"], color=GREY, alpha=0.5, lw=0)
    axes.plot(flown["distance_m"] / 1e3, ground_m + flown["height_m"], ".", color="black", ms=3)
    axes.set(xlabel="distance, km", ylabel="elevation, m" if len(relief) else "height, m", ylim=(floor_m, None))
