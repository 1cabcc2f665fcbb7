"""Physical constants and array types."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]

SPEED_OF_LIGHT_M_S = 299_792_458.0
VACUUM_PERMITTIVITY_F_M = 8.8541878128e-12
EFFECTIVE_EARTH_RADIUS_M = 4 / 3 * 6_371_000.0
ZERO_C_K = 273.15
DB_PER_NEPER = 20 / math.log(10)


def wavenumber_rad_m(frequency_hz: Any) -> Any:
    """Free-space wavenumber k0 = ω/c, of a number or an array."""
    return 2 * math.pi / SPEED_OF_LIGHT_M_S * frequency_hz
