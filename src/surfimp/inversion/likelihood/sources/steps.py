"""A gain that jumps, as when an attenuator is switched."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, linear_size
from surfimp.physics.constants import FloatArray

_PROBABILITY = judgement.FAULT_PROBABILITIES["gain_step"]
# Only the places of the greatest jumps are weighed. At the rest, the evidence is against a step.
_TRIED_TOGETHER = 14
_TRIED_ALONE = 4
# Readings on each side of a jump that measure it: enough to average the noise, and too few to feel the beats.
_WINDOW = 4


def _jumps(site: Site, coordinate: FloatArray, cuts: FloatArray) -> FloatArray:
    """How far the residuals jump at each cut, as [profile, cut], scaled so that noise gives every cut the same sd."""
    jumps = np.zeros((len(site.by_profile), len(cuts)))
    for index in site.problem.amplitudes:
        channel = site.problem.channels[index]
        order = np.argsort(coordinate[channel.columns], kind="stable")
        running_sum = np.r_[0, np.cumsum(site.residual_db[channel.columns][order])]
        split = np.searchsorted(coordinate[channel.columns][order], cuts)
        count_before = np.minimum(split, _WINDOW)
        count_after = np.minimum(len(order) - split, _WINDOW)
        sum_before = running_sum[split] - running_sum[split - count_before]
        sum_after = running_sum[split + count_after] - running_sum[split]
        variance = np.maximum(count_before * count_after * (count_before + count_after), 1)
        jumps[channel.profile] = (sum_after * count_before - sum_before * count_after) / np.sqrt(variance)
    return jumps


def _cuts_between(coordinate: FloatArray) -> FloatArray:
    """Where a step may lie: half way between neighbouring readings."""
    ordered = np.unique(coordinate)
    # One reading past a step cannot be told from an outlier.
    return ((ordered[1:] + ordered[:-1]) / 2)[1:-1]


def _likeliest(cuts: FloatArray, strengths: FloatArray, count: int) -> FloatArray:
    return cuts[np.argsort(-strengths, kind="stable")[:count]]


def _bases(site: Site) -> list[ErrorBasis]:
    bases: list[ErrorBasis] = []
    # An attenuator is switched at a moment. With frequencies walked in turn, it may also be switched at a place.
    coordinates = [site.along_m] if site.time_s is None else [site.time_s, site.along_m]
    for coordinate in coordinates:
        bases += _steps_along(site, coordinate, _PROBABILITY / len(coordinates))
    return bases


def _steps_along(site: Site, coordinate: FloatArray, probability: float) -> list[ErrorBasis]:
    """Steps at some time or distance: alike in all profiles, of a different size in each, or in one alone."""
    climbs = site.climbs
    step_db = judgement.STEP_SD_DB * site.shows_gain

    def basis(share: float, cut: float, masks: FloatArray, common: bool) -> ErrorBasis:
        """A step at `cut`, with one mode for each row of `masks` [mode, reading]."""
        nearest = np.argmin(np.where(site.on_path, np.abs(coordinate - cut), np.inf))
        distance_m = site.distance_m[nearest]
        height_m = site.along_m[nearest] - distance_m
        where = f"near a height of {height_m:.0f} m" if climbs else f"near {distance_m / 1e3:.2f} km"
        modes_db = step_db * masks * (coordinate > cut)
        size = linear_size(judgement.STEP_SD_DB * np.eye(len(masks)))
        return ErrorBasis(probability * share, modes_db, common=common, size=size, where=where)

    cuts = _cuts_between(coordinate[site.on_path])
    jumps = _jumps(site, coordinate, cuts)
    all_readings = np.ones((1, len(coordinate)))
    alike_share = judgement.STEP_ALIKE if site.multi_frequency else 1
    bases = []
    for cut in _likeliest(cuts, np.abs(jumps.sum(axis=0)), _TRIED_TOGETHER):
        bases.append(basis(alike_share / len(cuts), cut, all_readings, common=site.multi_frequency))
    if not site.multi_frequency:
        return bases

    for cut in _likeliest(cuts, (jumps**2).sum(axis=0), _TRIED_TOGETHER // 2):
        bases.append(basis(judgement.STEP_AT_ONE_PLACE / len(cuts), cut, site.by_profile, common=False))
    for profile, mask in enumerate(site.by_profile):
        profile_cuts = _cuts_between(coordinate[site.on_path & (mask > 0)])
        profile_jumps = _jumps(site, coordinate, profile_cuts)[profile]
        for cut in _likeliest(profile_cuts, np.abs(profile_jumps), _TRIED_ALONE):
            share = judgement.STEP_ALONE / len(site.by_profile) / len(profile_cuts)
            bases.append(basis(share, cut, mask[None], common=False))
    return bases


GAIN_STEP = ErrorSource(
    "gain_step",
    _bases,
    "a step in gain",
    "Switch the automatic gain off. When you change the attenuator, read the same spot before and after.",
    "The gain jumped by {size:+.1f} dB {where}.",
    abrupt=True,
    repeats=4,
)
