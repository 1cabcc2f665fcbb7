"""A prediction against measured fields. All fields are simulated, by GRWAVE, by LFMF or in closed form."""

import numpy as np
import pandas as pd
import pytest
from helpers import box, planned, write_polygons
from ITS.Propagation import LFMF
from pyproj import Geod

import surfimp
from surfimp.coverage.checking import check
from surfimp.coverage.prediction import predict
from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.report.answer.measured_fields import coverage_check_sentences
from surfimp.report.page.coverage_section import coverage_section
from surfimp.stages.pipeline import Pipeline, latest

GEOD = Geod(ellps="WGS84")
SOIL = [{"name": "soil", "permittivity": 15, "conductivity_s_m": 0.003}]
SOME_SOIL = [SOIL[0] | {"conductivity_s_m": {"min": 0.001, "max": 0.03}}]
SEA = [{"name": "sea", "permittivity": 80, "conductivity_s_m": 4}]
ICE = [{"name": "ice", "material": "fresh_ice", "thickness_m": {"min": 0.1, "max": 3}}, *SEA]
MAST = {"id": "WXYZ", "latitude": 52, "longitude": 20, "frequency_khz": 1000}
KM = np.geomspace(1, 60, 24)


def lfmf_dbuv_m(km, power_w=1000, conductivity_s_m=0.003, permittivity=15):
    vertical = LFMF.Polarization.Vertical
    return np.array(
        [LFMF.LFMF(0, 0, 1, power_w, 301, k, permittivity, conductivity_s_m, vertical).E__dBuVm for k in km]
    )


def road(km=KM, azimuth_deg=70.0, power_w=1000, **ground):
    km, azimuth_deg = np.broadcast_arrays(km, azimuth_deg)
    longitude, latitude, _ = GEOD.fwd(np.full(len(km), 20), np.full(len(km), 52), azimuth_deg, 1e3 * km)
    field = lfmf_dbuv_m(km, power_w, **ground)
    return pd.DataFrame({"latitude": latitude, "longitude": longitude, "field_dbuv_m": field})


def campaign(folder, table, points=None, mast=None, **content):
    if table is not None:
        table.to_csv(folder / "drive.csv", index=False)
    coverage = MAST | {"cell_m": 10_000, "points": {"file": "drive.csv"} | (points or {})} | (mast or {})
    return {"ground": SOIL, "map": False, "coverage": [coverage]} | content


def read(folder, *arguments, **keywords):
    """The points as they are read, the topics of what was inferred, and the warnings."""
    ingested = planned(folder, **campaign(folder, *arguments, **keywords))
    provenance = ingested.plan["provenance"]
    topics = {record["topic"] for record in provenance["inferences"]}
    return ingested.forecasts["WXYZ"].points, topics, provenance["warnings"]


def checked(folder, *arguments, **keywords):
    return predict(planned(folder, **campaign(folder, *arguments, **keywords)).forecasts["WXYZ"], [], None)


def fitted(table, points=None, mast=None, ground=SOIL):
    coverage = MAST | {"cell_m": 10_000, "points": {"file": table} | (points or {})} | (mast or {})
    return surfimp.fit([], ground, coverage=[coverage])


def words(result):
    return " ".join(result.summary().split())


def test_grwaves_distances_give_its_power_and_no_scatter(tmp_path, reference):
    table = pd.read_csv(reference / "grwave.csv").query("path == 'g1'")
    ground = [SOIL[0] | {"conductivity_s_m": 0.006}]
    prediction = checked(tmp_path, table, mast={"frequency_khz": 900}, ground=ground)
    assert prediction.emrp_w == pytest.approx(1000, rel=0.05)
    assert prediction.check["scatter_db"] < 0.1
    assert prediction.check["readings"] == (table["frequency_khz"] == 900).sum()
    assert prediction.points["latitude"].isna().all()


def test_bias_scatter_and_share_against_a_stated_power():
    table = road()
    misses_db = np.tile([0.0, 3.0], 12)
    table["field_mv_m"] = 10 ** ((table.pop("field_dbuv_m") + misses_db) / 20 - 3)
    result = fitted(table, mast={"emrp_w": 1000})
    (row,) = result.tables["coverage_check"].itertuples()
    assert (row.bias_db, row.scatter_db) == pytest.approx((1.5, misses_db.std(ddof=1)), abs=0.05)
    assert (row.within_errors_share, row.emrp_w, row.implied_emrp_w) == pytest.approx((0.5, 1000, 1413), rel=0.02)
    assert result.coverage["residual_db"].tolist() == pytest.approx(misses_db, abs=0.1)
    assert "bias +1.5 dB" in words(result)
    assert "drawn for the stated 1 kW" in words(result)


def test_with_no_power_the_map_is_drawn_for_the_implied_one():
    result = fitted(road(power_w=250))
    (row,) = result.coverage_check.itertuples()
    assert (row.emrp_w, row.bias_db, row.basis) == (pytest.approx(250, rel=0.02), 0, "implied")
    field = result.map("coverage_WXYZ_field_dbuv_m")
    stated = fitted(road(), mast={"emrp_w": 250}).map("coverage_WXYZ_field_dbuv_m")
    np.testing.assert_allclose(field["value"], stated["value"], atol=0.1)
    assert field["sd"].min() > 0.5 > stated["sd"].max()
    assert "the map is drawn for that power, and the bias is zero by construction" in words(result)
    assert result.coverage["weight"] @ result.coverage["residual_db"] == pytest.approx(0, abs=1e-9)
    assert "mean by `weight` in coverage.csv" in words(result)


def test_near_readings_give_the_power_over_uncertain_ground():
    table = road(np.geomspace(0.4, 60, 30), power_w=5000, conductivity_s_m=0.0015)
    result = fitted(table, ground=SOME_SOIL)
    (row,) = result.coverage_check.itertuples()
    assert row.implied_emrp_w_lo < 5000 < row.implied_emrp_w_hi
    miss_db = 10 * np.log10(row.emrp_w / 5000)
    miss_of_plain_mean_db = miss_db + result.coverage["residual_db"].mean()
    assert abs(miss_db) < abs(miss_of_plain_mean_db) / 2
    assert result.coverage["residual_db"] @ result.coverage["weight"] == pytest.approx(0, abs=1e-4)
    assert "check the ground" in words(result)


def residuals(distance_m, azimuth_deg, residual_db):
    """Points whose prediction is 0 dB, with no error."""
    table = pd.DataFrame({"distance_m": distance_m, "azimuth_deg": azimuth_deg, "measured_dbuv_m": residual_db})
    flags = dict.fromkeys(["relative", "in_fit", "leaves_known_ground", "sky_wave_likely", "too_steep"], False)
    table = table.assign(file="", receiver="")
    return table.assign(fate="compared", field_dbuv_m=0.0, field_dbuv_m_sd=0.0, measured_sd_db=0.5, **flags)


def test_the_interval_holds_where_a_roads_readings_share_their_error():
    rng = np.random.default_rng(5)
    distance_m = np.tile(np.geomspace(2e3, 40e3, 8), 2)
    held = held_if_independent = 0
    for _ in range(40):
        of_roads_db = rng.normal(0, 1.5, (2, 1)) + rng.normal(0, 0.4, (2, 8)).cumsum(axis=1)
        residual_db = of_roads_db.ravel() + rng.normal(0, 0.5, 16)
        row = check(residuals(distance_m, np.repeat([10, 150], 8), residual_db), None).summary
        held += row["implied_emrp_w_lo"] < 1000 < row["implied_emrp_w_hi"]
        held_if_independent += abs(residual_db.mean()) < 2 * residual_db.std() / 4
    assert held_if_independent < 25 < 34 <= held


def test_more_roads_narrow_the_interval_and_a_long_stop_does_not_move_it():
    rng = np.random.default_rng(6)
    distance_m, noise_db = np.geomspace(2e3, 40e3, 32), rng.normal(0, 0.5, 32)
    one, eight = (check(residuals(distance_m, deg, noise_db), 1000).summary for deg in (0, np.arange(32) * 45))
    assert one["bias_db_hi"] - one["bias_db_lo"] > 3 * (eight["bias_db_hi"] - eight["bias_db_lo"])
    stop = np.r_[np.arange(32), np.full(2000, np.argmax(noise_db))]
    stopped = check(residuals(distance_m[stop], 0, noise_db[stop]), 1000).summary
    for name in ("bias_db", "bias_db_lo", "scatter_db", "within_errors_share"):
        assert stopped[name] == pytest.approx(one[name])


def test_a_long_log_is_read_between_radials(tmp_path):
    """North of the mast lies sea, and south of it land."""
    write_polygons(tmp_path / "sea.json", box(19, 52.00005, 21, 53))
    km, azimuth_deg = np.geomspace(1, 30, 150), np.linspace(-60, 60, 150)
    table = pd.concat([road(km, azimuth_deg, conductivity_s_m=4, permittivity=80), road(km, 180 + azimuth_deg)])
    regions = [{"outline": "sea.json", "ground": SEA}]
    prediction = checked(tmp_path, table, mast={"emrp_w": 1000, "radials": 32}, regions=regions)
    assert prediction.points["residual_db"].abs().max() < 0.15


@pytest.mark.parametrize("settings", [{}, {"antenna_factor_db": 0}])
def test_levels_at_the_receiver_give_no_power(tmp_path, settings):
    table = road(power_w=30).rename(columns={"field_dbuv_m": "level_dbm"})
    table["level_dbm"] -= 140
    result = fitted(table, settings)
    (row,) = result.coverage_check.itertuples()
    assert np.isnan([row.bias_db, row.implied_emrp_w]).all()
    assert (row.scatter_db, row.within_errors_share) == pytest.approx((0, 1), abs=0.05)
    assert "neither a bias nor a power follows; the map is drawn for a nominal 1 kW" in words(result)
    # 0 dBm into 50 Ω is 107 dBµV.
    assert checked(tmp_path, table, {"antenna_factor_db": 33}).emrp_w == pytest.approx(30, rel=0.02)


def test_every_row_has_a_fate_and_a_reason(tmp_path):
    table = road(np.r_[0.1, KM]).assign(station="WXYZ", frequency_khz=1000.0, rx_height_m=2.0)
    table.loc[1, "latitude"] = np.nan
    table.loc[2, "field_dbuv_m"] = np.nan
    table.loc[3, "station"] = "KAAA"
    table.loc[4, "frequency_khz"] = 1010
    table.loc[5, "frequency_khz"] = 1000.004
    table.loc[6, "rx_height_m"] = 80
    table.loc[7, "latitude"] = 42
    points, topics, _ = read(tmp_path, table, mast={"range_km": 10})
    assert points["row"].tolist() == list(range(2, 27))
    expected = [
        ("predicted", "within a wavelength"),
        ("skipped", "no position"),
        ("predicted", "no field"),
        ("skipped", "another transmitter"),
        ("skipped", "another frequency"),
        ("compared", ""),
        ("predicted", "aloft"),
        ("skipped", "far from all the others"),
    ]
    for point, (fate, cause) in zip(points.itertuples(), expected, strict=False):
        assert point.fate == fate
        assert cause in point.reason
    assert {"transmitter", "power"} <= topics
    table = checked(tmp_path, None, mast={"range_km": 10}).points
    assert table["field_dbuv_m"].isna().tolist() == (points["fate"] == "skipped").tolist()
    assert table["residual_db"][8:].tolist() == pytest.approx([0] * 17, abs=0.1)


def test_a_noise_floor_is_stated_or_found(tmp_path):
    table = road(np.geomspace(1, 200, 60))
    assert "noise_floor" not in read(tmp_path, table)[1]
    clear = (table["field_dbuv_m"] > 60).tolist()
    table["field_dbuv_m"] = np.maximum(table["field_dbuv_m"], 50)
    for settings in ({"noise_floor_dbuv_m": 50}, {}):
        points, topics, _ = read(tmp_path, table, settings)
        assert (points["fate"] == "compared").tolist() == clear
        assert ("noise_floor" in topics) == (not settings)
    assert (read(tmp_path, table, noise={"find_floor": False})[0]["fate"] == "compared").all()


def test_a_stated_calibration_is_applied(tmp_path):
    points, _, _ = read(tmp_path, road(), receiver={"calibration": [[0, 2], [200, 202]]})
    assert points["measured_dbuv_m"].tolist() == pytest.approx(lfmf_dbuv_m(KM) + 2)


def test_a_track_places_a_log_and_both_are_inputs(tmp_path):
    table = road().assign(time=pd.date_range("2026-06-01 10:00", periods=len(KM), freq="1min"))
    table[["time", "latitude", "longitude"]].to_csv(tmp_path / "gps.csv", index=False)
    log = table[["time", "field_dbuv_m"]].rename(columns={"field_dbuv_m": "Pegel"})
    points, _, _ = read(tmp_path, log, {"track": "gps.csv", "columns": {"field_dbuv_m": "Pegel"}})
    assert points["distance_m"].tolist() == pytest.approx(1e3 * KM, abs=1)
    assert {"drive.csv", "gps.csv"} <= {path.name for path in load_campaign(tmp_path).input_files()}


def test_places_with_no_fields_are_only_predicted(tmp_path):
    (tmp_path / "towns.csv").write_text("name,distance_km,azimuth_deg\ntown,10,90\nlost,,\n")
    listed = ["towns.csv", {"id": "mast", "latitude": 52, "longitude": 20}]
    prediction = checked(tmp_path, None, mast={"points": listed, "emrp_w": 1000})
    points = prediction.points
    assert points[["point", "fate"]].to_numpy().tolist() == [
        ["town", "predicted"],
        ["row 3", "skipped"],
        ["mast", "predicted"],
    ]
    assert points["field_dbuv_m"][0] == pytest.approx(lfmf_dbuv_m([10])[0], abs=0.1)
    assert not prediction.check


def test_readings_that_are_also_fitted_are_known_in_any_copy(tmp_path):
    table = road().assign(frequency_khz=1000)
    table[:10].round(6).to_csv(tmp_path / "fitted.csv", index=False)
    mast = {"id": "WXYZ", "latitude": 52, "longitude": 20, "emrp_w": 500}
    prediction = checked(tmp_path, table.round(6)[::-1], measurements="fitted.csv", transmitters=[mast])
    assert prediction.points["in_fit"].tolist() == [False] * 14 + [True] * 10
    assert "not independent: 10 of the readings" in coverage_check_sentences(pd.DataFrame([prediction.check]))[0]
    assert prediction.check["bias_db"] == pytest.approx(3, abs=0.1)


def test_in_a_season_only_the_latest_surveys_fields_are_compared(tmp_path):
    table = pd.concat([road().assign(date=date, frequency_khz=1000) for date in ("2026-01-20", "2026-02-20")])
    mast = {"id": "WXYZ", "latitude": 52, "longitude": 20}
    points, _, _ = read(tmp_path, table, measurements="drive.csv", transmitters=[mast], ground=ICE)
    assert points["fate"].tolist() == ["predicted"] * 24 + ["compared"] * 24
    assert "not of the survey 2026-02-20" in points["reason"][0]
    assert "ground may have changed" in " ".join(read(tmp_path, table, ground=ICE)[2])


@pytest.mark.parametrize(
    ("change", "message", "remedy"),
    [
        ({"transmitter": "north"}, "row 2: it is of another transmitter.*'north'", {"transmitter": "north"}),
        ({"frequency_khz": 900}, "`frequency_khz: 1000`, and the rows are at 900 kHz", None),
        ({"azimuth_deg": None}, "row 2: no position or azimuth.*`azimuth_deg`", {"azimuth_deg": 70}),
        ({"field_dbuv_m": None}, "emrp_w: this key is required", None),
        ({"field_dbuv_m": None, "level": 60}, "`field_unit: dBuV/m`", {"field_unit": "dBuV/m"}),
    ],
)
def test_what_cannot_be_checked_is_refused_with_advice_that_works(tmp_path, change, message, remedy):
    table = pd.DataFrame({"distance_km": KM, "azimuth_deg": 70, "field_dbuv_m": lfmf_dbuv_m(KM)})
    table = table.assign(**change).dropna(axis=1)
    mast = {"pattern": [[0, 0], [120, -3], [240, 1]]}
    with pytest.raises(InputError, match=message):
        read(tmp_path, table, mast=mast)
    if remedy:
        assert (read(tmp_path, table, remedy, mast)[0]["fate"] == "compared").all()


def test_stations_under_other_names_are_not_mixed_in_silence(tmp_path):
    table = pd.concat([road().assign(station=name) for name in ("north", "south")])
    assert "`columns: {transmitter: station}`" in read(tmp_path, table)[2][0]
    points, _, warnings = read(tmp_path, table, {"columns": {"transmitter": "station"}, "transmitter": "south"})
    assert points["fate"].tolist() == ["skipped"] * 24 + ["compared"] * 24
    assert not warnings


def test_the_page_plots_the_readings_and_counts_those_left_out(tmp_path):
    table = road()
    table["field_dbuv_m"] += 2
    read(tmp_path, table, {"noise_floor_dbuv_m": 55}, {"emrp_w": 1000})
    section = coverage_section(latest(Pipeline(campaign=load_campaign(tmp_path))["coverage"])["WXYZ"])
    clear = (table["field_dbuv_m"] > 65).to_numpy()
    field_axes, residual_axes = section.check_figure.axes
    measured, left_out, predicted = (line.get_ydata() for line in field_axes.lines)
    assert [*measured, *left_out] == pytest.approx(table["field_dbuv_m"].tolist())
    assert predicted == pytest.approx(lfmf_dbuv_m(KM), abs=0.1)
    assert residual_axes.lines[-1].get_ydata() == pytest.approx(2, abs=0.1)
    assert f"{(~clear).sum()} rows predicted but not compared, too near the receiver's" in section.left_out[0]
    assert "bias +2.0 dB" in section.check


def test_check_shows_how_the_file_is_read(tmp_path, cli):
    _, _, warnings = read(tmp_path, road())
    printed = cli("check", tmp_path)
    assert "at 24 of which a measured field is compared" in printed
    assert "field_dbuv_m  ->  field in dbuv_m" in printed
    assert "drive.csv: its rows are at 1 MHz" in printed
    assert not warnings
    with pytest.raises(InputError, match=r"points\[1\].colums: unknown key; did you mean 'columns'"):
        read(tmp_path, None, {"colums": {}})
