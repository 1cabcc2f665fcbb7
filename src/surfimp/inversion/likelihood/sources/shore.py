"""A short stretch of land between the mast and the ice."""

import math

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, linear_size
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.layers import Layer, parabolic_impedance, solve_pole
from surfimp.physics.volterra import Reference

_PROBABILITY = judgement.FAULT_PROBABILITIES["shore"]
_LENGTHS_M = np.array(judgement.SHORE_LENGTHS_M)
# Frozen and moist soil.
_LANDS = Layer(math.inf, np.array([6.0, 15.0]), np.array([0.002, 0.02]))
# How far a basis's effect may stray: half way to that of the next length.
_RELATIVE_SD = 0.35
# Gauss nodes over the land, where the field changes by a radian at most.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _bases(site: Site) -> list[ErrorBasis]:
    """The mixed-path equation needs the field only over the land, where it is that of land alone."""
    deltas = site.problem.model.mast_deltas(site.scores)
    if deltas is None:
        return []
    changes = []
    for binned, delta in zip(site.problem.bins, deltas, strict=True):
        hertz, distance = binned.profile.frequency_hz, binned.distance_m
        height_m = np.broadcast_to(binned.geometry.height_m, distance.shape)
        land = parabolic_impedance(solve_pole(hertz, [_LANDS]))[:, None, None]
        # x = d sin²θ removes the singularities at both antennas.
        reach = np.arcsin(np.sqrt(np.minimum(_LENGTHS_M[:, None] / distance, 1)))
        x_m = distance[:, None] * np.sin(reach[..., None] * (_NODES + 1) / 2) ** 2
        onward = flat_attenuation(hertz, delta, distance[:, None] - x_m, 0.0, height_m[:, None])
        fields = flat_attenuation(hertz, land[..., None], x_m) * onward
        added = Reference(hertz, math.inf).coupling * np.sqrt(distance) * (land - delta) * reach * (fields @ _WEIGHTS)
        changes.append(np.log(1 + added / flat_attenuation(hertz, delta, distance, 0.0, height_m)))
    patterns = site.columns(changes)
    return [
        ErrorBasis(
            _PROBABILITY / patterns[..., 0].size,
            _RELATIVE_SD * mean[None],
            mean,
            size=linear_size([_RELATIVE_SD * length_m], length_m),
        )
        for by_length in patterns
        for length_m, mean in zip(_LENGTHS_M, by_length, strict=True)
    ]


SHORE = ErrorSource(
    "shore",
    _bases,
    "other ground at the mast",
    "Move the mast out, or state its ground under `paths`.",
    "The path seems to start over about {size:.0f} m of other ground, such as a shore.",
    unit="m",
)
