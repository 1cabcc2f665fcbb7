"""A forest as one layer of upright trunks, which conduct along their length and hardly across it."""

from typing import Any

from surfimp.earth import judgement
from surfimp.earth.materials.base import CONDUCTIVITY, PERMITTIVITY, PUBLISHED, Material, Property, Values
from surfimp.earth.roles import CANOPY
from surfimp.physics.layers import Layer

# Of e − 1, along the trunks over across them. It is the branches that keep it finite, and it hardly changes δ.
_ANISOTROPY = 5.0


def canopy(height_m: Any, permittivity: Any, conductivity_s_m: Any, anisotropy: Any = _ANISOTROPY) -> Layer:
    """From the vertical properties."""
    across = 1 + (permittivity - 1) / anisotropy, conductivity_s_m / anisotropy
    return Layer(height_m, *across, permittivity, conductivity_s_m, canopy=True)


def _forest(values: Values, frequency_hz: Any) -> list[Layer]:
    names = ("thickness_m", "vertical_permittivity", "vertical_conductivity_s_m", "anisotropy")
    return [canopy(*(values[name] for name in names))]


_OF_PERMITTIVITY, _OF_CONDUCTIVITY = ({"min": low, "max": high} for low, high in judgement.CANOPY[2:])
FOREST = Material(
    _forest,
    {
        "vertical_permittivity": PERMITTIVITY.but(
            words="vertical permittivity", greatest=5, measured_by=PUBLISHED, default=_OF_PERMITTIVITY
        ),
        "vertical_conductivity_s_m": CONDUCTIVITY.but(
            words="vertical conductivity", greatest=0.01, measured_by=PUBLISHED, default=_OF_CONDUCTIVITY
        ),
        "anisotropy": Property("anisotropy", "", 1, 100, 2, PUBLISHED, _ANISOTROPY),
    },
    CANOPY,
)
