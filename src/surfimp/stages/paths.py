"""The stages that work path by path. A path that cannot be fitted leaves its reason, and stops no other.

Each is seeded by its path alone, so no other path can change it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from surfimp.design.advice import advice
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import Estimate, Failure, Finding, ImpedanceFit, LayerFit
from surfimp.earth.roles import SNOW
from surfimp.inversion.likelihood.knowledge import SharedPrior
from surfimp.inversion.paths import layers
from surfimp.inversion.paths.impedance import fit_impedances
from surfimp.inversion.paths.search.best import BestLayers
from surfimp.inversion.paths.start import find_best_layers
from surfimp.inversion.paths.task import PathTask
from surfimp.inversion.sharing.parameters import shared_priors_of
from surfimp.stages.guard import guarded

Searched = tuple[BestLayers, list[ImpedanceFit]]
Fitted = tuple[list[ImpedanceFit], LayerFit]


def fit_impedance(path: PathData, settings: FitSettings) -> Searched | Failure:
    """The global search for the path's layers, which a free δ needs too, and then that δ for each profile."""
    if not path.profiles and not path.soundings:
        return Failure("none of its rows could be used: see the readings")

    def fitted() -> Searched:
        best, problem = find_best_layers(path, settings)
        return best, fit_impedances(path, problem, best)

    return guarded(f"path {path.name!r}", fitted)


def share(
    names: Sequence[str],
    every: Mapping[str, PathData],
    searched: Mapping[str, Searched | Failure],
    settings: FitSettings,
) -> dict[str, SharedPrior]:
    """What each path learns from the others, by its name."""
    fitted = [(every[name], own[0]) for name in names if not isinstance(own := searched[name], Failure)]
    paths, bests = [path for path, _ in fitted], [best for _, best in fitted]
    priors = guarded("what the paths share", lambda: shared_priors_of(paths, bests, settings)) if paths else []
    if isinstance(priors, Failure):
        priors = [SharedPrior(failure=priors.reason)] * len(paths)
    return {path.name: own for path, own in zip(paths, priors, strict=True)}


def fit_layers(
    path: PathData, settings: FitSettings, searched: Searched | Failure, shared_prior: SharedPrior | None = None
) -> Fitted | Failure:
    if isinstance(searched, Failure):
        return searched
    (best, free), prior = searched, SharedPrior() if shared_prior is None else shared_prior

    def fitted() -> Fitted:
        fit = layers.fit_layers(PathTask(path, settings, best, prior), free)
        text = f"This path was fitted alone. In pooling the paths, {prior.failure}."
        alone = [Finding("unpooled_paths", 1.0, 0.0, "", text, "Expect shared values to differ between paths.")]
        findings = (*fit.findings, *alone * bool(prior.failure))
        undrilled = _undrilled(path, settings, None if prior else fit) if path.checked else ()
        return free, replace(fit, advice=advice(path, settings, fit), findings=findings, undrilled=undrilled)

    return guarded(f"path {path.name!r}", fitted)


def _undrilled(path: PathData, settings: FitSettings, alone: LayerFit | None) -> tuple[tuple[float, Estimate], ...]:
    """The snow's depths stay. Other paths lend nothing, since their own holes would come with it."""
    holes = tuple(own for own in path.drill_holes if path.ground.roles.get(own.layer) == SNOW)
    if alone is None or holes != path.drill_holes:
        bare = replace(path, drill_holes=holes, checked=False)
        if isinstance(fitted := fit_layers(bare, settings, fit_impedance(bare, settings)), Failure):
            return ()
        alone = fitted[1]
    rows = [(section.start_m, row) for section in alone.sections for row in section.estimates]
    rows += [(math.nan, row) for row in alone.estimates]
    return tuple(own for own in rows if own[1].parameter == "thickness_m")


def fit_path(path: PathData, settings: FitSettings) -> Fitted:
    """Both stages, for a path that shares nothing with others."""
    fitted = fit_layers(path, settings, fit_impedance(path, settings))
    if isinstance(fitted, Failure):
        raise ValueError(fitted.reason)
    return fitted
