"""Where a result's maps and coverage come from: stages that have not yet run, or an output folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from surfimp.earth.coverage import points_table
from surfimp.earth.places.rasters import Raster
from surfimp.earth.tables import COLUMNS
from surfimp.errors import InputError
from surfimp.report.gis.rasters import read_raster
from surfimp.stages.pipeline import Pipeline
from surfimp.wording import names_text


@dataclass(frozen=True)
class InMemory:
    pipeline: Pipeline

    def _made(self, product: str) -> Any:
        # As in the workflow's jobs. The matrices are small, so more threads only get in each other's way.
        with threadpool_limits(1):
            return self.pipeline[product]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Less that of coverage, which is slow."""
        tables = self._made("tables") | {"readings": self._made("fates")}
        return {name: tables[name] for name in COLUMNS if name != "coverage"}

    def coverage(self) -> pd.DataFrame:
        predicted = self._made("coverage").values() if self.pipeline["forecasts"] else ()
        return points_table(predicted, self.pipeline["estimates"].simulated)

    def raster(self, name: str) -> Raster:
        if any(name.startswith(f"{own.stem}_") for own in self.pipeline["forecasts"].values()):
            coverage = self._made("coverage").values()
            rasters = {stem: raster for own in coverage for stem, raster in own.maps.items()}
            return _named(rasters, name, next((own.failure for own in coverage if own.failure), ""))
        maps = self._made("maps")
        return _named(maps.rasters, name, maps.no_map) if maps else _named({}, name, self.pipeline["plan"]["no_map"])


@dataclass(frozen=True)
class InFolder:
    files: dict[str, Path]

    def raster(self, name: str) -> Raster:
        return read_raster(_named(self.files, name, "the run made none"))


def _named(maps: dict[str, Any], name: str, why_none: str) -> Any:
    if name not in maps:
        others = f"; there are {names_text(maps, 12)}" if maps else f", because {why_none}"
        raise InputError(f"there is no map {name!r}{others}")
    return maps[name]
