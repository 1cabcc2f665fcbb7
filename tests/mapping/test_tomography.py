import itertools
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import FLAT, exact_profiles, ice_ground, lake, mixed_profiles, sampled, surfimp_cli, to_dbuv_m

import surfimp
from surfimp.earth.paths import DrillHole, Gear, Profile, Sounding
from surfimp.earth.places.cells import unprojector
from surfimp.inversion.stations.validation import validation_of
from surfimp.mapping.quantities import map_quantities
from surfimp.mapping.tomography.fitted_map import FittedMap
from surfimp.mapping.tomography.rays import PlacedProfile
from surfimp.mapping.tomography.solve import fit_map, prepare

PLANE = "+proj=aeqd +lat_0=51 +lon_0=106 +datum=WGS84"
THICKNESS = ("ice", "thickness_m", None)


def ice_m(places):
    return np.exp(0.3 * np.sin(places[..., 0] / 1500) * np.cos(places[..., 1] / 2200))


def radial(name, profile, turn_rad, known=()):
    places = np.outer(profile.distance_m, [math.cos(turn_rad), math.sin(turn_rad)])
    return PlacedProfile(name, profile, np.zeros(2), places, np.ones(len(places), dtype=bool), known)


def surveyed(frequency_hz, places, rng):
    """Each reading over its own straight line from the origin."""
    fields = []
    for place in places:
        distance = math.hypot(*place)

        def ground(x_m, heading=place / distance):
            return surfimp.parabolic_impedance(
                surfimp.pole_impedance(frequency_hz, lake(ice_m(np.outer(x_m, heading))))
            )

        fields.append(
            to_dbuv_m(
                distance,
                surfimp.mixed_attenuation(frequency_hz, ground, [], distance, earth_radius_m=math.inf, tolerance=1e-2),
            )
        )
    return Profile(frequency_hz, np.hypot(*places.T), np.array(fields) + 0.3 * rng.normal(size=len(places)))


def mapped(profiles, points, places):
    fitted = FittedMap(PLANE, fit_map(ice_ground(), profiles, points, FLAT, np.zeros(2)))
    quantities = map_quantities(fitted, *unprojector(PLANE)(*np.array(places, dtype=float).T), [5e6])
    return defaultdict(
        lambda: np.full((2, len(places)), np.nan), {key: quantity.bands for key, quantity in quantities.items()}
    )


@pytest.fixture(scope="module")
def fan():
    """Tracks that curve, so that no one line serves a whole profile."""
    rng, distance, placed = np.random.default_rng(0), np.linspace(300, 4000, 16), []
    for index in range(7):
        turn = 0.3 * index + 0.1 * np.sin(distance / 1500)
        places = distance[:, None] * np.c_[np.cos(turn), np.sin(turn)]
        placed += [
            PlacedProfile(f"r{index}", surveyed(f, places, rng), np.zeros(2), places, np.ones(16, dtype=bool))
            for f in (4e6, 8e6)
        ]
    return placed


def test_adjoint_derivatives_match_differences(fan):
    system, prior, start = prepare(ice_ground(), fan[:4], [], FLAT, np.full(2, 0.3))
    system.select(start, math.inf)
    step = 1e-5 * np.sqrt(prior.variances()) * np.random.default_rng(0).normal(size=len(start))
    differences = (system.predictions_db(start + step) - system.predictions_db(start - step)) / 2
    assert system.jacobian(start) @ step == pytest.approx(differences, rel=1e-3, abs=1e-8)


def test_the_map_is_the_same_on_any_number_of_threads():
    profiles = [radial(f"r{i}", exact_profiles(lake(), i, (3e6,))[0], 0.3 * i) for i in range(5)]
    holes = [(np.array([1000.0, 500.0]), DrillHole("ice", 1.0, 0.02))]
    one, three = (fit_map(ice_ground(), profiles, holes, FLAT, np.full(2, 0.4), threads=n).fields for n in (1, 3))
    assert np.array_equal(one.coefficients, three.coefficients)
    assert np.array_equal(one.covariance, three.covariance)


def test_a_single_fan_maps_its_sector_and_nothing_behind_it(fan):
    turn, reach = np.meshgrid(np.linspace(0.1, 1.7, 9), np.linspace(500, 3200, 8))
    places = np.c_[(reach * np.cos(turn)).ravel(), (reach * np.sin(turn)).ravel()]
    maps = mapped(fan, [], [*places, (-500, -3000)])
    value, sd = maps[THICKNESS]
    assert np.isnan(value[-1])
    errors = value[:-1] - ice_m(places)
    assert np.sqrt(np.mean(errors**2)) < 0.06
    assert np.mean(np.abs(errors) < 2 * sd[:-1]) > 0.85
    assert maps["", "delta_abs", 5e6][0, :-1] == pytest.approx(
        np.abs(surfimp.pole_impedance(5e6, lake(ice_m(places)))), rel=0.15
    )


@pytest.mark.parametrize("kind", ["soundings", "drill holes"])
def test_points_alone(kind):
    places = np.random.default_rng(0).uniform(-3000, 3000, (60, 2))
    points = [
        (
            p,
            Sounding(2e6, surfimp.pole_impedance(2e6, lake(ice_m(p))), 0.02, 1)
            if kind == "soundings"
            else DrillHole("ice", ice_m(p), 0.02),
        )
        for p in places
    ]
    probes = np.array(list(itertools.product((-1500, 0, 1500), repeat=2)))
    value = mapped([], points, [*probes, (9000, 9000)])[THICKNESS][0]
    assert value[:-1] == pytest.approx(ice_m(probes), abs=0.1)
    assert np.isnan(value[-1])


def test_a_survey_that_tells_nothing_maps_nothing():
    weak = [radial(f"r{i}", exact_profiles(lake(), i, (279e3,), noise_db=1)[0], i) for i in range(3)]
    assert all(np.isnan(band).all() for band in mapped(weak, [], [(1000, 500), (0, 2000)]).values())


def test_stated_land_is_not_taken_for_ice():
    land = [surfimp.Layer(math.inf, 15, 0.02)]
    profiles = []
    for i in range(4):
        for profile in mixed_profiles([land, lake(1.2)], [1000], i, (3e6, 6e6), 6e3, 40):
            profiles.append(radial(f"r{i}", profile, 0.2 * i, ((1000.0, land),)))
    values = mapped(profiles, [], [(2000, 600), (4000, 1200), (600, 150)])[THICKNESS][0]
    assert values == pytest.approx([1.2, 1.2, np.nan], rel=0.08, nan_ok=True)


@pytest.mark.slow
def test_a_lead_is_mapped_as_thin_and_its_flat_tails_are_no_noise_floor(tmp_path):
    options = ["--transmitters", 3, "--paths", 5, "--length-km", 7, "-f", 4000, "-f", 7000, "--variation", 0.2]
    surfimp_cli("simulate", tmp_path, *options, "--lead-m", 500, "--seed", 2)
    with (tmp_path / "campaign.yaml").open("a") as stream:
        stream.write("sections: false\nreceiver: {ruled_out: all}\n")
    assert "Plan by the map of its lower limit" in surfimp_cli(
        "run", tmp_path / "campaign.yaml", "--out", tmp_path / "out"
    )
    result, truth = surfimp.load(tmp_path / "out"), pd.read_csv(tmp_path / "truth_map.csv")
    value, least, hidden_m = (
        sampled(result.maps[f"ice_{name}"], truth["latitude"], truth["longitude"])[0]
        for name in ("thickness_m", "thickness_m_lo", "hidden_lead_m")
    )
    lead, holds = truth["thickness_m"] < 0.151, least <= truth["thickness_m"]
    assert np.median(value[lead]) < 0.3
    assert (holds[lead].mean() > 0.7, holds[~lead].mean() > 0.93) == (True, True)
    assert np.nanmedian((truth["thickness_m"] - least)[~lead]) < 0.2
    assert 0 < np.nanmedian(hidden_m) < 500
    assert not result.readings["reason"].str.contains("noise floor").any()
    page = (tmp_path / "out/report.html").read_text()
    assert "in a strip about" in page
    assert page.index("Map of ice thickness very probably exceeded") < page.index("Map of ice thickness,")


def test_open_water_beyond_an_edge_is_mapped_as_open_water():
    grounds = [lake(), lake()[1:]]
    profiles = []
    for seed, turn in enumerate((-0.3, 0.0, 0.3)):
        for profile in mixed_profiles(grounds, [4000 / math.cos(turn)], seed, (3e6, 6e6), 7e3, 50):
            profiles.append(radial(f"r{seed}", profile, turn))
    gear = Gear(ruled_out=("drift", "meter_scale"))
    profiles = [replace(placed, profile=replace(placed.profile, gear=gear)) for placed in profiles]
    ice, water = mapped(profiles, [], [(2500, 0), (5500, 0)])[THICKNESS][0]
    assert ice == pytest.approx(1, abs=0.1)
    assert water < 0.12


def test_errors_are_widened_where_held_out_misses_exceed_them():
    scores = np.random.default_rng(0).normal(size=500)
    assert validation_of(500, 1.0, scores).widening == 1
    assert validation_of(500, 1.0, 2 * scores).widening == pytest.approx(2, rel=0.1)
