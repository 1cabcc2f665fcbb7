"""Sharp features on a smooth map: bent strips of thin ice or open water. One that is very wide is an ice edge.

See "Thin ice" in docs/maps.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from surfimp.earth.parameters import Parameter
from surfimp.earth.scores import derivatives_of, stencil
from surfimp.physics.constants import FloatArray

FEATURE_SIZE = 8
"""A feature's coefficients: two sides, a turn, two bends, two ends, and last the score of the ice inside it.

The prior of each is the standard normal."""
# The standard deviations of a feature's shape, about the straight strip that the search gave. Lengths are in extents.
_SIDE_SD, _END_SD = 0.05, 0.15
# Those of the linear, quadratic and cubic terms of its middle line.
_TURN_SD_RAD, _BEND_SD, _WIGGLE_SD = 0.15, 0.4, 0.6
# An edge is blurred over this share of the extent, so that a mesh can follow it as it moves.
_SOFTNESS = 0.003


@dataclass(frozen=True)
class Feature:
    """The straight strip at which a feature starts. Its coefficients then move and bend it.

    The strip runs at `turn_rad` from the x axis. `sides` are its limits across that direction and `ends` its limits
    along it, both in extents from `origin_m`.
    """

    origin_m: FloatArray
    extent_m: float
    turn_rad: float
    sides: tuple[float, float]
    ends: tuple[float, float]

    def insets(self, places_m: FloatArray, coefficients: FloatArray) -> FloatArray:
        """How far each place lies inside the two sides and the two ends, in extents; negative outside.

        The result is [4, ..., place], for this feature's coefficients [..., FEATURE_SIZE].
        """
        shape = (coefficients[..., index, None] for index in range(FEATURE_SIZE - 1))
        low_side, high_side, turn, bend, wiggle, start, end = shape
        turned = (places_m - self.origin_m) @ [1, 1j] / self.extent_m * np.exp(-1j * self.turn_rad)
        along = turned.real
        across = turned.imag - along * (_TURN_SD_RAD * turn + along * (_BEND_SD * bend + along * _WIGGLE_SD * wiggle))
        return np.array(
            [
                across - self.sides[0] - _SIDE_SD * low_side,
                self.sides[1] + _SIDE_SD * high_side - across,
                along - self.ends[0] - _END_SD * start,
                self.ends[1] + _END_SD * end - along,
            ]
        )


def with_features(
    main: Parameter, features: tuple[Feature, ...], places_m: FloatArray, scores: FloatArray, coefficients: FloatArray
) -> FloatArray:
    """The main thickness's score [..., place], once the features are laid in turn over the smooth field's `scores`.

    `coefficients` are those of all the features, [..., feature × FEATURE_SIZE].
    """
    thickness_m = main.from_score(scores)
    for index, feature in enumerate(features):
        of_feature = coefficients[..., FEATURE_SIZE * index : FEATURE_SIZE * (index + 1)]
        inside = expit(feature.insets(places_m, of_feature) / _SOFTNESS).prod(axis=0)
        inner_thickness_m = main.from_score(of_feature[..., -1:])
        thickness_m = thickness_m + inside * (inner_thickness_m - thickness_m)
    return main.to_score(thickness_m)


def feature_jacobian(
    main: Parameter, features: tuple[Feature, ...], places_m: FloatArray, scores: FloatArray, coefficients: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The derivatives of `with_features`: by the smooth score [place], and by `coefficients` [coefficient, place]."""
    scores_moved = with_features(main, features, places_m, scores + stencil(1), coefficients)
    features_moved = with_features(main, features, places_m, scores, coefficients + stencil(len(coefficients)))
    return derivatives_of(scores_moved)[0], derivatives_of(features_moved)


def metres_per_score(thickness: Parameter, scores: FloatArray) -> FloatArray:
    """The derivative of a thickness by its score. It is kept above 0, so that it can be a divisor."""
    return derivatives_of(thickness.from_score(scores + stencil(1)))[0] + 1e-9
