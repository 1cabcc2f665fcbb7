"""The fitting steps for one path. Each is seeded by the path alone, so no other path can change it."""

from dataclasses import replace

import numpy as np

from surfimp.design.advice import advice
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import ImpedanceFit, LayerFit
from surfimp.inversion.likelihood.knowledge import SharedPrior
from surfimp.inversion.paths.impedance import fit_impedances
from surfimp.inversion.paths.layers import fit_layers
from surfimp.inversion.paths.search.best import BestLayers
from surfimp.inversion.paths.search.exact_check import SEVERAL_MODES_RAD, layer_depths_rad
from surfimp.inversion.paths.search.start import find_best_layers


def impedance_step(path: PathData, settings: FitSettings) -> tuple[BestLayers, list[ImpedanceFit]]:
    best, problem = find_best_layers(path, settings)
    free = fit_impedances(problem, best, np.random.default_rng([settings.seed, path.seed, 1]))
    if best.exact:
        several = layer_depths_rad(path, best) > SEVERAL_MODES_RAD
        reason = "the layers guide several modes at this frequency, so no one δ describes the field"
        free = [replace(fit, misfit=reason) if guided else fit for fit, guided in zip(free, several, strict=True)]
    return best, free


def layer_step(
    path: PathData,
    settings: FitSettings,
    best: BestLayers,
    free: list[ImpedanceFit],
    shared_prior: SharedPrior | None = None,
) -> LayerFit:
    fit = fit_layers(path, settings, best, free, np.random.default_rng([settings.seed, path.seed, 2]), shared_prior)
    return replace(fit, advice=advice(path, settings, fit))


def fit_path(path: PathData, settings: FitSettings) -> tuple[list[ImpedanceFit], LayerFit]:
    """Both steps, for a path that shares nothing with others."""
    best, free = impedance_step(path, settings)
    return free, layer_step(path, settings, best, free)
