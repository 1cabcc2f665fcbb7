"""The attenuation function over ground that changes along the path."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfimp.errors import InputError
from surfimp.physics import limits
from surfimp.physics.attenuation import fock_scales
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M, ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.contour import Contour
from surfimp.physics.volterra import NEAR_WIDTHS, Mesh, Reference

_ORDER = 9
_MAX_PANELS, _MOST_WEIGHTS = 100_000, 4_000_000
_ERROR_FLOOR = 1e-3


def mixed_attenuation(
    frequency_hz: float,
    deltas: ArrayLike | Callable[[FloatArray], ArrayLike],
    boundaries_m: ArrayLike,
    distance_m: ArrayLike,
    *,
    earth_radius_m: float = EFFECTIVE_EARTH_RADIUS_M,
    tolerance: float = 1e-4,
    rx_height_m: ArrayLike = 0.0,
) -> Any:
    """Complex W from a transmitter on the ground, over stretches of impedance δₘ, taken as given.

    `deltas` has one value more than `boundaries_m`. For ground that varies smoothly it is a function of the
    distance in metres instead, and `boundaries_m` lists only its steps and kinks. The mesh is refined until
    two meshes agree to `tolerance`, relative to ``|W|`` or to 0.001 where ``|W|`` is smaller.

    Parameters
    ----------
    frequency_hz
        In Hz.
    deltas
        δₘ of each stretch, from the transmitter on; dimensionless.
    boundaries_m
        Where each stretch but the last ends, in metres.
    distance_m
        Along the ground, in metres; a number or an array.
    earth_radius_m
        The effective radius in metres, or `math.inf`.
    tolerance
        Relative.
    rx_height_m
        In metres above the surface; a number, or one for each distance.

    Returns
    -------
    complex or array
        W, dimensionless, shaped as `distance_m`.

    Examples
    --------
    Past a shore at 20 km, the field recovers over the sea:

    >>> shore, at_sea = abs(mixed_attenuation(2e6, [0.09 - 0.06j, 0.004 - 0.004j], [20e3], [20e3, 30e3]))
    >>> bool(at_sea > shore)
    True
    """
    frequency_hz = limits.checked_frequency(frequency_hz)
    distance = limits.checked_distances(distance_m, earth_radius_m)
    limits.check_heights(rx_height_m=rx_height_m)
    distance, heights = np.broadcast_arrays(distance, np.asarray(rx_height_m, dtype=float))
    boundaries = np.atleast_1d(np.asarray(boundaries_m, dtype=float))
    if boundaries.ndim != 1 or not np.all(np.diff(boundaries, prepend=0) > 0):
        raise InputError(f"boundaries_m must be positive and increasing, not {boundaries}")
    if not callable(deltas) and np.shape(deltas) != (len(boundaries) + 1,):
        raise InputError(f"{len(boundaries)} boundaries need {len(boundaries) + 1} deltas, not {np.size(deltas)}")
    stretch_deltas = np.empty(0, dtype=complex) if callable(deltas) else limits.checked_deltas(deltas)
    if distance.size == 0:
        return distance.astype(complex)

    def ground(x_m: FloatArray) -> ComplexArray:
        if callable(deltas):
            return np.broadcast_to(limits.checked_deltas(deltas(x_m.ravel())), x_m.size).reshape(x_m.shape)
        return stretch_deltas[np.searchsorted(boundaries, x_m)]

    ranges = distance.ravel()
    reference = Reference(frequency_hz, earth_radius_m)
    previous = None
    for level in range(8):
        mesh = _mesh(reference, ground, callable(deltas), boundaries, ranges.max(), 0.6**level)
        if len(mesh.start_m) > _MAX_PANELS:
            break
        inside = np.minimum(mesh.nodes_m, (mesh.start_m + mesh.width_m * (1 - 1e-9))[:, None])
        w, sources = _march(reference, mesh, ground(inside), ranges)
        _fill_raised(w, reference, mesh, sources, ranges, heights.ravel())
        allowed = tolerance * np.maximum(np.abs(w), _ERROR_FLOOR)
        if previous is not None and np.all(np.abs(w - previous) <= allowed):
            return w.reshape(distance.shape)[()]
        previous = w
    raise InputError("the mixed-path field did not converge: list every step of δ in boundaries_m")


def _fill_raised(
    w: ComplexArray,
    reference: Reference,
    mesh: Mesh,
    sources: ComplexArray,
    distance_m: FloatArray,
    height_m: FloatArray,
) -> None:
    """Overwrite `w` wherever the receiver is above the ground. `sources` is δₘU at the nodes."""
    raised = np.flatnonzero(height_m)
    if not raised.size:
        return
    for part in np.array_split(raised, 1 + raised.size * sources.size // _MOST_WEIGHTS):
        point_m, up_m = distance_m[part], height_m[part]
        direct = reference.direct(point_m, up_m)
        w[part] = direct + np.sqrt(point_m) * (reference.weights(mesh, point_m, up_m) @ sources)


def _mesh(
    reference: Reference,
    ground: Callable[[FloatArray], ComplexArray],
    smooth: bool,
    boundaries_m: FloatArray,
    length_m: float,
    fineness: float,
) -> Mesh:
    """Panels of a few radians of the beat while a surface wave lives, and ever longer once it has died."""
    k0 = wavenumber_rad_m(reference.frequency_hz)
    edges = np.r_[0, boundaries_m[boundaries_m < length_m], length_m]
    probes = ground(edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0.001, 0.999, 200 if smooth else 1))
    beat_rad_m = k0 / 2 * np.abs(probes).max(axis=1) ** 2 + 1e-30
    decay_np_m = k0 * np.maximum(-probes.real * probes.imag, 0).min(axis=1)
    # Over other ground no wave outruns the space wave, and the field settles as quickly as it beats.
    decay_np_m = np.where((-probes.imag > probes.real).any(axis=1), decay_np_m, beat_rad_m)
    longest_m = length_m / (12 if smooth else 2)
    if math.isfinite(reference.earth_radius_m):
        longest_m = min(longest_m, 1.5 / fock_scales(reference.frequency_hz, reference.earth_radius_m)[0])

    def width_limit_m(x_m: float, since_step_m: float) -> float:
        stretch = int(np.searchsorted(edges, x_m, side="right")) - 1
        room_m = min(longest_m, 2 * (edges[stretch + 1] - edges[stretch]))
        if since_step_m == 0:
            # What arrives from the stretch before still beats at its own rate.
            return fineness * min(room_m, 1 / beat_rad_m[max(stretch - 1, 0) : stretch + 1].max())
        relief = math.exp(min(decay_np_m[stretch] * since_step_m / _ORDER, 30))
        return fineness * min(room_m, 2 * since_step_m, 4 * relief / beat_rad_m[stretch])

    finer = round(-math.log(fineness) / 1.5)
    return Mesh.graded(boundaries_m, length_m, width_limit_m, _ORDER + finer)


def _march(
    reference: Reference, mesh: Mesh, deltas: ComplexArray, distance_m: FloatArray
) -> tuple[ComplexArray, ComplexArray]:
    """W on the ground, and δₘU at the nodes. Distant panels act through a sum of exponentials, at a linear cost."""
    count, order = mesh.nodes_m.shape
    end_m = mesh.start_m + mesh.width_m
    x_per_m = fock_scales(reference.frequency_hz, reference.earth_radius_m, end_m[-1])[0]
    contour = Contour(x_per_m * mesh.width_m.min(), 0.1, math.isinf(reference.earth_radius_m))
    rates = 1j * x_per_m * contour.nodes
    amplitudes = contour.spectrum(np.zeros(1, dtype=complex))[0] * contour.waves(np.zeros(1))[0][:, 0]
    amplitudes *= reference.coupling * (1j * math.pi * x_per_m) ** 0.5

    # Nodes and receivers together, by distance; each belongs to the panel that it lies in.
    point_m = np.r_[mesh.nodes_m.ravel(), distance_m]
    home = np.r_[np.repeat(np.arange(count), order), np.minimum(np.searchsorted(end_m, distance_m), count - 1)]
    by_panel = np.argsort(home, kind="stable")
    first_point = np.searchsorted(home[by_panel], np.arange(count + 1))
    far_from = np.searchsorted(mesh.start_m, mesh.start_m + NEAR_WIDTHS * mesh.width_m * (1 - 1e-9))
    leaving: list[list[int]] = [[] for _ in range(count + 1)]
    for panel, later in enumerate(far_from):
        leaving[later].append(panel)

    field = reference.w(point_m) / np.sqrt(point_m)
    history, history_at_m = np.zeros(len(rates), dtype=complex), 0.0
    sources = np.zeros((count, order), dtype=complex)
    for panel in range(count):
        history *= np.exp(rates * (mesh.start_m[panel] - history_at_m))
        history_at_m = mesh.start_m[panel]
        for old in leaving[panel]:
            history += (sources[old] * mesh.weights) @ np.exp(np.outer(history_at_m - mesh.nodes_m[old], rates))
        within = by_panel[first_point[panel] : first_point[panel + 1]]
        reached = by_panel[first_point[panel] : first_point[far_from[panel]]]
        near = reference.near_weights(mesh, np.full(len(reached), panel), point_m[reached])
        field[within] += np.exp(np.outer(point_m[within] - history_at_m, rates)) @ (amplitudes * history)
        scale = deltas[panel] * mesh.stretch_m[panel]
        sources[panel] = scale * np.linalg.solve(np.eye(order) - near[:order] * scale, field[within[:order]])
        field[reached] += near @ sources[panel]
    return field[count * order :] * np.sqrt(distance_m), sources.ravel()
