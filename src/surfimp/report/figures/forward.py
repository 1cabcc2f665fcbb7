"""Figures of a prediction and of a survey plan."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surfimp.physics.constants import FloatArray
from surfimp.report.figures.style import GREY, new_figure, plain_log_ticks, styled
from surfimp.wording import frequency_text


@styled
def prediction_figure(curves: pd.DataFrame, heights: pd.DataFrame | None, boundaries_m: Sequence[float]) -> Figure:
    """Field, phase and |W| against distance; then the field above and below the surface, if it is known."""
    figure = new_figure(11, 6.6)
    layout = [
        ["field", "field", "phase", "phase"],
        ["w", "w", "w", "w"] if heights is None else ["w", "w", "air", "ground"],
    ]
    panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    for frequency_hz, curve in curves.groupby("frequency_hz"):
        distance_km = curve["distance_m"] / 1e3
        (line,) = panels["field"].plot(distance_km, curve["field_dbuv_m"], label=frequency_text(frequency_hz))
        panels["phase"].plot(distance_km, curve["phase_deg"], color=line.get_color())
        panels["w"].plot(distance_km, curve["w_abs"], color=line.get_color())
        for name, column in (("field", "surface_wave_dbuv_m"), ("w", "surface_wave_w_abs")):
            panels[name].plot(distance_km, curve[column], "--", color=line.get_color(), lw=1)
    field_limits = (curves["field_dbuv_m"].min() - 8, curves["field_dbuv_m"].max() + 3)
    greatest_w = curves[["w_abs", "surface_wave_w_abs"]].max().max()
    panels["field"].set(ylabel="field, dBµV/m", title="Predicted field", ylim=field_limits)
    panels["phase"].set(ylabel="phase lag behind free space, degrees", title="Phase")
    panels["w"].set(ylabel="|W|", title="Attenuation function", ylim=(0, 1.1 * greatest_w))
    if curves["surface_wave_w_abs"].notna().any():
        panels["field"].plot([], [], "--", color=GREY, lw=1, label="surface wave alone, flat earth")
    panels["field"].legend()
    for name in ("field", "phase", "w"):
        panels[name].set_xlabel("distance, km")
        for boundary_m in boundaries_m:
            panels[name].axvline(boundary_m / 1e3, color=GREY, lw=0.8, ls=":")
    if heights is not None:
        _draw_heights(panels["air"], panels["ground"], heights)
    for axes in panels.values():
        axes.grid(alpha=0.25)
    return figure


def _draw_heights(air: Axes, ground: Axes, heights: pd.DataFrame) -> None:
    for _, curve in heights[heights["height_m"] >= 0].groupby("frequency_hz"):
        air.plot(curve["ez_db"], curve["height_m"])
    for _, curve in heights[heights["height_m"] < 0].groupby("frequency_hz"):
        (line,) = ground.plot(curve["ez_db"], curve["height_m"])
        ground.plot(curve["hphi_db"], curve["height_m"], ":", color=line.get_color())
    distance_km = heights["distance_m"].iloc[0] / 1e3
    air.set(title=f"Above, at {distance_km:g} km", xlabel="Ez, dB from the surface", ylabel="height, m")
    ground.set(title="Below", xlabel="Ez (line), Hφ (dots), dB")


@styled
def plan_figure(
    lengths_m: FloatArray,
    errors: dict[tuple[float, ...], FloatArray],
    names: Sequence[str],
    mark: tuple[int, float, float, float],
    ascent: bool = False,
) -> Figure:
    """Relative errors [length, parameter] for each choice of frequencies in Hz.

    `mark` is the parameter aimed at, the error wanted, and the length and error of the recommendation.
    """
    aimed_at, wanted_error, recommended_m, recommended_error = mark
    figure = new_figure(max(4 * len(names), 7), 4.2)
    panels = figure.subplots(1, len(names), squeeze=False)[0]
    for index, (axes, name) in enumerate(zip(panels, names, strict=True)):
        for frequencies_hz, relative_errors in errors.items():
            label = " + ".join(map(frequency_text, frequencies_hz))
            style = {"color": "black", "lw": 2} if len(frequencies_hz) > 1 else {"lw": 1.2}
            axes.loglog(lengths_m / 1e3, 100 * relative_errors[:, index], label=label, **style)
        if index == aimed_at:
            axes.axhline(100 * wanted_error, color=GREY, ls="--", label="wanted")
            axes.plot(recommended_m / 1e3, 100 * recommended_error, "*", ms=14, color="#e4002b", label="recommended")
        axes.set(
            title=name,
            xlabel="distance of the ascent, km" if ascent else "path length, km",
            ylabel="predicted standard deviation, %",
        )
        low, high = axes.get_ylim()
        middle = np.sqrt(low * high)
        factor = max(2.2, np.sqrt(high / low))
        axes.set_ylim(middle / factor, middle * factor)
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis)
        axes.grid(alpha=0.25)
    figure.legend(*panels[aimed_at].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
