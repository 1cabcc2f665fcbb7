"""How a source of error is described (`ErrorSource`, `ErrorBasis`), and the path that it acts on (`FittedPath`)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from surfimp.earth.paths import Profile
from surfimp.inversion.forward.lines import STENCIL_DISTANCE_M, STENCIL_HEIGHT_M
from surfimp.inversion.likelihood.problem import Problem
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray
from surfimp.physics.field import field_dbuv_m

NO_FAULT = "none"
"""The key of the basis that undoes a fault, on a path whose geometry allows for that fault already."""


class ErrorBasis(NamedTuple):
    """One form of a source: it adds `mean_db` to the readings, and each mode times a standard normal size.

    These are its share of μ and of F in eq. (F2) of docs/inference.md.
    """

    probability: float
    """Its prior probability. What a source's bases leave of 1 is the probability that the source is absent."""
    modes_db: FloatArray
    """[mode, reading]."""
    mean_db: FloatArray | float = 0.0
    """[reading]."""
    common: bool = True
    """It is the same at every frequency."""
    key: Hashable = None
    """It identifies the same basis on other paths of the same owner."""
    size: Callable[[FloatArray], float] | None = None
    """From the modes' sizes to the {size} in the source's finding. By default, that is the pattern's range in dB."""
    where: str = ""
    """The {where} in the source's finding."""
    disguises: bool = False
    """It can make the ground look like quite another, so it has a search of its own."""
    sound_db: FloatArray | float = 0.0
    """[reading]: the mean that would be no fault at all. It is 0 unless the path's geometry allows for the fault."""


@dataclass(frozen=True)
class ErrorSource:
    """One kind of error: how to work out its forms on a path, and how to report it."""

    cause: str
    bases: Callable[["FittedPath"], list[ErrorBasis]]
    words: str
    """Its name in the budget."""
    remedy: str
    finding: str = ""
    """A sentence with {size} and {where}. A source without one is never reported as a fault."""
    unit: str = "dB"
    named: bool = True
    """Its basis is known, so the best fit is corrected for it. Any other stays in the residuals."""
    owner: Literal["receiver", "logs"] | None = None
    """The property of a path that names what this fault belongs to. Paths of one name learn it from each other."""
    abrupt: bool = False
    """It jumps from one reading to the next. If it does so alike at every frequency, no ground can mimic it."""
    reshapes: bool = False
    """Its bases differ so much that the best fit under one does not serve for another."""
    repeats: int = 1
    """How many times it may act on one path."""
    applies: Callable[[Profile], bool] = lambda _: True
    """Whether it can touch such readings."""

    def touches(self, profile: Profile) -> bool:
        return self.applies(profile) and self.cause not in profile.gear.ruled_out


def progress_of(coordinate: FloatArray) -> FloatArray:
    """A time or a distance, scaled to run from 0 to 1."""
    return (coordinate - coordinate.min()) / max(float(np.ptp(coordinate)), 1e-9)


class FieldSlopes(NamedTuple):
    """The derivatives of one profile's field, each divided by the field, as [bin]. Lengths are in metres."""

    by_height: ComplexArray
    by_height_twice: ComplexArray
    by_distance: ComplexArray


class FittedPath:
    """A path and its best fit, as a source of error needs them. Arrays are [reading] unless they say otherwise.

    `scores` is the best fit [unknown], `centred_db` its residuals less the levels, and `level_db` those [channel].
    """

    def __init__(self, problem: Problem, scores: FloatArray, centred_db: FloatArray, level_db: FloatArray) -> None:
        self.problem = problem
        self.scores = scores
        self.residual_db = centred_db
        self._level_db = level_db
        channels = problem.channels
        self.distance_m = np.concatenate([channel.geometry.distance_m for channel in channels])
        self.along_m = np.concatenate([channel.geometry.along_m for channel in channels])
        self.on_path = np.array([channel.is_amplitude for channel in channels])[problem.channel_of]
        """True for amplitudes along the path, and false for phases and for a base station's readings."""
        self.shows_gain = np.array([not channel.is_phase for channel in channels])[problem.channel_of]
        """True for the readings that a change of gain moves: all but phases."""
        self.profile_of = np.array([channel.profile for channel in channels])[problem.channel_of]
        self.by_profile = (self.profile_of == np.arange(len(problem.bins))[:, None]).astype(float)
        """[profile, reading]: 1 where the reading belongs to the profile, and else 0."""
        times = [channel.time_s for channel in channels if channel.time_s is not None]
        self.time_s = np.concatenate(times) if len(times) == len(channels) else None

    @property
    def multi_frequency(self) -> bool:
        """Whether there are several profiles for a fault to differ between."""
        return len(self.by_profile) > 1

    @property
    def climbs(self) -> bool:
        """Whether the path runs more upward than outward."""
        return bool(np.ptp(self.distance_m[self.on_path]) < np.ptp(self.along_m[self.on_path]) / 2)

    @cached_property
    def fields(self) -> list[ComplexArray]:
        """The best fit's W N for each profile, as [bin]."""
        return [field[0] for field in self.problem.model.fields(self.scores[None])]

    @cached_property
    def field_db(self) -> FloatArray:
        """Ê, the fitted field in dBµV/m as a true meter would read it. It is 0 where `on_path` is false."""
        relative_db = self.columns([np.log(np.abs(field) + 1e-15) + 0j for field in self.fields])
        spreading_db = field_dbuv_m(self.distance_m, 1.0)
        return (relative_db + spreading_db + self._level_db[self.problem.channel_of]) * self.on_path

    @cached_property
    def slopes(self) -> list[FieldSlopes]:
        """The derivatives of each profile's fitted field, by finite differences."""
        model = self.problem.model
        slopes = []
        for field in model.on([line.stencil for line in model.lines]).fields(self.scores[None]):
            at_stencil = field.reshape(4, -1)
            one_up, two_up, farther = at_stencil[1:] / at_stencil[0]
            slopes.append(
                FieldSlopes(
                    by_height=(4 * one_up - two_up - 3) / (2 * STENCIL_HEIGHT_M),
                    by_height_twice=(two_up - 2 * one_up + 1) / STENCIL_HEIGHT_M**2,
                    by_distance=np.log(farther) / STENCIL_DISTANCE_M,
                )
            )
        return slopes

    def angles_rad(self, name: str) -> FloatArray:
        """The geometry's angle of this name. It is NaN where `on_path` is false, and for a profile that has none."""
        angles_deg = []
        for channel in self.problem.channels:
            angle_deg = getattr(channel.geometry, name)
            angles_deg.append(np.full(len(channel.bins), np.nan) if angle_deg is None else angle_deg)
        return np.where(self.on_path, np.radians(np.concatenate(angles_deg)), np.nan)

    def columns(self, logs: list[ComplexArray]) -> FloatArray:
        """The changes of the readings in dB [..., reading], from each profile's changes of ln W [..., bin]."""
        changes = []
        for channel in self.problem.channels:
            log_change = logs[channel.profile]
            if channel.is_phase:
                nepers = log_change.imag
            elif channel.is_amplitude:
                nepers = log_change.real
            else:
                # The path does not affect a base station.
                nepers = 0 * log_change.real
            changes.append(nepers[..., channel.bins])
        return DB_PER_NEPER * np.nan_to_num(np.concatenate(changes, axis=-1), posinf=0, neginf=0)

    def separately(self, modes_db: FloatArray) -> FloatArray:
        """Split modes [mode, reading] so that each profile has its own sizes: [profile × mode, reading]."""
        return (self.by_profile[:, None] * modes_db).reshape(-1, modes_db.shape[-1])


def linear_size(derivatives: FloatArray | list, at_zero: float = 0.0) -> Callable[[FloatArray], float]:
    """An `ErrorBasis.size` that is linear in the modes' sizes.

    `derivatives` is [mode], or [row, mode] to report the row whose result is greatest in magnitude.
    """
    return lambda sizes: float(max(at_zero + np.atleast_2d(derivatives) @ sizes, key=abs))


def gridded_normal(values: FloatArray, sd: float) -> tuple[FloatArray, FloatArray]:
    """Replace a zero-mean normal prior by a mixture on a rising grid of values.

    It returns each value's share of the probability, and its standard deviation, which is half the grid's spacing.
    """
    steps = np.gradient(values)
    shares = steps * np.exp(-((values / sd) ** 2) / 2)
    return shares / shares.sum(), steps / 2
