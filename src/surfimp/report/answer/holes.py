"""The drill holes beside the radio's thickness from a fit without them."""

import pandas as pd

from surfimp.report.answer.shown_tables import Cell, Table
from surfimp.wording import count_text, number_text

_MOST_ROWS = 300


def holes_sentence(holes: pd.DataFrame) -> list[str]:
    if holes.empty:
        return []
    tested = holes.dropna(subset="agrees")
    if tested.empty:
        return [f"The radio gives no thickness to set beside the {count_text(len(holes), 'drill hole')}."]
    text = f"Fitted without them, the radio agrees with {tested['agrees'].sum()} of "
    text += count_text(len(tested), "drill hole")
    if len(ratios := (tested["radio_m"] / tested["thickness_m"].where(tested["thickness_m"] > 0)).dropna()):
        percent, median = 100 * (ratios.median() - 1), "a median " * (len(ratios) > 1)
        text += f", and reads {median}{abs(percent):.0f} % {'thicker' if percent > 0 else 'thinner'}"
    return [f"{text}."]


def holes_table(holes: pd.DataFrame) -> Table:
    cells = [
        [
            Cell(f"{row.file}, row {row.row}"),
            Cell(row.path or "—"),
            Cell(row.layer),
            Cell(number_text(row.thickness_m)),
            Cell(
                "—" if pd.isna(row.radio_m) else number_text(row.radio_m),
                "" if pd.isna(row.radio_m_lo) else f"{number_text(row.radio_m_lo)} to {number_text(row.radio_m_hi)}",
            ),
            Cell(row.status or row.reason),
            Cell("—" if pd.isna(row.agrees) else "yes" if row.agrees else "no"),
        ]
        for row in holes.head(_MOST_ROWS).itertuples()
    ]
    caption = "Drilled thickness, and the radio's with its 95 % interval"
    caption += f"; the first {_MOST_ROWS}" * (len(holes) > _MOST_ROWS)
    header = ["hole", "path", "layer", "drilled, m", "radio, m", "status", "agrees"]
    return Table(caption, header, cells, holes.head(_MOST_ROWS))
