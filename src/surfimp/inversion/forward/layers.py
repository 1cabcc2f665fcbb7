"""Uniform layers under a path."""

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

# Grounds that share one sampling of the exact spectrum. More would refine it for each other's poles.
_EXACT_BATCH = 12
# A surplus this large means a resonance, where one pole no longer describes the layers.
_MOST_SURPLUS = 3.0
# Fock's x between which the flat-earth correction fades. Curvature changes W by about x^1.5: 9 to 25 %.
_CURVED_X = (0.2, 0.4)


def pole_impedances(ground: Ground, scores: FloatArray, frequency_hz: FloatArray) -> ComplexArray:
    """δ as [ground, frequency]; a column of frequencies gives each ground its own.

    A ground with no pole gets δ = 1, which no readings will favour.
    """
    delta = solve_pole(frequency_hz, ground.layers(scores[:, None, :], frequency_hz))
    return np.broadcast_to(np.where(np.isfinite(delta), delta, 1), (len(scores), frequency_hz.shape[-1]))


def floor_gains(ground: Ground, scores: FloatArray, lines: Sequence[Line]) -> ComplexArray:
    """What a canopy multiplies the field by at the mast and at the receiver: [end, ground, profile].

    A flight has that of its median height, and the correction to the exact field does the rest.
    """
    if not ground.wooded:
        return np.ones((2, len(scores), len(lines)), dtype=complex)
    hertz = np.array([line.frequency_hz for line in lines])
    heights_m = np.transpose([[np.median(own) if np.ndim(own) else own for own in line.heights_m] for line in lines])
    layers = ground.layers(scores[:, None, :], hertz)
    gains = canopy_gain(hertz, layers, np.nan_to_num(solve_pole(hertz, layers), nan=1), heights_m[:, None])
    return np.broadcast_to(gains, (2, len(scores), len(lines)))


class LayerModel(ForwardModel):
    """Uniform layers under all of a path's profiles."""

    def __init__(self, ground: Ground, lines: Sequence[Line], corrections: Sequence[Correction] = ()) -> None:
        self.ground, self.lines, self.main_index = ground, lines, ground.main_index
        self.unknowns = unknowns_of(ground)
        self._factors = [line.near_field for line in lines]
        if corrections:
            self.short_range_terms = [own.at(line.geometry) for own, line in zip(corrections, lines, strict=True)]
            self._factors = [
                line.near_field * np.exp(own) for own, line in zip(self.short_range_terms, lines, strict=True)
            ]
        self.frequency_hz = np.array([line.frequency_hz for line in lines])
        self._whips = np.array([line.profile.antenna == "whip" for line in lines], dtype=bool)

    def on(self, lines: Sequence[Line]) -> "LayerModel":
        return type(self)(self.ground, lines)

    def to_physical(self, scores: FloatArray) -> FloatArray:
        return self.ground.to_physical(scores)

    def to_scores(self, physical: FloatArray) -> FloatArray:
        return self.ground.to_scores(physical)

    def signature(self, scores: FloatArray) -> FloatArray:
        """The numerical distance at the end of each profile."""
        ends_rad = wavenumber_rad_m(self.frequency_hz) * [line.length_m for line in self.lines]
        numerical = ends_rad / 2 * pole_impedances(self.ground, scores, self.frequency_hz) ** 2
        return np.hstack([numerical.real, numerical.imag])

    def mast_deltas(self, scores: FloatArray) -> ComplexArray:
        return parabolic_impedance(pole_impedances(self.ground, scores[None], self.frequency_hz)[0])

    def stated(self) -> dict[str, float]:
        return {self.ground.symbols[p.key]: p.low for p in self.ground.parameters if p.fixed and p.low < math.inf}

    def waves(self, scores: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """δₘ as [ground, profile]; and the surplus of its two waves, for the kernel, along one more axis."""
        delta, trapped, space = pole_waves(self.frequency_hz, self.ground.layers(scores[:, None, :], self.frequency_hz))
        delta = np.where(np.isfinite(delta), delta, np.ones((len(scores), len(self.lines))))
        parabolic, slowness = parabolic_impedance(delta), np.sqrt(1 - delta * delta)
        ratio, surplus = parabolic / delta, np.empty((*delta.shape, 2), dtype=complex)
        surplus[..., 0] = trapped / ratio * np.sqrt(slowness) * np.where(self._whips, slowness, 1) - 1
        surplus[..., 1] = space * ratio * ratio - 1
        return parabolic, np.where(np.abs(surplus) < _MOST_SURPLUS, surplus, 0)

    def beats_rad(self, scores: FloatArray) -> FloatArray:
        """For each ground, the most that any profile's surface wave turns against its space wave."""
        deltas = pole_impedances(self.ground, scores, self.frequency_hz)
        return np.max(
            [np.zeros(len(scores)), *(line.beats_rad(deltas[:, i]) for i, line in enumerate(self.lines))], axis=0
        )

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        if not self.lines:
            return []
        deltas, surplus = self.waves(scores)
        fields = attenuations([line.kernel for line in self.lines], deltas.T, surplus.swapaxes(0, 1))
        gains = floor_gains(self.ground, scores, self.lines).prod(axis=0) if self.ground.wooded else None
        for index, (own, line) in enumerate(zip(fields, self.lines, strict=True)):
            own *= self._factors[index] * line.relief_ratio(deltas[:, index])
            if gains is not None:
                own *= gains[:, index, None]
        return fields

    def exact_corrections(self, scores: FloatArray) -> tuple[list[Correction], list[float]]:
        """What turns this model into the exact field for one ground; and the plain asymptotics' largest error in dB."""
        deltas, surplus = self.waves(scores[None])
        corrections, errors_db, gains = [], [], floor_gains(self.ground, scores[None], self.lines).prod(axis=0)[0]
        for index, line in enumerate(self.lines):
            exact = line.exact(self.ground.layers(scores, line.frequency_hz))[0] / (line.near_field * gains[index])
            flat = line if line.flat else Line(line.profile, line.geometry, math.inf)
            plain = flat_attenuation(line.frequency_hz, deltas[0, index], line.distance_m, *line.heights_m)
            rows = _fade_with_curvature(
                line, np.log(exact / [flat.kernel(deltas[:, index], surplus[:, index])[0], plain])
            )
            corrections.append(Correction(line.geometry, rows[0] + np.log(line.curvature(deltas[0, index]))))
            errors_db.append(DB_PER_NEPER * float(np.abs(rows[1].real).max()))
        return corrections, errors_db


class ExactModel(LayerModel):
    """The Sommerfeld integral on a flat earth, times what relief does to the asymptotics: thirty times slower."""

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        # Every ground's poles refine the samples that a batch shares, so like grounds go together.
        order = np.argsort(scores[:, self.main_index], kind="stable")
        parts = [scores[part, None, None, :] for part in np.array_split(order, 1 + len(order) // _EXACT_BATCH)]
        fields, deltas = [], self.waves(scores)[0]
        for line, own in zip(self.lines, deltas.T, strict=True):
            level = np.vstack([line.exact(self.ground.layers(part, line.frequency_hz)) for part in parts])
            fields.append(level[np.argsort(order)] * line.relief_ratio(own))
        return fields


def _fade_with_curvature(line: Line, rows: ComplexArray) -> ComplexArray:
    """The exact field is for a flat earth. Where curvature moves the beats, only its mean gap is kept."""
    if math.isinf(line.earth_radius_m):
        return rows
    share = np.interp(fock_scales(line.frequency_hz, line.earth_radius_m)[0] * line.distance_m, _CURVED_X, (1, 0))
    if share.min() == 1:
        return rows
    return rows * share + np.median(rows[:, share < 1].real, axis=1, keepdims=True) * (1 - share)
