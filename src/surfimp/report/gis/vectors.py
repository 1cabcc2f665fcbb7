"""Paths and readings as GeoJSON."""

import json
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.places.geodesy import wrap_deg
from surfimp.files import whole_file
from surfimp.physics.constants import FloatArray

_MOST_VERTICES = 30
_BLOCK_ROWS = 20_000


def path_lines(tables: dict[str, pd.DataFrame]) -> dict[str, FloatArray]:
    """Latitude and longitude from each path's transmitter through its readings; one point for a sounding."""
    readings = tables["readings"]
    is_placed = readings["latitude"].notna() & (readings["fate"] != "skipped") & (readings["kind"] != "drill_hole")
    placed = readings[is_placed].sort_values("distance_m", kind="stable")
    places = placed[["latitude", "longitude"]].to_numpy()
    rows_by_path = placed.groupby("path").indices
    is_measurement = (placed["kind"] == "measurement").to_numpy()
    lines = {}
    for path in tables["paths"].itertuples():
        rows = rows_by_path.get(path.path)
        if rows is None:
            continue
        has_measurements = is_measurement[rows].any()
        rows = rows[is_measurement[rows]] if has_measurements else rows[:1]
        vertices = np.unique(np.linspace(0, len(rows) - 1, _MOST_VERTICES).round().astype(int))
        line = places[rows[vertices]]
        if has_measurements and not math.isnan(path.tx_latitude):
            line = np.vstack([[path.tx_latitude, wrap_deg(path.tx_longitude)], line])
        lines[path.path] = line
    return lines


def write_geojson(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    """Write paths.geojson, with each path's fitted parameters, and readings.geojson."""
    lines = path_lines(tables)
    layers = tables["layers"]
    estimates: dict[str, dict[str, Any]] = {name: {} for name in lines}
    for row in layers[(layers["status"] != "fixed") & layers["path"].isin(list(lines))].itertuples():
        stem = f"{row.layer}_{row.parameter}"
        value = row.value if row.status in ("resolved", "prior") else None
        estimates[row.path] |= {
            stem: value,
            f"{stem}_lo": row.value_lo,
            f"{stem}_hi": row.value_hi,
            f"{stem}_status": row.status,
        }
    paths = (
        (line_geometry(lines[row["path"]]), row | estimates[row["path"]])
        for row in _records(tables["paths"])
        if row["path"] in lines
    )
    write_features(folder / "paths.geojson", paths)
    placed = _records(tables["readings"].dropna(subset="latitude"))
    write_features(folder / "readings.geojson", map(_point_feature, placed))


def _point_feature(reading: dict[str, Any]) -> tuple[dict, dict[str, Any]]:
    """A geometry from the reading's position, and the rest of it as properties."""
    coordinates = [reading.pop("longitude"), reading.pop("latitude")]
    return {"type": "Point", "coordinates": coordinates}, reading


def _records(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each row as a dict, a block at a time to spare memory."""
    for start in range(0, len(table), _BLOCK_ROWS):
        yield from table.iloc[start : start + _BLOCK_ROWS].to_dict("records")


def line_geometry(line: FloatArray) -> dict:
    """The GeoJSON geometry of latitudes and longitudes. It is cut where it crosses 180°, as RFC 7946 asks."""
    points = line[:, ::-1].tolist()
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    parts = [[points[0]]]
    for (lon, lat), (next_lon, next_lat) in pairwise(points):
        if abs(next_lon - lon) > 180:
            edge_lon = math.copysign(180, lon)
            crossing_lat = lat + (next_lat - lat) * (edge_lon - lon) / (wrap_deg(next_lon - lon) or 1)
            parts[-1].append([edge_lon, crossing_lat])
            parts.append([[-edge_lon, crossing_lat]])
        parts[-1].append([next_lon, next_lat])
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def write_features(path: Path, features: Iterable[tuple[dict, dict[str, Any]]]) -> None:
    """Write pairs of a geometry and its properties as GeoJSON. A number that is not finite becomes null."""
    encode = json.JSONEncoder(ensure_ascii=False).encode
    with whole_file(path) as partial, partial.open("w", encoding="utf-8") as stream:
        stream.write('{"type": "FeatureCollection", "features": [')
        for index, (geometry, row) in enumerate(features):
            properties = {
                key: None if isinstance(value, float) and not math.isfinite(value) else value
                for key, value in row.items()
            }
            separator = ",\n" if index else "\n"
            stream.write(separator + encode({"type": "Feature", "geometry": geometry, "properties": properties}))
        stream.write("\n]}\n")
