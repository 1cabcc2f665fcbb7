"""A campaign's results, fitted in memory or loaded from an output folder."""

import json
import os
import re
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.layers import LayerSpec
from surfimp.earth.coverage import points_table
from surfimp.earth.lmfit_record import Record, result_of
from surfimp.earth.places.cells import Raster
from surfimp.earth.roles import UNCLEAR
from surfimp.earth.tables import COLUMNS, as_tables, typed
from surfimp.errors import InputError
from surfimp.files import RESULTS_FORMAT
from surfimp.report.answer.answer import answer_of
from surfimp.report.answer.terminal import full_text, screen_text
from surfimp.report.gis.rasters import read_raster
from surfimp.report.tables.text_files import read_csv, read_lmfit
from surfimp.stages.derive.summaries import summaries
from surfimp.stages.pipeline import Pipeline
from surfimp.wording import names_text, quantity_text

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


def migrated(frames: dict[str, pd.DataFrame], provenance: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Every table of this release, with all its columns, from the tables that any release wrote."""
    tables = as_tables(frames, provenance["simulated"])
    if "ground_changes" in frames["paths"]:
        return tables
    if "summary" not in frames:
        roles = _roles(provenance["settings"])
        for name in ("layers", "sections"):
            rows = tables[name]
            tables[name] = rows.assign(role=rows["layer"].map(roles).fillna(UNCLEAR), exceeds=_exceeds(rows))
    tables = as_tables(tables | _with_codes(tables), provenance["simulated"])
    if "summary" in frames:
        return tables
    return tables | typed(summaries(tables), provenance["simulated"])


def _with_codes(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables with the columns for what releases up to 0.3 said only in words. Those words can no longer change."""
    layers, budget, profiles = tables["layers"], tables["budget"], tables["profiles"]
    percent = layers["reason"].str.extract(r"it is there with probability (\d+)%", expand=False).astype(float)
    bases = {
        "ruled_out": "was ruled out in the campaign$",
        "measured": "taken as measured",
        "prior": r"taken as [\d.]+ to |the ice is broken",
        "fixed": r"taken as \d",
        "absent": "",
    }
    matches = [(budget["kind"] == "assumption") & budget["description"].str.contains(words) for words in bases.values()]
    coded = {
        "layers": layers.assign(presence=percent / 100, advice=_advice_by_parameter(layers, tables["paths"])),
        "budget": budget.assign(basis=np.select(matches, list(bases), "")),
        "profiles": profiles.assign(sky_wave_likely=profiles["warning"].str.contains("sky wave")),
    }
    for name in ("paths", "impedance"):
        coded[name] = tables[name].assign(ground_changes=tables[name]["reason"].str.startswith("the ground changes"))
    return coded


def _advice_by_parameter(layers: pd.DataFrame, paths: pd.DataFrame) -> list[str]:
    """For each row of `layers`, the sentence of its path's advice that names its parameter, or ""."""
    advice_by_path = dict(zip(paths["path"], paths["advice"], strict=True))
    advice = []
    for path, layer, parameter in zip(layers["path"], layers["layer"], layers["parameter"], strict=True):
        sentences = re.split(r"(?<=\.) (?=[A-Z\d])", advice_by_path.get(path, ""))
        subject = f"give {quantity_text(layer, parameter)}"
        advice.append(next((sentence for sentence in sentences if subject in sentence), ""))
    return advice


def _roles(settings: dict[str, Any]) -> dict[str, str]:
    """Each layer's role, by its name. Where two grounds name a layer alike, the campaign's own holds."""
    paths = settings["paths"].values()
    stretches = chain.from_iterable(path["stretches"] for path in paths)
    roles: dict[str, str] = {}
    for owner in (*stretches, *settings.get("regions", ()), *paths, settings):
        layers = [LayerSpec.model_validate(layer) for layer in owner["ground"] or ()]
        roles |= ground_of(layers).roles
    return roles


def _exceeds(rows: pd.DataFrame) -> pd.Series:
    """The `exceeds` column. Without samples, only a status that rules out the bottom of the range gives a limit."""
    return rows["value_lo"].where((rows["status"] == "resolved") | (rows["limit"] == "lower"))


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
        For a loaded result, each map's GeoTIFF by its name.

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

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if self._source and "coverage" not in self._tables:
            self._tables["coverage"] = self._source.coverage()
        return self._tables

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in COLUMNS:
            raise AttributeError(f"a result has no {name!r}; its tables are {', '.join(COLUMNS)}")
        return (self.tables if name == "coverage" else self._tables)[name]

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
        answer = answer_of(self._tables, self.provenance)
        return full_text(answer) if full else screen_text(answer)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from surfimp.report.page.rendering import render

        return render("notebook.html", answer=answer_of(self._tables, self.provenance))

    def map(self, name: str) -> "Dataset":
        """One map, with the cells, the order and the CRS of its GeoTIFF.

        Parameters
        ----------
        name
            The stem of its file, such as ``"ice_thickness_m"``, ``"delta_abs_3000000"`` or
            ``"coverage_beacon_field_dbuv_m"``.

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

        source = self._source or InFolder(self.maps)
        return dataset_of(source.raster(name))

    def lmfit(self, path: str | None = None) -> "MinimizerResult":
        """lmfit's final fit of one path's layers, for `lmfit.fit_report`.

        Parameters such as ``ice_thickness_m`` and ``level_db_3000000`` are in SI units and dB. Their errors hold near
        the best fit, for one model of the noise, so quote the intervals of `layers`.

        Parameters
        ----------
        path
            The path's name. It may be left out if there is only one.

        Examples
        --------
        >>> result = load("tests/releases/b8ecc99/results")
        >>> result.lmfit(result.paths["path"][0]).params["ice_thickness_m"].vary
        True
        """
        name = self._path(path)
        if name not in self._records:
            status = self.paths.set_index("path").at[name, "status"]
            cause = (
                "its fit failed"
                if status == "failed"
                else "nothing was free, it was fitted with many other stations, or an older release made the results"
            )
            raise InputError(f"there is no lmfit result for {name!r}: {cause}")
        return result_of(self._records[name])

    def plot(self, path: str | None = None) -> "Figure":
        """A matplotlib figure: a path's readings, model and δ; a station's curves; a line's section; or all layers.

        Parameters
        ----------
        path
            The name of a path, a station or a line. With none, all paths' layers are drawn side by side.

        Examples
        --------
        >>> result = load("tests/releases/b8ecc99/results")
        >>> result.plot(result.paths["path"][0]).axes[0].get_ylabel()
        'field, dBµV/m'
        """
        from surfimp.report.figures.layers import layers_figure
        from surfimp.report.figures.path import path_figure
        from surfimp.report.figures.stations import curves_figure, lines_figure
        from surfimp.report.figures.style import label_simulated

        if path is not None and self._is_line_of_stations(path):
            figure = lines_figure(self._tables, [path])
        elif path is None and len(self.paths) > 1:
            figure = layers_figure(self.layers) or lines_figure(self._tables)
        else:
            name = self._path(path)
            curves = curves_figure(self._tables, [name]) if self._is_station(name) else None
            figure = curves or path_figure(self._tables, name)
        if figure is None:
            raise InputError("no layer parameter was fitted; name a path to see its readings")
        return label_simulated(figure) if self.provenance["simulated"] else figure

    def _is_line_of_stations(self, name: str) -> bool:
        return (self.stations["line"] == name).sum() > 1 and name not in set(self.stations["path"])

    def _is_station(self, name: str) -> bool:
        return (self.paths.loc[self.paths["path"] == name, "kind"] == "station").all()

    def _path(self, path: str | None) -> str:
        """The name of the path that is meant. None means the only one."""
        names = list(self.paths["path"])
        name = names[0] if path is None and len(names) == 1 else str(path)
        if name not in names:
            raise InputError(f"name one of the paths, which are {names_text(names)}; not {path!r}")
        return name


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
    maps = {Path(name).stem: folder / name for name in outputs if name.endswith(".tif")}
    return Result(migrated(frames, provenance), provenance, read_lmfit(folder), maps)
