"""Spectra of the vector potential of a vertical dipole over layers: eqs. (7) to (20), corrected."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from surfimp.physics.constants import wavenumber_rad_m
from surfimp.physics.layers import Layer

_AIR = Layer(np.inf, 1.0, 0.0)


class TwoLayerSpectra(NamedTuple):
    """Coefficients of eqs. (11) to (14) for 2πJ0 = 1, and μ in air, layer and base, in 1/m."""

    W: Any
    M: Any
    C: Any
    D: Any
    E: Any
    F: Any
    mu: tuple[Any, Any, Any]


def decay_rate(s: Any, permittivity: Any) -> Any:
    """u = √(s² − e) with Re u ≥ 0, for s = χ/k0 on or below the real axis."""
    return -1j * np.sqrt(permittivity - s * s + 0j)


def _layer_decay_rate(s: Any, layer: Layer, frequency_hz: float) -> Any:
    """u = √((s² − e_v) e_h/e_v)."""
    vertical = layer.vertical_complex_permittivity(frequency_hz)
    rate = decay_rate(s, vertical)
    return rate if layer.isotropic else rate * np.sqrt(layer.complex_permittivity(frequency_hz) / vertical)


def two_layer_spectra(
    frequency_hz: float, layers: Sequence[Layer], chi_rad_m: Any, tx_height_m: float = 0.0
) -> TwoLayerSpectra:
    """The paper's (15) to (20), as its six boundary conditions (8) to (10) require and not as printed.

    Parameters
    ----------
    frequency_hz
        In Hz.
    layers
        One layer and a half-space.
    chi_rad_m
        The horizontal wavenumber, in rad/m.
    tx_height_m
        In metres above the surface.

    Returns
    -------
    TwoLayerSpectra
        Coefficients in metres, and μ in 1/m.

    Examples
    --------
    Ground made of air reflects nothing:

    >>> air = [Layer(1.0, 1, 0), Layer(float("inf"), 1, 0)]
    >>> print(f"{abs(two_layer_spectra(3e6, air, 0.1).M):.3f}")
    0.000
    """
    if len(layers) != 2:
        raise ValueError(f"these spectra are for one layer on a half-space, not for {len(layers)} layers")
    k0, h = wavenumber_rad_m(frequency_hz), layers[0].thickness_m
    e1, e2 = (layer.complex_permittivity(frequency_hz) for layer in layers)
    mu0 = k0 * decay_rate(chi_rad_m / k0, 1)
    mu1, mu2 = (k0 * _layer_decay_rate(chi_rad_m / k0, layer, frequency_hz) for layer in layers)
    omega10, omega12 = mu1 / (mu0 * e1), mu1 * e2 / (mu2 * e1)
    round_trip = np.exp(-2 * mu1 * h)
    denominator = (1 + omega10) * (omega12 + 1) + (1 - omega10) * (omega12 - 1) * round_trip
    numerator = (1 - omega10) * (omega12 + 1) + (1 + omega10) * (omega12 - 1) * round_trip
    source = np.exp(-mu0 * tx_height_m) / mu0
    return TwoLayerSpectra(
        W=source * (numerator / denominator + np.exp(2 * mu0 * tx_height_m)),
        M=source * numerator / denominator,
        C=source,
        D=2 * source * (omega12 + 1) / denominator,
        E=2 * source * (omega12 - 1) * round_trip / denominator,
        F=4 * source * omega12 * np.exp((mu2 - mu1) * h) / denominator,
        mu=(mu0, mu1, mu2),
    )


def potential_spectrum(
    frequency_hz: float, layers: Sequence[Layer], s: Any, tx_height_m: float, rx_height_m: float
) -> tuple[Any, Any, Layer]:
    """k0·A_χ at the receiver, its slope in k0·z, and the medium there, for any number of layers.

    Equal to `two_layer_spectra` for two layers, but written with decaying exponentials only.
    A receiver on a boundary belongs to the medium above it.
    """
    k0 = wavenumber_rad_m(frequency_hz)
    e = [layer.complex_permittivity(frequency_hz) for layer in layers]
    u = [_layer_decay_rate(s, layer, frequency_hz) for layer in layers]
    # Going up: `load` is A′/(eA), which is continuous.
    load = u[-1] / e[-1]
    reflections: list[Any] = []
    for index in range(len(layers) - 2, -1, -1):
        own = u[index] / e[index]
        reflections.insert(0, (own - load) / (own + load))
        echo = reflections[0] * np.exp(-2 * k0 * layers[index].thickness_m * u[index])
        load = own * (1 - echo) / (1 + echo)
    air = decay_rate(s, 1.0)
    if rx_height_m >= 0:
        direct = np.exp(-air * k0 * abs(rx_height_m - tx_height_m))
        mirrored = (air - load) / (air + load) * np.exp(-air * k0 * (rx_height_m + tx_height_m))
        return (direct + mirrored) / air, np.sign(tx_height_m - rx_height_m) * direct - mirrored, _AIR

    at_top, depth_m = 2 * np.exp(-air * k0 * tx_height_m) / (air + load), -rx_height_m
    for layer, rate, reflection in zip(layers, u, reflections, strict=False):
        reached_m = min(depth_m, layer.thickness_m)
        scale = at_top / (1 + reflection * np.exp(-2 * k0 * rate * layer.thickness_m))
        down = scale * np.exp(-k0 * rate * reached_m)
        up = scale * reflection * np.exp(-k0 * rate * (2 * layer.thickness_m - reached_m))
        if depth_m <= layer.thickness_m:
            return down + up, rate * (down - up), layer
        at_top, depth_m = down + up, depth_m - layer.thickness_m
    value = at_top * np.exp(-k0 * u[-1] * depth_m)
    return value, u[-1] * value, layers[-1]
