"""Reading campaign.yaml, with errors that name the line, and finding the files that it names."""

import difflib
import glob
import os
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

from pydantic import BaseModel, ValidationError

from surfimp.campaign.file_specs import TrackSpec
from surfimp.campaign.layers import LayerSpec, Quantity
from surfimp.campaign.schema import Campaign, FileSpec
from surfimp.errors import InputError
from surfimp.files import WORK

TRACK_SUFFIXES = (".gpx", ".kml", ".kmz", ".nmea", ".nma", ".srt")
KINDS = {"measurements": "measurement", "soundings": "sounding", "drill_holes": "drill_hole"}

Key = tuple[str | int, ...]
"""The way to a setting in the campaign, such as ("ground", 0, "thickness_m")."""
_SHAPEFILE_SUFFIXES = (".shx", ".dbf", ".prj", ".cpg")
# A raster's side files add a suffix to its whole name, or replace its suffix.
_ADDED_SUFFIXES = (".aux.xml", ".msk", ".ovr", ".msk.ovr", ".aux")
_REPLACING_SUFFIXES = (".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".aux", ".prj")


def side_files(path: Path) -> list[Path]:
    """The side files that exist, with a suffix in lower or upper case. They are inputs as much as the file itself."""
    if path.suffix.lower() == ".shp":
        names = [(path.stem, suffix) for suffix in _SHAPEFILE_SUFFIXES]
    else:
        names = [(path.name, suffix) for suffix in _ADDED_SUFFIXES]
        names += [(path.stem, suffix) for suffix in _REPLACING_SUFFIXES]
    existing = []
    for stem, suffix in names:
        for spelling in (suffix, suffix.upper()):
            side_file = path.with_name(stem + spelling)
            if side_file.is_file():
                existing.append(side_file)
                break
    return existing


@dataclass(frozen=True, eq=False)
class TrackSource:
    """One file of timed positions, with the settings under which it is read."""

    path: Path
    spec: TrackSpec
    reader: Any = None
    """A function that stands in for `read_track`, if this is a GPX, KML or NMEA file."""


@dataclass(frozen=True)
class DataFile:
    """One field file, with the settings under which it is read."""

    kind: str
    path: Path
    name: str
    source: FileSpec
    tracks: tuple[TrackSource, ...]
    frame: Any = None
    """A DataFrame that stands in for the file."""
    frequencies_hz: tuple[float, ...] = ()
    """The carriers to take from a log of whole spectra."""
    tx_tracks: Mapping[str, Sequence[TrackSource]] = field(default_factory=dict)
    """The track files of each transmitter that has any, by its id."""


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

    def not_found(self, key: Key, cause: str) -> None:
        """Refuse a file, a path or a receiver that is named but is not there. A watched campaign waits for some."""
        self.refuse(key, cause)

    def relative_name(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.path.parent)).as_posix()

    def find(self, key: Key, pattern: str) -> list[Path]:
        """The file of that name, or else the matches of that glob, less lock files and results."""
        literal = self.path.parent / pattern
        if pattern in self.frames:
            return [literal]
        matches = [pattern] if literal.is_file() else glob.glob(pattern, root_dir=self.path.parent, recursive=True)
        paths = [Path(os.path.abspath(self.path.parent / match)) for match in sorted(matches)]
        paths = [path for path in paths if path.is_file() and not path.name.startswith("~$")]
        if not literal.is_file():
            paths = [path for path in paths if not _is_result(path)]
        if not paths and literal.is_dir():
            self.refuse(key, f"{pattern!r} is a folder; name its files, as in {pattern.rstrip('/') + '/*'!r}")
        if not paths:
            self.not_found(key, f"no file matches {pattern!r} (looked in {self.path.parent})")
        return paths

    def data_files(self) -> list[DataFile]:
        """Every table to be read, once. A file named outright keeps those settings, whatever globs match it."""
        files: dict[tuple[Any, ...], DataFile] = {}
        tx_tracks = self.transmitter_tracks()
        for section in KINDS:
            for file in self._listed_files((section,), KINDS[section], getattr(self.spec, section), tx_tracks):
                files.setdefault((file.kind, file.path, file.source.sheet, tuple(file.source.columns.items())), file)
        return list(files.values())

    def point_files(self, index: int) -> list[DataFile]:
        """The tables under the `points` of this entry of `coverage`."""
        coverage = self.spec.coverage[index]
        key = ("coverage", index, "points")
        files = list(self._listed_files(key, "point", coverage.point_sources, {}))
        if coverage.point_sources and not files:
            self.refuse(key, "names no table of points; a track only places the rows of a table, as its `track`")
        return [replace(file, frequencies_hz=(1e3 * coverage.frequency_khz,)) for file in files]

    def _listed_files(
        self, key: Key, kind: str, sources: list[FileSpec], tx_tracks: dict[str, list[TrackSource]]
    ) -> Iterator[DataFile]:
        """The tables that one key lists, such as `measurements`, each with the tracks that may place its rows."""
        folder = self.path.parent.absolute()
        matches = [self.find((*key, index), source.file) for index, source in enumerate(sources)]
        stated_tracks = [self._tracks((*key, index, "track"), source.track) for index, source in enumerate(sources)]
        tx_track_paths = {track.path for track in chain(*tx_tracks.values())}
        listed_tracks = [path for path in chain(*matches) if is_track(path) and path not in tx_track_paths]
        never_tables = {self.path.absolute(), *listed_tracks, *tx_track_paths}
        # A glob passes over any file that the campaign names for itself, or for another use.
        not_for_globs = {folder / source.file for source in sources}
        not_for_globs.update(file.path for file in self.elevation_files())
        not_for_globs.update(track.path for track in chain(*stated_tracks))
        for source, paths, source_tracks in zip(sources, matches, stated_tracks, strict=True):
            frame = self.frames.get(source.file)
            for path in paths:
                named_outright = folder / source.file == path
                if path in never_tables or (not named_outright and path in not_for_globs):
                    continue
                tracks = source_tracks or self._unnamed_tracks(listed_tracks)
                if not tracks and frame is None:
                    tracks = self._unnamed_tracks(_tracks_beside(path, tx_track_paths))
                name = self.relative_name(path)
                yield DataFile(kind, path, name, source, tuple(tracks), frame, self._carriers_hz(source), tx_tracks)

    def _tracks(self, key: Key, spec: TrackSpec | None) -> list[TrackSource]:
        return [TrackSource(path, spec) for path in self.find(key, spec.file)] if spec else []

    def _unnamed_tracks(self, paths: Sequence[Path]) -> list[TrackSource]:
        return [TrackSource(path, TrackSpec(file=self.relative_name(path))) for path in paths]

    def transmitter_tracks(self) -> dict[str, list[TrackSource]]:
        return {
            transmitter.id: self._tracks(("transmitters", index, "track"), transmitter.track)
            for index, transmitter in enumerate(self.spec.transmitters)
            if transmitter.track
        }

    def _carriers_hz(self, source: FileSpec) -> tuple[float, ...]:
        """The frequencies that the file is set to, or else the campaign's, or else those of its other files."""
        carriers_hz = _set_frequencies_hz(source) or [1e3 * khz for khz in self.spec.frequencies_khz]
        if not carriers_hz:
            for other in self.spec.measurements:
                carriers_hz += _set_frequencies_hz(other)
        return tuple(sorted(set(carriers_hz)))

    def region_files(self) -> list[Path]:
        paths = []
        for index, region in enumerate(self.spec.regions):
            key, pattern = region.file
            paths.append(self.one_file(("regions", index, key), pattern))
        return paths

    def elevation_files(self) -> list[DataFile]:
        """The files under `elevation`. A glob's matches leave out the side files of any of them."""
        files = []
        for index, source in enumerate(self.spec.elevation):
            paths = self.find(("elevation", index), source.file)
            if len(paths) > 1:
                beside = set(chain.from_iterable(map(side_files, paths)))
                paths = [path for path in paths if path not in beside]
            frame = self.frames.get(source.file)
            files += [DataFile("", path, self.relative_name(path), source, (), frame) for path in paths]
        return files

    def outline_file(self) -> Path | None:
        outline = self.spec.map.outline
        return self.one_file(("map", "outline"), outline) if outline and self.spec.map.enabled else None

    def input_files(self) -> list[Path]:
        """Every file that the results can depend on."""
        paths = [self.path.absolute()]
        for file in self.data_files():
            paths += [file.path, *(track.path for track in file.tracks)]
        paths += [track.path for track in chain(*self.transmitter_tracks().values())]
        for file in chain.from_iterable(map(self.point_files, range(len(self.spec.coverage)))):
            paths += [file.path, *(track.path for track in file.tracks)]
        for path in self._map_files():
            paths += [path, *side_files(path)]
        return list(dict.fromkeys(paths))

    def _map_files(self) -> list[Path]:
        """The outlines and grids: of the map, the regions, the elevation and the layers' parameters."""
        outline = self.outline_file()
        paths = [outline] if outline else []
        paths += self.region_files()
        paths += [file.path for file in self.elevation_files() if file.frame is None]
        for key, layers in self.grounds():
            for index, layer in enumerate(layers):
                for name, quantity in layer.quantities.items():
                    if quantity.grid:
                        paths.append(self.one_file((*key, index, name, "grid"), quantity.grid))
                    if error_file := self.error_file(quantity):
                        paths.append(error_file)
        return paths

    def one_file(self, key: Key, pattern: str) -> Path:
        """The file that this name or glob matches. More than one is refused."""
        paths = self.find(key, pattern)
        if len(paths) > 1:
            self.refuse(key, f"{len(paths)} files match {pattern!r}; name one")
        return paths[0]

    def error_file(self, quantity: Quantity) -> Path | None:
        """The file that a grid's `sd` names, if it names one."""
        path = Path(os.path.abspath(self.path.parent / (quantity.grid_sd or "")))
        return path if quantity.grid_sd and path.is_file() else None

    def grounds(self) -> Iterator[tuple[Key, list[LayerSpec]]]:
        """Every list of layers, with its key."""
        yield ("ground",), self.spec.ground
        for index, region in enumerate(self.spec.regions):
            yield ("regions", index, "ground"), region.ground
        for name, path in self.spec.paths.items():
            yield ("paths", name, "ground"), path.ground or []
            for index, stretch in enumerate(path.stretches):
                yield ("paths", name, "stretches", index, "ground"), stretch.ground


def _set_frequencies_hz(source: FileSpec) -> list[float]:
    """The frequencies in a file's settings."""
    frequencies_hz = [1e3 * khz for khz in source.frequencies_khz]
    if source.default_frequency_hz:
        frequencies_hz.append(source.default_frequency_hz)
    return frequencies_hz


def is_track(path: Path) -> bool:
    """Whether a file is a track: by its suffix, or for NMEA, which loggers save under any name, by its first lines."""
    if path.suffix.lower() in TRACK_SUFFIXES:
        return True
    return path.is_file() and is_nmea(path, least=2)


def is_nmea(path: Path, least: int = 1) -> bool:
    """Whether a file's start holds at least this many NMEA sentences, in any encoding, and even among binary frames."""
    with path.open("rb") as stream:
        head = stream.read(65536).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    sentence = rb"\$[A-Z]{2}(?:RMC|GGA|GLL|GSV|GSA|VTG|ZDA|TXT),"
    # A table may quote sentences. To tell a log from one, they must start a line, or follow bytes that are no text.
    start = rb"(?:^|[\x01-\x08\x0a-\x1f\x7f-\xff].?.?)" if least > 1 else b""
    return not head.startswith((b"<", b"PK")) and len(re.findall(start + sentence, head)) >= least


def _tracks_beside(path: Path, taken: set[Path]) -> list[Path]:
    """The track files in this file's folder, less those that are `taken`."""
    names = sorted(name for name in os.listdir(path.parent) if name.lower().endswith(TRACK_SUFFIXES))
    tracks = [path.parent / name for name in names if path.parent / name not in taken]
    # A KML file beside a GPX file is mostly a drawing, or the same walk again; so are a video's subtitles beside any.
    gpx_tracks = [track for track in tracks if track.suffix.lower() == ".gpx"]
    return gpx_tracks or [track for track in tracks if track.suffix.lower() != ".srt"] or tracks


def _is_result(path: Path) -> bool:
    """A wide glob must not pick up the products of an output folder that lies beside the data."""
    if path.parent.name in ("tables", "maps", "figures"):
        return (path.parent.parent / WORK).is_dir()
    return path.name in ("tables.xlsx", "summary.txt", "lmfit.txt") and (path.parent / WORK).is_dir()


def validate_campaign(content: dict[str, Any], path: Path, lines: dict[Key, int]) -> LoadedCampaign:
    """The content as a valid campaign. An InputError lists its first problems, each with its line."""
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
    """The cause, after the key's name and the line of the nearest key above it that has one."""
    prefixes = [key[:length] for length in range(len(key) + 1)]
    located = max((prefix for prefix in prefixes if prefix in lines), key=len, default=key)
    # A bare number is validated as `value`, a key that the user did not write.
    shown = located if key[-1:] == ("value",) else key
    name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in shown).lstrip(".")
    message = f"{name}: {cause}" if name else cause
    return f"{path}, line {lines[located]}: {message}" if located in lines else message


def _keys_at(key: Key) -> list[str]:
    """The keys that the schema allows under this one."""
    models: list[type[BaseModel]] = [Campaign]
    for part in key:
        pending = [model.model_fields[str(part)].annotation for model in models if part in model.model_fields]
        inner_models = []
        # A model may be wrapped, as in `list[LayerSpec] | None`, or be one of several.
        while pending:
            annotation = pending.pop(0)
            pending += typing.get_args(annotation)
            if not typing.get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
                inner_models.append(annotation)
        models = inner_models or models
    return list(dict.fromkeys(chain.from_iterable(model.model_fields for model in models)))
