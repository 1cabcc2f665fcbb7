"""The likelihood's two inner loops, compiled."""

import math

import numpy as np

from surfimp.physics.compiled import compiled
from surfimp.physics.constants import FloatArray

# The noise scale is the mean miss, clipped at this multiple of itself, times what makes it Student's best scale for
# Gaussian noise.
_CLIP, _SCALE_PER_MISS = 3.0, 1.1


@compiled
def student_fit(
    residuals_db: FloatArray, variance: FloatArray, level_prior: tuple[float, float], noise_db: float, tail: float,
    level: FloatArray, scale: FloatArray, cost: FloatArray,
) -> None:  # fmt: skip
    """One channel's level and noise scale for each ground. It starts from `level`, and adds to `cost`.

    `level_prior` is a mean and a precision, `noise_db` the typical noise, and `tail` Student's degrees of freedom.
    """
    count, (mean, precision), per_sd = len(variance), level_prior, 1 / np.sqrt(variance)
    for ground in range(len(residuals_db)):
        own, centre, rough, clipped = residuals_db[ground], level[ground], 0.0, 0.0
        for at in range(count):
            rough += abs(own[at] - centre) * per_sd[at]
        for at in range(count):
            clipped += min(abs(own[at] - centre) * per_sd[at], _CLIP * rough / count)
        # The prior keeps a profile of few readings from claiming no noise at all.
        square = (_SCALE_PER_MISS * clipped / count) ** 2 + noise_db**2 / (count + 1)
        for _ in range(2):
            gradient, curvature = precision * (mean - centre), precision
            for at in range(count):
                weight = (tail + 1) / (tail * square * variance[at] + (own[at] - centre) ** 2)
                gradient += weight * (own[at] - centre)
                curvature += weight
            centre += gradient / curvature
        # One logarithm serves many readings.
        logs, product = 0.0, 1.0
        for at in range(count):
            product *= 1 + ((own[at] - centre) * per_sd[at]) ** 2 * (1 / (tail * square))
            if product > 1e200:
                logs, product = logs + math.log(product), 1.0
        logs += math.log(product)
        level[ground], scale[ground] = centre, math.sqrt(square)
        cost[ground] += ((tail + 1) * logs + count * math.log(square) + precision * (centre - mean) ** 2) / 2


@compiled
def log_marginals(products: FloatArray, prior_sums: FloatArray, freedom: float, result: FloatArray) -> None:
    """Fill `result` with −ln det(1 + F′F)/2 − (freedom/2) ln(misfit), from products of [modes F, residual].

    One Cholesky factor gives both the determinant and the misfit. It overwrites `products`.
    """
    last = products.shape[1] - 1
    for index in range(len(products)):
        own, result[index] = products[index], 0.0
        own[last, last] = own[last, last] * (1 + 1e-12) + prior_sums[index % len(prior_sums)]
        for column in range(last):
            pivot = own[column, column] + 1
            result[index] -= math.log(pivot) / 2
            for row in range(column + 1, last + 1):
                factor = own[column, row] / pivot
                for other in range(row, last + 1):
                    own[row, other] -= factor * own[column, other]
        result[index] -= freedom / 2 * math.log(own[last, last])
