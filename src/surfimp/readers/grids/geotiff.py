"""A GeoTIFF as a grid."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.windows import Window

from surfimp.campaign.layers import Quantity
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError, GridFile


@contextmanager
def opened(path: Path, wanted: Quantity) -> Iterator[GridFile]:
    # Only this one file: other drivers and side files could bring in data that no hash covers.
    with warnings.catch_warnings(), rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, driver="GTiff") as file:
            yield _source(file, wanted)


def _source(file: rasterio.DatasetReader, wanted: Quantity) -> GridFile:
    if file.crs is None or file.transform.is_identity:
        raise GridError("it states no CRS or no position; give it them, as with `gdal_edit -a_srs`")
    if wanted.time or wanted.level is not None:
        raise GridError("a GeoTIFF has no times or levels; choose its band with `variable`")
    names = [name or str(number) for number, name in enumerate(file.descriptions, start=1)]

    def band_of(text: str | None) -> int | None:
        numbered = int(text) if text and text.isdecimal() and 0 < int(text) <= file.count else None
        return names.index(text) + 1 if text in names else numbered

    with_errors = names[1:] == ["standard deviation"]
    band = band_of(wanted.variable) if wanted.variable or file.count > 1 + with_errors else 1
    if band is None:
        raise GridError(f"say which band to take, as in `variable: {names[0]}`; it has {', '.join(names[:20])}")

    def read(number: int, rows: slice, columns: slice) -> FloatArray:
        values = file.read(number, window=Window.from_slices(rows, columns), masked=True, out_dtype="float64")
        return values.filled(np.nan) * file.scales[number - 1] + file.offsets[number - 1]

    def unit_of(number: int) -> str | None:
        return file.units[number - 1] or file.tags(number).get("units") or None

    source, turn = GridFile(file.shape, partial(read, band), unit_of(band), file.crs.to_wkt()), file.transform
    # A bare number under `sd` is an error, and never a band's number.
    if error_band := band_of(wanted.grid_sd) if not (wanted.grid_sd or "1").isdecimal() else 2 * with_errors:
        source.errors = partial(read, error_band), unit_of(error_band)
    if turn.is_rectilinear and not turn.b:
        source.axes = turn.f + turn.e * (np.arange(file.height) + 0.5), turn.c + turn.a * (np.arange(file.width) + 0.5)
        return source
    transformer = Transformer.from_crs(source.crs, 4326, always_xy=True)

    def place(part: int, rows: slice, columns: slice) -> FloatArray:
        column, row = np.meshgrid(np.arange(file.width)[columns] + 0.5, np.arange(file.height)[rows] + 0.5)
        return transformer.transform(turn.c + turn.a * column + turn.b * row, turn.f + turn.d * column + turn.e * row)[
            part
        ]

    source.places = partial(place, 1), partial(place, 0)
    return source
