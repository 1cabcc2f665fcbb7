"""All of a survey's data as one least-squares system in the map's coefficients."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, islice

import numpy as np

from surfimp.earth.differences import derivatives_of, stencil
from surfimp.earth.ground import Ground
from surfimp.earth.paths import FitSettings
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.likelihood.binning import MAD_TO_SD, point_scatter
from surfimp.inversion.likelihood.problem import TAIL
from surfimp.mapping.tomography.features import Feature, feature_jacobian, with_features
from surfimp.mapping.tomography.habits import habit_patterns, habits_of
from surfimp.mapping.tomography.points import PlacedPoint, Points
from surfimp.mapping.tomography.prior import Prior
from surfimp.mapping.tomography.prior_mean import PriorMean
from surfimp.mapping.tomography.rays import PlacedProfile, rays_of
from surfimp.mapping.tomography.walks import Transect, Walk, fault_probabilities, log_odds_of_faults
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray
from surfimp.physics.layers import parabolic_impedance

# Operators past this many bytes are built again each time, and not kept.
_KEPT_BYTES = 600e6
# Rays in one call for δ, and paths in one matrix product: enough to be quick, and few enough to save memory.
_RAYS_A_BLOCK, _WALKS_A_BLOCK, _POINTS_A_BLOCK = 100, 16, 100
# A mesh is made for this much more than the map's greatest |δ|, so that it need not be made again at every step.
_MESH_MARGIN = 1.25
# A transect's noise is pulled towards the survey's by this many readings' worth, and is never below the models' error.
_POOLING, _LEAST_NOISE_DB = 30, 0.05
# Outliers are clipped at this many standard deviations before the correlation is taken, and that stays short of 1.
_CLIPPED, _MOST_CORRELATION = 2.5, 0.97

Probes = Callable[[FloatArray], FloatArray]
"""From places to trial changes of the main thickness there, in metres: [place, probe]."""


class System:
    """Holds the noise scales and the choice of readings, which change between Gauss–Newton steps."""

    def __init__(
        self,
        ground: Ground,
        prior: Prior,
        profiles: Sequence[PlacedProfile],
        points: Sequence[PlacedPoint],
        settings: FitSettings,
        prior_mean: PriorMean | None = None,
    ) -> None:
        self.ground, self.basis, self.spans, self.settings = ground, prior.basis, prior.spans, settings
        self.points, self.prior_mean = Points(ground, points), prior_mean
        self.features: tuple[Feature, ...] = ()
        self.fineness = 1.0
        self.transects = [
            Transect(placed, rays_of(placed, settings.earth_radius_m, self.basis.extent_m)) for placed in profiles
        ]
        self.walks = [Walk(list(own)) for _, own in groupby(self.transects, lambda transect: transect.placed.path)]
        self.rays = [ray for transect in self.transects for ray in transect.rays]
        self.habits = habits_of([placed.profile.gear for placed in profiles])
        self.correlation = 0.0
        """Of each residual with the one before."""

    def smooth_scores(self, places_m: FloatArray, coefficients: FloatArray) -> FloatArray:
        scores = np.stack([self.basis.combine(places_m, coefficients[span]) for span in self.spans], axis=-1)
        return scores + self.prior_mean.at(places_m) if self.prior_mean else scores

    def scores(self, places_m: FloatArray, coefficients: FloatArray) -> FloatArray:
        scores, main_index = self.smooth_scores(places_m, coefficients), self.ground.main_index
        if self.features:
            own = coefficients[self.spans[-1].stop :]
            scores[:, main_index] = with_features(
                self.ground.free[main_index], self.features, places_m, scores[:, main_index], own
            )
        return scores

    def deltas(self, coefficients: FloatArray, with_jacobian: bool = False) -> Iterator[ComplexArray]:
        """For each ray, δₘ at its nodes as a first row; then, if wanted, its slope in each field's score."""
        size = len(self.spans)
        steps = stencil(size)[: size + 1 if with_jacobian else 1, None]
        for start in range(0, len(self.rays), _RAYS_A_BLOCK):
            rays = self.rays[start : start + _RAYS_A_BLOCK]
            counts = [len(ray.nodes_m) for ray in rays]
            scores = self.scores(np.vstack([ray.places_m for ray in rays]), coefficients) + steps
            frequency_hz = np.tile(np.repeat([ray.frequency_hz for ray in rays], counts), len(steps))
            delta = parabolic_impedance(pole_impedances(self.ground, scores.reshape(-1, size), frequency_hz[:, None]))
            delta = delta.reshape(len(steps), -1)
            delta[1:] = derivatives_of(delta)
            yield from np.split(delta, np.cumsum(counts)[:-1], axis=1)

    def select(self, coefficients: FloatArray, most_beats_rad: float, fineness: float = 0.0) -> float:
        """Fit the meshes to this map, and take in the readings with few enough beats. Returns their share.

        A `fineness` holds from then on.
        """
        self.fineness = fineness or self.fineness
        for ray, delta in zip(self.rays, list(self.deltas(coefficients)), strict=True):
            if np.abs(delta).max() > ray.largest_delta or fineness:
                ray.remesh(_MESH_MARGIN * np.abs(delta).max(), self.fineness)
        deltas = self.deltas(coefficients)
        for transect in self.transects:
            transect.included = np.concatenate(
                [ray.numerical_distance(next(deltas)[0]) <= most_beats_rad for ray in transect.rays]
            )
        return float(np.concatenate([[True], *(transect.included for transect in self.transects)]).mean())

    def _residuals(
        self, coefficients: FloatArray, with_jacobian: bool, probes: Probes | None = None
    ) -> Iterator[tuple[Transect, FloatArray, FloatArray]]:
        """Each transect's readings less the model, and the model's Jacobian [reading, coefficient or probe]."""
        deltas, kept_bytes, sizes = self.deltas(coefficients, with_jacobian), 0, coefficients[: len(self.habits)]
        for transect in self.transects:
            residuals, jacobian = [], []
            for ray in transect.rays:
                delta = next(deltas)
                kept_bytes += 16 * len(ray.nodes_m) * (len(ray.nodes_m) + len(ray.distance_m))
                predicted, by_node = ray.predict_db(delta[0], kept_bytes < _KEPT_BYTES, with_jacobian)
                patterns, stretch = habit_patterns(self.habits, transect, ray, predicted)
                residuals.append(ray.observed_db - predicted - patterns @ sizes)
                if by_node is not None:
                    by_score = (1 + stretch @ sizes) * DB_PER_NEPER * (by_node * delta[1:, None]).real
                    jacobian.append(self._chain(by_score, ray.places_m, coefficients, probes))
                    jacobian[-1][:, : len(sizes)] = patterns
            yield (
                transect,
                np.concatenate(residuals),
                np.vstack(jacobian) if jacobian else np.empty((sum(map(len, residuals)), 0)),
            )

    def _chain(
        self, by_score: FloatArray, places_m: FloatArray, coefficients: FloatArray, probes: Probes | None
    ) -> FloatArray:
        """From a Jacobian [field, row, place] in the local scores to one [row, coefficient or probe]."""
        functions, main_index, more = self.basis.at(places_m), self.ground.main_index, []
        main, by_score = self.ground.free[main_index], list(by_score)  # type: ignore[assignment]
        if probes:
            scores = self.scores(places_m, coefficients)[:, main_index]
            more.append(
                by_score[main_index]
                / (derivatives_of(main.from_score(scores + stencil(1)))[0] + 1e-9)
                @ probes(places_m)
            )
        if self.features:
            scores = self.smooth_scores(places_m, coefficients)[:, main_index]
            shown, by_own = feature_jacobian(main, self.features, places_m, scores, coefficients[self.spans[-1].stop :])
            more.insert(0, by_score[main_index] @ by_own.T)
            by_score[main_index] = by_score[main_index] * shown
        return np.hstack(
            [
                np.zeros((len(by_score[0]), len(self.habits))),
                *(own @ functions[:, : span.stop - span.start] for own, span in zip(by_score, self.spans, strict=True)),
                *more,
            ]
        )

    def predictions_db(self, coefficients: FloatArray) -> FloatArray:
        """The model less the readings, end to end, levels left in."""
        return -np.concatenate([np.empty(0), *(residuals for _, residuals, _ in self._residuals(coefficients, False))])

    def jacobian(self, coefficients: FloatArray) -> FloatArray:
        """The Jacobian of `predictions_db`."""
        return np.vstack([jacobian for _, _, jacobian in self._residuals(coefficients, True)])

    def weighted_rows(
        self, coefficients: FloatArray, with_jacobian: bool = True, probes: Probes | None = None
    ) -> Iterator[tuple[float, FloatArray, Walk | None]]:
        """The cost and the weighted [residual | Jacobian] of each path, and then of blocks of points."""
        for walk, residuals, jacobian in self._walks(coefficients, with_jacobian, probes):
            own = walk.weighted(residuals, jacobian)
            yield self._worth * own.cost, np.sqrt(self._worth) * own.rows, walk
        for start in range(0, len(self.points.places_m), _POINTS_A_BLOCK):
            span = slice(start, start + _POINTS_A_BLOCK)
            places_m = self.points.places_m[span]
            residuals, by_score = self.points.residuals(span, self.scores(places_m, coefficients))
            excess, rows = 1 + residuals**2 / (2 * TAIL), residuals[:, None]
            if with_jacobian:
                where = np.repeat(np.eye(len(places_m)), 2, axis=0)
                rows = np.c_[residuals, self._chain(by_score[..., None] * where, places_m, coefficients, probes)]
            yield float((TAIL + 0.5) * np.log(excess).sum()), rows / np.sqrt(excess)[:, None], None

    def evaluate(self, coefficients: FloatArray, with_jacobian: bool = True) -> tuple[float, FloatArray, FloatArray]:
        """The robust cost of the data; and, if wanted, its Gauss–Newton curvature and downhill gradient."""
        size = len(coefficients) if with_jacobian else 0
        cost, products, parts = 0.0, np.zeros((size + 1, size + 1)), self.weighted_rows(coefficients, with_jacobian)
        while some := list(islice(parts, _WALKS_A_BLOCK)):
            block = np.vstack([rows for _, rows, _ in some])
            cost, products = cost + sum(own for own, _, _ in some), products + block.T @ block
        return cost, products[1:, 1:], products[1:, 0]

    @property
    def _worth(self) -> float:
        """Correlated residuals count for fewer readings: their long-run variance is greater."""
        return (1 - self.correlation) / (1 + self.correlation)

    def _walks(
        self, coefficients: FloatArray, with_jacobian: bool, probes: Probes | None = None
    ) -> Iterator[tuple[Walk, FloatArray, FloatArray]]:
        parts = self._residuals(coefficients, with_jacobian, probes)
        for walk in self.walks:
            _, residuals, jacobian = zip(*islice(parts, len(walk.transects)), strict=True)
            yield walk, np.concatenate(residuals), np.vstack(jacobian)

    def weigh_faults(self, coefficients: FloatArray, covariance: FloatArray) -> None:
        weighted = (walk.weighted(*own) for walk, *own in self._walks(coefficients, True))
        log_odds = np.array([log_odds_of_faults(own, covariance, self._worth) for own in weighted])
        for walk, probability in zip(self.walks, fault_probabilities(log_odds), strict=True):
            walk.fault_probability = float(probability)

    def update_noise(self, with_correlation: bool) -> tuple[float, float]:
        """Take the noise from the last residuals. Returns their spread and their point-to-point scatter, in dB."""
        series = [transect.residual_db for transect in self.transects if len(transect.residual_db) > 4]
        if not series:
            return self.settings.typical_noise_db, self.settings.typical_noise_db
        pooled = max(MAD_TO_SD * float(np.median(np.abs(np.concatenate(series)))), _LEAST_NOISE_DB)
        for transect in self.transects:
            count = len(transect.residual_db)
            own = MAD_TO_SD * np.median(np.abs(transect.residual_db)) if count else 0.0
            transect.scale_db = float(np.sqrt((count * own**2 + _POOLING * pooled**2) / (count + _POOLING)))
        if with_correlation:
            clipped = [
                np.clip(own / (MAD_TO_SD * np.median(np.abs(own)) + 0.01), -_CLIPPED, _CLIPPED) for own in series
            ]
            alike = sum(own[1:] @ own[:-1] for own in clipped) / (sum(own @ own for own in clipped) + 1e-9)
            self.correlation = float(np.clip(alike, 0, _MOST_CORRELATION))
        return pooled, float(np.median([point_scatter(own) for own in series]))
