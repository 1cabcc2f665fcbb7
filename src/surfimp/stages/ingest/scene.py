"""Whether a campaign can be mapped, and what the map is to be fitted to and drawn on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.loading import LoadedCampaign
from surfimp.earth.places.cells import local_plane
from surfimp.mapping.drawing import Layout
from surfimp.mapping.tomography.scene import Scene
from surfimp.readers.rows.snow import snow_layers
from surfimp.readers.survey.masts import masts_of
from surfimp.readers.survey.paths import drill_hole_of, settings_of, sounding_of
from surfimp.stages.ingest.cells import choose_grid
from surfimp.stages.ingest.division import Division
from surfimp.stages.ingest.layout import predicted_layout, survey_layout
from surfimp.stages.records import SurveyPlane

# Beyond this, straight lines on one plane no longer follow the geodesics.
_WIDEST_M = 4e6
# More soundings than this show finer detail than one field of layers holds, so their own layers are kriged instead.
_MOST_POINTS = 600


class MapPlan(NamedTuple):
    scene: Scene | None = None
    """If one field of layers is to be fitted."""
    layout: Layout | None = None
    """If anything is mapped."""
    plane: SurveyPlane | None = None
    """If the readings are."""
    no_map: str = ""


def plan_map(campaign: LoadedCampaign, rows: pd.DataFrame, division: Division) -> MapPlan:
    spec = campaign.spec
    if not spec.map.enabled:
        return MapPlan(no_map="the campaign says `map: false`")
    found = (
        _plan_survey(campaign, rows, division)
        if len(rows)
        else MapPlan(no_map="the campaign has neither readings nor a grid")
    )
    if found.layout is not None or not spec.gridded:
        return found
    stated = [
        *(1e3 * khz for khz in spec.map.frequencies_khz),
        *rows.loc[rows["fate"] == "used", "frequency_hz"].dropna().unique(),
    ]
    hertz = {round(float(own), 1) for own in stated or [1e3 * own.frequency_khz for own in spec.coverage]}
    return MapPlan(layout=predicted_layout(campaign, sorted(hertz)))


def _plan_survey(campaign: LoadedCampaign, rows: pd.DataFrame, division: Division) -> MapPlan:
    spec, ground, (paths, stations, _, local) = campaign.spec, ground_of(campaign.spec.ground), division
    foreign = local.foreign if local else {path.name for path, _ in paths if path.ground != ground}
    masts, from_a_mast = masts_of(rows), (rows["kind"] != "measurement") | rows["mast_latitude"].notna()
    placed = rows[(rows["fate"] == "used") & rows["latitude"].notna() & from_a_mast]
    if placed.empty:
        return MapPlan(
            no_map="the data have no positions: give latitudes and longitudes, or a transmitter's position and azimuths"
        )
    sounded = np.unique(placed.loc[placed["kind"] == "sounding", ["latitude", "longitude"]].to_numpy(), axis=0)
    placed = placed[~placed["path"].isin(foreign)]
    used_masts = list(masts_of(placed).values())
    places = np.unique(np.vstack([placed[["latitude", "longitude"]].to_numpy(), *used_masts, sounded]), axis=0)
    if len(places) < 3:
        return MapPlan(no_map="the data lie at fewer than three places that have the campaign's ground")
    varies = not all(parameter.shared or not parameter.local for parameter in ground.variant().free)
    if not varies and len(sounded) < 3:
        return MapPlan(no_map="no layer parameter is free to vary from place to place")
    plane, project = local_plane(*places.T)
    if not 10 < np.ptp(project(*places.T), axis=0).max() < _WIDEST_M:
        return MapPlan(no_map="the survey is less than 10 m or more than 4,000 km across")
    grid = choose_grid(campaign, places[:, 0], places[:, 1], project(*sounded.T))
    frequencies = {
        *placed["frequency_hz"].dropna().tolist(),
        *(round(1e3 * khz, 1) for khz in spec.map.frequencies_khz),
    }
    walked = placed.loc[placed["kind"] == "measurement", "frequency_hz"].unique().tolist()
    layout, survey_plane = (
        survey_layout(campaign, grid, sorted(frequencies)),
        SurveyPlane(plane, ground, sorted(walked)),
    )
    if stations is not None:
        placed = placed[~placed["station"].isin(stations.table.loc[stations.table["flag"] != "", "station"])]
    spread, count = len(placed[["latitude", "longitude"]].drop_duplicates()), (placed["kind"] == "sounding").sum()
    if not varies or not (walked or (spread >= 3 and count <= _MOST_POINTS)):
        return MapPlan(None, layout, survey_plane)

    on_plane = np.full((len(rows), 2), np.nan)
    on_plane[placed.index] = project(placed["latitude"].to_numpy(), placed["longitude"].to_numpy())
    mapped = {
        path.name: [
            (project(*masts[path.name, profile.transmitter]), on_plane[own])
            if np.isfinite(on_plane[own]).any()
            else None
            for profile, own in zip(path.profiles, positions, strict=True)
        ]
        for path, positions in paths
        if path.name not in foreign
    }
    spots = placed[(placed["kind"] == "sounding") | placed["layer"].isin(ground.layer_names[:-1])]
    spots = spots.sort_values(["latitude", "longitude", "frequency_hz", "delta_re", "thickness_m"])
    points = [
        (on_plane[index], sounding_of(row) if row["kind"] == "sounding" else drill_hole_of(row, snow_layers(spec)))
        for index, row in spots.iterrows()
    ]
    # Snow that was measured by path alone is put at that path's middle.
    unplaced = rows[(rows["fate"] == "used") & rows["layer"].isin(snow_layers(spec)) & rows["latitude"].isna()]
    for _, row in unplaced[unplaced["layer"].isin(ground.layer_names)].sort_values(["path", "thickness_m"]).iterrows():
        if len(along := on_plane[placed.index[placed["path"] == row["path"]]]):
            points.append((np.median(along, axis=0), drill_hole_of(row, snow_layers(spec))))
    ground, prior_mean = local.prior_mean(plane, project(*places.T)) if local else (ground, None)
    return MapPlan(Scene(plane, ground, settings_of(spec), mapped, points, prior_mean), layout, survey_plane)
