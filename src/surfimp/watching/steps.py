"""What a crew should do now on one path: stop, go on, add a frequency, or see to its gear."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from surfimp.design.advice import QUIET_FLOOR_DBUV_M, is_of_one_station, likeliest_variant, stated_level_remedy
from surfimp.design.planning import Design, Planner
from surfimp.earth import judgement
from surfimp.earth.additions import SLUSH
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import MISFIT_CHECKS, OUTSIDE_RANGE, Estimate, Failure, Finding, LayerFit
from surfimp.earth.samples import WIDTH_95
from surfimp.stages.paths import Fitted
from surfimp.wording import count_text, frequency_text, two_digits_text

LEAST_READINGS = 50
"""A walk is never enough with fewer readings, over all its frequencies. So few cannot show a fault of the gear, and a
crew that looks after each one would stop at the first interval that chance has made narrow."""
# What is tried, from the least work up: the walk's length as a multiple of this one's, and whether a frequency is
# added, which can be read on the way back. The ground is too little known to plan for longer walks.
_WAYS_ON = ((1.25, False), (1.5, False), (1, True), (2, False), (2, True), (3, False), (3, True))
# The frequencies that may be added. One must differ from those in use by this factor, to show anything new.
_FREQUENCIES_HZ = (0.2e6, 0.5e6, 1e6, 2e6, 4e6, 7e6, 10e6, 14e6)
_NEW_FREQUENCY_RATIO = 1.25
# A denser log is planned as this many readings, with the noise of their means.
_MOST_READINGS = 40
# With the goal out of sight, more work is asked for only if it should leave less than this share of the interval.
_WORTH_DOING = 0.7


class Step(NamedTuple):
    kind: Literal["enough", "more", "check"]
    text: str

    @property
    def is_enough(self) -> bool:
        return self.kind == "enough"


def margin_percent(value: float, low: float, high: float) -> float:
    """How far the farther end of an interval is from its value, in % of that."""
    return 100 * max(high - value, value - low) / abs(value)


def step_for(path: PathData, settings: FitSettings, fitted: Fitted | Failure, want_percent: float) -> Step:
    """What to do now. It follows from the readings alone, and not from when they were looked at."""
    if isinstance(fitted, Failure):
        return Step("check", f"No fit yet: {fitted.reason}.")
    _, fit = fitted
    if obstacle := _obstacle(path, fit):
        return Step("check", obstacle)
    estimate = _sought_estimate(path, fit)
    likeliest = max(fit.findings, key=lambda finding: finding.probability, default=None)
    if enough_for_percent(path, fitted) <= want_percent:
        return Step("enough", f"Enough. {_finding_text(likeliest, ', and allowed for')}" if likeliest else "Enough.")
    if estimate.status == "prior":
        return Step("check", f"The readings alone do not set it: {estimate.reason}.")
    if estimate.screened:
        return Step("check", f"The surface hides what is under it. {SLUSH.remedy}")
    if not path.profiles:
        step = _sound_more(path.ground.measured_by(path.ground.sought))
    elif fit.doubt:
        step = Step("more", f"Go on: {fit.doubt}.")
    elif _lacking_readings(path) and _margin_of(estimate) <= want_percent:
        step = Step("more", f"Go on for {count_text(_lacking_readings(path), 'more reading')}: so few can mislead.")
    else:
        step = _planned_step(path, settings, fit, estimate, want_percent)
    return Step("check", f"{_finding_text(likeliest)} {step.text}") if likeliest else step


def _obstacle(path: PathData, fit: LayerFit) -> str:
    """Why more readings cannot give this path one value; empty if they may."""
    if fit.only_sections_fit or len(fit.sections) > len(path.stretches) + 1:
        where = f"at about {_km_text(fit.sections[-1].start_m)}" if path.profiles else "along it"
        return f"The ground changes {where}, so no one value holds for the path."
    if fit.misfit:
        return f"The readings fit no such ground. {MISFIT_CHECKS}. {stated_level_remedy(path)}".rstrip()
    if not path.ground.free:
        return "The campaign fixes every layer, so there is nothing to find but δ."
    for finding in fit.findings:
        if finding.cause == OUTSIDE_RANGE:
            return f"{finding.finding} {finding.remedy}"
    return ""


def enough_for_percent(path: PathData, fitted: Fitted | Failure) -> float:
    """The stopping rule: the tightest goal for which a path's readings are enough; infinite if they are for none."""
    if isinstance(fitted, Failure):
        return math.inf
    _, fit = fitted
    if _obstacle(path, fit) or _lacking_readings(path):
        return math.inf
    estimate = _sought_estimate(path, fit)
    return _margin_of(estimate) if estimate.status == "resolved" else math.inf


def _lacking_readings(path: PathData) -> int:
    """How many more readings a walk needs before it can be enough."""
    count = sum(len(profile.distance_m) for profile in path.profiles)
    return max(LEAST_READINGS - count, 0) if path.profiles else 0


def _sought_estimate(path: PathData, fit: LayerFit) -> Estimate:
    return next(row for row in fit.estimates if (row.layer, row.parameter) == path.ground.sought.key)


def station_step(rows: Mapping[str, list[Any]], sought: Parameter | None, want_percent: float) -> Step:
    """The step at a station that was fitted together with others, from its rows of the result tables."""
    (station,) = rows["paths"]
    if station["status"] == "misfit":
        return Step("check", f"Sound it again: {station['reason']}.")
    if sought is None:
        if station["status"] == "resolved":
            return Step("enough", "Enough for δ. The campaign has no layers to fit.")
        return Step("more", "Sound it again: its errors are too wide.")
    for row in rows["layers"]:
        is_resolved = (row["layer"], row["parameter"]) == sought.key and row["status"] == "resolved"
        if is_resolved and margin_percent(row["value"], row["value_lo"], row["value_hi"]) <= want_percent:
            return Step("enough", "Enough.")
    return _sound_more("a direct measurement")


def _sound_more(direct_method: str) -> Step:
    return Step("more", f"Sound at more frequencies, or use {direct_method}.")


def _margin_of(estimate: Estimate) -> float:
    centre = estimate.value if estimate.status == "resolved" else estimate.median
    return margin_percent(centre, estimate.value_lo, estimate.value_hi)


def _finding_text(finding: Finding, remark: str = "") -> str:
    """A finding's cause, and the first sentence of its remedy. The page has the rest."""
    likelihood = "Likely" if finding.probability > judgement.FINDING_LIKELY else "Possible"
    remedy = finding.remedy.partition(". ")[0].removesuffix(".")
    return f"{likelihood} {finding.cause.replace('_', ' ')}{remark}: {remedy[0].lower()}{remedy[1:]}."


def _km_text(distance_m: float) -> str:
    return f"{two_digits_text(distance_m / 1e3)} km"


def _planned_step(
    path: PathData, settings: FitSettings, fit: LayerFit, estimate: Estimate, want_percent: float
) -> Step:
    """The least work that should reach the goal; or else the most helpful, if any is worth doing."""
    prospect = _Prospect(path, settings, fit, estimate)
    so_far = prospect.so_far
    can_go_on = not so_far.top_m and not all(profile.at_floor[-1] for profile in fit.profiles)
    offered_hz = () if is_of_one_station(path) else _FREQUENCIES_HZ
    new_frequencies_hz = [hz for hz in offered_hz if _is_new(hz, so_far.frequencies_hz)]
    # One frequency alone often leaves a second solution, which the planner cannot see.
    needs_frequency = len(so_far.frequencies_hz) == 1 and bool(new_frequencies_hz)
    short_of_goal = []
    for factor, adds_frequency in _WAYS_ON:
        if (factor > 1 and not can_go_on) or (needs_frequency and not adds_frequency):
            continue
        design = prospect.longer(factor)
        designs = [_with_frequency(design, hz) for hz in new_frequencies_hz] if adds_frequency else [design]
        if not designs:
            continue
        best = min(designs, key=prospect.percent)
        if prospect.percent(best) <= want_percent:
            return _step_to(best, so_far, "about {}")
        # With the goal out of sight, a crew is asked for one thing only.
        if factor == 1 or not adds_frequency:
            short_of_goal.append(best)
    best = min(short_of_goal, key=prospect.percent, default=so_far)
    if prospect.percent(best) < _WORTH_DOING * prospect.percent(so_far):
        return _step_to(best, so_far, "{} at least")
    return Step("check", f"More readings are unlikely to give ±{want_percent:g} %. {_best_remedy(path, fit)}")


def _step_to(design: Design, so_far: Design, distance_form: str) -> Step:
    distance = distance_form.format(_km_text(design.length_m))
    if design.frequencies_hz == so_far.frequencies_hz:
        return Step("more", f"Go on to {distance}.")
    farther = f", and go on to {distance}" if design.length_m > so_far.length_m else ""
    return Step("more", f"Add {frequency_text(design.frequencies_hz[-1])}{farther}.")


def _is_new(frequency_hz: float, used_hz: tuple[float, ...]) -> bool:
    return bool(np.abs(np.log(np.divide(used_hz, frequency_hz))).min() > math.log(_NEW_FREQUENCY_RATIO))


def _with_frequency(design: Design, frequency_hz: float) -> Design:
    return replace(design, frequencies_hz=(*design.frequencies_hz, frequency_hz))


def _best_remedy(path: PathData, fit: LayerFit) -> str:
    """How to be rid of the largest part of the main value's error, other than the noise."""
    sought = path.ground.sought
    lines = [line for line in fit.budget if (line.layer, line.parameter) == sought.key and line.kind != "noise"]
    largest = max((line for line in lines if line.share > 0), key=lambda line: line.share, default=None)
    return (
        f"The largest error is from {largest.description}. {largest.remedy}"
        if largest
        else f"Use {path.ground.measured_by(sought)}."
    )


class _Prospect:
    """The interval that more readings should leave, if the ground is near the best guess.

    The planner knows one ground and one solution, so a fit's interval is wider than it predicts. That excess is taken
    to fall as the prediction does, or as the root of the count of readings if that is faster. The two add in
    quadrature.
    """

    def __init__(self, path: PathData, settings: FitSettings, fit: LayerFit, estimate: Estimate) -> None:
        count = math.ceil(np.mean([len(profile.distance_m) for profile in path.profiles]))
        planned_count = min(count, _MOST_READINGS)
        distances_m = np.concatenate([profile.distance_m for profile in path.profiles])
        is_ascent = distances_m.max() < judgement.ONE_PLACE * distances_m.min()
        top_m = max(float(np.max(profile.rx_height_m)) for profile in path.profiles) if is_ascent else 0.0
        frequencies_hz = tuple(profile.frequency_hz for profile in path.profiles)
        self.so_far = Design(frequencies_hz, path.length_m, planned_count, top_m)
        noise_db = max(float(np.r_[0, fit.kept_residuals_db].std()), settings.typical_noise_db)
        floors_dbuv_m = [floor for floor in fit.floors_dbuv_m if floor is not None]
        is_relative = any(profile.relative for profile in path.profiles)
        ground = likeliest_variant(path.ground, fit)
        self._planner = Planner(
            ground,
            fit.moments(path.ground, ground)[0],
            noise_db * math.sqrt(planned_count / count),
            settings.earth_radius_m,
            level_db=float(np.mean([profile.level_db for profile in fit.profiles])),
            floor_dbuv_m=max(floors_dbuv_m, default=-math.inf if is_relative else QUIET_FLOOR_DBUV_M),
            ruled_out=path.profiles[0].gear.ruled_out,
        )
        self._planned_percent = cache(self._plan)
        self._index = ground.free.index(ground.sought)
        self._excess_percent = math.sqrt(max(_margin_of(estimate) ** 2 - self._planned_percent(self.so_far) ** 2, 0))

    def longer(self, factor: float) -> Design:
        so_far = self.so_far
        return replace(so_far, length_m=factor * so_far.length_m, readings=math.ceil(factor * so_far.readings))

    def percent(self, design: Design) -> float:
        """The margin of the 95 % interval after all of this design's readings, in % of the value."""
        count_so_far, count = (each.readings * len(each.frequencies_hz) for each in (self.so_far, design))
        planned_percent = self._planned_percent(design)
        share_left = min(math.sqrt(count_so_far / count), planned_percent / self._planned_percent(self.so_far))
        return math.hypot(planned_percent, share_left * self._excess_percent)

    def _plan(self, design: Design) -> float:
        return 100 * WIDTH_95 / 2 * float(self._planner.relative_errors(design)[self._index])
