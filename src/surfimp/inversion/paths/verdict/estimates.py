"""Each layer parameter's value, interval and status. docs/inference.md states the rules."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.materials.base import COVER_OF
from surfimp.earth.parameters import ABSENT, Parameter
from surfimp.earth.quantities import REDUCED
from surfimp.earth.results import ALLOWED_FOR, PART_ODDS, Estimate
from surfimp.earth.samples import WIDTH_95, Samples
from surfimp.earth.sobol import prior_scores
from surfimp.physics.constants import FloatArray

USEFUL_RATIO = {name: own.useful_ratio for name, own in PROPERTIES.items()}
USEFUL_RATIO[REDUCED] = USEFUL_RATIO["thickness_m"]
# Shares of a stated range: an interval that covers the first says nothing; across the second the median is the
# prior's; and within the third of an end, the fit is pressed against it.
_WHOLE_RANGE, _MOST_OF_RANGE, _PRESSED = 0.9, 0.5, 0.1
# Parameters are tied above this correlation. A range of ε ties h to it once it moves 1 − 1/ε by this factor, which is
# more than a good survey's own interval.
_TIED, _WIDE_FACTOR = 0.5, 1.15


def layer_estimates(ground: Ground, scores: FloatArray, samples: Samples, doubt: str = "") -> list[Estimate]:
    """A row for every parameter, and h(1 − 1/ε) for every layer that has a thickness.

    `doubt` says why the data are too thin to resolve anything, if they are.
    """
    columns = dict(zip(ground.free, scores.T, strict=True))
    own = {p: _estimate(p, columns[p], samples, doubt) if p in columns else _fixed(p) for p in ground.parameters}
    # What may be absent has a probability, and no trade-offs.
    always = {parameter: columns[parameter] for parameter in ground.variant().free}
    for parameter in always:
        own[parameter] = _with_trade_offs(parameter, own, always, samples)
    for parameter in ground.optional:
        there = columns[parameter] > ABSENT
        for member in (p for p in columns if (p.layer, COVER_OF.get(p.name, p.name)) == parameter.key):
            own[member] = _optional(member, own[member], float(samples.weights @ there), parameter.chance)
    rows: list[Estimate] = []
    for stratum in ground.strata:
        stack = {parameter.name: own[parameter] for parameter in stratum.parameters}
        if math.isinf(stack["thickness_m"].value):
            del stack["thickness_m"]
        rows += stack.values()
        permittivity = ground.thin_permittivity(stratum.name)
        if "thickness_m" in stack and permittivity:
            rows.append(_reduced(ground, stack["thickness_m"], own[permittivity], scores, samples, doubt))
    return rows


def overruled(estimates: list[Estimate], status: str, reason: str) -> list[Estimate]:
    """Every fitted row under one verdict."""
    return [
        row if row.status == "fixed" else replace(row, status=status, reason=reason, limit="", low_from_data=False)
        for row in estimates
    ]


def widened(row: Estimate, low: float, high: float, note: str) -> Estimate:
    """The row with its interval stretched to hold another, and its status withdrawn if that is now too wide."""
    row = replace(
        row, value_lo=min(low, row.value_lo), value_hi=max(high, row.value_hi), reason=f"{row.reason}; {note}"
    )
    if row.status == "resolved" and row.value_hi > USEFUL_RATIO[row.parameter] * row.value_lo:
        reason = f"the interval spans more than a factor of {USEFUL_RATIO[row.parameter]:g}; {note}"
        return replace(row, status="unresolved", reason=reason)
    return row


def failed_estimates(ground: Ground, reason: str) -> list[Estimate]:
    """The rows of a path that could not be fitted."""
    rows = layer_estimates(ground, prior_scores(8, len(ground.free)), Samples(np.ones(8) / 8, np.ones(8, dtype=bool)))
    nothing = {"value": math.nan, "value_lo": math.nan, "value_hi": math.nan}
    return [row if row.status == "fixed" else replace(row, **nothing) for row in overruled(rows, "failed", reason)]  # type: ignore[arg-type]


def _optional(parameter: Parameter, estimate: Estimate, chance: float, before: float) -> Estimate:
    odds = f"{PART_ODDS} {chance:.0%}, against {before:.0%} beforehand"
    if chance >= judgement.PART_IS_THERE:
        return replace(estimate, reason=f"{odds}; {estimate.reason}")
    low = 0.0 if parameter.chance < 1 else estimate.value_lo
    return replace(
        estimate,
        value=math.nan,
        value_lo=low,
        status="prior",
        reason=f"{ALLOWED_FOR}: {odds}",
        limit="",
        low_from_data=False,
    )


def _fixed(parameter: Parameter) -> Estimate:
    return Estimate(
        parameter.layer, parameter.name, parameter.low, parameter.low, parameter.low, "fixed", "fixed in the campaign"
    )


def _estimate(parameter: Parameter, scores: FloatArray, samples: Samples, doubt: str) -> Estimate:
    values = parameter.from_score(scores)
    low, high = samples.interval(values)
    status, reason = _by_width(parameter.name, values, samples, doubt)
    limit, centre = "", samples.centre(values)
    # Under any prior these shares are uniform, so their density is the likelihood.
    open_low, open_high = samples.open_ends(ndtr(scores))
    low_from_data = not (open_low or doubt)
    if parameter.sd is not None:
        ends = samples.interval(scores)
        if ends[1] - ends[0] > judgement.PRIOR_SHARE * WIDTH_95 or doubt:
            status, reason, low_from_data = "prior", "the data add little to the prior", False
    else:
        low, high = min(parameter.low, low) if open_low else low, parameter.high if open_high else high
        span = _span(parameter, low, high)
        if span > _WHOLE_RANGE:
            status, reason = "unresolved", doubt or "almost any value in the stated range fits the data"
            low_from_data = False
        elif (open_low or open_high) and not doubt and not samples.are_apart(values):
            status, limit = "bounded", "upper" if open_low else "lower"
            reason = f"the data give only {'an upper' if open_low else 'a lower'} limit"
            # Across most of the range the median is the prior's, not the data's.
            centre = math.nan if span > _MOST_OF_RANGE else centre
            if span < _PRESSED:
                reason += f"; the fit reaches the stated {'min' if open_low else 'max'}, so the truth may lie beyond"
    second = samples.second(values) if samples.are_apart(values) else math.nan
    return Estimate(parameter.layer, parameter.name, centre, low, high, status, reason, limit, second, low_from_data)


def _span(parameter: Parameter, low: float, high: float) -> float:
    """The share of the stated range that an interval covers."""
    return float(ndtr(parameter.to_score(high)) - ndtr(parameter.to_score(low)))


def _by_width(name: str, values: FloatArray, samples: Samples, doubt: str) -> tuple[str, str]:
    low, high = samples.interval(values)
    if doubt:
        return "unresolved", doubt
    if samples.minor is not None and samples.are_apart(values):
        odds = samples.weights[samples.minor].sum()
        both = f"{samples.centre(values):.3g} ({1 - odds:.0%}) and {samples.second(values):.3g} ({odds:.0%})"
        if high < math.sqrt(USEFUL_RATIO[name]) * low:
            return "resolved", f"two close solutions fit the data, {both}, and the interval covers both"
        return "unresolved", f"two solutions fit the data: {both}"
    # A temperature is below zero.
    low, high = sorted((abs(low), abs(high)))
    if high > USEFUL_RATIO[name] * low:
        return "unresolved", f"the interval spans more than a factor of {USEFUL_RATIO[name]:g}"
    return "resolved", "the data bound it on both sides"


def _with_trade_offs(
    parameter: Parameter, own: dict[Parameter, Estimate], columns: dict[Parameter, FloatArray], samples: Samples
) -> Estimate:
    """Name the parameter that this one cannot be told apart from, and withdraw what only its range gave."""
    estimate = own[parameter]

    def kinship(other: Parameter) -> float:
        # However noisy the data, a wide range of ε that they leave open is a range of h.
        pair = {p.name: p for p in (parameter, other) if p.layer == parameter.layer}
        if pair.keys() == {"thickness_m", "permittivity"} and (free := pair["permittivity"]).sd is None:
            wide = 1 - 1 / free.high > _WIDE_FACTOR * (1 - 1 / free.low)
            if wide and _span(free, own[free].value_lo, own[free].value_hi) > _WHOLE_RANGE:
                return 1.0
        moments = np.cov(ndtr(columns[parameter]), ndtr(columns[other]), aweights=samples.weights, ddof=0)
        return float(abs(moments[0, 1]) / np.sqrt(moments[0, 0] * moments[1, 1] + 1e-300))

    partner = max((other for other in columns if other != parameter), key=kinship, default=None)
    if partner is None or kinship(partner) < _TIED:
        return estimate
    name = f"the {PROPERTIES[partner.name].words} of {partner.layer}"
    tie = f"the data cannot separate it from {name}"
    if partner.layer == parameter.layer and {partner.name, parameter.name} == {"thickness_m", "permittivity"}:
        tie += ", since they show only h(1 − 1/ε)"
    if estimate.status != "resolved":
        return replace(estimate, reason=f"{estimate.reason}; {tie}")
    # The range of a material's own detail is all that it can be, and no guess of the user's.
    if (
        partner.sd is None
        and partner.local
        and _span(partner, own[partner].value_lo, own[partner].value_hi) > _WHOLE_RANGE
    ):
        return replace(estimate, status="prior", reason=f"{tie}; the interval comes from the range stated for that")
    if own[partner].status == "prior" and partner.sd is not None:
        return replace(estimate, reason=f"{estimate.reason}, given the prior on {name}")
    return estimate


def _reduced(
    ground: Ground, thickness: Estimate, permittivity: Estimate, scores: FloatArray, samples: Samples, doubt: str
) -> Estimate:
    def product(at: FloatArray) -> FloatArray:
        own = ground.values(at)
        factor = 1 - 1 / own[permittivity.layer, permittivity.parameter]
        return own[thickness.layer, thickness.parameter] * factor * np.ones(len(at))

    values = product(scores)
    row = Estimate(thickness.layer, REDUCED, samples.centre(values), *samples.interval(values), "", "")
    row = replace(row, low_from_data=thickness.low_from_data)
    if thickness.status == "fixed":
        return replace(row, status=permittivity.status, reason=permittivity.reason, limit=permittivity.limit)
    status, reason = _by_width(REDUCED, values, samples, doubt)
    before = np.quantile(product(prior_scores(400, len(ground.free))), (0.025, 0.975))
    narrowed = (row.value_hi / max(row.value_lo, 1e-12)) ** 2 < before[1] / max(before[0], 1e-12)
    if status == "resolved" and narrowed and (thickness.status != "bounded" or permittivity.status == "unresolved"):
        return replace(row, status=status, reason=reason)
    if thickness.status in ("bounded", "unresolved") or status != "resolved":
        least = 1 - 1 / permittivity.value_lo
        row = replace(
            row,
            value_lo=min(row.value_lo, thickness.value_lo * least),
            value_hi=max(row.value_hi, thickness.value_hi * least),
        )
    if status != "resolved" and thickness.status in ("resolved", "prior"):
        return replace(row, status=status, reason=reason)
    second = samples.second(values) if samples.are_apart(values) else math.nan
    return replace(
        row,
        value=math.nan if math.isnan(thickness.value) else row.value,
        status=thickness.status,
        reason=thickness.reason,
        limit=thickness.limit,
        second_value=second,
    )
