"""A whole survey in two short tables: δ with all that derives from it at each frequency, and the layers.

Every path that fits counts, resolved or not. Thin ice is the hardest to resolve, so the resolved paths alone would make
the ice look thicker than it is. "The survey's typical value" in docs/tables.md states the rules.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from surfimp.earth import judgement
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.quantities import DERIVED, IMPEDANCE, REDUCED
from surfimp.earth.samples import WIDTH_95
from surfimp.earth.tables import without_lines
from surfimp.physics.constants import FloatArray
from surfimp.stages.derive.impedance_rows import delta_quantities

Frames = dict[str, pd.DataFrame]
_VALUES = [*IMPEDANCE, *DERIVED, "strongly_inductive_probability"]
_UNFITTED = ("misfit", "failed")
_DRAWS = 2000


def summaries(tables: Mapping[str, pd.DataFrame]) -> Frames:
    """Condense the paths' tables into a row for each frequency and source of δ, and one for each layer parameter."""
    path_tables = without_lines(tables)
    impedance = path_tables["impedance"]
    deltas = impedance.join(path_tables["derived"].drop(columns=impedance.columns, errors="ignore"))
    delta_rows = [
        {"frequency_hz": frequency_hz, "source": source, **_counts(rows), **_at_one_frequency(rows)}
        for (frequency_hz, source), rows in deltas.groupby(["frequency_hz", "source"])
    ]
    layers = _with_means_of_sections(path_tables)
    layer_rows = [
        {"layer": layer, "role": role, "parameter": parameter, **_counts(rows), **_parameter_summary(rows)}
        for (layer, role, parameter), rows in layers.groupby(["layer", "role", "parameter"], sort=False)
    ]
    return {"summary": pd.DataFrame(delta_rows), "layer_summary": pd.DataFrame(layer_rows)}


def _fitted(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[~rows["status"].isin(_UNFITTED)]


def _counts(rows: pd.DataFrame) -> dict[str, int]:
    resolved_count = int((rows["status"] == "resolved").sum())
    return {"paths": resolved_count, "paths_fitted": len(_fitted(rows)), "paths_tried": len(rows)}


def _typical_status(fitted: pd.DataFrame, is_narrow: bool) -> str:
    """The median is resolved if its interval is narrow enough to use, or at least half of the paths resolve theirs."""
    return "resolved" if is_narrow or (fitted["status"] == "resolved").mean() >= 0.5 else "unresolved"


def spread_of(rows: pd.DataFrame, names: Sequence[str]) -> dict[str, float]:
    """The median, the least and the greatest of each named column, and the medians of its intervals' ends.

    Those ends bound the median even if all the rows' errors are one and the same error.
    """
    columns = []
    for name in names:
        if name in rows and rows[name].notna().any():
            columns += [column for column in (name, f"{name}_lo", f"{name}_hi") if column in rows]
    numbers = rows[columns].astype(float).dropna(axis=1, how="all")
    values = numbers[[name for name in names if name in numbers]]
    return {**numbers.median(), **values.min().add_suffix("_min"), **values.max().add_suffix("_max")}


def delta_summary(rows: pd.DataFrame) -> dict[str, Any]:
    """The spread of δ and of all that derives from it, and the share of the rows that are strongly inductive."""
    if rows.empty:
        return {}
    share = float(rows["strongly_inductive"].astype(float).mean())
    return spread_of(rows, _VALUES) | {"strongly_inductive": share > 0.5, "strongly_inductive_share": share}


def _at_one_frequency(rows: pd.DataFrame) -> dict[str, Any]:
    """Summarise δ over the paths that fit.

    Where the typical δ is not resolved, only its interval is given. Soundings keep their values: they were measured.
    """
    fitted = _fitted(rows)
    if fitted.empty:
        return {"status": rows["status"].mode().iloc[0]}
    summary = delta_summary(_with_median_values(fitted))
    status = fitted["status"].mode().iloc[0]
    if (fitted["status"] == "resolved").any():
        is_narrow = (
            summary["delta_abs_hi"] <= judgement.USEFUL_MODULUS_RATIO * summary["delta_abs_lo"]
            and summary["delta_phase_deg_hi"] - summary["delta_phase_deg_lo"] <= judgement.USEFUL_PHASE_DEG
        )
        status = _typical_status(fitted, is_narrow)
    if status == "resolved" or rows["source"].iloc[0] == "sounding":
        return {"status": status, **summary}
    intervals: dict[str, Any] = {}
    for name in IMPEDANCE:
        intervals |= {name + end: summary.get(name + end) for end in ("_lo", "_hi")}
    return {"status": status, **intervals}


def _with_median_values(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of δ, with the empty values of the unresolved ones worked out from their posterior medians."""
    modulus = _middles(rows["delta_abs_lo"], rows["delta_abs_hi"])
    phase_rad = np.radians((rows["delta_phase_deg_lo"] + rows["delta_phase_deg_hi"]) / 2)
    real = rows["median_delta_re"].fillna(modulus * np.cos(phase_rad))
    imag = rows["median_delta_im"].fillna(modulus * np.sin(phase_rad))
    quantities = delta_quantities(rows["frequency_hz"].to_numpy(), real.to_numpy() + 1j * imag.to_numpy())
    has_value = rows["delta_abs"].notna()
    return rows.assign(**{name: rows[name].where(has_value, values) for name, values in quantities.items()})


def _middles(low: pd.Series, high: pd.Series) -> pd.Series:
    """What stands in for a posterior median that is not known: the interval's middle, in the logarithm if positive."""
    return ((low * high).abs() ** 0.5).where(low > 0, (low + high) / 2)


def _with_means_of_sections(tables: Frames) -> pd.DataFrame:
    """The layers' rows, each with a `median`. A path that only its sections explain gets their means, by length."""
    layers, sections = (
        rows.assign(median=rows["median"].fillna(rows["value"]).fillna(_middles(rows["value_lo"], rows["value_hi"])))
        for rows in (tables["layers"], tables["sections"])
    )
    divided_paths = tables["paths"].loc[tables["paths"]["ground_changes"].fillna(False), "path"]
    sections = _fitted(sections[sections["path"].isin(divided_paths) & (sections["status"] != "fixed")])
    if sections.empty:
        return layers
    keys = ["path", "layer", "parameter"]
    sections, layers = sections.set_index(keys), layers.set_index(keys)
    lengths_m = sections["end_m"] - sections["start_m"]
    weighted = sections[["median", "value_lo", "value_hi"]].mul(lengths_m, axis=0)
    means = weighted.groupby(keys).sum().div(lengths_m.groupby(keys).sum(), axis=0)
    is_resolved = (sections["status"] == "resolved").groupby(keys).all()
    means["status"] = np.where(is_resolved, "resolved", "unresolved")
    means["exceeds"] = sections["exceeds"].groupby(keys).min()
    layers.update(means)
    return layers.reset_index()


def _parameter_summary(rows: pd.DataFrame) -> dict[str, Any]:
    """Summarise one parameter over the paths that fit."""
    fitted = _fitted(rows)
    if fitted.empty:
        return {"status": rows["status"].mode().iloc[0]}
    if not (fitted["status"] == "resolved").any():
        return _unresolved_summary(fitted)
    medians, lows, highs = fitted[["median", "value_lo", "value_hi"]].to_numpy().T
    low, high = median_interval(medians, lows, highs, fitted["noise_share"].fillna(0).to_numpy())
    parameter = fitted["parameter"].iloc[0]
    useful_ratio = PROPERTIES["thickness_m" if parameter == REDUCED else parameter].useful_ratio
    # The ends are compared in magnitude, since a temperature is below zero.
    smaller, larger = sorted((abs(low), abs(high)))
    status = _typical_status(fitted, larger <= useful_ratio * smaller)
    # Where the data set no limit at all, the median is the middle of the stated range, and says nothing of the path.
    informed = fitted.loc[(fitted["status"] != "unresolved") | fitted["exceeds"].notna(), "median"]
    return {
        "status": status,
        "value": np.median(medians) if status == "resolved" else np.nan,
        "value_lo": low,
        "value_hi": high,
        "value_min": informed.min(),
        "value_max": informed.max(),
    }


def _unresolved_summary(fitted: pd.DataFrame) -> dict[str, Any]:
    """For a parameter that no path resolves: the commonest status, and the range that any path allows."""
    status = fitted["status"].mode().iloc[0]
    limits = fitted["limit"].unique()
    return {
        "status": "unresolved" if status == "bounded" and len(limits) > 1 else status,
        "limit": limits[0] if len(limits) == 1 else "",
        "value": fitted["median"].median()
        if status in ("fixed", "prior") and fitted["value"].notna().any()
        else np.nan,
        "value_lo": fitted["value_lo"].min(),
        "value_hi": fitted["value_hi"].max(),
    }


def median_interval(
    medians: FloatArray, lows: FloatArray, highs: FloatArray, noise_shares: FloatArray
) -> tuple[float, float]:
    """The 95 % interval of the median of the paths' true values. Every argument is [path].

    Each path's posterior is taken as two half Gaussians through its median and its interval's ends. In a draw, path i
    lies √sᵢ eᵢ + √(1 − sᵢ) c standard deviations from its median, where sᵢ is the share of its variance that is due to
    its readings' noise. Only eᵢ is the path's own: c is common to all, and so does not average down.
    """
    if len(medians) == 1 or not noise_shares.any():
        return float(np.median(lows)), float(np.median(highs))
    common = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)[:, None]
    noise = np.random.default_rng(0).standard_normal((_DRAWS, len(medians)))
    scores = np.sqrt(noise_shares) * noise + np.sqrt(1 - noise_shares) * common
    sds = np.where(scores < 0, medians - lows, highs - medians) / (WIDTH_95 / 2)
    low, middle, high = np.quantile(np.median(medians + scores * sds, axis=1), (0.025, 0.5, 0.975))
    # Scatter moves a median towards the longer tail of the paths. The paths' own errors have already done so once, and
    # the draws do so again, so the interval is also taken with both of those moves undone.
    undone = 2 * (np.median(medians) - middle)
    return float(max(min(low, low + undone), lows.min())), float(min(max(high, high + undone), highs.max()))
