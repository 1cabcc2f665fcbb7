"""The thickness that the ice at each place very probably exceeds, with leads allowed for."""

import numpy as np
from scipy.special import ndtr

from surfimp.earth import judgement
from surfimp.earth.ground_map import ThinIce
from surfimp.physics.constants import FloatArray

# The bisection covers scores this far to each side of 0, and places the limit to a hundredth of a per cent.
_FARTHEST_SCORE = 7.0
_HALVINGS = 18


def lower_limit(ice: ThinIce) -> FloatArray:
    """The thickness in metres [place] that the ice exceeds with probability 0.975: "Thin ice" in docs/maps.md.

    With probability p a place lies in a lead that the map does not show, whose ice may be of any thinness. Otherwise
    the score of its thickness is a mixture of the Gaussians `ice.parts`. So the limit's score z solves

        p + (1 − p) Σ chance Φ((z − mean) / sd) = 0.025.

    Where p alone reaches 0.025, the limit is the bottom of the stated range. It is NaN where the survey says nothing.
    """
    in_hidden_lead = np.minimum(ice.hidden_m / 2 / judgement.LEAD_SPACING_M, judgement.MOST_LEADS)
    in_lead = in_hidden_lead + (1 - in_hidden_lead) * judgement.THINNER_WITHIN * ice.in_feature
    score = np.zeros(len(in_lead))
    for step in _FARTHEST_SCORE * 0.5 ** np.arange(1, _HALVINGS + 1):
        below_in_parts = sum(part.chance * ndtr((score - part.mean) / part.sd) for part in ice.parts)
        below = in_lead + (1 - in_lead) * below_in_parts
        score += np.where(below > judgement.BELOW_THE_LIMIT, -step, step)
    limit_m = np.where(in_lead >= judgement.BELOW_THE_LIMIT, ice.thickness.low, ice.thickness.from_score(score))
    return np.where(np.isfinite(ice.sd_m), np.minimum(limit_m, ice.at_most_m), np.nan)
