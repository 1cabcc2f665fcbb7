"""From a stack of layers to its surface impedance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfimp.errors import InputError
from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, ComplexArray

# A passive phase stops just short of 90°, so that rounding cannot make Re δ negative.
_RIGHT_ANGLE = math.pi / 2 - 1e-9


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
    canopy
        For a forest: antennas stand under this top layer, and their heights count from its base.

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
    canopy: bool = False

    @property
    def isotropic(self) -> bool:
        return self.vertical_permittivity is None and self.vertical_conductivity_s_m is None

    def complex_permittivity(self, frequency_hz: Any) -> Any:
        """e = ε + iσ/(ε0 ω), for horizontal electric fields."""
        return _complex(self.permittivity, self.conductivity_s_m, frequency_hz)

    def vertical_complex_permittivity(self, frequency_hz: Any) -> Any:
        """e for vertical electric fields."""
        return _complex(*self.vertical, frequency_hz)

    @property
    def vertical(self) -> tuple[Any, Any]:
        """ε and σ for vertical electric fields."""
        permittivity, conductivity = self.vertical_permittivity, self.vertical_conductivity_s_m
        return (
            self.permittivity if permittivity is None else permittivity,
            self.conductivity_s_m if conductivity is None else conductivity,
        )


def _complex(permittivity: Any, conductivity_s_m: Any, frequency_hz: Any) -> Any:
    return permittivity + conductivity_s_m * (1j / (2 * math.pi * VACUUM_PERMITTIVITY_F_M) / frequency_hz)


def check_layers(layers: Sequence[Layer]) -> None:
    """Raise ValueError unless the stack is physical and ends in a half-space."""
    if len(layers) == 0:
        raise InputError("the ground needs at least one layer")
    for number, layer in enumerate(layers, start=1):
        is_last = number == len(layers)
        if is_last and not np.all(np.isposinf(layer.thickness_m)):
            raise InputError("the last layer is a half-space: its thickness_m must be math.inf")
        if layer.concentration is not None and (is_last or not _is_share(layer.concentration)):
            raise InputError(f"layer {number}: concentration must be from 0 to 1, and the last layer has none")
        if layer.canopy and (number > 1 or len(layers) == 1):
            raise InputError(f"layer {number}: only the top layer can be a canopy, and it needs ground under it")
        for name, limit in _least_values(layer, is_last).items():
            value = np.asarray(getattr(layer, name))
            if not np.all(np.isfinite(value) & (value >= limit)):
                raise InputError(f"layer {number}: {name} must be finite and at least {limit:g}, not {value}")


def _is_share(share: ArrayLike) -> bool:
    return bool(np.all(np.abs(np.asarray(share) - 0.5) <= 0.5))


def _least_values(layer: Layer, is_last: bool) -> dict[str, float]:
    """The least physical value of each of a layer's fields that must be finite."""
    least = {"permittivity": 1.0, "conductivity_s_m": 0.0}
    if layer.vertical_permittivity is not None:
        least["vertical_permittivity"] = 1.0
    if layer.vertical_conductivity_s_m is not None:
        least["vertical_conductivity_s_m"] = 0.0
    if not is_last:
        least["thickness_m"] = 0.0
    return least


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
    _, grazing, _, _ = _solved(_checked_frequency(frequency_hz), layers)
    return grazing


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
        raise InputError("no surface-wave pole lies near grazing for these layers at this frequency")
    return delta[()]


def solve_pole(frequency_hz: Any, layers: Sequence[Layer]) -> ComplexArray:
    """`pole_impedance` without input checks, for inner loops. NaN where no pole is found."""
    if len(layers) == 1 and layers[0].isotropic:
        return np.asarray((1 + layers[0].complex_permittivity(frequency_hz)) ** -0.5)
    return np.asarray(_solved(frequency_hz, layers)[0])


def pole_waves(frequency_hz: Any, layers: Sequence[Layer]) -> tuple[ComplexArray, Any, Any]:
    """δ; and the layers' surface wave and far space wave, each over that of a surface of impedance δ at every angle.

    The first is a ratio of residues. The second follows from the space wave's 1/δ², at grazing incidence.
    """
    delta, _, trapped, space = _solved(frequency_hz, layers)
    return delta, trapped, space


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


def passive(delta: Any) -> Any:
    """δ with Re δ ≥ 0. A phase that noise or rounding took past ±90° is brought back to it, and |δ| is kept."""
    active = np.real(delta) < 0
    if not np.any(active):
        return delta
    return np.where(active, passive_polar(np.abs(delta), np.angle(delta)), delta)


def passive_polar(modulus: Any, phase_rad: Any) -> Any:
    """`passive`, from |δ| and a phase that may be any number of turns out."""
    return modulus * np.exp(1j * np.clip(phase_rad, -_RIGHT_ANGLE, _RIGHT_ANGLE))


def _checked_frequency(frequency_hz: ArrayLike) -> Any:
    frequency = np.asarray(frequency_hz, dtype=float)
    if not np.all(np.isfinite(frequency) & (frequency > 0)):
        raise InputError(f"frequency_hz must be finite and positive, not {frequency}")
    return frequency


def _solved(frequency_hz: Any, layers: Sequence[Layer]) -> ComplexArray:
    """δ, the grazing impedance, and the strengths of the trapped and the space wave, along a first axis."""
    from surfimp.physics import poles

    for index, layer in enumerate(layers):
        if (share := layer.concentration) is not None:
            floes = [*layers[:index], replace(layer, concentration=None), *layers[index + 1 :]]
            pairs = zip(_solved(frequency_hz, floes), _solved(frequency_hz, layers[index + 1 :]), strict=True)
            return np.array([share * covered + (1 - share) * bare for covered, bare in pairs])
    rows = [(layer.thickness_m, layer.permittivity, layer.conductivity_s_m, *layer.vertical) for layer in layers]
    shape = np.broadcast_shapes(*{np.shape(field) for field in chain([frequency_hz], *rows)})
    hertz = np.full(shape, frequency_hz, dtype=float).ravel()
    table = np.empty((5, len(layers), *shape))
    for index, row in enumerate(rows):
        table[0, index], table[1, index], table[2, index], table[3, index], table[4, index] = row
    solution = np.empty((4, hertz.size), dtype=complex)
    poles.solve(table.reshape(5, len(layers), -1), hertz, solution)
    return solution.reshape(4, *shape)
