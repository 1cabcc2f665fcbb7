"""A model set against observations: residuals, their derivatives, and a robust cost."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from surfimp.earth.differences import derivatives_of, stencil
from surfimp.earth.paths import FitSettings, Geometry
from surfimp.inversion.forward.model import ForwardModel
from surfimp.inversion.likelihood.binning import Binned
from surfimp.physics.constants import DB_PER_NEPER, FloatArray

# Degrees of freedom of the Student-t likelihood under which the search runs: the usual choice, which loses 7 %
# of the information of Gaussian noise.
TAIL = 4.0
# A level stated as exact still has the readings' rounding.
LEAST_LEVEL_SD_DB = 0.01

Constraint = Callable[[FloatArray], FloatArray]
"""Outside knowledge: scores [ground, parameter] to residuals [ground, row] in standard deviations."""


@dataclass(frozen=True)
class Channel:
    """The amplitudes, the phases or the base station's readings of one profile, with their own offset and noise."""

    profile: int
    kind: Literal["amplitude", "phase", "base"]
    bins: np.ndarray
    columns: slice
    geometry: Geometry
    time_s: FloatArray | None

    @cached_property
    def orders(self) -> list[np.ndarray]:
        """The ways in which readings are neighbours: along the profile, and by time if there is any."""
        by_time = [] if self.time_s is None else [np.argsort(self.time_s, kind="stable")]
        return [np.arange(len(self.bins)), *by_time]

    @property
    def is_phase(self) -> bool:
        return self.kind == "phase"

    @property
    def is_amplitude(self) -> bool:
        return self.kind == "amplitude"


@dataclass(frozen=True)
class ErrorCovariance:
    """The faults that a search or a polish allows for, as patterns [mode, column] with standard normal sizes.

    Their best sizes are linear in the residuals, so they need no parameters of their own.
    """

    causes: tuple[str, ...]
    common: bool
    """Each fault is the same at every frequency, as no change of ground would be."""
    unmistakable: bool
    """They are common, and one is abrupt, so they stand whatever the ground."""
    mean_db: FloatArray
    modes_db: FloatArray
    response: FloatArray
    offset: FloatArray

    @classmethod
    def known(cls, causes: tuple[str, ...], fault_db: FloatArray) -> "ErrorCovariance":
        return cls(
            causes, True, False, fault_db, np.empty((0, len(fault_db))), np.empty((len(fault_db), 0)), np.empty(0)
        )

    def sizes(self, residuals_db: FloatArray) -> FloatArray:
        return residuals_db @ self.response + self.offset

    def fault_db(self, residuals_db: FloatArray) -> FloatArray:
        return self.mean_db + self.sizes(residuals_db) @ self.modes_db


class PatternPrior(NamedTuple):
    """The sizes of a pattern's harmonics, profile by profile: their mean, and a root of their covariance."""

    probability: float
    mean: FloatArray
    root: FloatArray


class Robust(NamedTuple):
    """Residuals under the Student-t likelihood, for each of several grounds."""

    cost: FloatArray
    centred: FloatArray
    level: FloatArray
    scale: FloatArray


class Problem:
    """Residuals are in dB. A phase counts 8.686 dB to the radian, as the other half of ln W."""

    def __init__(
        self,
        model: ForwardModel,
        bins: Sequence[Binned],
        settings: FitSettings,
        constraints: Sequence[Constraint] = (),
        levels: dict[int, tuple[float, float]] | None = None,
        error_covariance: ErrorCovariance | None = None,
    ) -> None:
        """`levels` maps a profile to the mean and sd of its level, where they are not the profile's own."""
        self.model, self.bins, self.settings, self.constraints = model, bins, settings, constraints
        self.levels, self.error_covariance = levels or {}, error_covariance
        self.pattern: PatternPrior | None = None
        """What the mast's other paths say of its pattern."""
        self.warp: Callable[[FloatArray], FloatArray] | None = None
        """From the points that `residuals` is given to scores, if those differ."""
        self.channels: list[Channel] = []
        variances: list[FloatArray] = [np.empty(0)]
        priors, start = [], 0
        for index, binned in enumerate(bins):
            own: list[tuple[Any, np.ndarray]] = [("amplitude", np.arange(len(binned.distance_m)))]
            if binned.phase_rad is not None:
                own.append(("phase", np.flatnonzero(np.isfinite(binned.phase_rad))))
            if binned.profile.base is not None:
                own.append(("base", np.zeros(len(binned.profile.base[0]), dtype=int)))
            for kind, chosen in own:
                columns = slice(start, start := start + len(chosen))
                time_s = None if binned.time_s is None else binned.time_s[chosen]
                if kind == "base" and binned.profile.base is not None:
                    time_s = binned.profile.base[0]
                self.channels.append(Channel(index, kind, chosen, columns, binned.geometry.take(chosen), time_s))
                variances.append(np.ones(len(chosen)) if kind == "base" else binned.variance[chosen])
                mean, sd = self.levels.get(index, (binned.profile.level_db, binned.profile.level_sd_db))
                known = kind == "amplitude" and mean is not None
                priors.append((mean, max(sd, LEAST_LEVEL_SD_DB) ** -2) if known else (0, 0))
        self.amplitudes = [index for index, channel in enumerate(self.channels) if channel.is_amplitude]
        self.variance = np.concatenate(variances)
        self.level_mean, self.level_precision = np.array(priors, dtype=float).reshape(-1, 2).T
        self.counts = np.array([len(channel.bins) for channel in self.channels], dtype=int)
        self.channel_of = np.repeat(np.arange(len(self.channels)), self.counts)
        # Summing by channel is a product with this matrix.
        self.membership = (self.channel_of[:, None] == np.arange(len(self.channels))).astype(float)

    def with_model(self, model: ForwardModel, constraints: Sequence[Constraint] | None = None) -> "Problem":
        twin = copy.copy(self)
        twin.model, twin.constraints = model, self.constraints if constraints is None else constraints
        return twin

    def with_error_covariance(self, error_covariance: ErrorCovariance | None) -> "Problem":
        twin = copy.copy(self)
        twin.error_covariance = error_covariance
        return twin

    def warped(self, warp: Callable[[FloatArray], FloatArray]) -> "Problem":
        twin = copy.copy(self)
        twin.warp = warp
        return twin

    @property
    def raw(self) -> "Problem":
        return self.with_error_covariance(None)

    @property
    def for_other_ground(self) -> "Problem":
        """Without the chosen errors, which may only stand in for that ground, unless they are unmistakable."""
        return self if self.error_covariance and self.error_covariance.unmistakable else self.raw

    def residuals(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Readings less model and faults, with the levels still in; and rows of the constraints, faults and prior."""
        scores = scores if self.warp is None else self.warp(scores)
        residuals_db, rows = self.residuals_db(scores), [constraint(scores) for constraint in self.constraints]
        if self.error_covariance is not None:
            rows.append(self.error_covariance.sizes(residuals_db))
            residuals_db -= self.error_covariance.mean_db + rows[-1] @ self.error_covariance.modes_db
        return residuals_db, np.hstack([*rows, scores])

    def fault_db(self, scores: FloatArray) -> FloatArray:
        """What the faults that are allowed for add to each column, for one ground."""
        return (
            0 * self.variance
            if self.error_covariance is None
            else self.error_covariance.fault_db(self.residuals_db(scores[None]))[0]
        )

    def residuals_db(self, scores: FloatArray) -> FloatArray:
        """Readings less model, as [ground, column]."""
        fields = self.model.fields(scores)
        residuals_db = np.empty((len(scores), len(self.variance)))
        for channel in self.channels:
            field, binned = fields[channel.profile], self.bins[channel.profile]
            if channel.is_phase and binned.phase_rad is not None:
                turn = np.exp(1j * (binned.phase_rad - np.angle(field))[:, channel.bins])
                residuals_db[:, channel.columns] = DB_PER_NEPER * np.angle(
                    turn * turn.sum(axis=1, keepdims=True).conj()
                )
            elif channel.kind == "base" and binned.profile.base is not None:
                residuals_db[:, channel.columns] = binned.profile.base[1]
            else:
                residuals_db[:, channel.columns] = binned.relative_db - 20 * np.log10(np.abs(field) + 1e-15)
        return residuals_db

    def linearise(self, scores: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Both kinds of residual, and their derivatives as [ground, parameter, row], in one model call."""
        count, size = scores.shape
        points = scores[:, None, :] + stencil(size)
        residuals_db, rows = (
            part.reshape(count, size + 1, -1) for part in self.residuals(points.reshape(count * (size + 1), size))
        )
        return residuals_db[:, 0], rows[:, 0], derivatives_of(residuals_db, 1), derivatives_of(rows, 1)

    def robust(self, residuals_db: FloatArray, rows: FloatArray) -> Robust:
        """Profile out each channel's level and its noise scale."""
        from surfimp.inversion.likelihood.loops import student_fit

        (level, scale), cost = np.empty((2, len(self.channels), len(residuals_db))), (rows * rows).sum(axis=1) / 2
        for index, channel in enumerate(self.channels):
            own, count = residuals_db[:, channel.columns].copy(), len(channel.bins)
            ordered, prior = np.sort(own, axis=1), (self.level_mean[index], self.level_precision[index])
            level[index] = (ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2
            noise_db = float(self.settings.typical_noise_db)
            student_fit(own, self.variance[channel.columns], prior, noise_db, TAIL, level[index], scale[index], cost)
        return Robust(np.fmin(cost, math.inf), residuals_db - level.T[:, self.channel_of], level.T, scale.T)

    def weights(self, fit: Robust) -> FloatArray:
        """Of each residual, in a step of iteratively reweighted least squares."""
        return (TAIL + 1) / (TAIL * (fit.scale * fit.scale)[:, self.channel_of] * self.variance + fit.centred**2)

    def without_levels(self, jacobian: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Derivatives of the centred residuals, and of the levels, when the levels follow the fit."""
        total = (weight @ self.membership + self.level_precision)[:, None]
        level_jacobian = (jacobian * weight[:, None]) @ self.membership / total
        return jacobian - level_jacobian[..., self.channel_of], level_jacobian
