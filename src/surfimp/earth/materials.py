"""What a ground can be made of. A new material is one function and one entry in MATERIALS.

docs/materials.md gives the sources and ranges. Defaults are written as in a campaign file.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surfimp.earth.roles import ICE, SNOW, WATER
from surfimp.physics.layers import Layer
from surfimp.physics.materials import brine_conductivity_s_m, brine_volume, dry_snow_permittivity, pure_ice

Values = Mapping[str, Any]
"""A material's parameters by name. Each may be an array."""


@dataclass(frozen=True)
class Property:
    """What a parameter's name means, in any material."""

    words: str
    unit: str
    least: float
    greatest: float
    useful_ratio: float
    """An interval is useful while its ends differ by no more than this factor."""
    measured_by: str = ""
    """Unless that depends on the layer's role."""


_SAMPLE, _CELL = "a sample's conductivity or salinity", "a sample in a capacitance cell"
# A thickness known to a factor of 2 is the least that a crew can use. δ goes as 1/√σ, hence the 4.
PROPERTIES = {
    "thickness_m": Property("thickness", "m", 0, 1e4, 2),
    "permittivity": Property("permittivity", "", 1, 1e4, 1.5, _CELL),
    "conductivity_s_m": Property("conductivity", "S/m", 0, 1e8, 4),
    "vertical_permittivity": Property("vertical permittivity", "", 1, 1e4, 1.5, _CELL),
    "vertical_conductivity_s_m": Property("vertical conductivity", "S/m", 0, 1e8, 4, _SAMPLE),
    "density_kg_m3": Property("density", "kg/m³", 0, 917, 1.5, "a weighed sample"),
    "salinity_psu": Property("salinity", "psu", 0, 120, 2, "a melted core"),
    "temperature_c": Property("temperature", "°C", -50, 40, 2, "a thermometer on the ice, under the snow"),
    "drainage": Property("drainage", "", 0, 1, 2, "a core, melted in slices"),
    "brine_exponent": Property("brine exponent", "", 1, 4, 1.2, _CELL),
    "anisotropy": Property("anisotropy", "", 1, 100, 2, _CELL),
    "brine_permittivity": Property("permittivity per unit of brine", "", 0, 1e4, 2, _CELL),
    "slush_m": Property("slush depth", "m", 0, 10, 2, "a ruler, under the snow"),
    "slush_conductivity_s_m": Property("slush conductivity", "S/m", 0, 100, 4, _SAMPLE),
    "fresh_m": Property("fresher layer's depth", "m", 0, 1e3, 2, "a conductivity probe, lowered through a hole"),
    "fresh_conductivity_s_m": Property("fresher layer's conductivity", "S/m", 0, 100, 4, _SAMPLE),
}
# Any layer may have slush on it, or a fresher layer at its top. Each depth goes with its conductivity.
COVERS = {"slush_m": "slush_conductivity_s_m", "fresh_m": "fresh_conductivity_s_m"}
# Wet snow is about a third water. In both covers conduction outweighs the permittivity.
_SLUSH_PERMITTIVITY, _WATER_PERMITTIVITY = 30.0, 80.0


@dataclass(frozen=True)
class Material:
    """Every material also has `thickness_m`, which is inf for the half-space."""

    layers: Callable[[Values, Any], list[Layer]]
    """From values and a frequency in Hz to plane layers, top down."""
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Where the formulas hold, if that is narrower than what is possible."""
    local: tuple[str, ...] = ()
    """What may change from place to place in sections and maps, beside the thickness."""
    role: str = ""
    """Of every layer that is made of it. A plain layer's follows from its name and its properties."""
    from_salinity: bool = False
    """Its conductivity may be given as a salinity and a temperature."""

    @property
    def names(self) -> tuple[str, ...]:
        own = {"thickness_m", *self.required, *self.optional, *self.defaults, *COVERS, *COVERS.values()}
        return tuple(name for name in PROPERTIES if name in own)

    def range_of(self, name: str) -> tuple[float, float]:
        return self.ranges.get(name, (PROPERTIES[name].least, PROPERTIES[name].greatest))


def layers_of(material: str, values: Values, frequency_hz: Any) -> list[Layer]:
    """The material's plane layers under its covers, less any that are stated to have no thickness."""
    covers = [
        Layer(values[depth], permittivity, values[COVERS[depth]])
        for depth, permittivity in zip(COVERS, (_SLUSH_PERMITTIVITY, _WATER_PERMITTIVITY), strict=True)
        if depth in values
    ]
    stack = covers + MATERIALS[material].layers(values, frequency_hz)
    return [layer for layer in stack if not (isinstance(layer.thickness_m, float) and layer.thickness_m == 0)]


def _plain(values: Values, frequency_hz: Any) -> list[Layer]:
    own = (values["permittivity"], values.get("conductivity_s_m", 0.0), *map(values.get, _ELECTRICAL[2:]))
    return [Layer(values["thickness_m"], *own)]


def _snow(values: Values, frequency_hz: Any) -> list[Layer]:
    return [Layer(values["thickness_m"], dry_snow_permittivity(values["density_kg_m3"]), 0.0)]


def _ice(values: Values, frequency_hz: Any) -> list[Layer]:
    high, relaxing, loss_s_m = pure_ice(frequency_hz, values["temperature_c"])
    permittivity, brine_s_m = values.get("permittivity", high), values.get("conductivity_s_m", 0.0)
    return [Layer(values["thickness_m"], permittivity + relaxing, loss_s_m + brine_s_m)]


# Slices from the top down, thinner where the brine grows fastest; and each one's salinity over the mean, as in the
# 28 winter cores of MOSAiC: in first-year ice, and in second-year ice that a summer has drained.
_SLICE_EDGES = (0.0, 0.4, 0.7, 0.88, 1.0)
_FIRST_YEAR, _DRAINED = (0.96, 0.94, 0.98, 1.3), (0.24, 0.79, 1.75, 2.85)
# Sea water freezes here, and in winter the temperature runs straight from the top of the ice to this.
_BOTTOM_C = -1.8


def _sea_ice(values: Values, frequency_hz: Any) -> list[Layer]:
    layers = []
    for top, bottom, young, old in zip(_SLICE_EDGES, _SLICE_EDGES[1:], _FIRST_YEAR, _DRAINED, strict=False):
        salinity = young + (old - young) * values["drainage"]
        temperature_c = values["temperature_c"] + (_BOTTOM_C - values["temperature_c"]) * (top + bottom) / 2
        brine = brine_volume(salinity * values["salinity_psu"], temperature_c)
        high, relaxing, loss_s_m = pure_ice(frequency_hz, temperature_c)
        upright_s_m = brine_conductivity_s_m(temperature_c) * brine ** values["brine_exponent"]
        layers.append(
            Layer(
                values["thickness_m"] * (bottom - top),
                high + relaxing + values["brine_permittivity"] * brine,
                loss_s_m + upright_s_m / values["anisotropy"],
                vertical_conductivity_s_m=loss_s_m + upright_s_m,
            )
        )
    return layers[-1:] if np.all(np.isinf(values["thickness_m"])) else layers


PLAIN = "plain"
_ELECTRICAL = ("permittivity", "conductivity_s_m", "vertical_permittivity", "vertical_conductivity_s_m")
_FROZEN = {"temperature_c": (-50.0, 0.0)}
_CONDUCTING: dict[str, Any] = {"local": ("conductivity_s_m",), "from_salinity": True}
MATERIALS = {
    PLAIN: Material(_plain, _ELECTRICAL[:2], _ELECTRICAL[2:], local=_ELECTRICAL, from_salinity=True),
    "snow": Material(_snow, role=SNOW, defaults={"density_kg_m3": {"value": 300, "sd": 60, "min": 50, "max": 550}}),
    "fresh_ice": Material(_ice, role=ICE, defaults={"temperature_c": -10}, ranges=_FROZEN),
    "lake_ice": Material(
        _ice,
        role=ICE,
        optional=("conductivity_s_m",),
        defaults={"permittivity": {"value": 3.5, "sd": 0.3}, "temperature_c": -10},
        ranges=_FROZEN,
    ),
    "sea_ice": Material(
        _sea_ice,
        role=ICE,
        defaults={
            "salinity_psu": {"value": 4, "sd": 2.2, "min": 0.3, "max": 15},
            "temperature_c": {"value": -11, "sd": 5},
            "drainage": {"min": 0, "max": 1},
            "brine_exponent": {"value": 2.1, "sd": 0.4},
            "anisotropy": {"value": 3, "sd": 2},
            "brine_permittivity": {"value": 100, "sd": 80},
        },
        ranges={"temperature_c": (-22.9, -0.5), "salinity_psu": (0.0, 30.0)},
    ),
    "slush": Material(
        _plain,
        role=SNOW,
        defaults={"permittivity": _SLUSH_PERMITTIVITY, "conductivity_s_m": {"min": 0.1, "max": 5}},
        **_CONDUCTING,
    ),
    "water": Material(
        _plain, ("conductivity_s_m",), role=WATER, defaults={"permittivity": _WATER_PERMITTIVITY}, **_CONDUCTING
    ),
    "sea_water": Material(
        _plain,
        role=WATER,
        defaults={"permittivity": _WATER_PERMITTIVITY, "conductivity_s_m": {"value": 2.7, "sd": 0.3}},
        **_CONDUCTING,
    ),
}
