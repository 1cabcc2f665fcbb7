"""What the map takes from the paths' own fits: its start, its optional parts, the faults and any thin ice."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.parameters import ABSENT
from surfimp.earth.paths import PathData
from surfimp.earth.results import Estimate, LayerFit
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.mapping.tomography.fitted_map import ThinStretch
from surfimp.mapping.tomography.rays import PlacedProfile
from surfimp.mapping.tomography.scene import Places, PriorMean
from surfimp.physics.constants import FloatArray
from surfimp.physics.layers import Layer

# A stretch is thin if the top of its thickness's interval is under this share of the bottom of another's on its path.
_FAR_THINNER = 0.6


class FittedStretch(NamedTuple):
    """A path, or one of its sections, with the main thickness that the path's own fit gives it."""

    path: str
    start_m: FloatArray
    """Its (x, y) on the map's plane, as `end_m` is."""
    end_m: FloatArray
    thickness: Estimate


class MapSurvey(NamedTuple):
    """The paths, made ready for `solve.fit_map`."""

    ground: Ground
    """The campaign's ground, with only those optional parts that most paths have."""
    profiles: list[PlacedProfile]
    start: FloatArray
    """[field]: the median of the paths' scores."""
    main_variance: float
    """What doubt about the optional parts adds to the variance of a typical path's main score."""
    screened: list[str]
    """Paths that are left out, because slush hides the ice under it."""
    suspected: list[str]
    """Paths whose own fit found a fault of the gear."""
    stretches: list[FittedStretch]
    prior_mean: PriorMean | None


def map_survey(
    stated: Ground, fits: Sequence[tuple[PathData, LayerFit, Places]], prior_mean: PriorMean | None = None
) -> MapSurvey:
    """Gather the input of "Tomography" in docs/maps.md from each path, its own fit and its places on the plane.

    `stated` is the ground with all its optional parts, and `prior_mean` has a field for each of its free parameters.
    """
    screened = [path.name for path, fit, _ in fits if _is_screened(fit)]
    fits = [(path, fit, places) for path, fit, places in fits if path.name not in screened]
    stated = _as_the_paths_found(stated, [fit for _, fit, _ in fits])
    fits = [(path, _in_ranges_of(stated, path, fit), places) for path, fit, places in fits]
    ground = _majority_variant(stated, [fit for _, fit, _ in fits])
    if prior_mean:
        stated_keys = [parameter.key for parameter in stated.free]
        kept = [stated_keys.index(parameter.key) for parameter in ground.free]
        prior_mean = replace(prior_mean, scores=prior_mean.scores[kept], spreads=prior_mean.spreads[kept])
    if not fits:
        return MapSurvey(ground, [], np.zeros(len(ground.free)), 0.0, screened, [], [], prior_mean)
    suspected = [path.name for path, fit, _ in fits if _has_gear_fault(fit)]
    profiles, mean_scores, added_variances, stretches = [], [], [], []
    for path, fit, places in fits:
        mean, _ = fit.moments(stated, ground)
        mean_scores.append(mean)
        of_path = _stretches(path.name, fit, ground, places)
        stretches += of_path
        is_uniform = len(fit.sections) == 1 and [stretch.thickness.status for stretch in of_path] == ["resolved"]
        added_variances.append(_added_variance(stated, ground, fit))
        profiles += _placed_profiles(path, fit, places, of_path[0].thickness if is_uniform else None)
    # In a path's own fit, the score of a gridded parameter is in units of the grid's standard deviation.
    scale = np.nan_to_num(prior_mean.spreads, nan=1.0) if prior_mean else np.ones(len(ground.free))
    start = scale * np.median(mean_scores, axis=0)
    main_variance = float(np.median(added_variances) * scale[ground.main_index] ** 2)
    return MapSurvey(ground, profiles, start, main_variance, screened, suspected, stretches, prior_mean)


def _as_the_paths_found(stated: Ground, fits: list[LayerFit]) -> Ground:
    """The ground with the widest ranges that any path needed, and without any sharing that a path rejected."""
    ranges = sorted(
        set(chain.from_iterable(fit.wider for fit in fits)), key=lambda wider: -abs(wider.bound - wider.stated)
    )
    unshared = set(chain.from_iterable(fit.unshared for fit in fits))
    ground = stated.widened(ranges)
    return ground.changed({free.key: replace(free, shared=False) for free in ground.free if free.key in unshared})


def _in_ranges_of(ground: Ground, path: PathData, fit: LayerFit) -> LayerFit:
    """The fit with its scores carried into the map's `ground`, wherever only their ranges differ."""
    scores = fit.scores.copy()
    for index, (of_path, mapped) in enumerate(zip(path.ground.widened(fit.wider).free, ground.free, strict=False)):
        if of_path != mapped and replace(of_path, low=mapped.low, high=mapped.high, shared=mapped.shared) == mapped:
            is_present = scores[:, index] > ABSENT
            scores[is_present, index] = mapped.to_score(of_path.from_score(scores[is_present, index]))
    return replace(fit, scores=scores)


def _is_screened(fit: LayerFit) -> bool:
    return any(estimate.screened for estimate in fit.estimates)


def _has_gear_fault(fit: LayerFit) -> bool:
    gear_causes = {source.cause for source in SOURCES}
    return any(finding.cause in gear_causes for finding in fit.findings)


def _majority_variant(stated: Ground, fits: list[LayerFit]) -> Ground:
    """The ground with each optional part whose mean probability over the paths is above a half."""
    chances_by_path = [fit.chances(stated) for fit in fits]
    present = []
    for part in stated.optional:
        if sum(chances[part.key] for chances in chances_by_path) > len(fits) / 2:
            present.append(part.key)
    return stated.variant(present)


def _placed_profiles(path: PathData, fit: LayerFit, places: Places, thickness: Estimate | None) -> list[PlacedProfile]:
    """Those profiles of a path that have a reading with a position, above the noise floor."""
    placed = []
    for logged, profile_fit, place in zip(path.profiles, fit.profiles, places, strict=True):
        if place is None:
            continue
        transmitter_m, readings_m = place
        profile = logged.retimed(fit.clock_offset_s)
        readings_m = readings_m + (readings_m - transmitter_m) * (profile.distance_m / logged.distance_m - 1)[:, None]
        usable = ~profile_fit.at_floor & np.isfinite(readings_m[:, 0])
        if usable.any():
            known = _known_stretches(path, fit, profile.frequency_hz)
            faults = profile_fit.bin_of, profile_fit.fault_modes_db
            clock_db_s = profile_fit.clock_db_s
            placed.append(
                PlacedProfile(
                    path.name, profile, transmitter_m, readings_m, usable, known, faults, clock_db_s, thickness
                )
            )
    return placed


def _known_stretches(path: PathData, fit: LayerFit, frequency_hz: float) -> tuple[tuple[float, list[Layer]], ...]:
    """Where each stated stretch ends, and its layers as the path fitted them; [] for the ground that is mapped."""
    known = []
    for stretch, section in zip(path.stretches, fit.sections, strict=False):
        layers = []
        if stretch.region != 0:
            layers = section.ground.layers(fit.samples.weights @ section.scores, frequency_hz)
        known.append((stretch.end_m, layers))
    return tuple(known)


def _stretches(path: str, fit: LayerFit, ground: Ground, places: Places) -> list[FittedStretch]:
    """A path's sections that have a fitted main thickness, placed on the line to its farthest reading."""
    placed = [(mast_m, readings_m) for mast_m, readings_m in filter(None, places) if np.isfinite(readings_m).any()]
    if ground.main_thickness is None or not placed:
        return []
    mast_m, readings_m = placed[0]
    to_farthest_m = readings_m[np.isfinite(readings_m[:, 0])][-1] - mast_m
    heading = to_farthest_m / np.linalg.norm(to_farthest_m)
    stretches = []
    for section in fit.sections:
        ends_m = mast_m + section.start_m * heading, mast_m + section.end_m * heading
        for estimate in section.estimates:
            if (estimate.layer, estimate.parameter) == ground.main_thickness.key and estimate.status != "fixed":
                stretches.append(FittedStretch(path, *ends_m, estimate))
    return stretches


def thin_stretches(survey: MapSurvey, is_rough: bool) -> tuple[ThinStretch, ...]:
    """The sections that a path's own fit found far thinner than another.

    On rough ice no lead is sought, so any stretch that its path's own fit does not explain may hold one too.
    """
    thin = []
    for _, of_path in groupby(survey.stretches, lambda stretch: stretch.path):
        stretches = list(of_path)
        thickest_m = max((stretch.thickness.value_lo for stretch in _explained(stretches)), default=0.0)
        for _, start_m, end_m, thickness in stretches:
            if thickness.status != "misfit" and thickness.value_hi < _FAR_THINNER * thickest_m:
                thin.append(ThinStretch(start_m, end_m, thickness.value_lo))
            elif thickness.status == "misfit" and is_rough:
                thin.append(ThinStretch(start_m, end_m, survey.ground.free[survey.ground.main_index].low))
    return tuple(thin)


def thinnest_found_m(survey: MapSurvey) -> float:
    """The bottom of the interval of the thinnest ice that any path found: that whose interval has the lowest top."""
    thinnest = min(_explained(survey.stretches), key=lambda stretch: stretch.thickness.value_hi)
    return thinnest.thickness.value_lo


def _explained(stretches: list[FittedStretch]) -> list[FittedStretch]:
    return [stretch for stretch in stretches if stretch.thickness.status != "misfit"]


def _added_variance(stated: Ground, ground: Ground, fit: LayerFit) -> float:
    """What doubt about the optional parts adds to the variance of one path's main score.

    It is the mean square of all samples, less that of the samples that have just the parts of `ground`, both about
    the mean of the latter.
    """
    columns = [stated.free.index(part) for part in stated.optional]
    mapped_keys = {parameter.key for parameter in ground.free}
    is_in_map = [part.key in mapped_keys for part in stated.optional]
    has_same_parts = ((fit.scores[:, columns] > ABSENT) == is_in_map).all(axis=1)
    alike_weights = has_same_parts * fit.samples.weights
    if not columns or not alike_weights.any():
        return 0.0
    main_scores = fit.scores[:, stated.main_index]
    squares = (main_scores - alike_weights @ main_scores / alike_weights.sum()) ** 2
    return max(float(fit.samples.weights @ squares - alike_weights @ squares / alike_weights.sum()), 0.0)
