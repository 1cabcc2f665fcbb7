"""Whether the ice changes from path to path more sharply than a map can follow: "Rough ice" in docs/maps.md.

A smooth map passes over a thin path as if its readings were outliers, and its own errors do not show that. The paths'
own fits do.
"""

from typing import NamedTuple

import numpy as np

from surfimp.earth.parameters import Parameter
from surfimp.mapping.tomography.system import System
from surfimp.mapping.tomography.walks import Walk
from surfimp.physics.constants import FloatArray

# A path contradicts the map if it misses by this many times its 95 % interval's reach: three standard deviations.
_CONTRADICTS_AT = 1.5
# A lead along a path may explain that path. So the ice is rough only if more paths contradict the map than it can have
# features, and over this share of those compared.
_ROUGH_SHARE = 0.2


class Roughness(NamedTuple):
    """How far the paths' own thicknesses lie from the map's."""

    contradicting: int
    compared: int
    variance: float
    """The mean square of the gaps, in the main score."""


def roughness_of(system: System, coefficients: FloatArray, most_features: int) -> Roughness | None:
    """Compare each path that resolved one thickness with the map's mean along it. None unless the ice is rough."""
    main = system.ground.free[system.ground.main_index]
    gaps = []
    for walk in system.walks:
        if thickness := walk.transects[0].placed.own_thickness:
            own_scores = main.to_score(np.array([thickness.value_lo, thickness.value, thickness.value_hi]))
            gaps.append(own_scores - main.to_score(_mean_thickness_m(system, coefficients, main, walk)))
    if not gaps:
        return None
    low, middle, high = np.transpose(gaps)
    # A gap that all paths share comes from their gear or their model, and is no roughness.
    misses = np.median(middle) - middle
    contradicts = (misses < _CONTRADICTS_AT * (low - middle)) | (misses > _CONTRADICTS_AT * (high - middle))
    if contradicts.sum() <= max(most_features, _ROUGH_SHARE * len(gaps)):
        return None
    return Roughness(int(contradicts.sum()), len(gaps), float(np.mean(middle**2)))


def _mean_thickness_m(system: System, coefficients: FloatArray, main: Parameter, walk: Walk) -> float:
    """The map's mean along the walk's longest ray."""
    ray = max(walk.rays, key=lambda ray: ray.nodes_m[-1])
    thickness_m = main.from_score(system.scores(ray.places_m, coefficients)[:, system.ground.main_index])
    return float(np.average(thickness_m, weights=np.diff(ray.nodes_m, prepend=0)))
