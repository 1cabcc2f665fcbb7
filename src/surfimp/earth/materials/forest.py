"""A forest as one layer of upright trunks, which conduct along their length and hardly across it."""

from typing import Any

from surfimp.earth import judgement
from surfimp.earth.materials.base import CONDUCTIVITY, PERMITTIVITY, PUBLISHED, Material, Property, Values
from surfimp.earth.roles import CANOPY
from surfimp.physics.layers import Layer

# The ratio of e − 1 along the trunks to that across them. The branches keep it finite, and it hardly changes δ.
_ANISOTROPY = 5.0


def canopy(height_m: Any, permittivity: Any, conductivity_s_m: Any, anisotropy: Any = _ANISOTROPY) -> Layer:
    """A canopy as an anisotropic layer, from its vertical permittivity and conductivity."""
    across = 1 + (permittivity - 1) / anisotropy, conductivity_s_m / anisotropy
    return Layer(height_m, *across, permittivity, conductivity_s_m, canopy=True)


def _forest(values: Values, frequency_hz: Any) -> list[Layer]:
    names = ("thickness_m", "vertical_permittivity", "vertical_conductivity_s_m", "anisotropy")
    return [canopy(*(values[name] for name in names))]


_PERMITTIVITY_RANGE, _CONDUCTIVITY_RANGE = ({"min": low, "max": high} for low, high in judgement.CANOPY[2:])
FOREST = Material(
    _forest,
    {
        "vertical_permittivity": PERMITTIVITY.but(
            words="vertical permittivity", greatest=5, measured_by=PUBLISHED, default=_PERMITTIVITY_RANGE
        ),
        "vertical_conductivity_s_m": CONDUCTIVITY.but(
            words="vertical conductivity", greatest=0.01, measured_by=PUBLISHED, default=_CONDUCTIVITY_RANGE
        ),
        "anisotropy": Property("anisotropy", "", 1, 100, 2, PUBLISHED, _ANISOTROPY),
    },
    CANOPY,
)
