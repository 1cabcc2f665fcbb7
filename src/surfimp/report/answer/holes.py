"""The drill holes beside the radio's thickness from a fit without them."""

from typing import Any

import pandas as pd

from surfimp.report.answer.shown_tables import Cell, ShownTable
from surfimp.wording import count_text, number_text

_MOST_ROWS = 300


def holes_sentence(holes: pd.DataFrame) -> list[str]:
    if holes.empty:
        return []
    tested = holes.dropna(subset="agrees")
    if tested.empty:
        return [f"The readings set no thickness to compare with the {count_text(len(holes), 'drill hole')}."]
    text = f"Fitted without them, the radio agrees with {tested['agrees'].sum()} of "
    text += count_text(len(tested), "drill hole")
    drilled_m = tested["thickness_m"].where(tested["thickness_m"] > 0)
    ratios = (tested["radio_m"] / drilled_m).dropna()
    if len(ratios):
        percent = 100 * (ratios.median() - 1)
        median = "a median " if len(ratios) > 1 else ""
        text += f", and reads {median}{abs(percent):.0f} % {'thicker' if percent > 0 else 'thinner'}"
    if len(tested) < len(holes):
        text += f"; it sets no thickness at {len(holes) - len(tested):,} more"
    return [f"{text}."]


def check_sentences(holes: pd.DataFrame, limited_ice: str | None) -> list[str]:
    """How the holes agree. If no hole tests `limited_ice`, the layer whose least thickness is offered, say so."""
    sentences = holes_sentence(holes)
    if limited_ice is not None and holes.loc[holes["layer"] == limited_ice, "agrees"].isna().all():
        sentences.append("The method has not been checked against drilled ice: drill before you rely on it.")
    return sentences


def holes_table(holes: pd.DataFrame) -> ShownTable:
    listed = holes.head(_MOST_ROWS)
    caption = "Drilled thickness, and the radio's with its 95 % interval"
    if len(holes) > _MOST_ROWS:
        caption += f"; the first {_MOST_ROWS}"
    header = ["hole", "path", "layer", "drilled, m", "radio, m", "status", "agrees"]
    return ShownTable(caption, header, [_hole_cells(hole) for hole in listed.itertuples()], listed)


def _hole_cells(hole: Any) -> list[Cell]:
    radio = "—" if pd.isna(hole.radio_m) else number_text(hole.radio_m)
    interval = "" if pd.isna(hole.radio_m_lo) else f"{number_text(hole.radio_m_lo)} to {number_text(hole.radio_m_hi)}"
    agrees = "—"
    if pd.notna(hole.agrees):
        agrees = "yes" if hole.agrees else "no"
    return [
        Cell(f"{hole.file}, row {hole.row}"),
        Cell(hole.path or "—"),
        Cell(hole.layer),
        Cell(number_text(hole.thickness_m)),
        Cell(radio, interval),
        Cell(hole.status or hole.reason),
        Cell(agrees),
    ]
