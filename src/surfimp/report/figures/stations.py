"""Figures of sounding stations: sections along lines, and curves against frequency."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from cmcrameri import cm
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from surfimp.earth.places.cells import local_plane
from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, FloatArray
from surfimp.report.figures.style import COLOURS, GREY, new_figure, plain_log_ticks, styled
from surfimp.report.selection import main_layer
from surfimp.wording import frequency_text

_MOST_LINES = 6
_MOST_CURVES = 6
# Stations with no line's name are one line if they stray from it by less than this share of its length.
_STRAIGHT = 0.1
# More frequencies than this are drawn as a pseudo-section.
_FEW_FREQUENCIES = 3
_RESISTIVITY = "apparent_resistivity_ohm_m"
_PHASE = "delta_phase_deg"
# The axis label of each column that is drawn: of a sounding curve, and along a line.
_CURVE_LABELS = {"delta_abs": "|δ|", _PHASE: "phase of δ, °", _RESISTIVITY: "apparent resistivity, Ω m"}
_LINE_LABELS = {_RESISTIVITY: "ρa, Ω m", _PHASE: "phase of δ, °"}


def _along_m(stations: pd.DataFrame) -> tuple[FloatArray, float]:
    """Each station's distance from the line's west or south end; and their scatter across it, over its length."""
    if stations["latitude"].isna().any():
        return stations["distance_m"].to_numpy(), 0.0
    places = stations[["latitude", "longitude"]].to_numpy().T
    _, project = local_plane(*places)
    places_m = project(*places)
    across, along = np.linalg.eigh(np.cov(places_m.T)).eigenvectors.T
    along_m = places_m @ along * np.sign(along[np.argmax(np.abs(along))])
    return along_m - along_m.min(), float(np.std(places_m @ across) / (np.ptp(along_m) + 1e-9))


@styled
def lines_figure(tables: dict[str, pd.DataFrame], names: Sequence[str] = ()) -> Figure | None:
    """Resistivity, phase and any fitted thickness along the named lines, or along those with the most stations."""
    lines = _lines_to_draw(tables["stations"], names)
    if not lines:
        return None
    layers = tables["layers"]
    thicknesses = layers[(layers["layer"] == main_layer(layers)) & (layers["parameter"] == "thickness_m")]
    figure = new_figure(11, 0.7 + 1.9 * len(lines))
    panels = figure.subplots(len(lines), 3 if len(thicknesses) else 2, squeeze=False)
    for row, name in zip(panels, sorted(lines), strict=True):
        soundings = lines[name]
        resistivity_axes, phase_axes = row[:2]
        draw = _draw_profiles if soundings["frequency_hz"].nunique() <= _FEW_FREQUENCIES else _draw_pseudo_section
        draw(resistivity_axes, soundings, _RESISTIVITY)
        draw(phase_axes, soundings, _PHASE)
        if len(thicknesses):
            thickness_axes = row[2]
            places = soundings.drop_duplicates("path")[["path", "along_m"]]
            _draw_depths(thickness_axes, places.merge(thicknesses, on="path"))
            thickness_axes.sharex(resistivity_axes)
        _mark_not_layered(resistivity_axes, soundings)
        resistivity_axes.set_title(f"line {name}" if name else "the stations, in line", loc="left", pad=9)
    for axes in panels[-1]:
        axes.set_xlabel("along the line, m")
    return figure


def _lines_to_draw(stations: pd.DataFrame, names: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Each line's soundings, in order of a new column `along_m`."""
    counts = stations.groupby("line")["station"].nunique().sort_values(ascending=False, kind="stable")
    lines: dict[str, pd.DataFrame] = {}
    # One more than is needed, since the stations with no line's name may not be in line.
    for name in names or counts.index[counts >= 3][: _MOST_LINES + 1]:
        soundings = stations[stations["line"] == name]
        along_m, scatter = _along_m(soundings)
        if np.isfinite(along_m).all() and (name or scatter < _STRAIGHT) and len(lines) < _MOST_LINES:
            lines[name] = soundings.assign(along_m=along_m).sort_values("along_m")
    return lines


def _mark_not_layered(axes: Axes, soundings: pd.DataFrame) -> None:
    """A cross on the top edge for each station that no layered ground explains."""
    along_m = soundings.loc[~soundings["layered"].astype(bool), "along_m"].unique()
    if len(along_m):
        top = np.ones(len(along_m))
        axes.plot(along_m, top, "x", color=COLOURS[1], transform=axes.get_xaxis_transform(), clip_on=False)


def _draw_profiles(axes: Axes, soundings: pd.DataFrame, column: str) -> None:
    for colour, (frequency_hz, rows) in zip(COLOURS, soundings.groupby("frequency_hz"), strict=False):
        axes.vlines(rows["along_m"], rows[f"{column}_lo"], rows[f"{column}_hi"], colour, alpha=0.25)
        axes.plot(rows["along_m"], rows[column], ".", color=colour, ms=4, label=frequency_text(frequency_hz))
    axes.set_ylabel(_LINE_LABELS[column])
    if column == _RESISTIVITY:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
        axes.legend(fontsize=7, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97))


def _draw_pseudo_section(axes: Axes, soundings: pd.DataFrame, column: str) -> None:
    """Low frequencies reach deeper, so they are at the bottom."""
    logarithmic = column == _RESISTIVITY
    side = min(90 / soundings["frequency_hz"].nunique(), 200 / soundings["station"].nunique())
    dots = axes.scatter(
        soundings["along_m"],
        soundings["frequency_hz"] / 1e3,
        s=min(max(side, 2), 9) ** 2,
        c=soundings[column],
        marker="s",
        lw=0,
        cmap=cm.batlow,
        norm=LogNorm() if logarithmic else Normalize(),
    )
    bar = axes.figure.colorbar(dots, ax=axes, pad=0.02, label=_LINE_LABELS[column])
    axes.set(yscale="log", ylabel="frequency, kHz")
    plain_log_ticks(axes.yaxis)
    if logarithmic:
        plain_log_ticks(bar.ax.yaxis)


def _draw_depths(axes: Axes, rows: pd.DataFrame) -> None:
    rows = rows[rows["status"] != "misfit"].dropna(subset="value_hi")
    resolved = rows["status"] == "resolved"
    colours = np.where(resolved, COLOURS[0], GREY).tolist() or GREY
    axes.vlines(rows["along_m"], rows["value_lo"], rows["value_hi"], colours, alpha=0.6)
    axes.plot(rows["along_m"][resolved], rows["value"][resolved], ".", color=COLOURS[0])
    axes.set(ylabel="thickness, m", ylim=(1.08 * rows["value_hi"].max() if len(rows) else 1, 0))


@styled
def curves_figure(tables: dict[str, pd.DataFrame], names: Sequence[str] = ()) -> Figure | None:
    """|δ|, phase and resistivity against frequency, in a column for each station of the named paths or of a sample."""
    stations, impedance = tables["stations"], tables["impedance"]
    chosen = _stations_to_draw(stations, names)
    if not chosen:
        return None
    figure = new_figure(max(1.2 + 1.7 * len(chosen), 5), 6)
    panels = figure.subplots(3, len(chosen), sharex=True, sharey="row", squeeze=False)
    for column, station in zip(panels.T, chosen, strict=True):
        soundings = stations[stations["station"] == station]
        fit = impedance[(impedance["path"] == soundings["path"].iloc[0]) & (impedance["source"] == "layers")]
        fit = fit.dropna(subset="delta_abs_lo")
        for axes, quantity in zip(column, _CURVE_LABELS, strict=True):
            _draw_curve(axes, soundings, fit, quantity)
        verdict = _verdict(soundings, fit)
        column[0].set_title(f"{station[:18]}\n{verdict}".strip(), color=COLOURS[1] if verdict else "black")
        column[-1].set(xscale="log", xlabel="frequency, kHz")
    for axes, (quantity, label) in zip(panels[:, 0], _CURVE_LABELS.items(), strict=True):
        axes.set(ylabel=label, yscale="linear" if quantity == _PHASE else "log")
        if quantity != _PHASE:
            plain_log_ticks(axes.yaxis)
    plain_log_ticks(panels[-1, 0].xaxis, sparse=True)
    keys: dict[str, Artist] = {}
    for axes in panels[0]:
        handles, labels = axes.get_legend_handles_labels()
        keys.update(zip(labels, handles, strict=True))
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=4, fontsize=8)
    return figure


def _stations_to_draw(stations: pd.DataFrame, paths: Sequence[str]) -> list[str]:
    """The stations of these paths; or, with no paths, an even sample of those that have several frequencies."""
    if paths:
        return list(stations.loc[stations["path"].isin(paths), "station"].unique()[:_MOST_CURVES])
    with_curves = stations.loc[stations.duplicated("station"), "station"].unique()
    if len(with_curves) == 0:
        return []
    sample = np.unique(np.linspace(0, len(with_curves) - 1, _MOST_CURVES).round().astype(int))
    return list(with_curves[sample])


def _draw_curve(axes: Axes, soundings: pd.DataFrame, fit: pd.DataFrame, quantity: str) -> None:
    """One station's soundings, the tensor's two components if it has them, and its fitted layers."""
    frequency_khz = soundings["frequency_hz"] / 1e3
    axes.vlines(frequency_khz, soundings[f"{quantity}_lo"], soundings[f"{quantity}_hi"], COLOURS[-1], lw=0.6)
    axes.plot(frequency_khz, soundings[quantity], ".", color=COLOURS[-1], label="sounding, with its 95 % interval")
    if soundings["delta_abs_xy"].notna().any():
        for component, colour in (("xy", COLOURS[1]), ("yx", COLOURS[2])):
            values = _values(soundings, quantity, f"_{component}")
            axes.plot(frequency_khz, values, "+", color=colour, ms=3, mew=0.7, label=component)
    if len(fit):
        low, value, high = (_values(fit, quantity, end) for end in ("_lo", "", "_hi"))
        axes.fill_between(fit["frequency_hz"] / 1e3, low, high, color=COLOURS[0], alpha=0.25, lw=0)
        axes.plot(fit["frequency_hz"] / 1e3, value, "-_", color=COLOURS[0], lw=1, label="fitted layers")


def _verdict(soundings: pd.DataFrame, fit: pd.DataFrame) -> str:
    if not soundings["layered"].all():
        return "not layered"
    return "misfit" if (fit["status"] == "misfit").any() else ""


def _values(rows: pd.DataFrame, quantity: str, suffix: str) -> pd.Series:
    """The quantity's column with this suffix. Resistivity has none, and is computed as |δ|² / (ε0 ω)."""
    if quantity != _RESISTIVITY:
        return rows[quantity + suffix]
    return rows[f"delta_abs{suffix}"] ** 2 / (VACUUM_PERMITTIVITY_F_M * 2 * math.pi * rows["frequency_hz"])
