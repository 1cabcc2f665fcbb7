"""The stage that inverts all paths, soundings and drill holes for one field of layers."""

import math
from collections.abc import Mapping

from surfimp.earth.parameters import Key
from surfimp.earth.paths import PathData
from surfimp.earth.results import Failure, ImpedanceFit, LayerFit
from surfimp.mapping.tomography import solve
from surfimp.mapping.tomography.fitted_map import FittedMap, Tomography
from surfimp.mapping.tomography.notes import map_notes
from surfimp.mapping.tomography.scene import Scene
from surfimp.mapping.tomography.survey import MapSurvey, map_survey, thin_stretches, thinnest_found_m
from surfimp.progress import in_steps
from surfimp.stages.guard import guarded

PathFits = Mapping[str, tuple[list[ImpedanceFit], LayerFit] | Failure]
MOST_PATHS = 3000
"""A map of more would take hours. It would show no finer detail either, since the basis has long reached its limit."""


def map_survey_of(scene: Scene, paths: Mapping[str, PathData], fits: PathFits) -> MapSurvey:
    """Collect what the map is fitted to. A path whose own fit failed, or whose clock is in doubt, is left out."""
    usable = []
    for name, places in scene.paths.items():
        fitted = fits[name]
        if not isinstance(fitted, Failure) and not _is_clock_in_doubt(fitted):
            _, layer_fit = fitted
            usable.append((paths[name], layer_fit, places))
    return map_survey(scene.ground, usable, scene.prior_mean)


def _is_clock_in_doubt(fitted: tuple[list[ImpedanceFit], LayerFit] | Failure) -> bool:
    return not isinstance(fitted, Failure) and fitted[1].clock_in_doubt


def _gridded_beyond_range(scene: Scene, fits: PathFits) -> str:
    """A parameter that has a grid and needed a wider range on some path; or "". The map cannot leave a grid's range."""
    if scene.prior_mean is None:
        return ""
    widened_keys: set[Key] = set()
    for name in scene.paths:
        fitted = fits[name]
        if not isinstance(fitted, Failure):
            _, layer_fit = fitted
            widened_keys.update(wider.key for wider in layer_fit.wider)
    for parameter, spread in zip(scene.ground.free, scene.prior_mean.spreads, strict=True):
        if parameter.key in widened_keys and not math.isnan(spread):
            return f"`{parameter.name}` of {parameter.layer!r}"
    return ""


def fit_map(scene: Scene, paths: Mapping[str, PathData], fits: PathFits, threads: int = 1) -> Tomography:
    """Fit the map. If that fails, the result holds the reason, and the tables and the report go on without a map."""
    if len(scene.paths) > MOST_PATHS:
        too_many = f"the survey has {len(scene.paths):,} paths, and a map takes at most {MOST_PATHS:,}"
        return Tomography(Failure(f"{too_many}: give each part of the area a campaign of its own"), [])
    if contradicted := _gridded_beyond_range(scene, fits):
        return Tomography(Failure(f"the readings contradict the range of {contradicted}: see the findings"), [])
    survey = map_survey_of(scene, paths, fits)
    if not (survey.profiles or scene.points) and any(_is_clock_in_doubt(fits[name]) for name in scene.paths):
        return Tomography(Failure("a log's clock is in doubt: see the findings"), [])
    if survey.screened and not (survey.profiles or scene.points):
        return Tomography(Failure("slush screens the ice on every path"), [])
    with in_steps("mapping") as begin_step:
        fit = guarded(
            "the map",
            lambda: solve.fit_map(
                survey.ground,
                survey.profiles,
                scene.points,
                scene.settings,
                survey.start,
                begin_step,
                survey.main_variance,
                survey.prior_mean,
                threads,
            ),
        )
    if isinstance(fit, Failure):
        return Tomography(fit, [])
    if fit.residual_db > scene.settings.max_noise_db:
        reason = f"the best map misses the readings by {fit.residual_db:.1f} dB, above noise.max_db"
        return Tomography(Failure(reason), [])
    thin = thin_stretches(survey, is_rough=fit.roughness is not None)
    highest_limit_m = thinnest_found_m(survey) if fit.roughness else math.inf
    return Tomography(FittedMap(scene.plane, fit, thin, highest_limit_m), map_notes(fit, survey))
