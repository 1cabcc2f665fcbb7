"""A mast's motion, judged from simulated GPS logs whose errors last for minutes and have outliers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from field_samples import settings_in
from pyproj import Geod
from scipy.signal import lfilter

from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data

CASES = Path(__file__).parent / "misread"
GEOD, ORIGIN = Geod(ellps="WGS84"), (78.0, 179.99)
DAY_S, WALK_S = 86400, np.arange(0, 3600, 60)
DISTANCE_M = np.linspace(200, 3500, len(WALK_S))
THICKNESS = {"thickness_m": {"min": 0.05, "max": 5}}
SEA = [{"name": "ice", "material": "sea_ice", **THICKNESS}, {"name": "water", "material": "sea_water"}]
LAKE = [
    {"name": "ice", "material": "lake_ice", **THICKNESS},
    {"name": "water", "material": "water", "conductivity_s_m": 1},
]


def place(offset_m):
    """Latitude and longitude of offsets from the origin, as north + i east."""
    offset_m = np.asarray(offset_m, dtype=complex)
    ones = np.ones(offset_m.shape)
    lon, lat, _ = GEOD.fwd(ORIGIN[1] * ones, ORIGIN[0] * ones, np.degrees(np.angle(offset_m)), np.abs(offset_m))
    return lat, lon


def offsets_m(rows, end="mast_"):
    ones = np.ones(len(rows))
    azimuth_deg, _, away_m = GEOD.inv(
        ORIGIN[1] * ones, ORIGIN[0] * ones, rows[end + "longitude"], rows[end + "latitude"]
    )
    return away_m * np.exp(1j * np.radians(azimuth_deg))


def gps_errors_m(rng, scatter_m, count=60):
    """Errors a minute apart that last five minutes, and one wild fix."""
    memory = np.exp(-1 / 5)
    fresh = rng.normal(size=count) + 1j * rng.normal(size=count)
    fresh[1:] *= np.sqrt(1 - memory**2)
    errors_m = scatter_m * lfilter([1], [1, -memory], fresh)
    errors_m[rng.integers(count)] += 30 * scatter_m
    return errors_m


def times(time_s):
    return (pd.Timestamp("2026-03-01T08:00Z") + pd.to_timedelta(time_s, "s")).strftime("%Y-%m-%dT%H:%M:%SZ")


def walks(mast_m, scatter_m=0.0, seed=0, days=3):
    """An hour's walk east on each day, from a mast that is at `mast_m(seconds)`."""
    rng = np.random.default_rng(seed)
    files = {}
    for day in range(days):
        time_s = WALK_S + day * DAY_S
        true_m = mast_m(time_s) + 0j * time_s
        frame = pd.DataFrame({"path": f"d{day}", "time": times(time_s), "frequency_khz": 5000})
        frame["latitude"], frame["longitude"] = place(true_m + 1j * DISTANCE_M)
        frame["tx_latitude"], frame["tx_longitude"] = place(true_m + gps_errors_m(rng, scatter_m))
        files[f"d{day}.csv"] = frame.assign(field_dbuv_m=150 - 20 * np.log10(DISTANCE_M))
    return files


def read(folder, files, ground=SEA, mast=None, **keys):
    for name, frame in files.items():
        frame.to_csv(folder / name, index=False)
    campaign = {"format": 1, "transmitters": [{"id": "tx", **(mast or {})}], "ground": ground, "surveys": False}
    campaign |= {"measurements": [name for name in files if name.startswith("d")], **keys}
    (folder / "campaign.yaml").write_text(json.dumps(campaign))
    survey = read_field_data(load_campaign(folder))
    rows = survey.rows.sort_values(["file", "row"], ignore_index=True)
    return rows, {inference.topic: inference for inference in survey.inferences}


def still(time_s):
    return 0


def moved_overnight(time_s):
    return 6000 * (time_s > DAY_S / 2)


def slow_floe(time_s):
    return 0.008 * time_s


def fast_floe(time_s):
    return 0.1 * time_s


# The ground, the mast's true course, what is concluded, and where each day's mast lies on the map.
MOTIONS = {
    "still at sea": (SEA, still, "still", [0, 0, 0]),
    "still on a lake": (LAKE, still, "still", [0, 0, 0]),
    "carried at sea": (SEA, moved_overnight, "carried", [0, 6000, 6000]),
    "carried on a lake": (LAKE, moved_overnight, "carried", [0, 6000, 6000]),
    "slow floe": (SEA, slow_floe, "floe", [0, 0, 0]),
    "fast floe": (SEA, fast_floe, "floe", [0, 0, 0]),
}


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize(("scatter_m", "seed"), [(3, 11), (8, 12), (15, 13)])
def test_scatter_changes_nothing_beyond_the_noise(tmp_path, motion, scatter_m, seed):
    ground, mast_m, topic, sites_m = MOTIONS[motion]
    files = walks(mast_m, scatter_m, seed)
    rows, inferences = read(tmp_path, files, ground)
    assert list(inferences) == [topic] and set(rows["fate"]) == {"used"}
    misses_m = rows["distance_m"] - np.tile(DISTANCE_M, 3)
    assert misses_m.std() < 1.5 * scatter_m and misses_m.abs().max() < 30 + 4 * scatter_m
    assert np.abs(offsets_m(rows) - np.repeat(sites_m, len(WALK_S))).max() < 4 * scatter_m
    assert rows["mast_latitude"].nunique() == len(set(sites_m))


@pytest.mark.parametrize("motion", MOTIONS)
def test_the_order_of_files_changes_nothing(tmp_path, motion):
    ground, mast_m, _, _ = MOTIONS[motion]
    files = walks(mast_m, 15, seed=14)
    rows, inferences = read(tmp_path, files, ground)
    reversed_rows, reversed_inferences = read(tmp_path, dict(reversed(files.items())), ground)
    pd.testing.assert_frame_equal(rows, reversed_rows)
    assert inferences == reversed_inferences


@pytest.mark.parametrize("without", [[], ["time"], ["path"], ["time", "path"]])
def test_a_mast_that_is_moved_within_a_path_makes_two_paths(tmp_path, without):
    files = walks(lambda time_s: 700 * (time_s >= 1800), 8, seed=3, days=1)
    files["d0.csv"] = files["d0.csv"].drop(columns=without)
    rows, inferences = read(tmp_path, files, LAKE)
    name = "az090" if "path" in without else "d0"
    assert rows["path"].tolist() == [name] * 30 + [f"{name} site 2"] * 30
    assert np.abs(offsets_m(rows) - np.repeat([0, 700], 30)).max() < 20
    rows, _ = read(tmp_path, files, LAKE, settings_in(inferences["path_sites"].override)[0])
    assert rows["mast_latitude"].nunique() == 1


def test_readings_taken_while_the_mast_is_carried_are_skipped(tmp_path):
    rows, _ = read(tmp_path, walks(lambda time_s: np.clip(2 * (time_s - 1500), 0, 600), 3, days=1), LAKE)
    assert (
        rows.index[rows["fate"] == "skipped"].tolist() == [26, 27, 28, 29] and rows["mast_latitude"][30:].nunique() == 1
    )


def typed_each_day(time_s):
    return np.array([0, 900, 900 + 400j])[time_s // DAY_S]


@pytest.mark.parametrize(
    ("ground", "mast_m", "question"),
    [
        (LAKE, slow_floe, "seems to creep"),
        (LAKE, lambda time_s: 0.4j * time_s, "in a gale, or a slow sledge"),
        (SEA, typed_each_day, "drifted with its floe, or been carried"),
        (SEA, lambda time_s: fast_floe(time_s) + 2000 * (time_s > 1800), "leaps"),
    ],
    ids=["a lake creeps", "a lake races", "jumps at sea", "a leap on a floe"],
)
def test_where_two_readings_are_plausible_each_answer_works(tmp_path, ground, mast_m, question):
    files = walks(mast_m)
    with pytest.raises(InputError, match=f"d0.csv, row 2: transmitter 'tx' .*{question}") as refusal:
        read(tmp_path, files, ground)
    answers = settings_in(str(refusal.value))
    assert len(answers) == 2
    for answer in answers:
        rows, inferences = read(tmp_path, files, ground, answer)
        assert rows["mast_latitude"].nunique() == {"floe": 1, "carried": 3, "sledge": 0}[answer["motion"]]
        assert not inferences


@pytest.mark.parametrize(
    ("topic", "mast_m"),
    [("still", still), ("carried", moved_overnight), ("floe", slow_floe), ("sledge", lambda time_s: time_s % DAY_S)],
)
def test_each_conclusion_about_a_mast_can_be_overridden(tmp_path, topic, mast_m):
    files = walks(mast_m, 2)
    rows, inferences = read(tmp_path, files)
    for setting in settings_in(inferences[topic].override):
        stated_rows, stated_inferences = read(tmp_path, files, mast=setting)
        assert not stated_inferences and not stated_rows["mast_latitude"].equals(rows["mast_latitude"])


def test_with_no_times_a_mast_that_keeps_moving_on_ice_is_on_a_floe(tmp_path):
    rows, inferences = read(tmp_path, {"d.csv": walks(fast_floe, 5, days=1)["d0.csv"].drop(columns="time")})
    assert list(inferences) == ["floe"] and (rows["distance_m"] - DISTANCE_M).abs().max() < 20


@pytest.mark.parametrize(
    ("mast_m", "topic"), [(lambda time_s: 900j * np.exp(1e-5j * time_s), "floe"), (moved_overnight, "carried")]
)
def test_a_track_shows_what_happened_between_the_paths(tmp_path, mast_m, topic):
    time_s = np.arange(0, 3 * DAY_S, 60)
    lat, lon = place(mast_m(time_s) + gps_errors_m(np.random.default_rng(4), 15, len(time_s)))
    files = {name: frame.drop(columns=["tx_latitude", "tx_longitude"]) for name, frame in walks(mast_m).items()}
    files["mast.csv"] = pd.DataFrame({"time": times(time_s), "latitude": lat, "longitude": lon})
    assert list(read(tmp_path, files, mast={"track": "mast.csv"})[1]) == [topic]


def test_a_beacon_is_heard_by_one_still_receiver(tmp_path):
    ends = {"latitude": "tx_latitude", "longitude": "tx_longitude"}
    ends |= {beacon: receiver for receiver, beacon in ends.items()}
    files = {"d.csv": walks(still, 15, days=1)["d0.csv"].rename(columns=ends)}
    rows, inferences = read(tmp_path, files)
    assert list(inferences) == ["beacon", "still"] and rows["beacon"].all() and rows["mast_latitude"].nunique() == 1
    assert (rows["distance_m"] - DISTANCE_M).abs().max() < 25
    for setting in settings_in(inferences["beacon"].override):
        assert not read(tmp_path, files, mast=setting)[0]["beacon"].any()
    assert read(tmp_path, files, mast=settings_in(inferences["still"].override)[-1])[0]["mast_latitude"].isna().all()


@pytest.mark.parametrize("seed", range(3))
def test_scatter_makes_no_beacon_of_a_mast_that_a_fixed_receiver_hears(tmp_path, seed):
    frame = walks(still, 15, seed, days=1)["d0.csv"]
    frame["latitude"], frame["longitude"] = place(np.full(len(frame), 900))
    assert list(read(tmp_path, {"d.csv": frame})[1]) == ["still"]


def test_a_height_that_is_measured_twice_is_one_masts(tmp_path):
    files = {"d.csv": walks(still, days=1)["d0.csv"].assign(tx_height_m=np.repeat([2.0, 2.1], [40, 20]))}
    rows, inferences = read(tmp_path, files)
    assert set(rows["mast_height_m"]) == {2.0} and rows["distance_m"].to_numpy() == pytest.approx(DISTANCE_M)
    rows, _ = read(tmp_path, files, mast=settings_in(inferences["mast_height"].override)[0])
    assert set(rows["height_m"]) == {2.0, 2.1}


def test_a_mast_that_is_raised_during_a_walk_is_no_beacon(tmp_path):
    files = {"d.csv": walks(still, days=1)["d0.csv"].assign(tx_height_m=np.repeat([2.0, 10.0], 30))}
    with pytest.raises(InputError, match=r"row 32: .* another height of the mast"):
        read(tmp_path, files)


@pytest.mark.parametrize(("mast_m", "topics"), [(still, ["base_station"]), (fast_floe, ["mark", "base_station"])])
def test_a_mark_moves_the_mast_only_beyond_its_scatter(tmp_path, mast_m, topics):
    walk = walks(mast_m, days=1)["d0.csv"].drop(columns=["tx_latitude", "tx_longitude"])
    visits = [0, 15, 30, 45, 59]
    mark = walk.iloc[visits].assign(path="mark", field_dbuv_m=80.0)
    errors_m = 15 * np.random.default_rng(2).normal(size=(5, 2)) @ [1, 1j]
    mark["latitude"], mark["longitude"] = place(mast_m(WALK_S[visits]) + 2000 + errors_m)
    files, stated = {"d.csv": pd.concat([walk, mark])}, {"latitude": ORIGIN[0], "longitude": ORIGIN[1]}
    rows, inferences = read(tmp_path, files, mast=stated)
    assert list(inferences) == topics and (rows["distance_m"][:60] - DISTANCE_M).abs().max() < 50
    if "mark" in inferences:
        rows, _ = read(tmp_path, files, mast=stated | settings_in(inferences["mark"].override)[0])
        assert not rows["mast_logged"].any()


def test_a_hole_drifts_with_the_nearest_mast(tmp_path):
    files = {}
    for name, mast_m in (("a", fast_floe), ("b", lambda time_s: 20e3j - fast_floe(time_s))):
        files[f"d{name}.csv"] = walks(mast_m, days=1)["d0.csv"].assign(path=name, transmitter=name)
    lat, lon = place([19e3j - 180])
    files["holes.csv"] = pd.DataFrame({"time": times([1800]), "latitude": lat, "longitude": lon, "thickness_m": 1})
    rows, _ = read(tmp_path, files, transmitters=[{"id": "a"}, {"id": "b"}], drill_holes=["holes.csv"])
    assert abs(offsets_m(rows[-1:], "")[0] - 19e3j) < 5


@pytest.mark.parametrize(
    ("case", "apart_m"), [("mast-moved-on-a-lake", 6000), ("slow-floe", 0), ("mast-height-measured-twice", 0)]
)
def test_the_misread_masts(case, apart_m):
    rows = read_field_data(load_campaign(CASES / case)).rows
    assert np.ptp(rows["mast_latitude"]) * 111.25e3 == pytest.approx(apart_m, abs=20) and not rows["beacon"].any()
    for _, profile in rows.groupby(["path", "frequency_hz"]):
        assert profile["distance_m"].to_numpy() == pytest.approx(np.linspace(200, 3500, 20), abs=8)


def test_a_wild_position_among_equal_ones_is_not_replaced_in_silence(tmp_path):
    files = walks(still, days=1)
    files["d0.csv"].loc[20, "tx_latitude"] += 0.01
    rows, inferences = read(tmp_path, files)
    assert rows["distance_m"].to_numpy() == pytest.approx(DISTANCE_M, abs=1)
    assert "but for 1 wild one" in inferences["still"].evidence


@pytest.mark.parametrize(
    ("mast_m", "stated", "warning"),
    [
        (still, {"latitude": ORIGIN[0], "longitude": ORIGIN[1], "motion": "still"}, ""),
        (moved_overnight, {"latitude": ORIGIN[0], "longitude": ORIGIN[1]}, ""),
        (still, {"latitude": ORIGIN[0] + 0.005, "longitude": ORIGIN[1]}, "from its stated position"),
        (moved_overnight, {"motion": "still"}, "is held at one place"),
    ],
)
def test_a_log_that_contradicts_the_campaign_is_warned_of(tmp_path, mast_m, stated, warning):
    read(tmp_path, walks(mast_m, scatter_m=10), LAKE, stated)
    warnings = [text for text in read_field_data(load_campaign(tmp_path)).warnings if "transmitter 'tx'" in text]
    assert len(warnings) == bool(warning) and warning in "".join(warnings)


@pytest.mark.parametrize(("wild_fix", "count"), [(11, 1), (30, 0)], ids=["during the walk", "hours later"])
def test_a_buoys_wild_fix_is_warned_of_if_it_places_readings(tmp_path, wild_fix, count):
    time_s = 1800 * np.arange(-10, 40)
    buoy = pd.DataFrame({"time": times(time_s)})
    buoy["latitude"], buoy["longitude"] = place(0.1 * time_s + 2000j * (time_s == time_s[wild_fix]))
    walk = walks(lambda seconds: 0.1 * seconds, days=1)["d0.csv"].drop(columns=["tx_latitude", "tx_longitude"])
    read(tmp_path, {"d0.csv": walk, "buoy.csv": buoy}, mast={"track": "buoy.csv", "motion": "floe"})
    warnings = read_field_data(load_campaign(tmp_path)).warnings
    assert sum("leaps far away and back at 2026-03-01 08:30:00" in text for text in warnings) == count
    assert sum("leaps" in text for text in warnings) == count
