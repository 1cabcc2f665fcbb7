"""The answer as plain text for one screen. A long line is wrapped, and what has no room is left out whole."""

import textwrap
from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len, chop_cells

from surfimp.report.answer.answer import Answer
from surfimp.report.answer.shown_tables import DELTA_COLUMNS, INDUCTIVE, Cell, ShownTable
from surfimp.wording import LINE_WIDTH

# `surfimp run` adds a line that says where the results are.
MOST_LINES = 29
_MOST_LAYERS = 12
_MOST_TRANSMITTERS, _MOST_PATTERNS = 6, 2
# The later steps give way until the table of impedance has room for this many rows.
_LEAST_IMPEDANCE_ROWS = 6
# A table's caption and header.
_FRAME_LINES = 2


def screen_text(answer: Answer) -> str:
    """The answer in `MOST_LINES` lines, unless its layers, limits and assumptions need more: those are all given."""
    lines, _ = _screen(answer)
    return "\n".join(lines)


def full_text(answer: Answer) -> str:
    """The screen, and then all that has no room on it."""
    lines, shown = _screen(answer)
    if len(answer.transmitters.rows) > (_MOST_TRANSMITTERS if answer.transmitters_lead else 0):
        lines += ["", *_lines_with_spreads(answer.transmitters, len(answer.transmitters.rows))]
    sentences = dict.fromkeys([*answer.steps, *answer.highlights, *answer.details, *answer.patterns])
    return "\n".join([*lines, "", *(f"- {printable(sentence)}" for sentence in sentences if sentence not in shown)])


def _screen(answer: Answer) -> tuple[list[str], list[str]]:
    """The screen's lines; and the patterns, steps and highlights that are among them."""
    head = _wrapped([answer.title, *answer.banners, *answer.survey])
    transmitters, patterns = [], []
    if answer.transmitters_lead:
        patterns = answer.patterns[:_MOST_PATTERNS]
        transmitters = [*_lines_with_spreads(answer.transmitters, _MOST_TRANSMITTERS), *_wrapped(patterns)]
    layers = [*_lines_with_spreads(answer.layers, _MOST_LAYERS), *_wrapped(answer.typical)]
    limits = [
        *_wrapped([*answer.ice, *answer.coverage_checks]),
        *_bulleted("It is assumed, and the data cannot check it, that:", answer.assumptions),
        *_wrapped(answer.inferred),
    ]
    room = MOST_LINES - len(head) - len(transmitters) - len(layers) - len(limits)
    least_impedance = _impedance_lines(answer.impedance, 0)
    steps = list(answer.steps)
    step_lines = _bulleted("Next:", steps)
    while len(steps) > 1 and len(step_lines) + len(least_impedance) > room:
        steps.pop()
        step_lines = _bulleted("Next (the report has more):", steps)
    room -= len(step_lines)
    impedance = _impedance_lines(answer.impedance, room)
    room -= len(impedance)

    # Any room that is left goes first to a blank line before each block, and then to the highlights.
    blocks = [block for block in (transmitters, impedance, layers, limits, step_lines) if block]
    with_gaps = room >= len(blocks)
    if with_gaps:
        room -= len(blocks) + 1
    highlights: list[str] = []
    for sentence in answer.highlights:
        if len(_wrapped([*highlights, sentence])) <= room:
            highlights.append(sentence)
    lines = list(head)
    for block in (*blocks, _wrapped(highlights)):
        if block and lines and with_gaps:
            lines.append("")
        lines += block
    return lines, [*patterns, *steps, *highlights]


def _bulleted(heading: str, sentences: list[str]) -> list[str]:
    if not sentences:
        return []
    return [heading, *_wrapped([f"- {sentence}" for sentence in sentences])]


def _wrapped(sentences: Sequence[str]) -> list[str]:
    lines = []
    for sentence in sentences:
        for line in textwrap.wrap(printable(sentence), LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False):
            # Some scripts' characters take two columns.
            lines += chop_cells(line, LINE_WIDTH)
    return lines


def _impedance_lines(table: ShownTable, room: int) -> list[str]:
    """The table with the ends of every spread, or of those of δ alone, or of none, as the room allows."""
    if not table.rows:
        return []
    all_ends = [_all_ends(cells) for cells in table.rows]
    ends_of_delta = [_ends_of_delta(table.header, cells) for cells in table.rows]
    for rows_below in (all_ends, ends_of_delta):
        lines = _table_lines(table, table.rows, rows_below)
        if len(lines) <= room:
            return lines
    # One line goes to the note.
    least_count = max(_LEAST_IMPEDANCE_ROWS, table.numbers["ground"].nunique())
    count = min(max(room - _FRAME_LINES - 1, least_count), len(table.rows))
    rows = [table.rows[index] for index in np.linspace(0, len(table.rows) - 1, count).round().astype(int)]
    note = "The report and tables/summary.csv give each value's range and interval."
    if count < len(table.rows):
        note = f"These are {count} of {len(table.rows)} rows. tables/summary.csv has all, with ranges and intervals."
    return [*_table_lines(table, rows, [[] for _ in rows]), note]


def _all_ends(cells: list[Cell]) -> list[list[str]]:
    """A row of the lower ends of the cells' spreads, and one of the upper ends."""
    lows, highs = zip(*(cell.ends for cell in cells[1:]), strict=True)
    return [["from", *lows], ["to", *highs]] if any(lows) else []


def _ends_of_delta(header: list[str], cells: list[Cell]) -> list[list[str]]:
    """One row of a single text, with the spreads of the modulus and the phase."""
    modulus, phase = (cells[header.index(DELTA_COLUMNS[name])].spread for name in ("delta_abs", "delta_phase_deg"))
    return [[f"|δ| from {modulus}, and its phase from {phase}°"]] if modulus and phase else []


def _table_lines(table: ShownTable, rows: list[list[Cell]], rows_below: list[list[list[str]]]) -> list[str]:
    texts = []
    for cells, below in zip(rows, rows_below, strict=True):
        texts += [[cell.text for cell in cells], *below]
    lines = _aligned([table.header, *texts])
    if not _fits(lines):
        lines = _aligned([["strong. ind." if title == INDUCTIVE else title for title in table.header], *texts])
    if not _fits(lines):
        lines = _rows_as_sentences(table.header, rows)
    return [*_wrapped([table.caption]), *lines]


def _lines_with_spreads(table: ShownTable, most_rows: int) -> list[str]:
    if not table.rows:
        return []
    rows = table.rows[:most_rows]
    caption = table.caption
    if len(table.rows) > most_rows:
        caption += f"; the first {most_rows}"
    lines = _aligned([table.header, *(list(map(_with_spread, cells)) for cells in rows)], right=False)
    if not _fits(lines):
        lines = _aligned([table.header, *_with_spreads_below(rows)], right=False)
    if not _fits(lines):
        lines = _rows_as_sentences(table.header, rows)
    return [*_wrapped([caption]), *lines]


def _with_spreads_below(rows: list[list[Cell]]) -> list[list[str]]:
    texts = []
    for cells in rows:
        texts.append([cell.text for cell in cells])
        if any(cell.spread for cell in cells):
            texts.append([f"({cell.spread})" if cell.spread else "" for cell in cells])
    return texts


def _with_spread(cell: Cell) -> str:
    return f"{cell.text} ({cell.spread})" if cell.spread else cell.text


def _rows_as_sentences(header: list[str], rows: list[list[Cell]]) -> list[str]:
    """For a table that is too wide: each row wrapped, with every value after its column's title."""
    sentences = []
    for cells in rows:
        sentences.append("; ".join(f"{title}: {_with_spread(cell)}" for title, cell in zip(header, cells, strict=True)))
    return _wrapped(sentences)


def _aligned(rows: Sequence[Sequence[str]], right: bool = True) -> list[str]:
    """Lines with the rows' texts in columns. A row of a single text runs on from the second column."""
    rows = [list(map(printable, row)) for row in rows]
    full_rows = [row for row in rows if len(row) > 1]
    widths = [max(map(cell_len, column)) for column in zip(*full_rows, strict=True)]
    # A combining tilde counts as a character, though it takes no column.
    gap = "  " if sum(widths) + 2 * len(widths) <= LINE_WIDTH else " "

    def padded(text: str, width: int) -> str:
        fill = " " * (width - cell_len(text))
        return fill + text if right else text + fill

    return [gap.join(map(padded, row, widths) if len(row) > 1 else [" " * widths[0], *row]).rstrip() for row in rows]


def _fits(lines: list[str]) -> bool:
    return all(max(len(line), cell_len(line)) <= LINE_WIDTH for line in lines)


def printable(text: str) -> str:
    """Replace control characters by spaces, so that a user's name cannot move the cursor or start a line."""
    return "".join(character if character.isprintable() else " " for character in text)
