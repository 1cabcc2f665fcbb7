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
        return min(tile.cell_m for tile in self.tiles)

    def along(
        self, start: tuple[float, float], azimuths_deg: FloatArray, length_m: float
    ) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Distances; and as [line, distance], the elevations and whether they are known.

        A line runs straight across a gap, and level beyond the last known place.
        """
        distance_m = np.linspace(0, length_m, int(np.clip(2 * length_m / self.cell_m, *_SAMPLES)))
        latitude, longitude = destination(*start, azimuths_deg[:, None], distance_m)
        elevation_m = np.zeros(latitude.shape)
        least_away = np.full(latitude.shape, np.inf)
        for tile in self.tiles:
            unknown = least_away > 0
            values_m, _, away = tile.at(latitude[unknown], longitude[unknown])
            elevation_m[unknown] = np.where(away < least_away[unknown], values_m, elevation_m[unknown])
            least_away[unknown] = np.minimum(away, least_away[unknown])
        known = least_away <= _SEAM_CELLS
        for line_m, line_known in zip(elevation_m, known, strict=True):
            line_m[:] = np.interp(distance_m, distance_m[line_known], line_m[line_known]) if line_known.any() else 0
        return distance_m, elevation_m, known
