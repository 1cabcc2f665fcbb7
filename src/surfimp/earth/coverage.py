"""One transmitter's predicted coverage."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from surfimp.earth.places.cells import Grid
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.rasters import Raster
from surfimp.earth.tables import typed
from surfimp.physics.constants import FloatArray

LEAVES_KNOWN_GROUND, SKY_WAVE, TOO_STEEP = 1, 2, 4
_TITLES = {
    "field_dbuv_m": ("field strength", "dBµV/m"),
    "delay_ns": ("delay behind free space", "ns"),
    "gain_db": ("gain over open water", "dB"),
    "doubt": ("doubt: 1 if the path leaves known ground, plus 2 if sky wave is likely, plus 4 if it is too steep", ""),
}


class CoverageMap(NamedTuple):
    name: str
    stem: str
    """Of its files."""
    frequency_hz: float
    emrp_w: float
    disc: Disc
    contours_dbuv_m: list[float]
    failure: str = ""
    """Why it cannot be predicted. It then has none of what follows."""
    rasters: Mapping[str, Raster] = {}
    points: pd.DataFrame = pd.DataFrame()
    over: str = ""
    """The ground that it was predicted over, in words."""
    notes: Sequence[str] = ()
    coasts: Sequence[FloatArray] = ()

    @staticmethod
    def rasters_of(grid: Grid, bands: dict[str, FloatArray], simulated: bool) -> dict[str, Raster]:
        return {
            name: Raster(grid, bands[name].reshape(2, grid.rows, grid.columns), title, unit, simulated, "predicted")
            for name, (title, unit) in _TITLES.items()
        }

    @property
    def maps(self) -> dict[str, Raster]:
        """By their files' stems."""
        return {f"{self.stem}_{name}": own for name, own in self.rasters.items()}


def points_table(coverage: Iterable[CoverageMap], simulated: bool) -> pd.DataFrame:
    points = pd.concat([own.points for own in coverage if len(own.points)] or [pd.DataFrame()], ignore_index=True)
    return typed({"coverage": points}, simulated)["coverage"]
