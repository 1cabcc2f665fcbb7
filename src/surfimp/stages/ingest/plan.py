"""The first stage: all that is to be done for a campaign, as it follows from its files before anything is fitted."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.loading import LoadedCampaign
from surfimp.campaign.schema import Campaign
from surfimp.coverage.forecast import Forecast
from surfimp.earth.paths import FitSettings, PathData, may_share_level, shares_anything
from surfimp.inferences import Inference, collecting
from surfimp.mapping.drawing import Layout
from surfimp.mapping.tomography.scene import Scene
from surfimp.readers.rows.snow import nearest_readings, reach_m, snow_layers
from surfimp.readers.survey.dating import changing_roles, of_every_survey, survey_warning
from surfimp.readers.survey.doubts import formula_warnings
from surfimp.readers.survey.field_data import FieldData, Survey, read_field_data
from surfimp.readers.survey.paths import fit_settings_of, masts_of
from surfimp.stages.ingest.dated_grids import with_grids_of
from surfimp.stages.ingest.division import divide
from surfimp.stages.ingest.floors import with_floors_compared
from surfimp.stages.ingest.forecasts import plan_forecast
from surfimp.stages.ingest.layout import unused_outline
from surfimp.stages.ingest.points import PointFiles
from surfimp.stages.ingest.reliefs import with_reliefs
from surfimp.stages.ingest.scene import plan_map
from surfimp.stages.pipeline import maker_of
from surfimp.stages.records import BulkStations, Readings, SurveyDates

_MOST_POINTS_NAMED = 5
_MOST_NAMED = 5
_COUNT = re.compile(r"(?<= )-?\d[\d,]*(?:\.\d+)?")
_COLUMNS = ["file", "row", "path", "layer", "latitude", "longitude", "distance_m", "thickness_m", "thickness_sd_m"]


def holes_to_check(campaign: Campaign, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The drill holes, each with its path and its distance along that; and warnings.

    A hole that names no surveyed path goes to the nearest path that passes close to it, if there is one.
    """
    radio = rows[rows["kind"].isin(["measurement", "sounding"]) & (rows["fate"] == "used")]
    holes = rows.loc[(rows["kind"] == "drill_hole") & (rows["thickness_m"] >= 0), [*_COLUMNS, "fate"]]
    holes = holes[~holes["layer"].isin(snow_layers(campaign))]
    if holes.empty:
        return holes[_COLUMNS], []
    names_its_path = holes["path"].isin(radio["path"].unique()) & (holes["fate"] == "used")
    holes = holes[_COLUMNS].assign(path=holes["path"].where(names_its_path, ""))

    placed_radio = radio.dropna(subset="latitude")
    nearest_m = pd.Series(np.inf, holes.index)
    for name, readings in placed_radio.groupby("path"):
        candidates = holes[holes["latitude"].notna() & (~names_its_path | (holes["path"] == name))]
        away_m, nearest = nearest_readings(
            candidates, readings["latitude"].to_numpy(), readings["longitude"].to_numpy()
        )
        within_reach = away_m <= reach_m(np.nan_to_num(readings["distance_m"].max()))
        closer = within_reach & (away_m < nearest_m[candidates.index])
        on_this_path = candidates.index[closer]
        nearest_m[on_this_path] = away_m[closer]
        holes.loc[on_this_path, "path"] = name
        holes.loc[on_this_path, "distance_m"] = readings["distance_m"].to_numpy()[nearest[closer]]

    both_placed = holes["latitude"].notna() & holes["path"].isin(placed_radio["path"].unique())
    warnings = [
        f"{hole.file}, row {hole.row}: the hole is used for path {hole.path!r}, but lies far from its readings"
        for hole in holes[both_placed & np.isinf(nearest_m)].head(_MOST_NAMED).itertuples()
    ]
    return holes.reset_index(drop=True), warnings


class Ingested(NamedTuple):
    """What the first stage makes of one survey. From `settings` on, these are the products that `STAGES` names."""

    record: dict[str, Any]
    """Its entry in the provenance: its dates, its counts, its notes, and why it has no map."""
    warnings: list[str]
    elevations: list[str]
    """A line on the range of the elevations under its paths, for each source of them."""
    point_files: dict[str, PointFiles]
    """How each coverage's points were read, by its transmitter's name."""
    settings: FitSettings
    readings: Readings
    paths: dict[str, PathData]
    sharing: list[str] | None
    """The paths that have anything in common."""
    stations: BulkStations | None
    scene: Scene | None
    layout: Layout | None
    forecasts: dict[str, Forecast]
    outlook: tuple[Layout | None, list[Forecast]] | None
    """The map and the coverages from which the summary is predicted. None if there are readings."""


def ingest_campaign(campaign: LoadedCampaign) -> list[Any]:
    """The first stage: the campaign's plan, and then each of its other products, by survey."""
    plan, surveys = ingest_surveys(campaign, read_field_data(campaign))
    products: list[Any] = [plan]
    for product in maker_of("plan").outputs[1:]:
        products.append({name: getattr(ingested, product) for name, ingested in surveys.items()})
    return products


def ingest_surveys(campaign: LoadedCampaign, field_data: FieldData) -> tuple[dict[str, Any], dict[str, Ingested]]:
    """Plan each survey's fits and maps, and the coverages over the latest.

    Returns the campaign's plan as plain data: its title, its counts of rows, paths and skipped rows, and its
    provenance. Beside that, each survey's products by its name.
    """
    spec = campaign.spec
    periods = [survey.period for survey in field_data.surveys]
    surveys = {}
    inferences = {}
    with collecting() as grid_inferences:
        campaigns = [with_grids_of(period, periods, campaign) for period in periods]
    for survey, survey_campaign in zip(field_data.surveys, campaigns, strict=True):
        with collecting() as inferences[survey.period.name]:
            surveys[survey.period.name] = _plan_survey(survey_campaign, survey, is_latest=survey.period is periods[-1])

    warnings = of_every_survey({name: ingested.warnings for name, ingested in surveys.items()}, survey_warning)
    every_inference = [*field_data.inferences, *grid_inferences, *of_every_survey(inferences, Inference.of_survey)]
    seeds: dict[str, int] = {}
    for ingested in surveys.values():
        seeds |= {name: path.seed for name, path in ingested.paths.items()}
    records = [ingested.record for ingested in surveys.values()]
    provenance = {
        "simulated": spec.simulated,
        "warnings": [*field_data.warnings, *warnings],
        "notes": records[-1]["notes"],
        "inferences": [inference._asdict() for inference in dict.fromkeys(every_inference)],
        "surveys": records,
        "settings": spec.model_dump(mode="json"),
        "seeds": {"campaign": spec.seed, "paths": seeds},
    }
    counts = []
    for name in ("rows", "paths", "skipped_rows"):
        counts.append(sum(record[name] for record in records))
    return {"title": spec.name or campaign.path.parent.name, "read": counts, "provenance": provenance}, surveys


def _plan_survey(campaign: LoadedCampaign, survey: Survey, is_latest: bool) -> Ingested:
    spec = campaign.spec
    rows = survey.rows
    settings = fit_settings_of(spec)

    division = divide(campaign, rows)
    reliefs = with_reliefs(campaign, rows, division.paths)
    division = division._replace(paths=reliefs.paths)
    compared_paths = with_floors_compared([path for path, _ in division.paths])
    paths = {path.name: path for path in compared_paths}
    holes, hole_warnings = holes_to_check(spec, rows)
    for name in holes["path"]:
        if name in paths:
            paths[name] = replace(paths[name], checked=True)
    sharing = [name for name, path in paths.items() if _may_pool(path, settings)]

    scene, layout, plane, no_map = plan_map(campaign, rows, division)
    if layout and survey.drift_notes:
        layout = replace(layout, drifts=True)
    placed = (rows["fate"] == "used") & rows["latitude"].notna()
    surveyed = rows[placed] if plane and spec.coverage else rows.iloc[:0]
    planned = [plan_forecast(campaign, index, survey, surveyed) for index in range(len(spec.coverage)) if is_latest]
    forecasts = [forecast for forecast, _ in planned]

    ground_warnings = [*division.warnings, *reliefs.warnings, *_map_warnings(layout, forecasts)]
    if layout is None:
        ground_warnings += unused_outline(campaign)
    warnings = [*hole_warnings, *_one_of_each_kind(ground_warnings)]
    for _, point_files in planned:
        warnings += point_files.warnings
    positions = {path.name: profile_positions for path, profile_positions in division.paths}
    bulk_count = division.bulk.table["path"].nunique() if division.bulk else 0
    period = survey.period
    dates = SurveyDates(period.name, period.start, period.end)
    record = dates._asdict() | {
        "folder": period.folder,
        "ground_can_change": bool(changing_roles(campaign)),
        "rows": len(rows),
        "skipped_rows": int((rows["fate"] == "skipped").sum()),
        "paths": len(paths) + bulk_count,
        "no_map": no_map,
        "notes": [*survey.drift_notes, *(division.stations.notes if division.stations else ())],
    }
    return Ingested(
        record=record,
        warnings=warnings,
        elevations=reliefs.ranges,
        point_files={forecast.name: point_files for forecast, point_files in planned},
        settings=settings,
        readings=Readings(dates, rows, positions, division.stations, masts_of(rows), plane, spec.simulated, holes),
        paths=paths,
        sharing=sharing if len(sharing) > 1 else None,
        stations=division.bulk,
        scene=scene,
        layout=layout,
        forecasts={forecast.name: forecast for forecast in forecasts},
        outlook=(layout, forecasts) if rows.empty else None,
    )


def _map_warnings(layout: Layout | None, forecasts: list[Forecast]) -> list[str]:
    """The warnings on the grids, outlines and names that the maps and the coverages use."""
    warnings = []
    if layout and layout.stated_ground:
        warnings += layout.stated_ground.warnings
    point_names = []
    for forecast in forecasts:
        warnings += forecast.stated_ground.warnings
        point_names += forecast.points["point"].unique().tolist()
    if layout and layout.outline:
        warnings += layout.outline.notes
    warnings += formula_warnings("transmitter", [forecast.name for forecast in forecasts])
    warnings += formula_warnings("point", point_names)[:_MOST_POINTS_NAMED]
    return warnings


def _one_of_each_kind(warnings: list[str]) -> list[str]:
    """Of warnings that differ only in their numbers, keep that with the largest. Each window of a grid repeats them."""
    by_kind: dict[str, list[str]] = {}
    for warning in warnings:
        by_kind.setdefault(_COUNT.sub("", warning), []).append(warning)

    def counts(warning: str) -> list[float]:
        return [float(number.replace(",", "")) for number in _COUNT.findall(warning)]

    return [max(alike, key=counts) for alike in by_kind.values()]


def _may_pool(path: PathData, settings: FitSettings) -> bool:
    may_share_levels = not path.stretches and any(may_share_level(profile, settings) for profile in path.profiles)
    return may_share_levels or shares_anything(path, settings)
