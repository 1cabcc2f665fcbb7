"""One parameter's grid, in its SI unit and with its errors."""

import re
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj.exceptions import ProjError
from scipy.ndimage import distance_transform_edt

from surfimp.campaign.layers import Quantity
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Field
from surfimp.physics.constants import ZERO_C_K, FloatArray
from surfimp.readers.grids.grid_file import GridError, GridFile
from surfimp.readers.grids.window import window_of
from surfimp.readers.text.headers import squash

# For each unit of a parameter, the spellings of others and their size in it.
_UNITS = {
    "m": {
        "m meter meters metre metres": 1.0,
        "cm centimeter centimeters centimetre centimetres": 0.01,
        "mm": 1e-3,
        "ft": 0.3048,
    },
    "S/m": {"sm sm1 siemensm": 1.0, "msm msm1": 1e-3, "mscm mscm1": 0.1, "uscm uscm1": 1e-4},
    "psu": {"psu pss78 pss ppt gkg gkg1 1e3 0001 1": 1.0},
    "°C": {"c degc degreec degreesc celsius degreecelsius degreescelsius k kelvin degk": 1.0},
    "kg/m³": {"kgm3": 1.0, "gcm3": 1e3},
    "": {"1 none dimensionless": 1.0},
}
_KELVIN = ("k", "kelvin", "degk")
# The error of a grid that states none: a share of its value, and at least so much. Satellites and models give an ice
# thickness to about a third, and a surface salinity to about 1. These are surfimp's own judgement.
_USUAL_ERRORS = {"m": (0.3, 0.05), "psu": (0.0, 1.0), "°C": (0.0, 1.0)}
_USUAL_SHARE = 0.3
# Packing and a radar's noise take a thickness this far below zero. Anything lower is a mark for a gap.
_NOISE_BELOW_M = 0.5
# Floating ice is never so thick over a tenth of a sea.
_THICKEST_ICE_M = 20.0


def read_field(
    path: Path,
    name: str,
    wanted: Quantity,
    parameter: str,
    limits: tuple[float, float],
    disc: Disc | None,
    afloat: bool,
) -> tuple[Field | None, list[str]]:
    """The field, or None if it has no value on the disc; and what a user should know. Bad input raises GridError."""
    unit = PROPERTIES[parameter].unit
    try:
        with _opened(path, wanted) as source:
            if (window := window_of(source, disc)) is None:
                return None, []
            scale, offset = _conversion(source.unit, wanted.unit, unit)
            values = window.read(source.read) * scale + offset
            errors = None
            if source.errors:
                errors = window.read(source.errors[0]) * (
                    _conversion(source.errors[1], None, unit)[0] if source.errors[1] else scale
                )
            first, second = map(window.read, source.places) if source.places else window.axes(source)
    except (OSError, RuntimeError, ProjError) as error:
        raise GridError(f"it cannot be read: {str(error).replace(str(path), name)}") from None
    notes = source.notes
    low, high = PROPERTIES[parameter].least - _NOISE_BELOW_M * (unit == "m"), PROPERTIES[parameter].greatest
    if (wild := np.isfinite(values) & ~((values >= low) & (values <= high))).any():
        notes.append(f"{wild.sum():,} cells hold impossible values, such as {values[wild][0]:g}, and are taken as gaps")
    known = np.isfinite(values) & ~wild
    if not known.any():
        if wild.any():
            raise GridError(f"{notes[-1]}; check its `unit`")
        return None, notes
    if afloat and not (source.unit or wanted.unit) and np.quantile(values[known], 0.9) > _THICKEST_ICE_M:
        raise GridError(
            f"it states no unit, and {values[known].max():.3g} is too much for metres; give one, as in `unit: cm`"
        )
    values = np.clip(values, *limits)
    errors = _errors(values, errors, wanted.grid_sd, parameter, notes)
    gaps, nearest = distance_transform_edt(~known, return_indices=True)
    bands = np.array([own[tuple(nearest)] for own in (values, errors)], dtype=np.float32)
    return Field(
        name, bands, gaps.astype(np.float32), "" if source.places else source.crs, first, second, window.cell_m
    ), notes


def with_errors(field: Field, errors: Field) -> Field:
    """With the values of another file, on the same cells, as its errors."""
    if errors.gaps.shape != field.gaps.shape or not np.allclose(errors.second, field.second, equal_nan=True):
        raise GridError(f"its `sd`, {errors.name}, is not on the same grid")
    return replace(field, bands=np.array([field.bands[0], errors.bands[0]]))


def _opened(path: Path, wanted: Quantity) -> AbstractContextManager[GridFile]:
    with path.open("rb") as stream:
        head = stream.read(4)
    if head[:2] in (b"II", b"MM"):
        from surfimp.readers.grids import geotiff

        return geotiff.opened(path, wanted)
    if head[:3] == b"CDF" or head == b"\x89HDF":
        from surfimp.readers.grids import netcdf

        return netcdf.opened(path, wanted)
    raise GridError("it is neither a GeoTIFF nor a NetCDF file")


def _conversion(own: str | None, stated: str | None, unit: str) -> tuple[float, float]:
    """Scale and offset. A GeoTIFF that names no unit is in that of the parameter's own name, as any number there is."""
    sizes = {word: size for words, size in _UNITS[unit].items() for word in words.split()}
    found = [
        (sizes[word], -ZERO_C_K * (word in _KELVIN))
        for word in (squash(stated or ""), squash(own or ""))
        if word in sizes
    ]
    if stated and squash(stated) not in sizes:
        raise GridError(f"`unit: {stated}` is no unit of this parameter; use {unit or 1}, or another of its kind")
    if len(set(found)) > 1:
        raise GridError(f"`unit: {stated}` contradicts the file's own, {own}")
    if not found and own is not None and (own or unit):
        told = f"its unit, {own!r}, is not one of this parameter" if own else "it states no unit"
        raise GridError(f"{told}; check `variable`, or give the unit, as in `unit: {unit or 1}`")
    return found[0] if found else (1.0, 0.0)


def _errors(
    values: FloatArray, own: FloatArray | None, stated: str | None, parameter: str, notes: list[str]
) -> FloatArray:
    if number := re.fullmatch(r"(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*(%?)", stated or ""):
        return float(number[1]) * (np.abs(values) / 100 if number[2] else np.ones(values.shape))
    unit = PROPERTIES[parameter].unit
    share, least = _USUAL_ERRORS.get(unit, (_USUAL_SHARE, 0.0))
    usual = np.maximum(share * np.abs(values), least)
    if own is not None:
        return np.where(own >= 0, own, usual)
    if stated:
        raise GridError(f"`sd: {stated}` is no number, percentage, variable of this file, or other file")
    words = " and at least ".join(filter(None, [f"{100 * share:g} %" * bool(share), f"{least:g} {unit}" * bool(least)]))
    notes.append(f"its {PROPERTIES[parameter].words} has no stated error, so {words} is assumed; give one with `sd`")
    return usual
