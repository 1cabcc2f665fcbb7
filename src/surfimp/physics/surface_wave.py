"""What follows from the pole impedance δ."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfimp.errors import InputError
from surfimp.physics.constants import DB_PER_NEPER, SPEED_OF_LIGHT_M_S, VACUUM_PERMITTIVITY_F_M, wavenumber_rad_m
from surfimp.physics.layers import Layer, pole_impedance


@dataclass(frozen=True)
class SurfaceWave:
    """Properties of the wave over ground of impedance δ. Each is a number or an array, as δ was."""

    eps_eff: Any
    """ε̃, from ε̃ + iσ̃/(ε0 ω) = 1/δ² − 1, eq. (1)."""
    sigma_eff_s_m: Any
    resistivity_eff_ohm_m: Any
    wavenumber_eff_rad_m: Any
    """k0 √(1 − δ²)/δ, eq. (3); complex."""
    phase_velocity_over_c: Any
    attenuation_db_km: Any
    height_in_air_m: Any
    """1/e height, 1/(k0 |Im δ|), eq. (23). NaN where Im δ ≥ 0: such ground binds no wave."""
    depth_in_ground_m: Any
    """1/e depth in the effective medium, eq. (24). NaN where Im δ ≥ 0."""
    rough_height_m: Any
    """The paper's order of magnitude λ0/|δ|, which drops 2π."""
    rough_depth_m: Any
    """The paper's order of magnitude |δ| λ0, which drops 2π."""
    strongly_inductive: Any
    """True where −Im δ > Re δ."""


def surface_wave(frequency_hz: ArrayLike, delta: ArrayLike) -> SurfaceWave:
    """Effective medium, velocity and penetration of the wave over ground of pole impedance δ.

    Parameters
    ----------
    frequency_hz
        In Hz.
    delta
        The pole impedance, dimensionless, with Re δ ≥ 0.

    Returns
    -------
    SurfaceWave
        In SI units, as each attribute's name says.

    Examples
    --------
    >>> print(f"{surface_wave(279e3, 0.003 - 0.008j).sigma_eff_s_m:.3f}")
    0.140
    """
    frequency = np.asarray(frequency_hz, dtype=float)
    impedance = np.asarray(delta, dtype=complex)
    if not np.all(np.isfinite(frequency) & (frequency > 0)):
        raise InputError(f"frequency_hz must be finite and positive, not {frequency}")
    if not np.all(np.isfinite(impedance) & (impedance.real >= 0) & (impedance != 0)):
        raise InputError(f"δ must be finite and non-zero with Re δ ≥ 0 (passive ground), not {impedance}")
    frequency, impedance = np.broadcast_arrays(frequency, impedance)
    k0 = wavenumber_rad_m(frequency)
    medium = 1 / impedance**2 - 1
    slowness = np.sqrt(1 - impedance**2)
    conductivity = medium.imag * VACUUM_PERMITTIVITY_F_M * 2 * math.pi * frequency
    bound = np.where(impedance.imag < 0, 1.0, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        return SurfaceWave(
            eps_eff=medium.real,
            sigma_eff_s_m=conductivity,
            resistivity_eff_ohm_m=1 / conductivity,
            wavenumber_eff_rad_m=k0 * slowness / impedance,
            phase_velocity_over_c=1 / slowness.real,
            attenuation_db_km=1000 * DB_PER_NEPER * k0 * slowness.imag,
            height_in_air_m=bound / (k0 * np.abs(impedance.imag)),
            depth_in_ground_m=bound / (k0 * (slowness**2 / impedance).imag),
            rough_height_m=SPEED_OF_LIGHT_M_S / frequency / np.abs(impedance),
            rough_depth_m=SPEED_OF_LIGHT_M_S / frequency * np.abs(impedance),
            strongly_inductive=-impedance.imag > impedance.real,
        )


def group_velocity_over_c(frequency_hz: ArrayLike, layers: Sequence[Layer]) -> Any:
    """1 / (c · d Re χ0/dω) of the pole χ0 = k0 √(1 − δ²). It needs the layers, as δ depends on ω.

    Parameters
    ----------
    frequency_hz
        In Hz.
    layers
        Top down; the last is a half-space.

    Returns
    -------
    float or array
        Over the speed of light.

    Examples
    --------
    >>> lake = [Layer(1.0, 3.6, 1e-5), Layer(float("inf"), 80, 2.0)]
    >>> print(f"{group_velocity_over_c(3e6, lake):.3f}")
    0.996
    """
    return group_velocity_of(lambda hertz: pole_impedance(hertz, layers), np.asarray(frequency_hz, dtype=float))


def group_velocity_of(delta_at: Callable[[Any], Any], frequency_hz: Any) -> Any:
    """The same for any δ(frequency), such as that of materials whose own properties depend on frequency."""
    step = 1e-4
    below, above = (scale * np.sqrt(1 - delta_at(frequency_hz * scale) ** 2).real for scale in (1 - step, 1 + step))
    return 2 * step / (above - below)
