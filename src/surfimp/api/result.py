"""A campaign's results, fitted in memory or loaded from an output folder."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from threadpoolctl import threadpool_limits

from surfimp.api.migration import migrated
from surfimp.earth.coverage import CoverageMap, coverage_tables
from surfimp.earth.lmfit_record import Record, result_of
from surfimp.earth.places.cells import Raster
from surfimp.earth.tables import COLUMNS, OF_COVERAGE, campaign_tables, of_survey
from surfimp.errors import InputError
from surfimp.files import RESULTS_FORMAT
from surfimp.report.answer.answer import answer_of
from surfimp.report.answer.terminal import full_text, screen_text
from surfimp.report.gis.rasters import read_raster
from surfimp.report.tables.text_files import read_csv, read_lmfit
from surfimp.report.units import as_read
from surfimp.stages.pipeline import Pipeline, latest
from surfimp.wording import names_text

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult
    from matplotlib.figure import Figure
    from xarray import Dataset


@dataclass(frozen=True)
class InMemory:
    """The products of a pipeline, each worked out when it is first asked for."""

    pipeline: Pipeline

    def _product(self, name: str) -> Any:
        # As in the workflow's jobs. The matrices are small, so more threads only get in each other's way.
        with threadpool_limits(1):
            return self.pipeline[name]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table. Those of coverage are slow, and are left out unless the answer checks a prediction."""
        by_survey = {}
        for survey, tables in self._product("tables").items():
            later = {"readings": self._product("fates")[survey], "changes": self._product("changes")[survey]}
            by_survey[survey] = tables | later
        if any(forecast.is_checked for forecast in latest(self.pipeline["forecasts"]).values()):
            latest(by_survey).update(self.coverage())
        return campaign_tables(by_survey)

    def coverage(self) -> dict[str, pd.DataFrame]:
        estimates = latest(self.pipeline["estimates"])
        return coverage_tables(self._predictions(), estimates.simulated, estimates.survey)

    def _predictions(self) -> list[CoverageMap]:
        """Each transmitter's coverage, over the latest survey."""
        return list(latest(self._product("coverage")).values()) if latest(self.pipeline["forecasts"]) else []

    def raster(self, name: str, survey: dict[str, Any]) -> Raster:
        """A map of the survey that has this record in the provenance."""
        forecasts = self.pipeline["forecasts"][survey["name"]]
        if any(name.startswith(f"{forecast.stem}_") for forecast in forecasts.values()):
            return self._coverage_raster(name)
        maps = self._product("maps")[survey["name"]]
        if not maps:
            return _named({}, name, survey["no_map"])
        return _named(maps.rasters | self._product("change_maps")[survey["name"]], name, maps.no_map)

    def _coverage_raster(self, name: str) -> Raster:
        rasters: dict[str, Raster] = {}
        first_failure = ""
        for prediction in self._predictions():
            rasters |= prediction.maps
            first_failure = first_failure or prediction.failure
        return _named(rasters, name, first_failure)


def _named(maps: dict[str, Any], name: str, why_none: str) -> Any:
    """The map of this name. If there is none, the error lists the others, or says why there are none."""
    if name not in maps:
        others = f"; there are {names_text(maps, 12)}" if maps else f", because {why_none}"
        raise InputError(f"there is no map {name!r}{others}")
    return maps[name]


class Result:
    """What `fit` and `load` return.

    Attributes
    ----------
    tables : dict
        Each result table by name, as a DataFrame with the columns and SI units of its CSV file. Each is an attribute
        too, such as `layers` or `impedance`, but for `tables["summary"]`.
    provenance : dict
        The campaign's settings; for a loaded result, all of provenance.json.
    maps : dict
        For a loaded result, each map's GeoTIFF by its name. If there are several surveys, these are the latest's, and
        each survey's are also there under names such as ``"2026-02-20/ice_thickness_m"``.
    survey_names : list
        The names of the surveys, from the earliest on. One with no dates and no stated name has the name ``""``.

    Examples
    --------
    >>> result = load("tests/releases/b8ecc99/results")
    >>> result.layers.columns[:4].tolist()
    ['path', 'layer', 'parameter', 'value']
    """

    def __init__(
        self,
        tables: dict[str, pd.DataFrame],
        provenance: dict[str, Any],
        records: dict[str, Record],
        maps: dict[str, Path] | None = None,
        source: InMemory | None = None,
    ) -> None:
        self.provenance = provenance
        self.maps = maps or {}
        self._tables = tables
        self._records = records
        self._source = source
        # Releases up to 0.3 knew no surveys.
        self._surveys = {survey["name"]: survey for survey in provenance.get("surveys", [{"name": ""}])}
        self.survey_names = list(self._surveys)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if self._source and "coverage" not in self._tables:
            self._tables |= self._source.coverage()
        return self._tables

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in COLUMNS:
            raise AttributeError(f"a result has no {name!r}; its tables are {', '.join(COLUMNS)}")
        return (self.tables if name in OF_COVERAGE else self._tables)[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *COLUMNS]

    def summary(self, full: bool = False) -> str:
        """The answer as the terminal gives it, in one screen.

        Parameters
        ----------
        full
            Add all that the report says further down.

        Examples
        --------
        >>> result = load("tests/releases/b8ecc99/results")
        >>> print(result.summary().splitlines()[0])
        SIMULATED DATA: nothing here was measured.
        """
        answer = answer_of(self._of_survey(None), self.provenance)
        return full_text(answer) if full else screen_text(answer)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from surfimp.report.page.rendering import render

        return render("notebook.html", answer=answer_of(self._of_survey(None), self.provenance))

    def map(self, name: str, survey: str | None = None) -> "Dataset":
        """One map, with the cells, the order and the CRS of its GeoTIFF.

        Parameters
        ----------
        name
            The stem of its file, such as ``"ice_thickness_m"``, ``"delta_abs_3000000"`` or
            ``"coverage_beacon_field_dbuv_m"``.
        survey
            The survey's name, such as ``"2026-02-20"``. By default it is the latest.

        Returns
        -------
        xarray.Dataset
            `value` and its standard deviation `sd`, on `y` and `x` in metres, with NaN for no data. The CRS is in the
            attribute `crs`, and where rioxarray looks for it.

        Examples
        --------
        >>> thickness = load("tests/releases/b8ecc99/results").map("ice_thickness_m")
        >>> print(thickness["value"].attrs["units"], thickness.rio.crs)
        m EPSG:32648
        """
        from surfimp.report.gis.datasets import dataset_of

        record = self._surveys[self._survey(survey)]
        if self._source:
            return dataset_of(self._source.raster(name, record))
        is_latest = record["name"] == self.survey_names[-1]
        files = {}
        for key, path in self.maps.items():
            folder, _, stem = key.rpartition("/")
            if folder == ("" if is_latest else record["folder"]):
                files[stem] = path
        return dataset_of(read_raster(_named(files, name, "the run made none")))

    def lmfit(self, path: str | None = None, survey: str | None = None) -> "MinimizerResult":
        """lmfit's final fit of one path's layers, for `lmfit.fit_report`.

        Parameters such as ``ice_thickness_m`` and ``level_db_3000000`` are in SI units and dB. Their errors hold near
        the best fit, for one model of the noise, so quote the intervals of `layers`.

        Parameters
        ----------
        path
            The path's name. It may be left out if there is only one.
        survey
            The survey's name. By default it is the latest.

        Examples
        --------
        >>> result = load("tests/releases/b8ecc99/results")
        >>> result.lmfit(result.paths["path"][0]).params["ice_thickness_m"].vary
        True
        """
        paths = self._of_survey(survey)["paths"]
        name = self._path(path, paths)
        key = f"{self._survey(survey)}/{name}" if len(self._surveys) > 1 else name
        if key not in self._records:
            status = paths.set_index("path").at[name, "status"]
            cause = (
                "its fit failed"
                if status == "failed"
                else "nothing was free, it was fitted with many other stations, or an older release made the results"
            )
            raise InputError(f"there is no lmfit result for {name!r}: {cause}")
        return result_of(self._records[key])

    def plot(self, path: str | None = None, survey: str | None = None) -> "Figure":
        """A matplotlib figure: a path's readings, model and δ; a station's curves; a line's section; or all layers.

        Parameters
        ----------
        path
            The name of a path, a station or a line. With none, all paths' layers are drawn side by side.
        survey
            The survey's name. By default it is the latest.

        Examples
        --------
        >>> result = load("tests/releases/b8ecc99/results")
        >>> result.plot(result.paths["path"][0]).axes[0].get_ylabel()
        'field, dBµV/m'
        """
        from surfimp.report.charts import charts_of
        from surfimp.report.figures.layers import layers_figure
        from surfimp.report.figures.path import path_figure
        from surfimp.report.figures.stations import curves_figure, lines_figure
        from surfimp.report.figures.style import label_simulated

        tables = as_read(self._of_survey(survey))
        paths = tables["paths"]
        if path is not None and _is_line_of_stations(path, tables["stations"]):
            figure = lines_figure(tables, [path])
        elif path is None and len(paths) > 1:
            figure = layers_figure(tables["layers"]) or lines_figure(tables)
        else:
            name = self._path(path, paths)
            is_station = (paths.loc[paths["path"] == name, "kind"] == "station").all()
            curves = curves_figure(tables, [name]) if is_station else None
            figure = curves or path_figure(tables, name, charts_of(tables, self.provenance["settings"]).get(name, {}))
        if figure is None:
            raise InputError("no layer parameter was fitted; name a path to see its readings")
        return label_simulated(figure) if self.provenance["simulated"] else figure

    def _survey(self, survey: str | None) -> str:
        """The name of the survey that is meant. None means the latest."""
        name = self.survey_names[-1] if survey is None else str(survey)
        if name not in self._surveys:
            raise InputError(f"name one of the surveys, which are {names_text(map(repr, self._surveys))}; not {name!r}")
        return name

    def _of_survey(self, survey: str | None) -> dict[str, pd.DataFrame]:
        name = self._survey(survey)
        return self._tables if len(self._surveys) == 1 else of_survey(self._tables, name)

    def _path(self, path: str | None, paths: pd.DataFrame) -> str:
        """The name of the path that is meant, among one survey's `paths`. None means the only one."""
        names = list(paths["path"])
        name = names[0] if path is None and len(names) == 1 else str(path)
        if name in names:
            return name
        surveys = self.paths.loc[self.paths["path"] == name, "survey"]
        if len(surveys):
            raise InputError(f"{name!r} is a path of another survey; name that too, as in survey={surveys.iloc[-1]!r}")
        raise InputError(f"name one of the paths, which are {names_text(names)}; not {path!r}")


def _is_line_of_stations(name: str, stations: pd.DataFrame) -> bool:
    return (stations["line"] == name).sum() > 1 and name not in set(stations["path"])


def load(folder: str | os.PathLike[str]) -> Result:
    """Open the results that any release of the workflow wrote. Nothing in the folder is run or changed.

    Parameters
    ----------
    folder
        The output folder of ``surfimp run``.

    Returns
    -------
    Result
        In SI units. A table or a column that the folder's release did not have is empty.

    Examples
    --------
    >>> result = load("tests/releases/5b4a5b3/results")
    >>> result.layers.query("parameter == 'thickness_m'")["status"].tolist()
    ['resolved', 'resolved', 'resolved']
    """
    folder = Path(folder)
    try:
        provenance = json.loads((folder / "provenance.json").read_bytes())
        results_format = int(provenance["format"])
        outputs = list(provenance["outputs"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder}: holds no finished surfimp results") from None
    if results_format > RESULTS_FORMAT:
        raise InputError(f"{folder}: results of format {results_format} need a newer surfimp")
    frames = {name: read_csv(folder / "tables" / f"{name}.csv") for name in COLUMNS if f"tables/{name}.csv" in outputs}
    maps = {name.removeprefix("maps/").removesuffix(".tif"): folder / name for name in outputs if name.endswith(".tif")}
    return Result(migrated(frames, provenance), provenance, read_lmfit(folder), maps)
