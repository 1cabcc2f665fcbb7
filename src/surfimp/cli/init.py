"""`surfimp init`."""

import re
import shlex
from contextlib import suppress
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from surfimp.campaign.presets import PRESETS, preset_text
from surfimp.errors import InputError
from surfimp.readers.survey.template import campaign_text

Preset = StrEnum("Preset", {name: name for name in PRESETS})  # type: ignore[misc]
_EMPTY_TABLE = "path,frequency_khz,latitude,longitude,field_dbuv_m\n"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write campaign.yaml.")],
    files: Annotated[
        list[Path] | None, typer.Argument(help="Field files, or folders of them. They stay where they are.")
    ] = None,
    ground: Annotated[
        Preset | None,
        typer.Option(help="The kind of ground to start from. Default: lake-ice, or none for soundings of land."),
    ] = None,
    transmitter: Annotated[
        list[str] | None, typer.Option(metavar="[ID,]LAT,LON", help="A transmitter's position. Repeat it for several.")
    ] = None,
    snow_m: Annotated[
        float | None,
        typer.Option(metavar="DEPTH", help="Snow on the ice, in metres; 0 for bare ice. Default: unknown."),
    ] = None,
    thaw_m: Annotated[
        float | None,
        typer.Option(metavar="DEPTH", help="Probed depth of the thaw over permafrost, in metres. Default: unknown."),
    ] = None,
    elevation: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="An elevation grid, or a table of them along each path. Repeat it for tiles."
        ),
    ] = None,
) -> None:
    """Write a commented campaign for a set of field files, and say what it still needs."""
    from surfimp.campaign.loading import validate_campaign
    from surfimp.files import write_whole
    from surfimp.readers.campaign_file import load_campaign, parse_campaign
    from surfimp.readers.survey.drafting import Entry, ask, draft_entries
    from surfimp.readers.survey.survey import read_survey

    target = folder / "campaign.yaml"
    if target.exists():
        raise InputError(f"{target} exists already; edit it, or choose another folder")
    preset = ground.value if ground else "lake-ice"
    layers: str | None = preset_text(preset, snow_m, thaw_m)
    entries, names = draft_entries(folder, files or [], elevation or [])
    if ground is None and snow_m is None and {entry.of_land for entry in entries if not entry.left_out} == {True}:
        layers = None
    placed = [_parse_transmitter(text, names[0] if len(names) == 1 else "tx") for text in transmitter or []]
    if len({identifier for identifier, _, _ in placed}) < len(placed):
        raise InputError("give each --transmitter its own ID, as ID,LAT,LON")
    unplaced = [(name, None, None) for name in names or ["tx"] * (not placed) if name not in [own[0] for own in placed]]
    draft = partial(campaign_text, folder.resolve().name, entries, [*placed, *unplaced], layers)
    if any(not entry.left_out for entry in entries):
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(InputError):
            ask(entries, validate_campaign(*parse_campaign(target, draft())))
    if all(entry.left_out for entry in entries):
        entries.append(Entry("measurements.csv"))
        if not (folder / "measurements.csv").exists():
            write_whole(folder / "measurements.csv", _EMPTY_TABLE)
    write_whole(target, draft())
    print(
        f"Wrote {target}, with "
        f"{f'the {preset} preset' if layers else 'no ground: δ is mapped, and no layers are fitted'}."
    )
    for entry in entries:
        if entry.left_out:
            print(f"Left out {entry.name}: {entry.left_out}. It is listed as a comment.")
    check = f"surfimp check {shlex.quote(str(target))}"
    if asked := [entry for entry in entries if entry.questions]:
        print(*(f"Still to do: {entry.name}, {entry.questions[0][0]}" for entry in asked), sep="\n")
        print(f"The campaign has a commented stub for each. Correct its values and remove its #. Then: {check}")
        return
    try:
        survey = read_survey(load_campaign(target))
    except InputError as error:
        print(f"Still to do: {error}\nThen: {check}")
    else:
        print(*(f"warning: {warning}\n" for warning in survey.warnings), sep="", end="")
        print(f"It reads {len(survey.rows):,} rows. {'Check its ground, then' if layers else 'Next'}: {check}")


def _parse_transmitter(text: str, default_id: str) -> tuple[str, float | None, float | None]:
    from surfimp.readers.text.numbers import parse_angle_deg

    if re.search(r"(^|,)\s*[-+]?\d+,\d+\s*[,; ]\s*[-+]?\d+,\d+$", text) or re.fullmatch(
        r"[-+]?\d+,\d+\s*,\s*[-+]?\d+", text
    ):
        raise InputError(f"--transmitter {text!r} seems to have decimal commas; write points, as in 60.1,18.5")
    try:
        *identifier, latitude, longitude = text.rsplit(",", 2)
        return (
            next(iter(identifier), default_id),
            parse_angle_deg(latitude, "latitude"),
            parse_angle_deg(longitude, "longitude"),
        )
    except ValueError:
        raise InputError(f"--transmitter {text!r} must be LAT,LON or ID,LAT,LON, in degrees") from None
