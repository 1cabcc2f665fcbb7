"""Maps as GeoTIFFs and as one XYZ table, and a transmitter's coverage with its contours."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from contourpy import contour_generator
from rasterio.io import MemoryFile

from surfimp.earth.coverage import CoverageMap
from surfimp.earth.places.cells import Grid, Raster, unprojector
from surfimp.files import whole_file, write_whole
from surfimp.report.gis.vectors import line_geometry, write_features


def write_raster(path: Path, raster: Raster) -> None:
    grid = raster.grid
    layout = {
        "driver": "GTiff",
        "width": grid.columns,
        "height": grid.rows,
        "count": 2,
        "dtype": "float32",
        "compress": "deflate",
    }
    # Built in memory: GDAL may not report a failed write to a full disk.
    with MemoryFile() as memory:
        with memory.open(crs=grid.crs, transform=grid.transform, nodata=np.nan, **layout) as file:
            file.write(raster.bands.astype(np.float32))
            file.descriptions = (raster.title, "standard deviation")
            file.units = (raster.cf_unit,) * 2
            file.update_tags(simulated=str(raster.simulated).lower(), origin=raster.origin)
            if raster.survey:
                file.update_tags(survey=raster.survey)
            if raster.floor is not None:
                file.update_tags(stated_min=raster.floor)
        write_whole(path, memory.read())


def read_raster(path: Path) -> Raster:
    with rasterio.open(path) as file:
        grid = Grid(file.crs.to_wkt(), file.transform.c, file.transform.f, file.transform.a, file.height, file.width)
        unit = {"1": "", "degree": "°"}.get(file.units[0], file.units[0])
        tags = file.tags()
        simulated = tags.get("simulated") == "true"
        origin = tags.get("origin", "measured")
        floor = float(tags["stated_min"]) if "stated_min" in tags else None
        bands = file.read().astype(float)
        return Raster(grid, bands, file.descriptions[0], unit, simulated, origin, floor, survey=tags.get("survey", ""))


def write_maps(folder: Path, rasters: dict[str, Raster]) -> None:
    """Write a GeoTIFF of each map, and xyz.csv of all the cells that have any value."""
    for stem, raster in rasters.items():
        write_raster(folder / f"{stem}.tif", raster)
    if rasters:
        with whole_file(folder / "xyz.csv") as partial:
            _xyz_table(rasters).to_csv(partial, index=False, lineterminator="\n")


def _xyz_table(rasters: dict[str, Raster]) -> pd.DataFrame:
    """A row for each cell that any of the maps has a value in. The maps share one grid."""
    first, *_ = rasters.values()
    mapped = np.any([np.isfinite(raster.bands[0]) for raster in rasters.values()], axis=0)
    x, y = (coordinate[mapped] for coordinate in first.grid.centres())
    latitude, longitude = unprojector(first.grid.crs)(x, y)
    columns = {"x_m": x.round(3), "y_m": y.round(3), "latitude": latitude.round(7), "longitude": longitude.round(7)}
    for stem, raster in rasters.items():
        columns[stem], columns[f"{stem}_sd"] = raster.bands[:, mapped]
    table = pd.DataFrame(columns)
    if all(raster.origin == "predicted" for raster in rasters.values()):
        table = table.assign(predicted=True)
    return table.assign(simulated=first.simulated)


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
