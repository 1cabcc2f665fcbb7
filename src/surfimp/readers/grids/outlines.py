"""A shore as an area: from GeoJSON, a shapefile, a GeoPackage or KML, in any CRS."""

import json
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from surfimp.campaign.limits import MAX_TRACK_BYTES
from surfimp.campaign.schema import RegionSpec, Span
from surfimp.campaign.side_files import side_files
from surfimp.earth.places.areas import Area, closed_over_the_pole, unwrapped
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.text.decoding import check_size, read_text
from surfimp.readers.text.markup import is_kml, read_markup, unzipped
from surfimp.wording import count_text, names_text

_SHAPEFILE, _GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3"
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# Edges are straight in their own projection. In steps this long they are straight in longitude and latitude too.
_STEP_M = 2000.0
Layer = tuple[list[tuple[Any, dict[str, Any]]], str | None]
"""Geometries with their attributes, and their CRS."""


def read_area(path: Path, name: str, region: RegionSpec | None = None) -> Area:
    """All its polygons, or those that the `region` chooses by an attribute."""
    check_size(path, name, MAX_TRACK_BYTES)
    polygons, open_lines, layers = [], 0, _layers(path, name, bool(region and region.attribute))
    for features, crs in _chosen(layers, region, name) if region and region.attribute else layers:
        parts = [part for own, _ in features if own is not None for part in _parts(own)]
        lines = [own for own in parts if isinstance(own, shapely.LineString)]
        rings = [own for own in lines if own.is_closed and len(own.coords) > 3]
        open_lines += len(lines) - len(rings)
        found = [own for own in parts if isinstance(own, shapely.Polygon)] + [shapely.Polygon(own) for own in rings]
        polygons += _on_the_earth(found, crs, name)
    if not polygons:
        raise InputError(f"{name}: holds no polygon or closed line")
    notes = [f"{name}: {count_text(open_lines, 'line')} not closed, and left out"] * bool(open_lines)
    return Area(polygons, bool(region and region.outside), notes)


def _chosen(layers: list[Layer], region: RegionSpec, name: str) -> list[Layer]:
    """A value that no polygon has is most likely misspelt."""
    every, key = [facts for features, _ in layers for _, facts in features], region.attribute or ""
    if not any(key in facts for facts in every):
        held = names_text(dict.fromkeys(own for facts in every for own in facts)) or "none"
        raise InputError(f"{name}: its polygons have no attribute {key!r}; they have {held}")
    found = dict.fromkeys(_plain(facts.get(key)) for facts in every)
    if isinstance(span := region.values, Span):
        wanted, missing = {own for own in found if isinstance(own, float) and span.holds(own)}, []
    else:
        wanted, missing = set(map(_plain, span)), [own for own in span if _plain(own) not in found]
    if missing or not wanted:
        asked = f"is {missing[0]!r}" if missing else "lies in that range"
        raise InputError(f"{name}: no polygon's {key} {asked}; it holds {names_text(map(str, found))}")
    return [([own for own in features if _plain(own[1].get(key)) in wanted], crs) for features, crs in layers]


def _plain(value: Any) -> Any:
    """So that 7, 7.0 and "7" are one class."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return str(value).strip()


def _parts(geometry: Any) -> Iterator[Any]:
    if hasattr(geometry, "geoms"):
        for own in geometry.geoms:
            yield from _parts(own)
    elif not geometry.is_empty:
        yield geometry


def _on_the_earth(polygons: list[Any], crs_text: str | None, name: str) -> list[list[FloatArray]]:
    """Each as its rings of longitude and latitude, the outer one first."""
    try:
        crs = CRS.from_user_input(crs_text or "OGC:CRS84")
        to_earth = Transformer.from_crs(crs, 4326, always_xy=True)
    except (CRSError, RuntimeError):
        raise InputError(f"{name}: its CRS is not known; save it in longitude and latitude") from None
    found = []
    for polygon in polygons:
        rings = list(shapely.get_rings(polygon))
        if crs.is_projected:
            step = max(_STEP_M / crs.axis_info[0].unit_conversion_factor, polygon.length / 1e5)
            rings = list(shapely.segmentize(rings, step))
        found.append([np.c_[to_earth.transform(*shapely.get_coordinates(own).T)] for own in rings])
        if not all((np.abs(ring) <= (360, 90)).all() for ring in found[-1]):
            advice = "check its CRS" if crs_text else "with no CRS they must be longitude and latitude, in that order"
            raise InputError(f"{name}: its coordinates are not on the earth; {advice}")
        try:
            found[-1] = [
                closed_over_the_pole(np.c_[np.unwrap(own[:, 0], period=360), own[:, 1]])
                if crs.is_projected
                else unwrapped(own)
                for own in found[-1]
            ]
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
    return found


def _layers(path: Path, name: str, with_attributes: bool) -> list[Layer]:
    """GDAL gets only a copy, under a name of ours, of a kind that cannot lead it to other files."""
    with path.open("rb") as stream:
        head = stream.read(4096)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "outline")
        if head.startswith(_SHAPEFILE):
            for own in side_files(path):
                shutil.copyfile(own, copy.with_suffix(own.suffix.lower()))
            shutil.copyfile(path, copy := copy.with_suffix(".shp"))
        elif head.startswith(_GEOPACKAGE):
            shutil.copyfile(path, copy := copy.with_suffix(".gpkg"))
        elif zipfile.is_zipfile(path) and ".shp" in (parts := unzipped(path, name, _PARTS)):
            if not parts[".shp"].startswith(_SHAPEFILE):
                raise InputError(f"{name}: the .shp in it is no shapefile")
            for suffix, content in parts.items():
                copy.with_suffix(suffix).write_bytes(content)
            copy = copy.with_suffix(".shp")
        elif zipfile.is_zipfile(path) or head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1] == b"<":
            if not is_kml(text := read_markup(path, name)):
                raise InputError(f"{name}: not GeoJSON, a shapefile, a GeoPackage or KML")
            (copy := copy.with_suffix(".kml")).write_text(text, encoding="utf-8")
        else:
            return [_geojson(path, name)]
        return _by_gdal(copy, name, with_attributes)


def _by_gdal(copy: Path, name: str, with_attributes: bool) -> list[Layer]:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if copy.suffix == ".shp" and not copy.with_suffix(".shx").exists():
        raise InputError(f"{name}: a shapefile needs its .shx beside it")
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [
                pyogrio.raw.read(copy, layer=own, columns=None if with_attributes else [], force_2d=True)
                for own, kind in pyogrio.list_layers(copy)
                if kind
            ]
        found = []
        for facts, _, shapes, columns in layers:
            rows = zip(shapely.from_wkb(shapes, on_invalid="fix"), *columns, strict=True)
            found.append(
                ([(own, dict(zip(facts["fields"], cells, strict=True))) for own, *cells in rows], facts["crs"])
            )
        return found
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException) as error:
        raise InputError(f"{name}: it cannot be read: {str(error).replace(str(copy), name)}") from None


def _geojson(path: Path, name: str) -> Layer:
    """Not through GDAL, which would fetch a CRS that the file names by a link."""
    text, _ = read_text(path, name, max_bytes=MAX_TRACK_BYTES)
    try:
        content = json.loads(text)
        return list(_geometries(content)), content["crs"]["properties"]["name"] if content.get("crs") else None
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        raise InputError(f"{name}: not GeoJSON with polygons or closed lines") from None


def _geometries(node: Any, facts: Any = None) -> Iterator[tuple[Any, dict[str, Any]]]:
    facts = facts if isinstance(facts, dict) else {}
    if node["type"] in ("FeatureCollection", "GeometryCollection"):
        for member in node.get("features", node.get("geometries")):
            yield from _geometries(member, facts)
    elif node["type"] == "Feature":
        yield from _geometries(node["geometry"], node.get("properties")) if node["geometry"] else ()
    elif node["type"] in ("Polygon", "MultiPolygon"):
        for rings in [node["coordinates"]] if node["type"] == "Polygon" else node["coordinates"]:
            outer, *holes = [[place[:2] for place in ring] for ring in rings] or [[]]
            yield shapely.Polygon(outer, [own for own in holes if own]), facts
    else:
        yield shapely.geometry.shape(node), facts
