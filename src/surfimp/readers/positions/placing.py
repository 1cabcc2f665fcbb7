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
    """Latitude, longitude, distance and azimuth of each row, with NaN for what is not known; and any track's fixes.

    A position is used where there is one, and a stated distance elsewhere. If a distance is `required`, rows without
    one are skipped.
    """
    distance_column = table.find("distance")
    source = table.source
    stated = stated_positions(table, needed=distance_column is None and source.latitude is None)
    track_fixes = None
    if stated:
        lat, lon = stated.latitude, stated.longitude
    elif source.latitude is not None:
        lat, lon = np.full(len(table.rows), source.latitude), np.full(len(table.rows), source.longitude)
    elif required and distance_column is None:
        track_fixes = positions_from(table, tracks.of_receiver())
        if track_fixes is None:
            # The table has no such column, so this raises.
            table.require("distance", "give latitude and longitude, or a distance, or name them with `columns`")
        assert track_fixes is not None
        lat, lon = track_fixes.latitude, track_fixes.longitude
        if track_fixes.place_course:
            table.courses.append(track_fixes.place_course)
    else:
        lat, lon = np.full((2, len(table.rows)), np.nan)
    no_fix = (lat == 0) & (lon == 0)
    no_position = no_fix | np.isnan(lat + lon)
    lat, lon = np.where(no_position, np.nan, lat), np.where(no_position, np.nan, lon)
    distance_m, azimuth_deg = distance_and_azimuth(tx_lat, tx_lon, lat, lon)
    for mix_up in stated.mix_ups if stated else _mix_ups_of(track_fixes):
        _catch_mix_up(table, mix_up, distance_m, tx_lat, tx_lon)

    unplaced = np.isnan(distance_m)
    if distance_column is not None and not unplaced.all():
        _compare_distances(table, distance_column, distance_m)
    stated_azimuth = np.zeros(len(lat), dtype=bool)
    if distance_column is not None and unplaced.any():
        stated_m = table.lengths_m(distance_column)
        table.refuse_cells(distance_column, stated_m < 0, "is negative")
        distance_m = np.where(unplaced, stated_m, distance_m)
        azimuth_deg = np.where(unplaced, _azimuths_deg(table), azimuth_deg)
        stated_azimuth = unplaced & np.isfinite(azimuth_deg)
        reached_lat, reached_lon = destination(tx_lat, tx_lon, azimuth_deg, distance_m)
        lat = np.where(np.isnan(lat), reached_lat, lat)
        lon = np.where(np.isnan(lon), reached_lon, lon)
    table.refuse_rows(
        distance_m > MAX_DISTANCE_M, lambda i: f"{distance_m[i] / 1e3:.0f} km away; the limit is 10,000 km"
    )
    if required:
        _require_distances(table, distance_m, lat, no_fix)
    columns = {
        "latitude": lat,
        "longitude": wrap_deg(lon),
        "distance_m": distance_m,
        "azimuth_deg": azimuth_deg,
        "stated_azimuth": stated_azimuth,
        "by_position": ~unplaced,
    }
    return columns, track_fixes


def _mix_ups_of(fixes: Fixes | None) -> list[MixUp]:
    if fixes is None or not fixes.swap_remedy:
        return []
    return [MixUp("its track's latitude and longitude swapped", fixes.swap_remedy, fixes.longitude, fixes.latitude)]


def _require_distances(table: Table, distance_m: FloatArray, latitude: FloatArray, no_fix: np.ndarray) -> None:
    """Skip the rows that have no usable distance. Refuse them if only the transmitter's position is missing."""
    no_distance = np.isnan(distance_m)
    table.refuse_rows(
        no_distance & ~np.isnan(latitude),
        lambda _: "a position needs the transmitter's latitude and longitude, under `transmitters`",
    )
    table.skip(no_fix & no_distance, "no GPS fix: the position is (0, 0)")
    table.skip(no_distance, "no position or distance")
    table.skip(distance_m < _LEAST_DISTANCE_M, "at the transmitter")


def _azimuths_deg(table: Table) -> FloatArray:
    column = table.find("azimuth")
    azimuth_deg = table.numbers(column, table.source.azimuth_deg)
    if column is not None:
        table.refuse_impossible(column, np.abs(azimuth_deg) > 360, "a turn is 360°")
    return azimuth_deg % 360


def _catch_mix_up(table: Table, mix_up: MixUp, distance_m: FloatArray, tx_lat: FloatArray, tx_lon: FloatArray) -> None:
    """Look for rows that are far nearer the transmitter with the mix-up undone. Refuse a majority, and skip a few."""
    far = distance_m > _FAR_M
    undone_m = np.full(len(distance_m), np.nan)
    undone_m[far], _ = distance_and_azimuth(tx_lat[far], tx_lon[far], mix_up.latitude[far], mix_up.longitude[far])
    suspect = distance_m > _NEARER * undone_m
    if suspect.sum() > np.isfinite(distance_m).sum() / 2:
        table.refuse_rows(
            suspect,
            lambda i: (
                f"{distance_m[i] / 1e3:.0f} km from the transmitter, but {undone_m[i] / 1e3:.1f} km with "
                f"{mix_up.words}; correct the transmitter, or {mix_up.remedy}"
            ),
        )
    if suspect.any():
        reason = f"it lies near the rest only with {mix_up.words}"
        table.skip(suspect & (distance_m > _NEARER * np.nanmedian(distance_m)), reason)


def _compare_distances(table: Table, column: int, distance_m: FloatArray) -> None:
    """Warn where a stated distance differs from the one that the positions give, which is the one that is used."""
    stated_m = distance_m
    with table.optional():
        stated_m = table.lengths_m(column)
        table.read_as[column] += ", to check the positions"
    gap_m = np.abs(stated_m - distance_m)
    differ = gap_m > np.maximum(_AGREE_M, _AGREE_SHARE * stated_m)
    if differ.any():
        least, most = f"{gap_m[differ].min() / 1e3:.3g}", f"{gap_m[differ].max() / 1e3:.3g}"
        span = least if least == most else f"{least} to {most}"

        table.warn_rows(
            differ,
            lambda i: (
                f"positions and stated distances differ by {span} km: this row lies {distance_m[i] / 1e3:.3g} km from "
                f"the transmitter, but states {stated_m[i] / 1e3:.3g} km. The positions are used, so check them and "
                "the transmitter's"
            ),
        )
