import numpy as np
import pandas as pd
import pytest
from helpers import read_rows
from pyproj import Geod, Transformer

from surfimp.errors import InputError
from surfimp.readers.text.numbers import parse_angle_deg

GEOD = Geod(ellps="WGS84")
HEADER = "path,frequency_khz,Lat,Lon,field_dbuv_m\n"


def along(azimuth_deg, distance_m, start=(51.36, 106.56)):
    lon, lat, _ = GEOD.fwd(*np.broadcast_arrays(start[1], start[0], azimuth_deg, distance_m))
    return lat, lon


def table(lat, lon):
    return HEADER + "".join(f"a,279,{y},{x},{90 - index}\n" for index, (y, x) in enumerate(zip(lat, lon, strict=True)))


@pytest.mark.parametrize(
    ("cell", "role", "degrees"),
    [
        ("-0:07:28", "longitude", -(7 / 60 + 28 / 3600)),
        ("51:21:60.00", "latitude", 51 + 22 / 60),
        ("51°21′36″ N", "latitude", 51.36),
        ("S 51°21.6'", "latitude", -51.36),
        ("106 33 36W", "longitude", -106.56),
        ("51°21'36\" с.ш.", "latitude", 51.36),
        ("51d21m36s", "latitude", 51.36),
        ("51,36", "latitude", 51.36),
    ],
)
def test_angles(cell, role, degrees):
    assert parse_angle_deg(cell, role) == pytest.approx(degrees)


@pytest.mark.parametrize("cell", ["51:75:00", "106E", "-51N", "51.5:30", "north"])
def test_bad_angles(cell):
    with pytest.raises(ValueError, match=r"minutes|hemisphere|angle"):
        parse_angle_deg(cell, "latitude")


def test_a_degree_along_the_equator_and_across_180(tmp_path):
    rows = read_rows(
        tmp_path, table([0, 0], [180.5, -178.5]), head="transmitters: [{id: tx, latitude: 0, longitude: 179.5}]\n"
    )
    assert rows["distance_m"].tolist() == pytest.approx([111319.4908, 2 * 111319.4908])
    assert rows["longitude"].tolist() == [-179.5, -178.5]


def test_projected_coordinates(tmp_path):
    x, y = Transformer.from_crs(4326, 32648, always_xy=True).transform(*along(40, np.array([1234.0]))[::-1])
    content = f"frequency_khz,Easting,Northing,field_dbuv_m\n279,{x[0]},{y[0]},90\n"
    assert read_rows(tmp_path, content, "crs: 'EPSG:32648'")["distance_m"][0] == pytest.approx(1234)
    with pytest.raises(InputError, match="`crs"):
        read_rows(tmp_path, content)


def test_distance_and_azimuth_give_a_position(tmp_path):
    rows = read_rows(tmp_path, "path,frequency_khz,distance_km,azimuth_deg,field_dbuv_m\na,279,2,70,90\n")
    assert (rows["latitude"][0], rows["longitude"][0]) == pytest.approx(
        tuple(part[0] for part in along(70, np.array([2e3])))
    )


def test_lost_fixes_repeats_and_swaps_are_caught(tmp_path):
    lat, lon = along(10, np.array([500.0, 900, 900, 1500]), start=(61.0, 30.0))
    mast = "transmitters: [{id: tx, latitude: 61, longitude: 30}]\n"
    rows = read_rows(tmp_path, table([*lat, 0, lon[0]], [*lon, 0, lat[0]]), head=mast)
    assert rows["fate"].tolist() == ["used"] * 4 + ["skipped"] * 2
    for index, word in ((1, "repeated position"), (2, "repeated position"), (4, "no GPS fix"), (5, "swapped")):
        assert word in rows["reason"][index]
    for content, head in ((table(lon, lat), {"head": mast}), (table(*along(10, np.array([500.0]))[::-1]), {})):
        with pytest.raises(InputError, match=r"row 2: .*swapped"):
            read_rows(tmp_path, content, **head)


def write_track(folder, seconds, distance_m):
    times = pd.Timestamp("2026-02-03 04:00") + pd.to_timedelta(seconds, "s")
    points = "".join(
        f'<trkpt lat="{y}" lon="{x}"><time>{time.isoformat()}Z</time></trkpt>'
        for y, x, time in zip(*along(30, distance_m), times, strict=True)
    )
    (folder / "walk.gpx").write_text(
        f'<?xml version="1.0"?><gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>{points}</trkseg></trk></gpx>'
    )


@pytest.mark.parametrize(
    ("stamp", "setting"),
    [
        ("2026-02-03T04:{}:05Z", ""),
        ("2026-02-03 12:{}:05+08:00", ""),
        ("2026-02-03 04:{}:05", ""),
        ("04:{}:05", ""),
        ("03.02.2026 12:{}:05", "utc_offset_h: 8"),
        ("2/3/2026 4:{}:05", "day_first: false, track: walk.gpx"),
    ],
)
def test_a_timed_log_is_joined_to_its_track(tmp_path, stamp, setting):
    seconds = np.r_[0:600:10, 1200:1800:10]
    write_track(tmp_path, seconds, 100.0 + 2 * seconds)
    log = "time,frequency_khz,field_dbuv_m\n" + "".join(
        f"{stamp.format(minute)},279,{minute}\n" for minute in ("02", "15", "25", "45")
    )
    rows = read_rows(tmp_path, log, setting)
    assert rows["distance_m"].tolist() == pytest.approx([350, np.nan, 3110, np.nan], abs=0.01, nan_ok=True)
    assert rows["reason"][1] == "no GPS fix at this time"


@pytest.mark.parametrize(
    ("stamp", "message"),
    [
        ("2026-02-03 12:05:00", r"`utc_offset_h`.*8"),
        ("02/03/2026 04:05:00", "`day_first`"),
        ("noon", "row 2: .*not a time"),
    ],
)
def test_times_that_are_not_certain(tmp_path, stamp, message):
    write_track(tmp_path, np.r_[0:600:10], np.linspace(100, 900, 60))
    with pytest.raises(InputError, match=message):
        read_rows(tmp_path, f"time,frequency_khz,field_dbuv_m\n{stamp},279,80\n")


def test_a_drive_is_split_into_radials_in_any_row_order(tmp_path):
    rng, out = np.random.default_rng(0), np.linspace(200, 4000, 60)
    legs = [
        (np.full(60, 0), out),
        (np.linspace(10, 50, 25), np.full(25, 4000)),
        (np.full(60, 60), out[::-1]),
        (np.full(60, 200), out),
    ]
    azimuth, distance = (np.concatenate(part) for part in zip(*legs, strict=True))
    lat, lon = along(azimuth + rng.normal(0, 0.7, len(azimuth)), distance)
    log = pd.DataFrame(
        {"frequency_khz": 279, "latitude": lat, "longitude": lon, "field_dbuv_m": np.arange(len(lat)) / 10}
    )
    rows = read_rows(tmp_path, log.sample(frac=1, random_state=0).to_csv(index=False)).sort_values("field_dbuv_m")
    assert rows["path"].tolist() == ["az000"] * 60 + [""] * 25 + ["az060"] * 60 + ["az200"] * 60
    assert set(rows["reason"][rows["path"] == ""]) == {"between radials"}
