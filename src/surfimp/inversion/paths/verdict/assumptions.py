"""What the thickness of ice rests on that no reading can check, and how far each such thing would move it."""

import numpy as np

from surfimp.earth.additions import FRESH_LAYER, SLUSH
from surfimp.earth.ground import Ground
from surfimp.earth.materials import MATERIALS, layers_of
from surfimp.earth.materials.base import CONCENTRATION
from surfimp.earth.materials.snow import SETTLED_SNOW_KG_M3
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.results import BudgetLine
from surfimp.earth.roles import ICE
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.physics.constants import FloatArray, wavenumber_rad_m
from surfimp.physics.layers import Layer, solve_pole

_TRIAL_M, _TRIAL_PERMITTIVITY = 0.1, 0.3
_FREE_SPACE_OHM = 376.73
SCREENED = "a conducting surface, such as salt slush, screens the ice, so the readings give no thickness"


def assumptions(path: PathData, ground: Ground, scores: FloatArray) -> list[BudgetLine]:
    """`ground` is the variant that was fitted. A shift is what the reported thickness would be too great by."""
    if not ground.free:
        return []
    main = ground.sought
    lines = [
        BudgetLine(*main.key, own.cause, "assumption", f"{own.words} was ruled out in the campaign", own.remedy)
        for own in SOURCES
        if any(own.applies(profile.geometry) and not own.touches(profile) for profile in path.profiles)
    ]
    frequencies = [own.frequency_hz for own in (*path.profiles, *path.soundings)]  # type: ignore[attr-defined]
    if ground.ice_thickness is None:
        return lines
    ice, hertz, values = main.layer, min(frequencies), ground.values(scores)
    stack = ground.stack(values, hertz)
    before = solve_pole(hertz, stack).imag
    per_metre = (
        solve_pole(hertz, ground.stack(values | {main.key: values[main.key] + 0.01}, hertz)).imag - before
    ) / 0.01

    def line(source: str, layers: list[Layer], text: str, remedy: str) -> None:
        shift_m = float((solve_pole(hertz, layers).imag - before) / per_metre)
        if np.isfinite(shift_m):
            words = text.format(cm=100 * shift_m, percent=100 * shift_m / max(values[main.key], 1e-3))
            lines.append(BudgetLine(*main.key, source, "assumption", words, remedy, shift=shift_m))

    if ground.broken:
        text = "the ice is broken: its thickness is that of the floes, and there is open water between them"
        lines.append(
            BudgetLine(
                *main.key, CONCENTRATION, "assumption", text, "Take the concentration from an image of that day."
            )
        )
    own = {parameter.key: parameter for parameter in path.ground.parameters}
    above = ground.strata[: ground.layer_names.index(ice)]
    covers = [own[stratum.name, "thickness_m"] for stratum in above if stratum.role != ICE]
    measured = {hole.layer for hole in path.drill_holes}
    snow = layers_of("snow", {"thickness_m": _TRIAL_M, "density_kg_m3": SETTLED_SNOW_KG_M3}, hertz)
    remedy = "Measure the snow along the path, and state it."
    if not any(cover.high for cover in covers):
        line("snow", snow + stack, "no snow was assumed; each 10 cm would read as {cm:.0f} cm of ice", remedy)
    elif ice not in measured:
        taken = "as measured" if covers[0].layer in measured else f"as {_range_text(covers[0], 100)} cm deep"
        line(
            "snow",
            snow + stack,
            f"the snow was taken {taken}; each further 10 cm would read as {{cm:.0f}} cm of ice",
            remedy,
        )
    permittivity = ground.thin_permittivity(ice)
    if permittivity and ice not in measured:
        higher = ground.stack(values | {permittivity.key: values[permittivity.key] + _TRIAL_PERMITTIVITY}, hertz)
        text = f"the ice's permittivity was taken as {_range_text(permittivity)}; "
        text += "0.3 more would read as {percent:z.0f} % more ice"
        line("permittivity", higher, text, "Drill one hole on the path: its thickness calibrates the rest.")
    if (pair := ground.ice_and_water()) is None:
        return lines
    fresh = own.get((pair[1].name, FRESH_LAYER.amount))
    if fresh is None or fresh.high == 0 or (path.stretches and fresh.chance < 1):
        least_s_m = FRESH_LAYER.ranges["fresh_conductivity_s_m"][0]
        trial = {(pair[1].name, "fresh_m"): _TRIAL_M, (pair[1].name, "fresh_conductivity_s_m"): least_s_m}
        layers = ground.fixed_at(trial).stack(values | trial, hertz)
        text = "no fresher layer under the ice was assumed; each 10 cm would read as up to {cm:.0f} cm of ice"
        line(FRESH_LAYER.cause, layers, text, FRESH_LAYER.remedy)
    return lines


def _range_text(parameter: Parameter, scale: float = 1.0) -> str:
    if parameter.fixed:
        return f"{scale * parameter.low:g}"
    digits = 0 if scale > 1 else 1
    return " to ".join(f"{scale * parameter.from_score(score):.{digits}f}" for score in (-1.96, 1.96))


def screened(path: PathData, values: dict[Key, FloatArray], weights: FloatArray) -> bool:
    """Whether slush probably carries more of the current than the ice under it lets through, at the top frequency."""
    main, ground = path.ground.ice_thickness, path.ground
    if main is None or not path.profiles or any(hole.layer == main.layer for hole in path.drill_holes):
        return False
    siemens = 0.0 * weights
    for stratum in ground.strata[: ground.layer_names.index(main.layer) + 1]:
        if MATERIALS[stratum.material].screens and stratum.name != main.layer:
            siemens += values[stratum.name, "thickness_m"] * values[stratum.name, "conductivity_s_m"]
        if (stratum.name, SLUSH.amount) in values:
            siemens += np.prod(np.broadcast_arrays(*(values[stratum.name, name] for name in SLUSH.ranges)), axis=0)
    reactance = wavenumber_rad_m(max(profile.frequency_hz for profile in path.profiles)) * values[main.key]
    return bool(weights @ (_FREE_SPACE_OHM * siemens * reactance > 1) > 0.5)
