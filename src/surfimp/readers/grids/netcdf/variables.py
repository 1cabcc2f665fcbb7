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

_PLACE_ROLES = ("latitude", "longitude")


@contextmanager
def opened(path: Path, wanted: Quantity, of_errors: bool) -> Iterator[GridFile]:
    """Open one variable of a NetCDF file.

    A file `of_errors` holds another grid's errors. It need not have the variable or the time that `wanted` names.
    """
    _refuse_other_files(path)
    with netCDF4.Dataset(path) as file:
        yield _grid_file(file, wanted, of_errors)


def _refuse_other_files(path: Path) -> None:
    """Refuse a file that keeps data in other files: no hash would cover those, and a missing one reads as zeros."""
    with path.open("rb") as stream:
        if stream.read(3) == b"CDF":
            return
    import h5py

    def name_if_external(name: str, link: Any) -> str | None:
        target = file[name] if isinstance(link, h5py.HardLink) else None
        outside = isinstance(target, h5py.Dataset) and (target.is_virtual or target.external)
        return name if outside or isinstance(link, h5py.ExternalLink) else None

    with h5py.File(path, locking=False) as file:
        if name := file.visititems_links(name_if_external):
            raise GridError(f"{name} keeps its data in other files; save it whole, as with `nccopy`")


def _grid_file(file: Any, wanted: Quantity, of_errors: bool) -> GridFile:
    grids = _grid_variables(file)
    variable = _chosen_variable(grids, wanted.variable, of_errors)
    if max(variable.shape) > limits.MAX_GRID_SIDE:
        raise GridError(f"an axis has {max(variable.shape):,} cells, above the limit of {limits.MAX_GRID_SIDE:,}")
    roles = {name: role_of(file[name]) if name in file.variables else name.lower() for name in variable.dimensions}
    places = _place_variables(file, variable)
    horizontal = _horizontal_dimensions(roles, places[0] if places else variable)

    # Each other dimension is held at one time or level.
    notes: list[str] = []
    fixed_indices = {}
    for name, role in roles.items():
        if name in horizontal:
            continue
        if role == "time":
            fixed_indices[name] = time_index(file, name, wanted.time or "", variable, notes)
        else:
            fixed_indices[name] = _level_index(file, name, wanted)
    has_times = any(roles[name] == "time" for name in fixed_indices)
    if wanted.time and not has_times and not of_errors:
        raise GridError(f"{variable.name} has no times to choose from; remove `time`")

    band = partial(_band, variable, horizontal, fixed_indices)
    row_count, column_count = (len(file.dimensions[name]) for name in horizontal)
    source = GridFile(
        (row_count, column_count),
        band(variable),
        thickness_of=companions.thickness_of(variable),
        description=words_of(variable),
        notes=notes,
    )
    errors = grids.get(wanted.grid_sd) if wanted.grid_sd else companions.errors_of(variable, grids, notes)
    if errors is not None:
        source.errors = band(errors)
    concentrations = [
        other for other in companions.concentrations_of(variable, grids) if set(horizontal) <= set(other.dimensions)
    ]
    if concentrations:
        source.concentration = band(min(concentrations, key=lambda other: len(other.name)))
    if places:
        latitude, longitude = places
        source.places = band(latitude).read, band(longitude).read
    source.crs, source.axes = axes_of(file, variable, horizontal, None if of_errors and places else wanted.crs)
    if source.places is None and source.axes is None:
        raise GridError(
            f"{variable.name} has neither latitudes and longitudes, nor axes with a unit and a CRS; {NO_CRS}"
        )
    return source


def _horizontal_dimensions(roles: dict[str, str], fallback: Any) -> list[str]:
    """The dimensions of the rows and the columns: by their roles, or else the last two of the variable `fallback`."""
    along_y = [name for name, role in roles.items() if role in ("y", "latitude")]
    along_x = [name for name, role in roles.items() if role in ("x", "longitude")]
    if along_y and along_x:
        return [along_y[0], along_x[0]]
    return list(fallback.dimensions[-2:])


def _band(main: Any, horizontal: list[str], fixed_indices: dict[str, int], variable: Any) -> Band:
    """A variable as a band, at the time and level that were chosen for the `main` one, whose grid it must share."""
    if not set(horizontal) <= set(variable.dimensions) <= set(main.dimensions):
        raise GridError(f"{variable.name} is not on the same grid as {main.name}")
    if isinstance(variable.chunking(), list) and math.prod(variable.chunking()) > limits.MAX_BLOCK_CELLS:
        raise GridError(f"{variable.name} is stored in chunks of over {limits.MAX_BLOCK_CELLS:,} cells; rechunk it")
    return Band(partial(_read, variable, horizontal, fixed_indices), text_of(variable, "units"), variable.name)


def _grid_variables(file: Any) -> dict[str, Any]:
    """The numeric variables of two dimensions or more that are neither positions nor bounds."""
    bounds = {text_of(variable, "bounds") for variable in file.variables.values()}
    grids = {}
    for name, variable in file.variables.items():
        is_numeric = getattr(variable.dtype, "kind", "U") in "iuf"
        if is_numeric and variable.ndim >= 2 and name not in bounds and role_of(variable) not in _PLACE_ROLES:
            grids[name] = variable
    return grids


def _chosen_variable(grids: dict[str, Any], wanted_name: str | None, of_errors: bool) -> Any:
    if wanted_name in grids:
        return grids[wanted_name]
    if len(grids) == 1 and (of_errors or not wanted_name):
        (only,) = grids.values()
        return only
    choices = []
    for name, variable in grids.items():
        standard_name = text_of(variable, "standard_name")
        choices.append(f"{name} ({standard_name})" if standard_name else name)
    ask = "it must have one variable, or one named as the grid's" if of_errors else "name its variable with `variable`"
    raise GridError(f"{ask}; it has {names_text(choices, 30) or 'none of two dimensions'}")


def _place_variables(file: Any, variable: Any) -> tuple[Any, Any] | None:
    """The variables that hold each cell's latitude and longitude, preferring those that `coordinates` names."""
    named = text_of(variable, "coordinates").split()
    dimensions = set(variable.dimensions)
    planes = [other for other in file.variables.values() if other.ndim == 2 and set(other.dimensions) <= dimensions]
    planes.sort(key=lambda plane: plane.name not in named)
    latitudes = [plane for plane in planes if role_of(plane) == "latitude"]
    longitudes = [plane for plane in planes if role_of(plane) == "longitude"]
    return (latitudes[0], longitudes[0]) if latitudes and longitudes else None


def _read(
    variable: Any, horizontal: list[str], fixed_indices: dict[str, int], rows: slice, columns: slice
) -> FloatArray:
    """The values as [row, column], in whichever order the file stores them."""
    index = fixed_indices | dict(zip(horizontal, (rows, columns), strict=True))
    values = degrees_or_numbers(variable, tuple(index[name] for name in variable.dimensions))
    stored_order = [name for name in variable.dimensions if name in horizontal]
    return values if stored_order == horizontal else values.T


def _level_index(file: Any, name: str, wanted: Quantity) -> int:
    count = len(file.dimensions[name])
    if count == 1 or (wanted.level is not None and wanted.level < count):
        return min(wanted.level or 0, count - 1)
    raise GridError(f"it has {count} levels of {name}; choose one by its number from 0, as in `level: 0`")
