"""The two stages that look across surveys. Each survey is set against those before it, and never a later one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.earth.changes import Tables, compared_maps, map_change, path_changes
from surfimp.earth.places.cells import Maps, Raster
from surfimp.earth.tables import typed


def changes_of_paths(tables: Mapping[str, Tables]) -> dict[str, pd.DataFrame]:
    """Each survey's rows of `changes.csv`: each of its paths, against the last survey in which that path was fitted."""
    last_fitted: dict[str, str] = {}
    changes = {}
    for survey, new in tables.items():
        paths = new["paths"]
        earlier_surveys = paths["path"].map(last_fitted)
        parts = []
        for earlier, repeated in paths["path"].groupby(earlier_surveys):
            rows = path_changes(tables[earlier], new)
            parts.append(rows[rows["path"].isin(repeated)])
        rows = pd.concat(parts).sort_values("path", kind="stable", ignore_index=True) if parts else pd.DataFrame()
        changes[survey] = typed({"changes": rows}, bool(paths["simulated"].any()))["changes"]
        last_fitted |= dict.fromkeys(paths.loc[paths["status"] != "failed", "path"], survey)
    return changes


def changes_of_maps(maps: Mapping[str, Maps | None]) -> dict[str, dict[str, Raster]]:
    """Each survey's maps of change, by their stems: against the last survey that mapped any of the same ground.

    A floe has none, since its ice lies in other cells in each survey.
    """
    earlier_maps: list[dict[str, Raster]] = []
    changes: dict[str, dict[str, Raster]] = {}
    for survey, survey_maps in maps.items():
        measured = _measured(survey_maps.rasters) if survey_maps and not survey_maps.drifts else {}
        changes[survey] = {}
        for earlier in reversed(earlier_maps):
            for stem in compared_maps(earlier, measured):
                change = map_change(earlier[stem], measured[stem])
                if change.cells:
                    changes[survey][f"change_{stem}"] = change
            if changes[survey]:
                break
        earlier_maps.append(measured)
    return changes


def _measured(rasters: dict[str, Raster]) -> dict[str, Raster]:
    """The maps without the cells that a grid has filled in, which show no change that a survey saw."""
    measured = {stem: raster for stem, raster in rasters.items() if raster.origin != "predicted"}
    if "measured" in rasters:
        is_measured = rasters["measured"].bands[0] == 1
        for stem, raster in measured.items():
            measured[stem] = replace(raster, bands=np.where(is_measured, raster.bands, np.nan), origin="measured")
    return measured
