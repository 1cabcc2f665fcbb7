"""The model of a path over uniform plane layers, with the asymptotic field or the exact one."""

import math
from collections.abc import Sequence

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.inversion.forward.lines import Correction, Line
from surfimp.inversion.forward.model import ForwardModel, unknowns_of
from surfimp.physics.attenuation import attenuations, fock_scales
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.layers import parabolic_impedance, pole_waves, solve_pole
from surfimp.physics.spectra import canopy_gain

# So many samples share one grid of the exact spectrum. The grid is refined at every sample's poles, so more is slower.
_EXACT_BATCH = 12
# A surplus this large means a resonance, where one pole no longer describes the layers.
_MOST_SURPLUS = 3.0
# Fock's x between which the flat-earth correction fades. Curvature changes W by about x^1.5: 9 to 25 %.
_CURVED_X = (0.2, 0.4)


def pole_impedances(ground: Ground, scores: FloatArray, frequency_hz: FloatArray) -> ComplexArray:
    """The pole impedance δ as [sample, frequency], from scores [sample, unknown]: eq. (W2) of docs/physics.md.

    `frequency_hz` is [frequency], or [sample, 1] to give each sample a frequency of its own. A sample with no pole gets
    δ = 1, which no readings will favour.
    """
    delta = solve_pole(frequency_hz, ground.layers(scores[:, None, :], frequency_hz))
    return np.broadcast_to(np.where(np.isfinite(delta), delta, 1), (len(scores), frequency_hz.shape[-1]))


def floor_gains(ground: Ground, scores: FloatArray, lines: Sequence[Line]) -> ComplexArray:
    """What a canopy multiplies the field by at the mast and at the receiver: [end, sample, profile].

    A flown receiver is taken at its median height, and the correction to the exact field does the rest.
    """
    shape = (2, len(scores), len(lines))
    if not ground.wooded:
        return np.ones(shape, dtype=complex)
    frequency_hz = np.array([line.frequency_hz for line in lines])
    heights_m = np.transpose([_typical_heights_m(line) for line in lines])
    layers = ground.layers(scores[:, None, :], frequency_hz)
    deltas = np.nan_to_num(solve_pole(frequency_hz, layers), nan=1)
    return np.broadcast_to(canopy_gain(frequency_hz, layers, deltas, heights_m[:, None]), shape)


def _typical_heights_m(line: Line) -> list:
    """One height for the mast and one for the receiver: the median, if it varies."""
    return [np.median(height_m) if np.ndim(height_m) else height_m for height_m in line.heights_m]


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
        self.frequency_hz = np.array([line.frequency_hz for line in lines])
        self._is_whip = np.array([line.profile.antenna == "whip" for line in lines], dtype=bool)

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

    def waves(self, scores: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """δₘ as [sample, profile], and the *surplus* as [sample, profile, 2].

        The surplus is T − 1 and S − 1 of eq. (W7) of docs/physics.md: how much stronger the surface wave and the space
        wave are over these layers than over an impedance that is the same at every angle.
        """
        layers = self.ground.layers(scores[:, None, :], self.frequency_hz)
        delta, surface_wave, space_wave = pole_waves(self.frequency_hz, layers)
        delta = np.where(np.isfinite(delta), delta, np.ones((len(scores), len(self.lines))))
        parabolic = parabolic_impedance(delta)
        slowness = np.sqrt(1 - delta * delta)
        ratio = parabolic / delta
        surplus = np.empty((*delta.shape, 2), dtype=complex)
        surplus[..., 0] = surface_wave / ratio * np.sqrt(slowness) * np.where(self._is_whip, slowness, 1) - 1
        surplus[..., 1] = space_wave * ratio * ratio - 1
        return parabolic, np.where(np.abs(surplus) < _MOST_SURPLUS, surplus, 0)

    def beats_rad(self, scores: FloatArray) -> FloatArray:
        """The greatest phase [sample] by which any profile's surface wave falls behind its space wave."""
        deltas = pole_impedances(self.ground, scores, self.frequency_hz)
        lags_rad = [line.beats_rad(deltas[:, index]) for index, line in enumerate(self.lines)]
        return np.max([np.zeros(len(scores)), *lags_rad], axis=0)

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        if not self.lines:
            return []
        deltas, surplus = self.waves(scores)
        fields = attenuations([line.kernel for line in self.lines], deltas.T, surplus.swapaxes(0, 1))
        gains = floor_gains(self.ground, scores, self.lines).prod(axis=0) if self.ground.wooded else None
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
        deltas, surplus = self.waves(scores[None])
        gains = floor_gains(self.ground, scores[None], self.lines).prod(axis=0)[0]
        corrections, errors_db = [], []
        for index, line in enumerate(self.lines):
            layers = self.ground.layers(scores, line.frequency_hz)
            exact = line.exact(layers)[0] / (line.near_field * gains[index])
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
        deltas, _ = self.waves(scores)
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
