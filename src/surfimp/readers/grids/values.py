"""One parameter's grid, in its SI unit and with its errors."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from surfimp.campaign.layers import Quantity
from surfimp.earth import judgement
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.materials.base import CONCENTRATION
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Field
from surfimp.earth.roles import ICE, SNOW, WATER
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import Band, GridError, GridFile
from surfimp.readers.grids.marks import marked
from surfimp.readers.grids.opening import opened
from surfimp.readers.grids.units import conversion, question_missing_unit, word_of
from surfimp.readers.grids.window import Window, window_of
from surfimp.wording import count_text, with_unit

# Packing and a radar's noise take a value this far out of its range. Anything farther is a mark for a gap.
_NOISE = {"thickness_m": 0.5, CONCENTRATION: 0.02}
_NO_THICKNESS = re.compile(r"freeboard|dra(f|ugh)t|\bsifb\b")
# Only sea water and brine conduct better.
_WETTEST_LAND_S_M = 0.5


class Wanted(NamedTuple):
    """What a grid is read for."""

    quantity: Quantity
    parameter: str
    role: str
    """Of its layer."""
    allowed: tuple[float, float]
    """The range that a typed number would be held to."""
    disc: Disc | None
    """The area that is needed, or None for all."""


class ReadGrid(NamedTuple):
    field: Field
    unit: str | None
    """As the file or the campaign states it."""
    concentration: Field | None
    """On the same cells, if the file has one and it is not the parameter itself."""
    thickness_of: str | None


def read_grid(path: Path, name: str, wanted: Wanted, notes: list[str], of_errors: bool = False) -> ReadGrid | None:
    """None if it has no value on the disc. It adds to `notes` what a user should know. Bad input raises GridError."""
    with opened(path, name, wanted.quantity, of_errors) as source:
        window = window_of(source, wanted.disc)
        found = window and _read(source, window, name, wanted, of_errors)
    notes += source.notes
    return found


def with_errors(field: Field, errors: Field, parameter: str, notes: list[str]) -> Field:
    """With the values of another file, taken at the same places, as its errors."""
    sd, _, away = errors.at(*field.places())
    known = field.gaps == 0
    if not (covered := away == 0)[known].any():
        raise GridError(f"its `sd`, {errors.name}, has no values where it has")
    if missing := int((known & ~covered).sum()):
        notes.append(f"{errors.name} leaves out {count_text(missing, 'cell')}, so there {_usual_text(parameter)}")
    return field.with_cells(field.bands[0], np.where(covered, sd, _usual_errors(field.bands[0], parameter)), known)


def _read(source: GridFile, window: Window, name: str, wanted: Wanted, of_errors: bool) -> ReadGrid | None:
    quantity, parameter, notes = wanted.quantity, wanted.parameter, source.notes
    of_ice = parameter == "thickness_m" and wanted.role == ICE and not of_errors
    if of_ice and (_NO_THICKNESS.search(source.description) or "surface_snow" in source.description):
        raise GridError(f"{source.values.name} is a freeboard, a draught or a depth of snow; name the ice's thickness")
    blank = window.field(source, name)
    unit = source.values.unit or quantity.unit
    if of_errors:
        # Its own unit comes first, and a difference of kelvins needs no offset.
        values = window.read(source.values.read) * conversion(unit, None, parameter)[0]
        values = np.where(marked(values, False) | (values < 0), np.nan, values)
    else:
        values = _values(window.read(source.values.read), source.values.unit, wanted, notes)
    known = np.isfinite(values) & blank.placed
    errors = values * 0 if of_errors else _errors(values, source, window, wanted)
    concentration = None
    if of_ice and source.concentration:
        concentration = _concentration(source.concentration, window, blank, notes)
    if not known.any() and concentration is None:
        return None
    return ReadGrid(blank.with_cells(values, errors, known), unit, concentration, source.thickness_of)


def _concentration(band: Band, window: Window, blank: Field, notes: list[str]) -> Field | None:
    wanted = Wanted(Quantity(grid=band.name), CONCENTRATION, ICE, (0, 1), None)
    try:
        shares = _values(window.read(band.read), band.unit, wanted, notes)
    except GridError as error:
        notes.append(f"its concentration, {band.name}, is not used: {error}")
        return None
    known = np.isfinite(shares) & blank.placed
    return blank.with_cells(shares, _usual_errors(shares, CONCENTRATION), known) if known.any() else None


def _values(raw: FloatArray, own_unit: str | None, wanted: Wanted, notes: list[str]) -> FloatArray:
    """In SI units, with NaN for whatever is no value, and held to the range that a typed number would be."""
    quantity, parameter, own = wanted.quantity, wanted.parameter, PROPERTIES[wanted.parameter]
    scale, offset = conversion(own_unit, quantity.unit, parameter)
    wild = marked(raw, zero_is_a_mark=wanted.role == WATER and own.unit in ("psu", "S/m"))
    values, slack = raw * scale + offset, _NOISE.get(parameter, 0.0)
    if not (own_unit or quantity.unit) and (parameter != "thickness_m" or wanted.role in (ICE, SNOW)):
        question_missing_unit(values[np.isfinite(values) & ~wild], parameter)
    wild |= np.isfinite(values) & ~((values >= own.least - slack) & (values <= own.greatest + slack))
    if wild.any():
        notes.append(f"{wild.sum():,} cells hold impossible values, such as {raw[wild][0]:g}, and are taken as gaps")
        if not (np.isfinite(values) & ~wild).any():
            raise GridError(f"{notes[-1]}; check its `unit`")
    values[wild] = np.nan
    if (
        own.unit == "S/m"
        and wanted.role != WATER
        and not (own_unit or quantity.unit)
        and not (values < _WETTEST_LAND_S_M).any()
    ):
        notes.append("it states no unit, and all of it conducts like sea water; if it is in mS/m, add `unit: mS/m`")
    low, high = max(wanted.allowed[0], quantity.low), min(wanted.allowed[1], quantity.high)
    clipped = (values < wanted.allowed[0] - slack) & (quantity.low < low) | (values > wanted.allowed[1] + slack) & (
        quantity.high > high
    )
    if clipped.any():
        span = with_unit(f"{low:g} to {high:g}", own.unit)
        notes.append(
            f"{clipped.sum():,} cells, such as {values[clipped][0]:.3g}, are clipped to this layer's range, {span}"
        )
    return np.clip(values, low, high)


def _errors(values: FloatArray, source: GridFile, window: Window, wanted: Wanted) -> FloatArray:
    stated, parameter = wanted.quantity.grid_sd, wanted.parameter
    if number := re.fullmatch(r"(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*(%?)", stated or ""):
        return float(number[1]) * (np.abs(values) / 100 if number[2] else np.ones(values.shape))
    usual = _usual_errors(values, parameter)
    if source.errors is None and stated:
        raise GridError(f"`sd: {stated}` is no number, percentage, variable of this file, or other file")
    if source.errors is None:
        source.notes.append(f"its {PROPERTIES[parameter].words} has no stated error, so {_usual_text(parameter)}")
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
    own = window.read(source.errors.read)
    return np.where((own >= 0) & ~marked(own, False), own * scale, usual)


def _usual(parameter: str) -> tuple[float, float]:
    usual = judgement.GRID_ERRORS
    return usual.get(parameter) or usual.get(PROPERTIES[parameter].unit) or (judgement.GRID_ERROR_SHARE, 0.0)


def _usual_errors(values: FloatArray, parameter: str) -> FloatArray:
    share, least = _usual(parameter)
    return np.maximum(share * np.abs(values), least)


def _usual_text(parameter: str) -> str:
    share, least = _usual(parameter)
    parts = [f"{100 * share:g} %" * bool(share), with_unit(f"{least:g}", PROPERTIES[parameter].unit) * bool(least)]
    return f"{' and at least '.join(filter(None, parts))} is assumed; give one with `sd`"
