"""Weighted samples of the posterior, by importance sampling from a mixture that grows where it falls short.

The first components sit on the minima that the search found, beside one that is the prior itself. Each round
adds components at the samples of greatest weight, shaped by the curvature there. That follows curved valleys,
and weighs separate minima against each other.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from surfimp.earth.samples import LOG_RATIO_95
from surfimp.earth.sobol import even_points
from surfimp.inversion.likelihood.noise import NoiseModel, normalised
from surfimp.inversion.solvers.straighten import Straightening
from surfimp.physics.constants import FloatArray

# Components are Student-t with this many degrees of freedom, for tails heavier than the posterior's.
_TAIL = 4
# Components a round: enough to follow a valley both ways. The counts below balance their cost against another round's.
_NEW_COMPONENTS = 6
# Samples, as shares of those wanted: about the best fit, for each minor component, and for the spread as a whole.
_MAIN, _MINOR, _WHOLE = 1.5, 1 / 6, 0.5
# No sample may weigh more than this many of those wanted, or it alone would set the end of an interval.
_HEAVIEST = 4
_NEGLIGIBLE = 1e-4
# Samples of a Gaussian posterior are worth over half their number. Below this share, the valley is straightened.
_CROOKED = 0.06
# Hypotheses whose best fits and widths differ by less than this, in squared standard deviations, share a component.
_ALIKE = 3.0
# A step is cut to this many scores, within which the models are nearly linear.
_LONGEST_STEP = 0.25
# A repair moves only part of the way to the nearest ridge and is a little narrow, so that it stays where it is needed.
_REPAIR_STEP, _REPAIR_PRECISION = 0.3, 1.5


@dataclass(frozen=True)
class Posterior:
    scores: FloatArray
    weights: FloatArray
    plausible: np.ndarray
    """Which samples a 95 % likelihood-ratio test accepts, whatever their weight. Gaussian priors count as data."""
    residuals_db: FloatArray
    shares: FloatArray
    """For each sample, the probability of each of the noise model's hypotheses."""
    log_evidence: float

    @property
    def hypotheses(self) -> FloatArray:
        return self.weights @ self.shares

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))


def sample(
    noise: NoiseModel, minima: FloatArray, rng: np.random.Generator, wanted: int = 300, rounds: int = 9
) -> Posterior:
    """Draw until the samples are worth `wanted` independent ones, or the rounds run out."""
    size = noise.problem.model.size
    opening = _opening(noise, minima) if size else None
    posterior = _sample(
        noise,
        opening,
        rng,
        wanted,
        rounds,
        _CROOKED if size > 2 and noise.problem.model.signature(minima[:1]).size else 0,
    )
    if posterior is None and opening:
        means, precisions, _ = opening
        change = Straightening(noise.problem.model, means[0], precisions[0])
        if change.useful:
            noise = noise.with_problem(noise.problem.warped(change.to_scores))
            opening = _opening(noise, change.from_scores(minima))
        posterior = _sample(noise, opening, rng, wanted, rounds + 1, 0)
    assert posterior is not None
    return posterior


def _sample(
    noise: NoiseModel,
    opening: tuple[FloatArray, FloatArray, FloatArray] | None,
    rng: np.random.Generator,
    wanted: int,
    rounds: int,
    least_share: float,
) -> Posterior | None:
    """None if the first round's samples are worth less than `least_share` of their number."""
    problem, size = noise.problem, noise.problem.model.size
    mixture = _Mixture(size, rng)
    fresh: FloatArray = np.empty((1, 0))
    if opening:
        means, precisions, shares = opening
        counts = np.ceil(wanted * np.r_[shares, _MINOR]).astype(int)
        fresh = mixture.add(np.vstack([means, np.zeros(size)]), np.r_[precisions, [np.eye(size)]], counts)
    parts = []
    for round_number in range(rounds + 1):
        residuals_db, rows = problem.residuals(fresh)
        joint = np.nan_to_num(noise.log_likelihoods(residuals_db), nan=-1e30)
        hypotheses = normalised(joint)
        log_target = joint.max(axis=1) - np.log(hypotheses.max(axis=1)) - (rows * rows).sum(axis=1) / 2
        parts.append((fresh, log_target, hypotheses, residuals_db))
        scores, log_target = (np.concatenate([part[index] for part in parts]) for index in (0, 1))
        log_weights = log_target - mixture.log_density()
        weights = normalised(log_weights)
        effective = 1 / (weights @ weights)
        if round_number == 0 and effective < least_share * len(weights):
            return None
        if size == 0 or round_number == rounds or (effective >= wanted and weights.max() < _HEAVIEST / wanted):
            break
        fresh = mixture.add(*_repairs(noise, scores, weights, wanted, rng))

    hypotheses, residuals_db = (np.concatenate([part[index] for part in parts]) for index in (2, 3))
    scores = scores if problem.warp is None else problem.warp(scores)
    likelihood = log_target + ((scores**2).sum(axis=1) - problem.model.prior_squares(scores)) / 2
    plausible = likelihood > likelihood[weights > _NEGLIGIBLE * weights.max()].max() - LOG_RATIO_95
    kept = (weights > _NEGLIGIBLE / len(weights)) | plausible
    evidence = log_weights.max() - math.log(weights.max() * len(weights)) - size / 2 * math.log(2 * math.pi)
    return Posterior(
        scores[kept],
        weights[kept] / weights[kept].sum(),
        plausible[kept],
        residuals_db[kept],
        hypotheses[kept],
        evidence,
    )


def _opening(noise: NoiseModel, minima: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Components at the best fit under each distinct hypothesis, then at the other minima; and their shares."""
    residuals_db, rows, jacobian, row_jacobian = noise.problem.linearise(minima[:1])
    gradients, curvatures = noise.informations(residuals_db, jacobian)
    steps, precisions = _newton(gradients[0], curvatures[0], rows, row_jacobian)
    weights, covariances = (
        normalised(np.array([own.log_evidence for own in noise.hypotheses])),
        np.linalg.inv(precisions),
    )
    chosen, apart = [int(np.argmax(weights))], []
    while True:
        gap, precision = steps - steps[chosen[-1]], precisions[chosen[-1]]
        wider = np.einsum("hij,ij->h", covariances, precision) - len(precision)
        apart.append(np.einsum("hi,ij,hj->h", gap, precision, gap) + np.abs(wider))
        least = np.min(apart, axis=0)
        need = weights * (least > _ALIKE) * np.log1p(least)
        if len(chosen) == _NEW_COMPONENTS or need.max() < _NEGLIGIBLE:
            break
        chosen.append(int(np.argmax(need)))
    shares = np.sqrt(np.bincount(np.argmin(apart, axis=0), weights, len(chosen)))
    means, precisions = minima[0] - _cut(steps[chosen]), precisions[chosen]
    for _ in range(2 if len(chosen) > 1 else 0):
        residuals_db, rows, jacobian, row_jacobian = noise.problem.linearise(means)
        gradients, curvatures = (
            part[np.arange(len(chosen)), chosen] for part in noise.informations(residuals_db, jacobian)
        )
        steps, precisions = _newton(gradients, curvatures, rows, row_jacobian)
        means = means - _cut(steps)
    if len(minima) > 1:
        others = _local_shapes(noise, minima[1:])
        means, precisions = np.r_[means, others[0]], np.r_[precisions, others[1]]
    return means, precisions, np.r_[_MAIN * shares / shares.max(), np.full(len(minima) - 1, _MINOR)]


def _newton(
    gradient: FloatArray, curvature: FloatArray, rows: FloatArray, row_jacobian: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Steps uphill, and the posterior's curvature, from the likelihood's and the rows'."""
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature + row_jacobian @ row_jacobian.mT))
    curvature = (vectors * np.clip(values, 1, 1e12)[:, None]) @ vectors.mT
    total = gradient[..., None] + row_jacobian @ rows[..., None]
    return np.nan_to_num(np.linalg.solve(curvature, total)[..., 0]), curvature


def _cut(steps: FloatArray) -> FloatArray:
    return steps / np.maximum(1, np.abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP)


def _local_shapes(noise: NoiseModel, points: FloatArray, step_share: float = 1.0) -> tuple[FloatArray, FloatArray]:
    """Centres, moved some of a Newton step from the points, and the posterior's curvature there."""
    residuals_db, rows, jacobian, row_jacobian = noise.problem.linearise(points)
    steps, curvature = _newton(*noise.information(residuals_db, jacobian), rows, row_jacobian)
    return points - step_share * _cut(steps), curvature


def _repairs(
    noise: NoiseModel, scores: FloatArray, weights: FloatArray, wanted: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """Components at heavy samples, and one more with the spread of the samples as a whole."""
    urgency = np.log(weights + 1e-300) * 2 + rng.gumbel(size=len(weights))
    means, precisions = _local_shapes(noise, scores[np.argsort(-urgency)[:_NEW_COMPONENTS]], step_share=_REPAIR_STEP)
    centre = weights @ scores
    spread = (scores - centre).T * weights @ (scores - centre) + _MINOR * np.linalg.inv(precisions.mean(axis=0))
    counts = np.r_[np.full(len(means), int(wanted * _MINOR)), int(wanted * _WHOLE)]
    return np.vstack([means, centre]), np.r_[precisions * _REPAIR_PRECISION, [np.linalg.inv(spread)]], counts


class _Mixture:
    """Every sample is weighed against the whole mixture, whichever component drew it."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._size, self._rng = size, rng
        self._points, self._density = np.empty((0, size)), np.empty(0)
        self._components: list[tuple[FloatArray, FloatArray, FloatArray]] = []
        self._constant = math.gamma((_TAIL + size) / 2) / math.gamma(_TAIL / 2) / (_TAIL * math.pi) ** (size / 2)

    def add(self, means: FloatArray, precisions: FloatArray, counts: np.ndarray) -> FloatArray:
        """Add components and return their samples, which are quasi-random for steadier quantiles."""
        roots = np.linalg.cholesky((precisions + precisions.mT) / 2)
        own = np.repeat(np.arange(len(means)), counts)
        uniform = (even_points(len(own), self._size + 2) + self._rng.random(self._size + 2)) % 1
        uniform = np.clip(uniform, 1e-9, 1 - 1e-9)
        # Two exponentials make a chi-squared with four degrees of freedom.
        steps = ndtri(uniform[:, :-2]) / np.sqrt(-np.log(uniform[:, -2:]).mean(axis=1, keepdims=True))
        fresh = means[own] + (steps[:, None] @ np.linalg.inv(roots)[own])[:, 0]
        component = (means, roots, counts * np.prod(np.diagonal(roots, axis1=1, axis2=2), axis=1))
        self._components.append(component)
        everything = tuple(np.concatenate(part) for part in zip(*self._components, strict=True))
        self._density = np.r_[self._density + self._of(self._points, *component), self._of(fresh, *everything)]
        self._points = np.vstack([self._points, fresh])
        return fresh

    def _of(self, points: FloatArray, means: FloatArray, roots: FloatArray, heights: FloatArray) -> FloatArray:
        steps = (points - means[:, None]) @ roots
        return heights @ (1 + np.einsum("kni,kni->kn", steps, steps) / _TAIL) ** (-(_TAIL + self._size) / 2)

    def log_density(self) -> FloatArray:
        if self._size == 0:
            return np.zeros(1)
        return np.log(self._density * self._constant / len(self._points))
