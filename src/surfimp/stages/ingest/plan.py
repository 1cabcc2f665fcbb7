"""All that is to be done for a campaign, as it follows from its files before anything is fitted."""

import re
from typing import TYPE_CHECKING, NamedTuple

from surfimp.campaign.loading import LoadedCampaign
from surfimp.readers.survey.survey import Survey
from surfimp.stages.ingest.division import Division
from surfimp.stages.ingest.layout import Layout
from surfimp.stages.ingest.scene import Scene, plan_map

if TYPE_CHECKING:
    from surfimp.coverage.forecast import Forecast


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
        from surfimp.stages.ingest.forecasts import plan_forecast

        placed = survey.rows[(survey.rows["fate"] == "used") & survey.rows["latitude"].notna() & bool(scene)]
        forecasts = [plan_forecast(campaign, index, placed) for index in range(len(campaign.spec.coverage))]
    stated_grounds = [
        *([layout.stated_ground] if layout and layout.stated_ground else []),
        *(own.stated_ground for own in forecasts),
    ]
    said = [*division.warnings, *(warning for own in stated_grounds for warning in own.warnings)]
    # Each window of a grid has numbers of its own, and one such warning is enough.
    kinds = {re.sub(r"(?<= )-?[\d.,]+", "", own): own for own in said[::-1]}
    return Plan(scene, layout, no_map, forecasts, [*survey.warnings, *list(kinds.values())[::-1]])
