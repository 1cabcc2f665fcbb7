"""The contour's sum for many grounds: the space wave from its nodes, and the trapped wave from its pole."""

import cmath
import math

import numpy as np

from surfimp.physics.compiled import compiled, compiled_part
from surfimp.physics.constants import ComplexArray, FloatArray

# exp(z) is Taylor's series at z/2ⁿ, squared n times. Unlike the library's, that runs on many numbers at once.
_SMALL = 0.1
_TAYLOR = tuple(1 / math.factorial(n) for n in range(9, -1, -1))

Shape = tuple[complex, complex, float, complex, float]
"""A contour's outward and inward legs at s = 0, the inward one's rate, its shift, and the step in s."""


@compiled_part
def _share_left_out(root: complex, shape: Shape) -> complex:
    """The share of a pole's residue that the trapezoid rule misses. It follows from the s at which the pole lies."""
    out, inn, rate, shift, step = shape
    outward = root - shift
    s = cmath.log(outward / out)
    for _ in range(3):
        inward = inn * cmath.exp(-rate * s)
        move = (shift + outward + inward - root) / (outward - rate * inward)
        s -= move
        if abs(move.real) + abs(move.imag) < 1e-6:
            break
        outward = out * cmath.exp(s)
    return 1 / (1 - cmath.exp(-2j * math.pi / step * s))


@compiled
def share_left_out(root: complex, shape: Shape) -> complex:
    """The same, for Python to call."""
    return _share_left_out(root, shape)


@compiled
def spectra(ratios: ComplexArray, q: ComplexArray, result: ComplexArray) -> None:
    """Fill `result` [q, node] with 1/(L − q)."""
    for row in range(len(q)):
        for node in range(len(ratios)):
            real, imaginary = ratios[node].real - q[row].real, q[row].imag - ratios[node].imag
            scale = 1 / (real * real + imaginary * imaginary)
            result[row, node] = complex(real * scale, imaginary * scale)


@compiled
def add_trapped(
    total: ComplexArray, q: ComplexArray, poles: ComplexArray, surplus: ComplexArray, x: FloatArray,
    sizes: ComplexArray, shape: Shape,
) -> None:  # fmt: skip
    """Turn the nodes' sum `total` [q, x] into W.

    `poles` is each q's trapped root, or NaN, and its residue. `surplus` is [q, wave]. `sizes` multiplies the trapped
    wave; it has one row, or one for each q.
    """
    real, imaginary = np.empty(len(x)), np.empty(len(x))
    farthest = x.max()
    for row in range(len(q)):
        root = poles[0, row]
        if not cmath.isfinite(root):
            continue
        # Faded to nothing where the root stops being tracked, so that the result has no step.
        fade = min(max((0.59 - cmath.phase(root)) / 0.2, 0.0), 1.0) * min(max(abs(q[row]) - 0.7, 0.0), 1.0)
        space = 1 + surplus[row, 1] * fade
        size = poles[1, row] * (space * (_share_left_out(root, shape) - 1) + 1 + surplus[row, 0] * fade)
        halvings = max(math.ceil(math.log2(abs(root) * farthest / _SMALL)), 0)
        rate = 1j * root * 0.5**halvings
        for at in range(len(x)):
            z, value = complex(rate.real * x[at], rate.imag * x[at]), 0j
            for coefficient in _TAYLOR:
                value = value * z + coefficient
            real[at], imaginary[at] = value.real, value.imag
        for _ in range(halvings):
            for at in range(len(x)):
                real[at], imaginary[at] = real[at] ** 2 - imaginary[at] ** 2, 2 * real[at] * imaginary[at]
        row_sizes = sizes[min(row, len(sizes) - 1)]
        for at in range(len(x)):
            total[row, at] = space * total[row, at] + size * row_sizes[at] * complex(real[at], imaginary[at])
