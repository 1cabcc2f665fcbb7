"""The surface's elevation anywhere, from a grid in tiles and with gaps."""

from dataclasses import dataclass

import numpy as np

from surfimp.earth.places.geodesy import destination
from surfimp.earth.places.gridded import Field
from surfimp.physics.constants import FloatArray

# A place this many cells from known ones, as on a seam between tiles, still counts as known.
_SEAM_CELLS = 1.5
# Two samples to a cell, within these numbers along a line.
_SAMPLES = (50, 4000)


@dataclass(frozen=True)
class Elevation:
    tiles: list[Field]
    """Where they overlap, the first holds."""

    @property
    def cell_m(self) -> float:
        return min(own.cell_m for own in self.tiles)

    def along(
        self, start: tuple[float, float], azimuths_deg: FloatArray, length_m: float
    ) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Distances; and as [line, distance], the elevations and whether they are known.

        A line runs straight across a gap, and level beyond the last known place.
        """
        distance_m = np.linspace(0, length_m, int(np.clip(2 * length_m / self.cell_m, *_SAMPLES)))
        latitude, longitude = destination(*start, azimuths_deg[:, None], distance_m)
        found_m, nearest = np.zeros(latitude.shape), np.full(latitude.shape, np.inf)
        for tile in self.tiles:
            wanting = nearest > 0
            values_m, _, away = tile.at(latitude[wanting], longitude[wanting])
            found_m[wanting] = np.where(away < nearest[wanting], values_m, found_m[wanting])
            nearest[wanting] = np.minimum(away, nearest[wanting])
        known = nearest <= _SEAM_CELLS
        for own_m, sure in zip(found_m, known, strict=True):
            own_m[:] = np.interp(distance_m, distance_m[sure], own_m[sure]) if sure.any() else 0
        return distance_m, found_m, known
