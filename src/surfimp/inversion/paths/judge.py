"""A path's result, from the samples of its rival models."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, expit

from surfimp.earth.additions import ADDITIONS, SLUSH
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.quantities import REDUCED
from surfimp.earth.results import GROUND_CHANGES, Estimate, Finding, ImpedanceFit, LayerFit, Section
from surfimp.inversion.likelihood.catalogue import CORRELATED
from surfimp.inversion.likelihood.knowledge import conflict
from surfimp.inversion.likelihood.sources.unevenness import UNEVENNESS
from surfimp.inversion.paths.overlay import profile_fits
from surfimp.inversion.paths.rivals.boundaries import Changing
from surfimp.inversion.paths.rivals.half_space import layered_log10_odds
from surfimp.inversion.paths.rivals.sections import Sections
from surfimp.inversion.paths.routine import BestFit, Fit
from surfimp.inversion.paths.task import PathTask
from surfimp.inversion.paths.verdict.assumptions import SCREENED, assumptions, screened
from surfimp.inversion.paths.verdict.branches import Branch, merge, probability
from surfimp.inversion.paths.verdict.budget import error_budget
from surfimp.inversion.paths.verdict.estimates import layer_estimates, overruled, widened
from surfimp.inversion.paths.verdict.findings import find_additions, find_faults
from surfimp.inversion.paths.verdict.geometry import geometry_assumptions

# Slush is worth a look at this probability.
_POSSIBLE = 0.2
# A free δ outdoes the layers by this factor and this many dB, which correlated noise does not reach; on enough
# readings; and at a chance that no path in a campaign meets by luck.
_OUTDONE_RATIO, _OUTDONE_DB, _FEW_READINGS, _OUTDONE_CHANCE = 2.2, 0.5, 8, 1e-4


def misfit_of(task: PathTask, found: BestFit, free: Sequence[ImpedanceFit]) -> str:
    """Why one ground does not explain the path, or "" if it does."""
    return found.misfit or _outdone(found, free) or conflict(task.best.ground, task.constraints, found.minima[0])


def judge_uniform(task: PathTask, found: Fit, branches: Sequence[Branch], rng: np.random.Generator) -> LayerFit:
    """The path as one ground: the average of its variants, of which `found` is the likeliest."""
    path, best = task.path, task.best
    scores, samples = merge(path.ground, branches, found.samples, rng)
    estimates = layer_estimates(path.ground, scores, samples, found.doubt)
    findings, budget = list(best.suggestions), []
    if found.misfit:
        # What a rejected model makes of its residuals is no finding.
        estimates = overruled(estimates, "misfit", found.misfit)
    else:
        estimates = [task.shared_prior.pooled.get((row.layer, row.parameter), row) for row in estimates]
        hidden = screened(path, path.ground.values(scores), samples.weights)
        slush = sum(own.probability for own in branches if any(p.name == SLUSH.amount for p in own.ground.free))
        estimates = _with_warnings(estimates, best.ground.main_thickness, best.suggestions, hidden, slush)
        findings += (additions := find_additions(path.ground, scores, samples.weights))
        if not (found.doubt or best.suggestions):
            # A fault may only stand in for ground that the campaign lacks.
            findings += find_faults(branches, max((own.probability for own in additions), default=0))
        budget = [*error_budget(path.ground, branches, estimates), *assumptions(path, best.ground, found.minima[0])]
        budget += geometry_assumptions(best.ground, found)
    return LayerFit(
        estimates,
        [Section(0.0, path.length_m, (math.nan, math.nan), estimates, path.ground, scores)],
        profile_fits(found, lambda lines: best.model(best.ground, lines)),
        scores,
        samples,
        found.misfit,
        found.doubt,
        correlated_probability=probability(branches, CORRELATED),
        uneven_probability=probability(branches, UNEVENNESS.cause),
        layered_log10_odds=layered_log10_odds(path, found, rng),
        lmfit=found.lmfit_record(),
        findings=tuple(findings),
        budget=tuple(budget),
    )


def with_rival(main: Parameter | None, whole: LayerFit, changing: Changing) -> LayerFit:
    """Changing ground that is less likely than the uniform one, but not by enough to pass over."""
    chance = float(expit(changing.log_odds))
    findings = tuple(replace(own, probability=own.probability * (1 - chance)) for own in whole.findings)
    if main is None:
        return replace(whole, findings=findings)
    thickness_m, shares = changing.leader.problem.model.thicknesses_m(changing.leader.minima[:1])
    mean_m = float(thickness_m[0] @ shares[0])
    note = f"a thickness that changes along the path fits too ({chance:.0%}), with a mean of {mean_m:.3g} m"
    estimates = [
        widened(row, mean_m, mean_m, note)
        if (row.layer, row.parameter) == main.key and not row.value_lo < mean_m < row.value_hi
        else row
        for row in whole.estimates
    ]
    return replace(
        whole, estimates=estimates, sections=[replace(whole.sections[0], estimates=estimates)], findings=findings
    )


def judge_stated(path: PathData, stated: Sections) -> LayerFit:
    """Of a path whose stretches the campaign gives."""
    last = stated.sections[stated.main]
    reached = last.ground == path.ground.variant()
    centre = stated.samples.weights @ last.scores
    return LayerFit(
        last.estimates,
        stated.sections,
        stated.profiles,
        path.ground.scores_from(last.ground, last.scores),
        stated.samples,
        stated.misfit,
        stated.doubt,
        True,
        lmfit=stated.lmfit,
        findings=stated.findings,
        budget=(*stated.budget, *(assumptions(path, last.ground, centre) if reached and not stated.misfit else ())),
    )


def _with_warnings(
    estimates: list[Estimate], main: Parameter | None, suggestions: Sequence[Finding], hidden: bool, slush: float
) -> list[Estimate]:
    """The thickness says what its own fit cannot."""
    hidden |= any(own.cause == SLUSH.cause for own in suggestions)
    words = [own.words for own in ADDITIONS.values() if any(own.cause == found.cause for found in suggestions)]
    result = []
    for row in estimates:
        if main and row.layer == main.layer and row.parameter in (main.name, REDUCED):
            if hidden:
                low = main.low if row.parameter == main.name else 0.0
                row = Estimate(row.layer, row.parameter, math.nan, low, main.high, "unresolved", SCREENED)
            elif words:
                row = replace(row, reason=f"{row.reason}; but the data prefer {' and '.join(words)}: see the findings")
            elif row.status != "resolved" and slush > _POSSIBLE:
                row = replace(row, reason=f"{row.reason}; slush may screen the ice ({slush:.0%}), so dig to look")
        result.append(row)
    return result


def _outdone(found: BestFit, free: Sequence[ImpedanceFit]) -> str:
    """The layers are rejected where a free δ explains a profile far better."""
    error_covariance = found.problem.error_covariance
    # Faults that differ between frequencies could hide a wrong ground, so then both fits are taken without theirs.
    bare = error_covariance is not None and not error_covariance.common
    misses_db = found.raw_rms_db if bare else found.residuals.rms_db
    for index, own in zip(found.problem.amplitudes, free, strict=False):
        layered, count, rival = misses_db[index], found.residuals.counts[index], own.raw_rms_db if bare else own.rms_db
        clear = count > _FEW_READINGS and layered > max(_OUTDONE_RATIO * rival, rival + _OUTDONE_DB)
        # The likelihood-ratio test of the two further parameters.
        if clear and chdtrc(2, (count - 3) * math.log((layered / max(rival, 1e-6)) ** 2)) < _OUTDONE_CHANCE:
            return (
                f"at {own.frequency_hz / 1e3:g} kHz the layers miss the readings by {layered:.1f} dB rms, "
                f"where a free δ misses by {rival:.1f} dB; the stated ground may be wrong"
            )
    return ""


def with_sections(ground: Ground, whole: LayerFit, found: Sections) -> LayerFit:
    """Stretches of like ice leave the path a mean. Any greater change leaves it none."""
    if found.misfit:
        reason = whole.misfit or f"neither one ground nor {len(found.sections)} stretches explain it: {found.misfit}"
        estimates = overruled(whole.estimates, "misfit", reason)
        return replace(
            whole,
            estimates=estimates,
            misfit=reason,
            findings=(),
            budget=(),
            sections=[replace(whole.sections[0], estimates=estimates)],
        )
    whole = replace(whole, sections=found.sections, profiles=found.profiles, findings=found.findings)
    if found.mean_thickness_m is None or whole.misfit:
        reason = f"{GROUND_CHANGES} the path, in {len(found.sections)} stretches: see the sections"
        return replace(
            whole,
            estimates=overruled(whole.estimates, "misfit", reason),
            misfit=reason,
            ground_changes=True,
            lmfit=found.lmfit,
            budget=(),
        )
    main, note = ground.main_thickness, f"this is the mean of {len(found.sections)} stretches"
    estimates = [
        widened(row, *found.mean_thickness_m, note) if main and (row.layer, row.parameter) == main.key else row
        for row in whole.estimates
    ]
    return replace(whole, estimates=estimates)
