"""A transmitter's predicted coverage as GeoTIFFs and contours."""

from pathlib import Path

import numpy as np
from contourpy import contour_generator

from surfimp.earth.coverage import CoverageMap
from surfimp.earth.places.cells import unprojector
from surfimp.report.gis.rasters import write_raster
from surfimp.report.gis.vectors import line_geometry, write_features


def write_coverage(folder: Path, coverage: CoverageMap) -> None:
    for stem, raster in coverage.maps.items():
        write_raster(folder / f"{stem}.tif", raster)
    if coverage.contours_dbuv_m and (field := coverage.rasters.get("field_dbuv_m")):
        lines = contour_generator(*field.grid.centres(), field.bands[0], line_type="Separate")
        to_earth, marks = unprojector(field.grid.crs), {"predicted": True, "simulated": field.simulated}
        features = (
            (line_geometry(np.c_[to_earth(*np.array(line).T)].round(6)), {"field_dbuv_m": level, **marks})
            for level in coverage.contours_dbuv_m
            for line in lines.lines(level)
        )
        write_features(folder / f"{coverage.stem}_contours.geojson", features)
