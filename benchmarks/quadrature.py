"""E_z by adaptive quadrature, written apart from surfimp's spectra: the baseline for `exact_field`."""

import cmath
import math

from scipy.integrate import quad
from scipy.special import hankel1, hankel2, jv

import surfimp


def adaptive_ez(
    frequency_hz: float, layers: list[surfimp.Layer], distance_m: float, tx_height_m: float, tolerance: float
) -> complex:
    """At the surface. The path runs just below the poles and branch points, then leaves along the steepest descents."""
    k0 = 2 * math.pi * frequency_hz / 299_792_458
    r = k0 * distance_m
    media = [complex(layer.complex_permittivity(frequency_hz)) for layer in layers]

    def spectrum(s: complex) -> complex:
        # Each root continues the one on the real axis, on either side of it.
        air, *rates = (
            -1j * cmath.sqrt(e - s * s) if e.real > s.real**2 or s.imag < 0 else cmath.sqrt(s * s - e)
            for e in (1 + 0j, *media)
        )
        load = rates[-1] / media[-1]
        for layer, rate, e in zip(layers[-2::-1], rates[-2::-1], media[-2::-1], strict=True):
            zeta, turn = rate / e, cmath.tanh(k0 * layer.thickness_m * rate)
            load = zeta * (load + zeta * turn) / (zeta + load * turn)
        return 2 * s**3 * cmath.exp(-air * k0 * tx_height_m) / (air + load)

    def along(function, start: complex, end: complex) -> complex:
        limits = {"epsabs": tolerance / r, "epsrel": 0, "limit": 100_000, "complex_func": True}
        return quad(lambda t: function(start + t * (end - start)) * (end - start), 0, 1, **limits)[0]

    reach = 0.3 + max([1.0, *(cmath.sqrt(e).real for e in media if cmath.sqrt(e).imag * r < 30)])
    dip = -1j * min(1 / r, 0.1)
    total = sum(along(lambda s: spectrum(s) * jv(0, r * s), *leg) for leg in ((0, 0.1 + dip), (0.1 + dip, reach + dip)))
    for hankel, way in ((hankel1, 1j), (hankel2, -1j)):
        total += along(lambda s, hankel=hankel: spectrum(s) * hankel(0, r * s) / 2, reach + dip, reach + way * 35 / r)
    return total * r / 2 * cmath.exp(-1j * r)
