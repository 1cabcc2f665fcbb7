"""From a stack of layers to its surface impedance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfimp.physics.constants import VACUUM_PERMITTIVITY_F_M, ComplexArray, wavenumber_rad_m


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
    return permittivity + 1j * conductivity_s_m / (VACUUM_PERMITTIVITY_F_M * (2 * math.pi * frequency_hz))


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
    return _Stack(_checked_frequency(frequency_hz), layers).impedance(0.0)[()]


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
    with np.errstate(all="ignore"):
        if len(layers) == 1:
            e = layers[0].complex_permittivity(frequency_hz)
            if layers[0].isotropic:
                return np.asarray((1 + e) ** -0.5)
            vertical = layers[0].vertical_complex_permittivity(frequency_hz)
            return np.asarray(np.sqrt((vertical - 1) / (e * vertical - 1)))
        return _Stack(frequency_hz, layers).pole()[0]


def pole_waves(frequency_hz: Any, layers: Sequence[Layer]) -> tuple[ComplexArray, Any, Any]:
    """`solve_pole` and `wave_strengths` together, for less than the two apart."""
    with np.errstate(all="ignore"):
        if len(layers) == 1:
            delta = solve_pole(frequency_hz, layers)
            return delta, *wave_strengths(frequency_hz, layers, delta)
        stack = _Stack(frequency_hz, layers)
        delta, grazing = stack.pole()
        strengths = stack.strengths(delta.ravel(), grazing.ravel())
        return delta, strengths[0].reshape(delta.shape), strengths[1].reshape(delta.shape)


def wave_strengths(frequency_hz: Any, layers: Sequence[Layer], delta: ComplexArray) -> tuple[Any, Any]:
    """The layers' surface wave and far space wave, each over that of a surface of impedance δ at every angle.

    The first is a ratio of residues. The second follows from the space wave's 1/δ², at grazing incidence.
    """
    stack = _Stack(frequency_hz, layers)
    with np.errstate(all="ignore"):
        return stack.strengths(delta, stack.impedance(0.0))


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


def _checked_frequency(frequency_hz: ArrayLike) -> Any:
    frequency = np.asarray(frequency_hz, dtype=float)
    if not np.all(np.isfinite(frequency) & (frequency > 0)):
        raise ValueError(f"frequency_hz must be finite and positive, not {frequency}")
    return frequency


class _Stack:
    """Layers in units of the wavelength, ready for repeated evaluation."""

    def __init__(self, frequency_hz: Any, layers: Sequence[Layer]) -> None:
        self.permittivities = [np.asarray(layer.complex_permittivity(frequency_hz)) for layer in layers]
        self.verticals = [
            None if layer.isotropic else np.asarray(layer.vertical_complex_permittivity(frequency_hz))
            for layer in layers
        ]
        self.depths = [np.asarray(wavenumber_rad_m(frequency_hz) * top.thickness_m) for top in layers[:-1]]

    def flatten(self, shape: tuple[int, ...]) -> None:
        zero = np.zeros(shape)
        self.permittivities = [(e + zero).ravel() for e in self.permittivities]
        self.verticals = [None if e is None else (e + zero).ravel() for e in self.verticals]
        self.depths = [(depth + zero).ravel() for depth in self.depths]

    def impedance(self, cos_squared: Any, which: Any = ...) -> ComplexArray:
        """Z at s² = 1 − cos_squared."""
        e, vertical = self.permittivities[-1][which], self.verticals[-1]
        if vertical is None:
            impedance = np.sqrt(e - 1 + cos_squared) / e
        else:
            # Two roots, so that each stays on its principal branch.
            impedance = np.sqrt(vertical[which] - 1 + cos_squared) * np.sqrt(e / vertical[which]) / e
        for index in range(len(self.depths) - 1, -1, -1):
            e, vertical, depth = self.permittivities[index][which], self.verticals[index], self.depths[index]
            squared = e - 1 + cos_squared if vertical is None else e * (1 + (cos_squared - 1) / vertical[which])
            # Written with tan(x)/x, which stays finite for a layer of air.
            angle = depth[which] * np.sqrt(squared) + 1e-30
            reach = -1j * depth[which] * np.tan(angle) / angle
            impedance = (impedance + squared / e * reach) / (1 + impedance * e * reach)
        return np.asarray(impedance)

    def strengths(self, delta: ComplexArray, grazing: ComplexArray) -> tuple[Any, Any]:
        slope = (self.impedance(delta**2 + 1e-6) - delta) / 1e-6
        return 1 / (1 - 2 * delta * slope), (delta / grazing) ** 2

    def pole(self) -> tuple[ComplexArray, ComplexArray]:
        """δ and the grazing impedance. The stack is left flattened."""
        grazing = self.impedance(0.0)
        shape = grazing.shape
        self.flatten(shape)
        delta = self.secant((grazing / np.sqrt(1 + np.abs(grazing) ** 2)).ravel())
        # Near a quarter-wave resonance the grazing value is no guide: try the guided and the leaky side.
        for start in (0.02 - 0.7j, 0.5 + 0.0j, 0.02 - 1.4j, 0.02 - 0.2j):
            lost = np.flatnonzero(~(delta.real > -1e-12))
            if lost.size == 0:
                break
            delta[lost] = self.secant(np.full(lost.size, start), lost)
        delta[~(delta.real > -1e-12)] = np.nan
        return (np.maximum(delta.real, 0) + 1j * delta.imag).reshape(shape), grazing

    def secant(self, start: ComplexArray, which: Any = None) -> ComplexArray:
        """Roots of δ − Z(δ²), each refined on its own so that none depends on its neighbours."""
        roots = np.full(start.size, np.nan + 0j)
        place = np.arange(start.size)
        which = place if which is None else which
        before, gap_before = start, start - self.impedance(start * start, which)
        delta = start - gap_before / (1 + 3 * np.abs(gap_before))
        for _ in range(40):
            gap = delta - self.impedance(delta * delta, which)
            done = np.abs(gap) <= 1e-13 * np.abs(delta)
            roots[place[done]] = delta[done]
            if done.all():
                break
            step = gap * (delta - before) / (gap - gap_before)
            step /= np.maximum(1, 3 * np.abs(step))
            rest = ~done
            place, which, before, gap_before = place[rest], which[rest], delta[rest], gap[rest]
            delta = before - step[rest]
        return roots
