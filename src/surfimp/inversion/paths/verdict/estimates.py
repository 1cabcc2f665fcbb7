"""Each layer parameter's value, interval and status, by "Intervals" and "Statuses" in docs/inference.md."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.materials.base import COVER_OF
from surfimp.earth.parameters import ABSENT, Parameter
from surfimp.earth.quantities import REDUCED
from surfimp.earth.results import Estimate
from surfimp.earth.samples import WIDTH_95, Samples
from surfimp.earth.scores import prior_scores
from surfimp.physics.constants import FloatArray

# By the parameter's name, the widest interval that counts as resolved: its upper end over its lower end.
USEFUL_RATIO = {name: quantity.useful_ratio for name, quantity in PROPERTIES.items()}
USEFUL_RATIO[REDUCED] = USEFUL_RATIO["thickness_m"]
_BOUND_BY_DATA = "the data bound it on both sides"


def layer_estimates(ground: Ground, scores: FloatArray, samples: Samples, doubt: str = "") -> list[Estimate]:
    """A row for every parameter, top down, and one of h(1 − 1/ε) for every layer that has a thickness.

    `scores` [sample, parameter] follow `ground.free`, and `samples` has their weights. `doubt` says why the data are
    too thin to resolve anything, if they are. The rules are those of "Intervals" and "Statuses" in docs/inference.md.
    """
    scores_of = dict(zip(ground.free, scores.T, strict=True))
    estimates = {}
    for parameter in ground.parameters:
        if parameter in scores_of:
            estimates[parameter] = _estimate(parameter, scores_of[parameter], samples, doubt)
        else:
            estimates[parameter] = _fixed(parameter)
    # Trade-offs are sought only among the parameters that are always there. An optional part gets its probability.
    always_present = {parameter: scores_of[parameter] for parameter in ground.variant().free}
    for parameter in always_present:
        estimates[parameter] = _with_trade_offs(parameter, estimates, always_present, samples)
    for part in ground.optional:
        probability = float(samples.weights @ (scores_of[part] > ABSENT))
        for parameter in ground.free:
            if (parameter.layer, COVER_OF.get(parameter.name, parameter.name)) == part.key:
                estimates[parameter] = _of_optional_part(parameter, estimates[parameter], probability, part.chance)

    rows: list[Estimate] = []
    for stratum in ground.strata:
        by_name = {parameter.name: estimates[parameter] for parameter in stratum.parameters}
        if math.isinf(by_name["thickness_m"].value):
            del by_name["thickness_m"]
        rows += by_name.values()
        permittivity = ground.thin_permittivity(stratum.name)
        if "thickness_m" in by_name and permittivity:
            thickness = by_name["thickness_m"]
            rows.append(_reduced_thickness(ground, thickness, estimates[permittivity], scores, samples, doubt))
    return rows


def overruled(estimates: list[Estimate], status: str, reason: str) -> list[Estimate]:
    """Give this status and reason to every row that is not `fixed`."""
    verdict: dict[str, Any] = {"status": status, "reason": reason, "limit": ""}
    verdict |= {"low_from_data": False, "median": math.nan, "presence": math.nan, "screened": False}
    return [row if row.status == "fixed" else replace(row, **verdict) for row in estimates]


def widened(row: Estimate, low: float, high: float, note: str) -> Estimate:
    """The row with its interval stretched to hold `low` to `high`. It becomes `unresolved` if that is too wide."""
    row = replace(
        row, value_lo=min(low, row.value_lo), value_hi=max(high, row.value_hi), reason=f"{row.reason}; {note}"
    )
    if row.status == "resolved" and row.value_hi > USEFUL_RATIO[row.parameter] * row.value_lo:
        reason = f"the interval spans more than a factor of {USEFUL_RATIO[row.parameter]:g}; {note}"
        return replace(row, status="unresolved", reason=reason)
    return row


def crediting_holes(estimates: list[Estimate], layer: str, holes_sd_m: float) -> list[Estimate]:
    """Say in the reason that a layer's holes set its thickness, if they give over half of the precision that it has."""
    thickness = next(row for row in estimates if (row.layer, row.parameter) == (layer, "thickness_m"))
    if holes_sd_m > math.sqrt(2) * (thickness.value_hi - thickness.value_lo) / WIDTH_95:
        return estimates
    reason = "the drill holes or measured depths set it, more than the radio does"
    return [
        replace(row, reason=row.reason.replace(_BOUND_BY_DATA, reason))
        if row.layer == layer and row.parameter in ("thickness_m", REDUCED)
        else row
        for row in estimates
    ]


def failed_estimates(ground: Ground, reason: str) -> list[Estimate]:
    """The rows of a path that could not be fitted: `failed` and without values, unless they are `fixed`."""
    # Any samples will do, since only the rows' names are kept.
    samples = Samples(np.ones(8) / 8, np.ones(8, dtype=bool))
    rows = layer_estimates(ground, prior_scores(8, len(ground.free)), samples)
    return [
        row if row.status == "fixed" else replace(row, value=math.nan, value_lo=math.nan, value_hi=math.nan)
        for row in overruled(rows, "failed", reason)
    ]


def _of_optional_part(
    parameter: Parameter, estimate: Estimate, probability: float, prior_probability: float
) -> Estimate:
    """Add the part's probability to the reason. Unless the part is all but certain, its parameter gets no value."""
    estimate = replace(estimate, presence=probability)
    odds_text = f"it is there with probability {probability:.0%}, against {prior_probability:.0%} beforehand"
    if probability >= judgement.PART_IS_THERE:
        return replace(estimate, reason=f"{odds_text}; {estimate.reason}")
    return replace(
        estimate,
        value=math.nan,
        value_lo=0.0 if parameter.chance < 1 else estimate.value_lo,
        status="prior",
        reason=f"allowed for: {odds_text}",
        limit="",
        low_from_data=False,
    )


def _fixed(parameter: Parameter) -> Estimate:
    return Estimate(
        parameter.layer, parameter.name, parameter.low, parameter.low, parameter.low, "fixed", "fixed in the campaign"
    )


def _estimate(parameter: Parameter, scores: FloatArray, samples: Samples, doubt: str) -> Estimate:
    """One free parameter's row, from its `scores` [sample], before any trade-off with the others is considered."""
    values = parameter.from_score(scores)
    centre = median = samples.centre(values)
    low, high = samples.interval(values)
    status, reason = _status_by_width(parameter.name, values, samples, doubt)
    has_two_solutions = samples.are_apart(values)
    limit = ""
    # Under any prior the prior's quantiles are uniform, so their density among the samples is the likelihood.
    open_low, open_high = samples.open_ends(ndtr(scores))
    low_from_data = not (open_low or doubt)
    if parameter.sd is not None:
        low_score, high_score = samples.interval(scores)
        if high_score - low_score > judgement.PRIOR_SHARE * WIDTH_95 or doubt:
            status, reason = "prior", "the data add little to the prior"
            low_from_data = False
    else:
        if open_low:
            low = min(parameter.low, low)
        if open_high:
            high = parameter.high
        range_share = _share_of_range(parameter, low, high)
        if range_share > judgement.WHOLE_RANGE:
            status, reason = "unresolved", doubt or "almost any value in the stated range fits the data"
            low_from_data = False
        elif (open_low or open_high) and not doubt and not has_two_solutions:
            status, reason = "bounded", _bounded_reason(open_low, range_share)
            limit = "upper" if open_low else "lower"
            if range_share > judgement.MOST_OF_RANGE:
                centre = math.nan
    second = samples.second(values) if has_two_solutions else math.nan
    return Estimate(*parameter.key, centre, low, high, status, reason, limit, second, low_from_data, median)


def _bounded_reason(open_low: bool, range_share: float) -> str:
    reason = f"the data give only {'an upper' if open_low else 'a lower'} limit"
    if range_share < judgement.END_OF_RANGE:
        reason += f"; the fit reaches the stated {'min' if open_low else 'max'}, so the truth may lie beyond"
    return reason


def _share_of_range(parameter: Parameter, low: float, high: float) -> float:
    """The share of the stated range that an interval covers, as the prior measures it."""
    return float(ndtr(parameter.to_score(high)) - ndtr(parameter.to_score(low)))


def _is_left_open(parameter: Parameter, estimate: Estimate) -> bool:
    """Whether the data exclude almost none of the parameter's stated range."""
    return _share_of_range(parameter, estimate.value_lo, estimate.value_hi) > judgement.WHOLE_RANGE


def _status_by_width(name: str, values: FloatArray, samples: Samples, doubt: str) -> tuple[str, str]:
    """`resolved` or `unresolved`, and the reason, from the interval of `values` [sample] and any second solution."""
    if doubt:
        return "unresolved", doubt
    low, high = samples.interval(values)
    if samples.minor is not None and samples.are_apart(values):
        second_share = samples.weights[samples.minor].sum()
        first_text = f"{samples.centre(values):.3g} ({1 - second_share:.0%})"
        both = f"{first_text} and {samples.second(values):.3g} ({second_share:.0%})"
        if high < math.sqrt(USEFUL_RATIO[name]) * low:
            return "resolved", f"two close solutions fit the data, {both}, and the interval covers both"
        return "unresolved", f"two solutions fit the data: {both}"
    # The ends are compared in magnitude, since a temperature is below zero.
    smaller, larger = sorted((abs(low), abs(high)))
    if larger > USEFUL_RATIO[name] * smaller:
        return "unresolved", f"the interval spans more than a factor of {USEFUL_RATIO[name]:g}"
    return "resolved", _BOUND_BY_DATA


def _with_trade_offs(
    parameter: Parameter, estimates: dict[Parameter, Estimate], scores_of: dict[Parameter, FloatArray], samples: Samples
) -> Estimate:
    """Name in the reason the parameter, if any, that the data cannot separate from this one.

    A `resolved` row becomes `prior` if only that partner's stated range keeps its interval narrow.
    """
    estimate = estimates[parameter]

    def correlation_with(other: Parameter) -> float:
        """Of the two parameters' prior quantiles, in magnitude."""
        # However noisy the data, a wide range of ε that they leave open is a range of h.
        if _are_thickness_and_permittivity(parameter, other):
            permittivity = parameter if parameter.name == "permittivity" else other
            if _has_wide_range(permittivity) and _is_left_open(permittivity, estimates[permittivity]):
                return 1.0
        covariance = np.cov(ndtr(scores_of[parameter]), ndtr(scores_of[other]), aweights=samples.weights, ddof=0)
        return float(abs(covariance[0, 1]) / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-300))

    partner = max((other for other in scores_of if other != parameter), key=correlation_with, default=None)
    if partner is None or correlation_with(partner) < judgement.TIED_CORRELATION:
        return estimate
    partner_text = f"the {PROPERTIES[partner.name].words} of {partner.layer}"
    tie = f"the data cannot separate it from {partner_text}"
    if _are_thickness_and_permittivity(parameter, partner):
        tie += ", since they show only h(1 − 1/ε)"
    if estimate.status != "resolved":
        return replace(estimate, reason=f"{estimate.reason}; {tie}")
    # A parameter that is not local is a detail of a material. Its range is all that it can be, and no user's guess.
    if partner.sd is None and partner.local and _is_left_open(partner, estimates[partner]):
        return replace(estimate, status="prior", reason=f"{tie}; the interval comes from the range stated for that")
    if estimates[partner].status == "prior" and partner.sd is not None:
        return replace(estimate, reason=f"{estimate.reason}, given the prior on {partner_text}")
    return estimate


def _are_thickness_and_permittivity(first: Parameter, second: Parameter) -> bool:
    """Whether these are h and ε of one layer, in either order."""
    return first.layer == second.layer and {first.name, second.name} == {"thickness_m", "permittivity"}


def _has_wide_range(permittivity: Parameter) -> bool:
    if permittivity.sd is not None:
        return False
    return 1 - 1 / permittivity.high > judgement.WIDE_PERMITTIVITY_FACTOR * (1 - 1 / permittivity.low)


def _reduced_thickness(
    ground: Ground, thickness: Estimate, permittivity: Estimate, scores: FloatArray, samples: Samples, doubt: str
) -> Estimate:
    """The row of h(1 − 1/ε), which is all that the data show of a thin layer. `scores` are [sample, parameter].

    It can be resolved where h and ε are not. If it is not, it mostly takes the status of h.
    """

    def reduced_m(ground_scores: FloatArray) -> FloatArray:
        values = ground.values(ground_scores)
        factor = 1 - 1 / values[permittivity.layer, permittivity.parameter]
        return values[thickness.layer, thickness.parameter] * factor * np.ones(len(ground_scores))

    sampled_m = reduced_m(scores)
    row = Estimate(thickness.layer, REDUCED, samples.centre(sampled_m), *samples.interval(sampled_m), "", "")
    row = replace(row, low_from_data=thickness.low_from_data, median=row.value)
    if thickness.status == "fixed":
        return replace(row, status=permittivity.status, reason=permittivity.reason, limit=permittivity.limit)

    status, reason = _status_by_width(REDUCED, sampled_m, samples, doubt)
    prior_low_m, prior_high_m = np.quantile(reduced_m(prior_scores(400, len(ground.free))), (0.025, 0.975))
    # The data have at least halved the prior's interval, in the logarithm.
    is_narrowed = (row.value_hi / max(row.value_lo, 1e-12)) ** 2 < prior_high_m / max(prior_low_m, 1e-12)
    if status == "resolved" and is_narrowed and (thickness.status != "bounded" or permittivity.status == "unresolved"):
        return replace(row, status=status, reason=reason)

    if thickness.status in ("bounded", "unresolved") or status != "resolved":
        # The interval of h may have been extended to an end of its range, and this one must follow.
        least_factor = 1 - 1 / permittivity.value_lo
        row = replace(
            row,
            value_lo=min(row.value_lo, thickness.value_lo * least_factor),
            value_hi=max(row.value_hi, thickness.value_hi * least_factor),
        )
    if status != "resolved" and thickness.status in ("resolved", "prior"):
        return replace(row, status=status, reason=reason)
    return replace(
        row,
        value=math.nan if math.isnan(thickness.value) else row.value,
        status=thickness.status,
        reason=thickness.reason,
        limit=thickness.limit,
        second_value=samples.second(sampled_m) if samples.are_apart(sampled_m) else math.nan,
    )
