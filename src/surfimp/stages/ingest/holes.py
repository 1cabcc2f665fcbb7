"""The drill holes against which the radio can be checked, and the path that speaks for each."""

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign
from surfimp.readers.rows.snow import nearest_readings, reach_m, snow_layers

_MOST_NAMED = 5
_COLUMNS = ["file", "row", "path", "layer", "latitude", "longitude", "distance_m", "thickness_m", "thickness_sd_m"]


def holes_to_check(campaign: Campaign, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """And warnings. A hole that names no surveyed path goes to the nearest that it lies on, if there is one."""
    radio = rows[rows["kind"].isin(["measurement", "sounding"]) & (rows["fate"] == "used")]
    holes = rows.loc[(rows["kind"] == "drill_hole") & (rows["thickness_m"] >= 0), [*_COLUMNS, "fate"]]
    holes = holes[~holes["layer"].isin(snow_layers(campaign))]
    if holes.empty:
        return holes[_COLUMNS], []
    named = holes["path"].isin(radio["path"].unique()) & (holes["fate"] == "used")
    holes, nearest_m = holes[_COLUMNS].assign(path=holes["path"].where(named, "")), pd.Series(np.inf, holes.index)
    for name, own in radio.dropna(subset="latitude").groupby("path"):
        wanted = holes[holes["latitude"].notna() & (~named | (holes["path"] == name))]
        away_m, at = nearest_readings(wanted, own["latitude"].to_numpy(), own["longitude"].to_numpy())
        closer = (away_m <= reach_m(np.nan_to_num(own["distance_m"].max()))) & (away_m < nearest_m[wanted.index])
        nearest_m[won := wanted.index[closer]] = away_m[closer]
        holes.loc[won, "path"], holes.loc[won, "distance_m"] = name, own["distance_m"].to_numpy()[at[closer]]
    placed = holes["latitude"].notna() & holes["path"].isin(radio.dropna(subset="latitude")["path"].unique())
    return holes.reset_index(drop=True), [
        f"{own.file}, row {own.row}: the hole is used for path {own.path!r}, but lies far from its readings"
        for own in holes[placed & np.isinf(nearest_m)].head(_MOST_NAMED).itertuples()
    ]
