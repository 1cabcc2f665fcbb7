"""Floes and open water, as one mean impedance. All data are simulated."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from broken_ice import gap_db
from helpers import holds, lake, pick, to_dbuv_m, write_grid

import surfimp

FLOES = [replace(lake(2.0)[0], concentration=0.6), lake()[1]]
GROUND = [
    {
        "name": "ice",
        "thickness_m": {"min": 0.05, "max": 5},
        "permittivity": 3.6,
        "conductivity_s_m": 1e-5,
        "concentration": 0.6,
    },
    {"name": "water", "permittivity": 80, "conductivity_s_m": 2},
]


def mean_delta(frequency_hz):
    return 0.6 * surfimp.pole_impedance(frequency_hz, lake(2.0)) + 0.4 * surfimp.pole_impedance(
        frequency_hz, lake()[1:]
    )


def test_its_impedance_is_the_mean_and_it_has_no_exact_field():
    assert surfimp.pole_impedance(3e6, FLOES) == pytest.approx(mean_delta(3e6))
    with pytest.raises(ValueError, match="no exact field"):
        surfimp.exact_field(3e6, FLOES, 1e3)
    with pytest.raises(ValueError, match="concentration must be from 0 to 1"):
        surfimp.pole_impedance(3e6, [replace(FLOES[0], concentration=60), FLOES[1]])


def test_the_mean_holds_for_small_floes_and_fails_for_large_ones():
    assert gap_db(0.03, 0.6, seeds=3) < 0.7 < 1.5 < gap_db(3, 0.6, seeds=3)


def test_a_fit_gives_the_floes_thickness_and_says_so():
    rng, distance_m, frames = np.random.default_rng(0), np.linspace(200, 6000, 40), []
    for hertz in (3e6, 6e6):
        w = surfimp.attenuation(
            hertz, surfimp.parabolic_impedance(mean_delta(hertz)), distance_m, earth_radius_m=math.inf
        )
        field = to_dbuv_m(distance_m, w) - 20 + 0.4 * rng.normal(size=40)
        frames.append(pd.DataFrame({"frequency_hz": hertz, "distance_m": distance_m, "field_dbuv_m": field}))
    result = surfimp.fit(pd.concat(frames), GROUND, earth="flat")
    ice = pick(result.layers, layer="ice", parameter="thickness_m")
    assert (ice["status"], holds(ice, 2)) == ("resolved", True)
    assert "open water between them" in result.summary()


def test_maps_and_coverage_take_it(tmp_path):
    write_grid(tmp_path / "c.tif", np.full((4, 4), 60), "EPSG:4326", -1, 1, 0.5, units=("%",))
    ground = [GROUND[0] | {"thickness_m": 2, "concentration": {"grid": "c.tif", "sd": 0.05}}, GROUND[1]]
    mast = {
        "id": "t",
        "latitude": 0,
        "longitude": 0,
        "frequency_khz": 3000,
        "emrp_w": 1000,
        "range_km": 12,
        "cell_m": 2000,
    }
    mast["points"] = [{"id": "p", "latitude": 0, "longitude": 0.1}]
    (tmp_path / "campaign.yaml").write_text(str({"format": 1, "ground": ground, "coverage": [mast]}))
    result = surfimp.fit(tmp_path / "campaign.yaml")
    assert result.map("delta_abs_3000000")["value"].mean() == pytest.approx(abs(mean_delta(3e6)), rel=1e-4)
    w = surfimp.attenuation(3e6, surfimp.parabolic_impedance(mean_delta(3e6)), 11131.9)
    assert result.coverage["field_dbuv_m"][0] == pytest.approx(to_dbuv_m(11131.9, w), abs=0.1)
