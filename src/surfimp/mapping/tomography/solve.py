"""The steps of the map's fit, in order: "Tomography" in docs/maps.md."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import FitSettings
from surfimp.inversion.forward.layers import has_end_gains
from surfimp.inversion.stations.validation import Validation, validation_of
from surfimp.mapping.tomography.descent import STEPS, descend, descend_by_beats
from surfimp.mapping.tomography.fields import Fields, MapFit, RivalMap
from surfimp.mapping.tomography.habits import habits_of
from surfimp.mapping.tomography.leads import (
    FEATURE_FINENESS,
    Candidate,
    LeadSensitivity,
    MapState,
    fit_lead,
    look_for_leads,
    sensitivity_of_single_paths,
)
from surfimp.mapping.tomography.points import PlacedPoint
from surfimp.mapping.tomography.prior import Basis, Prior
from surfimp.mapping.tomography.rays import PlacedProfile
from surfimp.mapping.tomography.roughness import roughness_of
from surfimp.mapping.tomography.scene import PriorMean
from surfimp.mapping.tomography.system import System, Term
from surfimp.mapping.tomography.walks import Walk
from surfimp.physics.constants import FloatArray
from surfimp.progress import BeginStep

# The mesh is refined until a finer one moves the model by less than this, rms.
MESH_TOLERANCE_DB = 0.03
# Among sparse soundings a map reaches this share of their spacing, which is over half the diagonal of a square grid.
_REACH_OF_SPACING = 0.8
# The main field has this many basis functions, and more for each path and each point. Memory sets the most.
_LEAST_FUNCTIONS, _MOST_FUNCTIONS = 300, 1400
_FUNCTIONS_A_PATH, _FUNCTIONS_A_POINT = 14, 2
# The data show the other fields less sharply.
_MINOR_FUNCTIONS = 80
# A path is sound if its probability of a fault is below this.
_SOUND_BELOW = 0.3
# A survey of some tens of paths supports no more features.
_MOST_FEATURES = 3
# A feature with lower odds is too improbable to move a 97.5 % limit.
_LEAST_RIVAL_LOG_ODDS = -3.7
# The finer meshes that are tried, as multiples of the first one's panels.
_FINENESSES = (1.5, 2.5)
# A path is unexplained if it misses by this many times the scatter, and by this share of noise.max_db.
_MISFIT_SCATTERS, _MISFIT_SHARE = 3.0, 0.5
# From Gaussian noise the Student-t fit gets 0.93 of the information, but its weights claim 1.05. This is the ratio.
_EFFICIENCY = 0.88
# A pattern in a path's readings tests the map only if the map's error would make up this share of its variance.
_LEAST_LEVERAGE = 0.3


class _HeldOut(NamedTuple):
    """How the rest of the survey predicts one path or point."""

    misses_in_sds: FloatArray
    miss_db: float | None
    """None for a point."""


def cross_validate(system: System, coefficients: FloatArray, covariance: FloatArray) -> Validation:
    """Leave out each path and each point in turn, to first order about the fit and so with no new fit.

    `covariance` is the posterior's, [coefficient, coefficient]. The result's `rms` is the median path's miss in dB, or
    NaN if there are no paths.
    """

    def leave_out(terms: list[Term]) -> list[_HeldOut]:
        held_out = []
        for _, rows, walk in terms:
            # A path is left out whole, and a block of points one point at a time.
            groups = [rows] if walk else np.split(rows, len(rows) // 2)
            held_out += [_held_out(group, walk, covariance) for group in groups]
        return held_out

    held_out = list(chain.from_iterable(system.over_terms(leave_out, coefficients)))
    misses_db = [each.miss_db for each in held_out if each.miss_db is not None]
    median_miss_db = float(np.median(misses_db)) if misses_db else np.nan
    return validation_of(len(held_out), median_miss_db, np.concatenate([each.misses_in_sds for each in held_out]))


def _held_out(rows: FloatArray, walk: Walk | None, covariance: FloatArray) -> _HeldOut:
    residuals, jacobian = rows[:, 0], rows[:, 1:]
    # Along an eigenvector of leverage h, a residual r would be r/(1 − h) if left out, with variance 1/(1 − h).
    leverages, patterns = np.linalg.eigh(jacobian @ covariance @ jacobian.T)
    unfitted = np.maximum(1 - leverages, 1e-9)
    projected = patterns.T @ residuals
    misses_in_sds = projected / np.sqrt(unfitted)
    if walk is None:
        # A point is a test however well its neighbours predict it.
        return _HeldOut(misses_in_sds[leverages > 1e-9], None)
    noise_db = np.median([transect.noise_db for transect in walk.transects])
    growth = np.sqrt(((projected / unfitted) ** 2).sum() / max(projected @ projected, 1e-9))
    return _HeldOut(misses_in_sds[leverages > _LEAST_LEVERAGE], noise_db * growth)


def prepare(
    ground: Ground,
    profiles: Sequence[PlacedProfile],
    points: Sequence[PlacedPoint],
    settings: FitSettings,
    start_scores: FloatArray,
    prior_mean: PriorMean | None = None,
    threads: int = 1,
) -> tuple[System, Prior, FloatArray]:
    """The system, the opening prior, and the coefficients of uniform ground at `start_scores` [field]."""
    counts = _function_counts(ground, len({placed.path for placed in profiles}), len(points))
    track_places_m = [_track_outline_m(placed) for placed in profiles]
    point_places_m = [place_m[None] for place_m, _ in points]
    basis = Basis.around(np.vstack([*track_places_m, *point_places_m]), max(*counts, 2))
    mean_sds = np.nan_to_num(prior_mean.spreads, nan=1.0) if prior_mean else np.ones(len(counts))
    habits = habits_of(profiles)
    prior = Prior.opening(basis, counts, mean_sds, len(habits))
    coefficients = np.zeros(prior.spans[-1].stop)
    coefficients[[span.start for span in prior.spans]] = start_scores
    return System(ground, prior, profiles, points, settings, prior_mean, threads), prior, coefficients


def _function_counts(ground: Ground, path_count: int, point_count: int) -> tuple[int, ...]:
    """Each field's number of basis functions. The main field has the most; if it is constant, the first that varies."""
    counts = [1 if parameter.shared or not parameter.local else _MINOR_FUNCTIONS for parameter in ground.free]
    finest = ground.main_index if counts[ground.main_index] > 1 else int(np.argmax(counts))
    if counts[finest] > 1:
        wanted = _LEAST_FUNCTIONS + _FUNCTIONS_A_PATH * path_count + _FUNCTIONS_A_POINT * point_count
        counts[finest] = min(wanted, _MOST_FUNCTIONS)
    return tuple(counts)


def _track_outline_m(placed: PlacedProfile) -> FloatArray:
    """A few places [place, 2] that span a profile: its transmitter, up to eight readings, and its last reading."""
    readings_m = placed.readings_m[placed.usable]
    return np.array([placed.transmitter_m, *readings_m[:: 1 + len(readings_m) // 8], readings_m[-1]])


def fit_map(
    ground: Ground,
    profiles: Sequence[PlacedProfile],
    points: Sequence[PlacedPoint],
    settings: FitSettings,
    start_scores: FloatArray,
    begin_step: BeginStep = lambda step, share_done: None,
    main_variance: float = 0.0,
    prior_mean: PriorMean | None = None,
    threads: int = 1,
) -> MapFit:
    """The map that minimises eq. (M2) of docs/maps.md under the prior (M1), with its features and its errors.

    `start_scores` [field] are those of uniform ground, or of a uniform change from the `prior_mean`. `main_variance` is
    what the optional parts that were left out of `ground` add to the variance of its main score, everywhere alike.
    The result is the same for any number of `threads`.
    """
    system, prior, coefficients = prepare(ground, profiles, points, settings, start_scores, prior_mean, threads)
    state = _fit_smooth_fields(system, prior, coefficients, begin_step)
    surveyed_m = np.vstack([*(ray.places_m for ray in system.rays), system.points.places_m])
    stated = np.concatenate([*(~ray.mapped for ray in system.rays), np.zeros(len(points), dtype=bool)])

    runner_up, lead_sensitivity, roughness = None, None, None
    if ground.main_thickness and prior.counts[ground.main_index] > 1:
        begin_step("seeking leads", 0.5)
        middle_m = (surveyed_m.min(axis=0) + surveyed_m.max(axis=0)) / 2
        if roughness := roughness_of(system, state.coefficients, _MOST_FEATURES):
            # Features would be spent on the roughness, and a lead would not stand out from it.
            lead_sensitivity = sensitivity_of_single_paths(system, state, middle_m)
            main_variance += roughness.variance
        else:
            state, runner_up, lead_sensitivity = _add_features(system, state, middle_m)
    system.features = state.features
    begin_step("refining the mesh", 0.75)
    mesh_error_db = _refine_meshes(system, state.coefficients)

    minimum = descend(system, state.prior, state.coefficients, STEPS + 2, with_correlation=True)
    state = state._replace(coefficients=minimum.coefficients)
    residual_db, scatter_db = system.update_noise(with_correlation=True)
    misfit_paths = _misfit_paths(system, scatter_db)
    faultless_paths = {walk.path for walk in system.walks if walk.fault_probability < _SOUND_BELOW}

    if profiles and ground.main_thickness:
        usual_score = float(np.median(system.scores(surveyed_m, state.coefficients)[:, ground.main_index]))
        main_variance += _in_scores(ground.main_thickness, usual_score, judgement.MAP_MODEL_ERROR) ** 2
    begin_step("working out the errors", 0.9)
    fields, validation = _with_errors(system, state, main_variance)
    rival = None
    if runner_up is not None:
        rival_fields, _ = _with_errors(system, runner_up.state, main_variance)
        rival = RivalMap(float(expit(runner_up.log_odds)), rival_fields)
    return MapFit(
        fields=fields,
        rival=rival,
        lead_sensitivity=lead_sensitivity if profiles else None,
        roughness=roughness,
        validation=validation,
        residual_db=residual_db,
        scatter_db=scatter_db,
        mesh_error_db=mesh_error_db,
        misfit_paths=sorted(misfit_paths),
        sound_paths=sorted(faultless_paths - misfit_paths),
        habits=system.habits,
        reach_m=_reach_m(prior.basis, points),
        surveyed_m=surveyed_m,
        stated=stated,
    )


def _fit_smooth_fields(system: System, prior: Prior, coefficients: FloatArray, begin_step: BeginStep) -> MapState:
    """The map with no features. On the way, the prior is tuned twice and each path's faults are weighed."""
    coefficients = descend_by_beats(
        system, prior, coefficients, lambda share: begin_step("fitting smooth ground", 0.3 * share)
    )
    # Broken ice has no exact field.
    if not system.ground.broken:
        for ray in system.rays:
            near_scores = system.scores(ray.places_m[: len(ray.places_m) // 2], coefficients).mean(axis=0)
            ray.correct_near_range(system.ground.layers(near_scores, ray.frequency_hz), has_end_gains(system.ground))
    for is_first_round in (True, False):
        begin_step("weighing roughness and faults", 0.3 if is_first_round else 0.4)
        coefficients, curvature, information = descend(system, prior, coefficients, STEPS, with_correlation=True)
        prior = prior.tuned(curvature, information)
        if is_first_round:
            system.weigh_faults(coefficients, prior.posterior(curvature, information).covariance)
    return MapState((), prior, coefficients)


def _refine_meshes(system: System, coefficients: FloatArray) -> float:
    """Refine the rays' meshes, and return the rms change of the model in dB at the last refinement."""
    # Meshes that were already refined for a feature are refined only once more.
    finenesses = _FINENESSES if system.fineness == 1 else (system.fineness * 1.5,)
    system.select(coefficients, math.inf)
    for fineness in finenesses:
        coarse_db = system.predictions_db(coefficients)
        system.select(coefficients, math.inf, fineness)
        # The 0 gives a survey of points alone an error of 0.
        changes_db = np.r_[0, system.predictions_db(coefficients) - coarse_db]
        mesh_error_db = float(np.sqrt(np.mean(changes_db**2)))
        if mesh_error_db < MESH_TOLERANCE_DB:
            break
    return mesh_error_db


def _misfit_paths(system: System, scatter_db: float) -> set[str]:
    """The paths that have a profile which the map does not explain."""
    limit_db = max(_MISFIT_SCATTERS * scatter_db, _MISFIT_SHARE * system.settings.max_noise_db)
    return {
        transect.placed.path
        for transect in system.transects
        if len(transect.residual_db) and np.quantile(np.abs(transect.residual_db), 0.68) > limit_db
    }


def _in_scores(parameter: Parameter, score: float, share: float) -> float:
    """By how much a parameter's score falls when its value falls by this share."""
    return float(score - parameter.to_score((1 - share) * parameter.from_score(score)))


def _add_features(
    system: System, state: MapState, origin_m: FloatArray
) -> tuple[MapState, Candidate | None, LeadSensitivity]:
    """Add features while each makes the map more probable: "Thin ice" in docs/maps.md.

    Also returns the map with the next feature if that fell only a little short, and the last search's sensitivity.
    """
    for _ in range(_MOST_FEATURES):
        system.features = state.features
        starts, sensitivity = look_for_leads(system, state, origin_m)
        if not starts:
            break
        if system.fineness < FEATURE_FINENESS:
            system.select(state.coefficients, math.inf, FEATURE_FINENESS)
            state = state._replace(coefficients=descend(system, state.prior, state.coefficients, STEPS).coefficients)
        candidates = [fit_lead(system, state, start) for start in starts]
        best = max(candidates, key=lambda candidate: candidate.log_odds)
        if best.log_odds < 0:
            runner_up = best if best.log_odds > _LEAST_RIVAL_LOG_ODDS else None
            return state, runner_up, sensitivity
        state = best.state
    return state, None, sensitivity


def _with_errors(system: System, state: MapState, main_variance: float) -> tuple[Fields, Validation]:
    """A fitted map with its covariance, and the cross-validation that may widen it: "The errors" in docs/maps.md."""
    system.features = state.features
    prior = state.prior.cautious()
    _, curvature, downhill = system.evaluate(state.coefficients)
    # Only the posteriors' covariances are used, and those do not depend on `downhill`.
    validation = cross_validate(system, state.coefficients, prior.posterior(curvature, downhill).covariance)
    covariance = prior.posterior(_EFFICIENCY * curvature, downhill).covariance
    probing_covariance = prior.probing().posterior(_EFFICIENCY * curvature, downhill).covariance
    covariance *= validation.widening**2
    main_constant = prior.spans[system.ground.main_index].start
    covariance[main_constant, main_constant] += main_variance
    fields = Fields(
        system.ground, prior, state.coefficients, covariance, probing_covariance, state.features, system.prior_mean
    )
    return fields, validation


def _reach_m(basis: Basis, points: Sequence[PlacedPoint]) -> float:
    """How far the map reaches from the data: a share of the extent, or enough to join up sparse points."""
    places_m = np.unique([place_m for place_m, _ in points], axis=0)
    spacing_m = 0.0
    if len(places_m) > 8:
        distances_m, _ = KDTree(places_m).query(places_m, 2)
        spacing_m = float(np.median(distances_m[:, 1]))
    return max(judgement.MAP_REACH * basis.extent_m, _REACH_OF_SPACING * spacing_m)
