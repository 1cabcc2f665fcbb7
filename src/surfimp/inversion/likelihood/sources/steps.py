"""A gain that jumps, as when an attenuator is switched."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site, linear_size
from surfimp.physics.constants import FloatArray

_PROBABILITY = judgement.FAULT_PROBABILITIES["gain_step"]
# Only the places of the greatest jumps are weighed. At the rest, the evidence is against a step.
_TRIED_TOGETHER, _TRIED_ALONE = 14, 4
# Readings on each side of a jump that measure it: enough to average the noise, and too few to feel the beats.
_WINDOW = 4


def _jumps(site: Site, place: FloatArray, cuts: FloatArray) -> FloatArray:
    """[profile, cut]: how far the residuals jump there, in units of its error."""
    result = np.zeros((len(site.by_profile), len(cuts)))
    for index in site.problem.amplitudes:
        channel = site.problem.channels[index]
        order = np.argsort(place[channel.columns], kind="stable")
        sums = np.r_[0, np.cumsum(site.residual_db[channel.columns][order])]
        at = np.searchsorted(place[channel.columns][order], cuts)
        before, after = np.minimum(at, _WINDOW), np.minimum(len(order) - at, _WINDOW)
        jump = (sums[at + after] - sums[at]) * before - (sums[at] - sums[at - before]) * after
        result[channel.profile] = jump / np.sqrt(np.maximum(before * after * (before + after), 1))
    return result


def _bases(site: Site) -> list[ErrorBasis]:
    bases: list[ErrorBasis] = []
    # An attenuator is switched at a moment. With frequencies walked in turn, it may also be switched at a place.
    places = [site.along_m] if site.time_s is None else [site.time_s, site.along_m]
    for place in places:
        bases += _along(site, place, _PROBABILITY / len(places))
    return bases


def _along(site: Site, place: FloatArray, probability: float) -> list[ErrorBasis]:
    def cuts_of(columns: np.ndarray) -> FloatArray:
        ordered = np.unique(place[columns])
        # One reading past a step cannot be told from an outlier.
        return ((ordered[1:] + ordered[:-1]) / 2)[1:-1]

    def basis(share: float, cut: float, masks: FloatArray, common: bool) -> ErrorBasis:
        nearest = np.argmin(np.where(site.on_path, np.abs(place - cut), np.inf))
        distance_m, height_m = site.distance_m[nearest], site.along_m[nearest] - site.distance_m[nearest]
        where = f"near a height of {height_m:.0f} m" if climbs else f"near {distance_m / 1e3:.2f} km"
        modes, size = steps_db * masks * (place > cut), linear_size(judgement.STEP_SD_DB * np.eye(len(masks)))
        return ErrorBasis(probability * share, modes, common=common, size=size, where=where)

    cuts, everywhere = cuts_of(site.on_path), np.ones((1, len(place)))
    climbs, steps_db = site.climbs, judgement.STEP_SD_DB * site.shows_gain
    jumps = _jumps(site, place, cuts)
    same = np.argsort(-np.abs(jumps.sum(axis=0)), kind="stable")[:_TRIED_TOGETHER]
    bases = [
        basis((judgement.STEP_ALIKE if site.several else 1) / len(cuts), cut, everywhere, site.several)
        for cut in cuts[same]
    ]
    if site.several:
        any_size = np.argsort(-(jumps**2).sum(axis=0), kind="stable")[: _TRIED_TOGETHER // 2]
        bases += [basis(judgement.STEP_AT_ONE_PLACE / len(cuts), cut, site.by_profile, False) for cut in cuts[any_size]]
        for index, mask in enumerate(site.by_profile):
            own = cuts_of(site.on_path & (mask > 0))
            tried = own[np.argsort(-np.abs(_jumps(site, place, own)[index]), kind="stable")[:_TRIED_ALONE]]
            bases += [
                basis(judgement.STEP_ALONE / len(site.by_profile) / len(own), cut, mask[None], False) for cut in tried
            ]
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
