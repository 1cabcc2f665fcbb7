"""What each stretch of a path is made of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.lmfit_record import Record
from surfimp.earth.paths import PathData
from surfimp.earth.results import BudgetLine, Finding, ProfileFit, Section
from surfimp.earth.samples import Samples
from surfimp.earth.sobol import prior_scores
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.sections import SectionModel, Track
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources import SMOOTH_ERROR
from surfimp.inversion.paths.overlay import profile_fits
from surfimp.inversion.paths.rivals.boundaries import MESH_MARGIN, on_stretch
from surfimp.inversion.paths.rivals.rival import Rival
from surfimp.inversion.paths.routine import Effort, best_fit, sampled
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.inversion.paths.verdict.budget import error_budget
from surfimp.inversion.paths.verdict.estimates import layer_estimates, overruled
from surfimp.inversion.paths.verdict.findings import find_faults
from surfimp.inversion.solvers.search import descend, search
from surfimp.physics.constants import FloatArray

# Stated stretches are searched with this many candidates for each parameter, up to four, and this many starts: the
# least with which the tests' shores were found.
_CANDIDATES, _STARTS = 500, 16
# Before anything is found, a mesh resolves the |δ| of thick ice or dry land.
_OPENING_DELTA = 0.3
# After each new anchoring, which moves the fit little.
_STEPS = 10
# Samples are dear, and the posterior has many parameters to follow.
_EFFORT = Effort(samples=200, rounds=14, hypotheses=16, expansions=6)


@dataclass(frozen=True)
class Sections:
    sections: list[Section]
    profiles: list[ProfileFit]
    samples: Samples
    misfit: str
    doubt: str
    lmfit: Record | None
    findings: tuple[Finding, ...]
    budget: tuple[BudgetLine, ...]
    """Of the main stretch, if the stretches were stated."""
    mean_thickness_m: tuple[float, float] | None
    """The interval of the path's mean, if every stretch has much the same thickness."""
    main: int


def fit_stated_sections(path: PathData, uniform: Problem, rng: np.random.Generator) -> Sections:
    """Fit every stretch at once, between boundaries that the user gave."""
    assert isinstance(uniform.model, LayerModel)
    lines = uniform.model.lines
    length_m = max(line.length_m for line in lines)
    reached = [stretch for stretch in path.stretches if stretch.end_m < length_m]
    grounds = [stretch.ground.variant() for stretch in path.stretches[: len(reached) + 1]] + [path.ground]
    grounds, stated_m = grounds[: len(reached) + 1], np.array([stretch.end_m for stretch in reached])

    regions = [*(stretch.region for stretch in path.stretches), 0][: len(grounds)]

    def problem_for(largest: Sequence[float]) -> Problem:
        tracks = [Track(line, delta, stated_m) for line, delta in zip(lines, largest, strict=True)]
        model = SectionModel(grounds, tracks, (0.0, length_m), stated_m, regions)
        # Soundings and drill holes speak of the path's own ground.
        outside = uniform.constraints if 0 in regions else ()
        return uniform.with_model(model, [on_stretch(model, own, model.main) for own in outside])

    problem = problem_for([_OPENING_DELTA] * len(lines))
    minima = search(
        problem,
        prior_scores(_CANDIDATES * min(max(problem.model.size, 1), 4), problem.model.size),
        starts=_STARTS,
    )[0]
    assert isinstance(problem.model, SectionModel)
    problem = problem_for(MESH_MARGIN * np.abs(problem.model.deltas(minima[:1])[0]).max(axis=1))
    return fit_sections(problem, minima, rng)


def fit_sections(
    problem: Problem, minima: FloatArray, rng: np.random.Generator, slope: Rival | None = None
) -> Sections:
    """With a `slope`, the steps only stand in for it."""
    coarse = problem.model
    assert isinstance(coarse, SectionModel)
    for _ in range(2):
        minima = descend(problem, minima, steps=_STEPS)[0]
        problem = problem.with_model(coarse.anchored(minima[0]))
    done = sampled(best_fit(problem, minima, _EFFORT), rng, _EFFORT)
    best, posterior, samples, misfit, doubt = done.minima[0], done.posterior, done.samples, done.misfit, done.doubt

    boundaries = coarse.boundaries_m(posterior.scores)
    edges = [0.0, *(samples.centre(column) for column in boundaries.T), coarse.span_m[1]]
    intervals = [*(samples.interval(column) for column in boundaries.T), (math.nan, math.nan)]
    sections = []
    for index, ground in enumerate(coarse.grounds):
        scores = coarse.stretch_scores(posterior.scores, index)
        estimates = layer_estimates(ground, scores, samples, doubt)
        estimates = overruled(estimates, "misfit", misfit) if misfit else estimates
        sections.append(Section(edges[index], edges[index + 1], intervals[index], estimates, ground, scores))

    def model_on(lines: Sequence[Line]) -> SectionModel:
        steps_m = coarse.boundaries_m(best[None])[0]
        largest = np.abs(coarse.deltas(best[None])[0]).max(axis=1)
        tracks = [Track(line, delta, steps_m) for line, delta in zip(lines, largest, strict=True)]
        return SectionModel(coarse.grounds, tracks, coarse.span_m, coarse.stated_m, coarse.regions).anchored(best)

    fits = profile_fits(done, model_on)
    branches = [Branch(coarse.grounds[coarse.main], 1.0, done.noise, posterior)]
    findings = () if misfit or doubt else tuple(find_faults(branches))
    if coarse.stated_m is None:
        # Steps follow a gradual change only roughly, and what they leave is no fault of the gear.
        findings = tuple(own for own in findings if own.cause != SMOOTH_ERROR.cause)
    if slope:
        needed = {slope.averaging.catalogue.source(choice).cause for choice in slope.averaging.leader.choices}
        findings = tuple(own for own in findings if own.cause in needed)
    stated = coarse.stated_m is not None and not misfit
    budget = (
        error_budget(branches[0].ground, branches, sections[coarse.main].estimates, coarse.columns[coarse.main])
        if stated
        else ()
    )
    found = Sections(
        sections, fits, samples, misfit, doubt, done.lmfit_record(), findings, tuple(budget), None, coarse.main
    )
    main = coarse.grounds[0].main_thickness
    if misfit or coarse.stated_m is not None or main is None:
        return found
    thickness_m, shares = coarse.thicknesses_m(posterior.scores)
    parts_m = [[samples.centre(column) for column in thickness_m.T]]
    parts_m += [slope.problem.model.thicknesses_m(slope.minima[:1])[0][0].tolist()] if slope else []
    if any(max(own) > judgement.LIKE_THICKNESS * min(own) for own in parts_m):
        return found
    return replace(found, mean_thickness_m=samples.interval((thickness_m * shares).sum(axis=1)))
