"""Elevations in metres, from a table of them along each path."""

import numpy as np
import pandas as pd

from surfimp.campaign.limits import ELEVATIONS_M
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.readers.rows.file_rows import all_tables, tables_of
from surfimp.readers.tables.table import Table


def read_elevation_table(file: DataFile, warnings: list[str]) -> pd.DataFrame:
    """Rows of `file`, `row`, `path`, `distance_m` and `elevation_m`. It adds to `warnings`."""
    frames = []
    for table in all_tables(tables_of(file)):
        frames.append(_elevation_rows(table, default_path=file.source.path or ""))
        warnings += table.warnings
    if not frames:
        raise InputError(f"{file.name}, row 1: neither a GeoTIFF, a NetCDF file, nor a table of elevations")
    return pd.concat(frames)


def _elevation_rows(table: Table, default_path: str) -> pd.DataFrame:
    paths = table.text(table.find("path"), default_path)
    hint = "a table of elevations has path, distance_m and elevation_m"
    distance_column, elevation_column = table.require("distance", hint), table.require("altitude", hint)
    distance_m, elevation_m = table.lengths_m(distance_column), table.lengths_m(elevation_column)
    table.refuse_rows(paths == "", lambda _: "the row names no path; add a column, or set `path` for this file")
    table.refuse_cells(distance_column, distance_m < 0, "is negative")
    lowest_m, highest_m = ELEVATIONS_M
    table.refuse_impossible(elevation_column, (elevation_m < lowest_m) | (elevation_m > highest_m), "no ground lies so")
    unread = (table.reasons != "") | np.isnan(distance_m + elevation_m)
    # A table warns only of rows that it has not skipped.
    table.reasons[:] = ""
    table.warn_rows(unread, lambda _: "no distance or no elevation; the relief runs straight across the gap")
    rows = pd.DataFrame(
        {"file": table.name, "row": table.rows, "path": paths, "distance_m": distance_m, "elevation_m": elevation_m}
    )
    return rows[~unread]
