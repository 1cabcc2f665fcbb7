"""Sharp features on a smooth map: bent strips of thin ice or open water. One that is very wide is an ice edge."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from surfimp.earth.differences import derivatives_of, stencil
from surfimp.earth.parameters import Parameter
from surfimp.physics.constants import FloatArray

PARAMETERS = 8
"""Two sides, a turn, two bends, two ends, and the score of the ice inside. Each is standard normal beforehand."""
# Standard deviations about where the search put a strip. Lengths are shares of the survey's extent.
_SIDE, _TURN_RAD, _BEND, _WIGGLE, _END = 0.05, 0.15, 0.4, 0.6, 0.15
# Edges are this soft, so that a mesh can follow them as they move.
_SOFTNESS = 0.003


@dataclass(frozen=True)
class Feature:
    """Where a strip was first put. `sides` lie across it, and `ends` along it, from `origin_m` in extents."""

    origin_m: FloatArray
    extent_m: float
    turn_rad: float
    sides: tuple[float, float]
    ends: tuple[float, float]

    def depths(self, places_m: FloatArray, own: FloatArray) -> FloatArray:
        """How far inside each side and each end, in extents: [edge, ..., place], for parameters [..., parameter]."""
        first, second, turn, bend, wiggle, start, end = (own[..., index, None] for index in range(PARAMETERS - 1))
        turned = (places_m - self.origin_m) @ [1, 1j] / self.extent_m * np.exp(-1j * self.turn_rad)
        along = turned.real
        across = turned.imag - along * (_TURN_RAD * turn + along * (_BEND * bend + along * _WIGGLE * wiggle))
        return np.array(
            [
                across - self.sides[0] - _SIDE * first,
                self.sides[1] + _SIDE * second - across,
                along - self.ends[0] - _END * start,
                self.ends[1] + _END * end - along,
            ]
        )


def with_features(
    main: Parameter, features: tuple[Feature, ...], places_m: FloatArray, scores: FloatArray, own: FloatArray
) -> FloatArray:
    """The thickness's score at each place, from the smooth field's. `own` is all features' [..., parameter]."""
    thickness_m = main.from_score(scores)
    for index, feature in enumerate(features):
        part = own[..., PARAMETERS * index : PARAMETERS * (index + 1)]
        inside = expit(feature.depths(places_m, part) / _SOFTNESS).prod(axis=0)
        thickness_m = thickness_m + inside * (main.from_score(part[..., -1:]) - thickness_m)
    return main.to_score(thickness_m)


def feature_jacobian(
    main: Parameter, features: tuple[Feature, ...], places_m: FloatArray, scores: FloatArray, own: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Of `with_features`: in the smooth score [place], and in the features' parameters [parameter, place]."""
    by_score = derivatives_of(with_features(main, features, places_m, scores + stencil(1), own))[0]
    return by_score, derivatives_of(with_features(main, features, places_m, scores, own + stencil(len(own))))
