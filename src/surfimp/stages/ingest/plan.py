"""The first stage: all that is to be done for a campaign, as it follows from its files before anything is fitted."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from surfimp.campaign.loading import LoadedCampaign
from surfimp.coverage.forecast import Forecast
from surfimp.earth.paths import FitSettings, PathData, shares_anything
from surfimp.mapping.drawing import Layout
from surfimp.mapping.tomography.scene import Scene
from surfimp.readers.survey.doubts import formula_warnings
from surfimp.readers.survey.masts import masts_of
from surfimp.readers.survey.paths import settings_of
from surfimp.readers.survey.survey import Survey, read_survey
from surfimp.stages.ingest.division import divide
from surfimp.stages.ingest.floors import with_floors_compared
from surfimp.stages.ingest.forecasts import plan_forecast
from surfimp.stages.ingest.holes import holes_to_check
from surfimp.stages.ingest.reliefs import with_reliefs
from surfimp.stages.ingest.scene import plan_map
from surfimp.stages.records import Bulk, Readings

_MOST_POINTS_NAMED = 5


class Ingested(NamedTuple):
    plan: dict[str, Any]
    """Plain data: the title; the counts of rows, paths and skipped rows; why there is no map; the provenance."""
    settings: FitSettings
    readings: Readings
    paths: dict[str, PathData]
    sharing: list[str] | None
    """The paths that have anything in common."""
    stations: Bulk | None
    scene: Scene | None
    layout: Layout | None
    forecasts: dict[str, Forecast]
    outlook: tuple[Layout | None, list[Forecast]] | None
    """What the summary is of, if there are no readings."""


def ingest(campaign: LoadedCampaign, survey: Survey | None = None) -> Ingested:
    """`survey` is the campaign's files, if they have been read already."""
    spec, survey = campaign.spec, survey or read_survey(campaign)
    rows, settings = survey.rows, settings_of(spec)
    division = divide(campaign, rows)
    placed_paths, of_relief = with_reliefs(campaign, rows, division.paths)
    division = division._replace(paths=placed_paths)
    paths = {path.name: path for path in with_floors_compared([path for path, _ in division.paths])}
    holes, of_holes = holes_to_check(spec, rows)
    paths |= {name: replace(paths[name], checked=True) for name in holes["path"] if name in paths}
    sharing = [name for name, path in paths.items() if shares_anything(path, settings)]
    scene, layout, plane, no_map = plan_map(campaign, rows, division)
    placed = rows[(rows["fate"] == "used") & rows["latitude"].notna() & bool(plane and spec.coverage)]
    forecasts = [plan_forecast(campaign, index, placed) for index in range(len(spec.coverage))]
    stated = [own.stated_ground for own in forecasts]
    stated[:0] = [layout.stated_ground] if layout and layout.stated_ground else []
    said = [*division.warnings, *of_relief, *(warning for own in stated for warning in own.warnings)]
    said += layout.outline.notes if layout and layout.outline else []
    said += formula_warnings("transmitter", [own.name for own in forecasts])
    said += formula_warnings("point", [name for own in forecasts for name, _, _ in own.points])[:_MOST_POINTS_NAMED]
    # Each window of a grid has numbers of its own, and one such warning is enough.
    kinds = {re.sub(r"(?<= )-?[\d.,]+", "", own): own for own in said[::-1]}
    provenance = {
        "simulated": spec.simulated,
        "warnings": [*survey.warnings, *of_holes, *list(kinds.values())[::-1]],
        "notes": [*survey.frame, *(division.stations.notes if division.stations else ())],
        "settings": spec.model_dump(mode="json"),
        "seeds": {"campaign": spec.seed, "paths": {name: path.seed for name, path in paths.items()}},
    }
    masts = masts_of(rows)
    positions = {path.name: own for path, own in division.paths}
    together = division.bulk.table["path"].nunique() if division.bulk else 0
    read = (len(rows), len(paths) + together, int((rows["fate"] == "skipped").sum()))
    return Ingested(
        {"title": spec.name or campaign.path.parent.name, "read": read, "no_map": no_map, "provenance": provenance},
        settings,
        Readings(rows, positions, division.stations, masts, plane, spec.simulated, holes),
        paths,
        sharing if len(sharing) > 1 else None,
        division.bulk,
        scene,
        layout,
        {own.name: own for own in forecasts},
        (layout, forecasts) if rows.empty else None,
    )
