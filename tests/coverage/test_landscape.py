"""Coverage and maps over relief, forest and classes of ground."""

import json
import math

import numpy as np
import pytest
from helpers import box, sampled, to_dbuv_m, write_grid
from pyproj import Transformer

import surfimp
from surfimp import Layer

PLANE = "+proj=aeqd +lat_0=51 +lon_0=106 +datum=WGS84 +units=m"
EAST_M, HERTZ = np.arange(-12.45e3, 12.5e3, 100), 8e5
SOIL = {"name": "soil", "permittivity": 15, "conductivity_s_m": 0.004}
SEA = {"name": "sea", "permittivity": 80, "conductivity_s_m": 4}
DISTANCE_M = np.array([3e3, 5e3, 7e3, 9.5e3])


def delta_of(*layers):
    plain = [Layer(math.inf, layer["permittivity"], layer["conductivity_s_m"]) for layer in layers]
    return surfimp.parabolic_impedance(surfimp.pole_impedance(HERTZ, plain))


def placed(east_m):
    return Transformer.from_crs(PLANE, 4326).transform(east_m, 0 * east_m)


def grid(folder, name, row):
    write_grid(folder / name, np.tile(row, (250, 1)), PLANE, -12.5e3, 12.5e3, 100)
    return name


def predicted(folder, ground=(SOIL,), beacon=None, **keys):
    points = [
        {"id": str(n), "latitude": a, "longitude": b} for n, (a, b) in enumerate(np.c_[placed(DISTANCE_M)].tolist())
    ]
    transmitter = {
        "id": "b",
        "latitude": 51,
        "longitude": 106,
        "frequency_khz": HERTZ / 1e3,
        "emrp_w": 1000,
        "points": points,
    }
    transmitter |= {"range_km": 10, "cell_m": 500, "radials": 16, **(beacon or {})}
    (folder / "campaign.yaml").write_text(
        json.dumps({"format": 1, "ground": ground, "coverage": [transmitter], **keys})
    )
    return surfimp.fit(folder / "campaign.yaml")


def hill_m(height_m):
    return 100 + height_m * np.exp(-(((EAST_M - 5e3) / 1.2e3) ** 2))


def test_the_field_and_its_delay_follow_a_ridge(tmp_path):
    table = predicted(tmp_path, elevation=grid(tmp_path, "z.tif", hill_m(250))).coverage
    profile_m = np.linspace(0, 10e3, 201)
    heights_m = np.interp(profile_m, EAST_M, hill_m(250))
    w = surfimp.terrain_attenuation(HERTZ, delta_of(SOIL), profile_m, heights_m, DISTANCE_M)
    assert table["field_dbuv_m"].to_numpy() == pytest.approx(to_dbuv_m(DISTANCE_M, w), abs=0.15)
    chord_m = np.hypot(DISTANCE_M, np.interp(DISTANCE_M, profile_m, heights_m) - 100)
    late_ns = 1e9 * (np.unwrap(np.angle(w)) / (2 * math.pi * HERTZ) + (chord_m - DISTANCE_M) / 299_792_458)
    assert table["delay_ns"].to_numpy() == pytest.approx(late_ns, abs=4)
    assert not table["too_steep"].any()


def test_what_lies_behind_a_steep_slope_is_flagged(tmp_path):
    result = predicted(tmp_path, elevation=grid(tmp_path, "z.tif", hill_m(600)))
    assert list(result.coverage["too_steep"]) == [False, True, True, True]


def test_the_sea_is_level_whatever_its_floor(tmp_path):
    name = grid(tmp_path, "z.tif", np.where(EAST_M < -3e3, 40, -hill_m(400)))
    table = predicted(
        tmp_path, regions=[{"grid": name, "values": {"max": 0}, "ground": [SEA]}], elevation=name
    ).coverage
    expected = to_dbuv_m(DISTANCE_M, surfimp.attenuation(HERTZ, delta_of(SEA), DISTANCE_M))
    assert table["field_dbuv_m"].to_numpy() == pytest.approx(expected, abs=0.05)


def test_under_trees_the_level_is_that_of_the_exact_field(tmp_path):
    trees = {"thickness_m": 18, "vertical_permittivity": 1.4, "vertical_conductivity_s_m": 4e-5}
    table = predicted(tmp_path, [{"name": "trees", "material": "forest", **trees}, SOIL], earth="flat").coverage
    layers = [Layer(18, 1.08, 8e-6, 1.4, 4e-5, canopy=True), Layer(math.inf, 15, 0.004)]
    expected = to_dbuv_m(DISTANCE_M, surfimp.exact_field(HERTZ, layers, DISTANCE_M)[0])
    assert table["field_dbuv_m"].to_numpy() == pytest.approx(expected, abs=0.4)


def test_a_stated_pattern_weights_the_field(tmp_path):
    pattern = {"pattern": [[0, 0], [90, -6], [180, 0], [270, 2]]}
    plain, weighted = (predicted(tmp_path, beacon=beacon).coverage["field_dbuv_m"] for beacon in (None, pattern))
    assert (weighted - plain).to_numpy() == pytest.approx(-6, abs=0.01)


@pytest.mark.parametrize("kind", ["grid", "outline"])
def test_a_class_chooses_the_ground(tmp_path, kind):
    (_, (west, east)), south, north = placed(np.array([4e3, 12e3])), 50.9, 51.1
    features = [
        {"type": "Feature", "properties": {"rock": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for name, ring in (("brine", box(west, south, east, north)), ("granite", box(105.8, south, west, north)))
    ]
    (tmp_path / "g.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    region = {"outline": "g.geojson", "attribute": "rock", "values": ["brine"]}
    if kind == "grid":
        region = {"grid": grid(tmp_path, "c.tif", np.where(EAST_M > 4e3, 7, 3)), "values": [7, 8]}
    result = predicted(tmp_path, regions=[region | {"ground": [SEA]}], map={"frequencies_khz": [HERTZ / 1e3]})
    modulus = sampled(result.map("delta_abs_800000"), *placed(np.array([2e3, 7e3])))[0]
    assert modulus == pytest.approx(np.abs([delta_of(SOIL), delta_of(SEA)]), rel=3e-3)
    w = surfimp.mixed_attenuation(HERTZ, [delta_of(SOIL), delta_of(SEA)], [4e3], DISTANCE_M)
    assert result.coverage["field_dbuv_m"].to_numpy() == pytest.approx(to_dbuv_m(DISTANCE_M, w), abs=0.1)
