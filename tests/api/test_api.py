import doctest
import shutil

import lmfit
import matplotlib
import numpy as np
import pandas as pd
import pytest
import rasterio
import yaml
from conftest import ROOT
from helpers import GROUND_YAML, exact_profiles, frame_of, holds, lake, pick, surfimp_cli, write_campaign

import surfimp
from surfimp.report.tables.text_files import read_csv

GROUND = yaml.safe_load(GROUND_YAML)["ground"]
READINGS = pd.concat(
    [frame_of(exact_profiles(lake(h), seed=i), name) for i, (name, h) in enumerate([("007", 1.3), ("<b>", 0.9)])]
)


@pytest.fixture(scope="module")
def result():
    return surfimp.fit(READINGS, GROUND, earth="flat", simulated=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    body = "measurements: [m.csv]\nearth: flat\nsimulated: true"
    surfimp_cli("run", write_campaign(folder, body, {"m.csv": READINGS.to_csv(index=False)}), "--out", folder / "out")
    return folder


def assert_same_tables(fitted, expected):
    for name, table in expected.tables.items():
        ours, theirs = (
            compared.drop(columns=["file", "transmitter", "tx_latitude", "tx_longitude"], errors="ignore")
            for compared in (fitted.tables[name], table)
        )
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4, atol=1e-6, check_dtype=False)


def test_a_frame_a_file_and_a_campaign_agree_with_the_workflow_and_write_nothing(result, folder, monkeypatch):
    monkeypatch.chdir(folder)
    before, loaded = sorted(folder.rglob("*")), surfimp.load("out")
    for fitted in (result, surfimp.fit("m.csv", GROUND, earth="flat", simulated=True), surfimp.fit("campaign.yaml")):
        assert_same_tables(fitted, loaded)
    assert sorted(folder.rglob("*")) == before
    assert list(result.layers.columns) == list(read_csv(folder / "out/tables/layers.csv").columns)


@pytest.mark.slow
def test_fit_agrees_with_run_on_the_lake_radials(shared, tmp_path):
    campaign = (
        shutil.copytree(shared / "campaigns/lake_radials", tmp_path / "lake", copy_function=shutil.copyfile)
        / "campaign.yaml"
    )
    campaign.write_text(campaign.read_text().replace("map: false\n", "") + "map: false\n")
    surfimp_cli("run", campaign, "--out", tmp_path / "out")
    assert_same_tables(surfimp.fit(campaign), surfimp.load(tmp_path / "out"))


def test_lmfits_own_result(result, folder):
    row = pick(result.layers, path="007", parameter="thickness_m")
    for minimized in (result.lmfit("007"), surfimp.load(folder / "out").lmfit("007")):
        thickness = minimized.params["ice_thickness_m"]
        assert thickness.value == pytest.approx(1.3, abs=3 * thickness.stderr)
        assert holds(row, thickness.value)
        assert 0.3 < 3.92 * thickness.stderr / (row["value_hi"] - row["value_lo"]) < 1.2
        assert minimized.params["level_db_7000000"].value == pytest.approx(-20, abs=0.5)
        assert not minimized.params["ice_permittivity"].vary
        assert lmfit.fit_report(minimized, min_correl=0.3) in (folder / "out/lmfit.txt").read_text()


def test_the_summary_and_plots(result):
    assert "SIMULATED" in repr(result)
    assert "Ice thickness is resolved on 2 of 2 paths" in result.summary(full=True)
    assert "&lt;b&gt;" in result._repr_html_()
    drawn = result.plot("007")
    assert len(drawn.axes[0].lines[0].get_xdata()) == 40
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in (drawn, result.plot()))
    assert matplotlib.rcParams["text.parse_math"]
    with pytest.raises(ValueError, match="which are 007, <b>"):
        result.plot("r01")


def test_a_preset_with_drill_holes_from_a_frame():
    holes = pd.DataFrame({"path": ["007"], "thickness_cm": [131]})
    fitted = surfimp.fit([READINGS.query("path == '007'").set_index("path"), holes], "lake-ice")
    assert pick(fitted.layers, layer="ice", parameter="thickness_m")["value"] == pytest.approx(1.3, rel=0.06)
    assert pick(fitted.readings, kind="drill_hole")["fate"] == "used"


@pytest.mark.parametrize(
    ("arguments", "keys", "message"),
    [
        ((READINGS,), {}, "ground: this key is required"),
        ((READINGS, "ice"), {}, "use lake-ice"),
        ((READINGS, GROUND), {"eart": "flat"}, "did you mean 'earth'"),
        ((READINGS.assign(field_dbuv_m="loud"), GROUND), {}, "measurements, row 2: field_dbuv_m 'loud'"),
        ((READINGS.rename(columns={"distance_m": "distance"}), GROUND), {}, "no unit"),
        ((np.zeros(3), GROUND), {}, "a DataFrame or a file"),
        ((READINGS, GROUND), {"cores": -1}, "cores must be a whole number above zero"),
        (("absent.csv", GROUND), {}, "no file matches"),
    ],
)
def test_bad_input(arguments, keys, message):
    with pytest.raises(ValueError, match=message):
        surfimp.fit(*arguments, **keys)


def test_the_first_releases_results_load_whole():
    stored = ROOT / "tests/releases/5b4a5b3/results"
    loaded = surfimp.load(stored)
    for path in stored.glob("tables/*.csv"):
        written = read_csv(path)
        pd.testing.assert_frame_equal(loaded.tables[path.stem][written.columns], written, check_dtype=False)
    assert loaded.maps["ice_thickness_m"].is_file()
    assert "resolved on 3 of 3" in loaded.summary(full=True)
    assert loaded.plot("r01").axes
    with pytest.raises(ValueError, match="older release"):
        loaded.lmfit("r01")
    with pytest.raises(ValueError, match="no finished surfimp results"):
        surfimp.load(ROOT)


@pytest.mark.parametrize("step", [1, 2])
def test_gdal_places_a_cropped_map_that_was_saved_as_netcdf(tmp_path, step):
    loaded = surfimp.load(ROOT / "tests/releases/b8ecc99/results")
    crop = loaded.map("ice_thickness_m").isel(x=slice(7, -3, step), y=slice(11, -5, step))
    crop.to_netcdf(tmp_path / "crop.nc")
    with (
        rasterio.open(f"netcdf:{tmp_path}/crop.nc:value") as saved,
        rasterio.open(loaded.maps["ice_thickness_m"]) as tif,
    ):
        assert saved.crs == tif.crs
        assert saved.xy(0, 0) == pytest.approx(tif.xy(11, 7), abs=0.01)
        assert saved.xy(1, 1) == pytest.approx(tif.xy(11 + step, 7 + step), abs=0.01)
        np.testing.assert_array_equal(saved.read(1), tif.read(1)[11:-5:step, 7:-3:step])


def test_the_model_finds_thick_ice_and_takes_a_users_constraint():
    rows = frame_of(exact_profiles(lake(2.1), frequencies_hz=(4e6, 9e6)))
    where = {"frequency_hz": 1e3 * rows["frequency_khz"], "distance_m": rows["distance_m"]}
    model = surfimp.GroundWaveModel(GROUND, earth="flat", prefix="a_")
    parameters = model.guess(rows["field_dbuv_m"], **where)
    parameters["a_level_db_9000000"].set(expr="a_level_db_4000000")
    fitted = model.fit(rows["field_dbuv_m"], parameters, **where)
    assert fitted.params["a_ice_thickness_m"].value == pytest.approx(2.1, rel=0.01)
    assert fitted.params["a_level_db_9000000"].value == pytest.approx(-20, abs=0.3)
    assert (fitted.nvarys, fitted.residual.std()) == (3, pytest.approx(0.5, abs=0.1))


def test_the_docs_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data", "data")
    outcome = doctest.testfile(
        str(ROOT / "docs/python.md"), module_relative=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert (outcome.failed, outcome.attempted > 10) == (0, True)
