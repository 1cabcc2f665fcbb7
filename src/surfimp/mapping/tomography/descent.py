"""Gauss–Newton steps that minimise the map's objective, eq. (M2) of docs/maps.md."""

from collections.abc import Callable
from typing import NamedTuple

from surfimp.mapping.tomography.prior import Prior
from surfimp.mapping.tomography.system import System
from surfimp.physics.constants import FloatArray

STEPS = 6
# The first stage takes the readings within a quarter of a beat, and each later one reaches this many times as far.
_FIRST_BEATS_RAD, _BEATS_GROWTH = 1.5, 1.8
# A stage that adds less than this share of the readings is skipped.
_LEAST_NEW_SHARE = 0.02
# The shares of a full step that the line search tries.
_STEP_LENGTHS = (1.0, 0.4, 0.12, 0.03)
# The steps end once the objective falls by less than this, which is what a move of one standard deviation gains. Each
# transect adds a little, since its noise is estimated anew at every step.
_LEAST_GAIN, _LEAST_GAIN_A_TRANSECT = 0.5, 0.01


class MapMinimum(NamedTuple):
    """Where a descent ended. The last two fields give the linearised likelihood that `Prior.posterior` takes."""

    coefficients: FloatArray
    curvature: FloatArray
    """JᵀJ, as [coefficient, coefficient]."""
    information: FloatArray
    """Jᵀ(r + Jc), as [coefficient]."""


def descend_by_beats(
    system: System, prior: Prior, coefficients: FloatArray, progress: Callable[[float], None]
) -> FloatArray:
    """The coefficients that fit all readings, reached in stages: low frequencies and short ranges first.

    Readings are added by the number of beats between them and the mast. Each stage then starts within a fraction of a
    beat of its answer, and does not skip a cycle. `progress` is told the share of the readings that are fitted.
    """
    most_beats_rad = _FIRST_BEATS_RAD
    share = 0.0
    while share < 1:
        progress(share)
        share_before = share
        share = system.select(coefficients, most_beats_rad)
        if share > share_before + _LEAST_NEW_SHARE or share == 1:
            coefficients = descend(system, prior, coefficients, STEPS - 1).coefficients
        most_beats_rad *= _BEATS_GROWTH
    return coefficients


def descend(
    system: System, prior: Prior, coefficients: FloatArray, steps: int, with_correlation: bool = False
) -> MapMinimum:
    """Minimise Φ of eq. (M2) of docs/maps.md from `coefficients`, by at most `steps` Gauss–Newton steps.

    Before each step the system estimates its noise anew, and `with_correlation` also that of neighbouring residuals.
    """
    variances = prior.variances()
    # This leaves each transect its residuals, from which the first noise is estimated.
    system.evaluate(coefficients, with_jacobian=False)
    for _ in range(steps):
        system.update_noise(with_correlation)
        data_cost, curvature, downhill = system.evaluate(coefficients)
        objective = data_cost + (coefficients**2 / variances).sum() / 2
        information = downhill + curvature @ coefficients
        full_step = prior.posterior(curvature, downhill - coefficients / variances).mean
        gain = 0.0
        for length in _STEP_LENGTHS:
            trial = coefficients + length * full_step
            gain = objective - system.evaluate(trial, with_jacobian=False).cost - (trial**2 / variances).sum() / 2
            if gain > 0:
                coefficients = trial
                break
        if not gain > _LEAST_GAIN + _LEAST_GAIN_A_TRANSECT * len(system.transects):
            break
    return MapMinimum(coefficients, curvature, information)
