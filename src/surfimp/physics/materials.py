"""Electrical properties of snow, ice and brine. docs/materials.md gives each formula's source and range."""

from typing import Any

import numpy as np

from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, ZERO_C_K

_GAS_CONSTANT = 8.314


def dry_snow_permittivity(density_kg_m3: Any) -> Any:
    """ε = 1 + 1.7ρ + 0.7ρ², with ρ in g/cm³ (Tiuri and others 1984).

    Parameters
    ----------
    density_kg_m3
        In kg/m³.

    Returns
    -------
    float or array
        The relative permittivity.

    Examples
    --------
    >>> print(f"{dry_snow_permittivity(300):.3f}")
    1.573
    """
    density = density_kg_m3 / 1000
    return 1 + 1.7 * density + 0.7 * density**2


def pure_ice(frequency_hz: Any, temperature_c: Any) -> tuple[Any, Any, Any]:
    """ε∞, and what the Debye relaxation adds to it and to the conductivity in S/m (Kawada 1978; Gough 1972).

    Holds above −50 °C.

    Parameters
    ----------
    frequency_hz
        In Hz.
    temperature_c
        In °C.

    Returns
    -------
    high, added, conductivity_s_m : float or array
        The relative permittivity is the sum of the first two.

    Examples
    --------
    >>> print("{:.2f} {:.4f} {:.1e}".format(*pure_ice(1e6, -10)))
    3.19 0.0010 1.7e-05
    """
    kelvin, omega = temperature_c + ZERO_C_K, 2 * np.pi * frequency_hz
    high = 3.093 + 0.72e-4 * kelvin + 0.11e-5 * kelvin**2
    turn = omega * 5.3e-16 * np.exp(55300 / (_GAS_CONSTANT * kelvin))
    added = (3.1 + 23700 / (kelvin - 15) - high) / (1 + turn**2)
    return high, added, added * turn * omega * VACUUM_PERMITTIVITY_F_M


def brine_conductivity_s_m(temperature_c: Any) -> Any:
    """Of the brine in sea ice (Stogryn and Desargant 1985).

    Parameters
    ----------
    temperature_c
        In °C, below 0.

    Returns
    -------
    float or array
        In S/m.

    Examples
    --------
    >>> print(f"{brine_conductivity_s_m(-10):.1f}")
    7.0
    """
    t = temperature_c
    return -t * np.exp(np.where(t >= -22.9, 0.5193 + 0.08755 * t, 1.0334 + 0.11 * t))


def brine_volume(salinity_psu: Any, temperature_c: Any) -> Any:
    """As a share of the ice, from −22.9 to −0.5 °C (Frankenstein and Garner 1967).

    Parameters
    ----------
    salinity_psu
        Of the melted ice, in psu.
    temperature_c
        In °C.

    Returns
    -------
    float or array
        From 0 to 1.

    Examples
    --------
    >>> print(f"{brine_volume(5, -10):.3f}")
    0.027
    """
    return np.minimum(salinity_psu / 1000 * (0.532 - 49.185 / temperature_c), 1)
