"""Where each row was taken, and how far that is from its transmitter."""

import numpy as np

from surfimp.earth.places.geodesy import destination, distance_and_azimuth, wrap_deg
from surfimp.physics.constants import FloatArray
from surfimp.physics.limits import MAX_DISTANCE_M
from surfimp.readers.positions.coordinates import MixUp, stated_positions
from surfimp.readers.positions.joining import Fixes, positions_from
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.tables.table import Table

_LEAST_DISTANCE_M = 1.0
# A mix-up is suspected beyond this distance, if it would bring the row this many times nearer.
_FAR_M, _NEARER = 20e3, 20
# A handheld GPS, a mast placed by eye and a rounded distance agree to within this, or this share.
_AGREE_M, _AGREE_SHARE = 100.0, 0.08


def locate(
    table: Table, tx_lat: FloatArray, tx_lon: FloatArray, tracks: Tracks, required: bool
) -> tuple[dict[str, np.ndarray], Fixes | None]:
    """Latitude, longitude, distance and azimuth of each row, with NaN for what is not told; and any track's fixes."""
    distance_column, source, joined = table.find("distance"), table.source, None
    given = stated_positions(table, needed=distance_column is None and source.latitude is None)
    found = given[:2] if given else None
    if found is None and source.latitude is not None:
        found = np.full(len(table.rows), source.latitude), np.full(len(table.rows), source.longitude)
    if found is None and required and distance_column is None:
        if (joined := positions_from(table, tracks.of_receiver())) is None:
            table.require("distance", "give latitude and longitude, or a distance, or name them with `columns`")
        found = joined and joined[:2]
    lat, lon = found or np.full((2, len(table.rows)), np.nan)
    no_fix = (lat == 0) & (lon == 0)
    lat, lon = (np.where(no_fix | np.isnan(lat + lon), np.nan, part) for part in (lat, lon))
    distance, azimuth = distance_and_azimuth(tx_lat, tx_lon, lat, lon)
    for mix_up in given.mix_ups if given else ():
        _catch(table, mix_up, distance, tx_lat, tx_lon)

    unplaced = np.isnan(distance)
    if distance_column is not None and not unplaced.all():
        _compare(table, distance_column, distance)
    stated_azimuth = np.zeros(len(lat), dtype=bool)
    if distance_column is not None and unplaced.any():
        stated = table.lengths_m(distance_column)
        table.refuse_cells(distance_column, stated < 0, "is negative")
        distance = np.where(unplaced, stated, distance)
        azimuth = np.where(unplaced, _azimuths_deg(table), azimuth)
        stated_azimuth = unplaced & np.isfinite(azimuth)
        reached = destination(tx_lat, tx_lon, azimuth, distance)
        lat, lon = (np.where(np.isnan(own), new, own) for own, new in zip((lat, lon), reached, strict=True))
    table.refuse_rows(distance > MAX_DISTANCE_M, lambda i: f"{distance[i] / 1e3:.0f} km away; the limit is 10,000 km")
    if required:
        table.refuse_rows(
            np.isnan(distance) & ~np.isnan(lat),
            lambda _: "a position needs the transmitter's latitude and longitude, under `transmitters`",
        )
        table.skip(no_fix & np.isnan(distance), "no GPS fix: the position is (0, 0)")
        table.skip(np.isnan(distance), "no position or distance")
        table.skip(distance < _LEAST_DISTANCE_M, "at the transmitter")
    return {
        "latitude": lat,
        "longitude": wrap_deg(lon),
        "distance_m": distance,
        "azimuth_deg": azimuth,
        "stated_azimuth": stated_azimuth,
        "by_position": ~unplaced,
    }, joined


def _azimuths_deg(table: Table) -> FloatArray:
    column = table.find("azimuth")
    azimuth = table.numbers(column, table.source.azimuth_deg)
    if column is not None:
        table.refuse_impossible(column, np.abs(azimuth) > 360, "a turn is 360°")
    return azimuth % 360


def _catch(table: Table, mix_up: MixUp, distance_m: FloatArray, tx_lat: FloatArray, tx_lon: FloatArray) -> None:
    """A whole file is refused, and a row on its own is skipped."""
    far, other_m = distance_m > _FAR_M, np.full(len(distance_m), np.nan)
    other_m[far] = distance_and_azimuth(tx_lat[far], tx_lon[far], mix_up.latitude[far], mix_up.longitude[far])[0]
    suspect = distance_m > _NEARER * other_m
    if suspect.sum() > np.isfinite(distance_m).sum() / 2:
        table.refuse_rows(
            suspect,
            lambda i: (
                f"{distance_m[i] / 1e3:.0f} km from the transmitter, but {other_m[i] / 1e3:.1f} km with "
                f"{mix_up.words}; "
                f"correct the transmitter, or {mix_up.remedy}"
            ),
        )
    if suspect.any():
        reason = f"it lies near the rest only with {mix_up.words}"
        table.skip(suspect & (distance_m > _NEARER * np.nanmedian(distance_m)), reason)


def _compare(table: Table, column: int, distance_m: FloatArray) -> None:
    """The position is used, but a stated distance checks it and the transmitter's."""
    stated_m = distance_m
    with table.optional():
        stated_m = table.lengths_m(column)
        table.read_as[column] += ", to check the positions"
    gap_m = np.abs(stated_m - distance_m)
    differ = gap_m > np.maximum(_AGREE_M, _AGREE_SHARE * stated_m)
    if differ.any():
        span = " to ".join(dict.fromkeys(f"{own / 1e3:.3g}" for own in (gap_m[differ].min(), gap_m[differ].max())))
        table.warn_rows(
            differ,
            lambda i: (
                f"positions and stated distances differ by {span} km: this row lies {distance_m[i] / 1e3:.3g} km from "
                f"the transmitter, but states {stated_m[i] / 1e3:.3g} km. The positions are used, so check them and "
                "the transmitter's"
            ),
        )
