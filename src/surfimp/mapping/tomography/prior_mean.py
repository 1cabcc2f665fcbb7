"""What grids say of the ground beforehand, on the map's plane."""

from dataclasses import dataclass

import numpy as np

from surfimp.physics.constants import FloatArray


@dataclass(frozen=True)
class PriorMean:
    """Scores [field, x, y] on square cells from `corner_m`; 0 for a field that has no grid."""

    corner_m: FloatArray
    cell_m: float
    scores: FloatArray
    spreads: FloatArray
    """For each field, the grid's error in scores; NaN if it has no grid."""

    def at(self, places_m: FloatArray) -> FloatArray:
        from scipy.ndimage import map_coordinates

        where = ((places_m - self.corner_m) / self.cell_m).T
        return np.stack([map_coordinates(own, where, order=1, mode="nearest") for own in self.scores], axis=-1)
