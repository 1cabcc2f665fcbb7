"""From a stack of layers to its surface impedance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, ComplexArray, wavenumber_rad_m
from surfimp.physics.elementary import tan_of


@dataclass(frozen=True)
class Layer:
    """One layer of ground. The last of a stack is a half-space, with thickness `math.inf`.

    Fields may be arrays that broadcast together, to describe many grounds at once.

    Parameters
    ----------
    thickness_m
        In metres.
    permittivity, conductivity_s_m
        Relative permittivity, and conductivity in S/m: the horizontal ones, if vertical ones are given.
    vertical_permittivity, vertical_conductivity_s_m
        For an anisotropic layer, such as sea ice with its upright brine cells.
    concentration
        For broken ice: the share of the surface that this layer and those above it cover. Over the rest, the layers
        below lie bare. δ is then the mean of the two, by area.

    Examples
    --------
    >>> print(f"{Layer(1.0, 3.6, 1e-5).complex_permittivity(1e6):.2f}")
    3.60+0.18j
    """

    thickness_m: Any
    permittivity: Any
    conductivity_s_m: Any
    vertical_permittivity: Any = None
    vertical_conductivity_s_m: Any = None
    concentration: Any = None

    @property
    def isotropic(self) -> bool:
        return self.vertical_permittivity is None and self.vertical_conductivity_s_m is None

    def complex_permittivity(self, frequency_hz: Any) -> Any:
        """e = ε + iσ/(ε0 ω), for horizontal electric fields."""
        return _complex(self.permittivity, self.conductivity_s_m, frequency_hz)

    def vertical_complex_permittivity(self, frequency_hz: Any) -> Any:
        """e for vertical electric fields."""
        permittivity, conductivity = self.vertical_permittivity, self.vertical_conductivity_s_m
        return _complex(
            self.permittivity if permittivity is None else permittivity,
            self.conductivity_s_m if conductivity is None else conductivity,
            frequency_hz,
        )


def _complex(permittivity: Any, conductivity_s_m: Any, frequency_hz: Any) -> Any:
    return permittivity + conductivity_s_m * (1j / (2 * math.pi * VACUUM_PERMITTIVITY_F_M) / frequency_hz)


def check_layers(layers: Sequence[Layer]) -> None:
    """Raise ValueError unless the stack is physical and ends in a half-space."""
    if len(layers) == 0:
        raise ValueError("the ground needs at least one layer")
    for number, layer in enumerate(layers, start=1):
        least = {"permittivity": 1.0, "conductivity_s_m": 0.0}
        least |= {f"vertical_{n}": limit for n, limit in least.items() if getattr(layer, f"vertical_{n}") is not None}
        if number < len(layers):
            least["thickness_m"] = 0.0
        elif not np.all(np.isposinf(layer.thickness_m)):
            raise ValueError("the last layer is a half-space: its thickness_m must be math.inf")
        if (share := layer.concentration) is not None and not (
            number < len(layers) and np.all(np.abs(np.asarray(share) - 0.5) <= 0.5)
        ):
            raise ValueError(f"layer {number}: concentration must be from 0 to 1, and the last layer has none")
        for name, limit in least.items():
            value = np.asarray(getattr(layer, name))
            if not np.all(np.isfinite(value) & (value >= limit)):
                raise ValueError(f"layer {number}: {name} must be finite and at least {limit:g}, not {value}")


def grazing_impedance(frequency_hz: ArrayLike, layers: Sequence[Layer]) -> Any:
    """Impedance of the stack, over that of free space, for a wave at grazing incidence.

    Parameters
    ----------
    frequency_hz
        In Hz.
    layers
        Top down; the last is a half-space.

    Returns
    -------
    complex or array
        Dimensionless, in the exp(−iωt) convention.

    Examples
    --------
    >>> lake = [Layer(1.0, 3.6, 1e-5), Layer(float("inf"), 80, 2.0)]
    >>> print(f"{grazing_impedance(3e6, lake):.3f}")
    0.007-0.052j
    """
    check_layers(layers)
    if broken := _broken(layers):
        return _mean(broken[0], *(grazing_impedance(frequency_hz, own) for own in broken[1:]))
    stack = _Stack.of(_checked_frequency(frequency_hz), layers)
    return stack.impedance(0.0).reshape(stack.shape)[()]


def pole_impedance(frequency_hz: ArrayLike, layers: Sequence[Layer]) -> Any:
    """The paper's δ: the solution of δ = Z(s² = 1 − δ²), which puts the pole at k0 √(1 − δ²), eq. (22).

    A half-space gives (1 + e)^(−1/2), eq. (1). A layer thick enough to guide several modes has several
    poles; this is the one nearest to grazing that the search from the grazing impedance reaches.

    Parameters
    ----------
    frequency_hz
        In Hz.
    layers
        Top down; the last is a half-space.

    Returns
    -------
    complex or array
        Dimensionless, in the exp(−iωt) convention.

    Examples
    --------
    >>> lake = [Layer(1.0, 3.6, 1e-5), Layer(float("inf"), 80, 2.0)]
    >>> print(f"{pole_impedance(3e6, lake):.3f}")
    0.007-0.052j
    """
    check_layers(layers)
    delta = solve_pole(_checked_frequency(frequency_hz), layers)
    if not np.all(np.isfinite(delta)):
        raise ValueError("no surface-wave pole lies near grazing for these layers at this frequency")
    return delta[()]


def solve_pole(frequency_hz: Any, layers: Sequence[Layer]) -> ComplexArray:
    """`pole_impedance` without input checks, for inner loops. NaN where no pole is found."""
    if broken := _broken(layers):
        return _mean(broken[0], *(solve_pole(frequency_hz, own) for own in broken[1:]))
    with np.errstate(all="ignore"):
        if len(layers) == 1:
            e = layers[0].complex_permittivity(frequency_hz)
            if layers[0].isotropic:
                return np.asarray((1 + e) ** -0.5)
            vertical = layers[0].vertical_complex_permittivity(frequency_hz)
            return np.asarray(np.sqrt((vertical - 1) / (e * vertical - 1)))
        stack = _Stack.of(frequency_hz, layers)
        return stack.pole()[0].reshape(stack.shape)


def pole_waves(frequency_hz: Any, layers: Sequence[Layer]) -> tuple[ComplexArray, Any, Any]:
    """`solve_pole` and `wave_strengths` together, for less than the two apart."""
    if broken := _broken(layers):
        floes, water = (pole_waves(frequency_hz, own) for own in broken[1:])
        delta, trapped, space = (_mean(broken[0], *own) for own in zip(floes, water, strict=True))
        return delta, trapped, space
    with np.errstate(all="ignore"):
        if len(layers) == 1:
            delta = solve_pole(frequency_hz, layers)
            return delta, *wave_strengths(frequency_hz, layers, delta)
        stack = _Stack.of(frequency_hz, layers)
        delta, grazing = stack.pole()
        return delta.reshape(stack.shape), *stack.strengths(delta, grazing)


def wave_strengths(frequency_hz: Any, layers: Sequence[Layer], delta: ComplexArray) -> tuple[Any, Any]:
    """The layers' surface wave and far space wave, each over that of a surface of impedance δ at every angle.

    The first is a ratio of residues. The second follows from the space wave's 1/δ², at grazing incidence.
    """
    stack = _Stack.of(frequency_hz, layers, np.shape(delta))
    with np.errstate(all="ignore"):
        return stack.strengths(np.broadcast_to(delta, stack.shape).ravel(), stack.impedance(0.0))


def parabolic_impedance(delta: Any) -> Any:
    """δₘ = δ √(2 / (1 + √(1 − δ²))), which moves the parabolic model's pole onto the exact one.

    Parameters
    ----------
    delta
        The pole impedance, dimensionless.

    Returns
    -------
    complex or array
        Dimensionless, in the exp(−iωt) convention.

    Examples
    --------
    >>> print(f"{parabolic_impedance(0.6):.4f}")
    0.6325+0.0000j
    """
    return delta * np.sqrt(2 / (1 + np.sqrt(1 - delta * delta + 0j)))


def _broken(layers: Sequence[Layer]) -> tuple[Any, list[Layer], Sequence[Layer]] | None:
    """The floes' share, the stack under them, and that under the open water; or None if the layers are whole."""
    for index, layer in enumerate(layers):
        if layer.concentration is not None:
            floes = [*layers[:index], replace(layer, concentration=None), *layers[index + 1 :]]
            return layer.concentration, floes, layers[index + 1 :]
    return None


def _mean(share: Any, floes: Any, water: Any) -> Any:
    return np.asarray(share * floes + (1 - share) * water)[()]


def _checked_frequency(frequency_hz: ArrayLike) -> Any:
    frequency = np.asarray(frequency_hz, dtype=float)
    if not np.all(np.isfinite(frequency) & (frequency > 0)):
        raise ValueError(f"frequency_hz must be finite and positive, not {frequency}")
    return frequency


class _Stack(NamedTuple):
    """Layers in units of the wavelength, ready for repeated evaluation. Each array is [layer, ground].

    A layer's vertical wavenumber is √(base + gain · cos²), and its own impedance that times `scale`.
    """

    base: ComplexArray
    gain: ComplexArray
    scale: ComplexArray
    depth: ComplexArray
    shape: tuple[int, ...]
    """Of the grounds, before they were flattened."""

    @classmethod
    def of(cls, frequency_hz: Any, layers: Sequence[Layer], shape: tuple[int, ...] = ()) -> "_Stack":
        rows, k0 = [], wavenumber_rad_m(frequency_hz)
        for layer in layers[:-1]:
            e = layer.complex_permittivity(frequency_hz)
            gain = 1 if layer.isotropic else e / layer.vertical_complex_permittivity(frequency_hz)
            rows.append((e - gain, gain, 1 / e, k0 * layer.thickness_m))
        # Two roots for an anisotropic half-space, so that each stays on its principal branch.
        e = layers[-1].complex_permittivity(frequency_hz)
        vertical = e if layers[-1].isotropic else layers[-1].vertical_complex_permittivity(frequency_hz)
        rows.append((vertical - 1, 1, 1 / e if vertical is e else np.sqrt(e / vertical) / e, 0))
        shape = np.broadcast_shapes(shape, *{np.shape(own) for row in rows for own in (row[0], *row[2:])})
        table = np.empty((4, len(layers), *shape), dtype=complex)
        for index, row in enumerate(rows):
            table[0, index], table[1, index], table[2, index], table[3, index] = row
        base, gain, scale, depth = table.reshape(4, len(layers), -1)
        # So that a layer of air has a finite tan(x)/x.
        base[:-1] += 1e-60
        return cls(base, gain, scale, depth[:-1], shape)

    def only(self, which: np.ndarray) -> "_Stack":
        return _Stack(self.base[:, which], self.gain[:, which], self.scale[:, which], self.depth[:, which], ())

    def impedance(self, cos_squared: Any) -> ComplexArray:
        """Z at s² = 1 − cos_squared."""
        vertical = np.sqrt(self.base + self.gain * cos_squared)
        own, turn = vertical * self.scale, -1j * tan_of(self.depth * vertical[:-1])
        impedance, series, shunt = own[-1], own[:-1] * turn, turn / own[:-1]
        for index in range(len(turn) - 1, -1, -1):
            impedance = (impedance + series[index]) / (1 + impedance * shunt[index])
        return impedance

    def strengths(self, delta: ComplexArray, grazing: ComplexArray) -> tuple[Any, Any]:
        slope = (self.impedance(delta * delta + 1e-6) - delta) / 1e-6
        return (1 / (1 - 2 * delta * slope)).reshape(self.shape), ((delta / grazing) ** 2).reshape(self.shape)

    def pole(self) -> tuple[ComplexArray, ComplexArray]:
        """δ and the grazing impedance."""
        grazing = self.impedance(0.0)
        delta = self.secant(grazing / np.sqrt(1 + np.abs(grazing) ** 2))
        if delta.real.min(initial=0) >= 0:
            return delta, grazing
        # Near a quarter-wave resonance the grazing value is no guide: try the guided and the leaky side.
        for start in (0.02 - 0.7j, 0.5 + 0.0j, 0.02 - 1.4j, 0.02 - 0.2j):
            lost = np.flatnonzero(~(delta.real > -1e-12))
            if lost.size == 0:
                break
            delta[lost] = self.only(lost).secant(np.full(lost.size, start))
        delta[~(delta.real > -1e-12)] = np.nan
        return np.maximum(delta.real, 0) + 1j * delta.imag, grazing

    def secant(self, start: ComplexArray) -> ComplexArray:
        """Roots of δ − Z(δ²), each refined on its own so that none depends on its neighbours."""
        roots, place, stack = np.full(start.size, np.nan + 0j), np.arange(start.size), self
        gap_before = start - self.impedance(start * start)
        step = gap_before / (1 + 3 * np.abs(gap_before))
        delta = start - step
        for _ in range(40):
            gap = delta - stack.impedance(delta * delta)
            size, miss = np.abs(delta), np.abs(gap)
            step = np.where(miss > 1e-15 * size, gap * step / (gap_before - gap), 0)
            step /= np.maximum(1, 3 * np.abs(step))
            delta = delta - step
            # The secant's next miss goes as the product of its last two, so that last step needs no check.
            done = miss * np.minimum(np.abs(gap_before) + 1e-5 * size, 1e-1 * size) <= 1e-14 * size * size
            if done.any():
                roots[place[done]], rest = delta[done], np.flatnonzero(~done)
                if rest.size == 0:
                    break
                stack, place, delta, gap, step = stack.only(rest), place[rest], delta[rest], gap[rest], step[rest]
            gap_before = gap
        return roots
