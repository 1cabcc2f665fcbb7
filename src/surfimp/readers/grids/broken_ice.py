"""The floes' thickness and their concentration, from whichever of the two kinds of thickness a file holds."""

import numpy as np

from surfimp.campaign.layers import Quantity
from surfimp.earth.places.gridded import GriddedField
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.values import ReadGrid
from surfimp.wording import names_text

# Under the first concentration a cell is open water, and over the second it is as good as closed.
_OPEN, _CLOSED = 0.01, 0.95


def floes_of(
    grid: ReadGrid, wanted: Quantity, stated: GriddedField | Quantity | None, notes: list[str]
) -> tuple[GriddedField, GriddedField | None]:
    """The floes' thickness, which is 0 in open water; and the file's own concentration, if that is to be used.

    A file's thickness is a mean over either the `floes` or the whole `cell`. `stated` is the campaign's
    concentration, which takes precedence over the file's.
    """
    field = grid.field
    file_concentration = grid.concentration if stated is None else None
    if wanted.thickness_of and grid.thickness_of and wanted.thickness_of != grid.thickness_of:
        raise GridError(f"`thickness_of: {wanted.thickness_of}` contradicts the file's own cell_methods")
    thickness_of = wanted.thickness_of or grid.thickness_of or ("floes" if stated else None)
    concentration = stated or file_concentration
    _infer_kind(grid, wanted, is_stated=stated is not None)
    if concentration is None:
        if thickness_of == "floes":
            notes.append("its thickness is that of the floes, and the ice is taken as closed; give its `concentration`")
        return field, None

    share = _ice_share(concentration, field)
    known = field.gaps == 0
    is_open = share < _OPEN
    if thickness_of is None and (share[known & ~is_open] < _CLOSED).any():
        notes.append(
            "it has a concentration, but does not say whether its thickness is the floes' or a whole cell's mean, so "
            "it is taken as a closed sheet; say which with `thickness_of: floes` or `thickness_of: cell`"
        )
    thickness_m, sd_m = field.bands
    if thickness_of == "cell":
        thickness_m, sd_m = field.bands / np.where(share >= _OPEN, share, 1)
    if not (known | is_open).any():
        raise GridError("it has no values where there is ice")
    water = is_open if thickness_of else is_open & ~known
    floes = field.with_cells(np.where(water, 0, thickness_m), np.where(water, 0, sd_m), known | water)
    is_broken = (share[known | is_open] < _CLOSED).any()
    return floes, file_concentration if thickness_of and is_broken else None


def _infer_kind(grid: ReadGrid, wanted: Quantity, is_stated: bool) -> None:
    """Record what is assumed of a thickness and its concentration, which the campaign may have stated."""
    name = grid.field.name
    says_kind = wanted.thickness_of or grid.thickness_of
    if is_stated and not says_kind:
        infer(
            "broken_ice",
            name,
            conclusion="its thickness is that of the floes, and no mean over the open water too",
            evidence="the layer has a `concentration`, and the file does not say",
            override="`thickness_of: cell`",
        )
    if is_stated or grid.concentration is None:
        return
    if not says_kind:
        infer(
            "broken_ice",
            name,
            conclusion="its ice is a closed sheet",
            evidence="it does not say whether its thickness is the floes' or a whole cell's mean",
            override="`thickness_of`",
        )
    chosen, *others = grid.concentration_names
    rivals = f", and is the shortest such beside {names_text(others)}" if others else ""
    infer(
        "broken_ice",
        name,
        conclusion=f"{chosen} is the ice's concentration",
        evidence=f"its name is that of one{rivals}",
        override=f"the layer's `concentration`, as to `{{grid: {name}, variable: {(others or [chosen])[0]}}}`",
    )


def _ice_share(concentration: GriddedField | Quantity, thickness: GriddedField) -> FloatArray:
    """The concentration in each cell of the thickness's grid, and NaN where it is not known."""
    if isinstance(concentration, GriddedField):
        share, _, cells_away = concentration.at(*thickness.places())
        share[cells_away > 0] = np.nan
        return share
    if concentration.value is None:
        return np.full(thickness.gaps.shape, (concentration.low + concentration.high) / 2)
    return np.full(thickness.gaps.shape, concentration.value)
