"""Where each row's transmitter was: as the campaign states, or from the row's own columns, or from its track."""

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign, Moving
from surfimp.earth.places.geodesy import wrap_deg
from surfimp.physics.constants import FloatArray
from surfimp.readers.positions.heights import heights_m, warn_if_flown
from surfimp.readers.positions.joining import Fixes, by_time
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.tables.table import Table


def transmitter_places(
    table: Table, names: np.ndarray, tracks: Tracks | None, campaign: Campaign
) -> dict[str, np.ndarray]:
    """The rows' `mast_latitude`, `mast_longitude` and `mast_height_m`; and whether that position was `mast_logged`."""
    known = {own.id: own for own in campaign.transmitters}
    latitude, longitude, height_m = (
        pd.Series(names).map({name: getattr(known[name], part) for name in known}).to_numpy(float, True, np.nan)
        for part in ("latitude", "longitude", "height_m")
    )
    logged, in_columns = np.zeros(len(names), dtype=bool), _in_columns(table)
    for name in pd.unique(names) if in_columns or any(own.track for own in known.values()) else ():
        own, whose = names == name, " of the transmitter"
        if in_columns and np.isfinite(in_columns[0][own]).any():
            fixes = Fixes(*in_columns)
            table.skip(own & np.isnan(fixes.latitude), "no position of the transmitter")
        elif tracks and name in known and known[name].track:
            if table.find("time") is None:
                table.refuse_header(f"transmitter {name!r} has a track, so these rows need a column of times")
            fixes = by_time(table, tracks.of_transmitter(name), own, "of the transmitter ")
            if (flown_m := heights_m(table, fixes, known[name], whose)) is None:
                warn_if_flown(table, fixes, f"transmitter {name!r}")
            else:
                table.skip(own & np.isnan(flown_m), "no height of the transmitter")
                height_m[own] = flown_m[own]
        else:
            continue
        latitude[own], longitude[own], logged[own] = fixes.latitude[own], fixes.longitude[own], True
    if (column := table.find("tx_height")) is not None:
        nowhere, stated_m = np.empty(0), table.lengths_m(column)
        flown_m = heights_m(table, Fixes(nowhere, nowhere, stated_m, zero="rx_height"), Moving(), " of the transmitter")
        some = pd.Series(np.isfinite(stated_m)).groupby(names).transform("any").to_numpy()
        table.skip(some & np.isnan(stated_m), "no height of the transmitter")
        height_m = np.where(some, flown_m, height_m)  # type: ignore[arg-type]
    return {
        "mast_latitude": latitude,
        "mast_longitude": longitude,
        "mast_height_m": np.nan_to_num(height_m),
        "mast_logged": logged,
    }


def _in_columns(table: Table) -> tuple[FloatArray, FloatArray] | None:
    if not table.roles & {"tx_latitude", "tx_longitude"}:
        return None
    north, east = (table.require(role, "its position needs both") for role in ("tx_latitude", "tx_longitude"))
    latitude, longitude = table.numbers(north), table.numbers(east)
    table.refuse_cells(
        north, np.abs(latitude) > 90, "is beyond 90°; give degrees, with latitude and longitude in order"
    )
    table.refuse_cells(east, (longitude < -180) | (longitude > 360), "is outside −180° to 360°")
    no_fix = np.isnan(latitude + longitude) | ((latitude == 0) & (longitude == 0))
    return np.where(no_fix, np.nan, latitude), np.where(no_fix, np.nan, wrap_deg(longitude))
