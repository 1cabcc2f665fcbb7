"""A campaign's results, fitted in memory or loaded from an output folder."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from surfimp.api.migration import migrated
from surfimp.api.sources import InFolder, InMemory
from surfimp.earth.lmfit_record import Record, result_of
from surfimp.earth.tables import COLUMNS
from surfimp.errors import InputError
from surfimp.files import RESULTS_FORMAT
from surfimp.report.answer.answer import answer_of
from surfimp.report.answer.terminal import full_text, screen_text
from surfimp.report.tables.csv_files import read_csv
from surfimp.report.tables.lmfit_files import read_lmfit
from surfimp.wording import names_text

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult
    from matplotlib.figure import Figure
    from xarray import Dataset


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
