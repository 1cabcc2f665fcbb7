"""The model of a path over uniform plane layers, with the asymptotic field or the exact one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.inversion.forward.lines import Correction, Line
from surfimp.inversion.forward.model import ForwardModel, unknowns_of
from surfimp.physics.attenuation import attenuations, fock_scales
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.layers import Layer, parabolic_impedance, solve_pole
from surfimp.physics.response import GroundResponse, ground_response

# So many samples share one grid of the exact spectrum. The grid is refined at every sample's poles, so more is slower.
_EXACT_BATCH = 12

# Fock's x between which the flat-earth correction fades. Curvature changes W by about x^1.5: 9 to 25 %.
_CURVED_X = (0.2, 0.4)


def pole_impedances(ground: Ground, scores: FloatArray, frequency_hz: FloatArray) -> ComplexArray:
    """The pole impedance δ as [sample, frequency], from scores [sample, unknown]: eq. (W2) of docs/physics.md.

    `frequency_hz` is [frequency], or [sample, 1] to give each sample a frequency of its own. A sample with no pole gets
    δ = 1, which no readings will favour.
    """
    delta = solve_pole(frequency_hz, ground.layers(scores[:, None, :], frequency_hz))
    return np.broadcast_to(np.where(np.isfinite(delta), delta, 1), (len(scores), frequency_hz.shape[-1]))


def has_end_gains(ground: Ground) -> bool:
    """Whether a fit must follow G of eq. (W13) of docs/physics.md. On water and its ice, G is all but 1."""
    return ground.wooded or not ground.is_water


class Antennas(NamedTuple):
    """What the ground's response needs of a path's profiles. Each array is [profile]."""

    frequency_hz: FloatArray
    tx_height_m: FloatArray
    rx_height_m: FloatArray
    """A flown receiver is taken at its median height, and the correction to the exact field does the rest."""
    whip: np.ndarray

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "Antennas":
        return cls(
            np.array([line.frequency_hz for line in lines]),
            np.array([line.profile.tx_height_m for line in lines]),
            np.array([line.typical_rx_height_m for line in lines]),
            np.array([line.profile.antenna == "whip" for line in lines], dtype=bool),
        )

    def over(self, ground: Ground, scores: FloatArray) -> GroundResponse:
        """The response [sample, profile] to scores [sample, unknown]. A sample with no pole gets δ = 1."""
        layers = ground.layers(scores[:, None, :], self.frequency_hz)
        return self.over_layers(layers, (len(scores), len(self.frequency_hz)))

    def over_layers(self, layers: Sequence[Layer], shape: tuple[int, ...]) -> GroundResponse:
        """The response of layers whose fields broadcast to `shape`, which is [..., profile]."""
        return ground_response(
            self.frequency_hz, layers, self.tx_height_m, self.rx_height_m, self.whip, without_pole=np.ones(shape)
        )


class LayerModel(ForwardModel):
    """The asymptotic field of the same uniform layers under all of a path's profiles.

    Scores [sample, unknown] give δ by eqs. (W1) and (W2) of docs/physics.md, and then each profile's W N as
    [sample, reading] by eq. (W6). `corrections`, one for each line, turn that into the exact field near one ground.
    """

    def __init__(self, ground: Ground, lines: Sequence[Line], corrections: Sequence[Correction] = ()) -> None:
        self.ground = ground
        self.lines = lines
        self.main_index = ground.main_index
        self.unknowns = unknowns_of(ground)
        self._fixed_factors = [line.near_field for line in lines]
        if corrections:
            self.short_range_terms = [
                correction.at(line.geometry) for correction, line in zip(corrections, lines, strict=True)
            ]
            self._fixed_factors = [
                line.near_field * np.exp(term) for term, line in zip(self.short_range_terms, lines, strict=True)
            ]
        self._antennas = Antennas.of(lines)
        self.frequency_hz = self._antennas.frequency_hz

    def on(self, lines: Sequence[Line]) -> "LayerModel":
        return type(self)(self.ground, lines)

    def to_physical(self, scores: FloatArray) -> FloatArray:
        return self.ground.to_physical(scores)

    def to_scores(self, physical: FloatArray) -> FloatArray:
        return self.ground.to_scores(physical)

    def signature(self, scores: FloatArray) -> FloatArray:
        """The numerical distance k₀dδ²/2 at the end of each profile: its real parts, then its imaginary parts."""
        ends_rad = wavenumber_rad_m(self.frequency_hz) * [line.length_m for line in self.lines]
        numerical = ends_rad / 2 * pole_impedances(self.ground, scores, self.frequency_hz) ** 2
        return np.hstack([numerical.real, numerical.imag])

    def mast_deltas(self, scores: FloatArray) -> ComplexArray:
        return parabolic_impedance(pole_impedances(self.ground, scores[None], self.frequency_hz)[0])

    def stated(self) -> dict[str, float]:
        return {
            self.ground.symbols[parameter.key]: parameter.low
            for parameter in self.ground.parameters
            if parameter.fixed and parameter.low < math.inf
        }

    def values_along(self, scores: FloatArray, parameter: Parameter, distance_m: FloatArray) -> FloatArray:
        return np.tile(self.ground.values(scores[:, None])[parameter.key], len(distance_m))

    def response(self, scores: FloatArray) -> GroundResponse:
        """δ, the gains and the two waves' factors as [sample, profile]."""
        return self._antennas.over(self.ground, scores)

    def beats_rad(self, scores: FloatArray) -> FloatArray:
        """The greatest phase [sample] by which any profile's surface wave falls behind its space wave."""
        deltas = pole_impedances(self.ground, scores, self.frequency_hz)
        lags_rad = [line.beats_rad(deltas[:, index]) for index, line in enumerate(self.lines)]
        return np.max([np.zeros(len(scores)), *lags_rad], axis=0)

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        if not self.lines:
            return []
        response = self.response(scores)
        deltas = response.parabolic
        gains, surplus = response.split()
        fields = attenuations([line.kernel for line in self.lines], deltas.T, surplus.swapaxes(0, 1))
        for index, line in enumerate(self.lines):
            fields[index] *= self._fixed_factors[index] * line.relief_ratio(deltas[:, index])
            if gains is not None:
                fields[index] *= gains[:, index, None]
        return fields

    def exact_corrections(self, scores: FloatArray) -> tuple[list[Correction], list[float]]:
        """Compare this model with the exact field, eq. (W9) of docs/physics.md, for one sample [unknown].

        For each profile, return the correction that turns the model into the exact field, and the largest error in dB
        of Norton's plain formula, eq. (W5).
        """
        response = self.response(scores[None])
        deltas = response.parabolic
        gains, surplus = response.split()
        corrections, errors_db = [], []
        for index, line in enumerate(self.lines):
            layers = self.ground.layers(scores, line.frequency_hz)
            exact = line.exact(layers)[0] / line.near_field
            if gains is not None:
                exact /= gains[0, index]
            flat_line = line if line.flat else Line(line.profile, line.geometry, math.inf)
            norton = flat_attenuation(line.frequency_hz, deltas[0, index], line.distance_m, *line.heights_m)
            modelled = flat_line.kernel(deltas[:, index], surplus[:, index])[0]
            model_gap, norton_gap = _fade_with_curvature(line, np.log(exact / [modelled, norton]))
            corrections.append(Correction(line.geometry, model_gap + np.log(line.curvature(deltas[0, index]))))
            errors_db.append(DB_PER_NEPER * float(np.abs(norton_gap.real).max()))
        return corrections, errors_db


class ExactModel(LayerModel):
    """The exact flat-earth field [sample, reading] of uniform layers: eq. (W9) of docs/physics.md.

    Relief multiplies it by the same factor as it does the asymptotic field. It is thirty times slower than that.
    """

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        # Every sample's poles refine the grid that a batch shares, so similar samples go together.
        order = np.argsort(scores[:, self.main_index], kind="stable")
        batches = [scores[batch, None, None, :] for batch in np.array_split(order, 1 + len(order) // _EXACT_BATCH)]
        deltas = self.response(scores).parabolic
        fields = []
        for line, line_deltas in zip(self.lines, deltas.T, strict=True):
            sorted_fields = np.vstack([line.exact(self.ground.layers(batch, line.frequency_hz)) for batch in batches])
            fields.append(sorted_fields[np.argsort(order)] * line.relief_ratio(line_deltas))
        return fields


def _fade_with_curvature(line: Line, log_gaps: ComplexArray) -> ComplexArray:
    """Fade gaps ln(exact / asymptotic), as [formula, reading], into their median where the earth's curvature matters.

    The exact field is for a flat earth, and curvature moves the beats, so the gaps' ripple is wrong there.
    """
    if math.isinf(line.earth_radius_m):
        return log_gaps
    fock_x = fock_scales(line.frequency_hz, line.earth_radius_m)[0] * line.distance_m
    flat_share = np.interp(fock_x, _CURVED_X, (1, 0))
    if flat_share.min() == 1:
        return log_gaps
    median_gaps = np.median(log_gaps[:, flat_share < 1].real, axis=1, keepdims=True)
    return log_gaps * flat_share + median_gaps * (1 - flat_share)
