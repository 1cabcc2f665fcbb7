"""A grid's unit. It is never guessed, and values that belie it are questioned."""

import numpy as np

from surfimp.earth.materials import PROPERTIES
from surfimp.earth.materials.base import CONCENTRATION
from surfimp.physics.constants import ZERO_C_K, FloatArray
from surfimp.readers.grids.grid_file import GridError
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
    "": {"1 01 none dimensionless fraction": 1.0, "percent": 0.01},
}
_KELVIN = ("k", "kelvin", "degk")
# With no unit stated, a tenth of the cells may not pass these: the thickest floating ice, the saltiest brine, and all
# of a cell. Each goes with the unit that is likelier then.
_MOST = {"thickness_m": (20.0, "cm"), "conductivity_s_m": (30.0, "mS/m"), CONCENTRATION: (1.5, "percent")}


def word_of(unit: str | None) -> str:
    return squash((unit or "").replace("%", "percent"))


def conversion(own: str | None, stated: str | None, parameter: str) -> tuple[float, float]:
    """Scale and offset. A GeoTIFF that names no unit is in that of the parameter's own name, as any number there is."""
    unit = PROPERTIES[parameter].unit
    sizes = {word: size for words, size in _UNITS[unit].items() for word in words.split()}
    found = [(sizes[word], -ZERO_C_K * (word in _KELVIN)) for word in map(word_of, (stated, own)) if word in sizes]
    if stated and word_of(stated) not in sizes:
        raise GridError(f"`unit: {stated}` is no unit of this parameter; use {unit or 1}, or another of its kind")
    if len(set(found)) > 1:
        raise GridError(f"`unit: {stated}` contradicts the file's own, {own}")
    if not found and own is not None and (own or unit):
        told = f"its unit, {own!r}, is not one of this parameter" if own else "it states no unit"
        raise GridError(f"{told}; check `variable`, or give the unit, as in `unit: {unit or 1}`")
    return found[0] if found else (1.0, 0.0)


def question_missing_unit(values: FloatArray, parameter: str) -> None:
    """Of a file that states none. `values` are its known ones."""
    most, likelier = _MOST.get(parameter.removeprefix("vertical_"), (np.inf, ""))
    if len(values) and np.quantile(values, 0.9) > most:
        raise GridError(
            f"it states no unit, and {values.max():.3g} is too much for {PROPERTIES[parameter].unit or 'a share'}; "
            f"give one, as in `unit: {likelier}`"
        )
