"""Spectra of the vector potential of a vertical dipole over layers: eqs. (7) to (20), corrected."""

from collections.abc import Sequence
from itertools import accumulate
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


class _Column:
    """The air and the layers, for one s. Depths are from the top of the layers, and negative in the air."""

    def __init__(self, frequency_hz: Any, layers: Sequence[Layer], s: Any) -> None:
        self._frequency_hz = frequency_hz
        self._media = [_AIR, *layers]
        self._edges_m = [-np.inf, 0.0, *accumulate(layer.thickness_m for layer in layers)]
        self._rates = [_layer_decay_rate(s, medium, frequency_hz) for medium in self._media]
        self.loads = [
            u / medium.complex_permittivity(frequency_hz) for u, medium in zip(self._rates, self._media, strict=True)
        ]
        """A′/(eA) of a wave that leaves through each medium. It is continuous across a boundary."""
        self.floor_m = layers[0].thickness_m if layers[0].canopy else 0.0
        """The depth at which antennas stand."""

    def across(self, load: Any, from_m: Any, to_m: Any, upward: bool) -> tuple[Any, Any]:
        """Carry a load from one depth to another. Also gives A at the first over A at the second."""
        top_m, bottom_m = (to_m, from_m) if upward else (from_m, to_m)
        top_down = range(len(self._media))
        ratio = 1.0
        for index in reversed(top_down) if upward else top_down:
            crossed_m = np.minimum(bottom_m, self._edges_m[index + 1]) - np.maximum(top_m, self._edges_m[index])
            if np.any(crossed_m > 0):
                medium_load = self.loads[index]
                crossed_rad = wavenumber_rad_m(self._frequency_hz) * np.maximum(crossed_m, 0)
                once = np.exp(-crossed_rad * self._rates[index])
                echo = (medium_load - load) * once * once
                scale = medium_load / (medium_load + load + echo)
                load = (medium_load + load - echo) * scale
                ratio = ratio * 2 * once * scale
        return load, ratio

    def load_below(self, depth_m: Any) -> Any:
        return self.across(self.loads[-1], self._edges_m[-2], depth_m, upward=True)[0]

    def vertical_permittivity(self, depth_m: Any) -> Any:
        """The vertical e at a depth. A point on a boundary belongs to the medium above it."""
        e: Any = 1.0
        for top_m, layer in zip(self._edges_m[1:], self._media[1:], strict=False):
            if np.any(depth_m > top_m):
                e = np.where(depth_m > top_m, layer.vertical_complex_permittivity(self._frequency_hz), e)
        return e


def potential_spectrum(
    frequency_hz: float, layers: Sequence[Layer], s: Any, tx_height_m: float, rx_height_m: float
) -> tuple[Any, Any, Any]:
    """k0·A_χ at the receiver; its slope in k0·z, over the horizontal e there; and the vertical e there.

    Either antenna may be in the air or in any layer. For two layers it equals `two_layer_spectra`, but it is written
    with decaying exponentials only.
    """
    column = _Column(frequency_hz, layers, s)
    upper_m = column.floor_m - max(tx_height_m, rx_height_m)
    lower_m = column.floor_m - min(tx_height_m, rx_height_m)
    above, _ = column.across(column.loads[0], 0.0, upper_m, upward=False)
    below = column.load_below(lower_m)
    load, ratio = column.across(below, lower_m, upper_m, upward=True)
    value = 2 * ratio / ((above + load) * column.vertical_permittivity(column.floor_m - tx_height_m))
    side = np.sign(tx_height_m - rx_height_m)
    slope = value * ((1 + side) / 2 * below - (1 - side) / 2 * above)
    return value, slope, column.vertical_permittivity(column.floor_m - rx_height_m)


def canopy_gain(
    frequency_hz: Any, layers: Sequence[Layer], delta: Any, height_m: Any, whip: Any = True, s: Any = None
) -> Any:
    """A wave's field at a height above the floor, over that at the same height above the canopy; or 1 if there is none.

    The wave is the pole's, unless `s` gives another. A whip reads E_z, which the trunks weaken by about 1/e_v. A loop
    reads H_φ, which they hardly change. `response.ground_response` joins this with the other factors at each end.
    """
    if not layers[0].canopy:
        return 1.0
    column = _Column(frequency_hz, layers, np.sqrt(1 - delta * delta + 0j) if s is None else s)
    depth_m = np.maximum(column.floor_m - height_m, 0)
    _, inside = column.across(column.load_below(depth_m), depth_m, 0.0, upward=True)
    # W counts heights from the top of the canopy, so its gain over the height within the trees is taken out.
    within_rad = wavenumber_rad_m(frequency_hz) * np.minimum(height_m, column.floor_m)
    return inside / np.where(whip, column.vertical_permittivity(depth_m), 1) * np.exp(1j * within_rad * delta)
