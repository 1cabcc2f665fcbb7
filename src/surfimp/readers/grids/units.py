"""A grid's unit. A grid with no unit is refused if its values are implausible in the parameter's own."""

import re

import numpy as np

from surfimp.earth.materials import PROPERTIES
from surfimp.earth.materials.base import CONCENTRATION
from surfimp.physics.constants import ZERO_C_K, FloatArray
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.text.headers import squash

# For each unit of a parameter, the spellings of others and their size in it.
_UNITS = {
    "m": {
        "m meter meters metre metres м": 1.0,
        "km kilometer kilometers kilometre kilometres": 1e3,
        "dm decimeter decimeters decimetre decimetres": 0.1,
        "cm centimeter centimeters centimetre centimetres": 0.01,
        "mm millimeter millimeters millimetre millimetres": 1e-3,
        "ft foot feet foots фут футы pied pieds fuss pie pies": 0.3048,
        "in inch inches": 0.0254,
        "yd yard yards": 0.9144,
        "fathom fathoms": 1.8288,
    },
    "S/m": {"sm sm1 siemensm": 1.0, "msm msm1": 1e-3, "mscm mscm1": 0.1, "uscm uscm1": 1e-4},
    "psu": {"psu pss78 pss ppt gkg gkg1 1e3 0001 1": 1.0},
    "°C": {"c degc degreec degreesc celsius degreecelsius degreescelsius k kelvin degk": 1.0},
    "kg/m³": {"kgm3": 1.0, "gcm3": 1e3},
    "": {"1 01 none dimensionless fraction": 1.0, "percent": 0.01},
}
# A length's name may say whose foot it is, and from what level a height counts. The feet differ by under 2 in 100,000.
_WHOSE = r"(?:us|survey|international|intl|int|imperial|british|clarkes?|indian|goldcoast|sears|\d{4})*"
_FROM_WHERE = r"(?:(?:above|relativeto).*|a?msl|asl|(?:navd|ngvd|egm)\d*)?"
_LENGTH = re.compile(f"{_WHOSE}({'|'.join(' '.join(_UNITS['m']).split())}){_WHOSE}{_FROM_WHERE}")
_SHORT_FEET = ("'", "′", "sft", "ift", "fti")
_US_FOOT_M = 1200 / 3937
_EXAMPLES = {"m": "m, cm or ft", "S/m": "S/m or mS/m", "°C": "degC or K", "": "1 or percent"}
_KELVIN = ("k", "kelvin", "degk")
# A grid with no unit is refused if a tenth of its cells exceed these: the thickest floating ice, the saltiest brine,
# and full cover. Beside each is the unit that the message suggests.
_MOST = {"thickness_m": (20.0, "cm"), "conductivity_s_m": (30.0, "mS/m"), CONCENTRATION: (1.5, "percent")}


def word_of(unit: str | None) -> str:
    """A unit as `_UNITS` spells it."""
    if (unit or "").strip().lower() in _SHORT_FEET:
        return "ft"
    word = squash((unit or "").replace("%", "percent"))
    length = _LENGTH.fullmatch(word)
    return length[1] if length else word


def _sizes_in(unit: str) -> dict[str, float]:
    sizes: dict[str, float] = {}
    for spellings, size in _UNITS[unit].items():
        sizes |= dict.fromkeys(spellings.split(), size)
    return sizes


def axis_unit_m(unit: str) -> float | None:
    """The size of an axis's unit, if it is a length. Far from a false origin, it matters whose foot it is."""
    size_m = (_sizes_in("m") | {"100km": 1e5}).get(word_of(unit))
    return _US_FOOT_M if size_m == 0.3048 and re.search("us|survey", squash(unit)) else size_m


def conversion(file_unit: str | None, stated_unit: str | None, parameter: str) -> tuple[float, float]:
    """The scale and the offset from a grid's unit, as its file or the campaign states it, to the parameter's.

    A raster that names no unit has None for `file_unit`, and is taken to be in the parameter's unit.
    """
    unit = PROPERTIES[parameter].unit
    sizes = _sizes_in(unit)
    if stated_unit and word_of(stated_unit) not in sizes:
        raise GridError(f"`unit: {stated_unit}` is no unit of this parameter; use {unit or 1}, or another of its kind")

    conversions = []
    for word in (word_of(stated_unit), word_of(file_unit)):
        if word in sizes:
            zero = ZERO_C_K if word in _KELVIN else 0.0
            conversions.append((sizes[word], -zero))
    if len(set(conversions)) > 1:
        raise GridError(f"`unit: {stated_unit}` contradicts the file's own, {file_unit}")
    if conversions:
        return conversions[0]
    if file_unit:
        cause = f"its unit, {file_unit!r}, is not one of this parameter; check `variable`"
        if any(word_of(file_unit) in _sizes_in(other) for other in _UNITS):
            raise GridError(cause)
        known = _EXAMPLES.get(unit, unit)
        raise GridError(f"{cause}, or if it is another name for {known}, give that with `unit`")
    if file_unit is not None and unit:
        raise GridError(f"it states no unit; check `variable`, or give the unit, as in `unit: {unit}`")
    return 1.0, 0.0


def question_missing_unit(values: FloatArray, parameter: str) -> None:
    """Refuse a grid with no unit whose known `values` are too large to be in the parameter's unit."""
    most, likelier = _MOST.get(parameter.removeprefix("vertical_"), (np.inf, ""))
    if len(values) and np.quantile(values, 0.9) > most:
        raise GridError(
            f"it states no unit, and {values.max():.3g} is too much for {PROPERTIES[parameter].unit or 'a share'}; "
            f"give one, as in `unit: {likelier}`"
        )
