"""The floes' thickness and their concentration, from whichever of the two kinds of thickness a file holds."""

import numpy as np

from surfimp.campaign.layers import Quantity
from surfimp.earth.places.gridded import Field
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.values import ReadGrid

# Under the first concentration a cell is open water, and over the second it is as good as closed.
_OPEN, _CLOSED = 0.01, 0.95


def floes_of(
    read: ReadGrid, wanted: Quantity, stated: Field | Quantity | None, notes: list[str]
) -> tuple[Field, Field | None]:
    """The thickness; and the file's own concentration, if that is to be used.

    `stated` is the campaign's concentration, which comes before the file's.
    """
    field, own = read.field, read.concentration if stated is None else None
    if wanted.thickness_of and read.thickness_of and wanted.thickness_of != read.thickness_of:
        raise GridError(f"`thickness_of: {wanted.thickness_of}` contradicts the file's own cell_methods")
    kind = wanted.thickness_of or read.thickness_of or ("floes" if stated else None)
    if (source := stated or own) is None:
        if kind == "floes":
            notes.append("its thickness is that of the floes, and the ice is taken as closed; give its `concentration`")
        return field, None
    if isinstance(source, Field):
        share, _, away = source.at(*field.places())
        share[away > 0] = np.nan
    else:
        share = np.full(field.gaps.shape, (source.low + source.high) / 2 if source.value is None else source.value)
    (thickness_m, sd_m), known, is_open = field.bands, field.gaps == 0, share < _OPEN
    broken = bool((share[known | is_open] < _CLOSED).any())
    if kind is None and (share[known & ~is_open] < _CLOSED).any():
        notes.append(
            "it has a concentration, but does not say whether its thickness is the floes' or a whole cell's mean, so "
            "it is taken as a closed sheet; say which with `thickness_of: floes` or `thickness_of: cell`"
        )
    if kind == "cell":
        thickness_m, sd_m = field.bands / np.where(share >= _OPEN, share, 1)
    if not (known | is_open).any():
        raise GridError("it has no values where there is ice")
    water = is_open if kind else is_open & ~known
    floes = field.with_cells(np.where(water, 0, thickness_m), np.where(water, 0, sd_m), known | water)
    return floes, own if kind and broken else None
