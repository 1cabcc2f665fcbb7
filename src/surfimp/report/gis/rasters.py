"""Maps as GeoTIFFs and as one XYZ table."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from pyproj import Transformer
from rasterio.features import geometry_mask
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from surfimp.earth.places.cells import Grid
from surfimp.earth.places.rasters import Raster
from surfimp.files import whole_file, write_whole
from surfimp.physics.constants import FloatArray
from surfimp.wording import QUANTITIES, quantity_text


def transform_of(grid: Grid) -> Affine:
    return Affine(grid.cell_m, 0, grid.left_m, 0, -grid.cell_m, grid.top_m)


def inside_outline(grid: Grid, outline: list[dict] | None) -> np.ndarray:
    if outline is None:
        return np.ones((grid.rows, grid.columns), dtype=bool)
    return geometry_mask(outline, (grid.rows, grid.columns), transform_of(grid), invert=True)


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
        with memory.open(crs=grid.crs, transform=transform_of(grid), nodata=np.nan, **layout) as file:
            file.write(raster.bands.astype(np.float32))
            file.descriptions = (raster.title, "standard deviation")
            file.units = ({"": "1", "°": "degree"}.get(raster.unit, raster.unit),) * 2
            file.update_tags(simulated=str(raster.simulated).lower(), origin=raster.origin)
            if raster.floor is not None:
                file.update_tags(stated_min=raster.floor)
        write_whole(path, memory.read())


def read_raster(path: Path) -> Raster:
    with rasterio.open(path) as file:
        grid = Grid(file.crs.to_wkt(), file.transform.c, file.transform.f, file.transform.a, file.height, file.width)
        unit = {"1": "", "degree": "°"}.get(file.units[0], file.units[0])
        simulated, origin = file.tags().get("simulated") == "true", file.tags().get("origin", "measured")
        floor = float(file.tags()["stated_min"]) if "stated_min" in file.tags() else None
        return Raster(grid, file.read().astype(float), file.descriptions[0], unit, simulated, origin, floor)


def write_rasters(
    folder: Path,
    grid: Grid,
    cells: np.ndarray,
    values: dict[Any, FloatArray],
    simulated: bool,
    origins: dict[Any, str],
    floors: dict[Any, float],
) -> list[dict]:
    """A GeoTIFF for each (layer, quantity, frequency) at these flat cell indices, and xyz.csv. Returns an index."""
    index: list[dict] = []
    columns = {}
    for (layer, name, frequency_hz), own in values.items():
        # A layer's name is the user's text, and must not reach outside the folder.
        stem = (
            f"{name}_{frequency_hz:.10g}"
            if frequency_hz
            else re.sub(r"[^\w-]", "_", layer)[:60] + "_" * bool(layer) + name
        )
        while stem in columns:
            stem += "_"
        bands = np.full((2, grid.rows * grid.columns), np.nan, dtype=np.float32)
        bands[:, cells] = own
        origin = origins.get((layer, name, frequency_hz), "measured")
        title = "predicted " * (origin == "predicted") + quantity_text(layer, name, frequency_hz)
        write_raster(
            folder / f"{stem}.tif",
            Raster(
                grid,
                bands.reshape(2, grid.rows, -1),
                title,
                QUANTITIES[name][1],
                simulated,
                origin,
                floors.get((layer, name, frequency_hz)),
            ),
        )
        columns[stem], columns[f"{stem}_sd"] = own
        index.append(
            {
                "stem": stem,
                "layer": layer,
                "quantity": name,
                "frequency_hz": frequency_hz,
                "cells": int(np.isfinite(own[0]).sum()),
            }
        )
    x, y = (part.ravel()[cells] for part in grid.centres())
    longitude, latitude = Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True).transform(x, y)
    quantities = pd.DataFrame(columns)
    table = pd.DataFrame(
        {"x_m": x.round(3), "y_m": y.round(3), "latitude": latitude.round(7), "longitude": longitude.round(7)}
    ).join(quantities)
    with whole_file(folder / "xyz.csv") as partial:
        marks = (
            {"predicted": True} if origins and len(origins) == len(values) and "mixed" not in origins.values() else {}
        )
        table[quantities.notna().any(axis=1)].assign(**marks, simulated=simulated).to_csv(
            partial, index=False, lineterminator="\n"
        )
    return index
