"""All of a survey's data as one least-squares system in the map's coefficients."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.paths import DrillHole, FitSettings, Sounding
from surfimp.earth.scores import derivatives_of, stencil
from surfimp.inversion.forward.layers import has_end_gains, pole_impedances
from surfimp.inversion.likelihood.binning import MAD_TO_SD, point_scatter
from surfimp.inversion.likelihood.problem import STUDENT_FREEDOM
from surfimp.mapping.tomography.features import Feature, feature_jacobian, metres_per_score, with_features
from surfimp.mapping.tomography.habits import habit_patterns, habits_of
from surfimp.mapping.tomography.prior import Prior
from surfimp.mapping.tomography.rays import PlacedProfile, Ray, rays_of
from surfimp.mapping.tomography.scene import PriorMean
from surfimp.mapping.tomography.walks import Transect, Walk, fault_probabilities, log_odds_of_faults
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray
from surfimp.physics.response import ground_response

# Operators past this many bytes are built again each time, and not kept.
_KEPT_BYTES = 600e6
# Rays in one call for δ, and paths or points in one matrix product: enough to be quick, and few enough to save memory.
_RAYS_A_BLOCK, _WALKS_A_BLOCK, _POINTS_A_BLOCK = 100, 16, 100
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
PlacedPoint = tuple[FloatArray, Sounding | DrillHole]
"""A point's (x, y) on the map's plane, and what was measured there."""


class Points:
    """The soundings and drill holes of eq. (M2) of docs/maps.md, at `places_m` [point, 2]."""

    def __init__(self, ground: Ground, points: Sequence[PlacedPoint]) -> None:
        self._ground = ground
        self._points = [point for _, point in points]
        self.places_m = np.array([place_m for place_m, _ in points]).reshape(-1, 2)

    def residuals(self, span: slice, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The residuals [row] of the points in `span`, and the model's Jacobian [field, row], in standard deviations.

        `scores` [point, field] are the map's at those points. Each point has two rows: ln|δ| and the phase for a
        sounding, and the thickness and a 0 for a drill hole.
        """
        points = self._points[span]
        # [trial, point, field]: the scores themselves, and then a small step in each field.
        trials = scores + stencil(scores.shape[1])[:, None]
        residuals = np.zeros((len(trials), len(points), 2))
        soundings = {index: point for index, point in enumerate(points) if isinstance(point, Sounding)}
        if soundings:
            sounded = list(soundings)
            residuals[:, sounded] = self._sounding_residuals(list(soundings.values()), trials[:, sounded])
        values = self._ground.values(trials)
        for index, point in enumerate(points):
            if isinstance(point, DrillHole):
                mapped_m = np.broadcast_to(values[point.layer, "thickness_m"], residuals.shape[:2])[:, index]
                unevenness = point.unevenness or judgement.HOLE_UNEVENNESS_ON_A_MAP
                sd_m = np.hypot(point.sd_m, unevenness * point.thickness_m)
                residuals[:, index, 0] = (point.thickness_m - mapped_m) / sd_m
        rows = residuals.reshape(len(trials), -1)
        return rows[0], -derivatives_of(rows)

    def _sounding_residuals(self, soundings: list[Sounding], trials: FloatArray) -> FloatArray:
        """[trial, sounding, 2] in standard deviations, from scores [trial, sounding, field]."""
        frequency_hz = np.tile([sounding.frequency_hz for sounding in soundings], len(trials))[:, None]
        mapped = pole_impedances(self._ground, trials.reshape(len(frequency_hz), -1), frequency_hz)
        log_ratio = np.log([sounding.delta for sounding in soundings] / mapped.reshape(len(trials), -1))
        sds = [(sounding.relative_sd, np.radians(sounding.phase_sd_deg)) for sounding in soundings]
        return np.stack([log_ratio.real, log_ratio.imag], axis=-1) / sds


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
        self.rays: list[Ray] = []
        for transect in self.transects:
            self.rays += transect.rays
        self._drifts: dict[Ray, FloatArray] = {}
        for walk in self.walks:
            self._drifts |= walk.drifts
        self.habits = habits_of(profiles)
        self.correlation = 0.0
        """The correlation of each residual with the one before it."""

    def smooth_scores(self, places_m: FloatArray, coefficients: FloatArray) -> FloatArray:
        """The scores [place, field] of eq. (M1) and of any grids, without the features."""
        scores = np.stack([self.basis.combine(places_m, coefficients[span]) for span in self.spans], axis=-1)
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

    def deltas(self, coefficients: FloatArray) -> Iterator[ComplexArray]:
        """For each ray in turn, δₘ [node]."""
        return (deltas[0] for deltas, *_ in self._at_nodes(coefficients, with_jacobian=False, with_gains=False))

    def _at_nodes(self, coefficients: FloatArray, with_jacobian: bool, with_gains: bool) -> Iterator[tuple[Any, ...]]:
        """For each ray in turn, δₘ; and `with_gains`, G of eq. (W13) in dB for the mast and for the receiver.

        Each is [row, node]: its value, and then if wanted its derivative by each field's score.
        """
        field_count = len(self.spans)
        steps = stencil(field_count) if with_jacobian else np.zeros((1, field_count))
        for start in range(0, len(self.rays), _RAYS_A_BLOCK):
            rays = self.rays[start : start + _RAYS_A_BLOCK]
            node_counts = [len(ray.nodes_m) for ray in rays]
            scores = self.scores(np.vstack([ray.places_m for ray in rays]), coefficients) + steps[:, None]
            gear = np.array([(ray.frequency_hz, *ray.antennas) for ray in rays])
            frequency_hz, *antennas = np.repeat(gear, node_counts, axis=0).T
            layers = self.ground.layers(scores, frequency_hz)
            response = ground_response(frequency_hz, layers, *antennas, without_pole=1)
            parts = [response.parabolic.copy()]
            if with_gains:
                parts += [20 * np.log10(np.abs(gain)) for gain in (response.tx_gain, response.rx_gain)]
            for part in parts:
                part[1:] = derivatives_of(part)
            yield from zip(*(np.split(part, np.cumsum(node_counts)[:-1], axis=1) for part in parts), strict=True)

    def select(self, coefficients: FloatArray, most_beats_rad: float, fineness: float = 0.0) -> float:
        """Fit the meshes to this map, and use only the readings within `most_beats_rad` of beat from their mast.

        Returns the share of the readings that are used. A `fineness` other than 0 holds from then on.
        """
        self.fineness = fineness or self.fineness
        for ray, ray_deltas in zip(self.rays, list(self.deltas(coefficients)), strict=True):
            largest_delta = np.abs(ray_deltas).max()
            if largest_delta > ray.largest_delta or fineness:
                ray.remesh(_MESH_MARGIN * largest_delta, self.fineness)
        deltas_by_ray = self.deltas(coefficients)
        for transect in self.transects:
            beats_rad = [ray.numerical_distance(next(deltas_by_ray)) for ray in transect.rays]
            transect.included = np.concatenate(beats_rad) <= most_beats_rad
        # The first entry gives a survey of points alone a share of 1.
        return float(np.concatenate([[True], *(transect.included for transect in self.transects)]).mean())

    def _transect_residuals(
        self, coefficients: FloatArray, with_jacobian: bool, probes: Probes | None = None
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """For each transect, its readings less the model in dB, and the model's Jacobian [reading, column].

        The columns are the coefficients and then the probes. There are none unless `with_jacobian`.
        """
        by_ray = self._at_nodes(coefficients, with_jacobian, has_end_gains(self.ground))
        habit_sizes = coefficients[: len(self.habits)]
        operator_bytes = 0
        for transect in self.transects:
            residuals: list[FloatArray] = []
            jacobians: list[FloatArray] = []
            for ray in transect.rays:
                deltas, *ends_db = next(by_ray)
                operator_bytes += 16 * len(ray.nodes_m) * (len(ray.nodes_m) + len(ray.distance_m))
                model_db, by_delta = ray.predict_db(deltas[0], operator_bytes < _KEPT_BYTES, with_jacobian)
                gains_db, gains_by_score = ray.mapped_gains_db(*ends_db) if ends_db else (0.0, 0.0)
                model_db = model_db + gains_db
                patterns_db, scale_errors = habit_patterns(self.habits, transect, ray, model_db, self._drifts[ray])
                residuals.append(ray.observed_db - model_db - patterns_db @ habit_sizes)
                if by_delta is None:
                    jacobians.append(np.empty((len(model_db), 0)))
                    continue
                by_score = DB_PER_NEPER * (by_delta * deltas[1:, None]).real + gains_by_score
                by_score *= 1 + scale_errors @ habit_sizes
                jacobian = self._by_coefficient(by_score, ray.places_m, coefficients, probes)
                jacobian[:, : len(self.habits)] = patterns_db
                jacobians.append(jacobian)
            yield np.concatenate(residuals), np.vstack(jacobians)

    def _by_coefficient(
        self, by_score: FloatArray, places_m: FloatArray, coefficients: FloatArray, probes: Probes | None
    ) -> FloatArray:
        """The chain rule, from a Jacobian [field, row, place] by the local scores to one [row, column].

        The columns are the habits, which are left at 0, the fields' coefficients, the features' and the probes.
        """
        main_index = self.ground.main_index
        main, by_main = self.ground.free[main_index], by_score[main_index]
        by_smooth_score = list(by_score)
        last_columns = []
        if self.features:
            smooth_scores = self.smooth_scores(places_m, coefficients)[:, main_index]
            of_features = coefficients[self.spans[-1].stop :]
            uncovered, by_feature = feature_jacobian(main, self.features, places_m, smooth_scores, of_features)
            by_smooth_score[main_index] = by_main * uncovered
            last_columns.append(by_main @ by_feature.T)
        if probes:
            main_scores = self.scores(places_m, coefficients)[:, main_index]
            by_thickness = by_main / metres_per_score(main, main_scores)
            last_columns.append(by_thickness @ probes(places_m))
        functions = self.basis.at(places_m)
        field_columns = [
            by_field @ functions[:, : span.stop - span.start]
            for by_field, span in zip(by_smooth_score, self.spans, strict=True)
        ]
        habit_columns = np.zeros((len(by_main), len(self.habits)))
        return np.hstack([habit_columns, *field_columns, *last_columns])

    def predictions_db(self, coefficients: FloatArray) -> FloatArray:
        """The model less the readings, for all transects end to end. The levels and the faults are not taken out."""
        transects = self._transect_residuals(coefficients, with_jacobian=False)
        return -np.concatenate([np.empty(0), *(residuals for residuals, _ in transects)])

    def jacobian(self, coefficients: FloatArray) -> FloatArray:
        """The Jacobian of `predictions_db`: [reading, coefficient]."""
        return np.vstack([jacobian for _, jacobian in self._transect_residuals(coefficients, with_jacobian=True)])

    def weighted_rows(
        self, coefficients: FloatArray, with_jacobian: bool = True, probes: Probes | None = None
    ) -> Iterator[tuple[float, FloatArray, Walk | None]]:
        """The cost, the weighted rows and the walk of each path; then the same of each block of points, with None.

        The rows are [row, 1 + column]: the residual, and then its Jacobian by the coefficients and by the probes.
        """
        for walk, residuals, jacobian in self._walk_residuals(coefficients, with_jacobian, probes):
            weighted = walk.weighted(residuals, jacobian)
            yield self._independent_share * weighted.cost, np.sqrt(self._independent_share) * weighted.rows, walk
        for start in range(0, len(self.points.places_m), _POINTS_A_BLOCK):
            span = slice(start, start + _POINTS_A_BLOCK)
            places_m = self.points.places_m[span]
            residuals, by_score = self.points.residuals(span, self.scores(places_m, coefficients))
            rows = residuals[:, None]
            if with_jacobian:
                # [row, place]: each point's two rows depend on its own place alone.
                is_at = np.repeat(np.eye(len(places_m)), 2, axis=0)
                jacobian = self._by_coefficient(by_score[..., None] * is_at, places_m, coefficients, probes)
                rows = np.c_[residuals, jacobian]
            # A Student-t likelihood too, with twice the readings' degrees of freedom.
            excess = 1 + residuals**2 / (2 * STUDENT_FREEDOM)
            yield float((STUDENT_FREEDOM + 0.5) * np.log(excess).sum()), rows / np.sqrt(excess)[:, None], None

    def evaluate(self, coefficients: FloatArray, with_jacobian: bool = True) -> DataTerms:
        """All of eq. (M2) but its last term. The derivatives are empty unless `with_jacobian`."""
        size = len(coefficients) if with_jacobian else 0
        total_cost = 0.0
        products = np.zeros((size + 1, size + 1))
        terms = self.weighted_rows(coefficients, with_jacobian)
        while block := list(islice(terms, _WALKS_A_BLOCK)):
            block_rows = np.vstack([rows for _, rows, _ in block])
            total_cost += sum(cost for cost, _, _ in block)
            products += block_rows.T @ block_rows
        return DataTerms(total_cost, products[1:, 1:], products[1:, 0])

    @property
    def _independent_share(self) -> float:
        """What one reading counts for: the mean of correlated residuals has the variance of fewer independent ones."""
        return (1 - self.correlation) / (1 + self.correlation)

    def _walk_residuals(
        self, coefficients: FloatArray, with_jacobian: bool, probes: Probes | None = None
    ) -> Iterator[tuple[Walk, FloatArray, FloatArray]]:
        """Each walk, with the residuals and the Jacobian of its transects end to end."""
        transects = self._transect_residuals(coefficients, with_jacobian, probes)
        for walk in self.walks:
            residuals, jacobians = zip(*islice(transects, len(walk.transects)), strict=True)
            yield walk, np.concatenate(residuals), np.vstack(jacobians)

    def weigh_faults(self, coefficients: FloatArray, covariance: FloatArray) -> None:
        """Set each walk's probability of a fault, given a map with these coefficients and this posterior covariance."""
        log_odds = [
            log_odds_of_faults(walk.weighted(residuals, jacobian), covariance, self._independent_share)
            for walk, residuals, jacobian in self._walk_residuals(coefficients, with_jacobian=True)
        ]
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


def _robust_sd(residual_db: FloatArray) -> np.floating:
    return MAD_TO_SD * np.median(np.abs(residual_db))


def _neighbour_correlation(series: list[FloatArray]) -> float:
    """The correlation of each residual with the one before it, over all transects."""
    scaled = [residual_db / (_robust_sd(residual_db) + 0.01) for residual_db in series]
    clipped = [np.clip(residuals, -_CLIPPED_SDS, _CLIPPED_SDS) for residuals in scaled]
    lagged = sum(residuals[1:] @ residuals[:-1] for residuals in clipped)
    squares = sum(residuals @ residuals for residuals in clipped)
    return float(np.clip(lagged / (squares + 1e-9), 0, _MOST_CORRELATION))
