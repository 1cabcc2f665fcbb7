"""The latitudes and longitudes that a table states, and the ways in which they may have been mixed up."""

from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from surfimp.earth.places.geodesy import wrap_deg
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.columns import HEMISPHERES, mapping_text
from surfimp.readers.tables.table import Table
from surfimp.readers.text.headers import Meaning, squash

# Surveys often stray into the next zone. Farther than this, the zone is the wrong one.
_STRAY_DEG, _WRONG_ZONE_DEG = 1.5, 7.0


class MixUp(NamedTuple):
    """Where the rows would be, had this mistake been made."""

    words: str
    remedy: str
    latitude: FloatArray
    longitude: FloatArray


class Stated(NamedTuple):
    latitude: FloatArray
    longitude: FloatArray
    mix_ups: list[MixUp]


def stated_positions(table: Table, needed: bool) -> Stated | None:
    """Projected coordinates with no CRS are passed over unless they are `needed`."""
    if table.find("latitude") is not None or table.find("longitude") is not None:
        return _geographic(table)
    easting, northing = table.find("easting"), table.find("northing")
    if easting is None or northing is None or not (needed or table.source.crs):
        return None
    return _projected(table, easting, northing)


def _exchange(table: Table, **columns: int) -> str:
    return mapping_text(table.source, {role: table.cells.header[column] for role, column in columns.items()})


def _geographic(table: Table) -> Stated:
    north, east = (table.require(role, "name it with `columns`") for role in ("latitude", "longitude"))
    lat, lon = table.numbers(north), table.numbers(east)
    packed = any(table.meanings[own].unit == "ddmm" for own in (north, east))
    # No longitude passes 360, so a latitude that does is no swap.
    beyond = (np.fmax(np.abs(lat), np.abs(lon)) > 360)[np.isfinite(lat + lon) & (lat != 0)]
    if packed or (beyond.size and beyond.all()):
        for column, own, most in ((north, lat, 9000), (east, lon, 18000)):
            cause = "is neither degrees nor NMEA's ddmm.mmmm; projected coordinates go under `easting` and `northing`"
            table.refuse_cells(column, (np.abs(own) > most) | (np.abs(own) % 100 >= 60), cause)
            own[:] = np.sign(own) * (np.abs(own) // 100 + np.abs(own) % 100 / 60)
        table.notes.append("positions are in NMEA's form, ddmm.mmmm")
    lat, lon = _completed(table, north, lat), _completed(table, east, lon)
    exchange = _exchange(table, latitude=east, longitude=north)
    table.refuse_cells(
        north, np.abs(lat) > 90, f"is beyond 90°; if latitude and longitude are swapped, write {exchange}"
    )
    table.refuse_cells(east, (lon < -180) | (lon > 360), "is outside −180° to 360°")
    west, south = (
        mapping_text(table.source, {name: table.cells.header[own]})
        for name, own in (("longitude_west", east), ("latitude_south", north))
    )
    both = mapping_text(
        table.source, {"latitude_south": table.cells.header[north], "longitude_west": table.cells.header[east]}
    )
    return Stated(
        lat,
        lon,
        [
            MixUp("latitude and longitude swapped", f"exchange them with {exchange}", lon, lat),
            MixUp("the longitude's sign changed", f"if these are west, write {west}", lat, -lon),
            MixUp("the latitude's sign changed", f"if these are south, write {south}", -lat, lon),
            MixUp("both signs changed", f"if these are south and west, write {both}", -lat, -lon),
        ],
    )


def _completed(table: Table, column: int, degrees: FloatArray) -> FloatArray:
    """With minutes, seconds and a hemisphere from other columns or from the header."""
    role = table.meanings[column].role
    for part, per_degree in (("min", 60), ("sec", 3600)):
        if (own := table.find(f"{role}_{part}")) is not None:
            values = table.numbers(own, 0.0 if part == "sec" else None)
            table.refuse_cells(own, np.abs(values) > 60, "is outside 0 to 60")
            # Some loggers give every part the sign, and 0° can carry it only so.
            table.refuse_cells(own, (values < 0) & (degrees > 0), f"is negative, and the {role}'s degrees are not")
            degrees = np.copysign(np.abs(degrees) + np.abs(values) / per_degree, np.where(values < 0, -1, degrees))
    signs = np.full(len(degrees), -1.0 if table.meanings[column].unit == "negative" else 0.0)
    for own in (index for index, sense in table.meanings.items() if sense == Meaning("hemisphere", role)):
        signs = np.array([HEMISPHERES[role].get(squash(cell), np.nan) for cell in table.text(own)])
        table.refuse_cells(own, (signs > 0) & (degrees < 0), f"contradicts the minus sign of the {role}")
        degrees = degrees + 0 * signs
    return np.where(signs < 0, -np.abs(degrees), degrees)


def _projected(table: Table, easting: int, northing: int) -> Stated:
    if table.source.crs is None:
        table.refuse_header("projected coordinates need their CRS; set it for this file, as in `crs: EPSG:32648`")
    try:
        crs = CRS.from_user_input(table.source.crs)
    except CRSError:
        table.refuse_header(f"unknown crs {table.source.crs!r}")
    x, y, transformer = table.numbers(easting), table.numbers(northing), Transformer.from_crs(crs, 4326, always_xy=True)
    no_fix = (x == 0) & (y == 0)
    (lon, lat), (other_lon, other_lat) = (
        transformer.transform(*np.where(no_fix, np.nan, own)) for own in ((x, y), (y, x))
    )
    names = " and ".join(table.cells.header[own] for own in (easting, northing))
    exchange = f"exchange them with {_exchange(table, easting=northing, northing=easting)}"
    beyond, other = (_beyond_deg(crs, *own) for own in ((lat, lon), (other_lat, other_lon)))
    given = ~no_fix & np.isfinite(x + y)
    if given.any() and (beyond[given] > _STRAY_DEG).mean() > 0.5 and (other[given] <= _STRAY_DEG).mean() > 0.5:
        north_first = f" ({crs.axis_info[0].abbrev} is north in it)" * (crs.axis_info[0].direction == "north")
        table.refuse_rows(
            given, lambda _: f"{names} look swapped: only so do they lie within {crs.name}{north_first}; {exchange}"
        )
    wrong = given & (beyond > _WRONG_ZONE_DEG)

    def outside(index: int) -> str:
        where = f" at {lat[index]:.1f}°, {lon[index]:.1f}°," if abs(lat[index]) <= 90 else ""
        return f"{names} lie{where} outside the area of {crs.name}; check the zone in `crs`, and any zone prefix"

    if wrong.sum() > given.sum() / 2:
        table.refuse_rows(wrong, outside)
    table.skip(wrong, f"its position lies far outside the area of {crs.name}")
    table.warn_rows(given & (beyond > _STRAY_DEG), outside)
    table.notes.append(f"positions are in {crs.name}")
    lat, lon = (np.where(no_fix, 0, np.where(wrong, np.nan, own)) for own in (lat, lon))
    return Stated(lat, lon, [MixUp(f"{names} swapped", exchange, other_lat, other_lon)])


def _beyond_deg(crs: CRS, lat: Any, lon: Any) -> FloatArray:
    """How far outside the area for which the CRS is meant."""
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    half = ((east - west) % 360 or 360) / 2
    with np.errstate(invalid="ignore"):
        beyond = np.maximum.reduce([south - lat, lat - north, np.abs(wrap_deg(lon - west - half)) - half])
    return np.where(np.abs(lat) <= 90, beyond, np.inf)
