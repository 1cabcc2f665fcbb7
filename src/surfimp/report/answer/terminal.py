"""The answer as plain text that fits one screen, however many paths and frequencies there are."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from rich.cells import cell_len

from surfimp.report.answer.answer import Answer
from surfimp.report.answer.shown_tables import DELTA_COLUMNS, Table, spread_ends
from surfimp.wording import LINE_WIDTH, number_text, value_text

# `surfimp run` adds a line that says where the results are.
MOST_LINES = 29
_MOST_LAYERS, _LONGEST_NAME = 5, 16
# A table's caption and header; and the blank lines between the parts.
_FRAME_LINES, _ROOM_FOR_GAPS = 2, 4


def screen_text(answer: Answer) -> str:
    head = [_clipped(own) for own in (answer.title, *answer.banners) if own]
    assumed = [f"- {own}" for own in answer.assumptions]
    ice = [*answer.ice, *["It is assumed, and the data cannot check it, that:"] * bool(assumed), *assumed]
    steps = ["Next:"] * bool(answer.steps) + [f"- {own}" for own in answer.steps]
    below = [own for own in (_layer_lines(answer.layers), [*map(_clipped, ice)], [*map(_clipped, steps)]) if own]
    room = MOST_LINES - len(head) - sum(map(len, below))
    blocks = [_impedance_lines(answer.impedance, room), *below]
    room -= len(blocks[0])
    # What room is left goes first to a blank line before each part, and then to further sentences.
    gap = [""] * (room >= len(blocks))
    room -= len(gap) * (len(blocks) + 1)
    more: list[str] = []
    for lines in (textwrap.wrap(_printable(own), LINE_WIDTH) for own in answer.highlights):
        more += lines if len(more) + len(lines) <= room else []
    return "\n".join([*head, *(line for own in (*blocks, more) if own for line in (*gap, *own))]).strip("\n")


def full_text(answer: Answer) -> str:
    """The screen, and then all that has no room on it."""
    sentences = [*answer.ice, *answer.assumptions, *answer.highlights, *answer.details]
    screen = screen_text(answer)
    return "\n".join([screen, "", *(f"- {_printable(own)}" for own in sentences if own not in screen)])


def _impedance_lines(table: Table, room: int) -> list[str]:
    """Under each frequency go both ends of its spreads; with less room, the wider side; with less still, the widest."""
    if not table.rows:
        return []
    records = table.numbers.to_dict("records")
    values = [[cell.text + f"/{cell.spread[3:]}" * cell.spread.startswith("of") for cell in row] for row in table.rows]
    spreads = [[_spread(record, name) for name in DELTA_COLUMNS] for record in records]
    rows, notes = [], []
    if _FRAME_LINES + _ROOM_FOR_GAPS + 3 * len(values) <= room:
        for row, cells in zip(values, table.rows, strict=True):
            ends = [
                cell.spread.split(" to ") if cell.spread else ["", ""] for cell in cells[1 : 1 + len(DELTA_COLUMNS)]
            ]
            rows += [
                row,
                *(
                    [word, *side]
                    for word, side in zip(("from", "to"), zip(*ends, strict=True), strict=True)
                    if any(side)
                ),
            ]
    elif _FRAME_LINES + 2 * len(values) <= room:
        for row, own in zip(values, spreads, strict=True):
            rows += [row, *[["within", *(text for _, text in own)]] * any(size for size, _ in own)]
    else:
        thinned = _FRAME_LINES + 1 + len(values) > room
        count = max(room - _FRAME_LINES - 1 - thinned, 1)
        shown = np.unique(np.linspace(0, len(values) - 1, count).round().astype(int))
        widest = [max(column)[1] for column in zip(*(spreads[index] for index in shown), strict=True)]
        rows = [*(values[index] for index in shown), ["all within", *widest]]
        notes = [f"These are {len(shown)} of {len(values)} frequencies: tables/summary.csv has them all."] * thinned
    lines = _aligned([table.header, *rows])
    if any(own.endswith("…") for own in lines):
        lines = _aligned([[own.replace("strongly inductive", "strong. ind.") for own in table.header], *rows])
    return [_clipped(table.caption), *lines, *notes]


def _spread(record: dict[str, Any], name: str) -> tuple[float, str]:
    """The greater gap from the value to an end of its spread: a size to compare, and its text."""
    value, ends = record[name], spread_ends(record, name)
    gap = max(abs(end - value) for end in ends)
    if not gap > 0:
        return 0.0, ""
    if math.isinf(gap):
        return gap, "unbounded"
    if name == "phase_velocity_over_c":
        return gap, f"±{gap:.{len(value_text(name, value)) - 2}f}"
    if name == "delta_phase_deg":
        return gap, f"±{gap:.1f}"
    return gap / abs(value), f"±{100 * gap / abs(value):.0f}%" if gap < abs(value) else f"±{number_text(gap)}"


def _layer_lines(table: Table) -> list[str]:
    if not table.rows:
        return []
    rows = [[cell.text + f" ({cell.spread})" * bool(cell.spread) for cell in row] for row in table.rows[:_MOST_LAYERS]]
    rows = [[_clipped(name, _LONGEST_NAME), *rest] for name, *rest in rows]
    caption = table.caption + f"; the first {_MOST_LAYERS}" * (len(table.rows) > _MOST_LAYERS)
    return [_clipped(caption), *_aligned([table.header, *rows], right=False)]


def _aligned(rows: Sequence[Sequence[str]], right: bool = True) -> list[str]:
    widths = [max(cell_len(row[index]) for row in rows if index < len(row)) for index in range(len(rows[0]))]
    # A combining tilde counts as a character, though it takes no column.
    gap = "  " if sum(widths) + 2 * len(widths) <= LINE_WIDTH else " "

    def padded(text: str, width: int) -> str:
        fill = " " * (width - cell_len(text))
        return fill + text if right else text + fill

    return [_clipped(gap.join(map(padded, row, widths)).rstrip()) for row in rows]


def _printable(text: str) -> str:
    """A name must not move the cursor or start a line."""
    return "".join(own if own.isprintable() else " " for own in text)


def _clipped(text: str, width: int = LINE_WIDTH) -> str:
    text = _printable(text)
    if max(len(text), cell_len(text)) <= width:
        return text
    text = text[: width - 1]
    while cell_len(text) >= width:
        text = text[:-1]
    return text + "…"
