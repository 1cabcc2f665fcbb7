"""Hankel transforms ∫ F(s) J_n(rs) ds at many ranges r, at a cost that does not grow with r.

The path runs just below the real axis, so no pole has to be found. F is sampled once, on panels that
shrink until it is a polynomial on each. Where rs is large, each polynomial is integrated exactly against
the oscillation of the Bessel function (Filon's method); elsewhere the panel's Gauss rule is enough.
"""

import math
from collections.abc import Callable, Collection
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import j0, j1

from surfimp.errors import InputError
from surfimp.physics.constants import ComplexArray, FloatArray

_NODES = 20
_ASYMPTOTIC_FROM, _ASYMPTOTIC_TERMS = 11.0, 10
# The path leaves the real axis here, well before the branch point at s = 1.
_CORNER = 0.5
_MAX_PANELS = 4000

Spectrum = Callable[[ComplexArray], ComplexArray]


@cache
def _rule() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gauss nodes and weights, and the matrix from values there to Legendre coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    vandermonde = np.polynomial.legendre.legvander(nodes, _NODES - 1)
    return nodes, weights, vandermonde * weights[:, None] * (np.arange(_NODES) + 0.5)


class HankelRule(NamedTuple):
    """Nodes s, the sampled functions [function, node], and for each order the weights [range, node]."""

    s: ComplexArray
    values: ComplexArray
    weights: dict[int, ComplexArray]


def hankel_rule(spectrum: Spectrum, orders: Collection[int], r: FloatArray, smooth_from: float) -> HankelRule:
    """A quadrature rule for the functions that `spectrum` stacks on its first axis, and any others that are as smooth.

    Each of `orders` is 0 or 1. F may grow as a power of s, and has no singularity near the real axis beyond
    `smooth_from`.
    """
    depth = min(0.02, 1 / r.max())
    centre, half, values = _panels(spectrum, depth, r, smooth_from)
    nodes, weights, _ = _rule()
    slow = np.outer(r, centre.real - half) < _ASYMPTOTIC_FROM
    # The short step down from the real axis is one more panel, always taken by the Gauss rule.
    s = np.vstack([centre[:, None] + half[:, None] * nodes, _CORNER - 0.5j * depth * (nodes + 1)])
    values = np.concatenate([values, spectrum(s[-1])[:, None]], axis=1)
    at_range, on_panel = np.nonzero(np.c_[slow, np.ones(len(r), dtype=bool)])
    bessel = _bessel_near_axis(r[at_range, None] * s[on_panel])
    moments = _moments(centre, half, r, slow)
    by_order = {}
    for order in orders:
        matrix = np.zeros((len(r), *s.shape), dtype=complex)
        matrix[:, :-1] = _filon(s[:-1], order, r, moments)
        matrix[at_range, on_panel] = bessel[order] * np.outer(np.r_[half, -0.5j * depth][on_panel], weights)
        by_order[order] = matrix.reshape(len(r), -1)
    return HankelRule(s.ravel(), values.reshape(len(values), -1), by_order)


def _panels(
    spectrum: Spectrum, depth: float, r: FloatArray, smooth_from: float
) -> tuple[ComplexArray, FloatArray, ComplexArray]:
    """Centres, half-widths and samples [function, panel, node]. The last panel is the farthest."""
    nodes, _, to_legendre = _rule()
    towards_zero = 2.0 ** np.arange(min(-1, math.floor(math.log2(_ASYMPTOTIC_FROM / r.max()))), 0)
    towards_one = 2.0 ** np.arange(math.floor(math.log2(depth)), -1)
    outward = 2.0 ** np.arange(1, math.ceil(math.log2(max(smooth_from, 400 / r.min(), 4))) + 2)
    edges = np.r_[0, towards_zero, 1 - towards_one[::-1], 1, 1 + towards_one, 1.5, outward]
    half = np.diff(edges) / 2
    centre = edges[:-1] + half - 1j * np.where(edges[:-1] >= _CORNER, depth, 0.0)
    kept = []
    while 0 < centre.size < _MAX_PANELS:
        values = spectrum(centre[:, None] + half[:, None] * nodes)
        tail = np.abs(values @ to_legendre[:, -2:]).sum(axis=-1)
        # A pole hidden in the tail would add about tail · width · √(r/s) to W.
        allowed = 2e-8 / (half * np.sqrt(r.max() / centre.real)) + 1e-12 * np.abs(values).max(axis=-1)
        rough = (tail > allowed).any(axis=0) & (half > depth / 4)
        kept.append((centre[~rough], half[~rough], values[:, ~rough]))
        half = np.tile(half[rough] / 2, 2)
        centre = np.tile(centre[rough], 2) + half * np.repeat([-1, 1], rough.sum())
    if centre.size:
        raise InputError("the layers guide too many modes for the exact field to be evaluated")
    centres, halves, samples = zip(*kept, strict=True)
    order = np.argsort(np.concatenate(centres).real)
    return np.concatenate(centres)[order], np.concatenate(halves)[order], np.concatenate(samples, 1)[:, order]


def _bessel_near_axis(z: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """J0 and J1 for small Im z, by Taylor series from the real axis: far quicker than the general routine."""
    x = z.real
    zeroth, first = j0(x).astype(complex), j1(x).astype(complex)
    off = np.flatnonzero(z.imag.any(axis=1))
    x, y = x[off], z.imag[off]
    inverse = 1 / x
    f_before, f, g = 0.0 * x, zeroth.real[off], first.real[off]
    sums = [[f.copy(), 0.0 * x], [g.copy(), 0.0 * x]]
    power = np.ones_like(x)
    for k in range(1, 13):
        f_before, f, g = f, -g / k, (f + f_before * inverse) / k - g * inverse
        power *= y if k % 2 else -y
        sums[0][k % 2] += f * power
        sums[1][k % 2] += g * power
    zeroth[off], first[off] = (real + 1j * imaginary for real, imaginary in sums)
    return zeroth, first


def _spherical_hankel(omega: FloatArray) -> ComplexArray:
    """h_n⁽¹⁾(ω) along a new last axis. Its real part is j_n, which this recurrence keeps while ω > n."""
    terms = [np.exp(1j * omega) / omega]
    terms.append(-1j * terms[0])
    for n in range(_NODES - 1):
        terms.append((2 * n + 1) / omega * terms[-1] - terms[-2])
    return np.stack(terms[1:], axis=-1)


@cache
def _fine_rule() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Half of a rule that integrates P_n(x) exp(iωx) for ω below _NODES, split by the parity of n."""
    nodes, weights = (part[20:] for part in np.polynomial.legendre.leggauss(40))
    legendre = 2 * weights[:, None] * np.polynomial.legendre.legvander(nodes, _NODES - 1)
    even = np.arange(_NODES) % 2 == 0
    return nodes, legendre * even, legendre * ~even


def _moments(centre: ComplexArray, half: FloatArray, r: FloatArray, slow: np.ndarray) -> list[ComplexArray]:
    """Weights [range, panel, node] for ∫ F exp(±irs) ds over each panel; the last panel runs on to infinity."""
    widths, width_of = np.unique(half, return_inverse=True)
    omega = np.outer(r, widths)
    powers = 1j ** np.arange(_NODES)
    unit = np.empty((*omega.shape, _NODES), dtype=complex)
    quick = omega > _NODES
    unit[quick] = 2 * powers * _spherical_hankel(omega[quick]).real
    nodes, even, odd = _fine_rule()
    angle = np.outer(omega[~quick], nodes)
    unit[~quick] = np.cos(angle) @ even + 1j * (np.sin(angle) @ odd)
    to_nodes = _rule()[2].T.astype(complex)
    unit = (unit.reshape(-1, _NODES) @ to_nodes).reshape(unit.shape)[:, width_of]
    unit[:, -1] = (powers * _spherical_hankel(r * half[-1]).conj()) @ to_nodes
    phase = np.exp(1j * np.outer(r, centre))
    return [
        np.multiply(moment, np.where(slow, 0, half * turn)[..., None])
        for moment, turn in ((unit, phase), (unit.conj(), 1 / phase))
    ]


def _filon(s: ComplexArray, order: int, r: FloatArray, moments: list[ComplexArray]) -> ComplexArray:
    """The weights where Hankel's expansion holds, in which r and s separate term by term."""
    m = np.arange(_ASYMPTOTIC_TERMS)
    series = np.cumprod(np.r_[1, (4 * order**2 - (2 * m[1:] - 1) ** 2) / (8 * m[1:])])
    of_s = np.vander(1 / s.ravel(), len(m), increasing=True).T / np.sqrt(s.ravel())
    of_r = r[:, None] ** -(m + 0.5)
    total = np.zeros(moments[0].shape, dtype=complex)
    for sign, moment in zip((1j, -1j), moments, strict=True):
        factor = series * sign**m * np.exp(-sign * math.pi * (order / 2 + 0.25)) / math.sqrt(2 * math.pi)
        total += ((of_r * factor) @ of_s).reshape(total.shape) * moment
    return total
