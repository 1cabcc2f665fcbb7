"""Distances that are all off by the same length, as when the mast is not where it was logged."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, gridded_normal, linear_size
from surfimp.physics.constants import FloatArray

_PROBABILITY = judgement.FAULT_PROBABILITIES["mast_offset"]
# On a grid, since near the mast the effect is far from linear.
_OFFSETS_M = np.array([-75.0, -52, -36, -24, -14, -5, 5, 14, 24, 36, 52, 75])
# No offset brings the nearest reading closer than this share of its stated distance.
_NEAREST_SHARE = 0.3


def _slope_db_m(site: Site) -> FloatArray:
    """The derivative of the fitted readings by distance, without the 1/d spreading."""
    log_slopes = []
    for index, (binned, field) in enumerate(zip(site.problem.bins, site.fields, strict=True)):
        if binned.geometry.flown:
            log_slopes.append(site.slopes[index].by_distance)
            continue
        places_m, first_bin, place_of = np.unique(binned.distance_m.round(1), return_index=True, return_inverse=True)
        log_field = np.log(np.abs(field[first_bin]) + 1e-15) + 1j * np.unwrap(np.angle(field[first_bin]))
        log_slopes.append(np.gradient(log_field, places_m)[place_of] if len(places_m) > 1 else 0 * field)
    return site.columns(log_slopes)


def _bases(site: Site) -> list[ErrorBasis]:
    slope_db_m = _slope_db_m(site)
    shares, sds_m = gridded_normal(_OFFSETS_M, judgement.MAST_OFFSET_SD_M)
    bases = []
    for offset_m, share, sd_m in zip(_OFFSETS_M, shares, sds_m, strict=True):
        if offset_m > (_NEAREST_SHARE - 1) * site.distance_m.min():
            # W changes slowly enough to be taken as linear. The spreading does not.
            true_m = site.distance_m + offset_m
            mean_db = slope_db_m * offset_m - 20 * np.log10(true_m / site.distance_m) * site.on_path
            mode_db = sd_m * (slope_db_m - 20 / np.log(10) / true_m * site.on_path)
            bases.append(ErrorBasis(_PROBABILITY * share, mode_db[None], mean_db, size=linear_size([sd_m], offset_m)))
    return bases


MAST_OFFSET = ErrorSource(
    "mast_offset",
    _bases,
    "an offset in distance",
    "Take the mast's position at the mast itself. Tape the distance to the nearest reading.",
    "The true distances differ from the logged ones by {size:+.0f} m.",
    unit="m",
)
