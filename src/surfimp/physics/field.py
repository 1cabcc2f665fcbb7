"""From the attenuation function to field strength."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from surfimp.physics.constants import wavenumber_rad_m

Antenna = Literal["whip", "loop"]


class FieldUnit(NamedTuple):
    """A unit of field strength. `zero_dbuv_m` is the field that reads 0 dB in it, or 1 if it is linear."""

    symbol: str
    zero_dbuv_m: float
    linear: bool


FIELD_UNITS = {
    "uv_m": FieldUnit("µV/m", 0.0, True),
    "mv_m": FieldUnit("mV/m", 60.0, True),
    "v_m": FieldUnit("V/m", 120.0, True),
    "dbuv_m": FieldUnit("dBµV/m", 0.0, False),
    "dbmv_m": FieldUnit("dBmV/m", 60.0, False),
    "dbv_m": FieldUnit("dBV/m", 120.0, False),
    # A magnetic field stands for the electric one that it has in a plane wave.
    "dbua_m": FieldUnit("dBµA/m", 20 * math.log10(376.730313), False),
}


def near_field_factor(frequency_hz: Any, distance_m: Any, antenna: Antenna = "whip") -> Any:
    """N: 1 + i/(k0 d) − 1/(k0 d)² for a whip, which reads E_z; 1 + i/(k0 d) for a loop, which reads H_φ."""
    inverse = 1 / (wavenumber_rad_m(frequency_hz) * distance_m)
    return 1 + 1j * inverse - (inverse**2 if antenna == "whip" else 0)


def field_dbuv_m(distance_m: Any, relative_field: Any, level_db: Any = 0.0) -> Any:
    """20 log10(3e8/d · |W N|) + level. Level 0 is 1 kW from a short monopole."""
    return 20 * np.log10(3e8 / distance_m * np.abs(relative_field)) + level_db


def unattenuated_mv_m(level_db: Any) -> Any:
    """The inverse-distance field at 1 km: the mast's far field there, were the ground a perfect conductor."""
    return 300 * 10 ** (level_db / 20)


def emrp_w(level_db: Any) -> Any:
    """The effective monopole radiated power: that with which a short monopole would give this level."""
    return 1000 * 10 ** (level_db / 10)


def dipole_factor(frequency_hz: float, distance_m: Any, height_m: Any, antenna: Antenna) -> Any:
    """N at a height: the exact field over a perfect conductor, over the small-angle W there.

    Far from the mast it is cos³ of the angle of elevation for a whip, and cos² for a loop.
    """
    if not np.any(height_m):
        return near_field_factor(frequency_hz, distance_m, antenna)
    slant_m = np.hypot(distance_m, height_m)
    cosine = distance_m / slant_m
    near = near_field_factor(frequency_hz, slant_m, antenna)
    pattern = cosine**2 + (3 * cosine**2 - 2) * (near - 1) if antenna == "whip" else cosine * near
    lag_m = slant_m - distance_m - height_m**2 / (2 * distance_m)
    return cosine * pattern * np.exp(1j * wavenumber_rad_m(frequency_hz) * lag_m)
