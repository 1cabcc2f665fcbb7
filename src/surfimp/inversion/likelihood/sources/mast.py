"""Errors at the mast: it is not where it was logged, it stands back from the shore, or its power is not as stated."""

import math

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import NEAREST_SHARE
from surfimp.inversion.likelihood.binning import Binned
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, FittedPath, gridded_normal, linear_size
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.layers import Layer, parabolic_impedance, solve_pole
from surfimp.physics.volterra import Reference

_OFFSET_PROBABILITY = judgement.FAULT_PROBABILITIES["mast_offset"]
# On a grid, since near the mast the effect is far from linear.
_OFFSETS_M = np.array([-75.0, -52, -36, -24, -14, -5, 5, 14, 24, 36, 52, 75])

_SHORE_PROBABILITY = judgement.FAULT_PROBABILITIES["shore"]
_SHORE_LENGTHS_M = np.array(judgement.SHORE_LENGTHS_M)
# Frozen and moist soil.
_SHORE_SOILS = Layer(math.inf, np.array([6.0, 15.0]), np.array([0.002, 0.02]))
# How far a basis's effect may stray: half way to that of the next length.
_SHORE_RELATIVE_SD = 0.35
# Gauss nodes over the land, where the field changes by a radian at most.
_SHORE_NODES, _SHORE_WEIGHTS = np.polynomial.legendre.leggauss(4)


def _slope_db_m(path: FittedPath) -> FloatArray:
    """The derivative of the fitted readings by distance, without the 1/d spreading."""
    log_slopes = []
    for index, (binned, field) in enumerate(zip(path.problem.bins, path.fields, strict=True)):
        if binned.geometry.flown:
            log_slopes.append(path.slopes[index].by_distance)
            continue
        places_m, first_bin, place_of = np.unique(binned.distance_m.round(1), return_index=True, return_inverse=True)
        log_field = np.log(np.abs(field[first_bin]) + 1e-15) + 1j * np.unwrap(np.angle(field[first_bin]))
        log_slopes.append(np.gradient(log_field, places_m)[place_of] if len(places_m) > 1 else 0 * field)
    return path.columns(log_slopes)


def _offset_bases(path: FittedPath) -> list[ErrorBasis]:
    slope_db_m = _slope_db_m(path)
    shares, sds_m = gridded_normal(_OFFSETS_M, judgement.MAST_OFFSET_SD_M)
    bases = []
    for offset_m, share, sd_m in zip(_OFFSETS_M, shares, sds_m, strict=True):
        if offset_m > (NEAREST_SHARE - 1) * path.distance_m.min():
            # W changes slowly enough to be taken as linear. The spreading does not.
            true_m = path.distance_m + offset_m
            mean_db = slope_db_m * offset_m - 20 * np.log10(true_m / path.distance_m) * path.on_path
            mode_db = sd_m * (slope_db_m - 20 / np.log(10) / true_m * path.on_path)
            bases.append(
                ErrorBasis(_OFFSET_PROBABILITY * share, mode_db[None], mean_db, size=linear_size([sd_m], offset_m))
            )
    return bases


MAST_OFFSET = ErrorSource(
    "mast_offset",
    _offset_bases,
    "an offset in distance",
    "Take the mast's position at the mast itself. Tape the distance to the nearest reading.",
    "The true distances differ from the logged ones by {size:+.0f} m.",
    unit="m",
)


def _shore_log_change(binned: Binned, delta: complex) -> ComplexArray:
    """The change of ln W [land, length, bin] if the path starts over land, and goes on over this δₘ.

    Eq. (W10) of docs/physics.md then needs the field only over the land, where it is that of land alone.
    """
    frequency_hz = binned.profile.frequency_hz
    distance_m = binned.distance_m
    height_m = np.broadcast_to(binned.geometry.height_m, distance_m.shape)
    land_delta = parabolic_impedance(solve_pole(frequency_hz, [_SHORE_SOILS]))[:, None, None]
    # x = d sin²θ removes the singularities at both antennas.
    shore_theta = np.arcsin(np.sqrt(np.minimum(_SHORE_LENGTHS_M[:, None] / distance_m, 1)))
    x_m = distance_m[:, None] * np.sin(shore_theta[..., None] * (_SHORE_NODES + 1) / 2) ** 2
    onward = flat_attenuation(frequency_hz, delta, distance_m[:, None] - x_m, 0.0, height_m[:, None])
    integrand = flat_attenuation(frequency_hz, land_delta[..., None], x_m) * onward
    coupling = Reference(frequency_hz, math.inf).coupling
    added = coupling * np.sqrt(distance_m) * (land_delta - delta) * shore_theta * (integrand @ _SHORE_WEIGHTS)
    return np.log(1 + added / flat_attenuation(frequency_hz, delta, distance_m, 0.0, height_m))


def _shore_bases(path: FittedPath) -> list[ErrorBasis]:
    """One basis for each kind of land and each length of it."""
    deltas = path.problem.model.mast_deltas(path.scores)
    if deltas is None:
        return []
    log_changes = [_shore_log_change(binned, delta) for binned, delta in zip(path.problem.bins, deltas, strict=True)]
    means_db = path.columns(log_changes)
    probability = _SHORE_PROBABILITY / (len(means_db) * len(_SHORE_LENGTHS_M))
    bases = []
    for land_means_db in means_db:
        for length_m, mean_db in zip(_SHORE_LENGTHS_M, land_means_db, strict=True):
            size = linear_size([_SHORE_RELATIVE_SD * length_m], length_m)
            bases.append(ErrorBasis(probability, _SHORE_RELATIVE_SD * mean_db[None], mean_db, size=size))
    return bases


SHORE = ErrorSource(
    "shore",
    _shore_bases,
    "other ground at the mast",
    "Move the mast out, or state its ground under `paths`.",
    "The path seems to start over about {size:.0f} m of other ground, such as a shore.",
    unit="m",
)


def _stated_level_bases(path: FittedPath) -> list[ErrorBasis]:
    """One size for each frequency, which moves all its amplitudes alike."""
    sd_db = judgement.STATED_LEVEL_SD_DB
    modes_db = path.separately(sd_db * path.on_path[None])
    size = linear_size(sd_db * np.eye(len(modes_db)))
    return [ErrorBasis(judgement.FAULT_PROBABILITIES["stated_level"], modes_db, size=size)]


STATED_LEVEL = ErrorSource(
    "stated_level",
    _stated_level_bases,
    "an error in the stated power",
    "Check `emrp_w` or `level_db`, which is what the mast radiates and not what it is fed, and the meter's "
    "calibration. Or leave it out, or give it a `level_sd_db`.",
    "The field differs by about {size:+.0f} dB from what the stated power gives.",
    applies=lambda profile: profile.level_db is not None,
)
