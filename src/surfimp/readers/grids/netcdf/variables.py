"""One variable of a NetCDF file, as a grid.

netCDF4 reads it, since it honours `valid_range` and the default fill value, and loads no axis unasked.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4

from surfimp.campaign import limits
from surfimp.campaign.layers import Quantity
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import NO_CRS, Band, GridError, GridFile
from surfimp.readers.grids.netcdf import companions
from surfimp.readers.grids.netcdf.attributes import role_of, text_of, words_of
from surfimp.readers.grids.netcdf.placing import axes_of, degrees_or_numbers
from surfimp.readers.grids.netcdf.times import time_index
from surfimp.wording import names_text


@contextmanager
def opened(path: Path, wanted: Quantity, of_errors: bool) -> Iterator[GridFile]:
    """A file `of_errors` takes from `wanted` only the variable, the time and the level that it has."""
    _refuse_other_files(path)
    with netCDF4.Dataset(path) as file:
        yield _source(file, wanted, of_errors)


def _refuse_other_files(path: Path) -> None:
    """No hash would cover them, and one that is missing reads as zeros."""
    with path.open("rb") as stream:
        if stream.read(3) == b"CDF":
            return
    import h5py

    def elsewhere(name: str, link: Any) -> str | None:
        own = file[name] if isinstance(link, h5py.HardLink) else None
        outside = isinstance(own, h5py.Dataset) and (own.is_virtual or own.external)
        return name if outside or isinstance(link, h5py.ExternalLink) else None

    with h5py.File(path, locking=False) as file:
        if name := file.visititems_links(elsewhere):
            raise GridError(f"{name} keeps its data in other files; save it whole, as with `nccopy`")


def _source(file: Any, wanted: Quantity, of_errors: bool) -> GridFile:
    data, notes = _data(file), list[str]()
    variable = _chosen(data, wanted.variable, of_errors)
    if max(variable.shape) > limits.MAX_GRID_SIDE:
        raise GridError(f"an axis has {max(variable.shape):,} cells, above the limit of {limits.MAX_GRID_SIDE:,}")
    roles = {name: role_of(file[name]) if name in file.variables else name.lower() for name in variable.dimensions}
    places = _places(file, variable)
    across = [
        next((name for name in roles if roles[name] in own), "") for own in (("y", "latitude"), ("x", "longitude"))
    ]
    if not all(across):
        across = list((places[0] if places else variable).dimensions[-2:])
    chosen = {
        name: time_index(file, name, wanted.time or "", variable, notes)
        if role == "time"
        else _level(file, name, wanted)
        for name, role in roles.items()
        if name not in across
    }
    if wanted.time and "time" not in map(roles.get, chosen) and not of_errors:
        raise GridError(f"{variable.name} has no times to choose from; remove `time`")

    def band(own: Any) -> Band:
        if not set(across) <= set(own.dimensions) <= roles.keys():
            raise GridError(f"{own.name} is not on the same grid as {variable.name}")
        if isinstance(own.chunking(), list) and math.prod(own.chunking()) > limits.MAX_BLOCK_CELLS:
            raise GridError(f"{own.name} is stored in chunks of over {limits.MAX_BLOCK_CELLS:,} cells; rechunk it")
        return Band(partial(_read, own, across, chosen), text_of(own, "units"), own.name)

    shape = len(file.dimensions[across[0]]), len(file.dimensions[across[1]])
    source = GridFile(
        shape,
        band(variable),
        thickness_of=companions.thickness_of(variable),
        description=words_of(variable),
        notes=notes,
    )
    if (
        errors := data.get(wanted.grid_sd) if wanted.grid_sd else companions.errors_of(variable, data, notes)
    ) is not None:
        source.errors = band(errors)
    if len(
        shares := [own for own in companions.concentrations_of(variable, data) if set(across) <= set(own.dimensions)]
    ):
        source.concentration = band(min(shares, key=lambda own: len(own.name)))
    if places:
        source.places = band(places[0]).read, band(places[1]).read
    source.crs, source.axes = axes_of(file, variable, across, None if of_errors and places else wanted.crs)
    if source.places is None and source.axes is None:
        raise GridError(
            f"{variable.name} has neither latitudes and longitudes, nor axes with a unit and a CRS; {NO_CRS}"
        )
    return source


def _data(file: Any) -> dict[str, Any]:
    bounds = {text_of(own, "bounds") for own in file.variables.values()}
    return {
        name: own
        for name, own in file.variables.items()
        if own.ndim >= 2 and name not in bounds and getattr(own.dtype, "kind", "U") in "iuf"
        if role_of(own) not in ("latitude", "longitude")
    }


def _chosen(data: dict[str, Any], name: str | None, of_errors: bool) -> Any:
    if name in data:
        return data[name]
    if len(data) == 1 and (of_errors or not name):
        return next(iter(data.values()))
    listed = (f"{name} ({words})" if (words := text_of(own, "standard_name")) else name for name, own in data.items())
    ask = "it must have one variable, or one named as the grid's" if of_errors else "name its variable with `variable`"
    raise GridError(f"{ask}; it has {names_text(listed, 30) or 'none of two dimensions'}")


def _places(file: Any, variable: Any) -> list[Any]:
    """Its own latitudes and longitudes for every cell, if it has both."""
    named = text_of(variable, "coordinates").split()
    planes = [own for own in file.variables.values() if own.ndim == 2 and set(own.dimensions) <= {*variable.dimensions}]
    planes.sort(key=lambda own: own.name not in named)
    found = [next((own for own in planes if role_of(own) == role), None) for role in ("latitude", "longitude")]
    return [] if any(own is None for own in found) else found


def _read(variable: Any, across: list[str], chosen: dict[str, int], rows: slice, columns: slice) -> FloatArray:
    index = chosen | dict(zip(across, (rows, columns), strict=True))
    values = degrees_or_numbers(variable, tuple(index[name] for name in variable.dimensions))
    return values if [name for name in variable.dimensions if name in across] == across else values.T


def _level(file: Any, name: str, wanted: Quantity) -> int:
    count = len(file.dimensions[name])
    if count == 1 or (wanted.level is not None and wanted.level < count):
        return min(wanted.level or 0, count - 1)
    raise GridError(f"it has {count} levels of {name}; choose one by its number from 0, as in `level: 0`")
