"""All of a survey's data as one least-squares system in the map's coefficients."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.paths import FitSettings
from surfimp.earth.scores import derivatives_of, stencil
from surfimp.inversion.forward.layers import has_end_gains
from surfimp.inversion.likelihood.binning import MAD_TO_SD, point_scatter
from surfimp.inversion.likelihood.problem import STUDENT_FREEDOM
from surfimp.mapping.tomography.features import Feature, feature_jacobian, metres_per_score, with_features
from surfimp.mapping.tomography.habits import habit_patterns, habits_of
from surfimp.mapping.tomography.points import PlacedPoint, Points
from surfimp.mapping.tomography.prior import Prior
from surfimp.mapping.tomography.rays import PlacedProfile, Ray, rays_of
from surfimp.mapping.tomography.scene import PriorMean
from surfimp.mapping.tomography.walks import Transect, Walk, fault_probabilities, log_odds_of_faults
from surfimp.physics.constants import DB_PER_NEPER, FloatArray
from surfimp.physics.response import ground_response

# Operators past this many bytes are built again each time, and not kept.
_KEPT_BYTES = 1.5e9
# A thread takes a block of paths or points at a time: enough to be quick, and few enough to save memory. The blocks
# are the same for any number of threads, and so are the sums over them.
_MOST_WALKS_A_BLOCK, _POINTS_A_BLOCK = 16, 100
_LEAST_BLOCKS = 4
# A mesh is made for this much more than the map's greatest |δ|, so that it need not be made again at every step.
_MESH_MARGIN = 1.25
# In the estimate of a transect's noise, the whole survey's noise counts as this many more readings.
_POOLED_READINGS = 30
# The survey's noise is never below the forward model's own error.
_LEAST_NOISE_DB = 0.05
# Residuals are clipped at this many standard deviations before their correlation is taken.
_CLIPPED_SDS = 2.5
_MOST_CORRELATION = 0.97

Probes = Callable[[FloatArray], FloatArray]
"""From places to trial changes of the main thickness there, in metres: [place, probe]. Each adds a Jacobian column."""
Item = TypeVar("Item")
Result = TypeVar("Result")


class Term(NamedTuple):
    """What one path, or one block of points, adds to eq. (M2)."""

    cost: float
    rows: FloatArray
    """[row, 1 + column], weighted: the residual, and then its Jacobian by the coefficients and by any probes."""
    walk: Walk | None
    """None for points."""


class DataTerms(NamedTuple):
    """The data's part of Φ in eq. (M2), with its Gauss–Newton derivatives. J and r are weighted."""

    cost: float
    curvature: FloatArray
    """JᵀJ, as [coefficient, coefficient]."""
    downhill: FloatArray
    """Jᵀr, as [coefficient]: minus the cost's gradient."""


class System:
    """The data's terms of eq. (M2) of docs/maps.md, and their Jacobian, for any coefficients [coefficient].

    It also holds what changes between Gauss–Newton steps: the features, the meshes, the choice of readings, the noise
    and each path's probability of a fault.
    """

    def __init__(
        self,
        ground: Ground,
        prior: Prior,
        profiles: Sequence[PlacedProfile],
        points: Sequence[PlacedPoint],
        settings: FitSettings,
        prior_mean: PriorMean | None = None,
        threads: int = 1,
    ) -> None:
        self._threads = threads
        self.ground, self.settings, self.prior_mean = ground, settings, prior_mean
        self.basis, self.spans = prior.basis, prior.spans
        self.points = Points(ground, points)
        self.features: tuple[Feature, ...] = ()
        self.fineness = 1.0
        """The meshes have this many times the usual number of panels."""
        self.transects = [
            Transect(placed, rays_of(placed, settings.earth_radius_m, self.basis.extent_m)) for placed in profiles
        ]
        by_path = groupby(self.transects, lambda transect: transect.placed.path)
        self.walks = [Walk(list(transects)) for _, transects in by_path]
        self.rays = _rays_of(self.walks)
        size = min(max(math.ceil(len(self.walks) / _LEAST_BLOCKS), 1), _MOST_WALKS_A_BLOCK)
        self._blocks = [self.walks[start : start + size] for start in range(0, len(self.walks), size)]
        self.habits = habits_of(profiles)
        self.correlation = 0.0
        """The correlation of each residual with the one before it."""

    def smooth_scores(self, places_m: FloatArray, coefficients: FloatArray) -> FloatArray:
        """The scores [place, field] of eq. (M1) and of any grids, without the features."""
        scores = self.basis.combine(places_m, [coefficients[span] for span in self.spans])
        return scores + self.prior_mean.at(places_m) if self.prior_mean else scores

    def scores(self, places_m: FloatArray, coefficients: FloatArray) -> FloatArray:
        """The scores [place, field], features included."""
        scores = self.smooth_scores(places_m, coefficients)
        if self.features:
            index = self.ground.main_index
            of_features = coefficients[self.spans[-1].stop :]
            main = self.ground.free[index]
            scores[:, index] = with_features(main, self.features, places_m, scores[:, index], of_features)
        return scores

    def side_by_side(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """`work` on each item, shared among the threads. The results come in the items' order."""
        if self._threads == 1:
            yield from map(work, items)
            return
        # A new thread would not have the caller's `np.errstate`.
        with ThreadPoolExecutor(self._threads, initializer=partial(np.seterr, **np.geterr())) as pool:
            yield from pool.map(work, items)

    def _at_nodes(
        self, rays: list[Ray], coefficients: FloatArray, with_jacobian: bool = False, with_gains: bool = False
    ) -> Iterator[tuple[Any, ...]]:
        """For each ray in turn, δₘ; and `with_gains`, G of eq. (W13) in dB for the mast and for the receiver.

        Each is [row, node]: its value, and then if wanted its derivative by each field's score.
        """
        field_count = len(self.spans)
        steps = stencil(field_count) if with_jacobian else np.zeros((1, field_count))
        scores = self.scores(np.vstack([ray.places_m for ray in rays]), coefficients) + steps[:, None]
        gear = np.array([(ray.frequency_hz, *ray.antennas) for ray in rays])
        frequency_hz, *antennas = np.repeat(gear, [len(ray.nodes_m) for ray in rays], axis=0).T
        layers = self.ground.layers(scores, frequency_hz)
        response = ground_response(frequency_hz, layers, *antennas, without_pole=1)
        parts = [response.parabolic.copy()]
        if with_gains:
            parts += [20 * np.log10(np.abs(gain)) for gain in (response.tx_gain, response.rx_gain)]
        for part in parts:
            part[1:] = derivatives_of(part)
        return zip(*(_by_ray(part, rays) for part in parts), strict=True)

    def select(self, coefficients: FloatArray, most_beats_rad: float, fineness: float = 0.0) -> float:
        """Fit the meshes to this map, and use only the readings within `most_beats_rad` of beat from their mast.

        Returns the share of the readings that are used. A `fineness` other than 0 holds from then on.
        """
        self.fineness = fineness or self.fineness
        for walks in self._blocks:
            rays = _rays_of(walks)
            for ray, (deltas,) in zip(rays, self._at_nodes(rays, coefficients), strict=True):
                largest_delta = np.abs(deltas).max()
                if largest_delta > ray.largest_delta or fineness:
                    ray.remesh(_MESH_MARGIN * largest_delta, self.fineness)
            by_ray = self._at_nodes(rays, coefficients)
            for transect in chain.from_iterable(walk.transects for walk in walks):
                beats_rad = [ray.numerical_distance(next(by_ray)[0][0]) for ray in transect.rays]
                transect.included = np.concatenate(beats_rad) <= most_beats_rad
        operator_bytes = 0
        for ray in self.rays:
            operator_bytes += 16 * len(ray.nodes_m) * (len(ray.nodes_m) + len(ray.distance_m))
            ray.keeps_operator = operator_bytes < _KEPT_BYTES
        # The first entry gives a survey of points alone a share of 1.
        return float(np.concatenate([[True], *(transect.included for transect in self.transects)]).mean())

    def _walk_rows(
        self, walks: list[Walk], coefficients: FloatArray, with_jacobian: bool, probes: Probes | None = None
    ) -> Iterator[FloatArray]:
        """For each walk in turn, its unweighted rows [reading, 1 + column].

        They hold its readings less the model in dB; and `with_jacobian`, the model's Jacobian by the coefficients and
        then by the probes.
        """
        rays = _rays_of(walks)
        at_nodes = self._at_nodes(rays, coefficients, with_jacobian, has_end_gains(self.ground))
        if with_jacobian:
            links = iter(_by_ray(self._links(np.vstack([ray.places_m for ray in rays]), coefficients), rays))
        habit_sizes = coefficients[: len(self.habits)]
        for walk in walks:
            rows_by_ray = []
            for transect, ray in zip(walk.transects_by_ray, walk.rays, strict=True):
                deltas, *ends_db = next(at_nodes)
                model_db, by_delta = ray.predict_db(deltas[0], with_jacobian)
                gains_db, gains_by_score = ray.mapped_gains_db(*ends_db) if ends_db else (0.0, 0.0)
                model_db = model_db + gains_db
                patterns_db, scale_errors = habit_patterns(self.habits, transect, ray, model_db, walk.drifts[ray])
                columns: list[FloatArray] = [(ray.observed_db - model_db - patterns_db @ habit_sizes)[:, None]]
                if by_delta is not None:
                    by_score = DB_PER_NEPER * (by_delta * deltas[1:, None]).real + gains_by_score
                    by_score *= 1 + scale_errors @ habit_sizes
                    columns += [patterns_db, *self._by_coefficient(by_score, ray.places_m, next(links), probes)]
                rows_by_ray.append(np.hstack(columns))
            yield np.vstack(rows_by_ray)

    def _links(self, places_m: FloatArray, coefficients: FloatArray) -> FloatArray:
        """The derivatives [row, place] of the main score, features included.

        The first row is by the smooth score, the second by the thickness in metres, and the rest by the features'
        coefficients.
        """
        main_index = self.ground.main_index
        main, of_features = self.ground.free[main_index], coefficients[self.spans[-1].stop :]
        scores = self.smooth_scores(places_m, coefficients)[:, main_index]
        uncovered: FloatArray = np.ones(len(places_m))
        by_feature: FloatArray = np.empty((0, len(places_m)))
        if self.features:
            uncovered, by_feature = feature_jacobian(main, self.features, places_m, scores, of_features)
            scores = with_features(main, self.features, places_m, scores, of_features)
        return np.vstack([uncovered, 1 / metres_per_score(main, scores), by_feature])

    def _by_coefficient(
        self, by_score: FloatArray, places_m: FloatArray, links: FloatArray, probes: Probes | None
    ) -> list[FloatArray]:
        """The chain rule, from a Jacobian [field, row, place] by the local scores and from those places' `_links`.

        The results are [row, column]: for each field's coefficients, for the features' and for any probes.
        """
        by_main = by_score[self.ground.main_index]
        by_smooth_score = list(by_score)
        by_smooth_score[self.ground.main_index] = by_main * links[0]
        functions = self.basis.at(places_m)
        columns = [
            by_field @ functions[:, : span.stop - span.start]
            for by_field, span in zip(by_smooth_score, self.spans, strict=True)
        ]
        columns.append(by_main @ links[2:].T)
        if probes:
            columns.append((by_main * links[1]) @ probes(places_m))
        return columns

    def _all_rows(self, coefficients: FloatArray, with_jacobian: bool) -> list[FloatArray]:
        """Every walk's `_walk_rows`."""

        def of_walks(walks: list[Walk]) -> list[FloatArray]:
            return list(self._walk_rows(walks, coefficients, with_jacobian))

        return list(chain.from_iterable(self.side_by_side(of_walks, self._blocks)))

    def predictions_db(self, coefficients: FloatArray) -> FloatArray:
        """The model less the readings, for all transects end to end. The levels and the faults are not taken out."""
        return -np.vstack([np.empty((0, 1)), *self._all_rows(coefficients, with_jacobian=False)])[:, 0]

    def jacobian(self, coefficients: FloatArray) -> FloatArray:
        """The Jacobian of `predictions_db`: [reading, coefficient]."""
        return np.vstack(self._all_rows(coefficients, with_jacobian=True))[:, 1:]

    def over_terms(
        self,
        summarise: Callable[[list[Term]], Result],
        coefficients: FloatArray,
        with_jacobian: bool = True,
        probes: Probes | None = None,
    ) -> Iterator[Result]:
        """What `summarise` makes of the terms of each block of paths, and then of each block of points."""

        def of_walks(walks: list[Walk]) -> Result:
            terms = []
            for walk, rows in zip(walks, self._walk_rows(walks, coefficients, with_jacobian, probes), strict=True):
                weighted = walk.weighted(rows, self._independent_share)
                terms.append(Term(weighted.cost, weighted.rows, walk))
            return summarise(terms)

        def of_points(start: int) -> Result:
            return summarise([self._points_term(start, coefficients, with_jacobian, probes)])

        yield from self.side_by_side(of_walks, self._blocks)
        yield from self.side_by_side(of_points, range(0, len(self.points.places_m), _POINTS_A_BLOCK))

    def _points_term(self, start: int, coefficients: FloatArray, with_jacobian: bool, probes: Probes | None) -> Term:
        span = slice(start, start + _POINTS_A_BLOCK)
        places_m = self.points.places_m[span]
        residuals, by_score = self.points.residuals(span, self.scores(places_m, coefficients))
        columns = [residuals[:, None]]
        if with_jacobian:
            # [row, place]: each point's two rows depend on its own place alone.
            is_at = np.repeat(np.eye(len(places_m)), 2, axis=0)
            links = self._links(places_m, coefficients)
            columns.append(np.zeros((len(residuals), len(self.habits))))
            columns += self._by_coefficient(by_score[..., None] * is_at, places_m, links, probes)
        # A Student-t likelihood too, with twice the readings' degrees of freedom.
        excess = 1 + residuals**2 / (2 * STUDENT_FREEDOM)
        cost = float((STUDENT_FREEDOM + 0.5) * np.log(excess).sum())
        return Term(cost, np.hstack(columns) / np.sqrt(excess)[:, None], None)

    def evaluate(self, coefficients: FloatArray, with_jacobian: bool = True) -> DataTerms:
        """All of eq. (M2) but its last term. The derivatives are empty unless `with_jacobian`."""

        def cost_and_products(terms: list[Term]) -> tuple[float, FloatArray]:
            rows = np.vstack([term.rows for term in terms])
            return sum(term.cost for term in terms), rows.T @ rows

        size = len(coefficients) if with_jacobian else 0
        cost, products = 0.0, np.zeros((size + 1, size + 1))
        for block_cost, block_products in self.over_terms(cost_and_products, coefficients, with_jacobian):
            cost += block_cost
            products += block_products
        return DataTerms(cost, products[1:, 1:], products[1:, 0])

    @property
    def _independent_share(self) -> float:
        """What one reading counts for: the mean of correlated residuals has the variance of fewer independent ones."""
        return (1 - self.correlation) / (1 + self.correlation)

    def weigh_faults(self, coefficients: FloatArray, covariance: FloatArray) -> None:
        """Set each walk's probability of a fault, given a map with these coefficients and this posterior covariance."""
        share = self._independent_share

        def log_odds_of(walks: list[Walk]) -> list[float]:
            by_walk = zip(walks, self._walk_rows(walks, coefficients, with_jacobian=True), strict=True)
            return [log_odds_of_faults(walk.weighted(rows, share), covariance, share) for walk, rows in by_walk]

        log_odds = list(chain.from_iterable(self.side_by_side(log_odds_of, self._blocks)))
        for walk, probability in zip(self.walks, fault_probabilities(np.array(log_odds)), strict=True):
            walk.fault_probability = float(probability)

    def update_noise(self, with_correlation: bool) -> tuple[float, float]:
        """Estimate each transect's noise from the latest residuals, and if wanted their correlation.

        Returns the robust standard deviation of all residuals, and their scatter from one reading to the next, in dB.
        """
        series = [transect.residual_db for transect in self.transects if len(transect.residual_db) > 4]
        if not series:
            return self.settings.typical_noise_db, self.settings.typical_noise_db
        pooled_db = max(float(_robust_sd(np.concatenate(series))), _LEAST_NOISE_DB)
        for transect in self.transects:
            count = len(transect.residual_db)
            sd_db = _robust_sd(transect.residual_db) if count else 0.0
            variance = (count * sd_db**2 + _POOLED_READINGS * pooled_db**2) / (count + _POOLED_READINGS)
            transect.noise_db = float(np.sqrt(variance))
        if with_correlation:
            self.correlation = _neighbour_correlation(series)
        return pooled_db, float(np.median([point_scatter(residual_db) for residual_db in series]))


def _rays_of(walks: list[Walk]) -> list[Ray]:
    return list(chain.from_iterable(walk.rays for walk in walks))


def _by_ray(at_nodes: np.ndarray, rays: list[Ray]) -> list[np.ndarray]:
    """Each ray's part of an array [row, node] that holds all their nodes end to end."""
    return np.split(at_nodes, np.cumsum([len(ray.nodes_m) for ray in rays])[:-1], axis=1)


def _robust_sd(residual_db: FloatArray) -> np.floating:
    return MAD_TO_SD * np.median(np.abs(residual_db))


def _neighbour_correlation(series: list[FloatArray]) -> float:
    """The correlation of each residual with the one before it, over all transects."""
    scaled = [residual_db / (_robust_sd(residual_db) + 0.01) for residual_db in series]
    clipped = [np.clip(residuals, -_CLIPPED_SDS, _CLIPPED_SDS) for residuals in scaled]
    lagged = sum(residuals[1:] @ residuals[:-1] for residuals in clipped)
    squares = sum(residuals @ residuals for residuals in clipped)
    return float(np.clip(lagged / (squares + 1e-9), 0, _MOST_CORRELATION))
