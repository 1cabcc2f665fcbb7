"""Predicted maps and coverage, and surveys over grids and regions. All data are simulated."""

import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
from conftest import ROOT
from helpers import box, holds, lake, pick, planned, sampled, surfimp_cli, to_dbuv_m, write_grid, write_polygons
from pyproj import Geod

import surfimp
from surfimp.coverage.prediction import predict
from surfimp.mapping.drawing import draw
from surfimp.report.gis.rasters import write_raster

GEOD, DEGREE_M = Geod(ellps="WGS84"), 111319.49
SOIL = [{"name": "soil", "permittivity": 15, "conductivity_s_m": 0.003}]
SEA = [{"name": "sea", "permittivity": 80, "conductivity_s_m": 4}]
WATER = {"name": "water", "permittivity": 80, "conductivity_s_m": 2.0}


def ice(thickness_m, water=WATER):
    return [{"name": "ice", "thickness_m": thickness_m, "permittivity": 3.6, "conductivity_s_m": 1e-5}, water]


def delta_of(frequency_hz, layers):
    return surfimp.parabolic_impedance(surfimp.pole_impedance(frequency_hz, layers))


def covered(folder, longitudes=(), khz=1000, longitude=0, settings=None, **content):
    """From a transmitter on the equator, with points along it. Also gives each cell's x and y."""
    points = [{"id": str(east), "latitude": 0, "longitude": east} for east in longitudes]
    mast = {"id": "t", "latitude": 0, "longitude": longitude, "frequency_khz": khz, "emrp_w": 1000, "points": points}
    mast |= {"range_km": 150, "cell_m": 3000} | (settings or {})
    forecast = planned(folder, coverage=[mast], map=False, **content).forecasts["t"]
    return predict(forecast, [], None), *(axis.ravel() for axis in forecast.grid.centres())


@pytest.mark.parametrize("khz", [300, 2000])
@pytest.mark.parametrize("as_grid", [False, True])
def test_uniform_soil_agrees_with_lfmf(tmp_path, khz, as_grid):
    from ITS.Propagation import LFMF

    write_grid(tmp_path / "g.tif", np.full((4, 4), 0.003), "EPSG:4326", -2, 2, 1)
    ground = [SOIL[0] | {"conductivity_s_m": {"grid": "g.tif"}}] if as_grid else SOIL
    prediction, x, y = covered(tmp_path, khz=khz, ground=ground)
    cells = np.flatnonzero(np.hypot(x, y) < 150e3)[::37]
    peer = [
        LFMF.LFMF(0, 0, khz / 1e3, 1000, 301, km, 15, 0.003, LFMF.Polarization.Vertical).E__dBuVm
        for km in np.hypot(x, y)[cells] / 1e3
    ]
    assert prediction.bands["field_dbuv_m"][0, cells] == pytest.approx(peer, abs=0.1)


def test_land_sea_land_recovers_and_is_reciprocal(tmp_path):
    write_polygons(tmp_path / "sea.json", box(0.3, -1, 0.8, 1))
    content = {"ground": SOIL, "regions": [{"outline": "sea.json", "ground": SEA}]}
    longitudes = np.array([0.29, 0.4, 0.79, 0.9, 1.3])
    field = covered(tmp_path, longitudes.tolist(), 2000, **content)[0].points["field_dbuv_m"].to_numpy()
    soil, sea = (delta_of(2e6, [surfimp.Layer(math.inf, *medium)]) for medium in ((15, 0.003), (80, 4)))
    w = surfimp.mixed_attenuation(2e6, [soil, sea, soil], [0.3 * DEGREE_M, 0.8 * DEGREE_M], longitudes * DEGREE_M)
    assert field == pytest.approx(to_dbuv_m(longitudes * DEGREE_M, w), abs=0.1)
    assert field[1] > field[0] + 5
    assert covered(tmp_path, [0], 2000, 1.3, **content)[0].points["field_dbuv_m"].item() == pytest.approx(
        field[-1], abs=0.1
    )


def test_more_radials_change_nothing(tmp_path):
    turn = np.linspace(0, 2 * math.pi, 40)
    write_polygons(tmp_path / "land.json", np.c_[0.5 + 0.2 * np.cos(turn), 0.1 * np.sin(turn)])
    content = {"ground": SEA, "regions": [{"outline": "land.json", "ground": SOIL}]}
    chosen, many, few = (
        covered(tmp_path, settings={"radials": count}, **content)[0].bands["field_dbuv_m"][0]
        for count in (None, 4096, 64)
    )
    assert np.nanquantile(np.abs(chosen - many), 0.999) < 0.1 < np.nanquantile(np.abs(few - many), 0.999)


def test_a_grids_field_delay_errors_and_end(tmp_path):
    write_grid(tmp_path / "g.tif", np.tile(1.5 + np.arange(-0.95, 1, 0.1), (20, 1)), "EPSG:4326", -1, 1, 0.1)
    prediction, x, y = covered(
        tmp_path, [0.9, 1.2], 1500, ground=ice({"grid": "g.tif", "sd": 0.1}), settings={"range_km": 170}
    )
    distance_m = np.linspace(1e3, 0.9 * DEGREE_M, 100)
    logs = []
    for more in (0, -0.1, 0.1):
        w = surfimp.mixed_attenuation(
            1.5e6, lambda x_m, more=more: delta_of(1.5e6, lake(1.5 + more + x_m / DEGREE_M)), [], distance_m
        )
        logs.append([to_dbuv_m(distance_m, w)[-1], np.unwrap(np.angle(w))[-1] / (2 * math.pi * 1.5e-3)])
    inside, beyond = prediction.points.iloc[0], prediction.points.iloc[1]
    assert inside["field_dbuv_m"] == pytest.approx(logs[0][0], abs=0.03)
    assert inside["delay_ns"] == pytest.approx(logs[0][1], abs=1)
    assert inside[["field_dbuv_m_sd", "delay_ns_sd"]].tolist() == pytest.approx(
        np.sqrt(np.mean(np.subtract(logs[1:], logs[0]) ** 2, axis=0)), rel=0.05
    )
    water = surfimp.attenuation(1.5e6, delta_of(1.5e6, lake()[1:]), distance_m[-1])
    assert inside["gain_db"] == pytest.approx(logs[0][0] - to_dbuv_m(distance_m[-1], water), abs=0.03)
    assert (inside["leaves_known_ground"], beyond["leaves_known_ground"], beyond["sky_wave_likely"]) == (
        False,
        True,
        True,
    )
    assert beyond["field_dbuv_m_sd"] > 10 * inside["field_dbuv_m_sd"]
    doubt = prediction.bands["doubt"][0, (np.abs(y) < 2e3) & (x > 0)]
    assert [doubt[5], doubt[42]] == [0, 3]
    assert np.isnan(doubt[52])


@pytest.mark.slow
def test_the_example_and_a_moved_transmitter(tmp_path):
    folder = shutil.copytree(ROOT / "data/frozen_gulf", tmp_path / "gulf")
    campaign, out = folder / "campaign.yaml", folder / "out"
    (folder / "points.csv").write_text("name,lat,lon\n<b>camp,75.9,124.5\n")
    second = (
        "  - "
        "{id: ../x, latitude: 75.5, longitude: 124, frequency_khz: 100, emrp_w: 5, cell_m: 9000, points: points.csv}\n"
    )
    campaign.write_text(campaign.read_text().replace("range_km: 170", "range_km: 170\n    cell_m: 3000") + second)
    assert "PREDICTED, not measured" in surfimp_cli("run", campaign, "--out", out, cold=True)
    result = surfimp.load(out)
    assert result.coverage["point"].tolist() == ["camp", "behind the island", "<b>camp"]
    rows = result.coverage[:2]
    assert sampled(result.maps["coverage_beacon_field_dbuv_m"], rows["latitude"], rows["longitude"])[
        0
    ] == pytest.approx(rows["field_dbuv_m"], abs=0.5)
    assert "coverage____x_delay_ns" in result.maps
    with rasterio.open(result.maps["delta_abs_100000"]) as file:
        assert (file.tags()["origin"], file.descriptions[0]) == ("predicted", "predicted |δ| at 100 kHz")
    contours = json.loads((out / "maps/coverage_beacon_contours.geojson").read_text())["features"]
    line = np.array(
        next(contour for contour in contours if contour["properties"]["field_dbuv_m"] == 70)["geometry"]["coordinates"]
    )
    assert np.median(sampled(result.maps["coverage_beacon_field_dbuv_m"], line[:, 1], line[:, 0])[0]) == pytest.approx(
        70, abs=0.3
    )
    page = (out / "report.html").read_text()
    assert "sideways scattering is left out" in page
    assert "<b>camp" not in page
    campaign.write_text(campaign.read_text().replace("latitude: 75.5,", "latitude: 75.6,"))
    printed = surfimp_cli("run", campaign, "--out", out)
    assert "predicting coverage: 1 done, 1 unchanged" in printed


def test_predicted_impedance_and_its_error(tmp_path):
    write_grid(tmp_path / "g.tif", [[1.0, 1.0, np.nan, np.nan]] * 2, "EPSG:4326", 0, 1, 1)
    write_polygons(tmp_path / "land.json", box(3, -1, 4, 1))
    regions = [{"outline": "land.json", "ground": SOIL}]
    layout = planned(
        tmp_path,
        ground=ice({"grid": "g.tif", "sd": 0.1}),
        regions=regions,
        map={"frequencies_khz": [500], "bounds": [0, -1, 4, 1]},
    ).layout
    write_raster(tmp_path / "delta.tif", draw(layout, [], True)["delta_abs_500000"])
    value, sd = sampled(tmp_path / "delta.tif", np.zeros(3), np.array([1, 2.5, 3.5]))
    thin, usual, thick = np.abs(surfimp.pole_impedance(5e5, lake(np.array([0.9, 1, 1.1]))))
    land = abs(surfimp.pole_impedance(5e5, [surfimp.Layer(math.inf, 15, 0.003)]))
    assert value == pytest.approx([usual, math.nan, land], nan_ok=True, rel=1e-5)
    assert sd == pytest.approx([(thick - thin) / 2, math.nan, 0], nan_ok=True, rel=0.01)


def fan_of_paths(folder, azimuths, islands_m=()):
    """1 m of ice, with land from each odd one of these distances east of the mast to the next."""
    rng, frames, distance_m = np.random.default_rng(1), [], np.linspace(150, 6000, 40)
    for azimuth in azimuths:
        longitude, latitude, _ = GEOD.fwd(*np.broadcast_arrays(0.0, 0.0, azimuth, distance_m))
        edges_m = [east_m / math.sin(math.radians(azimuth)) for east_m in islands_m if azimuth < 180]
        for hertz in (3e6, 7e6):
            pair = [delta_of(hertz, layers) for layers in (lake(), [surfimp.Layer(math.inf, 15, 0.003)])]
            field = to_dbuv_m(
                distance_m, surfimp.mixed_attenuation(hertz, np.resize(pair, len(edges_m) + 1), edges_m, distance_m)
            )
            place = {"path": f"a{azimuth}", "frequency_hz": hertz, "latitude": latitude, "longitude": longitude}
            frames.append(pd.DataFrame(place | {"field_dbuv_m": field - 20 + 0.4 * rng.normal(size=40)}))
    pd.concat(frames).to_csv(folder / "m.csv", index=False)
    return {
        "format": 1,
        "transmitters": [{"id": "tx", "latitude": 0, "longitude": 0}],
        "measurements": "m.csv",
        "receiver": {"ruled_out": "all"},
    }


@pytest.mark.slow
def test_a_region_serves_the_paths_the_map_and_the_coverage(tmp_path):
    edges_m = [2500, 2900, 5200, 9000]
    write_polygons(
        tmp_path / "land.json", *(box(a / DEGREE_M, -1, b / DEGREE_M, 1) for a, b in np.reshape(edges_m, (2, 2)))
    )
    land = [SOIL[0] | {"conductivity_s_m": {"min": 0.001, "max": 0.01}}]
    content = fan_of_paths(tmp_path, [70, 90, 110, 270], edges_m) | {
        "regions": [{"outline": "land.json", "ground": land}]
    }
    mast = {"id": "t", "latitude": 0, "longitude": 0, "frequency_khz": 5000, "emrp_w": 1000, "cell_m": 100}
    content |= {"ground": ice({"min": 0.05, "max": 5}), "coverage": [mast]}
    (tmp_path / "campaign.yaml").write_text(json.dumps(content))
    surfimp_cli("run", tmp_path / "campaign.yaml", "--out", tmp_path / "out")
    result = surfimp.load(tmp_path / "out")
    row = pick(result.layers, path="a90", parameter="thickness_m")
    assert (row["status"], row["value"]) == ("resolved", pytest.approx(1, abs=0.1))
    assert result.sections.query("path == 'a90'")["start_m"].unique() == pytest.approx([0, *edges_m[:3]], abs=1)
    east = np.array([1500, 2700, 4000]) / DEGREE_M
    assert sampled(result.maps["ice_thickness_m"], 0 * east, east)[0] == pytest.approx(
        [1, math.nan, 1], abs=0.1, nan_ok=True
    )
    pair = [delta_of(5e6, layers) for layers in (lake(), [surfimp.Layer(math.inf, 15, 0.003)])]
    truth = to_dbuv_m(4550.0, surfimp.mixed_attenuation(5e6, [*pair, pair[0]], edges_m[:2], 4550.0))
    assert sampled(result.maps["coverage_t_field_dbuv_m"], [1e-4], [4550 / DEGREE_M])[0, 0] == pytest.approx(
        truth, abs=1
    )
    (tmp_path / "campaign.yaml").write_text(json.dumps(content | {"coverage": [mast | {"emrp_w": 10}]}))
    printed = surfimp_cli("run", tmp_path / "campaign.yaml", "--out", tmp_path / "out")
    assert ("fitting" in printed, "mapping" in printed, "predicting" in printed) == (False, False, True)


def test_a_survey_corrects_its_grid(tmp_path):
    write_grid(tmp_path / "g.tif", np.full((8, 8), 1.35), "EPSG:4326", -0.4, 0.4, 0.1)
    content = fan_of_paths(tmp_path, [0, 120, 240]) | {
        "ground": ice({"grid": "g.tif", "sd": 0.3}),
        "map": {"cell_m": 300},
    }
    (tmp_path / "campaign.yaml").write_text(json.dumps(content))
    result = surfimp.fit(tmp_path / "campaign.yaml")
    assert holds(pick(result.layers, path="a0", parameter="thickness_m"), 1.0)
    (near, far), (near_sd, far_sd) = sampled(result.map("ice_thickness_m"), [0.02, 0.11], [0, 0])
    assert (near, far, far_sd) == (pytest.approx(1, abs=0.08), pytest.approx(1.35), pytest.approx(0.3))
    assert near_sd < 0.1
    assert sampled(result.map("measured"), [0.02, 0.11], [0, 0])[0].tolist() == [1, 0]


@pytest.mark.slow
def test_the_regional_campaign(shared):
    result = surfimp.fit(shared / "campaigns/regional/campaign.yaml")
    truth = pd.read_csv(shared / "campaigns/regional/truth.csv")
    for name, tolerance in (("field_dbuv_m", 0.3), ("delay_ns", 10)):
        predicted = sampled(result.map(f"coverage_beacon_{name}"), truth["latitude"], truth["longitude"])[0]
        assert predicted == pytest.approx(truth[name], abs=tolerance)
