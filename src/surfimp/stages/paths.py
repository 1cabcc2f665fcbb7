"""A campaign's stages, path by path. A path that cannot be fitted leaves its reason, and stops no other.

The workflow keeps each stage's result in its cache; `fit_campaign` passes them on in memory.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from surfimp.earth.paths import FitSettings, PathData, shares_anything
from surfimp.earth.results import Failure, ImpedanceFit, LayerFit, PathResult
from surfimp.inversion.likelihood.knowledge import SharedPrior
from surfimp.inversion.paths.search.best import BestLayers
from surfimp.inversion.sharing.parameters import shared_priors_of
from surfimp.stages import steps
from surfimp.stages.derive.path_rows import failed_rows, path_rows

First = tuple[BestLayers, list[ImpedanceFit]] | Failure
Second = tuple[list[ImpedanceFit], LayerFit] | Failure

log = logging.getLogger("surfimp")


def fit_impedance(path: PathData, settings: FitSettings) -> First:
    if not path.profiles and not path.soundings:
        return Failure("none of its rows could be used: see the readings")
    return _guarded(path, lambda: steps.impedance_step(path, settings))


def share(members: Sequence[tuple[PathData, First]], settings: FitSettings) -> Mapping[str, SharedPrior]:
    """What each path learns from the others, by its name."""
    fitted = [(path, first[0]) for path, first in members if not isinstance(first, Failure)]
    if not fitted:
        return {}
    paths, bests = zip(*fitted, strict=True)
    with np.errstate(all="ignore"):
        return {
            path.name: shared_prior
            for path, shared_prior in zip(paths, shared_priors_of(paths, bests, settings), strict=True)
        }


def fit_layers(path: PathData, settings: FitSettings, first: First, shared_prior: SharedPrior | None) -> Second:
    if isinstance(first, Failure):
        return first
    return _guarded(path, lambda: (first[1], steps.layer_step(path, settings, *first, shared_prior)))


def derive(path: PathData, second: Second) -> PathResult:
    if not isinstance(second, Failure):
        free, fit = second
        rows = _guarded(path, lambda: path_rows(path, free, fit))
        if not isinstance(rows, Failure):
            return PathResult(rows, fit.profiles, fit.lmfit)
        second = rows
    return PathResult(failed_rows(path, second.reason), [], None)


def fit_campaign(paths: Sequence[PathData], settings: FitSettings) -> dict[str, PathResult]:
    firsts = [(path, fit_impedance(path, settings)) for path in paths]
    sharing = [(path, first) for path, first in firsts if shares_anything(path, settings)]
    shared_priors = share(sharing, settings) if len(sharing) > 1 else {}
    return {
        path.name: derive(path, fit_layers(path, settings, first, shared_priors.get(path.name)))
        for path, first in firsts
    }


def _guarded(path: PathData, step: Callable[[], Any]) -> Any:
    try:
        with np.errstate(all="ignore"):
            return step()
    except (OSError, MemoryError):
        raise
    except Exception as error:
        log.debug("path %r", path.name, exc_info=True)
        log.warning("path %r could not be fitted: %s", path.name, error)
        return Failure(f"the fit broke down: {error}")
