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
    """Files are relative to the campaign file if there is one, and else to the working directory."""
    keys = dict(keys) if ground is None else keys | {"ground": ground}
    if isinstance(keys.get("ground"), str):
        keys["ground"] = yaml.safe_load(preset_text(keys["ground"], keys.pop("snow_m", None), keys.pop("thaw_m", None)))
    given = {section: _listed(keys[section]) for section in KINDS if section in keys}
    if _is_campaign(readings):
        content, path, lines = read_campaign(Path(readings))
        lines = {key: line for key, line in lines.items() if key and key[0] not in keys}
    else:
        content, path, lines = {"format": FORMAT}, Path("campaign.yaml").absolute(), {}
        for entry in _listed(readings):
            given.setdefault(_section(entry), []).append(entry)
    if "elevation" in keys:
        given["elevation"] = _listed(keys["elevation"])
    frames: dict[str, pd.DataFrame] = {}
    for section, entries in given.items():
        keys[section] = []
        for entry in entries:
            source = dict(entry) if isinstance(entry, dict) else {"file": entry}
            if isinstance(source.get("file"), pd.DataFrame):
                name = section if section not in frames else f"{section} {len(keys[section]) + 1}"
                frames[name], source["file"] = source["file"], name
            elif isinstance(source.get("file"), os.PathLike):
                source["file"] = os.fspath(source["file"])
            keys[section].append(source)
    return replace(validate_campaign(content | keys, path, lines), frames=frames)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def _is_campaign(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike):
        return False
    return Path(given).suffix.lower() in (".yaml", ".yml") or Path(given).is_dir()


def _section(entry: Any) -> str:
    """By its headers. What cannot be read here is taken for measurements, whose reader says what is wrong."""
    table = entry.get("file") if isinstance(entry, dict) else entry
    frame = table if isinstance(table, pd.DataFrame) else None
    if frame is None and not isinstance(table, str | os.PathLike):
        raise InputError(f"readings must be a DataFrame or a file, not {type(table).__name__}")
    try:
        source = FileSpec.model_validate((entry if isinstance(entry, dict) else {}) | {"file": "table"})
        file = DataFile(
            "", Path(str(table) if frame is None else ""), "", source, (), None if frame is None else frame[:5]
        )
        return sections_of(tables_of(file))[0]
    except ValueError:
        return "measurements"
