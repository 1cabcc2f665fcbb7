"""Any file of timed positions: GPX, KML, NMEA, or a table such as a drone's flight log."""

from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np

from surfimp.campaign.loading import DataFile, is_nmea, is_track
from surfimp.campaign.schema import FileSpec
from surfimp.errors import InputError
from surfimp.readers.formats import read_sheets
from surfimp.readers.formats.tracks import TrackFile, read_track
from surfimp.readers.positions.coordinates import stated_positions
from surfimp.readers.tables.table import Table
from surfimp.readers.tables.times import times_s

HEIGHT_ROLES = ("rx_height", "takeoff_height", "altitude")
"""The plainest first."""


class Tracks:
    """The tracks that go with one file. Each is read when it is first needed."""

    def __init__(self, file: DataFile) -> None:
        self._file, self._read = file, cache(read_any_track)

    def of_receiver(self) -> list[TrackFile]:
        return [self._read(path) for path in self._file.tracks]

    def of_transmitter(self, name: str) -> list[TrackFile]:
        return [self._read(path) for path in self._file.tx_tracks.get(name, ())]


def is_track_table(table: Table) -> bool:
    return not table.kind and {"time", "latitude", "longitude"} <= table.roles and "field_" not in table.hint()


def read_any_track(path: Path) -> TrackFile:
    with path.open("rb") as stream:
        head = stream.read(64).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if is_track(path) or is_nmea(path) or head.startswith(b"<"):
        return read_track(path)
    source, result = FileSpec(file=path.name), TrackFile(path.name)
    for sheet in read_sheets(DataFile("", path, path.name, source, ())):
        for table in (Table(sheet, cells, source) for cells in sheet.tables):
            if table.find("time") is not None and table.find("latitude") is not None:
                _add(table, result)
    if not result.tracks:
        raise InputError(f"{path.name}, row 1: a track needs columns of time, latitude and longitude, with rows")
    return result


def _add(table: Table, result: TrackFile) -> None:
    """Times with no zone are taken as UTC, as in any other track."""
    placed, times = stated_positions(table, needed=True), times_s(table, np.empty(0))
    assert placed is not None
    role, altitude_m = next((own for own in HEIGHT_ROLES if own in table.roles), ""), np.full(len(table.rows), np.nan)
    # A walker's altitude must not stop a run.
    with table.optional() if role == "altitude" else nullcontext():
        altitude_m = table.lengths_m(table.require(role, "")) if role else altitude_m
    fixes = np.c_[times.seconds, placed.latitude, placed.longitude, altitude_m]
    sound = np.isfinite(fixes[:, :3]).all(axis=1) & (table.reasons == "")
    result.add(fixes[sound].tolist())
    result.dated, result.zero = times.dated, role * (role != "altitude")
    result.remark = f"{(~sound).sum()} of its {len(sound)} rows have no time or no position" * bool((~sound).any())
