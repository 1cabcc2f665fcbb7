"""Snow depths that were measured by position, and the paths for which they are used."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.schema import Campaign
from surfimp.earth import judgement
from surfimp.earth.materials import MATERIALS
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors
from surfimp.earth.roles import SNOW

# Snow that was measured this many path lengths away is not used.
_FARTHEST_LENGTHS = 3.0
# A depth lies on a path if it is within this share of the path's length from a reading, or this many metres.
_ON_PATH_SHARE, _ON_PATH_M = 0.05, 100.0
_NEAREST_OFF_PATH = 3


def snow_layers(campaign: Campaign) -> list[str]:
    """The names of the layers of dry snow in all the campaign's grounds. A table of snow depths is of such a layer."""
    grounds = [campaign.ground, *(path.ground or [] for path in campaign.paths.values())]
    names = []
    for ground in grounds:
        for stratum in ground_of(ground).strata[:-1]:
            if stratum.role == SNOW and not MATERIALS[stratum.material].screens:
                names.append(stratum.name)
    return names


def depths_near(
    depths: pd.DataFrame, latitude: np.ndarray, longitude: np.ndarray, length_m: float
) -> tuple[pd.DataFrame, float]:
    """The depths that lie on a path with readings at these places, or else the nearest few; and their unevenness."""
    placed = np.isfinite(latitude)
    if depths.empty or not placed.any():
        return depths[:0], judgement.SNOW_UNEVENNESS
    away_m, _ = nearest_readings(depths, latitude[placed], longitude[placed])
    on_path_m = reach_m(length_m)
    if (away_m <= on_path_m).any():
        return depths[away_m <= on_path_m], judgement.SNOW_UNEVENNESS
    nearest = np.argsort(away_m, kind="stable")[:_NEAREST_OFF_PATH]
    nearest = nearest[away_m[nearest] < _FARTHEST_LENGTHS * on_path_m / _ON_PATH_SHARE]
    return depths.iloc[nearest], judgement.SNOW_UNEVENNESS_OFF_PATH


def reach_m(length_m: float) -> float:
    """How far from a reading a place may be, and still lie on a path of this length."""
    return max(_ON_PATH_SHARE * length_m, _ON_PATH_M)


def nearest_readings(
    places: pd.DataFrame, latitude: np.ndarray, longitude: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the distance in metres to the nearest of these readings, and that reading's index."""
    tree = KDTree(unit_vectors(latitude, longitude))
    chords, nearest = tree.query(unit_vectors(places["latitude"], places["longitude"]))
    return EARTH_RADIUS_M * chords, nearest
