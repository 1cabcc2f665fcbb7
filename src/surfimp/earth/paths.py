"""What a fit is given: one path's observations, and the settings that govern it."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.joins import Clock, StatedOffset
from surfimp.earth.parameters import WiderRange
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M, FloatArray
from surfimp.physics.field import Antenna
from surfimp.physics.limits import MAX_HEIGHT_M

NEAREST_SHARE = 0.3
"""No error of position brings a reading closer to the mast than this share of its stated distance."""

Gains = Sequence[tuple[float, float]]


def gains_at(pattern: Mapping[float, Gains], frequency_hz: float) -> Gains:
    """The gains stated for this frequency, or else those for any frequency, whose key is 0. There may be none."""
    for frequency_khz, gains in pattern.items():
        if math.isclose(1e3 * frequency_khz, frequency_hz, rel_tol=1e-3):
            return gains
    return pattern.get(0, ())


def gain_db(gains: Gains, angle_deg: Any) -> Any:
    """The gain at any angle, interpolated linearly round the circle. It is 0 if no gains are stated."""
    if not gains:
        return 0.0
    stated_deg, stated_db = zip(*gains, strict=True)
    return np.interp(angle_deg, stated_deg, stated_db, period=360)


@dataclass(frozen=True)
class Gear:
    """What the user has stated of a profile's receiver."""

    receiver: str = ""
    """Paths that name the same one pool its scale and its overload."""
    ruled_out: tuple[str, ...] = ()
    scale_sd: float = 0.0
    """The relative error left by a stated calibration of the meter's scale."""


MOST_RAYS = 8
"""A crooked track is solved along no more straight lines than this, for the cost's sake."""


class Geometry(NamedTuple):
    """Where readings were taken, as seen from the mast. What is the same for all of them is a number, or None."""

    distance_m: FloatArray
    height_m: float | FloatArray = 0.0
    azimuth_deg: FloatArray | None = None
    """The bearing from the mast, with no jump at north."""
    heading_deg: FloatArray | None = None
    """The way the receiver faces, clockwise from straight away from the mast."""
    ray: np.ndarray | None = None
    """Which of the profile's reliefs lies between the mast and each reading, if it has several."""

    @property
    def flown(self) -> bool:
        return isinstance(self.height_m, np.ndarray)

    @property
    def on_one_curve(self) -> bool:
        """Whether the distance alone says what field reaches a reading."""
        return not self.flown and self.ray is None

    @property
    def radial(self) -> bool:
        return self.on_one_curve and self.azimuth_deg is None

    @property
    def along_m(self) -> FloatArray:
        """The coordinate by which readings are sorted: outward, and upward at one place."""
        return self.distance_m + self.height_m if self.flown else self.distance_m

    @property
    def at_one_place(self) -> bool:
        spread = self.distance_m.max() / self.distance_m.min()
        return bool(spread < judgement.ONE_PLACE and np.ptp(self.height_m) < judgement.ONE_HEIGHT_M)

    def take(self, index: np.ndarray) -> "Geometry":
        """The geometry of the readings at this index."""
        columns: list[Any] = [column[index] if isinstance(column, np.ndarray) else column for column in self]
        return Geometry(*columns)


@dataclass(frozen=True, eq=False)
class Relief:
    """The ground's elevations along one line from the mast."""

    distance_m: FloatArray
    elevation_m: FloatArray


@dataclass(frozen=True)
class Profile:
    """One path at one frequency, sorted by `geometry.along_m`. Optional arrays hold NaN where a reading has none.

    A profile that is `retimed` keeps the order that it had.

    The *mast* is the path's fixed end. The field is the same either way, so under a moving beacon that is the
    receiver, and the two heights are exchanged.
    """

    frequency_hz: float
    distance_m: FloatArray
    field_dbuv_m: FloatArray
    sd_db: FloatArray | None = None
    phase_deg: FloatArray | None = None
    """arg(W N) plus an unknown constant, in the exp(−iωt) convention."""
    transmitter: str = ""
    tx_height_m: float = 0.0
    rx_height_m: float | FloatArray = 0.0
    antenna: Antenna = "whip"
    level_db: float | None = None
    level_sd_db: float = 0.0
    relative: bool = False
    """The readings are in dB from an arbitrary zero, so their level says nothing of any other profile's."""
    noise_floor_dbuv_m: float | None = None
    floorless: bool = False
    """A flat tail is no noise floor: the campaign says so, or the receiver read well below it on another path."""
    time_s: FloatArray | None = None
    gear: Gear = Gear()
    calibration_db: FloatArray | None = None
    """What a stated calibration has taken off each reading already."""
    base: tuple[FloatArray, FloatArray] | None = None
    """Times and readings at a base station that is no part of the path. They show the gain alone."""
    azimuth_deg: FloatArray | None = None
    heading_deg: FloatArray | None = None
    mast_taken_as_still: bool = False
    """Its distances are from the readings' own positions to a mast that was placed only once."""
    reliefs: tuple[Relief, ...] | None = None
    """The longest first. There are none over level ground, and None if no elevations were given."""
    ray: np.ndarray | None = None
    clock: Clock | None = None
    """None unless a reading was placed by its time, on a clock whose offset is not stated."""
    stated_offsets: tuple[StatedOffset, ...] = ()
    """Those of the other logs whose readings were placed by their times."""
    field_unit: str = ""
    """The unit of its file, as a key of `FIELD_UNITS`. It is empty if the readings have no absolute scale."""
    bearing_deg: float | None = None
    """The azimuth in which it leaves the transmitter; None if that is not known, or it keeps to none."""
    pattern_db: float = 0.0
    """The gain along it of the transmitter's stated pattern. That was taken off the readings, and so off the level."""

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.distance_m, self.rx_height_m, self.azimuth_deg, self.heading_deg, self.ray)

    def places_m(self, offset_s: float) -> tuple[FloatArray, float | FloatArray]:
        """The readings' distances and heights if the clock of their log is ahead of its track's by so many seconds."""
        if self.clock is None:
            return self.distance_m, self.rx_height_m
        logged_m = self.clock.distance_m
        moves_m = np.zeros((2, len(logged_m)))
        for join in self.clock.joins:
            moves_m[:, join.readings] = join.moves_m(offset_s)
        outward_m, upward_m = moves_m
        # A relief is known only as far as the readings were put.
        farthest_m = logged_m.max() if self.reliefs else math.inf
        distance_m = np.clip(logged_m + outward_m, NEAREST_SHARE * logged_m, farthest_m)
        if not self.geometry.flown:
            return distance_m, self.rx_height_m
        return distance_m, np.clip(self.clock.height_m + upward_m, 0, MAX_HEIGHT_M)

    def retimed(self, offset_s: float) -> "Profile":
        """The profile with its readings at the places that this offset of the clock gives."""
        if self.clock is None or offset_s == self.clock.offset_s:
            return self
        distance_m, height_m = self.places_m(offset_s)
        return replace(self, distance_m=distance_m, rx_height_m=height_m, clock=self.clock._replace(offset_s=offset_s))


@dataclass(frozen=True)
class Sounding:
    """δ measured directly."""

    frequency_hz: float
    delta: complex
    relative_sd: float = 0.05
    phase_sd_deg: float = 2.0


@dataclass(frozen=True)
class DrillHole:
    """A layer's thickness measured at one point."""

    layer: str
    thickness_m: float
    sd_m: float
    unevenness: float | None = None
    """How far, relatively, the point may differ from the path's mean, if not as the ice does."""


@dataclass(frozen=True)
class Stretch:
    """Part of a path that the user has stated, ending at `end_m`."""

    end_m: float
    ground: Ground
    region: int | None = None
    """Stretches of one region are one unknown ground. Region 0 is the path's own."""


@dataclass(frozen=True)
class PathData:
    """Everything observed on one path. Stated stretches come first; `ground` holds beyond the last."""

    name: str
    ground: Ground
    profiles: tuple[Profile, ...] = ()
    soundings: tuple[Sounding, ...] = ()
    drill_holes: tuple[DrillHole, ...] = ()
    stretches: tuple[Stretch, ...] = ()
    checked: bool = False
    """A drill hole lies on it, so it is fitted once more without any."""

    @property
    def seed(self) -> int:
        """A random seed from the name alone, so that no other path can change this one's draws."""
        return zlib.crc32(self.name.encode())

    def widened(self, ranges: Sequence[WiderRange]) -> "PathData":
        """This path with these wider ranges, in its own ground and in those of its stretches."""
        if not ranges:
            return self
        stretches = tuple(replace(stretch, ground=stretch.ground.widened(ranges)) for stretch in self.stretches)
        return replace(self, ground=self.ground.widened(ranges), stretches=stretches)

    def random(self, campaign_seed: int, stream: int) -> np.random.Generator:
        return np.random.default_rng([campaign_seed, self.seed, stream])

    @property
    def receiver(self) -> str:
        """The receiver's name, if one took every profile."""
        names = {profile.gear.receiver for profile in self.profiles}
        return names.pop() if len(names) == 1 else ""

    @property
    def logs(self) -> str:
        """The names of the logs whose clocks placed its readings, as one; "" if there are none."""
        names: set[str] = set()
        for profile in self.profiles:
            names |= profile.clock.logs if profile.clock else set()
        return " and ".join(sorted(names))

    @property
    def stated_offsets(self) -> list[StatedOffset]:
        return sorted(set().union(*(profile.stated_offsets for profile in self.profiles)))

    def retimed(self, offset_s: float) -> "PathData":
        return replace(self, profiles=tuple(profile.retimed(offset_s) for profile in self.profiles))

    @property
    def length_m(self) -> float:
        return max((float(profile.distance_m.max()) for profile in self.profiles), default=0.0)


@dataclass(frozen=True)
class FitSettings:
    """The campaign's settings that change a fit."""

    earth_radius_m: float = EFFECTIVE_EARTH_RADIUS_M
    typical_noise_db: float = 0.5
    max_noise_db: float = 3.0
    unevenness: float | None = None
    shared_level: bool | None = None
    """None leaves it to the readings."""
    find_sections: bool = True
    seed: int = 0


def may_share_level(profile: Profile, settings: FitSettings) -> bool:
    """Whether it is left to the readings to show if this profile has the level of its transmitter's other paths."""
    return settings.shared_level is None and not profile.relative and profile.level_db is None


def shares_anything(path: PathData, settings: FitSettings) -> bool:
    """Whether the path has anything to pool with others: a parameter, a level, a pattern, a receiver or a clock."""
    shared = settings.shared_level or any(parameter.shared for parameter in path.ground.free)
    crooked = any(profile.azimuth_deg is not None for profile in path.profiles)
    return not path.stretches and (shared or crooked or bool(path.receiver or path.logs))
