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


def path_lines(tables: dict[str, pd.DataFrame]) -> dict[str, FloatArray]:
    """Latitude and longitude from each path's transmitter through its readings; one point for a sounding."""
    readings = tables["readings"]
    placed = readings[
        readings["latitude"].notna() & (readings["fate"] != "skipped") & (readings["kind"] != "drill_hole")
    ]
    placed = placed.sort_values("distance_m", kind="stable")
    places, members, measured = (
        placed[["latitude", "longitude"]].to_numpy(),
        placed.groupby("path").indices,
        (placed["kind"] == "measurement").to_numpy(),
    )
    lines = {}
    for row in tables["paths"].itertuples():
        if (own := members.get(row.path)) is not None:
            own = own[measured[own]] if measured[own].any() else own[:1]
            line = places[own[np.unique(np.linspace(0, len(own) - 1, _MOST_VERTICES).round().astype(int))]]
            from_mast = measured[own[0]] and not math.isnan(row.tx_latitude)
            lines[row.path] = np.vstack([[row.tx_latitude, wrap_deg(row.tx_longitude)], line]) if from_mast else line
    return lines


def write_geojson(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    lines, layers = path_lines(tables), tables["layers"]
    findings: dict[str, dict[str, Any]] = {name: {} for name in lines}
    for row in layers[(layers["status"] != "fixed") & layers["path"].isin(list(lines))].itertuples():
        stem = f"{row.layer}_{row.parameter}"
        value = row.value if row.status in ("resolved", "prior") else None
        findings[row.path] |= {
            stem: value,
            f"{stem}_lo": row.value_lo,
            f"{stem}_hi": row.value_hi,
            f"{stem}_status": row.status,
        }
    paths = (
        (line_geometry(lines[row["path"]]), row | findings[row["path"]])
        for row in _records(tables["paths"])
        if row["path"] in lines
    )
    write_features(folder / "paths.geojson", paths)
    placed = _records(tables["readings"].dropna(subset="latitude"))
    write_features(
        folder / "readings.geojson",
        (({"type": "Point", "coordinates": [row.pop("longitude"), row.pop("latitude")]}, row) for row in placed),
    )


def _records(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for start in range(0, len(table), 20_000):
        yield from table.iloc[start : start + 20_000].to_dict("records")


def line_geometry(line: FloatArray) -> dict:
    """A line is cut where it crosses 180°, as RFC 7946 asks."""
    points = line[:, ::-1].tolist()
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    parts = [[points[0]]]
    for (lon, lat), after in pairwise(points):
        if abs(after[0] - lon) > 180:
            edge = math.copysign(180, lon)
            crossing = lat + (after[1] - lat) * (edge - lon) / (wrap_deg(after[0] - lon) or 1)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append(after)
    return (
        {"type": "LineString", "coordinates": parts[0]}
        if len(parts) == 1
        else {"type": "MultiLineString", "coordinates": parts}
    )


def write_features(path: Path, features: Iterable[tuple[dict, dict[str, Any]]]) -> None:
    encode = json.JSONEncoder(ensure_ascii=False).encode
    with whole_file(path) as partial, partial.open("w", encoding="utf-8") as stream:
        stream.write('{"type": "FeatureCollection", "features": [')
        for index, (geometry, row) in enumerate(features):
            known = {
                key: None if isinstance(value, float) and not math.isfinite(value) else value
                for key, value in row.items()
            }
            stream.write(
                (",\n" if index else "\n") + encode({"type": "Feature", "geometry": geometry, "properties": known})
            )
        stream.write("\n]}\n")
