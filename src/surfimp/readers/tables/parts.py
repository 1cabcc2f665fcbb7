"""The separate walks in one file, and what to call each where the rows name no path."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.facts import facts_of
from surfimp.readers.tables.table import Table
from surfimp.readers.text.headers import squash

_NEW_PAGE = re.compile(r"page|continued|cont\b|\bстр\b|лист|продолж", re.IGNORECASE)
# More empty rows than this are the file's line spacing.
_MOST_GAPS = 2000
# A walk has at least this many readings.
_LEAST_WALK = 3


class _Setup(NamedTuple):
    """What the lines above a run of rows state."""

    frequency_hz: float | None
    transmitter: str | None
    azimuth: str | None


@dataclass
class _Part:
    """One walk. It starts as one run of rows, and may take in the runs that follow."""

    table: Table
    row: int
    name: str
    """As in `Radial 45`."""
    title: str
    """Any other line of text above it."""
    setup: _Setup
    spans_m: dict[float, tuple[float, float]] = field(default_factory=dict)
    """The least and greatest distance at each frequency."""
    one_way: bool = True
    """At each frequency, its distances only rise or only fall."""
    places_m: frozenset[float] = frozenset()
    """Its distances, to the nearest 10 m."""

    def overlaps(self, other: "_Part") -> bool:
        """Whether the two cover some of the same distances at one frequency."""
        for frequency_hz, (low_m, high_m) in self.spans_m.items():
            if frequency_hz in other.spans_m:
                other_low_m, other_high_m = other.spans_m[frequency_hz]
                if max(low_m, other_low_m) < min(high_m, other_high_m):
                    return True
        return False

    def is_continued_by(self, other: "_Part", headed: bool, following: "_Part | None") -> bool:
        """Whether the next run of rows carries this part on: after a page break or a remark, or at a new frequency.

        `headed` says that the run has a header of its own, and `following` is the run after it.
        """
        titled = other.title not in ("", self.title) and not _NEW_PAGE.search(other.title)
        if other.table.sheet is not self.table.sheet or other.name != self.name or (headed and titled):
            return False
        if other.name and (headed or not titled):
            return True
        if other.setup.transmitter != self.setup.transmitter or other.setup.azimuth != self.setup.azimuth:
            return False
        if other.setup.frequency_hz != self.setup.frequency_hz and other.setup.frequency_hz not in self.spans_m:
            # If several walks come at each frequency, which goes with which is not known.
            several = following is not None and following.setup == other.setup and following.overlaps(other)
            return 2 * len(self.places_m & other.places_m) > len(other.places_m) and not several
        if other.table is not self.table:
            return False
        return not (self.overlaps(other) and (headed or (self.one_way and other.one_way)))

    def take_in(self, other: "_Part") -> None:
        for frequency_hz, (low_m, high_m) in other.spans_m.items():
            known_low_m, known_high_m = self.spans_m.get(frequency_hz, (low_m, high_m))
            self.spans_m[frequency_hz] = (min(low_m, known_low_m), max(high_m, known_high_m))
        self.one_way &= other.one_way
        self.places_m |= other.places_m


class _Run(NamedTuple):
    """The rows between one header, title or empty row and the next."""

    part: _Part
    headed: bool
    frame: pd.DataFrame
    span: slice
    """Its rows in the frame."""


def name_parts(file: str, tables: list[tuple[Table, pd.DataFrame]]) -> None:
    """Give each row a `part`, and a `title` if a line such as `Radial 45` stands above it. A lone part has no name."""
    runs = _runs_in_file_order(tables)
    parts, part_indices = _join_runs(runs)
    names = _names(parts) if len(parts) > 1 else [("", False)] * len(parts)
    part_columns = {id(frame): np.full(len(frame), "", dtype=object) for _, frame in tables}
    title_columns = {id(frame): np.full(len(frame), "", dtype=object) for _, frame in tables}
    for run, index in zip(runs, part_indices, strict=True):
        name, is_title = names[index]
        columns = title_columns if is_title else part_columns
        columns[id(run.frame)][run.span] = name
    for table, frame in tables:
        frame["origin"] = file
        frame["part"] = part_columns[id(frame)]
        frame["title"] = title_columns[id(frame)]
        _split_by_station(table, frame)


def _runs_in_file_order(tables: list[tuple[Table, pd.DataFrame]]) -> list[_Run]:
    """The runs of every table that has rows with no path, by sheet and then by row."""
    sheet_order: dict[int, int] = {}
    runs = []
    for index, (table, frame) in enumerate(tables):
        sheet_order.setdefault(id(table.sheet), index)
        if (frame["path"] == "").any():
            runs += _runs(table, frame)
    return sorted(runs, key=lambda run: (sheet_order[id(run.part.table.sheet)], run.part.row))


def _join_runs(runs: list[_Run]) -> tuple[list[_Part], list[int]]:
    """The parts that these runs make, and the index of each run's part."""
    parts: list[_Part] = []
    part_indices = []
    for run, following in zip_longest(runs, [later.part for later in runs[1:]]):
        if parts and parts[-1].is_continued_by(run.part, run.headed, following):
            parts[-1].take_in(run.part)
        else:
            # A name such as `Radial 45` holds only until the next title.
            if parts and run.part.title and run.part.name == parts[-1].name:
                run.part.name = ""
            parts.append(run.part)
        part_indices.append(len(parts) - 1)
    return parts, part_indices


def _runs(table: Table, frame: pd.DataFrame) -> list[_Run]:
    block_starts = {block.start for block in table.cells.blocks}
    gaps = table.cells.gaps if len(table.cells.gaps) < _MOST_GAPS else []
    starts = sorted(start for start in {*block_starts, *gaps} if start < len(table.rows))
    edges = [*np.searchsorted(frame["row"], table.rows[starts]), len(frame)]
    usable = (frame["reason"] == "").to_numpy() & (frame["kind"].iloc[0] == "measurement")
    frequency_hz, distance_m = (
        frame[name].to_numpy() if name in frame else np.zeros(len(frame)) for name in ("frequency_hz", "distance_m")
    )
    runs = []
    for start, first, end in zip(starts, edges, edges[1:], strict=False):
        block = table.cells.blocks[table.block_of[start]]
        name = block.facts.get("name", "") or block.facts.get("site", "")
        title = block.title if start in block_starts else ""
        setup = _Setup(block.facts.get("frequency"), block.facts.get("transmitter"), block.facts.get("azimuth"))
        part = _Part(table, int(table.rows[start]), name, title, setup)
        if len(starts) > 1:
            readings = first + np.flatnonzero(usable[first:end])
            _note_distances(part, frequency_hz[readings], distance_m[readings])
        runs.append(_Run(part, start in block_starts and block.headed, frame, slice(first, end)))
    return runs


def _note_distances(part: _Part, frequencies_hz: FloatArray, distance_m: FloatArray) -> None:
    """Set the part's places, spans and direction from its readings."""
    part.places_m = frozenset(distance_m.round(-1).tolist())
    for frequency_hz in np.unique(frequencies_hz):
        walk_m = distance_m[frequencies_hz == frequency_hz]
        part.spans_m[frequency_hz] = (walk_m.min(), walk_m.max())
        steps_m = np.diff(walk_m)
        part.one_way &= len(walk_m) > 1 and bool((steps_m >= 0).all() or (steps_m <= 0).all())


def _names(parts: list[_Part]) -> list[tuple[str, bool]]:
    """Each part's name, and whether that is a title which other files may share."""
    parts_on_sheet = Counter(part.table.sheet.title for part in parts)
    parts_with_name = Counter(part.name for part in parts)
    names = []
    for part in parts:
        sheet = part.table.sheet.title if len(parts_on_sheet) > 1 else ""
        if part.name:
            sheet_adds_nothing = (
                squash(sheet) in squash(part.name)
                or squash(part.name) in squash(sheet)
                or re.fullmatch(r"(?i)(sheet|лист)\s*\d*", sheet)
            )
            name = part.name if sheet_adds_nothing or parts_with_name[part.name] > 1 else f"{part.name} ({sheet})"
            names.append((name, True))
        elif parts_on_sheet[part.table.sheet.title] == 1:
            names.append((sheet, "name" in facts_of([sheet])))
        else:
            unique = part.title and sum(other.title == part.title for other in parts) == 1
            label = part.title if unique else f"row {part.row}"
            names.append((f"{sheet} {label}".strip(), False))
    return names


def _split_by_station(table: Table, frame: pd.DataFrame) -> None:
    """A `Station` column numbers the points of a walk, unless each of its values has a walk of its own."""
    if not len(frame) or frame["kind"].iloc[0] != "measurement" or (frame["path"] != "").all():
        return
    for column, sense in table.meanings.items():
        if sense.role != "site":
            continue
        cells = np.array(table.cells.columns[column], dtype=object)
        labels = pd.Series(cells[np.searchsorted(table.rows, frame["row"])], frame.index)
        place_counts = frame["distance_m"].round(-1).groupby(labels.to_numpy()).nunique().drop("", errors="ignore")
        if len(place_counts) > 1 and place_counts.median() >= _LEAST_WALK:
            table.text(column)  # Checks the cells, and marks the column as used.
            frame["part"] = (frame["part"] + " " + labels).str.strip()
