"""A path for every row. Things that the data do not name alike are never given the same one."""

from collections import Counter
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from surfimp.readers.positions.radials import name_radials
from surfimp.readers.survey.stations import name_stations


def name_paths(rows: pd.DataFrame, several_transmitters: bool) -> None:
    """Rows with no path: radials where there are azimuths, else the part of their file; soundings by their station."""
    unnamed = (rows["path"] == "") & (rows["reason"] == "") & (rows["kind"] != "drill_hole")
    if unnamed.any():
        own = _part_names(rows[unnamed])
        track = unnamed & (rows["kind"] == "measurement") & rows["azimuth_deg"].notna()
        for transmitter, part in rows[track].groupby("transmitter"):
            names = pd.Series(
                name_radials(*(part[name].to_numpy() for name in ("azimuth_deg", "distance_m", "stated_azimuth"))),
                part.index,
            )
            if (names != "").any():
                names = _kept_apart(part, names, own[part.index])
                rows.loc[part.index, "path"] = names.mask(names != "", f"{transmitter}_" * several_transmitters + names)
                rows.loc[names.index[names == ""], "reason"] = "between radials"
                unnamed[part.index] = False
        walked = unnamed & (rows["kind"] == "measurement")
        names, masts = own[walked[walked].index], rows.loc[walked, "transmitter"]
        if several_transmitters:
            names = names.mask(masts.groupby(names).transform("nunique") > 1, masts + "_" + names)
        rows.loc[names.index, "path"] = names
        rows.loc[own.index, "part"] = own
    if (rows["kind"] == "sounding").any():
        name_stations(rows)


def _part_names(rows: pd.DataFrame) -> pd.Series:
    """A title, or else the file's name without its folder and suffix, as far as that tells it from the others."""
    files = [PurePosixPath(name) for name in rows["origin"].unique()]
    stems, bare = Counter(own.stem for own in files), Counter(own.with_suffix("") for own in files)
    short = {
        str(own): own.stem
        if stems[own.stem] == 1
        else str(own.with_suffix("") if bare[own.with_suffix("")] == 1 else own)
        for own in files
    }
    names = rows["origin"].map(short)
    names = names.mask(rows["part"] != "", names + " " + rows["part"]) if (rows["part"] != "").any() else names
    return (
        names.mask(rows["title"] != "", (rows["title"] + " " + rows["part"]).str.strip())
        if (rows["title"] != "").any()
        else names
    )


def _kept_apart(rows: pd.DataFrame, radials: pd.Series, parts: pd.Series) -> pd.Series:
    """One azimuth joins files that add frequencies or go farther. A second walk of the same ground is another path."""
    if parts.nunique() == 1:
        return radials
    own = rows.assign(radial=radials, own_part=parts)
    own = own[(radials != "") & ~own.duplicated(["frequency_hz", "distance_m", "field_dbuv_m"])]
    spans = own.groupby(["radial", "frequency_hz", "own_part"])["distance_m"].agg(["min", "max"]).sort_values("min")
    mixed = {radial for radial, titles in own[own["title"] != ""].groupby("radial")["title"] if titles.nunique() > 1}
    for (radial, _), walks in spans.groupby(level=[0, 1]):
        # Two halves of one walk may share a reading or two.
        if any(min(a[1], b[1]) - b[0] > min(np.ptp(a), np.ptp(b)) / 2 for a, b in pairwise(walks.to_numpy())):
            mixed.add(radial)
    return radials.mask(radials.isin(mixed), radials + " " + parts)
