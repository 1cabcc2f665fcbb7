"""What a ground can be made of. A new material is a module that defines a `Material`, and one entry in MATERIALS.

docs/materials.md gives the sources and ranges.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from surfimp.earth.materials import forest, ice, plain, snow, water
from surfimp.earth.materials.base import CONCENTRATION, COVERS, OF_SALT_WATER, Values
from surfimp.physics.layers import Layer

PLAIN, FOREST = "plain", "forest"
MATERIALS = {
    PLAIN: plain.PLAIN_MEDIUM,
    "snow": snow.DRY_SNOW,
    "fresh_ice": ice.FRESH_ICE,
    "lake_ice": ice.LAKE_ICE,
    "sea_ice": ice.SEA_ICE,
    "slush": snow.SLUSH,
    "water": water.ANY_WATER,
    "sea_water": water.SEA_WATER,
    FOREST: forest.FOREST,
}
PROPERTIES = {name: own for material in reversed(MATERIALS.values()) for name, own in material.properties.items()}
"""What each parameter's name means in any material: its words, its unit and its widest range."""
PROPERTIES |= OF_SALT_WATER


# Moist soil's conduction outweighs this below a few megahertz.
_THAWED_PERMITTIVITY = 20.0
_COVER_LAYERS: dict[str, Callable[..., Layer]] = {
    "canopy_m": forest.canopy,
    "slush_m": lambda depth_m, siemens: Layer(depth_m, snow.SLUSH_PERMITTIVITY, siemens),
    "fresh_m": lambda depth_m, siemens: Layer(depth_m, water.WATER_PERMITTIVITY, siemens),
    "thawed_m": lambda depth_m, siemens: Layer(depth_m, _THAWED_PERMITTIVITY, siemens),
}


def layers_of(material: str, values: Values, frequency_hz: Any) -> list[Layer]:
    """The material's plane layers under its covers, less any that are stated to have no thickness."""
    covers = [
        _COVER_LAYERS[depth](values[depth], *(values[name] for name in names))
        for depth, names in COVERS.items()
        if depth in values
    ]
    stack = covers + MATERIALS[material].layers(values, frequency_hz)
    if CONCENTRATION in values:
        stack[-1] = replace(stack[-1], concentration=values[CONCENTRATION])
    return [layer for layer in stack if not (isinstance(layer.thickness_m, float) and layer.thickness_m == 0)]
