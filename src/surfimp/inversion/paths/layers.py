"""The joint fit of a path's layers, with its intervals and model checks."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, expit

from surfimp.earth.additions import ADDITIONS, SLUSH
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import Estimate, Finding, ImpedanceFit, LayerFit, Section
from surfimp.earth.sobol import prior_scores
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.likelihood.catalogue import CORRELATED
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.knowledge import SharedPrior, conflict, constraints_of, sounding_constraint
from surfimp.inversion.likelihood.noise import normalised
from surfimp.inversion.likelihood.sources.steps import GAIN_STEP
from surfimp.inversion.likelihood.sources.unevenness import UNEVENNESS
from surfimp.inversion.paths.overlay import profile_fits
from surfimp.inversion.paths.rivals.boundaries import Stretched, find_boundaries
from surfimp.inversion.paths.rivals.sections import Sections, fit_sections, fit_stated_sections
from surfimp.inversion.paths.routine import Effort, Fit, explore, fit
from surfimp.inversion.paths.search.best import BestLayers, layer_problem, with_ground
from surfimp.inversion.paths.search.exact_check import SEVERAL_MODES_RAD, layer_depths_rad
from surfimp.inversion.paths.verdict.assumptions import SCREENED, assumptions, screened
from surfimp.inversion.paths.verdict.branches import Branch, merge, probability
from surfimp.inversion.paths.verdict.budget import error_budget
from surfimp.inversion.paths.verdict.estimates import REDUCED, layer_estimates, overruled, widened
from surfimp.inversion.paths.verdict.findings import find_additions, find_faults
from surfimp.inversion.solvers.sampling import sample
from surfimp.inversion.solvers.search import descend, search

# Any uniform ground: the rival of the layers.
_UNIFORM = Ground.plain(
    (
        Parameter("uniform", "thickness_m", math.inf, math.inf),
        Parameter("uniform", "permittivity", 1.5, 100.0),
        Parameter("uniform", "conductivity_s_m", 1e-5, 100.0),
    )
)
# 350 effective samples place the end of an interval to 4 % of its width. The other limits bound the cost.
_EFFORT = Effort(samples=350, rounds=9, hypotheses=32, expansions=10)
# For rival variants, which fill in the tails; and for odds that are read to a factor of ten.
_SIDE_EFFORT, _ODDS_EFFORT = Effort(48, 1, 8, 1), Effort(48, 1, 6, 2)
# With less chance than this of plain noise, the path is searched for changes of ground.
_ORDERLY = 0.02
# Slush is worth a look at this probability.
_POSSIBLE = 0.2
# A free δ outdoes the layers by this factor and this many dB, which correlated noise does not reach; on enough
# readings; and at a chance that no path in a campaign meets by luck.
_OUTDONE_RATIO, _OUTDONE_DB, _FEW_READINGS, _OUTDONE_CHANCE = 2.2, 0.5, 8, 1e-4


def fit_layers(
    path: PathData,
    settings: FitSettings,
    best: BestLayers,
    free: Sequence[ImpedanceFit],
    rng: np.random.Generator,
    shared_prior: SharedPrior | None = None,
) -> LayerFit:
    return replace(
        _fit(path, settings, best, free, rng, shared_prior),
        asymptotic_errors_db=best.asymptotic_errors_db,
        floors_dbuv_m=best.floors_dbuv_m,
        corrected=bool(best.corrections),
    )


def _fit(
    path: PathData,
    settings: FitSettings,
    best: BestLayers,
    free: Sequence[ImpedanceFit],
    rng: np.random.Generator,
    shared_prior: SharedPrior | None,
) -> LayerFit:
    problem, chosen = layer_problem(path, settings, best, shared_prior), replace(path, ground=best.ground)
    if path.stretches and path.profiles and path.stretches[0].end_m < path.length_m:
        return _stated(path, fit_stated_sections(chosen, problem.raw, rng))

    constraints = constraints_of(chosen, settings, shared_prior)
    main = best.ground.main_thickness
    # The depth of the snow says nothing of the ice.
    constrained = bool(path.soundings or (shared_prior and (len(shared_prior.target) or shared_prior.levels)))
    constrained |= any(main is None or hole.layer == main.layer for hole in path.drill_holes)
    minima = descend(problem, best.minima)[0] if shared_prior else best.minima
    found = fit(problem, minima, rng, _EFFORT, shared_prior.faults if shared_prior else None, constrained=constrained)
    branches = _branches(path, best, found, rng, shared_prior)
    scores, samples = merge(path.ground, branches, found.samples, rng)
    misfit = found.misfit or _outdone(found, free) or conflict(best.ground, constraints, found.minima[0])
    estimates = layer_estimates(path.ground, scores, samples, found.doubt)
    additions = find_additions(path.ground, scores, samples.weights)
    if misfit:
        estimates = overruled(estimates, "misfit", misfit)
    else:
        pooled = shared_prior.pooled if shared_prior else {}
        estimates = [pooled.get((row.layer, row.parameter), row) for row in estimates]
        hidden = screened(path, path.ground.values(scores), samples.weights)
        slush = sum(own.probability for own in branches if any(p.name == SLUSH.amount for p in own.ground.free))
        estimates = _with_warnings(estimates, main, best.suggestions, hidden, slush)
    # What a rejected model makes of its residuals is no finding, and neither is a fault that stands in for ground.
    faults = (
        []
        if misfit or found.doubt or best.suggestions
        else find_faults(branches, max((f.probability for f in additions), default=0))
    )
    result = LayerFit(
        estimates,
        [Section(0.0, path.length_m, (math.nan, math.nan), estimates, path.ground, scores)],
        profile_fits(found, lambda lines: best.model(best.ground, lines)),
        scores,
        samples,
        misfit,
        found.doubt,
        False,
        probability(branches, CORRELATED),
        probability(branches, UNEVENNESS.cause),
        _layered_log10_odds(path, found, rng),
        lmfit=found.lmfit_record(),
        findings=(*best.suggestions, *([] if misfit else additions), *faults),
        budget=()
        if misfit
        else (*error_budget(path.ground, branches, estimates), *assumptions(path, best.ground, found.minima[0])),
    )
    # The mixed-path model follows one pole, and so cannot section ice that guides several.
    several = layer_depths_rad(path, best).max(initial=0) > SEVERAL_MODES_RAD
    if not settings.find_sections or several or found.doubt or not path.profiles or not best.ground.free:
        return result
    # Ice that thins or thickens along the path can pass for any smooth fault.
    leading = [found.noise.catalogue.entries[place].source for place, _ in found.averaging.leader.choices]
    smooth = sum(bool(source.finding) and source is not GAIN_STEP for source in leading)
    thorough = bool(misfit) or smooth > 1 or _plain_probability(found) < _ORDERLY
    if not (thorough or smooth):
        return result
    stretched = find_boundaries(chosen, found, rng, thorough)
    if stretched is None or stretched.log_odds < math.log(_ORDERLY):
        return result
    # Sections are weighed without drill holes and soundings, so they are no answer to a conflict with those.
    if stretched.log_odds > 0 or (misfit and not constrained):
        return _with_sections(
            path.ground, result, fit_sections(stretched.problem, stretched.minima, rng, stretched.slope)
        )
    return result if misfit else _with_rival(main, result, stretched)


def _with_rival(main: Parameter | None, whole: LayerFit, stretched: Stretched) -> LayerFit:
    """Changing ground that is less likely than the uniform one, but not by enough to pass over."""
    chance = float(expit(stretched.log_odds))
    findings = tuple(replace(own, probability=own.probability * (1 - chance)) for own in whole.findings)
    if main is None:
        return replace(whole, findings=findings)
    mean_m = stretched.mean_thickness_m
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


def _stated(path: PathData, stated: Sections) -> LayerFit:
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


def _branches(
    path: PathData, best: BestLayers, found: Fit, rng: np.random.Generator, shared_prior: SharedPrior | None
) -> list[Branch]:
    """The likeliest variant's samples and its rivals', under one catalogue so that their evidences compare."""
    explored = [(found.noise, found.posterior)]
    for rival in best.rivals:
        problem = with_ground(found.problem, path, best, rival.ground, shared_prior)
        minima = descend(problem, rival.minima)[0] if shared_prior else rival.minima
        # Each part of the effort goes as the root of the odds, which makes the best use of it.
        share = 1.0 if shared_prior else math.sqrt(rival.odds)
        effort = Effort(*(max(round(share * most), least) for most, least in zip(_EFFORT, _SIDE_EFFORT, strict=True)))
        averaging = ModelAveraging(
            found.averaging.catalogue, problem, minima[0], effort.expansions + len(found.averaging.leader.choices)
        )
        explored.append(explore(averaging, minima, rng, effort))
    variants = [best, *best.rivals]
    logs = [
        own.log_evidence + path.ground.log_chance(v.present) for v, (_, own) in zip(variants, explored, strict=True)
    ]
    chances = normalised(np.array(logs))
    return [Branch(v.ground, float(p), *own) for v, p, own in zip(variants, chances, explored, strict=True)]


def _plain_probability(found: Fit) -> float:
    """That there is nothing but plain noise and faults that no change of ground could mimic."""
    catalogue = found.noise.catalogue
    plain = [
        own.correlation == 0 and all(catalogue.basis(choice).common for choice in own.choices)
        for own in found.noise.hypotheses
    ]
    return float(found.posterior.hypotheses @ plain)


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


def _outdone(found: Fit, free: Sequence[ImpedanceFit]) -> str:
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


def _layered_log10_odds(path: PathData, found: Fit, rng: np.random.Generator) -> float:
    """The Bayes factor against any uniform ground, under the same errors. NaN where that is no fair contest."""
    problem, log_evidence = found.problem, found.posterior.log_evidence
    assert isinstance(problem.model, LayerModel)
    if len(path.ground.layer_names) == 1:
        return math.nan
    if problem.constraints[bool(path.soundings) :]:
        # Drill holes and other paths are no evidence of what this path's radio data saw.
        radio = found.noise.with_problem(problem.with_model(problem.model, problem.constraints[: bool(path.soundings)]))
        log_evidence = sample(radio, found.minima[:1], rng, _ODDS_EFFORT.samples, _EFFORT.rounds // 3).log_evidence
    soundings = [sounding_constraint(_UNIFORM, path.soundings)] if path.soundings else []
    rival = problem.with_model(LayerModel(_UNIFORM, problem.model.lines), soundings)
    minima = search(rival, prior_scores(_ODDS_EFFORT.samples, 2), starts=2, steps=4)[0]
    averaging = ModelAveraging(found.averaging.catalogue, rival, minima[0], _ODDS_EFFORT.expansions, [UNEVENNESS.cause])
    return (log_evidence - explore(averaging, minima, rng, _ODDS_EFFORT)[1].log_evidence) / math.log(10)


def _with_sections(ground: Ground, whole: LayerFit, found: Sections) -> LayerFit:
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
        reason = f"the ground changes along the path, in {len(found.sections)} stretches: see the sections"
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
