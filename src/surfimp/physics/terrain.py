"""The attenuation function over hills."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import schur

from surfimp.errors import InputError
from surfimp.physics import limits
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M, ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.relief import MOST_PANELS, Hills, Surface
from surfimp.physics.volterra import Mesh, MixedPathOperator

_ORDER = 6
# The first panel spans this many radians of the beat, and each later one at most this share of the way from a step.
_FIRST_RAD, _GROWTH = 0.7, 0.3
# Two meshes must agree to this share of |W|, or of this floor: 0.04 dB.
_TOLERANCE, _ERROR_FLOOR, _FINER, _MOST_NODES = 5e-3, 1e-3, 0.6, 4200
# Between neighbouring points of a profile, δ has a kink if it changes by this share. Only the sharpest count.
_KINK, _MOST_KINKS = 0.1, 24
# Where the solutions that span all others are taken: over the passive δ, and closely where the field beats.
_SNAPSHOTS = np.r_[
    0,
    np.outer(np.geomspace(0.005, 1, 9), np.exp(1j * np.radians([-60, -30, 20, 80]))).ravel(),
    np.geomspace(0.02, 0.9, 14) * np.exp(-1j * math.radians(76)),
    np.geomspace(0.02, 0.7, 26) * np.exp(-1j * math.radians(86)),
]
# The mesh is for the |δ| of a tall forest or of thick frozen ground.
_RANK_TOLERANCE, _TYPICAL_GREATEST = 1e-7, 0.4


def terrain_attenuation(
    frequency_hz: float,
    delta: ArrayLike,
    profile_distance_m: ArrayLike,
    elevation_m: ArrayLike,
    distance_m: ArrayLike,
    *,
    earth_radius_m: float = EFFECTIVE_EARTH_RADIUS_M,
) -> Any:
    """Complex W between antennas on the ground, over relief: Hufford's equation, with δₘ taken as given.

    It holds for slopes up to about 0.3, and for ridges that run across the path. Relief shorter than a wavelength, or
    than 1/240 of the profile, is smoothed away. The phase is against the straight line between the antennas, so a
    tilted plane changes nothing.

    Parameters
    ----------
    frequency_hz
        In Hz.
    delta
        δₘ, dimensionless: one value, or one for each point of the profile.
    profile_distance_m, elevation_m
        The profile in metres, from the transmitter at 0 to the farthest distance or beyond. Straight lines join it.
    distance_m
        Along the ground, in metres; a number or an array.
    earth_radius_m
        The effective radius in metres, or `math.inf`.

    Returns
    -------
    complex or array
        W, dimensionless, shaped as `distance_m`.

    Examples
    --------
    The field is stronger on a hill than behind it:

    >>> x = np.linspace(0, 20e3, 201)
    >>> hill = 300 * np.exp(-(((x - 10e3) / 2e3) ** 2))
    >>> top, foot = abs(terrain_attenuation(1e6, 0.05 - 0.04j, x, hill, [10e3, 13e3]))
    >>> bool(top > 1.5 * foot)
    True
    """
    frequency_hz = limits.checked_frequency(frequency_hz)
    distance = limits.checked_distances(distance_m, earth_radius_m)
    profile_m, heights_m = np.asarray(profile_distance_m, dtype=float), np.asarray(elevation_m, dtype=float)
    if profile_m.ndim != 1 or profile_m.shape != heights_m.shape or not np.isfinite([profile_m, heights_m]).all():
        raise InputError("profile_distance_m and elevation_m must be finite, and rows of one length")
    if len(profile_m) < 2 or profile_m[0] > 0 or not np.all(np.diff(profile_m) > 0):
        raise InputError("profile_distance_m must start at 0 and increase")
    if distance.max(initial=0) > profile_m[-1] * (1 + 1e-9):
        raise InputError(f"the profile ends at {profile_m[-1]:g} m, short of distance_m {distance.max():g}")
    if np.shape(delta) not in ((), profile_m.shape):
        raise InputError(f"delta must be one value or {len(profile_m)}, not {np.size(delta)}")
    deltas = np.broadcast_to(limits.checked_deltas(delta), profile_m.shape)
    if distance.size == 0:
        return distance.astype(complex)
    kinks_m = _kinks_m(profile_m, deltas)
    surface = Surface(frequency_hz, profile_m, heights_m)
    previous = None
    fineness = 1 / _FINER
    while True:
        mesh = relief_mesh(surface, distance.max(), float(np.abs(deltas).max()), kinks_m, fineness)
        if previous is not None and mesh.nodes_m.size > _MOST_NODES:
            raise InputError("the field over this relief did not converge: it is too steep, or its shadow too deep")
        w = on_mesh(surface, earth_radius_m, mesh, lambda x_m: np.interp(x_m, profile_m, deltas), distance.ravel())
        allowed = _TOLERANCE * np.maximum(np.abs(w), max(_ERROR_FLOOR, np.abs(w).max() / 10))
        if previous is not None and np.all(np.abs(w - previous) <= allowed):
            return w.reshape(distance.shape)[()]
        previous = w
        fineness *= _FINER


def _kinks_m(profile_m: FloatArray, deltas: ComplexArray) -> FloatArray:
    """The points of a profile on either side of its sharpest changes of δ."""
    change = np.abs(np.diff(deltas)) / (np.abs(deltas[1:]) + np.abs(deltas[:-1]) + 1e-12)
    count = min(int((2 * change > _KINK).sum()), _MOST_KINKS)
    sharpest = np.argsort(-change, kind="stable")[:count]
    return np.unique(profile_m[np.r_[sharpest, sharpest + 1]])


def relief_mesh(
    surface: Surface, length_m: float, largest_delta: float, steps_m: FloatArray | None = None, fineness: float = 1.0
) -> Mesh:
    """Panels that follow the relief, and a surface wave for as long as land lets it live."""
    radian_m = 2 / (wavenumber_rad_m(surface.frequency_hz) * max(largest_delta, 1e-6) ** 2)
    widest_m = min(surface.panel_m(), max(8 * radian_m, length_m / MOST_PANELS))

    def width_m(_: float, since_step_m: float) -> float:
        return fineness * min(widest_m, max(_FIRST_RAD * radian_m, _GROWTH * since_step_m))

    return Mesh.graded(np.empty(0) if steps_m is None else steps_m, length_m, width_m, _ORDER)


def on_mesh(
    surface: Surface,
    earth_radius_m: float,
    mesh: Mesh,
    ground: Callable[[FloatArray], ComplexArray],
    distance_m: FloatArray,
    rx_height_m: float | FloatArray = 0.0,
) -> ComplexArray:
    """W for one ground, whose δₘ is a function of the distance."""
    inside_m = np.minimum(mesh.nodes_m, (mesh.start_m + mesh.width_m * (1 - 1e-9))[:, None]).ravel()
    hills = Hills(surface, earth_radius_m)
    heights_m = np.broadcast_to(rx_height_m, distance_m.shape)

    def attenuation(part: np.ndarray) -> ComplexArray:
        operator = MixedPathOperator(hills, mesh, distance_m[part], heights_m[part])
        return operator(ground(inside_m)[None])[0]

    parts = np.array_split(np.arange(len(distance_m)), 1 + len(distance_m) // _MOST_NODES)
    return np.hstack([attenuation(part) for part in parts])


class ReducedRelief:
    """W over one surface for any uniform δₘ, at a hundredth of the cost of a march.

    The equation is projected on the span of some tens of its own solutions. That keeps it passive, so no false pole
    enters the passive δ.
    """

    def __init__(self, surface: Surface, earth_radius_m: float) -> None:
        self.surface = surface
        self._hills = Hills(surface, earth_radius_m)
        self._mesh = mesh = relief_mesh(surface, surface.length_m, _TYPICAL_GREATEST)
        operator = MixedPathOperator(self._hills, mesh, np.empty(0))
        # In these units, a sum of squares is ∫ |U|² dx.
        scale = np.sqrt(mesh.weights / mesh.stretch_m).ravel()
        solutions = operator.march(np.outer(_SNAPSHOTS, np.ones(len(scale), dtype=complex))) * scale
        _, sizes, basis = np.linalg.svd(
            solutions / np.linalg.norm(solutions, axis=1, keepdims=True), full_matrices=False
        )
        basis = basis[sizes > _RANK_TOLERANCE * sizes[0]]
        triangle, turn = schur(basis.conj() @ (operator.march(0 * basis, basis / scale) * scale).T, "complex")
        basis = turn.T @ basis
        self._triangle = triangle.T.copy()
        self._source = basis.conj() @ solutions[0]
        self._basis = basis / scale

    def at(self, distance_m: FloatArray) -> Callable[[ComplexArray], ComplexArray]:
        """A function from δₘ [ground] to W [ground, distance]."""
        from surfimp.physics.panels import back_substituted

        turn = self._hills.turn(distance_m)
        of_delta, of_relief = (
            self._basis @ weights.T * (np.sqrt(distance_m) * turn)
            for weights in self._hills.matrices(self._mesh, distance_m)
        )

        def attenuation(deltas: ComplexArray) -> ComplexArray:
            parts = np.empty((len(deltas), len(self._source)), dtype=complex)
            back_substituted(self._triangle, self._source, np.array(deltas, dtype=complex), parts)
            return turn + deltas[:, None] * (parts @ of_delta) + parts @ of_relief

        return attenuation
