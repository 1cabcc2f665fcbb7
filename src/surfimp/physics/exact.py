"""The exact field of a vertical dipole over flat layers: the Sommerfeld integral, eq. (5)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surfimp.physics import limits
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.hankel import hankel_transforms
from surfimp.physics.layers import Layer, check_layers
from surfimp.physics.spectra import potential_spectrum

_BESSEL_ORDER = {"az": 0, "ez": 0, "er": 1, "hphi": 1}


class FieldComponents(NamedTuple):
    """Each component over its far field on a perfect conductor at the same distance; E_r over that of E_z."""

    az: Any
    ez: Any
    er: Any
    hphi: Any


def exact_field(
    frequency_hz: float,
    layers: Sequence[Layer],
    distance_m: ArrayLike,
    *,
    tx_height_m: float = 0.0,
    rx_height_m: float = 0.0,
) -> tuple[Any, Any]:
    """E_z and H_φ, each over its far field on the surface of a perfect conductor, so that both tend to W.

    Holds at any range on a flat earth, near field included. A negative `rx_height_m` is a depth.

    Parameters
    ----------
    frequency_hz
        In Hz.
    layers
        Top down; the last is a half-space.
    distance_m
        Along the ground, in metres; a number or an array.
    tx_height_m, rx_height_m
        In metres above the surface.

    Returns
    -------
    ez, hphi : complex or array
        Dimensionless, shaped as `distance_m`.

    Examples
    --------
    >>> lake = [Layer(1.0, 3.6, 1e-5), Layer(float("inf"), 80, 2.0)]
    >>> ez, hphi = exact_field(3e6, lake, 5e3)
    >>> print(f"{abs(ez):.1f} {abs(hphi):.1f}")
    1.9 1.9
    """
    ez, hphi = _checked(("ez", "hphi"), frequency_hz, layers, distance_m, tx_height_m, rx_height_m)
    return ez, hphi


def exact_components(
    frequency_hz: float,
    layers: Sequence[Layer],
    distance_m: ArrayLike,
    *,
    tx_height_m: float = 0.0,
    rx_height_m: float = 0.0,
) -> FieldComponents:
    """A_z, E_z, E_r and H_φ in the air, in a layer or in the base. See `exact_field`.

    Parameters
    ----------
    frequency_hz
        In Hz.
    layers
        Top down; the last is a half-space.
    distance_m
        Along the ground, in metres; a number or an array.
    tx_height_m, rx_height_m
        In metres above the surface.

    Returns
    -------
    FieldComponents
        Dimensionless, each shaped as `distance_m`.

    Examples
    --------
    The wave tilt is |δ|:

    >>> lake = [Layer(1.0, 3.6, 1e-5), Layer(float("inf"), 80, 2.0)]
    >>> field = exact_components(3e6, lake, 5e3)
    >>> print(f"{abs(field.er / field.ez):.3f}")
    0.052
    """
    names = FieldComponents._fields
    return FieldComponents(*_checked(names, frequency_hz, layers, distance_m, tx_height_m, rx_height_m))


def _checked(
    names: Sequence[str],
    frequency_hz: float,
    layers: Sequence[Layer],
    distance_m: ArrayLike,
    tx_height_m: float,
    rx_height_m: float,
) -> ComplexArray:
    frequency_hz = limits.checked_frequency(frequency_hz)
    distance = limits.checked_distances(distance_m)
    check_layers(layers)
    limits.check_heights(tx_height_m=tx_height_m)
    if not -1e4 <= rx_height_m <= 1e4:
        raise ValueError(f"rx_height_m must be within 10 km of the surface, not {rx_height_m}")
    ranges = distance.ravel()
    result = np.empty((len(names), ranges.size), dtype=complex)
    # Ranges share their samples of the spectrum, but not across so many decades that rounding would show.
    band = np.floor(np.log10(ranges / ranges.max(initial=0)) / -4)
    for label in np.unique(band):
        members = np.flatnonzero(band == label)
        for part in np.array_split(members, 1 + members.size // 500):
            result[:, part] = sommerfeld(names, frequency_hz, layers, ranges[part], tx_height_m, rx_height_m)
    return result.reshape(len(names), *distance.shape)


def sommerfeld(
    names: Sequence[str],
    frequency_hz: float,
    layers: Sequence[Layer],
    distance_m: FloatArray,
    tx_height_m: float,
    rx_height_m: float,
) -> ComplexArray:
    """Named components, a row each, unchecked.

    Layers of shape (n, 1, 1) give n rows for each name, at little more than the cost of one.
    """
    if any(layer.concentration is not None and np.any(layer.concentration < 1) for layer in layers):
        raise ValueError("broken ice has no exact field; use the asymptotic one, with its mean impedance")
    count = max(np.size(value) for layer in layers for value in vars(layer).values())

    def spectrum(s: ComplexArray) -> ComplexArray:
        value, slope, medium = potential_spectrum(frequency_hz, layers, s, tx_height_m, rx_height_m)
        forms = {
            "az": lambda: value * s,
            "ez": lambda: value * (s * s * s) / medium.vertical_complex_permittivity(frequency_hz),
            "er": lambda: -slope * (s * s) / medium.complex_permittivity(frequency_hz),
            "hphi": lambda: 1j * value * (s * s),
        }
        return np.concatenate([forms[name]().reshape(count, *s.shape) for name in names])

    r = wavenumber_rad_m(frequency_hz) * distance_m
    densest = max(np.abs(layer.vertical_complex_permittivity(frequency_hz)).max() for layer in layers) ** 0.5
    orders = [_BESSEL_ORDER[name] for name in names for _ in range(count)]
    # Past this, the branch point of a good conductor is too far from the real axis to matter.
    smooth_from = min(2 * densest, max(60.0, 1000 / r.min()))
    return hankel_transforms(spectrum, orders, r, smooth_from) * (r / 2 * np.exp(-1j * r))
