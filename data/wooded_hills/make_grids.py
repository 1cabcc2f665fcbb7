"""Writes the simulated elevation.tif, cover.tif and trees.tif beside it. No such place exists."""

from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin

CRS, CELL_M, CELLS, LEFT_M, TOP_M = "EPSG:32648", 400, 100, 588_800, 5_711_200
STEPPE, FOREST, LAKE, LAKE_LEVEL_M = 1, 2, 3, 700

rng = np.random.default_rng(22)
east_km, north_km = np.meshgrid(*[sign * CELL_M / 1e3 * (np.arange(CELLS) - (CELLS - 1) / 2) for sign in (1, -1)])


def bumps(length_km):
    """A smooth random field of about unit size."""
    waves = np.stack([east_km, north_km], axis=-1) @ rng.normal(size=(2, 30)) / length_km
    return np.cos(waves + rng.uniform(0, 2 * np.pi, 30)).sum(axis=-1) / 15**0.5


inland = np.hypot((east_km + 2) / 7.5, (north_km + 0.3 * east_km) / 4.5) + 0.12 * bumps(3) - 1
elevation_m = LAKE_LEVEL_M + np.tanh(0.8 * inland) * np.where(inland > 0, np.maximum(260 + 110 * bumps(2.2), 20), 15)
cover = np.select([inland <= 0, elevation_m + 50 * bumps(2) > LAKE_LEVEL_M + 170], [LAKE, FOREST], STEPPE)
grids = {"elevation": elevation_m.round(), "cover": cover, "trees": (18 + 4 * bumps(5)).round()}
layout = {"width": CELLS, "height": CELLS, "count": 1, "dtype": "int16", "compress": "deflate", "crs": CRS}
for name, values in grids.items():
    place = from_origin(LEFT_M, TOP_M, CELL_M, CELL_M)
    with rasterio.open(Path(__file__).with_name(f"{name}.tif"), "w", transform=place, **layout) as file:
        file.write(values, 1)
        file.units = ("" if name == "cover" else "m",)
        file.update_tags(simulated="true")
