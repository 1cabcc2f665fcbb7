"""One transmitter's predicted coverage."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from surfimp.earth.places.cells import Grid, Raster
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.tables import typed
from surfimp.physics.constants import FloatArray

LEAVES_KNOWN_GROUND, SKY_WAVE, TOO_STEEP = 1, 2, 4
COMPARED, PREDICTED, SKIPPED = "compared", "predicted", "skipped"
"""A point's fates: its measured field checks the prediction; it only gets a prediction; or it gets none."""
STATED, IMPLIED, NOMINAL = "stated", "implied", "nominal"
"""Where the power comes from: the campaign, the measured fields, or neither."""
_TITLES = {
    "field_dbuv_m": ("field strength", "dBµV/m"),
    "delay_ns": ("delay behind free space", "ns"),
    "gain_db": ("gain over open water", "dB"),
    "doubt": ("doubt: 1 if the path leaves known ground, plus 2 if sky wave is likely, plus 4 if it is too steep", ""),
}


class CoverageMap(NamedTuple):
    name: str
    stem: str
    """What the names of its files begin with."""
    frequency_hz: float
    emrp_w: float | None
    """The power that it is drawn for. None if none was stated and the prediction failed."""
    disc: Disc
    contours_dbuv_m: list[float]
    failure: str = ""
    """Why it cannot be predicted. The fields below are then empty."""
    rasters: Mapping[str, Raster] = {}
    points: pd.DataFrame = pd.DataFrame()
    over: str = ""
    """The ground that it was predicted over, in words."""
    notes: Sequence[str] = ()
    coasts: Sequence[FloatArray] = ()
    check: Mapping[str, float | str] = {}
    """Its row of coverage_check.csv; empty if no measured field was compared with it."""

    @staticmethod
    def rasters_of(grid: Grid, bands: dict[str, FloatArray], simulated: bool, survey: str) -> dict[str, Raster]:
        """A raster for each quantity in `bands`, which holds its values and standard deviations as [2, cell]."""
        return {
            name: Raster(
                grid,
                bands[name].reshape(2, grid.rows, grid.columns),
                title,
                unit,
                simulated,
                "predicted",
                survey=survey,
            )
            for name, (title, unit) in _TITLES.items()
        }

    @property
    def maps(self) -> dict[str, Raster]:
        """The rasters, by the stems of their files' names."""
        return {f"{self.stem}_{name}": raster for name, raster in self.rasters.items()}


def coverage_tables(coverage: Sequence[CoverageMap], simulated: bool, survey: str) -> dict[str, pd.DataFrame]:
    """The tables `coverage`, of every transmitter's points, and `coverage_check`, of its measured fields."""
    frames = [prediction.points for prediction in coverage if len(prediction.points)]
    points = pd.concat(frames or [pd.DataFrame()], ignore_index=True)
    checks = pd.DataFrame([dict(prediction.check) for prediction in coverage if prediction.check])
    return typed({"coverage": points.assign(survey=survey), "coverage_check": checks.assign(survey=survey)}, simulated)
