"""Dry snow, and snow that salt water has flooded."""

from typing import Any

from surfimp.earth import judgement
from surfimp.earth.materials.base import CONDUCTIVITY, PERMITTIVITY, Material, Property, Values
from surfimp.earth.materials.plain import plain_layers
from surfimp.earth.roles import SNOW
from surfimp.physics.layers import Layer
from surfimp.physics.materials import dry_snow_permittivity

SETTLED_SNOW_KG_M3 = 300
# Wet snow is about a third water. Its conduction outweighs this anyway.
SLUSH_PERMITTIVITY = 30.0


def _snow(values: Values, frequency_hz: Any) -> list[Layer]:
    return [Layer(values["thickness_m"], dry_snow_permittivity(values["density_kg_m3"]), 0.0)]


_DENSITY = {"value": SETTLED_SNOW_KG_M3, "sd": 60, "min": 50, "max": 550}
DRY_SNOW = Material(
    _snow, {"density_kg_m3": Property("density", "kg/m³", 0, 917, 1.5, "a weighed sample", _DENSITY)}, SNOW
)
SLUSH = Material(
    plain_layers,
    {
        "permittivity": PERMITTIVITY.but(default=SLUSH_PERMITTIVITY),
        "conductivity_s_m": CONDUCTIVITY.but(
            default=dict(zip(("min", "max"), judgement.SLUSH[2], strict=True)), local=True
        ),
    },
    SNOW,
    from_salinity=True,
    screens=True,
)
