"""A path's result, from the samples of its rival models: docs/inference.md, from "Intervals" on."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, expit

from surfimp.earth import judgement
from surfimp.earth.additions import ADDITIONS, SLUSH
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.quantities import REDUCED
from surfimp.earth.results import GROUND_CHANGES, Along, Estimate, Finding, ImpedanceFit, LayerFit, Section
from surfimp.earth.samples import quantiles
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.model import ForwardModel
from surfimp.inversion.forward.varying import VaryingModel
from surfimp.inversion.likelihood.catalogue import CORRELATED
from surfimp.inversion.likelihood.knowledge import conflict, drilled_sd_m
from surfimp.inversion.likelihood.sources.base import ErrorSource
from surfimp.inversion.likelihood.sources.model_errors import UNEVEN_SOIL, UNEVENNESS
from surfimp.inversion.paths.overlay import profile_fits
from surfimp.inversion.paths.rivals.boundaries import ChangingGround
from surfimp.inversion.paths.rivals.rival import layered_log10_odds
from surfimp.inversion.paths.rivals.sections import SectionsFit
from surfimp.inversion.paths.routine import BestFit, Fit
from surfimp.inversion.paths.task import PathTask
from surfimp.inversion.paths.verdict.assumptions import SCREENED, assumptions, screened, sharing_assumptions
from surfimp.inversion.paths.verdict.branches import Branch, error_probability, merge
from surfimp.inversion.paths.verdict.budget import error_budget
from surfimp.inversion.paths.verdict.estimates import crediting_holes, layer_estimates, overruled, widened
from surfimp.inversion.paths.verdict.findings import find_additions, find_faults
from surfimp.inversion.paths.verdict.geometry import geometry_assumptions


def misfit_of(task: PathTask, uniform: BestFit, impedance_fits: Sequence[ImpedanceFit]) -> str:
    """Why one ground does not explain the path, or "" if it does. "Statuses" in docs/inference.md lists the tests."""
    model = uniform.problem.model
    assert isinstance(model, LayerModel | VaryingModel)
    ground_scores = task.best.ground.scores_from(model.ground, uniform.minima[0, : len(model.ground.free)])
    return (
        uniform.misfit
        or _far_from_stated_level(uniform)
        or _outdone_by_free_delta(uniform, impedance_fits)
        or conflict(task.best.ground, task.constraints, ground_scores)
    )


def judge_uniform(
    task: PathTask, even: Fit, likeliest: Fit, branches: Sequence[Branch], rng: np.random.Generator
) -> LayerFit:
    """The result for a path of one ground: its values, intervals, statuses, findings and error budget.

    `branches` hold the samples of every variant of the ground, which are merged into scores [sample, parameter].
    `likeliest` is the fit of the first of them. It is the fit of `even` layers too, unless uneven soil was fitted.
    The rules are those of docs/inference.md, from "Intervals" on.
    """
    path, best = task.path, task.best
    scores, samples = merge(path.ground, branches, likeliest.samples, rng)
    estimates = layer_estimates(path.ground, scores, samples, likeliest.doubt)
    findings = list(best.suggestions)
    budget = []
    if likeliest.misfit:
        # The faults that a rejected model infers from its residuals are not reported.
        estimates = overruled(estimates, "misfit", likeliest.misfit)
    else:
        for layer in path.ground.layer_names[:-1]:
            if holes := [hole for hole in path.drill_holes if hole.layer == layer]:
                estimates = crediting_holes(estimates, layer, drilled_sd_m(holes, task.settings))
        estimates = [task.shared_prior.pooled.get((row.layer, row.parameter), row) for row in estimates]
        is_screened = screened(path, path.ground.values(scores), samples.weights)
        slush_probability = sum(branch.probability for branch in branches if _has_slush(branch.ground))
        estimates = _with_warnings(
            estimates, best.ground.main_thickness, best.suggestions, is_screened, slush_probability
        )
        additions = find_additions(path.ground, scores, samples.weights)
        findings += additions
        # With a suggestion, a fault may only stand in for the part of the ground that the campaign lacks.
        if not (likeliest.doubt or best.suggestions):
            findings += find_faults(branches, max((addition.probability for addition in additions), default=0))
        budget += error_budget(path.ground, branches, estimates)
        budget += assumptions(path, best.ground, even.minima[0])
        budget += geometry_assumptions(best.ground, even)
        budget += sharing_assumptions(task.shared_prior)
    odds = layered_log10_odds(path, even, rng)
    is_soil = path.ground.soil_conductivity is not None
    is_level_shared = task.settings.shared_level or task.shared_prior.levels
    return LayerFit(
        estimates,
        [Section(0.0, path.length_m, (math.nan, math.nan), estimates, path.ground, scores, samples.weights)],
        profile_fits(likeliest, branches, lambda lines: _model_on(task, likeliest, lines), rng),
        scores,
        samples,
        likeliest.misfit,
        likeliest.doubt,
        correlated_probability=error_probability(branches, CORRELATED),
        uneven_probability=_uneven_probability(branches, UNEVEN_SOIL if is_soil else UNEVENNESS),
        layered_log10_odds=odds,
        level_is_independent=not (is_level_shared or any(profile.level_sd_db for profile in path.profiles)),
        lmfit=even.lmfit_record(),
        findings=tuple(findings),
        budget=tuple(budget),
    )


def _model_on(task: PathTask, fit: Fit, lines: Sequence[Line]) -> ForwardModel:
    """The fitted model at other places, with the corrections that the search found."""
    model = fit.problem.model
    assert isinstance(model, LayerModel | VaryingModel)
    even = task.best.model(model.ground, lines)
    if isinstance(model, LayerModel):
        return even
    return model.on(lines).anchored(even, fit.minima[0, : len(model.ground.free)])


def _uneven_probability(branches: Sequence[Branch], source: ErrorSource) -> float:
    """That of the branches that were fitted with unevenness; or if there are none, that of this source of error."""
    uneven = [branch.probability for branch in branches if isinstance(branch.noise.problem.model, VaryingModel)]
    return min(sum(uneven), 1.0) if uneven else error_probability(branches, source.cause)


def with_along(path: PathData, fit: LayerFit, along: Along) -> LayerFit:
    """The result with its band along the path. No one δ describes soil that surely changes."""
    soil_changes = path.ground.soil_conductivity is not None and along.change is not None and not fit.misfit
    along = replace(along, mean_interval=fit.samples.interval(path.ground.values(fit.scores)[along.key]))
    return replace(fit, along=(along,), ground_changes=fit.ground_changes or soil_changes)


def _has_slush(ground: Ground) -> bool:
    return any(parameter.name == SLUSH.amount for parameter in ground.free)


def with_possible_change(main: Parameter | None, uniform: LayerFit, changing: ChangingGround) -> LayerFit:
    """Allow for a changing ground that is less likely than the uniform one, but too likely to ignore.

    Each finding's probability is multiplied by that of the uniform ground. The interval of the `main` thickness is
    widened to hold the changing ground's mean thickness.
    """
    change_probability = float(expit(changing.log_odds))
    findings = tuple(
        replace(finding, probability=finding.probability * (1 - change_probability)) for finding in uniform.findings
    )
    if main is None:
        return replace(uniform, findings=findings)
    thickness_m, length_shares = changing.leader.problem.model.thicknesses_m(changing.leader.minima[:1])
    mean_m = float(thickness_m[0] @ length_shares[0])
    note = f"a thickness that changes along the path fits too ({change_probability:.0%}), with a mean of {mean_m:.3g} m"
    estimates = []
    for row in uniform.estimates:
        if (row.layer, row.parameter) == main.key and not row.value_lo < mean_m < row.value_hi:
            estimates.append(widened(row, mean_m, mean_m, note))
        else:
            estimates.append(row)
    sections = [replace(uniform.sections[0], estimates=estimates)]
    return replace(uniform, estimates=estimates, sections=sections, findings=findings)


def judge_stated(path: PathData, stated: SectionsFit) -> LayerFit:
    """The result for a path whose stretches the campaign states. Its layers are those of the main stretch."""
    main_section = stated.sections[stated.main_stretch]
    budget = list(stated.budget)
    # The path may end before it reaches the ground that the survey is about.
    if main_section.ground == path.ground.variant() and not stated.misfit:
        mean_scores = stated.samples.weights @ main_section.scores
        budget += assumptions(path, main_section.ground, mean_scores)
    return LayerFit(
        main_section.estimates,
        stated.sections,
        stated.profiles,
        path.ground.scores_from(main_section.ground, main_section.scores),
        stated.samples,
        stated.misfit,
        stated.doubt,
        ground_changes=True,
        lmfit=stated.lmfit,
        findings=stated.findings,
        budget=tuple(budget),
        along=tuple(_along_stretch(section) for section in stated.sections if section.ground.free),
    )


def _along_stretch(section: Section) -> Along:
    """A stated stretch is fitted as even, so its band is its interval, from one end to the other."""
    sought = section.ground.sought
    row = next(row for row in section.estimates if (row.layer, row.parameter) == sought.key)
    values = section.ground.values(section.scores)[sought.key]
    median = quantiles(values, section.weights, (0.5,))[0]
    # The start is put just inside the stretch, so that no two rows have one distance.
    distance_m = np.array([section.start_m + 1e-3 * (section.end_m - section.start_m), section.end_m])
    return Along(sought.key, distance_m, np.full(2, median), np.full(2, row.value_lo), np.full(2, row.value_hi))


def _with_warnings(
    estimates: list[Estimate],
    main: Parameter | None,
    suggestions: Sequence[Finding],
    is_screened: bool,
    slush_probability: float,
) -> list[Estimate]:
    """Add to the `main` thickness, and to its h(1 − 1/ε), any warning of slush or of a part that the ground lacks."""
    suggested_causes = {suggestion.cause for suggestion in suggestions}
    suggested_parts = [addition.words for addition in ADDITIONS.values() if addition.cause in suggested_causes]

    def warned(row: Estimate) -> Estimate:
        if main is None or row.layer != main.layer or row.parameter not in (main.name, REDUCED):
            return row
        if is_screened or SLUSH.cause in suggested_causes:
            low = main.low if row.parameter == main.name else 0.0
            return Estimate(row.layer, row.parameter, math.nan, low, main.high, "unresolved", SCREENED, screened=True)
        if suggested_parts:
            warning = f"but the data prefer {' and '.join(suggested_parts)}: see the findings"
        elif row.status != "resolved" and slush_probability > judgement.SLUSH_POSSIBLE:
            warning = f"slush may screen the ice ({slush_probability:.0%}), so dig to look"
        else:
            return row
        return replace(row, reason=f"{row.reason}; {warning}")

    return [warned(row) for row in estimates]


def _far_from_stated_level(fit: BestFit) -> str:
    """The reason to reject a fit that needs a stated power to be more wrong than powers are; else ""."""
    problem = fit.problem
    faults_db = problem.fault_db(fit.minima[0])
    for index in problem.amplitudes:
        channel = problem.channels[index]
        profile = problem.bins[channel.profile].profile
        offset_db = float(np.median(faults_db[channel.columns]))
        if profile.level_db is not None and abs(offset_db) > judgement.MOST_LEVEL_ERROR_DB:
            return (
                f"at {profile.frequency_hz / 1e3:g} kHz the readings disagree with the stated or shared level, "
                f"by {abs(offset_db):.0f} dB"
            )
    return ""


def _outdone_by_free_delta(uniform: BestFit, impedance_fits: Sequence[ImpedanceFit]) -> str:
    """The reason to reject the layers if a free δ explains some profile far better; else ""."""
    allowed_faults = uniform.problem.allowed_faults
    counts = uniform.residuals.counts
    free_fits = dict(zip(uniform.problem.amplitudes, impedance_fits, strict=False))
    # Faults that differ between frequencies could hide a wrong ground, so then neither fit has its faults taken off.
    # But no ground stands in for a fault that even a free δ cannot do without.
    is_real = any(_is_outdone(fit.raw_rms_db, fit.rms_db, counts[channel]) for channel, fit in free_fits.items())
    faults_left_in = allowed_faults is not None and not allowed_faults.common and not is_real
    channel_rms_db = uniform.raw_rms_db if faults_left_in else uniform.residuals.rms_db
    for channel, impedance_fit in free_fits.items():
        layers_db = channel_rms_db[channel]
        free_db = impedance_fit.raw_rms_db if faults_left_in else impedance_fit.rms_db
        if _is_outdone(layers_db, free_db, counts[channel]):
            return (
                f"at {impedance_fit.frequency_hz / 1e3:g} kHz the layers miss the readings by {layers_db:.1f} dB "
                f"rms, where a free δ misses by {free_db:.1f} dB; the stated ground may be wrong"
            )
    return ""


def _is_outdone(rms_db: float, rival_rms_db: float, count: int) -> bool:
    """Whether a rival with two further parameters fits `count` readings far better, and not by chance."""
    least_db = max(judgement.OUTDONE_RATIO * rival_rms_db, rival_rms_db + judgement.OUTDONE_DB)
    if not (count > judgement.OUTDONE_READINGS and rms_db > least_db):
        return False
    # The likelihood-ratio test.
    chi_square = (count - 3) * math.log((rms_db / max(rival_rms_db, 1e-6)) ** 2)
    return bool(chdtrc(2, chi_square) < judgement.OUTDONE_P_VALUE)


def with_sections(ground: Ground, uniform: LayerFit, divided: SectionsFit) -> LayerFit:
    """The result for a path that was divided into stretches: "Sections along a path" in docs/maps.md.

    If the stretches are one sheet of ice, or are all soil, the uniform estimates stand, and the interval of the main
    value is widened to hold that of the stretches' mean. Otherwise they become a `misfit`, and only the sections
    describe the path. If the readings reject the stretches too, the path is a `misfit` with no sections.
    """
    count = len(divided.sections)
    if divided.misfit:
        reason = uniform.misfit or f"neither one ground nor {count} stretches explain it: {divided.misfit}"
        estimates = overruled(uniform.estimates, "misfit", reason)
        sections = [replace(uniform.sections[0], estimates=estimates)]
        return replace(uniform, estimates=estimates, misfit=reason, findings=(), budget=(), sections=sections)
    layer_fit = replace(uniform, sections=divided.sections, profiles=divided.profiles, findings=divided.findings)
    if divided.mean_interval is None or uniform.misfit:
        reason = f"{GROUND_CHANGES} the path, in {count} stretches: see the sections"
        return replace(
            layer_fit,
            estimates=overruled(uniform.estimates, "misfit", reason),
            misfit=reason,
            ground_changes=True,
            only_sections_fit=True,
            lmfit=divided.lmfit,
            budget=(),
        )
    main = ground.main_thickness or ground.soil_conductivity
    note = f"this is the mean of {count} stretches"
    estimates = [
        widened(row, *divided.mean_interval, note) if main and (row.layer, row.parameter) == main.key else row
        for row in uniform.estimates
    ]
    return replace(layer_fit, estimates=estimates)
