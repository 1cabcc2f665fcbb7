"""The commented campaign file that `surfimp init` writes."""

import json
import textwrap
from collections.abc import Sequence

import yaml

from surfimp.campaign.presets import PRESETS
from surfimp.readers.survey.drafting import DraftedFile


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _file_lines(draft: DraftedFile) -> list[str]:
    """The file's item in its section, with a comment and a commented setting for each open question."""
    if draft.left_out:
        return [f"  # - {_quoted(draft.name)}   # left out: {draft.left_out}"]
    key = "file: " if draft.questions or draft.track else ""
    lines = [f"  - {key}{_quoted(draft.name)}"]
    track_settings = {}
    for message, hint in draft.questions:
        printable = "".join(character if character.isprintable() else " " for character in message)
        lines += textwrap.wrap(f"To settle, {printable}", 116, initial_indent="    ## ", subsequent_indent="    ## ")
        if draft.track and hint.startswith("track:"):
            track_settings = yaml.safe_load(hint)["track"]
            del track_settings["file"]
        elif hint and hint.isprintable():
            lines.append(f"    # {hint}")
    if track_settings:
        lines += ["    track:", f"      file: {_quoted(draft.track)}"]
        lines += [f"      # {key}: {json.dumps(setting)}" for key, setting in track_settings.items()]
    elif draft.track:
        lines.append(f"    track: {_quoted(draft.track)}")
    return lines


def _section_lines(section: str, drafts: Sequence[DraftedFile]) -> list[str]:
    """The section with its files, or a commented example if it has none."""
    lines = []
    for draft in drafts:
        if section in draft.sections:
            lines += _file_lines(draft)
    if lines:
        return [f"{section}:", *lines]
    suffix = "tif" if section == "elevation" else "csv"
    return [f"# {section}: [{section}.{suffix}]"]


def _coordinate_line(key: str, degrees: float | None) -> str:
    if degrees is None:
        return f"    {key}:   # degrees; needed if the files give positions"
    return f"    {key}: {degrees}"


def _ground_text(ground: str | None) -> str:
    if ground:
        return f"ground:\n{ground}"
    example = textwrap.indent(f"ground:\n{PRESETS['permafrost']}", "# ")
    return f"# Soundings need none. With one, layers are fitted at each station.\n{example}"


def campaign_text(
    name: str,
    drafts: Sequence[DraftedFile],
    transmitters: Sequence[tuple[str, float | None, float | None]],
    ground: str | None,
) -> str:
    """The text of a new campaign.yaml. Each transmitter is an id, a latitude and a longitude.

    A transmitter with no position is left for the user to place. With no ground, one is offered as a comment.
    """
    lines = [
        "# A surfimp campaign. `surfimp check` shows how it is read, and `surfimp run` fits it.",
        "format: 1",
        f"name: {_quoted(name)}",
        "",
        "# Optional for each: height_m; emrp_w or level_db if its level is known; a `track` if it moves.",
        "transmitters:",
    ]
    for identifier, latitude, longitude in transmitters:
        lines.append(f"  - id: {_quoted(identifier)}")
        lines.append(_coordinate_line("latitude", latitude))
        lines.append(_coordinate_line("longitude", longitude))
    lines += [
        "",
        "# Relative to this file. A glob such as field/*.csv takes in new files by itself.",
        "# Settings for one file go beside its name: {file: log.csv, frequency_khz: 3000, field_unit: mV/m}",
        "# For a drone: {file: log.csv, track: flight.gpx, altitude: above_sea_level}",
        "# A track has settings of its own: track: {file: flight.csv, utc_offset_h: 2}",
    ]
    for section in ("measurements", "soundings", "drill_holes", "elevation"):
        lines += _section_lines(section, drafts)
    lines += [
        "",
        "# Top down; the last layer is a half-space. A number is fixed, {min, max} is fitted within",
        "# those bounds, and {value, sd} is fitted with a Gaussian prior.",
        _ground_text(ground),
        "# receiver: {antenna: loop, height_m: 1.5}   # default: a whip on the ground",
        "# receiver: {id: ours, ruled_out: [drift]}   # an id pools its faults across paths",
        "# earth: flat                                # default: sphere",
        "# map: {cell_m: 50, outline: shore.geojson}  # or false",
    ]
    return "\n".join(lines) + "\n"
