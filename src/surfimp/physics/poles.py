"""The impedance recursion and the search for its pole, for one ground at a time.

A *stack* is [4, layer]: base, gain, scale and depth. In units of k0, a layer's vertical wavenumber is
v = √(base + gain · cos²), its own impedance is v · scale, and its thickness is depth.
"""

import cmath
import math

import numpy as np

from surfimp.physics.compiled import compiled, compiled_part
from surfimp.physics.constants import SPEED_OF_LIGHT_M_S, VACUUM_PERMITTIVITY_F_M, ComplexArray, FloatArray

# Near a quarter-wave resonance the grazing value is no guide: these try the guided and the leaky side.
_OTHER_STARTS = (0.02 - 0.7j, 0.5 + 0.0j, 0.02 - 1.4j, 0.02 - 0.2j)
_NONE = complex(math.nan, math.nan)


@compiled_part
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@compiled_part
def _over(top: complex, bottom: complex) -> complex:
    """top / bottom. numba's own complex division raises an error at zero."""
    return top * bottom.conjugate() * (1 / _square(bottom))


@compiled_part
def _root(z: complex) -> complex:
    """The principal square root, without the library's care for huge numbers, which trebles its cost."""
    large = math.sqrt((math.sqrt(_square(z)) + abs(z.real)) / 2)
    small = abs(z.imag) / (2 * large) if large else 0.0
    real, imaginary = (large, small) if z.real >= 0 else (small, large)
    return complex(real, math.copysign(imaginary, z.imag))


@compiled_part
def _tangent(y: complex) -> tuple[complex, complex]:
    """tan(x)/x at x² = y, as a fraction. For a thin layer it is Lambert's continued fraction, exact to rounding."""
    if _square(y) < 1:
        top = 34459425 + y * (-4729725 + y * (135135 + y * (y - 990)))
        return top, 34459425 + y * (-16216200 + y * (945945 + y * (45 * y - 13860)))
    x = _root(y)
    along, across = math.tan(x.real), 1j * math.tanh(x.imag)
    return along + across, x * (1 - along * across)


@compiled_part
def _impedance(stack: ComplexArray, cos_squared: complex) -> complex:
    """Z at s² = 1 − cos_squared."""
    last = stack.shape[1] - 1
    impedance = _root(stack[0, last] + cos_squared) * stack[2, last]
    for index in range(last - 1, -1, -1):
        squared = stack[0, index] + stack[1, index] * cos_squared
        scale, depth = stack[2, index], stack[3, index]
        top, bottom = _tangent(squared * depth * depth)
        top *= -1j * depth
        impedance = _over(scale * (impedance * bottom + scale * squared * top), scale * bottom + impedance * top)
    return impedance


@compiled_part
def _secant(stack: ComplexArray, start: complex) -> complex:
    """A passive root of δ − Z(δ²), or NaN."""
    gap_before = start - _impedance(stack, start * start)
    step = gap_before * (1 / (1 + 3 * math.sqrt(_square(gap_before))))
    delta = start - step
    for _ in range(40):
        gap = delta - _impedance(stack, delta * delta)
        size, miss = math.sqrt(_square(delta)), math.sqrt(_square(gap))
        step = _over(gap * step, gap_before - gap) if miss > 1e-15 * size else 0j
        step *= 1 / max(1.0, 3 * math.sqrt(_square(step)))
        delta -= step
        # The secant's next miss goes as the product of its last two, so that last step needs no check.
        if miss * min(math.sqrt(_square(gap_before)) + 1e-5 * size, 0.1 * size) <= 1e-14 * size * size:
            return complex(max(delta.real, 0.0), delta.imag) if delta.real > -1e-12 else _NONE
        gap_before = gap
    return _NONE


@compiled
def solve(layers: FloatArray, frequency_hz: FloatArray, result: ComplexArray) -> None:
    """Fill `result` [4, ground] with δ, the grazing impedance, and the strengths of the trapped and the space wave.

    `layers` is [5, layer, ground]: the thickness, then ε and σ for horizontal and for vertical fields.
    """
    last = layers.shape[1] - 1
    stack = np.empty((4, last + 1), dtype=np.complex128)
    for ground in range(len(frequency_hz)):
        omega = 2 * math.pi * frequency_hz[ground]
        per_siemens = 1 / (omega * VACUUM_PERMITTIVITY_F_M)
        for index in range(last + 1):
            e = complex(layers[1, index, ground], layers[2, index, ground] * per_siemens)
            vertical = complex(layers[3, index, ground], layers[4, index, ground] * per_siemens)
            gain = 1 + 0j if e == vertical else _over(e, vertical)
            scale = _over(1 + 0j, e)
            stack[0, index], stack[1, index], stack[2, index] = e - gain, gain, scale
            stack[3, index] = omega / SPEED_OF_LIGHT_M_S * layers[0, index, ground]
        # Two roots for an anisotropic half-space, so that each stays on its principal branch.
        stack[0, last], stack[2, last] = vertical - 1, scale * _root(gain)
        grazing = _impedance(stack, 0j)
        if last == 0:
            delta = _root(_over(1 + 0j, e + 1) if e == vertical else _over(vertical - 1, e * vertical - 1))
        else:
            delta = _secant(stack, grazing * (1 / math.sqrt(1 + _square(grazing))))
            for start in _OTHER_STARTS:
                if cmath.isnan(delta):
                    delta = _secant(stack, start)
        slope = (_impedance(stack, delta * delta + 1e-6) - delta) * 1e6
        ratio = _over(delta, grazing)
        result[0, ground], result[1, ground] = delta, grazing
        result[2, ground], result[3, ground] = _over(1 + 0j, 1 - 2 * delta * slope), ratio * ratio
