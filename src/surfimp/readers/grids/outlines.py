"""A shore as an area: from GeoJSON, a shapefile, a GeoPackage or KML, in any CRS."""

import json
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from surfimp.campaign.limits import MAX_TRACK_BYTES
from surfimp.campaign.loading import side_files
from surfimp.campaign.schema import RegionSpec, Span
from surfimp.earth.places.areas import Area, closed_over_the_pole, unwrapped
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.text.decoding import check_size, read_text
from surfimp.readers.text.markup import is_kml, read_markup, unzipped
from surfimp.wording import count_text, names_text

_SHAPEFILE, _GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3"
_SHAPEFILE_SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# Edges are straight in their own projection. In steps this long they are straight in longitude and latitude too.
_STEP_M = 2000.0
# What may come before the first `<` of an XML file: byte-order marks and white space.
_BEFORE_MARKUP = b"\xef\xbb\xbf\xff\xfe \t\r\n"


class _Feature(NamedTuple):
    geometry: Any
    attributes: dict[str, Any]


class _Layer(NamedTuple):
    features: list[_Feature]
    crs: str | None


def read_area(path: Path, name: str, region: RegionSpec | None = None) -> Area:
    """Read a file's polygons and closed lines: all of them, or those that the `region` chooses by an attribute."""
    check_size(path, name, MAX_TRACK_BYTES)
    layers = _read_layers(path, name, with_attributes=bool(region and region.attribute))
    notes: list[str] = []
    if region and region.attribute:
        layers = _chosen_features(layers, region, name, notes)
        if not any(layer.features for layer in layers):
            return Area([], region.outside, notes)
    polygons = []
    open_lines = 0
    for features, crs in layers:
        parts: list[Any] = []
        for feature in features:
            if feature.geometry is not None:
                parts += _simple_parts(feature.geometry)
        lines = [part for part in parts if isinstance(part, shapely.LineString)]
        closed_lines = [line for line in lines if line.is_closed and len(line.coords) > 3]
        open_lines += len(lines) - len(closed_lines)
        shapes = [part for part in parts if isinstance(part, shapely.Polygon)]
        shapes += [shapely.Polygon(line) for line in closed_lines]
        polygons += _on_the_earth(shapes, crs, name)
    if not polygons:
        raise InputError(f"{name}: holds no polygon or closed line")
    if open_lines:
        notes.append(f"{name}: {count_text(open_lines, 'line')} not closed, and left out")
    return Area(polygons, bool(region and region.outside), notes)


def _chosen_features(layers: list[_Layer], region: RegionSpec, name: str, notes: list[str]) -> list[_Layer]:
    """Keep the features whose attribute has one of the region's values. Values that none has are added to `notes`."""
    attribute = region.attribute or ""
    attribute_names: dict[str, Any] = {}
    classes = []
    for layer in layers:
        for feature in layer.features:
            attribute_names |= dict.fromkeys(feature.attributes)
            classes.append(_as_class(feature.attributes.get(attribute)))
    if attribute not in attribute_names:
        listed = names_text(attribute_names) or "none"
        raise InputError(f"{name}: its polygons have no attribute {attribute!r}; they have {listed}")

    in_file = dict.fromkeys(classes)
    if isinstance(region.values, Span):
        wanted = {number for number in in_file if isinstance(number, float) and region.values.holds(number)}
        missing = []
    else:
        wanted = {_as_class(text) for text in region.values}
        missing = [text for text in region.values if _as_class(text) not in in_file]
    if missing or not wanted:
        asked = f"is {' or '.join(map(repr, missing))}" if missing else "lies in that range"
        held = names_text(f"{value:g}" if isinstance(value, float) else value for value in in_file)
        notes.append(f"{name}: no polygon's {attribute} {asked}; it holds {held}")

    chosen = []
    for features, crs in layers:
        kept = [feature for feature in features if _as_class(feature.attributes.get(attribute)) in wanted]
        chosen.append(_Layer(kept, crs))
    return chosen


def _as_class(value: Any) -> Any:
    """An attribute's value as a number if it is one, so that 7, 7.0 and "7" are one class; or else as text."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return str(value).strip()


def _simple_parts(geometry: Any) -> Iterator[Any]:
    """The points, lines and polygons in a geometry, however deeply they are nested."""
    if hasattr(geometry, "geoms"):
        for member in geometry.geoms:
            yield from _simple_parts(member)
    elif not geometry.is_empty:
        yield geometry


def _on_the_earth(polygons: list[Any], crs_text: str | None, name: str) -> list[list[FloatArray]]:
    """Each polygon as its rings of longitude and latitude, the outer one first."""
    try:
        crs = CRS.from_user_input(crs_text or "OGC:CRS84")
        to_earth = Transformer.from_crs(crs, 4326, always_xy=True)
    except (CRSError, RuntimeError):
        raise InputError(f"{name}: its CRS is not known; save it in longitude and latitude") from None
    earth_polygons = []
    for polygon in polygons:
        rings = list(shapely.get_rings(polygon))
        if crs.is_projected:
            step = max(_STEP_M / crs.axis_info[0].unit_conversion_factor, polygon.length / 1e5)
            rings = list(shapely.segmentize(rings, step))
        rings_deg = [np.c_[to_earth.transform(*shapely.get_coordinates(ring).T)] for ring in rings]
        if not all((np.abs(ring) <= (360, 90)).all() for ring in rings_deg):
            advice = "check its CRS" if crs_text else "with no CRS they must be longitude and latitude, in that order"
            raise InputError(f"{name}: its coordinates are not on the earth; {advice}")
        try:
            earth_polygons.append([_without_jumps(ring, crs.is_projected) for ring in rings_deg])
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
    return earth_polygons


def _without_jumps(ring_deg: FloatArray, was_projected: bool) -> FloatArray:
    """A ring whose longitudes run on across 180°. A projected ring has only short edges, which leave no doubt."""
    if not was_projected:
        return unwrapped(ring_deg)
    longitude, latitude = ring_deg.T
    return closed_over_the_pole(np.c_[np.unwrap(longitude, period=360), latitude])


def _read_layers(path: Path, name: str, with_attributes: bool) -> list[_Layer]:
    with tempfile.TemporaryDirectory() as scratch:
        copy = _copy_for_gdal(path, name, Path(scratch, "outline"))
        if copy is None:
            return [_read_geojson(path, name)]
        return _read_by_gdal(copy, name, with_attributes)


def _copy_for_gdal(path: Path, name: str, stem: Path) -> Path | None:
    """Copy a shapefile, a GeoPackage or KML to `stem` with the suffix of its kind. None for any other file.

    GDAL gets only this copy, so that neither the file's name nor its kind can lead it to other files.
    """
    with path.open("rb") as stream:
        head = stream.read(4096)
    if head.startswith(_SHAPEFILE):
        for side_path in side_files(path):
            shutil.copyfile(side_path, stem.with_suffix(side_path.suffix.lower()))
        return shutil.copyfile(path, stem.with_suffix(".shp"))
    if head.startswith(_GEOPACKAGE):
        return shutil.copyfile(path, stem.with_suffix(".gpkg"))

    is_zip = zipfile.is_zipfile(path)
    members = unzipped(path, name, _SHAPEFILE_SUFFIXES) if is_zip else {}
    if ".shp" in members:
        if not members[".shp"].startswith(_SHAPEFILE):
            raise InputError(f"{name}: the .shp in it is no shapefile")
        for suffix, content in members.items():
            stem.with_suffix(suffix).write_bytes(content)
        return stem.with_suffix(".shp")

    if is_zip or head.replace(b"\0", b"").lstrip(_BEFORE_MARKUP).startswith(b"<"):
        text = read_markup(path, name)
        if not is_kml(text):
            raise InputError(f"{name}: not GeoJSON, a shapefile, a GeoPackage or KML")
        stem.with_suffix(".kml").write_text(text, encoding="utf-8")
        return stem.with_suffix(".kml")
    return None


def _read_by_gdal(copy: Path, name: str, with_attributes: bool) -> list[_Layer]:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if copy.suffix == ".shp" and not copy.with_suffix(".shx").exists():
        raise InputError(f"{name}: a shapefile needs its .shx beside it")
    try:
        with warnings.catch_warnings(action="ignore"):
            raw_layers = [
                pyogrio.raw.read(copy, layer=layer_name, columns=None if with_attributes else [], force_2d=True)
                for layer_name, geometry_type in pyogrio.list_layers(copy)
                if geometry_type
            ]
        layers = []
        for metadata, _, wkb, columns in raw_layers:
            features = [
                _Feature(geometry, dict(zip(metadata["fields"], cells, strict=True)))
                for geometry, *cells in zip(shapely.from_wkb(wkb, on_invalid="fix"), *columns, strict=True)
            ]
            layers.append(_Layer(features, metadata["crs"]))
            if not metadata["crs"] and copy.suffix == ".shp":
                conclusion = "its coordinates are longitudes and latitudes"
                override = "its CRS in a `.prj` file beside it"
                infer("crs", name, conclusion=conclusion, evidence="it states no CRS", override=override)
        return layers
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException) as error:
        raise InputError(f"{name}: it cannot be read: {str(error).replace(str(copy), name)}") from None


def _read_geojson(path: Path, name: str) -> _Layer:
    """GeoJSON is not read through GDAL, which would fetch a CRS that the file names by a link."""
    text, _ = read_text(path, name, max_bytes=MAX_TRACK_BYTES)
    try:
        content = json.loads(text)
        features = list(_geojson_features(content))
        return _Layer(features, content["crs"]["properties"]["name"] if content.get("crs") else None)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        raise InputError(f"{name}: not GeoJSON with polygons or closed lines") from None


def _geojson_features(node: Any, properties: Any = None) -> Iterator[_Feature]:
    """Each geometry under a node, with the properties of the feature that holds it."""
    attributes = properties if isinstance(properties, dict) else {}
    if node["type"] in ("FeatureCollection", "GeometryCollection"):
        for member in node.get("features", node.get("geometries")):
            yield from _geojson_features(member, attributes)
    elif node["type"] == "Feature":
        if node["geometry"]:
            yield from _geojson_features(node["geometry"], node.get("properties"))
    elif node["type"] == "Polygon":
        yield _Feature(_flat_polygon(node["coordinates"]), attributes)
    elif node["type"] == "MultiPolygon":
        for rings in node["coordinates"]:
            yield _Feature(_flat_polygon(rings), attributes)
    else:
        yield _Feature(shapely.geometry.shape(node), attributes)


def _flat_polygon(rings: Any) -> Any:
    """A polygon from GeoJSON's rings, without their heights and without empty holes."""
    flat_rings = []
    for ring in rings:
        flat_rings.append([place[:2] for place in ring])
    outer, *holes = flat_rings or [[]]
    return shapely.Polygon(outer, [hole for hole in holes if hole])
