"""A gain that drifts as the walk goes on."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, linear_size

_PROBABILITY = judgement.FAULT_PROBABILITIES["drift"]


def _bases(site: Site) -> list[ErrorBasis]:
    if not site.multi_frequency:
        return [_basis(site, 1.0, per_profile=False)]
    return [
        _basis(site, 1 - judgement.DRIFT_PER_FREQUENCY, per_profile=False),
        _basis(site, judgement.DRIFT_PER_FREQUENCY, per_profile=True),
    ]


def _basis(site: Site, share: float, per_profile: bool) -> ErrorBasis:
    """A steady change of gain and a bend in it, for the whole path or for each profile."""
    if site.time_s is None:
        # Without times, the walk is taken to run one way along the path.
        progress = site.progress(site.along_m, per_profile)
        where = "from the ground upward" if site.climbs else "from the mast outward"
    else:
        progress = site.progress(site.time_s, per_profile)
        where = "from start to finish"
    steady_db = judgement.DRIFT_SD_DB * (progress - 0.5)
    bend_db = judgement.DRIFT_BEND_SD_DB * np.cos(2 * np.pi * progress)
    modes_db = np.array([steady_db, bend_db]) * site.shows_gain
    drift_count = 1
    if per_profile:
        modes_db = site.separately(modes_db)
        drift_count = len(site.by_profile)
    # Only the steady part is reported.
    size = linear_size(np.kron(np.eye(drift_count), [judgement.DRIFT_SD_DB, 0]))
    return ErrorBasis(_PROBABILITY * share, modes_db, common=not per_profile, size=size, where=where)


DRIFT = ErrorSource(
    "drift",
    _bases,
    "a drifting gain",
    "Warm the gear up, log times, and re-read a base point. Read it before, during and after the walk.",
    "The gain drifted by {size:+.1f} dB {where}.",
)
