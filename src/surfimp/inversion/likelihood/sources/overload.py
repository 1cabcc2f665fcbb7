"""A receiver that compresses the strong field near the mast."""

import numpy as np
from scipy.special import expit

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site
from surfimp.physics.constants import FloatArray

_PROBABILITY = judgement.FAULT_PROBABILITIES["overload"]
# Knees are tried this far apart, down to this far under the strongest reading. A lower knee is an error of scale.
_KNEE_STEP_DB, _DEEPEST_DB = 3.0, 18.0
# The width of the knee, and how far each basis's loss and knee may stray: half way to the next basis's.
_SOFTNESS_DB, _LOSS_SD = 2.5, 0.25
# A search under a hard knee this far down finds the ground behind any that is shallower or softer.
_DISGUISING_DB = 2 * _KNEE_STEP_DB


def _bases(site: Site) -> list[ErrorBasis]:
    on = site.by_profile * site.on_path
    peaks_db = np.where(on > 0, site.field_db, -np.inf).max(axis=1)
    depths = np.arange(_KNEE_STEP_DB, _DEEPEST_DB + 1, _KNEE_STEP_DB)
    top = _KNEE_STEP_DB * np.ceil(peaks_db.max() / _KNEE_STEP_DB)
    each = _PROBABILITY / len(depths) / len(judgement.OVERLOAD_LOSSES)

    def shapes(knee_db: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """What a loss of 1 takes off the readings, and its modes."""
        over = (site.field_db - knee_db) / _SOFTNESS_DB
        mean = -_SOFTNESS_DB * np.logaddexp(0, over) * site.on_path
        return mean, np.array([_LOSS_SD * mean, _KNEE_STEP_DB / 2 * expit(over) * site.on_path])

    bases = []
    for depth in depths:
        mean, modes = shapes(top - depth)
        share = judgement.OVERLOAD_AT_ONE_LEVEL if site.several else 1
        bases += [
            ErrorBasis(each * share, loss * modes, loss * mean, key=(top - depth, loss))
            for loss in judgement.OVERLOAD_LOSSES
        ]
        if site.several:
            mean, modes = shapes(peaks_db @ on - depth)
            bases += [
                ErrorBasis(
                    each * judgement.OVERLOAD_UNDER_EACH_PEAK, loss * modes, loss * mean, key=(depth, loss, "peak")
                )
                for loss in judgement.OVERLOAD_LOSSES
            ]
            apart = site.separately(judgement.OVERLOAD_LOSSES[1] / 2 * mean[None])
            bases.append(
                ErrorBasis(
                    each * len(judgement.OVERLOAD_LOSSES) * judgement.OVERLOAD_DIFFERING,
                    apart,
                    judgement.OVERLOAD_LOSSES[1] * mean,
                    False,
                    (depth, "each"),
                )
            )
    # An ascent spans so few decibels that overload flattens all of it, as thinner ice would.
    hard = (
        (_DISGUISING_DB, judgement.OVERLOAD_LOSSES[-1], "peak")
        if site.several
        else (top - _DISGUISING_DB, judgement.OVERLOAD_LOSSES[-1])
    )
    return [own._replace(disguises=True) if own.key == hard and site.climbs else own for own in bases]


OVERLOAD = ErrorSource(
    "overload",
    _bases,
    "overload near the mast",
    "Repeat the nearest readings with an attenuator. Lowering the power does as well.",
    "The receiver overloads: the strongest readings are {size:.1f} dB too low.",
    pooled=True,
)
