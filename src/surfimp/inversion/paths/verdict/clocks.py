"""Whether a log's clock may be off by more than the fit weighed: "Two clocks" in docs/inference.md.

The fit then stands on places that may be far from the true ones, so its intervals say nothing.
"""

import math
from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.joins import shifts_text
from surfimp.earth.paths import PathData
from surfimp.earth.quantities import REDUCED
from surfimp.earth.results import CLOCK_IN_DOUBT, Estimate, Finding, LayerFit
from surfimp.earth.samples import WIDTH_95
from surfimp.inversion.likelihood.catalogue import LogOddsUpdates
from surfimp.inversion.likelihood.sources.clock import CLOCK_OFFSET, OFFSETS_S, offset_log_odds

_MOST_S = float(OFFSETS_S[-1])
_REASON = f"the log's clock may be off by more than the {_MOST_S:g} s that the fit allows for"


def doubt_from_track(path: PathData) -> Finding | None:
    """The finding that the shifts which would put a log's rows on its track lie mostly beyond those weighed."""
    for profile in path.profiles:
        for join in profile.clock.joins if profile.clock and CLOCK_OFFSET.touches(profile) else ():
            for course in join.courses:
                if course.aligning_s and abs(middle_s := sum(course.aligning_s) / 2) > _MOST_S:
                    shifts = shifts_text(course.aligning_s)
                    evidence = f"Rows of {join.log} lie outside the track, as they would with an offset of {shifts} s."
                    return _finding(join.log, 1.0, middle_s, evidence, f"{shifts} would put its rows on the track")
    return None


def doubt_from_readings(path: PathData, of_path: LogOddsUpdates, of_others: LogOddsUpdates) -> Finding | None:
    """The finding that the readings of a path, with those of its log's other paths, press on the last offset weighed.

    `of_path` and `of_others` hold ln of the Bayes factor of each offset, against a clock that is right.
    """
    log_odds = offset_log_odds()
    for factors in (of_path, of_others):
        if by_offset := factors.get(CLOCK_OFFSET.cause):
            log_odds = log_odds + [by_offset[offset_s] for offset_s in judgement.CLOCK_OFFSETS_S]
    probabilities = np.exp(log_odds - np.logaddexp.reduce(np.r_[0, log_odds]))
    end = 0 if probabilities[0] > probabilities[-1] else -1
    if probabilities[end] < judgement.FINDING_POSSIBLE:
        return None
    offset_s = float(OFFSETS_S[end])
    shift = f"{shifts_text((offset_s, offset_s))} or beyond"
    evidence = f"The readings in {path.logs} suggest an offset of {shift}, in seconds."
    return _finding(path.logs, float(probabilities[end]), offset_s, evidence, f"the readings suggest {shift}")


def _finding(log: str, probability: float, offset_s: float, evidence: str, hint: str) -> Finding:
    text = f"{evidence} The fit allows for only {_MOST_S:g} s either way, so nothing is resolved."
    remedy = f"Compare the two clocks, and set `clock_offset_s` for {log}: {hint}, and 0 says that they agree."
    return Finding(CLOCK_IN_DOUBT, probability, offset_s, CLOCK_OFFSET.unit, text, remedy, log)


def with_clock_in_doubt(ground: Ground, fit: LayerFit, finding: Finding) -> LayerFit:
    """The fit with nothing resolved and no limit. Its other findings go, since the clock may have caused them."""
    return replace(
        fit,
        estimates=_as_beforehand(ground, fit.estimates),
        sections=[replace(part, estimates=_as_beforehand(part.ground, part.estimates)) for part in fit.sections],
        doubt=_REASON,
        findings=(finding,),
        budget=(),
        along=(),
    )


def _as_beforehand(ground: Ground, estimates: list[Estimate]) -> list[Estimate]:
    """The rows that the readings set, with the intervals that the campaign gave them."""
    parameters = {parameter.key: parameter for parameter in ground.parameters}
    rows = []
    for row in estimates:
        if row.status in ("fixed", "misfit") or (row.status == "prior" and not row.low_from_data):
            rows.append(row)
            continue
        parameter = parameters[row.layer, "thickness_m" if row.parameter == REDUCED else row.parameter]
        low, high = parameter.low, parameter.high
        if parameter.sd is not None:
            low, high = (float(parameter.from_score(score)) for score in (-WIDTH_95 / 2, WIDTH_95 / 2))
        low = 0.0 if row.parameter == REDUCED else low
        rows.append(Estimate(row.layer, row.parameter, math.nan, low, high, "unresolved", _REASON, median=row.median))
    return rows
