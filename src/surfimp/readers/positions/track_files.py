"""Any file of timed positions: GPX, KML, NMEA, or a table such as a drone's flight log."""

from dataclasses import replace
from functools import cache

import numpy as np

from surfimp.campaign.loading import DataFile, TrackSource, is_nmea, is_track
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.readers.formats.tracks import TrackFile, read_track
from surfimp.readers.positions.dialects import dialect_of
from surfimp.readers.positions.stays import wild_fix_warnings, wild_times_s
from surfimp.readers.positions.track_tables import holds_track, read_table_track, track_setting, track_tables
from surfimp.readers.tables.columns import mapped_columns
from surfimp.readers.tables.table import Table, unmatched_columns


class Tracks:
    """The tracks that go with one file. Each is read when it is first needed."""

    def __init__(self, file: DataFile) -> None:
        self._file = file
        self._read = cache(read_any_track)

    def of_receiver(self) -> list[TrackFile]:
        return [_with_wild_fix_warnings(self._read(track)) for track in self._file.tracks]

    def of_transmitter(self, name: str) -> list[TrackFile]:
        return [self._read(track) for track in self._file.tx_tracks.get(name, ())]


def _with_wild_fix_warnings(file: TrackFile) -> TrackFile:
    times_s = np.concatenate([np.empty(0), *map(wild_times_s, file.tracks)])
    return replace(file, warnings=file.warnings + wild_fix_warnings(file.name, times_s, file.dated))


def is_track_table(table: Table) -> bool:
    """Whether the table has timed positions, and no readings."""
    if dialect_of(table.cells):
        # A radio control logs the strength of its own link, in dB or dBm.
        return all(sense.role != "field" or sense.unit in (None, "db", "dbm") for sense in table.meanings.values())
    return not table.kind and holds_track(table) and "field_" not in table.hint()


def _is_table(track: TrackSource) -> bool:
    with track.path.open("rb") as stream:
        head = stream.read(64).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    is_subtitles = track.path.suffix.lower() == ".srt"
    return is_subtitles or not (is_track(track.path) or is_nmea(track.path) or head.startswith(b"<"))


def read_any_track(track: TrackSource) -> TrackFile:
    """The file's fixes. Those with no zone of their own are put in UTC if the track's settings give one."""
    if _is_table(track):
        track_file = read_table_track(track)
    else:
        track_file = (track.reader or read_track)(track.path, track.spec)
        if track.spec.columns:
            raise InputError(f"{track_file.name}: only a table has `columns`; remove them from `track`")
    if track.spec.utc_offset_h is None:
        return track_file
    return track_file.in_zone(track.spec.utc_offset_h)


def with_columns_given_to_track(file: DataFile, tables: list[Table]) -> DataFile:
    """The file, with any entries of its `columns` that only its track can match moved to that track."""
    strays = unmatched_columns(tables, file.source)
    if not strays or not file.source.track or not all(map(_is_table, file.tracks)):
        return file
    spec = file.source.track.model_copy(update={"columns": strays | file.source.track.columns})
    tracks = tuple(TrackSource(track.path, spec) for track in file.tracks)
    for track in tracks:
        matched: set[tuple[str, str]] = set()
        for table in track_tables(track):
            matched.update(mapped_columns(table.cells.header, table.source))
        if not matched.issuperset(strays.items()):
            return file
    infer(
        "track",
        file.name,
        conclusion=f"its `columns` for {', '.join(strays)} are those of its track",
        evidence="only the track has such headers",
        override=f"them inside the track, as in {track_setting(spec)}",
    )
    columns = {name: header for name, header in file.source.columns.items() if name not in strays}
    return replace(file, source=file.source.model_copy(update={"columns": columns}), tracks=tracks)
