"""The thickness that each place very probably exceeds, thin features allowed for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from surfimp.mapping.tomography.fields import MapFit, Part
from surfimp.physics.constants import FloatArray

_LEVEL = 0.025
# Beforehand a lead is met once in this distance, and leads cover at most this share. surfimp's own judgement, which
# errs towards pack ice. A place is in a hidden lead with the chance of their mean width, half the widest, over that.
_LEAD_SPACING_M, _MOST_LEADS = 20e3, 0.05
# The data show a strip's width times its depth. With this chance, a place in it is in a narrower and thinner lead.
_THINNER_WITHIN = 0.2
# A thin stretch of a path speaks for the ice this share of the survey's extent to each side of it.
_BESIDE = 0.03
# Halvings of the range of scores, which place the limit to a hundredth of a per cent.
_HALVINGS, _FARTHEST = 18, 7.0


class ThinStretch(NamedTuple):
    """Part of a path that the path's own fit found far thinner than the rest."""

    start_m: FloatArray
    end_m: FloatArray
    least_m: float
    most_m: float


def lower_limit(
    fit: MapFit, places_m: FloatArray, parts: list[Part], hidden_m: FloatArray, stretches: Sequence[ThinStretch]
) -> FloatArray:
    """`hidden_m` is the width of a lead that could hide at each place."""
    main = fit.fields.ground.free[fit.fields.ground.main_index]
    in_feature = 1 - parts[0].chance
    if fit.rival:
        chance, fields = fit.rival
        others = fields.parts(places_m, *fields.smooth_at(places_m)[:2])
        in_feature = (1 - chance) * in_feature + chance * (1 - others[0].chance)
        parts = [
            own._replace(chance=own.chance * share)
            for some, share in ((parts, 1 - chance), (others, chance))
            for own in some
        ]
    hidden = np.minimum(hidden_m / 2 / _LEAD_SPACING_M, _MOST_LEADS)
    hidden += (1 - hidden) * _THINNER_WITHIN * in_feature
    score = np.zeros(len(places_m))
    for step in _FARTHEST * 0.5 ** np.arange(1, _HALVINGS + 1):
        below = hidden + (1 - hidden) * sum(own.chance * ndtr((score - own.mean) / own.sd) for own in parts)
        score += np.where(below > _LEVEL, -step, step)
    least_m, places = np.where(hidden > _LEVEL, main.low, main.from_score(score)), places_m @ [1, 1j]
    for own in stretches:
        start, way = own.start_m @ [1, 1j], (own.end_m - own.start_m) @ [1, 1j]
        along = np.clip(((places - start) / way).real, 0, 1)
        near = np.abs(places - start - along * way) < _BESIDE * fit.fields.prior.basis.extent_m
        # Where the map has that thin ice already, it knows its edges better than one path does.
        if near.any() and least_m[near].min() > own.most_m:
            least_m[near] = own.least_m
    return least_m
