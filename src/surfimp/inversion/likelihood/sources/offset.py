"""Distances that are all off by the same length, as when the mast is not where it was logged."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, gridded_normal, linear_size

_PROBABILITY = judgement.FAULT_PROBABILITIES["mast_offset"]
# On a grid, since near the mast the effect is far from linear.
_OFFSETS_M = np.array([-75.0, -52, -36, -24, -14, -5, 5, 14, 24, 36, 52, 75])
# No offset brings the nearest reading closer than this share of its stated distance.
_NEAREST_SHARE = 0.3


def _bases(site: Site) -> list[ErrorBasis]:
    derivatives = []
    for index, (binned, field) in enumerate(zip(site.problem.bins, site.fields, strict=True)):
        if binned.geometry.flown:
            derivatives.append(site.slopes[index][2])
            continue
        distance, first, back = np.unique(binned.distance_m.round(1), return_index=True, return_inverse=True)
        logs = np.log(np.abs(field[first]) + 1e-15) + 1j * np.unwrap(np.angle(field[first]))
        derivatives.append(np.gradient(logs, distance)[back] if len(distance) > 1 else 0 * field)
    # W changes slowly enough to be taken as linear. The spreading does not.
    slope, bases = site.columns(derivatives), []
    for offset_m, share, sd_m in zip(_OFFSETS_M, *gridded_normal(_OFFSETS_M, judgement.MAST_OFFSET_SD_M), strict=True):
        if offset_m > (_NEAREST_SHARE - 1) * site.distance_m.min():
            true_m = site.distance_m + offset_m
            mean = slope * offset_m - 20 * np.log10(true_m / site.distance_m) * site.on_path
            mode = sd_m * (slope - 20 / np.log(10) / true_m * site.on_path)
            bases.append(ErrorBasis(_PROBABILITY * share, mode[None], mean, size=linear_size([sd_m], offset_m)))
    return bases


MAST_OFFSET = ErrorSource(
    "mast_offset",
    _bases,
    "an offset in distance",
    "Take the mast's position at the mast itself. Tape the distance to the nearest reading.",
    "The true distances differ from the logged ones by {size:+.0f} m.",
    unit="m",
)
