"""Picks from the result tables the layers, paths and rows that a report is about."""

import numpy as np
import pandas as pd

from surfimp.earth.judgement import ONE_HEIGHT_M
from surfimp.earth.roles import CANOPY, ICE, ROLES
from surfimp.report.units import CONDUCTIVITIES


def main_layer(layers: pd.DataFrame) -> str | None:
    """The layer whose fitted thickness the survey is after, by its role. Of several alike, the thickest."""
    rows = layers[(layers["parameter"] == "thickness_m") & (layers["status"] != "fixed")]
    if rows.empty:
        return None
    rank = rows["role"].map(list(ROLES).index)
    return str(rows[rank == rank.min()].groupby("layer")["value_hi"].median().fillna(0).idxmax())


def ice_layer(layers: pd.DataFrame) -> str | None:
    """The main layer, if it is ice."""
    main = main_layer(layers)
    return main if (layers.loc[layers["layer"] == main, "role"] == ICE).any() else None


def noun(tables: dict[str, pd.DataFrame]) -> str:
    """What the report calls a path: `station` if the campaign has only soundings, and else `path`."""
    kinds = tables["paths"]["kind"]
    return "station" if len(kinds) and kinds.isin(["station", "line"]).all() else "path"


def always_there(layers: pd.DataFrame) -> pd.DataFrame:
    """Leave out the parts of the ground that may be absent. The findings report those."""
    names = layers["layer"] + " " + layers["parameter"]
    return layers[~names.isin(names[layers["presence"].notna()])]


def conductivity_first(layers: pd.DataFrame) -> pd.DataFrame:
    """The rows with those of a conductivity first. Where no thickness is fitted, that is what a survey is after."""
    return layers.sort_values("parameter", key=lambda names: ~names.isin(CONDUCTIVITIES), kind="stable")


def changing(sections: pd.DataFrame) -> pd.DataFrame:
    """The rows of the paths that have more than one stretch."""
    return sections[sections["path"].isin(sections.loc[sections["start_m"] > 0, "path"])]


def unexplained(tables: dict[str, pd.DataFrame], status: str) -> pd.DataFrame:
    """The paths that are a `misfit` or have `failed`, less those whose sections or flag say why."""
    paths, stations = tables["paths"], tables["stations"]
    with_status = paths[(paths["status"] == status) & ~paths["ground_changes"].fillna(False)]
    return with_status[~with_status["path"].isin(stations.loc[stations["flag"] != "", "path"])]


def over_a_half_space(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The profiles that were read in absolute units, over ground that is one layer but for any trees."""
    layers, profiles = tables["layers"], tables["profiles"]
    layer_counts = layers[layers["role"] != CANOPY].groupby("path")["layer"].nunique()
    return profiles[
        profiles["path"].isin(layer_counts.index[layer_counts == 1]) & profiles["unattenuated_mv_m"].notna()
    ]


def main_along(along: pd.DataFrame) -> pd.DataFrame:
    """Each explained path's rows for the parameter at its far end. Stated stretches nearer in may have others."""
    names = along["layer"] + " " + along["parameter"]
    return along[(names == names.groupby(along["path"]).transform("last")) & (along["status"] != "misfit")]


def changing_along(paths: pd.DataFrame) -> pd.DataFrame:
    """The paths along which the ground surely changes."""
    return paths[paths["change_along"] != ""]


def is_flown(readings: pd.DataFrame) -> bool:
    """Whether one path's readings were taken at more than one height."""
    return bool(readings["height_m"].max() - readings["height_m"].min() > ONE_HEIGHT_M)


def is_ascent(readings: pd.DataFrame) -> bool:
    """Whether one path's readings span more in height than in distance."""
    used = readings[readings["fate"] != "skipped"]
    return is_flown(used) and bool(np.ptp(used["height_m"]) > np.ptp(used["distance_m"]))


def fitted_heights_m(derived: pd.DataFrame, path: str) -> dict[float, float]:
    """The surface wave's 1/e height by frequency, where the path's layers resolve it."""
    rows = derived[(derived["path"] == path) & (derived["source"] == "layers") & (derived["status"] == "resolved")]
    return rows.set_index("frequency_hz")["height_in_air_m"].dropna().to_dict()
