"""Whether the paths from one transmitter have one level, if the campaign does not say: "Sharing" in docs/inference.md.

Each profile's own readings give a likelihood of its level, which is often far from Gaussian: poor soil can hide a
strong transmitter, but no soil can hide a weak one. The levels are taken to scatter about a common mean, by one of
several standard deviations, which run from a plain mast's to a directional array's. Any profile may be an exception.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import logsumexp, ndtri

from surfimp.earth import judgement
from surfimp.earth.paths import FitSettings, PathData, Profile, may_share_level
from surfimp.earth.samples import quantiles
from surfimp.inversion.likelihood.noise import normalised
from surfimp.inversion.paths.search.best import BestLayers
from surfimp.physics.constants import FloatArray

# Levels are summed on a grid of this step, which reaches this far past the outermost.
_STEP_DB, _MARGIN_DB = 0.1, 15.0
# A fit takes a Gaussian prior, and gets the one that has the same points at these probabilities.
_MATCHED = (0.05, 0.95)
# A prior is rounded to this, so that one more path seldom has all the others fitted again.
_DECIMALS = 1

LevelPriors = dict[int, tuple[float, float]]
"""The mean and standard deviation in dB of a level's prior, by the profile's index in its path."""


def level_key(profile: Profile) -> tuple:
    """Profiles with one key may share a level. Readings from an arbitrary zero do so only within one receiver."""
    receiver = profile.gear.receiver if profile.relative else None
    return profile.transmitter, profile.frequency_hz, profile.antenna, receiver


def weighed_levels(paths: Sequence[PathData], bests: Sequence[BestLayers], settings: FitSettings) -> list[LevelPriors]:
    """For each path, the priors that the other paths give its levels. A level that they add little to gets none."""
    # By what they may share, and then by the indices of the path and of its profile.
    groups: dict[tuple, dict[tuple[int, int], FloatArray]] = defaultdict(dict)
    for path_index, (path, best) in enumerate(zip(paths, bests, strict=True)):
        for profile_index, profile in enumerate(path.profiles):
            if best.levels_db is not None and may_share_level(profile, settings):
                groups[level_key(profile)][path_index, profile_index] = best.levels_db[profile_index]
    priors: list[LevelPriors] = [{} for _ in paths]
    for group in groups.values():
        levels_db = np.array(list(group.values()))
        for (path_index, profile_index), prior in zip(group, level_priors(levels_db), strict=True):
            if prior:
                priors[path_index][profile_index] = prior
    return priors


def level_priors(levels_db: FloatArray) -> list[tuple[float, float] | None]:
    """Each profile's prior, as a mean and a standard deviation; or None if that would add little to its own readings.

    `levels_db` [profile, quantile] are evenly spaced quantiles of each level, by its own readings alone.
    """
    grid_db = np.arange(levels_db.min() - _MARGIN_DB, levels_db.max() + _MARGIN_DB, _STEP_DB)
    likelihoods = np.array([_density(profile_levels_db, grid_db) for profile_levels_db in levels_db])
    priors: list[tuple[float, float] | None] = []
    for likelihood, density in zip(likelihoods, _from_the_others(likelihoods), strict=True):
        _, own_sd_db = _gaussian(grid_db, likelihood)
        mean_db, sd_db = _gaussian(grid_db, density)
        is_worth_it = (own_sd_db / sd_db) ** 2 > judgement.LEVEL_WORTH_SHARING
        priors.append((round(mean_db, _DECIMALS), round(sd_db, _DECIMALS)) if is_worth_it else None)
    return priors


def _density(quantiles_db: FloatArray, grid_db: FloatArray) -> FloatArray:
    """The density [level] that has these quantiles: a Gaussian on each, as wide as the gap to its neighbours."""
    sds_db = np.maximum(np.gradient(quantiles_db), _STEP_DB)
    return (np.exp(-(((grid_db[:, None] - quantiles_db) / sds_db) ** 2) / 2) / sds_db).mean(axis=1)


def _gaussian(grid_db: FloatArray, density: FloatArray) -> tuple[float, float]:
    low_db, high_db = quantiles(grid_db, density, _MATCHED)
    return float(low_db + high_db) / 2, float((high_db - low_db) / np.ptp(ndtri(_MATCHED)))


def _scattered(densities: FloatArray, sd_db: float) -> FloatArray:
    """Each row of [profile, level], convolved with a Gaussian."""
    return gaussian_filter1d(densities, sd_db / _STEP_DB, mode="constant") + 1e-30


def _from_the_others(likelihoods: FloatArray) -> FloatArray:
    """What the other profiles say of each one's level, as [profile, level], from the likelihoods [profile, level].

    It is averaged over the scatters, and over whether the profile is an exception. Its own readings help weigh those.
    """
    log_weights, densities = [], []
    for scatter_db, probability in judgement.LEVEL_SCATTERS_DB.items():
        chances = {
            scatter_db: 1 - judgement.ODD_PATH,
            math.hypot(scatter_db, judgement.ODD_LEVEL_SD_DB): judgement.ODD_PATH,
        }
        # From here on the last axis is the common mean.
        by_choice = {sd_db: chance * _scattered(likelihoods, sd_db) for sd_db, chance in chances.items()}
        log_each = np.log(sum(by_choice.values()))
        log_others = log_each.sum(axis=0) - log_each
        for sd_db, likelihood in by_choice.items():
            log_weights.append(math.log(probability) + logsumexp(log_others + np.log(likelihood), axis=1))
            densities.append(_scattered(normalised(log_others), sd_db))
    return np.einsum("pc,cpl->pl", normalised(np.transpose(log_weights)), densities)
