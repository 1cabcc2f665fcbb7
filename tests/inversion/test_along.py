"""The ground along a path, and the level that a station's radials may share. All readings are simulated."""

import math

import numpy as np
import pandas as pd
import pytest
import thinning
from field_trials import DESIGNS
from helpers import fitted, holds, lake, mixed_profiles, pick, to_dbuv_m
from scipy.special import ndtri

import surfimp
from surfimp import Layer
from surfimp.inversion.sharing.levels import level_priors

DISTANCES_M = 1e3 * np.r_[np.arange(0.4, 3.1, 0.2), np.arange(4, 16), np.arange(18, 34, 3)]
HERTZ = 1e6
SOIL = [{"name": "soil", "permittivity": 15, "conductivity_s_m": {"min": 1e-4, "max": 1}}]


def radial(name, conductivities_s_m, boundaries_m=(), level_db=10.0, seed=0, noise_db=0.7):
    soils = [[Layer(math.inf, 15, conductivity)] for conductivity in conductivities_s_m]
    deltas = [surfimp.parabolic_impedance(surfimp.pole_impedance(HERTZ, soil)) for soil in soils]
    relative = surfimp.mixed_attenuation(HERTZ, deltas, list(boundaries_m), DISTANCES_M)
    relative *= surfimp.exact_field(HERTZ, soils[0], DISTANCES_M)[0]
    relative /= surfimp.attenuation(HERTZ, deltas[0], DISTANCES_M, earth_radius_m=math.inf)
    noise = noise_db * np.random.default_rng(seed).normal(size=len(DISTANCES_M))
    field = to_dbuv_m(DISTANCES_M, relative) + level_db + noise
    return pd.DataFrame({"path": name, "frequency_khz": HERTZ / 1e3, "distance_m": DISTANCES_M, "field_dbuv_m": field})


def band_at(along, distance_m):
    columns = ("value", "value_lo", "value_hi")
    return {column: np.interp(distance_m, along["distance_m"], along[column]) for column in columns}


def test_poor_soil_and_then_good_is_a_result_and_no_fault():
    result = surfimp.fit(radial("p", [0.003, 0.017], [8e3]), "soil")
    along = result.tables["along"]
    assert along["distance_m"].is_monotonic_increasing and along["value"].notna().all()
    near, far = band_at(along, 3e3), band_at(along, 22e3)
    assert holds(near, 0.003) and holds(far, 0.017)
    assert near["value"] == pytest.approx(0.003, rel=0.35) and far["value"] > 2 * near["value"]
    geometric_mean = 0.003 ** (8 / 33) * 0.017 ** (25 / 33)
    assert holds(pick(result.layers, parameter="conductivity_s_m"), geometric_mean)
    assert result.findings.empty and result.paths["status"].item() != "misfit"
    assert "rises from about" in result.paths["change_along"].item()


def test_soil_that_is_stated_to_be_even_has_a_level_band():
    result = surfimp.fit(radial("p", [0.005]), SOIL, noise={"unevenness": 0})
    along = result.tables["along"]
    assert along["value"].nunique() == 1 and holds(along.iloc[0], 0.005)
    assert result.paths["change_along"].item() == ""


def test_the_band_follows_ice_that_thins():
    thicknesses_m = np.linspace(1.3, 0.7, 12)
    (design,) = DESIGNS["tuning"]
    readings = thinning.simulate(thicknesses_m, design, np.random.default_rng(1))
    along = surfimp.fit(readings, thinning.GROUND, earth="flat").tables["along"]
    band = band_at(along, design.farthest_m * (np.arange(12) + 0.5) / 12)
    assert np.mean((band["value_lo"] <= thicknesses_m) & (thicknesses_m <= band["value_hi"])) >= 0.9
    assert band["value"] == pytest.approx(thicknesses_m, rel=0.2)


def test_the_band_of_a_divided_path_steps_at_the_edge():
    along = fitted(mixed_profiles([lake(1.5), lake(0.4)], [10e3]))["along"]
    assert holds(band_at(along, 5e3), 1.5) and holds(band_at(along, 18e3), 0.4)
    assert band_at(along, 5e3)["value_lo"] > band_at(along, 18e3)["value_hi"]
    assert "misfit" not in set(along["status"])


def test_radials_share_their_level_unless_the_campaign_says_not():
    soils_s_m = (0.0015, 0.004, 0.008, 0.012, 0.02)
    readings = pd.concat(radial(f"r{seed}", [soil_s_m], seed=seed) for seed, soil_s_m in enumerate(soils_s_m))
    shared, free = (surfimp.fit(readings, SOIL, sections=False, **more) for more in ({}, {"shared_level": False}))
    shared_row, free_row = (pick(result.tables["profiles"], path="r0") for result in (shared, free))
    assert holds(shared_row, 10, "level_db") and holds(free_row, 10, "level_db")
    assert np.ptp(shared_row[["level_db_lo", "level_db_hi"]]) < 0.8 * np.ptp(free_row[["level_db_lo", "level_db_hi"]])
    for result, count in ((shared, 1), (free, 0)):
        assert [record["topic"] for record in result.provenance["inferences"]].count("shared_level") == count


def priors_of(means_db, sd_db=1.0):
    return level_priors(np.add.outer(means_db, sd_db * ndtri((np.arange(20) + 0.5) / 20)))


def test_levels_that_agree_give_each_other_their_mean():
    mean_db, sd_db = priors_of([11.0, *[9.5, 10.5] * 8])[0]
    # With a scatter of 0.4 dB, sixteen others predict it to √(0.4² + (0.4² + 1)/16) = 0.48 dB.
    # The other scatters add to that.
    assert mean_db == pytest.approx(10, abs=0.1) and 0.48 <= sd_db < 0.8


@pytest.mark.parametrize(
    "means_db", [[3, -4, 7, 0, -6, 5, -2, 1], [10, 10, 10, 10, 4, 4, 4, 4], [10]], ids=["array", "power", "alone"]
)
def test_levels_that_differ_stay_free(means_db):
    assert priors_of(np.array(means_db, dtype=float)) == [None] * len(means_db)


def test_one_radial_at_another_power_stays_free_and_spoils_no_other():
    *others, odd = priors_of([10.0] * 7 + [4.0], sd_db=0.8)
    assert odd is None
    assert [mean_db for mean_db, _ in others] == pytest.approx([10] * 7, abs=0.2)


def test_a_radial_that_runs_out_to_sea():
    along = surfimp.fit(radial("p", [0.004, 5.0], [8e3]), "soil").tables["along"]
    land, sea = band_at(along, 3e3), band_at(along, 20e3)
    assert holds(land, 0.004) and land["value"] == pytest.approx(0.004, rel=0.35)
    # The sea lies beyond the preset's range, and all very good ground reads alike. So there is only a lower limit.
    assert 4 * 0.004 < sea["value_lo"] < 5.0


def test_a_wrong_stated_power_is_blamed_and_not_the_gear():
    result = surfimp.fit(radial("p", [0.006], level_db=10), SOIL, transmitters=[{"id": "tx", "level_db": 5.5}])
    row = pick(result.layers, parameter="conductivity_s_m")
    assert holds(row, 0.006)
    assert result.findings["cause"].iloc[0] == "stated_level"
    assert result.findings["size"].iloc[0] == pytest.approx(4.5, abs=1)
