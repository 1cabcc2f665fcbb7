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
from surfimp.physics.constants import FloatArray
from surfimp.physics.limits import MAX_HEIGHT_M, checked_distances, checked_frequency
from surfimp.wording import frequency_text, quantity_text

if TYPE_CHECKING:
    from surfimp.design.planning import Design, Planner

_MOST_FREQUENCIES = 12
# Without a campaign, a free parameter may lie within this factor either way of its expected value.
_RANGE_FACTOR = 20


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
    frequencies_hz = tuple(sorted({checked_frequency(1e3 * khz) for khz in frequency_khz}))
    if len(frequencies_hz) > _MOST_FREQUENCIES:
        raise InputError(f"give at most {_MOST_FREQUENCIES} frequencies")
    length_m = float(checked_distances(1e3 * length_km))
    expected = parse_ground(layer or LAKE)
    if campaign is None:
        ground, expected_values = _with_wide_priors(expected, permittivity_sd)
        ruled_out: list[str] = []
    else:
        ground, expected_values, ruled_out = _from_campaign(expected, campaign)
    keys = [f"{parameter.layer}.{parameter.name}" for parameter in ground.free]
    if not keys or (of is not None and of not in keys):
        raise InputError(f"--of must be one of the free parameters: {', '.join(keys) or 'there are none'}")
    aim_index = keys.index(of) if of else ground.main_index
    planner = Planner(
        ground,
        _expected_scores(ground, expected_values),
        noise_db,
        level_db=10 * math.log10(power_w / 1000),
        floor_dbuv_m=floor_dbuv_m,
        correlation_m=correlation_m,
        ruled_out=ruled_out if faults else [source.cause for source in SOURCES],
    )

    names = [quantity_text(parameter.layer, parameter.name) for parameter in ground.free]
    _describe("As stated", planner, Design(frequencies_hz, length_m, readings, climb_m), names)
    design, reached = planner.recommend(frequencies_hz, length_m, aim_index, want_percent / 100, climb_m)
    goal = f"{names[aim_index]} to {want_percent:g} %"
    title = f"Recommended, for {goal}" if reached else f"No survey within these limits gives {goal}. The best is"
    _describe(title, planner, design, names)
    if climb_m:
        _describe_heights(planner, frequencies_hz)
    else:
        _describe_beats(planner, frequencies_hz, length_m)
    if plot:
        from surfimp.report.figures.forward import plan_figure
        from surfimp.report.figures.style import save_figure

        lengths_m = np.geomspace(length_m / 25, length_m, 25)
        shown = [index for index, parameter in enumerate(ground.free) if parameter.local or index == aim_index]
        errors = _errors_by_length(planner, design, frequencies_hz, lengths_m, shown)
        mark = (shown.index(aim_index), want_percent / 100, design.length_m, planner.relative_errors(design)[aim_index])
        shown_names = [names[index] for index in shown]
        save_figure(plan_figure(lengths_m, errors, shown_names, mark, bool(climb_m)), plot, dpi=150)
        print(f"Wrote {plot}")


def _from_campaign(expected: Ground, campaign: Path) -> tuple[Ground, dict[Key, float], list[str]]:
    """The campaign's ground, the expected values under its layers' names, and the faults that it rules out."""
    from surfimp.campaign.grounds import ground_of
    from surfimp.readers.campaign_file import load_campaign

    values = expected.central().values(np.empty(0))
    spec = load_campaign(campaign).spec
    ground = ground_of(spec.ground).variant()
    names = [stratum.name for stratum in ground.strata]
    if len(names) != len(expected.strata):
        # The snow may be left out: it is then expected as the campaign states it.
        names = [stratum.name for stratum in ground.strata if stratum.role != SNOW]
    if len(names) != len(expected.strata):
        raise InputError(f"{campaign} has {len(ground.layer_names)} layers; give a --layer for each")
    campaign_names = dict(zip(expected.layer_names, names, strict=True))
    values = {(campaign_names[layer], name): value for (layer, name), value in values.items()}
    ruled_out: list[str] = list(spec.receiver.ruled_out)
    if spec.receiver.scale or spec.receiver.calibration:
        ruled_out.append("meter_scale")
    return ground, values, ruled_out


def _with_wide_priors(expected: Ground, permittivity_sd: float) -> tuple[Ground, dict[Key, float]]:
    """The ground to be fitted if there is no campaign, and its expected values.

    Every thickness but the snow's, and the base's conductivity, are free within wide bounds. The thickest layer's
    permittivity is known to `permittivity_sd`.
    """
    values = expected.central().values(np.empty(0))
    layers = [stratum for stratum in expected.strata[:-1] if stratum.material != "snow"]
    freed = [(stratum.name, "thickness_m") for stratum in layers] + [(expected.layer_names[-1], "conductivity_s_m")]
    priors = {}
    for parameter in expected.parameters:
        if parameter.key in freed and parameter.fixed:
            low, high = parameter.low / _RANGE_FACTOR, parameter.low * _RANGE_FACTOR
            priors[parameter.key] = Parameter(*parameter.key, low, high)
    thickest = max(layers, key=lambda stratum: stratum.parameters[0].low).name if layers else ""
    key = (thickest, "permittivity")
    if key in values:
        if permittivity_sd:
            priors[key] = Parameter(*key, 1.0, 1e4, values[key], permittivity_sd)
        else:
            priors[key] = Parameter(*key, values[key], values[key])
    return expected.changed(priors), values


def _expected_scores(ground: Ground, expected_values: dict[Key, float]) -> FloatArray:
    """The free parameters' expected values as scores. One that is not given is expected at its prior's median."""
    values = []
    for parameter in ground.free:
        value = expected_values.get(parameter.key, parameter.from_score(0.0))
        if not parameter.low < value < parameter.high:
            raise InputError(f"the expected {parameter.layer}.{parameter.name}, {value:g}, is not inside its range")
        values.append(value)
    return ground.to_scores(np.array(values))


def _errors_by_length(
    planner: "Planner", design: "Design", frequencies_hz: tuple[float, ...], lengths_m: FloatArray, shown: list[int]
) -> dict[tuple[float, ...], FloatArray]:
    """Relative errors [length, shown parameter], for each frequency alone and for the design's frequencies together."""
    from surfimp.design.planning import Design

    each_alone = [(frequency_hz,) for frequency_hz in frequencies_hz]
    errors = {}
    for choice_hz in dict.fromkeys([*each_alone, design.frequencies_hz]):
        trials = [Design(choice_hz, length_m, design.readings, design.top_m) for length_m in lengths_m]
        errors[choice_hz] = np.array([planner.relative_errors(trial)[shown] for trial in trials])
    return errors


def _describe_heights(planner: "Planner", frequencies_hz: tuple[float, ...]) -> None:
    from surfimp.physics.layers import solve_pole
    from surfimp.physics.surface_wave import surface_wave

    print("The surface wave falls to 1/e at a height of:")
    for frequency_hz in frequencies_hz:
        pole = solve_pole(frequency_hz, planner.ground.layers(planner.scores, frequency_hz))
        height_m = surface_wave(frequency_hz, pole).height_in_air_m
        text = f"{height_m:,.0f} m" if height_m > 0 else "none: no wave is bound"
        print(f"    {frequency_text(frequency_hz):<24}{text}")


def _describe_beats(planner: "Planner", frequencies_hz: tuple[float, ...], length_m: float) -> None:
    from surfimp.design.planning import beat_at, lowest_beating_hz

    print("To see a beat, whose spacing no fault of the gain can move:")
    for frequency_hz in frequencies_hz:
        beat = beat_at(planner, frequency_hz)
        text = "none: this ground carries no slow wave"
        if math.isfinite(beat.length_m):
            reach = f"measure out to {beat.seen_by_m / 1e3:.3g} km" if beat.seen_by_m < math.inf else "out of reach"
            text = f"{reach}; a beat is {beat.length_m / 1e3:,.1f} km long"
        print(f"    {frequency_text(frequency_hz):<24}{text}")
    lowest_hz = lowest_beating_hz(planner, length_m)
    advice = f"use {frequency_text(lowest_hz)}" if lowest_hz else "no frequency up to 30 MHz shows one"
    print(f"    within {length_m / 1e3:g} km".ljust(28) + advice)


def _describe(title: str, planner: "Planner", design: "Design", names: list[str]) -> None:
    """Print a design, and how well it would resolve each parameter."""
    length_text = f"{design.length_m / 1e3:g} km"
    where = f"climb to {design.top_m:g} m, at {length_text} from the mast" if design.top_m else f"out to {length_text}"
    print(
        f"{title}: {', '.join(map(frequency_text, design.frequencies_hz))}; {where}; "
        f"{design.readings} readings a frequency, {design.spacing_m:.3g} m apart"
    )
    rows = zip(planner.ground.free, names, planner.relative_errors(design), planner.statuses(design), strict=True)
    for parameter, name, error, status in rows:
        # A material's minor parameters are fitted too, but are listed only if they are resolved.

        if parameter.local or parameter.name == "permittivity" or status == "resolved":
            error_text = "" if status == "unresolved" else f"sd {100 * error:.1f} %"
            print(f"    {name:<23} {error_text:<12}{status}")
