"""A smooth error of no named form."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site

_PROBABILITY = judgement.FAULT_PROBABILITIES["smooth_error"]
# Half-waves along the path. Their amplitudes fall as 1/n, so that the error may bend sharply but seldom does.
_TURNS = np.arange(1, 6)
BROADEST = judgement.SMOOTH_SIZES_DB[-1]
"""The key of the bases under which a search is least misled."""


def _bases(site: Site) -> list[ErrorBasis]:
    # Half way between distance and its logarithm: errors follow either the walk or the field's strength.
    places: list[np.ndarray] = [(site.progress(site.along_m) + site.progress(np.log(site.along_m))) / 2]
    masks = [site.on_path]
    if site.time_s is not None:
        places, masks = [*places, site.progress(site.time_s)], [*masks, site.shows_gain]
    amplitudes = np.sqrt(2 / (_TURNS**-2.0).sum()) / _TURNS
    probability, each = (
        _PROBABILITY / len(places) / len(judgement.SMOOTH_SIZES_DB),
        judgement.SMOOTH_PER_FREQUENCY * site.several,
    )
    bases = []
    for place, mask in zip(places, masks, strict=True):
        modes = amplitudes[:, None] * np.cos(np.pi * np.outer(_TURNS, place)) * mask
        bases += [
            ErrorBasis(probability * (1 - each), size * modes, common=site.several, key=size)
            for size in judgement.SMOOTH_SIZES_DB
        ]
        if each:
            bases += [
                ErrorBasis(probability * each, size * site.separately(modes), common=False, key=size)
                for size in judgement.SMOOTH_SIZES_DB
            ]
    return bases


SMOOTH_ERROR = ErrorSource(
    "smooth_error",
    _bases,
    "a smooth error of no named form",
    "Walk the path out and back with times. What repeats is the ground, and what does not is the gear.",
    "The readings bend away from the model by {size:.1f} dB, in no way that has a name here.",
    named=False,
)
