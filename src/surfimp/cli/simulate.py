"""`surfimp simulate`."""

import datetime
import shlex
from pathlib import Path
from typing import Annotated

import typer

from surfimp.cli.arguments import LAKE, Frequencies, Layers, parse_ground, positive
from surfimp.errors import InputError
from surfimp.physics.limits import MAX_HEIGHT_M


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder for the campaign.")],
    frequency_khz: Frequencies = [3000.0, 6000.0, 10000.0],  # noqa: B006
    layer: Layers = None,
    length_km: Annotated[float, typer.Option(help="Length of the longest path.")] = 5.0,
    paths: Annotated[int, typer.Option(min=1, help="Paths from each transmitter.")] = 8,
    transmitters: Annotated[int, typer.Option(min=1, help="One makes radials; more make crossing paths.")] = 1,
    readings: Annotated[int, typer.Option(min=1, help="Readings in each profile.")] = 40,
    noise_db: Annotated[float, typer.Option(min=0, help="Standard deviation of a reading.")] = 0.5,
    outliers: Annotated[float, typer.Option(min=0, max=1, help="Share of readings that are 4 to 12 dB off.")] = 0.02,
    variation: Annotated[
        float, typer.Option(min=0, max=1, help="Relative variation of the thickest layer over the area.")
    ] = 0.0,
    latitude: Annotated[float, typer.Option(min=-90, max=90)] = 51.36,
    longitude: Annotated[float, typer.Option(min=-180, max=360)] = 106.56,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    lead_m: Annotated[float, typer.Option(min=0, help="Width of a refrozen lead across the area.")] = 0.0,
    fly_m: Annotated[
        float, typer.Option(min=0, max=MAX_HEIGHT_M, help="Fly each path, rising and falling up to this height.")
    ] = 0.0,
    climb_m: Annotated[
        float, typer.Option(min=0, max=MAX_HEIGHT_M, help="Climb to this height at each path's end, and do not walk.")
    ] = 0.0,
    survey: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE=THICKNESS_M", help="One survey of a season, as in 2026-02-20=1.25. Repeat it."),
    ] = None,
    walk_s: Annotated[
        float | None,
        typer.Option(help="To practise `surfimp watch`: write the log row by row, taking so many seconds a path."),
    ] = None,
) -> None:
    """Write a simulated campaign, with its truth. The default ground is 1 m of ice on water of 2 S/m.

    Example: surfimp simulate trial --transmitters 3 --variation 0.2
    """
    from surfimp.design.simulation import Simulation, write_campaign

    positive(length_km=length_km)
    if walk_s is not None:
        positive(walk_s=walk_s)
    if fly_m and climb_m:
        raise InputError("give --fly-m or --climb-m, not both")
    simulation = Simulation(
        ground=parse_ground(layer or LAKE).central(),
        frequencies_hz=sorted({1e3 * khz for khz in frequency_khz}),
        length_m=1e3 * length_km,
        paths=paths,
        transmitters=transmitters,
        readings=readings,
        noise_db=noise_db,
        outliers=outliers,
        variation=variation,
        latitude=latitude,
        longitude=longitude,
        seed=seed,
        lead_m=lead_m,
        fly_m=fly_m,
        climb_m=climb_m,
        season=_parse_season(survey or []),
    )
    write_campaign(folder, simulation)

    arguments = f"{shlex.quote(str(folder / 'campaign.yaml'))} --out {shlex.quote(str(folder / 'results'))}"
    if walk_s is not None:
        from surfimp.watching.replay import replay

        print(f"Writing a simulated log. In another terminal: surfimp watch {arguments}", flush=True)
        replay(folder, walk_s, lambda path: print(f"Simulating the walk along {path}", flush=True))
    print(f"Wrote a simulated campaign. Next: surfimp run {arguments}")


def _parse_season(texts: list[str]) -> list[tuple[datetime.date, float]]:
    thicknesses_m = {}
    for text in texts:
        date, _, thickness = text.partition("=")
        try:
            thicknesses_m[datetime.date.fromisoformat(date)] = thickness_m = float(thickness)
        except ValueError:
            raise InputError(
                f"--survey {text}: write a date and a thickness in metres, as in 2026-02-20=1.25"
            ) from None
        positive(survey=thickness_m)
    if len(thicknesses_m) < len(texts):
        raise InputError("--survey: two surveys have the same date")
    return sorted(thicknesses_m.items())
