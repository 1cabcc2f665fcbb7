"""The model of a path whose main layer thins or thickens steadily."""

import math
from collections.abc import Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.inversion.forward.layers import floor_gains
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.model import ForwardModel, Unknown, unknowns_of
from surfimp.inversion.forward.sections import Track
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import parabolic_impedance, solve_pole

# δ is nearly linear in the thickness, so a parabola through these places follows it. The path runs from −½ to ½.
_PLACES = np.array([-0.5, 0.0, 0.5])


class SlopeModel(ForwardModel):
    """Scores are those of the ground half way along the path, then one for the slope of ln thickness."""

    def __init__(self, ground: Ground, tracks: Sequence[Track], length_m: float) -> None:
        assert ground.main_thickness is not None
        self.ground, self.tracks, self.main_index, self._main = ground, tracks, ground.main_index, ground.main_thickness
        self.unknowns = [*unknowns_of(ground), Unknown("slope", -math.inf, math.inf, (0.0, judgement.SLOPE_SD))]
        self._frequency_hz = np.array([track.line.frequency_hz for track in tracks])
        self.lines, self._length_m = [track.line for track in tracks], length_m
        self._at_nodes = [
            np.linalg.solve(np.vander(_PLACES).T, np.vander(track.operator.nodes_m / length_m - 0.5, 3).T)
            for track in tracks
        ]

    def on(self, lines: Sequence[Line]) -> "SlopeModel":
        tracks = [track.on(line) for track, line in zip(self.tracks, lines, strict=True)]
        return SlopeModel(self.ground, tracks, self._length_m)

    def to_physical(self, scores: FloatArray) -> FloatArray:
        return np.c_[self.ground.to_physical(scores[:, :-1]), judgement.SLOPE_SD * scores[:, -1]]

    def to_scores(self, physical: FloatArray) -> FloatArray:
        return np.c_[self.ground.to_scores(physical[:, :-1]), physical[:, -1] / judgement.SLOPE_SD]

    def thickness_m(self, scores: FloatArray, places: FloatArray) -> FloatArray:
        """[ground, place]."""
        return self._main.from_score(scores[:, [self.main_index]]) * np.exp(
            judgement.SLOPE_SD * scores[:, -1:] * places
        )

    def thicknesses_m(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The main thickness in each third of the path, and its share of the path: both [ground, third]."""
        return self.thickness_m(scores, 2 / 3 * _PLACES), np.full((len(scores), 3), 1 / 3)

    def _deltas(self, scores: FloatArray) -> ComplexArray:
        """δₘ as [ground, profile, place]."""
        values = self.ground.values(scores[:, None, None, :-1])
        values[self._main.key] = self.thickness_m(scores, _PLACES)[:, None]
        hertz = self._frequency_hz[:, None]
        poles = solve_pole(hertz, self.ground.stack(values, hertz))
        return parabolic_impedance(np.where(np.isfinite(poles), poles, 1))

    def mast_deltas(self, scores: FloatArray) -> ComplexArray:
        return self._deltas(scores[None])[0, :, 0]

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        gains = floor_gains(self.ground, scores[:, :-1], self.lines).prod(axis=0).T[..., None]
        return [
            track.operator(own @ at_nodes) * track.factor(own[:, :1]) * gain
            for track, at_nodes, own, gain in zip(
                self.tracks, self._at_nodes, self._deltas(scores).swapaxes(0, 1), gains, strict=True
            )
        ]
