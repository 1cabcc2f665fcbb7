"""Path names for the rows that have none. Walks that the files keep apart are never given the same name."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import PurePosixPath

import pandas as pd

from surfimp.physics.constants import FloatArray
from surfimp.readers.positions.radials import name_radials
from surfimp.readers.survey.stations import name_stations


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
        rows.loc[part_names.index, "part"] = part_names
    if (rows["kind"] == "sounding").any():
        name_stations(rows)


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
