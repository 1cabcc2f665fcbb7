"""What the campaign's grids say of the ground before the fit, on the map's plane."""

from dataclasses import dataclass

import numpy as np

from surfimp.physics.constants import FloatArray


@dataclass(frozen=True)
class PriorMean:
    """The grids' values as scores. They are added to eq. (M1) of docs/maps.md, which is then a change from them."""

    corner_m: FloatArray
    cell_m: float
    scores: FloatArray
    """[field, x, y], on square cells from `corner_m`; 0 for a field that has no grid."""
    spreads: FloatArray
    """[field]: the grid's standard deviation, in scores; NaN for a field that has no grid."""

    def at(self, places_m: FloatArray) -> FloatArray:
        """The scores [place, field], interpolated bilinearly."""
        from scipy.ndimage import map_coordinates

        in_cells = ((places_m - self.corner_m) / self.cell_m).T
        return np.stack([map_coordinates(grid, in_cells, order=1, mode="nearest") for grid in self.scores], axis=-1)
