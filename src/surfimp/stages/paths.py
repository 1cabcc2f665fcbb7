"""The stages that work path by path. A path that cannot be fitted gives a `Failure`, and stops no other.

Random draws are seeded by the path's name, so adding a path does not change the draws of another.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from surfimp.design.advice import advice
from surfimp.earth.parameters import WiderRange
from surfimp.earth.paths import FitSettings, PathData, may_share_level, shares_anything
from surfimp.earth.results import Estimate, Failure, Finding, ImpedanceFit, LayerFit
from surfimp.earth.roles import SNOW
from surfimp.inversion.likelihood.knowledge import SharedPrior
from surfimp.inversion.paths import layers
from surfimp.inversion.paths.impedance import fit_impedances
from surfimp.inversion.paths.rivals.ranges import (
    pressed_in_sections,
    range_findings,
    with_possible_ranges,
    with_wider_ranges,
)
from surfimp.inversion.paths.search.best import BestLayers
from surfimp.inversion.paths.search.retiming import likeliest_offset_s, pooled_offset_s
from surfimp.inversion.paths.start import find_best_layers
from surfimp.inversion.paths.task import PathTask
from surfimp.inversion.paths.verdict.clocks import doubt_from_readings, doubt_from_track, with_clock_in_doubt
from surfimp.inversion.sharing.levels import weighed_levels
from surfimp.inversion.sharing.parameters import shared_priors_of
from surfimp.stages.guard import guarded

Searched = tuple[BestLayers, list[ImpedanceFit]]
Fitted = tuple[list[ImpedanceFit], LayerFit]


def fit_impedance(path: PathData, settings: FitSettings) -> Searched | Failure:
    """Search globally for the path's layers, and then fit a free δ to each profile, which needs those layers."""
    if not path.profiles and not path.soundings:
        return Failure("none of its rows could be used: see the readings")

    def search_with_levels() -> Searched:
        best, impedance_fits = _search(path, settings, likeliest_offset_s(path, settings))
        if not path.stretches and any(may_share_level(profile, settings) for profile in path.profiles):
            task = PathTask(path.retimed(best.clock_offset_s).widened(best.wider), settings, best, SharedPrior())
            best = replace(best, levels_db=layers.own_levels_db(task))
        return best, impedance_fits

    return guarded(f"path {path.name!r}", search_with_levels)


def _search(
    path: PathData, settings: FitSettings, clock_offset_s: float, wider: tuple[WiderRange, ...] | None = None
) -> Searched:
    retimed = path.retimed(clock_offset_s)
    best, problem = find_best_layers(retimed, settings, wider)
    return replace(best, clock_offset_s=clock_offset_s), fit_impedances(retimed.widened(best.wider), problem, best)


def share(
    names: Sequence[str],
    paths: Mapping[str, PathData],
    searched: Mapping[str, Searched | Failure],
    settings: FitSettings,
) -> dict[str, SharedPrior]:
    """Pool the named paths, and give each the prior that it learns from the others, if any."""
    pooled_paths, best_layers = [], []
    for name in names:
        search = searched[name]
        if not isinstance(search, Failure) and not doubt_from_track(paths[name]):
            best, _ = search
            pooled_paths.append(paths[name].retimed(best.clock_offset_s).widened(best.wider))
            best_layers.append(best)
    if not pooled_paths:
        return {}
    priors = guarded("what the paths share", lambda: _pool(pooled_paths, best_layers, settings))
    if isinstance(priors, Failure):
        priors = [SharedPrior(failure=priors.reason)] * len(pooled_paths)
    return {path.name: prior for path, prior in zip(pooled_paths, priors, strict=True) if prior is not None}


def _pool(paths: list[PathData], bests: list[BestLayers], settings: FitSettings) -> list[SharedPrior | None]:
    """What the campaign says that the paths share, and then the levels that their readings show them to."""
    priors: list[SharedPrior | None] = [None] * len(paths)
    stated = [index for index, path in enumerate(paths) if shares_anything(path, settings)]
    if len(stated) > 1:
        stated_priors = shared_priors_of([paths[i] for i in stated], [bests[i] for i in stated], settings)
        for index, prior in zip(stated, stated_priors, strict=True):
            priors[index] = prior
    for index, levels in enumerate(weighed_levels(paths, bests, settings)):
        if levels:
            stated_prior = priors[index]
            priors[index] = replace(SharedPrior() if stated_prior is None else stated_prior, levels=levels)
    return priors


def fit_layers(
    path: PathData, settings: FitSettings, searched: Searched | Failure, shared_prior: SharedPrior | None = None
) -> Fitted | Failure:
    """Fit and judge the path's layers, starting from the global search and with what the other paths lend."""
    if isinstance(searched, Failure):
        return searched
    prior = SharedPrior() if shared_prior is None else shared_prior

    def fit_and_advise() -> Fitted:
        best, impedance_fits = searched
        clock_doubt = doubt_from_track(path) or doubt_from_readings(path, best.log_bayes_factors, prior.faults)
        offset_s = pooled_offset_s(path, best, prior.faults)
        if offset_s != best.clock_offset_s:
            # Shared parameters keep the ranges in which they were pooled.
            best, impedance_fits = _search(path, settings, offset_s, best.wider if prior.keys else None)
        retimed = path.retimed(offset_s)
        impedance_fits, fit = _fit_in_likeliest_ranges(path, settings, (best, impedance_fits), prior)
        if clock_doubt:
            fit = with_clock_in_doubt(path.ground, fit, clock_doubt)
            impedance_fits = [replace(free_fit, doubt=fit.doubt) for free_fit in impedance_fits]
        fit = replace(fit, unshared=tuple(prior.unshared))
        if settings.shared_level is None:
            fit = replace(fit, weighed_levels=tuple(prior.levels))
        findings = [*fit.findings, *prior.unshared.values()]
        if prior.failure:
            findings.append(_fitted_alone(prior.failure))
        undrilled = _thicknesses_without_holes(path, settings, None if prior else fit) if path.checked else ()
        fit = replace(fit, advice=advice(retimed, settings, fit), findings=tuple(findings), undrilled=undrilled)
        return impedance_fits, replace(fit, clock_offset_s=offset_s)

    return guarded(f"path {path.name!r}", fit_and_advise)


def _fit_in_likeliest_ranges(path: PathData, settings: FitSettings, searched: Searched, prior: SharedPrior) -> Fitted:
    """The fit over wider ranges if they win, and else over the stated ones.

    The search proposes wider ranges for one ground. For a divided path, only the fit of its stretches can.
    """
    best, _ = searched

    def fit_over(ranges: tuple[WiderRange, ...]) -> Fitted:
        start, impedance_fits = searched
        if ranges != best.wider:
            start, impedance_fits = _search(path, settings, best.clock_offset_s, ranges)
        # What the other paths say of a parameter is in scores of the range that was searched.
        is_rescaled = any(wider.key in prior.keys for wider in set(ranges) ^ set(best.wider))
        task = PathTask(
            path.retimed(best.clock_offset_s).widened(ranges), settings, start, SharedPrior() if is_rescaled else prior
        )
        return impedance_fits, layers.fit_layers(task, impedance_fits)

    stated = None if best.wider else fit_over(())
    ranges = best.wider if stated is None else pressed_in_sections(stated[1])
    if stated and not ranges:
        return stated
    wider_impedance_fits, wider_fit = fit_over(ranges)
    findings = range_findings(wider_fit, ranges)
    if findings and findings[0].probability > 0.5:
        return wider_impedance_fits, with_wider_ranges(wider_fit, ranges, findings)
    impedance_fits, stated_fit = stated or fit_over(())
    if findings:
        stated_fit = with_possible_ranges(stated_fit, wider_fit, findings[0].probability)
    return impedance_fits, stated_fit


def _fitted_alone(pooling_failure: str) -> Finding:
    text = f"This path was fitted alone. In pooling the paths, {pooling_failure}."
    return Finding("unpooled_paths", 1.0, 0.0, "", text, "Expect shared values to differ between paths.")


def _thicknesses_without_holes(
    path: PathData, settings: FitSettings, unpooled_fit: LayerFit | None
) -> tuple[tuple[float, Estimate], ...]:
    """The thicknesses that the radio gives without drill holes, each with its section's start (NaN: the whole path).

    Measured snow depths are kept. No shared prior is used, since it would bring in the other paths' holes.
    `unpooled_fit` is the path's fit if that had no shared prior. It serves as it is if there is no hole to leave out.
    """
    snow_depths = tuple(hole for hole in path.drill_holes if path.ground.roles.get(hole.layer) == SNOW)
    if unpooled_fit is not None and snow_depths == path.drill_holes:
        fit = unpooled_fit
    else:
        undrilled_path = replace(path, drill_holes=snow_depths, checked=False)
        refitted = fit_layers(undrilled_path, settings, fit_impedance(undrilled_path, settings))
        if isinstance(refitted, Failure):
            return ()
        _, fit = refitted
    estimates = []
    for section in fit.sections:
        estimates += [(section.start_m, estimate) for estimate in section.estimates]
    estimates += [(math.nan, estimate) for estimate in fit.estimates]
    return tuple((start_m, estimate) for start_m, estimate in estimates if estimate.parameter == "thickness_m")


def fit_path(path: PathData, settings: FitSettings) -> Fitted:
    """Run `fit_impedance` and `fit_layers` on a path that shares nothing with others. A failure raises ValueError."""
    fitted = fit_layers(path, settings, fit_impedance(path, settings))
    if isinstance(fitted, Failure):
        raise ValueError(fitted.reason)
    return fitted
