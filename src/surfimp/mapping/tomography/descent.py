"""Gauss–Newton steps on the map."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve

from surfimp.mapping.tomography.prior import Prior
from surfimp.mapping.tomography.system import System
from surfimp.physics.constants import FloatArray

# Readings come in from a quarter of a beat on, in stages that each stay within a beat of the last; a stage that adds
# less than this share of them is passed over.
_FIRST_BEATS_RAD, _BEATS_GROWTH, _LEAST_NEW = 1.5, 1.8, 0.02
STEPS = 6
# The lengths that each step tries, and the gain in cost below which they end: half a standard deviation squared, and
# a little more for each transect, whose noise is estimated anew.
_STEP_LENGTHS, _LEAST_GAIN, _LEAST_GAIN_EACH = (1.0, 0.4, 0.12, 0.03), 0.5, 0.01


def descend_by_beats(
    system: System, prior: Prior, coefficients: FloatArray, progress: Callable[[float], None]
) -> FloatArray:
    """Readings come in by the number of beats before them: low frequencies and short ranges first.

    Each stage then starts within a fraction of a beat of its answer, and does not skip a cycle.
    """
    most_beats_rad, share = _FIRST_BEATS_RAD, 0.0
    while share < 1:
        before, share = share, system.select(coefficients, most_beats_rad)
        if share > before + _LEAST_NEW or share == 1:
            coefficients = descend(system, prior, coefficients, STEPS - 1)[0]
        progress(share - before)
        most_beats_rad *= _BEATS_GROWTH
    return coefficients


def descend(
    system: System, prior: Prior, coefficients: FloatArray, steps: int, with_correlation: bool = False
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gauss–Newton with a line search. Also returns the data's curvature and information vector."""
    variances = prior.variances()
    scale = np.sqrt(variances)
    system.evaluate(coefficients, with_jacobian=False)
    for _ in range(steps):
        system.update_noise(with_correlation)
        cost, curvature, downhill = system.evaluate(coefficients)
        cost += (coefficients**2 / variances).sum() / 2
        information = downhill + curvature @ coefficients
        matrix = curvature * np.outer(scale, scale) + np.eye(len(scale))
        move = scale * solve(matrix, scale * (downhill - coefficients / variances), assume_a="pos", check_finite=False)
        gain = 0.0
        for length in _STEP_LENGTHS:
            trial = coefficients + length * move
            gain = cost - system.evaluate(trial, with_jacobian=False)[0] - (trial**2 / variances).sum() / 2
            if gain > 0:
                coefficients = trial
                break
        if not gain > _LEAST_GAIN + _LEAST_GAIN_EACH * len(system.transects):
            break
    return coefficients, curvature, information
