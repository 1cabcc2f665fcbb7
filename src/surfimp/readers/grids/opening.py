"""Opening a grid of any format."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyproj.exceptions import ProjError

from surfimp.campaign.layers import Quantity
from surfimp.readers.grids.grid_file import NETCDF, GridError, GridFile, GridTime, format_of


@contextmanager
def opened(path: Path, name: str, wanted: Quantity, of_errors: bool = False) -> Iterator[GridFile]:
    """Open a grid of any format. Whatever stops it from being read, also within the `with` block, raises GridError."""
    try:
        driver = format_of(path)
        if not driver:
            raise GridError("it is neither a GeoTIFF, a NetCDF file, an SRTM or DTED tile, nor an ASCII grid")
        if driver == NETCDF:
            from surfimp.readers.grids import netcdf

            opening = netcdf.opened(path, name, wanted, of_errors)
        else:
            from surfimp.readers.grids import rasters

            opening = rasters.opened(path, name, driver, wanted, of_errors)
        with opening as source:
            yield source
    except (OSError, RuntimeError, ProjError) as error:
        raise GridError(f"it cannot be read: {str(error).replace(str(path), name)}") from None


def times_of(path: Path, name: str, wanted: Quantity) -> list[GridTime]:
    """The grid's dated times, or the one that `wanted` names. Only NetCDF has any."""
    try:
        if format_of(path) != NETCDF:
            return []
        from surfimp.readers.grids import netcdf

        return netcdf.times_of(path, wanted)
    except (OSError, RuntimeError) as error:
        raise GridError(f"it cannot be read: {str(error).replace(str(path), name)}") from None
