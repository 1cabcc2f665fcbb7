"""A campaign's files as one clean table, in which every input row has its fate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import campaign_warnings
from surfimp.campaign.loading import LoadedCampaign
from surfimp.errors import InputError
from surfimp.readers.rows.file_rows import SheetRead, read_file
from surfimp.readers.rows.snow import snow_layers
from surfimp.readers.survey.doubts import doubts, skip_astray
from surfimp.readers.survey.frequencies import settle_frequencies
from surfimp.readers.survey.gear import mark_base_stations
from surfimp.readers.survey.live import live_readings
from surfimp.readers.survey.motion import settle_motion
from surfimp.readers.survey.naming import name_paths
from surfimp.wording import rows_text

_TEXT = (
    "file",
    "kind",
    "path",
    "transmitter",
    "receiver",
    "antenna",
    "layer",
    "reason",
    "line",
    "station",
    "polarisation",
    "stated_path",
    "header_rows",
    "note_rows",
)
# Needed only until every row has its path.
_NAMING, _FLAGS = ("origin", "part", "title"), ("stated_azimuth", "named_site", "named_line", "whole_path")
_OF_MOTION = ("by_position", "mast_logged", "beacon")
_NUMBERS = [
    "row",
    "frequency_hz",
    "distance_m",
    "azimuth_deg",
    "latitude",
    "longitude",
    "field_dbuv_m",
    "sd_db",
    "time_s",
    "phase_deg",
    "height_m",
    "heading_deg",
    "mast_latitude",
    "mast_longitude",
    "mast_height_m",
    "relative",
    "noise_floor_dbuv_m",
    "delta_re",
    "delta_im",
    "relative_sd",
    "phase_sd_deg",
    "thickness_m",
    "thickness_sd_m",
]


@dataclass(frozen=True)
class TableSummary:
    """How one table was read. `rows` is the range of its rows in the survey."""

    columns: list[tuple[str, str]]
    notes: list[str]
    rows: slice


@dataclass(frozen=True)
class SheetSummary:
    name: str
    kind: str
    form: str
    tables: list[TableSummary]
    header_rows: list[int]
    note_rows: list[int]
    passed: dict[int, str]


@dataclass(frozen=True)
class Survey:
    """`rows` has the columns of _TEXT, _NUMBERS and _OF_MOTION, and `fate`: `used` or `skipped`."""

    rows: pd.DataFrame
    sheets: list[SheetSummary]
    notes: list[str]
    warnings: list[str]
    frame: list[str]
    """What must be said with any position, if the ice drifts."""


def read_survey(campaign: LoadedCampaign) -> Survey:
    """Read every file that the campaign names. Bad input raises InputError."""
    frames: list[pd.DataFrame] = []
    sheets, warnings, count = [], [], 0
    files = campaign.data_files()
    walked = {file.name for file in files if file.kind == "measurement"}
    for file in files:
        for result in read_file(file, campaign.spec):
            if file.name not in walked and any(table.kind == "measurement" for table, _ in result.tables):
                warnings.append(f"{file.name} has field strengths, which are not used; list it under `measurements`")
            sheets.append(_summary(result, count))
            count += sum(len(frame) for _, frame in result.tables)
            frames += [frame for _, frame in result.tables]
            warnings += [warning for table, _ in result.tables for warning in table.warnings]
        result.tables.clear()
    predicting = not campaign.spec.measurements and not campaign.spec.soundings
    if not frames and not predicting:
        campaign.refuse(("measurements",), "names no table of readings")
    frames += _other_rows(sheets, frames)
    rows = pd.concat(frames or [pd.DataFrame({"row": []})], ignore_index=True)
    del frames
    rows = pd.DataFrame(
        {name: _text(rows, name) for name in (*_TEXT, *_NAMING)}
        | {name: rows[name].astype(int if name == "row" else float) if name in rows else np.nan for name in _NUMBERS}
        | {name: rows[name].eq(True) if name in rows else False for name in (*_FLAGS, *_OF_MOTION)},
        copy=False,
    )
    rows["unnamed"] = rows["path"] == ""
    notes = settle_frequencies(rows)
    motion = settle_motion(rows, campaign)
    name_paths(rows, several_transmitters=len(campaign.spec.transmitters) > 1)
    skip_astray(rows)
    _skip_copies(rows)
    _check_profiles(rows)
    rows["fate"] = pd.Series("skipped", rows.index, dtype=object).mask(rows["reason"] == "", "used")
    _note_repeats(rows)
    mark_base_stations(rows)
    _check_paths(rows, campaign)
    warnings = [*dict.fromkeys(warnings), *motion.warnings, *doubts(rows), *campaign_warnings(campaign.spec)]
    return Survey(rows.drop(columns=[*_NAMING, *_FLAGS, "unnamed"]), sheets, notes, warnings, motion.notes)


def _text(rows: pd.DataFrame, name: str) -> pd.Series:
    return rows[name].astype(object).fillna("") if name in rows else pd.Series("", rows.index, dtype=object)


def _summary(result: SheetRead, start: int) -> SheetSummary:
    sheet, tables = result.sheet, []
    for table, frame in result.tables:
        columns = [(header, table.read_as.get(index, "not used")) for index, header in enumerate(table.cells.header)]
        notes = [*sheet.remarks, *dict.fromkeys(table.notes), *["no rows under the header"] * (not len(frame))]
        notes += (
            [f"cells to the right of the header are not read: {rows_text(table.cells.beside)}"]
            if table.cells.beside
            else []
        )
        tables.append(TableSummary(columns, notes, slice(start, start := start + len(frame))))
    return SheetSummary(
        sheet.name, result.kind, sheet.form, tables, result.header_rows, sorted(sheet.notes), sheet.passed
    )


def _other_rows(sheets: list[SheetSummary], frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """The rows that were passed over, once each. A file may be listed twice, and what one entry reads is not lost."""
    others = []
    for name in dict.fromkeys(sheet.name for sheet in sheets if sheet.passed):
        own = [sheet for sheet in sheets if sheet.name == name]
        taken = {row for sheet in own for row in (*sheet.header_rows, *sheet.note_rows)}
        for frame in frames if len(own) > 1 else ():
            taken.update(frame["row"] if len(frame) and frame["file"].iloc[0] == name else ())
        for sheet in own:
            for row in taken & sheet.passed.keys():
                del sheet.passed[row]
            taken |= sheet.passed.keys()
            passed = sorted(sheet.passed.items())
            others += [pd.DataFrame(passed, columns=["row", "reason"]).assign(file=name, kind="other")] * bool(passed)
    return others


def _skip_copies(rows: pd.DataFrame) -> None:
    """A reading entered twice is no more evidence than one."""
    live = live_readings(
        rows, "path", "transmitter", "frequency_hz", "distance_m", "height_m", "field_dbuv_m", "time_s"
    )
    rows.loc[live.index[live.duplicated()], "reason"] = "repeats the position and value of an earlier row"


def _note_repeats(rows: pd.DataFrame) -> None:
    place = ["path", "frequency_hz", "distance_m", "height_m"]
    live = live_readings(rows, *place, "time_s")
    repeated = live.duplicated(place, keep=False) & live["time_s"].isna()
    rows.loc[live.index[repeated], "reason"] = "repeated position: merged with the other readings there"


def _check_profiles(rows: pd.DataFrame) -> None:
    """A profile has one level and one mast."""
    causes = {"transmitter": "transmitter", "antenna": "antenna", "relative": "kind of level"}
    causes |= {"beacon": "end that moves", "mast_height_m": "height of the mast"}
    live = live_readings(rows, "file", "row", "path", "frequency_hz", *causes)
    profiles = live.groupby(["path", "frequency_hz"], sort=False)
    for column, cause in causes.items():
        differing = live[live[column] != profiles[column].transform("first")]
        if len(differing):
            row = differing.iloc[0]
            raise InputError(
                f"{row['file']}, row {row['row']}: path {row['path']!r} at {row['frequency_hz'] / 1e3:g} kHz already "
                f"has readings with another {cause}; give these a path name of their own"
            )


def _check_paths(rows: pd.DataFrame, campaign: LoadedCampaign) -> None:
    data = rows.loc[
        rows["kind"].isin(["measurement", "sounding"]),
        ["file", "row", "path", "line", "receiver", "latitude", "fate", "reason"],
    ]
    if not (data["fate"] == "used").any() and (campaign.spec.measurements or campaign.spec.soundings):
        if len(data):
            row = data.iloc[0]
            raise InputError(f"{row['file']}, row {row['row']}: {row['reason']}, and no other row is usable either")
        names = ", ".join(file.name for file in campaign.data_files())
        raise InputError(f"{names}: no rows under the header")
    for index, meter in enumerate(campaign.spec.receivers):
        if not (data["receiver"] == meter.id).any():
            campaign.refuse(("receivers", index, "id"), "no row names this receiver; set `receiver` for its files")
    names_used = set(data["path"].unique())
    for name in campaign.spec.paths:
        if name not in names_used and not (data["line"] == name).any():
            campaign.refuse(("paths", name), "no file has a path of this name")
    holes = (rows["kind"] == "drill_hole") & (rows["fate"] == "used")
    stray = holes & ~rows["path"].isin(names_used)
    snow = stray & rows["layer"].isin(snow_layers(campaign.spec)) & rows["latitude"].notna()
    if data["latitude"].notna().any():
        rows.loc[snow, "reason"] = "snow depth by position: used for the paths nearest to it"
        stray &= ~snow
    rows.loc[stray, "reason"] = "on no surveyed path: used for the map only"
    unused = stray & (rows["latitude"].isna() | (not campaign.spec.map.enabled))
    rows.loc[unused, ["fate", "reason"]] = ["skipped", "on no surveyed path, and on no map"]
