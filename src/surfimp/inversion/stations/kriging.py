"""Ordinary kriging with a nugget, from each place's nearest stations, so that the cost grows only as their number."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from surfimp.inversion.stations.validation import Validation, validation_of
from surfimp.physics.constants import FloatArray

# Stations for a prediction, and for a term of the likelihood. They predict within 3 % of what all would.
_NEIGHBOURS, _FITTING_NEIGHBOURS = 32, 16
# The likelihood takes at most this many stations at the finest spacing, and this many at each coarser one.
_FINEST_TERMS, _COARSER_TERMS = 500, 120
_MOST_HELD_OUT, _CHUNK = 5000, 4000
# Weak priors on ln of: the nugget's and the smooth part's variance over the rough part's, and the two lengths over the
# survey's extent. They matter only among a few tens of stations.
_CENTRE, _SPREAD = np.log([0.3, 1.0, 0.1, 0.25]), np.array([3.0, 3.0, 1.5, 1.0])
# The nugget is at least this share of the stated error, so that the map never claims to be exact.
_LEAST_NUGGET = 0.2


@dataclass(frozen=True)
class Variogram:
    """A nugget, a rough part (exponential) and a smooth one (Matérn 5/2), as variances."""

    nugget: float
    rough: float
    smooth: float
    rough_m: float
    smooth_m: float

    @property
    def sill(self) -> float:
        return self.nugget + self.rough + self.smooth

    def covariance(self, distance_m: FloatArray) -> FloatArray:
        """Of the ground, without the nugget."""
        scaled = distance_m * (math.sqrt(5) / self.smooth_m)
        return self.rough * np.exp(distance_m / -self.rough_m) + self.smooth * np.exp(-scaled) * (
            1 + scaled * (1 + scaled / 3)
        )


@dataclass(frozen=True)
class Kriging:
    places_m: FloatArray
    values: FloatArray
    extra: FloatArray
    """The variance by which each station's stated error exceeds the usual one."""
    variogram: Variogram
    validation: Validation

    @classmethod
    def fitted(cls, places_m: FloatArray, values: FloatArray, errors: FloatArray) -> "Kriging":
        """The variogram of greatest likelihood, checked by leaving each station out. It needs three stations."""
        order = np.random.default_rng(0).permutation(np.lexsort((values, *places_m.T)))
        places_m, values, usual = places_m[order], values[order], float(np.median(errors))
        extra = np.maximum(errors[order] ** 2 - usual**2, 0)
        # Few stations cannot show that their errors are smaller than stated.
        least = usual * max(_LEAST_NUGGET, min(1, _FITTING_NEIGHBOURS / len(values)))
        variogram = _likeliest(places_m, values, extra, least**2)
        own = cls(places_m, values, extra, variogram, Validation(0, math.nan, math.nan, 1.0))
        held = np.arange(min(len(values), _MOST_HELD_OUT))
        near = KDTree(places_m).query(places_m[held], min(_NEIGHBOURS + 1, len(values)))[1]
        # Among stations at one place, any may come first.
        near = np.take_along_axis(near, np.argsort(near == held[:, None], axis=1, kind="stable"), axis=1)[:, :-1]
        mean, variance = own._predict(places_m[held], near)
        misses = values[held] - mean
        rms = float(np.sqrt(np.mean(misses**2)))
        return replace(own, validation=validation_of(len(held), rms, misses / np.sqrt(variance + extra[held])))

    def at(self, places_m: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The value, and the standard deviation of a new station's about it."""
        tree, parts = KDTree(self.places_m), []
        for some in np.array_split(places_m, 1 + len(places_m) // _CHUNK):
            parts.append(self._predict(some, tree.query(some, min(_NEIGHBOURS, len(self.values)))[1]))
        mean, variance = map(np.concatenate, zip(*parts, strict=True))
        return mean, np.sqrt(variance) * self.validation.widening

    def _predict(self, places_m: FloatArray, near: np.ndarray) -> tuple[FloatArray, FloatArray]:
        # Places that lie close together often have the same neighbours, and then share one matrix.
        sets, back = np.unique(np.sort(near, axis=1), axis=0, return_inverse=True)
        known, back = self.places_m[sets] @ [1, 1j], back.ravel()
        inverse = np.linalg.inv(_matrix(self.variogram, np.abs(known[:, :, None] - known[:, None]), self.extra[sets]))
        across = self.variogram.covariance(np.abs(known[back] - (places_m @ [1, 1j])[:, None]))
        weights = np.matmul(inverse[back], across[..., None])[..., 0]
        return _ordinary(self.variogram, weights, inverse.sum(axis=2)[back], across, self.values[sets][back])


def _matrix(variogram: Variogram, between_m: FloatArray, extra: FloatArray) -> FloatArray:
    matrix, diagonal = variogram.covariance(between_m), np.arange(between_m.shape[-1])
    matrix[:, diagonal, diagonal] += variogram.nugget + extra
    return matrix


def _ordinary(
    variogram: Variogram, weights: FloatArray, of_mean: FloatArray, across: FloatArray, values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """From simple kriging's weights, and those of the local mean, which takes up what they leave."""
    left, total = 1 - weights.sum(axis=1), of_mean.sum(axis=1)
    mean = (weights * values).sum(axis=1) + left * (of_mean * values).sum(axis=1) / total
    return mean, np.maximum(variogram.sill - (weights * across).sum(axis=1) + left**2 / total, variogram.nugget)


def _likeliest(places_m: FloatArray, values: FloatArray, extra: FloatArray, least_nugget: float) -> Variogram:
    """By Vecchia's likelihood: the stations come in a random order, and each is predicted from earlier ones."""
    count, places = len(values), places_m @ [1, 1j]
    terms: list[tuple[np.ndarray, np.ndarray]] = []
    extent_m = max(float(np.ptp(places_m, axis=0).max()), 1.0)
    first = min(count, 2 * _FITTING_NEIGHBOURS)
    while count > first:
        earlier = max(count // 2, first)
        own = np.arange(earlier, count)[: _COARSER_TERMS if terms else _FINEST_TERMS]
        terms.append((own, KDTree(places_m[:earlier]).query(places_m[own], _FITTING_NEIGHBOURS)[1]))
        count = earlier
    own = np.concatenate([np.empty(0, dtype=int), *(own for own, _ in terms)])
    near = np.vstack([np.empty((0, _FITTING_NEIGHBOURS), dtype=int), *(near for _, near in terms)])
    between_m, across_m = (
        np.abs(places[near][:, :, None] - places[near][:, None]),
        np.abs(places[near] - places[own, None]),
    )
    among_m, scale = np.abs(places[:first, None] - places[:first])[None], max(float(values.var()), least_nugget)

    def variogram_at(logs: FloatArray) -> Variogram:
        nugget, smooth, rough_m, smooth_m = np.exp(logs[1:])
        rough = scale * math.exp(logs[0]) / (1 + nugget + smooth)
        return Variogram(least_nugget + rough * nugget, rough, rough * smooth, rough_m * extent_m, smooth_m * extent_m)

    def cost(logs: FloatArray) -> float:
        variogram = variogram_at(logs)
        across = variogram.covariance(across_m)
        solved = np.linalg.solve(
            _matrix(variogram, between_m, extra[near]), np.stack([across, across * 0 + 1], axis=-1)
        )
        mean, variance = _ordinary(variogram, solved[..., 0], solved[..., 1], across, values[near])
        total = np.sum(np.log(variance + extra[own]) + (values[own] - mean) ** 2 / (variance + extra[own]))
        # The first stations count exactly, with their mean integrated out.
        factor = np.linalg.cholesky(_matrix(variogram, among_m, extra[None, :first])[0])
        white, ones = np.linalg.solve(factor, np.c_[values[:first], np.ones(first)]).T
        total += 2 * np.log(np.diag(factor)).sum() + white @ white - (white @ ones) ** 2 / (ones @ ones)
        return float(total + np.log(ones @ ones) + (((logs[1:] - _CENTRE) / _SPREAD) ** 2).sum() + logs[0] ** 2 / 4) / 2

    bounds = [(-8, 4), (-10, 8), (-8, 10), (-8, 1), (-7, 1)]
    options = {"maxiter": 30, "ftol": 1e-5, "eps": 1e-5}
    return variogram_at(minimize(cost, np.r_[0, _CENTRE], method="L-BFGS-B", bounds=bounds, options=options).x)
