"""A ground in which one parameter varies smoothly along the path: "The ground along a path" in docs/inference.md."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import FitSettings
from surfimp.inversion.forward.layers import Antennas, has_end_gains
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.model import ForwardModel, Unknown, unknowns_of
from surfimp.inversion.forward.sections import MixedPathSolver
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.response import GroundResponse

# Unevenness is a sum of cosines along the path. This many hold 90 % of the variance of ice, and 97 % of that of soil.
_COSINES = 14
_PHASES_RAD = math.pi * np.arange(1, _COSINES + 1)
# A step is spread over about four times this share of the path, which the mesh can follow.
_STEP_WIDTH_SHARE = 0.015
# This step is from the driest ground to the sea.
_GREATEST_STEP_SCORE = 3.0
# A sample's least and greatest value are sought at these shares of the path.
_ALL_ALONG = np.linspace(0, 1, 3 * _COSINES + 1)
# δ is worked out at these Chebyshev points between a sample's least and greatest value. The polynomial through them
# follows it to 0.2 % over a factor of 50 in conductivity.
_POINTS = -np.cos(np.linspace(0, math.pi, 5))
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_POINTS)).T


class Variation(NamedTuple):
    """The prior of u(x), which is ln of a parameter at x over its geometric mean along the path.

    It is a steady slope, or unevenness with an exponential correlation, or both. Each *mode* is one shape of u, whose
    size is standard normal.
    """

    uneven_sd: float = 0.0
    length_share: float = judgement.UNEVEN_LENGTH_SHARE
    """The correlation length, as a share of the path."""
    slope_sd: float = 0.0
    """Of the change from end to end."""

    @property
    def _amplitudes(self) -> FloatArray:
        return self.uneven_sd * np.sqrt(4 * self.length_share / (1 + (_PHASES_RAD * self.length_share) ** 2))

    @property
    def names(self) -> list[str]:
        """Of the modes."""
        names = ["slope"] if self.slope_sd else []
        if self.uneven_sd:
            names += [f"cosine{number}" for number in range(1, _COSINES + 1)]
        return names

    def modes(self, shares: FloatArray) -> FloatArray:
        """[..., mode], at these shares [...] of the path's length."""
        columns = []
        if self.slope_sd:
            columns.append(self.slope_sd * (shares[..., None] - 0.5))
        if self.uneven_sd:
            # Single precision is ample, and several times as fast.
            columns.append(self._amplitudes * np.cos((shares[..., None] * _PHASES_RAD).astype(np.float32)))
        return np.concatenate(columns, axis=-1)

    def log_factors(self, sizes: FloatArray, shares: FloatArray) -> FloatArray:
        """u [sample, place], from the modes' sizes [sample, mode]."""
        return sizes @ self.modes(shares).T


class SoilStep(NamedTuple):
    """The prior of a u(x) that changes once, as from one soil to the next, anywhere along the path."""

    scale: float
    """The change is this times the sinh of its score, which gives it long tails."""

    @property
    def names(self) -> list[str]:
        return ["step", "step_place"]

    def log_factors(self, scores: FloatArray, shares: FloatArray) -> FloatArray:
        """u [sample, place], from the scores [sample, 2] of the change and of its place."""
        change = self.scale * np.sinh(np.clip(scores[:, :1], -_GREATEST_STEP_SCORE, _GREATEST_STEP_SCORE))
        place = ndtr(scores[:, 1:])
        return change * (expit((shares - place) / _STEP_WIDTH_SHARE) - (1 - place))


SLOPE = Variation(slope_sd=judgement.SLOPE_SD)


def unevenness_of(ground: Ground, parameter: Parameter, settings: FitSettings) -> dict[Variation, float]:
    """How uneven the ground's main thickness or its soil may be, with the prior probability of each choice.

    What those leave of 1 is the probability that it is even.
    """
    is_thickness = parameter.name == "thickness_m"
    length_share = judgement.UNEVEN_LENGTH_SHARE if is_thickness else judgement.UNEVEN_SOIL_LENGTH_SHARE
    if settings.unevenness is not None and parameter == (ground.main_thickness or ground.soil_conductivity):
        return {Variation(settings.unevenness, length_share): 1.0} if settings.unevenness else {}
    if is_thickness:
        probability = judgement.UNEVEN_PROBABILITY / len(judgement.UNEVEN_SHARES)
        return {Variation(share, length_share): probability for share in judgement.UNEVEN_SHARES}
    return {Variation(judgement.UNEVEN_SOIL_SD, length_share): judgement.UNEVEN_SOIL_PROBABILITY}


class VaryingModel(ForwardModel):
    """The field [sample, reading] over a ground whose `parameter` follows a `variation` along the path.

    It solves the mixed-path equation, eq. (W10) of docs/physics.md. Scores are [sample, unknown]: those of the ground,
    with the parameter at its geometric mean, and then those of the variation.
    """

    def __init__(
        self,
        ground: Ground,
        parameter: Parameter,
        variation: Variation | SoilStep,
        solvers: Sequence[MixedPathSolver],
        length_m: float,
    ) -> None:
        self.ground = ground
        self.parameter = parameter
        self.variation = variation
        self.solvers = solvers
        self.length_m = length_m
        self.lines = [solver.line for solver in solvers]
        self.main_index = ground.free.index(parameter)
        self.unknowns = unknowns_of(ground)
        self.unknowns += [Unknown(name, -math.inf, math.inf, (0.0, 1.0)) for name in variation.names]
        self._ground_size = len(ground.free)
        self._antennas = Antennas.of(self.lines)
        self.frequency_hz = self._antennas.frequency_hz
        self._anchors: Sequence[ComplexArray | float] = [1.0] * len(solvers)

    def on(self, lines: Sequence[Line]) -> "VaryingModel":
        solvers = [solver.on(line) for solver, line in zip(self.solvers, lines, strict=True)]
        return VaryingModel(self.ground, self.parameter, self.variation, solvers, self.length_m)

    def anchored(self, even: ForwardModel, scores: FloatArray) -> "VaryingModel":
        """A copy that agrees with the `even` model at the ground's `scores` [parameter], and so has its corrections."""
        anchored = copy.copy(self)
        anchored.short_range_terms = even.short_range_terms
        fields = zip(even.fields(scores[None]), self.fields(self.even_scores(scores[None])), strict=True)
        anchored._anchors = [even_field[0] / field[0] for even_field, field in fields]
        return anchored

    def even_scores(self, scores: FloatArray) -> FloatArray:
        """The model's scores, from scores [sample, unknown] that stop short of the variation's. The rest are 0."""
        return np.pad(scores, ((0, 0), (0, self.size - scores.shape[1])))

    def to_physical(self, scores: FloatArray) -> FloatArray:
        return np.c_[self.ground.to_physical(scores[:, : self._ground_size]), scores[:, self._ground_size :]]

    def to_scores(self, physical: FloatArray) -> FloatArray:
        return np.c_[self.ground.to_scores(physical[:, : self._ground_size]), physical[:, self._ground_size :]]

    def coordinates(self, scores: FloatArray) -> FloatArray:
        return scores[:, : self._ground_size]

    def values_along(self, scores: FloatArray, parameter: Parameter, distance_m: FloatArray) -> FloatArray:
        mean = self.ground.values(scores[:, None])[parameter.key]
        if parameter.key != self.parameter.key:
            return np.tile(mean, len(distance_m))
        return mean * np.exp(self._log_factors(scores, distance_m))

    def thicknesses_m(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The main thickness in each third of the path, and its share of the path: both [sample, third]."""
        middles_m = self.length_m * np.array([1, 3, 5]) / 6
        return self.values_along(scores, self.parameter, middles_m), np.full((len(scores), 3), 1 / 3)

    def _log_factors(self, scores: FloatArray, distance_m: FloatArray) -> FloatArray:
        """u [sample, place]."""
        return self.variation.log_factors(scores[:, self._ground_size :], distance_m / self.length_m)

    def _response(self, scores: FloatArray, log_factors: FloatArray) -> GroundResponse:
        """The response [sample, point, profile] with the parameter changed by these ln factors [sample, point]."""
        values = self.ground.values(scores[:, None, None])
        values[self.parameter.key] = values[self.parameter.key] * np.exp(log_factors[..., None])
        layers = self.ground.stack(values, self.frequency_hz)
        return self._antennas.over_layers(layers, (*log_factors.shape, len(self.lines)))

    def mast_deltas(self, scores: FloatArray) -> ComplexArray:
        return self._response(scores[None], self._log_factors(scores[None], np.zeros(1))).parabolic[0, 0]

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        log_factors = self._log_factors(scores, self.length_m * _ALL_ALONG)
        least, greatest = log_factors.min(axis=1, keepdims=True), log_factors.max(axis=1, keepdims=True)
        middle, half_range = (greatest + least) / 2, (greatest - least) / 2 + 1e-9
        response = self._response(scores, middle + half_range * _POINTS)

        def interpolated(at_points: ComplexArray, distance_m: FloatArray) -> ComplexArray:
            """From [sample, point] to [sample, place]."""
            coefficients = (at_points @ _TO_COEFFICIENTS).T[..., None]
            return np.polyval(coefficients, (self._log_factors(scores, distance_m) - middle) / half_range)

        at_mast_m = np.zeros(1)
        fields: list[ComplexArray] = []
        for index, solver in enumerate(self.solvers):
            deltas = response.parabolic[..., index]
            field = solver.operator(interpolated(deltas, solver.operator.nodes_m))
            field *= solver.factor(interpolated(deltas, at_mast_m)) * self._anchors[index]
            if has_end_gains(self.ground):
                field *= interpolated(response.tx_gain[..., index], at_mast_m)
                field *= interpolated(response.rx_gain[..., index], solver.line.distance_m)
            fields.append(field)
        return fields
