"""Heights, tracks, moving transmitters and floes, as they are read."""

import numpy as np
import pandas as pd
import pytest
from helpers import MAST_YAML, ingest, read_rows, write_campaign
from pyproj import Geod

from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data

GEOD, MAST = Geod(ellps="WGS84"), (51.36, 106.56)
HEIGHTS_M = [0.0, 10, 40, 80, 120]
TIMES = [f"2026-03-01T08:0{minute}:00Z" for minute in range(5)]
LOG = "time,frequency_khz,field_dbuv_m\n2026-03-01T08:01:30Z,5000,90\n2026-03-01T08:03:00Z,5000,85\n"


def moved(place, azimuth_deg, distance_m):
    longitude, latitude, _ = GEOD.fwd(*np.broadcast_arrays(place[1], place[0], azimuth_deg, distance_m))
    return latitude, longitude


def gpx(zero_m=712.0, heights_m=HEIGHTS_M):
    points = "".join(
        f'<trkpt lat="51.37" lon="106.56"><ele>{zero_m + height}</ele><time>{time}</time></trkpt>'
        for time, height in zip(TIMES, heights_m, strict=True)
    )
    return f'<gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>'


def kml():
    whens = "".join(f"<when>{time}</when>" for time in TIMES)
    coords = "".join(f"<gx:coord>106.56 51.37 {712 + height}</gx:coord>" for height in HEIGHTS_M)
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f"<kml {spaces}><Placemark><gx:Track>{whens}{coords}</gx:Track></Placemark></kml>"


def flight_csv(header, values):
    return f"datetime(utc),latitude,longitude,{header}\n" + "".join(
        f"{time[:-1].replace('T', ' ')},51.37,106.56,{value}\n" for time, value in zip(TIMES, values, strict=True)
    )


def survey(folder, files, body, head=MAST_YAML):
    return read_field_data(load_campaign(write_campaign(folder, body, files, head)))


@pytest.mark.parametrize(
    ("name", "track", "settings", "extra_m"),
    [
        ("f.gpx", gpx(), "altitude: above_sea_level", 0),
        ("f.gpx", gpx(), "altitude: above_sea_level, surface_altitude_m: 710", 2),
        ("f.gpx", gpx(), "altitude: above_sea_level, takeoff_height_m: 9", 9),
        ("f.gpx", gpx(0), "altitude: above_takeoff", 0),
        ("f.kml", kml(), "altitude: above_sea_level", 0),
        ("f.csv", flight_csv("height_above_takeoff(feet)", np.array(HEIGHTS_M) / 0.3048), "", 0),
        ("f.csv", flight_csv("altitude_m", np.add(HEIGHTS_M, 712)), "altitude: above_sea_level", 0),
    ],
    ids=["from take-off", "stated surface", "from a deck", "relative", "kml", "a drone's table", "any table"],
)
def test_a_log_takes_its_heights_from_the_flight(tmp_path, name, track, settings, extra_m):
    surveyed = survey(
        tmp_path, {"m.csv": LOG, name: track}, f"measurements: [{{file: m.csv, track: {name}, {settings}}}]"
    )
    assert surveyed.rows["height_m"].tolist() == pytest.approx([25 + extra_m, 80 + extra_m])
    assert surveyed.rows["distance_m"].tolist() == pytest.approx([1112.6] * 2, abs=0.1) and not surveyed.warnings


@pytest.mark.parametrize(("heights_m", "warned"), [([0, 6, -4, 9, 3], False), ([0, 10, 40, 80, 120], True)])
def test_an_altitude_is_never_a_height_unasked(tmp_path, heights_m, warned):
    files = {"m.csv": LOG.replace("08:01:30", "08:00:00"), "f.gpx": gpx(heights_m=heights_m)}
    files["n.csv"] = "distance_m,frequency_khz,field_dbuv_m,altitude\n" + "".join(
        f"{900 + index},5000,80,{700 + height_m}\n" for index, height_m in enumerate(heights_m)
    )
    surveyed = survey(tmp_path, files, "measurements: [m.csv, n.csv]")
    assert (surveyed.rows["height_m"] == 0).all()
    assert sum("If this was a flight" in warning for warning in surveyed.warnings) == 2 * warned


@pytest.mark.parametrize(
    ("track", "settings", "message"),
    [
        (gpx(heights_m=[90, 70, 50, 20, 0]), "altitude: above_sea_level", r"row 2: .* -30 m.*starts in the air"),
        (gpx(), "altitude: above_takeoff", "row 2: the height, 737 m, is outside 0 to 200 m"),
        (gpx().replace("ele>", "sym>"), "altitude: above_sea_level", "the log has no altitudes"),
        (gpx(), "surface_altitude_m: 712", "goes with `altitude: above_sea_level`"),
    ],
    ids=["a descent", "the wrong zero", "none", "unasked"],
)
def test_heights_that_cannot_be_are_refused(tmp_path, track, settings, message):
    with pytest.raises(InputError, match=message):
        survey(tmp_path, {"m.csv": LOG, "f.gpx": track}, f"measurements: [{{file: m.csv, {settings}}}]")


def test_a_gap_in_a_flights_heights_is_no_reading_on_the_ground(tmp_path):
    text = "path,distance_m,frequency_khz,rx_height_m,field_dbuv_m\nup,900,5000,-0.4,90\nup,900,5000,,88\n"
    rows = read_rows(tmp_path, text + "up,900,5000,30,88\nup,900,5000,60,88\nwalk,700,5000,,91\n")
    assert rows["reason"].tolist() == ["", "no height", "", "", ""]
    assert rows.loc[rows["fate"] == "used", "height_m"].tolist() == [0, 30, 60, 0]


def test_init_joins_a_log_to_the_table_of_its_flight(tmp_path, cli):
    (tmp_path / "log.csv").write_text(LOG)
    (tmp_path / "flight.csv").write_text(flight_csv("height_above_takeoff(m)", HEIGHTS_M))
    cli("init", ".", "log.csv", "flight.csv", "--transmitter", "51.36,106.56")
    assert "flown at 25 to 80 m" in cli("check", "campaign.yaml")


def floe(start="2026-03-01T08:00Z", path="p", from_m=0.0):
    """A walk due east on a floe that drifts north at 0.1 m/s."""
    seconds, distance_m = np.linspace(0, 7200, 13), np.linspace(200, 3800, 13)
    mast = moved(MAST, 0, from_m + 0.1 * seconds)
    times = (pd.Timestamp(start) + pd.to_timedelta(seconds, "s")).strftime("%Y-%m-%dT%H:%M:%SZ")
    names = ("latitude", "longitude", "tx_latitude", "tx_longitude")
    places = dict(zip(names, (*moved(mast, 90, distance_m), *mast), strict=True))
    field = 150 - 20 * np.log10(distance_m)
    return pd.DataFrame(
        {"path": path, "time": times, "frequency_khz": 5000, **places, "field_dbuv_m": field}
    ), distance_m


@pytest.mark.parametrize("by_track", [False, True])
def test_a_floe_is_laid_out_as_it_lay_at_one_time(tmp_path, by_track):
    rows, distance_m = floe()
    files = {
        "holes.csv": "time,latitude,longitude,thickness_m\n2026-03-01T10:00Z,{},{},1\n".format(*moved(MAST, 0, 720))
    }
    head = "transmitters: [{id: tx, track: buoy.csv}]\n" if by_track else "transmitters: [{id: tx}]\n"
    files["buoy.csv"] = rows[["time", "tx_latitude", "tx_longitude"]].to_csv(index=False).replace("tx_", "")
    files["m.csv"] = rows.drop(columns=["tx_latitude", "tx_longitude"] if by_track else []).to_csv(index=False)
    body = "measurements: [m.csv]\ndrill_holes: [holes.csv]\nmap: {time: 2026-03-01T09:00:00Z}"
    surveyed = survey(tmp_path, files, body, head)
    then, (walk, hole) = moved(MAST, 0, 360), (surveyed.rows[:-1], surveyed.rows.iloc[-1])
    assert walk["distance_m"].to_numpy() == pytest.approx(distance_m, abs=0.01)
    assert (
        pytest.approx(np.array(moved(then, 90, distance_m)), abs=1e-6) == walk[["latitude", "longitude"]].to_numpy().T
    )
    assert [hole["latitude"], hole["longitude"]] == pytest.approx(then, abs=1e-6)
    assert "as it lay at 2026-03-01 09:00 UTC" in surveyed.surveys[0].drift_notes[0] and not surveyed.warnings
    with pytest.raises(InputError, match=r"map.time: no mast's position is known"):
        survey(tmp_path, files, body.replace("03-01", "03-05"), head)


def test_a_mast_that_is_carried_between_walks_is_no_floe(tmp_path):
    places = [MAST, moved(MAST, 0, 900)]
    frames = [
        floe(path=name)[0].assign(tx_latitude=latitude, tx_longitude=longitude)
        for name, (latitude, longitude) in zip("ab", places, strict=True)
    ]
    ingested = ingest(
        load_campaign(write_campaign(tmp_path, "measurements: [m.csv]", {"m.csv": pd.concat(frames).to_csv()}))
    )
    assert np.array(list(ingested.readings.masts.values())) == pytest.approx(np.array(places))
    assert ingested.readings.rows["latitude"].to_numpy() == pytest.approx(pd.concat(frames)["latitude"].to_numpy())
    assert not ingested.plan["provenance"]["notes"]


def test_returns_to_a_mark_reveal_the_drift(tmp_path):
    rows, distance_m = floe()
    mark = rows.iloc[[0, 6, 12]].assign(path="base", field_dbuv_m=[100, 100.4, 99.7])
    mark["latitude"], mark["longitude"] = moved(mark[["tx_latitude", "tx_longitude"]].to_numpy().T, 180, 300)
    files = {"m.csv": pd.concat([rows, mark]).drop(columns=["tx_latitude", "tx_longitude"]).to_csv(index=False)}
    campaign = write_campaign(tmp_path, "measurements: [m.csv]", files)
    lake = read_field_data(load_campaign(campaign))
    campaign.write_text(campaign.read_text().replace("name: water,", "name: water, material: sea_water,"))
    sea = read_field_data(load_campaign(campaign))
    assert sea.rows["distance_m"].to_numpy() == pytest.approx(np.r_[distance_m, 300, 300, 300], abs=0.1)
    assert "drifted 720 m" in str(sea.inferences[0]) and sea.rows["reason"].iloc[-1].startswith("base station")
    assert np.abs(lake.rows["distance_m"][:13] - distance_m).max() > 50


def test_only_one_end_may_change_its_height(tmp_path):
    text = "distance_m,frequency_khz,rx_height_m,tx_height_m,field_dbuv_m\n900,5000,1,5,90\n900,5000,9,20,88\n"
    with pytest.raises(InputError, match="row 2: both antennas change"):
        read_rows(tmp_path, text)


def test_a_stated_pattern_is_taken_off_and_a_radial_keeps_no_directions(tmp_path):
    distance_m = np.linspace(200, 3000, 12)
    frames = [
        pd.DataFrame(
            dict(zip(("latitude", "longitude"), moved(MAST, azimuth, distance_m), strict=True), path=name)
        ).assign(frequency_khz=5000, field_dbuv_m=80 - distance_m / 100)
        for name, azimuth in (("bent", np.linspace(-45, 45, 12)), ("straight", 90))
    ]
    head = MAST_YAML.replace("}]", ", pattern: {5000: [[0, 0], [90, -6], [180, 0], [270, 6]]}}]")
    files = {"m.csv": pd.concat(frames).to_csv(index=False)}
    paths = ingest(load_campaign(write_campaign(tmp_path, "measurements: [m.csv]", files, head))).paths
    bent, straight = (path.profiles[0] for path in paths.values())
    assert bent.field_dbuv_m == pytest.approx(80 - distance_m / 100 + np.linspace(-3, 3, 12))
    assert np.ptp(bent.azimuth_deg) == pytest.approx(90) and bent.gear.ruled_out == ("mast_pattern",)
    assert straight.azimuth_deg is None and straight.heading_deg is None
