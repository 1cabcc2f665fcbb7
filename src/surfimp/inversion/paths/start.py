"""The best uniform layers for a path, found with no starting values."""

import math
from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.sobol import prior_scores
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.patterns import EACH, MAST_PATTERN
from surfimp.inversion.paths.rivals.variants import weigh_variants
from surfimp.inversion.paths.routine import UNEXPLAINED, Diagnosis, diagnose
from surfimp.inversion.paths.search.best import BestLayers, layer_problem, with_ground
from surfimp.inversion.paths.search.elsewhere import likeliest_place
from surfimp.inversion.paths.search.exact_check import match_exact_field
from surfimp.inversion.paths.search.floor import flat_tail_dbuv_m, floor_costs, model_at_readings
from surfimp.inversion.solvers.search import descend, search, walk_valley
from surfimp.physics.constants import FloatArray

# The scan has this many points for each parameter, up to five, and one that leaves something unexplained has this
# many times more. Both are the least with which simulated paths in benchmarks/calibration.py found their minimum.
_SCAN_POINTS, _SCAN_PARAMETERS, _FINER = 200, 5, 6
# Before any fit, readings this near a floor are left out. It is less than the final margin, since they scatter.
_OPENING_MARGIN_DB = 6.0
_EXPANSIONS = 10


def find_best_layers(path: PathData, settings: FitSettings) -> tuple[BestLayers, Problem]:
    """The floors, the faults, the forward model and the variant of the ground that the readings ask for."""
    best, found = _with_floors(path, settings)
    if path.stretches:
        return best, found.problem
    best, problem = match_exact_field(path, best, found.problem, provisional=bool(path.ground.optional))
    # The weights of the errors stand unless the forward model has changed wholesale.
    if best.exact:
        found = diagnose(problem, best.minima, _EXPANSIONS)
        best, problem = (
            replace(best, minima=found.minima, error_covariance=found.problem.error_covariance),
            found.problem,
        )
    best, averaging = weigh_variants(path, best, problem, found.averaging)
    problem = with_ground(problem, path, best, best.ground).with_error_covariance(best.error_covariance)
    if not best.exact and (best.present or (best.rippled and path.ground.optional)):
        best = replace(best, corrections=())
        best, problem = match_exact_field(path, best, with_ground(problem, path, best, best.ground))
    return replace(
        best,
        learnt=averaging.learnt(),
        log_bayes_factors=averaging.log_bayes_factors() if path.receiver else {},
        of_pattern=averaging.information_on(MAST_PATTERN, EACH),
    ), problem


def _with_floors(path: PathData, settings: FitSettings) -> tuple[BestLayers, Diagnosis]:
    floors = tuple(profile.noise_floor_dbuv_m for profile in path.profiles)
    best, found = _fit_above(path, settings, floors)
    suspected = tuple(
        flat_tail_dbuv_m(p) if floor is None else floor for p, floor in zip(path.profiles, floors, strict=True)
    )
    if suspected != floors:
        other = _fit_above(path, settings, suspected)
        plain, floored = (floor_costs(path, own, fit.problem) for own, fit in ((best, found), other))
        confirmed = tuple(
            np.where(
                floored < plain - judgement.FLOOR_LOG_ODDS,
                np.array(suspected, dtype=object),
                np.array(floors, dtype=object),
            )
        )
        if confirmed != floors:
            best, found = other if confirmed == suspected else _fit_above(path, settings, confirmed)
    return best, found


def _scan(problem: Problem) -> Diagnosis:
    """Minima over the whole prior. The scan is repeated, finer, unless the fit is down to the readings' scatter."""
    model = problem.model
    assert isinstance(model, LayerModel)
    count = _SCAN_POINTS * min(model.size, _SCAN_PARAMETERS) + _SCAN_POINTS // 2

    def searched(problem: Problem, known: FloatArray) -> FloatArray:
        return walk_valley(problem, search(problem, prior_scores(count, model.size), known=known)[0], model.beats_rad)

    found = diagnose(problem, searched(problem, np.empty((0, model.size))), _EXPANSIONS, search=searched)
    if model.size and found.residuals.excess > UNEXPLAINED:
        more = prior_scores(_FINER * count, model.size)[count:]
        minima = walk_valley(
            found.problem, search(found.problem, more, starts=20, known=found.minima)[0], model.beats_rad
        )
        found = diagnose(found.problem, minima, _EXPANSIONS)
    return likeliest_place(found, _EXPANSIONS)


def _fit_above(path: PathData, settings: FitSettings, floors: tuple[float | None, ...]) -> tuple[BestLayers, Diagnosis]:
    """Readings near a floor are chosen by the model in the end: choosing by their own values would bias them."""

    def clear_of(levels: list[FloatArray], margin_db: float) -> tuple[np.ndarray, ...]:
        masks = [
            level > (-math.inf if floor is None else floor + margin_db)
            for level, floor in zip(levels, floors, strict=True)
        ]
        # One reading stays, to carry the level. On its own it cannot move the fit.
        return tuple(mask if mask.any() else np.arange(len(mask)) == 0 for mask in masks)

    above = clear_of([profile.field_dbuv_m for profile in path.profiles], _OPENING_MARGIN_DB)
    best = BestLayers((), path.ground.variant(), np.empty(0), floors, above)
    found = _scan(layer_problem(path, settings, best))
    if any(floor is not None for floor in floors):
        best = replace(
            best, above_floor=clear_of(model_at_readings(found.problem, found.minima[0]), judgement.FLOOR_MARGIN_DB)
        )
        problem = layer_problem(path, settings, best)
        found = diagnose(problem, descend(problem, found.minima)[0], _EXPANSIONS)
    return replace(best, minima=found.minima, error_covariance=found.problem.error_covariance), found
