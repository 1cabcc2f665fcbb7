"""The latitudes and longitudes that a table states, and the ways in which they may have been mixed up."""

import re
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, wrap_deg
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.columns import HEMISPHERES, mapping_text
from surfimp.readers.tables.table import Table
from surfimp.readers.text.headers import Meaning, squash
from surfimp.readers.text.numbers import is_missing

_PAIR = re.compile(r"([-+]?\d+\.?\d*)[\s,;]+([-+]?\d+\.?\d*)")
# Surveys often stray into the next zone. Farther than this, the zone is the wrong one.
_STRAY_DEG, _WRONG_ZONE_DEG = 1.5, 7.0


class MixUp(NamedTuple):
    """A mistake that a table's coordinates may have, and where its rows lie once that is undone."""

    words: str
    remedy: str
    latitude: FloatArray
    longitude: FloatArray


class StatedPositions(NamedTuple):
    latitude: FloatArray
    longitude: FloatArray
    mix_ups: list[MixUp]


def stated_positions(table: Table, needed: bool) -> StatedPositions | None:
    """The positions in the table's own columns, in degrees; None if it has none.

    Projected coordinates with no CRS are passed over unless they are `needed`.
    """
    if table.find("latitude") is not None or table.find("longitude") is not None:
        return _geographic(table)
    pair_column = table.find("latitude_and_longitude")
    if pair_column is not None:
        return _paired(table, pair_column)
    easting, northing = table.find("easting"), table.find("northing")
    if easting is None or northing is None or not (needed or table.source.crs):
        return None
    return _projected(table, easting, northing)


def _columns_setting(table: Table, **columns: int) -> str:
    """The text of the `columns` setting that gives these roles to these columns."""
    return mapping_text(table.source, {role: table.cells.header[column] for role, column in columns.items()})


def _paired(table: Table, column: int) -> StatedPositions:
    """Positions from one column, whose cells hold a latitude and then a longitude in degrees."""
    cells = table.text(column)
    pairs = [_PAIR.fullmatch(cell) for cell in cells]
    lat, lon = np.array([pair.groups() if pair else (np.nan, np.nan) for pair in pairs], dtype=float).reshape(-1, 2).T
    is_gap = np.array([cell in ("0", *table.source.missing) or is_missing(cell) for cell in cells], dtype=bool)
    wrong = ~((np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360)) & ~is_gap
    table.refuse_impossible(column, wrong, "it is not a latitude and a longitude, such as 61.0108 25.0")
    return StatedPositions(lat, lon, [])


def _degrees(table: Table, column: int) -> FloatArray:
    """The column's angles. An autopilot counts them in units of 10⁻⁷ degree."""
    return table.numbers(column) / (1e7 if table.meanings[column].unit == "e7" else 1)


def _geographic(table: Table) -> StatedPositions:
    lat_column = table.require("latitude", "name it with `columns`")
    lon_column = table.require("longitude", "name it with `columns`")
    lat, lon = _degrees(table, lat_column), _degrees(table, lon_column)
    stated_as_nmea = any(table.meanings[column].unit == "ddmm" for column in (lat_column, lon_column))
    # No longitude passes 360, so a latitude that does is no swap.
    too_large = (np.fmax(np.abs(lat), np.abs(lon)) > 360)[np.isfinite(lat + lon) & (lat != 0)]
    if stated_as_nmea or (too_large.size and too_large.all()):
        scaled = _columns_setting(table, latitude_e7=lat_column, longitude_e7=lon_column)
        lat = _from_nmea(table, lat_column, lat, 9000, scaled)
        lon = _from_nmea(table, lon_column, lon, 18000, scaled)
        if not stated_as_nmea:
            projected = _columns_setting(table, northing=lat_column, easting=lon_column)
            infer(
                "degrees",
                table.name,
                conclusion="positions are in NMEA's form, ddmm.mmmm",
                evidence="all are too large for degrees, and none has 60 minutes or more",
                override=f"{projected} and `crs` for this file, if they are projected",
            )
    lat, lon = _completed(table, lat_column, lat), _completed(table, lon_column, lon)
    unit = "_e7" if table.meanings[lat_column].unit == "e7" else ""
    exchange = _columns_setting(table, **{f"latitude{unit}": lon_column, f"longitude{unit}": lat_column})
    table.refuse_cells(
        lat_column, np.abs(lat) > 90, f"is beyond 90°; if latitude and longitude are swapped, write {exchange}"
    )
    table.refuse_cells(lon_column, (lon < -180) | (lon > 360), "is outside −180° to 360°")
    west = _columns_setting(table, longitude_west=lon_column)
    south = _columns_setting(table, latitude_south=lat_column)
    south_west = _columns_setting(table, latitude_south=lat_column, longitude_west=lon_column)
    mix_ups = [
        MixUp("latitude and longitude swapped", f"exchange them with {exchange}", lon, lat),
        MixUp("the longitude's sign changed", f"if these are west, write {west}", lat, -lon),
        MixUp("the latitude's sign changed", f"if these are south, write {south}", -lat, lon),
        MixUp("both signs changed", f"if these are south and west, write {south_west}", -lat, -lon),
    ]
    return StatedPositions(lat, lon, mix_ups)


def _from_nmea(table: Table, column: int, ddmm: FloatArray, most: float, scaled: str) -> FloatArray:
    """Degrees, from NMEA's form ddmm.mmmm. `scaled` is the setting that reads the numbers as an autopilot's."""
    degrees, minutes = np.abs(ddmm) // 100, np.abs(ddmm) % 100
    cause = "is neither degrees nor NMEA's ddmm.mmmm; projected coordinates go under `easting` and `northing`"
    # No projection's coordinates pass the length of the equator.
    if (np.abs(ddmm) > 2 * np.pi * EARTH_RADIUS_M).any():
        cause = f"is neither degrees nor NMEA's ddmm.mmmm; if it counts in 10⁻⁷ degree, write {scaled}"
    table.refuse_cells(column, (np.abs(ddmm) > most) | (minutes >= 60), cause)
    return np.sign(ddmm) * (degrees + minutes / 60)


def _completed(table: Table, column: int, degrees: FloatArray) -> FloatArray:
    """The degrees, with any minutes, seconds and hemisphere from other columns or from the header."""
    role = table.meanings[column].role
    for suffix, per_degree, default in (("min", 60, None), ("sec", 3600, 0.0)):
        part_column = table.find(f"{role}_{suffix}")
        if part_column is None:
            continue
        parts = table.numbers(part_column, default)
        table.refuse_cells(part_column, np.abs(parts) > 60, "is outside 0 to 60")
        # Some loggers give every part the sign, and 0° can carry it only so.
        table.refuse_cells(part_column, (parts < 0) & (degrees > 0), f"is negative, and the {role}'s degrees are not")
        degrees = np.copysign(np.abs(degrees) + np.abs(parts) / per_degree, np.where(parts < 0, -1, degrees))
    signs = np.full(len(degrees), -1.0 if table.meanings[column].unit == "negative" else 0.0)
    for sign_column, meaning in table.meanings.items():
        if meaning == Meaning("hemisphere", role):
            signs = np.array([HEMISPHERES[role].get(squash(cell), np.nan) for cell in table.text(sign_column)])
            table.refuse_cells(sign_column, (signs > 0) & (degrees < 0), f"contradicts the minus sign of the {role}")
            # A row whose hemisphere is unknown becomes NaN.
            degrees = degrees + 0 * signs
    return np.where(signs < 0, -np.abs(degrees), degrees)


def _projected(table: Table, easting: int, northing: int) -> StatedPositions:
    """Positions from the columns of projected coordinates, checked against the area of their CRS."""
    crs = _stated_crs(table)
    x, y = table.numbers(easting), table.numbers(northing)
    no_fix = (x == 0) & (y == 0)
    transformer = Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = transformer.transform(*np.where(no_fix, np.nan, (x, y)))
    swapped_lon, swapped_lat = transformer.transform(*np.where(no_fix, np.nan, (y, x)))
    headers = f"{table.cells.header[easting]} and {table.cells.header[northing]}"
    exchange = f"exchange them with {_columns_setting(table, easting=northing, northing=easting)}"

    placed = ~no_fix & np.isfinite(x + y)
    beyond_deg = _beyond_deg(crs, lat, lon)
    outside = beyond_deg > _STRAY_DEG
    inside_if_swapped = _beyond_deg(crs, swapped_lat, swapped_lon) <= _STRAY_DEG
    if placed.any() and outside[placed].mean() > 0.5 and inside_if_swapped[placed].mean() > 0.5:
        first_axis = crs.axis_info[0]
        north_first = f" ({first_axis.abbrev} is north in it)" if first_axis.direction == "north" else ""
        table.refuse_rows(
            placed, lambda _: f"{headers} look swapped: only so do they lie within {crs.name}{north_first}; {exchange}"
        )

    def outside_text(index: int) -> str:
        where = f" at {lat[index]:.1f}°, {lon[index]:.1f}°," if abs(lat[index]) <= 90 else ""
        return f"{headers} lie{where} outside the area of {crs.name}; check the zone in `crs`, and any zone prefix"

    wrong_zone = placed & (beyond_deg > _WRONG_ZONE_DEG)
    if wrong_zone.sum() > placed.sum() / 2:
        table.refuse_rows(wrong_zone, outside_text)
    table.skip(wrong_zone, f"its position lies far outside the area of {crs.name}")
    table.warn_rows(placed & outside, outside_text)
    table.notes.append(f"positions are in {crs.name}")
    return StatedPositions(
        latitude=np.where(no_fix, 0, np.where(wrong_zone, np.nan, lat)),
        longitude=np.where(no_fix, 0, np.where(wrong_zone, np.nan, lon)),
        mix_ups=[MixUp(f"{headers} swapped", exchange, swapped_lat, swapped_lon)],
    )


def _stated_crs(table: Table) -> CRS:
    if table.source.crs is None:
        table.refuse_header("projected coordinates need their CRS; set it for this file, as in `crs: EPSG:32648`")
    try:
        return CRS.from_user_input(table.source.crs)
    except CRSError:
        table.refuse_header(f"unknown crs {table.source.crs!r}")


def _beyond_deg(crs: CRS, lat: Any, lon: Any) -> FloatArray:
    """How far each position lies outside the area for which the CRS is meant; negative inside it."""
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    half_width_deg = ((east - west) % 360 or 360) / 2
    with np.errstate(invalid="ignore"):
        east_or_west_deg = np.abs(wrap_deg(lon - west - half_width_deg)) - half_width_deg
        beyond_deg = np.maximum.reduce([south - lat, lat - north, east_or_west_deg])
    return np.where(np.abs(lat) <= 90, beyond_deg, np.inf)
