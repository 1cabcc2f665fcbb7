"""Tracks as field files: their settings, their zones, and the dialects of flight logs. All logs here are invented."""

import datetime
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import GROUND_YAML
from pyproj import Geod

from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data

CASES = Path(__file__).parent / "misread"
FLIGHTS = (
    "dji-srt",
    "dji-updatetime",
    "edgetx-one-gps-column",
    "litchi-two-time-columns",
    "px4-boot-clock",
    "px4-scaled-integers",
    "track-altitude-no-unit",
)
DRIFTS = ("iabp-day-of-year", "track-local-time")
MAST = {"id": "tx", "latitude": 61.0, "longitude": 25.0}
START = datetime.datetime(2026, 2, 10, 11)
SURFACE_M, FOOT_M = 82.0, 0.3048


@pytest.mark.parametrize("case", FLIGHTS)
def test_a_flight_log_is_read_as_it_comes(cli, case):
    shown = cli("check", CASES / case)
    assert re.search(r"31 readings from 1\.203 to 1\.203 km.*flown at 0 to 90 m", shown) and "warning" not in shown, (
        shown
    )


@pytest.mark.parametrize("case", DRIFTS)
def test_a_masts_track_is_read_on_its_own_clock(cli, case):
    assert "31 readings from 0.500 to 3.500 km" in cli("check", CASES / case)


def test_unused_altitudes_are_warned_of_over_land(cli, tmp_path):
    folder = shutil.copytree(CASES / "flight-over-land-unwarned", tmp_path / "copy")
    assert re.search(r"warning: .*from 0 to 120, and are not used", cli("check", folder))
    assert "warning" not in cli("check", folder / "with_altitude.yaml")
    campaign = folder / "campaign.yaml"
    campaign.write_text(campaign.read_text().replace("flight.csv", "flight.csv, rx_height_m: 1"))
    assert "warning" not in cli("check", folder)


class Fix:
    """One moment of a flight, with the numbers that loggers write for it."""

    def __init__(self, utc, latitude, longitude, height_m, zone_h):
        self.utc, self.local = utc, utc + datetime.timedelta(hours=zone_h)
        self.lat, self.lon = round(latitude, 7), round(longitude, 7)
        self.lat_e7, self.lon_e7 = round(latitude * 1e7), round(longitude * 1e7)
        self.height, self.height_ft, self.height_mm = height_m, height_m / FOOT_M, round(height_m * 1e3)
        self.sea, self.sea_mm = height_m + SURFACE_M, round((height_m + SURFACE_M) * 1e3)
        self.unix = (utc - datetime.datetime(1970, 1, 1)).total_seconds()
        self.us, self.boot_us = round(self.unix * 1e6), round(self.unix % 86400 * 1e4)
        self.week, self.week_ms = divmod(round((self.unix - 315964800 + 18) * 1e3), 604800_000)
        self.day = (utc - datetime.datetime(utc.year, 1, 1)).total_seconds() / 86400 + 1


def flight(zone_h=2.0, seed=0, start=START, step_s=2, count=31):
    rng = np.random.default_rng(seed)
    latitude, longitude = np.array([[61.01], [25.0]]) + rng.normal(0, 1e-4, (2, count)).cumsum(axis=1)
    height_m = np.r_[0, rng.uniform(0, 120, count - 1).round(2)]
    times = [start + datetime.timedelta(seconds=step_s * index) for index in range(count)]
    return [Fix(*moment, zone_h) for moment in zip(times, latitude, longitude, height_m, strict=True)]


def written(fixes, head, line):
    return head + "\n" + "".join(line.format(**vars(fix)) + "\n" for fix in fixes)


SUBTITLE = "1\n00:00:00,000 --> 00:00:01,000\n"
ARDUPILOT = "TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt"
# Each one's header and line, and whether it gives heights unasked.
LOGS = {
    "plain": ("time (local),lat,lon,altitude_m", "{local},{lat},{lon},{sea}", False),
    "PhantomHelp": (
        "sep=,\nCUSTOM.date [local], CUSTOM.updateTime [local], OSD.flyTime, OSD.latitude, OSD.longitude, "
        "OSD.height [ft], OSD.altitude [ft]",
        "{local:%m/%d/%Y},{local:%I:%M:%S.00 %p},0m 1.7s,{lat},{lon},{height_ft},8128",
        True,
    ),
    "Litchi": (
        "latitude,longitude,altitude(feet),distance(feet),time(millisecond),datetime(utc),datetime(local),timestamp",
        "{lat},{lon},{height_ft},0,0,{utc},{local},{unix:.0f}000",
        True,
    ),
    "Airdata": (
        "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),altitude(feet),ascent(feet)",
        "0,{utc},{lat},{lon},{height_ft},700,0",
        True,
    ),
    "subtitles of 2022": (
        "",
        SUBTITLE + "{local}.000\n[latitude: {lat}] [longitude: {lon}] [rel_alt: {height} abs_alt: 3.0] </font>\n",
        True,
    ),
    "subtitles of 2019": (
        "",
        SUBTITLE + "{local},000,764\n[iso : 120] [latitude : {lat}] [longtitude : {lon}] [altitude: {sea}]\n",
        False,
    ),
    "subtitles of 2017": (
        "",
        SUBTITLE + "HOME(25.1,61.2) {local:%Y.%m.%d %H:%M:%S}\nGPS({lon},{lat},16) BAROMETER:{height}\n",
        False,
    ),
    "subtitles of a Matrice": (
        "",
        SUBTITLE + "{local:%Y.%m.%d %H:%M:%S}\nGPS({lat},{lon},0.0M) BAROMETER:{height}M\n",
        False,
    ),
    "PX4": (
        "timestamp,latitude_deg,longitude_deg,altitude_msl_m,altitude_ellipsoid_m,time_utc_usec,fix_type",
        "{boot_us},{lat},{lon},{sea},5,{us},3\n{boot_us},60.0,24.0,0,0,0,0",
        False,
    ),
    "old PX4": (
        "timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,heading,fix_type",
        "{boot_us},{us},{lat_e7},{lon_e7},{sea_mm},5,nan,4",
        False,
    ),
    "ArduPilot's text": (
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\nFMT, 130, 50, GPS, QBBIHBcLLe, " + ARDUPILOT,
        "MSG, 1, GPS 1: detected\nGPS, {boot_us}, 1, 3, {week_ms}, {week}, 9, 1.5, 60.0, 24.0, 7\n"
        "GPS, {boot_us}, 0, 3, {week_ms}, {week}, 9, 1.5, {lat}, {lon}, {sea}",
        False,
    ),
    "mavlogdump": ("timestamp," + ARDUPILOT, "{unix},{boot_us},0,3,{week_ms},{week},9,1.5,{lat},{lon},{sea}", False),
    "mavlogdump's POS": (
        "timestamp,TimeUS,Lat,Lng,Alt,RelHomeAlt",
        "{unix},{boot_us},{lat},{lon},{sea},{height}",
        True,
    ),
    "mavlogdump's telemetry": (
        "timestamp," + ",".join(f"GLOBAL_POSITION_INT.{name}" for name in ("lat", "lon", "alt", "relative_alt")),
        "{unix},{lat_e7},{lon_e7},{sea_mm},{height_mm}",
        True,
    ),
    "UAV Log Viewer": (
        "timestamp(ms),GPS[0].GMS,GPS[0].GWk,GPS[0].Lat,GPS[0].Lng,GPS[0].Alt",
        "{boot_us},{week_ms},{week},{lat},{lon},{sea}",
        False,
    ),
    "Mission Planner": (
        "",
        "{local:%Y-%m-%dT%H:%M:%S.000},FD,1C, 0, 0,A3, 1, 1, 21,mavlink_global_position_int_t,time_boot_ms,5,"
        "lat,{lat_e7},lon,{lon_e7},alt,{sea_mm},relative_alt,{height_mm},,sig ,Len,40",
        True,
    ),
    "QGroundControl": (
        "Timestamp,roll,heading,altitudeRelative,altitudeAMSL,gps.lat,gps.lon,gps.lock",
        "{local}.000,0.1,12,{height},{sea},{lat},{lon},3\n{local}.500,0.1,12,--.--,--.--,--.--,--.--,0",
        True,
    ),
    "EdgeTX": (
        "Date,Time,RSSI(dB),RQly(%),FM,GPS,GSpd(kmh),Alt(m),Sats",
        '{local:%Y-%m-%d,%H:%M:%S}.000,80,100,"OK",{lat} {lon},0.2,{height},14\n'
        '{local:%Y-%m-%d,%H:%M:%S}.500,0,0,"",,0.0,0,0',
        False,
    ),
    "IABP": ("BuoyID Year DOY POS_DOY Lat Lon Alt(m)", "3001 {utc.year} 1.5 {day:.12f} {lat} {lon} {sea}", False),
}


def flight_log(dialect, fixes):
    head, line, _ = LOGS[dialect]
    return written(fixes, head, line).lstrip()


def write(folder, track, fixes, settings, name="flight.txt", stamp="{utc}Z", mast=MAST):
    """A campaign with this track, and a reading at each of these fixes."""
    (folder / name).write_bytes(track if isinstance(track, bytes) else track.encode())
    (folder / "log.csv").write_text(written(fixes, "time,frequency_khz,field_dbuv_m", stamp + ",5000,80"))
    source = {"file": "log.csv", "path": "up", "track": name} | settings
    content = {"format": 1, "transmitters": [mast], "measurements": [source]}
    (folder / "campaign.yaml").write_text(yaml.safe_dump(content) + GROUND_YAML)
    return folder / "campaign.yaml"


def survey(campaign):
    return read_field_data(load_campaign(campaign))


def assert_flown(rows, fixes):
    latitude, longitude, height_m = np.array([(fix.lat, fix.lon, fix.height) for fix in fixes]).T
    mast = np.full((2, len(fixes)), [[25.0], [61.0]])
    _, _, distance_m = Geod(ellps="WGS84").inv(*mast, longitude, latitude)
    assert rows["distance_m"].to_numpy() == pytest.approx(distance_m, abs=0.03)
    assert rows["height_m"].to_numpy() == pytest.approx(height_m, abs=0.01)


@pytest.mark.parametrize("dialect", LOGS)
def test_neither_dialect_nor_zone_changes_a_result(tmp_path, dialect):
    rng = np.random.default_rng(list(LOGS).index(dialect))
    for stated in (True, False):
        zone_h = float(rng.choice([-9, -3.5, 0, 2, 5.75, 13]))
        start = START + datetime.timedelta(seconds=int(rng.integers(300 * 86400)))
        fixes = flight(zone_h, rng.integers(1000), start)
        track = {"file": "flight.txt"} | ({"utc_offset_h": zone_h} if stated and dialect != "IABP" else {})
        settings = {"track": track} | ({} if LOGS[dialect][2] else {"altitude": "above_sea_level"})
        surveyed = survey(write(tmp_path, flight_log(dialect, fixes), fixes[1:-1], settings))
        assert_flown(surveyed.rows, fixes[1:-1])
        assert not surveyed.warnings
        topics = [inference.topic for inference in surveyed.inferences]
        assert ("dialect" in topics) == (dialect not in ("plain", "Airdata"))
        assert ("surface_altitude" in topics) != LOGS[dialect][2]
        assert ("time_zone" in topics) == (not stated and "{local" in LOGS[dialect][1] and dialect != "Litchi")


def follow(campaign, message, section="measurements", **replacements):
    """Apply the first setting that a message offers."""
    offer = re.search(r"`(\w+: [^`]+)`", message.split("`altitude` is set")[-1])[1]
    for old, new in replacements.items():
        offer = offer.replace(old, new)
    content = yaml.safe_load(campaign.read_text())
    content[section][0] |= yaml.safe_load(offer)
    campaign.write_text(yaml.safe_dump(content))


def refusal(campaign):
    with pytest.raises(InputError) as error:
        survey(campaign)
    return str(error.value)


PLAIN = "time,lat,lon,agl_m"
SEA = {"altitude": "above_sea_level"}
# The track's header and line, the log's settings, the refusal, and what the user fills into the advice.
ADVICE = {
    "two times": (
        "time (utc),datetime(local),lat,lon,agl_m",
        "{utc},{local},{lat},{lon},{height}",
        {},
        "could each be the time",
        {},
    ),
    "unknown time": ("when,lat,lon,agl_m", "{utc}Z,{lat},{lon},{height}", {}, "no time is known", {"its time": "when"}),
    "no header": ("", "{utc:%Y-%m-%dT%H:%M:%S}Z,{lat},{lon},{height}", {}, "number the", {"3}": "3, agl_m: 4}"}),
    "date order": (PLAIN, "{utc:%d/%m/%Y %H:%M:%S}Z,{lat},{lon},{height}", {}, "day or month first", {}),
    "whole numbers": (PLAIN, "{utc}Z,{lat_e7},{lon_e7},{height}", {}, "neither degrees", {}),
    "swapped": (PLAIN, "{utc}Z,{lon},{lat},{height}", {}, "swapped", {}),
    "a gap's mark": (PLAIN, "{utc}Z,{lat},{lon},{height}\n{utc}.5Z,lost,25,0", {}, "marks a gap", {}),
    "altitude's unit": ("time,lat,lon,alt", "{utc}Z,{lat},{lon},{sea}", SEA, "has no unit", {}),
    "height's unit": ("time,lat,lon,rel alt", "{utc}Z,{lat},{lon},{height}", {}, "has no unit", {}),
    "unknown altitude": ("time,lat,lon,z", "{utc}Z,{lat},{lon},{sea}", SEA, "no column of alt", {"its header": "z"}),
    "two altitudes": ("time,lat,lon,Alt(m),Alt(m)", "{utc}Z,{lat},{lon},0,{sea}", SEA, "could each be", {}),
    "from the sea": (*LOGS["PX4"][:2], {"altitude": "above_takeoff"}, "count from the sea", {}),
    "a boot clock": (
        "timestamp,when,lat,lon,agl_m",
        "{boot_us},{utc}Z,{lat},{lon},{height}",
        {},
        "counts from some start",
        {"…": "{time: when}"},
    ),
    "a wrong zone": (
        PLAIN,
        "{local},{lat},{lon},{height}",
        {"track": {"file": "flight.txt", "utc_offset_h": -2}},
        "no time falls within",
        {},
    ),
    "PX4's put into degrees": (
        "timestamp,time_utc_usec,lat,lon,agl_m,fix_type",
        "{boot_us},{us},{lat},{lon},{height},3",
        {},
        "counts from some start",
        {"…": "{time: time_utc_usec}"},
    ),
    "an encoding": (
        PLAIN + ",note",
        "{utc}Z,{lat},{lon},{height},é",
        {"track": {"file": "flight.txt", "encoding": "ascii"}},
        "not valid ascii",
        {"…": "utf-8"},
    ),
}


@pytest.mark.parametrize("case", ADVICE)
def test_advice_about_a_track_works_when_followed(tmp_path, case):
    head, line, settings, cause, filled_in = ADVICE[case]
    fixes = flight()
    campaign = write(tmp_path, written(fixes, head, line), fixes, settings)
    message = refusal(campaign)
    assert cause in message
    follow(campaign, message, **filled_in)
    assert_flown(survey(campaign).rows, fixes)


def test_a_projected_track_is_asked_for_its_crs(tmp_path):
    fixes = flight()
    campaign = write(tmp_path, written(fixes, "time,easting,northing", "{utc}Z,391830,6765600"), fixes, {})
    follow(campaign, refusal(campaign), **{"32648": "32635"})
    assert survey(campaign).rows["latitude"].to_numpy() == pytest.approx(61.01, abs=0.002)


def test_a_track_that_places_no_reading_is_warned_of(tmp_path):
    fixes = flight()
    campaign = write(tmp_path, flight_log("Litchi", fixes), fixes, {})
    log = written(fixes, "time,lat,lon,frequency_khz,field_dbuv_m", "{utc}Z,{lat},{lon},5000,80")
    (tmp_path / "log.csv").write_text(log)
    (warning,) = survey(campaign).warnings
    assert "`track` is not used" in warning and "set `altitude`" in warning
    follow(campaign, "`altitude: above_takeoff`")
    assert_flown(survey(campaign).rows, fixes)


FIELD = "time,frequency_khz,field_dbuv_m"
OWN = {"track": "own.csv"}
# The log's header and line, and the track's; the log's settings; the setting that is named; and the settings that work.
NAMED = {
    "no track": (FIELD, "{utc}Z,5000,80", "", "", {"track": None}, "`track`", OWN),
    "no heights": (FIELD + ",lat,lon", "{utc}Z,5000,80,{lat},{lon}", "", "", SEA | {"track": None}, "`track`", OWN),
    "two crews": (
        FIELD,
        "{utc}Z,5000,80",
        PLAIN,
        "{utc}Z,61.1,25,0",
        {"track": "[fo]*"},
        "choose this log's own with `track`",
        OWN,
    ),
    "two zeros": (
        FIELD,
        "{utc}Z,5000,80",
        "time,lat,lon,alt_m",
        "{utc}Z,{lat},{lon},{sea}",
        {"track": "[fo]*"},
        "name this log's own with `track`",
        OWN,
    ),
    "begun aloft": (
        FIELD,
        "{utc}Z,5000,80",
        "time,lat,lon,alt_m\n2026-02-10 10:59:58Z,61.01,25,150",
        "{utc}Z,{lat},{lon},{sea}",
        SEA,
        "`surface_altitude_m`",
        {"surface_altitude_m": SURFACE_M},
    ),
    "the wrong zero": (
        FIELD,
        "{utc}Z,5000,80",
        "time,lat,lon,alt_m",
        "{utc}Z,{lat},{lon},{sea}",
        {"altitude": "above_takeoff", "takeoff_height_m": 50},
        "`altitude` and `takeoff_height_m`",
        SEA | {"takeoff_height_m": 0},
    ),
    "some with no zone": (
        FIELD + "\n2026-02-10 11:00:00Z,3000,80",
        "{local},5000,80",
        "",
        "",
        OWN,
        "`utc_offset_h`",
        {"utc_offset_h": 2},
    ),
    "GPS weeks": (
        FIELD,
        "{utc}Z,5000,80",
        "ms,wk,lat,lon,agl_m",
        "{week_ms},{week},{lat},{lon},{height}",
        {"track": {"file": "flight.txt", "columns": {"time_gps_ms": "ms"}}},
        "date_gps_week in `columns`",
        {"track": {"file": "flight.txt", "columns": {"time_gps_ms": "ms", "date_gps_week": "wk"}}},
    ),
    "years": (
        FIELD,
        "{utc}Z,5000,80",
        "jd,yr,lat,lon,agl_m",
        "{day:.12f},2026,{lat},{lon},{height}",
        {"track": {"file": "flight.txt", "columns": {"time_day_of_year": "jd"}}},
        "date_year in `columns`",
        {"track": {"file": "flight.txt", "columns": {"time_day_of_year": "jd", "date_year": "yr"}}},
    ),
    "a level": (
        "time,frequency_khz,level_dbm",
        "{utc}Z,5000,-30",
        "",
        "",
        OWN,
        "`antenna_factor_db`",
        {"antenna_factor_db": 0},
    ),
    "no field": (
        "time,frequency_khz,shown",
        "{utc}Z,5000,80",
        "",
        "",
        OWN,
        "`columns`",
        {"columns": {"field_dbuv_m": "shown"}},
    ),
}


@pytest.mark.parametrize("case", NAMED)
def test_the_setting_that_a_refusal_names_gets_past_it(tmp_path, case):
    log_head, log_line, head, line, settings, named, remedy = NAMED[case]
    fixes = flight()
    (tmp_path / "own.csv").write_text(written(fixes, PLAIN, "{utc}Z,{lat},{lon},{height}"))

    def campaign(settings):
        path = write(tmp_path, written(fixes, head, line), fixes, settings)
        (tmp_path / "log.csv").write_text(written(fixes, log_head, log_line))
        return path

    assert named in refusal(campaign(settings))
    assert_flown(survey(campaign(settings | remedy)).rows.query("frequency_hz == 5e6"), fixes)


def test_the_order_of_a_dates_parts_is_recorded_if_it_was_in_doubt(tmp_path):
    fixes = flight()
    campaign = write(tmp_path, written(fixes, PLAIN, "{utc:%m.%d.%Y %X}Z,{lat},{lon},{height}"), fixes, {})
    assert "2026-10-02 11:00:00 to" in refusal(campaign)
    write(tmp_path, written(fixes, PLAIN, "{utc:%d.%m.%Y %X}Z,{lat},{lon},{height}"), fixes, {})
    (inference,) = survey(campaign).inferences
    assert "give the day first" in inference.conclusion
    write(tmp_path, written(fixes, PLAIN, "{utc:%m.%d.%Y %X}Z,{lat},{lon},{height}"), fixes, {})
    follow(campaign, inference.override)
    assert_flown(survey(campaign).rows, fixes)


def long_track(tmp_path, header, settings, stamp="{utc}Z", line="{local},{lat},{lon},{height}"):
    """A track of ten hours in UTC+2, and readings in its middle, so that several zones fit."""
    fixes = flight(step_s=1200)
    track = written(fixes, f"{header},lat,lon,agl_m", line)
    return write(tmp_path, track, fixes[14:17], settings, stamp=stamp), fixes[14:17]


@pytest.mark.parametrize(
    ("header", "settings", "stamp", "line"),
    [
        ("time (local)", {}, "{utc}Z", "{local},{lat},{lon},{height}"),
        ("time (local)", {"utc_offset_h": 0}, "{utc}", "{local},{lat},{lon},{height}"),
        ("time", {"utc_offset_h": 2}, "{local}", "{local},{lat},{lon},{height}"),
        ("time", {}, "{utc}Z", "{local} SAST,{lat},{lon},{height}"),
    ],
    ids=["local", "the log in UTC", "the log's clock or UTC", "an unknown zone"],
)
def test_a_zone_in_doubt_is_asked_for(tmp_path, header, settings, stamp, line):
    campaign, fixes = long_track(tmp_path, header, settings, stamp, line)
    follow(campaign, refusal(campaign))
    assert_flown(survey(campaign).rows, fixes)


def test_where_no_file_has_a_zone_the_logs_is_asked_for(tmp_path):
    campaign, fixes = long_track(tmp_path, "time (local)", {}, "{local}")
    follow(campaign, refusal(campaign), **{"0": "2"})
    surveyed = survey(campaign)
    assert_flown(surveyed.rows, fixes)
    assert "flight.txt: its times are in UTC+2, because log.csv is set to it" in str(surveyed.inferences[0])


def test_a_track_with_no_zone_that_others_fit_too_is_warned_of(tmp_path):
    campaign, fixes = long_track(tmp_path, "time", {})
    (warning,) = survey(campaign).warnings
    follow(campaign, warning, **{": 0": ": 2"})
    assert_flown(survey(campaign).rows, fixes)
    assert not survey(campaign).warnings


def test_a_zones_name_is_read_and_can_be_overridden(tmp_path):
    campaign, fixes = long_track(tmp_path, "time", {}, line="{local} EET,{lat},{lon},{height}")
    surveyed = survey(campaign)
    assert_flown(surveyed.rows, fixes)
    (inference,) = surveyed.inferences
    follow(campaign, inference.override, **{"…": "3"})
    assert_flown(survey(campaign).rows, flight(step_s=1200)[17:20])


def test_a_logs_zone_is_asked_for_and_elapsed_seconds_are_no_time(tmp_path):
    fixes = flight()
    campaign = write(tmp_path, flight_log("Litchi", fixes), fixes, {}, stamp="{local}")
    follow(campaign, refusal(campaign))
    assert_flown(survey(campaign).rows, fixes)
    (tmp_path / "log.csv").write_text("time (s),frequency_khz,field_dbuv_m\n110010,5000,80\n")
    assert "counts from some start" in refusal(campaign)


def test_a_dialects_unit_can_be_overridden(tmp_path):
    fixes = flight()
    head, line, _ = LOGS["QGroundControl"]
    campaign = write(tmp_path, written(fixes, head, line.replace("{height}", "{height_ft:.3f}")), fixes[:1], {})
    inference = next(inference for inference in survey(campaign).inferences if inference.topic == "dialect")
    write(tmp_path, (tmp_path / "flight.txt").read_text(), fixes, {})
    follow(campaign, inference.override, takeoff_height_m="takeoff_height_ft")
    assert_flown(survey(campaign).rows, fixes)


def test_the_heights_zero_may_stand_inside_the_track(tmp_path):
    fixes = flight()
    track = {"file": "flight.txt", "altitude": "above_sea_level", "surface_altitude_m": SURFACE_M}
    assert_flown(survey(write(tmp_path, flight_log("PX4", fixes[5:]), fixes[5:], {"track": track})).rows, fixes[5:])
    assert "did you mean 'utc_offset_h'" in refusal(write(tmp_path, "", fixes, {"track": track | {"utc_offset": 2}}))


def test_a_masts_local_track_gives_the_same_floe(tmp_path):
    """The drift between the readings comes from the track too, so it must be on their clock."""
    fixes = flight(step_s=1200)
    for index, fix in enumerate(fixes):
        fix.lat, fix.lon = 61 + 1e-4 * index + 1e-5 * index**2, 25.0
    places = []
    for header, line, settings in [
        ("time", "{utc}Z", {}),
        ("time (local)", "{local}", {}),
        ("time", "{local}", {"utc_offset_h": 2}),
    ]:
        mast = {"id": "tx", "track": {"file": "flight.txt"} | settings}
        source = {"track": None, "utc_offset_h": 2}
        campaign = write(tmp_path, written(fixes, f"{header},lat,lon", line + ",{lat},{lon}"), fixes, source, mast=mast)
        log = written(fixes[8:20], "time,lat,lon,frequency_khz,field_dbuv_m", "{local},{lat},25.{lon_e7},5000,80")
        (tmp_path / "log.csv").write_text(log)
        campaign.write_text(campaign.read_text() + "\nfloe: true\nmap: {time: 2026-02-10T15:10:00Z}\n")
        places.append(survey(campaign).rows["latitude"].to_numpy())
    assert places[0] == pytest.approx((fixes[12].lat + fixes[13].lat) / 2, abs=5e-5)
    assert places[1] == pytest.approx(places[0], abs=1e-8) and places[2] == pytest.approx(places[0], abs=1e-8)


def test_a_buoys_last_position_of_a_year_may_be_sent_in_the_next(tmp_path):
    fixes = flight(start=datetime.datetime(2025, 12, 31, 22), step_s=1800, count=9)
    lines = flight_log("IABP", fixes).splitlines()
    lines[4] = lines[4].replace(" 2025 ", " 2026 ")
    assert_flown(survey(write(tmp_path, "\n".join(lines), fixes, SEA)).rows, fixes)


def kml(fixes, mode, altitude):
    points = written(fixes, "", "<when>{utc:%Y-%m-%dT%H:%M:%SZ}</when><coord>{lon} {lat} " + altitude + "</coord>")
    return f"<kml><Placemark><Track><altitudeMode>{mode}</altitudeMode>{points}</Track></Placemark></kml>"


def test_kml_says_what_its_altitudes_count_from(tmp_path):
    fixes = flight()

    def campaign(mode, altitude, settings):
        return write(tmp_path, kml(fixes[1:], mode, altitude), fixes[1:], settings, "flight.kml")

    assert_flown(survey(campaign("relativeToGround", "{height}", {})).rows, fixes[1:])
    assert_flown(survey(campaign("absolute", "{sea}", SEA | {"surface_altitude_m": SURFACE_M})).rows, fixes[1:])
    assert "altitudeMode of flight.kml is clampToGround" in refusal(campaign("clampToGround", "{sea}", SEA))
    clamped = survey(campaign("clampToGround", "{sea}", {}))
    assert (clamped.rows["height_m"] == 0).all() and not clamped.warnings


def test_fixes_at_zero_are_counted_and_an_unnamed_track_is_recorded(cli, tmp_path):
    fixes = flight()
    fixes[3].lat = fixes[3].lon = 0
    campaign = write(tmp_path, kml(fixes, "relativeToGround", "{height}"), fixes, {"track": None}, "flight.kml")
    shown = cli("check", campaign)
    assert "1 of its 31 fixes" in shown and "its positions are taken from flight.kml" in shown


def test_each_table_of_a_track_keeps_its_own_zero(tmp_path):
    first, second = flight(), flight(seed=1, start=START + datetime.timedelta(hours=1))
    track = written(first, "time,lat,lon,altitude_m", "{utc}Z,{lat},{lon},{sea}")
    track += written(second, "time,lat,lon,agl_m", "{utc}Z,{lat},{lon},{height}")
    assert_flown(survey(write(tmp_path, track, first, SEA)).rows, first)
    assert_flown(survey(write(tmp_path, track, second, {})).rows, second)
    assert "different zeros" in refusal(write(tmp_path, track, first + second, SEA))


@pytest.mark.parametrize(
    ("head", "line", "message"),
    [
        ("timestamp,lat,lon,alt,alt_ellipsoid", "{boot_us}0,{lat},{lon},82,90", "vehicle_gps_position"),
        ("", SUBTITLE + "F/2.8, ISO 260, GPS ({lon}, {lat}, 17), D 221.21m, H 20.70m\n", "no dates and times"),
        ("BuoyID Year DOY Lat Lon", "1 2026 {day} {lat} {lon}\n2 2026 {day} 70 {lon}", "overlap in time"),
    ],
    ids=["PX4's boot clock", "subtitles with no clock", "two buoys"],
)
def test_logs_that_cannot_place_a_reading(tmp_path, head, line, message):
    assert message in refusal(write(tmp_path, written(flight(), head, line).lstrip(), flight(), {}))


@pytest.mark.parametrize("dialect", ["PhantomHelp", "subtitles of 2022", "QGroundControl", "EdgeTX", "UAV Log Viewer"])
def test_init_joins_a_log_to_its_flight(cli, tmp_path, dialect):
    fixes, name = flight(), "flight.srt" if "subtitles" in dialect else "flight.csv"
    write(tmp_path, flight_log(dialect, fixes), fixes, {}, name).unlink()
    shown = cli("init", ".", "log.csv", name, "--transmitter", "61,25")
    assert ("If this was a flight" in shown) != LOGS[dialect][2]
    assert survey(tmp_path).rows["latitude"].tolist() == pytest.approx([fix.lat for fix in fixes], abs=1e-7)


def test_init_offers_a_tracks_own_settings(cli, tmp_path):
    campaign, fixes = long_track(tmp_path, "time (local)", {})
    campaign.unlink()
    cli("init", ".", "log.csv", "flight.txt", "--transmitter", "61,25")
    campaign.write_text(campaign.read_text().replace("      # utc_offset_h", "      utc_offset_h"))
    assert_flown(survey(campaign).rows, fixes)


def test_gps_messages_with_no_week_are_told_what_to_export(tmp_path):
    track = written(flight(), "timestamp(ms),GPS[0].Lat,GPS[0].Lng,GPS[0].Alt", "{boot_us},{lat},{lon},{sea}")
    assert "with their columns GWk and GMS too" in refusal(write(tmp_path, track, flight(), {}))


def test_a_radios_elevator_stick_is_no_elevation(tmp_path):
    track = written(flight(), "Date,Time,GPS,Ele", "{utc:%Y-%m-%d,%H:%M:%S},{lat} {lon},{height_ft:.0f}")
    assert not survey(write(tmp_path, track, flight(), {})).warnings
    assert "no column of altitudes" in refusal(write(tmp_path, track, flight(), {"altitude": "above_takeoff"}))


@pytest.mark.parametrize(("step_s", "step_m"), [(2, 2), (1800, 200)], ids=["a walker", "a buoy"])
def test_a_wild_fix_is_warned_of_and_a_turn_is_not(tmp_path, step_s, step_m):
    fixes = flight(step_s=step_s)
    for index, fix in enumerate(fixes):
        fix.lat, fix.lon = 61.05 - abs(index - 20) * step_m / 111e3, 25.0

    def warnings():
        track = written(fixes, "time,lat,lon", "{utc}Z,{lat},{lon}")
        return [text for text in survey(write(tmp_path, track, fixes, {})).warnings if "leaps" in text]

    assert not warnings()
    fixes[10].lon += 0.04
    (warning,) = warnings()
    assert f"back at {fixes[10].utc}." in warning


@pytest.mark.parametrize(("altitude", "count"), [("{height}", 0), ("{sea}", 1)])
def test_altitudes_that_begin_far_above_the_takeoff_are_warned_of(tmp_path, altitude, count):
    fixes = [fix for fix in flight() if fix.sea < 200]
    track = written(fixes, "time,lat,lon,altitude_m", "{utc}Z,{lat},{lon}," + altitude)
    warnings = survey(write(tmp_path, track, fixes, {"altitude": "above_takeoff"})).warnings
    assert sum("begins 82 m above its take-off" in text for text in warnings) == count
