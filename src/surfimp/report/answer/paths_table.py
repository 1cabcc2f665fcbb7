"""One row for each path, and which path is typical."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surfimp.earth.quantities import REDUCED
from surfimp.report.answer.limits import least_by_path, rounded_down
from surfimp.report.answer.shown_tables import Cell, ShownTable, leading_rows
from surfimp.report.answer.transmitters import FIELD, FIELD_TITLE
from surfimp.report.selection import always_there, main_layer, noun, over_a_half_space, unexplained
from surfimp.wording import finding_text, frequency_text, label_text, number_text

_MOST_PARAMETERS = 2
_WITH_VALUES = ("resolved", "prior", "measured")


class _EstimateColumn(NamedTuple):
    label: str
    stem: str
    """Starts the names of its columns in the table of numbers."""
    rows: pd.DataFrame
    """Each path's `value`, `value_lo`, `value_hi`, `status` and `limit`."""


def paths_table(tables: dict[str, pd.DataFrame]) -> ShownTable:
    """Each path's status, main estimates, least thickness of ice, residual and note."""
    paths = tables["paths"].set_index("path")
    numbers: dict[str, Any] = {"status": paths["status"]}
    columns = {
        noun(tables): [Cell(name) for name in paths.index],
        "status": [Cell(status) for status in paths["status"]],
    }
    for label, stem, rows in [*_layer_columns(tables["layers"]), *_field_column(tables), *_delta_columns(tables)]:
        estimates = rows.drop_duplicates("path").set_index("path").reindex(paths.index)
        columns[label] = [_estimate_cell(row) for row in estimates.itertuples()]
        numbers[stem] = estimates["value"].where(estimates["status"].isin(_WITH_VALUES))
        numbers[f"{stem}_status"] = estimates["status"]
        for end in ("_lo", "_hi"):
            numbers[stem + end] = estimates["value" + end].where(estimates["status"] != "misfit")
    least_m = least_by_path(tables)
    if len(least_m):
        numbers["ice_exceeds_m"] = least_m.reindex(paths.index)
        columns["ice exceeds, m"] = [
            Cell("—" if math.isnan(limit_m) else f"{rounded_down(limit_m):g}") for limit_m in numbers["ice_exceeds_m"]
        ]
    if paths["noise_db"].notna().any():
        numbers["noise_db"] = paths["noise_db"]
        columns["residual, dB"] = [
            Cell("—" if math.isnan(noise_db) else f"{noise_db:.2f}") for noise_db in paths["noise_db"]
        ]
    notes = _path_notes(paths, tables["findings"])
    numbers["note"] = notes
    if (notes != "").any():
        columns["note"] = [Cell(note) for note in notes]
    cells = [list(row) for row in zip(*columns.values(), strict=True)]
    frame = pd.DataFrame(numbers).reset_index().assign(simulated=tables["paths"]["simulated"].any())
    return ShownTable(f"Each {noun(tables)}, with 95 % intervals", list(columns), cells, frame)


def _path_notes(paths: pd.DataFrame, findings: pd.DataFrame) -> pd.Series:
    """Why each path is a misfit or has failed; or else the causes of its findings; or else that its ground changes."""
    causes = findings.drop_duplicates(["path", "cause"]).groupby("path")["cause"].agg(", ".join)
    notes = causes.reindex(paths.index).fillna("").astype(object).str.replace("_", " ")
    notes = notes.mask((notes == "") & (paths["change_along"] != ""), "the ground changes along it")
    return notes.mask(paths["status"].isin(["misfit", "failed"]), paths["reason"])


def _layer_columns(layers: pd.DataFrame) -> list[_EstimateColumn]:
    """The main thickness, then the parameters that the most paths resolve."""
    main_thickness = (main_layer(layers), "thickness_m")
    fitted = always_there(layers[(layers["status"] != "fixed") & (layers["parameter"] != REDUCED)])
    rows_by_parameter = {
        key: rows
        for key, rows in fitted.groupby(["layer", "parameter"], sort=False)
        if key == main_thickness or rows["status"].isin(["resolved", "bounded", "unresolved"]).any()
    }
    resolved_paths = {key: (rows["status"] == "resolved").sum() for key, rows in rows_by_parameter.items()}
    keys = sorted(rows_by_parameter, key=lambda key: (key != main_thickness, -resolved_paths[key]))
    return [_EstimateColumn(label_text(*key), "_".join(key), rows_by_parameter[key]) for key in keys[:_MOST_PARAMETERS]]


def _field_column(tables: dict[str, pd.DataFrame]) -> list[_EstimateColumn]:
    """The unattenuated field, if the paths lie over a half-space and each has one frequency."""
    profiles = over_a_half_space(tables)
    if profiles.empty or profiles["path"].duplicated().any():
        return []
    is_misfit = profiles["path"].isin(unexplained(tables, "misfit")["path"])
    as_value = {FIELD + end: "value" + end for end in ("", "_lo", "_hi")}
    rows = profiles.rename(columns=as_value).assign(status=np.where(is_misfit, "misfit", "measured"), limit="")
    return [_EstimateColumn(FIELD_TITLE, FIELD, rows)]


def _delta_columns(tables: dict[str, pd.DataFrame]) -> list[_EstimateColumn]:
    """The modulus and phase of δ, at the frequency that resolves it on the most paths."""
    leading = leading_rows(tables["summary"])
    best = next(leading.nlargest(1, "paths", keep="last").itertuples(), None)
    if best is None:
        return []
    rows = tables["impedance"].query("frequency_hz == @best.frequency_hz and source == @best.source")
    if best.source == "sounding":
        # A sounding that is too rough to be resolved was still measured, so it is taken from the table of stations.
        measured = tables["stations"].query("frequency_hz == @best.frequency_hz").assign(status="measured")
        resolved = rows[rows["status"] == "resolved"]
        rows = pd.concat([part for part in (resolved, measured) if len(part)] or [rows])
    labels = {"delta_abs": f"|δ| at {frequency_text(best.frequency_hz)}", "delta_phase_deg": "its phase, °"}
    columns = []
    for quantity, label in labels.items():
        as_value = {quantity + end: "value" + end for end in ("", "_lo", "_hi")}
        estimates = rows.rename(columns=as_value).assign(limit="")
        columns.append(_EstimateColumn(label, f"{quantity}_{best.frequency_hz:.10g}", estimates))
    return columns


def _estimate_cell(row: Any) -> Cell:
    if row.status in _WITH_VALUES and not math.isnan(row.value):
        interval = f"{number_text(row.value_lo)} to {number_text(row.value_hi)}"
        return Cell(number_text(row.value), f"{interval}; prior" if row.status == "prior" else interval)
    if row.status == "bounded":
        return Cell(finding_text(row.value, row.value_lo, row.value_hi, row.status, row.limit))
    return Cell("unresolved" if row.status == "unresolved" else "—")


def typical_path(table: ShownTable, drawable: set[str]) -> str | None:
    """The `drawable` path with the median value, in the first column that resolves any.

    If nothing is resolved, it is the first path, with failed paths taken last.
    """
    rows = table.numbers[table.numbers["path"].isin(drawable)]
    if len(rows) == 0:
        return None
    stems = [column.removesuffix("_status") for column in rows.columns if column.endswith("_status")]
    for stem in stems:
        resolved = rows[rows[f"{stem}_status"] == "resolved"]
        if len(resolved):
            return str(resolved.sort_values(stem, kind="stable")["path"].iloc[len(resolved) // 2])
    failed_last = rows.sort_values("status", key=lambda statuses: statuses == "failed", kind="stable")
    return failed_last["path"].iloc[0]
