"""What the paths' own fits hand on to the map."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.parameters import ABSENT
from surfimp.earth.paths import PathData
from surfimp.earth.results import LayerFit
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.inversion.paths.verdict.assumptions import SCREENED
from surfimp.mapping.tomography.fitted_map import ThinStretch
from surfimp.mapping.tomography.prior_mean import PriorMean
from surfimp.mapping.tomography.rays import PlacedProfile
from surfimp.mapping.tomography.scene import Places
from surfimp.physics.constants import FloatArray

# A stretch is thin if it is surely under this share of another on its path.
_FAR_THINNER = 0.6


class MapSurvey(NamedTuple):
    ground: Ground
    """With the optional parts that most paths have."""
    profiles: list[PlacedProfile]
    start: FloatArray
    """The scores of a typical path."""
    main_variance: float
    """What doubt about the optional parts adds to the variance of a typical path's main score."""
    screened: list[str]
    suspected: list[str]
    """Paths whose own fit found a fault of the gear."""
    thin: list[ThinStretch]
    prior_mean: PriorMean | None


def map_survey(
    whole: Ground, fits: Sequence[tuple[PathData, LayerFit, Places]], prior_mean: PriorMean | None = None
) -> MapSurvey:
    """`prior_mean` is for all of the whole ground's parameters."""
    screened = [path.name for path, fit, _ in fits if any(row.reason == SCREENED for row in fit.estimates)]
    fits = [own for own in fits if own[0].name not in screened]
    gear = {source.cause for source in SOURCES}
    suspected = [path.name for path, fit, _ in fits if any(own.cause in gear for own in fit.findings)]
    chances = [fit.chances(whole) for _, fit, _ in fits]
    ground = whole.variant([own.key for own in whole.optional if sum(c[own.key] for c in chances) > len(fits) / 2])
    profiles, centres, added, thin = [], [], [], []
    for path, fit, places in fits:
        centres.append(fit.moments(whole, ground)[0])
        thin += _thin_stretches(fit, ground, places)
        added.append(_added_variance(whole, ground, fit))
        for profile, own, place in zip(path.profiles, fit.profiles, places, strict=True):
            if place is not None and (usable := ~own.at_floor & np.isfinite(place[1][:, 0])).any():
                known = tuple(
                    (
                        stretch.end_m,
                        []
                        if stretch.region == 0
                        else section.ground.layers(fit.samples.weights @ section.scores, profile.frequency_hz),
                    )
                    for stretch, section in zip(path.stretches, fit.sections, strict=False)
                )
                profiles.append(
                    PlacedProfile(path.name, profile, *place, usable, known, (own.bin_of, own.fault_modes_db))
                )
    kept = [[own.key for own in whole.free].index(own.key) for own in ground.free]
    prior_mean = prior_mean and replace(prior_mean, scores=prior_mean.scores[kept], spreads=prior_mean.spreads[kept])
    if not fits:
        return MapSurvey(ground, [], np.zeros(len(ground.free)), 0.0, screened, [], [], prior_mean)
    # A path's score of a gridded parameter counts the grid's standard deviations.
    scale = np.nan_to_num(prior_mean.spreads, nan=1.0) if prior_mean else np.ones(len(ground.free))
    start, variance = scale * np.median(centres, axis=0), float(np.median(added) * scale[ground.main_index] ** 2)
    return MapSurvey(ground, profiles, start, variance, screened, suspected, thin, prior_mean)


def _thin_stretches(fit: LayerFit, ground: Ground, places: Places) -> list[ThinStretch]:
    placed = [own for own in places if own is not None and np.isfinite(own[1]).any()]
    if ground.main_thickness is None or len(fit.sections) < 2 or not placed:
        return []
    mast_m, readings_m = placed[0]
    way = readings_m[np.isfinite(readings_m[:, 0])][-1] - mast_m
    way, key = way / np.linalg.norm(way), ground.main_thickness.key
    rows = [(own, row) for own in fit.sections for row in own.estimates if (row.layer, row.parameter) == key]
    rows = [(own, row) for own, row in rows if row.status not in ("misfit", "fixed")]
    return [
        ThinStretch(mast_m + own.start_m * way, mast_m + own.end_m * way, row.value_lo)
        for own, row in rows
        if row.value_hi < _FAR_THINNER * max(other.value_lo for _, other in rows)
    ]


def _added_variance(whole: Ground, ground: Ground, fit: LayerFit) -> float:
    columns = [whole.free.index(own) for own in whole.optional]
    wanted = [any(own.key == kept.key for kept in ground.free) for own in whole.optional]
    alike = ((fit.scores[:, columns] > ABSENT) == wanted).all(axis=1) * fit.samples.weights
    if not columns or not alike.any():
        return 0.0
    main_index = fit.scores[:, whole.main_index]
    squares = (main_index - alike @ main_index / alike.sum()) ** 2
    return max(float(fit.samples.weights @ squares - alike @ squares / alike.sum()), 0.0)
