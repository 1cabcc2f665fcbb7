"""The station of each sounding."""

import numpy as np
import pandas as pd

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors

# Soundings of one name are at one station within this: wide if it is a station's name, and narrow if it is a line's.
_STATION_M, _LINE_M = 100.0, 15.0
# On such a line, soundings this near each other are at one station.
_TOGETHER_M = 3.0


def name_stations(rows: pd.DataFrame) -> None:
    """Fill `line` and `station`. Each station is a path of its own, unless it lies on a path that was also walked."""
    own = rows[(rows["kind"] == "sounding") & (rows["reason"] == "")]
    placed, label = own["latitude"].notna(), own["station"]
    line = own["path"].where(own["named_line"] & (own["path"] != ""), own["title"])
    # A site's name stands on its own. With none, a place does, and with no place the file and a point's number.
    alone = own["path"].mask(own["path"] == "", line)
    by_place = pd.Series(
        [f"site {lat:.5f} {lon:.5f}" for lat, lon in own[["latitude", "longitude"]].to_numpy()], own.index, dtype=object
    )
    label = label.mask(placed & (alone == "") & ~own["named_site"].astype(bool), "")
    line = line.mask((alone == "") & ~placed & ((label != "") | own["distance_m"].notna()), own["part"])
    name = alone.mask(alone == "", by_place.where(placed, own["part"]))
    label = label.mask((label == "") & ~placed & own["distance_m"].notna(), own["distance_m"].map("{:g} m".format))
    several = label.groupby(line).transform("nunique") > 1
    name = name.mask((line != "") & (label != "") & (several | ~own["named_line"]), line + "/" + label)
    for text, members in own[placed].groupby(name[placed]).indices.items():
        if len(members) > 1:
            index = own.index[placed][members]
            places = _places(own.loc[index], _STATION_M if (label[index] != "").all() else _LINE_M)
            name[index] = [f"{text}/{place + 1}" for place in places] if places.any() else text
            line[index] = text if places.any() and (line[index] == "").all() else line[index]
    walked = own["path"].isin(rows.loc[rows["kind"] == "measurement", "path"].unique()) & (own["path"] != "")
    rows.loc[own.index, ["line", "station", "path"]] = np.c_[line, name, name.mask(walked, own["path"])]
    rows.loc[own.index, "stated_path"] = own["path"].where(own["whole_path"] & (line == own["path"]), "")


def _places(rows: pd.DataFrame, one_within_m: float) -> np.ndarray:
    """Each row's place, numbered in the order in which they first come."""
    points = EARTH_RADIUS_M * unit_vectors(rows["latitude"], rows["longitude"])
    if np.linalg.norm(np.ptp(points, axis=0)) <= one_within_m:
        return np.zeros(len(rows), dtype=int)
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    distinct, back = np.unique(points.round(1), axis=0, return_inverse=True)
    tree, reach_m = KDTree(distinct), _TOGETHER_M if one_within_m == _LINE_M else one_within_m / 2
    near = tree.sparse_distance_matrix(tree, reach_m, output_type="coo_matrix")
    return pd.factorize(connected_components(near, directed=False)[1][back.ravel()])[0]
