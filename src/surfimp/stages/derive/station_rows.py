"""Stations as rows of the result tables, all at once."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.quantities import DERIVED, IMPEDANCE
from surfimp.earth.samples import WIDTH_95
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.paths.verdict.estimates import failed_estimates, layer_estimates, overruled
from surfimp.inversion.stations.lookup import Lookup, Match
from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, ComplexArray, FloatArray
from surfimp.physics.depths import apparent_depth_m
from surfimp.physics.layers import passive_polar
from surfimp.physics.surface_wave import group_velocity_of
from surfimp.stages.derive.impedance_rows import Row, delta_quantities, delta_rows, delta_status
from surfimp.stages.derive.path_rows import layer_row, leading_estimate
from surfimp.stages.records import ERRORS, LOGS, BulkStations

# A value's interval is its range over the 95 % circle of δ, which is tried at this many points.
_UNIT_CIRCLE = np.exp(2j * math.pi * np.arange(24) / 24)
# Stations that are nearly alike share one fit. Their ln δ is rounded to this share of its error, which adds 1 % to
# that error, and the error itself is rounded up to a power of the second number.
_LOG_STEP = 0.5
_ERROR_STEP = 1.05

Frames = dict[str, pd.DataFrame]


def sounding_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Add δ, all that derives from it, and their intervals to each row of a table of mean soundings."""
    logs, errors = table[LOGS].to_numpy(), table[ERRORS].to_numpy()
    frequency_hz = table[["frequency_hz"]].to_numpy()
    # The first column of `deltas` is the mean, and the others lie round its 95 % circle.
    steps = np.r_[0, WIDTH_95 / 2 * _UNIT_CIRCLE]
    moduli = np.exp(logs[:, :1] + errors[:, :1] * steps.real)
    deltas = passive_polar(moduli, logs[:, 1:] + errors[:, 1:] * steps.imag)
    quantities = delta_quantities(frequency_hz, deltas)
    omega_eps0_s_m = VACUUM_PERMITTIVITY_F_M * 2 * math.pi * frequency_hz
    quantities["apparent_resistivity_ohm_m"] = np.abs(deltas) ** 2 / omega_eps0_s_m
    inductive = quantities.pop("strongly_inductive")

    columns: dict[str, Any] = {}
    for name, values in quantities.items():
        low = np.fmin.reduce(values, axis=1)
        # Ground that binds no wave has no 1/e height, so the interval is then open above.
        gaps = np.isnan(values)
        high = np.where(gaps.any(axis=1) & ~gaps.all(axis=1), math.inf, values.max(axis=1))
        columns |= {name: values[:, 0], f"{name}_lo": low, f"{name}_hi": high}
    if "log_abs_xy" in table:
        for polarisation in ("xy", "yx"):
            columns[f"delta_abs_{polarisation}"] = np.exp(table[f"log_abs_{polarisation}"].to_numpy(float))
            columns[f"delta_phase_deg_{polarisation}"] = np.degrees(table[f"phase_rad_{polarisation}"].to_numpy(float))

    useful_widths = (math.log(judgement.USEFUL_MODULUS_RATIO), math.radians(judgement.USEFUL_PHASE_DEG))
    too_wide = (WIDTH_95 * errors > useful_widths).any(axis=1)
    mean_of = "; the mean of " + table["soundings"].astype(str)
    reason = "measured directly" + mean_of.where(table["soundings"] > 1, "")
    return pd.concat([table, pd.DataFrame(columns, table.index)], axis=1).assign(
        source="sounding",
        status=np.where(too_wide, "unresolved", "resolved"),
        reason=reason.mask(too_wide, reason + "; its errors are too wide for δ to count as resolved"),
        relative_sd=errors[:, 0],
        phase_sd_deg=np.degrees(errors[:, 1]),
        strongly_inductive=inductive[:, 0],
        strongly_inductive_probability=ndtr((-math.pi / 4 - logs[:, 1]) / errors[:, 1]),
        layered=table["flag"] == "",
        investigation_depth_m=apparent_depth_m(frequency_hz[:, 0], deltas[:, 0]),
    )


def bulk_rows(bulk: BulkStations) -> Frames:
    """Fit the stations and lines that are done together, and give each the rows that a path has in the tables."""
    table, ground = bulk
    soundings = sounding_rows(table)
    sounded_deltas = _sounded_delta_rows(soundings)

    # A station is resolved if any of its frequencies is.
    paths = soundings.sort_values("status", kind="stable").drop_duplicates("path").set_index("path")
    paths = paths[["status", "reason", "flag"]].assign(readings=table.groupby("path")["soundings"].sum(), outliers=0)
    paths["investigation_depth_m"] = soundings.groupby("path")["investigation_depth_m"].max()
    flagged = paths["flag"] != ""
    paths.loc[flagged, "status"] = "misfit"
    paths.loc[flagged, "reason"] = paths["flag"]
    # A line is flagged only if its stations differ.
    changing_lines = table.loc[table["is_line"] & (table["flag"] != ""), "path"]
    paths["ground_changes"] = paths.index.isin(changing_lines)

    frames = {}
    layer_deltas = []
    if ground.strata:
        fitted = _layer_fits(table[table["flag"] == ""], ground)
        paths.update(fitted["paths"].set_index("path"))
        flagged_layers = _misfit_layer_rows(paths.loc[flagged, ["flag"]].reset_index(), ground)
        frames["layers"] = _stacked([fitted["layers"], flagged_layers])
        unfitted = table.loc[table["flag"] != "", ["path", "frequency_hz", "flag"]].rename(columns={"flag": "reason"})
        layer_deltas = [fitted["deltas"], unfitted.assign(source="layers", status="misfit")]
    deltas = _stacked([*layer_deltas, sounded_deltas]).sort_values(["path", "frequency_hz"], kind="stable")
    deltas["ground_changes"] = deltas["path"].isin(changing_lines) & (deltas["source"] == "layers")
    return frames | {"paths": paths.reset_index().assign(stretches=1), "impedance": deltas, "derived": deltas}


def _sounded_delta_rows(soundings: pd.DataFrame) -> pd.DataFrame:
    """The columns that go into the impedance and derived tables. An unresolved δ shows intervals, but no values."""
    columns = ["path", "frequency_hz", "source", "status", "reason"]
    columns += ["strongly_inductive", "strongly_inductive_probability"]
    quantities = [name for name in (*IMPEDANCE, *DERIVED) if name in soundings]
    for name in quantities:
        columns += [name, f"{name}_lo", f"{name}_hi"]
    rows = soundings[[column for column in columns if column in soundings]]
    rows = rows.assign(median_delta_re=rows["delta_re"], median_delta_im=rows["delta_im"])
    rows.loc[rows["status"] == "unresolved", quantities] = np.nan
    return rows


def _misfit_layer_rows(flags: pd.DataFrame, ground: Ground) -> pd.DataFrame:
    """A row with no estimate for each parameter of each flagged path. `flags` has the columns `path` and `flag`."""
    estimates = overruled(failed_estimates(ground, ""), "misfit", "")
    rows = flags.merge(pd.DataFrame(layer_row(ground, estimate) for estimate in estimates), how="cross")
    rows["reason"] = rows["reason"].mask(rows["status"] == "misfit", rows["flag"])
    return rows.drop(columns="flag")


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def _layer_fits(table: pd.DataFrame, ground: Ground) -> Frames:
    """Fit layers to stations of one frequency each. Stations that are equal once rounded make one *case*."""
    errors = _ERROR_STEP ** np.ceil(np.log(table[ERRORS].to_numpy()) / math.log(_ERROR_STEP) - 1e-6)
    logs = np.round(table[LOGS].to_numpy() / (_LOG_STEP * errors)) * _LOG_STEP * errors
    cases, case_of_station = np.unique(np.c_[table["frequency_hz"], errors, logs], axis=0, return_inverse=True)

    case_rows: dict[str, list[Row]] = {"layers": [], "paths": [], "deltas": []}
    for case, (frequency_hz, log_abs_sd, phase_sd_rad, log_abs, phase_rad) in enumerate(cases):
        # The cases are sorted by frequency, so each lookup is built once.
        if case == 0 or frequency_hz != cases[case - 1, 0]:
            lookup = Lookup(ground, frequency_hz)
        match = lookup.match(np.array([log_abs, phase_rad]), np.array([log_abs_sd, phase_sd_rad]))
        for name, rows in _rows_of_match(ground, frequency_hz, match).items():
            case_rows[name] += [{"case": case} | row for row in rows]

    stations = pd.DataFrame({"path": table["path"].to_numpy(), "case": case_of_station.ravel()})
    return {
        name: stations.merge(pd.DataFrame(rows), on="case").drop(columns="case") if rows else stations
        for name, rows in case_rows.items()
    }


def _rows_of_match(ground: Ground, frequency_hz: float, match: Match) -> dict[str, list[Row]]:
    """The rows for one station, from the samples of the layers that match its δ."""
    scores, samples, misfit = match

    def deltas_at(frequencies_hz: FloatArray) -> ComplexArray:
        return pole_impedances(ground, scores, frequencies_hz)[:, 0]

    estimates = layer_estimates(ground, scores, samples)
    deltas = deltas_at(np.array([frequency_hz]))
    if misfit:
        estimates = overruled(estimates, "misfit", misfit)
        status, reason = "misfit", misfit
    else:
        status, reason = delta_status(deltas, samples)
    group_velocities = group_velocity_of(deltas_at, np.array([frequency_hz]))
    impedance, derived = delta_rows(frequency_hz, deltas, samples, status, group_velocities)
    head = {"frequency_hz": frequency_hz, "source": "layers", "status": status, "reason": reason}
    leading = leading_estimate(estimates)
    return {
        "layers": [layer_row(ground, estimate) for estimate in estimates],
        "paths": [{"status": "misfit" if misfit else leading.status, "reason": misfit or leading.reason}],
        "deltas": [head | impedance | derived],
    }
