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
    """Why a grid cannot be used. Whoever opened the file adds its name and the campaign's line to the message."""


class Band(NamedTuple):
    read: Reader
    unit: str | None
    """None if the format has no place for one, and "" if the file leaves it out."""
    name: str = ""


@dataclass
class GridFile:
    """An open grid, located by `places`, its cells' latitudes and longitudes; or else by `axes`, y and x in `crs`."""

    shape: tuple[int, int]
    values: Band
    crs: str = ""
    axes: tuple[FloatArray, FloatArray] | None = None
    places: tuple[Reader, Reader] | None = None
    errors: Band | None = None
    """The values' standard deviations, if the file has them."""
    concentration: Band | None = None
    """The share of each cell that ice covers."""
    thickness_of: str | None = None
    """`floes` or `cell`, if the file says over what a thickness is a mean."""
    description: str = ""
    """What the file calls its values."""
    notes: list[str] = field(default_factory=list)


def settled_crs(file_crs: CRS | None, stated: str | None) -> CRS | None:
    """The file's CRS, or else the one that the campaign states. If there are both, they must agree."""
    try:
        stated_crs = CRS.from_user_input(stated) if stated else None
    except CRSError:
        raise GridError(f"`crs: {stated}` is no known CRS") from None
    if file_crs and stated_crs:
        equal = file_crs.equals(stated_crs, ignore_axis_order=True)
        if not equal and (file_crs.to_epsg(min_confidence=20) or 0) != stated_crs.to_epsg():
            raise GridError(f"`crs: {stated}` contradicts the file's own, {file_crs.name}")
    return file_crs or stated_crs
