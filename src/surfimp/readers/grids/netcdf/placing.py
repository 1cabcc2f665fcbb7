"""A file's CRS, and its axes in that CRS's own unit."""

from contextlib import suppress
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import settled_crs
from surfimp.readers.grids.netcdf.attributes import role_of, text_of

_METRES = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0) | {"100km": 1e5}
_METRES |= dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1e3)
_METRES |= dict.fromkeys(("ft", "foot", "feet"), 0.3048) | {"ussurveyfoot": 1200 / 3937}
# The attributes that may hold a whole CRS, in the order in which they are tried.
_WRITTEN_OUT = "crs_wkt spatial_ref esri_pe_string proj_crs_code epsg_code srid proj4_string proj4 proj4text crs"
# ERDDAP moves a grid mapping's attributes among the file's own, under this prefix.
_FLATTENED = "grid_mapping_"
# No false origin lies farther off. One that would is in metres, whatever the axes are in.
_FARTHEST_M = 5e7


def axes_of(
    file: Any, variable: Any, dimensions: list[str], stated_crs: str | None
) -> tuple[str, tuple[FloatArray, FloatArray] | None]:
    """The CRS, and the axes y and x in its unit; or "" and None if the file does not give them surely."""
    mapping = _grid_mapping(file, variable)
    if not all(name in file.variables and file[name].ndim == 1 for name in dimensions):
        return "", None
    axes = [file[name] for name in dimensions]
    y, x = map(degrees_or_numbers, axes)
    if [role_of(axis) for axis in axes] == ["latitude", "longitude"]:
        return "EPSG:4326", (y, np.unwrap(x, period=360))

    units = [text_of(axis, "units").lower() for axis in axes]
    y_unit_m, x_unit_m = (_METRES.get(unit.replace(" ", "").replace("_", "")) for unit in units)
    written_crs = _written_out(mapping)
    crs = settled_crs(written_crs or _from_parameters(mapping, x_unit_m or 1.0), stated_crs)
    if not crs:
        return "", None
    if crs.is_projected and y_unit_m and x_unit_m:
        crs_unit_m = crs.axis_info[0].unit_conversion_factor
        return crs.to_wkt(), (y * y_unit_m / crs_unit_m, x * x_unit_m / crs_unit_m)
    # Axes that state no unit are in that of the CRS. A bare set of parameters has no unit to lend them.
    in_crs_unit = not any(units) and bool(written_crs or stated_crs)
    if crs.is_geographic and (in_crs_unit or all(unit.startswith(("degree", "rad")) for unit in units)):
        return crs.to_wkt(), (y, np.unwrap(x, period=360))
    return (crs.to_wkt(), (y, x)) if in_crs_unit else ("", None)


def degrees_or_numbers(variable: Any, index: Any = slice(None)) -> FloatArray:
    """A variable's values as floats, with NaN for gaps. Radians are turned into degrees."""
    values = np.ma.filled(variable[index].astype(float), np.nan)
    return np.degrees(values) if text_of(variable, "units").lower().startswith("rad") else values


def _grid_mapping(file: Any, variable: Any) -> dict[str, Any]:
    """The attributes of the variable's grid mapping, or of the only one there is, or else of the file."""
    holder = file.variables.get(text_of(variable, "grid_mapping").partition(":")[0])
    if holder is None:
        mappings = [
            other for other in file.variables.values() if {"grid_mapping_name", "crs_wkt"} & set(other.ncattrs())
        ]
        holder = mappings[0] if len(mappings) == 1 else file
    attributes = {key: holder.getncattr(key) for key in holder.ncattrs()}
    return {key.removeprefix(_FLATTENED): value for key, value in attributes.items()} | attributes


def _written_out(mapping: dict[str, Any]) -> CRS | None:
    """The CRS that an attribute gives whole, as WKT, a PROJ string or an EPSG code."""
    lower = {key.lower(): value for key, value in mapping.items()}
    for key in _WRITTEN_OUT.split():
        with suppress(CRSError, KeyError):
            return CRS.from_user_input(str(lower[key]))
    return None


def _from_parameters(mapping: dict[str, Any], axis_unit_m: float) -> CRS | None:
    """The CRS from CF's parameters. CF gives the false origin in the axes' unit, and PROJ takes it in metres."""
    with suppress(CRSError, KeyError, ValueError, TypeError):
        origin = {key: float(mapping.get(key, 0)) for key in ("false_easting", "false_northing")}
        scale = axis_unit_m if axis_unit_m * max(map(abs, origin.values())) < _FARTHEST_M else 1.0
        return CRS.from_cf(mapping | {key: offset * scale for key, offset in origin.items() if key in mapping})
    return None
