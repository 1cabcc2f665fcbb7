"""Positions on the WGS84 ellipsoid."""

from typing import Any, NamedTuple

import numpy as np
from pyproj import Geod

from surfimp.physics.constants import FloatArray

EARTH_RADIUS_M = 6.371e6
_WGS84 = Geod(ellps="WGS84")


def wrap_deg(angle_deg: Any) -> Any:
    """The angle brought into −180° to 180°. Angles already there keep every digit."""
    return angle_deg - 360 * np.round(angle_deg / 360)


def distance_and_azimuth(from_lat: Any, from_lon: Any, to_lat: Any, to_lon: Any) -> tuple[Any, Any]:
    """Geodesic distance in metres, and azimuth in degrees at the start."""
    from_lon, from_lat, to_lon, to_lat = np.broadcast_arrays(from_lon, from_lat, to_lon, to_lat)
    azimuth, _, distance = _WGS84.inv(from_lon, from_lat, to_lon, to_lat)
    return np.asarray(distance), np.asarray(azimuth) % 360


def destination(latitude: Any, longitude: Any, azimuth_deg: Any, distance_m: Any) -> tuple[Any, Any]:
    """Latitude and longitude reached along a geodesic."""
    longitude, latitude, azimuth_deg, distance_m = np.broadcast_arrays(longitude, latitude, azimuth_deg, distance_m)
    lon, lat, _ = _WGS84.fwd(longitude, latitude, azimuth_deg, distance_m)
    return np.asarray(lat), np.asarray(lon)


def unit_vectors(latitude: Any, longitude: Any) -> FloatArray:
    lat, lon = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def from_unit_vectors(vectors: FloatArray) -> tuple[Any, Any]:
    """Latitude and longitude of vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


class Disc(NamedTuple):
    latitude: float
    longitude: float
    radius_m: float

    @classmethod
    def around(cls, latitude: FloatArray, longitude: FloatArray) -> "Disc":
        """The disc about these places' mean position that just holds them all."""
        centre_lat, centre_lon = map(float, from_unit_vectors(unit_vectors(latitude, longitude).mean(axis=0)))
        distance_m, _ = distance_and_azimuth(centre_lat, centre_lon, latitude, longitude)
        return cls(centre_lat, centre_lon, float(distance_m.max()))


def carried(places: Any, start: Any, end: Any) -> tuple[Any, Any]:
    """Where places go when the ice under them drifts from `start` to `end` without turning. Each is (lat, lon)."""
    points, first, last = (unit_vectors(*np.broadcast_arrays(*position)) for position in (places, start, end))
    axis = np.cross(first, last)
    across = np.cross(axis, points)
    return from_unit_vectors(
        points + across + np.cross(axis, across) / (1 + (first * last).sum(axis=-1, keepdims=True))
    )
