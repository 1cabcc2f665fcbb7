"""The main tables as a reader sees them, for the terminal, the page and a paper alike."""

import math
from typing import Any, NamedTuple

import pandas as pd

from surfimp.earth.roles import UNCLEAR
from surfimp.report.selection import noun
from surfimp.report.units import CONDUCTIVITY_MS_M, EFFECTIVE_MS_M
from surfimp.wording import (
    count_text,
    finding_text,
    frequency_text,
    number_text,
    shown_low,
    two_digits_text,
    value_text,
)

DELTA_COLUMNS = {
    "delta_abs": "|δ|",
    "delta_phase_deg": "phase, °",
    "eps_eff": "ε̃",
    "sigma_eff_s_m": "σ̃, S/m",
    EFFECTIVE_MS_M: "σ̃, mS/m",
    "phase_velocity_over_c": "v/c",
    "height_in_air_m": "height, m",
    "depth_in_ground_m": "depth, m",
}
INDUCTIVE = "strongly inductive"
_LAYER_COLUMNS = {
    "thickness_m": "thickness, m",
    "permittivity": "permittivity",
    "conductivity_s_m": "conductivity, S/m",
    CONDUCTIVITY_MS_M: "conductivity, mS/m",
}
# Where several sources resolve δ on as many paths, the first of these is shown.
_SOURCES = {
    "sounding": "soundings",
    "layers": "fitted layers",
    "profile": "single profiles",
    "predicted": "stated ground",
}


class Cell(NamedTuple):
    text: str
    spread: str = ""
    """Goes under the text, or after it in brackets."""
    ends: tuple[str, str] = ("", "")
    """The spread's two ends, for a table that gives each a row."""


class ShownTable(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[Cell]]
    numbers: pd.DataFrame
    """The same rows at full precision, under their columns' names."""


def delta_columns(table: pd.DataFrame) -> dict[str, str]:
    """The columns that show δ, with their titles. σ̃ is in mS/m if the table has it so."""
    unused = "sigma_eff_s_m" if EFFECTIVE_MS_M in table else EFFECTIVE_MS_M
    return {name: title for name, title in DELTA_COLUMNS.items() if name != unused}


def leading_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each ground and frequency: that of the source which resolves δ on the most paths."""
    ranked = summary.assign(
        ground_number=summary["ground"].factorize()[0],
        fewer=-summary["paths"],
        rank=summary["source"].map(list(_SOURCES).index),
    ).sort_values(["ground_number", "frequency_hz", "fewer", "rank"])
    return summary.loc[ranked.drop_duplicates(["ground", "frequency_hz"]).index]


def spread_ends(row: Any, name: str) -> tuple[float, float]:
    """The range of a summary's column over the paths or cells; or, if there is only one path, its 95 % interval."""
    if row["paths_fitted"] == 1 or math.isnan(row[name]):
        return row[f"{name}_lo"], row[f"{name}_hi"]
    return row[f"{name}_min"], row[f"{name}_max"]


def impedance_table(tables: dict[str, pd.DataFrame]) -> ShownTable:
    """δ and what follows from it, with a row for each frequency."""
    rows = leading_rows(tables["summary"])
    predicted = (rows["source"] == "predicted").any()
    # If every path resolves every frequency, the caption counts them, and no column need.
    with_counts = not predicted and rows[["paths", "paths_tried"]].stack().nunique() > 1
    if predicted:
        caption = "Impedance, predicted: the median and range of the map"
    else:
        caption = _measured_impedance_caption(rows, noun(tables), with_counts)
    titles = delta_columns(rows)
    header = ["frequency", *titles.values(), INDUCTIVE]
    if with_counts:
        header.append("resolved")
    cells = [_impedance_cells(row, list(titles), with_counts) for row in rows.to_dict("records")]
    columns = ["frequency_hz", "source", "status", "paths", "paths_tried"]
    for name in DELTA_COLUMNS:
        if name != EFFECTIVE_MS_M:
            columns += [name + end for end in ("", "_min", "_max", "_lo", "_hi")]
    columns += ["strongly_inductive", "simulated", "paths_fitted", "ground"]
    return _with_grounds(ShownTable(caption, header, cells, rows[columns]))


def _with_grounds(table: ShownTable) -> ShownTable:
    """The table with each row's ground as its second column, if the grounds have names."""
    grounds = list(table.numbers["ground"])
    if not any(grounds):
        return table
    rows = [[cells[0], Cell(ground), *cells[1:]] for cells, ground in zip(table.rows, grounds, strict=True)]
    return table._replace(header=[table.header[0], "ground", *table.header[1:]], rows=rows)


def _measured_impedance_caption(rows: pd.DataFrame, path_noun: str, with_counts: bool) -> str:
    has_values = rows["delta_abs"].notna().any()
    described = rows.dropna(subset="delta_abs") if has_values else rows
    sources = " and ".join(words for source, words in _SOURCES.items() if source in set(described["source"]))
    if (described["paths_fitted"] == 1).all() or not has_values:
        return f"Impedance from {sources}, with its 95 % interval"
    paths = f"the {path_noun}s" if with_counts else count_text(rows["paths_fitted"].max(), path_noun)
    return f"Impedance from {sources}: the median and range of {paths}"


def _impedance_cells(row: dict[str, Any], names: list[str], with_counts: bool) -> list[Cell]:
    cells = [
        Cell(frequency_text(row["frequency_hz"])),
        *(_delta_cell(row, name) for name in names),
        Cell(_inductive_text(row["strongly_inductive_share"])),
    ]
    if with_counts:
        cells.append(Cell(f"{row['paths']:,}/{row['paths_tried']:,}"))
    return cells


def _delta_cell(row: dict[str, Any], name: str) -> Cell:
    text = value_text(name, row[name])
    if math.isnan(row[name]):
        text = row["status"] if name == "delta_abs" else "—"
    low, high = (value_text(name, end) for end in spread_ends(row, name))
    return Cell(text) if low == high else Cell(text, f"{low} to {high}", (low, high))


def _inductive_text(share: float) -> str:
    if math.isnan(share):
        return "—"
    if share == 1:
        return "yes"
    if share == 0:
        return "no"
    return f"{min(max(100 * share, 1), 99):.0f} %"


def layers_table(tables: dict[str, pd.DataFrame]) -> ShownTable:
    """Each layer's role, thickness, permittivity and conductivity, over all paths.

    A layer that several grounds have is given once if they state it alike, and else for each, with the ground's name.
    """
    summary = tables["layer_summary"]
    in_ms_m = (summary["parameter"] == CONDUCTIVITY_MS_M).any()
    parameters = ["thickness_m", "permittivity", CONDUCTIVITY_MS_M if in_ms_m else "conductivity_s_m"]
    cells = []
    for (layer, role), layer_rows in summary.groupby(["layer", "role"], sort=False):
        rows_by_ground = dict(list(layer_rows.groupby("ground", sort=False)))
        cells_by_ground = {ground: _layer_cells(role, rows, parameters) for ground, rows in rows_by_ground.items()}
        first, *others = cells_by_ground.values()
        if all(other == first for other in others):
            cells.append([Cell(layer), *first])
        else:
            cells += [[Cell(layer, ground), *properties] for ground, properties in cells_by_ground.items()]
    header = ["layer", "role", *(_LAYER_COLUMNS[parameter] for parameter in parameters)]
    return ShownTable(_layers_caption(summary, noun(tables)), header, cells, summary)


def _layers_caption(summary: pd.DataFrame, path_noun: str) -> str:
    path_count = int(summary["paths_tried"].max()) if len(summary) else 0
    if path_count and summary["paths_fitted"].max() <= 1:
        return "Layers, with 95 % intervals"
    if path_count:
        caption = f"Layers: the median and range of {count_text(summary['paths_fitted'].max(), path_noun)}"
        is_partly_resolved = (summary["paths"] > 0) & (summary["paths"] < summary["paths_tried"])
        if (is_partly_resolved & summary["parameter"].isin(list(_LAYER_COLUMNS))).any():
            caption += ", and how many resolve the value"
        return caption
    if (summary["status"] == "predicted").any():
        return "Layers, as stated: a grid's median and range"
    return "Layers, as stated"


def _layer_cells(role: str, rows: pd.DataFrame, parameters: list[str]) -> list[Cell]:
    row_by_parameter = {row["parameter"]: row for row in rows.to_dict("records")}
    cells = [Cell("not known" if role == UNCLEAR else role.replace("_", " "))]
    for parameter in parameters:
        if parameter in row_by_parameter:
            cells.append(_parameter_cell(row_by_parameter[parameter]))
        else:
            cells.append(Cell("half-space" if parameter == "thickness_m" else "by material"))
    return cells


def _parameter_cell(row: dict[str, Any]) -> Cell:
    status, value = row["status"], row["value"]
    resolved_on = f"; {row['paths']:,} of {row['paths_tried']:,}" if 0 < row["paths"] < row["paths_tried"] else ""
    # Paths have the very same value only if they share it. Its interval then says more than their range.
    if status == "resolved" and row["paths"] > 1 and row["value_min"] == row["value_max"]:
        return Cell(number_text(value), f"shared: {number_text(row['value_lo'])} to {number_text(row['value_hi'])}")
    if status in ("resolved", "predicted"):
        low, high = map(number_text, spread_ends(row, "value"))
        return Cell(number_text(value), f"{low} to {high}{resolved_on}")
    if status == "prior":
        # A part that may be absent has no value, and the layer is then its bare material.
        if math.isnan(value):
            return Cell("by material")
        low, high = map(two_digits_text, (shown_low(row["value_lo"], row["value_hi"]), row["value_hi"]))
        return Cell(two_digits_text(value), f"prior: {low} to {high}")
    if status in ("fixed", "bounded"):
        text = finding_text(value, row["value_lo"], row["value_hi"], status, row["limit"])
        return Cell(text, "fixed" if status == "fixed" else "")
    if status == "unresolved":
        return Cell(status, f"{two_digits_text(row['value_lo'])} to {two_digits_text(row['value_hi'])}{resolved_on}")
    return Cell(status)
