"""A forward model set against a path's readings: residuals, their derivatives, and the robust cost of the search."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from surfimp.earth.paths import FitSettings, Geometry
from surfimp.earth.scores import derivatives_of, stencil
from surfimp.inversion.forward.model import ForwardModel
from surfimp.inversion.likelihood.binning import Binned
from surfimp.physics.constants import DB_PER_NEPER, FloatArray

# Degrees of freedom of the Student-t likelihood under which the search runs: the usual choice, which loses 7 %
# of the information of Gaussian noise.
STUDENT_FREEDOM = 4.0
# A level stated as exact still has the readings' rounding.
LEAST_LEVEL_SD_DB = 0.01

Constraint = Callable[[FloatArray], FloatArray]
"""Outside knowledge: it maps scores [sample, unknown] to residuals [sample, penalty] in standard deviations."""
ChannelKind = Literal["amplitude", "phase", "base"]


@dataclass(frozen=True)
class Channel:
    """The amplitudes, the phases or the base station's readings of one profile, with their own offset and noise."""

    profile: int
    kind: ChannelKind
    bins: np.ndarray
    """For each of its readings, the index of the profile's bin."""
    columns: slice
    """Where its readings stand among the problem's."""
    geometry: Geometry
    time_s: FloatArray | None

    @cached_property
    def orders(self) -> list[np.ndarray]:
        """The orders in which its readings are neighbours: along the profile, and by time if there are times."""
        orders = [np.arange(len(self.bins))]
        if self.time_s is not None:
            orders.append(np.argsort(self.time_s, kind="stable"))
        return orders

    @property
    def is_phase(self) -> bool:
        return self.kind == "phase"

    @property
    def is_amplitude(self) -> bool:
        return self.kind == "amplitude"


@dataclass(frozen=True)
class AllowedFaults:
    """The faults that a search or a final fit allows for: μ and F of eq. (F2) of docs/inference.md.

    The best sizes of the modes are linear in the residuals, so they need no fitted parameters.
    """

    causes: tuple[str, ...]
    """With the basis's key, for a source that `reshapes` the fit."""
    common: bool
    """Each fault is the same at every frequency, as no change of ground would be."""
    unmistakable: bool
    """The faults are common and one is abrupt, so no other ground could explain them."""
    mean_db: FloatArray
    """[reading]."""
    modes_db: FloatArray
    """[mode, reading]."""
    response: FloatArray
    """[reading, mode]: the change of each best size with each residual."""
    offset: FloatArray
    """[mode]: the best sizes if all residuals are zero."""

    @classmethod
    def known(cls, causes: tuple[str, ...], fault_db: FloatArray) -> "AllowedFaults":
        """Faults whose effect [reading] is taken as exactly known, and so has no modes."""
        return cls(
            causes,
            common=True,
            unmistakable=False,
            mean_db=fault_db,
            modes_db=np.empty((0, len(fault_db))),
            response=np.empty((len(fault_db), 0)),
            offset=np.empty(0),
        )

    def sizes(self, residuals_db: FloatArray) -> FloatArray:
        """The modes' best sizes [sample, mode], from residuals [sample, reading]."""
        return residuals_db @ self.response + self.offset

    def fault_db(self, residuals_db: FloatArray) -> FloatArray:
        """The part of the residuals [sample, reading] that the faults explain."""
        return self.mean_db + self.sizes(residuals_db) @ self.modes_db


class PatternPrior(NamedTuple):
    """The sizes of a pattern's harmonics, profile by profile: their mean, and a root of their covariance."""

    probability: float
    mean: FloatArray
    root: FloatArray


class RobustFit(NamedTuple):
    """The fit of each channel's level and noise scale to each sample's residuals, under the Student-t likelihood."""

    cost: FloatArray
    """[sample]: −ln of the posterior, to a constant."""
    centred: FloatArray
    """[sample, reading]: the residuals less the levels, in dB."""
    level: FloatArray
    """[sample, channel], in dB."""
    scale: FloatArray
    """[sample, channel], in dB."""


def _channels_of(bins: Sequence[Binned]) -> list[Channel]:
    """Each profile's amplitudes, then its phases and its base station's readings if it has them."""
    channels = []
    start = 0
    for profile, binned in enumerate(bins):
        members: dict[ChannelKind, np.ndarray] = {"amplitude": np.arange(len(binned.distance_m))}
        if binned.phase_rad is not None:
            members["phase"] = np.flatnonzero(np.isfinite(binned.phase_rad))
        base_time_s = None
        if binned.profile.base is not None:
            base_time_s, _ = binned.profile.base
            members["base"] = np.zeros(len(base_time_s), dtype=int)
        for kind, chosen in members.items():
            time_s = None if binned.time_s is None else binned.time_s[chosen]
            if kind == "base":
                time_s = base_time_s
            columns = slice(start, start + len(chosen))
            channels.append(Channel(profile, kind, chosen, columns, binned.geometry.take(chosen), time_s))
            start = columns.stop
    return channels


class Problem:
    """A forward model, the binned readings of a path, and any constraints: all that the solvers need.

    It gives r of eq. (F2) of docs/inference.md as [sample, reading], and the Student-t cost of step 1 under "How it is
    computed" there. Residuals are in dB. A phase counts 8.686 dB to the radian, as the other half of ln W.
    """

    def __init__(
        self,
        model: ForwardModel,
        bins: Sequence[Binned],
        settings: FitSettings,
        constraints: Sequence[Constraint] = (),
        levels: dict[int, tuple[float, float]] | None = None,
        allowed_faults: AllowedFaults | None = None,
    ) -> None:
        """`levels` maps a profile's index to a mean and sd of its level, which replace those that it states."""
        self.model = model
        self.bins = bins
        self.settings = settings
        self.constraints = constraints
        self.levels = levels or {}
        self.allowed_faults = allowed_faults
        self.pattern: PatternPrior | None = None
        """The prior on the mast's pattern, from the mast's other paths."""
        self.warp: Callable[[FloatArray], FloatArray] | None = None
        """If set, `residuals` takes points in other coordinates, and this maps them to scores."""
        self.channels = _channels_of(bins)
        self.amplitudes = [index for index, channel in enumerate(self.channels) if channel.is_amplitude]
        """The indices of the amplitude channels."""
        self.variance = np.concatenate([np.empty(0), *map(self._relative_variance, self.channels)])
        """[reading], relative to a typical reading of the same profile."""
        level_priors = [self._level_prior(channel) for channel in self.channels]
        self.level_mean, self.level_precision = np.array(level_priors, dtype=float).reshape(-1, 2).T
        self.counts = np.array([len(channel.bins) for channel in self.channels], dtype=int)
        self.channel_of = np.repeat(np.arange(len(self.channels)), self.counts)
        self.membership = (self.channel_of[:, None] == np.arange(len(self.channels))).astype(float)
        """[reading, channel]: X of eq. (F2). A product with it sums by channel."""

    def _relative_variance(self, channel: Channel) -> FloatArray:
        if channel.kind == "base":
            return np.ones(len(channel.bins))
        return self.bins[channel.profile].variance[channel.bins]

    def _level_prior(self, channel: Channel) -> tuple[float, float]:
        """The mean and the precision of a channel's level. Both are 0 if the level is free."""
        profile = self.bins[channel.profile].profile
        mean_db, sd_db = self.levels.get(channel.profile, (profile.level_db, profile.level_sd_db))
        if not channel.is_amplitude or mean_db is None:
            return 0, 0
        return mean_db, max(sd_db, LEAST_LEVEL_SD_DB) ** -2

    def with_model(self, model: ForwardModel, constraints: Sequence[Constraint] | None = None) -> "Problem":
        twin = copy.copy(self)
        twin.model = model
        if constraints is not None:
            twin.constraints = constraints
        return twin

    def with_error_covariance(self, allowed_faults: AllowedFaults | None) -> "Problem":
        twin = copy.copy(self)
        twin.allowed_faults = allowed_faults
        return twin

    def warped(self, warp: Callable[[FloatArray], FloatArray]) -> "Problem":
        twin = copy.copy(self)
        twin.warp = warp
        return twin

    @property
    def raw(self) -> "Problem":
        """The same problem with no allowance for faults."""
        return self.with_error_covariance(None)

    @property
    def for_other_ground(self) -> "Problem":
        """The problem on which to try another ground. Faults may only mimic that, so only unmistakable ones stay."""
        return self if self.allowed_faults and self.allowed_faults.unmistakable else self.raw

    def residuals(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The residuals in dB [sample, reading], and the penalties [sample, penalty].

        The residuals are the readings less the model and the faults, and still hold the levels. The penalties are
        the constraints' residuals, the faults' sizes, and the scores themselves, which stand for their prior.
        """
        if self.warp is not None:
            scores = self.warp(scores)
        residuals_db = self.residuals_db(scores)
        penalties = [constraint(scores) for constraint in self.constraints]
        if self.allowed_faults is not None:
            sizes = self.allowed_faults.sizes(residuals_db)
            penalties.append(sizes)
            residuals_db -= self.allowed_faults.mean_db + sizes @ self.allowed_faults.modes_db
        return residuals_db, np.hstack([*penalties, scores])

    def fault_db(self, scores: FloatArray) -> FloatArray:
        """What the faults that are allowed for add to each reading, for one sample [unknown]."""
        if self.allowed_faults is None:
            return 0 * self.variance
        return self.allowed_faults.fault_db(self.residuals_db(scores[None]))[0]

    def residuals_db(self, scores: FloatArray) -> FloatArray:
        """The readings less the model, as [sample, reading]. Levels and faults are still in them."""
        fields = self.model.fields(scores)
        residuals_db = np.empty((len(scores), len(self.variance)))
        for channel in self.channels:
            field = fields[channel.profile]
            binned = self.bins[channel.profile]
            if channel.is_phase and binned.phase_rad is not None:
                phasors = np.exp(1j * (binned.phase_rad - np.angle(field))[:, channel.bins])
                # Phases are taken about their circular mean, so that they do not wrap.
                about_mean_rad = np.angle(phasors * phasors.sum(axis=1, keepdims=True).conj())
                residuals_db[:, channel.columns] = DB_PER_NEPER * about_mean_rad
            elif channel.kind == "base" and binned.profile.base is not None:
                _, base_db = binned.profile.base
                residuals_db[:, channel.columns] = base_db
            else:
                residuals_db[:, channel.columns] = binned.relative_db - 20 * np.log10(np.abs(field) + 1e-15)
        return residuals_db

    def linearise(self, scores: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The two arrays of `residuals`, then their Jacobians, all from one call of the model.

        The Jacobians are [sample, unknown, reading] and [sample, unknown, penalty].
        """
        count, size = scores.shape
        points = scores[:, None, :] + stencil(size)
        residuals_db, penalties = self.residuals(points.reshape(count * (size + 1), size))
        residuals_db = residuals_db.reshape(count, size + 1, -1)
        penalties = penalties.reshape(count, size + 1, -1)
        return residuals_db[:, 0], penalties[:, 0], derivatives_of(residuals_db, 1), derivatives_of(penalties, 1)

    def robust(self, residuals_db: FloatArray, penalties: FloatArray) -> RobustFit:
        """Fit each channel's level and noise scale to the output of `residuals`, and give each sample's cost."""
        from surfimp.inversion.likelihood.loops import student_fit

        level, scale = np.empty((2, len(self.channels), len(residuals_db)))
        cost = (penalties * penalties).sum(axis=1) / 2
        noise_db = float(self.settings.typical_noise_db)
        for index, channel in enumerate(self.channels):
            channel_db = residuals_db[:, channel.columns].copy()
            # The level starts from the median.
            count = len(channel.bins)
            ordered = np.sort(channel_db, axis=1)
            level[index] = (ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2
            level_prior = (self.level_mean[index], self.level_precision[index])
            variance = self.variance[channel.columns]
            student_fit(channel_db, variance, level_prior, noise_db, STUDENT_FREEDOM, level[index], scale[index], cost)
        # `fmin` turns a cost of NaN into infinity.
        return RobustFit(np.fmin(cost, math.inf), residuals_db - level.T[:, self.channel_of], level.T, scale.T)

    def weights(self, fit: RobustFit) -> FloatArray:
        """The weights [sample, reading] for a step of iteratively reweighted least squares."""
        return (STUDENT_FREEDOM + 1) / (
            STUDENT_FREEDOM * (fit.scale * fit.scale)[:, self.channel_of] * self.variance + fit.centred**2
        )

    def without_levels(self, jacobian: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The Jacobians of the centred residuals and of the levels, when each level follows the fit.

        They are [sample, unknown, reading] and [sample, unknown, channel].
        """
        level_weight = (weight @ self.membership + self.level_precision)[:, None]
        level_jacobian = (jacobian * weight[:, None]) @ self.membership / level_weight
        return jacobian - level_jacobian[..., self.channel_of], level_jacobian
