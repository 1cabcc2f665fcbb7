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
"""The roles of columns that give a height, in order of preference."""


class Tracks:
    """The tracks that go with one file. Each is read when it is first needed."""

    def __init__(self, file: DataFile) -> None:
        self._file = file
        self._read = cache(read_any_track)

    def of_receiver(self) -> list[TrackFile]:
        return [self._read(path) for path in self._file.tracks]

    def of_transmitter(self, name: str) -> list[TrackFile]:
        return [self._read(path) for path in self._file.tx_tracks.get(name, ())]


def is_track_table(table: Table) -> bool:
    """Whether the table has timed positions, and no readings."""
    return not table.kind and {"time", "latitude", "longitude"} <= table.roles and "field_" not in table.hint()


def read_any_track(path: Path) -> TrackFile:
    with path.open("rb") as stream:
        head = stream.read(64).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if is_track(path) or is_nmea(path) or head.startswith(b"<"):
        return read_track(path)
    source = FileSpec(file=path.name)
    track_file = TrackFile(path.name)
    for sheet in read_sheets(DataFile("", path, path.name, source, ())):
        for cells in sheet.tables:
            table = Table(sheet, cells, source)
            if table.find("time") is not None and table.find("latitude") is not None:
                _add_track(table, track_file)
    if not track_file.tracks:
        raise InputError(f"{path.name}, row 1: a track needs columns of time, latitude and longitude, with rows")
    return track_file


def _add_track(table: Table, track_file: TrackFile) -> None:
    """Add the table's rows to the file as one track. Times with no zone are taken as UTC, as in any other track."""
    positions = stated_positions(table, needed=True)
    assert positions is not None
    times = times_s(table, np.empty(0))
    height_role = next((role for role in HEIGHT_ROLES if role in table.roles), "")
    altitude_m = np.full(len(table.rows), np.nan)
    if height_role:
        # A bare altitude may be a walker's, and must not stop a run if it cannot be read.
        with table.optional() if height_role == "altitude" else nullcontext():
            altitude_m = table.lengths_m(table.require(height_role, ""))
    fixes = np.c_[times.seconds, positions.latitude, positions.longitude, altitude_m]
    usable = np.isfinite(fixes[:, :3]).all(axis=1) & (table.reasons == "")
    track_file.add(fixes[usable].tolist())
    track_file.dated = times.dated
    track_file.zero = "" if height_role == "altitude" else height_role
    lost_count = (~usable).sum()
    track_file.remark = f"{lost_count} of its {len(usable)} rows have no time or no position" if lost_count else ""
