"""A campaign's files as one clean table, in which every input row has its fate."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import campaign_warnings, infer_roles
from surfimp.campaign.loading import DataFile, LoadedCampaign
from surfimp.campaign.schema import Campaign
from surfimp.errors import InputError
from surfimp.inferences import Inference, collecting
from surfimp.readers.positions.clocks import JOIN_COLUMNS
from surfimp.readers.rows.file_rows import SheetRead, read_file
from surfimp.readers.rows.snow import snow_layers
from surfimp.readers.survey.bearings import labelled_bearings_deg, place_by_bearings
from surfimp.readers.survey.dating import Period, divide_into_surveys, of_every_survey, survey_warning
from surfimp.readers.survey.doubts import doubts, skip_astray
from surfimp.readers.survey.frequencies import settle_frequencies
from surfimp.readers.survey.gear import mark_base_stations
from surfimp.readers.survey.live import live_readings
from surfimp.readers.survey.motion import settle_motion
from surfimp.readers.survey.naming import name_paths
from surfimp.wording import rows_text

_TEXT = (
    "survey",
    "file",
    "kind",
    "path",
    "transmitter",
    "receiver",
    "antenna",
    "field_unit",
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
_NAMING_TEXT = ("origin", "part", "title", "doubtful_date", "radial_label")
_NAMING_FLAGS = ("stated_azimuth", "named_site", "named_line", "whole_path")

_MOTION_FLAGS = ("by_position", "mast_logged", "beacon")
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
    "date_s",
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
    """How one sheet was read. `passed` has the reason for each row that was passed over, by its number."""

    name: str
    kind: str
    form: str
    tables: list[TableSummary]
    header_rows: list[int]
    note_rows: list[int]
    passed: dict[int, str]


class Survey(NamedTuple):
    """The rows of one survey, and what settling them showed."""

    period: Period
    rows: pd.DataFrame
    """The columns of _TEXT, _NUMBERS and _MOTION_FLAGS; `fate`, which is `used` or `skipped`; and `bearing_deg`, which
    is the azimuth, or else the one that the radial's name gives. The index counts from 0."""
    positions: pd.Index
    """Where those rows stand among the whole campaign's."""
    warnings: list[str]
    drift_notes: list[str]
    """If the ice drifts, a note of the time for which the positions hold."""


@dataclass(frozen=True)
class FieldData:
    """All of a campaign's rows, by survey from the earliest on, and an account of how they were read."""

    surveys: list[Survey]
    sheets: list[SheetSummary]
    warnings: list[str]
    inferences: list[Inference]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Every survey's rows, in the order in which they were read."""
        if len(self.surveys) == 1:
            return self.surveys[0].rows
        return pd.concat([survey.rows.set_axis(survey.positions) for survey in self.surveys]).sort_index()


def read_field_data(campaign: LoadedCampaign) -> FieldData:
    """Read every file that the campaign names, and settle each survey's rows alone. Bad input raises InputError."""
    with collecting() as inferences:
        files = campaign.data_files()
        if not files and (campaign.spec.measurements or campaign.spec.soundings):
            campaign.refuse(("measurements",), "names no table of readings")
        rows, sheets, warnings = read_rows(files, campaign.spec)
        infer_roles(campaign)
        periods, dating_warnings = divide_into_surveys(rows, campaign)
    surveys = []
    survey_inferences = {}
    for period in periods:
        with collecting() as survey_inferences[period.name]:
            surveys.append(_settled(rows, period, periods, campaign))
    _check_paths(surveys, campaign)
    warnings += dating_warnings
    warnings += of_every_survey({survey.period.name: survey.warnings for survey in surveys}, survey_warning)
    warnings += campaign_warnings(campaign.spec)
    return FieldData(surveys, sheets, warnings, inferences + of_every_survey(survey_inferences, Inference.of_survey))


def read_rows(files: list[DataFile], campaign: Campaign) -> tuple[pd.DataFrame, list[SheetSummary], list[str]]:
    """Every file's rows in one table, a summary of each sheet, and the warnings that reading them gave."""
    frames, sheets, warnings = _read_files(files, campaign)
    frames += _passed_rows(sheets, frames)
    rows = pd.concat(frames or [pd.DataFrame({"row": []})], ignore_index=True)
    del frames  # A long log must not be held twice.
    return _with_every_column(rows), sheets, list(dict.fromkeys(warnings))


def _settled(every_row: pd.DataFrame, period: Period, periods: list[Period], campaign: LoadedCampaign) -> Survey:
    """One survey's rows, each with its frequency, mast, path and fate."""
    rows, positions = every_row, every_row.index
    if len(periods) > 1:
        positions = positions[every_row["survey"] == period.name]
        rows = every_row.loc[positions].reset_index(drop=True)
    rows["unnamed"] = rows["path"] == ""
    settle_frequencies(rows, campaign.spec)
    motion = settle_motion(rows, _with_map_time_of(period, periods, campaign))
    name_paths(rows, several_transmitters=len(campaign.spec.transmitters) > 1)
    rows["bearing_deg"] = labelled_bearings_deg(rows)
    place_by_bearings(rows)
    skip_astray(rows)
    _skip_copies(rows)
    _check_profiles(rows)
    rows["fate"] = pd.Series("skipped", rows.index, dtype=object).mask(rows["reason"] == "", "used")
    _note_repeats(rows)
    mark_base_stations(rows, campaign.spec)
    _settle_holes_on_no_path(rows, _surveyed(rows), campaign)
    warnings = [*motion.warnings, *doubts(rows)]
    rows = rows.drop(columns=[*_NAMING_TEXT, *_NAMING_FLAGS, "unnamed", "date_s"])
    return Survey(period, rows, positions, warnings, motion.notes)


def _with_map_time_of(period: Period, periods: list[Period], campaign: LoadedCampaign) -> LoadedCampaign:
    """The campaign as it holds for one survey. A floe's `map.time` is for the survey nearest to it, and no other."""
    settings = campaign.spec.map
    if settings.time is None:
        return campaign
    time_s = settings.time.replace(tzinfo=settings.time.tzinfo or datetime.UTC).timestamp()
    if period == min(periods, key=lambda other: float(other.days_from(time_s))):
        return campaign
    return replace(campaign, spec=campaign.spec.model_copy(update={"map": settings.model_copy(update={"time": None})}))


def _read_files(files: list[DataFile], campaign: Campaign) -> tuple[list[pd.DataFrame], list[SheetSummary], list[str]]:
    """The rows of each table, a summary of each sheet, and the warnings that reading them gave."""
    frames, sheets, warnings = [], [], []
    row_count = 0
    measurement_files = {file.name for file in files if file.kind in ("measurement", "point")}
    for file in files:
        for sheet_read in read_file(file, campaign):
            has_fields = any(table.kind == "measurement" for table, _ in sheet_read.tables)
            if has_fields and file.name not in measurement_files:
                warnings.append(f"{file.name} has field strengths, which are not used; list it under `measurements`")
            sheets.append(_summary(sheet_read, row_count))
            row_count += sum(len(frame) for _, frame in sheet_read.tables)
            frames += [frame for _, frame in sheet_read.tables]
            warnings += chain.from_iterable(table.warnings for table, _ in sheet_read.tables)
        # The tables need not stay in memory while the next file is read.
        sheet_read.tables.clear()
    return frames, sheets, warnings


def _with_every_column(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with each column in its own type. A column that no file has is "", NaN or False."""
    columns: dict[str, Any] = {name: _text_column(rows, name) for name in (*_TEXT, *_NAMING_TEXT)}
    for name in _NUMBERS:
        dtype = int if name == "row" else float
        columns[name] = rows[name].astype(dtype) if name in rows else np.nan
    for name in (*_NAMING_FLAGS, *_MOTION_FLAGS):
        columns[name] = rows[name].eq(True) if name in rows else False
    columns |= {name: rows[name] for name in JOIN_COLUMNS if name in rows}
    return pd.DataFrame(columns, copy=False)


def _text_column(rows: pd.DataFrame, name: str) -> pd.Series:
    return rows[name].astype(object).fillna("") if name in rows else pd.Series("", rows.index, dtype=object)


def _summary(sheet_read: SheetRead, start: int) -> SheetSummary:
    """How a sheet was read. `start` is the position of its first row in the survey."""
    sheet = sheet_read.sheet
    tables = []
    for table, frame in sheet_read.tables:
        columns = [(header, table.read_as.get(index, "not used")) for index, header in enumerate(table.cells.header)]
        notes = [*sheet.remarks, *dict.fromkeys(table.notes)]
        if not len(frame):
            notes.append("no rows under the header")
        if table.cells.beside:
            notes.append(f"cells to the right of the header are not read: {rows_text(table.cells.beside)}")
        tables.append(TableSummary(columns, notes, slice(start, start + len(frame))))
        start += len(frame)
    return SheetSummary(
        sheet.name, sheet_read.kind, sheet.form, tables, sheet_read.header_rows, sorted(sheet.notes), sheet.passed
    )


def _passed_rows(sheets: list[SheetSummary], frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """The rows that were passed over, once each, as rows of the kind `other`.

    A file may be listed twice. A row that either listing reads is then taken out of both sheets' `passed`.
    """
    passed_frames = []
    for name in dict.fromkeys(sheet.name for sheet in sheets if sheet.passed):
        listings = [sheet for sheet in sheets if sheet.name == name]
        accounted_for: set[int] = set()
        for sheet in listings:
            accounted_for.update(sheet.header_rows, sheet.note_rows)
        if len(listings) > 1:
            for frame in frames:
                if len(frame) and frame["file"].iloc[0] == name:
                    accounted_for.update(frame["row"])
        for sheet in listings:
            for row in accounted_for & sheet.passed.keys():
                del sheet.passed[row]
            accounted_for |= sheet.passed.keys()
            if sheet.passed:
                passed = pd.DataFrame(sorted(sheet.passed.items()), columns=["row", "reason"])
                passed_frames.append(passed.assign(file=name, kind="other"))
    return passed_frames


def _skip_copies(rows: pd.DataFrame) -> None:
    """Skip exact copies of a reading, since one that is entered twice is no more evidence than one."""
    live = live_readings(
        rows, "path", "transmitter", "frequency_hz", "distance_m", "height_m", "field_dbuv_m", "time_s"
    )
    rows.loc[live.index[live.duplicated()], "reason"] = "repeats the position and value of an earlier row"


def _note_repeats(rows: pd.DataFrame) -> None:
    """Note the readings with no time that share a position, which the fits merge."""
    place = ["path", "frequency_hz", "distance_m", "height_m"]
    live = live_readings(rows, *place, "time_s")
    repeated = live.duplicated(place, keep=False) & live["time_s"].isna()
    rows.loc[live.index[repeated], "reason"] = "repeated position: merged with the other readings there"


def _check_profiles(rows: pd.DataFrame) -> None:
    """Refuse a profile whose readings do not all have the same level and the same mast."""
    nouns = {
        "transmitter": "transmitter",
        "antenna": "antenna",
        "relative": "kind of level",
        "beacon": "end that moves",
        "mast_height_m": "height of the mast",
    }
    live = live_readings(rows, "file", "row", "path", "frequency_hz", *nouns)
    profiles = live.groupby(["path", "frequency_hz"], sort=False)
    for column, noun in nouns.items():
        differing = live[live[column] != profiles[column].transform("first")]
        if len(differing):
            row = differing.iloc[0]
            raise InputError(
                f"{row['file']}, row {row['row']}: path {row['path']!r} at {row['frequency_hz'] / 1e3:g} kHz already "
                f"has readings with another {noun}; give these a path name of their own"
            )


def _surveyed(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of readings and soundings, with the columns that are checked against the campaign."""
    columns = ["file", "row", "path", "line", "receiver", "latitude", "fate", "reason"]
    return rows.loc[rows["kind"].isin(["measurement", "sounding"]), columns]


def _check_paths(surveys: list[Survey], campaign: LoadedCampaign) -> None:
    """Check the readings and soundings of all the surveys against the campaign."""
    surveyed = pd.concat([_surveyed(survey.rows) for survey in surveys], ignore_index=True)
    _refuse_if_none_usable(surveyed, campaign)
    _refuse_unused_settings(surveyed, campaign)


def _refuse_if_none_usable(surveyed: pd.DataFrame, campaign: LoadedCampaign) -> None:
    if not (surveyed["fate"] == "used").any() and (campaign.spec.measurements or campaign.spec.soundings):
        if len(surveyed):
            row = surveyed.iloc[0]
            raise InputError(f"{row['file']}, row {row['row']}: {row['reason']}, and no other row is usable either")
        names = ", ".join(file.name for file in campaign.data_files())
        raise InputError(f"{names}: no rows under the header")


def _refuse_unused_settings(surveyed: pd.DataFrame, campaign: LoadedCampaign) -> None:
    """Refuse settings for a receiver or a path that no row names, which is likely a misspelling."""
    for index, meter in enumerate(campaign.spec.receivers):
        if not (surveyed["receiver"] == meter.id).any():
            campaign.not_found(("receivers", index, "id"), "no row names this receiver; set `receiver` for its files")
    path_names = set(surveyed["path"].unique())
    for name in campaign.spec.paths:
        if name not in path_names and not (surveyed["line"] == name).any():
            campaign.not_found(("paths", name), "no file has a path of this name")


def _settle_holes_on_no_path(rows: pd.DataFrame, surveyed: pd.DataFrame, campaign: LoadedCampaign) -> None:
    """Give such holes their use: snow depths serve the nearest paths, and the rest serve the map or are skipped."""
    holes = (rows["kind"] == "drill_hole") & (rows["fate"] == "used")
    on_no_path = holes & ~rows["path"].isin(set(surveyed["path"].unique()))
    snow_depths = on_no_path & rows["layer"].isin(snow_layers(campaign.spec)) & rows["latitude"].notna()
    if surveyed["latitude"].notna().any():
        rows.loc[snow_depths, "reason"] = "snow depth by position: used for the paths nearest to it"
        on_no_path &= ~snow_depths
    rows.loc[on_no_path, "reason"] = "on no surveyed path: used for the map only"
    unused = on_no_path & (rows["latitude"].isna() | (not campaign.spec.map.enabled))
    rows.loc[unused, ["fate", "reason"]] = ["skipped", "on no surveyed path, and on no map"]
