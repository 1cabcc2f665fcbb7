"""Ordinary grids, outlines and logs that are easy to misread. Each one's NOTE.txt gives the right result."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ingest

from surfimp.readers.campaign_file import load_campaign

CASES = Path(__file__).parent / "misread"
WALK, SNOW = "12 readings from 0.111 to 1.337 km", "snow 0.145 m.*snow 0.185 m"
# What `check` shows.
READ = {
    "ancillary-uncertainty-ignored": "1 to 1 ± 0.9 m",
    "edi-bare-comment": r"8 soundings.*12 kHz, sounding δ = 0.008171-0.008171j",
    "erddap-crs-in-global-attributes": "NSIDC.*1.3 to 1.3 .* in 81 cells of 25",
    "floe-thickness-and-concentration": "thickness from 0 to 2 .*concentration from 0 to 0.4",
    "geosoft-remark-and-line-kinds": r"30/5.*trend 20/5.*rows are at 23.4 kHz, .*warning: .*row 17: 1.5 kHz",
    "geotiff-side-file": "1.5 to 1.5 .* in 300 cells",
    "mast-height-measured-twice": "20 readings from 0.200 to 3.500 km.*one height on each path",
    "mast-moved-on-a-lake": "it stood at 2 sites",
    "nemo-minus-one-positions": "cells of 11.8 km",
    "nmea-4-1-nav-status": WALK,
    "nmea-other-talker": WALK,
    "nmea-utf16": WALK,
    "nmea-with-ubx": WALK,
    "one-known-cell": "Map: .*1.3 to 1.3",
    "one-walk-in-frequency-blocks": "1 path.*4 MHz, 3 readings.*8 MHz, 3 readings",
    "outline-shapefile": "ready to run",
    "path-name-case": "warning: the paths 'North' and 'north'",
    "percent-rho-as-resistivity": r"8.192 kHz, sounding δ = 0.006881-0.006954j",
    "rioxarray-axes-without-units": "NSIDC.*1.3 to 1.3 .* in 81 cells of 25",
    "rtl-power-fine-bins": "4 readings.*-13.0 to -10.0 dB",
    "signed-minutes": SNOW,
    "slow-floe": "The ice drifts.*it drifted with a floe",
    "time-at-end-of-bounds": "3 to 3",
    "toa5-header": SNOW,
    "undeclared-land-mark": "1.3 to 1.3 .*warning: .*9999.9, and are taken as gaps",
}
# The refusal; what the campaign says, and what it should; and what is read then.
REFUSED = {
    "conductivity-tif-in-ms-m": ("`unit: mS/m`", "sd: 30%", "sd: 30%, unit: mS/m", "0.002 to 5 "),
    "remark-names-a-frequency": (
        "`frequencies_khz: [19.8]`",
        "xyz,",
        "xyz, frequencies_khz: [19.8],",
        "2/5\n    19.8 kHz",
    ),
    "thousands-point-in-semicolon-file": ("`decimal`", "r.csv", "{file: r.csv, decimal: ','}", "0.640 to 3.020 km"),
    "zonge-avg-milliradians": (
        "phase_mrad: Phase",
        "Resistivity}",
        "Resistivity, phase_mrad: Phase}",
        "0.007046-0.007114j",
    ),
    "grid-rows-folded": ("folds back on itself", "", "", ""),
}
PLACED = {"edi-rho-errors-dropped", "false-easting-in-km", "outline-with-long-edge", "sd-file-south-up"}


def read(case):
    return ingest(load_campaign(CASES / case))


def thickness(case):
    return read(case).layout.stated_ground.patches[0].fields["ice", "thickness_m"]


def test_every_case_has_a_test():
    tests = "".join(path.read_text(encoding="utf-8") for path in CASES.parents[1].rglob("test_*.py"))
    assert [path.name for path in CASES.iterdir() if path.is_dir() and f'"{path.name}"' not in tests] == []


@pytest.mark.parametrize("case", READ)
def test_read(cli, case):
    shown = cli("check", CASES / case)
    assert re.search(READ[case], shown, re.DOTALL), shown
    assert ("warning" in shown) == ("warning" in READ[case])


@pytest.mark.parametrize("case", REFUSED)
def test_refused_with_a_hint_that_works(cli, tmp_path, case):
    cause, said, right, shown = REFUSED[case]
    assert cause in cli("check", CASES / case, code=1)
    if said:
        campaign = shutil.copytree(CASES / case, tmp_path / "copy") / "campaign.yaml"
        campaign.write_text(campaign.read_text().replace(said, right))
        assert shown in cli("check", campaign)


def test_the_errors_of_resistivity_and_phase():
    lowest = read("edi-rho-errors-dropped").readings.rows.query("frequency_hz == 12e3").iloc[0]
    assert (lowest["relative_sd"], lowest["phase_sd_deg"]) == pytest.approx((0.25, 15))


def test_a_false_origin_in_kilometres():
    latitude, longitude = thickness("false-easting-in-km").places()
    assert (latitude[10, 10], longitude[10, 10]) == pytest.approx((77.93, 48.01), abs=0.01)


def test_a_long_edge_is_straight_and_a_shapefile_is_read():
    stated = read("outline-with-long-edge").layout.stated_ground
    assert stated.owners(np.array([74.3, 75.7, 60]), np.array([125, 125, 125])).tolist() == [1, 0, 0]
    shapefile = load_campaign(CASES / "outline-shapefile")
    assert {"land.shx", "land.prj"} < {path.name for path in shapefile.input_files()}


def test_errors_in_another_file_are_taken_by_position():
    field = thickness("sd-file-south-up")
    assert field.at(np.array([74.3, 75.7]), np.full(2, field.second.mean()))[1] == pytest.approx([0.05, 0.9], abs=0.01)


def test_a_resistivity_that_is_not_known_is_asked_for(cli, tmp_path):
    folder = shutil.copytree(CASES / "percent-rho-as-resistivity", tmp_path / "copy")
    (folder / "line.csv").write_text((folder / "line.csv").read_text().replace("App.Res", "Cagniard"))
    assert "resistivity" in cli("check", folder, code=1)


def test_either_thickness_gives_the_same_broken_ice_and_freeboard_is_none(cli, tmp_path):
    campaign = shutil.copytree(CASES / "floe-thickness-and-concentration", tmp_path / "copy") / "campaign.yaml"
    text, bands = campaign.read_text(), []
    for name in ("sithick", "sivol"):
        campaign.write_text(text.replace("sithick", name))
        bands.append(
            [field.bands for field in ingest(load_campaign(campaign)).layout.stated_ground.patches[0].fields.values()]
        )
    np.testing.assert_allclose(*bands, rtol=1e-6)
    campaign.write_text(text.replace("sithick", "sifb"))
    assert "sifb is a freeboard" in cli("check", campaign, code=1)
