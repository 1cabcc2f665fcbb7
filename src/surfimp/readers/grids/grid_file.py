"""What each kind of grid file gives once it is open. Nothing but its axes has been read by then."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from pyproj import CRS
from pyproj.exceptions import CRSError

from surfimp.physics.constants import FloatArray

Reader = Callable[[slice, slice], FloatArray]
"""From rows and columns to unpacked values, with NaN for gaps."""
NO_CRS = "give its CRS, as in `crs: EPSG:3413`"


class GridError(ValueError):
    """The cause alone. Whoever opened the file adds its name and the campaign's line."""


class Band(NamedTuple):
    read: Reader
    unit: str | None
    """None if the format has no place for one, and "" if the file leaves it out."""
    name: str = ""


@dataclass
class GridFile:
    """Placed by `places`, its own latitudes and longitudes; or else by `axes`, its cells' y and x in `crs`."""

    shape: tuple[int, int]
    values: Band
    crs: str = ""
    axes: tuple[FloatArray, FloatArray] | None = None
    places: tuple[Reader, Reader] | None = None
    errors: Band | None = None
    """Its own standard deviations."""
    concentration: Band | None = None
    """The share of each cell that ice covers."""
    thickness_of: str | None = None
    """`floes` or `cell`, if the file says over what a thickness is a mean."""
    description: str = ""
    """What the file calls its values."""
    notes: list[str] = field(default_factory=list)


def settled_crs(own: CRS | None, stated: str | None) -> CRS | None:
    """The file's own, or else the campaign's."""
    try:
        given = CRS.from_user_input(stated) if stated else None
    except CRSError:
        raise GridError(f"`crs: {stated}` is no known CRS") from None
    if own and given and not own.equals(given, ignore_axis_order=True) and (own.to_epsg(20) or 0) != given.to_epsg():
        raise GridError(f"`crs: {stated}` contradicts the file's own, {own.name}")
    return own or given
