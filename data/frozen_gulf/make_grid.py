"""Writes the simulated thickness.tif and land.geojson beside it. No such gulf exists."""

import json
from pathlib import Path

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.transform import from_origin

FOLDER, CRS, CELL_M, CELLS = Path(__file__).parent, "EPSG:32651", 5e3, 72
LEFT_M, TOP_M = 320e3, 8500e3

east, north = np.meshgrid((np.arange(CELLS) + 0.5) / CELLS, 1 - (np.arange(CELLS) + 0.5) / CELLS)
polynya = np.exp(-(((east - 0.72) / 0.16) ** 2) - ((north - 0.38) / 0.07) ** 2)
thickness_m = np.maximum(0.8 + 1.6 * north**2 + 0.3 * np.sin(7 * east) - 1.6 * polynya, 0).round(2)
layout = {"width": CELLS, "height": CELLS, "count": 1, "dtype": "float32", "compress": "deflate"}
with rasterio.open(
    FOLDER / "thickness.tif", "w", crs=CRS, transform=from_origin(LEFT_M, TOP_M, CELL_M, CELL_M), **layout
) as file:
    file.write(thickness_m, 1)
    file.units = ("m",)
    file.update_tags(simulated="true")

along, turn = np.linspace(-0.1, 1.1, 40), np.linspace(0, 2 * np.pi, 25)
shore = np.r_[along + 1j * (0.2 + 0.06 * np.sin(9 * along) - 0.1 * along), 1.1 - 0.1j, -0.1 - 0.1j]
island = 0.3 + 0.62j + (0.07 * np.cos(turn) + 0.04j * np.sin(turn)) * (1 + 0.2 * np.cos(3 * turn))
to_earth, side_m = Transformer.from_crs(CRS, 4326, always_xy=True), CELLS * CELL_M
rings = [
    np.c_[to_earth.transform(LEFT_M + side_m * line.real, TOP_M + side_m * (line.imag - 1))].round(3)
    for line in (shore, island)
]
geometry = {"type": "MultiPolygon", "coordinates": [[[*ring.tolist(), ring[0].tolist()]] for ring in rings]}
(FOLDER / "land.geojson").write_text(
    json.dumps({"type": "Feature", "properties": {"simulated": True}, "geometry": geometry}) + "\n"
)
