"""Fresh ice, lake ice and sea ice."""

from typing import Any

import numpy as np

from surfimp.earth.materials.base import (
    BROKEN,
    CAPACITANCE_CELL,
    CONDUCTIVITY,
    PERMITTIVITY,
    SALINITY,
    TEMPERATURE,
    Material,
    Property,
    Values,
)
from surfimp.earth.roles import ICE
from surfimp.physics.layers import Layer
from surfimp.physics.materials import brine_conductivity_s_m, brine_volume, pure_ice


def _ice(values: Values, frequency_hz: Any) -> list[Layer]:
    high_frequency, relaxing, loss_s_m = pure_ice(frequency_hz, values["temperature_c"])
    permittivity = values.get("permittivity", high_frequency)
    brine_s_m = values.get("conductivity_s_m", 0.0)
    return [Layer(values["thickness_m"], permittivity + relaxing, loss_s_m + brine_s_m)]


# Slices from the top down, thinner where the brine grows fastest; and each one's salinity over the mean, as in the
# 28 winter cores of MOSAiC: in first-year ice, and in second-year ice that a summer has drained.
_SLICE_EDGES = (0.0, 0.4, 0.7, 0.88, 1.0)
_FIRST_YEAR, _DRAINED = (0.96, 0.94, 0.98, 1.3), (0.24, 0.79, 1.75, 2.85)
# Sea water freezes here, and in winter the temperature runs straight from the top of the ice to this.
_BOTTOM_C = -1.8


def _sea_ice(values: Values, frequency_hz: Any) -> list[Layer]:
    layers = []
    for top, bottom, first_year, drained in zip(_SLICE_EDGES, _SLICE_EDGES[1:], _FIRST_YEAR, _DRAINED, strict=False):
        relative_salinity = first_year + (drained - first_year) * values["drainage"]
        temperature_c = values["temperature_c"] + (_BOTTOM_C - values["temperature_c"]) * (top + bottom) / 2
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


_FROZEN = {"temperature_c": TEMPERATURE.but(greatest=0.0, default=-10)}
FRESH_ICE = Material(_ice, _FROZEN | BROKEN, ICE)
LAKE_ICE = Material(
    _ice,
    {
        "permittivity": PERMITTIVITY.but(default={"value": 3.5, "sd": 0.3}),
        "conductivity_s_m": CONDUCTIVITY,
        **_FROZEN,
        **BROKEN,
    },
    ICE,
    brine="stated",
)
SEA_ICE = Material(
    _sea_ice,
    {
        "salinity_psu": SALINITY.but(greatest=30.0, default={"value": 4, "sd": 2.2, "min": 0.3, "max": 15}),
        "temperature_c": TEMPERATURE.but(least=-22.9, greatest=-0.5, default={"value": -11, "sd": 5}),
        "drainage": Property("drainage", "", 0, 1, 2, "a core, melted in slices", {"min": 0, "max": 1}),
        "brine_exponent": Property("brine exponent", "", 1, 4, 1.2, CAPACITANCE_CELL, {"value": 2.1, "sd": 0.4}),
        "anisotropy": Property("anisotropy", "", 1, 100, 2, CAPACITANCE_CELL, {"value": 3, "sd": 2}),
        "brine_permittivity": Property(
            "permittivity per unit of brine", "", 0, 1e4, 2, CAPACITANCE_CELL, {"value": 100, "sd": 80}
        ),
        **BROKEN,
    },
    ICE,
    brine="modelled",
)
