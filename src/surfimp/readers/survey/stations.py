"""The station of each sounding."""

import numpy as np
import pandas as pd

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors

# Soundings of one name are at one station within this: wide if it is a station's name, and narrow if it is a line's.
_STATION_M, _LINE_M = 100.0, 15.0
# Along a line that is longer than that, soundings this near each other are at one station.
_TOGETHER_M = 3.0


def name_stations(rows: pd.DataFrame) -> None:
    """Fill `line` and `station`. Each station is a path of its own, unless it lies on a path that was also walked."""
    soundings = rows[(rows["kind"] == "sounding") & (rows["reason"] == "")]
    line, label, station = _stated_names(soundings)

    # Soundings that share a name but lie apart are numbered as separate stations along a line of that name.
    placed = soundings["latitude"].notna()
    for name, members in soundings[placed].groupby(station[placed]).indices.items():
        if len(members) < 2:
            continue
        index = soundings.index[placed][members]
        one_within_m = _STATION_M if (label[index] != "").all() else _LINE_M
        place_numbers = _place_numbers(soundings.loc[index], one_within_m)
        if place_numbers.any():
            station[index] = [f"{name}/{number + 1}" for number in place_numbers]
            if (line[index] == "").all():
                line[index] = name

    path = soundings["path"]
    walked_paths = rows.loc[rows["kind"] == "measurement", "path"].unique()
    on_walked_path = path.isin(walked_paths) & (path != "")
    rows.loc[soundings.index, ["line", "station", "path"]] = np.c_[line, station, station.mask(on_walked_path, path)]
    rows.loc[soundings.index, "stated_path"] = path.where(soundings["whole_path"] & (line == path), "")


def _stated_names(soundings: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Each sounding's line, its label along that line, and its station's name, from what its file says.

    A station is named `line/label` where it has both. Otherwise it takes the name of its site or line; with no name,
    its position; and with no position, its part of the file.
    """
    path, distance_m = soundings["path"], soundings["distance_m"]
    placed = soundings["latitude"].notna()
    line = path.where(soundings["named_line"] & (path != ""), soundings["title"])
    stated_name = path.mask(path == "", line)
    nameless = stated_name == ""

    # A position tells nameless soundings apart better than a point's number does.
    label = soundings["station"].mask(placed & nameless & ~soundings["named_site"].astype(bool), "")
    line = line.mask(nameless & ~placed & ((label != "") | distance_m.notna()), soundings["part"])
    label = label.mask((label == "") & ~placed & distance_m.notna(), distance_m.map("{:g} m".format))

    positions = soundings[["latitude", "longitude"]].to_numpy()
    position_names = pd.Series([f"site {lat:.5f} {lon:.5f}" for lat, lon in positions], soundings.index, dtype=object)
    station = stated_name.mask(nameless, position_names.where(placed, soundings["part"]))
    several_labels = label.groupby(line).transform("nunique") > 1
    along_line = (line != "") & (label != "") & (several_labels | ~soundings["named_line"])
    return line, label, station.mask(along_line, line + "/" + label)


def _place_numbers(soundings: pd.DataFrame, one_within_m: float) -> np.ndarray:
    """The number of each sounding's cluster, in order of appearance; all 0 if they lie within `one_within_m`."""
    points_m = EARTH_RADIUS_M * unit_vectors(soundings["latitude"], soundings["longitude"])
    if np.linalg.norm(np.ptp(points_m, axis=0)) <= one_within_m:
        return np.zeros(len(soundings), dtype=int)
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    distinct_m, point_of_row = np.unique(points_m.round(1), axis=0, return_inverse=True)
    reach_m = _TOGETHER_M if one_within_m == _LINE_M else one_within_m / 2
    tree = KDTree(distinct_m)
    neighbours = tree.sparse_distance_matrix(tree, reach_m, output_type="coo_matrix")
    _, cluster_of_point = connected_components(neighbours, directed=False)
    numbers, _ = pd.factorize(cluster_of_point[point_of_row.ravel()])
    return numbers
