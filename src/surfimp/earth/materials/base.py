"""How a material is described: its parameters, their ranges, and the plane layers that they give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from surfimp.physics.layers import Layer

Values = Mapping[str, Any]
"""A material's parameters by name. Each may be an array."""
SAMPLE, CAPACITANCE_CELL = "a sample's conductivity or salinity", "a sample in a capacitance cell"
PUBLISHED = "a published value"


@dataclass(frozen=True)
class Property:
    """One parameter of a material. `least` and `greatest` bound where the material's formulas hold."""

    words: str
    unit: str
    least: float
    greatest: float
    useful_ratio: float
    """An interval is useful while its ends differ by no more than this factor."""
    measured_by: str = ""
    """How a crew would measure it; "" if that depends on the layer's role."""
    default: Any = None
    """As it would be written in a campaign file."""
    required: bool = False
    local: bool = False
    """It may change from place to place, in sections and maps."""

    def but(self, **changes: Any) -> "Property":
        return replace(self, **changes)


# A thickness known to a factor of 2 is the least that a crew can use. δ goes as 1/√σ, hence the 4.
THICKNESS = Property("thickness", "m", 0, 1e4, 2, local=True)
PERMITTIVITY = Property("permittivity", "", 1, 1e4, 1.5, CAPACITANCE_CELL)
CONDUCTIVITY = Property("conductivity", "S/m", 0, 1e8, 4)
SALINITY = Property("salinity", "psu", 0, 120, 2, "a melted core")
TEMPERATURE = Property("temperature", "°C", -50, 40, 2, "a thermometer on the ice, under the snow")
# Any layer may have these on it, top down: trees, slush, or a fresher or thawed layer. Each has properties of its own.
COVERS = {
    "canopy_m": ("canopy_permittivity", "canopy_conductivity_s_m"),
    "slush_m": ("slush_conductivity_s_m",),
    "fresh_m": ("fresh_conductivity_s_m",),
    "thawed_m": ("thawed_conductivity_s_m",),
}


def _covers_by_property() -> dict[str, str]:
    covers = {}
    for depth_name, property_names in COVERS.items():
        covers.update(dict.fromkeys(property_names, depth_name))
    return covers


COVER_OF = _covers_by_property()
"""For each property of a cover, the name of that cover's depth."""
_COVER_PROPERTIES = {
    "slush_m": Property("slush depth", "m", 0, 10, 2, "a ruler, under the snow"),
    "slush_conductivity_s_m": Property("slush conductivity", "S/m", 0, 100, 4, SAMPLE),
    "fresh_m": Property("fresher layer's depth", "m", 0, 1e3, 2, "a conductivity probe, lowered through a hole"),
    "fresh_conductivity_s_m": Property("fresher layer's conductivity", "S/m", 0, 100, 4, SAMPLE),
    "canopy_m": Property("canopy's height", "m", 0, 100, 2, "a clinometer"),
    "canopy_permittivity": Property("canopy's vertical permittivity", "", 1, 5, 1.5, PUBLISHED),
    "canopy_conductivity_s_m": Property("canopy's vertical conductivity", "S/m", 0, 0.01, 4, PUBLISHED),
    "thawed_m": Property("thawed top's depth", "m", 0, 50, 2, "a frost probe"),
    "thawed_conductivity_s_m": Property("thawed top's conductivity", "S/m", 0, 100, 4, SAMPLE),
}
CONCENTRATION = "concentration"
BROKEN = {CONCENTRATION: Property("concentration", "", 0, 1, 1.3, "a satellite image or an ice chart")}
"""Ice may cover only this share of the water. What lies on it covers that share too."""
OF_SALT_WATER = {"salinity_psu": SALINITY, "temperature_c": TEMPERATURE}


@dataclass(frozen=True)
class Material:
    layers: Callable[[Values, Any], list[Layer]]
    """From values and a frequency in Hz to plane layers, top down."""
    specific_properties: Mapping[str, Property]
    """Its parameters, other than the thickness and those of covers."""
    role: str = ""
    """The role of every layer that is made of it. A plain layer's follows from its name and its properties."""
    from_salinity: bool = False
    """Its conductivity may be given as a salinity and a temperature."""
    screens: bool = False
    """It is a conducting sheet, which can hide the ice under it."""
    brine: str = ""
    """`stated` if its `conductivity_s_m` is that of its brine, and `modelled` if it has brine without one."""

    @property
    def properties(self) -> dict[str, Property]:
        """All its parameters: the thickness, which is inf for the half-space, then its own, then those of covers."""
        return {"thickness_m": THICKNESS, **self.specific_properties, **_COVER_PROPERTIES}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.properties)

    def range_of(self, name: str) -> tuple[float, float]:
        definition = (OF_SALT_WATER | self.properties)[name]
        return definition.least, definition.greatest
