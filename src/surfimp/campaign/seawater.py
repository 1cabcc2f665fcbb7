"""Conductivity of salt water from its salinity and temperature."""

from typing import Any

from surfimp.campaign.layers import Quantity

# Salt lakes differ from the sea in their mix of ions, and the scale is defined only up to a salinity of 42.
_RELATIVE_SD_OF_SEA, _RELATIVE_SD_OF_BRINE = 0.03, 0.10
# A field thermometer's error.
_THERMOMETER_C = 0.2


def conductivity_from_salinity(salinity_psu: Quantity, temperature_c: float) -> Quantity:
    """Conductivity in S/m by the Practical Salinity Scale 1978: bounds from bounds, else a Gaussian prior."""
    import gsw

    def conductivity_s_m(salinity: float | None) -> float | None:
        return None if salinity is None else float(gsw.C_from_SP(salinity, temperature_c, 0)) / 10

    salinity = salinity_psu.value
    sd = None
    if salinity is not None:
        mean = conductivity_s_m(salinity) or 0.0
        spread = (conductivity_s_m(salinity + (salinity_psu.sd or 0)) or 0.0) - mean
        relative_sd = _RELATIVE_SD_OF_SEA if salinity <= 42 else _RELATIVE_SD_OF_BRINE
        sd = max((spread**2 + (relative_sd * mean) ** 2) ** 0.5, 1e-4)
    bounds: dict[str, Any] = {"min": conductivity_s_m(salinity_psu.min), "max": conductivity_s_m(salinity_psu.max)}
    return Quantity(**bounds, value=conductivity_s_m(salinity), sd=sd, shared=salinity_psu.shared)


def conductivity_at(salinity_psu: tuple[Any, Any], temperature_c: tuple[Any, Any]) -> tuple[Any, Any]:
    """Conductivity in S/m and its standard deviation. Each argument is an array and its standard deviation."""
    import gsw
    import numpy as np

    salinity, salinity_sd = salinity_psu
    temperature, temperature_sd = temperature_c
    mean = gsw.C_from_SP(salinity, temperature, 0) / 10
    saltier = gsw.C_from_SP(salinity + salinity_sd, temperature, 0) / 10
    warmer = gsw.C_from_SP(salinity, temperature + temperature_sd, 0) / 10
    relative_sd = np.where(salinity <= 42, _RELATIVE_SD_OF_SEA, _RELATIVE_SD_OF_BRINE)
    return mean, np.sqrt((saltier - mean) ** 2 + (warmer - mean) ** 2 + (relative_sd * mean) ** 2)


def freezing_warning(salinity_psu: Quantity, temperature_c: float) -> str:
    """Why water cannot be this cold, even at the top of its range of salinity; or "" if it can."""
    import gsw

    salinity, salinity_sd = salinity_psu.value, salinity_psu.sd or 0
    saltiest = salinity_psu.high if salinity is None else min(salinity + 2 * salinity_sd, salinity_psu.high)
    freezing_c = float(gsw.t_freezing(gsw.SR_from_SP(saltiest), 0, 1))
    if temperature_c >= freezing_c - _THERMOMETER_C:
        return ""
    return (
        f"water of salinity {saltiest:g} freezes at {freezing_c:.1f} °C, so it cannot be at {temperature_c:g} °C, "
        "and its conductivity comes out too low; give the water's own temperature, and not that of the air or the ice"
    )
