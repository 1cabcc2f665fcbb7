"""What a ground can be made of. A new material is a `Material` in `kinds`, and one entry in MATERIALS.

docs/materials.md gives the sources and ranges.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from surfimp.earth.materials import kinds
from surfimp.earth.materials.base import CONCENTRATION, COVERS, OF_SALT_WATER, Property, Values
from surfimp.physics.layers import Layer

PLAIN, FOREST = "plain", "forest"
MATERIALS = {
    PLAIN: kinds.PLAIN_MEDIUM,
    "snow": kinds.DRY_SNOW,
    "fresh_ice": kinds.FRESH_ICE,
    "lake_ice": kinds.LAKE_ICE,
    "sea_ice": kinds.SEA_ICE,
    "slush": kinds.SLUSH,
    "water": kinds.ANY_WATER,
    "sea_water": kinds.SEA_WATER,
    FOREST: kinds.FOREST,
}


def _all_properties() -> dict[str, Property]:
    """Where materials share a parameter's name, the first of MATERIALS defines it."""
    properties: dict[str, Property] = {}
    for material in reversed(MATERIALS.values()):
        properties |= material.properties
    return properties | OF_SALT_WATER


PROPERTIES = _all_properties()
"""What each parameter's name means in any material: its words, its unit and its widest range."""


# Moist soil's conduction outweighs this below a few megahertz.
_THAWED_PERMITTIVITY = 20.0
_COVER_LAYERS: dict[str, Callable[..., Layer]] = {
    "canopy_m": kinds.canopy,
    "slush_m": lambda depth_m, conductivity_s_m: Layer(depth_m, kinds.SLUSH_PERMITTIVITY, conductivity_s_m),
    "fresh_m": lambda depth_m, conductivity_s_m: Layer(depth_m, kinds.WATER_PERMITTIVITY, conductivity_s_m),
    "thawed_m": lambda depth_m, conductivity_s_m: Layer(depth_m, _THAWED_PERMITTIVITY, conductivity_s_m),
}


def layers_of(material: str, values: Values, frequency_hz: Any) -> list[Layer]:
    """The material's plane layers under its covers, less any that are stated to have no thickness."""
    stack = []
    for depth_name, property_names in COVERS.items():
        if depth_name in values:
            properties = [values[name] for name in property_names]
            stack.append(_COVER_LAYERS[depth_name](values[depth_name], *properties))
    stack += MATERIALS[material].layers(values, frequency_hz)
    if CONCENTRATION in values:
        stack[-1] = replace(stack[-1], concentration=values[CONCENTRATION])
    return [layer for layer in stack if not (isinstance(layer.thickness_m, float) and layer.thickness_m == 0)]
