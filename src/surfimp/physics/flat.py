"""The uniform pole asymptotics on flat earth, and the surface-wave term on its own."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import wofz

from surfimp.errors import InputError
from surfimp.physics.constants import wavenumber_rad_m
from surfimp.physics.layers import parabolic_impedance
from surfimp.physics.limits import checked_deltas, checked_distances, checked_frequency

_ROOT_I = complex(math.sqrt(0.5), math.sqrt(0.5))


def flat_attenuation(
    frequency_hz: float, delta: Any, distance_m: Any, tx_height_m: Any = 0.0, rx_height_m: Any = 0.0
) -> Any:
    """W = 1 + i√π √p w(√p), with √p = exp(iπ/4) √(k0 d/2) δₘ. Arguments broadcast and are not checked.

    Raised antennas add the direct and reflected rays, in the small-angle form.
    """
    scale = _ROOT_I * np.sqrt(wavenumber_rad_m(frequency_hz) * distance_m / 2)
    root = scale * delta
    if not (np.any(tx_height_m) or np.any(rx_height_m)):
        return 1 + 1j * math.sqrt(math.pi) * root * wofz(root)
    up = scale * (tx_height_m + rx_height_m) / distance_m
    across = scale * (tx_height_m - rx_height_m) / distance_m
    return np.exp(across**2) / 2 + np.exp(up**2) * (0.5 + 1j * math.sqrt(math.pi) * root * wofz(root + up))


def surface_wave_term(
    frequency_hz: float,
    delta: complex,
    distance_m: ArrayLike,
    *,
    tx_height_m: float = 0.0,
    rx_height_m: ArrayLike = 0.0,
) -> Any:
    """The pole's residue alone, on the scale of W: eq. (23) in the air, eq. (24) at negative heights.

    `delta` is the pole impedance. The term is part of the total field only over strongly inductive ground,
    and even there the space wave rivals it until the numerical distance passes 1.

    Parameters
    ----------
    frequency_hz
        In Hz.
    delta
        The pole impedance, dimensionless.
    distance_m
        Along the ground, in metres; a number or an array.
    tx_height_m, rx_height_m
        In metres above the surface.

    Returns
    -------
    complex or array
        Dimensionless.

    Examples
    --------
    It falls to 1/e at ``1/(k0 |Im δ|)``, which is 159 m here:

    >>> low, high = abs(surface_wave_term(3e6, 0.01 - 0.1j, 5e3, rx_height_m=[0, 159]))
    >>> print(f"{high / low:.2f}")
    0.37
    """
    k0 = wavenumber_rad_m(checked_frequency(frequency_hz))
    distance = checked_distances(distance_m)
    if checked_deltas(delta) == 0:
        raise InputError("δ must not be 0: a perfect conductor has no surface-wave pole")
    height = np.asarray(rx_height_m, dtype=float)
    root = _ROOT_I * np.sqrt(k0 * distance / 2) * parabolic_impedance(delta)
    vertical = delta * tx_height_m + np.where(height >= 0, delta, (1 - delta**2) / delta) * height
    return 2j * math.sqrt(math.pi) * root * np.exp(-(root**2) - 1j * k0 * vertical)
