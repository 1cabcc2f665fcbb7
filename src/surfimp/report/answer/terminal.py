"""The answer as plain text that fits one screen, however many paths and frequencies there are."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from rich.cells import cell_len

from surfimp.report.answer.answer import Answer
from surfimp.report.answer.shown_tables import DELTA_COLUMNS, Cell, ShownTable, spread_ends
from surfimp.wording import LINE_WIDTH, number_text, value_text

# `surfimp run` adds a line that says where the results are.
MOST_LINES = 29
_MOST_LAYERS = 5
_LONGEST_NAME = 16
# A table's caption and header.
_FRAME_LINES = 2
# The blank lines between the screen's blocks.
_ROOM_FOR_GAPS = 4


class _Deviation(NamedTuple):
    """The greater distance from a value to an end of its spread."""

    size: float
    """For comparison within one column."""
    text: str


def screen_text(answer: Answer) -> str:
    """The answer in at most `MOST_LINES` lines. The table of impedance shrinks to the room that the rest leave."""
    head = [_clipped(line) for line in (answer.title, *answer.banners, *answer.survey) if line]
    ice = [*answer.ice, *_bulleted("It is assumed, and the data cannot check it, that:", answer.assumptions)]
    steps = _bulleted("Next:", answer.steps)
    lower_blocks = [_layer_lines(answer.layers), [_clipped(line) for line in ice], [_clipped(line) for line in steps]]
    lower_blocks = [block for block in lower_blocks if block]
    room = MOST_LINES - len(head) - sum(map(len, lower_blocks))
    impedance = _impedance_lines(answer.impedance, room)
    room -= len(impedance)
    blocks = [impedance, *lower_blocks]
    # Any room that is left goes first to a blank line before each block, and then to the highlights.
    with_gaps = room >= len(blocks)
    if with_gaps:
        room -= len(blocks) + 1
    blocks.append(_highlight_lines(answer.highlights, room))
    lines = list(head)
    for block in blocks:
        if block and with_gaps:
            lines.append("")
        lines += block
    return "\n".join(lines).strip("\n")


def full_text(answer: Answer) -> str:
    """The screen, and then all that has no room on it."""
    sentences = [*answer.ice, *answer.assumptions, *answer.highlights, *answer.details]
    screen = screen_text(answer)
    return "\n".join([screen, "", *(f"- {_printable(sentence)}" for sentence in sentences if sentence not in screen)])


def _bulleted(heading: str, sentences: list[str]) -> list[str]:
    if not sentences:
        return []
    return [heading, *(f"- {sentence}" for sentence in sentences)]


def _highlight_lines(highlights: list[str], room: int) -> list[str]:
    """The wrapped lines of each sentence that fits whole."""
    lines: list[str] = []
    for sentence in highlights:
        wrapped = textwrap.wrap(_printable(sentence), LINE_WIDTH)
        if len(lines) + len(wrapped) <= room:
            lines += wrapped
    return lines


def _impedance_lines(table: ShownTable, room: int) -> list[str]:
    """The table with three lines for each frequency, or two, or one, as the room allows."""
    if not table.rows:
        return []
    frequency_count = len(table.rows)
    notes = []
    if _FRAME_LINES + _ROOM_FOR_GAPS + 3 * frequency_count <= room:
        rows = _rows_with_ends(table)
    elif _FRAME_LINES + 2 * frequency_count <= room:
        rows = _rows_with_deviations(table)
    elif _FRAME_LINES + 1 + frequency_count <= room:
        rows = _rows_with_widest_deviation(table, room - _FRAME_LINES - 1)
    else:
        # One line goes to the widest deviations, and one to the note.
        rows = _rows_with_widest_deviation(table, room - _FRAME_LINES - 2)
        notes = [f"These are {len(rows) - 1} of {frequency_count} frequencies: tables/summary.csv has them all."]
    lines = _aligned([table.header, *rows])
    if any(line.endswith("…") for line in lines):
        short_header = [title.replace("strongly inductive", "strong. ind.") for title in table.header]
        lines = _aligned([short_header, *rows])
    return [_clipped(table.caption), *lines, *notes]


def _rows_with_ends(table: ShownTable) -> list[list[str]]:
    """Each frequency, and under it the lower and the upper ends of its spreads."""
    rows = []
    for cells in table.rows:
        rows.append(_value_texts(cells))
        delta_cells = cells[1 : 1 + len(DELTA_COLUMNS)]
        ends = [cell.spread.split(" to ") if cell.spread else ["", ""] for cell in delta_cells]
        lows, highs = zip(*ends, strict=True)
        if any(lows):
            rows.append(["from", *lows])
        if any(highs):
            rows.append(["to", *highs])
    return rows


def _rows_with_deviations(table: ShownTable) -> list[list[str]]:
    """Each frequency, and under it the wider side of each of its spreads."""
    rows = []
    for cells, record in zip(table.rows, table.numbers.to_dict("records"), strict=True):
        rows.append(_value_texts(cells))
        deviations = [_deviation(record, name) for name in DELTA_COLUMNS]
        if any(deviation.size for deviation in deviations):
            rows.append(["within", *(deviation.text for deviation in deviations)])
    return rows


def _rows_with_widest_deviation(table: ShownTable, most_frequencies: int) -> list[list[str]]:
    """Frequencies taken evenly from the table, and under them all the widest deviation of each column."""
    shown = np.unique(np.linspace(0, len(table.rows) - 1, max(most_frequencies, 1)).round().astype(int))
    records = table.numbers.to_dict("records")
    last_row = ["all within"]
    for name in DELTA_COLUMNS:
        widest = max(_deviation(records[index], name) for index in shown)
        last_row.append(widest.text)
    return [*(_value_texts(table.rows[index]) for index in shown), last_row]


def _value_texts(cells: list[Cell]) -> list[str]:
    """The cells without their spreads, except that a count such as 3 of 8 becomes 3/8."""
    return [f"{cell.text}/{cell.spread[3:]}" if cell.spread.startswith("of") else cell.text for cell in cells]


def _deviation(record: dict[str, Any], name: str) -> _Deviation:
    value = record[name]
    gap = max(abs(end - value) for end in spread_ends(record, name))
    if not gap > 0:
        return _Deviation(0.0, "")
    if math.isinf(gap):
        return _Deviation(gap, "unbounded")
    if name == "phase_velocity_over_c":
        decimals = len(value_text(name, value)) - len("0.")
        return _Deviation(gap, f"±{gap:.{decimals}f}")
    if name == "delta_phase_deg":
        return _Deviation(gap, f"±{gap:.1f}")
    text = f"±{100 * gap / abs(value):.0f}%" if gap < abs(value) else f"±{number_text(gap)}"
    return _Deviation(gap / abs(value), text)


def _layer_lines(table: ShownTable) -> list[str]:
    if not table.rows:
        return []
    rows = []
    for cells in table.rows[:_MOST_LAYERS]:
        name, *properties = (f"{cell.text} ({cell.spread})" if cell.spread else cell.text for cell in cells)
        rows.append([_clipped(name, _LONGEST_NAME), *properties])
    caption = table.caption
    if len(table.rows) > _MOST_LAYERS:
        caption += f"; the first {_MOST_LAYERS}"
    return [_clipped(caption), *_aligned([table.header, *rows], right=False)]


def _aligned(rows: Sequence[Sequence[str]], right: bool = True) -> list[str]:
    """Lines with the rows' texts in columns. A row may be shorter than the first, which is the header."""
    widths = []
    for column in range(len(rows[0])):
        widths.append(max(cell_len(row[column]) for row in rows if column < len(row)))
    # A combining tilde counts as a character, though it takes no column.
    gap = "  " if sum(widths) + 2 * len(widths) <= LINE_WIDTH else " "

    def padded(text: str, width: int) -> str:
        fill = " " * (width - cell_len(text))
        return fill + text if right else text + fill

    return [_clipped(gap.join(map(padded, row, widths)).rstrip()) for row in rows]


def _printable(text: str) -> str:
    """Replace control characters by spaces, so that a user's name cannot move the cursor or start a line."""
    return "".join(character if character.isprintable() else " " for character in text)


def _clipped(text: str, width: int = LINE_WIDTH) -> str:
    text = _printable(text)
    if max(len(text), cell_len(text)) <= width:
        return text
    text = text[: width - 1]
    while cell_len(text) >= width:
        text = text[:-1]
    return text + "…"
