"""All that is to be done for a campaign, as it follows from its files before anything is fitted."""

import re
from typing import TYPE_CHECKING, NamedTuple

from surfimp.analysis.division import Division
from surfimp.analysis.layout import Layout
from surfimp.analysis.scene import Scene, plan_map
from surfimp.survey.ingest import Survey
from surfimp.survey.loading import LoadedCampaign

if TYPE_CHECKING:
    from surfimp.analysis.forecasts import Forecast


class Plan(NamedTuple):
    scene: Scene | None
    layout: Layout | None
    no_map: str
    forecasts: list["Forecast"]
    warnings: list[str]


def plan_of(campaign: LoadedCampaign, survey: Survey, division: Division, keys: dict[str, str], shared: str) -> Plan:
    """`keys` names each path's fit, and `shared` what the paths pool."""
    scene, layout, no_map = plan_map(campaign, survey.rows, division, keys, shared)
    forecasts = []
    if campaign.spec.coverage:
        from surfimp.analysis.forecasts import plan_forecast

        placed = survey.rows[(survey.rows["fate"] == "used") & survey.rows["latitude"].notna() & bool(scene)]
        forecasts = [plan_forecast(campaign, index, placed) for index in range(len(campaign.spec.coverage))]
    terrains = [*([layout.terrain] if layout and layout.terrain else []), *(own.terrain for own in forecasts)]
    said = [*division.warnings, *(warning for own in terrains for warning in own.warnings)]
    # Each window of a grid has numbers of its own, and one such warning is enough.
    kinds = {re.sub(r"(?<= )-?[\d.,]+", "", own): own for own in said[::-1]}
    return Plan(scene, layout, no_map, forecasts, [*survey.warnings, *list(kinds.values())[::-1]])
