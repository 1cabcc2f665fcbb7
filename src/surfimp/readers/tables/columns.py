"""The role of each column of a table, and the `columns` setting that would settle the rest."""

import json
import re
from collections.abc import Sequence

from surfimp.campaign.schema import FileSpec
from surfimp.readers.text.headers import Meaning, guessed, meaning, squash, unit_in

HEMISPHERES = {
    "latitude": {"n": 1, "north": 1, "с": 1, "сш": 1, "s": -1, "south": -1, "ю": -1, "юш": -1},
    "longitude": {"e": 1, "east": 1, "в": 1, "вд": 1, "w": -1, "west": -1, "з": -1, "зд": -1},
}
_HEMISPHERE_HEADER = re.compile(r"^(ns|ew)$|hem|^l(at|on).*(dir|ref|sign|ns|ew)|полушар")
_PARTS = {"min": ("min", "minutes", "m", "мин", "'", "′"), "sec": ("sec", "seconds", "s", "сек", '"', "″")}


def mapped_columns(header: Sequence[str], source: FileSpec) -> dict[tuple[str, str], tuple[int, Meaning]]:
    """For each pair of `columns` that this header has: its column and stated meaning. A number counts from 1."""
    names = [squash(cell) for cell in header]
    found: dict[tuple[str, str], tuple[int, Meaning]] = {}
    for pair in source.columns.items():
        # The map is understood either way round.
        for name, cell in (pair, pair[::-1]):
            numbered = int(cell) - 1 if cell.isdigit() and 0 < int(cell[:9]) <= len(header) else None
            index = (
                header.index(cell)
                if cell in header
                else names.index(squash(cell))
                if squash(cell) in names
                else numbered
            )
            if (sense := meaning(name)) and index is not None:
                found.setdefault(pair, (index, sense))
    return found


def meanings_of(header: Sequence[str], source: FileSpec) -> dict[int, Meaning]:
    stated = {}
    for index, sense in mapped_columns(header, source).values():
        own = meaning(header[index])
        if own and own.role == sense.role and not sense.unit:
            sense = Meaning(own.role, own.unit, sense.frequency_hz or own.frequency_hz, own.utc_offset_h)
        stated[index] = sense
    taken = {(sense.role, sense.frequency_hz) for sense in stated.values()}
    found = {index: meaning(cell) for index, cell in enumerate(header)}
    return {i: s for i, s in found.items() if s and (s.role, s.frequency_hz) not in taken} | stated


def companions(header: Sequence[str], columns: Sequence[list[str]], meanings: dict[int, Meaning]) -> dict[int, Meaning]:
    """Columns that complete a latitude or a longitude: its minutes, its seconds and its hemisphere."""
    found = {}
    for index, role in ((index, sense.role) for index, sense in meanings.items() if sense.role in HEMISPHERES):
        end = index
        whole = all(re.fullmatch(r"[-+−]?\d*°?", cell) for cell in columns[index][:200])
        for part, names in _PARTS.items():
            if end + 1 < len(header) and meanings.get(end + 1) == Meaning(f"{role}_{part}"):
                end += 1
            elif (
                whole and end + 1 < len(header) and header[end + 1].casefold() in ("", *names) and any(columns[end + 1])
            ):
                found[end := end + 1] = Meaning(f"{role}_{part}")
        for other, cell in enumerate(header):
            beside = other in (index - 1, end + 1) and other not in meanings
            if beside or _HEMISPHERE_HEADER.search(squash(cell)):
                letters = {squash(own) for own in set(columns[other][:2000])} - {""}
                if letters and letters <= HEMISPHERES[role].keys():
                    found[other] = Meaning("hemisphere", role)
    return found


def columns_hint(header: Sequence[str], source: FileSpec, taken: Sequence[int] = ()) -> str:
    """The file's `columns`, with each unknown header whose unit suggests a role; or "" if that adds nothing."""
    known, added = meanings_of(header, source), {}
    roles = {sense.role for index, sense in known.items() if index not in taken}
    for index, cell in enumerate(header):
        if index not in known and (sense := guessed(cell)) and sense.role not in roles:
            roles.add(sense.role)
            added[f"{sense.role}_{sense.unit}"] = cell
    # Other tables have angles of many kinds.
    if "resistivity" not in roles:
        added = {name: cell for name, cell in added.items() if not name.startswith("phase")}
    return mapping_text(source, added) if added else ""


def mapping_text(source: FileSpec, added: dict[str, str]) -> str:
    """In backticks, as a campaign takes it."""
    pairs = {name: cell for name, cell in source.columns.items() if cell not in added.values()} | added
    return "`columns: {" + ", ".join(f"{_quoted(name)}: {_quoted(cell)}" for name, cell in pairs.items()) + "}`"


def stated_unit(header: str, role: str) -> str | None:
    """The unit that the header itself gives, whether or not its name is known."""
    sense = meaning(header)
    return sense.unit if sense and sense.role == role else unit_in(header, role)


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"\w+", text) else json.dumps(text, ensure_ascii=False).replace("`", "\\u0060")
