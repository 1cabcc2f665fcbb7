"""A campaign's files as they stand while a logger is still writing them.

Each is read once, in one piece, and its whole rows go into a copy. The readers see only the copies, so a file cannot
change under them, and the logger's own file is open for the shortest time.
"""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from surfimp.campaign.loading import KINDS, DataFile, Key, LoadedCampaign, TrackSource
from surfimp.readers.formats import edi
from surfimp.readers.tables.cells import COMMENT
from surfimp.readers.text.decoding import check_size
from surfimp.watching.growing_track import GrowingTrack

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEAD_BYTES = 65536


def whole_rows(content: bytes) -> bytes:
    """A file's content, up to the end of its last whole row or fix. A format with no rows is left as it is."""
    if content.startswith(_WORKBOOKS) or edi.recognises(content[:4096]):
        return content
    if content[:64].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        return _closed_markup(content)
    # In little-endian UTF-16 a line's end has a second byte.
    padding = b"\0" if content.startswith(codecs.BOM_UTF16_LE) or content[1:2] == b"\0" else b""
    last_end = max(content.rfind(b"\n" + padding), content.rfind(b"\r" + padding))
    return content[: last_end + 1 + len(padding)] if last_end >= 0 else b""


def _closed_markup(content: bytes) -> bytes:
    """A GPS logger writes a GPX file's closing tags only when it stops."""
    if b"<gpx" not in content[:_HEAD_BYTES] or b"</gpx>" in content:
        return content
    fixes, closing_tag, _ = content.rpartition(b"</trkpt>")
    return fixes + closing_tag + b"</trkseg></trk></gpx>" if closing_tag else b""


def _has_rows(content: bytes) -> bool:
    """Whether there is more than a header and comments."""
    head = content[:_HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if content.startswith(_WORKBOOKS) or head.lstrip().startswith(b"<") or len(content) > _HEAD_BYTES:
        return True
    lines = [line for line in head.decode("latin-1").splitlines() if line.strip() and not line.startswith(COMMENT)]
    return len(lines) > 1


@dataclass(frozen=True)
class AwaitedCampaign(LoadedCampaign):
    """A campaign that may name field files, paths and receivers that are still to come."""

    awaited: dict[str, None] = field(default_factory=dict)
    """A sentence on each thing that is waited for, in order and once."""

    def not_found(self, key: Key, cause: str) -> None:
        if key[0] in KINDS:
            self.awaited[f"Waiting: {cause}."] = None
        elif key[0] == "paths" and len(key) == 2:
            self.awaited[f"Waiting: no row is on the path {key[1]!r}, for which the campaign has settings."] = None
        elif key[0] == "receivers":
            self.awaited[f"Waiting: no row names the receiver {self.spec.receivers[int(key[1])].id!r}."] = None
        else:
            super().not_found(key, cause)

    def stamps(self) -> dict[Path, tuple[int, ...]]:
        """For each input file, numbers that change when it is written to or replaced."""
        stamps: dict[Path, tuple[int, ...]] = {}
        for path in self.input_files():
            status = path.stat()
            stamps[path] = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
        return stamps


@dataclass(frozen=True)
class Snapshot(AwaitedCampaign):
    """A campaign whose tables and tracks are copies of the whole rows that they had at one moment."""

    files: list[DataFile] = field(default_factory=list)
    mast_tracks: dict[str, list[TrackSource]] = field(default_factory=dict)

    def data_files(self) -> list[DataFile]:
        return self.files

    def transmitter_tracks(self) -> dict[str, list[TrackSource]]:
        return self.mast_tracks


def snapshot_of(campaign: AwaitedCampaign, folder: Path, growing: dict[Path, GrowingTrack]) -> Snapshot:
    """Copy the campaign's tables and tracks into an empty folder. A log with no rows or no track yet is left out.

    `growing` keeps what has been read of each track, from one snapshot to the next.
    """
    awaited = campaign.awaited
    copies: dict[Path, Path | None] = {}

    def copy_of(path: Path) -> Path | None:
        if path not in copies:
            # A copy keeps its file's name, by which the messages know a track.
            copies[path] = _copy(path, campaign.relative_name(path), folder / str(len(copies)) / path.name, awaited)
        return copies[path]

    def copied(tracks: Iterable[TrackSource]) -> list[TrackSource]:
        sources = []
        for track in tracks:
            if copy := copy_of(track.path):
                sources.append(TrackSource(copy, track.spec, growing.setdefault(track.path, GrowingTrack()).read))
        return sources

    mast_tracks = {mast: copied(tracks) for mast, tracks in campaign.transmitter_tracks().items()}
    files = []
    for file in campaign.data_files():
        # The log goes first, so that its track reaches as far as it can.
        copy = copy_of(file.path)
        tracks = copied(file.tracks)
        if file.source.track and not any(track.spec is file.source.track for track in tracks):
            awaited[f"Waiting: the rows of {file.name} have no track yet."] = None
        elif copy:
            files.append(replace(file, path=copy, tracks=tuple(tracks), tx_tracks=mast_tracks))
    return Snapshot(campaign.spec, campaign.path, campaign.lines, {}, awaited, files, mast_tracks)


def _copy(path: Path, name: str, copy: Path, awaited: dict[str, None]) -> Path | None:
    """Copy a file's whole rows, if it has any, and note what is left to wait for."""
    check_size(path, name)
    content = path.read_bytes()
    rows = whole_rows(content)
    if content.startswith(rows) and content[len(rows) :].strip(b"\0\x1a \t"):
        awaited[f"Waiting: the last row of {name} has no end yet. If you typed it, press Enter after it."] = None
    if not _has_rows(rows):
        awaited[f"Waiting: {name} has no rows yet."] = None
        return None
    copy.parent.mkdir()
    copy.write_bytes(rows)
    return copy
