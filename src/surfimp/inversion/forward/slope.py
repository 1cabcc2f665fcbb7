"""The model of a path whose main layer thins or thickens steadily."""

import math
from collections.abc import Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.inversion.forward.layers import Antennas, has_end_gains
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.model import ForwardModel, Unknown, unknowns_of
from surfimp.inversion.forward.sections import MixedPathSolver
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.response import GroundResponse

# δ is nearly linear in the thickness, so a parabola through these places follows it. The path runs from −½ to ½.
_PLACES = np.array([-0.5, 0.0, 0.5])


def _from_places(shares: FloatArray) -> FloatArray:
    """The matrix [place, share] that interpolates from _PLACES to these shares of the path's length."""
    return np.linalg.solve(np.vander(_PLACES).T, np.vander(shares - 0.5, 3).T)


class SlopeModel(ForwardModel):
    """The field [sample, reading] over a main layer whose ln thickness is linear in distance.

    It solves the mixed-path equation, eq. (W10) of docs/physics.md. Scores are [sample, unknown]: those of the ground
    half way along the path, then one for the change of ln thickness from end to end.
    """

    def __init__(self, ground: Ground, solvers: Sequence[MixedPathSolver], length_m: float) -> None:
        assert ground.main_thickness is not None
        self.ground = ground
        self.solvers = solvers
        self.lines = [solver.line for solver in solvers]
        self.main_index = ground.main_index
        self.unknowns = [*unknowns_of(ground), Unknown("slope", -math.inf, math.inf, (0.0, judgement.SLOPE_SD))]
        self._main_thickness = ground.main_thickness
        self._antennas = Antennas.of(self.lines)
        self._length_m = length_m
        self._to_nodes = [_from_places(solver.operator.nodes_m / length_m) for solver in solvers]
        self._to_readings = [_from_places(line.distance_m / length_m) for line in self.lines]

    def on(self, lines: Sequence[Line]) -> "SlopeModel":
        solvers = [solver.on(line) for solver, line in zip(self.solvers, lines, strict=True)]
        return SlopeModel(self.ground, solvers, self._length_m)

    def to_physical(self, scores: FloatArray) -> FloatArray:
        return np.c_[self.ground.to_physical(scores[:, :-1]), judgement.SLOPE_SD * scores[:, -1]]

    def to_scores(self, physical: FloatArray) -> FloatArray:
        return np.c_[self.ground.to_scores(physical[:, :-1]), physical[:, -1] / judgement.SLOPE_SD]

    def thickness_m(self, scores: FloatArray, places: FloatArray) -> FloatArray:
        """The main layer's thickness [sample, place], at places from −½ at the mast to ½ at the path's end."""
        middle_m = self._main_thickness.from_score(scores[:, [self.main_index]])
        return middle_m * np.exp(judgement.SLOPE_SD * scores[:, -1:] * places)

    def thicknesses_m(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The main thickness in each third of the path, and its share of the path: both [sample, third]."""
        return self.thickness_m(scores, 2 / 3 * _PLACES), np.full((len(scores), 3), 1 / 3)

    def _response(self, scores: FloatArray) -> GroundResponse:
        """The ground's response at _PLACES, as [sample, place, profile]."""
        values = self.ground.values(scores[:, None, None, :-1])
        values[self._main_thickness.key] = self.thickness_m(scores, _PLACES)[..., None]
        layers = self.ground.stack(values, self._antennas.frequency_hz)
        return self._antennas.over_layers(layers, (len(scores), len(_PLACES), len(self.lines)))

    def mast_deltas(self, scores: FloatArray) -> ComplexArray:
        return self._response(scores[None]).parabolic[0, 0]

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        response = self._response(scores)
        fields: list[ComplexArray] = []
        for index, solver in enumerate(self.solvers):
            at_places = response.parabolic[..., index]
            at_nodes = at_places @ self._to_nodes[index]
            field = solver.operator(at_nodes) * solver.factor(at_places[:, :1])
            if has_end_gains(self.ground):
                field *= (response.tx_gain[:, :1, index] * response.rx_gain[..., index]) @ self._to_readings[index]
            fields.append(field)
        return fields
