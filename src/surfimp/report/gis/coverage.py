"""A transmitter's predicted coverage as GeoTIFFs and contours."""

from pathlib import Path

import numpy as np
from contourpy import contour_generator

from surfimp.earth.places.cells import Grid, unprojector
from surfimp.earth.places.rasters import Raster
from surfimp.physics.constants import FloatArray
from surfimp.report.gis.rasters import write_raster
from surfimp.report.gis.vectors import line_geometry, write_features

TITLES = {
    "field_dbuv_m": ("field strength", "dBµV/m"),
    "delay_ns": ("delay behind free space", "ns"),
    "gain_db": ("gain over open water", "dB"),
    "doubt": ("doubt: 1 if the path leaves known ground, plus 2 if sky wave is likely", ""),
}


def write_coverage(
    folder: Path, stem: str, grid: Grid, bands: dict[str, FloatArray], levels_dbuv_m: list[float], simulated: bool
) -> None:
    shaped = {name: own.reshape(2, grid.rows, grid.columns) for name, own in bands.items()}
    for name, (title, unit) in TITLES.items():
        write_raster(folder / f"{stem}_{name}.tif", Raster(grid, shaped[name], title, unit, simulated, "predicted"))
    if levels_dbuv_m:
        lines, to_earth = (
            contour_generator(*grid.centres(), shaped["field_dbuv_m"][0], line_type="Separate"),
            unprojector(grid.crs),
        )
        features = (
            (
                line_geometry(np.c_[to_earth(*np.array(line).T)].round(6)),
                {"field_dbuv_m": level, "predicted": True, "simulated": simulated},
            )
            for level in levels_dbuv_m
            for line in lines.lines(level)
        )
        write_features(folder / f"{stem}_contours.geojson", features)
