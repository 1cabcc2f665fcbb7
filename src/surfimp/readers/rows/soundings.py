"""One table of soundings, as rows in SI units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign
from surfimp.inferences import infer
from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, ComplexArray, FloatArray
from surfimp.physics.layers import passive
from surfimp.physics.limits import MAX_DELTA
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.rows.shared_columns import common_values, frequencies_hz, phase_sign, phases_deg, positive
from surfimp.readers.tables.table import Table

# A phase may pass ±90° by this many of its standard deviations, as noise over ice makes it do.
_PAST_PASSIVE = 3.0
# Ground with a smaller |δ| conducts, and is inductive. So many rows of it, all of one sign, show the convention.
_CONDUCTING_DELTA, _TELLING_ROWS = 0.1, 20


def read_soundings(table: Table, tracks: Tracks, campaign: Campaign) -> pd.DataFrame:
    """δ in the exp(−iωt) convention, from its parts, its modulus and phase, or apparent resistivity."""
    columns, _ = common_values(table, tracks, campaign, "sounding")
    columns["frequency_hz"] = frequencies_hz(table, None)
    columns |= _station_columns(table)
    columns["polarisation"] = table.text(table.find("polarisation"))
    delta, from_resistivity = _stated_deltas(table, columns["frequency_hz"])
    table.skip(np.isnan(delta), "no impedance")
    phase_deg = np.degrees(np.angle(delta))
    phase_sd_deg = positive(table, table.find("phase_sd"), campaign.noise.sounding_phase_sd_deg)
    delta = _passive_deltas(table, delta, phase_deg, phase_sd_deg)
    if table.source.time_convention or campaign.time_convention:
        sign = phase_sign(table, campaign)
    else:
        sign = _inferred_phase_sign(table, delta, phase_deg, from_resistivity)
    relative_sd = positive(table, table.find("delta_abs_sd")) / np.abs(delta)
    columns |= {
        "delta_re": delta.real,
        "delta_im": delta.imag * sign,
        "relative_sd": np.nan_to_num(relative_sd, nan=campaign.noise.sounding_relative_sd),
        "phase_sd_deg": phase_sd_deg,
    }
    return pd.DataFrame(columns | {"reason": table.reasons})


def _station_columns(table: Table) -> dict[str, Any]:
    """Each row's label, and the flags from which its station and its line are named later."""
    site_column = table.find("site")
    named_site = site_column is not None
    labels = table.text(site_column if named_site else table.find("point"))
    path_column = table.find("path")
    # A line of named stations only gives their order, unless the header calls it a path.
    called_path = path_column is not None and "path" in table.cells.header[path_column].lower()
    return {
        "station": labels,
        "named_site": named_site,
        "named_line": path_column is not None or not named_site,
        "whole_path": not named_site or called_path,
    }


def _stated_deltas(table: Table, frequency_hz: FloatArray) -> tuple[np.ndarray, bool]:
    """δ in the file's own time convention, and whether it comes from apparent resistivity."""
    resistivity_column = table.find("resistivity") if table.find("delta_abs") is None else None
    if table.find("delta_re") is not None:
        real = table.numbers(table.find("delta_re"))
        imaginary = table.numbers(table.require("delta_im", "add it"))
        return real + 1j * imaginary, False
    if resistivity_column is None:
        hint = "give delta_abs and delta_phase_deg, delta_re and delta_im, or resistivity and phase"
        role = "resistivity" if "resistivity_" in table.hint() else "delta_abs"
        modulus = positive(table, table.require(role, hint))
    else:
        omega = 2 * math.pi * frequency_hz
        modulus = np.sqrt(positive(table, resistivity_column) * VACUUM_PERMITTIVITY_F_M * omega)
    phase_deg = phases_deg(table, table.require("phase", "add delta_phase_deg"), 360)
    return modulus * np.exp(1j * np.radians(phase_deg)), resistivity_column is not None


def _passive_deltas(table: Table, delta: ComplexArray, phase_deg: FloatArray, phase_sd_deg: FloatArray) -> ComplexArray:
    """δ with phases a little past ±90° brought back to it. Values that no passive ground has are refused."""
    table.refuse_rows(
        np.abs(phase_deg) > 90 + _PAST_PASSIVE * phase_sd_deg,
        lambda i: f"δ has a phase of {phase_deg[i]:.1f}°; passive ground has Re δ ≥ 0",
    )
    table.refuse_rows(
        (np.abs(delta) > MAX_DELTA) | (delta == 0),
        lambda i: f"|δ| is {abs(delta[i]):g}; it must be above 0 and at most 2. List a mark for a gap in `missing`",
    )
    past_count = int((np.abs(phase_deg[table.reasons == ""]) > 90 + 1e-9).sum())
    if past_count:
        table.notes.append(f"{past_count:,} phases pass ±90° by no more than their errors, and are taken as ±90°")
    return passive(delta)


def _inferred_phase_sign(table: Table, delta: ComplexArray, phase_deg: FloatArray, from_resistivity: bool) -> int:
    """The sign that brings phases into exp(−iωt) when no convention is stated. Phases that fit either are refused."""
    if from_resistivity and _are_conjugate(delta[table.reasons == ""]):
        infer(
            "time_convention",
            table.name,
            conclusion="phases are taken in exp(+jwt), where a half-space gives +45°",
            evidence="nearly all are positive, and ground that conducts so well is inductive",
            override="`time_convention: exp(-iwt)` for this file",
        )
        return -1
    table.refuse_rows(
        phase_deg > (0 if from_resistivity else 40),
        lambda i: (
            f"a phase of +{phase_deg[i]:.1f}° is capacitive ground in exp(-iwt) but inductive in exp(+jwt); "
            "say which with `time_convention`, as in `time_convention: exp(+jwt)` if a half-space gives +45°"
        ),
    )
    return 1


def _are_conjugate(deltas: ComplexArray) -> bool:
    """Whether many soundings of conducting ground nearly all have positive phases, which shows exp(+jωt)."""
    return (
        len(deltas) >= _TELLING_ROWS
        and (deltas.imag > 0).mean() > 0.95
        and np.median(np.abs(deltas)) < _CONDUCTING_DELTA
    )
