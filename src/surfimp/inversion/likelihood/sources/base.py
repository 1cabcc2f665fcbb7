"""What a source of error must say of itself, and what it is told of the path."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surfimp.earth.paths import Geometry, Profile
from surfimp.inversion.forward.lines import STENCIL_DISTANCE_M, STENCIL_HEIGHT_M
from surfimp.inversion.likelihood.problem import Problem
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray
from surfimp.physics.field import field_dbuv_m


class ErrorBasis(NamedTuple):
    """One way in which a source may act: it adds `mean_db`, and each mode times a standard normal size."""

    probability: float
    """Beforehand. What a source's bases leave of 1 is the probability that it is absent."""
    modes_db: FloatArray
    """[mode, column]."""
    mean_db: FloatArray | float = 0.0
    common: bool = True
    """It is the same at every frequency."""
    key: Hashable = None
    """What the basis is called on other paths of the same receiver."""
    size: Callable[[FloatArray], float] | None = None
    """From the modes' sizes to the number that a crew is told. By default, the pattern's range in dB."""
    where: str = ""
    disguises: bool = False
    """It can make the ground look like quite another, so it has a search of its own."""


@dataclass(frozen=True)
class ErrorSource:
    cause: str
    bases: Callable[["Site"], list[ErrorBasis]]
    words: str
    """Its name in the budget."""
    remedy: str
    finding: str = ""
    """A sentence with {size} and {where}. A source without one is never reported as a fault."""
    unit: str = "dB"
    named: bool = True
    """Its basis is known, so the best fit is corrected for it. Any other stays in the residuals."""
    pooled: bool = False
    """It belongs to the receiver, so paths learn it from each other."""
    abrupt: bool = False
    """It jumps from one reading to the next. If it does so alike at every frequency, no ground can mimic it."""
    repeats: int = 1
    applies: Callable[[Geometry], bool] = lambda _: True
    """Whether it can touch readings that were taken so."""

    def touches(self, profile: Profile) -> bool:
        return self.applies(profile.geometry) and self.cause not in profile.gear.ruled_out


class Site:
    """A path about one fitted ground. Arrays have one value for each of the problem's columns."""

    def __init__(self, problem: Problem, scores: FloatArray, centred_db: FloatArray, level_db: FloatArray) -> None:
        self.problem, self.scores, self.residual_db, self._level_db = problem, scores, centred_db, level_db
        channels = problem.channels
        self.distance_m = np.concatenate([channel.geometry.distance_m for channel in channels])
        self.along_m = np.concatenate([channel.geometry.along_m for channel in channels])
        self.on_path = np.array([channel.is_amplitude for channel in channels])[problem.channel_of]
        self.shows_gain = np.array([not channel.is_phase for channel in channels])[problem.channel_of]
        self.profile_of = np.array([channel.profile for channel in channels])[problem.channel_of]
        self.by_profile = (self.profile_of == np.arange(len(problem.bins))[:, None]) * 1.0
        times = [channel.time_s for channel in channels if channel.time_s is not None]
        self.time_s = np.concatenate(times) if len(times) == len(channels) else None

    @property
    def several(self) -> bool:
        """Whether there are frequencies for a fault to differ between."""
        return len(self.by_profile) > 1

    @property
    def climbs(self) -> bool:
        """Whether the path runs more upward than outward."""
        return bool(np.ptp(self.distance_m[self.on_path]) < np.ptp(self.along_m[self.on_path]) / 2)

    @cached_property
    def fields(self) -> list[ComplexArray]:
        return [field[0] for field in self.problem.model.fields(self.scores[None])]

    @cached_property
    def field_db(self) -> FloatArray:
        """The fitted field, as a true meter would read it. 0 off the path."""
        relative_db = self.columns([np.log(np.abs(field) + 1e-15) + 0j for field in self.fields])
        return (
            relative_db + field_dbuv_m(self.distance_m, 1.0) + self._level_db[self.problem.channel_of]
        ) * self.on_path

    @cached_property
    def slopes(self) -> list[ComplexArray]:
        """For each profile, W's derivatives over W: once and twice by the height, and once by the distance."""
        model, found = self.problem.model, []
        for field in model.on([line.stencil for line in model.lines]).fields(self.scores[None]):
            up, twice, out = (own := field.reshape(4, -1))[1:] / own[0]
            by_height = (4 * up - twice - 3) / (2 * STENCIL_HEIGHT_M), (twice - 2 * up + 1) / STENCIL_HEIGHT_M**2
            found.append(np.array([*by_height, np.log(out) / STENCIL_DISTANCE_M]))
        return found

    def angles_rad(self, name: str) -> FloatArray:
        """One of the geometry's angles, for each column. NaN off the path, and for a profile that has none."""
        parts = [getattr(channel.geometry, name) for channel in self.problem.channels]
        parts = [
            np.full(count, np.nan) if own is None else own
            for own, count in zip(parts, self.problem.counts, strict=True)
        ]
        return np.where(self.on_path, np.radians(np.concatenate(parts)), np.nan)

    def columns(self, logs: list[ComplexArray]) -> FloatArray:
        """What changes of ln W, as [..., bin] for each profile, do to the columns."""
        parts = [
            (logs[c.profile].imag if c.is_phase else logs[c.profile].real * c.is_amplitude)[..., c.bins]
            for c in self.problem.channels
        ]
        return DB_PER_NEPER * np.nan_to_num(np.concatenate(parts, axis=-1), posinf=0, neginf=0)

    def progress(self, place: FloatArray, each: bool = False) -> FloatArray:
        """A coordinate scaled to run from 0 to 1 over the path, or over each profile."""
        groups = self.by_profile > 0 if each else np.ones((1, len(place)), dtype=bool)
        result = np.zeros(len(place))
        for own in groups:
            result[own] = (place[own] - place[own].min()) / max(float(np.ptp(place[own])), 1e-9)
        return result

    def separately(self, modes_db: FloatArray) -> FloatArray:
        """The same modes, with a size of their own at each frequency."""
        return (self.by_profile[:, None] * modes_db).reshape(-1, modes_db.shape[-1])


def linear_size(derivatives: FloatArray | list, at_zero: float = 0.0) -> Callable[[FloatArray], float]:
    """A size that is linear in the modes' sizes. Of several rows of slopes, the one that gives most."""
    return lambda sizes: float(max(at_zero + np.atleast_2d(derivatives) @ sizes, key=abs))


def gridded_normal(values: FloatArray, sd: float) -> tuple[FloatArray, FloatArray]:
    """For rising values that stand in for a normal prior: each one's share, and half its distance to the next."""
    steps = np.gradient(values)
    shares = steps * np.exp(-((values / sd) ** 2) / 2)
    return shares / shares.sum(), steps / 2
