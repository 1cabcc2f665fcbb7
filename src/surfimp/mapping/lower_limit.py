"""The thickness that each place very probably exceeds, thin features allowed for."""

import numpy as np
from scipy.special import ndtr

from surfimp.earth import judgement
from surfimp.earth.ground_map import ThinIce
from surfimp.physics.constants import FloatArray

# Halvings of the range of scores, which place the limit to a hundredth of a per cent.
_HALVINGS, _FARTHEST = 18, 7.0


def lower_limit(ice: ThinIce) -> FloatArray:
    """Where a hidden lead alone is likelier than the limit allows, it is the bottom of the stated range."""
    hidden = np.minimum(ice.hidden_m / 2 / judgement.LEAD_SPACING_M, judgement.MOST_LEADS)
    hidden = hidden + (1 - hidden) * judgement.THINNER_WITHIN * ice.in_feature
    score = np.zeros(len(hidden))
    for step in _FARTHEST * 0.5 ** np.arange(1, _HALVINGS + 1):
        below = hidden + (1 - hidden) * sum(own.chance * ndtr((score - own.mean) / own.sd) for own in ice.parts)
        score += np.where(below > judgement.BELOW_THE_LIMIT, -step, step)
    least_m = np.where(hidden >= judgement.BELOW_THE_LIMIT, ice.thickness.low, ice.thickness.from_score(score))
    return np.where(np.isfinite(ice.sd_m), np.minimum(least_m, ice.at_most_m), np.nan)
