"""A meter whose decibel is too long or too short."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, gridded_normal, linear_size
from surfimp.physics.constants import FloatArray

_PROBABILITY = judgement.FAULT_PROBABILITIES["meter_scale"]
# On a grid, so that paths can pool their evidence for each value.
_ERRORS = np.arange(-0.18, 0.19, 0.024)


def _swing_db(site: Site) -> FloatArray:
    """The fitted field less its profile's mean. An error of scale in the mean goes into the level."""
    amplitudes_of = site.by_profile * site.on_path
    return site.field_db - (amplitudes_of @ site.field_db / amplitudes_of.sum(axis=1)) @ amplitudes_of


def _bases(site: Site) -> list[ErrorBasis]:
    """One error of scale for all profiles, at each point of a grid; then one for each profile."""
    swing_db = _swing_db(site)
    separate_share = judgement.SCALE_PER_FREQUENCY if site.multi_frequency else 0.0
    shares, sds = gridded_normal(_ERRORS, judgement.SCALE_SD)
    bases = []
    for index, (error, share, sd) in enumerate(zip(_ERRORS, shares, sds, strict=True)):
        probability = _PROBABILITY * (1 - separate_share) * share
        percent = linear_size([100 * sd], 100 * error)
        bases.append(ErrorBasis(probability, sd * swing_db[None], error * swing_db, key=index, size=percent))
    if separate_share:
        modes_db = site.separately(judgement.SCALE_SD * swing_db[None])
        percent = linear_size(100 * judgement.SCALE_SD * np.eye(len(site.by_profile)))
        bases.append(ErrorBasis(_PROBABILITY * separate_share, modes_db, common=False, key="each", size=percent))
    return bases


def _stated_bases(site: Site) -> list[ErrorBasis]:
    """The stated error of a calibration, which is certain to be there."""
    sds = np.array([binned.profile.gear.scale_sd for binned in site.problem.bins])
    if not sds.any():
        return []
    mode_db = sds @ site.by_profile * _swing_db(site)
    return [ErrorBasis(1.0, mode_db[None])]


_REMEDY = "Calibrate the meter, and state `receiver.scale`. To do so, step an attenuator by known amounts at one spot."
METER_SCALE = ErrorSource(
    "meter_scale",
    _bases,
    "an error in the meter's scale",
    _REMEDY,
    "The meter's scale is off: it shows changes of field {size:+.0f} % from their true size in dB.",
    unit="%",
    pooled=True,
)
STATED_SCALE = ErrorSource("stated_scale", _stated_bases, "the error of the stated scale", _REMEDY, named=False)
