"""The joint fit of a path's layers: search, weigh the rival models, sample, judge."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.results import ImpedanceFit, LayerFit
from surfimp.inversion.likelihood.noise import normalised
from surfimp.inversion.paths.judge import judge_stated, judge_uniform, misfit_of, with_rival, with_sections
from surfimp.inversion.paths.rivals.boundaries import Changing, weigh_changing_ground
from surfimp.inversion.paths.rivals.rival import Rival, weigh
from surfimp.inversion.paths.rivals.sections import fit_sections, fit_stated_sections
from surfimp.inversion.paths.routine import BestFit, Effort, Fit, best_fit, explore, sampled
from surfimp.inversion.paths.search.best import with_ground
from surfimp.inversion.paths.search.elsewhere import every_place
from surfimp.inversion.paths.search.exact_check import SEVERAL_MODES_RAD, layer_depths_rad
from surfimp.inversion.paths.task import PathTask
from surfimp.inversion.paths.verdict.branches import Branch

# 350 effective samples place the end of an interval to 4 % of its width. The other limits bound the cost.
_EFFORT = Effort(samples=350, rounds=9, hypotheses=32, expansions=10)
# For the less likely variants, which fill in the tails.
_SIDE_EFFORT = Effort(48, 1, 8, 1)
# Each step draws from a stream of its own, so that none can change another's samples.
_SAMPLING, _SECTIONING = 2, 3


def fit_layers(task: PathTask, free: Sequence[ImpedanceFit]) -> LayerFit:
    """`free` are the fits of a free δ, against which the layers are tested."""
    if task.has_stated_stretches:
        result = judge_stated(task.path, fit_stated_sections(task.likeliest, task.problem.raw, task.random(_SAMPLING)))
    else:
        result = _fit_unstated(task, free)
    best = task.best
    return replace(
        result,
        asymptotic_errors_db=best.asymptotic_errors_db,
        floors_dbuv_m=best.floors_dbuv_m,
        corrected=bool(best.corrections),
    )


def _fit_unstated(task: PathTask, free: Sequence[ImpedanceFit]) -> LayerFit:
    sampling, sectioning = task.random(_SAMPLING), task.random(_SECTIONING)

    # Search: the global search is done, and only its last steps remain.
    minima = task.refreshed(task.problem, task.best.minima)
    uniform = best_fit(task.problem, minima, _EFFORT, task.shared_prior.faults, constrained=task.constrained)
    uniform = replace(uniform, misfit=misfit_of(task, uniform, free))

    # Weigh the rivals.
    variants = _other_variants(task, uniform)
    changing = _changing_ground(task, uniform, sectioning)

    # Sample.
    likeliest = sampled(every_place(uniform), sampling, _EFFORT)
    branches = _branches(task, likeliest, variants, sampling)

    # Judge.
    result = judge_uniform(task, likeliest, branches, sampling)
    if changing is None:
        return result
    # Sections are weighed without drill holes and soundings, so they are no answer to a conflict with those.
    if changing.log_odds > 0 or (uniform.misfit and not task.constrained):
        sections = fit_sections(changing.stretches.problem, changing.stretches.minima, sectioning, changing.slope)
        return with_sections(task.path.ground, result, sections)
    return result if uniform.misfit else with_rival(task.best.ground.main_thickness, result, changing)


def _other_variants(task: PathTask, uniform: BestFit) -> list[tuple[Rival, Effort]]:
    """The ground with other optional parts, and the effort that each deserves."""
    found = []
    for variant in task.best.others:
        problem = with_ground(uniform.problem, task.path, task.best, variant.ground, task.shared_prior)
        # Each part of the effort goes as the root of the odds, which makes the best use of it.
        share = 1.0 if task.shared_prior else math.sqrt(variant.odds)
        effort = Effort(*(max(round(share * most), least) for most, least in zip(_EFFORT, _SIDE_EFFORT, strict=True)))
        minima, log_chance = task.refreshed(problem, variant.minima), task.path.ground.log_chance(variant.present)
        expansions = effort.expansions + len(uniform.averaging.leader.choices)
        found.append(
            (weigh(variant.ground, problem, minima, uniform.averaging.catalogue, log_chance, expansions), effort)
        )
    return found


def _changing_ground(task: PathTask, uniform: BestFit, rng: np.random.Generator) -> Changing | None:
    """Stretches or a slope, if the readings hint at either, and it is likely enough to matter."""
    path, averaging = task.path, uniform.averaging
    # The mixed-path model follows one pole, and so cannot section ice that guides several.
    several = layer_depths_rad(path, task.best).max(initial=0) > SEVERAL_MODES_RAD
    if not task.settings.find_sections or several or uniform.doubt or not path.profiles or not task.best.ground.free:
        return None
    # Ice that thins or thickens along the path can pass for any smooth fault.
    smooth = sum(
        bool(own.finding) and not own.abrupt for own in map(averaging.catalogue.source, averaging.leader.choices)
    )
    thorough = bool(uniform.misfit) or smooth > 1 or averaging.plain_probability < judgement.WORTH_WEIGHING
    changing = weigh_changing_ground(task.likeliest, uniform, rng, thorough) if thorough or smooth else None
    return changing if changing and changing.log_odds >= math.log(judgement.WORTH_WEIGHING) else None


def _branches(
    task: PathTask, likeliest: Fit, variants: Sequence[tuple[Rival, Effort]], rng: np.random.Generator
) -> list[Branch]:
    """The samples of every variant. Their evidence, which is better than Laplace's, gives each its probability."""
    grounds = [task.best.ground, *(own.ground for own, _ in variants)]
    log_priors = [task.path.ground.log_chance(task.best.present), *(own.log_prior for own, _ in variants)]
    explored = [(likeliest.noise, likeliest.posterior)]
    explored += [explore(own.averaging, own.minima, rng, effort) for own, effort in variants]
    chances = normalised(np.add(log_priors, [posterior.log_evidence for _, posterior in explored]))
    return [Branch(ground, float(chance), *own) for ground, chance, own in zip(grounds, chances, explored, strict=True)]
