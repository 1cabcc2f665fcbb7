"""Ordinary kriging with a nugget: eqs. (M3) and (M4) of docs/maps.md.

Each place is predicted from its nearest stations alone, so the cost grows only as the number of stations.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from surfimp.inversion.stations.validation import Validation, validation_of
from surfimp.physics.constants import ComplexArray, FloatArray

# Stations for a prediction, and for a term of the likelihood. They predict within 3 % of what all would.
_NEIGHBOURS, _FITTING_NEIGHBOURS = 32, 16
# The likelihood takes at most this many stations at the finest spacing, and this many at each coarser one.
_FINEST_TERMS, _COARSER_TERMS = 500, 120
_MOST_HELD_OUT = 5000
_PLACES_PER_CALL = 4000
# Weak priors on ln of: the nugget's and the smooth part's variance over the rough part's, and the two lengths over the
# survey's extent. They matter only among a few tens of stations.
_PRIOR_MEANS = np.log([0.3, 1.0, 0.1, 0.25])
_PRIOR_SDS = np.array([3.0, 3.0, 1.5, 1.0])
# The nugget is at least this share of the stated error, so that the map never claims to be exact.
_LEAST_NUGGET = 0.2


@dataclass(frozen=True)
class Variogram:
    """The five numbers of the covariance in eq. (M3) of docs/maps.md."""

    nugget: float
    """v₀, the variance of a sounding about the ground at its place."""
    rough: float
    """v₁, the variance of the exponential part."""
    smooth: float
    """v₂, the variance of the Matérn 5/2 part."""
    rough_m: float
    """L₁, the length of the exponential part."""
    smooth_m: float
    """L₂, the length of the Matérn part."""

    @property
    def sill(self) -> float:
        """C(0), the whole variance of one sounding."""
        return self.nugget + self.rough + self.smooth

    def covariance(self, distance_m: FloatArray) -> FloatArray:
        """C(r) of the ground alone, without the nugget, for distances of any shape."""
        scaled = distance_m * (math.sqrt(5) / self.smooth_m)
        rough_part = self.rough * np.exp(distance_m / -self.rough_m)
        smooth_part = self.smooth * np.exp(-scaled) * (1 + scaled * (1 + scaled / 3))
        return rough_part + smooth_part


@dataclass(frozen=True)
class Kriging:
    """One quantity at a set of stations, with its variogram. `at` interpolates it by eq. (M4) of docs/maps.md."""

    places_m: FloatArray
    """[station, 2], on a local plane."""
    values: FloatArray
    """[station]."""
    excess_variance: FloatArray
    """[station]: by how much each station's stated variance exceeds that of the median error. It adds to the nugget."""
    variogram: Variogram
    validation: Validation

    @classmethod
    def fitted(cls, places_m: FloatArray, values: FloatArray, errors: FloatArray) -> "Kriging":
        """Fit eq. (M3) of docs/maps.md by its likelihood, and check it by leaving each station out.

        `places_m` is [station, 2], and `values` and their stated `errors` are [station]. It needs three stations.
        """
        # The likelihood needs a random order. Sorting first makes it the same whatever order the stations came in.
        order = np.random.default_rng(0).permutation(np.lexsort((values, *places_m.T)))
        places_m = places_m[order]
        values = values[order]
        median_error = float(np.median(errors))
        excess_variance = np.maximum(errors[order] ** 2 - median_error**2, 0)
        # Few stations cannot show that their errors are smaller than stated.
        least_error = median_error * max(_LEAST_NUGGET, min(1, _FITTING_NEIGHBOURS / len(values)))
        variogram = _likeliest_variogram(places_m, values, excess_variance, least_error**2)
        unchecked = cls(places_m, values, excess_variance, variogram, Validation(0, math.nan, math.nan, 1.0))
        return replace(unchecked, validation=unchecked._cross_validation())

    def at(self, places_m: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The kriged value at `places_m` [place, 2], and a new station's standard deviation about it: each [place]."""
        tree = KDTree(self.places_m)
        means, variances = [], []
        for batch_m in np.array_split(places_m, 1 + len(places_m) // _PLACES_PER_CALL):
            _, neighbours = tree.query(batch_m, min(_NEIGHBOURS, len(self.values)))
            mean, variance = self._predict(batch_m, neighbours)
            means.append(mean)
            variances.append(variance)
        return np.concatenate(means), np.sqrt(np.concatenate(variances)) * self.validation.widening

    def _cross_validation(self) -> Validation:
        """Predict each station from its neighbours, without itself."""
        held_out = np.arange(min(len(self.values), _MOST_HELD_OUT))
        _, nearest = KDTree(self.places_m).query(self.places_m[held_out], min(_NEIGHBOURS + 1, len(self.values)))
        # Among stations at one place, the station itself need not come first. So it is sorted to the end, and dropped.
        itself_last = np.argsort(nearest == held_out[:, None], axis=1, kind="stable")
        neighbours = np.take_along_axis(nearest, itself_last, axis=1)[:, :-1]
        mean, variance = self._predict(self.places_m[held_out], neighbours)
        misses = self.values[held_out] - mean
        rms = float(np.sqrt(np.mean(misses**2)))
        return validation_of(len(held_out), rms, misses / np.sqrt(variance + self.excess_variance[held_out]))

    def _predict(self, places_m: FloatArray, neighbours: np.ndarray) -> tuple[FloatArray, FloatArray]:
        """The mean and variance [place] of eq. (M4), from the stations with the indices [place, neighbour]."""
        # Places that lie close together often have the same set of neighbours, and then share one matrix.
        sets, set_of_place = np.unique(np.sort(neighbours, axis=1), axis=0, return_inverse=True)
        set_of_place = set_of_place.ravel()
        stations_m = _as_complex(self.places_m[sets])
        inverses = np.linalg.inv(
            _covariance_matrices(self.variogram, _separations_m(stations_m), self.excess_variance[sets])
        )
        to_place = self.variogram.covariance(np.abs(stations_m[set_of_place] - _as_complex(places_m)[:, None]))
        simple_weights = np.matmul(inverses[set_of_place], to_place[..., None])[..., 0]
        mean_weights = inverses.sum(axis=2)[set_of_place]
        return _ordinary_kriging(
            self.variogram, simple_weights, mean_weights, to_place, self.values[sets][set_of_place]
        )


def _as_complex(places_m: FloatArray) -> np.ndarray:
    """Places [..., 2] as x + iy, so that a distance is the modulus of a difference."""
    return places_m @ [1, 1j]


def _separations_m(stations_m: ComplexArray) -> FloatArray:
    """The distances [set, station, station] within each set of stations [set, station]."""
    return np.abs(stations_m[:, :, None] - stations_m[:, None])


def _covariance_matrices(variogram: Variogram, separations_m: FloatArray, excess_variance: FloatArray) -> FloatArray:
    """C(rᵢⱼ) of eq. (M4) as [set, station, station], with `excess_variance` [set, station] added to the nugget."""
    matrices = variogram.covariance(separations_m)
    diagonal = np.arange(separations_m.shape[-1])
    matrices[:, diagonal, diagonal] += variogram.nugget + excess_variance
    return matrices


def _ordinary_kriging(
    variogram: Variogram, simple_weights: FloatArray, mean_weights: FloatArray, to_place: FloatArray, values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mean and variance [place] of eq. (M4) of docs/maps.md. Every array that it takes is [place, neighbour].

    With C the neighbours' covariance matrix and c their covariance `to_place`, `simple_weights` is C⁻¹c and
    `mean_weights` is C⁻¹1. What the simple weights leave of 1 goes to the neighbours' local mean.
    """
    leftover = 1 - simple_weights.sum(axis=1)
    mean_precision = mean_weights.sum(axis=1)
    mean = (simple_weights * values).sum(axis=1) + leftover * (mean_weights * values).sum(axis=1) / mean_precision
    variance = variogram.sill - (simple_weights * to_place).sum(axis=1) + leftover**2 / mean_precision
    return mean, np.maximum(variance, variogram.nugget)


def _vecchia_terms(places_m: FloatArray, first_count: int) -> tuple[np.ndarray, np.ndarray]:
    """The stations [term] that the likelihood predicts, and the earlier stations [term, neighbour] that predict each.

    Stations of the later half are predicted from the earlier half. That half is then split in the same way, down to
    the first `first_count` stations. The order is random, so each split tests the variogram at a coarser spacing.
    """
    targets = [np.empty(0, dtype=int)]
    neighbours = [np.empty((0, _FITTING_NEIGHBOURS), dtype=int)]
    count = len(places_m)
    most_terms = _FINEST_TERMS
    while count > first_count:
        earlier_count = max(count // 2, first_count)
        later = np.arange(earlier_count, count)[:most_terms]
        _, nearest_earlier = KDTree(places_m[:earlier_count]).query(places_m[later], _FITTING_NEIGHBOURS)
        targets.append(later)
        neighbours.append(nearest_earlier)
        count = earlier_count
        most_terms = _COARSER_TERMS
    return np.concatenate(targets), np.vstack(neighbours)


def _likeliest_variogram(
    places_m: FloatArray, values: FloatArray, excess_variance: FloatArray, least_nugget: float
) -> Variogram:
    """The eq. (M3) that maximises Vecchia's likelihood times weak priors. The stations must be in a random order."""
    first_count = min(len(values), 2 * _FITTING_NEIGHBOURS)
    targets, neighbours = _vecchia_terms(places_m, first_count)
    stations_m = _as_complex(places_m)
    among_neighbours_m = _separations_m(stations_m[neighbours])
    to_target_m = np.abs(stations_m[neighbours] - stations_m[targets, None])
    among_first_m = _separations_m(stations_m[None, :first_count])
    extent_m = max(float(np.ptp(places_m, axis=0).max()), 1.0)
    data_variance = max(float(values.var()), least_nugget)

    def variogram_at(log_ratios: FloatArray) -> Variogram:
        """From ln of the sill over the data's variance, and then of the four ratios that `_PRIOR_MEANS` describes."""
        nugget_ratio, smooth_ratio, rough_length, smooth_length = np.exp(log_ratios[1:])
        rough = data_variance * math.exp(log_ratios[0]) / (1 + nugget_ratio + smooth_ratio)
        nugget = least_nugget + rough * nugget_ratio
        return Variogram(nugget, rough, rough * smooth_ratio, rough_length * extent_m, smooth_length * extent_m)

    def cost(log_ratios: FloatArray) -> float:
        """−ln of the likelihood times the priors, to a constant."""
        variogram = variogram_at(log_ratios)
        to_target = variogram.covariance(to_target_m)
        matrices = _covariance_matrices(variogram, among_neighbours_m, excess_variance[neighbours])
        weights = np.linalg.solve(matrices, np.stack([to_target, np.ones_like(to_target)], axis=-1))
        mean, variance = _ordinary_kriging(variogram, weights[..., 0], weights[..., 1], to_target, values[neighbours])
        variance = variance + excess_variance[targets]
        deviance = np.sum(np.log(variance) + (values[targets] - mean) ** 2 / variance)

        # The first stations count exactly, with their mean integrated out.
        root = np.linalg.cholesky(
            _covariance_matrices(variogram, among_first_m, excess_variance[None, :first_count])[0]
        )
        whitened, ones = np.linalg.solve(root, np.c_[values[:first_count], np.ones(first_count)]).T
        deviance += 2 * np.log(np.diag(root)).sum() + whitened @ whitened - (whitened @ ones) ** 2 / (ones @ ones)
        deviance += np.log(ones @ ones)

        prior_squares = (((log_ratios[1:] - _PRIOR_MEANS) / _PRIOR_SDS) ** 2).sum()
        return float(deviance + prior_squares + log_ratios[0] ** 2 / 4) / 2

    bounds = [(-8, 4), (-10, 8), (-8, 10), (-8, 1), (-7, 1)]
    options = {"maxiter": 30, "ftol": 1e-5, "eps": 1e-5}
    return variogram_at(minimize(cost, np.r_[0, _PRIOR_MEANS], method="L-BFGS-B", bounds=bounds, options=options).x)
