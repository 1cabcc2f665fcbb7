"""The sizes of the units that headers and cells may state."""

import math
from typing import Any

import numpy as np

from surfimp.physics.field import FIELD_UNITS

METRES_PER = {"m": 1.0, "km": 1e3, "mi": 1609.344, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "nmi": 1852.0}
HERTZ_PER = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}
_DEGREES_PER = {"deg": 1.0, "rad": 180 / math.pi, "mrad": 0.18 / math.pi}

_FIELD_OFFSETS_DB = {name: unit.zero_dbuv_m for name, unit in FIELD_UNITS.items() if name != "dbua_m"}
# At the receiver's 50 Ω input; the antenna factor is still to be added.
AT_THE_RECEIVER = {"dbuv": 0.0, "dbm": 90 + 10 * math.log10(50)}
_TO_DBUV_M = {name: unit.zero_dbuv_m for name, unit in FIELD_UNITS.items()}
_TO_DBUV_M |= AT_THE_RECEIVER | {"db": 0.0, "w": 0.0, "w_db": 0.0}
LINEAR_FIELD_UNITS = ("uv_m", "mv_m", "v_m", "w")


def to_dbuv_m(value: Any, unit: str) -> Any:
    """A level in this unit as dB(µV/m). NaN where a linear value is not above zero."""
    level_db = 20 * np.log10(np.where(value > 0, value, np.nan)) if unit in LINEAR_FIELD_UNITS else value
    return _TO_DBUV_M[unit] + level_db


def convert(value: float, unit: str, wanted: str) -> float:
    """The value in the wanted unit. ValueError if the two units measure different things."""
    if unit == wanted:
        return value
    for sizes in (METRES_PER, HERTZ_PER, _DEGREES_PER):
        if unit in sizes and wanted in sizes:
            return value * sizes[unit] / sizes[wanted]
    if not any(unit in family and wanted in family for family in (_FIELD_OFFSETS_DB, AT_THE_RECEIVER)):
        raise ValueError("is in a unit of another kind than the rest of its column")
    level_db = float(to_dbuv_m(value, unit)) - _TO_DBUV_M[wanted]
    return 10 ** (min(level_db, 1e3) / 20) if wanted in LINEAR_FIELD_UNITS else level_db
