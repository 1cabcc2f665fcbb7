"""A place has one meaning, however its grid or its outline is written."""

import json
import zipfile

import netCDF4
import numpy as np
import pyogrio.raw
import pytest
import shapely
from helpers import box, planned, write_grid, write_polygons
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from surfimp.campaign.layers import Quantity
from surfimp.errors import InputError
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.outlines import read_area
from surfimp.readers.grids.values import GridRequest, read_grid

UPS = CRS.from_epsg(5041)
TO_EARTH = Transformer.from_crs(UPS, 4326, always_xy=True)


def field_of(path, **settings):
    wanted = GridRequest(Quantity(grid=path.name, grid_sd="0.1", **settings), "thickness_m", "ice", (0, 1e4), None)
    return read_grid(path, path.name, wanted, []).field


def write_netcdf(path, y, x, values, flips, transposed, **attributes):
    """`y` and `x` are each a name, values and attributes."""
    with netCDF4.Dataset(path, "w") as file:
        for (name, axis, axis_attributes), flip in zip((y, x), flips, strict=True):
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", name).setncatts(axis_attributes)
            file[name][:] = axis[::flip]
        values = values[:: flips[0], :: flips[1]]
        file.createVariable("h", "f4", (y[0], x[0])[:: -1 if transposed else 1])[:] = values.T if transposed else values
        file["h"].units = "m"
        if mapping := attributes.pop("mapping", None):
            file.createVariable("projection", "i4").setncatts(mapping)
            file["h"].grid_mapping = "projection"
        file.setncatts(attributes)


FLIPS = st.tuples(*[st.sampled_from([1, -1])] * 2)


@given(
    st.sampled_from(["m", "km", ""]),
    st.sampled_from(["wkt", "cf", "cf in metres", "global", "key"]),
    FLIPS,
    st.booleans(),
)
def test_a_projected_grid(tmp_path_factory, unit, stated_by, flips, transposed):
    path, size_m = tmp_path_factory.mktemp("grid") / "g.nc", 1e3 if unit == "km" else 1.0
    x_m, y_m = 3e6 + np.arange(7) * 2e4, 1e6 + np.arange(5) * 2e4
    parameters = {
        key: setting for key, setting in UPS.to_cf().items() if key != "crs_wkt" and not key.endswith("_name")
    }
    parameters |= {"grid_mapping_name": "polar_stereographic"}
    forms = {
        "wkt": {"mapping": {"crs_wkt": UPS.to_wkt()}},
        "cf": {"mapping": parameters | dict.fromkeys(("false_easting", "false_northing"), 2e6 / size_m)},
        "cf in metres": {"mapping": parameters},
        "global": {"proj_crs_code": "EPSG:5041"},
        "key": {},
    }
    axes = [(name, axis_m / size_m, {"units": unit} if unit else {}) for name, axis_m in (("y", y_m), ("x", x_m))]
    write_netcdf(path, *axes, (x_m - 3e6) / 1e5 + (y_m[:, None] - 1e6) / 5e4, flips, transposed, **forms[stated_by])
    if not unit and stated_by.startswith("cf"):
        with pytest.raises(GridError, match="`crs: EPSG"):
            field_of(path)
        return
    field = field_of(path, crs="EPSG:5041" if stated_by == "key" else None)
    value, _, away = field.at(*TO_EARTH.transform(np.array([3.01e6, 3.1e6]), np.array([1.07e6, 1.01e6]))[::-1])
    assert (value, away) == (pytest.approx([1.5, 1.2], abs=1e-4), pytest.approx(0))


@given(st.sampled_from([-4.0, 176.0, 100.0]), st.sampled_from([-180, 0]), FLIPS, st.booleans())
def test_a_geographic_grid(tmp_path_factory, west, start, flips, transposed):
    path, east, north = tmp_path_factory.mktemp("grid") / "g.nc", np.arange(9.0), np.arange(70.0, 75)
    axes = ("lat", north, {}), ("lon", (west + east - start) % 360 + start, {"units": "degrees_east"})
    write_netcdf(path, *axes, east / 4 + (north[:, None] - 70) / 8, flips, transposed)
    value, _, away = field_of(path).at(np.array([70.5, 73]), (west + np.array([1, 6.5]) + 180) % 360 - 180)
    assert (value, away) == (pytest.approx([0.3125, 2]), pytest.approx(0))


def test_a_stated_crs_may_not_contradict_the_file(tmp_path):
    write_grid(tmp_path / "g.tif", np.ones((3, 3)), "EPSG:3413", 0, 0, 1e3)
    write_grid(tmp_path / "bare.tif", np.ones((3, 3)), None, 0, 0, 1e3)
    assert field_of(tmp_path / "bare.tif", crs="EPSG:3413").places()[0].min() > 89.9
    for name, crs, message in (("g.tif", "EPSG:3995", "contradicts"), ("bare.tif", None, "`crs: EPSG")):
        with pytest.raises(GridError, match=message):
            field_of(tmp_path / name, crs=crs)


LAKE = shapely.Polygon(box(178, 70, 183, 72), [box(179.5, 70.8, 180.5, 71.2)]).segmentize(0.02)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3995", "EPSG:32660"])
@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.zip", "a.kml", "a.kmz"])
def test_an_outline_in_any_format_and_crs(tmp_path, name, crs):
    path, suffix = tmp_path / name, {"zip": "shp", "kmz": "kml"}.get(name[2:], name[2:])
    shape = shapely.transform(LAKE, Transformer.from_crs(4326, crs, always_xy=True).transform, interleaved=False)
    shapes = shapely.to_wkb(np.array([shape]))
    pyogrio.raw.write(
        tmp_path / f"a.{suffix}",
        shapes,
        [],
        [],
        driver="KML" if suffix == "kml" else None,
        crs=crs,
        geometry_type="Polygon",
    )
    if not path.exists():
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, part.name)
    longitude = np.array([177.5, 179, 180, -178, -176.5, 0])
    assert read_area(path, name).contains(np.full(6, 71), longitude).tolist() == [
        False,
        True,
        False,
        True,
        False,
        False,
    ]


DENSE = [(longitude, 75.0) for longitude in range(100, -101, -5)]
WAVY = [(longitude, 80 + np.cos(np.radians(longitude))) for longitude in range(-180, 181, 10)]


@pytest.mark.parametrize(
    ("ring", "inside", "outside"),
    [
        (box(-10, 65, 180, 75), (70, 90), (70, -90)),
        (box(-180, 60, 180, 70), (65, 5), (80, 5)),
        ([(-100, 65), (100, 65), *DENSE, (-100, 65)], (70, 0), (85, 0)),
        ([*WAVY, WAVY[0]], (85, 0), (75, 0)),
        ([*WAVY, (180, 90), (-180, 90), WAVY[0]], (85, 170), (75, 0)),
        (box(355, 60, 5, 62), (61, -1), (61, 100)),
    ],
    ids=["clipped", "band", "one long edge", "round the pole", "cut at the pole", "across 0"],
)
@pytest.mark.parametrize("way", [1, -1])
def test_edges(tmp_path, ring, inside, outside, way):
    write_polygons(tmp_path / "a.json", ring[::way])
    assert read_area(tmp_path / "a.json", "a").contains(*np.transpose([inside, outside])).tolist() == [True, False]


def test_an_edge_that_may_run_either_way_is_asked_about(tmp_path):
    write_polygons(tmp_path / "a.json", box(120, 60, -120, 70))
    with pytest.raises(InputError, match="from 120° to -120° of longitude may run either way"):
        read_area(tmp_path / "a.json", "a")


def test_empty_polygons_are_passed_over_and_open_lines_are_told(tmp_path):
    shapes = [("Polygon", []), ("MultiPolygon", [[], [[]], [box(0, 0, 1, 1)]]), ("LineString", [(0, 0), (2, 2)])]
    content = {
        "type": "GeometryCollection",
        "geometries": [{"type": kind, "coordinates": coordinates} for kind, coordinates in shapes],
    }
    (tmp_path / "a.json").write_text(json.dumps(content))
    area = read_area(tmp_path / "a.json", "a")
    assert (area.contains(0.5, 0.5), area.notes) == (True, ["a: 1 line not closed, and left out"])


def test_a_maps_outline_and_a_region_read_a_file_alike(cli, tmp_path):
    write_grid(tmp_path / "g.tif", np.ones((20, 40)), "EPSG:4326", 100, 80, 0.5)
    write_polygons(tmp_path / "a.json", box(-10, 65, 180, 75))
    ground = [{"name": "soil", "permittivity": 9, "conductivity_s_m": {"grid": "g.tif", "unit": "mS/m", "sd": "9%"}}]
    settings = {"frequencies_khz": [100], "bounds": [102, 72, 118, 78], "outline": "a.json"}
    mast = {"id": "=t", "latitude": 74, "longitude": 110, "frequency_khz": 100, "emrp_w": 1, "range_km": 50}
    ingested = planned(
        tmp_path, ground=ground, map=settings, regions=[{"outline": "a.json", "ground": ground}], coverage=[mast]
    )
    _, latitude, longitude = ingested.layout.places()
    assert latitude.max() == pytest.approx(75, abs=0.01)
    assert ingested.layout.stated_ground.owners(latitude, longitude).all()
    assert "the transmitter '=t' would run as a formula" in cli("check", tmp_path, "--plot", "check.png")
    assert (tmp_path / "check.png").stat().st_size > 20_000
