"""A shore in GeoJSON, as polygons."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from surfimp.campaign.limits import MAX_TRACK_BYTES
from surfimp.campaign.loading import LoadedCampaign
from surfimp.earth.places.cells import Grid, projector
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.text.decoding import read_text


def read_outline(campaign: LoadedCampaign, grid: Grid) -> list[dict] | None:
    """Polygons in the grid's coordinates, islands included; None if the campaign names no outline."""
    path = campaign.outline_file()
    if path is None:
        return None
    name, project = campaign.relative_name(path), projector(grid.crs)
    polygons = read_polygons(path, name)
    projected = [[project(ring[:, 1], ring[:, 0]) for ring in polygon] for polygon in polygons]
    every = np.vstack([polygon[0] for polygon in projected])
    corners = np.array(
        [[grid.left_m, grid.top_m - grid.rows * grid.cell_m], [grid.left_m + grid.columns * grid.cell_m, grid.top_m]]
    )
    if not (
        np.isfinite(every).all() and (every.max(axis=0) > corners[0]).all() and (every.min(axis=0) < corners[1]).all()
    ):
        raise InputError(f"{name}: the outline does not overlap the survey; GeoJSON puts longitude before latitude")
    return [
        {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()] for ring in polygon]}
        for polygon in projected
    ]


def read_polygons(path: Path, name: str) -> list[list[FloatArray]]:
    """Each is its rings of longitude and latitude, the outer one first."""
    text, _ = read_text(path, name, max_bytes=MAX_TRACK_BYTES)
    try:
        polygons = [[np.array(ring, dtype=float)[:, :2] for ring in rings] for rings in _polygons(json.loads(text))]
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError):
        raise InputError(f"{name}: not GeoJSON with polygons or closed lines") from None
    rings = [ring for polygon in polygons for ring in polygon]
    if not rings or min(map(len, rings)) < 3:
        raise InputError(f"{name}: holds no polygon or closed line")
    if not all((np.abs(ring) <= (360, 90)).all() for ring in rings):
        raise InputError(f"{name}: coordinates must be longitude and latitude, in that order, in degrees")
    return polygons


def _polygons(node: Any) -> Iterator[list]:
    kind = node["type"]
    if kind in ("FeatureCollection", "GeometryCollection"):
        for member in node.get("features", node.get("geometries")):
            yield from _polygons(member)
    elif kind == "Feature" and node["geometry"]:
        yield from _polygons(node["geometry"])
    elif kind in ("Polygon", "MultiPolygon"):
        yield from [node["coordinates"]] if kind == "Polygon" else node["coordinates"]
    elif kind in ("LineString", "MultiLineString"):
        lines = [node["coordinates"]] if kind == "LineString" else node["coordinates"]
        yield from ([line] for line in lines if line[0] == line[-1])
