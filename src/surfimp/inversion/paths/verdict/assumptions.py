"""The assumptions behind a thickness of ice that no reading can check, and how far each could move it.

They are the rows of kind `assumption` in "Findings and the error budget" of docs/inference.md.
"""

import numpy as np

from surfimp.earth.additions import FRESH_LAYER, SLUSH
from surfimp.earth.ground import Ground
from surfimp.earth.materials import MATERIALS, PROPERTIES, layers_of
from surfimp.earth.materials.base import CONCENTRATION
from surfimp.earth.materials.kinds import SETTLED_SNOW_KG_M3
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.results import BudgetLine
from surfimp.earth.roles import ICE
from surfimp.inversion.likelihood.knowledge import SharedPrior
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.inversion.likelihood.sources.base import ErrorSource
from surfimp.inversion.likelihood.sources.clock import CLOCK_OFFSET
from surfimp.physics.constants import FloatArray, wavenumber_rad_m
from surfimp.physics.layers import Layer, solve_pole
from surfimp.wording import excess_text

# The changes whose effects are reported: a layer of snow or fresher water this thick, and this much more permittivity.
_TRIAL_M, _TRIAL_PERMITTIVITY = 0.1, 0.3
# Sea ice of low loss has this much more brine exponent, which leaves about a tenth of the conduction, and this share of
# the brine's permittivity. Each is about one standard deviation of its prior.
_TRIAL_EXPONENT, _TRIAL_BRINE_SHARE = 0.7, 0.25
# The step of the derivative by the ice's thickness.
_STEP_M = 0.01
_FREE_SPACE_OHM = 376.73
SCREENED = "a conducting surface, such as salt slush, screens the ice, so the readings give no thickness"


def assumptions(path: PathData, ground: Ground, scores: FloatArray) -> list[BudgetLine]:
    """A budget line for each fault ruled out and each clock stated; and, for ice, for what is assumed of its layers.

    `ground` is the variant that was fitted, and `scores` [parameter] its fit. A line's shift is the amount by which the
    reported thickness would be too great, if the change that the line describes were real.
    """
    if not ground.free:
        return []
    main = ground.sought
    lines = []
    for source in SOURCES:
        if _is_ruled_out(source, path):
            text = f"{source.words} was ruled out in the campaign"
            lines.append(BudgetLine(*main.key, source.cause, "assumption", text, source.remedy, basis="ruled_out"))
    if path.stated_offsets:
        text = f"{' and '.join(map(str, path.stated_offsets))}, as `clock_offset_s` states"
        remedy = "Compare the two clocks, and check the sign: it is positive if the log is ahead."
        lines.append(BudgetLine(*main.key, CLOCK_OFFSET.cause, "assumption", text, remedy, basis="fixed"))
    if ground.ice_thickness is None:
        return lines
    if ground.broken:
        text = "the ice is broken: its thickness is that of the floes, and there is open water between them"
        remedy = "Take the concentration from an image of that day."
        lines.append(BudgetLine(*main.key, CONCENTRATION, "assumption", text, remedy, basis="prior"))
    ice = _FittedIce(path, ground, scores)
    layer_lines = [ice.snow_line(), ice.permittivity_line(), ice.brine_line(), ice.fresh_layer_line()]
    return lines + [line for line in layer_lines if line is not None]


def sharing_assumptions(shared_prior: SharedPrior) -> list[BudgetLine]:
    """A budget line for each parameter that the path takes from the others."""
    lines = []
    for layer, name in shared_prior.keys if len(shared_prior.target) else ():
        text = f"{layer} {PROPERTIES[name].words} is the same everywhere (`shared: true`), and the results rest on that"
        if (layer, name) in shared_prior.untested:
            text += "; too few places give it on their own for even a large difference to show"
        else:
            text += "; only a difference beyond each place's own error would show"
        remedy = f"Remove `shared: true` from `{name}` of {layer!r}, to see what the results are without it."
        lines.append(BudgetLine(layer, name, "shared", "assumption", text, remedy, basis="shared"))
    return lines


def _is_ruled_out(source: ErrorSource, path: PathData) -> bool:
    return any(source.applies(profile) and not source.touches(profile) for profile in path.profiles)


class _FittedIce:
    """Turns a trial change of the fitted layers into the thickness of ice that would be mistaken for it.

    That is the thickness which changes Im δ as much, at the path's lowest frequency.
    """

    def __init__(self, path: PathData, ground: Ground, scores: FloatArray) -> None:
        self._path = path
        self._ground = ground
        self._thickness = ground.sought
        self._stated = {parameter.key: parameter for parameter in path.ground.parameters}
        self._drilled_layers = {hole.layer for hole in path.drill_holes}
        frequencies_hz = [profile.frequency_hz for profile in path.profiles]
        frequencies_hz += [sounding.frequency_hz for sounding in path.soundings]
        self._frequency_hz = min(frequencies_hz)
        self._values = ground.values(scores)
        self._layers = ground.stack(self._values, self._frequency_hz)
        self._imag_delta = solve_pole(self._frequency_hz, self._layers).imag
        self._imag_delta_per_m = self._imag_delta_change(self._layers_with_more(self._thickness, _STEP_M)) / _STEP_M

    def _layers_with_more(self, parameter: Parameter, increase: float) -> list[Layer]:
        values = self._values | {parameter.key: self._values[parameter.key] + increase}
        return self._ground.stack(values, self._frequency_hz)

    def _imag_delta_change(self, trial_layers: list[Layer]) -> FloatArray:
        return solve_pole(self._frequency_hz, trial_layers).imag - self._imag_delta

    def _line(
        self, source: str, basis: str, trial_layers: list[Layer], template: str, remedy: str
    ) -> BudgetLine | None:
        """`template` takes the shift as {cm}, {percent} or in {words}. None if that is not finite."""
        shift_m = float(self._imag_delta_change(trial_layers) / self._imag_delta_per_m)
        if not np.isfinite(shift_m):
            return None
        thickness_m = max(self._values[self._thickness.key], 1e-3)
        share = shift_m / thickness_m
        text = template.format(cm=100 * shift_m, percent=100 * share, words=excess_text(share, "thick", "thin"))
        return BudgetLine(*self._thickness.key, source, "assumption", text, remedy, shift=shift_m, basis=basis)

    def snow_line(self) -> BudgetLine | None:
        """The effect of more snow. None if the ground has snow and a drill hole pins the ice."""
        ice = self._thickness.layer
        above_ice = self._ground.strata[: self._ground.layer_names.index(ice)]
        covers = [self._stated[stratum.name, "thickness_m"] for stratum in above_ice if stratum.role != ICE]
        if not any(cover.high for cover in covers):
            basis = "absent"
            template = "no snow was assumed; each 10 cm would read as {cm:.0f} cm of ice"
        elif ice in self._drilled_layers:
            return None
        else:
            top = covers[0]
            basis = "measured" if top.layer in self._drilled_layers else _basis_of(top)
            taken = "as measured" if basis == "measured" else f"as {_range_text(top, 100)} cm deep"
            template = f"the snow was taken {taken}; each further 10 cm would read as {{cm:.0f}} cm of ice"
        snow = layers_of("snow", {"thickness_m": _TRIAL_M, "density_kg_m3": SETTLED_SNOW_KG_M3}, self._frequency_hz)
        return self._line(
            "snow", basis, snow + self._layers, template, "Measure the snow along the path, and state it."
        )

    def permittivity_line(self) -> BudgetLine | None:
        """The effect of a higher permittivity. None if the ice has no such parameter, or a drill hole pins it."""
        permittivity = self._ground.thin_permittivity(self._thickness.layer)
        if permittivity is None or self._thickness.layer in self._drilled_layers:
            return None
        template = f"the ice's permittivity was taken as {_range_text(permittivity)}; "
        template += "0.3 more would read as {percent:z.0f} % more ice"
        remedy = "Drill one hole, whose thickness calibrates the rest."
        trial_layers = self._layers_with_more(permittivity, _TRIAL_PERMITTIVITY)
        return self._line("permittivity", _basis_of(permittivity), trial_layers, template, remedy)

    def brine_line(self) -> BudgetLine | None:
        """The effect of sea ice of lower loss. None if the ice has no model of its brine, or a drill hole pins it."""
        ice = self._thickness.layer
        exponent, gain = (ice, "brine_exponent"), (ice, "brine_permittivity")
        if exponent not in self._values or ice in self._drilled_layers:
            return None
        trial = {exponent: self._values[exponent] + _TRIAL_EXPONENT, gain: self._values[gain] * _TRIAL_BRINE_SHARE}
        trial_layers = self._ground.stack(self._values | trial, self._frequency_hz)
        template = "sea ice's permittivity and loss follow an unmeasured model; "
        template += "ice of much lower loss and permittivity would read {words}"
        remedy = "Drill one hole. On simulated sea ice, that took a third to a half off the interval."
        basis = "fixed" if self._stated[exponent].fixed and self._stated[gain].fixed else "prior"
        return self._line("permittivity", basis, trial_layers, template, remedy)

    def fresh_layer_line(self) -> BudgetLine | None:
        """The effect of fresher water under the ice. None if the fit allowed for it, or it could not pass for ice."""
        ice_and_water = self._ground.ice_and_water()
        if ice_and_water is None:
            return None
        _, water = ice_and_water
        fresh = self._stated.get((water.name, FRESH_LAYER.amount))
        # A path with stated stretches is fitted without its optional parts.
        was_left_out = fresh is None or fresh.high == 0 or (self._path.stretches and fresh.chance < 1)
        if not was_left_out:
            return None
        least_s_m, _ = FRESH_LAYER.ranges["fresh_conductivity_s_m"]
        trial = {(water.name, "fresh_m"): _TRIAL_M, (water.name, "fresh_conductivity_s_m"): least_s_m}
        trial_layers = self._ground.fixed_at(trial).stack(self._values | trial, self._frequency_hz)
        template = "no fresher layer under the ice was assumed; each 10 cm would read as up to {cm:.0f} cm of ice"
        line = self._line(FRESH_LAYER.cause, "absent", trial_layers, template, FRESH_LAYER.remedy)
        # In a fresh lake the trial layer is no fresher than the rest. A shift under 5 mm would be given as 0 cm.
        return line if line and line.shift >= 0.005 else None


def _basis_of(parameter: Parameter) -> str:
    return "fixed" if parameter.fixed else "prior"


def _range_text(parameter: Parameter, scale: float = 1.0) -> str:
    """A parameter's fixed value, or the middle 95 % of its prior, times `scale`."""
    if parameter.fixed:
        return f"{scale * parameter.low:g}"
    digits = 0 if scale > 1 else 1
    return " to ".join(f"{scale * parameter.from_score(score):.{digits}f}" for score in (-1.96, 1.96))


def screened(path: PathData, values: dict[Key, FloatArray], weights: FloatArray) -> bool:
    """Whether slush more likely than not hides the ice from the readings. A drill hole in the ice makes this False.

    It does so if its conductance times the ice's reactance, Z0 k0 h at the highest frequency, exceeds 1: the slush then
    carries more of the current. `values` and `weights` are [sample].
    """
    ground = path.ground
    ice = ground.ice_thickness
    if ice is None or not path.profiles or any(hole.layer == ice.layer for hole in path.drill_holes):
        return False
    conductance_s = np.zeros(len(weights))
    for stratum in ground.strata[: ground.layer_names.index(ice.layer) + 1]:
        if MATERIALS[stratum.material].screens and stratum.name != ice.layer:
            conductance_s += values[stratum.name, "thickness_m"] * values[stratum.name, "conductivity_s_m"]
        if (stratum.name, SLUSH.amount) in values:
            slush_m, slush_s_m = (values[stratum.name, name] for name in SLUSH.ranges)
            conductance_s += slush_m * slush_s_m
    ice_rad = wavenumber_rad_m(max(profile.frequency_hz for profile in path.profiles)) * values[ice.key]
    is_screened = _FREE_SPACE_OHM * conductance_s * ice_rad > 1
    return bool(weights @ is_screened > 0.5)
