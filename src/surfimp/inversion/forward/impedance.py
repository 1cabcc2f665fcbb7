"""The model of one profile over a uniform surface impedance δ that is tied to no layers."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from surfimp.inversion.forward.lines import Correction, Line
from surfimp.inversion.forward.model import ForwardModel, Unknown
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.layers import parabolic_impedance

# From sea water at a few kHz to ground that is no conductor at all.
FREE_DELTA_RANGE = (1e-4, 1.0)
# With this, rows a twelfth apart differ by a factor of about 2 in the surface wave's decay.
_ROW_STRETCH = 2.0


class ImpedanceModel(ForwardModel):
    """The field [sample, reading] of one profile over a free δ: eqs. (W4) to (W6) of docs/physics.md, or (W8).

    Scores are [sample, 2]. The prior is log-uniform in |δ| over FREE_DELTA_RANGE, and uniform in phase within ±90°.
    """

    unknowns = (Unknown("delta_abs", *FREE_DELTA_RANGE), Unknown("delta_phase_deg", -90, 90))

    def __init__(
        self, line: Line, surplus: ComplexArray | None = None, correction: Correction | None = None, gain: complex = 1
    ) -> None:
        """The optional arguments come from the path's best layers, and stay fixed while δ varies.

        `surplus` and `gain` are those of `GroundResponse.split`, and `correction` leads to the exact field.
        """
        self.line = line
        self.lines = [line]
        self.surplus = surplus
        self.short_range_terms = [correction.at(line.geometry)] if correction else []
        self._factor = gain * line.near_field * np.exp(sum(self.short_range_terms))

    def on(self, lines: Sequence[Line]) -> "ImpedanceModel":
        return ImpedanceModel(lines[0], self.surplus)

    @staticmethod
    def deltas(scores: FloatArray) -> ComplexArray:
        """δ as [sample], from scores [sample, 2]."""
        log_low, log_high = np.log(FREE_DELTA_RANGE)
        quantiles = ndtr(scores)
        return np.exp(log_low + (log_high - log_low) * quantiles[..., 0] + 1j * math.pi * (quantiles[..., 1] - 0.5))

    @staticmethod
    def scores(deltas: ComplexArray) -> FloatArray:
        """The inverse of `deltas`. A δ outside the prior's range is moved just inside it."""
        log_low, log_high = np.log(FREE_DELTA_RANGE)
        modulus_quantile = (np.log(np.abs(deltas)) - log_low) / (log_high - log_low)
        phase_quantile = np.angle(deltas) / math.pi + 0.5
        quantiles = np.stack([modulus_quantile, phase_quantile], -1)
        return ndtri(np.clip(quantiles, 1e-4, 1 - 1e-4))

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
        """The phase [sample] by which the surface wave falls behind the space wave along the profile."""
        return self.line.beats_rad(self.deltas(scores))

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        surplus = None if self.surplus is None else np.tile(self.surplus, (len(scores), 1))
        deltas = parabolic_impedance(self.deltas(scores))
        return [self.line.kernel(deltas, surplus) * (self._factor * self.line.relief_ratio(deltas))]


class DecayChart:
    """The rows of a grid over the prior of δ. Near a phase of −90°, each has one rate of decay of the surface wave.

    The readings often fix that rate and little else. The δ that fit then form a ridge which runs over a wide range of
    |δ|, and is far thinner than a degree. This chart lays it along a row. `columns` are the prior's quantiles of |δ|,
    and `quantiles` those of the phase.
    """

    def __init__(self, line: Line) -> None:
        self._length_rad = wavenumber_rad_m(line.frequency_hz) * line.length_m

    def quantiles(self, columns: FloatArray, rows: FloatArray) -> FloatArray:
        return expit(_ROW_STRETCH * logit(rows) - self._shift(columns))

    def rows(self, columns: FloatArray, quantiles: FloatArray) -> FloatArray:
        return expit((logit(quantiles) + self._shift(columns)) / _ROW_STRETCH)

    def _shift(self, columns: FloatArray) -> FloatArray:
        """The decay is in proportion to the phase's distance from −90°, and to the numerical distance k₀d|δ|²/2."""
        low, high = FREE_DELTA_RANGE
        return np.log1p(self._length_rad * (low * (high / low) ** columns) ** 2 / 2)
