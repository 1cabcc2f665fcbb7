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
_WRITTEN_OUT = "crs_wkt spatial_ref esri_pe_string proj_crs_code epsg_code srid proj4_string proj4 proj4text crs"
# ERDDAP moves a grid mapping's attributes among the file's own, under this prefix.
_FLATTENED = "grid_mapping_"
# No false origin lies farther off. One that would is in metres, whatever the axes are in.
_FARTHEST_M = 5e7


def axes_of(
    file: Any, variable: Any, dimensions: list[str], stated: str | None
) -> tuple[str, tuple[FloatArray, FloatArray] | None]:
    """The CRS, and y and x; or "" and None if the file does not give them surely."""
    mapping = _mapping(file, variable)
    if not all(name in file.variables and file[name].ndim == 1 for name in dimensions):
        return "", None
    axes = [file[name] for name in dimensions]
    (y, x), units = map(degrees_or_numbers, axes), [text_of(own, "units").lower() for own in axes]
    if [role_of(own) for own in axes] == ["latitude", "longitude"]:
        return "EPSG:4326", (y, np.unwrap(x, period=360))
    scales = [_METRES.get(own.replace(" ", "").replace("_", "")) for own in units]
    written = _written_out(mapping)
    crs = settled_crs(written or _from_parameters(mapping, scales[1] or 1.0), stated)
    # A bare set of parameters has no unit to lend to axes that state none.
    unitless = not any(units) and bool(written or stated)
    if crs and crs.is_projected and scales[0] and scales[1]:
        unit_m = crs.axis_info[0].unit_conversion_factor
        return crs.to_wkt(), (y * scales[0] / unit_m, x * scales[1] / unit_m)
    if crs and crs.is_geographic and (unitless or all(own.startswith(("degree", "rad")) for own in units)):
        return crs.to_wkt(), (y, np.unwrap(x, period=360))
    return (crs.to_wkt(), (y, x)) if crs and unitless else ("", None)


def degrees_or_numbers(variable: Any, index: Any = slice(None)) -> FloatArray:
    values = np.ma.filled(variable[index].astype(float), np.nan)
    return np.degrees(values) if text_of(variable, "units").lower().startswith("rad") else values


def _mapping(file: Any, variable: Any) -> dict[str, Any]:
    """The attributes of the variable's grid mapping, or of the only one there is, or else of the file."""
    others = [own for own in file.variables.values() if {"grid_mapping_name", "crs_wkt"} & set(own.ncattrs())]
    named = file.variables.get(text_of(variable, "grid_mapping").partition(":")[0])
    holder = named if named is not None else others[0] if len(others) == 1 else file
    own = {key: holder.getncattr(key) for key in holder.ncattrs()}
    return {key.removeprefix(_FLATTENED): value for key, value in own.items()} | own


def _written_out(mapping: dict[str, Any]) -> CRS | None:
    lower = {key.lower(): value for key, value in mapping.items()}
    for key in _WRITTEN_OUT.split():
        with suppress(CRSError, KeyError):
            return CRS.from_user_input(str(lower[key]))
    return None


def _from_parameters(mapping: dict[str, Any], axis_unit_m: float) -> CRS | None:
    """CF gives the false origin in the axes' unit, and PROJ takes it in metres."""
    with suppress(CRSError, KeyError, ValueError, TypeError):
        origin = {key: float(mapping.get(key, 0)) for key in ("false_easting", "false_northing")}
        scale = axis_unit_m if axis_unit_m * max(map(abs, origin.values())) < _FARTHEST_M else 1.0
        return CRS.from_cf(mapping | {key: own * scale for key, own in origin.items() if key in mapping})
    return None
