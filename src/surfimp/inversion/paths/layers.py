"""The joint fit of a path's layers: search, weigh the rival models, sample, judge."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.results import ImpedanceFit, LayerFit
from surfimp.inversion.likelihood.noise import NoiseModel, normalised
from surfimp.inversion.paths.judge import (
    judge_stated,
    judge_uniform,
    misfit_of,
    with_along,
    with_possible_change,
    with_sections,
)
from surfimp.inversion.paths.rivals.boundaries import ChangingGround, weigh_changing_ground
from surfimp.inversion.paths.rivals.rival import Rival, weigh
from surfimp.inversion.paths.rivals.sections import fit_sections, fit_stated_sections
from surfimp.inversion.paths.rivals.thinning import with_changing, with_possible_slope
from surfimp.inversion.paths.rivals.uneven_soil import fit_uneven_soil
from surfimp.inversion.paths.routine import BestFit, Diagnosis, Effort, best_fit, explore, sampled
from surfimp.inversion.paths.search.best import with_ground
from surfimp.inversion.paths.search.elsewhere import with_other_minima
from surfimp.inversion.paths.search.exact_check import SEVERAL_MODES_RAD, layer_depths_rad
from surfimp.inversion.paths.task import PathTask
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.inversion.paths.verdict.draws import band_along, drawn_levels_db
from surfimp.inversion.solvers.sampling import Posterior
from surfimp.physics.constants import FloatArray

# 350 effective samples place the end of an interval to 4 % of its width. The other limits bound the cost.
_EFFORT = Effort(samples=350, rounds=9, hypotheses=32, expansions=10)
# The least that is spent on a less likely variant, which only fills in the tails.
_LEAST_EFFORT = Effort(samples=48, rounds=1, hypotheses=8, expansions=1)
# For a level that other paths may share, which needs no exact tails.
_LIGHT_EFFORT = Effort(samples=100, rounds=2, hypotheses=12, expansions=3)
_LEVEL_QUANTILES = (np.arange(20) + 0.5) / 20
# Each step draws from a stream of its own, so that none can change another's samples.
_SAMPLING_STREAM, _SECTIONING_STREAM, _ALONG_STREAM, _LEVEL_STREAM = 2, 3, 4, 5


def fit_layers(task: PathTask, impedance_fits: Sequence[ImpedanceFit]) -> LayerFit:
    """The posterior of a path's layers, eq. (F1) of docs/inference.md, with its intervals, statuses and findings.

    The result's scores are [sample, parameter], over the free parameters of `task.path.ground`. `impedance_fits` are
    the fits of a free δ to each profile: the layers are a misfit if those fit far better.
    """
    if task.has_stated_stretches:
        sections = fit_stated_sections(task.likeliest, task.problem.raw, task.random(_SAMPLING_STREAM))
        layer_fit = judge_stated(task.path, sections)
    else:
        layer_fit = _fit_without_stated_stretches(task, impedance_fits)
    return replace(
        layer_fit,
        asymptotic_errors_db=task.best.asymptotic_errors_db,
        floors_dbuv_m=task.best.floors_dbuv_m,
        corrected=bool(task.best.corrections),
    )


def own_levels_db(task: PathTask) -> FloatArray | None:
    """Quantiles [profile, quantile] of each level, by the path alone; or None if the readings reject the fit."""
    rng = task.random(_LEVEL_STREAM)
    best = best_fit(task.problem, task.best.minima, _LIGHT_EFFORT, polished=False)
    rivals = [Rival(task.best.ground, best.problem, best.minima, best.averaging, 0.0)]
    if soil := fit_uneven_soil(task, best, [], _LIGHT_EFFORT):
        best, rivals = soil.best, soil.rivals
    if best.misfit or best.doubt:
        return None
    branches = _branches([_explored(rival, rng, _LIGHT_EFFORT) for rival in rivals])
    levels_db = drawn_levels_db(branches, best.residuals, rng)[:, best.problem.amplitudes]
    return np.quantile(levels_db, _LEVEL_QUANTILES, axis=0).T


def _fit_without_stated_stretches(task: PathTask, impedance_fits: Sequence[ImpedanceFit]) -> LayerFit:
    """Fit one ground to the whole path, and divide the path only if a change of ground explains it better."""
    sampling_rng = task.random(_SAMPLING_STREAM)
    sectioning_rng = task.random(_SECTIONING_STREAM)

    # Search: the global search is done, and only its last steps remain.
    minima = task.refreshed(task.problem, task.best.minima)
    uniform = best_fit(task.problem, minima, _EFFORT, task.shared_prior.faults, constrained=task.constrained)
    uniform = replace(uniform, misfit=misfit_of(task, uniform, impedance_fits))

    # Weigh the rivals.
    variants = _other_variants(task, uniform)
    soil = fit_uneven_soil(task, uniform, [rival for rival, _ in variants], _EFFORT)
    changing = _changing_ground(task, uniform, [rival for rival, _ in variants], sectioning_rng)
    if changing and soil:
        changing = changing._replace(log_odds=changing.log_odds - soil.log_gain)

    # Sample.
    even = sampled(with_other_minima(uniform, task.elsewhere), sampling_rng, _EFFORT)
    likeliest, ground, log_prior = even, task.best.ground, task.path.ground.log_chance(task.best.present)
    if soil:
        leader, *others = soil.rivals
        best = replace(soil.best, misfit=misfit_of(task, soil.best, impedance_fits))
        likeliest, ground, log_prior = sampled(best, sampling_rng, _EFFORT), leader.ground, leader.log_prior
        variants = [(rival, _reduced_effort(math.exp((rival.log_weight - leader.log_weight) / 2))) for rival in others]
    explored = [_explored(rival, sampling_rng, effort) for rival, effort in variants]
    branches = _branches([_Explored(ground, log_prior, likeliest.noise, likeliest.posterior), *explored])

    # Judge.
    layer_fit = judge_uniform(task, even, likeliest, branches, sampling_rng)
    divided = None
    # Sections are weighed without drill holes and soundings, so they are no answer to a conflict with those.
    if changing and (changing.log_odds > 0 or (likeliest.misfit and not task.constrained)):
        stretches = changing.stretches
        divided = fit_sections(stretches.problem, stretches.minima, sectioning_rng, changing.leading_slope)
        layer_fit = with_sections(task.path.ground, layer_fit, divided)
    elif changing and not likeliest.misfit:
        layer_fit = with_possible_change(task.best.ground.main_thickness, layer_fit, changing)
    if not task.path.profiles or not ground.free:
        return layer_fit
    along_rng = task.random(_ALONG_STREAM)
    if changing:
        probability = 1.0 if likeliest.misfit else float(expit(changing.log_odds))
        stretches_fit = (changing.stretches, divided.branch) if divided else None
        branches = with_changing(branches, changing.slope, stretches_fit, probability, along_rng)
    elif _may_change(task, uniform):
        branches = with_possible_slope(branches, task.likeliest, uniform, along_rng)
    return with_along(task.path, layer_fit, band_along(branches, ground.sought, task.path.length_m, along_rng))


def _other_variants(task: PathTask, uniform: BestFit) -> list[tuple[Rival, Effort]]:
    """The ground with each other set of optional parts that the search kept, and the effort to sample it with."""
    variants = []
    for variant in task.best.others:
        problem = with_ground(uniform.problem, task.path, task.best, variant.ground, task.shared_prior)
        # Effort is best spent as the root of the odds. But those were found without the shared prior.
        effort = _reduced_effort(1.0 if task.shared_prior else math.sqrt(variant.odds))
        minima = task.refreshed(problem, variant.minima)
        log_prior = task.path.ground.log_chance(variant.present)
        expansions = effort.expansions + len(uniform.averaging.leader.choices)
        rival = weigh(variant.ground, problem, minima, uniform.averaging.catalogue, log_prior, expansions)
        variants.append((rival, effort))
    return variants


def _reduced_effort(share: float) -> Effort:
    share = min(share, 1.0)
    return Effort(*(max(round(share * most), least) for most, least in zip(_EFFORT, _LEAST_EFFORT, strict=True)))


def _may_change(task: PathTask, uniform: BestFit) -> bool:
    """Whether a ground that changes along the path can be fitted at all."""
    # The mixed-path model follows one pole, and so cannot section ice that guides several modes.
    several_modes = layer_depths_rad(task.path, task.best).max(initial=0) > SEVERAL_MODES_RAD
    if not task.settings.find_sections or several_modes or uniform.doubt:
        return False
    return bool(task.path.profiles and task.best.ground.free)


def _changing_ground(
    task: PathTask, uniform: BestFit, variants: Sequence[Rival], rng: np.random.Generator
) -> ChangingGround | None:
    """The likeliest stretches or slope; None if the residuals give no hint of either, or its odds are too low."""
    path = task.path
    averaging = uniform.averaging
    if not _may_change(task, uniform):
        return None
    # Ice that thins or thickens along the path can pass for any smooth fault.
    sources = [averaging.catalogue.source(choice) for choice in averaging.leader.choices]
    smooth_faults = [source for source in sources if source.finding and not source.abrupt]
    thorough = bool(uniform.misfit) or len(smooth_faults) > 1 or averaging.plain_probability < judgement.WORTH_WEIGHING
    if not thorough and not smooth_faults:
        return None
    candidates = [weigh_changing_ground(task.likeliest, uniform, rng, thorough)]
    # An optional part, with a smooth error, can pass for a change of thickness in the ground without that part.
    for variant in variants:
        if not path.ground.parts_in(variant.ground):
            candidates.append(_changing_thickness(task, uniform, variant, rng))
    changing = max(filter(None, candidates), key=lambda candidate: candidate.log_odds, default=None)
    return changing if changing and changing.log_odds >= math.log(judgement.WORTH_WEIGHING) else None


def _changing_thickness(
    task: PathTask, uniform: BestFit, variant: Rival, rng: np.random.Generator
) -> ChangingGround | None:
    """A change of thickness in a less likely variant, with its odds against the likeliest variant's `uniform` fit."""
    diagnosis = Diagnosis(variant.problem, variant.minima, uniform.residuals, variant.averaging)
    changing = weigh_changing_ground(replace(task.path, ground=variant.ground), diagnosis, rng, thorough=False)
    if changing is None:
        return None
    uniform_log_weight = task.path.ground.log_chance(task.best.present) + uniform.averaging.log_evidence
    return changing._replace(log_odds=changing.log_odds + variant.log_weight - uniform_log_weight)


class _Explored(NamedTuple):
    """A rival with the samples of its posterior."""

    ground: Ground
    log_prior: float
    noise: NoiseModel
    posterior: Posterior


def _explored(rival: Rival, rng: np.random.Generator, effort: Effort) -> _Explored:
    return _Explored(rival.ground, rival.log_prior, *explore(rival.averaging, rival.minima, rng, effort))


def _branches(rivals: Sequence[_Explored]) -> list[Branch]:
    """Give each rival its probability, which goes as its prior times its evidence: eq. (F1) of docs/inference.md.

    That evidence is taken from the samples, which give it better than Laplace's method.
    """
    probabilities = normalised(np.array([rival.log_prior + rival.posterior.log_evidence for rival in rivals]))
    return [
        Branch(rival.ground, float(probability), rival.noise, rival.posterior)
        for rival, probability in zip(rivals, probabilities, strict=True)
    ]
