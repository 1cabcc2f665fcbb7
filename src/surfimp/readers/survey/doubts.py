"""What looks wrong in a campaign's rows, though it does not stop a run."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors, wrap_deg
from surfimp.readers.formats.edi import NOT_PASSIVE
from surfimp.readers.formats.sheets import NOT_NAMED
from surfimp.readers.formats.sweeps import OTHER_BAND
from surfimp.readers.rows.file_rows import NO_TABLE
from surfimp.readers.rows.shared_columns import OUT_OF_BAND
from surfimp.readers.survey.live import live_readings
from surfimp.readers.tables.blocks import COMMENTED, TEXT, TOTAL
from surfimp.wording import count_text, names_text, rows_text

ASTRAY = "its position is far from all the others of its path, and is surely mistyped"

_NO_LOSS = (
    COMMENTED,
    TEXT,
    TOTAL,
    NOT_NAMED,
    NO_TABLE,
    OTHER_BAND,
    OUT_OF_BAND,
    NOT_PASSIVE,
    "a header with no rows under it",
)
# Skipping more than this share of a file's rows is warned of.
_MUCH = 0.1
# Positions are astray if they are this many times farther out than the rest, and this far; and at most this share.
_ASTRAY_RATIO, _ASTRAY_M, _MOST_ASTRAY = 10.0, 10e3, 0.25
# A path is straight if most of it keeps within the first angle. A row beyond the second, and this far, is off it.
_STRAIGHT_DEG, _OFF_DEG, _OFF_M = 3.0, 15.0, 300.0
_FORMULA = re.compile(r"[=+\-@\t\r](?![\d.]*$)")
_MOST_OF_A_KIND = 5


def skip_astray(rows: pd.DataFrame) -> None:
    """Readings are held against their path, and soundings against their file."""
    placed = (rows["reason"] == "") & rows["latitude"].notna() & (rows["kind"] != "drill_hole")
    live = rows.loc[placed, ["path", "kind", "origin", "latitude", "longitude", "distance_m"]]
    points = EARTH_RADIUS_M * unit_vectors(live["latitude"], live["longitude"])
    groups = live["path"].where(live["kind"] == "measurement", live["origin"])
    for own in live.groupby(groups.to_numpy()).indices.values():
        away_m = np.linalg.norm(points[own] - np.median(points[own], axis=0), axis=1)
        if len(own) < 4 or away_m.max() < _ASTRAY_M:
            continue
        # A walk's own size is at least its distance from the mast.
        ordered = np.maximum(np.sort(away_m), np.nan_to_num(live["distance_m"].iloc[own].median()))
        jumps = np.flatnonzero((ordered[1:] > _ASTRAY_RATIO * ordered[:-1]) & (ordered[1:] > _ASTRAY_M))
        jumps = jumps[(len(own) - 1 - jumps <= _MOST_ASTRAY * len(own)) & (ordered[jumps] > 0)]
        if len(jumps) and (live["kind"].iloc[own[0]] == "measurement" or len(own) - 1 - jumps[0] == 1 < len(own) - 8):
            rows.loc[live.index[own[away_m > ordered[jumps[0]]]], "reason"] = ASTRAY


def doubts(rows: pd.DataFrame) -> list[str]:
    live = live_readings(rows, "file", "row", "path", "unnamed", "frequency_hz", "distance_m", "azimuth_deg", "time_s")
    found = []
    for own in (_losses(rows), _off_their_lines(live), _restarts(live), _spellings(rows), _formulas(rows)):
        found += own[:_MOST_OF_A_KIND] + [f"and {len(own) - _MOST_OF_A_KIND} more like that"] * (
            len(own) > _MOST_OF_A_KIND
        )
    return found


def _losses(rows: pd.DataFrame) -> list[str]:
    counted = rows.loc[~rows["reason"].isin(_NO_LOSS), ["file", "row", "kind", "path", "fate", "reason"]]
    lost, found = counted[counted["fate"] == "skipped"], []
    totals, used = counted["file"].value_counts(), set(counted.loc[counted["fate"] == "used", "path"].unique())
    for file, own in lost.groupby("file", sort=False):
        whole = sorted(set(own["path"]) - used - {""})
        grave = own[(own["kind"] == "other") | own["reason"].str.contains("position|lies near")]
        grave = grave[~grave["reason"].str.match("no |repeats")]
        if len(own) > _MUCH * totals[file] or whole or len(grave):
            own_most = grave if len(grave) else own
            reason = own_most["reason"].mode().iloc[0]
            paths = f", with all of {names_text(whole)}" if whole else ""
            found.append(
                f"{file}: {len(own):,} of {count_text(totals[file], 'row')} skipped{paths}; "
                f"{rows_text(own_most.loc[own_most['reason'] == reason, 'row'])}: {reason}"
            )
    return found


def _off_their_lines(live: pd.DataFrame) -> list[str]:
    found, live = [], live[live["azimuth_deg"].notna()]
    azimuth, distance_m = live["azimuth_deg"].to_numpy(), live["distance_m"].to_numpy()
    for path, own in live.groupby("path").indices.items():
        turn = wrap_deg(azimuth[own] - azimuth[own[len(own) // 2]])
        turn = np.abs(wrap_deg(turn - np.median(turn)))
        off = (turn > _OFF_DEG) & (np.radians(turn) * distance_m[own] > _OFF_M)
        if off.any() and ((turn < _STRAIGHT_DEG) | off).mean() > 0.9:
            row = live.iloc[own[off][0]]
            found.append(
                f"{row['file']}, row {row['row']}: {count_text(off.sum(), 'reading')} of path {path!r} off its line, "
                "here by "
                f"{turn[off][0]:.0f}°; a position may be mistyped, or two radials may share a name"
            )
    return found


def _restarts(live: pd.DataFrame) -> list[str]:
    """Rows that nothing names, and whose distances run out from the mast more than once."""
    found, live = [], live[live["unnamed"] & live["azimuth_deg"].isna() & live["time_s"].isna()]
    for (path, _), own in live.groupby(["path", "frequency_hz"]):
        steps = np.diff(own["distance_m"])
        back = np.flatnonzero(steps < 0)
        if 0 < len(back) <= len(steps) / 3 and (steps[back] < -np.ptp(own["distance_m"]) / 2).all():
            row = own.iloc[back[0] + 1]
            found.append(
                f"{row['file']}, row {row['row']}: the distances start again, and all are taken as one path, {path!r}; "
                "if they are separate walks, name the column that tells them apart with `columns`, as `path`"
            )
    return found


def _spellings(rows: pd.DataFrame) -> list[str]:
    alike = defaultdict(list)
    for name in rows["path"].unique():
        alike["".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,")].append(repr(name))
    return [
        f"the paths {' and '.join(own)} are spelt all but alike, and are fitted apart; are they one?"
        for own in alike.values()
        if len(own) > 1
    ]


def _formulas(rows: pd.DataFrame) -> list[str]:
    columns = ("path", "transmitter", "file", "layer", "station", "line")
    return [own for column in columns for own in formula_warnings(column, rows[column].unique())]


def formula_warnings(what: str, names: Iterable[str]) -> list[str]:
    return [
        f"the {what} {name[:60]!r} would run as a formula if a spreadsheet opened the CSV results; open tables.xlsx, "
        "where it stays text"
        for name in names
        if _FORMULA.match(name)
    ]
