"""A log whose clock differs from its track's."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import FLAT, MAST_YAML, holds, ingest, lake, pick, sampled, to_dbuv_m, write_campaign
from pyproj import Geod

import surfimp
from surfimp.earth.judgement import CLOCK_OFFSETS_S
from surfimp.earth.paths import shares_anything
from surfimp.earth.results import Finding
from surfimp.inversion.paths.verdict.clocks import doubt_from_readings, doubt_from_track
from surfimp.inversion.sharing.gear import pooled_faults
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.positions.clocks import aligning_offsets_s
from surfimp.stages.derive.remedies import with_common_remedies

pytestmark = pytest.mark.filterwarnings("ignore:.*no GPS fix")

FLIGHT = Path(__file__).parents[1] / "readers" / "misread" / "flight-clock-18s"
# Each ascent's azimuth, distance and thickness, as data/drone/make_files.py has them.
ASCENTS = {"north": (10, 1100, 0.95), "east": (80, 1400, 0.7), "south": (170, 900, 1.15)}
GEOD = Geod(ellps="WGS84")


def flight(folder, old, new):
    """A copy of the flight whose log is 18 s ahead, with one change to its campaign."""
    campaign = shutil.copytree(FLIGHT, folder / "flight") / "campaign.yaml"
    campaign.write_text(campaign.read_text().replace(old, new))
    return campaign


def ice(result, path):
    return pick(result.layers, path=path, layer="ice", parameter="thickness_m")


def times(seconds):
    return (pd.Timestamp("2026-03-01T08:00Z") + pd.to_timedelta(seconds, "s")).strftime("%Y-%m-%dT%H:%M:%SZ")


def place(azimuth_deg, distance_m):
    longitude, latitude, _ = GEOD.fwd(*np.broadcast_arrays(106.56, 51.36, azimuth_deg, distance_m))
    return {"latitude": latitude, "longitude": longitude}


def table(seconds, **columns):
    return pd.DataFrame({"time": times(seconds), **columns}).to_csv(index=False)


def paths_in(campaign):
    return ingest(load_campaign(campaign)).paths, FLAT


@pytest.mark.slow
def test_a_clock_on_gps_time_is_named_and_neither_the_paths_nor_the_map_are_misled(tmp_path):
    result = surfimp.fit(flight(tmp_path, "map: false", "map: true"))
    thickness, lower_limit = result.map("ice_thickness_m"), result.map("ice_thickness_m_lo")
    for name, (azimuth_deg, distance_m, truth_m) in ASCENTS.items():
        row, finding = ice(result, name), pick(result.findings, path=name)
        assert row["status"] == "resolved" and holds(row, truth_m) and row["exceeds"] < truth_m
        assert (finding["cause"], finding["unit"]) == ("clock_offset", "s") and "log.csv" in finding["finding"]
        assert finding["size"] == pytest.approx(18, abs=3)
        along = place(azimuth_deg, distance_m * np.linspace(0.1, 0.9, 9))
        assert sampled(thickness, **along)[0].mean() == pytest.approx(truth_m, rel=0.1)
        assert sampled(lower_limit, **along)[0].mean() < truth_m
    assert "misfit" not in set(result.impedance["status"])


@pytest.mark.slow
def test_a_clock_that_is_behind_hardly_shows_but_the_intervals_allow_for_it(tmp_path):
    result = surfimp.fit(flight(tmp_path, "log.csv", "behind.csv"))
    for name, (_, _, truth_m) in ASCENTS.items():
        assert holds(ice(result, name), truth_m)
        assert "clock_offset" in set(result.budget.query("path == @name")["source"])


@pytest.mark.parametrize("setting", ["log.csv, clock_offset_s: 18", "behind.csv, clock_offset_s: -18"])
def test_a_stated_offset_puts_every_reading_in_its_place_and_leaves_no_doubt(tmp_path, setting):
    paths, settings = paths_in(flight(tmp_path, "log.csv", setting))
    for path in paths.values():
        assert not shares_anything(path, settings)
        for profile in path.profiles:
            assert profile.clock is None and profile.rx_height_m == pytest.approx(np.arange(2, 120, 4))


def test_an_offset_that_is_ruled_out_is_not_fitted_and_is_listed_as_assumed(tmp_path):
    result = surfimp.fit(flight(tmp_path, "map: false", "map: false\nreceiver: {ruled_out: [clock_offset]}"))
    assert "clock_offset" not in set(result.findings["cause"]) and not holds(ice(result, "east"), 0.7)
    assert pick(result.budget, path="east", source="clock_offset")["basis"] == "ruled_out"


@pytest.mark.parametrize("flier", ["receiver", "transmitter"])
def test_an_offset_moves_readings_along_the_track_round_its_top_and_not_past_its_ends(tmp_path, flier):
    fix_s, read_s = np.arange(61), np.array([5, 15, 25, 35, 55])
    track = table(fix_s, **place(30, 1000 + 5 * fix_s), rx_height_m=2 * (30 - abs(fix_s - 30)))
    files = {"log.csv": table(read_s, frequency_khz=5000, field_dbuv_m=90 - read_s / 10), "track.csv": track}
    body, head = "measurements: [{file: log.csv, path: p, track: track.csv}]", MAST_YAML
    if flier == "transmitter":
        body = "measurements: [{file: log.csv, path: p, latitude: 51.36, longitude: 106.56}]"
        head = "transmitters: [{id: tx, track: track.csv, motion: beacon}]\n"
    paths, _ = paths_in(write_campaign(tmp_path, body, files, head))
    (profile,) = paths["p"].profiles
    for offset_s, true_s in ((10, np.array([0, 5, 15, 25, 45])), (-10, np.array([15, 25, 35, 45, 60]))):
        retimed = profile.retimed(offset_s)
        assert retimed.distance_m == pytest.approx(1000 + 5 * true_s, abs=0.3)
        assert retimed.rx_height_m == pytest.approx(2 * (30 - abs(true_s - 30)))


def test_a_log_with_its_own_positions_has_no_clock_to_doubt(tmp_path):
    log = table(np.arange(5), **place(30, 200 * np.arange(1, 6)), frequency_khz=5000, field_dbuv_m=90 - np.arange(5))
    paths, settings = paths_in(write_campaign(tmp_path, "measurements: [{file: log.csv, path: p}]", {"log.csv": log}))
    assert paths["p"].profiles[0].clock is None and not shares_anything(paths["p"], settings)


def test_a_drive_out_and_back_shows_the_offset_and_its_sign(tmp_path):
    fix_s, read_s = np.arange(0, 801, 2), np.arange(30, 780, 12)
    true_m, rng = 3400 - 8 * abs(read_s - 400.0), np.random.default_rng(0)
    fields_db = {
        f"field_dbuv_m_{kilohertz}khz": to_dbuv_m(true_m, surfimp.exact_field(1e3 * kilohertz, lake(0.9), true_m)[0])
        + rng.normal(-20, 0.5, len(true_m))
        for kilohertz in (3000, 8000)
    }
    files = {
        "log.csv": table(read_s - 17, **fields_db),
        "track.csv": table(fix_s, **place(30, 3400 - 8 * abs(fix_s - 400))),
    }
    body = "map: false\nmeasurements: [{file: log.csv, path: p, track: track.csv}]"
    result = surfimp.fit(write_campaign(tmp_path, body, files))
    assert pick(result.findings, cause="clock_offset")["size"] == pytest.approx(-17, abs=2)
    assert ice(result, "p")["status"] == "resolved" and holds(ice(result, "p"), 0.9)


def drive(folder, ahead_s, setting=""):
    """Two minutes of driving away from the mast, with a track that starts and ends with the log."""
    fix_s, read_s = np.arange(0, 121, 2), np.arange(2, 119, 4)
    true_m = 200.0 + 20 * read_s
    field_db = to_dbuv_m(true_m, surfimp.exact_field(7e6, lake(0.9), true_m)[0]) - 20
    files = {
        "log.csv": table(read_s + ahead_s, frequency_khz=7000, field_dbuv_m=field_db),
        "track.csv": table(fix_s, **place(30, 200 + 20 * fix_s)),
    }
    return write_campaign(folder, f"measurements: [{{file: log.csv, path: p, track: track.csv{setting}}}]", files)


@pytest.mark.parametrize(
    ("spans_s", "aligning_s"),
    [
        ([(-60, 1060)], None),
        ([(70, 1080)], (-80, -70)),
        ([(-2000, -990), (-300, 705)], (295, 300)),
        ([(30, 2500)], None),
        ([(0, 500)], None),
    ],
    ids=["covered", "shifted", "the nearer of two flights", "switched on late and left on", "switched off early"],
)
def test_rows_outside_a_track_suggest_a_shift_only_if_one_explains_them(spans_s, aligning_s):
    assert aligning_offsets_s(np.arange(1001.0), np.array(spans_s)) == aligning_s


def test_a_clock_beyond_the_offsets_weighed_gives_no_thickness_and_no_limit(tmp_path):
    with pytest.warns(UserWarning, match="`clock_offset_s` of -62 to -58 would put them on track.csv"):
        result = surfimp.fit(drive(tmp_path, -60))
    row = ice(result, "p")
    assert row["status"] == "unresolved" and np.isnan(row["exceeds"]) and holds(row, 0.9)
    assert "resolved" not in set(result.impedance["status"])
    summary = " ".join(result.summary(full=True).split())
    assert "Clock in doubt on p: compare the two clocks, and set `clock_offset_s` for log.csv: -62 to -58" in summary
    assert "exceeds" not in summary and "lower limit" not in summary


@pytest.mark.parametrize(("ahead_s", "setting"), [(30, ""), (60, ", clock_offset_s: 0")])
def test_an_offset_that_is_weighed_or_stated_is_not_in_doubt(tmp_path, ahead_s, setting):
    paths, _ = paths_in(drive(tmp_path, ahead_s, setting))
    assert doubt_from_track(paths["p"]) is None


@pytest.mark.parametrize(("likeliest_s", "in_doubt"), [(18, False), (-33, False), (70, True), (-55, True)])
def test_readings_that_press_on_the_last_offset_put_the_clock_in_doubt(tmp_path, likeliest_s, in_doubt):
    paths, _ = paths_in(drive(tmp_path, 0))
    factors = {offset_s: (likeliest_s**2 - (offset_s - likeliest_s) ** 2) / 50 for offset_s in CLOCK_OFFSETS_S}
    finding = doubt_from_readings(paths["p"], {}, {"clock_offset": factors})
    assert (finding is not None) == in_doubt
    assert finding is None or finding.size * likeliest_s > 0


def test_a_stated_offset_is_shown_by_check_and_listed_as_assumed(tmp_path, cli):
    campaign = drive(tmp_path, -18, ", clock_offset_s: -18")
    words = "the clock of log.csv is 18 s behind its track's"
    assert words in cli("check", campaign)
    campaign.write_text(f"{campaign.read_text()}\nmap: false\n")
    assert f"- {words}" in surfimp.fit(campaign).summary()


def test_a_misfit_of_a_joined_log_names_the_clock(tmp_path):
    campaign = drive(tmp_path, 0, ", clock_offset_s: 0")
    log = pd.read_csv(tmp_path / "log.csv")
    log["field_dbuv_m"] += np.random.default_rng(0).normal(0, 8, len(log))
    log.to_csv(tmp_path / "log.csv", index=False)
    campaign.write_text(f"{campaign.read_text()}\nmap: false\n")
    assert "Misfit on p: check the units, the positions and the stated ground; and the log's clock" in (
        surfimp.fit(campaign).summary()
    )


def test_each_log_gets_one_remedy_with_its_sign_and_with_any_disagreement():
    offsets_s = [("a.csv", 37), ("a.csv", 12), ("a.csv", 42), ("b.csv", -17), ("b.csv", -19)]
    findings = pd.DataFrame([vars(Finding("clock_offset", 1, size, "s", "", "", log)) for log, size in offsets_s])
    ahead, behind = with_common_remedies(findings, pd.DataFrame())["findings"]["remedy"].unique()
    assert "about 37 s ahead" in ahead and "`clock_offset_s: 37`" in ahead and "+12 to +42 s" in ahead
    assert "about 18 s behind" in behind and "`clock_offset_s: -18`" in behind and "rough" not in behind


def test_paths_learn_an_offset_from_their_own_log_alone(tmp_path):
    other = "  - {file: behind.csv, track: flight.gpx, altitude: above_sea_level}\nmap: false"
    campaign = flight(tmp_path, "map: false", other)
    behind = campaign.with_name("behind.csv")
    behind.write_text(behind.read_text().replace("north", "n").replace("east", "e").replace("south", "s"))
    paths, _ = paths_in(campaign)
    ahead = {"clock_offset": {18.0: 3.0, -18.0: -3.0}}
    _, same_log, other_log = pooled_faults([paths["north"], paths["east"], paths["e"]], [ahead, {}, {}])
    assert same_log["clock_offset"][18.0] > 2 > 0 > same_log["clock_offset"][-18.0] and other_log == {}
