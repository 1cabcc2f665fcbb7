"""One path's terms of eq. (M2) of docs/maps.md: its profiles' levels, their noise and the faults of its gear."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from surfimp.earth import judgement
from surfimp.earth.paths import Profile
from surfimp.inversion.likelihood.problem import LEAST_LEVEL_SD_DB, STUDENT_FREEDOM
from surfimp.inversion.likelihood.sources.gain import drift_pattern
from surfimp.mapping.tomography.rays import PlacedProfile, Ray
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import field_dbuv_m

# Rounds of reweighted least squares. The first takes no reading for an outlier, or a gain step would be taken for many.
_REWEIGHTINGS = 4
# Rounds in which the survey's share of faulty walks and each walk's probability of a fault update one another.
_LEARNING_ROUNDS = 30


@dataclass
class Transect:
    """One profile's rays, which share a level and a noise. Its arrays are [reading], ray after ray."""

    placed: PlacedProfile
    rays: list[Ray]
    noise_db: float = 1.0
    """The noise of one unbinned reading. A bin's σᵢ is this times the root of its `Ray.variance`."""
    included: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=bool))
    """Which readings the fit uses at present."""
    residual_db: FloatArray = field(default_factory=lambda: np.empty(0))
    """The latest residuals of those, each scaled to one unbinned reading."""

    @cached_property
    def fields_db(self) -> FloatArray:
        """The readings with their 1/d spreading, less any stated level."""
        fields_db = np.concatenate([field_dbuv_m(ray.distance_m, 1.0, ray.observed_db) for ray in self.rays])
        return fields_db - (self.placed.profile.level_db or 0.0)


class WeightedWalk(NamedTuple):
    """A path's part of the least-squares system, once its levels and its faults are fitted."""

    cost: float
    rows: FloatArray
    """[row, 1 + coefficient]: the weighted residual, and then its Jacobian. The last rows are the priors' terms."""
    faults: FloatArray
    """[mode, 1 + coefficient]: the faults' best sizes b, and then their Jacobian."""
    fault_covariance: FloatArray
    """[mode, mode]: the covariance of those sizes, for a given map."""


class Walk:
    """The transects of one path, which share its faults.

    A path's own fit cannot tell a smooth fault from smoothly changing ice. So the map takes from it only the patterns
    that its faults could add to the readings, and fits their sizes, b of eq. (M2), with the help of the other paths.
    """

    def __init__(self, transects: Sequence[Transect]) -> None:
        self.transects = transects
        self.path = transects[0].placed.path
        self.fault_probability = 1.0
        """It scales the prior variance of the faults."""
        rays: list[Ray] = []
        self.transects_by_ray: list[Transect] = []
        reading_counts = []
        for transect in transects:
            rays += transect.rays
            self.transects_by_ray += [transect] * len(transect.rays)
            reading_counts.append(sum(len(ray.variance) for ray in transect.rays))
        self.rays = rays
        self.drifts = _drifts(rays)
        """For each ray, what a drift of 1 dB over the whole walk adds to its readings."""
        self._variance = np.concatenate([ray.variance for ray in rays])
        self._modes_db = np.hstack([ray.fault_modes_db for ray in rays]).T
        self._transect_of = np.repeat(np.arange(len(transects)), reading_counts)
        # The walk's own unknowns are each transect's level, and then each fault's standard normal size.
        level_priors = [_level_prior(transect.placed.profile) for transect in transects]
        fault_priors = [(0.0, 1.0)] * self._modes_db.shape[1]
        self._prior_mean, self._prior_precision = np.array([*level_priors, *fault_priors]).T

    def weighted(self, rows: FloatArray, independent_share: float) -> WeightedWalk:
        """Fit the levels and the faults under the Student-t likelihood, and project them out of the system.

        `rows` [reading, 1 + coefficient] hold the readings less the model, and then the model's Jacobian. Each
        transect's `residual_db` is set to what is left. `independent_share` scales the cost, and the rows' squares.
        """
        included = np.concatenate([transect.included for transect in self.transects])
        transect_of, variance = self._transect_of[included], self._variance[included]
        rows = rows[included]
        level_count = len(self.transects)
        modes_db = np.sqrt(self.fault_probability) * self._modes_db[included]
        design = np.c_[transect_of[:, None] == np.arange(level_count), modes_db]
        noise_db = np.array([transect.noise_db for transect in self.transects])[transect_of]
        # 4σᵢ² of eq. (M2).
        spread = STUDENT_FREEDOM * noise_db**2 * variance

        remainder = np.zeros(len(transect_of))
        for _ in range(_REWEIGHTINGS):
            weight = (STUDENT_FREEDOM + 1) / (spread + remainder**2)
            weighted_design = design.T * weight
            covariance = np.linalg.inv(weighted_design @ design + np.diag(self._prior_precision))
            best = covariance @ (weighted_design @ rows[:, 0] + self._prior_precision * self._prior_mean)
            remainder = rows[:, 0] - design @ best
        for index, transect in enumerate(self.transects):
            transect.residual_db = (remainder / np.sqrt(variance))[transect_of == index]
        data_cost = (STUDENT_FREEDOM + 1) / 2 * np.log1p(remainder**2 / spread).sum()
        prior_cost = self._prior_precision @ (best - self._prior_mean) ** 2 / 2

        # [unknown, 1 + coefficient]: the levels and the faults, and how they follow the map.
        unknowns = np.c_[best, covariance @ (weighted_design @ rows[:, 1:])]
        rows -= design @ unknowns
        unknowns[:, 0] -= self._prior_mean
        rows = np.vstack([rows, unknowns])
        rows *= np.sqrt(independent_share * np.r_[weight, self._prior_precision])[:, None]
        return WeightedWalk(
            cost=independent_share * float(data_cost + prior_cost),
            rows=rows,
            faults=unknowns[level_count:],
            fault_covariance=covariance[level_count:, level_count:],
        )


def _drifts(rays: list[Ray]) -> dict[Ray, FloatArray]:
    times_s = [ray.time_s for ray in rays if ray.time_s is not None]
    time_s = np.concatenate(times_s) if len(times_s) == len(rays) else None
    pattern = drift_pattern(np.concatenate([ray.along_m for ray in rays]), time_s)
    return dict(zip(rays, np.split(pattern, np.cumsum([len(ray.along_m) for ray in rays])[:-1]), strict=True))


def _level_prior(profile: Profile) -> tuple[float, float]:
    """The mean in dB and the precision of a profile's level. One that is not stated is all but free."""
    if profile.level_db is None:
        return 0.0, 1e-9
    return profile.level_db, max(profile.level_sd_db, LEAST_LEVEL_SD_DB) ** -2


def log_odds_of_faults(walk: WeightedWalk, map_covariance: FloatArray, independent_share: float) -> float:
    """ln of a walk's Bayes factor for faults: the Savage–Dickey ratio, with the map integrated out.

    `independent_share` is what a reading counts for, given that neighbouring residuals are correlated.
    """
    sizes, jacobian = walk.faults[:, 0], walk.faults[:, 1:]
    covariance = walk.fault_covariance + independent_share * jacobian @ map_covariance @ jacobian.T
    _, log_determinant = np.linalg.slogdet(covariance)
    return float(independent_share * sizes @ np.linalg.solve(covariance, sizes) + log_determinant) / 2


def fault_probabilities(log_odds: FloatArray) -> FloatArray:
    """The probability [walk] of a fault, from ln of each Bayes factor. The share of faulty walks is learnt from all."""
    faulty_share = judgement.ANY_FAULT
    prior_walks = judgement.WALKS_TO_LEARN_FROM
    for _ in range(_LEARNING_ROUNDS):
        probabilities = expit(log_odds + logit(faulty_share))
        faulty_share = (prior_walks * judgement.ANY_FAULT + probabilities.sum()) / (prior_walks + len(log_odds))
    return probabilities
