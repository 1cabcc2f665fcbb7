"""One variable of a NetCDF file, as a grid: its coordinates and CRS, its time, and the variables that go with it.

netCDF4 reads it, since it honours `valid_range` and the default fill value, and loads no axis unasked.
"""

import datetime
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from surfimp.campaign import limits
from surfimp.campaign.layers import Quantity
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import NO_CRS, Band, GridError, GridFile, GridTime, settled_crs
from surfimp.readers.grids.units import axis_unit_m
from surfimp.wording import names_text

_PLACE_ROLES = ("latitude", "longitude")
_SHORT_PLACE_NAMES = {
    "latitude": ("lat", "nav_lat", "tlat", "lat_rho"),
    "longitude": ("lon", "nav_lon", "tlon", "lon_rho"),
}
# The attributes that may hold a whole CRS, in the order in which they are tried.
_CRS_ATTRIBUTES = "crs_wkt spatial_ref esri_pe_string proj_crs_code epsg_code srid proj4_string proj4 proj4text crs"
# ERDDAP moves a grid mapping's attributes among the file's own, under this prefix.
_ERDDAP_PREFIX = "grid_mapping_"
# No false origin lies farther off. One that would is in metres, whatever the axes are in.
_FARTHEST_ORIGIN_M = 5e7

_YEAR_ZERO = "0000-01-01T00:00:00"

# Words in the names of variables that hold errors, that hold no physical value, and that hold a concentration of ice.
_ERROR_WORDS = re.compile(r"uncert|error|(?<![a-z])(unc|err|sd|std|stddev|stdev|sigma)(?![a-z])|standard.deviation")
_NO_VALUE_WORDS = re.compile(r"flag|status|quality|count|number.of")
_CONCENTRATION_NAMES = re.compile(r"siconc|aice|ice_?conc|sic|fice|iiceconc")


def _attribute(variable: Any, name: str) -> str:
    """One attribute as text, or "" if the variable lacks it."""
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def _names_of(variable: Any) -> str:
    """All the variable's names in lower case, to be searched for words."""
    return " ".join([variable.name, _attribute(variable, "standard_name"), _attribute(variable, "long_name")]).lower()


def _coordinate_role(variable: Any) -> str:
    """Which coordinate a variable is: `latitude`, `longitude`, `x`, `y` or `time`; or else its axis or its name."""
    unit = _attribute(variable, "units").lower()
    name = (_attribute(variable, "standard_name") or variable.name).lower()
    if name.startswith(("grid_l", "projection_")):
        return "y" if name in ("grid_latitude", "projection_y_coordinate") else "x"
    for role, letter in (("latitude", "n"), ("longitude", "e")):
        if re.match(f"degrees?_?{letter}", unit) or name in (role, *_SHORT_PLACE_NAMES[role]):
            return role
    if " since " in unit or name == "time":
        return "time"
    x_or_y = re.fullmatch(r"([xy])(c|grid|dim|_?coord\w*)?", name)
    return _attribute(variable, "axis").lower() or (x_or_y[1] if x_or_y else name)


def _crs_and_axes(
    file: Any, variable: Any, dimensions: list[str], stated_crs: str | None
) -> tuple[str, tuple[FloatArray, FloatArray] | None]:
    """The CRS, and the axes y and x in its unit; or "" and None if the file does not give them surely."""
    mapping = _grid_mapping(file, variable)
    if not all(name in file.variables and file[name].ndim == 1 for name in dimensions):
        return "", None
    axes = [file[name] for name in dimensions]
    y, x = map(_degrees_or_numbers, axes)
    if [_coordinate_role(axis) for axis in axes] == ["latitude", "longitude"]:
        return "EPSG:4326", (y, np.unwrap(x, period=360))

    units = [_attribute(axis, "units").lower() for axis in axes]
    y_unit_m, x_unit_m = map(axis_unit_m, units)
    written_crs = _crs_written_out(mapping)
    crs = settled_crs(written_crs or _crs_from_parameters(mapping, x_unit_m or 1.0), stated_crs)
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


def _degrees_or_numbers(variable: Any, index: Any = slice(None)) -> FloatArray:
    """A variable's values as floats, with NaN for gaps. Radians are turned into degrees."""
    values = np.ma.filled(variable[index].astype(float), np.nan)
    return np.degrees(values) if _attribute(variable, "units").lower().startswith("rad") else values


def _grid_mapping(file: Any, variable: Any) -> dict[str, Any]:
    """The attributes of the variable's grid mapping, or of the only one there is, or else of the file."""
    holder = file.variables.get(_attribute(variable, "grid_mapping").partition(":")[0])
    if holder is None:
        mappings = [
            other for other in file.variables.values() if {"grid_mapping_name", "crs_wkt"} & set(other.ncattrs())
        ]
        holder = mappings[0] if len(mappings) == 1 else file
    attributes = {key: holder.getncattr(key) for key in holder.ncattrs()}
    return {key.removeprefix(_ERDDAP_PREFIX): value for key, value in attributes.items()} | attributes


def _crs_written_out(mapping: dict[str, Any]) -> CRS | None:
    """The CRS that an attribute gives whole, as WKT, a PROJ string or an EPSG code."""
    lower = {key.lower(): value for key, value in mapping.items()}
    for key in _CRS_ATTRIBUTES.split():
        with suppress(CRSError, KeyError):
            return CRS.from_user_input(str(lower[key]))
    return None


def _crs_from_parameters(mapping: dict[str, Any], unit_m: float) -> CRS | None:
    """The CRS from CF's parameters. CF gives the false origin in the axes' unit, and PROJ takes it in metres."""
    with suppress(CRSError, KeyError, ValueError, TypeError):
        origin = {key: float(mapping.get(key, 0)) for key in ("false_easting", "false_northing")}
        scale = unit_m if unit_m * max(map(abs, origin.values())) < _FARTHEST_ORIGIN_M else 1.0
        return CRS.from_cf(mapping | {key: offset * scale for key, offset in origin.items() if key in mapping})
    return None


class _TimeBounds(NamedTuple):
    """The period over which one value is a mean, as ISO times."""

    start: str
    middle: str
    end: str


def _time_index(file: Any, dimension: str, wanted: str, variable: Any, notes: list[str]) -> int:
    """The index of the time that the campaign asks for, by its number or by the beginning of an ISO time.

    A mean that has bounds goes by their middle, wherever its stamp lies.
    """
    text = wanted.replace(" ", "T").removesuffix("Z").removesuffix("+00:00")
    if text.isdecimal() and int(text) < len(file.dimensions[dimension]):
        return int(text)
    stamps, bounds = _stamps_and_bounds(file, dimension)
    times = [period.middle for period in bounds] or stamps
    has_year = len(text) >= 4
    matches = [index for index, time in enumerate(times) if time.startswith(text) and (has_year or not text)]
    if not matches and text in stamps:
        matches = [stamps.index(text)]
    if not matches and has_year:
        moment = text + _YEAR_ZERO[len(text) :]
        matches = [index for index, period in enumerate(bounds) if period.start <= moment < period.end]
    if len(matches) != 1:
        choices = [times[index] for index in matches] or times
        example = choices[0] if choices else 0
        raise GridError(f"say which one of its times to take, as in `time: {example}`; it has {names_text(choices)}")

    stamp = stamps[matches[0]]
    is_mean = re.search(r"time:\s*(\w+:\s*)*mean", _attribute(variable, "cell_methods"))
    asks_for_month = len(text) == len("2021-03")
    if is_mean and not bounds and asks_for_month and stamp.endswith("-01T00:00:00"):
        notes.append(f"its mean stamped {stamp[:10]} has no bounds, and may be that of the month before")
    return matches[0]


def _stamps_and_bounds(file: Any, dimension: str) -> tuple[list[str], list[_TimeBounds]]:
    """Each time in ISO form, or its index if it cannot be read as a date; and its bounds, if the file has any."""
    stamps = [str(index) for index in range(len(file.dimensions[dimension]))]
    bounds = []
    with suppress(ValueError, AttributeError, LookupError, OverflowError):
        axis = file[dimension]
        stamps = _iso_times(axis[:], axis)
        limits = file.variables[_attribute(axis, "bounds")]
        if limits.shape == (len(stamps), 2):
            start, end = np.sort(limits[:], axis=1).T
            starts, middles, ends = (_iso_times(numbers, axis) for numbers in (start, (start + end) / 2, end))
            bounds = [_TimeBounds(*period) for period in zip(starts, middles, ends, strict=True)]
    return stamps, bounds


def _iso_times(numbers: Any, axis: Any) -> list[str]:
    dates: Any = netCDF4.num2date(numbers, axis.units, _attribute(axis, "calendar") or "standard")
    return [date.strftime("%Y-%m-%dT%H:%M:%S") for date in dates]


def _errors_variable(variable: Any, grids: dict[str, Any], notes: list[str]) -> Any:
    """The one of the file's `grids` that holds this variable's standard deviations. None if none or several may."""
    candidates = [other for other in grids.values() if other is not variable and _holds_errors_of(other, variable)]
    for preferred in ("total", "standard_error"):
        candidates = [other for other in candidates if preferred in _names_of(other)] or candidates
    if len(candidates) > 1:
        notes.append(f"its errors may be any of {names_text(other.name for other in candidates)}; choose one with `sd`")
    return candidates[0] if len(candidates) == 1 else None


def _holds_errors_of(other: Any, variable: Any) -> bool:
    words = _names_of(other)
    if not _ERROR_WORDS.search(words) or _NO_VALUE_WORDS.search(words):
        return False
    return (
        other.name in _attribute(variable, "ancillary_variables").split()
        or other.name.startswith(f"{variable.name}_")
        or _attribute(other, "standard_name") == f"{_attribute(variable, 'standard_name')} standard_error"
    )


def _concentration_variables(variable: Any, grids: dict[str, Any]) -> list[Any]:
    """Those of the file's `grids` that hold a concentration of ice, and have no dimension that the variable lacks."""
    return [
        other
        for other in grids.values()
        if other is not variable and set(other.dimensions) <= set(variable.dimensions) and _is_concentration(other)
    ]


def _is_concentration(variable: Any) -> bool:
    if _ERROR_WORDS.search(_names_of(variable)):
        return False
    has_usual_name = bool(_CONCENTRATION_NAMES.fullmatch(variable.name.lower()))
    return has_usual_name or _attribute(variable, "standard_name") == "sea_ice_area_fraction"


def _thickness_of(variable: Any) -> str | None:
    """Whether the variable's `cell_methods` make it a mean over the `floes` or the whole `cell`; or else None."""
    methods = re.sub(r"\(.*?\)", "", _attribute(variable, "cell_methods").lower())
    if re.search(r"where\s+(sea_|lake_|floating_)?ice\b(?!\s+over)", methods):
        return "floes"
    return "cell" if re.search(r"area:\s*(\w+:\s*)*mean", methods) else None


@contextmanager
def opened(path: Path, name: str, wanted: Quantity, of_errors: bool) -> Iterator[GridFile]:
    """Open one variable of a NetCDF file.

    A file `of_errors` holds another grid's errors. It need not have the variable or the time that `wanted` names.
    """
    _refuse_other_files(path)
    with netCDF4.Dataset(path) as file:
        yield _grid_file(file, name, wanted, of_errors)


def times_of(path: Path, wanted: Quantity) -> list[GridTime]:
    """The dated times of the wanted variable, or the one that `wanted` names."""
    _refuse_other_files(path)
    with netCDF4.Dataset(path) as file:
        variable = _chosen_variable(_grid_variables(file), wanted.variable, of_errors=False)
        dimensions = [
            name for name in variable.dimensions if name in file.variables and _coordinate_role(file[name]) == "time"
        ]
        if not dimensions:
            return []
        stamps, bounds = _stamps_and_bounds(file, dimensions[0])
        numbers = [_time_index(file, dimensions[0], wanted.time, variable, [])] if wanted.time else range(len(stamps))
    times = []
    for number in numbers:
        period = bounds[number] if bounds else [stamps[number]] * 3
        # A time that cannot be read is its own number, and a model's calendar may have a 30 February.
        with suppress(ValueError):
            seconds = [datetime.datetime.fromisoformat(f"{moment}Z").timestamp() for moment in period]
            times.append(GridTime(number, *seconds))
    return times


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


def _grid_file(file: Any, file_name: str, wanted: Quantity, of_errors: bool) -> GridFile:
    grids = _grid_variables(file)
    variable = _chosen_variable(grids, wanted.variable, of_errors)
    if max(variable.shape) > limits.MAX_GRID_SIDE:
        raise GridError(f"an axis has {max(variable.shape):,} cells, above the limit of {limits.MAX_GRID_SIDE:,}")
    roles = {
        name: _coordinate_role(file[name]) if name in file.variables else name.lower() for name in variable.dimensions
    }
    places = _place_variables(file, variable)
    horizontal = _horizontal_dimensions(roles, places[0] if places else variable)

    notes: list[str] = []
    other_roles = {name: role for name, role in roles.items() if name not in horizontal}
    fixed_indices = _fixed_indices(file, variable, other_roles, wanted, notes)
    if wanted.time and "time" not in other_roles.values() and not of_errors:
        raise GridError(f"{variable.name} has no times to choose from; remove `time`")
    level_counts = [len(file.dimensions[name]) for name, role in other_roles.items() if role != "time"]
    if wanted.level is not None and wanted.level >= max(level_counts, default=0) and not of_errors:
        notes.append(f"{variable.name} has no levels to choose from, so `level: {wanted.level}` is not used")

    band = partial(_band, variable, horizontal, fixed_indices)
    row_count, column_count = (len(file.dimensions[name]) for name in horizontal)
    source = GridFile(
        (row_count, column_count),
        band(variable),
        thickness_of=_thickness_of(variable),
        description=_names_of(variable),
        notes=notes,
    )
    errors = grids.get(wanted.grid_sd) if wanted.grid_sd else _errors_variable(variable, grids, notes)
    if errors is not None:
        source.errors = band(errors)
    if errors is not None and not wanted.grid_sd and errors.name not in _attribute(variable, "ancillary_variables"):
        conclusion = f"{errors.name} holds the standard deviations of {variable.name}"
        infer("errors", file_name, conclusion=conclusion, evidence="its names say so", override="`sd`")
    concentrations = [
        other for other in _concentration_variables(variable, grids) if set(horizontal) <= set(other.dimensions)
    ]
    # A product's raw and filtered forms add a suffix to the name of its main one.
    concentrations.sort(key=lambda other: len(other.name))
    source.concentrations = list(map(band, concentrations))
    if places:
        latitude, longitude = places
        source.places = band(latitude).read, band(longitude).read
    source.crs, source.axes = _crs_and_axes(file, variable, horizontal, None if of_errors and places else wanted.crs)
    if source.places is None and source.axes is None:
        raise GridError(
            f"{variable.name} has neither latitudes and longitudes, nor axes with a unit and a CRS; {NO_CRS}"
        )
    return source


def _fixed_indices(
    file: Any, variable: Any, roles: dict[str, str], wanted: Quantity, notes: list[str]
) -> dict[str, int]:
    """The one time or level at which each of these dimensions is held."""
    indices = {}
    for name, role in roles.items():
        if role == "time":
            indices[name] = _time_index(file, name, wanted.time or "", variable, notes)
        else:
            indices[name] = _level_index(file, name, wanted)
    return indices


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
    return Band(
        partial(_read_window, variable, horizontal, fixed_indices), _attribute(variable, "units"), variable.name
    )


def _grid_variables(file: Any) -> dict[str, Any]:
    """The numeric variables of two dimensions or more that are neither positions nor bounds."""
    bounds = {_attribute(variable, "bounds") for variable in file.variables.values()}
    grids = {}
    for name, variable in file.variables.items():
        is_numeric = getattr(variable.dtype, "kind", "U") in "iuf"
        if is_numeric and variable.ndim >= 2 and name not in bounds and _coordinate_role(variable) not in _PLACE_ROLES:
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
        standard_name = _attribute(variable, "standard_name")
        choices.append(f"{name} ({standard_name})" if standard_name else name)
    ask = "it must have one variable, or one named as the grid's" if of_errors else "name its variable with `variable`"
    raise GridError(f"{ask}; it has {names_text(choices, 30) or 'none of two dimensions'}")


def _place_variables(file: Any, variable: Any) -> tuple[Any, Any] | None:
    """The variables that hold each cell's latitude and longitude, preferring those that `coordinates` names."""
    named = _attribute(variable, "coordinates").split()
    dimensions = set(variable.dimensions)
    planes = [other for other in file.variables.values() if other.ndim == 2 and set(other.dimensions) <= dimensions]
    planes.sort(key=lambda plane: plane.name not in named)
    latitudes = [plane for plane in planes if _coordinate_role(plane) == "latitude"]
    longitudes = [plane for plane in planes if _coordinate_role(plane) == "longitude"]
    return (latitudes[0], longitudes[0]) if latitudes and longitudes else None


def _read_window(
    variable: Any, horizontal: list[str], fixed_indices: dict[str, int], rows: slice, columns: slice
) -> FloatArray:
    """The values as [row, column], in whichever order the file stores them."""
    index = fixed_indices | dict(zip(horizontal, (rows, columns), strict=True))
    values = _degrees_or_numbers(variable, tuple(index[name] for name in variable.dimensions))
    stored_order = [name for name in variable.dimensions if name in horizontal]
    return values if stored_order == horizontal else values.T


def _level_index(file: Any, name: str, wanted: Quantity) -> int:
    count = len(file.dimensions[name])
    if count == 1 or (wanted.level is not None and wanted.level < count):
        return min(wanted.level or 0, count - 1)
    raise GridError(f"it has {count} levels of {name}; choose one by its number from 0, as in `level: 0`")
