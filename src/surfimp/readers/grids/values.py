"""One parameter's grid, in its SI unit and with its errors."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from surfimp.campaign.layers import Quantity
from surfimp.earth import judgement
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.materials.base import CONCENTRATION
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import GriddedField
from surfimp.earth.roles import ICE, SNOW, WATER
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import Band, GridError, GridFile, infer_voids, is_no_data_mark
from surfimp.readers.grids.opening import opened
from surfimp.readers.grids.units import conversion, question_missing_unit, word_of
from surfimp.readers.grids.window import Window, window_of
from surfimp.wording import count_text, with_unit

# Packing and a radar's noise take a value this far out of its range. Anything farther is a mark for a gap.
_NOISE = {"thickness_m": 0.5, CONCENTRATION: 0.02}
_NO_THICKNESS = re.compile(r"freeboard|dra(f|ugh)t|\bsifb\b")
# Only sea water and brine conduct better.
_WETTEST_LAND_S_M = 0.5


class GridRequest(NamedTuple):
    """What a grid is read for."""

    quantity: Quantity
    parameter: str
    role: str
    """The role of the parameter's layer."""
    allowed: tuple[float, float]
    """The range that a typed number would be held to."""
    disc: Disc | None
    """The area that is needed, or None for all."""


class ReadGrid(NamedTuple):
    field: GriddedField
    unit: str | None
    """As the file or the campaign states it."""
    concentration: GriddedField | None
    """On the same cells, if the file has one and it is not the parameter itself."""
    thickness_of: str | None
    """`floes` or `cell`, if the file says over what a thickness is a mean."""
    concentration_names: Sequence[str] = ()
    """The variables that may hold the concentration. It was read from the first."""


def read_grid(path: Path, name: str, wanted: GridRequest, notes: list[str], of_errors: bool = False) -> ReadGrid | None:
    """Read one parameter's grid, or return None if it has no value on the disc. Bad input raises GridError.

    What a user should know is added to `notes`. A file `of_errors` holds the standard deviations of another grid.
    """
    with opened(path, name, wanted.quantity, of_errors) as source:
        window = window_of(source, wanted.disc)
        grid = _read_window(source, window, name, wanted, of_errors) if window else None
    notes += source.notes
    return grid


def with_errors(field: GriddedField, errors: GriddedField, parameter: str, notes: list[str]) -> GriddedField:
    """The field with another file's values as its errors. Where that file has none, the usual errors are assumed."""
    sd, _, cells_away = errors.at(*field.places())
    known = field.gaps == 0
    covered = cells_away == 0
    if not covered[known].any():
        raise GridError(f"its `sd`, {errors.name}, has no values where it has")
    missing = int((known & ~covered).sum())
    if missing:
        notes.append(f"{errors.name} leaves out {count_text(missing, 'cell')}, so there {_usual_text(parameter)}")
    values, _ = field.bands
    return field.with_cells(values, np.where(covered, sd, _usual_errors(values, parameter)), known)


def _read_window(source: GridFile, window: Window, name: str, wanted: GridRequest, of_errors: bool) -> ReadGrid | None:
    is_ice_thickness = wanted.parameter == "thickness_m" and wanted.role == ICE and not of_errors
    if is_ice_thickness and (_NO_THICKNESS.search(source.description) or "surface_snow" in source.description):
        raise GridError(f"{source.values.name} is a freeboard, a draught or a depth of snow; name the ice's thickness")
    blank = window.blank_field(source, name)
    unit = source.values.unit or wanted.quantity.unit
    raw = window.read(source.values.read)
    if of_errors:
        # The file's unit takes precedence, and a difference of kelvins needs no offset.
        scale, _ = conversion(unit, None, wanted.parameter)
        values = raw * scale
        values = np.where(is_no_data_mark(values) | (values < 0), np.nan, values)
        errors = values * 0
    else:
        values = _checked_values(raw, source.values.unit, name, wanted, source.notes)
        errors = _errors(values, source, window, name, wanted)
    known = np.isfinite(values) & blank.placed
    concentration = None
    if is_ice_thickness and source.concentrations:
        concentration = _concentration(source.concentrations[0], window, blank, source.notes)
    if not known.any() and concentration is None:
        return None
    concentration_names = [band.name for band in source.concentrations]
    return ReadGrid(
        blank.with_cells(values, errors, known), unit, concentration, source.thickness_of, concentration_names
    )


def _concentration(band: Band, window: Window, blank: GriddedField, notes: list[str]) -> GriddedField | None:
    wanted = GridRequest(Quantity(grid=band.name), CONCENTRATION, ICE, (0, 1), None)
    try:
        shares = _checked_values(window.read(band.read), band.unit, blank.name, wanted, notes)
    except GridError as error:
        notes.append(f"its concentration, {band.name}, is not used: {error}")
        return None
    known = np.isfinite(shares) & blank.placed
    return blank.with_cells(shares, _usual_errors(shares, CONCENTRATION), known) if known.any() else None


def _checked_values(
    raw: FloatArray, file_unit: str | None, name: str, wanted: GridRequest, notes: list[str]
) -> FloatArray:
    """The values in SI units and within the layer's range, with NaN for marks and for what is impossible."""
    parameter = wanted.parameter
    physical = PROPERTIES[parameter]
    scale, offset = conversion(file_unit, wanted.quantity.unit, parameter)
    values = raw * scale + offset
    impossible = is_no_data_mark(raw, zero_is_a_mark=wanted.role == WATER and physical.unit in ("psu", "S/m"))
    impossible &= wanted.quantity.find_voids
    if impossible.any():
        infer_voids(name, raw[impossible], "far from all its other values")
    has_no_unit = not (file_unit or wanted.quantity.unit)
    if has_no_unit and (parameter != "thickness_m" or wanted.role in (ICE, SNOW)):
        question_missing_unit(values[np.isfinite(values) & ~impossible], parameter)
    if has_no_unit:
        conclusion = f"its {physical.words} is in {physical.unit}" if physical.unit else "its values are no percentages"
        infer("unit", name, conclusion=conclusion, evidence="it states no unit", override="`unit`")

    slack = _NOISE.get(parameter, 0.0)
    impossible |= np.isfinite(values) & ~((values >= physical.least - slack) & (values <= physical.greatest + slack))
    if impossible.any():
        note = (
            f"{impossible.sum():,} cells hold impossible values, such as {raw[impossible][0]:g}, and are taken as gaps"
        )
        notes.append(note)
        if not (np.isfinite(values) & ~impossible).any():
            raise GridError(f"{note}; check its `unit`")
    values[impossible] = np.nan

    is_land_conductivity = physical.unit == "S/m" and wanted.role != WATER
    if has_no_unit and is_land_conductivity and not (values < _WETTEST_LAND_S_M).any():
        notes.append("it states no unit, and all of it conducts like sea water; if it is in mS/m, add `unit: mS/m`")
    return _clipped(values, wanted, slack, notes)


def _clipped(values: FloatArray, wanted: GridRequest, slack: float, notes: list[str]) -> FloatArray:
    """Clip to the material's range and the campaign's. Only a limit that the user did not state gets a note."""
    least, greatest = wanted.allowed
    low, high = max(least, wanted.quantity.low), min(greatest, wanted.quantity.high)
    too_low = (values < least - slack) & (wanted.quantity.low < low)
    too_high = (values > greatest + slack) & (wanted.quantity.high > high)
    outside = too_low | too_high
    if outside.any():
        span = with_unit(f"{low:g} to {high:g}", PROPERTIES[wanted.parameter].unit)
        notes.append(
            f"{outside.sum():,} cells, such as {values[outside][0]:.3g}, are clipped to this layer's range, {span}"
        )
    return np.clip(values, low, high)


def _errors(values: FloatArray, source: GridFile, window: Window, name: str, wanted: GridRequest) -> FloatArray:
    """Each cell's standard deviation: the number or percentage under `sd`, or else the file's, or else the usual."""
    stated, parameter = wanted.quantity.grid_sd, wanted.parameter
    if match := re.fullmatch(r"(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*(%?)", stated or ""):
        number, percent_sign = match.groups()
        return float(number) * (np.abs(values) / 100 if percent_sign else np.ones(values.shape))
    usual = _usual_errors(values, parameter)
    if source.errors is None and stated:
        raise GridError(f"`sd: {stated}` is no number, percentage, variable of this file, or other file")
    if source.errors is None:
        source.notes.append(f"its {PROPERTIES[parameter].words} has no stated error, so {_usual_text(parameter)}")
        conclusion = f"its {PROPERTIES[parameter].words} has an error of {_usual_size_text(parameter)}"
        infer("errors", name, conclusion=conclusion, evidence="it states none, and that is usual", override="`sd`")
        return usual
    unit = source.errors.unit or source.values.unit or wanted.quantity.unit
    try:
        relative = word_of(unit) == "percent" and parameter != CONCENTRATION
        scale = np.abs(values) / 100 if relative else conversion(unit, None, parameter)[0]
    except GridError as error:
        if stated:
            raise GridError(f"`sd: {stated}`: {error}") from None
        source.notes.append(f"its errors, {source.errors.name}, are in {unit!r} and not used: {_usual_text(parameter)}")
        return usual
    raw_sd = window.read(source.errors.read)
    return np.where((raw_sd >= 0) & ~is_no_data_mark(raw_sd), raw_sd * scale, usual)


def _usual_share_and_least(parameter: str) -> tuple[float, float]:
    """The error that is assumed for a grid that states none: a share of the value, and the least that it may be."""
    usual = judgement.GRID_ERRORS
    return usual.get(parameter) or usual.get(PROPERTIES[parameter].unit) or (judgement.GRID_ERROR_SHARE, 0.0)


def _usual_errors(values: FloatArray, parameter: str) -> FloatArray:
    share, least = _usual_share_and_least(parameter)
    return np.maximum(share * np.abs(values), least)


def _usual_text(parameter: str) -> str:
    return f"{_usual_size_text(parameter)} is assumed; give one with `sd`"


def _usual_size_text(parameter: str) -> str:
    share, least = _usual_share_and_least(parameter)
    parts = []
    if share:
        parts.append(f"{100 * share:g} %")
    if least:
        parts.append(with_unit(f"{least:g}", PROPERTIES[parameter].unit))
    return " and at least ".join(parts)
