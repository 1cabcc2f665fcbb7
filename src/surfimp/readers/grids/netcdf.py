"""A NetCDF file that follows the CF conventions, as a grid."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from surfimp.campaign.layers import Quantity
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError, GridFile, Reader
from surfimp.wording import names_text

_METRES = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0) | {"100km": 1e5}
_METRES |= dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1e3)
_PROJ_KEYS = ("crs_wkt", "spatial_ref", "proj4_string", "proj4", "proj4text")


@contextmanager
def opened(path: Path, wanted: Quantity) -> Iterator[GridFile]:
    with netCDF4.Dataset(path) as file:
        yield _source(file, wanted)


def _text(variable: Any, name: str) -> str:
    return str(getattr(variable, name, "")).strip()


def _role(variable: Any) -> str:
    unit, name = _text(variable, "units").lower(), (_text(variable, "standard_name") or variable.name).lower()
    if name.startswith("grid_l") or name.startswith("projection_"):
        return "y" if name in ("grid_latitude", "projection_y_coordinate") else "x"
    for role, letter, short in (("latitude", "n", ("lat", "nav_lat")), ("longitude", "e", ("lon", "nav_lon"))):
        if re.match(f"degrees?_?{letter}", unit) or name in (role, *short):
            return role
    if " since " in unit or name == "time":
        return "time"
    return _text(variable, "axis").lower() or {"xc": "x", "yc": "y"}.get(name, name)


def _source(file: Any, wanted: Quantity) -> GridFile:
    bounds = {_text(own, "bounds") for own in file.variables.values()}
    data = {
        name: own
        for name, own in file.variables.items()
        if own.ndim >= 2 and name not in bounds and _role(own) not in ("latitude", "longitude")
    }
    if wanted.variable not in data and (wanted.variable or len(data) != 1):
        listed = (f"{name} ({words})" if (words := _text(own, "standard_name")) else name for name, own in data.items())
        raise GridError(
            f"name its variable with `variable`; it has {names_text(listed, 30) or 'none of two dimensions'}"
        )
    variable = data[wanted.variable or next(iter(data))]
    roles = {name: _role(file[name]) if name in file.variables else name.lower() for name in variable.dimensions}
    named = _text(variable, "coordinates").split()
    planes = sorted((own for own in file.variables.values() if own.ndim == 2), key=lambda own: own.name not in named)
    places = [
        next((own for own in planes if _role(own) == role and set(own.dimensions) <= roles.keys()), None)
        for role in ("latitude", "longitude")
    ]
    across = [
        next((name for name in roles if roles[name] in own), "") for own in (("y", "latitude"), ("x", "longitude"))
    ]
    if not all(across):
        across = list((variable if places[0] is None else places[0]).dimensions[-2:])
    chosen = {name: _index(file, name, roles[name], wanted) for name in variable.dimensions if name not in across}
    if wanted.time and "time" not in map(roles.get, chosen):
        raise GridError(f"{variable.name} has no times to choose from; remove `time`")

    def reader(own: Any) -> Reader:
        if not set(across) <= set(own.dimensions) <= roles.keys():
            raise GridError(f"{own.name} is not on the same grid as {variable.name}")
        return partial(_read, own, across, chosen)

    source = GridFile(
        (len(file.dimensions[across[0]]), len(file.dimensions[across[1]])), reader(variable), _text(variable, "units")
    )
    ancillary = [name for name in _text(variable, "ancillary_variables").split() if name in data]
    errors = [name for name in ancillary if _text(data[name], "standard_name").endswith("standard_error")]
    if (name := wanted.grid_sd or next(iter(errors), "")) in data:
        source.errors = reader(data[name]), _text(data[name], "units") or source.unit
    if places[0] is not None and places[1] is not None:
        source.places = reader(places[0]), reader(places[1])
    if all(name in file.variables for name in across):
        source.crs, source.axes = _axes(file, variable, [file[name] for name in across])
    if source.places is None and source.axes is None:
        raise GridError(
            f"{variable.name} has neither latitudes and longitudes, nor a `grid_mapping` with axes in m or km"
        )
    return source


def _read(variable: Any, across: list[str], chosen: dict[str, int], rows: slice, columns: slice) -> FloatArray:
    index = chosen | dict(zip(across, (rows, columns), strict=True))
    values = np.ma.filled(variable[tuple(index[name] for name in variable.dimensions)].astype(float), np.nan)
    return values if [name for name in variable.dimensions if name in across] == across else values.T


def _index(file: Any, name: str, role: str, wanted: Quantity) -> int:
    """Along a dimension that is not horizontal."""
    count = len(file.dimensions[name])
    if role != "time":
        if count == 1 or (wanted.level is not None and wanted.level < count):
            return min(wanted.level or 0, count - 1)
        raise GridError(f"it has {count} levels of {name}; choose one by its number from 0, as in `level: 0`")
    stamps = [str(index) for index in range(count)]
    with suppress(ValueError, AttributeError, IndexError, OverflowError):
        own = file[name]
        dates: Any = netCDF4.num2date(own[:], own.units, _text(own, "calendar") or "standard")
        stamps = [date.strftime("%Y-%m-%dT%H:%M:%S") for date in dates]
    text = (wanted.time or "").replace(" ", "T").removesuffix("Z").removesuffix("+00:00")
    if text.isdecimal() and int(text) < count:
        return int(text)
    found = [index for index, stamp in enumerate(stamps) if stamp.startswith(text) and (len(text) >= 4 or not text)]
    if len(found) != 1:
        some = [stamps[index] for index in found] or stamps
        raise GridError(
            f"say which one of its times to take, as in `time: {next(iter(some), 0)}`; it has {names_text(some)}"
        )
    return found[0]


def _axes(file: Any, variable: Any, axes: list[Any]) -> tuple[str, tuple[FloatArray, FloatArray] | None]:
    y, x = (np.ma.filled(own[:].astype(float), np.nan) for own in axes)
    if [_role(own) for own in axes] == ["latitude", "longitude"]:
        return "EPSG:4326", (y, np.unwrap(x, period=360))
    mapping = file.variables.get(_text(variable, "grid_mapping"), file)
    scales = [_METRES.get(_text(own, "units").lower().replace(" ", "")) for own in axes]
    with suppress(CRSError, KeyError, ValueError):
        text = next(filter(None, (_text(mapping, key) for key in _PROJ_KEYS)), "")
        crs = (
            CRS.from_user_input(text)
            if text
            else CRS.from_cf({key: mapping.getncattr(key) for key in mapping.ncattrs()})
        )
        if crs.is_projected and scales[0] and scales[1]:
            unit_m = crs.axis_info[0].unit_conversion_factor
            return crs.to_wkt(), (y * scales[0] / unit_m, x * scales[1] / unit_m)
        if crs.is_geographic and all(_text(own, "units").startswith("degree") for own in axes):
            return crs.to_wkt(), (y, x)
    return "", None
