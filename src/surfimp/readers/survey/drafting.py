"""The list of files for a new campaign, each with its section and the settings that it still needs."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from surfimp.campaign.file_specs import TrackSpec
from surfimp.campaign.loading import KINDS, DataFile, LoadedCampaign, TrackSource, is_track, side_files
from surfimp.campaign.schema import Campaign, FileSpec
from surfimp.errors import InputError
from surfimp.readers.formats import FORMATS
from surfimp.readers.positions.track_files import is_track_table
from surfimp.readers.positions.track_tables import track_tables
from surfimp.readers.rows.file_rows import all_tables, read_file, sections_of, tables_of
from surfimp.readers.tables.cells import NoTableError
from surfimp.readers.tables.table import Table

_SUFFIXES = tuple(chain.from_iterable(file_format.suffixes for file_format in FORMATS))
# Each hint that is followed may bring up another.
_MOST_HINTS = 5
_POSITION_ROLES = {"latitude", "easting", "distance"}


class OpenQuestion(NamedTuple):
    """Something that stops a file from being read."""

    message: str
    hint: str
    """The setting that the message offers, as a line of YAML; "" if it offers none."""


@dataclass
class DraftedFile:
    """A file as `surfimp init` lists it in a new campaign."""

    name: str
    sections: list[str] = field(default_factory=lambda: ["measurements"])
    left_out: str = ""
    """Why it is listed only as a comment; "" if it is in use."""
    track: str = ""
    """The name of a table of timed positions, for a log that has no positions."""
    of_land: bool = False
    """It holds apparent resistivities or an impedance tensor, as surveys of land do."""
    questions: list[OpenQuestion] = field(default_factory=list)


def draft_files(
    folder: Path, field_paths: Sequence[Path], elevation_paths: Sequence[Path] = ()
) -> tuple[list[DraftedFile], list[str]]:
    """Every file under these paths, in the sections that its headers suggest; and the transmitters that they name."""
    drafts: dict[str, DraftedFile] = {}
    transmitters: set[str] = set()
    unplaced_logs, tracks = [], []
    elevation_files = _without_side_files(list(_files_under(elevation_paths)))
    for path, named_by_user in [*_files_under(field_paths), *elevation_files]:
        name = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
        draft = drafts.setdefault(name, DraftedFile(name))
        file = DataFile("", path, name, FileSpec(file=name), ())
        if (path, named_by_user) in elevation_files:
            draft.sections = ["elevation"]
        if draft.sections == ["elevation"]:
            continue
        if (named_by_user or path.suffix.lower() in _SUFFIXES) and _is_table_of_track(path, name):
            tracks.append(draft)
            continue
        if is_track(path):
            continue
        if not named_by_user and path.suffix.lower() not in _SUFFIXES:
            draft.left_out = "no kind of file that surfimp reads"
            continue
        with suppress(InputError):
            sheets = tables_of(file)
            tables = all_tables(sheets)
            draft.sections = sections_of(sheets)
            if tables and all(map(_holds_elevations, tables)):
                draft.sections = ["elevation"]
            if any(map(_needs_track, tables)):
                unplaced_logs.append(draft)
            draft.of_land = draft.sections == ["soundings"] and all(map(_is_of_land, tables))
            for table in tables:
                transmitters |= _transmitters_named(table)
    _assign_tracks(tracks, unplaced_logs, len(drafts))
    return list(drafts.values()), sorted(transmitters)


def _is_table_of_track(path: Path, name: str) -> bool:
    try:
        tables = track_tables(TrackSource(path, TrackSpec(file=name)))
    except InputError:
        return False
    return bool(tables) and all(map(is_track_table, tables))


def _without_side_files(files: list[tuple[Path, bool]]) -> list[tuple[Path, bool]]:
    beside = set(chain.from_iterable(side_files(path) for path, _ in files))
    return [(path, named_by_user) for path, named_by_user in files if path not in beside]


def _holds_elevations(table: Table) -> bool:
    return {"path", "distance", "altitude"} <= table.roles and not table.kind


def _needs_track(table: Table) -> bool:
    """Whether the table has readings with times, but neither positions nor distances."""
    return table.kind == "measurement" and "time" in table.roles and not table.roles & _POSITION_ROLES


def _is_of_land(table: Table) -> bool:
    """Whether soundings come from an instrument's own format or as resistivities, and not as δ."""
    return table.cells.fixed or not {"delta_abs", "delta_re"} & table.roles


def _transmitters_named(table: Table) -> set[str]:
    """The names in the table's column of transmitters, and those above its blocks if they differ."""
    if not table.kind:
        return set()
    in_column = set(table.text(table.find("transmitter"))[table.reasons == ""]) - {""}
    above_blocks = set(table.facts("transmitter")) - {None}
    return in_column | above_blocks if len(above_blocks) > 1 else in_column


def _assign_tracks(tracks: list[DraftedFile], unplaced_logs: list[DraftedFile], file_count: int) -> None:
    """Leave tables of timed positions out of the sections, and give a single one to the logs that need it."""
    if unplaced_logs or len(tracks) < file_count:
        for track in tracks:
            track.left_out = "it is a track, which a log or a transmitter names with `track`"
    # Of several tracks, each could be any log's or a mast's, so the user must choose among them.
    if len(tracks) == 1:
        for log in unplaced_logs:
            log.track = tracks[0].name
            tracks[0].left_out = f"it holds no readings, and is the `track` of {log.name}"


def _files_under(arguments: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file that is named or lies in a named folder, and whether it was named itself."""
    for argument in arguments:
        if not argument.exists():
            raise InputError(f"{argument}: no such file")
        paths = sorted(argument.rglob("*")) if argument.is_dir() else [argument]
        for path in paths:
            hidden = any(part[0] in ".~" for part in path.relative_to(argument).parts)
            if path.is_file() and not hidden:
                yield path, path == argument


def add_questions(drafts: Sequence[DraftedFile], campaign: LoadedCampaign) -> None:
    """Read each file on its own, and note in its draft what stops it from being read."""
    by_name = {draft.name: draft for draft in drafts}
    for file in campaign.data_files():
        draft = by_name.get(file.name)
        if draft and file.kind == KINDS.get(draft.sections[0]):
            _follow_hints(draft, file, campaign.spec)


def _follow_hints(draft: DraftedFile, file: DataFile, spec: Campaign) -> None:
    """Read the file again with each setting that an error message offers, so that later errors come up too."""
    settings: dict[str, Any] = {"file": file.name, "track": file.source.track}
    for _ in range(_MOST_HINTS):
        try:
            source = FileSpec.model_validate(settings)
            tracks = tuple(TrackSource(track.path, source.track or track.spec) for track in file.tracks)
            read_file(replace(file, source=source, tracks=tracks), spec)
            return
        except NoTableError:
            draft.left_out = "it holds no table"
            return
        except InputError as error:
            message = str(error).removeprefix(file.name).lstrip(",: ")
        except ValueError:
            return
        if "under `transmitters`" in message or any(message == question.message for question in draft.questions):
            return
        offer = re.search(r"`(\w+: [^`]+)`", message)
        if offer is None:
            draft.questions.append(OpenQuestion(message, ""))
            return
        hint = offer.group(1)
        # A later hint for the same setting, such as `columns`, includes the earlier one.
        for index, question in enumerate(draft.questions):
            if question.hint.split(":")[0] == hint.split(":")[0]:
                draft.questions[index] = question._replace(hint="")
        draft.questions.append(OpenQuestion(message, hint))
        settings |= yaml.load(hint, yaml.BaseLoader)
        if file.kind == "sounding" and hint.startswith("crs"):
            # The hint's zone is only an example. This plane takes any coordinates, so the other questions come up.
            settings["crs"] = "+proj=aeqd +datum=WGS84"
