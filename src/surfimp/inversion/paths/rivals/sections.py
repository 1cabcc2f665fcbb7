"""The layers of each stretch of a path, and its boundaries: "Sections along a path" in docs/maps.md."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.lmfit_record import Record
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.results import BudgetLine, Finding, ProfileFit, Section
from surfimp.earth.samples import Samples
from surfimp.earth.scores import prior_scores
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.sections import MixedPathSolver, SectionModel
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources import SMOOTH_ERROR
from surfimp.inversion.paths.overlay import profile_fits
from surfimp.inversion.paths.rivals.boundaries import MESH_MARGIN, on_stretch
from surfimp.inversion.paths.rivals.rival import Rival
from surfimp.inversion.paths.routine import Effort, Fit, best_fit, sampled
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.inversion.paths.verdict.budget import error_budget
from surfimp.inversion.paths.verdict.estimates import layer_estimates, overruled
from surfimp.inversion.paths.verdict.findings import find_faults
from surfimp.inversion.solvers.search import descend, search
from surfimp.physics.constants import FloatArray

# Stated stretches are searched with this many candidates for each parameter, counting at most four, and this many
# starts: the least with which the tests' shores were found.
_CANDIDATES_PER_PARAMETER, _MOST_PARAMETERS, _STARTS = 500, 4, 16
# Before any fit, the mesh resolves this |δ|, which is that of thick ice or dry land.
_FIRST_MESH_DELTA = 0.3
# Anchoring the model to the accurate solver moves the fit little, so this many steps of descent follow it.
_STEPS = 10
# A mean along the path is taken over so many places.
_MEAN_PLACES = 100
# Samples are dear, and the posterior has many parameters to follow.
_EFFORT = Effort(samples=200, rounds=14, hypotheses=16, expansions=6)


@dataclass(frozen=True)
class SectionsFit:
    """The fit of a path as several stretches. `misfit` and `doubt` are reasons, or "" if there is none."""

    sections: list[Section]
    profiles: list[ProfileFit]
    samples: Samples
    """The weights [sample] that go with the scores of every section."""
    misfit: str
    doubt: str
    lmfit: Record | None
    findings: tuple[Finding, ...]
    budget: tuple[BudgetLine, ...]
    """The error budget of the main stretch, if the stretches were stated."""
    mean_interval: tuple[float, float] | None
    """That of the path's mean thickness or soil conductivity, if the stretches are alike enough to have a mean."""
    main_stretch: int
    """The index of the section that stands for the path in its table of layers."""
    branch: Branch


def fit_stated_sections(path: PathData, uniform: Problem, rng: np.random.Generator) -> SectionsFit:
    """Search for the layers of every stretch at once, between the boundaries that the campaign states, and sample them.

    `uniform` is the problem of one ground under the whole path, which supplies the readings and the other data.
    """
    assert isinstance(uniform.model, LayerModel)
    lines = uniform.model.lines
    length_m = max(line.length_m for line in lines)
    boundaries_m = np.array([stretch.end_m for stretch in path.stretches if stretch.end_m < length_m])
    stretch_count = len(boundaries_m) + 1
    # Past the stated stretches lies the path's own ground, which is region 0. The readings may end before it.
    grounds = [stretch.ground.variant() for stretch in path.stretches[:stretch_count]]
    regions = [stretch.region for stretch in path.stretches[:stretch_count]]
    if len(grounds) < stretch_count:
        grounds.append(path.ground)
        regions.append(0)
    # Soundings and drill holes bear on the path's own ground alone.
    constraints = uniform.constraints if 0 in regions else ()

    def meshed_problem(largest_deltas: Iterable[float]) -> Problem:
        solvers = [
            MixedPathSolver(line, delta, boundaries_m) for line, delta in zip(lines, largest_deltas, strict=True)
        ]
        model = SectionModel(grounds, solvers, (0.0, length_m), boundaries_m, regions)
        return uniform.with_model(model, [on_stretch(model, constraint, model.main) for constraint in constraints])

    problem = meshed_problem([_FIRST_MESH_DELTA] * len(lines))
    model = problem.model
    assert isinstance(model, SectionModel)
    candidate_count = _CANDIDATES_PER_PARAMETER * min(max(model.size, 1), _MOST_PARAMETERS)
    minima = search(problem, prior_scores(candidate_count, model.size), starts=_STARTS)[0]
    problem = meshed_problem(MESH_MARGIN * _largest_deltas(model, minima[0]))
    return fit_sections(problem, minima, rng)


def fit_sections(
    problem: Problem, minima: FloatArray, rng: np.random.Generator, slope: Rival | None = None
) -> SectionsFit:
    """Sample a model of stretches, by eq. (F1) of docs/inference.md, and give each stretch its estimates.

    `minima` [minimum, parameter] are scores of `problem.model`, a `SectionModel`. `slope` is the fit of a steady change
    of thickness, if that is likelier than the stretches and they only stand in for it.
    """
    model = problem.model
    assert isinstance(model, SectionModel)
    for _ in range(2):
        minima = descend(problem, minima, steps=_STEPS)[0]
        problem = problem.with_model(model.anchored(minima[0]))
    fit = sampled(best_fit(problem, minima, _EFFORT), rng, _EFFORT)

    sections = _sections(model, fit)
    main_branch = Branch(model.grounds[model.main], 1.0, fit.noise, fit.posterior)
    profiles = profile_fits(fit, [main_branch], lambda lines: _remeshed(model, fit.minima[0], lines), rng)
    is_stated = model.stated_m is not None
    findings = [] if fit.misfit or fit.doubt else _faults_of_the_gear(main_branch, is_stated, slope)
    budget = []
    mean_interval = None
    if not fit.misfit:
        if is_stated:
            estimates = sections[model.main].estimates
            budget = error_budget(main_branch.ground, [main_branch], estimates, model.columns[model.main])
        elif model.grounds[0].main_thickness:
            mean_interval = _mean_thickness_m(model, fit, slope)
        elif conductivity := model.grounds[0].soil_conductivity:
            mean_interval = _mean_conductivity_s_m(model, fit, conductivity)
    return SectionsFit(
        sections,
        profiles,
        fit.samples,
        fit.misfit,
        fit.doubt,
        fit.lmfit_record(),
        tuple(findings),
        tuple(budget),
        mean_interval,
        model.main,
        main_branch,
    )


def _largest_deltas(model: SectionModel, scores: FloatArray) -> FloatArray:
    """The greatest |δ| [profile] of any stretch, for `scores` [parameter]."""
    return np.abs(model.deltas(scores[None])[0]).max(axis=1)


def _remeshed(model: SectionModel, scores: FloatArray, lines: Sequence[Line]) -> SectionModel:
    """The model at other places, on a mesh made for the boundaries and the δ of `scores` [parameter]."""
    boundaries_m = model.boundaries_m(scores[None])[0]
    largest_deltas = _largest_deltas(model, scores)
    solvers = [MixedPathSolver(line, delta, boundaries_m) for line, delta in zip(lines, largest_deltas, strict=True)]
    return SectionModel(model.grounds, solvers, model.span_m, model.stated_m, model.regions).anchored(scores)


def _sections(model: SectionModel, fit: Fit) -> list[Section]:
    """Each stretch's ends, its estimates and its samples [sample, parameter]."""
    samples = fit.samples
    boundaries_m = model.boundaries_m(fit.posterior.scores).T
    edges_m = [0.0, *(samples.centre(boundary_m) for boundary_m in boundaries_m), model.span_m[1]]
    end_intervals_m = [*(samples.interval(boundary_m) for boundary_m in boundaries_m), (math.nan, math.nan)]
    sections = []
    for index, ground in enumerate(model.grounds):
        scores = model.stretch_scores(fit.posterior.scores, index)
        estimates = layer_estimates(ground, scores, samples, fit.doubt)
        if fit.misfit:
            estimates = overruled(estimates, "misfit", fit.misfit)
        start_m, end_m = edges_m[index : index + 2]
        sections.append(Section(start_m, end_m, end_intervals_m[index], estimates, ground, scores, samples.weights))
    return sections


def _faults_of_the_gear(branch: Branch, is_stated: bool, slope: Rival | None) -> list[Finding]:
    """The likely faults, less those that may only make up for steps that follow a gradual change roughly."""
    findings = find_faults([branch])
    if not is_stated:
        findings = [finding for finding in findings if finding.cause != SMOOTH_ERROR.cause]
    if slope:
        slope_causes = {slope.averaging.catalogue.source(choice).cause for choice in slope.averaging.leader.choices}
        findings = [finding for finding in findings if finding.cause in slope_causes]
    return findings


def _mean_thickness_m(model: SectionModel, fit: Fit, slope: Rival | None) -> tuple[float, float] | None:
    """The interval of the main thickness's mean along the path; None if its parts differ too much to have one."""

    thickness_m, length_shares = model.thicknesses_m(fit.posterior.scores)
    if _differ_widely([fit.samples.centre(stretch_m) for stretch_m in thickness_m.T]):
        return None
    if slope:
        slope_thickness_m, _ = slope.problem.model.thicknesses_m(slope.minima[:1])
        if _differ_widely(slope_thickness_m[0].tolist()):
            return None
    return fit.samples.interval((thickness_m * length_shares).sum(axis=1))


def _mean_conductivity_s_m(model: SectionModel, fit: Fit, conductivity: Parameter) -> tuple[float, float] | None:
    """The interval of the geometric mean along the path; None if the stretches differ more than soils do."""
    middles_m = model.span_m[1] * (np.arange(_MEAN_PLACES) + 0.5) / _MEAN_PLACES
    log_values = np.log(model.values_along(fit.posterior.scores, conductivity, middles_m))
    if fit.samples.centre(np.ptp(log_values, axis=1)) > math.log(judgement.LIKE_SOIL):
        return None
    return fit.samples.interval(np.exp(log_values.mean(axis=1)))


def _differ_widely(thicknesses_m: list[float]) -> bool:
    return max(thicknesses_m) > judgement.LIKE_THICKNESS * min(thicknesses_m)
