"""Every route from a known ground to a field gives the same field, and the exact one. All data are simulated."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import FLAT, box, planned, to_dbuv_m, write_grid, write_polygons

import surfimp
from surfimp.coverage.prediction import predict
from surfimp.design.curves import Prediction
from surfimp.design.simulation import SimulatedIce, Simulation
from surfimp.earth.materials import MATERIALS
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import Profile
from surfimp.earth.places.cells import unprojector
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.sections import MixedPathSolver, SectionModel
from surfimp.inversion.forward.varying import SLOPE, VaryingModel
from surfimp.mapping.kriged import KrigedImpedance, KrigedLayers
from surfimp.mapping.tomography.fields import Fields, MapFit
from surfimp.mapping.tomography.fitted_map import FittedMap
from surfimp.mapping.tomography.prior import Basis, Prior
from surfimp.mapping.tomography.rays import PlacedProfile, rays_of
from surfimp.mapping.tomography.solve import fit_map, prepare
from surfimp.mapping.typical import TypicalMap, typical_ground

PLANE = "+proj=aeqd +lat_0=51 +lon_0=106 +datum=WGS84 +units=m"
DISTANCE_M, WITHIN_DB = np.array([4e3, 5e3, 6e3]), 0.2
STATIONS_M = 2e3 * (np.indices((9, 9)).reshape(2, -1).T - 4.0)
SOIL = {"name": "soil", "permittivity": 15, "conductivity_s_m": 0.005}
WATER = {"name": "water", "material": "water", "conductivity_s_m": 2.0}
SEA = {"name": "water", "material": "sea_water", "conductivity_s_m": 2.7}
ICE = {"name": "ice", "material": "fresh_ice", "thickness_m": 1.0}
LAKE_ICE = ICE | {"material": "lake_ice", "permittivity": 3.5}
SEA_ICE = ICE | {"material": "sea_ice", "salinity_psu": 4, "temperature_c": -11, "drainage": 0.5}
SEA_ICE |= {"brine_exponent": 2.1, "anisotropy": 3, "brine_permittivity": 100}
TREES = {"name": "trees", "material": "forest", "vertical_permittivity": 1.4, "vertical_conductivity_s_m": 4e-5}
FROZEN = {"name": "frozen", "thickness_m": 6, "permittivity": 5.5, "conductivity_s_m": 1e-3}
# Each has a frequency and its layers. The top layer's thickness is what the maps hold.
GROUNDS = {
    "fresh ice": (5e6, [ICE, WATER]),
    "snow on lake ice": (
        3e6,
        [{"name": "snow", "material": "snow", "thickness_m": 0.3, "density_kg_m3": 300}, LAKE_ICE, WATER],
    ),
    "slush": (3e6, [{"name": "slush", "material": "slush", "thickness_m": 0.05, "conductivity_s_m": 0.01}, ICE, WATER]),
    "sea ice": (3e6, [SEA_ICE, SEA]),
    "dry ground": (1.4e6, [FROZEN | {"thickness_m": 50, "conductivity_s_m": 3e-4}, SOIL]),
    "forest of 18 m": (1.4e6, [TREES | {"thickness_m": 18}, SOIL]),
    "forest of 30 m": (1.4e6, [TREES | {"thickness_m": 30}, SOIL]),
}
ON_LAND = ["dry ground", "forest of 30 m"]


@pytest.fixture(autouse=True)
def few_radials_for_the_errors(monkeypatch):
    """The ground is the same on all of them, and they take most of the time."""
    monkeypatch.setattr("surfimp.coverage.radials._ERROR_RADIALS", 4)
    monkeypatch.setattr("surfimp.coverage.prediction._DOUBT_RADIALS", 8)


def degrees(places_m):
    return unprojector(PLANE)(*np.asarray(places_m, dtype=float).T)


class Site:
    """One true ground; and as `unknown`, the same with a range for the top layer's thickness."""

    def __init__(self, folder, name, hill_m=0):
        self.folder = folder
        self.hertz, self.stated = GROUNDS[name]
        top, *below = self.stated
        self.true_m = top["thickness_m"]
        self.ranged = [top | {"thickness_m": {"min": self.true_m / 8, "max": 1.5 * self.true_m}}, *below]
        self.relief = {}
        if hill_m:
            east_m = np.arange(-7950, 8000, 100)
            self.relief = {"elevation": self.grid("z.tif", hill_m * np.exp(-(((east_m - 3e3) / 1e3) ** 2)))}
        self.truth = self.forecast(self.stated).stated_ground.patches[0].ground
        self.layers = self.truth.stated_layers(self.hertz)
        self.unknown = self.truth.changed(
            {(top["name"], "thickness_m"): Parameter(top["name"], "thickness_m", self.true_m / 8, 1.5 * self.true_m)}
        )
        self.scores = self.unknown.to_scores(np.array([float(self.true_m)]))

    def grid(self, name, row):
        write_grid(self.folder / name, np.full((160, 160), row), PLANE, -8e3, 8e3, 100)
        return name

    def forecast(self, ground, **keys):
        places = np.transpose(degrees(np.c_[DISTANCE_M, 0 * DISTANCE_M])).tolist()
        points = [{"id": str(north + east), "latitude": north, "longitude": east} for north, east in places]
        mast = {"id": "b", "latitude": 51, "longitude": 106, "frequency_khz": self.hertz / 1e3, "emrp_w": 1000}
        mast |= {"range_km": 6.5, "cell_m": 1000, "radials": 8, "points": points}
        (forecast,) = planned(self.folder, ground=ground, coverage=[mast], **self.relief, **keys).forecasts.values()
        # The exact field is for a flat earth.
        return replace(forecast, earth_radius_m=math.inf)

    def exact_dbuv_m(self, distance_m=DISTANCE_M, antenna="whip", **heights):
        fields = surfimp.exact_field(self.hertz, self.layers, distance_m, **heights)
        return to_dbuv_m(distance_m, fields[antenna == "loop"])

    def estimates(self, paths):
        (parameter,) = self.unknown.free
        row = {"layer": parameter.layer, "parameter": parameter.name, "status": "resolved", "value": self.true_m}
        return pd.DataFrame(row | {"path": paths, "value_lo": 0.999 * self.true_m, "value_hi": 1.001 * self.true_m})

    def stations(self):
        latitude, longitude = degrees(STATIONS_M)
        delta = surfimp.pole_impedance(self.hertz, self.layers)
        columns = {"path": np.arange(len(latitude)), "latitude": latitude, "longitude": longitude}
        columns |= {"frequency_hz": self.hertz, "delta_abs": abs(delta), "delta_phase_deg": np.angle(delta, deg=True)}
        return pd.DataFrame(columns | {"relative_sd": 0.001, "phase_sd_deg": 0.05})

    def fitted_map(self):
        """What tomography would give from perfect readings."""
        prior = Prior.opening(Basis.around(STATIONS_M, 4), (4,), np.ones(1), 0)
        covariance = 1e-8 * np.eye(4)
        fields = Fields(self.unknown, prior, np.r_[self.scores, 0, 0, 0], covariance, covariance, (), None)
        stated = np.zeros(len(STATIONS_M), dtype=bool)
        return FittedMap(PLANE, MapFit(fields, None, None, None, None, 0, 0, 0, [], [], [], 3e3, STATIONS_M, stated))

    def coverages(self):
        """Each route's prediction."""
        top, *below = self.stated
        gridded = top | {"thickness_m": {"grid": self.grid("h.tif", self.true_m), "sd": 0.001}}
        write_polygons(self.folder / "r.geojson", box(105.7, 50.8, 106.3, 51.2))
        regions = [{"outline": "r.geojson", "ground": self.stated}]
        stated, ranged = self.forecast(self.stated), self.forecast(self.ranged)
        stations, path = self.stations(), self.estimates(["p"])
        typical = typical_ground(self.unknown, path, path[:0].assign(start_m=0.0, end_m=0.0))
        kriged_layers = KrigedLayers.of(self.unknown, stations, self.estimates(stations["path"]), PLANE)
        return {
            "stated": predict(stated, [], None),
            "grid": predict(self.forecast([gridded, *below]), [], None),
            "region": predict(self.forecast([SOIL], regions=regions), [], None),
            "typical": predict(ranged, [], TypicalMap.near(typical, np.array([[51.0, 106.0]]), np.array([7e3]))),
            "kriged layers": predict(ranged, [kriged_layers], None),
            "kriged δ": predict(ranged, [KrigedImpedance.of(stations, PLANE), kriged_layers], None),
            "tomography": predict(ranged, [self.fitted_map()], None),
        }


def field_of(predicted):
    return predicted.points["field_dbuv_m"].to_numpy(float)


def test_every_material_is_among_the_grounds():
    materials = set()
    for _, layers in GROUNDS.values():
        materials |= {layer.get("material", "plain") for layer in layers}
    assert materials == set(MATERIALS)


@pytest.mark.parametrize(
    "name", [name if "18" in name else pytest.param(name, marks=pytest.mark.slow) for name in GROUNDS]
)
def test_coverage_by_every_route_is_the_exact_field(tmp_path, name):
    site = Site(tmp_path, name)
    fields = {route: field_of(predicted) for route, predicted in site.coverages().items()}
    for route, field in fields.items():
        assert field == pytest.approx(site.exact_dbuv_m(), abs=WITHIN_DB), route
    assert np.ptp(list(fields.values()), axis=0).max() < WITHIN_DB


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_LAND)
def test_over_a_ridge_every_route_gives_the_exact_field_times_the_ridges_effect(tmp_path, name):
    site = Site(tmp_path, name, hill_m=150)
    delta = surfimp.parabolic_impedance(surfimp.pole_impedance(site.hertz, site.layers))
    profile_m = np.linspace(0, 6.5e3, 131)
    over_ridge, level = (
        surfimp.terrain_attenuation(site.hertz, delta, profile_m, elevation_m, DISTANCE_M, earth_radius_m=math.inf)
        for elevation_m in (150 * np.exp(-(((profile_m - 3e3) / 1e3) ** 2)), 0 * profile_m)
    )
    expected = site.exact_dbuv_m() + 20 * np.log10(np.abs(over_ridge / level))
    for route, predicted in site.coverages().items():
        assert field_of(predicted) == pytest.approx(expected, abs=WITHIN_DB), route


@pytest.mark.parametrize(
    ("tx_height_m", "rx_height_m", "antenna"), [(0, 0, "whip"), (5, 10, "whip"), (2, 40, "whip"), (0, 1, "loop")]
)
@pytest.mark.parametrize("name", GROUNDS)
def test_fits_rays_and_predictions_give_the_exact_field_for_any_antennas(
    tmp_path, name, tx_height_m, rx_height_m, antenna
):
    site = Site(tmp_path, name)
    heights = {"tx_height_m": float(tx_height_m), "rx_height_m": float(rx_height_m)}
    exact = site.exact_dbuv_m(antenna=antenna, **heights)
    profile = Profile(site.hertz, DISTANCE_M, exact, antenna=antenna, **heights)
    line = Line(profile, profile.geometry, math.inf)
    delta = surfimp.parabolic_impedance(surfimp.pole_impedance(site.hertz, site.layers))
    solvers = [MixedPathSolver(line, 1.5 * abs(delta), np.array([2e3]))]
    sections = SectionModel([site.unknown] * 2, solvers, (0, 6e3), np.array([2e3]))
    slope = VaryingModel(site.unknown, site.unknown.sought, SLOPE, solvers, 6e3)
    # A fit corrects its model to the exact field at a ground near the truth.
    corrections, _ = LayerModel(site.unknown, [line]).exact_corrections(site.scores - 0.05)
    relative = {
        "layers": LayerModel(site.unknown, [line], corrections).fields(site.scores[None])[0][0],
        "sections": sections.fields(np.tile(site.scores, (1, 2)))[0][0],
        "slope": slope.fields(slope.even_scores(site.scores[None]))[0][0],
    }
    if not tx_height_m and antenna == "whip":
        simulation = Simulation(
            site.unknown.fixed_at({site.unknown.free[0].key: site.true_m}), [site.hertz], variation=1e-6
        )
        relative["simulate"] = SimulatedIce(simulation, np.random.default_rng(0)).field(
            (51.36, 106.56, 0), site.hertz, DISTANCE_M
        )
    fields = {route: to_dbuv_m(DISTANCE_M, field) for route, field in relative.items()}
    prediction = Prediction([site.truth], [], False, False, math.inf, *heights.values(), antenna, 0.0)
    fields["predict"] = prediction.curves(site.hertz, DISTANCE_M)["field_dbuv_m"].to_numpy()
    (ray,) = rays_of(radial("p", profile, 0.0), math.inf, 6e3)
    ray.remesh(abs(delta))
    ray.correct_near_range(site.layers)
    fields["ray"] = to_dbuv_m(DISTANCE_M, 1) + ray.predict_db(np.full(len(ray.nodes_m), delta), False)[0]
    for route, field in fields.items():
        assert field == pytest.approx(exact, abs=WITHIN_DB), route


def radial(name, profile, turn_rad):
    places_m = np.outer(profile.distance_m, [math.cos(turn_rad), math.sin(turn_rad)])
    return PlacedProfile(name, profile, np.zeros(2), places_m, np.ones(len(places_m), dtype=bool))


def test_a_maps_derivatives_hold_those_of_the_gains_at_both_ends(tmp_path):
    site = Site(tmp_path, "forest of 18 m")
    profile = Profile(site.hertz, DISTANCE_M, site.exact_dbuv_m(), tx_height_m=3.0, rx_height_m=1.0)
    system, prior, start = prepare(
        site.unknown, [radial(str(turn), profile, turn) for turn in (0, 1)], [], FLAT, site.scores
    )
    system.select(start, math.inf)
    step = 1e-5 * np.sqrt(prior.variances()) * np.random.default_rng(0).normal(size=len(start))
    differences = (system.predictions_db(start + step) - system.predictions_db(start - step)) / 2
    assert system.jacobian(start) @ step == pytest.approx(differences, rel=1e-3, abs=1e-8)


def test_coverage_says_how_far_its_model_is_from_the_exact_field(tmp_path):
    """The model lacks a term that is largest near the mast, and over ground of large |δ|."""
    forest, ice = Site(tmp_path, "forest of 18 m"), Site(tmp_path, "fresh ice")
    (note,) = (note for note in predict(forest.forecast(forest.stated), [], None).notes if "exact field" in note)
    near = Prediction([forest.truth], [], False, False, math.inf, 0, 0, "whip", 0).curves(1.4e6, np.array([650.0]))
    gap_db = abs(near["field_dbuv_m"][0] - forest.exact_dbuv_m(np.array([650.0]))[0])
    assert f"up to {gap_db:.1f} dB from the exact field, at 0.65 km" in note
    assert "exact field" not in " ".join(predict(ice.forecast(ice.stated), [], None).notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["forest of 18 m", "forest of 30 m"])
def test_a_map_fitted_under_trees_predicts_the_exact_field(tmp_path, name):
    site, rng = Site(tmp_path, name), np.random.default_rng(0)
    distance_m = np.linspace(300, 6500, 40)
    placed = []
    for index in range(6):
        readings = site.exact_dbuv_m(distance_m) + 0.1 * rng.normal(size=len(distance_m))
        profile = Profile(site.hertz, distance_m, readings, level_db=0.0)
        placed.append(radial(f"r{index}", profile, index * math.pi / 3))
    fitted = FittedMap(PLANE, fit_map(site.unknown, placed, [], FLAT, site.scores - 0.2))
    field = field_of(predict(site.forecast(site.ranged), [fitted], None))
    assert field == pytest.approx(site.exact_dbuv_m(), abs=WITHIN_DB)
