"""What the tables of earlier releases lack, worked out from what they hold."""

from itertools import chain
from typing import Any

import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.layers import LayerSpec
from surfimp.earth.roles import UNCLEAR
from surfimp.earth.tables import as_tables, typed
from surfimp.stages.derive.summaries import summaries


def migrated(frames: dict[str, pd.DataFrame], provenance: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Every table of this release, with all its columns, from the tables that any release wrote."""
    if "summary" in frames:
        return as_tables(frames, provenance["simulated"])
    roles = _roles(provenance["settings"])
    estimates = {}
    for name in ("layers", "sections"):
        if name in frames:
            rows = frames[name]
            estimates[name] = rows.assign(role=rows["layer"].map(roles).fillna(UNCLEAR), exceeds=_exceeds(rows))
    tables = as_tables(frames | estimates, provenance["simulated"])
    return tables | typed(summaries(tables), provenance["simulated"])


def _roles(settings: dict[str, Any]) -> dict[str, str]:
    """Each layer's role, by its name. Where two grounds name a layer alike, the campaign's own holds."""
    paths = settings["paths"].values()
    stretches = chain.from_iterable(path["stretches"] for path in paths)
    roles: dict[str, str] = {}
    for owner in (*stretches, *settings.get("regions", ()), *paths, settings):
        layers = [LayerSpec.model_validate(layer) for layer in owner["ground"] or ()]
        roles |= ground_of(layers).roles
    return roles


def _exceeds(rows: pd.DataFrame) -> pd.Series:
    """The `exceeds` column. Without samples, only a status that rules out the bottom of the range gives a limit."""
    return rows["value_lo"].where((rows["status"] == "resolved") | (rows["limit"] == "lower"))
