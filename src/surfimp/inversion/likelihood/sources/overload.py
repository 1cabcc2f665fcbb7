"""A receiver that compresses the strong field near the mast."""

import numpy as np
from scipy.special import expit

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site
from surfimp.physics.constants import FloatArray

_PROBABILITY = judgement.FAULT_PROBABILITIES["overload"]
# Knees are tried this far apart, down to this far under the strongest reading. A lower knee is an error of scale.
_KNEE_STEP_DB = 3.0
_DEEPEST_DB = 18.0
# The width of the knee.
_SOFTNESS_DB = 2.5
# Each basis's loss, like its knee, may stray about half way to the next basis's.
_LOSS_SD = 0.25
# A search under a hard knee this far down finds the ground behind any that is shallower or softer.
_DISGUISING_DB = 2 * _KNEE_STEP_DB


def _compression(site: Site, knee_db: FloatArray | float) -> tuple[FloatArray, FloatArray]:
    """For a loss λ = 1: the mean G [reading], and the modes [2, reading] for errors of the loss and of the knee."""
    above_knee = (site.field_db - knee_db) / _SOFTNESS_DB
    mean_db = -_SOFTNESS_DB * np.logaddexp(0, above_knee) * site.on_path
    return mean_db, np.array([_LOSS_SD * mean_db, _KNEE_STEP_DB / 2 * expit(above_knee) * site.on_path])


def _bases(site: Site) -> list[ErrorBasis]:
    """For each depth of the knee and each loss: one knee for the whole path, or one under each profile's peak."""
    losses = judgement.OVERLOAD_LOSSES
    amplitudes_of = site.by_profile * site.on_path
    peaks_db = np.where(amplitudes_of > 0, site.field_db, -np.inf).max(axis=1)
    top_db = _KNEE_STEP_DB * np.ceil(peaks_db.max() / _KNEE_STEP_DB)
    depths_db = np.arange(_KNEE_STEP_DB, _DEEPEST_DB + 1, _KNEE_STEP_DB)
    probability = _PROBABILITY / len(depths_db) / len(losses)
    one_knee_share = judgement.OVERLOAD_AT_ONE_LEVEL if site.multi_frequency else 1

    bases = []
    for depth_db in depths_db:
        knee_db = top_db - depth_db
        mean_db, modes_db = _compression(site, knee_db)
        for loss in losses:
            bases.append(ErrorBasis(probability * one_knee_share, loss * modes_db, loss * mean_db, key=(knee_db, loss)))
        if site.multi_frequency:
            bases += _under_each_peak(site, peaks_db @ amplitudes_of, depth_db, probability)
    if not site.climbs:
        return bases
    # An ascent spans so few decibels that overload flattens all of it, as thinner ice would.
    disguise = (_DISGUISING_DB, losses[-1], "peak") if site.multi_frequency else (top_db - _DISGUISING_DB, losses[-1])
    return [basis._replace(disguises=True) if basis.key == disguise else basis for basis in bases]


def _under_each_peak(site: Site, peak_db: FloatArray, depth_db: float, probability: float) -> list[ErrorBasis]:
    """Bases with a knee this far under the peak of each reading's profile. In the last, profiles differ in loss."""
    losses = judgement.OVERLOAD_LOSSES
    mean_db, modes_db = _compression(site, peak_db - depth_db)
    same_loss_probability = probability * judgement.OVERLOAD_UNDER_EACH_PEAK
    same_loss = [
        ErrorBasis(same_loss_probability, loss * modes_db, loss * mean_db, key=(depth_db, loss, "peak"))
        for loss in losses
    ]
    middle_loss = losses[1]
    differing = ErrorBasis(
        probability * len(losses) * judgement.OVERLOAD_DIFFERING,
        site.separately(middle_loss / 2 * mean_db[None]),
        middle_loss * mean_db,
        common=False,
        key=(depth_db, "each"),
    )
    return [*same_loss, differing]


OVERLOAD = ErrorSource(
    "overload",
    _bases,
    "overload near the mast",
    "Repeat the nearest readings with an attenuator. Lowering the power does as well.",
    "The receiver overloads: the strongest readings are {size:.1f} dB too low.",
    pooled=True,
)
