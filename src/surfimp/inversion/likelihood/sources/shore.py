"""A short stretch of land between the mast and the ice."""

import math

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.binning import Binned
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, linear_size
from surfimp.physics.constants import ComplexArray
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


def _log_change(binned: Binned, delta: complex) -> ComplexArray:
    """The change of ln W [land, length, bin] if the path starts over land, and goes on over this δₘ.

    Eq. (W10) of docs/physics.md then needs the field only over the land, where it is that of land alone.
    """
    frequency_hz = binned.profile.frequency_hz
    distance_m = binned.distance_m
    height_m = np.broadcast_to(binned.geometry.height_m, distance_m.shape)
    land_delta = parabolic_impedance(solve_pole(frequency_hz, [_LANDS]))[:, None, None]
    # x = d sin²θ removes the singularities at both antennas.
    shore_theta = np.arcsin(np.sqrt(np.minimum(_LENGTHS_M[:, None] / distance_m, 1)))
    x_m = distance_m[:, None] * np.sin(shore_theta[..., None] * (_NODES + 1) / 2) ** 2
    onward = flat_attenuation(frequency_hz, delta, distance_m[:, None] - x_m, 0.0, height_m[:, None])
    integrand = flat_attenuation(frequency_hz, land_delta[..., None], x_m) * onward
    coupling = Reference(frequency_hz, math.inf).coupling
    added = coupling * np.sqrt(distance_m) * (land_delta - delta) * shore_theta * (integrand @ _WEIGHTS)
    return np.log(1 + added / flat_attenuation(frequency_hz, delta, distance_m, 0.0, height_m))


def _bases(site: Site) -> list[ErrorBasis]:
    """One basis for each kind of land and each length of it."""
    deltas = site.problem.model.mast_deltas(site.scores)
    if deltas is None:
        return []
    log_changes = [_log_change(binned, delta) for binned, delta in zip(site.problem.bins, deltas, strict=True)]
    means_db = site.columns(log_changes)
    probability = _PROBABILITY / (len(means_db) * len(_LENGTHS_M))
    bases = []
    for land_means_db in means_db:
        for length_m, mean_db in zip(_LENGTHS_M, land_means_db, strict=True):
            size = linear_size([_RELATIVE_SD * length_m], length_m)
            bases.append(ErrorBasis(probability, _RELATIVE_SD * mean_db[None], mean_db, size=size))
    return bases


SHORE = ErrorSource(
    "shore",
    _bases,
    "other ground at the mast",
    "Move the mast out, or state its ground under `paths`.",
    "The path seems to start over about {size:.0f} m of other ground, such as a shore.",
    unit="m",
)
