"""The separate walks in one file, and what to call each where the rows name no path."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from surfimp.readers.tables.facts import facts_of
from surfimp.readers.tables.table import Table
from surfimp.readers.text.headers import squash

_NEW_PAGE = re.compile(r"page|continued|cont\b|\bстр\b|лист|продолж", re.IGNORECASE)
# More empty rows than this are the file's line spacing.
_MOST_GAPS = 2000
# A walk has at least this many readings.
_LEAST_WALK = 3


@dataclass
class _Part:
    table: Table
    row: int
    name: str
    """As in `Radial 45`."""
    title: str
    setup: tuple
    spans_m: dict[float, tuple[float, float]] = field(default_factory=dict)
    """The distances that it covers at each frequency."""
    one_way: bool = True
    places_m: frozenset[float] = frozenset()

    def overlaps(self, other: "_Part") -> bool:
        return any(
            hertz in other.spans_m and max(low, other.spans_m[hertz][0]) < min(high, other.spans_m[hertz][1])
            for hertz, (low, high) in self.spans_m.items()
        )

    def takes_in(self, other: "_Part", headed: bool, following: "_Part | None") -> bool:
        """Whether the next run of rows carries this part on: after a page break or a remark, or at a new frequency."""
        titled = other.title not in ("", self.title) and not _NEW_PAGE.search(other.title)
        if other.table.sheet is not self.table.sheet or other.name != self.name or (headed and titled):
            return False
        if other.name and (headed or not titled):
            return True
        if other.setup[1:] != self.setup[1:]:
            return False
        if other.setup[0] != self.setup[0] and other.setup[0] not in self.spans_m:
            # If several walks come at each frequency, which goes with which is not known.
            several = following is not None and following.setup == other.setup and following.overlaps(other)
            return 2 * len(self.places_m & other.places_m) > len(other.places_m) and not several
        if other.table is not self.table:
            return False
        return not (self.overlaps(other) and (headed or (self.one_way and other.one_way)))


def name_parts(file: str, tables: list[tuple[Table, pd.DataFrame]]) -> None:
    """Give each row a `part`, and a `title` if a line such as `Radial 45` stands above it. A lone part has no name."""
    parts: list[_Part] = []
    members: list[tuple[pd.DataFrame, slice, int]] = []
    order = {id(table.sheet): index for index, (table, _) in reversed(list(enumerate(tables)))}
    runs = [run for table, frame in tables if (frame["path"] == "").any() for run in _runs(table, frame)]
    runs.sort(key=lambda own: (order[id(own[0].table.sheet)], own[0].row))
    for (run, headed, frame, span), following in zip_longest(runs, [own[0] for own in runs[1:]]):
        if parts and parts[-1].takes_in(run, headed, following):
            for hertz, (low, high) in run.spans_m.items():
                known = parts[-1].spans_m.get(hertz, (low, high))
                parts[-1].spans_m[hertz] = (min(low, known[0]), max(high, known[1]))
            parts[-1].one_way &= run.one_way
            parts[-1].places_m |= run.places_m
        else:
            # A title that names nothing ends the reach of one that did.
            run.name = "" if parts and run.title and run.name == parts[-1].name else run.name
            parts.append(run)
        members.append((frame, span, len(parts) - 1))
    names = _names(parts) if len(parts) > 1 else [("", False)] * len(parts)
    columns = {id(frame): np.full((2, len(frame)), "", dtype=object) for _, frame in tables}
    for frame, span, index in members:
        columns[id(frame)][int(names[index][1]), span] = names[index][0]
    for table, frame in tables:
        frame["origin"], (frame["part"], frame["title"]) = file, columns[id(frame)]
        _split_by_station(table, frame)


def stem_of(file: str) -> str:
    return PurePosixPath(file).stem


def _runs(table: Table, frame: pd.DataFrame) -> list[tuple[_Part, bool, pd.DataFrame, slice]]:
    """The rows between one header, title or empty row and the next."""
    blocks, gaps = {own.start: own for own in table.cells.blocks}, table.cells.gaps
    starts = sorted(own for own in {*blocks, *(gaps if len(gaps) < _MOST_GAPS else ())} if own < len(table.rows))
    edges = [*np.searchsorted(frame["row"], table.rows[starts]), len(frame)]
    usable = (frame["reason"] == "").to_numpy() & (frame["kind"].iloc[0] == "measurement")
    hertz, distance_m = (
        frame[name].to_numpy() if name in frame else usable * 0.0 for name in ("frequency_hz", "distance_m")
    )
    runs = []
    for start, first, last in zip(starts, edges, edges[1:], strict=False):
        block, own = table.cells.blocks[table.block_of[start]], first + np.flatnonzero(usable[first:last])
        name = block.facts.get("name", "") or block.facts.get("site", "")
        setup = tuple(block.facts.get(role) for role in ("frequency", "transmitter", "azimuth"))
        part = _Part(table, int(table.rows[start]), name, block.title * (start in blocks), setup)
        part.places_m = frozenset(distance_m[own].round(-1).tolist()) if len(starts) > 1 else frozenset()
        for frequency_hz in np.unique(hertz[own]) if len(starts) > 1 else ():
            walk_m = distance_m[own[hertz[own] == frequency_hz]]
            part.spans_m[frequency_hz] = (walk_m.min(), walk_m.max())
            part.one_way &= len(walk_m) > 1 and bool((np.diff(walk_m) >= 0).all() or (np.diff(walk_m) <= 0).all())
        runs.append((part, start in blocks and block.headed, frame, slice(first, last)))
    return runs


def _names(parts: list[_Part]) -> list[tuple[str, bool]]:
    """Each part's name, and whether that is a title which other files may share."""
    sheets = Counter(part.table.sheet.title for part in parts)
    titled = Counter(part.name for part in parts)
    names = []
    for part in parts:
        sheet = part.table.sheet.title if len(sheets) > 1 else ""
        if part.name:
            same = (
                squash(sheet) in squash(part.name)
                or squash(part.name) in squash(sheet)
                or re.fullmatch(r"(?i)(sheet|лист)\s*\d*", sheet)
            )
            names.append((part.name if same or titled[part.name] > 1 else f"{part.name} ({sheet})", True))
        elif sheets[part.table.sheet.title] == 1:
            names.append((sheet, "name" in facts_of([sheet])))
        else:
            unique = part.title and sum(own.title == part.title for own in parts) == 1
            names.append((f"{sheet} {part.title if unique else f'row {part.row}'}".strip(), False))
    return names


def _split_by_station(table: Table, frame: pd.DataFrame) -> None:
    """A `Station` column numbers the points of a walk, unless each of its values has a walk of its own."""
    if not len(frame) or frame["kind"].iloc[0] != "measurement" or (frame["path"] != "").all():
        return
    for column in (index for index, sense in table.meanings.items() if sense.role == "site"):
        labels = pd.Series(
            np.array(table.cells.columns[column], dtype=object)[np.searchsorted(table.rows, frame["row"])], frame.index
        )
        places = frame["distance_m"].round(-1).groupby(labels.to_numpy()).nunique().drop("", errors="ignore")
        if len(places) > 1 and places.median() >= _LEAST_WALK:
            table.text(column)
            frame["part"] = (frame["part"] + " " + labels).str.strip()
