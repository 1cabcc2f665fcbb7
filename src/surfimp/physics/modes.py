"""Modes of a spherical earth: the roots of w′(t) = q w(t), where w = √π (Bi + i Ai)."""

import cmath
import math
from functools import cache

import numpy as np
from scipy.special import airye

from surfimp.physics.constants import ComplexArray, FloatArray

_TURN = cmath.exp(2j * math.pi / 3)
_MODE_RAY = cmath.exp(1j * math.pi / 3)
_FIRST_ROOT_AT_ZERO_Q = 1.0187929716474710 * _MODE_RAY
# Roots first merge at arg t = 38.6°. Below this angle there is at most one root, and it is simple.
TRAPPED_ANGLE_RAD = math.radians(34)
ROOT_RADIUS = 18.0
_SERIES_RADIUS = 20.0


@cache
def _riccati_series() -> FloatArray:
    """c_n of w′/w = √t Σ c_n t^(−3n/2), from L′ + L² = t."""
    terms = [1.0]
    for n in range(1, 12):
        products = sum(terms[k] * terms[n - k] for k in range(1, n))
        terms.append(-((2 - 1.5 * n) * terms[n - 1] + products) / 2)
    return np.array(terms)


def root_cut_on_mode_ray(t: ComplexArray) -> ComplexArray:
    """√t with its cut along arg t = 60°, which is what w′/w becomes on a flat earth."""
    return np.sqrt(t * _TURN) * _MODE_RAY.conjugate()


def log_derivative(t: ComplexArray) -> ComplexArray:
    """w′(t)/w(t)."""
    size = np.abs(t)
    if size.max(initial=0) <= _SERIES_RADIUS:
        return _airy_ratio(t)
    result = np.empty(t.shape, dtype=complex)
    far = (size > _SERIES_RADIUS) & (np.abs(np.angle(t / _MODE_RAY)) > 0.3)
    root = root_cut_on_mode_ray(t[far])
    series = _riccati_series()
    result[far] = root * (np.vander(1 / (root * t[far]), len(series), increasing=True) @ series)
    result[~far] = _airy_ratio(t[~far])
    return result


def _airy_ratio(t: ComplexArray) -> ComplexArray:
    value, slope, _, _ = airye(t * _TURN)
    return _TURN * slope / value


def log_height_gain(t: ComplexArray, y: float | FloatArray) -> ComplexArray:
    """ln(w(t − y)/w(t)) as [t, y], for t away from the zeros of w."""
    y = np.atleast_1d(y)
    top = y.max()
    if top == 0:
        return np.zeros((len(t), len(y)), dtype=complex)
    nodes, integrals = _integrating_rule()
    weights = np.polynomial.legendre.legval(2 * y / top - 1, integrals)
    return -top / 2 * (log_derivative(t[:, None] - top * (nodes + 1) / 2) @ weights)


@cache
def _integrating_rule() -> tuple[FloatArray, FloatArray]:
    """Gauss nodes, and the Legendre series of the integral from −1 of each one's Lagrange polynomial."""
    legendre = np.polynomial.legendre
    nodes = legendre.leggauss(8)[0]
    return nodes, legendre.legint(np.linalg.inv(legendre.legvander(nodes, len(nodes) - 1)), lbnd=-1)


def _polish(t: ComplexArray, q: ComplexArray | complex) -> ComplexArray:
    """Halley's iteration on w′ − q w, whose derivatives follow from w″ = t w."""
    t, q = t.copy(), q + 0 * t
    active = np.arange(t.size)
    for _ in range(25):
        root, impedance = t[active], q[active]
        ratio = log_derivative(root)
        gap, slope = ratio - impedance, root - impedance * ratio
        step = gap / (slope - gap * (1 + root * gap) / (2 * slope))
        t[active] = root - step / np.maximum(1, 2 * np.abs(step))
        active = active[np.abs(step) > 2e-6]
        if active.size == 0:
            break
    t[active] = np.nan
    return t


def may_trap(q: ComplexArray) -> np.ndarray:
    """Where a root may lie near enough to the contour, or beyond it, to need a term of its own."""
    return (np.abs(q.imag) < math.tan(0.4) * q.real) & (np.abs(q) > 0.3)


def trapped_offset(q: ComplexArray) -> ComplexArray:
    """t − q² of the trapped root, or NaN where no root lies below TRAPPED_ANGLE_RAD.

    The offset is returned, not the root, since the residue is its reciprocal and q² may be huge.
    """
    offset = np.full(q.shape, np.nan + 0j)
    size = np.abs(q)
    possible = may_trap(q)
    if not possible.any():
        return offset
    large = possible & (size > 6)
    if large.any():
        cube = q[large] ** -3
        offset[large] = (0.5 + cube * (1 / 8 + cube * (5 / 32 + cube * (11 / 32 + cube * 539 / 512)))) / q[large]
    small = possible & ~large
    if small.any():
        near, first = q[small], _FIRST_ROOT_AT_ZERO_Q
        from_zero = first + near / first - near**2 / (2 * first**3) + near**3 / (3 * first**2)
        from_infinity = near**2 + (0.5 + near**-3 / 8) / near
        offset[small] = _polish(np.where(size[small] < 1.1, from_zero, from_infinity), near) - near**2
    offset[~(np.abs(np.angle(q * q + offset)) < TRAPPED_ANGLE_RAD)] = np.nan
    return offset


@cache
def _collocation() -> tuple[FloatArray, FloatArray]:
    """−d²/dz² + z and d/dz at z = 0, on Chebyshev points from 0 to where the modes have died out."""
    count, length = 72, 30.0
    z = length * (1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2
    signs = (-1.0) ** np.arange(count + 1) * np.r_[2, np.ones(count - 1), 2]
    derivative = np.outer(signs, 1 / signs) / (z[:, None] - z + np.eye(count + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    return (np.diag(z) - derivative @ derivative)[1:-1, :-1], derivative[0, :-1]


def mode_roots(q: complex) -> ComplexArray:
    """Every root with |t| < ROOT_RADIUS, and the trapped root wherever it lies, by increasing Im t.

    The roots are eigenvalues of the height equation, so one matrix gives them all. None is followed from
    a starting guess, and none can be lost or counted twice where two merge.
    """
    operator, slope = _collocation()
    surface = -slope[1:] / (slope[0] + q * _MODE_RAY)
    roots = np.linalg.eigvals(operator[:, 1:] + np.outer(operator[:, 0], surface)) * _MODE_RAY
    roots = roots[np.abs(roots) < ROOT_RADIUS + 0.5]
    polished = _polish(roots, q)
    roots = np.where(np.abs(polished - roots) < 1e-2, polished, roots)
    roots = roots[np.abs(roots) < ROOT_RADIUS]
    trapped = q * q + trapped_offset(np.array([q]))
    if np.isfinite(trapped[0]):
        roots = np.r_[roots[np.angle(roots) > TRAPPED_ANGLE_RAD - 1e-9], trapped]
    return roots[np.argsort(roots.imag)]


def mode_sum(q: complex, x: FloatArray, y_tx: float = 0.0, y_rx: float = 0.0) -> ComplexArray:
    """The residue series W = √(iπx) Σ exp(ixt)/(t − q²) · gains. It needs x above about 2."""
    roots = mode_roots(q)
    weights = 1 / (roots - q * q)
    trapped = np.angle(roots) < TRAPPED_ANGLE_RAD
    for y in (y_tx, y_rx):
        if y > 0:
            weights[trapped] *= np.exp(log_height_gain(roots[trapped], y)[:, 0])
            weights[~trapped] *= _height_gain_at_roots(roots[~trapped], q, y)
    return np.sqrt(1j * math.pi * x) * (np.exp(1j * np.outer(x, roots)) @ weights)


def _height_gain_at_roots(roots: ComplexArray, q: complex, y: float) -> ComplexArray:
    """Taylor series of u″ = (t − y) u with u(0) = 1 and u′(0) = −q."""
    terms: list[np.ndarray] = [np.zeros_like(roots), np.ones_like(roots), np.full_like(roots, -q * y)]
    for n in range(30):
        terms.append((roots * y**2 * terms[-2] - y**3 * terms[-3]) / ((n + 1) * (n + 2)))
    return np.sum(terms, axis=0)
