"""Fields over a flat earth. A ground is a list of (thickness in m, permittivity, conductivity in S/m)."""

import math

import numpy as np
from scipy.constants import c, epsilon_0
from scipy.special import hankel1, hankel2, jv, wofz

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def wavenumber(hertz):
    return 2 * math.pi * hertz / c


def _media(hertz, ground):
    return [permittivity + 1j * siemens / (2 * math.pi * hertz * epsilon_0) for _, permittivity, siemens in ground]


def _rate(squared, e):
    """u, continued from the real axis of s to either side of it."""
    return np.where((e.real > squared.real) | (squared.imag < 0), -1j * np.sqrt(e - squared), np.sqrt(squared - e))


def impedance(hertz, ground, squared, rate=lambda squared, e: -1j * np.sqrt(e - squared)):
    """Z at s²."""
    *upper, base = _media(hertz, ground)
    total = 1j * rate(squared, base) / base
    for (thickness_m, _, _), e in zip(ground[-2::-1], upper[::-1], strict=True):
        u = rate(squared, e)
        zeta, turn = 1j * u / e, np.tanh(wavenumber(hertz) * u * thickness_m)
        total = zeta * (total + zeta * turn) / (zeta + total * turn)
    return total


def pole(hertz, ground):
    """δₘ, and the strengths T and S of the two waves, for an array of frequencies."""
    delta = grazing = impedance(hertz, ground, 1 + 0j)
    for _ in range(12):
        here, beside = impedance(hertz, ground, 1 - np.array([delta, delta + 1e-7]) ** 2)
        slope = (beside - here) / 1e-7
        delta = delta - (step := (delta - here) / (1 - slope))
        if np.abs(step).max() < 1e-6:
            break
    delta = np.where((np.abs(step) < 1e-6) & (delta.real > 0), delta, 0.99)
    modified = delta * np.sqrt(2 / (1 + np.sqrt(1 - delta**2)))
    return modified, delta / modified * (1 - delta**2) ** 0.75 / (1 - slope), (modified / grazing) ** 2


def norton(hertz, delta, distance_m):
    root = np.sqrt(0.5j * wavenumber(hertz) * distance_m) * delta
    return 1 + 1j * math.sqrt(math.pi) * root * wofz(root)


def asymptotic(hertz, ground, distance_m):
    """W N. `hertz` is [profile, 1], and `distance_m` [profile, reading]."""
    delta, trapped, space = pole(hertz, ground)
    phase = wavenumber(hertz) * distance_m
    root = np.sqrt(0.5j * phase) * delta
    fade = np.clip((-73.1 - np.angle(delta, deg=True)) / 5.7, 0, 1)
    fade = fade * np.clip(np.abs(root).max(axis=1, keepdims=True) - 0.7, 0, 1)
    wave = 2j * math.sqrt(math.pi) * root * np.exp(-(root**2) * (fade > 0))
    plain = norton(hertz, delta, distance_m)
    return (plain + fade * ((space - 1) * (plain - wave) + (trapped - 1) * wave)) * (1 + 1j / phase - phase**-2)


def sommerfeld(hertz, ground, distance_m):
    """The exact W N at one distance. The path dips under the poles, and leaves along the steepest descents."""
    r = wavenumber(hertz) * distance_m

    def along(start, end, kernel):
        edges = np.linspace(start, end, math.ceil(abs(end - start) * r / 2.5) + 2)
        s = edges[:-1, None] + (half := (edges[1] - edges[0]) / 2) * (_NODES + 1)
        spectrum = s**3 / (_rate(s * s, 1 + 0j) - 1j * impedance(hertz, ground, s * s, _rate))
        return half * np.sum(_WEIGHTS * spectrum * kernel(0, r * s))

    reach = 0.3 + max([1, *(np.sqrt(e).real for e in _media(hertz, ground) if np.sqrt(e).imag * r < 30)])
    dip = -1j * min(1 / r, 0.1)
    total = along(0, 0.1 + dip, jv) + along(0.1 + dip, reach + dip, jv)
    total += (along(reach + dip, reach + 30j / r, hankel1) + along(reach + dip, reach - 30j / r, hankel2)) / 2
    return total * r * np.exp(-1j * r)


def exact(hertz, ground, distance_m):
    return np.vectorize(lambda at_hz, at_m: sommerfeld(at_hz, ground, at_m))(hertz, distance_m)


def perturbation(hertz, delta, distance_m, change, end_m=math.inf, near=None):
    """ΔW/W for a change of δₘ, which is a function of x. `near` is δₘ up to `end_m`, where the change stops."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    reach = np.arcsin(np.sqrt(np.minimum(end_m / distance_m, 1)))
    x_m = distance_m * np.sin(reach * (nodes[:, None, None] + 1) / 2) ** 2
    fields = norton(hertz, delta if near is None else near, x_m) * norton(hertz, delta, distance_m - x_m)
    coupling = np.exp(0.75j * math.pi) * np.sqrt(wavenumber(hertz) * distance_m / (2 * math.pi))
    return coupling * reach * np.tensordot(weights, fields * change(x_m), 1) / norton(hertz, delta, distance_m)
