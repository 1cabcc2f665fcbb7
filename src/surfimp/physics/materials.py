"""Electrical properties of snow, ice and brine. docs/materials.md gives each formula's source and range."""

from typing import Any

import numpy as np

from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, ZERO_C_K

_GAS_CONSTANT = 8.314


def dry_snow_permittivity(density_kg_m3: Any) -> Any:
    """ε = 1 + 1.7ρ + 0.7ρ², with ρ in g/cm³ (Tiuri and others 1984)."""
    density = density_kg_m3 / 1000
    return 1 + 1.7 * density + 0.7 * density**2


def pure_ice(frequency_hz: Any, temperature_c: Any) -> tuple[Any, Any, Any]:
    """ε∞, and what the Debye relaxation adds to it and to the conductivity in S/m (Kawada 1978; Gough 1972).

    Holds above −50 °C.
    """
    kelvin, omega = temperature_c + ZERO_C_K, 2 * np.pi * frequency_hz
    high = 3.093 + 0.72e-4 * kelvin + 0.11e-5 * kelvin**2
    turn = omega * 5.3e-16 * np.exp(55300 / (_GAS_CONSTANT * kelvin))
    added = (3.1 + 23700 / (kelvin - 15) - high) / (1 + turn**2)
    return high, added, added * turn * omega * VACUUM_PERMITTIVITY_F_M


def brine_conductivity_s_m(temperature_c: Any) -> Any:
    """Of the brine in sea ice (Stogryn and Desargant 1985)."""
    t = temperature_c
    return -t * np.exp(np.where(t >= -22.9, 0.5193 + 0.08755 * t, 1.0334 + 0.11 * t))


def brine_volume(salinity_psu: Any, temperature_c: Any) -> Any:
    """As a share of the ice, from −22.9 to −0.5 °C (Frankenstein and Garner 1967)."""
    return np.minimum(salinity_psu / 1000 * (0.532 - 49.185 / temperature_c), 1)
