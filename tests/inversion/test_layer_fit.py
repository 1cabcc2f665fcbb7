import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import FLAT, exact_profiles, fitted, holds, ice_ground, lake, mixed_profiles, pick, snow, thickness, width

import surfimp
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import FitSettings, Profile, Sounding
from surfimp.earth.results import BEYOND_RANGE

SOIL = Ground.plain(
    (
        Parameter("soil", "thickness_m", math.inf, math.inf),
        Parameter("soil", "permittivity", 15, 15),
        Parameter("soil", "conductivity_s_m", 1e-4, 1),
    )
)


def nothing_resolved(tables):
    rows = []
    for name in ("layers", "impedance", "derived"):
        rows += [row for _, row in tables[name].iterrows()]
    return all(row["status"] != "resolved" and row["reason"] for row in rows)


def test_finds_the_ground_the_levels_and_the_outliers():
    profiles = exact_profiles(lake(1.4), frequencies_hz=(3e6, 6e6, 1e7))
    profiles[1].field_dbuv_m[[0, 17]] += [9, -6]
    tables = fitted(profiles)
    assert thickness(tables)["status"] == "resolved"
    assert thickness(tables)["value"] == pytest.approx(1.4, rel=0.04)
    assert holds(pick(tables["layers"], layer="water", parameter="conductivity_s_m"), 2)
    assert tables["profiles"]["outliers"].tolist() == [0, 2, 0]
    assert all(holds(row, -20, "level_db") for _, row in tables["profiles"].iterrows())
    # Each higher profile on its own also fits a far greater δ, with a few per cent of the probability.
    free = pick(tables["impedance"], source="profile", frequency_hz=3e6)
    assert free["status"] == "resolved"
    assert free["strongly_inductive"]
    assert holds(free, abs(surfimp.pole_impedance(3e6, lake(1.4))), "delta_abs")
    assert holds(
        pick(tables["derived"], source="layers", frequency_hz=6e6),
        surfimp.group_velocity_over_c(6e6, lake(1.4)),
        "group_velocity_over_c",
    )
    assert tables["paths"]["surface_wave_seen"][0]


def test_loops_and_raised_antennas():
    profiles = exact_profiles(
        lake(), frequencies_hz=(3e5, 7e6), noise_db=0.1, antenna="loop", tx_height_m=15, rx_height_m=2
    )
    tables = fitted(profiles)
    assert holds(thickness(tables), 1)
    assert tables["profiles"]["level_db"].to_numpy() == pytest.approx(-20, abs=0.2)
    assert tables["paths"]["noise_db"][0] < 0.12


@pytest.mark.parametrize("thickness_m", [2.2, 3.3])
def test_thick_ice_at_short_range_is_fitted_with_the_exact_field(thickness_m):
    tables = fitted(
        exact_profiles(
            lake(thickness_m), frequencies_hz=(1e7, 1.5e7), distance_m=np.linspace(40, 1200, 40), noise_db=0.3
        )
    )
    assert thickness(tables)["value"] == pytest.approx(thickness_m, rel=0.02)
    assert set(tables["profiles"]["forward_model"]) == {"exact"}
    assert tables["profiles"]["asymptotic_error_db"].max() > 1
    assert tables["paths"]["noise_db"][0] < 0.36


def test_three_layers():
    tables = fitted(
        exact_profiles([surfimp.Layer(0.3, 1.6, 0), *lake()]), Ground.plain(snow(0.3) + ice_ground().parameters)
    )
    assert holds(thickness(tables), 1)
    assert thickness(tables)["status"] == "resolved"


@pytest.mark.slow
@pytest.mark.parametrize("snow_m", [0.001, 0.1])
@pytest.mark.parametrize("length_m", [1200, 4000])
def test_thick_ice_under_stated_snow(snow_m, length_m):
    layers, distance_m = [surfimp.Layer(snow_m, 1.6, 0), *lake(3.3)], np.linspace(length_m / 30, length_m, 40)
    profiles = exact_profiles(layers, frequencies_hz=(1e7, 1.5e7), distance_m=distance_m)
    row = thickness(fitted(profiles, Ground.plain(snow(snow_m) + ice_ground().parameters)))
    assert (row["status"], row["value"]) == ("resolved", pytest.approx(3.3, rel=0.04))


def test_an_anisotropic_layer_shows_its_vertical_permittivity():
    ground = ice_ground().parameters
    ground = Ground.plain([*ground[:3], Parameter("ice", "vertical_permittivity", 12, 12), *ground[3:]])
    tables = fitted(exact_profiles([surfimp.Layer(1.0, 3.6, 1e-5, 12), lake()[1]]), ground)
    assert thickness(tables)["value"] == pytest.approx(1, rel=0.06)
    assert holds(pick(tables["layers"], parameter="reduced_thickness_m"), 11 / 12)


def test_a_weak_survey_resolves_nothing_and_says_what_would():
    tables = fitted(
        exact_profiles(lake(), frequencies_hz=(279e3,), distance_m=np.linspace(1e3, 2e4, 25), noise_db=1),
        ice_ground(permittivity=(3, 8)),
    )
    assert nothing_resolved(tables)
    assert holds(thickness(tables), 1)
    assert math.isnan(thickness(tables)["value"])
    assert tables["impedance"]["delta_abs"].isna().all()
    assert tables["derived"]["eps_eff"].isna().all()
    assert not tables["paths"]["surface_wave_seen"][0]
    assert "MHz" in tables["paths"]["advice"][0]


def test_one_sounding_gives_only_the_reduced_thickness():
    tables = fitted(
        ground=ice_ground(permittivity=(3, 8)), soundings=(Sounding(279e3, cmath.rect(0.0086, math.radians(-70))),)
    )
    assert pick(tables["derived"], source="sounding")["eps_eff"] == pytest.approx(-10358, abs=1)
    assert thickness(tables)["status"] != "resolved"
    assert "permittivity" in thickness(tables)["reason"]
    assert pick(tables["layers"], layer="ice", parameter="permittivity")["status"] == "unresolved"
    reduced = pick(tables["layers"], parameter="reduced_thickness_m")
    # δ = δ_water − i k0 h (1 − 1/e), and the water's own δ lies at −45°. The middle of ε's range is 4.9.
    factor = 1 - 1 / (4.9 + 0.644j)
    thickness_m = (0.008081 - 0.002941) / (2 * math.pi * 279e3 / 299792458) / (factor.real - factor.imag)
    assert reduced["status"] == "resolved"
    assert reduced["value"] == pytest.approx(thickness_m * (1 - 1 / 4.9), rel=0.02)


@pytest.mark.parametrize("ground", [ice_ground(), SOIL])
@pytest.mark.parametrize("level_db", [None, 0.0])
@pytest.mark.parametrize(
    ("distance_m", "millivolts_m"),
    [([15, 320, 800], [3.1, 1, 0.71]), ([500], [300]), ([900] * 12, np.linspace(200, 230, 12))],
    ids=["too slow a fall", "one reading", "one distance"],
)
def test_readings_that_cannot_tell(ground, level_db, distance_m, millivolts_m):
    profile = Profile(1.79e6, np.array(distance_m, dtype=float), 60 + 20 * np.log10(millivolts_m), level_db=level_db)
    assert nothing_resolved(fitted([profile], ground, FitSettings()))


def test_too_slow_a_fall_is_named():
    profile = Profile(1.79e6, np.array([15.0, 320, 800]), 60 + 20 * np.log10([3.1, 1, 0.71]))
    assert "more slowly" in thickness(fitted([profile]))["reason"]


def test_ice_beyond_the_stated_range_is_not_resolved():
    for most_m in (0.8, 1.15):
        ice = thickness(fitted(exact_profiles(lake(1.2)), ice_ground(thickness_m=(0.05, most_m))))
        assert ice["status"] == "bounded" or (ice["reason"] == BEYOND_RANGE and holds(ice, 1.2))


def test_open_water_gives_an_upper_limit():
    row = thickness(fitted(exact_profiles(lake(0)), ice_ground(thickness_m=(0, 5))))
    assert (row["status"], row["limit"], row["value_lo"]) == ("bounded", "upper", 0)
    assert row["value_hi"] < 0.25


def test_the_wrong_ground_is_a_misfit_though_its_free_impedance_stands():
    tables = fitted(exact_profiles(lake(), frequencies_hz=(6e6, 1e7)), SOIL)
    assert pick(tables["layers"], parameter="conductivity_s_m")["status"] == "misfit"
    # Brute force on a dense grid gives 0.163 to 0.354, which is just too wide to be resolved.
    free = pick(tables["impedance"], source="profile", frequency_hz=1e7)
    assert (free["status"], free["strongly_inductive"]) == ("unresolved", True)
    assert (free["delta_abs_lo"], free["delta_abs_hi"]) == pytest.approx((0.163, 0.354), abs=0.019)
    assert holds(free, abs(surfimp.pole_impedance(1e7, lake())), "delta_abs")


def test_uniform_ground_shows_no_surface_wave():
    assert not fitted(exact_profiles(lake()[1:]))["paths"]["surface_wave_seen"][0]


def test_uneven_ice_widens_the_interval_of_the_mean():
    thicknesses = np.random.default_rng(4).normal(1.2, 0.22, 12)
    survey = {"frequencies_hz": (3e6, 5e6, 7e6), "length_m": 3e3, "count": 40}
    edges = np.arange(1, 12) * 250
    settings = replace(FLAT, find_sections=False)
    even = fitted(mixed_profiles([lake(1.2)] * 12, edges, **survey), settings=settings)
    uneven = fitted(mixed_profiles([lake(h) for h in thicknesses], edges, **survey), settings=settings)
    assert holds(thickness(uneven), thicknesses.mean())
    assert uneven["paths"]["uneven_probability"][0] > 0.9
    assert width(thickness(uneven)) > 1.15 * width(thickness(even))


@pytest.mark.slow
@pytest.mark.parametrize("cover", [(), snow(0.001)])
def test_stated_unevenness_widens_it_too(cover):
    """Over several draws: in any one, noise that looks correlated may widen the plain fit as much."""

    ground = Ground.plain(cover + ice_ground().parameters)

    def found(seed, share):
        return width(thickness(fitted(exact_profiles(lake(), seed), ground, replace(FLAT, unevenness=share))))

    assert np.median([found(seed, 0.25) / found(seed, 0) for seed in range(5)]) > 1.2


def test_sky_wave_is_warned_of():
    distance = np.linspace(5e3, 4e5, 30)
    field = 20 * np.log10(3e8 / distance * np.abs(surfimp.attenuation(2e6, 0.01 - 0.01j, distance)))
    assert "sky wave" in fitted([Profile(2e6, distance, field)], SOIL, FitSettings())["profiles"]["warning"][0]
    assert fitted(exact_profiles(lake()))["profiles"]["warning"].tolist() == ["", ""]


def test_a_wide_range_hides_no_value():
    row = thickness(fitted(exact_profiles(lake(1.2), 1), ice_ground((1e-9, 1e4), water_s_m=(1e-12, 1e6))))
    assert (row["status"], row["value"]) == ("resolved", pytest.approx(1.2, rel=0.06))
