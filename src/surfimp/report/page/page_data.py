"""The data from which the report's script draws each path and the interactive map."""

import base64
import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.judgement import PART_IS_THERE
from surfimp.earth.materials.base import COVER_OF
from surfimp.earth.places.cells import Raster, projector
from surfimp.earth.quantities import REDUCED
from surfimp.earth.results import Curves
from surfimp.physics.constants import FloatArray
from surfimp.report.answer.shown_tables import delta_columns
from surfimp.report.charts import Charts, Setting, curves_db
from surfimp.report.figures.maps import ERROR_COLOURS, VALUE_COLOURS, colour_ranges
from surfimp.report.selection import changing, fitted_heights_m, is_ascent, is_flown, main_along
from surfimp.report.units import CONDUCTIVITIES
from surfimp.wording import estimate_text, finding_text, frequency_text, label_text, quantity_text, value_text

# A denser profile is thinned for the page. The tables keep every reading.
_MOST_POINTS = 400
_MOST_PIXELS = 160
_MOST_VERTICES = 20_000


_Records = dict[str, dict[str, Any]]
"""What the script is given of each path, by the path's name."""


def path_data(tables: dict[str, pd.DataFrame], curves: Curves, charts: Charts) -> dict[str, Any]:
    """One record a path, with every number that is shown as text already put into words; and what the paths share."""
    titles = delta_columns(tables["derived"])
    records: _Records = defaultdict(lambda: defaultdict(list))
    for row in tables["paths"].itertuples():
        records[row.path].update(name=row.path, notes=_notes(row))
    for row in tables["findings"].itertuples():
        records[row.path]["notes"].append(f"{row.finding} {row.remedy}")
    _add_layers(records, tables["layers"])
    _add_sections(records, tables["sections"])
    impedances, derived_rows = tables["impedance"].to_dict("records"), tables["derived"].to_dict("records")
    for impedance, derived in zip(impedances, derived_rows, strict=True):
        if not impedance["ground_changes"]:
            _add_impedance(records[impedance["path"]], impedance | derived, list(titles))
    for path, relief in tables["relief"].groupby("path"):
        records[path]["relief"] = (relief[["distance_m", "elevation_m"]] / [1e3, 1]).round(3).to_numpy().tolist()
    _add_profiles(records, tables, curves)
    _add_along(records, tables["along"])
    families = _add_charts(records, charts)
    header = ["frequency", "source", "status", *titles.values()]
    return {"paths": list(records.values()), "families": families, "impedanceHeader": header}


def _add_along(records: _Records, along: pd.DataFrame) -> None:
    """Add the ground against distance, to three digits, as a list for each column."""
    rows = main_along(along).dropna(subset=["value", "value_lo", "value_hi"])
    numbers = rows[["distance_m", "value", "value_lo", "value_hi"]].to_numpy() / [1e3, 1, 1, 1]
    keys = rows[["layer", "parameter"]].to_numpy()
    for path, members in rows.groupby("path").indices.items():
        layer, parameter = keys[members[0]]
        km, value, low, high = map(_three_digits, numbers[members].T)
        logarithmic = parameter in CONDUCTIVITIES and min(low) > 0
        label = label_text(layer, parameter)
        records[path]["along"] = {
            "label": label,
            "log": logarithmic,
            "km": km,
            "value": value,
            "low": low,
            "high": high,
        }


def _three_digits(numbers: FloatArray) -> list[float]:
    return [float(f"{number:.3g}") for number in numbers]


def _family_record(setting: Setting) -> dict[str, Any]:
    return {
        "km": [setting.nearest_m / 1e3, setting.farthest_m / 1e3],
        "permittivity": setting.permittivity,
        "curves": [[label, curve_db.round(1).tolist()] for label, curve_db in curves_db(setting).items()],
    }


def _add_charts(records: _Records, charts: Charts) -> list[dict[str, Any]]:
    """Add each profile's chart. Returns the families of curves, which the charts name by their places in this list."""
    numbers: dict[Setting, int] = {}
    for path, of_path in charts.items():
        for plot, chart in zip(records[path]["profiles"], of_path.values(), strict=True):
            family = numbers.setdefault(chart.setting, len(numbers))
            plot["chart"] = {"unit": chart.unit, "at1km": round(chart.at_1_km_dbuv_m, 3), "family": family}
    return [_family_record(setting) for setting in numbers]


def _add_layers(records: _Records, layers: pd.DataFrame) -> None:
    for row in layers.itertuples():
        if row.status in ("fixed", "misfit", "failed"):
            continue
        if row.presence < PART_IS_THERE and row.parameter in COVER_OF:
            continue
        quantity = quantity_text(row.layer, row.parameter)
        records[row.path]["layers"].append([quantity, estimate_text(row), row.status, row.reason])


def _add_sections(records: _Records, sections: pd.DataFrame) -> None:
    for row in changing(sections).itertuples():
        if row.status == "fixed" or row.parameter == REDUCED:
            continue
        end_km, low_km, high_km = row.end_m / 1e3, row.end_m_lo / 1e3, row.end_m_hi / 1e3
        start = f"{row.start_m / 1e3:.2f}"
        end = finding_text(end_km, low_km, high_km, "resolved") if high_km > low_km else f"{end_km:.2f}"
        quantity = quantity_text(row.layer, row.parameter)
        records[row.path]["sections"].append([start, end, quantity, estimate_text(row), row.status])


def _add_profiles(records: _Records, tables: dict[str, pd.DataFrame], curves: Curves) -> None:
    """Add the readings, residuals and model curve of each path at each frequency."""
    readings = tables["readings"].dropna(subset="model_dbuv_m").sort_values("distance_m", kind="stable")
    rows_by_profile = readings.groupby(["path", "frequency_hz"]).indices
    columns = ["distance_m", "field_dbuv_m", "residual_db", "height_m"]
    distance_m, field_dbuv_m, residual_db, height_m = readings[columns].to_numpy().T
    fates = readings["fate"].to_numpy()
    flown, ascents = _flights(readings, tables["derived"])
    for profile in tables["profiles"].itertuples():
        record = records[profile.path]
        label = frequency_text(profile.frequency_hz)
        rows = rows_by_profile[profile.path, profile.frequency_hz]
        if profile.path in ascents:
            rows = rows[np.argsort(height_m[rows], kind="stable")]
        rows = rows[:: math.ceil(len(rows) / _MOST_POINTS)]
        curve_distance_m, curve_dbuv_m = curves[profile.path, profile.frequency_hz]
        has_curve = len(curve_dbuv_m) > 0
        plot = {
            "label": label,
            "m": distance_m[rows].round().astype(int).tolist(),
            # With no curve, the model is drawn from these and the residuals.
            "field": field_dbuv_m[rows].round(1 if has_curve else 2).tolist(),
            "residual": residual_db[rows].round(2).tolist(),
            "aside": np.flatnonzero(fates[rows] != "used").tolist(),
            "span": (curve_distance_m if has_curve else distance_m[rows])[[0, -1]].tolist(),
        }
        if has_curve:
            plot["curve"] = curve_dbuv_m.round(1).tolist()
        if profile.path in flown:
            plot["height"] = height_m[rows].round(1).tolist()
        if profile.path in ascents:
            record["ascent"] = True
            plot["fallM"] = ascents[profile.path].get(profile.frequency_hz)
        record["profiles"].append(plot)
        if profile.warning:
            record["notes"].append(f"At {label}: {profile.warning}.")
        if profile.readings > len(rows):
            record["notes"].append(f"At {label}, {len(rows)} of {profile.readings:,} readings are drawn.")


def _flights(readings: pd.DataFrame, derived: pd.DataFrame) -> tuple[set[str], dict[str, dict[float, float]]]:
    """The paths that were flown; and for each that is an ascent, the surface wave's 1/e height by frequency."""
    # Most paths are at one height, and this spares testing each of them.
    spans_m = readings.groupby("path")["height_m"].agg(["min", "max"])
    aloft = readings[readings["path"].isin(spans_m.index[spans_m["max"] > spans_m["min"]])].groupby("path")
    flown = {path for path, rows in aloft if is_flown(rows)}
    ascents = {path: fitted_heights_m(derived, path) for path, rows in aloft if is_ascent(rows)}
    return flown, ascents


def _notes(path: Any) -> list[str]:
    notes = [f"{path.reason[0].upper()}{path.reason[1:]}."] if path.status in ("misfit", "failed") else []
    if path.change_along:
        notes.append(f"Along it, {path.change_along}.")
    if path.noise_db > 0:
        notes.append(f"Residuals are {path.noise_db:.2f} dB rms; outliers set aside: {path.outliers}.")
    if path.surface_wave_seen is not pd.NA:
        notes.append(
            "The data show a slow surface wave."
            if path.surface_wave_seen
            else "The data do not show a slow surface wave."
        )
    if path.investigation_depth_m > 0:
        notes.append(f"The depth of investigation is {path.investigation_depth_m:.3g} m.")
    if path.uneven_probability > 0.5 and not path.change_along:
        notes.append("The ground varies along the path, and the intervals allow for that.")
    if path.correlated_probability > 0.5 and path.stretches == 1:
        notes.append("The residuals are correlated along the path, and the intervals allow for that.")
    if path.advice:
        notes.append(f"Next: {path.advice}")
    return notes


def _add_impedance(record: dict[str, Any], row: dict[str, Any], names: list[str]) -> None:
    """Add a row to the path's table of δ; and, if δ is resolved, a point to its plot."""
    label = frequency_text(row["frequency_hz"])
    status = row["status"]
    if status in ("resolved", "prior", "fixed"):
        cells = [_delta_text(row, name) for name in names]
    else:
        cells = [row["reason"]]
    record["impedance"].append([label, row["source"], status, *cells])
    if status == "resolved":
        point = [label, row["source"]]
        for name in ("delta_abs", "delta_phase_deg"):
            point += [float(f"{row[name + end]:.4g}") for end in ("", "_lo", "_hi")]
        record["deltas"].append(point)


def _delta_text(row: dict[str, Any], name: str) -> str:
    """A value with its interval. One that a stated parameter sets, as a half-space's ε does its ε̃, has none."""
    value, low, high = row[name], row[f"{name}_lo"], row[f"{name}_hi"]
    if math.isclose(low, high, rel_tol=1e-5) and value_text(name, low) == value_text(name, high):
        return value_text(name, value)
    return finding_text(value, low, high, row["status"])


def map_record(
    rasters: list[Raster], lines: dict[str, FloatArray], stations: FloatArray, coasts: list[FloatArray]
) -> dict[str, Any]:
    """What the script needs to draw the interactive map. Coordinates are in cells from the top left corner.

    Each row of `stations` holds a latitude, a longitude, and 1 if layers explain the station or else 0.
    """
    grid = rasters[0].grid
    project = projector(grid.crs)
    cell_step = math.ceil(max(grid.rows, grid.columns) / _MOST_PIXELS)
    vertex_step = 1 + sum(map(len, coasts)) // _MOST_VERTICES

    def in_cells(places: FloatArray) -> list:
        return ((project(*places.T) - (grid.left_m, grid.top_m)) / (grid.cell_m, -grid.cell_m)).round(2).tolist()

    def thinned(line: FloatArray) -> FloatArray:
        return line[np.unique(np.r_[0 : len(line) : vertex_step, len(line) - 1])]

    return {
        "columns": grid.columns,
        "rows": grid.rows,
        "step": cell_step,
        "cellM": grid.cell_m,
        "colours": [
            colours(np.linspace(0, 1, 255), bytes=True)[:, :3].tolist() for colours in (VALUE_COLOURS, ERROR_COLOURS)
        ],
        "lines": [[name, in_cells(line)] for name, line in lines.items()],
        "coasts": [in_cells(thinned(line)) for line in coasts],
        "stations": [in_cells(stations[stations[:, 2] == layered, :2]) for layered in (1, 0)],
        "layers": [_raster_record(raster, cell_step) for raster in rasters],
    }


def _raster_record(raster: Raster, cell_step: int) -> dict[str, Any]:
    """One map, thinned. A band is one byte a pixel, with 0 for no data."""
    bands = []
    for band, (low, high) in zip(raster.bands, colour_ranges(raster), strict=True):
        shares = np.clip((band[::cell_step, ::cell_step] - low) / (high - low), 0, 1)
        levels = np.nan_to_num(1 + 254 * shares).round().astype(np.uint8)
        bands.append({"low": low, "high": high, "bytes": _base64(levels)})
    hatched = _base64(raster.at_floor[::cell_step, ::cell_step]) if raster.at_floor.any() else ""
    return {"hatched": hatched, "title": raster.title, "unit": raster.unit, "bands": bands}


def _base64(pixels: np.ndarray) -> str:
    return base64.b64encode(pixels.tobytes()).decode()
