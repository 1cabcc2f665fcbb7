"""A transmitter's predicted coverage as GeoTIFFs and contours."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from contourpy import contour_generator

from surfimp.earth.coverage import CoverageMap
from surfimp.earth.places.cells import unprojector
from surfimp.earth.places.rasters import Raster
from surfimp.report.gis.rasters import write_raster
from surfimp.report.gis.vectors import line_geometry, write_features


def write_coverage(folder: Path, coverage: CoverageMap) -> None:
    for stem, raster in coverage.maps.items():
        write_raster(folder / f"{stem}.tif", raster)
    field = coverage.rasters.get("field_dbuv_m")
    if coverage.contours_dbuv_m and field:
        write_features(folder / f"{coverage.stem}_contours.geojson", _contours(field, coverage.contours_dbuv_m))


def _contours(field: Raster, levels_dbuv_m: Sequence[float]) -> Iterator[tuple[dict, dict]]:
    """The geometry and the properties of each contour line."""
    contours = contour_generator(*field.grid.centres(), field.bands[0], line_type="Separate")
    to_earth = unprojector(field.grid.crs)
    for level_dbuv_m in levels_dbuv_m:
        properties = {"field_dbuv_m": level_dbuv_m, "predicted": True, "simulated": field.simulated}
        for line in contours.lines(level_dbuv_m):
            places = np.c_[to_earth(*np.array(line).T)].round(6)
            yield line_geometry(places), properties
