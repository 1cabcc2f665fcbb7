"""The search for thin strips that a smooth map would blur, and how narrow one could be and still hide."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.mapping.tomography.descent import STEPS, descend
from surfimp.mapping.tomography.features import PARAMETERS, Feature
from surfimp.mapping.tomography.prior import Prior
from surfimp.mapping.tomography.system import System
from surfimp.physics.constants import FloatArray

# The strips that are tried: this many directions, and in extents of the survey their spacing, their widths and
# how far they reach.
_TURNS, _SPACING, _WIDTHS, _FAR = 24, 0.025, (0.035, 0.09), 2.0
_ENDS = (-_FAR, -0.4, -0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4, _FAR)
# A strip is fitted in full only if it gains this much in ln evidence, and takes this share off the thickness. The
# narrowest may take less, since they stand for leads that are narrower still, and as thin as the last share.
_WORTH_FITTING, _LEAST_DROP, _LEAST_NARROW_DROP, _LEAD_DROP = 5.0, 0.3, 0.12, 0.8
# Thinning under more than this share of the paths is a change of the map's mean, and no feature.
_MOST_COVERED = 0.6
# Edges need a finer mesh than smooth ice.
FINENESS = 2.5


class State(NamedTuple):
    features: tuple[Feature, ...]
    prior: Prior
    coefficients: FloatArray


@dataclass(frozen=True)
class Hiding:
    """The readings' response to a metre less ice, per metre of width, on strips [direction, offset]."""

    origin_m: FloatArray
    extent_m: float
    responses: FloatArray

    def width_m(self, places_m: FloatArray, thickness_m: FloatArray) -> FloatArray:
        """Of the widest lead of open water through each place that would not show, in the worst direction."""
        turned = (places_m - self.origin_m) @ [1, 1j] / self.extent_m
        weakest = np.min(
            [
                np.interp((turned * np.exp(-1j * turn)).imag, _offsets(), own)
                for turn, own in zip(_turns(), self.responses, strict=True)
            ],
            axis=0,
        )
        return np.minimum(
            judgement.LEAD_SHOWS_AT / (judgement.STRAIGHT_SHARE * weakest * thickness_m + 1e-12), self.extent_m
        )


def _turns() -> FloatArray:
    return math.pi * np.arange(_TURNS) / _TURNS


def _offsets() -> FloatArray:
    return np.arange(-0.6, 0.601, _SPACING)


class _Scan:
    """The linear evidence for thinning on each of some strips, given as rows of turn, two sides and two ends."""

    def __init__(self, system: System, state: State, origin_m: FloatArray, strips: FloatArray) -> None:
        extent_m, size = state.prior.basis.extent_m, len(state.coefficients)

        def inside(places_m: FloatArray) -> FloatArray:
            turned = (((places_m - origin_m) @ [1, 1j] / extent_m)[:, None] * np.exp(-1j * strips[:, 0])).astype(
                np.complex64
            )
            depth = np.minimum(
                np.minimum(turned.imag - strips[:, 1], strips[:, 2] - turned.imag),
                np.minimum(turned.real - strips[:, 3], strips[:, 4] - turned.real),
            )
            return np.clip(0.5 + depth / (_SPACING / 2), 0, 1)

        self.inside, self.strips, self._squares = inside, strips, np.zeros(len(strips))
        products = np.zeros((size + 1, size + 1 + len(strips)))
        for _, rows, _ in system.weighted_rows(state.coefficients, probes=inside):
            products += rows[:, : size + 1].T @ rows
            self._squares += (rows[:, size + 1 :] ** 2).sum(axis=0)
        self.curvature, self._cross = products[1:, 1 : size + 1], products[1:, size + 1 :]
        # As if the whole map were linear in its coefficients.
        self.information = products[1:, 0] + self.curvature @ state.coefficients
        self._strip_information = products[0, size + 1 :] + state.coefficients @ self._cross

    def weigh(self, prior: Prior, thickness_m: float) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """For each strip: its gain in ln evidence, its best change of thickness, that one's precision, and the map."""
        mean, covariance, _ = prior.posterior(self.curvature, self.information)
        moves = covariance @ self._cross
        precision = np.maximum(self._squares - (self._cross * moves).sum(axis=0), 0)
        change_m = (self._strip_information - mean @ self._cross) / (precision + thickness_m**-2)
        gains = (change_m**2 * (precision + thickness_m**-2) - np.log1p(precision * thickness_m**2)) / 2
        narrow = self.strips[:, 2] - self.strips[:, 1] < _WIDTHS[0] + _SPACING / 4
        return (
            np.where(change_m < -np.where(narrow, _LEAST_NARROW_DROP, _LEAST_DROP) * thickness_m, gains, -np.inf),
            change_m,
            precision,
            mean[:, None] - moves * change_m,
        )


def _all_strips() -> FloatArray:
    """The narrowest come first, by direction and then by offset. The last are all that lies beyond an edge."""
    turn, offset = (part.ravel() for part in np.meshgrid(_turns(), _offsets(), indexing="ij"))
    sides = [(offset - width / 2, offset + width / 2) for width in _WIDTHS]
    strips = [np.c_[turn, low, high] for low, high in sides]
    strips += [np.c_[turn, offset, offset * 0 + _FAR][::2], np.c_[turn, offset * 0 - _FAR, offset][::2]]
    every = np.vstack(strips)
    return np.c_[every, np.tile([-_FAR, _FAR], (len(every), 1))]


def _around(strip: FloatArray) -> FloatArray:
    """Finer steps about one strip, and each way in which it might end."""
    turn, low, high = strip[:3]
    steps = np.array([-0.5, 0, 0.5])
    near = [
        (turn + a * math.pi / _TURNS, low + b * _SPACING, high + c * _SPACING)
        for a in steps
        for b in steps
        for c in steps
    ]
    return np.array([(*own, start, end) for own in near for start in _ENDS for end in _ENDS if start < end])


def look_for_leads(system: System, state: State, origin_m: FloatArray) -> tuple[list[State], Hiding]:
    """Starts for a map with one more feature, as far as the data hint at one; and what could hide in this map.

    The best strip comes first and then the best edge. A linear scan cannot choose between them.
    """
    main_index, extent_m = system.ground.main_index, state.prior.basis.extent_m
    main, places_m = (
        system.ground.free[main_index],
        np.vstack([system.points.places_m, *(ray.places_m[::5] for ray in system.rays)]),
    )
    usual_m = float(np.quantile(main.from_score(system.scores(places_m, state.coefficients)[:, main_index]), 0.75))
    scan, smooth = _Scan(system, state, origin_m, _all_strips()), state.prior.smooth(main_index)
    precision = scan.weigh(state.prior, usual_m)[2][: _TURNS * len(_offsets())]
    hiding = Hiding(origin_m, extent_m, np.sqrt(precision).reshape(_TURNS, -1) / (_WIDTHS[0] * extent_m))
    covered = scan.inside(places_m[:: 1 + len(places_m) // 500]).mean(axis=0)
    gains = np.where(covered < _MOST_COVERED, scan.weigh(smooth, usual_m)[0], -np.inf)

    def start_at(strip: FloatArray) -> State:
        system.features = state.features
        finer = _Scan(system, state, origin_m, _around(strip))
        gains, change_m, _, maps = finer.weigh(smooth, usual_m)
        best = int(
            np.argmax(gains - judgement.LOG_ODDS_AGAINST_AN_END * (np.abs(finer.strips[:, 3:]) < _FAR).sum(axis=1))
        )
        turn, low, high, start, end = finer.strips[best]
        drop = -change_m[best] / usual_m
        if high - low < _WIDTHS[1] and 0 < drop < _LEAD_DROP:
            # The scan shows only width times depth.
            middle, half, drop = (low + high) / 2, (high - low) / 2 * drop / _LEAD_DROP, _LEAD_DROP
            low, high = middle - half, middle + half
        feature, own = Feature(origin_m, extent_m, turn, (low, high), (start, end)), np.zeros(PARAMETERS)
        own[-1] = np.clip(main.to_score(usual_m * max(1 - drop, 0.15)), -2, 2)
        prior = replace(smooth, extra=smooth.extra + PARAMETERS)
        return State((*state.features, feature), prior, np.r_[maps[:, best], own])

    is_edge = scan.strips[:, 2] - scan.strips[:, 1] > 1
    picks = [int(np.argmax(np.where(kind, gains, -np.inf))) for kind in (~is_edge, is_edge)]
    # An edge that gains less than a strip is that strip, seen from one side.
    picks = picks[: 1 + (gains[picks[1]] > gains[picks[0]])]
    return [start_at(scan.strips[own]) for own in picks if gains[own] > _WORTH_FITTING], hiding


def fit_lead(system: System, before: State, start: State) -> tuple[State, float]:
    """The map with its new feature, and ln of its odds against the one before."""
    found, log_odds = _fitted(system, before, start)
    *others, last = found.features
    if last.ends == (-_FAR, _FAR):
        return found, log_odds
    # The scan's strips are straight, so one may end only because the lead bends away.
    endless = found._replace(features=(*others, replace(last, ends=(-_FAR, _FAR))))
    return max((found, log_odds), _fitted(system, before, endless), key=lambda own: own[1])


def _fitted(system: System, before: State, start: State) -> tuple[State, float]:
    system.features, (features, prior, coefficients) = start.features, start
    for _ in range(2):
        system.select(coefficients, math.inf)
        coefficients, curvature, information = descend(system, prior, coefficients, STEPS + 2)
        prior = prior.tuned(curvature, information)
    after = State(features, prior, descend(system, prior, coefficients, STEPS)[0])
    ends = sum(abs(end) < _FAR for end in features[-1].ends)
    log_odds = -_log_evidence(system, before) + _log_evidence(system, after)
    return after, log_odds - judgement.LOG_ODDS_AGAINST_A_FEATURE - judgement.LOG_ODDS_AGAINST_AN_END * ends


def _log_evidence(system: System, state: State) -> float:
    """By Laplace's method, under the system's present noise."""
    system.features, variances = state.features, state.prior.variances()
    cost, curvature, _ = system.evaluate(state.coefficients)
    occam = state.prior.posterior(curvature, 0 * variances)[2]
    return occam + state.prior.log_density - cost - float((state.coefficients**2 / variances).sum()) / 2
