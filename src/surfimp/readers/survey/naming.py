"""Names for the paths and sounding stations that have none. Walks that the files keep apart never share a name."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from surfimp.earth import judgement
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.positions.radials import name_radials
from surfimp.readers.positions.stays import length_m, points_m
from surfimp.readers.survey.ends import MAST
from surfimp.readers.survey.live import live_readings
from surfimp.readers.survey.masts import STILL, Mast
from surfimp.wording import count_text, names_text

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


def name_paths(rows: pd.DataFrame, several_transmitters: bool) -> None:
    """Fill `path` where it is empty.

    A reading is named by its radial if it has an azimuth, and otherwise by its part of its file. A sounding is named
    by its station.
    """
    unnamed = (rows["path"] == "") & (rows["reason"] == "") & (rows["kind"] != "drill_hole")
    if unnamed.any():
        part_names = _part_names(rows[unnamed])
        unnamed_readings = unnamed & (rows["kind"] == "measurement")
        for transmitter, readings in rows[unnamed_readings & rows["azimuth_deg"].notna()].groupby("transmitter"):
            radials = _radial_names(readings)
            if (radials != "").any():
                _infer_radials(readings, radials)
                radials = _kept_apart(readings, radials, part_names[readings.index])
                prefix = f"{transmitter}_" if several_transmitters else ""
                rows.loc[readings.index, "path"] = radials.mask(radials != "", prefix + radials)
                rows.loc[radials.index[radials == ""], "reason"] = "between radials"
                unnamed_readings[readings.index] = False
        names = part_names[rows.index[unnamed_readings]]
        if several_transmitters:
            transmitters = rows.loc[unnamed_readings, "transmitter"]
            shared_name = transmitters.groupby(names).transform("nunique") > 1
            names = names.mask(shared_name, transmitters + "_" + names)
        rows.loc[names.index, "path"] = names
        _infer_walks(rows.loc[names.index, ["origin", "path"]])
        rows.loc[part_names.index, "part"] = part_names
    _split_by_site(rows)
    if (rows["kind"] == "sounding").any():
        name_stations(rows)


def _split_by_site(rows: pd.DataFrame) -> None:
    """Make a path of each site of a path's mast. The later ones are numbered, and keep its name as their `line`."""
    live = live_readings(rows, "path", "transmitter", "time_s", "origin", "row", "beacon", "mast_logged", *MAST)
    if not live["mast_logged"].any():
        return
    in_order = live.dropna(subset=MAST).sort_values(["time_s", "origin", "row"])
    for (name, transmitter), readings in in_order.groupby(["path", "transmitter"]):
        masts_m = points_m(readings[MAST].to_numpy())
        elsewhere = length_m(masts_m - masts_m[0]) > judgement.MOVED_M
        number = 1
        while elsewhere.any():
            number += 1
            here = elsewhere & (length_m(masts_m - masts_m[elsewhere][0]) <= judgement.MOVED_M)
            rows.loc[readings.index[here], ["path", "line"]] = [f"{name} site {number}", name]
            elsewhere &= ~here
        if number > 1:
            mast = Mast("receiver" if readings["beacon"].any() else "transmitter", transmitter)
            infer(
                "path_sites",
                f"path {name!r}",
                conclusion=f"it is {number} paths, of which the second is named '{name} site 2'",
                evidence=f"its mast stood at {number} sites",
                override=mast.settings(STILL),
            )


def _infer_radials(readings: pd.DataFrame, radials: pd.Series) -> None:
    for file, names in radials.groupby(readings["origin"]):
        radial_names = sorted(set(names) - {""})
        between = f", and {count_text((names == '').sum(), 'reading')} off them skipped" if (names == "").any() else ""
        infer(
            "radials",
            file,
            conclusion=f"it has {count_text(len(radial_names), 'radial')} ({names_text(radial_names)}){between}",
            evidence="its rows name no path, and their azimuths gather so",
            override="`path` for this file, or give it a column of paths",
        )


def _infer_walks(readings: pd.DataFrame) -> None:
    for file, names in readings.groupby("origin")["path"]:
        if names.nunique() > 1:
            infer(
                "walks",
                file,
                conclusion=f"it has {names.nunique()} walks ({names_text(names.unique())})",
                evidence="its rows name no path, and titles, sheets, stations or a new start keep them apart",
                override="`path` for this file, or give it a column of paths",
            )


def _radial_names(readings: pd.DataFrame) -> pd.Series:
    names = name_radials(
        readings["azimuth_deg"].to_numpy(), readings["distance_m"].to_numpy(), readings["stated_azimuth"].to_numpy()
    )
    return pd.Series(names, readings.index)


def _part_names(rows: pd.DataFrame) -> pd.Series:
    """For each row, the title above it or else its file's short name, followed by its part of the file."""
    names = rows["origin"].map(_short_file_names(rows["origin"].unique()))
    has_part, has_title = rows["part"] != "", rows["title"] != ""
    if has_part.any():
        names = names.mask(has_part, names + " " + rows["part"])
    if has_title.any():
        names = names.mask(has_title, (rows["title"] + " " + rows["part"]).str.strip())
    return names


def _short_file_names(file_names: Iterable[str]) -> dict[str, str]:
    """Each file's name without its folder and its suffix, unless they are needed to tell it from the others."""
    files = [PurePosixPath(name) for name in file_names]
    stem_counts = Counter(file.stem for file in files)
    suffixless_counts = Counter(file.with_suffix("") for file in files)
    short_names = {}
    for file in files:
        if stem_counts[file.stem] == 1:
            short_names[str(file)] = file.stem
        elif suffixless_counts[file.with_suffix("")] == 1:
            short_names[str(file)] = str(file.with_suffix(""))
        else:
            short_names[str(file)] = str(file)
    return short_names


def _kept_apart(readings: pd.DataFrame, radials: pd.Series, part_names: pd.Series) -> pd.Series:
    """The radials' names, with the part's name added where one radial holds several walks.

    Parts that only add frequencies or go farther stay one path. A second walk of the same ground is another path.
    """
    if part_names.nunique() == 1:
        return radials
    named = readings.assign(radial=radials, part_name=part_names)
    named = named[(radials != "") & ~named.duplicated(["frequency_hz", "distance_m", "field_dbuv_m"])]
    titles_by_radial = named[named["title"] != ""].groupby("radial")["title"]
    walked_twice = {radial for radial, titles in titles_by_radial if titles.nunique() > 1}
    spans_m = named.groupby(["radial", "frequency_hz", "part_name"])["distance_m"].agg(["min", "max"])
    for (radial, _), walk_spans_m in spans_m.sort_values("min").groupby(level=[0, 1]):
        if any(_cover_same_ground(nearer, farther) for nearer, farther in pairwise(walk_spans_m.to_numpy())):
            walked_twice.add(radial)
    return radials.mask(radials.isin(walked_twice), radials + " " + part_names)


def _cover_same_ground(nearer_span_m: FloatArray, farther_span_m: FloatArray) -> bool:
    """Whether two spans overlap by more than half the shorter. Two halves of one walk may share a reading or two."""
    near_start_m, near_end_m = nearer_span_m
    far_start_m, far_end_m = farther_span_m
    overlap_m = min(near_end_m, far_end_m) - far_start_m
    return overlap_m > min(near_end_m - near_start_m, far_end_m - far_start_m) / 2
