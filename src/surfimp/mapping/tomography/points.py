"""Soundings and drill holes against the map."""

from collections.abc import Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.differences import derivatives_of, stencil
from surfimp.earth.ground import Ground
from surfimp.earth.paths import DrillHole, Sounding
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.physics.constants import FloatArray

PlacedPoint = tuple[FloatArray, Sounding | DrillHole]


class Points:
    def __init__(self, ground: Ground, points: Sequence[PlacedPoint]) -> None:
        self._ground, self._points = ground, [point for _, point in points]
        self.places_m = np.array([place for place, _ in points]).reshape(-1, 2)

    def residuals(self, span: slice, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Two rows a point, in standard deviations; and the model's Jacobian [field, row]. A hole's second row is 0."""
        points, trial = self._points[span], scores + stencil(scores.shape[1])[:, None]
        residuals, values = np.zeros((len(trial), len(points), 2)), self._ground.values(trial)
        sounded = {index: own for index, own in enumerate(points) if isinstance(own, Sounding)}
        if sounded:
            hertz = np.tile([own.frequency_hz for own in sounded.values()], len(trial))[:, None]
            deltas = pole_impedances(self._ground, trial[:, list(sounded)].reshape(len(hertz), -1), hertz)
            gap = np.log([own.delta for own in sounded.values()] / deltas.reshape(len(trial), -1))
            errors = [(own.relative_sd, np.radians(own.phase_sd_deg)) for own in sounded.values()]
            residuals[:, list(sounded)] = np.stack([gap.real, gap.imag], axis=-1) / errors
        for index, own in enumerate(points):
            if isinstance(own, DrillHole):
                thickness_m = np.broadcast_to(values[own.layer, "thickness_m"], residuals.shape[:2])[:, index]
                sd_m = np.hypot(own.sd_m, (own.unevenness or judgement.HOLE_UNEVENNESS_ON_A_MAP) * own.thickness_m)
                residuals[:, index, 0] = (own.thickness_m - thickness_m) / sd_m
        rows = residuals.reshape(len(trial), -1)
        return rows[0], -derivatives_of(rows)
