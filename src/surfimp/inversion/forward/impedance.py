"""A free δ under one profile."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from surfimp.inversion.forward.lines import Correction, Line
from surfimp.inversion.forward.model import ForwardModel, Unknown
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import parabolic_impedance

# From sea water at a few kHz to ground that is no conductor at all.
FREE_DELTA_RANGE = (1e-4, 1.0)


class ImpedanceModel(ForwardModel):
    """A free δ under one profile: log-uniform in modulus over FREE_DELTA_RANGE, uniform in passive phase."""

    unknowns = (Unknown("delta_abs", *FREE_DELTA_RANGE), Unknown("delta_phase_deg", -90, 90))

    def __init__(
        self, line: Line, surplus: ComplexArray | None = None, correction: Correction | None = None, gain: complex = 1
    ) -> None:
        """`surplus`, `correction` and the `gain` under a canopy are those of the path's best layers."""
        self.line, self.lines, self.surplus = line, [line], surplus
        self.short_range_terms = [correction.at(line.geometry)] if correction else []
        self._factor = gain * line.near_field * np.exp(sum(self.short_range_terms))

    def on(self, lines: Sequence[Line]) -> "ImpedanceModel":
        return ImpedanceModel(lines[0], self.surplus)

    @staticmethod
    def deltas(scores: FloatArray) -> ComplexArray:
        low, high = np.log(FREE_DELTA_RANGE)
        share = ndtr(scores)
        return np.exp(low + (high - low) * share[..., 0] + 1j * math.pi * (share[..., 1] - 0.5))

    @staticmethod
    def scores(deltas: ComplexArray) -> FloatArray:
        low, high = np.log(FREE_DELTA_RANGE)
        share = np.stack([(np.log(np.abs(deltas)) - low) / (high - low), np.angle(deltas) / math.pi + 0.5], -1)
        return ndtri(np.clip(share, 1e-4, 1 - 1e-4))

    def to_physical(self, scores: FloatArray) -> FloatArray:
        deltas = self.deltas(scores)
        return np.c_[np.abs(deltas), np.degrees(np.angle(deltas))]

    def to_scores(self, physical: FloatArray) -> FloatArray:
        return self.scores(np.exp(np.log(physical[:, 0]) + 1j * np.radians(physical[:, 1])).astype(complex))

    def mast_deltas(self, scores: FloatArray) -> ComplexArray:
        return parabolic_impedance(self.deltas(scores[None]))

    def coordinates(self, scores: FloatArray) -> FloatArray:
        deltas = self.deltas(scores)
        return np.c_[np.log(np.abs(deltas)), np.angle(deltas)]

    def beats_rad(self, scores: FloatArray) -> FloatArray:
        return self.line.beats_rad(self.deltas(scores))

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        surplus = None if self.surplus is None else np.tile(self.surplus, (len(scores), 1))
        deltas = parabolic_impedance(self.deltas(scores))
        return [self.line.kernel(deltas, surplus) * (self._factor * self.line.relief_ratio(deltas))]
