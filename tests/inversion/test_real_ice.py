"""Snow, brine, slush and sea ice on simulated paths, through the presets."""

import math

import field_trials
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import GROUND_YAML, exact_profiles, frame_of, holds, lake, pick, thickness, width
from pyproj import Geod

import surfimp
from surfimp import Layer

WRITTEN = yaml.safe_load(GROUND_YAML)["ground"]
SNOW = Layer(0.4, 1 + 1.7 * 0.3 + 0.7 * 0.3**2, 0)
SALTY = [Layer(1.2, 3.6, 2e-3), lake()[1]]
SLUSHY = [Layer(0.05, 30, 1.0), *lake(1.2)]


def walk(layers, seed=0, name="p"):
    return frame_of(exact_profiles(layers, seed, (2e6, 5e6, 9e6), np.linspace(150, 4000, 40)), name)


def ice(result, path="p"):
    return pick(result.layers, path=path, layer="ice", parameter="thickness_m")


@pytest.mark.slow
def test_snow_that_is_unknown_widens_the_interval_and_snow_that_is_measured_moves_it():
    rows = walk([SNOW, *lake(1.0)])
    bare, unknown, stated = (surfimp.fit(rows, "lake-ice", snow_m=depth_m) for depth_m in (0, None, 0.4))
    # 0.4 m of this snow reads as 0.2 m of ice.
    assert ice(bare)["value"] == pytest.approx(1.2, rel=0.05)
    assert holds(ice(unknown), 1)
    assert pick(unknown.budget, layer="ice", parameter="thickness_m", source="snow_thickness_m")["share"] > 0.3
    tables = [
        pd.DataFrame({"path": "p", "layer": "Snow", "thickness_cm": [37, 43]}),
        pd.DataFrame({"path": ["p"], "snow_cm": [40]}),
    ]
    for measured in (stated, *(surfimp.fit([rows, table], "lake-ice") for table in tables)):
        assert ice(measured)["value"] == pytest.approx(1, rel=0.06)
        assert width(ice(measured)) < width(ice(unknown))


def test_snow_by_position_goes_to_the_path_that_it_lies_on():
    def placed(rows, azimuth_deg):
        start = np.ones(len(rows))
        longitude, latitude, _ = Geod(ellps="WGS84").fwd(
            106 * start, 51 * start, azimuth_deg * start, rows["distance_m"]
        )
        return rows.assign(latitude=latitude, longitude=longitude).drop(columns="distance_m")

    rows = pd.concat([placed(walk([SNOW, *lake(1.0)], 1, "north"), 0), placed(walk(lake(1.0), 2, "east"), 90)])
    poles = pd.DataFrame({"distance_m": [1000, 3000]})
    depths = pd.concat([placed(poles, 1).assign(snow_m=0.4), placed(poles, 91).assign(snow_m=0.01)])
    result = surfimp.fit([rows, depths], "lake-ice", transmitters=[{"id": "tx", "latitude": 51, "longitude": 106}])
    for path, snow_m in (("north", 0.4), ("east", 0.01)):
        assert ice(result, path)["value"] == pytest.approx(1, rel=0.08)
        assert pick(result.layers, path=path, layer="snow", parameter="thickness_m")["value"] == pytest.approx(
            snow_m, abs=0.04
        )
    assert set(result.readings.query("kind == 'drill_hole'")["fate"]) == {"used"}


@pytest.mark.slow
def test_thick_ice_under_stated_snow_through_the_preset():
    layers, distance_m = [Layer(0.1, SNOW.permittivity, 0), *lake(3.3)], np.linspace(40, 1200, 40)
    result = surfimp.fit(frame_of(exact_profiles(layers, 0, (1e7, 1.5e7), distance_m)), "lake-ice", snow_m=0.1)
    assert (ice(result)["status"], ice(result)["value"]) == ("resolved", pytest.approx(3.3, rel=0.04))


def test_a_preset_allows_for_brine():
    result = surfimp.fit(walk(SALTY), "lake-ice", snow_m=0)
    assert holds(ice(result), 1.2)
    assert 1e-3 < pick(result.findings, cause="salty_ice")["size"] < 4e-3


def test_a_written_ground_is_fitted_as_written_and_told_what_it_lacks():
    result = surfimp.fit(walk([Layer(1.2, 3.6, 1e-3), lake()[1]]), WRITTEN)
    row = pick(result.layers, layer="ice", parameter="conductivity_s_m")
    assert (row["status"], row["value"]) == ("fixed", 1e-5)
    assert "fitted as written" in pick(result.findings, cause="salty_ice")["finding"]
    assert "brine" in thickness(result.tables)["reason"] or thickness(result.tables)["status"] == "misfit"


@pytest.mark.parametrize("ground", ["lake-ice", WRITTEN], ids=["preset", "written"])
def test_slush_screens_the_ice(ground):
    result = surfimp.fit(walk(SLUSHY), ground)
    assert ice(result)["status"] == "unresolved"
    assert math.isnan(ice(result)["value"])
    assert "screens the ice" in result.summary(full=True)
    assert "No least thickness" in result.summary()


def test_graded_anisotropic_sea_ice():
    trial = field_trials.simulate("sea_ice", field_trials.DESIGNS["tuning"][0], np.random.default_rng(0))
    row = ice(surfimp.fit(trial.readings.assign(path="p"), "sea-ice"))
    assert (row["status"], holds(row, trial.truth)) == ("resolved", True)


def test_sea_ice_of_low_loss_is_within_the_model_which_is_listed_as_an_assumption():
    result = surfimp.fit(walk([Layer(1.5, 4.5, 2e-4), Layer(math.inf, 80, 2.7)]), "sea-ice", snow_m=0)
    assert (ice(result)["status"], holds(ice(result), 1.5)) == ("resolved", True)
    line = pick(result.budget, kind="assumption", source="permittivity")
    # Pure ice is the limit: its 1 − 1/ε is 12 % under that of this ice, and a conductor's is 29 % over it.
    assert -0.32 * 1.5 < line["shift"] < 0
    assert "unmeasured model" in result.summary()
    assert "Drill one hole" in line["remedy"]


def test_water_below_its_freezing_point_is_warned_of():
    water = {"name": "water", "material": "sea_water", "salinity_psu": 32, "temperature_c": -8}
    with pytest.warns(UserWarning, match="freezes at −?-?1.8 °C"):
        result = surfimp.fit(walk(lake()), [WRITTEN[0], water])
    assert "cannot be at -8 °C" in result.summary()
