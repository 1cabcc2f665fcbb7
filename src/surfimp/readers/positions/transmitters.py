"""Where each row's transmitter was: as the campaign states, or from the row's own columns, or from its track."""

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign, Moving, Transmitter
from surfimp.earth.places.geodesy import wrap_deg
from surfimp.physics.constants import FloatArray
from surfimp.readers.positions.heights import heights_m, warn_if_flown
from surfimp.readers.positions.joining import Fixes, by_time
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.tables.table import Table

_NO_HEIGHT = "no height of the transmitter"


def transmitter_places(
    table: Table, names: np.ndarray, tracks: Tracks | None, campaign: Campaign
) -> dict[str, np.ndarray]:
    """The rows' `mast_latitude`, `mast_longitude` and `mast_height_m`; and whether that position was `mast_logged`."""
    transmitters = {transmitter.id: transmitter for transmitter in campaign.transmitters}

    def stated(setting: str) -> FloatArray:
        by_name = {name: getattr(transmitter, setting) for name, transmitter in transmitters.items()}
        return pd.Series(names).map(by_name).to_numpy(float, copy=True, na_value=np.nan)

    latitude, longitude, height_m = stated("latitude"), stated("longitude"), stated("height_m")
    logged = np.zeros(len(names), dtype=bool)
    column_fixes = _fixes_in_columns(table)
    if column_fixes or any(transmitter.track for transmitter in transmitters.values()):
        for name in pd.unique(names):
            rows = names == name
            if column_fixes and np.isfinite(column_fixes.latitude[rows]).any():
                fixes = column_fixes
                table.skip(rows & np.isnan(fixes.latitude), "no position of the transmitter")
            elif tracks and name in transmitters and transmitters[name].track:
                fixes, flown_m = _from_track(table, rows, transmitters[name], tracks)
                if flown_m is not None:
                    height_m[rows] = flown_m[rows]
            else:
                continue
            latitude[rows] = fixes.latitude[rows]
            longitude[rows] = fixes.longitude[rows]
            logged[rows] = True
    return {
        "mast_latitude": latitude,
        "mast_longitude": longitude,
        "mast_height_m": np.nan_to_num(_with_heights_in_column(table, names, height_m)),
        "mast_logged": logged,
    }


def _from_track(
    table: Table, rows: np.ndarray, transmitter: Transmitter, tracks: Tracks
) -> tuple[Fixes, FloatArray | None]:
    """The transmitter's positions at the times of these rows, and its heights if it was flown."""
    name = transmitter.id
    if table.find("time") is None:
        table.refuse_header(f"transmitter {name!r} has a track, so these rows need a column of times")
    fixes = by_time(table, tracks.of_transmitter(name), rows, "of the transmitter ")
    assert fixes.place_course is not None
    table.courses.append(fixes.place_course)
    flown_m = heights_m(table, fixes, transmitter, " of the transmitter")
    if flown_m is None:
        warn_if_flown(table, fixes, f"transmitter {name!r}")
    else:
        table.skip(rows & np.isnan(flown_m), _NO_HEIGHT)
    return fixes, flown_m


def _with_heights_in_column(table: Table, names: np.ndarray, height_m: FloatArray) -> FloatArray:
    """The heights, replaced by the table's own column for each transmitter that has any value in it."""
    column = table.find("tx_height")
    if column is None:
        return height_m
    stated_m = table.lengths_m(column)
    no_positions = np.empty(0)
    fixes = Fixes(no_positions, no_positions, stated_m, zero="rx_height")
    checked_m = heights_m(table, fixes, Moving(), " of the transmitter")
    assert checked_m is not None
    in_column = pd.Series(np.isfinite(stated_m)).groupby(names).transform("any").to_numpy()
    table.skip(in_column & np.isnan(stated_m), _NO_HEIGHT)
    return np.where(in_column, checked_m, height_m)


def _fixes_in_columns(table: Table) -> Fixes | None:
    """The transmitter's position in each row, if the table has columns for it."""
    if not table.roles & {"tx_latitude", "tx_longitude"}:
        return None
    lat_column = table.require("tx_latitude", "its position needs both")
    lon_column = table.require("tx_longitude", "its position needs both")
    latitude, longitude = table.numbers(lat_column), table.numbers(lon_column)
    table.refuse_cells(
        lat_column, np.abs(latitude) > 90, "is beyond 90°; give degrees, with latitude and longitude in order"
    )
    table.refuse_cells(lon_column, (longitude < -180) | (longitude > 360), "is outside −180° to 360°")
    no_fix = np.isnan(latitude + longitude) | ((latitude == 0) & (longitude == 0))
    return Fixes(np.where(no_fix, np.nan, latitude), np.where(no_fix, np.nan, wrap_deg(longitude)))
