"""The campaign's surface wave: δ against frequency, and the field against height and depth."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from surfimp.report.answer.shown_tables import leading_rows, spread_ends
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled
from surfimp.wording import frequency_text, number_text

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
    for axes, name in ((modulus, "delta_abs"), (phase, "delta_phase_deg")):
        low, high = np.array([spread_ends(row, name) for row in rows.to_dict("records")]).T
        axes.vlines(frequency, low, high, COLOURS[0], lw=2 if len(rows) < 15 else 0.6, alpha=0.45)
        axes.plot(frequency, rows[name], "o-", color=COLOURS[0], ms=5 if len(rows) < 15 else 2.5, lw=1)
        axes.grid(alpha=0.25)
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
        for colour, (frequency_hz, length_m) in zip(COLOURS, rows[["frequency_hz", name]].to_numpy(), strict=False):
            text = f"{frequency_text(frequency_hz)}: {number_text(length_m)} m"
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
