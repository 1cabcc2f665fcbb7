"""How a campaign's rows and grids are divided among surveys."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import MAST_YAML, write_campaign, write_grid

from surfimp.earth.places.cells import Maps, Raster
from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data
from surfimp.stages.changes import changes_of_maps
from surfimp.stages.ingest.plan import ingest_surveys

SOIL = [{"name": "soil", "permittivity": 15, "conductivity_s_m": {"min": 1e-3, "max": 0.1}}]
WATER = {"name": "water", "material": "water", "conductivity_s_m": 2}


def walk(start, path="a", count=8, step="10min"):
    """Simulated readings along a radial to the north. Only their times matter here."""
    distance_m = 300.0 * np.arange(1, count + 1)
    rows = {"path": path, "frequency_khz": 3000, "distance_m": distance_m, "azimuth_deg": 0}
    frame = pd.DataFrame(rows | {"field_dbuv_m": (150 - 20 * np.log10(distance_m)).round(2)})
    if start:
        frame["time"] = pd.date_range(start, periods=count, freq=step).strftime("%Y-%m-%dT%H:%M:%SZ")
    return frame


def read(folder, frames, body="measurements: [m*.csv]"):
    files = {name: frame.to_csv(index=False) for name, frame in frames.items()}
    return read_field_data(load_campaign(write_campaign(folder, body, files)))


def names(field_data):
    return [survey.period.name for survey in field_data.surveys]


def planned(folder, frames, ground, **keys):
    for name, frame in frames.items():
        frame.to_csv(folder / name, index=False)
    content = {"format": 1, "measurements": ["m*.csv"], "ground": ground, **keys}
    content["transmitters"] = [{"id": "tx", "latitude": 51.36, "longitude": 106.56}]
    (folder / "campaign.yaml").write_text(json.dumps(content, indent=1))
    campaign = load_campaign(folder)
    return ingest_surveys(campaign, read_field_data(campaign))


SEASON = {"m1.csv": walk("2026-01-10T09:00"), "m2.csv": walk("2026-02-20T09:00")}


def test_a_walk_across_midnight_is_one_survey(tmp_path):
    field_data = read(tmp_path, {"m.csv": walk("2026-02-20T23:30")})
    [survey] = field_data.surveys
    assert (survey.period.name, survey.period.end) == ("2026-02-20", "2026-02-21")
    assert not field_data.warnings


def test_a_survey_of_several_days_is_one_and_says_so(tmp_path):
    days = {f"m{day}.csv": walk(f"2026-02-{day}T09:00", path=f"p{day}") for day in (20, 21, 24)}
    field_data = read(tmp_path, days)
    assert names(field_data) == ["2026-02-20"] and not field_data.warnings
    [inference] = [inference for inference in field_data.inferences if inference.topic == "surveys"]
    assert "from 2026-02-20 to 2026-02-24 are of one survey" in inference.conclusion


def test_a_survey_that_runs_for_weeks_gets_a_warning_whose_advice_works(tmp_path):
    days = {f"m{day}.csv": walk(f"2026-02-{day}T09:00", path=f"p{day}") for day in range(10, 26, 3)}
    [warning] = read(tmp_path, days).warnings
    assert "runs for 15 days" in warning and "surveys: {starts: [DATE]}" in warning
    divided = read(tmp_path, days, "measurements: [m*.csv]\nsurveys: {starts: [2026-02-18]}")
    assert names(divided) == ["2026-02-10", "2026-02-19"] and not divided.warnings


def test_a_late_file_joins_its_own_survey_whatever_its_name(tmp_path):
    field_data = read(tmp_path, SEASON | {"m3.csv": walk("2026-01-11T09:00", path="b")})
    assert names(field_data) == ["2026-01-10", "2026-02-20"]
    assert set(field_data.surveys[0].rows["file"]) == {"m1.csv", "m3.csv"}
    # Every row keeps its place, and equal readings of two surveys are no copies.
    assert field_data.rows["file"].tolist() == ["m1.csv"] * 8 + ["m2.csv"] * 8 + ["m3.csv"] * 8
    assert (field_data.rows["fate"] == "used").all()


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("surveys: false", ["2026-01-10"]),
        ("surveys: {gap_days: 60}", ["2026-01-10"]),
        ("surveys: {gap_days: 30}", ["2026-01-10", "2026-02-20"]),
    ],
)
def test_the_key_overrides_the_gap(tmp_path, setting, expected):
    assert names(read(tmp_path, SEASON, f"measurements: [m*.csv]\n{setting}")) == expected


def test_soil_is_divided_only_on_request(tmp_path):
    assert list(planned(tmp_path, SEASON, SOIL)[1]) == ["2026-01-10"]
    assert list(planned(tmp_path, SEASON, SOIL, surveys=True)[1]) == ["2026-01-10", "2026-02-20"]


def test_a_column_or_a_setting_parts_two_walks_of_one_day(tmp_path):
    files = {"m1.csv": walk("2026-02-20T14:00").assign(survey="after"), "m2.csv": walk("2026-02-20T09:00")}
    body = "measurements: [m1.csv, {file: m2.csv, survey: before}]"
    assert names(read(tmp_path, files, body)) == ["before", "after"]


def test_the_dates_must_bear_out_which_survey_is_the_latest(tmp_path):
    areas = {
        "m1.csv": walk("2026-02-20T09:00").assign(survey="n"),
        "m2.csv": walk("2026-02-20T14:00").assign(survey="s"),
    }
    [warning] = read(tmp_path, areas).warnings
    assert "the answer is of the survey 's' alone, though 'n'" in warning
    assert not read(tmp_path, areas, "measurements: [m*.csv]\nsurveys: {order: [n, s]}").warnings
    [warning] = read(
        tmp_path, SEASON, "measurements: [m*.csv]\nsurveys: {order: ['2026-02-20', '2026-01-10']}"
    ).warnings
    assert "though '2026-02-20' is later" in warning


def test_a_long_survey_that_is_named_is_divided_by_its_name(tmp_path):
    [warning] = read(tmp_path, {name: frame.assign(survey="A") for name, frame in SEASON.items()}).warnings
    assert "another `survey` than 'A'" in warning and "starts" not in warning


@pytest.mark.parametrize("date", [{"date": "{}"}, {"date": "{}", "time": "09:00"}])
def test_a_date_needs_no_time_of_day(tmp_path, date):
    frames = {}
    for number, day in enumerate(("20.02.2026", "10.01.2026")):
        frames[f"m{number}.csv"] = walk(None).assign(**{column: text.format(day) for column, text in date.items()})
    assert names(read(tmp_path, frames)) == ["2026-01-10", "2026-02-20"]


@pytest.mark.parametrize("line", ["Date: April 10, 2026", "# Date: 10 April 2026", "# Date: Apr 10, 2026"])
def test_a_line_above_the_table_dates_it(tmp_path, line):
    files = {"m.csv": f"{line}\n{walk(None).to_csv(index=False)}"}
    assert names(read_field_data(load_campaign(write_campaign(tmp_path, "measurements: [m.csv]", files)))) == [
        "2026-04-10"
    ]


def test_a_survey_is_named_by_its_own_clock(tmp_path):
    morning = walk(None).assign(time="2026-02-20 06:30")
    assert names(read(tmp_path, {"m.csv": morning}, "measurements: [{file: m.csv, utc_offset_h: 8}]")) == ["2026-02-20"]


def test_a_log_with_times_of_day_takes_its_date_from_its_track(tmp_path):
    frames = {}
    for number, day in enumerate(("2026-01-10", "2026-02-20")):
        log = walk(f"{day}T09:00", step="20s")
        frames[f"t{number}.csv"] = log[["time"]].assign(latitude=51.36 + log["distance_m"] / 111e3, longitude=106.56)
        frames[f"m{number}.csv"] = log.drop(columns=["distance_m", "azimuth_deg"]).assign(time=log["time"].str[11:])
    body = "measurements: [{file: m0.csv, track: t0.csv}, {file: m1.csv, track: t1.csv}]"
    assert names(read(tmp_path, frames, body)) == ["2026-01-10", "2026-02-20"]


def test_dates_that_could_be_days_or_months_apart_are_asked_about(tmp_path):
    frames = {f"m{day}.csv": walk(None).assign(time=f"0{day}/03/2026 09:00") for day in (1, 2)}
    with pytest.raises(InputError, match=r"m1\.csv, row 2: the date '01/03/2026' could be day or month first"):
        read(tmp_path, frames)
    assert names(read(tmp_path, frames, "measurements: [{file: m*.csv, day_first: true}]")) == ["2026-03-01"]
    assert len(read(tmp_path, frames, "measurements: [{file: m*.csv, day_first: false}]").surveys) == 2
    assert names(read(tmp_path, frames, "measurements: [m1.csv]")) == [""]


def test_an_undated_file_among_several_surveys_is_asked_about(tmp_path):
    frames = SEASON | {"m3.csv": walk(None, path="b")}
    with pytest.raises(InputError, match=r"m3\.csv, row 2: which survey .* `survey: 2026-02-20`"):
        read(tmp_path, frames)
    field_data = read(tmp_path, frames, "measurements: [m*.csv, {file: m3.csv, survey: 2026-02-20}]")
    assert set(field_data.surveys[1].rows["path"]) == {"a", "b"}


def test_undated_surveys_say_which_is_taken_as_the_latest(tmp_path):
    frames = {"m1.csv": walk(None).assign(survey="spring"), "m2.csv": walk(None).assign(survey="autumn")}
    [warning] = read(tmp_path, frames).warnings
    assert "'autumn' is taken as the latest" in warning
    stated = read(tmp_path, frames, "measurements: [m*.csv]\nsurveys: {order: [autumn, spring]}")
    assert names(stated) == ["autumn", "spring"] and not stated.warnings


def test_dates_in_the_names_of_undated_files_get_a_warning(tmp_path):
    [warning] = read(tmp_path, {"m-2026-01-10.csv": walk(None), "m-20260220.csv": walk(None, path="b")}).warnings
    assert "are taken as one survey" in warning and "`survey: 2026-02-20`" in warning


@pytest.mark.parametrize(
    ("first", "second", "path", "further_m", "evidence"),
    [
        ("m_January.csv", "m_apr26.csv", "b", 0, "are named for two months"),
        ("m_marsh.csv", "m_junction.csv", "b", 0, None),
        ("m1.csv", "m2.csv", "a", 50, "both walk the path 'a'"),
        ("m1.csv", "m2.csv", "a", 2000, None),
    ],
)
def test_undated_files_that_seem_to_be_of_two_visits_get_a_warning(tmp_path, first, second, path, further_m, evidence):
    later = walk(None, path)
    frames = {first: walk(None), second: later.assign(distance_m=later["distance_m"] + further_m)}
    warnings = [warning for warning in read(tmp_path, frames).warnings if "one survey" in warning]
    assert [evidence in warning for warning in warnings] == ([True] if evidence else [])
    assert "one survey" not in str(read(tmp_path, frames, "measurements: [m*.csv]\nsurveys: false").warnings)


def test_one_mistyped_year_gets_a_warning(tmp_path):
    frame = walk("2026-02-20T09:00")
    frame.loc[3, "time"] = "2027-02-20T09:30:00Z"
    assert "m.csv, row 5: the survey 2027-02-20 has only 1 reading" in read(tmp_path, {"m.csv": frame}).warnings[0]


def test_a_surveys_name_cannot_reach_outside_its_folder(tmp_path):
    frames = {"m1.csv": walk("2026-01-10").assign(survey="../up"), "m2.csv": walk("2026-02-20").assign(survey="a/b")}
    assert [survey.period.folder for survey in read(tmp_path, frames).surveys] == ["___up", "a_b"]


HOLES = "measurements: [m*.csv]\ndrill_holes: [holes.csv]"


def test_each_hole_joins_the_survey_of_its_date(tmp_path):
    holes = pd.DataFrame(
        {"path": "a", "date": ["2026-02-22", "2026-01-10", "2026-03-30"], "thickness_m": [1.2, 0.9, 1]}
    )
    field_data = read(tmp_path, SEASON | {"holes.csv": holes}, HOLES)
    rows = field_data.rows.query("kind == 'drill_hole'")
    assert rows["survey"].tolist()[:2] == ["2026-02-20", "2026-01-10"]
    assert rows["fate"].tolist() == ["used", "used", "skipped"]
    assert any("row 4: its date is that of no survey" in warning for warning in field_data.warnings)


def test_holes_of_another_date_than_the_readings_get_a_warning(tmp_path):
    holes = {"holes.csv": pd.DataFrame({"path": "a", "date": ["2026-02-20", "2026-04-10"], "thickness_m": [1.2, 0.3]})}
    assert "row 3: 0.3 m of ice was measured on 2026-04-10" in read(tmp_path, SEASON | holes, HOLES).warnings[0]
    [warning] = read(tmp_path, holes, HOLES.replace("holes.csv", "{file: holes.csv, survey: 2026-02-20}")).warnings
    assert "row 3: a thickness of 2026-04-10 is used in the survey '2026-02-20'" in warning

    undated = {"m.csv": walk(None)} | holes
    [warning] = read(tmp_path / "undated", undated, HOLES).warnings
    assert "are all used" in warning and "`survey: 2026-04-10`" in warning
    dated = read(tmp_path / "undated", undated, HOLES.replace("m*.csv", "{file: m.csv, survey: 2026-04-10}"))
    assert dated.rows.query("kind == 'drill_hole'")["fate"].tolist() == ["skipped", "used"]


def test_an_undated_hole_is_asked_about_only_among_several_surveys(tmp_path):
    holes = {"holes.csv": pd.DataFrame({"path": ["a"], "thickness_m": [1.2]})}
    one = read(tmp_path / "one", {"m1.csv": SEASON["m1.csv"]} | holes, HOLES)
    assert one.rows.query("kind == 'drill_hole'")["fate"].item() == "used"
    with pytest.raises(InputError, match=r"holes\.csv, row 2: which survey is this thickness of\?"):
        read(tmp_path, SEASON | holes, HOLES)
    stated = read(tmp_path, SEASON | holes, HOLES.replace("holes.csv", "{file: holes.csv, survey: 2026-01-10}"))
    assert stated.rows.query("kind == 'drill_hole'")["survey"].item() == "2026-01-10"


def test_soundings_make_surveys_too(tmp_path):
    soundings = pd.DataFrame({"site": "s", "date": ["2026-01-10", "2026-02-20"], "delta_abs": [0.04, 0.06]})
    frames = {"s.csv": soundings.assign(frequency_khz=3000, delta_phase_deg=-82)}
    assert names(read(tmp_path, frames, "soundings: [s.csv]")) == ["2026-01-10", "2026-02-20"]


def test_each_survey_of_a_floe_has_a_frame_of_its_own(tmp_path):
    """The floe drifts 36 m north between readings, and 30 km between the surveys."""
    frames = {}
    for number, day in enumerate(("2026-03-01", "2026-03-20")):
        frame = walk(f"{day}T09:00", count=24, step="6min").drop(columns="azimuth_deg")
        mast_deg = 80 + 0.27 * number + np.arange(24) * 36 / 111.7e3
        frame = frame.assign(tx_latitude=mast_deg, tx_longitude=10, latitude=mast_deg + frame["distance_m"] / 111.7e3)
        frames[f"m{number}.csv"] = frame.assign(longitude=10).drop(columns="distance_m").to_csv(index=False)
    body = "measurements: [m*.csv]\nfloe: true\nmap: {time: 2026-03-20T10:00:00Z}"
    head = MAST_YAML.replace(", latitude: 51.36, longitude: 106.56", "")
    first, second = read_field_data(load_campaign(write_campaign(tmp_path, body, frames, head))).surveys
    assert "2026-03-01 09:00 UTC" in first.drift_notes[0] and "2026-03-20 10:00 UTC" in second.drift_notes[0]
    assert first.rows["mast_latitude"].to_numpy() == pytest.approx(80, abs=1e-4)
    assert second.rows["mast_latitude"].to_numpy() == pytest.approx(80.27 + 360 / 111.7e3, abs=1e-4)
    assert second.rows["distance_m"].to_numpy() == pytest.approx(300 * np.arange(1, 25), rel=2e-3)


def write_forecast(path, thickness_by_day):
    with netCDF4.Dataset(path, "w") as file:
        axes = {
            "time": (list(thickness_by_day), "days since 2026-01-01"),
            "lat": (np.linspace(51, 52, 11), "degrees_north"),
            "lon": (np.linspace(106, 107, 11), "degrees_east"),
        }
        for name, (values, unit) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,)).units = unit
            file[name][:] = values
        file.createVariable("hice", "f4", tuple(axes)).units = "m"
        file["hice"][:] = np.reshape(list(thickness_by_day.values()), (-1, 1, 1)) * np.ones((11, 11))


def thickness_priors(folder, frames=SEASON, **grid):
    ice = {"name": "ice", "material": "lake_ice", "thickness_m": {"sd": 0.1, **grid}}
    _, surveys = planned(folder, frames, [ice, WATER], map=False)
    return [ingested.paths["a"].ground.main_thickness.mean for ingested in surveys.values()]


def test_each_survey_takes_a_grid_at_its_own_time(tmp_path):
    write_forecast(tmp_path / "ice.nc", {0: 0.5, 10: 0.8, 30: 1.0, 49: 1.3})
    assert thickness_priors(tmp_path, grid="ice.nc") == pytest.approx([0.8, 1.3])


def test_a_grid_of_one_date_is_no_prior_for_another_survey(tmp_path):
    write_forecast(tmp_path / "ice.nc", {10: 0.8, 30: 1.0})
    with pytest.raises(InputError, match=r"ice\.nc is not of the survey 2026-02-20\. Give a `min` and a `max`"):
        thickness_priors(tmp_path, grid="ice.nc")
    assert thickness_priors(tmp_path, grid="ice.nc", min=0.05, max=5) == [pytest.approx(0.8), None]


def test_the_only_survey_takes_a_grid_by_its_date_too(tmp_path):
    february = {"m2.csv": SEASON["m2.csv"]}
    write_forecast(tmp_path / "ice.nc", {10: 0.8, 49: 1.3})
    assert thickness_priors(tmp_path, february, grid="ice.nc") == pytest.approx([1.3])
    write_forecast(tmp_path / "ice.nc", {10: 0.8})
    with pytest.raises(InputError, match="no survey is named '2026-01-10'"):
        thickness_priors(tmp_path, february, grid="ice.nc", survey="2026-01-10")
    assert thickness_priors(tmp_path, february, grid="ice.nc", survey="2026-02-22") == pytest.approx([0.8])
    plan, _ = planned(
        tmp_path,
        {},
        [{"name": "ice", "material": "lake_ice", "thickness_m": {"grid": "ice.nc", "sd": 0.1}}, WATER],
        map=False,
    )
    assert "though that is 40 days away" in str(plan["provenance"]["inferences"])


def test_an_undated_grid_is_asked_about(tmp_path):
    write_grid(tmp_path / "ice.tif", np.full((10, 10), 1.1), "EPSG:4326", 106, 52, 0.1)
    with pytest.raises(InputError, match=r"ice\.tif has no date, so which survey .* `survey: all`"):
        thickness_priors(tmp_path, grid="ice.tif")
    assert thickness_priors(tmp_path, grid="ice.tif", survey="all") == pytest.approx([1.1, 1.1])
    stated = thickness_priors(tmp_path, grid="ice.tif", survey="2026-02-20", min=0.05, max=5)
    assert stated == [None, pytest.approx(1.1)]


def test_check_lists_the_surveys_with_their_dates(cli, tmp_path):
    read(tmp_path, SEASON | {"m3.csv": walk("2026-02-22T09:00", path="b")})
    printed = cli("check", "campaign.yaml")
    assert "Survey 2026-01-10: 8 rows, on 2026-01-10." in printed
    assert "Survey 2026-02-20: 16 rows, from 2026-02-20 to 2026-02-22." in printed
    assert "`surveys: false`" in printed


def test_snow_depths_with_no_layer_of_snow_get_a_warning_whose_advice_works(tmp_path):
    holes = {"holes.csv": pd.DataFrame({"path": ["a"], "date": "2026-02-20", "thickness_m": 1.2, "snow_cm": 30})}
    ground = [{"name": "ice", "material": "lake_ice", "thickness_m": {"min": 0.05, "max": 5}}, WATER]
    plan, _ = planned(tmp_path, SEASON | holes, ground, drill_holes="holes.csv", map=False)
    [warning] = plan["provenance"]["warnings"]
    snow = yaml.safe_load(warning.split("`")[1])
    plan, _ = planned(tmp_path, {}, [snow, *ground], drill_holes="holes.csv", map=False)
    assert not plan["provenance"]["warnings"]


@pytest.mark.parametrize("drifts", [False, True])
def test_a_floe_has_no_map_of_change(tmp_path, drifts):
    frames = {}
    for number, day in enumerate(("2026-03-01", "2026-03-20")):
        frame = walk(f"{day}T09:00", count=24, step="6min").drop(columns="azimuth_deg")
        mast_deg = 51.36 + drifts * np.arange(24) * 36 / 111e3
        frame = frame.assign(tx_latitude=mast_deg, latitude=mast_deg + frame.pop("distance_m") / 111e3)
        frames[f"m{number}.csv"] = frame.assign(tx_longitude=106.56, longitude=106.56)
    ice = {"name": "ice", "material": "lake_ice", "thickness_m": {"min": 0.05, "max": 5}}
    _, surveys = planned(tmp_path, frames, [ice, WATER], floe=True)
    maps = {}
    for name, ingested in surveys.items():
        layout = ingested.layout
        raster = Raster(layout.grid, np.ones((2, *layout.grid.centres()[0].shape)), "ice thickness", "m", True)
        maps[name] = Maps({"ice_thickness_m": raster}, [], "", [], layout.drifts)
    assert list(changes_of_maps(maps)["2026-03-20"]) == ([] if drifts else ["change_ice_thickness_m"])
