"""What a map of layers is fitted to, and what the campaign's grids say of the ground before the fit."""

from dataclasses import dataclass

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.paths import DrillHole, FitSettings, Sounding
from surfimp.physics.constants import FloatArray

Places = list[tuple[FloatArray, FloatArray] | None]
"""For each profile of a path: its transmitter [2] and its readings [reading, 2] on the plane, if they are known."""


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


@dataclass(frozen=True)
class Scene:
    """All that the map's fit depends on, beside the paths' own fits. Places are on `plane`."""

    plane: str
    ground: Ground
    settings: FitSettings
    paths: dict[str, Places]
    points: list[tuple[FloatArray, Sounding | DrillHole]]
    prior_mean: PriorMean | None
