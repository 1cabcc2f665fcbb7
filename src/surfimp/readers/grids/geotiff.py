"""A GeoTIFF as a grid."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.windows import Window

from surfimp.campaign import limits
from surfimp.campaign.layers import Quantity
from surfimp.campaign.side_files import side_files
from surfimp.earth.places.cells import unprojector
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import NO_CRS, Band, GridError, GridFile, settled_crs


@contextmanager
def opened(path: Path, wanted: Quantity, of_errors: bool) -> Iterator[GridFile]:
    """A file `of_errors` takes from `wanted` only the band that it has, and the CRS that it lacks."""
    beside = side_files(path)
    for own in beside:
        _refuse_links(own)
    # GDAL looks for side files only if there are some, and then only under their usual names.
    settings = {
        "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE" if beside else "EMPTY_DIR",
        "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    }
    with warnings.catch_warnings(), rasterio.Env(**settings):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, driver="GTiff") as file:
            yield _source(file, wanted, of_errors)


def _refuse_links(side: Path) -> None:
    """GDAL would follow these to other files, or to the network."""
    with side.open("rb") as stream:
        content = stream.read(limits.MAX_TRACK_BYTES if side.suffix.lower() == ".xml" else 2)
    if side.suffix.lower() in (".msk", ".ovr") and content not in (b"II", b"MM"):
        raise GridError(f"its side file {side.name} is no TIFF; remove it")
    if side.suffix.lower() == ".xml" and b"overviews" in content.lower():
        raise GridError(f"its side file {side.name} names overviews in another file; remove that entry")


def _source(file: rasterio.DatasetReader, wanted: Quantity, of_errors: bool) -> GridFile:
    if file.transform.is_identity:
        raise GridError("it states no position; give it one, as with `gdal_edit -a_ullr`")
    own_crs = CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
    if (crs := settled_crs(own_crs, None if of_errors and own_crs else wanted.crs)) is None:
        raise GridError(f"it states no CRS; {NO_CRS}")
    if (wanted.time or wanted.level is not None) and not of_errors:
        raise GridError("a GeoTIFF has no times or levels; choose its band with `variable`")
    if max(file.shape) > limits.MAX_GRID_SIDE or math.prod(file.block_shapes[0]) > limits.MAX_BLOCK_CELLS:
        raise GridError(f"the limits are {limits.MAX_GRID_SIDE:,} cells a side and {limits.MAX_BLOCK_CELLS:,} a block")
    names = [name or str(number) for number, name in enumerate(file.descriptions, start=1)]

    def number_of(text: str | None) -> int | None:
        numbered = int(text) if text and text.isdecimal() and 0 < int(text) <= file.count else None
        return names.index(text) + 1 if text in names else numbered

    def read(number: int, rows: slice, columns: slice) -> FloatArray:
        values = file.read(number, window=Window.from_slices(rows, columns), masked=True, out_dtype="float64")
        return values.filled(np.nan) * file.scales[number - 1] + file.offsets[number - 1]

    def band(number: int) -> Band:
        unit = file.units[number - 1] or file.tags(number).get("units") or None
        return Band(partial(read, number), unit, names[number - 1])

    with_errors = names[1:] == ["standard deviation"]
    alone = file.count == 1 + with_errors and (of_errors or not wanted.variable)
    if (number := 1 if alone else number_of(wanted.variable)) is None:
        raise GridError(f"say which band to take, as in `variable: {names[0]}`; it has {', '.join(names[:20])}")
    source, turn = (
        GridFile(file.shape, band(number), crs.to_wkt(), description=names[number - 1].lower()),
        file.transform,
    )
    # A bare number under `sd` is an error, and never a band's number.
    if errors := number_of(wanted.grid_sd) if not (wanted.grid_sd or "1").isdecimal() else 2 * with_errors:
        source.errors = band(errors)
    if turn.is_rectilinear and not turn.b:
        source.axes = turn.f + turn.e * (np.arange(file.height) + 0.5), turn.c + turn.a * (np.arange(file.width) + 0.5)
        return source
    to_earth = unprojector(source.crs)

    def place(part: int, rows: slice, columns: slice) -> FloatArray:
        column, row = np.meshgrid(np.arange(file.width)[columns] + 0.5, np.arange(file.height)[rows] + 0.5)
        x, y = turn.c + turn.a * column + turn.b * row, turn.f + turn.d * column + turn.e * row
        return to_earth(x, y)[part]

    source.places = partial(place, 0), partial(place, 1)
    return source
