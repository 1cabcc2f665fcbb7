"""A raster that GDAL reads, as a grid: a GeoTIFF, an SRTM or DTED tile, or an ASCII grid."""

import gzip
import math
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.windows import Window

from surfimp.campaign import limits
from surfimp.campaign.layers import Quantity
from surfimp.campaign.loading import side_files
from surfimp.earth.places.cells import unprojector
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import (
    ASCII_GRID,
    NO_CRS,
    SRTM,
    Band,
    GridError,
    GridFile,
    Reader,
    settled_crs,
    zipped_tiles,
)
from surfimp.readers.text.markup import unzipped

# The columns and rows of an SRTM tile: at 3″, at 1″, and at 1″ beyond 50° of latitude.
_SRTM_SHAPES = ((1201, 1201), (3601, 3601), (1801, 3601))


@contextmanager
def opened(path: Path, name: str, driver: str, wanted: Quantity, of_errors: bool) -> Iterator[GridFile]:
    """Open one band of a raster, by this driver alone: others would follow links to other files and the network.

    A file `of_errors` holds another grid's errors. The band and CRS in `wanted` then apply only where needed.
    """
    side_paths = side_files(path)
    for side_path in side_paths:
        _refuse_links(side_path)
    # GDAL looks for side files only if there are some, and then only under their usual names.
    settings = {
        "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE" if side_paths else "EMPTY_DIR",
        "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    }
    with warnings.catch_warnings(), rasterio.Env(**settings), ExitStack() as stack:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        if driver == SRTM:
            file = stack.enter_context(stack.enter_context(_srtm_tile(path, name)).open(driver=driver))
        else:
            file = stack.enter_context(rasterio.open(path, driver=driver))
        source = _grid_file(file, wanted, of_errors)
        if driver == ASCII_GRID and not source.values.unit:
            source.values = source.values._replace(unit=_unit_in_prj(side_paths))
        yield source


def _srtm_tile(path: Path, name: str) -> rasterio.MemoryFile:
    """The tile unpacked in memory, under the bare name from which GDAL takes its position."""
    sizes = [2 * columns * rows for columns, rows in _SRTM_SHAPES]
    members = zipped_tiles(path)
    if len(members) > 1:
        raise GridError(f"it holds {len(members)} tiles; unpack it, and name them, as with *.hgt")
    if members:
        content = unzipped(path, name, (".hgt",))[".hgt"]
    else:
        try:
            with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
                content = stream.read(max(sizes) + 1)
        except (EOFError, zlib.error) as error:
            raise GridError(f"the archive is damaged ({error})") from None
    if len(content) not in sizes:
        raise GridError("it has not the size of an SRTM tile, of 1,201 or 3,601 rows; it may have been cut short")
    corner = re.search(r"[NS]\d\d[EW]\d\d\d", Path(members[0] if members else path).name.upper())
    if not corner:
        raise GridError("an SRTM tile is placed by its name alone; name it for its south-west corner, as N60E010.hgt")
    return rasterio.MemoryFile(content, filename=f"{corner[0]}.hgt")


def _unit_in_prj(side_paths: list[Path]) -> str | None:
    """The unit of the heights, which a .prj in Arc/Info's form may state, and GDAL passes over."""
    for side_path in side_paths:
        if side_path.suffix.lower() == ".prj":
            with side_path.open(encoding="ascii", errors="replace") as stream:
                match = re.search(r"(?im)^zunits\s+(feet|meters)", stream.read(4096))
            return match[1].lower() if match else None
    return None


def _refuse_links(side: Path) -> None:
    """Refuse a side file that would lead GDAL to other files, or to the network."""
    with side.open("rb") as stream:
        content = stream.read(limits.MAX_TRACK_BYTES if side.suffix.lower() == ".xml" else 2)
    if side.suffix.lower() in (".msk", ".ovr") and content not in (b"II", b"MM"):
        raise GridError(f"its side file {side.name} is no TIFF; remove it")
    if side.suffix.lower() == ".xml" and b"overviews" in content.lower():
        raise GridError(f"its side file {side.name} names overviews in another file; remove that entry")


def _grid_file(file: rasterio.DatasetReader, wanted: Quantity, of_errors: bool) -> GridFile:
    if file.transform.is_identity:
        raise GridError("it states no position; give it one, as with `gdal_edit -a_ullr`")
    file_crs = CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
    crs = settled_crs(file_crs, None if of_errors and file_crs else wanted.crs)
    if crs is None:
        raise GridError(f"it states no CRS; {NO_CRS}")
    if (wanted.time or wanted.level is not None) and not of_errors:
        raise GridError("it has no times or levels; remove `time` and `level`, and choose its band with `variable`")
    if max(file.shape) > limits.MAX_GRID_SIDE or math.prod(file.block_shapes[0]) > limits.MAX_BLOCK_CELLS:
        raise GridError(f"the limits are {limits.MAX_GRID_SIDE:,} cells a side and {limits.MAX_BLOCK_CELLS:,} a block")

    values, errors = _chosen_bands(file, wanted, of_errors)
    source = GridFile(file.shape, values, crs.to_wkt(), errors=errors, description=values.name.lower())
    affine = file.transform
    if affine.is_rectilinear and not affine.b:
        y = affine.f + affine.e * (np.arange(file.height) + 0.5)
        x = affine.c + affine.a * (np.arange(file.width) + 0.5)
        source.axes = y, x
    else:
        source.places = _rotated_places(file, source.crs)
    return source


def _chosen_bands(file: rasterio.DatasetReader, wanted: Quantity, of_errors: bool) -> tuple[Band, Band | None]:
    """The band of the values, and that of their standard deviations if there is one."""
    names = [name or str(number) for number, name in enumerate(file.descriptions, start=1)]

    def band(number: int) -> Band:
        unit = file.units[number - 1] or file.tags(number).get("units") or None
        return Band(partial(_read_band, file, number), unit, names[number - 1])

    second_is_sd = names[1:] == ["standard deviation"]
    has_one_quantity = file.count == 1 or second_is_sd
    number = 1 if has_one_quantity and (of_errors or not wanted.variable) else _band_number(wanted.variable, names)
    if number is None:
        raise GridError(f"say which band to take, as in `variable: {names[0]}`; it has {', '.join(names[:20])}")
    # A bare number under `sd` is an error, and never a band's number.
    if wanted.grid_sd and not wanted.grid_sd.isdecimal():
        sd_number = _band_number(wanted.grid_sd, names)
    else:
        sd_number = 2 if second_is_sd else None
    return band(number), band(sd_number) if sd_number else None


def _band_number(name_or_number: str | None, names: list[str]) -> int | None:
    """Counted from 1. None if there is no such band."""
    if name_or_number in names:
        return names.index(name_or_number) + 1
    if name_or_number and name_or_number.isdecimal() and 0 < int(name_or_number) <= len(names):
        return int(name_or_number)
    return None


def _read_band(file: rasterio.DatasetReader, number: int, rows: slice, columns: slice) -> FloatArray:
    values = file.read(number, window=Window.from_slices(rows, columns), masked=True, out_dtype="float64")
    return values.filled(np.nan) * file.scales[number - 1] + file.offsets[number - 1]


def _rotated_places(file: rasterio.DatasetReader, crs: str) -> tuple[Reader, Reader]:
    """Readers of the cells' latitudes and longitudes, for a grid whose rows do not run along x."""
    affine = file.transform
    to_earth = unprojector(crs)

    def places(rows: slice, columns: slice) -> tuple[FloatArray, FloatArray]:
        column, row = np.meshgrid(np.arange(file.width)[columns] + 0.5, np.arange(file.height)[rows] + 0.5)
        x = affine.c + affine.a * column + affine.b * row
        y = affine.f + affine.d * column + affine.e * row
        return to_earth(x, y)

    return (lambda rows, columns: places(rows, columns)[0]), (lambda rows, columns: places(rows, columns)[1])
