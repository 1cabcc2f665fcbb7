"""A map for xarray."""

import numpy as np
import rioxarray  # noqa: F401
import xarray as xr

from surfimp.earth.places.cells import Raster


def _axis(name: str) -> dict[str, str]:
    """The CF conventions' attributes. Without them, GDAL puts a cropped NetCDF file at the whole map's corner."""
    return {"units": "m", "standard_name": f"projection_{name}_coordinate", "axis": name.upper()}


def dataset_of(raster: Raster) -> xr.Dataset:
    grid = raster.grid
    x, y = grid.centres()
    value, sd = raster.bands.astype(np.float32)
    unit = {"units": raster.cf_unit}
    dataset = xr.Dataset(
        {
            "value": (("y", "x"), value, {"long_name": raster.title, **unit}),
            "sd": (("y", "x"), sd, {"long_name": "standard deviation", **unit}),
        },
        {"y": ("y", y[:, 0], _axis("y")), "x": ("x", x[0], _axis("x"))},
    )
    dataset = dataset.rio.write_crs(grid.crs).rio.write_transform(grid.transform)
    attributes = {
        "crs": dataset.rio.crs.to_string(),
        "origin": raster.origin,
        "simulated": str(raster.simulated).lower(),
    }
    if raster.survey:
        attributes["survey"] = raster.survey
    if raster.floor is not None:
        attributes["stated_min"] = raster.floor
    return dataset.assign_attrs(attributes)
