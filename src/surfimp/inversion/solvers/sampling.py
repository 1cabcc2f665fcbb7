"""Weighted samples of the posterior, by importance sampling from a mixture that grows where it falls short.

The first components sit on the minima that the search found, beside one that is the prior itself. Each round
adds components at the samples of greatest weight, shaped by the curvature there. That follows curved valleys,
and weighs separate minima against each other. No sample shows a tail that none has reached, so the
ridges are walked too.
"""

import math
from dataclasses import dataclass

import numpy as np

from surfimp.earth.samples import LOG_RATIO_95, TAILS
from surfimp.inversion.likelihood.noise import NoiseModel, normalised
from surfimp.inversion.solvers.mixture import Mixture
from surfimp.inversion.solvers.shapes import along_ridges, cut, local_shapes, newton
from surfimp.inversion.solvers.straighten import Straightening
from surfimp.physics.constants import FloatArray

# Components a round: enough to follow a valley both ways. The counts below balance their cost against another round's.
_NEW_COMPONENTS = 6
# Samples, as shares of those wanted: about the best fit, for each minor component, and for the spread as a whole.
_MAIN, _MINOR, _WHOLE = 1.5, 1 / 6, 0.5
# No sample may weigh more than this many of those wanted, or it alone would set the end of an interval.
_HEAVIEST = 4
# Each end of an interval must rest on this share of those wanted.
_IN_A_TAIL = 0.03
# A place on a ridge counts if it holds this share of what the peak does.
_LEAST_RIDGE, _FEW_ROUNDS = 0.003, 3
_NEGLIGIBLE = 1e-4
# Samples of a Gaussian posterior are worth over half their number. Below the first share the ridges are walked, and
# below the second the valley is straightened.
_BENT, _CROOKED = 0.25, 0.06
# Hypotheses whose best fits and widths differ by less than this, in squared standard deviations, share a component.
_ALIKE = 3.0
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
    mixture = Mixture(size, rng)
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
        if size == 0 or round_number == rounds:
            break
        # Two parameters seldom hide a tail, and a fit of few rounds is only for odds.
        if round_number == 0 and opening and size > 2 and rounds > _FEW_ROUNDS and effective < _BENT * len(weights):
            fresh = _on_ridges(noise, mixture, opening[0][0], float(np.logaddexp.reduce(log_weights)), wanted)
            if len(fresh):
                continue
        needy = np.ones(len(weights), dtype=bool)
        if effective >= wanted and weights.max() < _HEAVIEST / wanted:
            needy = _in_thin_tails(scores, weights, _IN_A_TAIL * wanted)
        if not needy.any():
            break
        fresh = mixture.add(*_repairs(noise, scores, weights, needy, wanted, rng))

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


def _on_ridges(noise: NoiseModel, mixture: Mixture, start: FloatArray, log_total: float, wanted: int) -> FloatArray:
    """Samples from new components, wherever a ridge holds real probability that the mixture barely reaches."""
    points, precisions, logs = along_ridges(noise, start)
    log_mass = logs - np.linalg.slogdet(precisions)[1] / 2
    heavy = logs - mixture.log_density(points) - log_total > math.log(_HEAVIEST / wanted)
    chosen = np.flatnonzero(heavy & (log_mass > log_mass[0] + math.log(_LEAST_RIDGE)))
    chosen = chosen[np.argsort(-log_mass[chosen], kind="stable")[: 2 * _NEW_COMPONENTS]]
    if not len(chosen):
        return points[:0]
    return mixture.add(points[chosen], precisions[chosen], np.full(len(chosen), int(wanted * _MINOR / 2)))


def _in_thin_tails(scores: FloatArray, weights: FloatArray, least: float) -> np.ndarray:
    """The samples in any parameter's tail that rests on too few. Such a tail may run on where none has been drawn."""
    thin = np.zeros(len(weights), dtype=bool)
    for order in np.argsort(scores, axis=0).T:
        for own in (order, order[::-1]):
            tail = own[: np.searchsorted(np.cumsum(weights[own]), TAILS[0]) + 1]
            thin[tail] |= weights[tail].sum() ** 2 < least * (weights[tail] @ weights[tail])
    return thin


def _opening(noise: NoiseModel, minima: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Components at the best fit under each distinct hypothesis, then at the other minima; and their shares."""
    residuals_db, rows, jacobian, row_jacobian = noise.problem.linearise(minima[:1])
    gradients, curvatures = noise.informations(residuals_db, jacobian)
    steps, precisions = newton(gradients[0], curvatures[0], rows, row_jacobian)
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
    means, precisions = minima[0] - cut(steps[chosen]), precisions[chosen]
    for _ in range(2 if len(chosen) > 1 else 0):
        residuals_db, rows, jacobian, row_jacobian = noise.problem.linearise(means)
        gradients, curvatures = (
            part[np.arange(len(chosen)), chosen] for part in noise.informations(residuals_db, jacobian)
        )
        steps, precisions = newton(gradients, curvatures, rows, row_jacobian)
        means = means - cut(steps)
    if len(minima) > 1:
        others = local_shapes(noise, minima[1:])
        means, precisions = np.r_[means, others[0]], np.r_[precisions, others[1]]
    return means, precisions, np.r_[_MAIN * shares / shares.max(), np.full(len(minima) - 1, _MINOR)]


def _repairs(
    noise: NoiseModel, scores: FloatArray, weights: FloatArray, needy: np.ndarray, wanted: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """Components at heavy samples among the `needy`, and one more with the spread of the samples as a whole."""
    urgency = np.log(weights * needy + 1e-300) * 2 + rng.gumbel(size=len(weights))
    means, precisions = local_shapes(noise, scores[np.argsort(-urgency)[:_NEW_COMPONENTS]], step_share=_REPAIR_STEP)
    centre = weights @ scores
    spread = (scores - centre).T * weights @ (scores - centre) + _MINOR * np.linalg.inv(precisions.mean(axis=0))
    counts = np.r_[np.full(len(means), int(wanted * _MINOR)), int(wanted * _WHOLE)]
    return np.vstack([means, centre]), np.r_[precisions * _REPAIR_PRECISION, [np.linalg.inv(spread)]], counts
