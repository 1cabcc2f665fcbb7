"""The global search: the best uniform layers for a path, found with no starting values."""

import math
from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.parameters import WiderRange
from surfimp.earth.paths import FitSettings, PathData
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.patterns import MAST_PATTERN, PER_FREQUENCY_KEY
from surfimp.inversion.paths.rivals.ranges import promising_ranges
from surfimp.inversion.paths.rivals.variants import weigh_variants
from surfimp.inversion.paths.routine import UNEXPLAINED, Diagnosis, diagnose
from surfimp.inversion.paths.search.best import BestLayers, layer_problem, scan_prior, with_ground
from surfimp.inversion.paths.search.elsewhere import likeliest_minimum
from surfimp.inversion.paths.search.exact_check import match_exact_field
from surfimp.inversion.paths.search.floor import flat_tail_dbuv_m, floor_costs, model_at_readings
from surfimp.inversion.solvers.search import descend
from surfimp.physics.constants import FloatArray

# Before any fit, readings this near a floor are left out. It is less than the final margin, since they scatter.
_FIRST_FLOOR_MARGIN_DB = 6.0
_EXPANSIONS = 10
# A second widening serves a range that is far off, or a second one that the first hid.
_MOST_WIDENINGS = 2

Floors = tuple[float | None, ...]
"""The receiver's floor in dBµV/m for each profile, or None where there is none."""


def find_best_layers(
    path: PathData, settings: FitSettings, wider: tuple[WiderRange, ...] | None = None
) -> tuple[BestLayers, Problem]:
    """Search the whole prior for the layers that fit a path best: step 1 of "How it is computed" in docs/inference.md.

    If a wider range than was stated may do better, the search starts afresh over that, so that no fault or optional
    part is left over from the stated one. If `wider` is given, just those ranges are used.
    """
    ranges = wider or ()
    best, problem, averaging = _search(path.widened(ranges), settings)
    for _ in range(_MOST_WIDENINGS if wider is None and not path.stretches else 0):
        further = promising_ranges(path.widened(ranges), best, problem, averaging)
        if not further:
            break
        joined = _joined(ranges, further)
        wider_best, wider_problem, averaging = _search(path.widened(joined), settings)
        if not _lies_beyond(wider_best, further):
            break
        ranges, best, problem = joined, wider_best, wider_problem
    return replace(best, wider=ranges), problem


def _lies_beyond(best: BestLayers, ranges: tuple[WiderRange, ...]) -> bool:
    """Whether the best fit of any likely variant needs any of these wider ranges."""
    for variant in (best, *best.others):
        values = variant.ground.values(variant.minima[0])
        if any(wider.key in values and wider.is_needed_by(values[wider.key]) for wider in ranges):
            return True
    return False


def _joined(ranges: tuple[WiderRange, ...], further: tuple[WiderRange, ...]) -> tuple[WiderRange, ...]:
    """Both sets of ranges. An end that moves twice keeps its stated place."""
    by_end = {(wider.key, wider.is_lower): wider for wider in ranges}
    for wider in further:
        end = (wider.key, wider.is_lower)
        by_end[end] = by_end.get(end, wider)._replace(bound=wider.bound)
    return tuple(by_end.values())


def _search(path: PathData, settings: FitSettings) -> tuple[BestLayers, Problem, ModelAveraging]:
    """The search within the ranges of the path's ground, and the weights of the errors at its best fit.

    It settles, in turn, the receiver's floors, the likeliest faults, the forward model (asymptotic, corrected or exact)
    and which optional parts the ground has. It returns those with the minima [minimum, parameter], and the problem
    whose minima they are. A path with stated stretches gets only its floors and faults.
    """
    best, diagnosis = _search_with_floors(path, settings)
    if path.stretches:
        return best, diagnosis.problem, diagnosis.averaging
    best, problem = match_exact_field(path, best, diagnosis.problem, provisional=bool(path.ground.optional))
    # A correction changes the model too little to change the weights of the errors. The exact field may change them.
    if best.exact:
        diagnosis = diagnose(problem, best.minima, _EXPANSIONS)
        problem = diagnosis.problem
        best = replace(best, minima=diagnosis.minima, allowed_faults=problem.allowed_faults)
    best, averaging = weigh_variants(path, best, problem, diagnosis.averaging)
    problem = with_ground(problem, path, best, best.ground).with_error_covariance(best.allowed_faults)
    # The first check was provisional, and of the ground without its optional parts.
    if not best.exact and (best.present or (best.rippled and path.ground.optional)):
        best = replace(best, corrections=())
        best, problem = match_exact_field(path, best, with_ground(problem, path, best, best.ground))
    best = replace(
        best,
        learnt=averaging.learnt(),
        log_bayes_factors=averaging.log_bayes_factors(path),
        pattern_information=averaging.information_on(MAST_PATTERN, PER_FREQUENCY_KEY),
    )
    return best, problem, averaging


def _search_with_floors(path: PathData, settings: FitSettings) -> tuple[BestLayers, Diagnosis]:
    """Search above the stated floors, and above any unstated floor that explains a flat tail clearly better."""
    stated_floors = tuple(profile.noise_floor_dbuv_m for profile in path.profiles)
    best, diagnosis = _search_above(path, settings, stated_floors)
    suspected_floors = tuple(
        flat_tail_dbuv_m(profile) if floor is None else floor
        for profile, floor in zip(path.profiles, stated_floors, strict=True)
    )
    if suspected_floors == stated_floors:
        return best, diagnosis

    floored_best, floored_diagnosis = _search_above(path, settings, suspected_floors)
    stated_costs = floor_costs(path, best, diagnosis.problem)
    suspected_costs = floor_costs(path, floored_best, floored_diagnosis.problem)
    is_confirmed = suspected_costs < stated_costs - judgement.FLOOR_LOG_ODDS
    confirmed_floors = tuple(
        suspected if confirmed else stated
        for suspected, stated, confirmed in zip(suspected_floors, stated_floors, is_confirmed, strict=True)
    )
    if confirmed_floors == stated_floors:
        return best, diagnosis
    if confirmed_floors == suspected_floors:
        return floored_best, floored_diagnosis
    return _search_above(path, settings, confirmed_floors)


def _scan(problem: Problem) -> Diagnosis:
    """The minima over the whole prior, and the errors about the best. Smooth residuals bring on a finer scan."""
    diagnosis = diagnose(problem, scan_prior(problem), _EXPANSIONS)
    if problem.model.size and diagnosis.residuals.excess > UNEXPLAINED:
        minima = scan_prior(diagnosis.problem, diagnosis.minima, fine=True)
        diagnosis = diagnose(diagnosis.problem, minima, _EXPANSIONS)
    return diagnosis


def _search_above(path: PathData, settings: FitSettings, floors: Floors) -> tuple[BestLayers, Diagnosis]:
    """Search with the readings near these floors left out.

    The first fit leaves them out by their own values. That biases the rest upward, so the model's values then decide.
    """
    measured_dbuv_m = [profile.field_dbuv_m for profile in path.profiles]
    above_floor = _clear_of_floors(measured_dbuv_m, floors, _FIRST_FLOOR_MARGIN_DB)
    best = BestLayers((), path.ground.variant(), np.empty(0), floors, above_floor)
    diagnosis = _scan(layer_problem(path, settings, best))
    if any(floor is not None for floor in floors):
        modelled_dbuv_m = model_at_readings(diagnosis.problem, diagnosis.minima[0])
        best = replace(best, above_floor=_clear_of_floors(modelled_dbuv_m, floors, judgement.FLOOR_MARGIN_DB))
        problem = layer_problem(path, settings, best)
        diagnosis = diagnose(problem, descend(problem, diagnosis.minima)[0], _EXPANSIONS)
    diagnosis, elsewhere = likeliest_minimum(diagnosis, _EXPANSIONS)
    best = replace(best, minima=diagnosis.minima, allowed_faults=diagnosis.problem.allowed_faults, elsewhere=elsewhere)
    return best, diagnosis


def _clear_of_floors(fields_dbuv_m: list[FloatArray], floors: Floors, margin_db: float) -> tuple[np.ndarray, ...]:
    """For each profile, a mask [reading] of the fields that lie more than `margin_db` above its floor."""
    masks = []
    for field_dbuv_m, floor in zip(fields_dbuv_m, floors, strict=True):
        is_clear = field_dbuv_m > (-math.inf if floor is None else floor + margin_db)
        if not is_clear.any():
            # One reading stays, to carry the level. On its own it cannot move the fit.
            is_clear = np.arange(len(is_clear)) == 0
        masks.append(is_clear)
    return tuple(masks)
