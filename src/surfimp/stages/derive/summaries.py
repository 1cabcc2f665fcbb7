"""A whole campaign in two short tables: δ with all that derives from it at each frequency, and the layers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.quantities import DERIVED, IMPEDANCE
from surfimp.earth.tables import without_lines

Frames = dict[str, pd.DataFrame]
_VALUES = [*IMPEDANCE, *DERIVED, "strongly_inductive_probability"]
_UNFITTED = ("misfit", "failed")


def summaries(tables: Mapping[str, pd.DataFrame]) -> Frames:
    """Condense the paths' tables into a row for each frequency and source of δ, and one for each layer parameter."""
    path_tables = without_lines(tables)
    impedance = path_tables["impedance"]
    deltas = impedance.join(path_tables["derived"].drop(columns=impedance.columns, errors="ignore"))
    delta_rows = [
        {"frequency_hz": frequency_hz, "source": source, **_counts(rows), **_at_one_frequency(rows, tables["stations"])}
        for (frequency_hz, source), rows in deltas.groupby(["frequency_hz", "source"])
    ]
    layer_rows = [
        {"layer": layer, "role": role, "parameter": parameter, **_counts(rows), **_parameter_summary(rows)}
        for (layer, role, parameter), rows in path_tables["layers"].groupby(["layer", "role", "parameter"], sort=False)
    ]
    return {"summary": pd.DataFrame(delta_rows), "layer_summary": pd.DataFrame(layer_rows)}


def _resolved(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["status"] == "resolved"]


def _counts(rows: pd.DataFrame) -> dict[str, int]:
    return {"paths": len(_resolved(rows)), "paths_tried": len(rows)}


def spread_of(rows: pd.DataFrame, names: Sequence[str]) -> dict[str, float]:
    """The median, the least and the greatest of each named column, and the medians of its intervals' ends."""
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


def _at_one_frequency(rows: pd.DataFrame, stations: pd.DataFrame) -> dict[str, Any]:
    """Summarise δ over the paths that resolve it.

    If none does, soundings are still summarised, since they were measured. Fits then give only their median interval.
    """
    resolved = _resolved(rows)
    if len(resolved):
        return {"status": "resolved", **delta_summary(resolved)}
    status = rows["status"].mode().iloc[0]
    frequency_hz, source = rows[["frequency_hz", "source"]].iloc[0]
    if source == "sounding":
        return {"status": status, **delta_summary(stations[stations["frequency_hz"] == frequency_hz])}
    interval_columns = []
    for name in IMPEDANCE:
        interval_columns += [f"{name}_lo", f"{name}_hi"]
    intervals = rows.loc[~rows["status"].isin(_UNFITTED), interval_columns]
    return {"status": status, **intervals.dropna().median()}


def _parameter_summary(rows: pd.DataFrame) -> dict[str, Any]:
    """Summarise one parameter over the paths that resolve it.

    If none does, give the commonest status, and the range that any path allows.
    """
    resolved = _resolved(rows)
    if len(resolved):
        return {"status": "resolved", **spread_of(resolved, ["value"])}
    fitted = rows[~rows["status"].isin(_UNFITTED)]
    if fitted.empty:
        return {"status": rows["status"].mode().iloc[0]}
    status = fitted["status"].mode().iloc[0]
    limits = fitted["limit"].unique()
    return {
        "status": "unresolved" if status == "bounded" and len(limits) > 1 else status,
        "limit": limits[0] if len(limits) == 1 else "",
        "value": fitted["value"].median() if status in ("fixed", "prior") and fitted["value"].notna().any() else np.nan,
        "value_lo": fitted["value_lo"].min(),
        "value_hi": fitted["value_hi"].max(),
    }
