"""The data from which the report's script draws each path and the interactive map."""

import base64
import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.materials.base import COVER_OF
from surfimp.earth.places.cells import projector
from surfimp.earth.places.rasters import Raster
from surfimp.earth.quantities import REDUCED
from surfimp.earth.results import ALLOWED_FOR, GROUND_CHANGES, Curves
from surfimp.physics.constants import FloatArray
from surfimp.report.answer.shown_tables import DELTA_COLUMNS
from surfimp.report.figures.maps import ERROR_COLOURS, VALUE_COLOURS, colour_ranges
from surfimp.report.selection import changing, fitted_heights_m, is_ascent, is_flown
from surfimp.wording import estimate_text, finding_text, frequency_text, quantity_text

# A denser profile is thinned for the page. The tables keep every reading.
_MOST_POINTS = 400
_MOST_PIXELS, _MOST_VERTICES = 160, 20_000
IMPEDANCE_HEADER = ["frequency", "source", "status", *DELTA_COLUMNS.values()]


def path_records(tables: dict[str, pd.DataFrame], curves: Curves) -> list[dict[str, Any]]:
    """One record a path, with every number that is shown as text already put into words."""
    records: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(list))
    for row in tables["paths"].itertuples():
        records[row.path].update(name=row.path, notes=_notes(row))
    for row in tables["findings"].itertuples():
        records[row.path]["notes"].append(f"{row.finding} {row.remedy}")
    for row in tables["layers"].itertuples():
        if row.status not in ("fixed", "misfit", "failed") and not (
            row.reason.startswith(ALLOWED_FOR) and row.parameter in COVER_OF
        ):
            records[row.path]["layers"].append(
                [quantity_text(row.layer, row.parameter), estimate_text(row), row.status, row.reason]
            )
    for row in changing(tables["sections"]).itertuples():
        if row.status != "fixed" and row.parameter != REDUCED:
            ends = (row.end_m / 1e3, row.end_m_lo / 1e3, row.end_m_hi / 1e3)
            end = finding_text(*ends, "resolved") if ends[2] > ends[1] else f"{ends[0]:.2f}"
            records[row.path]["sections"].append(
                [
                    f"{row.start_m / 1e3:.2f}",
                    end,
                    quantity_text(row.layer, row.parameter),
                    estimate_text(row),
                    row.status,
                ]
            )
    for impedance, derived in zip(
        tables["impedance"].to_dict("records"), tables["derived"].to_dict("records"), strict=True
    ):
        if not impedance["reason"].startswith(GROUND_CHANGES):
            _add_impedance(records[impedance["path"]], impedance | derived)

    readings = tables["readings"].dropna(subset="model_dbuv_m").sort_values("distance_m", kind="stable")
    members = readings.groupby(["path", "frequency_hz"]).indices
    values, fates = (
        readings[["distance_m", "field_dbuv_m", "residual_db", "height_m"]].to_numpy(),
        readings["fate"].to_numpy(),
    )
    spans_m = readings.groupby("path")["height_m"].agg(["min", "max"])
    aloft = readings[readings["path"].isin(spans_m.index[spans_m["max"] > spans_m["min"]])].groupby("path")
    flown = {name for name, own in aloft if is_flown(own)}
    ascents = {name: fitted_heights_m(tables["derived"], name) for name, own in aloft if is_ascent(own)}
    for name, own in tables["relief"].groupby("path"):
        records[name]["relief"] = (own[["distance_m", "elevation_m"]] / [1e3, 1]).round(3).to_numpy().tolist()
    for row in tables["profiles"].itertuples():
        own = members[row.path, row.frequency_hz]
        own = own[np.argsort(values[own, 3], kind="stable")] if row.path in ascents else own
        own = own[:: math.ceil(len(own) / _MOST_POINTS)]
        distance, model = curves[row.path, row.frequency_hz]
        profile = {
            "label": frequency_text(row.frequency_hz),
            "m": values[own, 0].round().astype(int).tolist(),
            # With no curve, the model is drawn from these and the residuals.
            "field": values[own, 1].round(1 if len(model) else 2).tolist(),
            "residual": values[own, 2].round(2).tolist(),
            "aside": np.flatnonzero(fates[own] != "used").tolist(),
            "span": (distance if len(model) else values[own, 0])[[0, -1]].tolist(),
        }
        profile |= {"curve": model.round(1).tolist()} if len(model) else {}
        profile |= {"height": values[own, 3].round(1).tolist()} if row.path in flown else {}
        if row.path in ascents:
            records[row.path]["ascent"], profile["fallM"] = True, ascents[row.path].get(row.frequency_hz)
        records[row.path]["profiles"].append(profile)
        if row.warning:
            records[row.path]["notes"].append(f"At {frequency_text(row.frequency_hz)}: {row.warning}.")
        if row.readings > len(own):
            records[row.path]["notes"].append(
                f"At {frequency_text(row.frequency_hz)}, {len(own)} of {row.readings:,} readings are drawn."
            )
    return list(records.values())


def _notes(row: Any) -> list[str]:
    notes = [f"{row.reason[0].upper()}{row.reason[1:]}."] if row.status in ("misfit", "failed") else []
    if row.noise_db > 0:
        notes.append(f"Residuals are {row.noise_db:.2f} dB rms; outliers set aside: {row.outliers}.")
    if row.surface_wave_seen is not pd.NA:
        notes.append(
            "The data show a slow surface wave."
            if row.surface_wave_seen
            else "The data do not show a slow surface wave."
        )
    if row.investigation_depth_m > 0:
        notes.append(f"The depth of investigation is {row.investigation_depth_m:.3g} m.")
    if row.uneven_probability > 0.5:
        notes.append("The thickness looks uneven, and the intervals allow for that.")
    if row.correlated_probability > 0.5 and row.stretches == 1:
        notes.append("The residuals are correlated along the path, and the intervals allow for that.")
    return notes + ([f"Next: {row.advice}"] if row.advice else [])


def _add_impedance(record: dict[str, Any], row: dict[str, Any]) -> None:
    label, stated = frequency_text(row["frequency_hz"]), row["status"] in ("resolved", "prior", "fixed")
    cells = (
        [finding_text(row[name], row[f"{name}_lo"], row[f"{name}_hi"], row["status"]) for name in DELTA_COLUMNS]
        if stated
        else [row["reason"]]
    )
    record["impedance"].append([label, row["source"], row["status"], *cells])
    if row["status"] == "resolved":
        parts = [
            float(f"{row[name + end]:.4g}") for name in ("delta_abs", "delta_phase_deg") for end in ("", "_lo", "_hi")
        ]
        record["deltas"].append([label, row["source"], *parts])


def map_record(
    rasters: list[Raster], lines: dict[str, FloatArray], stations: FloatArray, coasts: list[FloatArray]
) -> dict[str, Any]:
    """Coordinates are in cells from the top left corner. A band is one byte a pixel, with 0 for no data."""
    grid = rasters[0].grid
    step, project = math.ceil(max(grid.rows, grid.columns) / _MOST_PIXELS), projector(grid.crs)

    thinning = 1 + sum(map(len, coasts)) // _MOST_VERTICES

    def in_cells(places: FloatArray) -> list:
        return ((project(*places.T) - (grid.left_m, grid.top_m)) / (grid.cell_m, -grid.cell_m)).round(2).tolist()

    def packed(band: FloatArray, low: float, high: float) -> dict[str, Any]:
        levels = (
            np.nan_to_num(1 + 254 * np.clip((band[::step, ::step] - low) / (high - low), 0, 1)).round().astype(np.uint8)
        )
        return {"low": low, "high": high, "bytes": base64.b64encode(levels.tobytes()).decode()}

    return {
        "columns": grid.columns,
        "rows": grid.rows,
        "step": step,
        "cellM": grid.cell_m,
        "colours": [
            colours(np.linspace(0, 1, 255), bytes=True)[:, :3].tolist() for colours in (VALUE_COLOURS, ERROR_COLOURS)
        ],
        "lines": [[name, in_cells(line)] for name, line in lines.items()],
        "coasts": [in_cells(line[np.unique(np.r_[0 : len(line) : thinning, len(line) - 1])]) for line in coasts],
        "stations": [in_cells(stations[stations[:, 2] == layered, :2]) for layered in (1, 0)],
        "layers": [
            {
                "hatched": base64.b64encode(raster.at_floor[::step, ::step].tobytes()).decode()
                if raster.at_floor.any()
                else "",
                "title": raster.title,
                "unit": raster.unit,
                "bands": [
                    packed(band, *limits) for band, limits in zip(raster.bands, colour_ranges(raster), strict=True)
                ],
            }
            for raster in rasters
        ],
    }
