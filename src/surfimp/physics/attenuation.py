"""The attenuation function W of uniform ground, flat or spherical."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfimp.physics import limits
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M, ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.contour import Contour, trapped_poles
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.modes import mode_sum

_FINE_STEP = 0.075
# Curvature changes W by about x^1.5, which is below rounding here.
_LEAST_X = 1e-7
_PANEL_WIDTH, _PANEL_COUNT, _PANEL_TERMS = 0.25, 76, 16
# Below this many distances, the number of array operations costs more than their size.
_FEW_POINTS = 300
_GREATEST_X = _LEAST_X * math.exp(_PANEL_WIDTH * _PANEL_COUNT)
# Between these values of k0 (h1 + h2)²/2d, the contour hands over to the flat-earth rays.
_FRESNEL_BLEND = (4.0, 8.0)


def attenuation(
    frequency_hz: float,
    delta: complex,
    distance_m: ArrayLike,
    *,
    earth_radius_m: float = EFFECTIVE_EARTH_RADIUS_M,
    tx_height_m: float = 0.0,
    rx_height_m: ArrayLike = 0.0,
) -> Any:
    """Complex W: the field over ground of impedance δₘ, divided by that over a flat perfect conductor.

    `delta` is taken as given; `parabolic_impedance` converts a pole impedance. Holds for any passive δ from
    1 kHz to 100 MHz, out to 10,000 km, with antennas up to 200 m high and low compared with the distance.
    `earth_radius_m=math.inf` is a flat earth.

    Parameters
    ----------
    frequency_hz
        In Hz.
    delta
        δₘ, dimensionless.
    distance_m
        Along the ground, in metres; a number or an array.
    earth_radius_m
        The effective radius in metres, or `math.inf`.
    tx_height_m, rx_height_m
        In metres above the surface. The receiver may have one for each distance.

    Returns
    -------
    complex or array
        W, dimensionless, shaped as `distance_m`.

    Examples
    --------
    A flat perfect conductor:

    >>> print(f"{attenuation(1e6, 0, 5e3, earth_radius_m=math.inf):.1f}")
    1.0+0.0j
    """
    frequency_hz = limits.checked_frequency(frequency_hz)
    distance = limits.checked_distances(distance_m, earth_radius_m)
    if limits.checked_deltas(delta).ndim:
        raise ValueError("delta must be one number; mixed_attenuation takes several")
    limits.check_heights(tx_height_m=tx_height_m, rx_height_m=rx_height_m)
    heights = np.asarray(rx_height_m, dtype=float)
    if heights.ndim:
        distance, heights = np.broadcast_arrays(distance, heights)
    if math.isinf(earth_radius_m) or distance.size == 0:
        return flat_attenuation(frequency_hz, delta, distance, tx_height_m, heights)[()]

    ranges = distance.ravel()
    x_per_m, q_per_delta, y_per_m = fock_scales(frequency_hz, earth_radius_m)
    x, q = x_per_m * ranges, q_per_delta * complex(delta)
    if tx_height_m == 0 and not heights.any():
        w = _from_table(q, np.clip(x, _LEAST_X, _GREATEST_X * 0.999))
        flat = x < _LEAST_X
        if flat.any():
            w[flat] = flat_attenuation(frequency_hz, delta, ranges[flat])
    else:
        w = _raised_attenuation(frequency_hz, delta, ranges, earth_radius_m, tx_height_m, heights.ravel())
    # Deep in the shadow the quadrature's absolute error would show, and a few modes are enough.
    shadow = (x > 2) & ((np.abs(w) * (1 + abs(q)) < 1e-5) | (x > _GREATEST_X * 0.999))
    if shadow.any():
        for height_m in np.unique(np.broadcast_to(heights.ravel(), x.shape)[shadow]):
            at_height = shadow & (heights.ravel() == height_m)
            w[at_height] = mode_sum(q, x[at_height], y_per_m * tx_height_m, y_per_m * height_m)
    return w.reshape(distance.shape)[()]


def _raised_attenuation(
    frequency_hz: float,
    delta: complex,
    distance_m: FloatArray,
    earth_radius_m: float,
    tx_height_m: float,
    rx_height_m: FloatArray,
) -> ComplexArray:
    """W on a sphere for antennas above the ground, in parts that bound the memory."""
    w = np.empty(distance_m.size, dtype=complex)
    heights_m = np.broadcast_to(rx_height_m, distance_m.shape)
    for part in np.array_split(np.arange(distance_m.size), 1 + distance_m.size // 2000):
        kernel = AttenuationKernel(
            frequency_hz, distance_m[part], earth_radius_m, tx_height_m, heights_m[part], step=0.06
        )
        w[part] = kernel(np.array([delta]))[0]
    return w


def fock_scales(frequency_hz: float, earth_radius_m: float, length_m: float = 1.0) -> tuple[float, complex, float]:
    """x per metre of distance, q per unit of δₘ, and y per metre of height.

    A flat earth has no scale of its own, so x is made 1 at `length_m`.
    """
    k0 = wavenumber_rad_m(frequency_hz)
    m = math.sqrt(k0 * length_m / 2) if math.isinf(earth_radius_m) else (k0 * earth_radius_m / 2) ** (1 / 3)
    return k0 / (2 * m * m), 1j * m, k0 / m


class AttenuationKernel:
    """W at fixed distances for many δₘ at once: the fits' inner loop. Input is not checked.

    The default step gives an absolute error near 1e-5.
    """

    def __init__(
        self,
        frequency_hz: float,
        distance_m: FloatArray,
        earth_radius_m: float = EFFECTIVE_EARTH_RADIUS_M,
        tx_height_m: float = 0.0,
        rx_height_m: float | FloatArray = 0.0,
        step: float = 0.15,
    ) -> None:
        self._frequency_hz = frequency_hz
        self._raised_antennas = int(bool(tx_height_m)) + int(np.any(rx_height_m))
        ray_range_m = wavenumber_rad_m(frequency_hz) * (tx_height_m + rx_height_m) ** 2 / 2
        low, high = _FRESNEL_BLEND
        blend = np.clip((ray_range_m / distance_m - low) / (high - low), 0, 1)
        self._rays = np.flatnonzero(blend)
        heights_m = np.broadcast_to(rx_height_m, distance_m.shape)
        self._ray_geometry_m = distance_m[self._rays], tx_height_m, heights_m[self._rays]
        self._ray_share = (blend**3 * (10 - 15 * blend + 6 * blend**2))[self._rays]
        distance_m = np.maximum(distance_m, ray_range_m / high)
        if np.any(ray_range_m > distance_m):
            step = min(step, 0.08)

        x_per_m, self._q_per_delta, y_per_m = fock_scales(frequency_hz, earth_radius_m, distance_m.max())
        self._x = x_per_m * distance_m
        self._contour = Contour(self._x, step, math.isinf(earth_radius_m), y_per_m * tx_height_m, y_per_m * rx_height_m)
        self._spreading = np.sqrt(1j * math.pi * self._x)
        self._waves, self._regular = (part * self._spreading for part in self._contour.waves(self._x))

    def __call__(self, deltas: ComplexArray, surplus: ComplexArray | None = None) -> ComplexArray:
        """W, a row for each δₘ and a column for each distance.

        `surplus` has a row for each δₘ: by what share the trapped wave, and then the space wave, of real
        layers exceed those of a surface whose impedance is the same at every angle.
        """
        surplus = np.zeros((len(deltas), 2), dtype=complex) if surplus is None else surplus
        return attenuations([self], deltas[None], surplus[None])[0]

    def _summed(
        self, deltas: ComplexArray, q: ComplexArray, poles: ComplexArray, surplus: ComplexArray
    ) -> ComplexArray:
        from surfimp.physics.waves import add_trapped

        w = self._contour.spectrum(q) @ self._waves
        sizes = self._spreading[None]
        if self._raised_antennas == 2:
            w += self._regular
        if self._raised_antennas:
            sizes = sizes * self._contour.height_gain(np.where(np.isnan(poles[0]), 1, poles[0]))
        add_trapped(w, q, poles.copy(), surplus.copy(), self._x, sizes, self._contour.shape)
        if self._rays.size:
            rays = flat_attenuation(self._frequency_hz, deltas[:, None], *self._ray_geometry_m)
            w[:, self._rays] += self._ray_share * (rays - w[:, self._rays])
        return w


def attenuations(
    kernels: Sequence[AttenuationKernel], deltas: ComplexArray, surplus: ComplexArray
) -> list[ComplexArray]:
    """Each kernel's W, from δₘ as [kernel, ground] and the surplus as [kernel, ground, wave].

    The kernels find their trapped roots together. For a few grounds that costs no more than one does.
    """
    q = np.multiply(np.array([kernel._q_per_delta for kernel in kernels])[:, None], deltas, order="C")
    poles = trapped_poles(q, flat=True)
    curved = [index for index, kernel in enumerate(kernels) if not kernel._contour.flat]
    if curved:
        poles[:, curved] = trapped_poles(q[curved], flat=False)
    return [kernel._summed(deltas[i], q[i], poles[:, i], surplus[i]) for i, kernel in enumerate(kernels)]


@cache
def _table() -> tuple[Contour, ComplexArray]:
    """Each node's wave as a polynomial on each panel of ln x. It depends on neither ground nor frequency."""
    contour = Contour(_LEAST_X, _FINE_STEP, flat=False)
    points = np.cos(math.pi * (np.arange(_PANEL_TERMS) + 0.5) / _PANEL_TERMS)
    x = _LEAST_X * np.exp(_PANEL_WIDTH * (np.arange(_PANEL_COUNT)[:, None] + (points + 1) / 2)).ravel()
    values = (contour.waves(x)[0] * np.sqrt(1j * math.pi * x)).T.reshape(_PANEL_COUNT, _PANEL_TERMS, -1)
    return contour, np.linalg.inv(np.vander(points)) @ values


def _from_table(q: complex, x: FloatArray) -> ComplexArray:
    """W for antennas on a sphere's surface, from the tabulated waves and the trapped root."""
    contour, table = _table()
    place = np.log(x / _LEAST_X) / _PANEL_WIDTH
    panel = place.astype(np.intp)
    local = (2 * (place - panel) - 1).astype(complex)
    first = panel.min()
    impedance = np.array([q])
    panels = table[first : panel.max() + 1]
    terms = (panels.reshape(-1, panels.shape[-1]) @ contour.spectrum(impedance)[0]).reshape(len(panels), -1)
    panel -= first
    if len(x) < _FEW_POINTS:
        w = (np.vander(local, _PANEL_TERMS) * terms[panel]).sum(axis=1)
    else:
        w = terms[:, 0].take(panel)
        for term in terms.T[1:]:
            w *= local
            w += term.take(panel)
    root, residue = trapped_poles(impedance, flat=False)[:, 0]
    if np.isfinite(root):
        from surfimp.physics.waves import share_left_out

        size = residue * share_left_out(root, contour.shape) * (1j * math.pi) ** 0.5
        w += size * np.sqrt(x) * np.exp(1j * root * x)
    return w
