"""The formats of grids, what each gives once it is open, and the numbers in it that stand for no data."""

import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.wording import names_text

Reader = Callable[[slice, slice], FloatArray]
"""From rows and columns to unpacked values, with NaN for gaps."""
NO_CRS = "give its CRS, as in `crs: EPSG:3413`"
NETCDF, SRTM, ASCII_GRID = "netCDF", "SRTMHGT", "AAIGrid"
GRID_FORMATS = "GeoTIFF, NetCDF, SRTM's .hgt, DTED or ASCII"
# How each format begins, under the name of its GDAL driver. None of these formats can refer to another file.
_BEGINNINGS = {
    "GTiff": rb"II[*+]\0|MM\0[*+]",
    NETCDF: rb"CDF|\x89HDF",
    "DTED": rb"(?s)((VOL|HDR).{77})*UHL1",
    ASCII_GRID: rb"(?i)(ncols|nrows|[xy]ll(corner|center)|cellsize)[ \t]+[-+.\d]",
    "GSAG": rb"DSAA\r?\n",
}
_FULL_INTEGERS = (127, 128, 251, 252, 253, 254, 255, 32767, 32768, 65535)
# 99, 999 and so on, with up to four more nines after the point.
_NINES = np.subtract.outer(10.0 ** np.arange(2, 10), 10.0 ** -np.arange(5)).ravel()
# A mark is at least this many times as large as every true value.
_APART = 2.0
# Where positions were never computed, models write these for both latitude and longitude.
_NO_PLACE = (-1.0, 0.0)
_NEIGHBOUR_DEG = 5.0


def format_of(path: Path) -> str:
    """The name of a grid's GDAL driver, or "" for any other file."""
    # An SRTM tile has no header.
    if path.name.lower().endswith((".hgt", ".hgt.gz")) or zipped_tiles(path):
        return SRTM
    with path.open("rb") as stream:
        head = stream.read(256)
    return next((driver for driver, beginning in _BEGINNINGS.items() if re.match(beginning, head)), "")


def zipped_tiles(path: Path) -> list[str]:
    """The names of the SRTM tiles in a zip archive. Any other file has none."""
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
        return [name for name in archive.namelist() if name.lower().endswith(".hgt") and "__MACOSX" not in name]
    return []


def is_no_data_mark(values: FloatArray, zero_is_a_mark: bool = False) -> np.ndarray:
    """Which cells hold a number such as 99.9 or 255 that lies far from all the other values."""
    sizes = np.unique(np.abs(values[np.isfinite(values)]))
    true_count = len(sizes)
    while true_count > 1 and looks_like_a_mark(sizes[true_count - 1]):
        true_count -= 1
    if true_count == 0:
        return np.zeros(values.shape, dtype=bool)
    largest_true, suspects = sizes[true_count - 1], sizes[true_count:]
    is_mark = np.isin(np.abs(values), suspects[suspects > _APART * largest_true])
    # Land is often left at 0 in a model's sea. An estuary has values all the way down to it.
    if zero_is_a_mark and true_count > 1 and sizes[0] == 0 and sizes[1] > largest_true / (2 * _APART):
        is_mark |= values == 0
    return is_mark


def looks_like_a_mark(values: Any) -> Any:
    """Which values, of either sign, are such as files use for no data: all nines, a full integer, or vast."""
    sizes = np.minimum(np.abs(values), 1e10).astype(np.float32)
    return np.isin(sizes, np.array([*_FULL_INTEGERS, *_NINES, 1e10], dtype=np.float32))


def infer_voids(name: str, marks: FloatArray, where: str) -> None:
    """Record that a file's cells with these values are gaps. `where` says how they lie among the other values."""
    listed = names_text(f"{mark:g}" for mark in np.unique(marks))
    infer(
        "void",
        name,
        conclusion=f"it marks gaps with {listed}",
        evidence=f"that lies {where}",
        override="`find_voids: false`",
    )


def true_positions(latitude: FloatArray, longitude: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The cells' latitudes and longitudes, with NaN where they are off the earth or are a mark for no position."""
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 720)
    for mark in _NO_PLACE:
        at_mark = (latitude == mark) & (longitude == mark)
        near = np.hypot(latitude - mark, (longitude - mark + 180) % 360 - 180) < _NEIGHBOUR_DEG
        # A single cell that has neighbours may really lie there.
        if at_mark.sum() > 1 or not (near & ~at_mark).any():
            valid &= ~at_mark
    return np.where(valid, latitude, np.nan), np.where(valid, longitude, np.nan)


class GridError(ValueError):
    """Why a grid cannot be used. Whoever opened the file adds its name and the campaign's line to the message."""


class Band(NamedTuple):
    read: Reader
    unit: str | None
    """None if the format has no place for one, and "" if the file leaves it out."""
    name: str = ""


@dataclass
class GridFile:
    """An open grid, located by `places`, its cells' latitudes and longitudes; or else by `axes`, y and x in `crs`."""

    shape: tuple[int, int]
    values: Band
    crs: str = ""
    axes: tuple[FloatArray, FloatArray] | None = None
    places: tuple[Reader, Reader] | None = None
    errors: Band | None = None
    """The values' standard deviations, if the file has them."""
    concentrations: list[Band] = field(default_factory=list)
    """The bands that may give the share of each cell that ice covers, the likeliest first."""
    thickness_of: str | None = None
    """`floes` or `cell`, if the file says over what a thickness is a mean."""
    description: str = ""
    """What the file calls its values."""
    notes: list[str] = field(default_factory=list)


class GridTime(NamedTuple):
    """One of a grid's times: its number in the file, and the period that it stands for, in seconds since 1970."""

    number: int
    start_s: float
    middle_s: float
    end_s: float


def settled_crs(file_crs: CRS | None, stated: str | None) -> CRS | None:
    """The file's CRS, or else the one that the campaign states. If there are both, they must agree."""
    try:
        stated_crs = CRS.from_user_input(stated) if stated else None
    except CRSError:
        raise GridError(f"`crs: {stated}` is no known CRS") from None
    if file_crs and stated_crs:
        equal = file_crs.equals(stated_crs, ignore_axis_order=True)
        if not equal and (file_crs.to_epsg(min_confidence=20) or 0) != stated_crs.to_epsg():
            raise GridError(f"`crs: {stated}` contradicts the file's own, {file_crs.name}")
    return file_crs or stated_crs
