"""Opening a grid, which its first bytes show to be a GeoTIFF or a NetCDF file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyproj.exceptions import ProjError

from surfimp.campaign.layers import Quantity
from surfimp.readers.grids.grid_file import GridError, GridFile, GridTime


def kind_of(path: Path) -> str:
    """`geotiff`, `netcdf`, or "" for any other file."""
    with path.open("rb") as stream:
        head = stream.read(4)
    if head in (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+"):
        return "geotiff"
    return "netcdf" if head[:3] == b"CDF" or head == b"\x89HDF" else ""


@contextmanager
def opened(path: Path, name: str, wanted: Quantity, of_errors: bool = False) -> Iterator[GridFile]:
    """Open a grid of either kind. Whatever stops it from being read, also within the `with` block, raises GridError."""
    try:
        kind = kind_of(path)
        if not kind:
            raise GridError("it is neither a GeoTIFF nor a NetCDF file")
        if kind == "geotiff":
            from surfimp.readers.grids.geotiff import opened as opener
        else:
            from surfimp.readers.grids.netcdf import opened as opener
        with opener(path, wanted, of_errors) as source:
            yield source
    except (OSError, RuntimeError, ProjError) as error:
        raise GridError(f"it cannot be read: {str(error).replace(str(path), name)}") from None


def times_of(path: Path, name: str, wanted: Quantity) -> list[GridTime]:
    """The grid's dated times, or the one that `wanted` names. Only NetCDF has any."""
    try:
        if kind_of(path) != "netcdf":
            return []
        from surfimp.readers.grids import netcdf

        return netcdf.times_of(path, wanted)
    except (OSError, RuntimeError) as error:
        raise GridError(f"it cannot be read: {str(error).replace(str(path), name)}") from None
