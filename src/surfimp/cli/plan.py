"""`surfimp plan`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from surfimp.cli.arguments import LAKE, Frequencies, Layers, parse_ground, positive
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.roles import SNOW
from surfimp.errors import InputError
from surfimp.physics.limits import MAX_HEIGHT_M, checked_distances, checked_frequency
from surfimp.wording import frequency_text, quantity_text

if TYPE_CHECKING:
    from surfimp.design.planning import Design, Planner

_MOST_FREQUENCIES = 12
# The factor either way by which an unknown is taken to be open.
_WIDE = 20


def command(
    frequency_khz: Frequencies,
    layer: Layers = None,
    campaign: Annotated[
        Path | None, typer.Option(help="Take the free parameters and their priors from this campaign's ground.")
    ] = None,
    noise_db: Annotated[float, typer.Option(help="Standard deviation of a reading.")] = 0.5,
    correlation_m: Annotated[float, typer.Option(min=0, help="Distance over which the noise stays alike.")] = 0.0,
    length_km: Annotated[float, typer.Option(help="The longest path that you could survey.")] = 5.0,
    readings: Annotated[
        int, typer.Option(min=3, max=10_000, help="Readings a frequency, in the survey as you state it.")
    ] = 40,
    permittivity_sd: Annotated[
        float, typer.Option(min=0, help="How well the thickest layer's permittivity is known. 0 fixes it.")
    ] = 0.3,
    want_percent: Annotated[float, typer.Option(help="The standard deviation wanted.")] = 5.0,
    of: Annotated[str | None, typer.Option(metavar="LAYER.PARAMETER", help="Default: the main thickness.")] = None,
    power_w: Annotated[float, typer.Option(help="Effective monopole radiated power.")] = 10.0,
    floor_dbuv_m: Annotated[float, typer.Option(help="The receiver's noise floor.")] = 10.0,
    plot: Annotated[Path | None, typer.Option(help="Write a figure: .png, .pdf or .svg.")] = None,
    faults: Annotated[bool, typer.Option(help="Allow for the gear's faults, as the fits do.")] = True,
    climb_m: Annotated[
        float, typer.Option(min=0, max=MAX_HEIGHT_M, help="Plan a drone's ascent, to at most this height, and no walk.")
    ] = 0.0,
) -> None:
    """Predict what a survey can resolve, and find the least one that gives a wanted precision.

    Give the frequencies that you have and the ground that you expect. Example:

    surfimp plan -f 279 -f 3000 -f 7000 --layer 1,3.6,1e-5 --layer 80,2 --plot plan.png
    """
    from surfimp.design.planning import Design, Planner
    from surfimp.inversion.likelihood.sources import SOURCES

    positive(noise_db=noise_db, length_km=length_km, want_percent=want_percent, power_w=power_w)
    frequencies = tuple(sorted({checked_frequency(1e3 * khz) for khz in frequency_khz}))
    if len(frequencies) > _MOST_FREQUENCIES:
        raise InputError(f"give at most {_MOST_FREQUENCIES} frequencies")
    length_m, expected = float(checked_distances(1e3 * length_km)), parse_ground(layer or LAKE)
    ground, values, ruled_out = _ground(expected, campaign, permittivity_sd)
    keys = [f"{parameter.layer}.{parameter.name}" for parameter in ground.free]
    if not keys or (of is not None and of not in keys):
        raise InputError(f"--of must be one of the free parameters: {', '.join(keys) or 'there are none'}")
    aim = keys.index(of) if of else ground.main_index
    for parameter in ground.free:
        value = values.setdefault(parameter.key, parameter.from_score(0.0))
        if not parameter.low < value < parameter.high:
            raise InputError(f"the expected {parameter.layer}.{parameter.name}, {value:g}, is not inside its range")
    scores = ground.to_scores(np.array([values[parameter.key] for parameter in ground.free]))
    planner = Planner(
        ground,
        scores,
        noise_db,
        level_db=10 * math.log10(power_w / 1000),
        floor_dbuv_m=floor_dbuv_m,
        correlation_m=correlation_m,
        ruled_out=ruled_out if faults else [source.cause for source in SOURCES],
    )

    names = [quantity_text(parameter.layer, parameter.name) for parameter in ground.free]
    _describe("As stated", planner, Design(frequencies, length_m, readings, climb_m), names)
    design, reached = planner.recommend(frequencies, length_m, aim, want_percent / 100, climb_m)
    goal = f"{names[aim]} to {want_percent:g} %"
    _describe(
        f"Recommended, for {goal}" if reached else f"No survey within these limits gives {goal}. The best is",
        planner,
        design,
        names,
    )
    if climb_m:
        _describe_heights(planner, frequencies)
    else:
        _describe_beats(planner, frequencies, length_m)
    if plot:
        from surfimp.report.figures.forward import plan_figure
        from surfimp.report.figures.style import save_figure

        lengths = np.geomspace(length_m / 25, length_m, 25)
        choices = dict.fromkeys([*zip(frequencies), design.frequencies_hz])
        shown = [i for i, own in enumerate(ground.free) if own.local or i == aim]
        errors = {
            " + ".join(map(frequency_text, choice)): np.array(
                [
                    planner.relative_errors(Design(choice, length, design.readings, design.top_m))[shown]
                    for length in lengths
                ]
            )
            for choice in choices
        }
        mark = (shown.index(aim), want_percent / 100, design.length_m, planner.relative_errors(design)[aim])
        save_figure(plan_figure(lengths, errors, [names[i] for i in shown], mark, bool(climb_m)), plot, dpi=150)
        print(f"Wrote {plot}")


def _ground(
    expected: Ground, campaign: Path | None, permittivity_sd: float
) -> tuple[Ground, dict[Key, float], list[str]]:
    """What is to be fitted, its expected values, and the faults that are ruled out.

    Without a campaign, every thickness but the snow's and the base's conductivity are free within wide bounds.
    """
    values = expected.central().values(np.empty(0))
    if campaign is not None:
        from surfimp.campaign.grounds import ground_of
        from surfimp.readers.campaign_file import load_campaign

        spec = load_campaign(campaign).spec
        ground = ground_of(spec.ground).variant()
        # The snow may be left out: it is then expected as the campaign states it.
        names = [own.name for own in ground.strata if len(ground.strata) == len(expected.strata) or own.role != SNOW]
        if len(names) != len(expected.strata):
            raise InputError(f"{campaign} has {len(ground.layer_names)} layers; give a --layer for each")
        renamed = dict(zip(expected.layer_names, names, strict=True))
        values = {(renamed[layer], name): value for (layer, name), value in values.items()}
        return (
            ground,
            values,
            [*spec.receiver.ruled_out, *["meter_scale"] * bool(spec.receiver.scale or spec.receiver.calibration)],
        )
    changes, tops = {}, [stratum for stratum in expected.strata[:-1] if stratum.material != "snow"]
    wide = [(stratum.name, "thickness_m") for stratum in tops] + [(expected.layer_names[-1], "conductivity_s_m")]
    for parameter in expected.parameters:
        if parameter.key in wide and parameter.fixed:
            changes[parameter.key] = Parameter(*parameter.key, parameter.low / _WIDE, parameter.low * _WIDE)
    key = (max(tops, key=lambda own: own.parameters[0].low).name if tops else "", "permittivity")
    if key in values:
        changes[key] = (
            Parameter(*key, 1.0, 1e4, values[key], permittivity_sd)
            if permittivity_sd
            else Parameter(*key, values[key], values[key])
        )
    return expected.changed(changes), values, []


def _describe_heights(planner: "Planner", frequencies_hz: tuple[float, ...]) -> None:
    from surfimp.physics.layers import solve_pole
    from surfimp.physics.surface_wave import surface_wave

    print("The surface wave falls to 1/e at a height of:")
    for hertz in frequencies_hz:
        height_m = surface_wave(hertz, solve_pole(hertz, planner.ground.layers(planner.scores, hertz))).height_in_air_m
        print(f"    {frequency_text(hertz):<24}{f'{height_m:,.0f} m' if height_m > 0 else 'none: no wave is bound'}")


def _describe_beats(planner: "Planner", frequencies_hz: tuple[float, ...], length_m: float) -> None:
    from surfimp.design.beats import beat_at, lowest_beating_hz

    print("To see a beat, whose spacing no fault of the gain can move:")
    for frequency_hz in frequencies_hz:
        beat = beat_at(planner, frequency_hz)
        text = "none: this ground carries no slow wave"
        if math.isfinite(beat.length_m):
            reach = f"measure out to {beat.seen_by_m / 1e3:.3g} km" if beat.seen_by_m < math.inf else "out of reach"
            text = f"{reach}; a beat is {beat.length_m / 1e3:,.1f} km long"
        print(f"    {frequency_text(frequency_hz):<24}{text}")
    lowest = lowest_beating_hz(planner, length_m)
    print(
        f"    within {length_m / 1e3:g} km".ljust(28)
        + (f"use {frequency_text(lowest)}" if lowest else "no frequency up to 30 MHz shows one")
    )


def _describe(title: str, planner: "Planner", design: "Design", names: list[str]) -> None:
    km = f"{design.length_m / 1e3:g} km"
    where = f"climb to {design.top_m:g} m, at {km} from the mast" if design.top_m else f"out to {km}"
    print(
        f"{title}: {', '.join(map(frequency_text, design.frequencies_hz))}; {where}; "
        f"{design.readings} readings a frequency, {design.spacing_m:.3g} m apart"
    )
    rows = zip(planner.ground.free, names, planner.relative_errors(design), planner.statuses(design), strict=True)
    for parameter, name, error, verdict in rows:
        # A material's finer details are only allowed for.
        if parameter.local or parameter.name == "permittivity" or verdict == "resolved":
            print(f"    {name:<23} {f'sd {100 * error:.1f} %' if verdict != 'unresolved' else '':<12}{verdict}")
