"""What each kind of grid file gives once it is open. Nothing but its axes has been read by then."""

from collections.abc import Callable
from dataclasses import dataclass, field

from surfimp.physics.constants import FloatArray

Reader = Callable[[slice, slice], FloatArray]
"""From rows and columns to unpacked values, with NaN for gaps."""


class GridError(ValueError):
    """The cause alone. Whoever opened the file adds its name and the campaign's line."""


@dataclass
class GridFile:
    """Placed by `places`, its own latitudes and longitudes; or else by `axes`, its cells' y and x in `crs`."""

    shape: tuple[int, int]
    read: Reader
    unit: str | None
    """None if the format has no place for one, and "" if the file leaves it out."""
    crs: str = ""
    axes: tuple[FloatArray, FloatArray] | None = None
    places: tuple[Reader, Reader] | None = None
    errors: tuple[Reader, str | None] | None = None
    """Its own standard deviations, and their unit."""
    notes: list[str] = field(default_factory=list)
