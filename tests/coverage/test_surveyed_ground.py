"""What coverage may take from a survey that has no fitted map. All data are simulated."""

import math

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import GROUND_YAML, exact_profiles, frame_of, ice_ground, lake, pick, to_dbuv_m, write_grid

import surfimp
from surfimp.mapping.typical import typical_ground

GROUND, DEGREE_M = yaml.safe_load(GROUND_YAML)["ground"], 111319.49


def predicted(readings, distances_km, ground=GROUND, **more):
    points = [{"id": str(km), "latitude": 0, "longitude": 1e3 * km / DEGREE_M} for km in distances_km]
    mast = {"id": "t", "latitude": 0, "longitude": 0, "frequency_khz": 1000, "emrp_w": 1000, "points": points}
    coverage = [mast | {"range_km": 4, "cell_m": 400}]
    masts = [{"id": "tx", "latitude": 0, "longitude": 0}]
    return surfimp.fit(readings, ground, transmitters=masts, coverage=coverage, **more)


def test_one_path_speaks_only_for_the_ground_near_it():
    near, far = (row for _, row in predicted(frame_of(exact_profiles(lake())), [3, 202]).coverage.iterrows())
    assert (near["leaves_known_ground"], far["leaves_known_ground"]) == (False, True)
    assert near["field_dbuv_m_sd"] < 0.3 < 2 < far["field_dbuv_m_sd"]


def test_misfits_tell_no_ground():
    readings = frame_of(exact_profiles(lake(), noise_db=9))
    result = predicted(readings, [3])
    assert result.paths["status"].tolist() == ["misfit"]
    assert result.coverage["leaves_known_ground"].all()


def test_a_path_that_is_bounded_thin_counts():
    rows = {"path": [*"abc"], "layer": "ice", "parameter": "thickness_m", "status": ["resolved", "resolved", "bounded"]}
    layers = pd.DataFrame(rows | {"value": [1, 1, math.nan], "value_lo": [1, 1, 0.1], "value_hi": [1, 1, 0.1]})
    sections = layers[:0].assign(start_m=0.0, end_m=0.0)
    typical = typical_ground(ice_ground(), layers, sections).main_thickness
    assert (typical.mean, typical.sd) == pytest.approx((1, 0.9 / math.sqrt(3)), rel=0.01)


@pytest.mark.slow
def test_kriged_soundings_give_the_ground_where_they_are():
    east, north = (500.0 * steps.ravel() for steps in np.indices((21, 7)) - np.array([10, 3])[:, None, None])
    soil = [[surfimp.Layer(math.inf, 15, soil_s_m)] for soil_s_m in (0.001, 0.03)]
    delta = np.where(east > 250, *(surfimp.pole_impedance(1e6, layers) for layers in soil))
    table = {"latitude": north / DEGREE_M, "longitude": east / DEGREE_M, "frequency_hz": 1e6}
    table |= {"delta_abs": np.abs(delta), "delta_phase_deg": np.angle(delta, deg=True)}
    ground = [{"name": "soil", "permittivity": 15, "conductivity_s_m": {"min": 1e-4, "max": 0.1}}]
    result = predicted(pd.DataFrame(table), [3.5, -3.5], ground)
    poor, good = (surfimp.parabolic_impedance(surfimp.pole_impedance(1e6, layers)) for layers in soil)
    for point, beyond in (("3.5", poor), ("-3.5", good)):
        w = surfimp.mixed_attenuation(1e6, [good, beyond], [250], 3500.0)
        assert pick(result.coverage, point=point)["field_dbuv_m"] == pytest.approx(to_dbuv_m(3500, w), abs=0.7)


def test_a_far_point_changes_no_cell(tmp_path):
    fields = []
    write_grid(tmp_path / "g.tif", np.tile([0.001, 0.03], (8, 4)), "EPSG:4326", -0.04, 0.04, 0.01)
    for points in ([], [{"id": "far", "latitude": 0, "longitude": 4.5}]):
        mast = {"id": "t", "latitude": 0, "longitude": 0, "frequency_khz": 3000, "emrp_w": 1, "points": points}
        content = {"format": 1, "coverage": [mast | {"range_km": 4, "cell_m": 400}], "map": False}
        content["ground"] = [{"name": "soil", "permittivity": 15, "conductivity_s_m": {"grid": "g.tif"}}]
        (tmp_path / "campaign.yaml").write_text(yaml.safe_dump(content))
        fields.append(surfimp.fit(tmp_path / "campaign.yaml").map("coverage_t_field_dbuv_m")["value"].to_numpy())
    assert np.isfinite(fields[0]).sum() > 200
    np.testing.assert_allclose(*fields, atol=0.01)
