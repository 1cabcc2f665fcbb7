"""Whether the paths from one transmitter have one level, if the campaign does not say: "Sharing" in docs/inference.md.

Each profile's own readings give a Gaussian likelihood of its level. The levels are taken to scatter about a common
mean, by one of several standard deviations, which run from a plain mast's to a directional array's. Any profile may be
an exception. What that leaves of a profile's level, divided by its own likelihood, is the prior that it gets.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import FitSettings, PathData, Profile, may_share_level
from surfimp.inversion.likelihood.noise import normalised
from surfimp.inversion.paths.search.best import BestLayers
from surfimp.physics.constants import FloatArray

# The common mean is summed over this many values, which reach this far past the outermost levels.
_MEANS, _MARGIN_DB = 801, 10.0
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
    members: dict[tuple, list[tuple[int, int]]] = defaultdict(list)
    for path_index, (path, best) in enumerate(zip(paths, bests, strict=True)):
        for profile_index, profile in enumerate(path.profiles):
            if best.levels_db and may_share_level(profile, settings):
                members[level_key(profile)].append((path_index, profile_index))
    priors: list[LevelPriors] = [{} for _ in paths]
    for group in members.values():
        means_db, sds_db = np.array([bests[path].levels_db[profile] for path, profile in group]).T
        for (path_index, profile_index), prior in zip(group, level_priors(means_db, sds_db), strict=True):
            if prior:
                priors[path_index][profile_index] = prior
    return priors


def level_priors(means_db: FloatArray, sds_db: FloatArray) -> list[tuple[float, float] | None]:
    """Each profile's prior, as a mean and a standard deviation, from every profile's own likelihood [profile]."""
    precisions = sds_db**-2
    posterior_means_db, posterior_variances = _posterior_moments(means_db, sds_db**2)
    priors: list[tuple[float, float] | None] = []
    for mean_db, precision, posterior_mean_db, variance in zip(
        means_db, precisions, posterior_means_db, posterior_variances, strict=True
    ):
        prior_precision = 1 / variance - precision
        if prior_precision < judgement.LEVEL_WORTH_SHARING * precision:
            priors.append(None)
            continue
        prior_mean_db = (posterior_mean_db / variance - mean_db * precision) / prior_precision
        priors.append((round(float(prior_mean_db), _DECIMALS), round(float(prior_precision**-0.5), _DECIMALS)))
    return priors


def _posterior_moments(means_db: FloatArray, variances: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean and the variance [profile] of each level, averaged over the common mean and the scatter about it."""
    common_db = np.linspace(means_db.min() - _MARGIN_DB, means_db.max() + _MARGIN_DB, _MEANS)
    gaps_db = common_db[:, None] - means_db  # [common mean, profile]
    log_weights, shifts_db, mean_squares = [], [], []
    for scatter_db, probability in judgement.LEVEL_SCATTERS_DB.items():
        # The first axis is for a profile that is like the rest, and for an exception.
        scatter_variances = np.array([scatter_db**2, scatter_db**2 + judgement.ODD_LEVEL_SD_DB**2])[:, None, None]
        log_chances = np.log([1 - judgement.ODD_PATH, judgement.ODD_PATH])[:, None, None]
        total_variances = scatter_variances + variances
        log_joint = log_chances - (gaps_db**2 / total_variances + np.log(total_variances)) / 2
        log_either = np.logaddexp(*log_joint)
        chances = np.exp(log_joint - log_either)
        pull = variances / total_variances
        log_weights.append(math.log(probability) + log_either.sum(axis=1))
        shifts_db.append((chances * pull * gaps_db).sum(axis=0))
        mean_squares.append((chances * ((pull * gaps_db) ** 2 + pull * scatter_variances)).sum(axis=0))
    weights = normalised(np.concatenate(log_weights))
    shift_db = weights @ np.vstack(shifts_db)
    return means_db + shift_db, weights @ np.vstack(mean_squares) - shift_db**2
