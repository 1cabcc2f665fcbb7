"""From a campaign and its clean table to what the fits are given."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.schema import Campaign, PathSpec, Transmitter
from surfimp.earth import judgement
from surfimp.earth.paths import DrillHole, FitSettings, PathData, Profile, Sounding, Stretch
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M
from surfimp.readers.rows.snow import depths_near, snow_layers
from surfimp.readers.survey.directions import with_directions
from surfimp.readers.survey.gear import BASE_STATION, base_of, base_stations, meter_of, with_gear


def settings_of(campaign: Campaign) -> FitSettings:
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
    """Each path by name, with the positions in `rows` of each profile's readings.

    Rows are put in an order of their own, so that a fit does not depend on the order of files or lines.
    """
    ground = ground_of(campaign.ground)
    transmitters = {transmitter.id: transmitter for transmitter in campaign.transmitters}
    order = ["frequency_hz", "distance_m", "height_m", "field_dbuv_m", "delta_re", "delta_im", "thickness_m", "time_s"]
    used = rows.loc[rows.loc[rows["fate"] == "used", order].sort_values(order).index]
    columns = {name: used[name].to_numpy() for name in used.columns} | {"position": used.index.to_numpy()}
    members = used.groupby("path").indices
    stations, snow = base_stations(used), snow_layers(campaign)
    surveyed = used.loc[used["kind"] != "drill_hole", "path"].unique()
    depths = used[used["layer"].isin(snow) & ~used["path"].isin(surveyed) & used["latitude"].notna()]
    names = set(rows.loc[rows["kind"] != "drill_hole", "path"].unique())
    for name in sorted(names - {"", *without, *used.loc[used["reason"] == BASE_STATION, "path"].unique()}):
        own = members.get(name, np.empty(0, dtype=int))
        readings, soundings, holes = (
            own[columns["kind"][own] == kind] for kind in ("measurement", "sounding", "drill_hole")
        )
        frequency_hz = columns["frequency_hz"][readings]
        groups = [readings[frequency_hz == value] for value in np.unique(frequency_hz)]
        groups = [
            own[np.argsort(columns["distance_m"][own] + columns["height_m"][own], kind="stable")] for own in groups
        ]
        spec = campaign.paths.get(name) or campaign.paths.get(columns["line"][own[0]] if len(own) else "", PathSpec())
        own_ground = ground if spec.ground is None else ground_of(spec.ground)
        stretches = tuple(Stretch(stretch.end_m, ground_of(stretch.ground)) for stretch in spec.stretches)
        if stretches and len(readings) and columns["distance_m"][readings].max() <= stretches[0].end_m:
            own_ground, stretches = stretches[0].ground, ()
        profiles = []
        for group in groups:
            cells = {key: values[group] for key, values in columns.items()}
            transmitter = transmitters.get(cells["transmitter"][0], Transmitter(id="unknown"))
            profile = with_gear(_profile(cells, transmitter), cells["receiver"], campaign, spec.ruled_out)
            profile = with_directions(profile, cells, transmitter, meter_of(campaign, cells["receiver"][0]))
            profiles.append(replace(profile, base=base_of(profile, columns["file"][group[0]], stations)))
        drilled = [drill_hole_of(used.iloc[index], snow) for index in holes]
        if len(depths) and not any(hole.layer in snow for hole in drilled):
            length_m = np.nanmax(np.r_[0, columns["distance_m"][readings]])
            near, unevenness = depths_near(depths, columns["latitude"][own], columns["longitude"][own], length_m)
            drilled += [replace(drill_hole_of(row, snow), unevenness=unevenness) for _, row in near.iterrows()]
        sounded = tuple(sounding_of(used.iloc[index]) for index in soundings)
        path = PathData(name, own_ground, tuple(profiles), sounded, tuple(drilled), stretches)
        yield path, [columns["position"][group] for group in groups]


def sounding_of(row: pd.Series) -> Sounding:
    delta = complex(row["delta_re"], row["delta_im"])
    return Sounding(float(row["frequency_hz"]), delta, float(row["relative_sd"]), float(row["phase_sd_deg"]))


def drill_hole_of(row: pd.Series, snow: Sequence[str]) -> DrillHole:
    unevenness = judgement.SNOW_UNEVENNESS if row["layer"] in snow else None
    return DrillHole(row["layer"], float(row["thickness_m"]), float(row["thickness_sd_m"]), unevenness)


def _profile(columns: dict[str, np.ndarray], transmitter: Transmitter) -> Profile:
    def optional(name: str) -> np.ndarray | None:
        return columns[name] if np.isfinite(columns[name]).any() else None

    name, relative, floors = (columns["transmitter"][0], bool(columns["relative"][0]), optional("noise_floor_dbuv_m"))
    return Profile(
        frequency_hz=float(columns["frequency_hz"][0]),
        distance_m=columns["distance_m"],
        field_dbuv_m=columns["field_dbuv_m"],
        sd_db=optional("sd_db"),
        phase_deg=optional("phase_deg"),
        transmitter=name,
        tx_height_m=float(columns["mast_height_m"][0]),
        rx_height_m=columns["height_m"] if np.ptp(columns["height_m"]) else float(columns["height_m"][0]),
        antenna=columns["antenna"][0],
        level_db=None if relative else transmitter.known_level_db,
        level_sd_db=transmitter.level_sd_db,
        relative=relative,
        time_s=columns["time_s"] if np.ptp(columns["time_s"]) > 0 else None,
        noise_floor_dbuv_m=None if floors is None else float(np.nanmax(floors)),
        mast_taken_as_still=bool((columns["by_position"] & ~columns["mast_logged"]).any()),
    )
