"""Whether the truth lies outside a stated range: "Rivals" in docs/inference.md.

A *bound* is one end of a parameter's stated range. The rival is the same ground with that bound moved outwards.
`promising_ranges` weighs it quickly, by Laplace's method. The path is then fitted over the wider range, and
`range_findings` gives the verdict from that fit's samples.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtr

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.materials import MATERIALS, PROPERTIES
from surfimp.earth.parameters import ABSENT, Key, Parameter, WiderRange
from surfimp.earth.paths import PathData
from surfimp.earth.results import BEYOND_RANGE, OUTSIDE_RANGE, Estimate, Finding, LayerFit, Section, widening_remedy
from surfimp.earth.samples import quantiles
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.knowledge import conflict, constraints_of
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import examine, rejection
from surfimp.inversion.paths.rivals.rival import weigh
from surfimp.inversion.paths.rivals.variants import errors_may_hide_a_part
from surfimp.inversion.paths.search.best import BestLayers, scan_prior, with_ground
from surfimp.inversion.paths.verdict.estimates import widened
from surfimp.inversion.solvers.search import descend
from surfimp.physics.constants import FloatArray
from surfimp.wording import with_unit

_EXPANSIONS = 1


class _Candidate(NamedTuple):
    """Wider ranges for a variant of the ground, and the values from which to descend."""

    ranges: tuple[WiderRange, ...]
    variant: Ground
    start: dict[Key, FloatArray]


def promising_ranges(
    path: PathData, best: BestLayers, problem: Problem, averaging: ModelAveraging
) -> tuple[WiderRange, ...]:
    """The wider ranges that may explain the data better than the search's `best` does; or none.

    A bound is tried if the best fit presses on it. But a fault, an optional part or a wrong beat may hold the fit away
    from the bound that is to blame. So a fit that needs any of them is searched for again with every range widened.
    """
    values = best.ground.values(best.minima[:1])
    candidates = [_Candidate((wider,), best.ground, values) for wider in _pressed(best.ground, best.minima[0])]
    if _is_questioned(path, best, problem, averaging):
        candidates += _beyond_any_bound(path, best, problem)
    if not candidates:
        return ()
    expansions = _EXPANSIONS + 2 * len(averaging.leader.choices)

    def log_weight(variant: Ground, variant_problem: Problem, minima: FloatArray) -> float:
        log_prior = path.ground.log_chance(path.ground.parts_in(variant))
        return weigh(variant, variant_problem, minima, averaging.catalogue, log_prior, expansions).log_weight

    def log_weight_of(candidate: _Candidate) -> float:
        ground = candidate.variant.widened(candidate.ranges)
        wider_problem = with_ground(problem, path, best, ground)
        problems = [wider_problem]
        if problem.allowed_faults is not None:
            # The faults were chosen within the stated range, and may stand in the way.
            problems.append(wider_problem.raw)
        start = ground.scores_at(candidate.start)
        greatest = max(log_weight(ground, wider_problem, descend(tried, start)[0]) for tried in problems)
        return greatest + len(candidate.ranges) * logit(judgement.BEYOND_A_BOUND)

    log_odds = np.array([*map(log_weight_of, candidates)]) - log_weight(best.ground, problem, best.minima)
    return candidates[int(np.argmax(log_odds))].ranges if log_odds.max() > logit(judgement.FINDING_POSSIBLE) else ()


def _beyond_any_bound(path: PathData, best: BestLayers, problem: Problem) -> list[_Candidate]:
    """Search the ground without optional parts, with every range widened. Try the bounds that its best fit passes."""
    plain = path.ground.variant()
    every_range = []
    for parameter in plain.free:
        if parameter.sd is None:
            every_range += _wider_ranges(plain, parameter)
    if not every_range:
        return []
    widest = plain.widened(every_range)
    known = widest.scores_at(best.ground.values(best.minima))
    # The exact field is too slow to scan, and a correction that was made at a wrong ground would mislead.
    asymptotic = replace(best, exact=False, corrections=())
    minima = scan_prior(with_ground(problem, path, asymptotic, widest).for_other_ground, known)
    values = widest.values(minima[:1])
    passed = tuple(wider for wider in every_range if wider.is_needed_by(values[wider.key]).all())
    choices: list[tuple[WiderRange, ...]] = [(wider,) for wider in passed]
    if len(passed) > 1:
        choices.append(passed)
    return [_Candidate(ranges, plain, values) for ranges in choices]


def _is_questioned(path: PathData, best: BestLayers, problem: Problem, averaging: ModelAveraging) -> bool:
    """Whether the fit needs an optional part or errors that could stand in for a wider range, or is rejected."""

    if best.present or errors_may_hide_a_part(averaging):
        return True
    constraints = constraints_of(replace(path, ground=best.ground), problem.settings)
    scores = best.minima[0]
    return bool(rejection(problem, examine(problem, scores)) or conflict(best.ground, constraints, scores))


def pressed_in_sections(fit: LayerFit) -> tuple[WiderRange, ...]:
    """A wider range for each bound that a stretch of a divided path presses on."""
    pressed = []
    if len(fit.sections) > 1:
        for section in fit.sections:
            pressed += _pressed(section.ground, section.weights @ section.scores)
    return tuple(dict.fromkeys(pressed))


def _pressed(ground: Ground, scores: FloatArray) -> list[WiderRange]:
    """A wider range for each bound that the fit at `scores` [parameter] presses on."""
    pressed = []
    for parameter, score in zip(ground.free, scores, strict=True):
        for wider in _wider_ranges(ground, parameter):
            share_to_bound = ndtr(score if wider.is_lower else -score)
            # The tail of a Gaussian prior is no bound, unless it is cut off there.
            is_near = parameter.sd is None or abs(parameter.from_score(score) - wider.stated) < parameter.sd
            if share_to_bound < judgement.END_OF_RANGE and is_near:
                pressed.append(wider)
    return pressed


def _wider_ranges(ground: Ground, parameter: Parameter) -> list[WiderRange]:
    """Each of the parameter's bounds that is not its material's own limit, moved outwards to a round number."""
    stratum = ground.strata[ground.layer_names.index(parameter.layer)]
    least, greatest = MATERIALS[stratum.material].range_of(parameter.name)
    factor = PROPERTIES[parameter.name].useful_ratio ** judgement.WIDER_BY_USEFUL_RATIOS
    ranges = []
    if parameter.low > least:
        low = _rounded(parameter.low / factor, math.floor) if parameter.low > 0 else least
        ranges.append(WiderRange(parameter.key, parameter.low, float(max(low, least))))
    if parameter.high < greatest:
        high = _rounded(parameter.high * factor, math.ceil) if parameter.high > 0 else greatest
        ranges.append(WiderRange(parameter.key, parameter.high, float(min(high, greatest))))
    return ranges


def _rounded(value: float, to_whole: Callable[[float], int]) -> float:
    """To one significant digit."""
    exponent = math.floor(math.log10(value))
    return float(f"{to_whole(round(value / 10**exponent, 6))}e{exponent}")


def range_findings(fit: LayerFit, ranges: Sequence[WiderRange]) -> list[Finding]:
    """A finding for each of the wider `ranges` of this `fit` that is too likely to ignore, the likeliest first."""
    if fit.misfit and not fit.only_sections_fit:
        return []
    findings = []
    for wider in ranges:
        by_stretch = filter(None, (_finding(section, wider) for section in fit.sections))
        findings += sorted(by_stretch, key=lambda finding: finding.probability)[-1:]
    return sorted(findings, key=lambda finding: -finding.probability)


def with_wider_ranges(fit: LayerFit, ranges: Sequence[WiderRange], findings: Sequence[Finding]) -> LayerFit:
    """The result of a `fit` over wider `ranges` that won. The data contradict the campaign, so nothing is resolved."""
    return replace(
        fit,
        estimates=_in_doubt(fit.estimates),
        sections=[replace(section, estimates=_in_doubt(section.estimates)) for section in fit.sections],
        findings=(*findings, *fit.findings),
        wider=tuple(ranges),
    )


def with_possible_ranges(stated: LayerFit, wider: LayerFit, probability: float) -> LayerFit:
    """Allow for the `wider` fit, which is less likely than the `stated` one, but too likely to ignore.

    Each interval is stretched to hold the wider fit's. A finding that only the stated fit has is that much less likely.
    """
    wider_causes = {finding.cause for finding in wider.findings}
    findings = []
    for finding in stated.findings:
        if finding.cause in wider_causes:
            findings.append(finding)
        elif finding.probability * (1 - probability) > judgement.FINDING_LIKELY:
            findings.append(replace(finding, probability=finding.probability * (1 - probability)))
    note = f"a value outside a stated range fits too ({probability:.0%})"

    def stretched(rows: Sequence[Estimate], wider_rows: Sequence[Estimate]) -> list[Estimate]:
        intervals = {(row.layer, row.parameter): (row.value_lo, row.value_hi) for row in wider_rows}
        return [
            row if row.status in ("fixed", "prior") else widened(row, *intervals[row.layer, row.parameter], note)
            for row in rows
        ]

    sections = stated.sections
    if [section.ground.symbols for section in sections] == [section.ground.symbols for section in wider.sections]:
        sections = [
            replace(section, estimates=stretched(section.estimates, other.estimates))
            for section, other in zip(sections, wider.sections, strict=True)
        ]
    estimates = stretched(stated.estimates, wider.estimates)
    return replace(stated, estimates=estimates, sections=sections, findings=tuple(findings))


def _finding(section: Section, wider: WiderRange) -> Finding | None:
    """The finding that this stretch needs the wider range; or None if that is unlikely enough to ignore.

    The stated range is part of the wider one. So its evidence, over the wider one's, is its share of the posterior
    divided by its share of the prior.
    """
    ground = section.ground
    parameter = next((free for free in ground.free if free.key == wider.key), None)
    if parameter is None or wider.bound not in (parameter.low, parameter.high):
        return None
    scores = section.scores[:, ground.free.index(parameter)]
    values = parameter.from_score(scores)
    is_beyond = wider.is_needed_by(values) & (scores > ABSENT)
    stated_score = parameter.to_score(wider.stated)
    prior_share = ndtr(-stated_score if wider.is_lower else stated_score)
    stated_weight = (1 - judgement.BEYOND_A_BOUND) * (section.weights @ ~is_beyond) / prior_share
    probability = float(judgement.BEYOND_A_BOUND / (judgement.BEYOND_A_BOUND + stated_weight))
    if probability < judgement.FINDING_POSSIBLE:
        return None
    size = float(quantiles(values[is_beyond], section.weights[is_beyond], (0.5,))[0])
    return _worded(parameter, wider, probability, size)


def _worded(fitted: Parameter, wider: WiderRange, probability: float, size: float) -> Finding:
    quantity = PROPERTIES[fitted.name]
    side = "below the stated min" if wider.is_lower else "above the stated max"
    amount = with_unit(f"{size:.2g}", quantity.unit)
    text = f"The {quantity.words} of {fitted.layer} seems to be about {amount}, {side} of {wider.stated:.3g}."
    if fitted.from_salinity:
        text += " That follows from the stated salinity: widen it, or state the conductivity in its place."
    key_text = f"`{fitted.name}` of {fitted.layer!r}"
    remedy = widening_remedy(key_text, fitted.low, fitted.high)
    return Finding(OUTSIDE_RANGE, probability, size, quantity.unit, text, remedy, key_text, fitted.low, fitted.high)


def _in_doubt(estimates: Iterable[Estimate]) -> list[Estimate]:
    return [
        replace(row, status="unresolved", reason=BEYOND_RANGE) if row.status == "resolved" else row for row in estimates
    ]
