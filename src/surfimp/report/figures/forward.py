"""Figures of a prediction and of a survey plan."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from surfimp.physics.constants import FloatArray
from surfimp.report.figures.style import GREY, new_figure, plain_log_ticks, styled
from surfimp.wording import frequency_text


@styled
def prediction_figure(curves: pd.DataFrame, heights: pd.DataFrame | None, boundaries_m: Sequence[float]) -> Figure:
    """Field, phase and |W| against distance; then the field above and below the surface, if it is known."""
    figure = new_figure(11, 6.6)
    layout = [["field"] * 2 + ["phase"] * 2, ["w", "w", "air", "ground"] if heights is not None else ["w"] * 4]
    panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    for frequency_hz, own in curves.groupby("frequency_hz"):
        km = own["distance_m"] / 1e3
        (line,) = panels["field"].plot(km, own["field_dbuv_m"], label=frequency_text(frequency_hz))
        panels["phase"].plot(km, own["phase_deg"], color=line.get_color())
        panels["w"].plot(km, own["w_abs"], color=line.get_color())
        for name, column in (("field", "surface_wave_dbuv_m"), ("w", "surface_wave_w_abs")):
            panels[name].plot(km, own[column], "--", color=line.get_color(), lw=1)
    levels = (curves["field_dbuv_m"].min() - 8, curves["field_dbuv_m"].max() + 3)
    panels["field"].set(ylabel="field, dBµV/m", title="Predicted field", ylim=levels)
    panels["phase"].set(ylabel="phase lag behind free space, degrees", title="Phase")
    panels["w"].set(
        ylabel="|W|", title="Attenuation function", ylim=(0, 1.1 * curves[["w_abs", "surface_wave_w_abs"]].max().max())
    )
    if curves["surface_wave_w_abs"].notna().any():
        panels["field"].plot([], [], "--", color=GREY, lw=1, label="surface wave alone, flat earth")
    panels["field"].legend()
    for name in ("field", "phase", "w"):
        panels[name].set_xlabel("distance, km")
        for boundary_m in boundaries_m:
            panels[name].axvline(boundary_m / 1e3, color=GREY, lw=0.8, ls=":")
    if heights is not None:
        for name, side in (("air", heights["height_m"] >= 0), ("ground", heights["height_m"] < 0)):
            for _, own in heights[side].groupby("frequency_hz"):
                (line,) = panels[name].plot(own["ez_db"], own["height_m"])
                if name == "ground":
                    panels[name].plot(own["hphi_db"], own["height_m"], ":", color=line.get_color())
        where = f"at {heights['distance_m'].iloc[0] / 1e3:g} km"
        panels["air"].set(title=f"Above, {where}", xlabel="Ez, dB from the surface", ylabel="height, m")
        panels["ground"].set(title="Below", xlabel="Ez (line), Hφ (dots), dB")
    for axes in panels.values():
        axes.grid(alpha=0.25)
    return figure


@styled
def plan_figure(
    lengths_m: FloatArray,
    errors: dict[str, FloatArray],
    names: Sequence[str],
    mark: tuple[int, float, float, float],
    ascent: bool = False,
) -> Figure:
    """Relative errors [length, parameter] for each labelled choice of frequencies.

    `mark` is the parameter aimed at, the error wanted, and the length and error of the recommendation.
    """
    figure = new_figure(max(4 * len(names), 7), 4.2)
    panels = figure.subplots(1, len(names), squeeze=False)[0]
    for index, (axes, name) in enumerate(zip(panels, names, strict=True)):
        for label, own in errors.items():
            axes.loglog(
                lengths_m / 1e3,
                100 * own[:, index],
                label=label,
                **({"color": "black", "lw": 2} if " + " in label else {"lw": 1.2}),
            )
        if index == mark[0]:
            axes.axhline(100 * mark[1], color=GREY, ls="--", label="wanted")
            axes.plot(mark[2] / 1e3, 100 * mark[3], "*", ms=14, color="#e4002b", label="recommended")
        axes.set(
            title=name,
            xlabel="distance of the ascent, km" if ascent else "path length, km",
            ylabel="predicted standard deviation, %",
        )
        low, high = axes.get_ylim()
        axes.set_ylim(
            np.sqrt(low * high) / max(2.2, np.sqrt(high / low)), np.sqrt(low * high) * max(2.2, np.sqrt(high / low))
        )
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis)
        axes.grid(alpha=0.25)
    figure.legend(*panels[mark[0]].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
