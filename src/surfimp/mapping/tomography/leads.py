"""The search for leads and ice edges that a smooth map would blur, and how wide a lead could still hide from it.

A linear scan of many straight strips gives starts, and each start is then fitted in full as a `Feature`. See "Thin
ice" in docs/maps.md.

Strips are arrays [strip, 5]. The columns are the direction in radians, the two sides and the two ends, as in `Feature`.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.mapping.tomography.descent import STEPS, descend
from surfimp.mapping.tomography.features import FEATURE_SIZE, Feature
from surfimp.mapping.tomography.prior import Prior
from surfimp.mapping.tomography.system import Probes, System, Term
from surfimp.physics.constants import FloatArray

# The strips that are scanned. Lengths are in extents of the survey.
_DIRECTIONS = 24
_SPACING = 0.025
_NARROW, _WIDE = 0.035, 0.09
# A side or an end that lies this far out is beyond the survey, and so is none.
_FAR = 2.0
_ENDS = (-_FAR, -0.4, -0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4, _FAR)
# A strip is fitted in full only if it gains this much in ln evidence.
_WORTH_FITTING = 5.0
# It must also take this share off the thickness. A narrow one may take less, as it may stand for a narrower lead.
_LEAST_DROP, _LEAST_NARROW_DROP = 0.3, 0.12
# Such a lead starts with this share off the thickness.
_LEAD_DROP = 0.8
# Thinning under more than this share of the surveyed places is a change of the map's mean, and no feature.
_MOST_COVERED = 0.6
# Edges need a mesh this many times finer than smooth ice does.
FEATURE_FINENESS = 2.5


class MapState(NamedTuple):
    """A map in the course of the fit."""

    features: tuple[Feature, ...]
    prior: Prior
    coefficients: FloatArray


class Candidate(NamedTuple):
    """A fitted map with one more feature, and ln of its posterior odds against the map without it."""

    state: MapState
    log_odds: float


@dataclass(frozen=True)
class LeadSensitivity:
    """How strongly the data would show a narrow straight lead that runs right across the survey."""

    origin_m: FloatArray
    extent_m: float
    responses: FloatArray
    """[direction, offset]: by how many standard deviations it moves the data, per metre of width and of lost ice."""

    @classmethod
    def of(cls, origin_m: FloatArray, extent_m: float, precisions: FloatArray) -> "LeadSensitivity":
        """From 1/variance [strip] of a change of thickness on each narrow strip."""
        responses = np.sqrt(np.maximum(precisions, 0)).reshape(_DIRECTIONS, -1) / (_NARROW * extent_m)
        return cls(origin_m, extent_m, responses)

    def hidden_width_m(self, places_m: FloatArray, thickness_m: FloatArray) -> FloatArray:
        """The width [place] of the widest lead of open water that could pass unseen through ice of `thickness_m`.

        The lead runs in the direction in which the survey sees it worst, and it may wind.
        """
        places = (places_m - self.origin_m) @ [1, 1j] / self.extent_m
        by_direction = []
        for turn_rad, responses in zip(_turns_rad(), self.responses, strict=True):
            offsets = (places * np.exp(-1j * turn_rad)).imag
            by_direction.append(np.interp(offsets, _offsets(), responses))
        sds_per_m = judgement.STRAIGHT_SHARE * np.min(by_direction, axis=0) * thickness_m
        return np.minimum(judgement.LEAD_SHOWS_AT / (sds_per_m + 1e-12), self.extent_m)


def _turns_rad() -> FloatArray:
    return math.pi * np.arange(_DIRECTIONS) / _DIRECTIONS


def _offsets() -> FloatArray:
    """The distances of the strips' middle lines from the origin, in extents."""
    return np.arange(-0.6, 0.601, _SPACING)


_NARROW_COUNT = _DIRECTIONS * len(_offsets())


class _StripFits(NamedTuple):
    """For each strip, the linear fit of one change of thickness on it, together with the map's coefficients."""

    gains: FloatArray
    """[strip]: the gain in ln evidence; −inf unless the strip is thinner by enough."""
    change_m: FloatArray

    coefficients: FloatArray
    """[coefficient, strip]."""


def _probes(strips: FloatArray, origin_m: FloatArray, extent_m: float) -> Probes:
    """From places to [place, strip]: 1 inside a strip and 0 outside it, with a short ramp between."""
    from surfimp.mapping.tomography.loops import inside_strips

    turn_rad, *limits = strips.T
    outlines = np.array([np.cos(turn_rad), np.sin(turn_rad), *limits])
    return lambda places_m: inside_strips((places_m - origin_m) / extent_m, outlines, _SPACING / 2)


class _Scan:
    """The normal equations of a map and of a change of thickness on each of some strips, one strip at a time."""

    def __init__(self, system: System, state: MapState, origin_m: FloatArray, strips: FloatArray) -> None:
        self.strips = strips
        self.inside = _probes(strips, origin_m, state.prior.basis.extent_m)
        _, low_side, high_side, _, _ = strips.T
        self.widths = high_side - low_side
        # The rows' columns are the residual, the Jacobian by the coefficients, and that by each strip's thickness.
        first_strip = 1 + len(state.coefficients)
        products = np.zeros((first_strip, first_strip + len(strips)))
        self._strip_curvature = np.zeros(len(strips))

        def products_of(terms: list[Term]) -> tuple[FloatArray, FloatArray]:
            rows = np.vstack([term.rows for term in terms])
            by_strip = rows[:, first_strip:]
            return rows[:, :first_strip].T @ rows, np.einsum("rs,rs->s", by_strip, by_strip)

        for block_products, strip_squares in system.over_terms(products_of, state.coefficients, probes=self.inside):
            products += block_products
            self._strip_curvature += strip_squares
        self._curvature = products[1:, 1:first_strip]
        self._cross_curvature = products[1:, first_strip:]
        # As if the whole map were linear in its coefficients.
        self._information = products[1:, 0] + self._curvature @ state.coefficients
        self._strip_information = products[0, first_strip:] + state.coefficients @ self._cross_curvature

    def narrow_precisions(self, prior: Prior) -> FloatArray:
        """1/variance [strip] of the change on each of the narrow strips, with which `_all_strips` begin."""
        cross_curvature = self._cross_curvature[:, :_NARROW_COUNT]
        mimicry = prior.posterior(self._curvature, self._information).covariance @ cross_curvature
        return self._strip_curvature[:_NARROW_COUNT] - (cross_curvature * mimicry).sum(axis=0)

    def fit(self, prior: Prior, thickness_m: float) -> _StripFits:
        """Fit every strip under this prior for the map. The usual `thickness_m` is the prior sd of a change."""
        posterior = prior.posterior(self._curvature, self._information)
        mean = posterior.mean
        # [coefficient, strip]: how the smooth map would mimic a metre's change on each strip.
        mimicry = posterior.covariance @ self._cross_curvature
        precision = np.maximum(self._strip_curvature - (self._cross_curvature * mimicry).sum(axis=0), 0)
        posterior_precision = precision + thickness_m**-2
        change_m = (self._strip_information - mean @ self._cross_curvature) / posterior_precision
        gains = (change_m**2 * posterior_precision - np.log1p(precision * thickness_m**2)) / 2
        least_drop = np.where(self.widths < _NARROW + _SPACING / 4, _LEAST_NARROW_DROP, _LEAST_DROP)
        gains = np.where(change_m < -least_drop * thickness_m, gains, -np.inf)
        return _StripFits(gains, change_m, mean[:, None] - mimicry * change_m)


def _all_strips() -> FloatArray:
    """Endless strips: the narrow ones by direction and then by offset, the wide ones, and the two sides of edges."""
    turn_rad, offset = (grid.ravel() for grid in np.meshgrid(_turns_rad(), _offsets(), indexing="ij"))
    far = np.full_like(offset, _FAR)
    endless = np.vstack(
        [
            np.c_[turn_rad, offset - _NARROW / 2, offset + _NARROW / 2],
            np.c_[turn_rad, offset - _WIDE / 2, offset + _WIDE / 2],
            np.c_[turn_rad, offset, far][::2],
            np.c_[turn_rad, -far, offset][::2],
        ]
    )
    return np.c_[endless, np.tile([-_FAR, _FAR], (len(endless), 1))]


def _strips_around(strip: FloatArray) -> FloatArray:
    """The strips within half a step of this one in direction and in each side, each with every pair of ends."""
    turn_rad, low_side, high_side, _, _ = strip
    strips = []
    for turn_step, low_step, high_step in product((-0.5, 0.0, 0.5), repeat=3):
        turned_rad = turn_rad + turn_step * math.pi / _DIRECTIONS
        sides = low_side + low_step * _SPACING, high_side + high_step * _SPACING
        strips += [(turned_rad, *sides, *ends) for ends in combinations(_ENDS, 2)]
    return np.array(strips)


def look_for_leads(system: System, state: MapState, origin_m: FloatArray) -> tuple[list[MapState], LeadSensitivity]:
    """Up to two starts for a map with one more feature; and how well the data would show a lead in this map.

    The starts are the best strip and then the best edge, if the data hint at them. A linear scan cannot choose between
    the two. `origin_m` is the middle of the survey.
    """
    main_index = system.ground.main_index
    places_m = np.vstack([system.points.places_m, *(ray.places_m[::5] for ray in system.rays)])
    main_scores = system.scores(places_m, state.coefficients)[:, main_index]
    usual_m = float(np.quantile(system.ground.free[main_index].from_score(main_scores), 0.75))
    scan = _Scan(system, state, origin_m, _all_strips())

    smooth_prior = state.prior.smooth(main_index)
    share_covered = scan.inside(places_m[:: 1 + len(places_m) // 500]).mean(axis=0)
    gains = np.where(share_covered < _MOST_COVERED, scan.fit(smooth_prior, usual_m).gains, -np.inf)
    is_edge = scan.widths > 1
    best_strip = int(np.argmax(np.where(is_edge, -np.inf, gains)))
    best_edge = int(np.argmax(np.where(is_edge, gains, -np.inf)))
    picks = [best_strip]
    # An edge that gains less than a strip is that strip, seen from one side.
    if gains[best_edge] > gains[best_strip]:
        picks.append(best_edge)
    starts = [
        _start_near(scan.strips[pick], system, state._replace(prior=smooth_prior), origin_m, usual_m)
        for pick in picks
        if gains[pick] > _WORTH_FITTING
    ]
    return starts, LeadSensitivity.of(origin_m, state.prior.basis.extent_m, scan.narrow_precisions(state.prior))


def sensitivity_of_single_paths(system: System, state: MapState, origin_m: FloatArray) -> LeadSensitivity:
    """How strongly a lead would show on the path that sees it best, if that path fits a uniform ground of its own."""
    extent_m = state.prior.basis.extent_m
    # The columns of the habits and of each field's constant, after that of the residual.
    uniform = 1 + np.r_[np.arange(len(system.habits)), [span.start for span in system.spans]]

    def greatest_precisions(terms: list[Term]) -> FloatArray:
        precisions = [np.zeros(_NARROW_COUNT)]
        for _, rows, walk in terms:
            if walk:
                by_uniform, by_strip = rows[:, uniform], rows[:, -_NARROW_COUNT:]
                cross_curvature = by_uniform.T @ by_strip
                mimicry = np.linalg.solve(by_uniform.T @ by_uniform + np.eye(len(uniform)), cross_curvature)
                precisions.append((by_strip**2).sum(axis=0) - (cross_curvature * mimicry).sum(axis=0))
        return np.max(precisions, axis=0)

    probes = _probes(_all_strips()[:_NARROW_COUNT], origin_m, extent_m)
    by_block = list(system.over_terms(greatest_precisions, state.coefficients, probes=probes))
    return LeadSensitivity.of(origin_m, extent_m, np.max(by_block, axis=0))


def _start_near(strip: FloatArray, system: System, state: MapState, origin_m: FloatArray, usual_m: float) -> MapState:
    """`state` with one more feature: the best of a finer scan about `strip`, in which it may also end."""
    system.features = state.features
    scan = _Scan(system, state, origin_m, _strips_around(strip))
    fits = scan.fit(state.prior, usual_m)
    end_counts = (np.abs(scan.strips[:, -2:]) < _FAR).sum(axis=1)
    best = int(np.argmax(fits.gains - judgement.LOG_ODDS_AGAINST_AN_END * end_counts))
    turn_rad, low_side, high_side, start, end = scan.strips[best]
    drop = -fits.change_m[best] / usual_m
    if high_side - low_side < _WIDE and 0 < drop < _LEAD_DROP:
        # The scan shows only the width times the drop, so the start is a narrower lead of thinner ice.
        middle = (low_side + high_side) / 2
        half_width = (high_side - low_side) / 2 * drop / _LEAD_DROP
        low_side, high_side = middle - half_width, middle + half_width
        drop = _LEAD_DROP
    feature = Feature(origin_m, state.prior.basis.extent_m, turn_rad, (low_side, high_side), (start, end))
    main = system.ground.free[system.ground.main_index]
    of_feature = np.zeros(FEATURE_SIZE)
    of_feature[-1] = np.clip(main.to_score(usual_m * max(1 - drop, 0.15)), -2, 2)
    prior = replace(state.prior, for_features=state.prior.for_features + FEATURE_SIZE)
    return MapState((*state.features, feature), prior, np.r_[fits.coefficients[:, best], of_feature])


def fit_lead(system: System, before: MapState, start: MapState) -> Candidate:
    """Fit the whole map from `start`, whose last feature is new, and weigh it against the map `before`."""
    fitted = _fitted(system, before, start)
    *earlier, newest = fitted.state.features
    if newest.ends == (-_FAR, _FAR):
        return fitted
    # The scan's strips are straight, so one may end only because the lead bends away.
    endless = fitted.state._replace(features=(*earlier, replace(newest, ends=(-_FAR, _FAR))))
    return max(fitted, _fitted(system, before, endless), key=lambda candidate: candidate.log_odds)


def _fitted(system: System, before: MapState, start: MapState) -> Candidate:
    features, prior, coefficients = start
    system.features = features
    for _ in range(2):
        system.select(coefficients, math.inf)
        coefficients, curvature, information = descend(system, prior, coefficients, STEPS + 2)
        prior = prior.tuned(curvature, information)
    after = MapState(features, prior, descend(system, prior, coefficients, STEPS).coefficients)
    evidence_before = _log_evidence(system, before)
    log_bayes_factor = _log_evidence(system, after) - evidence_before
    end_count = sum(abs(end) < _FAR for end in features[-1].ends)
    log_odds = log_bayes_factor - judgement.LOG_ODDS_AGAINST_A_FEATURE - judgement.LOG_ODDS_AGAINST_AN_END * end_count
    return Candidate(after, log_odds)


def _log_evidence(system: System, state: MapState) -> float:
    """ln of a map's evidence, by Laplace's method about the minimum of eq. (M2), under the system's present noise."""
    system.features = state.features
    variances = state.prior.variances()
    data_cost, curvature, _ = system.evaluate(state.coefficients)
    log_occam_factor = state.prior.posterior(curvature, np.zeros_like(variances)).log_evidence
    prior_cost = float((state.coefficients**2 / variances).sum()) / 2
    return log_occam_factor + state.prior.log_density - data_cost - prior_cost
