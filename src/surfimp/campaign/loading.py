"""Reading campaign.yaml, with errors that name the line, and finding the files that it names."""

import difflib
import glob
import os
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

from pydantic import BaseModel, ValidationError

from surfimp.campaign.layers import LayerSpec, Quantity
from surfimp.campaign.schema import Campaign, FileSpec
from surfimp.campaign.side_files import side_files
from surfimp.errors import InputError
from surfimp.files import WORK

TRACK_SUFFIXES = (".gpx", ".kml", ".kmz", ".nmea", ".nma")
KINDS = {"measurements": "measurement", "soundings": "sounding", "drill_holes": "drill_hole"}

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class DataFile:
    """One field file, with the settings under which it is read."""

    kind: str
    path: Path
    name: str
    source: FileSpec
    tracks: tuple[Path, ...]
    frame: Any = None
    """A DataFrame that stands in for the file."""
    frequencies_hz: tuple[float, ...] = ()
    """Those to take from a log of whole spectra."""
    tx_tracks: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    """Of each transmitter that has any."""


@dataclass(frozen=True)
class LoadedCampaign:
    """A valid campaign, and where it came from."""

    spec: Campaign
    path: Path
    lines: dict[Key, int]
    """The line of each key. A key that was given in Python has none."""
    frames: Mapping[str, Any] = field(default_factory=dict)
    """DataFrames, by the names under which the campaign lists them."""

    def refuse(self, key: Key, cause: str) -> NoReturn:
        raise InputError(_message(self.path, self.lines, key, cause))

    def relative_name(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.path.parent)).as_posix()

    def find(self, key: Key, pattern: str) -> list[Path]:
        """The file of that name, or else the matches of that glob, less lock files and results."""
        literal = self.path.parent / pattern
        if pattern in self.frames:
            return [literal]
        matches = [pattern] if literal.is_file() else glob.glob(pattern, root_dir=self.path.parent, recursive=True)
        found = [Path(os.path.abspath(self.path.parent / match)) for match in sorted(matches)]
        found = [path for path in found if path.is_file() and not path.name.startswith("~$")]
        found = found if literal.is_file() else [path for path in found if not _is_result(path)]
        if not found:
            self.refuse(key, f"no file matches {pattern!r} (looked in {self.path.parent})")
        return found

    def data_files(self) -> list[DataFile]:
        """Every table to be read, once. A file named outright keeps those settings, whatever globs match it."""
        files: dict[tuple[Any, ...], DataFile] = {}
        tx_tracks = self.transmitter_tracks()
        of_transmitters = {path for paths in tx_tracks.values() for path in paths}
        for section, kind in KINDS.items():
            sources: list[FileSpec] = getattr(self.spec, section)
            matches = [self.find((section, index), source.file) for index, source in enumerate(sources)]
            stated = [self.find((section, n, "track"), own.track) if own.track else [] for n, own in enumerate(sources)]
            listed = [path for paths in matches for path in paths if is_track(path) and path not in of_transmitters]
            named = {self.path.parent.absolute() / source.file for source in sources}
            of_relief = [file.path for file in self.elevation_files()]
            no_readings = {self.path.absolute(), *listed, *of_transmitters}
            for source, paths, own_tracks in zip(sources, matches, stated, strict=True):
                for path in paths:
                    outright = self.path.parent.absolute() / source.file == path
                    if path in no_readings or (not outright and (path in named or path in chain(of_relief, *stated))):
                        continue
                    frame, tracks = self.frames.get(source.file), own_tracks or listed
                    if not tracks and frame is None:
                        tracks = _tracks_beside(path, of_transmitters)
                    name, hertz = self.relative_name(path), self._carriers_hz(source)
                    own = DataFile(kind, path, name, source, tuple(tracks), frame, hertz, tx_tracks)
                    files.setdefault((kind, path, source.sheet, tuple(source.columns.items())), own)
        return list(files.values())

    def transmitter_tracks(self) -> dict[str, list[Path]]:
        every = enumerate(self.spec.transmitters)
        return {own.id: self.find(("transmitters", index, "track"), own.track) for index, own in every if own.track}

    def _carriers_hz(self, source: FileSpec) -> tuple[float, ...]:
        """The file's own, or else the campaign's, or else those that its other files are set to."""
        own, *others = (
            [*(1e3 * khz for khz in one.frequencies_khz), *filter(None, [one.default_frequency_hz])]
            for one in (source, *self.spec.measurements)
        )
        return tuple(sorted({*(own or [1e3 * khz for khz in self.spec.frequencies_khz] or chain(*others))}))

    def region_files(self) -> list[Path]:
        return [self.one_file(("regions", n, own.file[0]), own.file[1]) for n, own in enumerate(self.spec.regions)]

    def elevation_files(self) -> list[DataFile]:
        """A glob's matches, less the side files of any of them."""
        files = []
        for index, source in enumerate(self.spec.elevation):
            paths, frame = self.find(("elevation", index), source.file), self.frames.get(source.file)
            beside = {own for path in paths for own in side_files(path)} if len(paths) > 1 else set()
            files += [
                DataFile("", own, self.relative_name(own), source, (), frame) for own in paths if own not in beside
            ]
        return files

    def outline_file(self) -> Path | None:
        outline = self.spec.map.outline
        return self.find(("map", "outline"), outline)[0] if outline and self.spec.map.enabled else None

    def input_files(self) -> list[Path]:
        """Every file that the results can depend on."""
        found = [path for file in self.data_files() for path in (file.path, *file.tracks)]
        found += chain(*self.transmitter_tracks().values())
        found += [
            self.one_file(("coverage", index, "points"), own.points_file)
            for index, own in enumerate(self.spec.coverage)
            if own.points_file
        ]
        mapped = list(filter(None, [self.outline_file()]))
        mapped += [*self.region_files(), *(file.path for file in self.elevation_files() if file.frame is None)]
        for key, layers in self.grounds():
            for index, layer in enumerate(layers):
                for name, own in layer.quantities.items():
                    mapped += [self.one_file((*key, index, name, "grid"), own.grid)] if own.grid else []
                    mapped += filter(None, [self.error_file(own)])
        found += [own for path in mapped for own in (path, *side_files(path))]
        return list(dict.fromkeys([self.path.absolute(), *found]))

    def one_file(self, key: Key, pattern: str) -> Path:
        if len(found := self.find(key, pattern)) > 1:
            self.refuse(key, f"{len(found)} files match {pattern!r}; name one")
        return found[0]

    def error_file(self, quantity: Quantity) -> Path | None:
        """The file that a grid's `sd` names, if it names one."""
        path = Path(os.path.abspath(self.path.parent / (quantity.grid_sd or "")))
        return path if quantity.grid_sd and path.is_file() else None

    def grounds(self) -> Iterator[tuple[Key, list[LayerSpec]]]:
        """Every list of layers, with its key."""
        yield ("ground",), self.spec.ground
        yield from ((("regions", index, "ground"), own.ground) for index, own in enumerate(self.spec.regions))
        for name, path in self.spec.paths.items():
            yield ("paths", name, "ground"), path.ground or []
            yield from ((("paths", name, "stretches", n, "ground"), own.ground) for n, own in enumerate(path.stretches))


def is_track(path: Path) -> bool:
    """By its name; or for NMEA, which loggers save under any name, by its first lines."""
    if path.suffix.lower() in TRACK_SUFFIXES or not path.is_file():
        return path.suffix.lower() in TRACK_SUFFIXES
    return is_nmea(path, least=2)


def is_nmea(path: Path, least: int = 1) -> bool:
    """In any encoding, and with binary frames between its sentences. A table may quote one, but not start with it."""
    with path.open("rb") as stream:
        head = stream.read(65536).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    sentence = rb"\$[A-Z]{2}(?:RMC|GGA|GLL|GSV|GSA|VTG|ZDA|TXT),"
    # Beside field files, a log is one that has sentences at the starts of lines, or after bytes that are no text.
    start = rb"(?:^|[\x01-\x08\x0a-\x1f\x7f-\xff].?.?)" if least > 1 else b""
    return not head.startswith((b"<", b"PK")) and len(re.findall(start + sentence, head)) >= least


def _tracks_beside(path: Path, taken: set[Path]) -> list[Path]:
    """A KML file beside a GPX file is mostly a drawing, or the same walk again."""
    names = sorted(name for name in os.listdir(path.parent) if name.lower().endswith(TRACK_SUFFIXES))
    names = [name for name in names if path.parent / name not in taken]
    return [path.parent / name for name in [name for name in names if name.lower().endswith(".gpx")] or names]


def _is_result(path: Path) -> bool:
    """A wide glob must not pick up the products of an output folder that lies beside the data."""
    if path.parent.name in ("tables", "maps", "figures"):
        return (path.parent.parent / WORK).is_dir()
    return path.name in ("tables.xlsx", "summary.txt", "lmfit.txt") and (path.parent / WORK).is_dir()


def validate_campaign(content: dict[str, Any], path: Path, lines: dict[Key, int]) -> LoadedCampaign:
    try:
        return LoadedCampaign(Campaign.model_validate(content), path, lines)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one: name the misspelling first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError("\n".join(_explain(path, lines, problem) for problem in problems[:8])) from None


def _explain(path: Path, lines: dict[Key, int], problem: Any) -> str:
    key = tuple(problem["loc"])
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if problem["type"] == "extra_forbidden":
        known = _keys_at(key[:-1])
        close = difflib.get_close_matches(str(key[-1]), known, 1)
        cause = f"unknown key; did you mean {close[0]!r}?" if close else f"unknown key; use {', '.join(known)}"
    elif problem["type"] == "missing":
        cause = "this key is required"
    elif problem["type"] == "model_type":
        cause = "should be a set of `key: value` pairs"
    elif problem["type"] != "value_error" and isinstance(problem["input"], str):
        cause += f", not {problem['input'][:60]!r}"
    return _message(path, lines, key, cause)


def _message(path: Path, lines: dict[Key, int], key: Key, cause: str) -> str:
    known = max((key[:length] for length in range(len(key) + 1) if key[:length] in lines), key=len, default=key)
    shown = known if key[-1:] == ("value",) else key
    name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in shown).lstrip(".")
    return (f"{path}, line {lines[known]}: " if known in lines else "") + (f"{name}: {cause}" if name else cause)


def _keys_at(key: Key) -> list[str]:
    model: type[BaseModel] = Campaign
    for part in key:
        pending = [model.model_fields[part].annotation] if isinstance(part, str) and part in model.model_fields else []
        while pending:
            kind = pending.pop()
            pending += typing.get_args(kind)
            if not typing.get_args(kind) and isinstance(kind, type) and issubclass(kind, BaseModel):
                model = kind
    return list(model.model_fields)
