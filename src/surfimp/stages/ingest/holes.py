"""The drill holes against which the radio can be checked, and the path with which each is compared."""

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign
from surfimp.readers.rows.snow import nearest_readings, reach_m, snow_layers

_MOST_NAMED = 5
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
