"""Cells that mean "as above": ditto marks, and a name that is written on its first row only."""

import re
from itertools import pairwise

import numpy as np

from surfimp.campaign.schema import FileSpec
from surfimp.inferences import infer
from surfimp.readers.tables.cells import Cells
from surfimp.readers.text.headers import Meaning

DITTO = "〃"
_DITTO = re.compile(
    r"""[-–—\s]*(["”“„″〃»«]{1,2}|''|,,|//|\|\|)[-–—\s]*|ditto|do\.?|same|idem|то ?же|dito""", re.IGNORECASE
)
_CARRIED_ROLES = ("survey", "path", "site", "transmitter", "receiver", "frequency", "azimuth", "date", "layer")
# Where a name heads its rows, each has two or more, so about half the cells are blank.
_LEAST_BLANK = 0.4
_STATION_ROLES = ("point", "latitude", "longitude", "easting", "northing")


def fill_down(name: str, cells: Cells, meanings: dict[int, Meaning], source: FileSpec, by_station: bool) -> list[str]:
    """Fill the columns in place, and return a note for each that had only ditto marks to fill. `name` is the file's.

    With `by_station`, a station has several rows, so its position too may be written on the first alone.
    """
    carried_roles = (*_CARRIED_ROLES, *_STATION_ROLES) if by_station else _CARRIED_ROLES
    notes = []
    for index, sense in meanings.items():
        column = cells.columns[index]
        non_numbers = {cell for cell in column if not cell[-1:].isdigit()}
        dittos = set(filter(_DITTO.fullmatch, non_numbers))
        fills_blanks = (
            "" in non_numbers
            and source.fill_down
            and sense.role in carried_roles
            and _file_default(source, sense.role) is None
            and _is_written_once(column, len(cells.unreadable))
        )
        if not dittos and not fills_blanks:
            continue
        count = _fill_column(cells, column, dittos, fills_blanks)
        if count and fills_blanks:
            infer(
                "fill_down",
                name,
                conclusion=f"{count:,} blank or ditto cells of {cells.header[index]!r} take the value above them",
                evidence="each value there is written on its first row only",
                override="`fill_down: false` for this file",
            )
        elif count:
            notes.append(f"{cells.header[index]}: {count:,} ditto cells take the value above them")
    return notes


def _file_default(source: FileSpec, role: str) -> object:
    """The value that the file's settings give to the blank cells of this role, or None."""
    if role == "frequency":
        return source.default_frequency_hz
    if role == "azimuth":
        return source.azimuth_deg
    return getattr(source, role, None)


def _is_written_once(column: list[str], unreadable_count: int) -> bool:
    """Whether each value stands on its first row only. Among values that repeat on every row, a blank is a gap."""
    many_blanks = column.count("") - unreadable_count >= _LEAST_BLANK * (len(column) - unreadable_count)
    return many_blanks and not any(above and above == below for above, below in pairwise(column))


def _fill_column(cells: Cells, column: list[str], dittos: set[str], fills_blanks: bool) -> int:
    """Fill one column, and count the cells that took a value. A blank under a header or an empty row stays blank."""
    starts = {*cells.gaps, *(block.start for block in cells.blocks if block.headed)}
    unreadable = set(np.searchsorted(cells.rows, list(cells.unreadable)).tolist())
    above = ""
    count = 0
    for index, cell in enumerate(column):
        if index in unreadable:
            continue
        if cell in dittos or (fills_blanks and not cell and index not in starts):
            column[index] = above
            if above:
                count += 1
        above = column[index]
    return count
