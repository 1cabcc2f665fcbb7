"""Grids and regions, as they are read."""

import netCDF4
import numpy as np
import pytest
from helpers import box, planned, write_grid
from pyproj import Transformer

from surfimp.earth.places.areas import Area, Horizon
from surfimp.earth.places.geodesy import Disc
from surfimp.errors import InputError

WATER = {"name": "water", "permittivity": 80, "conductivity_s_m": 2.7}
TO_EARTH = Transformer.from_crs(3413, 4326, always_xy=True)


def ice(**grid):
    return [{"name": "ice", "thickness_m": grid, "permittivity": 4, "conductivity_s_m": 1e-5}, WATER]


def read(folder, bounds=None, **grid):
    plan = planned(folder, ground=ice(**grid), map={"frequencies_khz": [100], "bounds": bounds})
    return plan.layout.stated_ground.patches[0].fields["ice", "thickness_m"], plan.plan["provenance"]["warnings"]


def at(field, *places):
    return np.array(field.at(*np.array(places, dtype=float).T))


def slope_m(x_m, y_m):
    return 2 + x_m / 200e3 + y_m / 400e3


def write_polar(path, shift_m=0.0, with_places=True, unit="cm", order=("time", "y", "x")):
    """Packed, about the pole, with axes in km. The second time holds `slope_m`, and the first does not."""
    x_m, y_m = np.arange(-100e3, 101e3, 10e3), np.arange(80e3, -81e3, -10e3)
    with netCDF4.Dataset(path, "w") as file:
        for name, values in (("time", [0, 24]), ("x", (x_m + shift_m) / 1e3), ("y", y_m / 1e3)):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = "hours since 2016-02-01 12:00" if name == "time" else "km"
        polar = {
            "straight_vertical_longitude_from_pole": -45,
            "standard_parallel": 70,
            "latitude_of_projection_origin": 90,
        }
        file.createVariable("crs", "i4").setncatts({"grid_mapping_name": "polar_stereographic", **polar})
        for name, values in (
            zip(("lon", "lat"), TO_EARTH.transform(*np.meshgrid(x_m, y_m)), strict=True) if with_places else ()
        ):
            file.createVariable(name, "f8", ("y", "x"))[:] = values
        truth = 100 * slope_m(*np.meshgrid(x_m, y_m))
        truth[0, :2] = -0.02, -999
        for name, values in (("h", np.array([truth + 50, truth])), ("h_error", np.array([truth * 0 + 7] * 2))):
            variable = file.createVariable(name, "i2", order, fill_value=-32767)
            variable.setncatts(
                {"scale_factor": 0.01, "add_offset": 200, "grid_mapping": "crs", **({"units": unit} if unit else {})}
            )
            variable[:] = np.ma.masked_less(values, -500).transpose([("time", "y", "x").index(axis) for axis in order])


@pytest.mark.parametrize(
    "form", [{}, {"with_places": False}, {"shift_m": 25e3}, {"order": ("x", "time", "y")}], ids=str
)
def test_a_polar_netcdf(tmp_path, form):
    write_polar(tmp_path / "g.nc", **form)
    field, warnings = read(tmp_path, grid="g.nc", variable="h", time="2016-02-02", sd="h_error")
    x_m, y_m = np.array([[0, 33e3, -41e3, -100e3, -90e3, 160e3], [0, -18e3, 41e3, 80e3, 80e3, 0]])
    value, sd, away = field.at(*TO_EARTH.transform(x_m, y_m)[::-1])
    assert value[:4] == pytest.approx([*slope_m(x_m, y_m)[:3], 0], abs=1e-3)
    assert sd[:3] == pytest.approx(0.07)
    assert away == pytest.approx([0, 0, 0, 0, 1, 5.5], abs=0.01)
    names_the_shift = ["25 km from its own latitudes" in warning or "26 km" in warning for warning in warnings]
    assert names_the_shift == ([True] if "shift_m" in form else [])


@pytest.mark.parametrize(
    ("form", "grid", "message"),
    [
        ({}, {"time": "2016-02-02"}, "name its variable.*h, h_error"),
        ({}, {"variable": "h"}, "which one of its times.*2016-02-01T12:00:00, 2016-02-02"),
        ({}, {"variable": "h", "time": "2016-02"}, "which one of its times"),
        ({}, {"variable": "h", "time": "2016-02-03"}, "which one of its times"),
        ({"unit": ""}, {"variable": "h", "time": 1}, "states no unit"),
        ({"unit": "K"}, {"variable": "h", "time": 1}, "'K', is not one of this parameter"),
        ({}, {"variable": "h", "time": 1, "unit": "m"}, "contradicts"),
        ({}, {"variable": "h", "time": 1, "sd": "spread"}, "no number, percentage, variable"),
    ],
)
def test_nothing_is_guessed(tmp_path, form, grid, message):
    write_polar(tmp_path / "g.nc", **form)
    with pytest.raises(InputError, match=rf"campaign.yaml, line \d+: ground\[1\].thickness_m.grid: g.nc: .*{message}"):
        read(tmp_path, grid="g.nc", **grid)


@pytest.mark.parametrize("west", [-180, 0])
def test_only_a_window_is_read_of_a_grid_round_the_earth(tmp_path, west):
    longitude = west + np.arange(0.125, 360, 0.25)
    write_grid(tmp_path / "g.tif", np.tile(2 + np.sin(np.radians(longitude)), (120, 1)), "EPSG:4326", west, 90, 0.25)
    seam = (west + 180) % 360 - 180
    field, _ = read(tmp_path, [(seam + 177) % 360 - 180, 70, seam + 3, 72], grid="g.tif", sd="10%")
    east = np.array([-2, -0.05, 0, 2.5]) + seam
    value, sd, away = field.at(np.full(4, 71.0), east)
    assert value == pytest.approx(2 + np.sin(np.radians(east)), abs=1e-4)
    assert sd == pytest.approx(value / 10)
    assert not away.any()
    assert field.gaps.size < 0.05 * 120 * 1440


def test_a_geotiffs_gaps_marks_scale_and_errors(tmp_path):
    values = np.full((4, 4), 15.0)
    values[0, :2] = np.nan, -9999
    write_grid(tmp_path / "g.tif", values, "EPSG:4326", 10, 70, 1, scales=(0.1,))
    write_grid(tmp_path / "e.tif", values * 0 + 20, "EPSG:4326", 10, 70, 1, units=("cm",))
    field, warnings = read(tmp_path, grid="g.tif", sd="e.tif")
    assert at(field, (69.5, 10.5), (69.5, 11.5), (67, 12)) == pytest.approx(np.array([[1.5] * 3, [0.2] * 3, [1, 1, 0]]))
    assert "1 cells hold impossible values" in warnings[0]
    assert "30 %" in read(tmp_path, grid="g.tif")[1][-1]


def test_grids_that_cannot_be_used(tmp_path, monkeypatch):
    write_grid(tmp_path / "cm.tif", np.full((4, 4), 150), "EPSG:4326", 10, 70, 1)
    write_grid(tmp_path / "two.tif", np.ones((2, 4, 4)), "EPSG:4326", 10, 70, 1)
    (tmp_path / "torn.tif").write_bytes((tmp_path / "cm.tif").read_bytes()[:100])
    (tmp_path / "text.tif").write_text("1,2")
    for name, message in {
        "cm": "unit: cm",
        "two": "which band",
        "torn": "cannot be read|no CRS",
        "text": "neither",
    }.items():
        with pytest.raises(InputError, match=f"{name}.tif: .*({message})"):
            read(tmp_path, grid=f"{name}.tif")
    with pytest.raises(InputError, match="no values on the map"):
        read(tmp_path, [100, 10, 101, 11], grid="cm.tif", unit="cm")
    monkeypatch.setattr("surfimp.readers.grids.window.MAX_GRID_CELLS", 15)
    with pytest.raises(InputError, match="above the limit of 15"):
        read(tmp_path, grid="cm.tif", unit="cm")


def test_a_salinity_grid_gives_the_conductivity(tmp_path):
    write_grid(tmp_path / "s.tif", np.full((4, 4), 35), "EPSG:4326", 10, 70, 1)
    water = {"name": "water", "material": "sea_water", "salinity_psu": {"grid": "s.tif"}, "temperature_c": 15}
    patch = planned(tmp_path, ground=[water], map={"frequencies_khz": [100]}).layout.stated_ground.patches[0]
    # The point that defines the Practical Salinity Scale.
    assert patch.sample(np.array([68.0]), np.array([12.0])).grids["water", "conductivity_s_m"][0] == pytest.approx(
        4.2914, abs=1e-3
    )


def test_the_real_grids(shared, tmp_path):
    field, _ = read(tmp_path, grid=str(shared / "outside/grids/temp_nsidc.tif"))
    assert at(field, (89, 0))[0] == pytest.approx(3.244, abs=0.03)
    path = shared / "outside/grids/Arctic20_1to5Feb_2016.nc"
    field, warnings = read(tmp_path, grid=str(path), variable="hice", time="2016-02-03")
    with netCDF4.Dataset(path) as file:
        known = ~file["hice"][2].mask
        value = field.at(*(file[name][:].data[known].astype(float) for name in ("latitude", "longitude")))[0]
        assert value == pytest.approx(np.maximum(file["hice"][2].data[known], 0), abs=1e-3)
    assert "its own latitudes and longitudes, which are used" in warnings[0]


@pytest.mark.parametrize(
    "rings",
    [[box(179, -1, -179, 1)], [box(179, -1, 181, 1)], [box(179, -1, 180, 1), box(-180, -1, -179, 1)]],
    ids=["jumping", "past 180", "cut"],
)
def test_a_region_across_180(rings):
    area = Area([[np.array(ring, dtype=float)] for ring in rings])
    assert area.contains(np.zeros(5), np.array([178, 179.5, 180, -179.5, 0])).tolist() == [
        False,
        True,
        True,
        True,
        False,
    ]
    ends_m, owners = Horizon([area], Disc(0, 178, 500e3)).stretches(90)
    assert ends_m == pytest.approx([111319.5, 3 * 111319.5, 500e3], abs=1)
    assert owners.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("latitude", "longitude", "inward_deg"), [(51, 10.33, 0), (52, 10.33, 180), (51.4, 10, 90), (51.4, 11, 270)]
)
def test_from_a_place_on_an_edge_lines_start_inside_only_if_they_lead_inwards(latitude, longitude, inward_deg):
    horizon = Horizon([Area([[np.array(box(10, 51, 11, 52), dtype=float)]])], Disc(latitude, longitude, 10e3))
    for turn_deg in (-60, 0, 45):
        for azimuth_deg, owner in ((inward_deg + turn_deg, 1), (inward_deg + turn_deg + 180, 0)):
            ends_m, owners = horizon.stretches(azimuth_deg)
            assert owners[ends_m > 5].tolist() == [owner]


def test_a_ring_round_the_pole_a_hole_and_the_outside():
    cap = Area([[np.array([(longitude, 85.0) for longitude in range(-170, 180, 20)])]])
    assert cap.contains(np.array([90, 87, 80]), np.array([0, 180, 0])).tolist() == [True, True, False]
    lake = [[np.array(box(0, -2, 4, 2), dtype=float), np.array(box(2, -1, 3, 1), dtype=float)]]
    assert Horizon([Area(lake, outside=True)], Disc(0, 1, 500e3)).stretches(90)[1].tolist() == [0, 1, 0, 1]
