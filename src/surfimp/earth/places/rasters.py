"""One map: a value and its standard deviation on square cells."""

from dataclasses import dataclass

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
    """Or `predicted`, or `mixed`."""
    floor: float | None = None
    """Of a lower limit: the stated minimum, which it takes wherever the data give none."""

    @property
    def at_floor(self) -> np.ndarray:
        """The files hold single precision."""
        return self.bands[0] <= (-np.inf if self.floor is None else self.floor * (1 + 1e-6) + 1e-9)
