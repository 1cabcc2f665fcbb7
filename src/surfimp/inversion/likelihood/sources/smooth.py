"""A smooth error of no named form."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site
from surfimp.physics.constants import FloatArray

_PROBABILITY = judgement.FAULT_PROBABILITIES["smooth_error"]
# Half-waves along the path. Their amplitudes fall as 1/n, so that the error may bend sharply but seldom does.
_HALF_WAVES = np.arange(1, 6)
BROADEST = judgement.SMOOTH_SIZES_DB[-1]
"""The key of the bases under which a search is least misled."""


def _bases(site: Site) -> list[ErrorBasis]:
    """An error that follows the path, and one that follows the clock if there are times."""
    # Half way between distance and its logarithm: errors follow either the walk or the field's strength.
    along_path = (site.progress(site.along_m) + site.progress(np.log(site.along_m))) / 2
    unit_modes = [_cosines(along_path) * site.on_path]
    if site.time_s is not None:
        unit_modes.append(_cosines(site.progress(site.time_s)) * site.shows_gain)
    probability = _PROBABILITY / len(unit_modes) / len(judgement.SMOOTH_SIZES_DB)
    separate_share = judgement.SMOOTH_PER_FREQUENCY if site.multi_frequency else 0.0
    bases = []
    for modes in unit_modes:
        bases += [
            ErrorBasis(probability * (1 - separate_share), rms_db * modes, common=site.multi_frequency, key=rms_db)
            for rms_db in judgement.SMOOTH_SIZES_DB
        ]
        if separate_share:
            bases += [
                ErrorBasis(probability * separate_share, rms_db * site.separately(modes), common=False, key=rms_db)
                for rms_db in judgement.SMOOTH_SIZES_DB
            ]
    return bases


def _cosines(progress: FloatArray) -> FloatArray:
    """Modes [mode, reading] whose rms is 1 in all, over a coordinate that runs from 0 to 1."""
    amplitudes = np.sqrt(2 / (_HALF_WAVES**-2.0).sum()) / _HALF_WAVES
    return amplitudes[:, None] * np.cos(np.pi * np.outer(_HALF_WAVES, progress))


SMOOTH_ERROR = ErrorSource(
    "smooth_error",
    _bases,
    "a smooth error of no named form",
    "Walk the path out and back with times. What repeats is the ground, and what does not is the gear.",
    "The readings bend away from the model by {size:.1f} dB, in no way that has a name here.",
    named=False,
)
