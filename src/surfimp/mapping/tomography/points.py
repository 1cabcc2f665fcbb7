"""The terms of eq. (M2) of docs/maps.md that soundings and drill holes add."""

from collections.abc import Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.paths import DrillHole, Sounding
from surfimp.earth.scores import derivatives_of, stencil
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.physics.constants import FloatArray

PlacedPoint = tuple[FloatArray, Sounding | DrillHole]
"""A point's (x, y) on the map's plane, and what was measured there."""


class Points:
    """The soundings and drill holes of eq. (M2) of docs/maps.md, at `places_m` [point, 2]."""

    def __init__(self, ground: Ground, points: Sequence[PlacedPoint]) -> None:
        self._ground = ground
        self._points = [point for _, point in points]
        self.places_m = np.array([place_m for place_m, _ in points]).reshape(-1, 2)

    def residuals(self, span: slice, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The residuals [row] of the points in `span`, and the model's Jacobian [field, row], in standard deviations.

        `scores` [point, field] are the map's at those points. Each point has two rows: ln|δ| and the phase for a
        sounding, and the thickness and a 0 for a drill hole.
        """
        points = self._points[span]
        # [trial, point, field]: the scores themselves, and then a small step in each field.
        trials = scores + stencil(scores.shape[1])[:, None]
        residuals = np.zeros((len(trials), len(points), 2))
        soundings = {index: point for index, point in enumerate(points) if isinstance(point, Sounding)}
        if soundings:
            sounded = list(soundings)
            residuals[:, sounded] = self._sounding_residuals(list(soundings.values()), trials[:, sounded])
        values = self._ground.values(trials)
        for index, point in enumerate(points):
            if isinstance(point, DrillHole):
                mapped_m = np.broadcast_to(values[point.layer, "thickness_m"], residuals.shape[:2])[:, index]
                unevenness = point.unevenness or judgement.HOLE_UNEVENNESS_ON_A_MAP
                sd_m = np.hypot(point.sd_m, unevenness * point.thickness_m)
                residuals[:, index, 0] = (point.thickness_m - mapped_m) / sd_m
        rows = residuals.reshape(len(trials), -1)
        return rows[0], -derivatives_of(rows)

    def _sounding_residuals(self, soundings: list[Sounding], trials: FloatArray) -> FloatArray:
        """[trial, sounding, 2] in standard deviations, from scores [trial, sounding, field]."""
        frequency_hz = np.tile([sounding.frequency_hz for sounding in soundings], len(trials))[:, None]
        mapped = pole_impedances(self._ground, trials.reshape(len(frequency_hz), -1), frequency_hz)
        log_ratio = np.log([sounding.delta for sounding in soundings] / mapped.reshape(len(trials), -1))
        sds = [(sounding.relative_sd, np.radians(sounding.phase_sd_deg)) for sounding in soundings]
        return np.stack([log_ratio.real, log_ratio.imag], axis=-1) / sds
