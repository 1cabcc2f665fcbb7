"""The mode series as a contour integral, on nodes that do not depend on the ground.

    W(x) = √(iπx)/(2πi) ∮ exp(ixt) / (L(t) − q) dt,        L = w′/w, or √t on a flat earth

The contour comes in at 120° and leaves at 17°, around all modes but the trapped one. The trapezoid rule
converges exponentially along it, and the trapped pole's effect on that rule is known in closed form. So one
expression serves every range, with no join, and merging roots are never looked for.
"""

import cmath
import math
from typing import Any

import numpy as np

from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.modes import log_derivative, log_height_gain, may_trap, root_cut_on_mode_ray, trapped_offset

_OUT_ANGLE = math.radians(17)
_OUT = 0.2 * cmath.exp(1j * _OUT_ANGLE)
_IN = 0.2 * cmath.exp(1j * math.radians(120))
# The inward leg is farther from any singularity, so its nodes may be this much sparser.
_IN_RATE = 2.8
# A flat earth has a branch point at t = 0, which the contour must pass below.
_FLAT_SHIFT = -0.6 * cmath.exp(1j * math.radians(55))


class Contour:
    """Nodes for these x and beyond. The error is about exp(−1.87/step). A flat earth needs x ≤ 1.

    The receiver may have a height y for each x.
    """

    def __init__(self, x: Any, step: float, flat: bool, y_tx: float = 0, y_rx: Any = 0) -> None:
        self.flat = flat
        self._y_low, self._y_high = np.atleast_1d(np.minimum(y_tx, y_rx), np.maximum(y_tx, y_rx))
        reach = np.max((2.0 / step + (y_tx + y_rx) ** 2 / x / 2) / np.minimum(x, 1.0))
        first = -math.log(reach / _IN.imag) / _IN_RATE
        last = math.log(reach / _OUT.imag)
        s = step * np.arange(math.floor(first / step), math.ceil(last / step) + 1)
        outward, inward = _OUT * np.exp(s), _IN * np.exp(-_IN_RATE * s)
        shift = _FLAT_SHIFT if flat else 0j
        self.nodes = shift + outward + inward
        self.shape = (_OUT, _IN, _IN_RATE, shift, step)
        self._weights = step * (outward - _IN_RATE * inward) / (2j * math.pi)
        self._ratios = root_cut_on_mode_ray(self.nodes) if flat else log_derivative(self.nodes)

    def waves(self, x: np.ndarray) -> tuple[ComplexArray, ComplexArray]:
        """The matrix M and the row R with W/√(iπx) = `spectrum(q)` @ M + R + the trapped term."""
        exponent = 1j * np.outer(self.nodes, x)
        regular = np.zeros(len(x), dtype=complex)
        if self._y_high.any():
            exponent += self._log_gain(self.nodes, self._y_high)
        if self._y_low.any():
            # Cancels the poles that the two height gains have at the zeros of w.
            rate = np.sqrt(self.nodes[:, None] - (0 if self.flat else self._y_low / 2))
            rising, falling = (_exp(exponent + sign * rate * self._y_low) for sign in (1, -1))
            regular = self._weights @ ((rising - falling) / (2 * rate))
            exponent += self._log_gain(self.nodes, self._y_low)
        return self._weights[:, None] * _exp(exponent), regular

    def spectrum(self, q: ComplexArray) -> ComplexArray:
        """1/(L − q): a row for each q, a column for each node."""
        from surfimp.physics.waves import spectra

        result = np.empty((len(q), len(self._ratios)), dtype=complex)
        spectra(self._ratios, q, result)
        return result

    def height_gain(self, root: ComplexArray) -> ComplexArray:
        """The product of both antennas' height gains for a trapped wave, as [root, x or 1]."""
        if self.flat:
            return np.exp(self._log_gain(root, self._y_low + self._y_high))
        return np.exp(self._log_gain(root, self._y_low) + self._log_gain(root, self._y_high))

    def _log_gain(self, t: ComplexArray, y: FloatArray) -> ComplexArray:
        return -y * root_cut_on_mode_ray(t)[:, None] if self.flat else log_height_gain(t, y)


def trapped_poles(q: ComplexArray, flat: bool) -> ComplexArray:
    """Along a first axis: each q's trapped root t, or NaN if it has none; and its residue at the surface."""
    poles = np.empty((2, *q.shape), dtype=complex)
    if flat:
        poles[0], poles[1] = np.where(may_trap(q), q * q, np.nan), 2 * q
    else:
        offset = trapped_offset(q)
        poles[0], poles[1] = q * q + offset, 1 / np.where(np.isnan(offset), 1, offset)
    return poles


def _exp(exponent: ComplexArray) -> ComplexArray:
    """exp, with negligible terms set to zero: denormal numbers would slow every later product."""
    result = np.zeros(exponent.shape, dtype=complex)
    return np.exp(exponent, out=result, where=exponent.real > -60)
