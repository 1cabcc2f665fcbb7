"""The likelihood's two inner loops, compiled."""

import math

import numpy as np

from surfimp.physics.compiled import compiled
from surfimp.physics.constants import FloatArray

# The noise scale is the mean miss, clipped at this multiple of itself, times what makes it Student's best scale for
# Gaussian noise.
_CLIP = 3.0
_SCALE_PER_MISS = 1.1


@compiled
def student_fit(
    residuals_db: FloatArray, variance: FloatArray, level_prior: tuple[float, float], noise_db: float, tail: float,
    level: FloatArray, scale: FloatArray, cost: FloatArray,
) -> None:  # fmt: skip
    """Fit one channel's level and noise scale to its residuals [sample, reading], under a Student-t likelihood.

    `level`, `scale` and `cost` are [sample]. It refines `level` in place, fills `scale`, and adds −ln likelihood to
    `cost`. `level_prior` is a mean and a precision, `noise_db` the typical noise, and `tail` the degrees of freedom.
    """
    count = len(variance)
    prior_mean, prior_precision = level_prior
    per_sd = 1 / np.sqrt(variance)
    for sample in range(len(residuals_db)):
        misses = residuals_db[sample]
        centre = level[sample]
        total_miss = 0.0
        for reading in range(count):
            total_miss += abs(misses[reading] - centre) * per_sd[reading]
        clipped_miss = 0.0
        for reading in range(count):
            clipped_miss += min(abs(misses[reading] - centre) * per_sd[reading], _CLIP * total_miss / count)
        # The prior keeps a profile of few readings from claiming no noise at all.
        scale_squared = (_SCALE_PER_MISS * clipped_miss / count) ** 2 + noise_db**2 / (count + 1)

        # Two steps of reweighted least squares settle the level.
        for _ in range(2):
            gradient = prior_precision * (prior_mean - centre)
            curvature = prior_precision
            for reading in range(count):
                weight = (tail + 1) / (tail * scale_squared * variance[reading] + (misses[reading] - centre) ** 2)
                gradient += weight * (misses[reading] - centre)
                curvature += weight
            centre += gradient / curvature

        # Logarithms are slow, so terms are multiplied together until they near overflow.
        log_sum = 0.0
        product = 1.0
        for reading in range(count):
            product *= 1 + ((misses[reading] - centre) * per_sd[reading]) ** 2 * (1 / (tail * scale_squared))
            if product > 1e200:
                log_sum += math.log(product)
                product = 1.0
        log_sum += math.log(product)
        level[sample] = centre
        scale[sample] = math.sqrt(scale_squared)
        level_penalty = prior_precision * (centre - prior_mean) ** 2
        cost[sample] += ((tail + 1) * log_sum + count * math.log(scale_squared) + level_penalty) / 2


@compiled
def log_marginals(products: FloatArray, prior_sums: FloatArray, freedom: float, log_evidences: FloatArray) -> None:
    """Fill `log_evidences` [hypothesis] with the part of ln of eq. (F3) of docs/inference.md that the modes F change.

    That is −ln det(1 + F′F)/2 − (freedom/2) ln(S₀ + misfit). `products` is [hypothesis, row, row], and holds the inner
    products of the rows: the modes, then the residual. `prior_sums` holds S₀, once or for each hypothesis.

    One elimination gives both the determinant and the misfit. It overwrites `products`.
    """
    last = products.shape[1] - 1
    for index in range(len(products)):
        matrix = products[index]
        log_evidences[index] = 0.0
        matrix[last, last] = matrix[last, last] * (1 + 1e-12) + prior_sums[index % len(prior_sums)]
        for column in range(last):
            pivot = matrix[column, column] + 1
            log_evidences[index] -= math.log(pivot) / 2
            for row in range(column + 1, last + 1):
                factor = matrix[column, row] / pivot
                for entry in range(row, last + 1):
                    matrix[row, entry] -= factor * matrix[column, entry]
        log_evidences[index] -= freedom / 2 * math.log(matrix[last, last])
