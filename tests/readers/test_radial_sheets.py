"""Field sheets as broadcast engineers keep them. The numbers are made up."""

import io

import openpyxl
import pytest
from helpers import read_rows, write_campaign

from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data

DISTANCES_KM = [0.8, 1.5, 2.4, 3.9, 6.2, 9.5]
HEADER = "Distance (km),Field (mV/m)\n"


def walk(start="", at_1_km=300):
    return "".join(f"{start}{km},{at_1_km / km**1.3:.2f}\n" for km in DISTANCES_KM)


def bearings(folder, content, settings="", **keywords):
    rows = read_rows(folder, content, f"frequency_khz: 1130, {settings}", **keywords)
    assert set(rows["fate"]) == {"used"}
    return sorted(rows.groupby("path")["bearing_deg"].first().fillna(-1))


def survey_of(folder, content):
    body = "measurements: [{file: m.csv, frequency_khz: 1130}]"
    return read_field_data(load_campaign(write_campaign(folder, body, {"m.csv": content})))


@pytest.mark.parametrize(
    "header", ["Radial", "Radial (deg)", "Radial (°T)", "Bearing", "True Bearing", "Brg", "Azimuth (degrees True)"]
)
def test_a_column_keeps_the_radials_apart_and_gives_their_azimuths(tmp_path, header):
    assert bearings(tmp_path, f"{header},{HEADER}" + walk("45,") + walk("135,", 200)) == [45, 135]


@pytest.mark.parametrize(
    "title", ["Radial {}", "Radial: {}°", "{} Degree Radial", "N {}° E Radial", "Azimuth: {} deg T"]
)
def test_so_does_a_title_above_each_block(tmp_path, title):
    blocks = [f"{title.format(azimuth)}\n{HEADER}{walk()}\n" for azimuth in (45, 135.5)]
    assert bearings(tmp_path, "".join(blocks)) == [45, 135.5]


def test_so_does_the_name_of_each_sheet(tmp_path):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    for name in ("0", "90", "225"):
        sheet = workbook.create_sheet(name)
        for line in (HEADER + walk()).splitlines():
            sheet.append(line.split(","))
    workbook.save(content)
    assert bearings(tmp_path, content.getvalue(), name="m.xlsx") == [0, 90, 225]


@pytest.mark.parametrize(
    ("header", "names"), [("Radial", (1, 2, 3)), ("Radial", (0, 90, 400)), ("Line", (100, 200, 300))]
)
def test_other_numbers_are_no_azimuths(tmp_path, header, names):
    assert bearings(tmp_path, f"{header},{HEADER}" + "".join(walk(f"{name},") for name in names)) == [-1] * 3


def test_plain_numbers_are_an_inference_that_a_stated_azimuth_overrides(tmp_path):
    content = f"Radial,{HEADER}" + walk("45,") + walk("135,")
    survey = survey_of(tmp_path, content)
    read, placed = (inference.conclusion for inference in survey.inferences if inference.topic != "role")
    assert "give their azimuths" in read and "lie on straight lines" in placed
    assert survey.rows["latitude"].notna().all()
    assert bearings(tmp_path, content, "azimuth_deg: 10") == [10, 10]


@pytest.mark.parametrize(
    ("header", "metres", "dbuv_m", "unit"),
    [
        ("Dist. (mi),Field Intensity (mV/m)", 3218.688, 80, "mv_m"),
        ("Distance from Tower (km),Measured Field (µV/m)", 2000, 20, "uv_m"),
        ("Distance to Tx (km),Field (dBu)", 2000, 10, "dbuv_m"),
        ("Distance (km),Level (dB)", 2000, 10, ""),
    ],
)
def test_distances_and_fields_keep_their_units(tmp_path, header, metres, dbuv_m, unit):
    row = read_rows(tmp_path, f"{header}\n2,10\n3,5\n", "frequency_khz: 1130").iloc[0]
    assert (row["distance_m"], row["field_dbuv_m"]) == pytest.approx((metres, dbuv_m))
    assert row["field_unit"] == unit


@pytest.mark.parametrize(("factor_db", "unit"), [(0, ""), (20, "dbuv_m")])
def test_a_receivers_level_is_absolute_only_with_an_antenna_factor(tmp_path, factor_db, unit):
    rows = read_rows(tmp_path, "km,dBm\n2,-50\n3,-55\n", f"frequency_khz: 1130, antenna_factor_db: {factor_db}")
    assert set(rows["field_unit"]) == {unit}


def test_day_and_night_patterns_under_one_name_are_warned_of(tmp_path):
    day = f"Pattern,Radial,{HEADER}" + walk("Day,45,")
    (warning,) = survey_of(tmp_path, day + walk("Night,45,", 150)).warnings
    assert "row 8: path '45' starts again, 6.0 dB lower" in warning
    assert not survey_of(tmp_path, day + walk("Day,45,", 290)).warnings


def test_a_title_places_its_readings_if_the_mast_has_a_position(tmp_path):
    content = "".join(f"Radial {azimuth}° T\n{HEADER}{walk()}\n" for azimuth in (0, 90))
    body = "measurements: [{file: m.csv, frequency_khz: 1130}]"
    head = "transmitters: [{id: tx, latitude: 0.0, longitude: 10.0}]\n"
    survey = read_field_data(load_campaign(write_campaign(tmp_path, body, {"m.csv": content}, head)))
    north, east = (survey.rows[survey.rows["azimuth_deg"] == azimuth] for azimuth in (0, 90))
    # At the equator a degree of latitude is 110.574 km, and one of longitude 111.319 km.
    assert list(110.574 * north["latitude"]) == pytest.approx(DISTANCES_KM, rel=1e-4)
    assert list(111.319 * (east["longitude"] - 10)) == pytest.approx(DISTANCES_KM, rel=1e-4)
    (inference,) = (inference for inference in survey.inferences if inference.topic == "azimuths")
    assert "Radial 90°" in inference.conclusion and "true north" in inference.conclusion


@pytest.mark.parametrize("title", ["Radial {}° M", "Radial {}°M", "Radial {}° (magnetic)", "Radial {} deg mag"])
def test_a_magnetic_bearing_places_nothing(tmp_path, title):
    content = "".join(f"{title.format(azimuth)}\n{HEADER}{walk()}\n" for azimuth in (0, 90))
    assert survey_of(tmp_path, content).rows["latitude"].isna().all()
