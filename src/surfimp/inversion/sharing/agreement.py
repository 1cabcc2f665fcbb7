"""Whether the paths agree on a parameter that is stated to be shared: "Sharing" in docs/inference.md.

Two rivals are weighed by their evidence. In one the paths have a common score, though any path may be an exception. In
the other their scores scatter about a common mean. Each path's likelihood of the score x is exp(bx − px²/2), where p is
its precision and b is that times its mean.
"""

import math

import numpy as np
from scipy.special import logsumexp

from surfimp.earth import judgement
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.parameters import Parameter
from surfimp.earth.results import NOT_SHARED, Finding
from surfimp.inversion.likelihood.noise import normalised
from surfimp.physics.constants import FloatArray

# The common score is summed over these, whose step is finer than any path knows a score.
_COMMON_SCORES = np.linspace(-5, 5, 5001)
_LOG_PRIOR = -(_COMMON_SCORES**2) / 2 - logsumexp(-(_COMMON_SCORES**2) / 2)


def probabilities_of_differing(precisions: FloatArray, weighted_means: FloatArray) -> FloatArray:
    """The probability that each path has a value of its own, from each one's p and b. All three are [path]."""

    def log_likelihoods(means: FloatArray, sd: float) -> FloatArray:
        """[mean, path]: of a score that is drawn about each of the `means`."""
        means = means[:, None]
        growth = 1 + precisions * sd**2
        exponent = (weighted_means * sd) ** 2 + 2 * weighted_means * means - precisions * means**2
        return (exponent / growth - np.log(growth)) / 2

    as_exception = math.log(judgement.OWN_VALUE) + log_likelihoods(np.zeros(1), 1.0)
    either = np.logaddexp(as_exception, math.log(1 - judgement.OWN_VALUE) + log_likelihoods(_COMMON_SCORES, 0.0))
    log_shared = math.log(1 - judgement.SHARING_FAILS) + _LOG_PRIOR + either.sum(axis=1)
    log_prior_of_sd = math.log(judgement.SHARING_FAILS / len(judgement.UNSHARED_SDS))
    log_scattered = [
        log_prior_of_sd + logsumexp(_LOG_PRIOR + log_likelihoods(_COMMON_SCORES, sd).sum(axis=1))
        for sd in judgement.UNSHARED_SDS
    ]
    weights = normalised(np.r_[log_shared, logsumexp(log_scattered)])
    return weights[-1] + weights[:-1] @ np.exp(as_exception - either)


def not_shared(parameter: Parameter, probability: float) -> Finding:
    """The finding for a path that does not have the common value."""
    text = (
        f"The data reject one {PROPERTIES[parameter.name].words} of {parameter.layer} for all, "
        "so it was fitted here alone."
    )
    remedy = f"Remove `shared: true` from `{parameter.name}` of {parameter.layer!r}."
    return Finding(NOT_SHARED, min(probability, 1.0), 0.0, "", text, remedy)
