"""From a campaign and its clean table to what the fits are given."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.schema import Campaign, PathSpec, Transmitter
from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.paths import DrillHole, FitSettings, PathData, Profile, Sounding, Stretch
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M, FloatArray
from surfimp.readers.positions.clocks import clock_of, stated_offsets_of
from surfimp.readers.rows.snow import depths_near, snow_layers
from surfimp.readers.survey.directions import one_bearing_deg, with_directions
from surfimp.readers.survey.gear import BASE_STATION, base_of, base_stations, with_gear
from surfimp.readers.survey.live import live_readings

# Rows are sorted by their values, so that a fit does not depend on the order of files or lines.
_ORDER = ["frequency_hz", "distance_m", "height_m", "field_dbuv_m", "delta_re", "delta_im", "thickness_m", "time_s"]
Masts = dict[tuple[str, str], tuple[float, float]]
"""Latitude and longitude, by path and transmitter."""


def masts_of(rows: pd.DataFrame) -> Masts:
    live = live_readings(rows, "path", "transmitter", "mast_latitude", "mast_longitude").dropna()
    first_rows = live.drop_duplicates(["path", "transmitter"]).values
    return {(path, transmitter): (latitude, longitude) for path, transmitter, latitude, longitude in first_rows}


def fit_settings_of(campaign: Campaign) -> FitSettings:
    return FitSettings(
        earth_radius_m=math.inf if campaign.earth == "flat" else campaign.earth_radius_m or EFFECTIVE_EARTH_RADIUS_M,
        typical_noise_db=campaign.noise.typical_db,
        max_noise_db=campaign.noise.max_db,
        unevenness=campaign.noise.unevenness,
        shared_level=campaign.shared_level,
        find_sections=campaign.sections,
        seed=campaign.seed,
    )


def paths_of(
    campaign: Campaign, rows: pd.DataFrame, without: Collection[str] = ()
) -> Iterator[tuple[PathData, list[np.ndarray]]]:
    """Each path in order of name, with the positions in `rows` of each profile's readings.

    Base stations and the paths named in `without` are left out.
    """
    default_ground = ground_of(campaign.ground)
    transmitters = {transmitter.id: transmitter for transmitter in campaign.transmitters}
    used = rows.loc[rows.loc[rows["fate"] == "used", _ORDER].sort_values(_ORDER).index]
    columns = {name: used[name].to_numpy() for name in used.columns} | {"position": used.index.to_numpy()}
    members_by_path = used.groupby("path").indices
    stations = base_stations(used)
    snow = snow_layers(campaign)
    loose_depths = _snow_depths_on_no_path(used, snow)
    names = set(rows.loc[rows["kind"] != "drill_hole", "path"].unique())
    base_station_names = used.loc[used["reason"] == BASE_STATION, "path"].unique()
    for name in sorted(names - {"", *without, *base_station_names}):
        members = members_by_path.get(name, np.empty(0, dtype=int))
        kinds = columns["kind"][members]
        readings = members[kinds == "measurement"]
        distance_m = columns["distance_m"][readings]

        line = columns["line"][members[0]] if len(members) else ""
        spec = campaign.paths.get(name) or campaign.paths.get(line, PathSpec())
        ground, stretches = _ground_and_stretches(spec, default_ground, distance_m)

        profiles, positions = [], []
        for profile_rows in _split_by_frequency(readings, columns):
            profile_columns = {key: values[profile_rows] for key, values in columns.items()}
            transmitter = transmitters.get(profile_columns["transmitter"][0], Transmitter(id="unknown"))
            profiles.append(_corrected_profile(profile_columns, transmitter, campaign, spec, stations))
            positions.append(profile_columns["position"])

        holes = [drill_hole_of(used.iloc[index], snow) for index in members[kinds == "drill_hole"]]
        if len(loose_depths) and not any(hole.layer in snow for hole in holes):
            length_m = np.nanmax(np.r_[0, distance_m])
            latitude, longitude = columns["latitude"][members], columns["longitude"][members]
            depths, unevenness = depths_near(loose_depths, latitude, longitude, length_m)
            holes += [replace(drill_hole_of(row, snow), unevenness=unevenness) for _, row in depths.iterrows()]
        holes = _in_own_snow(holes, ground, snow)
        soundings = tuple(sounding_of(used.iloc[index]) for index in members[kinds == "sounding"])
        yield PathData(name, ground, tuple(profiles), soundings, tuple(holes), stretches), positions


def _in_own_snow(holes: list[DrillHole], ground: Ground, snow: Sequence[str]) -> list[DrillHole]:
    """The holes, with depths of a snow layer that this ground lacks given to the one that it has."""
    own_snow = [name for name in ground.layer_names if name in snow]
    foreign = set(snow) - set(own_snow)
    return [replace(hole, layer=own_snow[0]) if own_snow and hole.layer in foreign else hole for hole in holes]


def _snow_depths_on_no_path(used: pd.DataFrame, snow: Sequence[str]) -> pd.DataFrame:
    """The rows of snow depths that have a position, and name no surveyed path."""
    surveyed = used.loc[used["kind"] != "drill_hole", "path"].unique()
    return used[used["layer"].isin(snow) & ~used["path"].isin(surveyed) & used["latitude"].notna()]


def _ground_and_stretches(
    spec: PathSpec, default_ground: Ground, distance_m: FloatArray
) -> tuple[Ground, tuple[Stretch, ...]]:
    """A path's ground and its stated stretches. If every reading lies on the first stretch, that is its ground."""
    ground = default_ground if spec.ground is None else ground_of(spec.ground)
    stretches = tuple(Stretch(stretch.end_m, ground_of(stretch.ground)) for stretch in spec.stretches)
    if stretches and len(distance_m) and distance_m.max() <= stretches[0].end_m:
        return stretches[0].ground, ()
    return ground, stretches


def _split_by_frequency(readings: np.ndarray, columns: dict[str, np.ndarray]) -> Iterator[np.ndarray]:
    """The indices of each frequency's readings, in order outward and upward."""
    frequencies_hz = columns["frequency_hz"][readings]
    for frequency_hz in np.unique(frequencies_hz):
        profile_rows = readings[frequencies_hz == frequency_hz]
        out_and_up_m = columns["distance_m"][profile_rows] + columns["height_m"][profile_rows]
        yield profile_rows[np.argsort(out_and_up_m, kind="stable")]


def _corrected_profile(
    columns: dict[str, np.ndarray],
    transmitter: Transmitter,
    campaign: Campaign,
    spec: PathSpec,
    stations: list[pd.DataFrame],
) -> Profile:
    """The profile of these readings, with the stated calibration and patterns applied, and its base station."""
    receivers = columns["receiver"]
    profile = with_gear(_profile_as_read(columns, transmitter), receivers, campaign, spec.ruled_out)
    profile = with_directions(profile, columns, transmitter, campaign)
    return replace(
        profile, base=base_of(profile, columns["file"][0], stations), floorless=not campaign.noise.find_floor
    )


def sounding_of(row: pd.Series) -> Sounding:
    delta = complex(row["delta_re"], row["delta_im"])
    return Sounding(float(row["frequency_hz"]), delta, float(row["relative_sd"]), float(row["phase_sd_deg"]))


def drill_hole_of(row: pd.Series, snow: Sequence[str]) -> DrillHole:
    unevenness = judgement.SNOW_UNEVENNESS if row["layer"] in snow else None
    return DrillHole(row["layer"], float(row["thickness_m"]), float(row["thickness_sd_m"]), unevenness)


def _profile_as_read(columns: dict[str, np.ndarray], transmitter: Transmitter) -> Profile:
    def optional(name: str) -> np.ndarray | None:
        return columns[name] if np.isfinite(columns[name]).any() else None

    relative = bool(columns["relative"][0])
    floors_db = optional("noise_floor_dbuv_m")
    height_m = columns["height_m"] if np.ptp(columns["height_m"]) else float(columns["height_m"][0])
    return Profile(
        frequency_hz=float(columns["frequency_hz"][0]),
        distance_m=columns["distance_m"],
        field_dbuv_m=columns["field_dbuv_m"],
        sd_db=optional("sd_db"),
        phase_deg=optional("phase_deg"),
        transmitter=columns["transmitter"][0],
        tx_height_m=float(columns["mast_height_m"][0]),
        rx_height_m=height_m,
        antenna=columns["antenna"][0],
        level_db=None if relative else transmitter.known_level_db,
        level_sd_db=transmitter.level_sd_db,
        relative=relative,
        time_s=columns["time_s"] if np.ptp(columns["time_s"]) > 0 else None,
        noise_floor_dbuv_m=None if floors_db is None else float(np.nanmax(floors_db)),
        mast_taken_as_still=bool((columns["by_position"] & ~columns["mast_logged"]).any()),
        clock=clock_of(columns, height_m),
        stated_offsets=stated_offsets_of(columns),
        field_unit=columns["field_unit"][0] if all(set(columns["field_unit"])) else "",
        bearing_deg=None if columns["beacon"][0] else one_bearing_deg(columns["bearing_deg"]),
    )
