"""Whether a campaign can be mapped, and what the map is to be fitted to and drawn on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.loading import LoadedCampaign
from surfimp.campaign.schema import Campaign
from surfimp.earth.ground import Ground
from surfimp.earth.paths import DrillHole, PathData, Sounding
from surfimp.earth.places.cells import local_plane
from surfimp.mapping.drawing import Layout
from surfimp.mapping.tomography.scene import Places, Scene
from surfimp.physics.constants import FloatArray
from surfimp.readers.rows.snow import snow_layers
from surfimp.readers.survey.paths import Masts, drill_hole_of, fit_settings_of, masts_of, sounding_of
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
    """What one field of layers is fitted to. None if no such field is fitted."""
    layout: Layout | None = None
    """The cells on which maps are drawn. None if nothing is mapped."""
    plane: SurveyPlane | None = None
    """None if the readings are not mapped."""
    no_map: str = ""
    """Why nothing is mapped."""


def plan_map(campaign: LoadedCampaign, rows: pd.DataFrame, division: Division) -> MapPlan:
    """Plan a map of the survey if it allows one, or else a map that is predicted from the campaign's grids."""
    spec = campaign.spec
    if not spec.map.enabled:
        return MapPlan(no_map="the campaign says `map: false`")
    if len(rows):
        plan = _plan_survey(campaign, rows, division)
    else:
        plan = MapPlan(no_map="the campaign has neither readings nor a grid")
    if plan.layout is not None or not spec.gridded:
        return plan
    frequencies_hz = [1e3 * khz for khz in spec.map.frequencies_khz]
    frequencies_hz += list(rows.loc[rows["fate"] == "used", "frequency_hz"].dropna().unique())
    if not frequencies_hz:
        frequencies_hz = [1e3 * coverage.frequency_khz for coverage in spec.coverage]
    rounded_hz = {round(float(frequency_hz), 1) for frequency_hz in frequencies_hz}
    return MapPlan(layout=predicted_layout(campaign, sorted(rounded_hz)))


def _plan_survey(campaign: LoadedCampaign, rows: pd.DataFrame, division: Division) -> MapPlan:
    spec = campaign.spec
    ground = ground_of(spec.ground)
    path_grounds = division.path_grounds
    # The paths that touch none of the campaign's own ground.
    foreign = (
        path_grounds.foreign if path_grounds else {path.name for path, _ in division.paths if path.ground != ground}
    )
    lacks_mast = (rows["kind"] == "measurement") & rows["mast_latitude"].isna()
    placed = rows[(rows["fate"] == "used") & rows["latitude"].notna() & ~lacks_mast]
    if placed.empty:
        return MapPlan(
            no_map="the data have no positions: give the transmitter's `latitude` and `longitude`, and give the "
            "readings columns `latitude` and `longitude`, or a column `azimuth_deg`"
        )
    sounded = np.unique(placed.loc[placed["kind"] == "sounding", ["latitude", "longitude"]].to_numpy(), axis=0)
    placed = placed[~placed["path"].isin(foreign)]
    used_masts = list(masts_of(placed).values())
    places = np.unique(np.vstack([placed[["latitude", "longitude"]].to_numpy(), *used_masts, sounded]), axis=0)
    if len(places) < 3:
        return MapPlan(no_map="the data lie at fewer than three places that have the campaign's ground")
    varies = any(parameter.local and not parameter.shared for parameter in ground.variant().free)
    if not varies and len(sounded) < 3:
        return MapPlan(no_map="no layer parameter is free to vary from place to place")
    plane, project = local_plane(*places.T)
    places_m = project(*places.T)
    if not 10 < np.ptp(places_m, axis=0).max() < _WIDEST_M:
        return MapPlan(no_map="the survey is less than 10 m or more than 4,000 km across")

    grid = choose_grid(campaign, places[:, 0], places[:, 1], project(*sounded.T))
    stated_hz = [round(1e3 * khz, 1) for khz in spec.map.frequencies_khz]
    layout = survey_layout(campaign, grid, sorted({*placed["frequency_hz"].dropna().tolist(), *stated_hz}))
    walked_hz = placed.loc[placed["kind"] == "measurement", "frequency_hz"].unique().tolist()
    survey_plane = SurveyPlane(plane, ground, sorted(walked_hz))
    if division.stations is not None:
        stations = division.stations.table
        placed = placed[~placed["station"].isin(stations.loc[stations["flag"] != "", "station"])]
    if not varies or not (walked_hz or _points_suit_one_field(placed)):
        return MapPlan(None, layout, survey_plane)

    row_places_m = np.full((len(rows), 2), np.nan)
    row_places_m[placed.index] = project(placed["latitude"].to_numpy(), placed["longitude"].to_numpy())
    masts = masts_of(rows)
    path_places = {
        path.name: _profile_places(path, positions, row_places_m, masts, project)
        for path, positions in division.paths
        if path.name not in foreign
    }
    points = _point_data(spec, ground, rows, placed, row_places_m)
    map_ground, prior_mean = path_grounds.prior_mean(plane, places_m) if path_grounds else (ground, None)
    return MapPlan(
        Scene(plane, map_ground, fit_settings_of(spec), path_places, points, prior_mean), layout, survey_plane
    )


def _points_suit_one_field(placed: pd.DataFrame) -> bool:
    """Whether a survey with no profiles has enough places, and few enough soundings, for one field of layers."""
    place_count = len(placed[["latitude", "longitude"]].drop_duplicates())
    return bool(place_count >= 3 and (placed["kind"] == "sounding").sum() <= _MOST_POINTS)


def _profile_places(
    path: PathData,
    profile_positions: list[np.ndarray],
    row_places_m: FloatArray,
    masts: Masts,
    project: Callable[..., FloatArray],
) -> Places:
    """For each profile, its mast and its readings on the plane; or None if no reading has a place there."""
    places: Places = []
    for profile, positions in zip(path.profiles, profile_positions, strict=True):
        readings_m = row_places_m[positions]
        if np.isfinite(readings_m).any():
            places.append((project(*masts[path.name, profile.transmitter]), readings_m))
        else:
            places.append(None)
    return places


def _point_data(
    campaign: Campaign, ground: Ground, rows: pd.DataFrame, placed: pd.DataFrame, row_places_m: FloatArray
) -> list[tuple[FloatArray, Sounding | DrillHole]]:
    """The soundings, drill holes and snow depths that the map is fitted to, each with its place on the plane."""
    snow = snow_layers(campaign)
    point_rows = placed[(placed["kind"] == "sounding") | placed["layer"].isin(ground.layer_names[:-1])]
    point_rows = point_rows.sort_values(["latitude", "longitude", "frequency_hz", "delta_re", "thickness_m"])
    points = [
        (row_places_m[index], sounding_of(row) if row["kind"] == "sounding" else drill_hole_of(row, snow))
        for index, row in point_rows.iterrows()
    ]
    # A snow depth that has a path but no position is put at that path's middle.
    unplaced = rows[(rows["fate"] == "used") & rows["layer"].isin(snow) & rows["latitude"].isna()]
    for _, row in unplaced[unplaced["layer"].isin(ground.layer_names)].sort_values(["path", "thickness_m"]).iterrows():
        path_places_m = row_places_m[placed.index[placed["path"] == row["path"]]]
        if len(path_places_m):
            points.append((np.median(path_places_m, axis=0), drill_hole_of(row, snow)))
    return points
