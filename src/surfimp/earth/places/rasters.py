"""One map: a value and its standard deviation on square cells."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surfimp.earth.places.cells import Grid
from surfimp.physics.constants import FloatArray


@dataclass(frozen=True)
class Raster:
    """`bands` holds the value and its standard deviation, with NaN for no data."""

    grid: Grid
    bands: FloatArray
    title: str
    unit: str
    simulated: bool
    origin: str = "measured"
    """`measured`, `predicted` or `mixed`."""
    floor: float | None = None
    """For a lower limit: the stated minimum, which it takes wherever the data give none."""
    key: tuple[str, str, float | None] = ("", "", None)
    """Its layer or "", its quantity, and its frequency or None."""

    @property
    def at_floor(self) -> np.ndarray:
        """Whether each cell's value is the floor, to within the single precision of the files."""
        return self.bands[0] <= (-np.inf if self.floor is None else self.floor * (1 + 1e-6) + 1e-9)

    @property
    def cf_unit(self) -> str:
        return {"": "1", "°": "degree"}.get(self.unit, self.unit)

    @property
    def cells(self) -> int:
        """How many cells have a value."""
        return int(np.isfinite(self.bands[0]).sum())


class Maps(NamedTuple):
    rasters: dict[str, Raster]
    """The maps, by the stems of their files' names."""
    notes: list[str]
    no_map: str
    """Why no cell has a value, if none has."""
    coasts: list[FloatArray]
