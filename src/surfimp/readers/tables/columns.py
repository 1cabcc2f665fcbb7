"""The role of each column of a table, and the `columns` setting that would settle the rest."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace

from surfimp.campaign.schema import FileSpec
from surfimp.readers.text.headers import Meaning, guessed, meaning, squash, unit_in

HEMISPHERES = {
    "latitude": {"n": 1, "north": 1, "с": 1, "сш": 1, "s": -1, "south": -1, "ю": -1, "юш": -1},
    "longitude": {"e": 1, "east": 1, "в": 1, "вд": 1, "w": -1, "west": -1, "з": -1, "зд": -1},
}
_HEMISPHERE_HEADER = re.compile(r"^(ns|ew)$|hem|^l(at|on).*(dir|ref|sign|ns|ew)|полушар")
_PART_HEADERS = {"min": ("min", "minutes", "m", "мин", "'", "′"), "sec": ("sec", "seconds", "s", "сек", '"', "″")}


def mapped_columns(header: Sequence[str], source: FileSpec) -> dict[tuple[str, str], tuple[int, Meaning]]:
    """For each entry of `columns` that this header has: its column and stated meaning."""
    squashed = [squash(cell) for cell in header]
    mapped: dict[tuple[str, str], tuple[int, Meaning]] = {}
    for entry in source.columns.items():
        # The map is understood either way round.
        for name, cell in (entry, entry[::-1]):
            index = _column_index(cell, header, squashed)
            sense = meaning(name)
            if sense and index is not None:
                mapped.setdefault(entry, (index, sense))
    return mapped


def _column_index(cell: str, header: Sequence[str], squashed: list[str]) -> int | None:
    """The column that `cell` names: exactly, or by its letters and digits, or by its number counted from 1."""
    if cell in header:
        return header.index(cell)
    if squash(cell) in squashed:
        return squashed.index(squash(cell))
    if cell.isdecimal() and len(cell) < 9 and 0 < int(cell) <= len(header):
        return int(cell) - 1
    return None


def meanings_of(header: Sequence[str], source: FileSpec) -> dict[int, Meaning]:
    """Each known column's meaning. A role that `columns` gives to one column is taken from any other."""
    mapped = {}
    for index, sense in mapped_columns(header, source).values():
        by_header = meaning(header[index])
        if by_header and by_header.role == sense.role and not sense.unit:
            mapped[index] = replace(by_header, frequency_hz=sense.frequency_hz or by_header.frequency_hz)
        else:
            mapped[index] = sense
    taken = {(sense.role, sense.frequency_hz) for sense in mapped.values()}
    recognised = {}
    for index, by_header in enumerate(map(meaning, header)):
        if by_header and (by_header.role, by_header.frequency_hz) not in taken:
            recognised[index] = by_header
    return recognised | mapped


def companions(header: Sequence[str], columns: Sequence[list[str]], meanings: dict[int, Meaning]) -> dict[int, Meaning]:
    """Columns that complete a latitude or a longitude: its minutes, its seconds and its hemisphere."""
    added = {}
    for index, sense in meanings.items():
        role = sense.role
        if role not in HEMISPHERES:
            continue
        whole_degrees = all(re.fullmatch(r"[-+−]?\d*°?", cell) for cell in columns[index][:200])
        following = index + 1
        for part, names in _PART_HEADERS.items():
            if following >= len(header):
                break
            if meanings.get(following) == Meaning(f"{role}_{part}"):
                following += 1
            elif whole_degrees and header[following].casefold() in ("", *names) and any(columns[following]):
                added[following] = Meaning(f"{role}_{part}")
                following += 1
        for other, cell in enumerate(header):
            beside = other in (index - 1, following) and other not in meanings
            if (beside or _HEMISPHERE_HEADER.search(squash(cell))) and _holds_hemispheres(columns[other], role):
                added[other] = Meaning("hemisphere", role)
    return added


def _holds_hemispheres(cells: list[str], role: str) -> bool:
    words = {squash(cell) for cell in set(cells[:2000])} - {""}
    return bool(words) and words <= HEMISPHERES[role].keys()


def columns_hint(header: Sequence[str], source: FileSpec, taken: Sequence[int] = ()) -> str:
    """The file's `columns`, with each unknown header whose unit suggests a role; or "" if that adds nothing."""
    known = meanings_of(header, source)
    added = {}
    roles = {sense.role for index, sense in known.items() if index not in taken}
    for index, cell in enumerate(header):
        if index not in known and (sense := guessed(cell)) and sense.role not in roles:
            roles.add(sense.role)
            added[f"{sense.role}_{sense.unit}"] = cell
    # An angle is suggested as a phase only beside a resistivity: other tables have angles of many kinds.
    if "resistivity" not in roles:
        added = {name: cell for name, cell in added.items() if not name.startswith("phase")}
    return mapping_text(source, added) if added else ""


def mapping_text(source: FileSpec, added: dict[str, str]) -> str:
    """The file's `columns` setting with these entries added, in backticks, ready to paste into a campaign."""
    entries = {name: cell for name, cell in source.columns.items() if cell not in added.values()} | added
    return "`columns: {" + ", ".join(f"{_quoted(name)}: {_quoted(cell)}" for name, cell in entries.items()) + "}`"


def stated_unit(header: str, role: str) -> str | None:
    """The unit that the header itself gives, whether or not its name is known."""
    sense = meaning(header)
    return sense.unit if sense and sense.role == role else unit_in(header, role)


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"\w+", text) else json.dumps(text, ensure_ascii=False).replace("`", "\\u0060")
