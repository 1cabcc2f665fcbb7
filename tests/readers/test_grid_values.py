"""A value is checked wherever it comes from, and what a file states is used, or we say that it was not."""

import h5py
import netCDF4
import numpy as np
import pytest
from helpers import box, planned, write_grid, write_polygons
from hypothesis import given
from hypothesis import strategies as st

from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign

WATER = {"name": "water", "material": "sea_water"}


def write(path, times=None, **variables):
    """Each variable is its values, as one number or a row of six, and its attributes."""
    with netCDF4.Dataset(path, "w") as file:
        for name, axis in {
            "lat": np.arange(70.0, 74),
            "lon": np.arange(10.0, 16),
            **({"time": times[0]} if times else {}),
        }.items():
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", name)[:] = axis
        if times:
            file.createDimension("ends", 2)
            file["time"].setncatts({"units": "days since 2021-01-01", "bounds": "spans"})
            file.createVariable("spans", "f8", ("time", "ends"))[:] = times[1]
        for name, (values, attributes) in variables.items():
            variable = file.createVariable(name, "f4", ("time", "lat", "lon") if times else ("lat", "lon"))
            variable.setncatts(attributes)
            variable[:] = np.broadcast_to(values, variable.shape)


def read(folder, water=WATER, **ice):
    ground = [{"name": "ice", "material": "sea_ice", "thickness_m": 1} | ice, water]
    ingested = planned(folder, ground=ground, map={"frequencies_khz": [100]})
    return ingested.layout.stated_ground.patches[0].fields, " ".join(ingested.plan["provenance"]["warnings"])


def row(field):
    return np.array(field.at(np.full(6, 71.0), np.arange(10.0, 16)))


@given(st.sampled_from([99.9, 255, 999, 9999.9, -1, -99, 32767, 1e20]), st.integers(1, 4), st.sampled_from(["m", ""]))
def test_an_undeclared_mark_is_a_gap_and_is_told(tmp_path_factory, mark, count, unit):
    folder = tmp_path_factory.mktemp("mark")
    write_grid(folder / "g.tif", [[mark] * count + [1.3] * (6 - count)] * 4, "EPSG:4326", 9.5, 73.5, 1, units=(unit,))
    fields, warnings = read(folder, thickness_m={"grid": "g.tif", "sd": 0.1})
    value, _, away = row(fields["ice", "thickness_m"])
    assert (value, (away > 0).sum()) == (pytest.approx(1.3), count)
    assert f"{4 * count} cells hold impossible values" in warnings


@given(st.floats(-45, -0.6))
def test_a_grid_is_clipped_aloud_just_where_a_typed_number_is_refused(tmp_path_factory, celsius):
    folder = tmp_path_factory.mktemp("cold")
    write(folder / "g.nc", t=(celsius, {"units": "degC"}), h=(1, {"units": "m"}))
    thickness = {"thickness_m": {"grid": "g.nc", "variable": "h", "sd": 0.1}}
    told = "clipped" in read(folder, temperature_c={"grid": "g.nc", "variable": "t", "sd": 1}, **thickness)[1]
    try:
        read(folder, temperature_c=float(np.float32(celsius)), **thickness)
    except InputError:
        assert told
    else:
        assert not told


def test_frozen_water_is_told_of_in_a_grid_and_in_a_region(tmp_path):
    write(tmp_path / "g.nc", s=(5, {"units": "psu"}))
    write_polygons(tmp_path / "a.json", box(10, 70, 11, 71))
    cold = WATER | {"salinity_psu": {"grid": "g.nc", "sd": 0.1}, "temperature_c": -6}
    assert "so it cannot be at -6 °C" in read(tmp_path, cold)[1]
    regions = [{"outline": "a.json", "ground": [cold | {"name": "bay", "salinity_psu": 5}]}]
    ingested = planned(tmp_path, ground=[cold | {"temperature_c": 0}], regions=regions, map={"frequencies_khz": [100]})
    assert "layer 'bay': water of salinity 5 freezes" in ingested.plan["provenance"]["warnings"][0]


@given(st.sampled_from([0, 0.5, 1]), st.sampled_from(["2021-02", "2021-02-03", "2021-02-28T23"]))
def test_the_bounds_decide_the_month_wherever_the_stamp_lies(tmp_path_factory, share, time):
    folder, spans = tmp_path_factory.mktemp("time"), np.array([[0, 31], [31, 59], [59, 90]])
    write(folder / "g.nc", (spans @ [1 - share, share], spans), h=(np.array([1, 2, 3])[:, None, None], {"units": "m"}))
    assert row(read(folder, thickness_m={"grid": "g.nc", "time": time})[0]["ice", "thickness_m"])[0] == pytest.approx(2)


@given(
    st.sampled_from(
        [("h_unc", {}), ("e", {"standard_name": "sea_ice_thickness standard_error"}), ("u", {"long_name": "error"})]
    ),
    st.sampled_from([("m", 0.5), ("cm", 50), ("%", 25), ("m2", 0.25)]),
)
def test_a_files_errors_are_used_or_named(tmp_path_factory, error, amount):
    folder, (name, error_attributes), (unit, size) = tmp_path_factory.mktemp("error"), error, amount
    thickness_attributes = {"units": "m", "standard_name": "sea_ice_thickness", "ancillary_variables": "u flag"}
    write(
        folder / "g.nc",
        h=(2, thickness_attributes),
        flag=(0, {"long_name": "error flag"}),
        **{name: (size, error_attributes | {"units": unit})},
    )
    fields, warnings = read(folder, thickness_m={"grid": "g.nc", "variable": "h"})
    used = row(fields["ice", "thickness_m"])[1] == pytest.approx(0.5)
    assert (used, f"its errors, {name}," in warnings) == (unit != "m2", unit == "m2")


def test_a_file_of_errors_has_its_own_unit_and_time_and_must_overlap(tmp_path):
    spans, months = np.array([[0, 31], [31, 59]]), np.array([1, 2])[:, None, None]
    write(tmp_path / "t.nc", (spans[:, 1], spans), t=(260 + months, {"units": "K"}))
    write(tmp_path / "e.nc", (spans[:, 0], spans), e=(months, {"units": "K"}))
    fields, _ = read(tmp_path, temperature_c={"grid": "t.nc", "time": "2021-02", "sd": "e.nc"})
    assert row(fields["ice", "temperature_c"])[:2, 0] == pytest.approx([262 - 273.15, 2])
    write_grid(tmp_path / "south.tif", np.ones((4, 6)), "EPSG:4326", 10, -70, 1)
    with pytest.raises(InputError, match=r"its `sd`, south\.tif, has no values where it has"):
        read(tmp_path, temperature_c={"grid": "t.nc", "time": "2021-02", "sd": "south.tif"})


def test_a_thickness_of_unknown_kind_is_asked_about_and_open_water_is_water(tmp_path):
    shares = {"units": "%", "standard_name": "sea_ice_area_fraction"}
    write(
        tmp_path / "g.nc", h=([np.nan, np.nan, 1, 1, 1, 1], {"units": "m"}), c=([np.nan, 0, 50, 50, 100, 100], shares)
    )
    grid = {"grid": "g.nc", "variable": "h", "sd": 0.1}
    fields, warnings = read(tmp_path, thickness_m=grid)
    assert (list(fields), "`thickness_of: floes` or" in warnings) == ([("ice", "thickness_m")], True)
    assert row(fields["ice", "thickness_m"])[::2].tolist() == [[0, 0, 1, 1, 1, 1], [1, 0, 0, 0, 0, 0]]
    fields, warnings = read(tmp_path, thickness_m=grid | {"thickness_of": "cell"})
    assert (row(fields["ice", "thickness_m"])[0, 1:].tolist(), warnings) == ([0, 2, 2, 1, 1], "")
    assert row(fields["ice", "concentration"])[0, 1:].tolist() == [0, 0.5, 0.5, 1, 1]
    fields, _ = read(tmp_path, thickness_m=grid | {"thickness_of": "cell"}, concentration=0.25)
    assert row(fields["ice", "thickness_m"])[0, 2:].tolist() == [4] * 4


@pytest.mark.parametrize("kind", ["external", "virtual", "link"])
def test_data_in_other_files_are_refused(tmp_path, kind):
    write(tmp_path / "g.nc", h=(1, {"units": "m"}))
    with h5py.File(tmp_path / "g.nc", "a") as file:
        if kind == "external":
            file.create_dataset("more", (4, 6), "f4", external=[("absent.bin", 0, 96)])
        elif kind == "virtual":
            layout = h5py.VirtualLayout((4, 6), "f4")
            layout[:] = h5py.VirtualSource("absent.h5", "h", (4, 6))
            file.create_virtual_dataset("more", layout)
        else:
            file["more"] = h5py.ExternalLink("absent.h5", "h")
    with pytest.raises(InputError, match="more keeps its data in other files"):
        read(tmp_path, thickness_m={"grid": "g.nc", "variable": "h"})


def test_side_files_are_inputs_and_may_lead_nowhere_else(tmp_path):
    write_grid(tmp_path / "g.tif", np.ones((4, 6)), "EPSG:4326", 9.5, 73.5, 1)
    write_grid(tmp_path / "mask.tif", [[0, 0, 255, 255, 255, 255]] * 4, "EPSG:4326", 9.5, 73.5, 1)
    (tmp_path / "g.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'
    )
    assert row(read(tmp_path, thickness_m={"grid": "g.tif"})[0]["ice", "thickness_m"])[0] == pytest.approx(2)
    assert tmp_path / "g.tif.aux.xml" in load_campaign(tmp_path).input_files()
    (tmp_path / "g.tif.msk").write_text("<VRTDataset><SourceFilename>mask.tif</SourceFilename></VRTDataset>")
    with pytest.raises(InputError, match=r"g\.tif\.msk is no TIFF"):
        read(tmp_path, thickness_m={"grid": "g.tif"})
