"""The paths' typical layers, which stand for the ground near the paths when no map of it was made.

See "Coverage" in docs/coverage.md.
"""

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
    """`ground` with a Gaussian prior on each parameter that the paths resolve or bound, from those result tables.

    The prior's mean is the paths' median, and its variance joins their errors and their scatter. A value that is
    bounded on one side counts too, at the middle of its interval, since it is often the thinnest ice.
    """
    rows = _weighted_estimates(layers, sections)
    informative = rows[rows["status"].isin(["resolved", "bounded"])]
    rows_by_key = dict(list(informative.groupby(["layer", "parameter"])))
    priors = {}
    for parameter in ground.variant().free:
        if parameter.key not in rows_by_key:
            continue
        estimates = rows_by_key[parameter.key]
        low, high, share = estimates[["value_lo", "value_hi", "share"]].to_numpy().T
        values = estimates["value"].fillna(pd.Series((low + high) / 2, estimates.index)).to_numpy()
        median = float(quantiles(values, share, (0.5,))[0])
        variance = np.average((values - median) ** 2 + ((high - low) / WIDTH_95) ** 2, weights=share)
        priors[parameter.key] = replace(parameter, mean=median, sd=math.sqrt(variance))
    return ground.changed(priors)


def _weighted_estimates(layers: pd.DataFrame, sections: pd.DataFrame) -> pd.DataFrame:
    """The rows of every stretch and of every undivided path, with the `share` of its path that each stands for."""
    path_length_m = sections.groupby("path")["end_m"].transform("max")
    stretches = sections.assign(share=(sections["end_m"] - sections["start_m"]) / path_length_m)
    undivided = layers[~layers["path"].isin(sections["path"])].assign(share=1.0)
    tables = [table for table in (stretches, undivided) if len(table)]
    return pd.concat(tables or [stretches])


@dataclass(frozen=True)
class TypicalMap(GroundMap):
    """One uniform ground, from `typical_ground`, which is known only near the readings."""

    ground: Ground
    surveyed: FloatArray
    """Latitude and longitude [place, 2] of the readings; or of a mast, for a path whose direction is not known."""
    reaches_m: FloatArray
    """[place]: how far from each of those the ground counts as known."""

    @classmethod
    def near(cls, ground: Ground, surveyed: FloatArray, lengths_m: FloatArray) -> "TypicalMap":
        """The map about `surveyed`. `lengths_m` is 0 for a reading, and for a mast the length of its path."""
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
        vectors = unit_vectors(latitude, longitude)
        known = np.zeros(latitude.shape, dtype=bool)
        for reach_m in np.unique(self.reaches_m):
            tree = KDTree(unit_vectors(*self.surveyed[self.reaches_m == reach_m].T))
            chords, _ = tree.query(vectors, distance_upper_bound=reach_m / EARTH_RADIUS_M)
            known |= np.isfinite(chords)
        return known

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalGround:
        return LocalLayers(self.ground, len(latitude))
