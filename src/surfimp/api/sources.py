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
    """The products of a pipeline, each worked out when it is first asked for."""

    pipeline: Pipeline

    def _product(self, name: str) -> Any:
        # As in the workflow's jobs. The matrices are small, so more threads only get in each other's way.
        with threadpool_limits(1):
            return self.pipeline[name]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table but that of coverage, which is slow."""
        tables = self._product("tables") | {"readings": self._product("fates")}
        return {name: tables[name] for name in COLUMNS if name != "coverage"}

    def coverage(self) -> pd.DataFrame:
        predictions = self._product("coverage").values() if self.pipeline["forecasts"] else ()
        return points_table(predictions, self.pipeline["estimates"].simulated)

    def raster(self, name: str) -> Raster:
        if any(name.startswith(f"{forecast.stem}_") for forecast in self.pipeline["forecasts"].values()):
            return self._coverage_raster(name)
        maps = self._product("maps")
        if not maps:
            return _named({}, name, self.pipeline["plan"]["no_map"])
        return _named(maps.rasters, name, maps.no_map)

    def _coverage_raster(self, name: str) -> Raster:
        rasters: dict[str, Raster] = {}
        first_failure = ""
        for prediction in self._product("coverage").values():
            rasters |= prediction.maps
            first_failure = first_failure or prediction.failure
        return _named(rasters, name, first_failure)


@dataclass(frozen=True)
class InFolder:
    """The maps of an output folder, by name."""

    files: dict[str, Path]

    def raster(self, name: str) -> Raster:
        return read_raster(_named(self.files, name, "the run made none"))


def _named(maps: dict[str, Any], name: str, why_none: str) -> Any:
    """The map of this name. If there is none, the error lists the others, or says why there are none."""
    if name not in maps:
        others = f"; there are {names_text(maps, 12)}" if maps else f", because {why_none}"
        raise InputError(f"there is no map {name!r}{others}")
    return maps[name]
