"""What the paths say of the ground where no map of it was made: their typical layers, near the paths."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import GroundMap, LocalGround
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, unit_vectors
from surfimp.earth.samples import WIDTH_95, quantiles
from surfimp.mapping.layered import LocalLayers
from surfimp.physics.constants import FloatArray


def typical_ground(ground: Ground, layers: pd.DataFrame, sections: pd.DataFrame) -> Ground:
    """Each parameter that the paths tell gets a Gaussian prior: their median, with their errors and their scatter.

    A stretch counts for its share of its path. A value that is bounded on one side counts too, since it is often the
    thinnest ice.
    """
    shares = (sections["end_m"] - sections["start_m"]) / sections.groupby("path")["end_m"].transform("max")
    parts = [sections.assign(share=shares), layers[~layers["path"].isin(sections["path"])].assign(share=1.0)]
    rows = pd.concat([own for own in parts if len(own)] or parts[:1])
    told, changed = dict(list(rows[rows["status"].isin(["resolved", "bounded"])].groupby(["layer", "parameter"]))), {}
    for own in (own for own in ground.variant().free if own.key in told):
        low, high, share = told[own.key][["value_lo", "value_hi", "share"]].to_numpy().T
        value = told[own.key]["value"].fillna(pd.Series((low + high) / 2, told[own.key].index)).to_numpy()
        median = float(quantiles(value, share, (0.5,))[0])
        variance = np.average((value - median) ** 2 + ((high - low) / WIDTH_95) ** 2, weights=share)
        changed[own.key] = replace(own, mean=median, sd=math.sqrt(variance))
    return ground.changed(changed)


@dataclass(frozen=True)
class TypicalMap(GroundMap):
    ground: Ground
    surveyed: FloatArray
    """Latitude and longitude [place, 2] of the readings; or of a mast, for a path whose direction is not known."""
    reaches_m: FloatArray
    """How far from each of those the survey speaks."""

    @classmethod
    def near(cls, ground: Ground, surveyed: FloatArray, lengths_m: FloatArray) -> "TypicalMap":
        """`lengths_m` is 0 for a reading, and for a mast the length of its path."""
        vectors = unit_vectors(*surveyed.T).reshape(-1, 3)
        extent_m = EARTH_RADIUS_M * float(np.linalg.norm(np.ptp(vectors, axis=0))) if len(vectors) else 0.0
        return cls(ground, surveyed, lengths_m + judgement.MAP_REACH * max(extent_m, lengths_m.max(initial=0)))

    @property
    def words(self) -> str:
        return "the paths' typical ground"

    @property
    def detail_m(self) -> float:
        return float(self.reaches_m.min(initial=math.inf)) or math.inf

    def knows(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        known, places = np.zeros(latitude.shape, dtype=bool), unit_vectors(latitude, longitude)
        for reach_m in np.unique(self.reaches_m):
            tree = KDTree(unit_vectors(*self.surveyed[self.reaches_m == reach_m].T))
            known |= np.isfinite(tree.query(places, distance_upper_bound=reach_m / EARTH_RADIUS_M)[0])
        return known

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalGround:
        return LocalLayers(self.ground, len(latitude))
