"""From a ground's layers and two antennas to all that propagation needs. Fits, maps and predictions all start here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surfimp.physics.constants import ComplexArray, wavenumber_rad_m
from surfimp.physics.layers import Layer, parabolic_impedance, pole_impedance, pole_waves
from surfimp.physics.spectra import canopy_gain

# A factor this far from 1 means a resonance, where one pole no longer describes the layers.
_MOST_SURPLUS = 3.0
# Between these phases of δₘ the surface wave becomes distinct: the first ramp of f in eq. (W6).
_DISTINCT_DEG = (-78.8, -73.1)
# The space wave's s. It is just off 1, where a canopy as thin as air would give 0/0.
_GRAZING = 1 - 1e-9j


@dataclass(frozen=True)
class GroundResponse:
    """What `ground_response` returns. Each part is worked out when it is first used.

    A model that has only W multiplies it by `tx_gain` of the ground under the mast, and by `rx_gain` of the ground
    under the receiver. A model of uniform ground that tells the two waves apart uses `split`.
    """

    delta: ComplexArray
    """The pole impedance δ, eq. (W2) of docs/physics.md."""
    _frequency_hz: Any
    _layers: Sequence[Layer]
    _heights_m: tuple[Any, Any]
    _whip: Any
    _residue_ratio: Any
    _grazing_ratio: Any

    @cached_property
    def parabolic(self) -> ComplexArray:
        """δₘ, eq. (W4): the impedance that every formula for W takes."""
        return parabolic_impedance(self.delta)

    @cached_property
    def tx_gain(self) -> ComplexArray:
        """G of eq. (W13) for the mast."""
        return self._end_gain(*self._canopy_at_mast)

    @cached_property
    def rx_gain(self) -> ComplexArray:
        """G of eq. (W13) for the receiver."""
        return self._end_gain(*self._canopy_at_receiver)

    @cached_property
    def waves(self) -> ComplexArray:
        """[..., 2]: T and S of eq. (W7), each times what any canopy does to that wave at both ends."""
        if not self._layers[0].canopy:
            return self._factors
        surface_at_mast, space_at_mast = self._canopy_at_mast
        surface_at_receiver, space_at_receiver = self._canopy_at_receiver
        return self._factors * np.stack([surface_at_mast * surface_at_receiver, space_at_mast * space_at_receiver], -1)

    def split(self) -> tuple[ComplexArray | None, ComplexArray]:
        """A gain for the whole field, None in the open; and the *surplus* [..., 2], T − 1 and S − 1 of eq. (W6).

        Under a canopy the gain is that of both ends, and the surplus is what each wave has beyond it.
        """
        if not self._layers[0].canopy:
            return None, self.waves - 1
        gain = self.tx_gain * self.rx_gain
        return gain, self.waves / gain[..., None] - 1

    @cached_property
    def _factors(self) -> ComplexArray:
        """[..., 2]: T and S of eq. (W7); 1 at a resonance, or where there is no pole."""
        slowness = np.sqrt(1 - self.delta * self.delta)
        ratio = self.parabolic / self.delta
        factors = np.empty((*self.delta.shape, 2), dtype=complex)
        factors[..., 0] = self._residue_ratio / ratio * np.sqrt(slowness) * np.where(self._whip, slowness, 1)
        factors[..., 1] = self._grazing_ratio * ratio * ratio
        return np.where(np.abs(factors - 1) < _MOST_SURPLUS, factors, 1)

    @cached_property
    def _canopy_at_mast(self) -> tuple[Any, Any]:
        return self._canopy_gains(self._heights_m[0], True)

    @cached_property
    def _canopy_at_receiver(self) -> tuple[Any, Any]:
        return self._canopy_gains(self._heights_m[1], self._whip)

    def _canopy_gains(self, height_m: Any, whip: Any) -> tuple[Any, Any]:
        """What a canopy multiplies the surface wave and the space wave by, at one antenna."""
        surface = canopy_gain(self._frequency_hz, self._layers, self.delta, height_m, whip)
        space = canopy_gain(self._frequency_hz, self._layers, self.delta, height_m, whip, _GRAZING)
        return surface, space

    def _end_gain(self, on_surface_wave: Any, on_space_wave: Any) -> ComplexArray:
        """One antenna's part of the factor of the wave that carries the field far from the mast."""
        space = on_space_wave * np.sqrt(self._factors[..., 1])
        surface = on_surface_wave * np.sqrt(self._factors[..., 0]) if self._layers[0].canopy else 1.0
        space_share = np.interp(np.angle(self.parabolic, deg=True), _DISTINCT_DEG, (0, 1))
        return surface + space_share * (space - surface)


def ground_response(
    frequency_hz: Any,
    layers: Sequence[Layer],
    tx_height_m: Any = 0.0,
    rx_height_m: Any = 0.0,
    whip: Any = True,
    *,
    without_pole: Any = np.nan,
) -> GroundResponse:
    """δ, the gains at both ends and the factors of the two waves: eqs. (W2), (W7) and (W13) of docs/physics.md.

    Heights are in metres above the surface, or above the floor of a canopy. `whip` is false for a receiver with a loop.
    Layers that have no pole get the δ `without_pole`. Arguments broadcast, and are not checked.
    """
    delta, residue_ratio, grazing_ratio = pole_waves(frequency_hz, layers)
    delta = np.where(np.isfinite(delta), delta, without_pole)
    return GroundResponse(delta, frequency_hz, layers, (tx_height_m, rx_height_m), whip, residue_ratio, grazing_ratio)


def checked_response(
    frequency_hz: float, layers: Sequence[Layer], tx_height_m: Any = 0.0, rx_height_m: Any = 0.0, whip: bool = True
) -> GroundResponse:
    """`ground_response`, which raises ValueError for layers that are not physical or have no pole."""
    pole_impedance(frequency_hz, layers)
    return ground_response(frequency_hz, layers, tx_height_m, rx_height_m, whip)


def mast_height_gain(frequency_hz: float, delta: Any, height_m: float) -> Any:
    """What raising the mast multiplies a mixed path's W by, to first order, from the δₘ under it."""
    return np.exp(-1j * wavenumber_rad_m(frequency_hz) * height_m * delta)
