"""A gain that drifts as the walk goes on."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, linear_size

_PROBABILITY = judgement.FAULT_PROBABILITIES["drift"]


def _bases(site: Site) -> list[ErrorBasis]:
    # Without times, the walk is taken to run one way along the path.
    place = site.along_m if site.time_s is None else site.time_s
    bases = []
    for each in (False, True)[: 1 + site.several]:
        along = site.progress(place, each)
        modes = (
            np.array([judgement.DRIFT_SD_DB * (along - 0.5), judgement.DRIFT_BEND_SD_DB * np.cos(2 * np.pi * along)])
            * site.shows_gain
        )
        share = (
            1.0 if not site.several else judgement.DRIFT_PER_FREQUENCY if each else 1 - judgement.DRIFT_PER_FREQUENCY
        )
        derivatives = np.kron(np.eye(len(site.by_profile) if each else 1), [judgement.DRIFT_SD_DB, 0])
        where = "from the ground upward" if site.climbs else "from the mast outward"
        where = where if site.time_s is None else "from start to finish"
        modes = site.separately(modes) if each else modes
        bases.append(
            ErrorBasis(_PROBABILITY * share, modes, common=not each, size=linear_size(derivatives), where=where)
        )
    return bases


DRIFT = ErrorSource(
    "drift",
    _bases,
    "a drifting gain",
    "Warm the gear up, log times, and re-read a base point. Read it before, during and after the walk.",
    "The gain drifted by {size:+.1f} dB {where}.",
)
