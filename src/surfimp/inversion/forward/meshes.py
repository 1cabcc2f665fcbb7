"""The discretisation of the mixed-path equation along one path, over level ground or over one relief."""

import numpy as np

from surfimp.earth.paths import Relief
from surfimp.physics.constants import FloatArray
from surfimp.physics.volterra import Mesh, Reference, resolving_mesh


def discretised(
    frequency_hz: float,
    earth_radius_m: float,
    relief: Relief | None,
    largest_delta: float,
    length_m: float,
    steps_m: FloatArray,
    panels: tuple[int, int],
    order: int = 6,
) -> tuple[Reference, Mesh]:
    """The kernel and the mesh for eq. (W10) of docs/physics.md, or for eq. (W11) if there is a relief.

    The mesh resolves any ground up to |δ| = `largest_delta` that changes at `steps_m`. `panels` holds the least and the
    greatest number of its panels, and the relief is smoothed to what the greatest can follow.
    """
    least, most = panels
    reference = Reference(frequency_hz, earth_radius_m)
    if relief is not None:
        from surfimp.physics.relief import Hills, Surface

        surface = Surface(frequency_hz, relief.distance_m, relief.elevation_m, most)
        reference = Hills(surface, earth_radius_m)
        least = int(np.clip(length_m / surface.panel_m(), least, most))
    mesh = resolving_mesh(
        frequency_hz, largest_delta, length_m, least_panels=least, most_panels=most, order=order, steps_m=steps_m
    )
    return reference, mesh
