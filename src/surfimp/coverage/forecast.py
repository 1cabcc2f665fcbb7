"""What is to be predicted of one transmitter."""

from dataclasses import dataclass

import pandas as pd

from surfimp.earth.coverage import COMPARED
from surfimp.earth.paths import Gains
from surfimp.earth.places.cells import Grid
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Elevation
from surfimp.mapping.stated import StatedGround


@dataclass(frozen=True)
class Forecast:
    """One entry of the campaign's `coverage`, with its defaults filled in. See "Coverage" in docs/coverage.md."""

    name: str
    stem: str
    """The name as it appears in the names of files."""
    frequency_hz: float
    emrp_w: float | None
    """None if the measured fields are to imply it."""
    disc: Disc
    """The mast's position, and the range of the map."""
    earth_radius_m: float
    radials: int | None
    """None for as many as are needed."""
    contours_dbuv_m: list[float]
    grid: Grid
    stated_ground: StatedGround
    points: pd.DataFrame
    """The rows of coverage.csv, as far as they are known beforehand: each one's place, fate and measured field."""
    gains: Gains = ()
    """The mast's pattern, in dB from `emrp_w`."""
    elevation: Elevation | None = None

    @property
    def is_checked(self) -> bool:
        """Whether any measured field is to be compared with it."""
        return bool((self.points["fate"] == COMPARED).any())
