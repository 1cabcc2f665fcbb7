"""Spectrum logs, and tracks in each format."""

import zipfile
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from helpers import read_rows

from surfimp.errors import InputError
from surfimp.readers.formats.tracks import read_track

# A walk due north, one minute of latitude every ten minutes, across UTC's midnight.
TIMES = pd.date_range("2026-02-13 23:50", periods=21, freq="min")
MINUTES = 22 + np.arange(21) / 10
LATITUDE = 51 + 23.25 / 60


def nmea(kind):
    def sentence(time, minutes):
        place = f"51{minutes:07.4f},N,10633.6000,E"
        body = (
            f"GNRMC,{time:%H%M%S}.00,A,{place},1.0,0.0,{time:%d%m%y},,,A"
            if kind == "RMC"
            else f"GPGGA,{time:%H%M%S},{place},1,08,1.0,500,M,,M,,"
        )
        return f"${body}*{reduce(lambda a, b: a ^ b, body.encode()):02X}\r\n"

    return "".join(map(sentence, TIMES, MINUTES)).replace("5122.1000", "5199.1000")


KML = '<kml xmlns="http://www.opengis.net/kml/2.2">{}</kml>'.format(
    "".join(
        f"<Placemark><name>P{index}</name><TimeStamp><when>{time:%FT%T}Z</when></TimeStamp>"
        f"<Point><coordinates>106.56,{51 + minutes / 60},0</coordinates></Point></Placemark>"
        for index, (time, minutes) in enumerate(zip(TIMES, MINUTES, strict=True))
    )
)


@pytest.mark.parametrize("name", ["RMC.nmea", "GGA.txt", "walk.kml", "walk.kmz"])
def test_track_formats(tmp_path, name):
    if name.endswith("kmz"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("doc.kml", KML)
    else:
        (tmp_path / name).write_text(KML if name.endswith("kml") else nmea(name[:3]))
    rows = read_rows(tmp_path, "time,kHz,dBuV/m\n2026-02-14 00:02:30Z,900,90\n", f"track: {name}")
    assert (rows["latitude"][0], rows["longitude"][0]) == pytest.approx((LATITUDE, 106.56))


def test_waypoints_by_name(tmp_path):
    (tmp_path / "marks.kml").write_text(KML)
    rows = read_rows(tmp_path, "Point,kHz,dBuV/m\nP10,900,90\nP99,900,80\n")
    assert (rows["latitude"][0], rows["reason"][1]) == (pytest.approx(51 + 23 / 60), "no waypoint has this name")


@pytest.mark.parametrize(
    ("header", "cells", "setting"),
    [
        ("time", "2/14/26 12:02:30 AM", ""),
        ("time", "14.02.26 00:02:30", ""),
        ("time", "26-02-14 00:02:30", ""),
        ("time", "14 Feb 2026 0:02:30", ""),
        ("time", '"Feb 13, 2026 8:32:30 pm"', "utc_offset_h: -3.5"),
        ("time", "2026/02/14 05:47:30 +05:45", ""),
        ("time", "20260214000230", ""),
        ("time", "1771027350000", ""),
        ("time", "3:02:30 PM", "utc_offset_h: -9"),
        ("Time (UTC+5:30)", "53230", ""),
        ("date,time", "140226,080230.0", "utc_offset_h: 8"),
        ("date,time", "20260214,08:02:30", "utc_offset_h: 8"),
    ],
)
def test_times(tmp_path, header, cells, setting):
    (tmp_path / "walk.nmea").write_text(nmea("RMC"))
    assert read_rows(tmp_path, f"{header},kHz,dBuV/m\n{cells},900,90\n", setting)["latitude"][0] == pytest.approx(
        LATITUDE
    )


def test_a_sweep_gives_each_carrier_and_the_floor_beside_it(tmp_path):
    """As hackrf_sweep writes it: two bands a sweep, with microseconds. One carrier is a bin off."""
    (tmp_path / "walk.nmea").write_text(nmea("RMC"))
    lines = []
    for minute in (1, 2, 3):
        for low_mhz in (0, 5, 10):
            levels = np.full(50, -80.0 - low_mhz)
            levels[[30, 21]] = -30 - minute, -40 - minute
            lines.append(
                f"2026-02-14, 00:0{minute}:30.123456, {low_mhz}000000, {low_mhz + 5}000000, 100000.00, 20, "
                f"{', '.join(map(str, levels))}"
            )
    content = "\n".join(lines) + "\n2026-02-14, 00:0"
    rows = read_rows(tmp_path, content, "frequencies_khz: [3000, 7000]")
    used = rows[rows["fate"] == "used"]
    assert used[["row", "frequency_hz", "field_dbuv_m", "noise_floor_dbuv_m"]].to_numpy()[:4].tolist() == [
        [1, 3e6, -31, -80],
        [2, 7e6, -41, -85],
        [4, 3e6, -32, -80],
        [5, 7e6, -42, -85],
    ]
    assert sorted(rows["row"]) == list(range(1, 11))
    assert len(read_rows(tmp_path, content, extra="frequencies_khz: [3000]").query("fate == 'used'")) == 3
    with pytest.raises(InputError, match=r"cover 0 to 15000 kHz.*`frequencies_khz"):
        read_rows(tmp_path, content)


def test_real_samples(shared, tmp_path):
    samples = shared / "outside/instruments"
    assert read_track(samples / "nmea_GPSmap-76S.log").remark.startswith("12 of its 12 fixes are marked void")
    (tmp_path / "walk.kml").write_text(
        KML.replace("2026-02-13T23:5", "2018-11-18T12:3").replace("2026-02-14T00:0", "2018-11-18T12:4")
    )
    content = (samples / "rtl_power_cocolo3.csv").read_text()
    rows, levels = (
        read_rows(tmp_path, content, "frequency_khz: 76500"),
        pd.read_csv(samples / "rtl_power_cocolo3.csv", header=None),
    )
    assert len(rows.query("fate == 'used'")) == 299
    assert any(np.allclose(rows["field_dbuv_m"], levels[column]) for column in range(60, 81))
