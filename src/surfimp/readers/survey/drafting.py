"""A campaign's list of files, each with the settings that it still needs."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from surfimp.campaign.loading import KINDS, DataFile, LoadedCampaign, is_track
from surfimp.campaign.schema import Campaign, FileSpec
from surfimp.errors import InputError
from surfimp.readers.formats import FORMATS
from surfimp.readers.positions.track_files import is_track_table
from surfimp.readers.rows.file_rows import read_file, sections_of, tables_of
from surfimp.readers.tables.cells import NoTableError

SUFFIXES = tuple(suffix for form in FORMATS for suffix in form.suffixes)
# Each hint that is followed may bring up another.
_MOST_HINTS = 5
_PLACING = {"latitude", "easting", "distance"}


@dataclass
class Entry:
    name: str
    sections: list[str] = field(default_factory=lambda: ["measurements"])
    left_out: str = ""
    """Why it is no field file."""
    track: str = ""
    """A table of timed positions, for a log that has none."""
    of_land: bool = False
    """It holds apparent resistivities or an impedance tensor, as surveys of land do."""
    questions: list[tuple[str, str]] = field(default_factory=list)
    """What stops it from being read, and the setting that the message offers, if any."""


def draft_entries(
    folder: Path, given: Sequence[Path], elevations: Sequence[Path] = ()
) -> tuple[list[Entry], list[str]]:
    """An entry for every file, in the section that its headers suggest; and the transmitters that they name."""
    entries: dict[str, Entry] = {}
    transmitters: set[str] = set()
    unplaced, tracks = [], []
    of_relief = list(_files(elevations))
    for path, asked in [*_files(given), *of_relief]:
        name = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
        entry, file = entries.setdefault(name, Entry(name)), DataFile("", path, name, FileSpec(file=name), ())
        if (path, asked) in of_relief:
            entry.sections = ["elevation"]
        if is_track(path) or entry.sections == ["elevation"]:
            continue
        if not asked and path.suffix.lower() not in SUFFIXES:
            entry.left_out = "no kind of file that surfimp reads"
            continue
        try:
            found = tables_of(file)
            entry.sections, every = sections_of(found), [table for _, tables in found for table in tables]
            if every and all({"path", "distance", "altitude"} <= own.roles and not own.kind for own in every):
                entry.sections = ["elevation"]
            tracks += [entry] * bool(every and all(map(is_track_table, every)))
            unplaced += [entry] * any(
                own.kind == "measurement" and "time" in own.roles and not own.roles & _PLACING for own in every
            )
            entry.of_land = entry.sections == ["soundings"] and all(
                table.cells.fixed or not {"delta_abs", "delta_re"} & {own.role for own in table.meanings.values()}
                for _, tables in found
                for table in tables
            )
            for table in (table for _, tables in found for table in tables if table.kind):
                transmitters |= set(table.text(table.find("transmitter"))[table.reasons == ""]) - {""}
                transmitters |= stated if len(stated := set(table.facts("transmitter")) - {None}) > 1 else set()
        except InputError:
            continue
    # Several tables could each be any log's, or a mast's, so the user must choose among them.
    for entry in tracks if unplaced or len(tracks) < len(entries) else ():
        entry.left_out = "it is a track, which a log or a transmitter names with `track`"
    for entry in unplaced if len(tracks) == 1 else ():
        entry.track = tracks[0].name
    return list(entries.values()), sorted(transmitters)


def _files(given: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether it was named itself."""
    for argument in given:
        if not argument.exists():
            raise InputError(f"{argument}: no such file")
        for path in sorted(argument.rglob("*")) if argument.is_dir() else [argument]:
            hidden = any(part[0] in ".~" for part in path.relative_to(argument).parts)
            if path.is_file() and not hidden:
                yield path, path == argument


def ask(entries: Sequence[Entry], campaign: LoadedCampaign) -> None:
    """Read each file on its own, follow each hint as far as it leads, and keep the questions."""
    by_name = {entry.name: entry for entry in entries}
    for file in campaign.data_files():
        entry = by_name.get(file.name)
        if entry and file.kind == KINDS.get(entry.sections[0]):
            _ask(entry, file, campaign.spec)


def _ask(entry: Entry, file: DataFile, spec: Campaign) -> None:
    settings: dict[str, Any] = {"file": file.name, "track": file.source.track}
    for _ in range(_MOST_HINTS):
        try:
            read_file(replace(file, source=FileSpec.model_validate(settings)), spec)
            return
        except NoTableError:
            entry.left_out = "it holds no table"
            return
        except InputError as error:
            message = str(error).removeprefix(file.name).lstrip(",: ")
        except ValueError:
            return
        if "under `transmitters`" in message or any(message == own for own, _ in entry.questions):
            return
        hint = next(iter(re.findall(r"`(\w+: [^`]+)`", message)), "")
        # A later `columns` holds the earlier one.
        entry.questions = [
            (own, "" if hint and old.split(":")[0] == hint.split(":")[0] else old) for own, old in entry.questions
        ]
        entry.questions.append((message, hint))
        if not hint:
            return
        settings |= yaml.load(hint, yaml.BaseLoader)
        if file.kind == "sounding" and hint.startswith("crs"):
            # The hint's zone is only an example. This plane takes any coordinates, so the other questions come up.
            settings["crs"] = "+proj=aeqd +datum=WGS84"
