"""Each material: a plain medium, water, snow and slush, three kinds of ice, and forest."""

from typing import Any

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.materials.base import (
    BROKEN,
    CAPACITANCE_CELL,
    CONDUCTIVITY,
    PERMITTIVITY,
    PUBLISHED,
    SALINITY,
    SAMPLE,
    TEMPERATURE,
    Material,
    Property,
    Values,
)
from surfimp.earth.roles import CANOPY, ICE, SNOW, WATER
from surfimp.physics.layers import Layer
from surfimp.physics.materials import brine_conductivity_s_m, brine_volume, dry_snow_permittivity, pure_ice


def plain_layers(values: Values, frequency_hz: Any) -> list[Layer]:
    vertical = values.get("vertical_permittivity"), values.get("vertical_conductivity_s_m")
    # A conductivity that has only a `chance` may be absent.
    return [Layer(values["thickness_m"], values["permittivity"], values.get("conductivity_s_m", 0.0), *vertical)]


PLAIN_MEDIUM = Material(
    plain_layers,
    {
        "permittivity": PERMITTIVITY.but(required=True, local=True),
        "conductivity_s_m": CONDUCTIVITY.but(required=True, local=True),
        "vertical_permittivity": PERMITTIVITY.but(words="vertical permittivity", local=True),
        "vertical_conductivity_s_m": CONDUCTIVITY.but(words="vertical conductivity", measured_by=SAMPLE, local=True),
        **BROKEN,
    },
    from_salinity=True,
)


WATER_PERMITTIVITY = 80.0
_WATER_PROPERTIES = {"permittivity": PERMITTIVITY.but(default=WATER_PERMITTIVITY)}

ANY_WATER = Material(
    plain_layers,
    _WATER_PROPERTIES | {"conductivity_s_m": CONDUCTIVITY.but(required=True, local=True)},
    WATER,
    from_salinity=True,
)
SEA_WATER = Material(
    plain_layers,
    _WATER_PROPERTIES | {"conductivity_s_m": CONDUCTIVITY.but(default={"value": 2.7, "sd": 0.3}, local=True)},
    WATER,
    from_salinity=True,
)


SETTLED_SNOW_KG_M3 = 300
# Wet snow is about a third water. Its conduction outweighs this anyway.
SLUSH_PERMITTIVITY = 30.0


def _snow(values: Values, frequency_hz: Any) -> list[Layer]:
    return [Layer(values["thickness_m"], dry_snow_permittivity(values["density_kg_m3"]), 0.0)]


_SNOW_DENSITY = {"value": SETTLED_SNOW_KG_M3, "sd": 60, "min": 50, "max": 550}
DRY_SNOW = Material(
    _snow, {"density_kg_m3": Property("density", "kg/m³", 0, 917, 1.5, "a weighed sample", _SNOW_DENSITY)}, SNOW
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


def _fresh_or_lake_ice(values: Values, frequency_hz: Any) -> list[Layer]:
    high_frequency, relaxing, loss_s_m = pure_ice(frequency_hz, values["temperature_c"])
    permittivity = values.get("permittivity", high_frequency)
    brine_s_m = values.get("conductivity_s_m", 0.0)
    return [Layer(values["thickness_m"], permittivity + relaxing, loss_s_m + brine_s_m)]


_ICE_TEMPERATURE = {"temperature_c": TEMPERATURE.but(greatest=0.0, default=-10)}
FRESH_ICE = Material(_fresh_or_lake_ice, _ICE_TEMPERATURE | BROKEN, ICE)
LAKE_ICE = Material(
    _fresh_or_lake_ice,
    {
        "permittivity": PERMITTIVITY.but(default={"value": 3.5, "sd": 0.3}),
        "conductivity_s_m": CONDUCTIVITY,
        **_ICE_TEMPERATURE,
        **BROKEN,
    },
    ICE,
    brine="stated",
)


# Slices from the top down, thinner where the brine grows fastest; and each one's salinity over the mean, as in the
# 28 winter cores of MOSAiC: in first-year ice, and in second-year ice that a summer has drained.
_SLICE_EDGES = (0.0, 0.4, 0.7, 0.88, 1.0)
_FIRST_YEAR_SALINITIES, _DRAINED_SALINITIES = (0.96, 0.94, 0.98, 1.3), (0.24, 0.79, 1.75, 2.85)
# Sea water freezes here, and in winter the temperature runs straight from the top of the ice to this.
_SEA_ICE_BOTTOM_C = -1.8


def _sea_ice(values: Values, frequency_hz: Any) -> list[Layer]:
    layers = []
    for top, bottom, first_year, drained in zip(
        _SLICE_EDGES, _SLICE_EDGES[1:], _FIRST_YEAR_SALINITIES, _DRAINED_SALINITIES, strict=False
    ):
        relative_salinity = first_year + (drained - first_year) * values["drainage"]
        temperature_c = values["temperature_c"] + (_SEA_ICE_BOTTOM_C - values["temperature_c"]) * (top + bottom) / 2
        brine = brine_volume(relative_salinity * values["salinity_psu"], temperature_c)
        high_frequency, relaxing, loss_s_m = pure_ice(frequency_hz, temperature_c)
        upright_s_m = brine_conductivity_s_m(temperature_c) * brine ** values["brine_exponent"]
        layers.append(
            Layer(
                values["thickness_m"] * (bottom - top),
                high_frequency + relaxing + values["brine_permittivity"] * brine,
                loss_s_m + upright_s_m / values["anisotropy"],
                vertical_conductivity_s_m=loss_s_m + upright_s_m,
            )
        )
    return layers[-1:] if np.all(np.isinf(values["thickness_m"])) else layers


# Timco's resistivities give 2.0 to 2.2, and Ingham and others 2.88, which must be no rarity. Brine in closed pockets
# conducts less still, and in open channels the exponent nears 1.
_BRINE_EXPONENT = {"value": 2.1, "sd": 0.7}
# Nobody has measured this from 0.1 to 30 MHz, so only the brine's shape bounds it. Conducting spheres give three times
# the ice's permittivity, which is the least of any shape. Upright cells 30 times as long as wide give about 1,000.
_BRINE_PERMITTIVITY = {"min": 10, "max": 1000}
SEA_ICE = Material(
    _sea_ice,
    {
        "salinity_psu": SALINITY.but(greatest=30.0, default={"value": 4, "sd": 2.2, "min": 0.3, "max": 15}),
        "temperature_c": TEMPERATURE.but(least=-22.9, greatest=-0.5, default={"value": -11, "sd": 5}),
        "drainage": Property("drainage", "", 0, 1, 2, "a core, melted in slices", {"min": 0, "max": 1}),
        "brine_exponent": Property("brine exponent", "", 1, 4, 1.2, CAPACITANCE_CELL, _BRINE_EXPONENT),
        "anisotropy": Property("anisotropy", "", 1, 100, 2, CAPACITANCE_CELL, {"value": 3, "sd": 2}),
        "brine_permittivity": Property(
            "permittivity per unit of brine", "", 0, 1e4, 2, CAPACITANCE_CELL, _BRINE_PERMITTIVITY
        ),
        **BROKEN,
    },
    ICE,
    brine="modelled",
)


# The ratio of e − 1 along the trunks to that across them. The branches keep it finite, and it hardly changes δ.
_FOREST_ANISOTROPY = 5.0


def canopy(height_m: Any, permittivity: Any, conductivity_s_m: Any, anisotropy: Any = _FOREST_ANISOTROPY) -> Layer:
    """A canopy as an anisotropic layer, from its vertical permittivity and conductivity."""
    across = 1 + (permittivity - 1) / anisotropy, conductivity_s_m / anisotropy
    return Layer(height_m, *across, permittivity, conductivity_s_m, canopy=True)


def _forest(values: Values, frequency_hz: Any) -> list[Layer]:
    names = ("thickness_m", "vertical_permittivity", "vertical_conductivity_s_m", "anisotropy")
    return [canopy(*(values[name] for name in names))]


_FOREST_PERMITTIVITY, _FOREST_CONDUCTIVITY_S_M = ({"min": low, "max": high} for low, high in judgement.CANOPY[2:])
FOREST = Material(
    _forest,
    {
        "vertical_permittivity": PERMITTIVITY.but(
            words="vertical permittivity", greatest=5, measured_by=PUBLISHED, default=_FOREST_PERMITTIVITY
        ),
        "vertical_conductivity_s_m": CONDUCTIVITY.but(
            words="vertical conductivity", greatest=0.01, measured_by=PUBLISHED, default=_FOREST_CONDUCTIVITY_S_M
        ),
        "anisotropy": Property("anisotropy", "", 1, 100, 2, PUBLISHED, _FOREST_ANISOTROPY),
    },
    CANOPY,
)
