"""Snow depths that were measured by position, and the paths that they speak for."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.schema import Campaign
from surfimp.earth import judgement
from surfimp.earth.materials import MATERIALS
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors
from surfimp.earth.roles import SNOW

# Snow that was measured this many path lengths away says nothing.
_FARTHEST_LENGTHS = 3.0
# A depth lies on a path if it is within this share of the path's length from a reading, or this many metres.
_ON_PATH_SHARE, _ON_PATH_M = 0.05, 100.0
_NEAREST_OFF_PATH = 3


def snow_layers(campaign: Campaign) -> list[str]:
    """Of dry snow, which is what a table of snow depths holds."""
    grounds = [campaign.ground, *(path.ground or [] for path in campaign.paths.values())]
    tops = [own for ground in grounds for own in ground_of(ground).strata[:-1]]
    return [own.name for own in tops if own.role == SNOW and not MATERIALS[own.material].screens]


def depths_near(
    depths: pd.DataFrame, latitude: np.ndarray, longitude: np.ndarray, length_m: float
) -> tuple[pd.DataFrame, float]:
    """The depths that lie on a path with readings at these places, or else the nearest few; and their unevenness."""
    placed = np.isfinite(latitude)
    if depths.empty or not placed.any():
        return depths[:0], judgement.SNOW_UNEVENNESS
    tree = KDTree(unit_vectors(latitude[placed], longitude[placed]))
    away_m = EARTH_RADIUS_M * tree.query(unit_vectors(depths["latitude"], depths["longitude"]))[0]
    reach_m = max(_ON_PATH_SHARE * length_m, _ON_PATH_M)
    if (away_m <= reach_m).any():
        return depths[away_m <= reach_m], judgement.SNOW_UNEVENNESS
    nearest = np.argsort(away_m, kind="stable")[:_NEAREST_OFF_PATH]
    return depths.iloc[
        nearest[away_m[nearest] < _FARTHEST_LENGTHS * reach_m / _ON_PATH_SHARE]
    ], judgement.SNOW_UNEVENNESS_OFF_PATH
