"""What the tables of earlier releases lack, worked out from what they hold."""

import re
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.layers import LayerSpec
from surfimp.earth.roles import UNCLEAR
from surfimp.earth.tables import as_tables, typed
from surfimp.stages.derive.summaries import summaries
from surfimp.wording import quantity_text


def migrated(frames: dict[str, pd.DataFrame], provenance: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Every table of this release, with all its columns, from the tables that any release wrote."""
    tables = as_tables(frames, provenance["simulated"])
    if "ground_changes" in frames["paths"]:
        return tables
    if "summary" not in frames:
        roles = _roles(provenance["settings"])
        for name in ("layers", "sections"):
            rows = tables[name]
            tables[name] = rows.assign(role=rows["layer"].map(roles).fillna(UNCLEAR), exceeds=_exceeds(rows))
    tables = as_tables(tables | _with_codes(tables), provenance["simulated"])
    if "summary" not in frames:
        return tables | typed(summaries(tables), provenance["simulated"])
    # Stored summaries keep their values, which release 0.3 took over the resolved paths alone.
    for name in ("summary", "layer_summary"):
        tables[name]["paths_fitted"] = tables[name]["paths"].fillna(0)
    return tables


def _with_codes(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables with the columns for what releases up to 0.3 said only in words. Those words can no longer change."""
    layers, budget, profiles = tables["layers"], tables["budget"], tables["profiles"]
    percent = layers["reason"].str.extract(r"it is there with probability (\d+)%", expand=False).astype(float)
    bases = {
        "ruled_out": "was ruled out in the campaign$",
        "measured": "taken as measured",
        "prior": r"taken as [\d.]+ to |the ice is broken",
        "fixed": r"taken as \d",
        "absent": "",
    }
    matches = [(budget["kind"] == "assumption") & budget["description"].str.contains(words) for words in bases.values()]
    coded = {
        "layers": layers.assign(presence=percent / 100, advice=_advice_by_parameter(layers, tables["paths"])),
        "budget": budget.assign(basis=np.select(matches, list(bases), "")),
        "profiles": profiles.assign(sky_wave_likely=profiles["warning"].str.contains("sky wave")),
    }
    for name in ("paths", "impedance"):
        coded[name] = tables[name].assign(ground_changes=tables[name]["reason"].str.startswith("the ground changes"))
    # Those releases also let a prior, or a limit on one side, agree with a hole.
    holes = tables["holes"]
    is_verdict = (holes["status"] == "resolved") | ((holes["status"] == "bounded") & ~holes["agrees"].fillna(True))
    return coded | {"holes": holes.assign(agrees=holes["agrees"].where(is_verdict))}


def _advice_by_parameter(layers: pd.DataFrame, paths: pd.DataFrame) -> list[str]:
    """For each row of `layers`, the sentence of its path's advice that names its parameter, or ""."""
    advice_by_path = dict(zip(paths["path"], paths["advice"], strict=True))
    advice = []
    for path, layer, parameter in zip(layers["path"], layers["layer"], layers["parameter"], strict=True):
        sentences = re.split(r"(?<=\.) (?=[A-Z\d])", advice_by_path.get(path, ""))
        subject = f"give {quantity_text(layer, parameter)}"
        advice.append(next((sentence for sentence in sentences if subject in sentence), ""))
    return advice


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
