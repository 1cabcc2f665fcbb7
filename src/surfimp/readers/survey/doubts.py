"""What looks wrong in a campaign's rows, though it does not stop a run."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors, wrap_deg
from surfimp.physics.constants import FloatArray
from surfimp.readers.formats.edi import NOT_PASSIVE
from surfimp.readers.formats.sheets import NOT_NAMED
from surfimp.readers.formats.sweeps import OTHER_BAND
from surfimp.readers.rows.file_rows import NO_TABLE
from surfimp.readers.rows.shared_columns import OUT_OF_BAND
from surfimp.readers.survey.live import live_readings
from surfimp.readers.tables.blocks import COMMENTED, TEXT, TOTAL
from surfimp.wording import count_text, names_text, rows_text

ASTRAY = "its position is far from all the others of its path, and is surely mistyped"

# Rows that are skipped for these reasons were never meant as readings.
_HARMLESS_REASONS = (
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
_MOST_SKIPPED_SHARE = 0.1
# Positions are astray if they are this many times farther out than the rest, and at least this far.
_ASTRAY_RATIO, _ASTRAY_M = 10.0, 10e3
# More than this share of a group cannot be typing errors.
_MOST_ASTRAY_SHARE = 0.25
# A path is straight if most of it keeps within the first angle. A row beyond the second, and this far, is off it.
_STRAIGHT_DEG, _OFF_DEG, _OFF_M = 3.0, 15.0, 300.0
# A second walk is at another level if so many readings differ from the first by this much, and so many standard errors.
_LEAST_REPEATS, _LEAST_GAP_DB, _GAP_ERRORS = 5, 2.0, 5.0
_FORMULA = re.compile(r"[=+\-@\t\r](?![\d.]*$)")
_MOST_OF_A_KIND = 5


def skip_astray(rows: pd.DataFrame) -> None:
    """Skip positions that lie far from the rest: a reading's from its path's, and a sounding's from its file's."""
    has_position = (rows["reason"] == "") & rows["latitude"].notna() & (rows["kind"] != "drill_hole")
    placed = rows.loc[has_position, ["path", "kind", "origin", "latitude", "longitude", "distance_m"]]
    points_m = EARTH_RADIUS_M * unit_vectors(placed["latitude"], placed["longitude"])
    group_names = placed["path"].where(placed["kind"] == "measurement", placed["origin"])
    for members in placed.groupby(group_names.to_numpy()).indices.values():
        count = len(members)
        away_m = np.linalg.norm(points_m[members] - np.median(points_m[members], axis=0), axis=1)
        if count < 4 or away_m.max() < _ASTRAY_M:
            continue
        # A walk is taken to be at least as large as its distance from the mast.
        least_size_m = np.nan_to_num(placed["distance_m"].iloc[members].median())
        sorted_m = np.maximum(np.sort(away_m), least_size_m)
        jump = _first_jump(sorted_m)
        if jump is None:
            continue
        # Soundings may lie far apart, so only a single one among many is doubted.
        one_among_many = jump == count - 2 and count > 9
        if placed["kind"].iloc[members[0]] == "measurement" or one_among_many:
            astray = members[away_m > sorted_m[jump]]
            rows.loc[placed.index[astray], "reason"] = ASTRAY


def _first_jump(sorted_m: FloatArray) -> int | None:
    """The index of the last distance before a jump that leaves only a few beyond it; None if there is no such jump."""
    jumps = np.flatnonzero((sorted_m[1:] > _ASTRAY_RATIO * sorted_m[:-1]) & (sorted_m[1:] > _ASTRAY_M))
    count_beyond = len(sorted_m) - 1 - jumps
    jumps = jumps[(count_beyond <= _MOST_ASTRAY_SHARE * len(sorted_m)) & (sorted_m[jumps] > 0)]
    return int(jumps[0]) if len(jumps) else None


def doubts(rows: pd.DataFrame) -> list[str]:
    """Warnings about the survey's rows, with only the first few of each kind."""
    live = live_readings(
        rows,
        "file",
        "row",
        "path",
        "unnamed",
        "frequency_hz",
        "distance_m",
        "azimuth_deg",
        "time_s",
        "field_dbuv_m",
        "height_m",
    )
    warnings = []
    of_walks = (_off_their_lines(live), _restarts(live), _second_levels(live))
    for of_a_kind in (losses(rows), *of_walks, _spellings(rows), _formulas(rows)):
        warnings += of_a_kind[:_MOST_OF_A_KIND]
        if len(of_a_kind) > _MOST_OF_A_KIND:
            warnings.append(f"and {len(of_a_kind) - _MOST_OF_A_KIND} more like that")
    return warnings


def losses(rows: pd.DataFrame) -> list[str]:
    """A warning for each file that loses many rows, a whole path, or rows that the user would not expect to lose."""
    counted = rows.loc[~rows["reason"].isin(_HARMLESS_REASONS), ["file", "row", "kind", "path", "fate", "reason"]]
    rows_per_file = counted["file"].value_counts()
    used_paths = set(counted.loc[counted["fate"] == "used", "path"].unique())
    warnings = []
    for file, skipped in counted[counted["fate"] == "skipped"].groupby("file", sort=False):
        lost_paths = sorted(set(skipped["path"]) - used_paths - {""})
        # Rows that were passed over or misplaced are serious. Gaps and copies are not.
        serious = skipped[(skipped["kind"] == "other") | skipped["reason"].str.contains("position|lies near|survey$")]
        serious = serious[~serious["reason"].str.match("no |repeats")]
        if len(skipped) > _MOST_SKIPPED_SHARE * rows_per_file[file] or lost_paths or len(serious):
            examples = serious if len(serious) else skipped
            reason = examples["reason"].mode().iloc[0]
            paths_text = f", with all of {names_text(lost_paths)}" if lost_paths else ""
            warnings.append(
                f"{file}: {len(skipped):,} of {count_text(rows_per_file[file], 'row')} skipped{paths_text}; "
                f"{rows_text(examples.loc[examples['reason'] == reason, 'row'])}: {reason}"
            )
    return warnings


def _off_their_lines(live: pd.DataFrame) -> list[str]:
    """A warning for each straight path that has readings well off its azimuth."""
    aimed = live[live["azimuth_deg"].notna()]
    azimuth_deg, distance_m = aimed["azimuth_deg"].to_numpy(), aimed["distance_m"].to_numpy()
    warnings = []
    for path, members in aimed.groupby("path").indices.items():
        middle_deg = azimuth_deg[members[len(members) // 2]]
        swing_deg = wrap_deg(azimuth_deg[members] - middle_deg)
        off_deg = np.abs(wrap_deg(swing_deg - np.median(swing_deg)))
        off_line = (off_deg > _OFF_DEG) & (np.radians(off_deg) * distance_m[members] > _OFF_M)
        if off_line.any() and ((off_deg < _STRAIGHT_DEG) | off_line).mean() > 0.9:
            row = aimed.iloc[members[off_line][0]]
            warnings.append(
                f"{row['file']}, row {row['row']}: {count_text(off_line.sum(), 'reading')} of path {path!r} off its "
                f"line, here by {off_deg[off_line][0]:.0f}°; a position may be mistyped, or two radials may share a "
                "name"
            )
    return warnings


def _restarts(live: pd.DataFrame) -> list[str]:
    """A warning for each profile that the file does not name, and whose distances run outward more than once."""
    unnamed = live[live["unnamed"] & live["azimuth_deg"].isna() & live["time_s"].isna()]
    warnings = []
    for (path, _), profile_rows in unnamed.groupby(["path", "frequency_hz"]):
        steps_m = np.diff(profile_rows["distance_m"])
        backward = np.flatnonzero(steps_m < 0)
        mostly_outward = 0 < len(backward) <= len(steps_m) / 3
        if mostly_outward and (steps_m[backward] < -np.ptp(profile_rows["distance_m"]) / 2).all():
            row = profile_rows.iloc[backward[0] + 1]
            warnings.append(
                f"{row['file']}, row {row['row']}: the distances start again, and all are taken as one path, {path!r}; "
                "if they are separate walks, name the column that tells them apart with `columns`, as `path`"
            )
    return warnings


def _second_levels(live: pd.DataFrame) -> list[str]:
    """A warning for each profile that runs outward twice at two levels, as under a day and a night pattern."""
    distance_m, field_db, height_m = live[["distance_m", "field_dbuv_m", "height_m"]].to_numpy().T
    warnings = []
    for members in live.groupby(["path", "frequency_hz"]).indices.values():
        first, *later = np.split(members, np.flatnonzero(np.diff(distance_m[members]) < 0) + 1)
        if not later or len(first) < _LEAST_REPEATS or np.ptp(height_m[members]) > 0:
            continue
        repeats = later[0][distance_m[later[0]] <= distance_m[first[-1]]]
        repeats = repeats[distance_m[repeats] >= distance_m[first[0]]]
        if len(repeats) < max(_LEAST_REPEATS, len(later[0]) / 2):
            continue
        gaps_db = field_db[repeats] - np.interp(np.log(distance_m[repeats]), np.log(distance_m[first]), field_db[first])
        gap_db = gaps_db.mean()
        if abs(gap_db) > max(_LEAST_GAP_DB, _GAP_ERRORS * gaps_db.std(ddof=1) / np.sqrt(len(gaps_db))):
            row = live.iloc[later[0][0]]
            warnings.append(
                f"{row['file']}, row {row['row']}: path {row['path']!r} starts again, {abs(gap_db):.1f} dB "
                f"{'higher' if gap_db > 0 else 'lower'}; if that is another station, power or pattern, give it a path "
                "name of its own"
            )
    return warnings


def _spellings(rows: pd.DataFrame) -> list[str]:
    """A warning for each set of path names that differ only in case, spaces or a final stop."""
    spellings = defaultdict(list)
    for name in rows["path"].unique():
        folded = unicodedata.normalize("NFKC", name).casefold()
        bare_name = "".join(folded.split()).rstrip(".,")
        spellings[bare_name].append(repr(name))
    return [
        f"the paths {' and '.join(names)} are spelt all but alike, and are fitted apart; are they one?"
        for names in spellings.values()
        if len(names) > 1
    ]


def _formulas(rows: pd.DataFrame) -> list[str]:
    warnings = []
    for column in ("path", "transmitter", "file", "layer", "station", "line"):
        warnings += formula_warnings(column, rows[column].unique())
    return warnings


def formula_warnings(noun: str, names: Iterable[str]) -> list[str]:
    """A warning for each name that a spreadsheet would run as a formula. `noun` says what the names are of."""
    return [
        f"the {noun} {name[:60]!r} would run as a formula if a spreadsheet opened the CSV results; open tables.xlsx, "
        "where it stays text"
        for name in names
        if _FORMULA.match(name)
    ]
