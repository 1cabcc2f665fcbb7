"""Fitting the map."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import FitSettings
from surfimp.inversion.stations.validation import Validation
from surfimp.mapping.tomography.descent import STEPS, descend, descend_by_beats
from surfimp.mapping.tomography.fields import Fields, MapFit
from surfimp.mapping.tomography.habits import habits_of
from surfimp.mapping.tomography.leads import FINENESS, Hiding, State, fit_lead, look_for_leads
from surfimp.mapping.tomography.points import PlacedPoint
from surfimp.mapping.tomography.prior import Basis, Prior
from surfimp.mapping.tomography.prior_mean import PriorMean
from surfimp.mapping.tomography.rays import PlacedProfile
from surfimp.mapping.tomography.system import System
from surfimp.mapping.tomography.validation import cross_validate
from surfimp.physics.constants import FloatArray

# The mesh is refined until a finer one moves the model by less than this, rms.
MESH_TOLERANCE_DB = 0.03
# Among sparse soundings a map reaches this share of their spacing, which is over half the diagonal of a square grid.
_REACH_OF_SPACING = 0.8
# Sine waves of the main field: to begin with, for each path and for each point, and at most, for memory's sake.
# The other fields are seen less sharply.
_FUNCTIONS, _PER_PATH, _PER_POINT, _MOST_FUNCTIONS, _MINOR_FUNCTIONS = 300, 14, 2, 1400, 80
# A path is sound with less probability of a fault than this.
_SOUND = 0.3
# A survey of some tens of paths supports no more features. One with lower odds cannot reach a 97.5 % limit.
_MOST_FEATURES, _LEAST_LOG_ODDS = 3, -3.7
_FINENESSES = (1.5, 2.5)
# A path is unexplained if it misses by this many times the scatter, and by this share of noise.max_db.
_MISFIT_SCATTERS, _MISFIT_SHARE = 3.0, 0.5
# The Student-t weights claim more than the fit gets from Gaussian noise: 0.93 of the information, not 1.05.
_EFFICIENCY = 0.88


def prepare(
    ground: Ground,
    profiles: Sequence[PlacedProfile],
    points: Sequence[PlacedPoint],
    settings: FitSettings,
    start_scores: FloatArray,
    prior_mean: PriorMean | None = None,
) -> tuple[System, Prior, FloatArray]:
    """The system, the opening prior, and the coefficients of uniform ground at `start_scores`."""
    ends = [
        np.array(
            [
                placed.transmitter_m,
                *placed.readings_m[placed.usable][:: 1 + placed.usable.sum() // 8],
                placed.readings_m[placed.usable][-1],
            ]
        )
        for placed in profiles
    ]
    paths = len({placed.path for placed in profiles})
    finest = int(min(_FUNCTIONS + _PER_PATH * paths + _PER_POINT * len(points), _MOST_FUNCTIONS))
    counts = [1 if parameter.shared or not parameter.local else _MINOR_FUNCTIONS for parameter in ground.free]
    main = ground.main_index if counts[ground.main_index] > 1 else int(np.argmax(counts))
    counts[main] = finest if counts[main] > 1 else 1
    prior = Prior.opening(
        Basis.around(np.vstack([*ends, *(place[None] for place, _ in points)]), max(*counts, 2)),
        tuple(counts),
        np.nan_to_num(prior_mean.spreads, nan=1.0) if prior_mean else np.ones(len(counts)),
        len(habits_of([placed.profile.gear for placed in profiles])),
    )
    coefficients = np.zeros(prior.spans[-1].stop)
    coefficients[[span.start for span in prior.spans]] = start_scores
    return System(ground, prior, profiles, points, settings, prior_mean), prior, coefficients


def fit_map(
    ground: Ground,
    profiles: Sequence[PlacedProfile],
    points: Sequence[PlacedPoint],
    settings: FitSettings,
    start_scores: FloatArray,
    progress: Callable[[float], None] = lambda _: None,
    main_variance: float = 0.0,
    prior_mean: PriorMean | None = None,
) -> MapFit:
    """`start_scores` are of uniform ground, or of the change from the `prior_mean`.

    `main_variance` is what the parts that were left out of `ground` add to the variance of its main score, everywhere
    alike. `progress` is told each further share of the work, roughly, as it is done.
    """
    system, prior, coefficients = prepare(ground, profiles, points, settings, start_scores, prior_mean)
    coefficients = descend_by_beats(system, prior, coefficients, lambda share: progress(0.3 * share))
    for ray in () if ground.broken else system.rays:
        near = system.scores(ray.places_m[: len(ray.places_m) // 2], coefficients).mean(axis=0)
        ray.correct_near_range(ground.layers(near, ray.frequency_hz))
    for first in (True, False):
        coefficients, curvature, information = descend(system, prior, coefficients, STEPS, with_correlation=True)
        prior = prior.tuned(curvature, information)
        if first:
            system.weigh_faults(coefficients, prior.posterior(curvature, information)[1])
        progress(0.1)
    surveyed_m = np.vstack([*(ray.places_m for ray in system.rays), system.points.places_m])
    stated = np.concatenate([*(~ray.mapped for ray in system.rays), np.zeros(len(points), dtype=bool)])
    state, rival, hiding = State((), prior, coefficients), None, None
    if ground.main_thickness and prior.counts[ground.main_index] > 1:
        state, rival, hiding = _with_leads(system, state, (surveyed_m.min(axis=0) + surveyed_m.max(axis=0)) / 2)
    (system.features, prior, coefficients), opening = state, system.fineness
    system.select(coefficients, math.inf)
    for fineness in _FINENESSES:
        coarse = system.predictions_db(coefficients)
        system.select(coefficients, math.inf, fineness if opening == 1 else opening * 1.5)
        mesh_error_db = float(np.sqrt(np.mean(np.r_[0, system.predictions_db(coefficients) - coarse] ** 2)))
        if mesh_error_db < MESH_TOLERANCE_DB or opening > 1:
            break
    progress(0.3)
    coefficients = descend(system, prior, coefficients, STEPS + 2, with_correlation=True)[0]
    residual_db, scatter_db = system.update_noise(True)
    misfits = {
        t.placed.path
        for t in system.transects
        if len(t.residual_db)
        and np.quantile(np.abs(t.residual_db), 0.68)
        > max(_MISFIT_SCATTERS * scatter_db, _MISFIT_SHARE * settings.max_noise_db)
    }
    if profiles and ground.main_thickness:
        usual = float(np.median(system.scores(surveyed_m, coefficients)[:, ground.main_index]))
        main_variance += _in_scores(ground.main_thickness, usual, judgement.MAP_MODEL_ERROR) ** 2
    fields, validation = _fields(system, State(state.features, prior, coefficients), main_variance)
    progress(0.2)
    return MapFit(
        fields,
        rival and (rival[0], _fields(system, rival[1], main_variance)[0]),
        hiding if profiles else None,
        validation,
        residual_db,
        scatter_db,
        mesh_error_db,
        sorted(misfits),
        sorted({own.transects[0].placed.path for own in system.walks if own.fault_probability < _SOUND} - misfits),
        system.habits,
        _reach_m(prior.basis, points),
        surveyed_m,
        stated,
    )


def _in_scores(parameter: Parameter, score: float, share: float) -> float:
    """A share of a parameter's value, as a change of its score."""
    return float(score - parameter.to_score((1 - share) * parameter.from_score(score)))


def _with_leads(system: System, state: State, origin_m: FloatArray) -> tuple[State, tuple[float, State] | None, Hiding]:
    """Features are added while the evidence grows. One that falls a little short is kept as a rival."""
    for _ in range(_MOST_FEATURES):
        system.features = state.features
        starts, hiding = look_for_leads(system, state, origin_m)
        if not starts:
            break
        if system.fineness < FINENESS:
            system.select(state.coefficients, math.inf, FINENESS)
            state = state._replace(coefficients=descend(system, state.prior, state.coefficients, STEPS)[0])
        found, log_odds = max((fit_lead(system, state, start) for start in starts), key=lambda own: own[1])
        if log_odds < 0:
            return state, (float(expit(log_odds)), found) if log_odds > _LEAST_LOG_ODDS else None, hiding
        state = found
    return state, None, hiding


def _fields(system: System, state: State, main_variance: float) -> tuple[Fields, Validation]:
    system.features, prior = state.features, state.prior.cautious()
    _, curvature, information = system.evaluate(state.coefficients)
    validation = cross_validate(system, state.coefficients, prior.posterior(curvature, information)[1])
    covariance, probing = (own.posterior(_EFFICIENCY * curvature, information)[1] for own in (prior, prior.probing()))
    covariance *= validation.widening**2
    covariance[(prior.spans[system.ground.main_index].start,) * 2] += main_variance
    return Fields(
        system.ground, prior, state.coefficients, covariance, probing, state.features, system.prior_mean
    ), validation


def _reach_m(basis: Basis, points: Sequence[PlacedPoint]) -> float:
    """Far enough, too, to close the gaps in a sparse grid of soundings."""
    places = np.unique([place for place, _ in points], axis=0)
    spacing_m = float(np.median(KDTree(places).query(places, 2)[0][:, 1])) if len(places) > 8 else 0.0
    return max(judgement.MAP_REACH * basis.extent_m, _REACH_OF_SPACING * spacing_m)
