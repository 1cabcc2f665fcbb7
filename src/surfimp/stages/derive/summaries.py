"""A whole campaign in two short tables: δ with all that derives from it at each frequency, and the layers."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.quantities import DERIVED, IMPEDANCE
from surfimp.earth.tables import without_lines

Frames = dict[str, pd.DataFrame]
_VALUES = [*IMPEDANCE, *DERIVED, "strongly_inductive_probability"]
_UNFITTED = ("misfit", "failed")


def summaries(tables: Mapping[str, pd.DataFrame]) -> Frames:
    """From the tables of the paths."""
    impedance, derived, layers = itemgetter("impedance", "derived", "layers")(without_lines(tables))
    deltas = impedance.join(derived.drop(columns=impedance.columns, errors="ignore"))
    of_delta = [
        {"frequency_hz": frequency_hz, "source": source, **_counts(own), **_at_one_frequency(own, tables["stations"])}
        for (frequency_hz, source), own in deltas.groupby(["frequency_hz", "source"])
    ]
    of_layers = [
        {"layer": layer, "role": role, "parameter": parameter, **_counts(own), **_parameter_summary(own)}
        for (layer, role, parameter), own in layers.groupby(["layer", "role", "parameter"], sort=False)
    ]
    return {"summary": pd.DataFrame(of_delta), "layer_summary": pd.DataFrame(of_layers)}


def _resolved(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["status"] == "resolved"]


def _counts(rows: pd.DataFrame) -> dict[str, int]:
    return {"paths": len(_resolved(rows)), "paths_tried": len(rows)}


def spread_of(rows: pd.DataFrame, names: Sequence[str]) -> dict[str, float]:
    """Of each named column: the median, the least and the greatest; and the medians of its intervals' ends."""
    ends = [name + end for name in names if name in rows and rows[name].notna().any() for end in ("", "_lo", "_hi")]
    given = rows[[own for own in ends if own in rows]].astype(float).dropna(axis=1, how="all")
    values = given[[name for name in names if name in given]]
    return {**given.median(), **values.min().add_suffix("_min"), **values.max().add_suffix("_max")}


def delta_summary(rows: pd.DataFrame) -> dict[str, Any]:
    if rows.empty:
        return {}
    share = float(rows["strongly_inductive"].astype(float).mean())
    return spread_of(rows, _VALUES) | {"strongly_inductive": share > 0.5, "strongly_inductive_share": share}


def _at_one_frequency(rows: pd.DataFrame, stations: pd.DataFrame) -> dict[str, Any]:
    """Over the paths that resolve δ. Soundings that are all too rough for that were still measured, and are given."""
    if len(resolved := _resolved(rows)):
        return {"status": "resolved", **delta_summary(resolved)}
    status, (frequency_hz, source) = rows["status"].mode().iloc[0], rows[["frequency_hz", "source"]].iloc[0]
    if source == "sounding":
        return {"status": status, **delta_summary(stations[stations["frequency_hz"] == frequency_hz])}
    ends = rows.loc[~rows["status"].isin(_UNFITTED), [name + end for name in IMPEDANCE for end in ("_lo", "_hi")]]
    return {"status": status, **ends.dropna().median()}


def _parameter_summary(rows: pd.DataFrame) -> dict[str, Any]:
    """Over the paths that resolve it. If none does, the commonest status, and all that any path allows."""
    if len(resolved := _resolved(rows)):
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
