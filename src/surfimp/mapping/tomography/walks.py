"""One path's readings against the map: their levels, their noise and their receiver's faults."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from surfimp.earth import judgement
from surfimp.inversion.likelihood.problem import LEAST_LEVEL_SD_DB, TAIL
from surfimp.mapping.tomography.rays import PlacedProfile, Ray
from surfimp.physics.constants import FloatArray

# The first round is unweighted, since a step would otherwise be taken for outliers.
_REWEIGHTINGS = 4
_LEARNING_ROUNDS = 30


@dataclass
class Transect:
    """One profile's rays, which share a level and a noise scale."""

    placed: PlacedProfile
    rays: list[Ray]
    scale_db: float = 1.0
    included: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=bool))
    residual_db: FloatArray = field(default_factory=lambda: np.empty(0))

    @cached_property
    def _ends(self) -> tuple[float, float]:
        order = np.concatenate([ray.walked for ray in self.rays])
        return float(order.min()), max(float(np.ptp(order)), 1e-9)

    def progress(self, ray: Ray) -> FloatArray:
        """Of each reading, from 0 at the walk's start to 1 at its end."""
        return (ray.walked - self._ends[0]) / self._ends[1]

    def swing_db(self, ray: Ray, model_db: FloatArray) -> FloatArray:
        """The modelled field about that of a typical reading, which goes into the level."""
        field_db = model_db - 20 * np.log10(ray.distance_m)
        return field_db - self._typical_db

    @cached_property
    def _typical_db(self) -> float:
        """Where the level is free any value serves, and where it is stated this is the readings' mean."""
        fields_db = np.concatenate([ray.observed_db - 20 * np.log10(ray.distance_m) for ray in self.rays])
        return float(fields_db.mean()) - (self.placed.profile.level_db or 0.0)


class Weighted(NamedTuple):
    cost: float
    rows: FloatArray
    """[residual | Jacobian], weighted and free of the levels and the faults."""
    sizes: FloatArray
    """The faults' best sizes, then their Jacobian."""
    covariance: FloatArray
    """Of those sizes, for a given map."""


class Walk:
    """The transects of one path, which share its faults.

    A path's own fit cannot tell a smooth fault from smoothly changing ice, so it hands on only what the faults may
    look like. The map decides how large they are.
    """

    def __init__(self, transects: Sequence[Transect]) -> None:
        self.transects, self.fault_probability = transects, 1.0
        rays = [ray for transect in transects for ray in transect.rays]
        self._variance = np.concatenate([ray.variance for ray in rays])
        self._modes_db = np.hstack([ray.fault_modes_db for ray in rays]).T
        self._owner = np.repeat(
            np.arange(len(transects)), [sum(len(ray.variance) for ray in t.rays) for t in transects]
        )
        levels = [
            (0.0, 1e-9)
            if profile.level_db is None
            else (profile.level_db, max(profile.level_sd_db, LEAST_LEVEL_SD_DB) ** -2)
            for profile in (transect.placed.profile for transect in transects)
        ]
        self._mean, self._precision = np.array([*levels, *[(0.0, 1.0)] * self._modes_db.shape[1]]).T

    def weighted(self, residuals: FloatArray, jacobian: FloatArray) -> Weighted:
        """Under the Student-t likelihood. It leaves each transect its residuals."""
        chosen, count = np.concatenate([transect.included for transect in self.transects]), len(self.transects)
        owner, variance, rows = self._owner[chosen], self._variance[chosen], np.c_[residuals, jacobian][chosen]
        design = np.c_[owner[:, None] == np.arange(count), np.sqrt(self.fault_probability) * self._modes_db[chosen]]
        spread = TAIL * np.array([transect.scale_db for transect in self.transects])[owner] ** 2 * variance
        residual = np.zeros(len(owner))
        for _ in range(_REWEIGHTINGS):
            weight = (TAIL + 1) / (spread + residual**2)
            covariance = np.linalg.inv((design.T * weight) @ design + np.diag(self._precision))
            best = covariance @ ((design.T * weight) @ rows[:, 0] + self._precision * self._mean)
            residual = rows[:, 0] - design @ best
        for index, transect in enumerate(self.transects):
            transect.residual_db = (residual / np.sqrt(variance))[owner == index]
        cost = (TAIL + 1) / 2 * np.log1p(residual**2 / spread).sum() + self._precision @ (best - self._mean) ** 2 / 2
        sizes = np.c_[best, covariance @ ((design.T * weight) @ rows[:, 1:])]
        rows = (rows - design @ sizes) * np.sqrt(weight)[:, None]
        sizes[:, 0] -= self._mean
        rows = np.vstack([rows, sizes * np.sqrt(self._precision)[:, None]])
        return Weighted(float(cost), rows, sizes[count:], covariance[count:, count:])


def log_odds_of_faults(own: Weighted, map_covariance: FloatArray, worth: float) -> float:
    """ln of a walk's Bayes factor for faults: the Savage–Dickey ratio, with the map integrated out."""
    sizes, jacobian = own.sizes[:, 0], own.sizes[:, 1:]
    covariance = own.covariance + worth * jacobian @ map_covariance @ jacobian.T
    return float(worth * sizes @ np.linalg.solve(covariance, sizes) + np.linalg.slogdet(covariance)[1]) / 2


def fault_probabilities(log_odds: FloatArray) -> FloatArray:
    """Of each walk. How often this survey's gear is at fault is learnt from them all."""
    share, weight = judgement.ANY_FAULT, judgement.WALKS_TO_LEARN_FROM
    for _ in range(_LEARNING_ROUNDS):
        probabilities = expit(log_odds + logit(share))
        share = (weight * judgement.ANY_FAULT + probabilities.sum()) / (weight + len(log_odds))
    return probabilities
