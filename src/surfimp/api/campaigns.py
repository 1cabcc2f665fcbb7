"""A campaign from Python's arguments."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from surfimp.campaign.loading import KINDS, DataFile, LoadedCampaign, validate_campaign
from surfimp.campaign.presets import preset_text
from surfimp.campaign.schema import FORMAT, FileSpec
from surfimp.errors import InputError
from surfimp.readers.campaign_file import read_campaign
from surfimp.readers.rows.file_rows import sections_of, tables_of


def campaign_of(readings: Any, ground: Any, keys: dict[str, Any]) -> LoadedCampaign:
    """The campaign that the arguments of `surfimp.fit` describe.

    Files are relative to the campaign file if there is one, and else to the working directory.
    """
    keys = _with_ground(keys, ground)
    entries_by_section = {section: _listed(keys[section]) for section in KINDS if section in keys}
    if _is_campaign(readings):
        content, path, lines = read_campaign(Path(readings))
        lines = {key: line for key, line in lines.items() if key and key[0] not in keys}
    else:
        content = {"format": FORMAT}
        path = Path("campaign.yaml").absolute()
        lines = {}
        for entry in _listed(readings):
            entries_by_section.setdefault(_section(entry), []).append(entry)
    if "elevation" in keys:
        entries_by_section["elevation"] = _listed(keys["elevation"])
    frames: dict[str, pd.DataFrame] = {}
    for section, entries in entries_by_section.items():
        keys[section], section_frames = _as_file_entries(section, entries)
        frames |= section_frames
    if isinstance(keys.get("coverage"), list | tuple):
        keys["coverage"] = [_with_points_listed(transmitter, frames) for transmitter in keys["coverage"]]
    return replace(validate_campaign(content | keys, path, lines), frames=frames)


def _with_points_listed(transmitter: Any, frames: dict[str, pd.DataFrame]) -> Any:
    """An entry of `coverage` as a campaign file would state it. The DataFrames of its points are added to `frames`."""
    if not isinstance(transmitter, dict) or "points" not in transmitter:
        return transmitter
    points, own_frames = _as_file_entries(f"points of {transmitter.get('id')}", _listed(transmitter["points"]))
    frames |= own_frames
    return transmitter | {"points": points}


def _with_ground(keys: dict[str, Any], ground: Any) -> dict[str, Any]:
    """A copy of the keys with the ground among them. A preset's name gives way to its layers."""
    keys = dict(keys)
    if ground is not None:
        keys["ground"] = ground
    if isinstance(keys.get("ground"), str):
        text = preset_text(keys["ground"], keys.pop("snow_m", None), keys.pop("thaw_m", None))
        keys["ground"] = yaml.safe_load(text)
    return keys


def _as_file_entries(section: str, entries: list[Any]) -> tuple[list[dict[str, Any]], dict[str, pd.DataFrame]]:
    """A section's entries as a campaign file would state them, and its DataFrames by the names that stand for them."""
    sources = []
    frames: dict[str, pd.DataFrame] = {}
    for number, entry in enumerate(entries, start=1):
        source = dict(entry) if isinstance(entry, dict) else {"file": entry}
        if isinstance(source.get("file"), pd.DataFrame):
            name = f"{section} {number}" if frames else section
            frames[name] = source["file"]
            source["file"] = name
        elif isinstance(source.get("file"), os.PathLike):
            source["file"] = os.fspath(source["file"])
        sources.append(source)
    return sources, frames


def _listed(entries: Any) -> list[Any]:
    """A list, from a list, a tuple, a single entry or None."""
    if entries is None:
        return []
    return list(entries) if isinstance(entries, list | tuple) else [entries]


def _is_campaign(readings: Any) -> bool:
    if not isinstance(readings, str | os.PathLike):
        return False
    return Path(readings).suffix.lower() in (".yaml", ".yml") or Path(readings).is_dir()


def _section(entry: Any) -> str:
    """The section of a campaign to which a table belongs, by its headers.

    What cannot be read here is taken for measurements, whose reader says what is wrong.
    """
    table = entry.get("file") if isinstance(entry, dict) else entry
    if not isinstance(table, pd.DataFrame | str | os.PathLike):
        raise InputError(f"readings must be a DataFrame or a file, not {type(table).__name__}")
    settings = entry if isinstance(entry, dict) else {}
    try:
        source = FileSpec.model_validate(settings | {"file": "table"})
        if isinstance(table, pd.DataFrame):
            file = DataFile("", Path(), "", source, (), table[:5])
        else:
            file = DataFile("", Path(str(table)), "", source, (), None)
        return sections_of(tables_of(file))[0]
    except ValueError:
        return "measurements"
