import math

import pytest
from helpers import exact_profiles, fitted, holds, ice_ground, lake, mixed_profiles, thickness

import surfimp
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import Stretch

GROUND = ice_ground(thickness_m=(0, 5))


def stretches(tables):
    rows = tables["sections"]
    return rows[(rows["layer"] == "ice") & (rows["parameter"] == "thickness_m")].reset_index()


def test_an_ice_edge():
    tables = fitted(mixed_profiles([lake(1.5), lake(0)], [11e3]), GROUND)
    rows = stretches(tables)
    assert len(rows) == 2
    assert rows["end_m"][0] == pytest.approx(11e3, abs=500)
    assert holds(rows.iloc[0], 11e3, "end_m")
    assert rows["value"][0] == pytest.approx(1.5, rel=0.12)
    assert (rows["status"][1], rows["limit"][1]) == ("bounded", "upper")
    assert thickness(tables)["status"] == "misfit"
    assert "resolved" not in set(tables["impedance"]["status"])
    assert tables["paths"]["noise_db"][0] < 0.6


def test_a_lead():
    rows = stretches(fitted(mixed_profiles([lake(1.5), lake(0), lake(1.5)], [8e3, 11e3], seed=1), GROUND))
    assert rows["end_m"].tolist() == pytest.approx([8e3, 11e3, 25e3], abs=500)
    assert rows["value_hi"][1] < 0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_uniform_path_stays_one_stretch(seed):
    assert len(stretches(fitted(exact_profiles(lake(1.2), seed)))) == 1


def test_a_transmitter_on_land():
    land = Ground.plain(
        (
            Parameter("land", "thickness_m", math.inf, math.inf),
            Parameter("land", "permittivity", 15, 15),
            Parameter("land", "conductivity_s_m", 1e-3, 0.1),
        )
    )
    profiles = mixed_profiles(
        [[surfimp.Layer(math.inf, 15, 0.02)], lake(1.3)], [1500], frequencies_hz=(3e6, 6e6), length_m=8e3
    )
    tables = fitted(profiles, stretches=(Stretch(1500, land),))
    assert thickness(tables)["status"] == "resolved"
    assert holds(thickness(tables), 1.3)
    shore = tables["sections"].query("layer == 'land' and parameter == 'conductivity_s_m'").iloc[0]
    assert (shore["start_m"], shore["end_m"]) == (0, 1500)
    assert holds(shore, 0.02)
