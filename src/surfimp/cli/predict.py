"""`surfimp predict`."""

import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from surfimp.cli.arguments import (
    Delta,
    Frequencies,
    Layers,
    names_material,
    parse_delta,
    parse_ground,
    parse_surface,
    positive,
)
from surfimp.earth.ground import Ground
from surfimp.errors import InputError
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M
from surfimp.physics.limits import sky_wave_range_m

# About the scatter of a good reading.
_NOTICED_DB = 0.5


class Earth(StrEnum):
    sphere = "sphere"
    flat = "flat"


def command(
    frequency_khz: Frequencies,
    layer: Layers = None,
    delta: Delta = None,
    to_km: Annotated[float, typer.Option(help="The farthest distance.")] = 10.0,
    from_km: Annotated[float | None, typer.Option(help="The nearest. Default: one step.")] = None,
    points: Annotated[int, typer.Option(min=1, max=1_000_000, help="Evenly spaced distances.")] = 200,
    then: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KM=GROUND", help="New ground from this distance on: a δ, or layers joined by /. Repeat it."
        ),
    ] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Change δ linearly towards each --then, not in a step.")
    ] = False,
    exact: Annotated[bool, typer.Option("--exact", help="The Sommerfeld integral, on a flat earth.")] = False,
    earth: Annotated[Earth, typer.Option(help="For the asymptotic models.")] = Earth.sphere,
    earth_radius_km: Annotated[
        float, typer.Option(help="Effective radius.", show_default="4/3 × 6371")
    ] = EFFECTIVE_EARTH_RADIUS_M / 1e3,
    tx_height_m: float = 0.0,
    rx_height_m: Annotated[float, typer.Option(help="With --exact, a negative height is a depth.")] = 0.0,
    loop: Annotated[bool, typer.Option("--loop", help="A loop receiver, which reads H, and not a whip.")] = False,
    power_w: Annotated[float, typer.Option(help="Effective monopole radiated power.")] = 1000.0,
    out: Annotated[Path | None, typer.Option(help="Write the CSV here and not to the screen.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Write a figure: .png, .pdf or .svg.")] = None,
) -> None:
    """Field strength and phase against distance, over uniform or mixed ground.

    Example, ice that ends in open water at 6 km:

    surfimp predict -f 4000 --layer 1.5,3.6,1e-5 --layer 80,2 --then 6=80,2 --plot field.png
    """
    import pandas as pd

    from surfimp.design.curves import Prediction
    from surfimp.report.tables.text_files import write_csv

    from_km = to_km / points if from_km is None else from_km
    positive(to_km=to_km, from_km=from_km, power_w=power_w)
    if from_km > to_km:
        raise InputError("--from-km must not be beyond --to-km")
    changes = [_parse_change(text) for text in then or []]
    prediction = Prediction(
        surfaces=[parse_surface(layer, delta), *(surface for _, surface in changes)],
        boundaries_m=[boundary_m for boundary_m, _ in changes],
        smooth=smooth,
        exact=exact,
        earth_radius_m=math.inf if earth is Earth.flat else 1e3 * earth_radius_km,
        tx_height_m=tx_height_m,
        rx_height_m=rx_height_m,
        antenna="loop" if loop else "whip",
        level_db=10 * math.log10(power_w / 1000),
    )
    frequencies_hz = sorted({1e3 * khz for khz in frequency_khz})
    distance_m = 1e3 * np.linspace(from_km, to_km, points)
    curves = pd.concat([prediction.curves(hertz, distance_m) for hertz in frequencies_hz])
    reach_m = sky_wave_range_m(frequencies_hz[-1])
    if 1e3 * to_km > reach_m:
        print(
            f"warning: sky wave, which is not predicted, is likely beyond about {reach_m / 1e3:.0f} km", file=sys.stderr
        )
    for hertz in frequencies_hz:
        gap_db, at_m = prediction.asymptotic_error_db(hertz, distance_m)
        if gap_db > _NOTICED_DB:
            print(
                f"warning: at {hertz / 1e3:g} kHz the asymptotic field is off by up to {gap_db:.1f} dB, near "
                f"{at_m / 1e3:.3g} km; --exact gives the true field on a flat earth",
                file=sys.stderr,
            )
    if plot:
        from surfimp.report.figures.forward import prediction_figure
        from surfimp.report.figures.style import save_figure

        # The height profile is for uniform flat ground, so it is taken before the first change and the horizon.
        ascent_at_m = min(1e3 * to_km, 20e3, *prediction.boundaries_m)
        heights = None if smooth else pd.concat([prediction.heights(hertz, ascent_at_m) for hertz in frequencies_hz])
        save_figure(prediction_figure(curves, heights, prediction.boundaries_m), plot, dpi=150)
    if out:
        write_csv(out, curves)
    elif not plot:
        curves.to_csv(sys.stdout, index=False, float_format="%.8g")
    if out or plot:
        print("Wrote", " and ".join(str(path) for path in (out, plot) if path))


def _parse_change(text: str) -> tuple[float, Ground | complex]:
    """The distance in metres and the new surface, from a --then option."""
    distance, _, ground = text.partition("=")
    try:
        boundary_m = 1e3 * float(distance)
    except ValueError:
        raise InputError(f"--then {text!r} must be KM=GROUND, such as 6=80,2 or 6=0.01-0.01j") from None
    if "," in ground or names_material(ground):
        return boundary_m, parse_ground(ground.split("/")).central()
    return boundary_m, parse_delta(ground)
