"""Stations as rows of the result tables, all at once."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.quantities import DERIVED, IMPEDANCE
from surfimp.earth.samples import RIGHT_ANGLE, WIDTH_95
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.paths.verdict.estimates import failed_estimates, layer_estimates, overruled
from surfimp.inversion.stations.lookup import Lookup
from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M
from surfimp.physics.depths import apparent_depth_m
from surfimp.physics.surface_wave import group_velocity_of
from surfimp.stages.derive.impedance_rows import delta_quantities, delta_rows, delta_status
from surfimp.stages.derive.path_rows import layer_row, leading_estimate
from surfimp.stages.records import ERRORS, LOGS, Bulk

# A value's interval is its range over the 95 % circle of δ, which is tried at this many points.
_ROUND = np.exp(2j * math.pi * np.arange(24) / 24)
# Stations are fitted once for each step of this share of an error, which adds 1 % to it; and for each such factor of
# the error itself, rounded up.
_STEP, _ERROR_STEP = 0.5, 1.05

Frames = dict[str, pd.DataFrame]


def sounding_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Each row of a table of means, with δ and all that derives from it."""
    logs, errors, hertz = table[LOGS].to_numpy(), table[ERRORS].to_numpy(), table[["frequency_hz"]].to_numpy()
    steps = np.r_[0, WIDTH_95 / 2 * _ROUND]
    phases = np.clip(logs[:, 1:] + errors[:, 1:] * steps.imag, -RIGHT_ANGLE, RIGHT_ANGLE)
    deltas = np.exp(logs[:, :1] + errors[:, :1] * steps.real + 1j * phases)
    quantities = delta_quantities(hertz, deltas)
    quantities["apparent_resistivity_ohm_m"] = np.abs(deltas) ** 2 / (VACUUM_PERMITTIVITY_F_M * 2 * math.pi * hertz)
    inductive = quantities.pop("strongly_inductive")
    columns: dict[str, Any] = {}
    for name, values in quantities.items():
        # Ground that binds no wave has no 1/e height, so the interval is then open above.
        low, gaps = np.fmin.reduce(values, axis=1), np.isnan(values)
        high = np.where(gaps.any(axis=1) & ~gaps.all(axis=1), math.inf, values.max(axis=1))
        columns |= {name: values[:, 0], f"{name}_lo": low, f"{name}_hi": high}
    for side in ("xy", "yx") if "log_abs_xy" in table else ():
        columns[f"delta_abs_{side}"] = np.exp(table[f"log_abs_{side}"].to_numpy(float))
        columns[f"delta_phase_deg_{side}"] = np.degrees(table[f"phase_rad_{side}"].to_numpy(float))
    wide = (
        WIDTH_95 * errors > (math.log(judgement.USEFUL_MODULUS_RATIO), math.radians(judgement.USEFUL_PHASE_DEG))
    ).any(axis=1)
    counted = "measured directly" + ("; the mean of " + table["soundings"].astype(str)).where(
        table["soundings"] > 1, ""
    )
    return pd.concat([table, pd.DataFrame(columns, table.index)], axis=1).assign(
        source="sounding",
        status=np.where(wide, "unresolved", "resolved"),
        reason=counted.mask(wide, counted + "; its errors are too wide for δ to count as resolved"),
        relative_sd=errors[:, 0],
        phase_sd_deg=np.degrees(errors[:, 1]),
        strongly_inductive=inductive[:, 0],
        strongly_inductive_probability=ndtr((-math.pi / 4 - logs[:, 1]) / errors[:, 1]),
        layered=table["flag"] == "",
        investigation_depth_m=apparent_depth_m(hertz[:, 0], deltas[:, 0]),
    )


def bulk_rows(bulk: Bulk) -> Frames:
    """The rows that each of these stations and lines has as a path."""
    table, ground = bulk
    direct = sounding_rows(table)
    names = [name + end for name in (*IMPEDANCE, *DERIVED) for end in ("", "_lo", "_hi") if name + end in direct]
    direct.loc[direct["status"] == "unresolved", [name for name in (*IMPEDANCE, *DERIVED) if name in direct]] = np.nan
    heads = [
        "path",
        "frequency_hz",
        "source",
        "status",
        "reason",
        "strongly_inductive",
        "strongly_inductive_probability",
    ]
    paths = direct.sort_values("status", kind="stable").drop_duplicates("path").set_index("path")
    paths = paths[["status", "reason", "flag"]].assign(readings=table.groupby("path")["soundings"].sum(), outliers=0)
    paths["investigation_depth_m"] = direct.groupby("path")["investigation_depth_m"].max()
    flagged, deltas = paths["flag"] != "", [direct[[*heads, *names]]]
    paths.loc[flagged, "status"], paths.loc[flagged, "reason"] = "misfit", paths["flag"]
    frames = {}
    if ground.strata:
        fitted = _layer_fits(table[table["flag"] == ""], ground)
        paths.update(fitted["paths"].set_index("path"))
        nothing = pd.DataFrame(layer_row(ground, own) for own in overruled(failed_estimates(ground, ""), "misfit", ""))
        refused = paths.loc[flagged, ["flag"]].reset_index().merge(nothing, how="cross")
        refused["reason"] = refused["reason"].mask(refused["status"] == "misfit", refused.pop("flag"))
        frames["layers"] = _stacked([fitted["layers"], refused])
        unfitted = table.loc[table["flag"] != "", ["path", "frequency_hz", "flag"]].rename(columns={"flag": "reason"})
        deltas[:0] = [fitted["deltas"], unfitted.assign(source="layers", status="misfit")]
    every = _stacked(deltas).sort_values(["path", "frequency_hz"], kind="stable")
    return frames | {"paths": paths.reset_index().assign(stretches=1), "impedance": every, "derived": every}


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([own for own in frames if len(own)] or frames[:1], ignore_index=True)


def _layer_fits(table: pd.DataFrame, ground: Ground) -> Frames:
    errors = _ERROR_STEP ** np.ceil(np.log(table[ERRORS].to_numpy()) / math.log(_ERROR_STEP) - 1e-6)
    logs = np.round(table[LOGS].to_numpy() / (_STEP * errors)) * _STEP * errors
    cases, back = np.unique(np.c_[table["frequency_hz"], errors, logs], axis=0, return_inverse=True)
    records: dict[str, list[dict[str, Any]]] = {"layers": [], "paths": [], "deltas": []}
    for case, (frequency_hz, *numbers) in enumerate(cases):
        if not case or frequency_hz != cases[case - 1, 0]:
            lookup = Lookup(ground, frequency_hz)
        scores, samples, misfit = lookup.match(np.array(numbers[2:]), np.array(numbers[:2]))
        estimates, hertz = layer_estimates(ground, scores, samples), np.array([frequency_hz])
        estimates = overruled(estimates, "misfit", misfit) if misfit else estimates
        leading, deltas = leading_estimate(estimates), pole_impedances(ground, scores, hertz)[:, 0]
        group = group_velocity_of(lambda own, scores=scores: pole_impedances(ground, scores, own)[:, 0], hertz)  # type: ignore[misc]
        status, reason = ("misfit", misfit) if misfit else delta_status(deltas, samples)
        impedance, derived = delta_rows(frequency_hz, deltas, samples, status, group)
        head = {"case": case, "frequency_hz": frequency_hz, "source": "layers", "status": status, "reason": reason}
        records["deltas"].append(head | impedance | derived)
        records["layers"] += [{"case": case} | layer_row(ground, estimate) for estimate in estimates]
        records["paths"].append(
            {"case": case, "status": "misfit" if misfit else leading.status, "reason": misfit or leading.reason}
        )
    owners = pd.DataFrame({"path": table["path"].to_numpy(), "case": back.ravel()})
    return {
        name: owners.merge(pd.DataFrame(own), on="case").drop(columns="case") if own else owners
        for name, own in records.items()
    }
