"""How deep a measurement of δ sees."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from surfimp.physics.constants import wavenumber_rad_m
from surfimp.physics.layers import Layer

# An echo from this many skin depths comes back at 5 %, about the error of a good sounding.
_SKIN_DEPTHS = 1.5


def investigation_depth_m(frequency_hz: Any, layers: Sequence[Layer]) -> Any:
    """The depth at which the wave has passed 1.5 skin depths, from the floor of any canopy."""
    under_floor = layers[1:] if layers[0].canopy else layers
    skin_depths_left = _SKIN_DEPTHS
    depth_m = 0.0
    for layer in under_floor:
        loss_np_m = wavenumber_rad_m(frequency_hz) * np.sqrt(layer.complex_permittivity(frequency_hz) - 1).imag + 1e-12
        crossed_m = np.minimum(layer.thickness_m, skin_depths_left / loss_np_m)
        skin_depths_left = np.maximum(skin_depths_left - crossed_m * loss_np_m, 0)
        depth_m = depth_m + crossed_m
    return depth_m


def apparent_depth_m(frequency_hz: Any, delta: Any) -> Any:
    """The same where no layers are known: in a conductor of the sounding's apparent resistivity."""
    return _SKIN_DEPTHS * np.sqrt(2) * np.abs(delta) / wavenumber_rad_m(frequency_hz)
