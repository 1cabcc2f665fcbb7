"""`surfimp init`."""

import re
import shlex
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from surfimp.campaign.presets import PRESETS, preset_text
from surfimp.errors import InputError
from surfimp.readers.survey.drafting import DraftedFile, add_questions, draft_files
from surfimp.readers.survey.template import campaign_text

Preset = StrEnum("Preset", {name: name for name in PRESETS})  # type: ignore[misc]
_EMPTY_TABLE = "path,frequency_khz,latitude,longitude,field_dbuv_m\n"

_Transmitter = tuple[str, float | None, float | None]
"""Its id, latitude and longitude."""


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
    from surfimp.readers.campaign_file import parse_campaign

    target = folder / "campaign.yaml"
    if target.exists():
        raise InputError(f"{target} exists already; edit it, or choose another folder")
    preset = ground.value if ground else "lake-ice"
    layers: str | None = preset_text(preset, snow_m, thaw_m)
    drafts, names_in_files = draft_files(folder, files or [], elevation or [])
    listed = [draft for draft in drafts if not draft.left_out]
    if ground is None and snow_m is None and listed and all(draft.of_land for draft in listed):
        layers = None
    transmitters = _transmitters(transmitter or [], names_in_files)
    name = folder.resolve().name
    if listed:
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(InputError):
            first_text = campaign_text(name, drafts, transmitters, layers)
            add_questions(drafts, validate_campaign(*parse_campaign(target, first_text)))
    if all(draft.left_out for draft in drafts):
        drafts.append(DraftedFile("measurements.csv"))
        if not (folder / "measurements.csv").exists():
            write_whole(folder / "measurements.csv", _EMPTY_TABLE)
    write_whole(target, campaign_text(name, drafts, transmitters, layers))
    ground_text = f"the {preset} preset" if layers else "no ground: δ is mapped, and no layers are fitted"
    print(f"Wrote {target}, with {ground_text}.")
    _print_next_steps(target, drafts, has_ground=bool(layers))


def _transmitters(options: list[str], names_in_files: list[str]) -> list[_Transmitter]:
    """The transmitters that the options place, and then those that only the files name. There is at least one."""
    default_id = names_in_files[0] if len(names_in_files) == 1 else "tx"
    placed = [_parse_transmitter(text, default_id) for text in options]
    placed_ids = {identifier for identifier, _, _ in placed}
    if len(placed_ids) < len(placed):
        raise InputError("give each --transmitter its own ID, as ID,LAT,LON")
    if not placed and not names_in_files:
        return [("tx", None, None)]
    unplaced = [(name, None, None) for name in names_in_files if name not in placed_ids]
    return [*placed, *unplaced]


def _parse_transmitter(text: str, default_id: str) -> _Transmitter:
    from surfimp.readers.text.numbers import parse_angle_deg

    both_with_commas = re.search(r"(^|,)\s*[-+]?\d+,\d+\s*[,; ]\s*[-+]?\d+,\d+$", text)
    latitude_with_comma = re.fullmatch(r"[-+]?\d+,\d+\s*,\s*[-+]?\d+", text)
    if both_with_commas or latitude_with_comma:
        raise InputError(f"--transmitter {text!r} seems to have decimal commas; write points, as in 60.1,18.5")
    try:
        *before, latitude, longitude = text.rsplit(",", 2)
        identifier = before[0] if before else default_id
        return identifier, parse_angle_deg(latitude, "latitude"), parse_angle_deg(longitude, "longitude")
    except ValueError:
        raise InputError(f"--transmitter {text!r} must be LAT,LON or ID,LAT,LON, in degrees") from None


def _print_next_steps(target: Path, drafts: list[DraftedFile], has_ground: bool) -> None:
    """Say which files were left out, and what the new campaign needs before it can run."""
    from surfimp.readers.campaign_file import load_campaign
    from surfimp.readers.survey.field_data import read_field_data

    for draft in drafts:
        if draft.left_out:
            print(f"Left out {draft.name}: {draft.left_out}. It is listed as a comment.")
    check = f"surfimp check {shlex.quote(str(target))}"
    unsettled = [draft for draft in drafts if draft.questions]
    if unsettled:
        for draft in unsettled:
            print(f"Still to do: {draft.name}, {draft.questions[0].message}")
        print(f"The campaign has a commented stub for each. Correct its values and remove its #. Then: {check}")
        return
    try:
        survey = read_field_data(load_campaign(target))
    except InputError as error:
        print(f"Still to do: {error}\nThen: {check}")
    else:
        for warning in survey.warnings:
            print(f"warning: {warning}")
        print(f"It reads {len(survey.rows):,} rows. {'Check its ground, then' if has_ground else 'Next'}: {check}")
