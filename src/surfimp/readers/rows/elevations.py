"""Elevations along paths, from a table of `path, distance_m, elevation_m`."""

import numpy as np
import pandas as pd

from surfimp.campaign.limits import ELEVATIONS_M
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.readers.rows.file_rows import tables_of


def read_elevation_table(file: DataFile, warnings: list[str]) -> pd.DataFrame:
    """Rows of `file`, `row`, `path`, `distance_m` and `elevation_m`. It adds to `warnings`."""
    frames = []
    for table in (table for _, tables in tables_of(file) for table in tables):
        paths = table.text(table.find("path"), file.source.path or "")
        along, up = (
            table.require(role, "a table of elevations has path, distance_m and elevation_m")
            for role in ("distance", "altitude")
        )
        distance_m, elevation_m = table.lengths_m(along), table.lengths_m(up)
        table.refuse_rows(paths == "", lambda _: "the row names no path; add a column, or set `path` for this file")
        table.refuse_cells(along, distance_m < 0, "is negative")
        table.refuse_impossible(
            up, (elevation_m < ELEVATIONS_M[0]) | (elevation_m > ELEVATIONS_M[1]), "no ground lies so"
        )
        unread, table.reasons[:] = (table.reasons != "") | np.isnan(distance_m + elevation_m), ""
        table.warn_rows(unread, lambda _: "no distance or no elevation; the relief runs straight across the gap")
        own = {
            "file": table.name,
            "row": table.rows,
            "path": paths,
            "distance_m": distance_m,
            "elevation_m": elevation_m,
        }
        frames.append(pd.DataFrame(own)[~unread])
        warnings += table.warnings
    if not frames:
        raise InputError(f"{file.name}, row 1: neither a GeoTIFF, a NetCDF file, nor a table of elevations")
    return pd.concat(frames)
