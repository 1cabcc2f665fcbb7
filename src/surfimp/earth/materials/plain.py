"""A medium that does not change with frequency."""

from typing import Any

from surfimp.earth.materials.base import BROKEN, CONDUCTIVITY, PERMITTIVITY, SAMPLE, Material, Values
from surfimp.physics.layers import Layer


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
