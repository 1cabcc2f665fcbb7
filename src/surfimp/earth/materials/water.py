"""Water of any salinity, and sea water at its freezing point."""

from surfimp.earth.materials.base import CONDUCTIVITY, PERMITTIVITY, Material
from surfimp.earth.materials.plain import plain_layers
from surfimp.earth.roles import WATER

WATER_PERMITTIVITY = 80.0
_PERMITTIVITY = {"permittivity": PERMITTIVITY.but(default=WATER_PERMITTIVITY)}

ANY_WATER = Material(
    plain_layers,
    _PERMITTIVITY | {"conductivity_s_m": CONDUCTIVITY.but(required=True, local=True)},
    WATER,
    from_salinity=True,
)
SEA_WATER = Material(
    plain_layers,
    _PERMITTIVITY | {"conductivity_s_m": CONDUCTIVITY.but(default={"value": 2.7, "sd": 0.3}, local=True)},
    WATER,
    from_salinity=True,
)
