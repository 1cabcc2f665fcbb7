"""One path: its readings beside the model, their residuals, and δ against frequency."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surfimp.report.figures.style import COLOURS, GREY, new_figure, styled
from surfimp.report.selection import main_layer
from surfimp.wording import estimate_text, frequency_text, quantity_text

_MARKERS = {"layers": "o", "profile": "^", "sounding": "s"}


@styled
def path_figure(tables: dict[str, pd.DataFrame], name: str) -> Figure:
    readings, impedance = (tables[table][tables[table]["path"] == name] for table in ("readings", "impedance"))
    readings = readings[readings["kind"] == "measurement"].sort_values("distance_m")
    figure = new_figure(9 if len(readings) else 5, 4.6)
    rows: list[Any] = [["field", "modulus"], ["residual", "phase"]]
    panels = figure.subplot_mosaic([row[readings.empty :] for row in rows], width_ratios=[2, 1][readings.empty :])
    figure.suptitle(_headline(tables, name), wrap=True)
    if len(readings):
        _draw_readings(panels["field"], panels["residual"], readings)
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
