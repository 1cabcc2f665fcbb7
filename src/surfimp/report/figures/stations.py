"""Figures of sounding stations: sections along lines, and curves against frequency."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from surfimp.earth.places.cells import local_plane
from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, FloatArray
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled
from surfimp.report.selection import main_layer
from surfimp.wording import frequency_text

_MOST_LINES, _MOST_CURVES = 6, 6
# Stations with no line's name are one line if they stray from it by less than this share of its length.
_STRAIGHT = 0.1
# More frequencies than this are drawn as a pseudo-section.
_FEW_FREQUENCIES = 3
_RESISTIVITY, _PHASE = ("apparent_resistivity_ohm_m", "apparent resistivity, Ω m"), ("delta_phase_deg", "phase of δ, °")


def _along_m(stations: pd.DataFrame) -> tuple[FloatArray, float]:
    """From the west or south end; and the share of that length by which the stations stray."""
    if stations["latitude"].isna().any():
        return stations["distance_m"].to_numpy(), 0.0
    places = stations[["latitude", "longitude"]].to_numpy().T
    places_m = local_plane(*places)[1](*places)
    across, along = np.linalg.eigh(np.cov(places_m.T))[1].T
    along_m = places_m @ along * np.sign(along[np.argmax(np.abs(along))])
    return along_m - along_m.min(), float(np.std(places_m @ across) / (np.ptp(along_m) + 1e-9))


@styled
def lines_figure(tables: dict[str, pd.DataFrame], names: Sequence[str] = ()) -> Figure | None:
    """A row for each of these lines, or of those with the most stations."""
    stations, layers = tables["stations"], tables["layers"]
    counts = stations.groupby("line")["station"].nunique().sort_values(ascending=False, kind="stable")
    lines: dict[str, pd.DataFrame] = {}
    for name in names or counts.index[counts >= 3][: _MOST_LINES + 1]:
        own = stations[stations["line"] == name]
        along_m, stray = _along_m(own)
        if np.isfinite(along_m).all() and (name or stray < _STRAIGHT) and len(lines) < _MOST_LINES:
            lines[name] = own.assign(along_m=along_m).sort_values("along_m")
    if not lines:
        return None
    rows = layers[(layers["layer"] == main_layer(layers)) & (layers["parameter"] == "thickness_m")]
    figure = new_figure(11, 0.7 + 1.9 * len(lines))
    panels = figure.subplots(len(lines), 2 + bool(len(rows)), squeeze=False)
    for row, (name, own) in zip(panels, sorted(lines.items()), strict=True):
        for axes, quantity in zip(row, (_RESISTIVITY, _PHASE), strict=False):
            draw = _draw_profiles if own["frequency_hz"].nunique() <= _FEW_FREQUENCIES else _draw_pseudo_section
            draw(axes, own, *quantity)
        if len(rows):
            _draw_depths(row[2], own.drop_duplicates("path")[["path", "along_m"]].merge(rows, on="path"))
            row[2].sharex(row[0])
        if len(flagged := own.loc[~own["layered"].astype(bool), "along_m"].unique()):
            row[0].plot(
                flagged, flagged * 0 + 1, "x", color=COLOURS[1], transform=row[0].get_xaxis_transform(), clip_on=False
            )
        row[0].set_title(f"line {name}" if name else "the stations, in line", loc="left", pad=9)
    for axes in panels[-1]:
        axes.set_xlabel("along the line, m")
    return figure


def _draw_profiles(axes: Axes, rows: pd.DataFrame, column: str, label: str) -> None:
    for colour, (frequency_hz, own) in zip(COLOURS, rows.groupby("frequency_hz"), strict=False):
        axes.vlines(own["along_m"], own[f"{column}_lo"], own[f"{column}_hi"], colour, alpha=0.25)
        axes.plot(own["along_m"], own[column], ".", color=colour, ms=4, label=frequency_text(frequency_hz))
    axes.set_ylabel(label.replace("apparent resistivity", "ρa"))
    if column == _RESISTIVITY[0]:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
        axes.legend(fontsize=7, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97))


def _draw_pseudo_section(axes: Axes, rows: pd.DataFrame, column: str, label: str) -> None:
    """Low frequencies reach deeper, so they are at the bottom."""
    logarithmic, size = (
        column == _RESISTIVITY[0],
        min(90 / rows["frequency_hz"].nunique(), 200 / rows["station"].nunique()),
    )
    dots = axes.scatter(
        rows["along_m"],
        rows["frequency_hz"] / 1e3,
        min(max(size, 2), 9) ** 2,
        rows[column],
        marker="s",
        lw=0,
        cmap=cm.batlow,
        norm=LogNorm() if logarithmic else Normalize(),
    )
    bar = axes.figure.colorbar(dots, ax=axes, pad=0.02, label=label.replace("apparent resistivity", "ρa"))
    axes.set(yscale="log", ylabel="frequency, kHz")
    for axis in (axes.yaxis, *[bar.ax.yaxis] * logarithmic):
        plain_log_ticks(axis)


def _draw_depths(axes: Axes, rows: pd.DataFrame) -> None:
    rows = rows[rows["status"] != "misfit"].dropna(subset="value_hi")
    resolved = rows["status"] == "resolved"
    axes.vlines(
        rows["along_m"],
        rows["value_lo"],
        rows["value_hi"],
        np.where(resolved, COLOURS[0], GREY).tolist() or GREY,
        alpha=0.6,
    )
    axes.plot(rows["along_m"][resolved], rows["value"][resolved], ".", color=COLOURS[0])
    axes.set(ylabel="thickness, m", ylim=(1.08 * rows["value_hi"].max() if len(rows) else 1, 0))


@styled
def curves_figure(tables: dict[str, pd.DataFrame], names: Sequence[str] = ()) -> Figure | None:
    """A column for each of these paths' stations, or for some that are spread over those with several frequencies."""
    stations, impedance = tables["stations"], tables["impedance"]
    several = stations.loc[stations.duplicated("station"), "station"].unique()
    chosen = several[np.unique(np.linspace(0, len(several) - 1, _MOST_CURVES * bool(len(several))).round().astype(int))]
    chosen = stations.loc[stations["path"].isin(names), "station"].unique()[:_MOST_CURVES] if names else chosen
    if not len(chosen):
        return None
    figure = new_figure(max(1.2 + 1.7 * len(chosen), 5), 6)
    panels = figure.subplots(3, len(chosen), sharex=True, sharey="row", squeeze=False)
    quantities = (("delta_abs", "|δ|"), _PHASE, _RESISTIVITY)
    for column, name in zip(panels.T, chosen, strict=True):
        own = stations[stations["station"] == name]
        fit = impedance[(impedance["path"] == own["path"].iloc[0]) & (impedance["source"] == "layers")]
        fit, khz = fit.dropna(subset="delta_abs_lo"), own["frequency_hz"] / 1e3
        for axes, (quantity, _) in zip(column, quantities, strict=True):
            axes.vlines(khz, own[f"{quantity}_lo"], own[f"{quantity}_hi"], COLOURS[-1], lw=0.6)
            axes.plot(khz, own[quantity], ".", color=COLOURS[-1], label="sounding, with its 95 % interval")
            for side, colour in (("xy", COLOURS[1]), ("yx", COLOURS[2])) if own["delta_abs_xy"].notna().any() else ():
                axes.plot(khz, _values(own, quantity, f"_{side}"), "+", color=colour, ms=3, mew=0.7, label=side)
            if len(fit):
                low, value, high = (_values(fit, quantity, end) for end in ("_lo", "", "_hi"))
                axes.fill_between(fit["frequency_hz"] / 1e3, low, high, color=COLOURS[0], alpha=0.25, lw=0)
                axes.plot(fit["frequency_hz"] / 1e3, value, "-_", color=COLOURS[0], lw=1, label="fitted layers")
        verdict = "not layered" if not own["layered"].all() else "misfit" * bool((fit["status"] == "misfit").any())
        column[0].set_title(f"{name[:18]}\n{verdict}".strip(), color=COLOURS[1] if verdict else "black")
        column[-1].set(xscale="log", xlabel="frequency, kHz")
    for axes, (quantity, label) in zip(panels[:, 0], quantities, strict=True):
        axes.set(ylabel=label, yscale="linear" if quantity == _PHASE[0] else "log")
        if quantity != _PHASE[0]:
            plain_log_ticks(axes.yaxis)
    plain_log_ticks(panels[-1, 0].xaxis, sparse=True)
    keys = {label: key for axes in panels[0] for key, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=4, fontsize=8)
    return figure


def _values(rows: pd.DataFrame, quantity: str, suffix: str) -> pd.Series:
    if quantity != _RESISTIVITY[0]:
        return rows[quantity + suffix]
    return rows[f"delta_abs{suffix}"] ** 2 / (VACUUM_PERMITTIVITY_F_M * 2 * math.pi * rows["frequency_hz"])
