"""The mixed-path equation under some readings: over level ground, or over one relief."""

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
    """Its kernel, and a mesh with between these numbers of `panels`. Relief is smoothed to what the most can follow."""
    reference, (least, most) = Reference(frequency_hz, earth_radius_m), panels
    if relief is not None:
        from surfimp.physics.relief import Hills, Surface

        surface = Surface(frequency_hz, relief.distance_m, relief.elevation_m, most)
        reference, least = Hills(surface, earth_radius_m), int(np.clip(length_m / surface.panel_m(), least, most))
    return reference, resolving_mesh(
        frequency_hz, largest_delta, length_m, least_panels=least, most_panels=most, order=order, steps_m=steps_m
    )
