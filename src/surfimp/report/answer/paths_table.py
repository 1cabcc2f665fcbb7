"""One row for each path, and which path is typical."""

import math
from typing import Any

import pandas as pd

from surfimp.earth.quantities import REDUCED
from surfimp.report.answer.ice_limit import least_by_path, rounded_down
from surfimp.report.answer.shown_tables import Cell, Table, leading_rows
from surfimp.report.selection import always_there, main_layer, noun
from surfimp.wording import finding_text, frequency_text, label_text, number_text

_MOST_PARAMETERS = 2
_WITH_VALUES = ("resolved", "prior", "measured")


def paths_table(tables: dict[str, pd.DataFrame]) -> Table:
    paths = tables["paths"].set_index("path")
    numbers: dict[str, Any] = {"status": paths["status"]}
    columns = {noun(tables): [Cell(name) for name in paths.index], "status": [Cell(own) for own in paths["status"]]}
    for label, stem, rows in _estimates(tables):
        rows = rows.drop_duplicates("path").set_index("path").reindex(paths.index)
        columns[label] = [_estimate_cell(row) for row in rows.itertuples()]
        shown = rows["status"].isin(_WITH_VALUES)
        numbers |= {stem: rows["value"].where(shown), f"{stem}_status": rows["status"]}
        numbers |= {stem + end: rows["value" + end].where(rows["status"] != "misfit") for end in ("_lo", "_hi")}
    if len(least_m := least_by_path(tables)):
        numbers["ice_exceeds_m"] = least_m = least_m.reindex(paths.index)
        columns["ice exceeds, m"] = [Cell("—" if math.isnan(own) else f"{rounded_down(own):g}") for own in least_m]
    if paths["noise_db"].notna().any():
        numbers["noise_db"] = paths["noise_db"]
        columns["residual, dB"] = [Cell("—" if math.isnan(own) else f"{own:.2f}") for own in paths["noise_db"]]
    causes = tables["findings"].drop_duplicates(["path", "cause"]).groupby("path")["cause"].agg(", ".join)
    notes = causes.reindex(paths.index).fillna("").astype(object).str.replace("_", " ")
    numbers["note"] = notes = notes.mask(paths["status"].isin(["misfit", "failed"]), paths["reason"])
    if (notes != "").any():
        columns["note"] = [Cell(own) for own in notes]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    frame = pd.DataFrame(numbers).reset_index().assign(simulated=tables["paths"]["simulated"].any())
    return Table(f"Each {noun(tables)}, with 95 % intervals", list(columns), rows, frame)


def _estimates(tables: dict[str, pd.DataFrame]) -> list[tuple[str, str, pd.DataFrame]]:
    """The main fitted parameters, then δ at the frequency that resolves it most often: a label, a name, and rows."""
    layers, main = tables["layers"], (main_layer(tables["layers"]), "thickness_m")
    fitted = always_there(layers[(layers["status"] != "fixed") & (layers["parameter"] != REDUCED)])
    groups = [
        (key, own)
        for key, own in fitted.groupby(["layer", "parameter"], sort=False)
        if key == main or own["status"].isin(["resolved", "bounded", "unresolved"]).any()
    ]
    groups.sort(key=lambda own: (own[0] != main, -(own[1]["status"] == "resolved").sum()))
    found = [(label_text(*key), "_".join(key), own) for key, own in groups[:_MOST_PARAMETERS]]
    for best in leading_rows(tables["summary"]).nlargest(1, "paths", keep="last").itertuples():
        rows = tables["impedance"].query("frequency_hz == @best.frequency_hz and source == @best.source")
        if best.source == "sounding":
            # A sounding was measured, however rough it is, and the table of stations has it.
            measured = tables["stations"].query("frequency_hz == @best.frequency_hz").assign(status="measured")
            rows = pd.concat([own for own in (rows[rows["status"] == "resolved"], measured) if len(own)] or [rows])
        for name, label in (("delta_abs", "|δ| at {}"), ("delta_phase_deg", "its phase, °")):
            own = rows.rename(columns={name + end: "value" + end for end in ("", "_lo", "_hi")}).assign(limit="")
            found.append((label.format(frequency_text(best.frequency_hz)), f"{name}_{best.frequency_hz:.10g}", own))
    return found


def _estimate_cell(row: Any) -> Cell:
    if row.status in _WITH_VALUES and not math.isnan(row.value):
        low, value, high = (number_text(own) for own in (row.value_lo, row.value, row.value_hi))
        return Cell(value, f"{low} to {high}" + "; prior" * (row.status == "prior"))
    if row.status == "bounded":
        return Cell(finding_text(row.value, row.value_lo, row.value_hi, row.status, row.limit))
    return Cell("unresolved" if row.status == "unresolved" else "—")


def typical_path(table: Table, drawn: set[str]) -> str | None:
    """Of those that can be `drawn`, the one whose first resolved value is the median."""
    rows = table.numbers[table.numbers["path"].isin(drawn)]
    for name in (own.removesuffix("_status") for own in rows.columns if own.endswith("_status")):
        if len(resolved := rows[rows[f"{name}_status"] == "resolved"]):
            return str(resolved.sort_values(name, kind="stable")["path"].iloc[len(resolved) // 2])
    return next(iter(rows.sort_values("status", key=lambda own: own == "failed", kind="stable")["path"]), None)
