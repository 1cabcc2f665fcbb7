"""Cells that mean "as above": ditto marks, and a name that is written on its first row only."""

import re
from itertools import pairwise

import numpy as np

from surfimp.campaign.schema import FileSpec
from surfimp.readers.tables.cells import Cells
from surfimp.readers.text.headers import Meaning

DITTO = "〃"
_DITTO = re.compile(
    r"""[-–—\s]*(["”“„″〃»«]{1,2}|''|,,|//|\|\|)[-–—\s]*|ditto|do\.?|same|idem|то ?же|dito""", re.IGNORECASE
)
_CARRIED = ("path", "site", "transmitter", "receiver", "frequency", "azimuth", "date", "layer")
# Where a name heads its rows, each has two or more, so about half the cells are blank.
_LEAST_BLANK = 0.4
_OF_A_STATION = ("point", "latitude", "longitude", "easting", "northing")


def fill_down(cells: Cells, meanings: dict[int, Meaning], source: FileSpec, by_station: bool) -> list[str]:
    """Fill the columns in place, and say which were filled."""
    notes = []
    for index, sense in meanings.items():
        column = cells.columns[index]
        distinct = {cell for cell in column if not cell[-1:].isdigit()}
        dittos = set(filter(_DITTO.fullmatch, distinct))
        stated = {"frequency": source.default_frequency_hz, "azimuth": source.azimuth_deg}.get(
            sense.role, getattr(source, sense.role, None)
        )
        carried = "" in distinct and stated is None and sense.role in (*_CARRIED, *_OF_A_STATION * by_station)
        # Among values that are written out on row after row, a blank is a gap.
        carried = carried and column.count("") - len(cells.unreadable) >= _LEAST_BLANK * (
            len(column) - len(cells.unreadable)
        )
        carried = carried and not any(a and a == b for a, b in pairwise(column))
        if not dittos and not carried:
            continue
        starts = {*cells.gaps, *(block.start for block in cells.blocks if block.headed)}
        aside = set(np.searchsorted(cells.rows, list(cells.unreadable)).tolist())
        above, count = "", 0
        for place, cell in enumerate(column):
            if place in aside:
                continue
            if cell in dittos or (carried and not cell and place not in starts):
                column[place], count = above, count + bool(above)
            above = column[place]
        if count:
            notes.append(f"{cells.header[index]}: {count:,} blank or ditto cells take the value above them")
    return notes
