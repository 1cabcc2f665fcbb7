"""The main tables as a reader sees them, for the terminal, the page and a paper alike."""

import math
from typing import Any, NamedTuple

import pandas as pd

from surfimp.earth.roles import UNCLEAR
from surfimp.report.selection import noun
from surfimp.wording import (
    count_text,
    finding_text,
    frequency_text,
    number_text,
    value_text,
)

DELTA_COLUMNS = {
    "delta_abs": "|δ|",
    "delta_phase_deg": "phase, °",
    "eps_eff": "ε̃",
    "sigma_eff_s_m": "σ̃, S/m",
    "phase_velocity_over_c": "v/c",
    "height_in_air_m": "height, m",
    "depth_in_ground_m": "depth, m",
}
_LAYER_COLUMNS = {
    "thickness_m": "thickness, m",
    "permittivity": "permittivity",
    "conductivity_s_m": "conductivity, S/m",
}
# Where several sources resolve δ on as many paths, the first of these speaks.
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


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[Cell]]
    numbers: pd.DataFrame
    """The same rows at full precision, under their columns' names."""


def leading_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each frequency: that of the source which resolves δ on the most paths."""
    ranked = summary.assign(rank=summary["source"].map(list(_SOURCES).index), fewer=-summary["paths"])
    return summary.loc[ranked.sort_values(["frequency_hz", "fewer", "rank"]).drop_duplicates("frequency_hz").index]


def spread_ends(row: Any, name: str) -> tuple[float, float]:
    """The range over the paths or cells; or, if there is only one path, its 95 % interval."""
    alone = (row["paths"] or row["paths_tried"]) == 1 or math.isnan(row[name])
    low, high = ("_lo", "_hi") if alone else ("_min", "_max")
    return row[name + low], row[name + high]


def impedance_table(tables: dict[str, pd.DataFrame]) -> Table:
    rows, kind = leading_rows(tables["summary"]), noun(tables)
    predicted = (rows["source"] == "predicted").any()
    counted = not predicted and rows[["paths", "paths_tried"]].stack().nunique() > 1
    given = rows.dropna(subset="delta_abs") if rows["delta_abs"].notna().any() else rows
    sources = " and ".join(words for name, words in _SOURCES.items() if name in set(given["source"]))
    if predicted:
        caption = "Impedance, predicted: the median and range of the map, outside any regions"
    elif (given["paths"].where(given["paths"] > 0, given["paths_tried"]) == 1).all() or given["delta_abs"].isna().all():
        caption = f"Impedance from {sources}, with its 95 % interval"
    else:
        which = f"the {kind}s" if counted else count_text(rows["paths"].max(), kind)
        caption = f"Impedance from {sources}: the median and range of {which}"
    cells = [
        [
            Cell(frequency_text(row["frequency_hz"])),
            *(_delta_cell(row, name) for name in DELTA_COLUMNS),
            Cell(_inductive_text(row["strongly_inductive_share"])),
            *[Cell(f"{row['paths']:,}", f"of {row['paths_tried']:,}" * (row["paths"] < row["paths_tried"]))] * counted,
        ]
        for row in rows.to_dict("records")
    ]
    header = ["frequency", *DELTA_COLUMNS.values(), "strongly inductive", *["resolved"] * counted]
    values = [name + end for name in DELTA_COLUMNS for end in ("", "_min", "_max", "_lo", "_hi")]
    numbers = rows[
        ["frequency_hz", "source", "status", "paths", "paths_tried", *values, "strongly_inductive", "simulated"]
    ]
    return Table(caption, header, cells, numbers)


def _delta_cell(row: dict[str, Any], name: str) -> Cell:
    low, high = (value_text(name, end) for end in spread_ends(row, name))
    absent = row["status"] if name == "delta_abs" else "—"
    return Cell(absent if math.isnan(row[name]) else value_text(name, row[name]), f"{low} to {high}" * (low != high))


def _inductive_text(share: float) -> str:
    if math.isnan(share):
        return "—"
    return "yes" if share == 1 else "no" if share == 0 else f"{min(max(100 * share, 1), 99):.0f} %"


def layers_table(tables: dict[str, pd.DataFrame]) -> Table:
    summary, kind, cells = tables["layer_summary"], noun(tables), []
    for (layer, role), rows in summary.groupby(["layer", "role"], sort=False):
        own = {row["parameter"]: row for row in rows.to_dict("records")}
        absent = {"thickness_m": Cell("half-space")}
        cells.append(
            [
                Cell(layer),
                Cell("not known" if role == UNCLEAR else role.replace("_", " ")),
                *(
                    _layer_cell(own[name]) if name in own else absent.get(name, Cell("by material"))
                    for name in _LAYER_COLUMNS
                ),
            ]
        )
    most = int(summary["paths_tried"].max()) if len(summary) else 0
    caption = (
        "Layers, as stated: a grid's median and range"
        if (summary["status"] == "predicted").any()
        else "Layers, as stated"
    )
    if most:
        caption = (
            "Layers, with 95 % intervals" if most == 1 else f"Layers: the median and range of {count_text(most, kind)}"
        )
    return Table(caption, ["layer", "role", *_LAYER_COLUMNS.values()], cells, summary)


def _layer_cell(row: dict[str, Any]) -> Cell:
    status, value = row["status"], row["value"]
    if status in ("resolved", "predicted"):
        low, high = map(number_text, spread_ends(row, "value"))
        some = f"; {row['paths']:,} of {row['paths_tried']:,}" * (row["paths"] < row["paths_tried"])
        return Cell(number_text(value), f"{low} to {high}{some}")
    if status == "prior":
        # What has only a chance of being there has no value, and the layer is then its bare material.
        return (
            Cell("by material")
            if math.isnan(value)
            else Cell(f"{value:.2g}", f"prior: {row['value_lo']:.2g} to {row['value_hi']:.2g}")
        )
    if status in ("fixed", "bounded"):
        text = finding_text(value, row["value_lo"], row["value_hi"], status, row["limit"])
        return Cell(text, "fixed" * (status == "fixed"))
    return Cell(status, f"{row['value_lo']:.2g} to {row['value_hi']:.2g}" * (status == "unresolved"))
