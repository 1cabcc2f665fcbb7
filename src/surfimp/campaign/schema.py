"""The campaign file: its schema and defaults."""

import datetime
import itertools
import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    field_validator,
    model_validator,
)

from surfimp.campaign.file_specs import (
    Antenna,
    Convention,
    ElevationSpec,
    FileSpec,
    Height,
    Latitude,
    Longitude,
    Moving,
    SurveyName,
)
from surfimp.campaign.layers import LayerSpec, Name, Positive, Quantity, Settings, check_stack
from surfimp.campaign.limits import MAX_COVERAGE_KM, MAX_RADIALS
from surfimp.earth.judgement import FAULT_PROBABILITIES

FORMAT = 1

Kilohertz = Annotated[float, Field(ge=1, le=1e5)]


def _as_list(raw: Any) -> list[Any]:
    return raw if isinstance(raw, list) else [raw]


def _checked_pattern(gains: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if len({angle % 360 for angle, _ in gains}) < 3 or any(abs(gain_db) > 60 for _, gain_db in gains):
        raise ValueError("needs three or more pairs [degrees, dB], at different angles and within ±60 dB")
    return gains


Pattern = Annotated[
    dict[float, Annotated[list[tuple[float, float]], AfterValidator(_checked_pattern)]],
    BeforeValidator(lambda raw: {0: raw} if isinstance(raw, list) else raw),
]
"""Gains in dB against an angle, by the frequency in kHz. A bare list, kept under 0, serves every other frequency."""


MastMotion = Literal["still", "carried", "floe", "sledge"]


class Transmitter(Moving):
    id: Name
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    height_m: Height = 0.0
    emrp_w: Positive | None = None
    level_db: Annotated[float, Field(ge=-200, le=100)] | None = None
    level_sd_db: Annotated[float, Field(ge=0)] = 0.0
    pattern: Pattern = {}
    motion: MastMotion | Literal["beacon"] | None = None
    """How it moves. By default that is judged from its logged positions and heights."""
    receiver_motion: MastMotion | None = None
    """The same for the receiver that is the fixed end, if this is a beacon."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude go together")
        if self.emrp_w is not None and self.level_db is not None:
            raise ValueError("give emrp_w or level_db, not both")
        return self

    @property
    def known_level_db(self) -> float | None:
        return self.level_db if self.emrp_w is None else 10 * math.log10(self.emrp_w / 1000)


def _known_faults(causes: Any) -> Any:
    """The faults as a list, from `all`, one name or a list of names."""
    known = list(FAULT_PROBABILITIES)
    if causes == "all":
        return known
    if isinstance(causes, str):
        causes = [causes]
    if isinstance(causes, list):
        for cause in causes:
            if cause not in known:
                raise ValueError(f"unknown fault {cause!r}; use `all`, or any of {', '.join(known)}")
    return causes


Faults = Annotated[list[str], BeforeValidator(_known_faults)]


class Meter(Settings):
    """What is known of a receiver's faults."""

    id: Name | None = None
    ruled_out: Faults = []
    scale: Quantity | None = None
    calibration: list[tuple[float, float]] = []
    pattern: Pattern = {}

    @field_validator("scale")
    @classmethod
    def _near_one(cls, scale: Quantity | None) -> Quantity | None:
        if scale and not 0.5 <= (scale.value or 0) <= 2:
            raise ValueError("is the dB shown for each true dB: a number near 1, or `value` and `sd`")
        return scale

    @field_validator("calibration")
    @classmethod
    def _rising(cls, calibration: list[tuple[float, float]]) -> list[tuple[float, float]]:
        calibration = sorted(calibration)
        rises = all(
            shown_db < next_shown_db and true_db < next_true_db
            for (shown_db, true_db), (next_shown_db, next_true_db) in itertools.pairwise(calibration)
        )
        if len(calibration) == 1 or not rises:
            raise ValueError("needs two or more pairs [shown, true] in dB, that rise together")
        return calibration

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        if self.scale and self.calibration:
            raise ValueError("give scale or calibration, not both")
        return self


class Receiver(Meter):
    antenna: Antenna | None = None
    height_m: Height = 0.0
    noise_floor_dbuv_m: float | None = None


class StretchSpec(Settings):
    """Known ground from the previous boundary, or the transmitter, out to `end_m`."""

    end_m: Positive
    ground: list[LayerSpec]

    _stack = field_validator("ground")(check_stack)


class PathSpec(Settings):
    """What is known of one path. `ground` replaces the campaign's, beyond the last stretch."""

    ground: list[LayerSpec] | None = None
    stretches: list[StretchSpec] = []
    ruled_out: Faults = []
    base_station: bool = True
    """Whether it may be taken for a base station, if it stays at one place."""

    _stack = field_validator("ground")(check_stack)

    @field_validator("stretches")
    @classmethod
    def _in_order(cls, stretches: list[StretchSpec]) -> list[StretchSpec]:
        ends = [stretch.end_m for stretch in stretches]
        if ends != sorted(set(ends)):
            raise ValueError("end_m must increase from each stretch to the next")
        return stretches


class Noise(Settings):
    typical_db: Positive = 0.5
    max_db: Positive = 3.0
    unevenness: Annotated[float, Field(ge=0, le=1)] | None = None
    sounding_relative_sd: Positive = 0.05
    sounding_phase_sd_deg: Positive = 2.0
    learn_sounding_errors: bool = True
    """Whether soundings' errors are raised to the scatter that they show."""
    find_floor: bool = True
    """Whether a flat tail of readings may be taken for the receiver's noise floor."""


class MapSettings(Settings):
    enabled: bool = True
    cell_m: Positive | None = None
    crs: str | None = None
    outline: str | None = None
    bounds: tuple[Longitude, Latitude, Longitude, Latitude] | None = None
    """West, south, east and north."""
    time: datetime.datetime | None = None
    """The time at which a drifting floe is mapped; in UTC unless it has a zone."""
    frequencies_khz: list[Kilohertz] = []

    @field_validator("bounds")
    @classmethod
    def _south_first(cls, bounds: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if bounds:
            west, south, east, north = bounds
            if south >= north or west == east:
                raise ValueError("give [west, south, east, north], in degrees")
        return bounds

    @model_validator(mode="before")
    @classmethod
    def _switch(cls, raw: Any) -> Any:
        return raw if isinstance(raw, dict | MapSettings) else {"enabled": raw}


class SurveySettings(Settings):
    """How readings are divided into surveys by their times."""

    enabled: bool | None = None
    """By default they are divided where the ground can change."""
    gap_days: Positive | None = None
    """A pause of more than this between readings ends a survey."""
    starts: list[datetime.date] = []
    """The dates on which a new survey begins."""
    order: list[SurveyName] = []
    """The surveys' names from the earliest on, where their dates do not tell."""

    @model_validator(mode="before")
    @classmethod
    def _switch(cls, raw: Any) -> Any:
        return raw if isinstance(raw, dict | SurveySettings) else {"enabled": raw}

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.gap_days and self.starts:
            raise ValueError("give gap_days or starts, not both")
        return self


class Span(Settings):
    """From `min`, up to but not including `max`."""

    min: float | None = None
    max: float | None = None

    def holds(self, value: Any) -> Any:
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        return (value >= low) & (value < high)


def _level_or_flag(raw: Any) -> Any:
    text = str(raw).lower()
    if raw is None or text == "false":
        return None if raw is None else False
    try:
        return float(text)
    except ValueError:
        raise ValueError("give the level in metres, or false to follow the elevations") from None


WaterLevel = Annotated[StrictBool | float | None, BeforeValidator(_level_or_flag)]
"""The elevation of the water's surface. False leaves the elevations as they are, and None infers it from them."""


class RegionSpec(Settings):
    """An area with a ground of its own: an outline's polygons, or a grid's cells; or all that is `outside` them."""

    outline: Name | None = None
    ground: list[LayerSpec]
    outside: bool = False
    grid: Name | None = None
    attribute: Name | None = None
    values: list[str] | Span = []
    """The values of the grid, or of the polygons' attribute, that belong to the region."""
    variable: Name | None = None
    crs: str | None = None
    water_level_m: WaterLevel = None

    _stack = field_validator("ground")(check_stack)

    @field_validator("values", mode="before")
    @classmethod
    def _as_text(cls, raw: Any) -> Any:
        return raw if isinstance(raw, dict | Span) else list(map(str, _as_list(raw)))

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.outline) == bool(self.grid):
            raise ValueError("give either an `outline` or a `grid`")
        if bool(self.values) != bool(self.grid or self.attribute) or (self.grid and self.attribute):
            raise ValueError(
                "`values` goes with a `grid`, or with an outline's `attribute`, and each of those needs it"
            )
        if self.outline and (self.variable or self.crs):
            raise ValueError("variable and crs go with `grid`")
        return self

    @property
    def file(self) -> tuple[str, str]:
        """The key that names the region's file, "grid" or "outline", and the file's name."""
        return ("grid", self.grid) if self.grid else ("outline", self.outline or "")


class Place(Settings):
    id: Name
    latitude: Latitude
    longitude: Longitude


def _place_or_file(raw: Any) -> Place | FileSpec:
    if isinstance(raw, Place | FileSpec):
        return raw
    is_place = isinstance(raw, dict) and "file" not in raw and raw.keys() & Place.model_fields.keys()
    return Place.model_validate(raw) if is_place else FileSpec.model_validate(raw)


class Coverage(Place):
    """A transmitter whose signal is to be predicted."""

    frequency_khz: Kilohertz
    emrp_w: Positive | None = None
    """If none is stated, the fields that were measured at its points imply one."""
    pattern: Pattern = {}
    range_km: Annotated[float, Field(ge=0.1, le=MAX_COVERAGE_KM)] | None = None
    cell_m: Positive | None = None
    radials: Annotated[int, Field(ge=8, le=MAX_RADIALS)] | None = None
    contour_dbuv_m: Annotated[list[float], BeforeValidator(_as_list)] = []
    points: Annotated[
        list[Annotated[Place | FileSpec, BeforeValidator(_place_or_file)]], BeforeValidator(_as_list)
    ] = []
    points_file: Name | None = None
    """The same as a bare name under `points`."""

    @property
    def point_sources(self) -> list[FileSpec]:
        sources = [source for source in self.points if isinstance(source, FileSpec)]
        return [*sources, FileSpec(file=self.points_file)] if self.points_file else sources

    @property
    def stem(self) -> str:
        """The start of its files' names. The id is the user's text, and must not reach outside the folder."""
        return "coverage_" + re.sub(r"[^\w-]", "_", self.id)[:60]


_ONE_OR_MORE = BeforeValidator(_as_list)
Sources = Annotated[list[FileSpec], _ONE_OR_MORE]


class Campaign(Settings):
    """docs/campaign.md describes every key."""

    format: int
    name: str = ""
    description: str = ""
    simulated: bool = False
    transmitters: list[Transmitter] = []
    receiver: Receiver = Receiver()
    receivers: list[Meter] = []
    frequencies_khz: list[Positive] = []
    measurements: Sources = []
    soundings: Sources = []
    drill_holes: Sources = []
    surveys: SurveySettings = SurveySettings()
    time_convention: Convention | None = None
    earth: Literal["flat", "sphere"] = "sphere"
    earth_radius_m: Annotated[float, Field(ge=1e6)] | None = None
    ground: list[LayerSpec] = []
    paths: dict[str, PathSpec] = {}
    regions: list[RegionSpec] = []
    elevation: Annotated[list[ElevationSpec], _ONE_OR_MORE] = []
    sea_level_m: float = 0.0
    """Lower elevations are the floor of a sea."""
    water_level_m: WaterLevel = None
    """Of all water that has none under its region."""
    coverage: list[Coverage] = []
    shared_level: bool | None = None
    floe: bool | None = None
    """Whether a mast that moves is carried by the ground under it. By default it is, on ice."""
    noise: Noise = Noise()
    sections: bool = True
    map: MapSettings = MapSettings()
    seed: Annotated[int, Field(ge=0)] = 0

    _stack = field_validator("ground")(check_stack)

    @property
    def gridded(self) -> bool:
        """Whether its ground can be mapped with no readings: by a parameter's grid, or by regions with `values`."""
        if any(region.values for region in self.regions):
            return True
        quantities = itertools.chain.from_iterable(layer.quantities.values() for layer in self.ground)
        return any(quantity.grid for quantity in quantities)

    @field_validator("format")
    @classmethod
    def _known_format(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"this surfimp reads format {FORMAT}, not {number}")
        return number

    @field_validator("transmitters")
    @classmethod
    def _distinct(cls, transmitters: list[Transmitter]) -> list[Transmitter]:
        if len({transmitter.id for transmitter in transmitters}) < len(transmitters):
            raise ValueError("two transmitters have the same id")
        return transmitters

    @field_validator("receivers")
    @classmethod
    def _named(cls, receivers: list[Meter]) -> list[Meter]:
        if len({receiver.id for receiver in receivers} - {None}) < len(receivers):
            raise ValueError("each needs an id of its own")
        return receivers

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.measurements or self.soundings or self.coverage or self.gridded):
            raise ValueError("name at least one file under `measurements` or `soundings`, or else a grid or `coverage`")
        if not (
            self.measurements or self.soundings or self.coverage or (self.map.frequencies_khz and self.map.enabled)
        ):
            raise ValueError("with no readings, say what to predict: `map: {frequencies_khz: [...]}`, or `coverage`")
        if len({transmitter.stem.casefold() for transmitter in self.coverage}) < len(self.coverage):
            raise ValueError("coverage: two transmitters have ids that would name the same files")
        if not self.ground and (self.measurements or self.drill_holes or self.coverage or self.regions):
            raise ValueError("ground: this key is required, unless the campaign has only soundings")
        if self.earth == "flat" and self.earth_radius_m is not None:
            raise ValueError("earth_radius_m has no meaning with `earth: flat`")
        return self
