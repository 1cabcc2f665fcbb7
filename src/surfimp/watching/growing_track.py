"""A GPX or NMEA track that grows all day. Parsing eight hours of it again would take longer than a path's fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from surfimp.campaign.file_specs import TrackSpec
from surfimp.readers.formats.tracks import TrackFile, read_track

# So much of what was read before is read again, to check that the new fixes continue the old.
_OVERLAP_BYTES = 4096


class GrowingTrack:
    """Reads the copies of one track file, each as `read_track` would. Of one that has grown, it parses only the end."""

    def __init__(self) -> None:
        self._content = b""
        self._file: TrackFile | None = None

    def read(self, copy: Path, spec: TrackSpec) -> TrackFile:
        content = copy.read_bytes()
        if self._file is None or content != self._content:
            self._file = self._continued(content, copy) or read_track(copy, spec)
            self._content = content
        return replace(self._file, spec=spec)

    def _continued(self, content: bytes, copy: Path) -> TrackFile | None:
        """The fixes read before, with those that follow them. None unless the file is one track that has only grown."""
        earlier = self._file
        is_gpx = b"<trkpt" in self._content
        opening = b"<trkpt" if is_gpx else b"\n$"
        kept = self._content[: max(self._content.rfind(opening), 0)]
        start = kept[:-_OVERLAP_BYTES].rfind(opening)
        if earlier is None or len(earlier.tracks) != 1 or start < 0 or not content.startswith(kept):
            return None
        head = kept[: kept.find(opening)] if is_gpx else b""
        end_copy = copy.with_name(f"end of {copy.name}")
        end_copy.write_bytes(head + content[start:])
        try:
            recent = read_track(end_copy)
        except ValueError:
            # The whole file's error has the right name and line.
            return None
        if (recent.bases, recent.dated) != (earlier.bases, earlier.dated) or len(recent.tracks[0]) < 2:
            return None
        (earlier_fixes,), (recent_fixes,) = earlier.tracks, recent.tracks
        # The first fix may lack the sentence that voids it, so the two are joined at the second.
        joints = np.flatnonzero((earlier_fixes[:, :3] == recent_fixes[1, :3]).all(axis=1))
        if len(joints) != 1:
            return None
        fixes = np.concatenate([earlier_fixes[: joints[0]], recent_fixes[1:]])
        return replace(earlier, tracks=[fixes], places=earlier.places | recent.places)
