"""The schema of the files that a campaign names, and of the settings under which each is read."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_serializer, field_validator, model_validator

from surfimp.campaign.layers import Name, Positive, Settings
from surfimp.physics.limits import MAX_HEIGHT_M

Height = Annotated[float, Field(ge=0, le=MAX_HEIGHT_M)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
Convention = Literal["exp(-iwt)", "exp(+jwt)"]
Antenna = Literal["whip", "loop"]
# YAML reads a bare 2026-02-20 as a date.
SurveyName = Annotated[Name, BeforeValidator(lambda raw: raw.isoformat() if isinstance(raw, datetime.date) else raw)]


class Reading(Settings):
    """A file or glob, and what its own text leaves unsaid."""

    file: Name
    sheet: str | None = None
    columns: dict[str, str] = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: list[str] = []
    field_unit: str | None = None
    distance_unit: str | None = None
    frequency_unit: str | None = None
    crs: str | None = None
    utc_offset_h: Annotated[float, Field(ge=-14, le=14)] | None = None
    day_first: bool | None = None
    time_convention: Convention | None = None
    negate_zyx: bool | None = None
    """Whether an EDI file's Zyx must be negated to bring it into the quadrant of Zxy."""
    fill_down: bool = True
    """Whether a name that is written on its first row only holds for the blank cells under it."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and isinstance(raw.get("defaults"), dict):
            return raw["defaults"] | {key: value for key, value in raw.items() if key != "defaults"}
        return {"file": raw} if isinstance(raw, str) else raw

    @field_validator("columns", mode="before")
    @classmethod
    def _in_order(cls, raw: Any) -> Any:
        """A list names the columns from the first on; a dash passes one over."""
        if not isinstance(raw, list):
            return raw
        return {name: str(number) for number, name in enumerate(raw, start=1) if name not in (None, "", "-")}


class TrackSpec(Reading):
    """Files of timed positions."""

    file: Annotated[str, Field(min_length=1)]

    def stated(self) -> dict[str, Any]:
        """Its file, and the settings that are not at their defaults."""
        return self.model_dump(exclude_defaults=True)


class Moving(Settings):
    """Where an antenna's positions and heights come from, if it moves."""

    track: TrackSpec | None = None
    altitude: Literal["above_takeoff", "above_sea_level"] | None = None
    """What logged altitudes count from. Without it they are not used."""
    surface_altitude_m: Annotated[float, Field(ge=-500, le=9000)] | None = None
    takeoff_height_m: Annotated[float, Field(ge=-20, le=MAX_HEIGHT_M)] = 0.0
    """The antenna's height over the surface at take-off."""

    @model_validator(mode="before")
    @classmethod
    def _heights_beside_track(cls, raw: Any) -> Any:
        """What the heights count from may be stated inside `track` too."""
        if not isinstance(raw, dict) or "track" not in raw:
            return raw
        if not isinstance(raw["track"], dict):
            return raw | {"track": raw["track"] or None}
        track = dict(raw["track"])
        heights = {key: track.pop(key) for key in Moving.model_fields if key in track and key != "track"}
        for key, setting in heights.items():
            if raw.get(key, setting) != setting:
                raise ValueError(f"`{key}` is set both inside `track` and beside it; keep one")
        return raw | heights | {"track": track}

    @field_serializer("track")
    def _bare_if_plain(self, track: TrackSpec | None) -> Any:
        if track is None:
            return None
        return track.file if len(track.stated()) == 1 else track.stated()

    @model_validator(mode="after")
    def _one_zero(self) -> Self:
        if self.surface_altitude_m is not None and (self.altitude != "above_sea_level" or self.takeoff_height_m):
            raise ValueError("surface_altitude_m goes with `altitude: above_sea_level`, and not with takeoff_height_m")
        return self


class FileSpec(Reading, Moving):
    """A file or glob, and how to read it. A bare name is enough for most files."""

    clock_offset_s: Annotated[float, Field(ge=-3600, le=3600)] | None = None
    """The seconds by which its clock is ahead of its track's. Unless it is stated, the fits allow for an offset."""

    # Values for every row that has none of its own.
    survey: SurveyName | None = None
    path: Name | None = None
    transmitter: Name | None = None
    receiver: Name | None = None
    frequency_hz: Positive | None = None
    frequency_khz: Positive | None = None
    frequency_mhz: Positive | None = None
    frequencies_khz: list[Positive] = []
    azimuth_deg: float | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    sd_db: Positive | None = None
    antenna_factor_db: float | None = None
    antenna: Antenna | None = None
    rx_height_m: Height | None = None
    noise_floor_dbuv_m: float | None = None
    layer: Name | None = None

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude go together")
        return self

    @property
    def default_frequency_hz(self) -> float | None:
        """The frequency for rows that have none, in whichever unit it was set."""
        for frequency, hertz_per_unit in ((self.frequency_hz, 1), (self.frequency_khz, 1e3), (self.frequency_mhz, 1e6)):
            if frequency is not None:
                return frequency * hertz_per_unit
        return None


class ElevationSpec(FileSpec):
    """An elevation grid or its tiles; or a table of `path, distance_m, elevation_m`."""

    variable: Name | None = None
    unit: Name | None = None
    find_voids: bool = True
    """Whether a number that stands apart from all around it, such as −999, is taken as a gap."""
