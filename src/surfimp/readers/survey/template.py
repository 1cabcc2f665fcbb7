"""The commented campaign file that `surfimp init` writes."""

import json
import textwrap
from collections.abc import Sequence

from surfimp.campaign.presets import PRESETS
from surfimp.readers.survey.drafting import Entry


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _entry_lines(entry: Entry) -> list[str]:
    if entry.left_out:
        return [f"  # - {_quoted(entry.name)}   # left out: {entry.left_out}"]
    lines = [f"  - {'file: ' * bool(entry.questions or entry.track)}{_quoted(entry.name)}"]
    lines += [f"    track: {_quoted(entry.track)}"] * bool(entry.track)
    for question, hint in entry.questions:
        text = "".join(own if own.isprintable() else " " for own in question)
        lines += textwrap.wrap(f"To settle, {text}", 116, initial_indent="    ## ", subsequent_indent="    ## ")
        lines += [f"    # {hint}"] * (bool(hint) and hint.isprintable())
    return lines


def campaign_text(
    name: str,
    entries: Sequence[Entry],
    transmitters: Sequence[tuple[str, float | None, float | None]],
    ground: str | None,
) -> str:
    """A transmitter with no position is left for the user to place. With no ground, one is offered as a comment."""
    offered = textwrap.indent(f"ground:\n{PRESETS['permafrost']}", "# ")
    lines = [
        "# A surfimp campaign. `surfimp check` shows how it is read, and `surfimp run` fits it.",
        "format: 1",
        f"name: {_quoted(name)}",
        "",
    ]
    lines += ["# Optional for each: height_m; emrp_w or level_db if its level is known; a `track` if it moves."]
    lines += ["transmitters:"]
    for identifier, latitude, longitude in transmitters:
        lines.append(f"  - id: {_quoted(identifier)}")
        for key, value in (("latitude", latitude), ("longitude", longitude)):
            lines.append(
                f"    {key}: {value}"
                if value is not None
                else f"    {key}:   # degrees; needed if the files give positions"
            )
    lines += [
        "",
        "# Relative to this file. A glob such as field/*.csv takes in new files by itself.",
        "# Settings for one file go beside its name: {file: log.csv, frequency_khz: 3000, field_unit: mV/m}",
        "# For a drone: {file: log.csv, track: flight.gpx, altitude: above_sea_level}",
    ]
    for section in ("measurements", "soundings", "drill_holes", "elevation"):
        own = [line for entry in entries if section in entry.sections for line in _entry_lines(entry)]
        lines += (
            [f"{section}:", *own] if own else [f"# {section}: [{section}.{'tif' if section == 'elevation' else 'csv'}]"]
        )
    lines += [
        "",
        "# Top down; the last layer is a half-space. A number is fixed, {min, max} is fitted within",
        "# those bounds, and {value, sd} is fitted with a Gaussian prior.",
        f"ground:\n{ground}"
        if ground
        else f"# Soundings need none. With one, layers are fitted at each station.\n{offered}",
        "# receiver: {antenna: loop, height_m: 1.5}   # default: a whip on the ground",
        "# receiver: {id: ours, ruled_out: [drift]}   # an id pools its faults across paths",
        "# earth: flat                                # default: sphere",
        "# map: {cell_m: 50, outline: shore.geojson}  # or false",
    ]
    return "\n".join(lines) + "\n"
