"""One table of soundings, as rows in SI units."""

import math

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign
from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, ComplexArray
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
    values = common_values(table, tracks, campaign, "sounding")[0]
    values["frequency_hz"] = frequencies_hz(table, None)
    values["station"] = table.text(table.find("site") if table.find("site") is not None else table.find("point"))
    values["named_site"] = table.find("site") is not None
    values["named_line"] = table.find("path") is not None or table.find("site") is None
    # Lines of named stations are only their order, unless the file calls them paths.
    column = table.find("path")
    values["whole_path"] = not values["named_site"] or (
        column is not None and "path" in table.cells.header[column].lower()
    )
    values["polarisation"] = table.text(table.find("polarisation"))
    resistivity = table.find("resistivity") if table.find("delta_abs") is None else None
    if table.find("delta_re") is not None:
        delta = table.numbers(table.find("delta_re")) + 1j * table.numbers(table.require("delta_im", "add it"))
        resistivity = None
    else:
        if resistivity is None:
            hint = "give delta_abs and delta_phase_deg, delta_re and delta_im, or resistivity and phase"
            size = positive(
                table, table.require("resistivity" if "resistivity_" in table.hint() else "delta_abs", hint)
            )
        else:
            omega = 2 * math.pi * values["frequency_hz"]
            size = np.sqrt(positive(table, resistivity) * VACUUM_PERMITTIVITY_F_M * omega)
        delta = size * np.exp(1j * np.radians(phases_deg(table, table.require("phase", "add delta_phase_deg"), 360)))
    table.skip(np.isnan(delta), "no impedance")
    phase = np.degrees(np.angle(delta))
    phase_sd_deg = positive(table, table.find("phase_sd"), campaign.noise.sounding_phase_sd_deg)
    table.refuse_rows(
        np.abs(phase) > 90 + _PAST_PASSIVE * phase_sd_deg,
        lambda i: f"δ has a phase of {phase[i]:.1f}°; passive ground has Re δ ≥ 0",
    )
    table.refuse_rows(
        (np.abs(delta) > MAX_DELTA) | (delta == 0),
        lambda i: f"|δ| is {abs(delta[i]):g}; it must be above 0 and at most 2. List a mark for a gap in `missing`",
    )
    live, sign = table.reasons == "", phase_sign(table, campaign)
    if past := int((np.abs(phase[live]) > 90 + 1e-9).sum()):
        table.notes.append(f"{past:,} phases pass ±90° by no more than their errors, and are taken as ±90°")
        delta = np.where(np.abs(phase) > 90, 1j * np.sign(phase) * np.abs(delta), delta)
    if table.source.time_convention or campaign.time_convention:
        pass
    elif resistivity is not None and _are_conjugate(delta[live]):
        sign = -1
        table.notes.append(
            "phases are taken in exp(+jwt), where a half-space gives +45°: ground so conducting is inductive"
        )
    else:
        table.refuse_rows(
            phase > (0 if resistivity is not None else 40),
            lambda i: (
                f"a phase of +{phase[i]:.1f}° is capacitive ground in exp(-iwt) but inductive in exp(+jwt); "
                "say which with `time_convention`, as in `time_convention: exp(+jwt)` if a half-space gives +45°"
            ),
        )
    relative_sd = positive(table, table.find("delta_abs_sd")) / np.abs(delta)
    values |= {
        "delta_re": np.maximum(delta.real, 0),
        "delta_im": delta.imag * sign,
        "relative_sd": np.nan_to_num(relative_sd, nan=campaign.noise.sounding_relative_sd),
        "phase_sd_deg": phase_sd_deg,
    }
    return pd.DataFrame(values | {"reason": table.reasons})


def _are_conjugate(deltas: ComplexArray) -> bool:
    return (
        len(deltas) >= _TELLING_ROWS
        and (deltas.imag > 0).mean() > 0.95
        and np.median(np.abs(deltas)) < _CONDUCTING_DELTA
    )
