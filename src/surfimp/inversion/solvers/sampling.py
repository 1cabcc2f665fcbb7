"""Weighted samples of the posterior, by importance sampling from a mixture that grows where it falls short.

The first components sit on the minima that the search found, beside one that is the prior itself. Each round
adds components at the samples of greatest weight, shaped by the curvature there. That follows curved valleys,
and weighs separate minima against each other. Weights cannot reveal a tail that no sample has reached, so the
posterior's ridges are walked too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surfimp.earth.samples import LOG_RATIO_95, TAILS
from surfimp.inversion.likelihood.noise import NoiseModel, normalised
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.solvers.mixture import Mixture
from surfimp.inversion.solvers.shapes import Straightening, along_ridges, local_shapes, newton, shortened
from surfimp.physics.constants import FloatArray

# Components a round: enough to follow a valley both ways. The counts below balance their cost against another round's.
_NEW_COMPONENTS = 6
# Samples, as shares of those wanted: about the best fit, for each minor component, and for the spread as a whole.
_MAIN_SHARE = 1.5
_MINOR_SHARE = 1 / 6
_SPREAD_SHARE = 0.5
# No sample may weigh more than this many of those wanted, or it alone would set the end of an interval.
_HEAVIEST = 4
# Each end of an interval must rest on this share of those wanted.
_IN_A_TAIL = 0.03
# A place on a ridge counts if it holds this share of what the peak does.
_LEAST_RIDGE = 0.003
# A fit of no more rounds than this is only for odds, and needs no tails.
_FEW_ROUNDS = 3
_NEGLIGIBLE = 1e-4
# The *efficiency* is the share of their number that samples are worth: over a half for a Gaussian posterior. Below the
# first of these the ridges are walked, and below the second the valley is straightened.
_BENT_EFFICIENCY = 0.25
_CROOKED_EFFICIENCY = 0.06
# Hypotheses whose best fits and widths differ by less than this, in squared standard deviations, share a component.
_ALIKE = 3.0
# A repair moves only part of the way to the nearest ridge and is a little narrow, so that it stays where it is needed.
_REPAIR_STEP = 0.3
_REPAIR_PRECISION = 1.5


@dataclass(frozen=True)
class Posterior:
    """Weighted samples of p(θ | E), and the evidence: eq. (F1) of docs/inference.md."""

    scores: FloatArray
    """[sample, unknown]."""
    weights: FloatArray
    """[sample]. They sum to 1."""
    plausible: np.ndarray
    """Which samples a 95 % likelihood-ratio test accepts, whatever their weight. Gaussian priors count as data."""
    residuals_db: FloatArray
    """[sample, reading]."""
    shares: FloatArray
    """[sample, hypothesis]: the probability of each of the noise model's hypotheses, given that sample."""
    log_evidence: float

    @property
    def hypotheses(self) -> FloatArray:
        """The posterior probability of each hypothesis."""
        return self.weights @ self.shares

    @property
    def effective_size(self) -> float:
        """How many independent samples these are worth."""
        return float(1 / (self.weights @ self.weights))


class _Opening(NamedTuple):
    """The mixture's first components. The very first is at the best fit under the likeliest hypothesis."""

    means: FloatArray
    precisions: FloatArray
    shares: FloatArray
    """How many samples each draws, as a share of those wanted."""


class _Draw(NamedTuple):
    """One round's samples, and the posterior at each."""

    points: FloatArray
    log_posterior: FloatArray
    """[sample], not normalised."""
    hypothesis_shares: FloatArray
    residuals_db: FloatArray


def sample(
    noise: NoiseModel, minima: FloatArray, rng: np.random.Generator, wanted: int = 300, rounds: int = 9
) -> Posterior:
    """Sample eq. (F1) of docs/inference.md, as in its step 3, from the search's minima [minimum, unknown], best first.

    It draws until the samples are worth `wanted` independent ones, or the rounds run out. If the first round does very
    badly, it starts again in coordinates that straighten the posterior's valley.
    """
    model = noise.problem.model
    opening = _opening(noise, minima) if model.size else None
    can_straighten = model.size > 2 and model.signature(minima[:1]).size > 0
    posterior = _sample_in_rounds(noise, opening, rng, wanted, rounds, _CROOKED_EFFICIENCY if can_straighten else 0)
    if posterior is None and opening:
        straightening = Straightening(model, opening.means[0], opening.precisions[0])
        if straightening.useful:
            noise = noise.with_problem(noise.problem.warped(straightening.to_scores))
            opening = _opening(noise, straightening.from_scores(minima))
        posterior = _sample_in_rounds(noise, opening, rng, wanted, rounds + 1, least_efficiency=0)
    assert posterior is not None
    return posterior


def _sample_in_rounds(
    noise: NoiseModel,
    opening: _Opening | None,
    rng: np.random.Generator,
    wanted: int,
    rounds: int,
    least_efficiency: float,
) -> Posterior | None:
    """None if the first round's efficiency is under `least_efficiency`. A model with no unknowns has no `opening`."""
    size = noise.problem.model.size
    mixture = Mixture(size, rng)
    new_points: FloatArray = np.empty((1, 0))
    if opening:
        # The last component is the prior.
        means = np.vstack([opening.means, np.zeros(size)])
        precisions = np.r_[opening.precisions, [np.eye(size)]]
        counts = np.ceil(wanted * np.r_[opening.shares, _MINOR_SHARE]).astype(int)
        new_points = mixture.add(means, precisions, counts)
    # Two parameters seldom hide a tail.
    may_walk_ridges = size > 2 and rounds > _FEW_ROUNDS

    draws = []
    for round_number in range(rounds + 1):
        draws.append(_evaluate(noise, new_points))
        log_weights = np.concatenate([draw.log_posterior for draw in draws]) - mixture.log_density()
        weights = normalised(log_weights)
        effective_size = 1 / (weights @ weights)
        if round_number == 0 and effective_size < least_efficiency * len(weights):
            return None
        if opening is None or round_number == rounds:
            break
        if round_number == 0 and may_walk_ridges and effective_size < _BENT_EFFICIENCY * len(weights):
            log_total = float(np.logaddexp.reduce(log_weights))
            new_points = _draw_on_ridges(noise, mixture, opening.means[0], log_total, wanted)
            if len(new_points):
                continue
        points = np.concatenate([draw.points for draw in draws])
        undersampled = np.ones(len(weights), dtype=bool)
        if effective_size >= wanted and weights.max() < _HEAVIEST / wanted:
            undersampled = _in_thin_tails(points, weights, _IN_A_TAIL * wanted)
        if not undersampled.any():
            break
        new_points = mixture.add(*_repairs(noise, points, weights, undersampled, wanted, rng))
    return _posterior(noise.problem, draws, log_weights)


def _evaluate(noise: NoiseModel, points: FloatArray) -> _Draw:
    residuals_db, penalties = noise.problem.residuals(points)
    log_joint = np.nan_to_num(noise.log_likelihoods(residuals_db), nan=-1e30)
    hypothesis_shares = normalised(log_joint)
    # The sum over the hypotheses is its greatest term divided by that term's share.
    log_likelihood = log_joint.max(axis=1) - np.log(hypothesis_shares.max(axis=1))
    log_posterior = log_likelihood - (penalties * penalties).sum(axis=1) / 2
    return _Draw(points, log_posterior, hypothesis_shares, residuals_db)


def _posterior(problem: Problem, draws: list[_Draw], log_weights: FloatArray) -> Posterior:
    """Join all rounds, and drop the samples that neither have weight nor are plausible."""
    drawn = _Draw(*map(np.concatenate, zip(*draws, strict=True)))
    scores = drawn.points if problem.warp is None else problem.warp(drawn.points)
    weights = normalised(log_weights)
    # Take the scores' prior out, and put back only the priors that are Gaussian.
    log_likelihood = drawn.log_posterior + ((scores**2).sum(axis=1) - problem.model.prior_squares(scores)) / 2
    greatest = log_likelihood[weights > _NEGLIGIBLE * weights.max()].max()
    plausible = log_likelihood > greatest - LOG_RATIO_95
    kept = (weights > _NEGLIGIBLE / len(weights)) | plausible
    log_mean_weight = log_weights.max() - math.log(weights.max() * len(weights))
    return Posterior(
        scores[kept],
        weights[kept] / weights[kept].sum(),
        plausible[kept],
        drawn.residuals_db[kept],
        drawn.hypothesis_shares[kept],
        log_evidence=log_mean_weight - problem.model.size / 2 * math.log(2 * math.pi),
    )


def _draw_on_ridges(noise: NoiseModel, mixture: Mixture, peak: FloatArray, log_total: float, wanted: int) -> FloatArray:
    """Add components wherever a ridge holds real probability that the mixture barely reaches, and return their samples.

    `log_total` is ln of the summed weight of the samples so far.
    """
    ridges = along_ridges(noise, peak)
    log_mass = ridges.log_densities - np.linalg.slogdet(ridges.curvatures).logabsdet / 2
    log_weights = ridges.log_densities - mixture.log_density(ridges.points) - log_total
    too_heavy = log_weights > math.log(_HEAVIEST / wanted)
    massive = log_mass > log_mass[0] + math.log(_LEAST_RIDGE)
    candidates = np.flatnonzero(too_heavy & massive)
    chosen = candidates[np.argsort(-log_mass[candidates], kind="stable")[: 2 * _NEW_COMPONENTS]]
    if not len(chosen):
        return np.empty((0, len(peak)))
    counts = np.full(len(chosen), int(wanted * _MINOR_SHARE / 2))
    return mixture.add(ridges.points[chosen], ridges.curvatures[chosen], counts)


def _in_thin_tails(points: FloatArray, weights: FloatArray, least_size: float) -> np.ndarray:
    """Mark the samples in each tail of an unknown that is worth fewer than `least_size` independent samples.

    Such a tail may run on where none has been drawn.
    """
    thin = np.zeros(len(weights), dtype=bool)
    for rising in np.argsort(points, axis=0).T:
        for order in (rising, rising[::-1]):
            tail = order[: np.searchsorted(np.cumsum(weights[order]), TAILS[0]) + 1]
            thin[tail] |= weights[tail].sum() ** 2 < least_size * (weights[tail] @ weights[tail])
    return thin


def _opening(noise: NoiseModel, minima: FloatArray) -> _Opening:
    """Components at the best fit under each distinct hypothesis, and then at the other minima."""
    residuals_db, penalties, jacobian, penalty_jacobian = noise.problem.linearise(minima[:1])
    gradients, curvatures = noise.informations(residuals_db, jacobian)
    steps, precisions = newton(gradients[0], curvatures[0], penalties, penalty_jacobian)
    probabilities = normalised(np.array([hypothesis.log_evidence for hypothesis in noise.hypotheses]))
    chosen, represented = _distinct_hypotheses(steps, precisions, probabilities)
    means = minima[0] - shortened(steps[chosen])
    precisions = precisions[chosen]
    if len(chosen) > 1:
        for _ in range(2):
            means, precisions = _step_under_hypotheses(noise, means, chosen)
    if len(minima) > 1:
        other_means, other_precisions = local_shapes(noise, minima[1:])
        means = np.r_[means, other_means]
        precisions = np.r_[precisions, other_precisions]
    shares = np.sqrt(represented)
    return _Opening(
        means, precisions, np.r_[_MAIN_SHARE * shares / shares.max(), np.full(len(minima) - 1, _MINOR_SHARE)]
    )


def _distinct_hypotheses(
    steps: FloatArray, precisions: FloatArray, probabilities: FloatArray
) -> tuple[list[int], np.ndarray]:
    """Choose a few hypotheses whose Gaussian posteriors differ, from each one's step to its best fit and its precision.

    The summed probability of the hypotheses that are nearest to each chosen one comes second.
    """
    covariances = np.linalg.inv(precisions)
    chosen = [int(np.argmax(probabilities))]
    distances = []
    while True:
        gap = steps - steps[chosen[-1]]
        precision = precisions[chosen[-1]]
        excess_width = np.einsum("hij,ij->h", covariances, precision) - len(precision)
        distances.append(np.einsum("hi,ij,hj->h", gap, precision, gap) + np.abs(excess_width))
        to_nearest = np.min(distances, axis=0)
        need = np.where(to_nearest > _ALIKE, probabilities, 0.0) * np.log1p(to_nearest)
        if len(chosen) == _NEW_COMPONENTS or need.max() < _NEGLIGIBLE:
            return chosen, np.bincount(np.argmin(distances, axis=0), probabilities, len(chosen))
        chosen.append(int(np.argmax(need)))


def _step_under_hypotheses(
    noise: NoiseModel, points: FloatArray, hypotheses: list[int]
) -> tuple[FloatArray, FloatArray]:
    """Move each point by a Newton step under the hypothesis of the same position, and give the curvatures too."""
    residuals_db, penalties, jacobian, penalty_jacobian = noise.problem.linearise(points)
    gradients, curvatures = noise.informations(residuals_db, jacobian)
    matching = (np.arange(len(points)), hypotheses)
    steps, precisions = newton(gradients[matching], curvatures[matching], penalties, penalty_jacobian)
    return points - shortened(steps), precisions


def _repairs(
    noise: NoiseModel,
    points: FloatArray,
    weights: FloatArray,
    undersampled: np.ndarray,
    wanted: int,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """The means, precisions and counts of components to add where the mixture covers the posterior too thinly.

    They lie at the samples of greatest weight among the `undersampled`. One more has the spread of all the samples.
    """
    # With Gumbel noise, the greatest are a draw without replacement in proportion to the squared weights.
    urgency = np.log(weights * undersampled + 1e-300) * 2 + rng.gumbel(size=len(weights))
    means, precisions = local_shapes(noise, points[np.argsort(-urgency)[:_NEW_COMPONENTS]], step_share=_REPAIR_STEP)
    centre = weights @ points
    covariance = (points - centre).T * weights @ (points - centre)
    # A little of the local widths keeps it invertible where one sample holds all the weight.
    covariance = covariance + _MINOR_SHARE * np.linalg.inv(precisions.mean(axis=0))
    counts = np.r_[np.full(len(means), int(wanted * _MINOR_SHARE)), int(wanted * _SPREAD_SHARE)]
    return np.vstack([means, centre]), np.r_[precisions * _REPAIR_PRECISION, [np.linalg.inv(covariance)]], counts
