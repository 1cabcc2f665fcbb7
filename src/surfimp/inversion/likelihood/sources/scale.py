"""A meter whose decibel is not a decibel."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, gridded_normal, linear_size
from surfimp.physics.constants import FloatArray

_PROBABILITY = judgement.FAULT_PROBABILITIES["meter_scale"]
# On a grid, so that paths can pool their evidence for each value.
_ERRORS = np.arange(-0.18, 0.19, 0.024)


def _swing_db(site: Site) -> FloatArray:
    """The field about each profile's mean, which goes into its level."""
    on = site.by_profile * site.on_path
    return site.field_db - (on @ site.field_db / on.sum(axis=1)) @ on


def _bases(site: Site) -> list[ErrorBasis]:
    swing, each = _swing_db(site), judgement.SCALE_PER_FREQUENCY * site.several
    bases = [
        ErrorBasis(
            _PROBABILITY * (1 - each) * share,
            sd * swing[None],
            error * swing,
            key=index,
            size=linear_size([100 * sd], 100 * error),
        )
        for index, (error, share, sd) in enumerate(
            zip(_ERRORS, *gridded_normal(_ERRORS, judgement.SCALE_SD), strict=True)
        )
    ]
    if each:
        size = linear_size(100 * judgement.SCALE_SD * np.eye(len(site.by_profile)))
        bases.append(
            ErrorBasis(
                _PROBABILITY * each,
                site.separately(judgement.SCALE_SD * swing[None]),
                common=False,
                key="each",
                size=size,
            )
        )
    return bases


def _stated_bases(site: Site) -> list[ErrorBasis]:
    errors = np.array([binned.profile.gear.scale_sd for binned in site.problem.bins])
    return [ErrorBasis(1.0, (errors @ site.by_profile * _swing_db(site))[None])] if errors.any() else []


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
