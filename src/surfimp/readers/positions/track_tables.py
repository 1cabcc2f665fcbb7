"""A table of timed positions as a track, read under the track's own settings and those of its dialect."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from surfimp.campaign.file_specs import FileSpec, TrackSpec
from surfimp.campaign.loading import DataFile, TrackSource
from surfimp.errors import InputError
from surfimp.inferences import collecting, infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.formats import read_sheets
from surfimp.readers.formats.tracks import AltitudeBasis, TrackFile
from surfimp.readers.positions.coordinates import stated_positions
from surfimp.readers.positions.dialects import DIALECTS, Dialect, dialect_of
from surfimp.readers.tables.cells import Cells, Sheet
from surfimp.readers.tables.columns import mapped_columns, mapping_text
from surfimp.readers.tables.table import Table, check_mapping
from surfimp.readers.tables.times import NoClockError, times_s
from surfimp.readers.text.headers import Meaning, squash

HEIGHT_ROLES = ("rx_height", "takeoff_height", "altitude")
"""The roles of columns that give a height, in order of preference."""
_PLACE_ROLES = {"latitude", "latitude_and_longitude", "easting"}
_NO_DIALECT = Dialect("", (), {})


def track_setting(spec: TrackSpec, **added: str) -> str:
    """The `track` setting with these settings added, in backticks, ready to paste. Each value is YAML."""
    stated = {key: json.dumps(value, ensure_ascii=False) for key, value in spec.stated().items()}
    settings = ", ".join(f"{key}: {value}" for key, value in (stated | added).items())
    return "`track: {" + settings.replace("`", "\\u0060") + "}`"


def _about_track(message: str, spec: TrackSpec) -> str:
    """A message about a field file, with each setting that it offers put inside `track`."""
    keys = "|".join(TrackSpec.model_fields)
    nested, count = re.subn(f"`({keys}): ([^`]+)`", lambda offer: track_setting(spec, **{offer[1]: offer[2]}), message)
    if not count and (named := re.search(f"`({keys})`", message)):
        nested += f"; a track's settings go beside its name, as in {track_setting(spec, **{named[1]: '…'})}"
    return nested.replace("for this file", "for this track")


@contextmanager
def _advising(spec: TrackSpec) -> Iterator[None]:
    """Within this block, refusals and inferences offer the track's own settings, and not its log's."""

    try:
        with collecting() as inferences:
            yield
    except InputError as error:
        raise InputError(_about_track(str(error), spec)) from None
    for topic, subject, conclusion, evidence, override in inferences:
        infer(topic, subject, conclusion=conclusion, evidence=evidence, override=_about_track(override, spec))


def track_tables(track: TrackSource) -> list[Table]:
    """The file's tables, each with the columns that its dialect names."""
    source = FileSpec(**track.spec.stated() | {"file": track.path.name[-200:]})
    # A header is found by its known words, which are those of `columns` too.
    marks = chain.from_iterable(dialect.marks for dialect in DIALECTS)
    with_marks = source.model_copy(update={"columns": {mark: mark for mark in marks} | source.columns})
    tables = []
    with _advising(track.spec):
        for sheet in read_sheets(DataFile("", track.path, track.path.name, with_marks, ())):
            tables += [_table_in_dialect(sheet, cells, source) for cells in sheet.tables]
    return tables


def _table_in_dialect(sheet: Sheet, cells: Cells, source: FileSpec) -> Table:
    dialect = dialect_of(cells) or _NO_DIALECT
    day_first = dialect.day_first if source.day_first is None else source.day_first
    settings = {"day_first": day_first, "missing": [*source.missing, *dialect.missing]}
    table = Table(sheet, cells, source.model_copy(update=settings))
    for column, header in enumerate(cells.header):
        if header in dialect.misleading and column not in _mapped(table, source.columns):
            table.meanings.pop(column, None)
    given = _dialect_meanings(table, dialect)
    roles = {sense.role for sense in given.values()}
    table.meanings = {column: sense for column, sense in table.meanings.items() if sense.role not in roles} | given
    return table


def _mapped(table: Table, columns: Mapping[str, str]) -> dict[int, Meaning]:
    return dict(mapped_columns(table.cells.header, FileSpec(file="table", columns=dict(columns))).values())


def _dialect_meanings(table: Table, dialect: Dialect) -> dict[int, Meaning]:
    """What the dialect says of the columns, where the track's own `columns` does not say otherwise."""
    stated = _mapped(table, table.source.columns)
    stated_roles = {sense.role for sense in stated.values()}
    meanings = {}
    for column, sense in _mapped(table, dialect.columns).items():
        overruled = column in stated or sense.role in stated_roles
        # To name a column without its unit is not to deny the unit.
        if overruled and stated.get(column) != Meaning(sense.role):
            continue
        by_header = table.meanings.get(column, sense)
        meanings[column] = by_header if by_header.role == sense.role and not sense.unit else sense
    return meanings


def holds_track(table: Table) -> bool:
    return "time" in table.roles and bool(table.roles & _PLACE_ROLES)


def read_table_track(track: TrackSource) -> TrackFile:
    """Each table of timed positions in the file gives a track."""
    name = track.path.name
    track_file = TrackFile(name, track.spec)
    tables = track_tables(track)
    with _advising(track.spec):
        if not tables:
            raise InputError(
                f"{name}, row 1: a track needs a header with time, latitude and longitude, and rows under it; with "
                "other names or none, number the columns, as in `columns: {time: 1, latitude: 2, longitude: 3}`"
            )
        check_mapping(tables, tables[0].source)
        fullest = max(tables, key=lambda table: len(table.rows))
        for table in list(filter(holds_track, tables)) or [fullest]:
            _add_track(table, track_file)
    if not track_file.tracks:
        rows = track_file.remark or "it has no rows"
        raise InputError(f"{name}, row 1: a track needs rows with a time and a position, but {rows}")
    return track_file


def _add_track(table: Table, track_file: TrackFile) -> None:
    dialect = dialect_of(table.cells) or _NO_DIALECT
    _refuse_missing_columns(table, dialect)
    _skip_bad_fixes(table, dialect)
    positions = stated_positions(table, needed=True)
    assert positions is not None
    try:
        times = times_s(table, np.empty(0))
    except NoClockError as error:
        raise InputError(f"{error}; {dialect.no_clock or 'name a column of dates and times with `columns`'}") from None
    altitude_m, basis = _altitudes_m(table, dialect, track_file.spec)
    basis = replace(basis, zoned=times.zoned, local=times.local)
    fixes = np.c_[times.seconds, positions.latitude, positions.longitude, altitude_m]
    fixes[table.reasons != ""] = np.nan
    # One file may hold several buoys, whose fixes must not be interleaved.
    carriers = table.text(table.find("transmitter"))
    for carrier in pd.unique(carriers):
        track_file.add(fixes[carriers == carrier], basis)
    track_file.dated &= times.dated
    if positions.mix_ups:
        track_file.swap_remedy = _about_track(positions.mix_ups[0].remedy, track_file.spec)
    track_file.warnings += [_about_track(warning, track_file.spec) for warning in table.warnings]
    if dialect.name:
        _record_dialect(table, dialect)


def _refuse_missing_columns(table: Table, dialect: Dialect) -> None:
    if holds_track(table):
        return
    if "time" not in table.roles and dialect.no_clock:
        table.refuse_header(f"the table has no dates and times; {dialect.no_clock}")
    missing = [] if "time" in table.roles else ["time"]
    if not table.roles & _PLACE_ROLES:
        missing += ["latitude", "longitude"]
    example = mapping_text(table.source, {role: f"its {role}" for role in missing})
    table.refuse_header(
        f"a track needs columns of time, latitude and longitude, and no {' or '.join(missing)} is known among "
        f"{', '.join(table.cells.header[:30])}; give the headers, as in {example}"
    )


def _skip_bad_fixes(table: Table, dialect: Dialect) -> None:
    limits = {squash(header): bounds for header, bounds in dialect.good.items()}
    for header, cells in zip(table.cells.header, table.cells.columns, strict=True):
        if squash(header) in limits:
            least, most = limits[squash(header)]
            values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy()
            table.skip((values < least) | (values > most), "no fix")


def _altitudes_m(table: Table, dialect: Dialect, spec: TrackSpec) -> tuple[FloatArray, AltitudeBasis]:
    """The table's best column of heights, and what it counts from. One that `columns` names comes first."""
    stated_roles = {sense.role for sense in _mapped(table, table.source.columns).values()} & set(HEIGHT_ROLES)
    role = next((role for role in HEIGHT_ROLES if role in (stated_roles or table.roles)), "")
    altitude_m = np.full(len(table.rows), np.nan)
    if not role:
        example = mapping_text(table.source, {"altitude_m": "its header"})
        fault = f"{table.name} has no column of altitudes that is known; name it, as in {example}"
        return altitude_m, AltitudeBasis(fault=_about_track(fault, spec))
    if role != "altitude":
        return table.lengths_m(table.require(role, "")), AltitudeBasis(zero=role)
    try:
        column = table.require(role, "")
        altitude_m = table.numbers(column)
        return table.lengths_m(column), AltitudeBasis(from_sea=dialect.from_sea and not stated_roles)
    except InputError as error:
        # A bare altitude may be a walker's, and stops a run only if it is asked for.
        return altitude_m, AltitudeBasis(fault=_about_track(str(error), spec))


def _record_dialect(table: Table, dialect: Dialect) -> None:
    """Record how the dialect's columns were read, in the words of the `columns` setting that would change it."""
    headers_read = {squash(table.cells.header[column]) for column in table.read_as}
    given = {name: header for name, header in dialect.columns.items() if squash(header) in headers_read}
    given = {name: header for name, header in given.items() if header not in table.source.columns.values()}
    if not given:
        return
    conclusion = f"it is read as {dialect.name}"
    override = f"other names or units in {mapping_text(table.source, given)}"
    if dialect.day_first is False and table.source.day_first is False:
        conclusion += ", with the month before the day"
        override += ", or `day_first: true`"
    evidence = f"it has the columns {', '.join(dialect.marks)}"
    infer("dialect", table.name, conclusion=conclusion, evidence=evidence, override=override)
