"""What the tables of earlier releases lack, worked out from what they hold."""

from typing import Any

import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.layers import LayerSpec
from surfimp.earth.roles import UNCLEAR
from surfimp.earth.tables import as_tables, typed
from surfimp.stages.derive.summaries import summaries


def migrated(frames: dict[str, pd.DataFrame], provenance: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Every table of today's release, with all its columns."""
    if "summary" in frames:
        return as_tables(frames, provenance["simulated"])
    roles = _roles(provenance["settings"])
    estimates = {
        name: frames[name].assign(role=frames[name]["layer"].map(roles).fillna(UNCLEAR), exceeds=_exceeds(frames[name]))
        for name in ("layers", "sections")
        if name in frames
    }
    tables = as_tables(frames | estimates, provenance["simulated"])
    return tables | typed(summaries(tables), provenance["simulated"])


def _roles(settings: dict[str, Any]) -> dict[str, str]:
    """Where two grounds name a layer alike, the campaign's own holds."""
    paths = settings["paths"].values()
    stated = [*(own for path in paths for own in path["stretches"]), *settings.get("regions", ()), *paths, settings]
    grounds = [ground_of([LayerSpec.model_validate(layer) for layer in own["ground"] or ()]) for own in stated]
    return {name: role for ground in grounds for name, role in ground.roles.items()}


def _exceeds(rows: pd.DataFrame) -> pd.Series:
    """With no samples left to ask, only the statuses that rule out the bottom of the range give a limit."""
    return rows["value_lo"].where((rows["status"] == "resolved") | (rows["limit"] == "lower"))
