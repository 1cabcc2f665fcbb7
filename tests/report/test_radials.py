"""What broadcast engineers read: the field at 1 km, the power, the pattern and the charts. All is simulated."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import holds, pick
from scipy.special import wofz

import surfimp
from surfimp.earth.places.cells import Grid, Maps, Raster
from surfimp.earth.tables import typed
from surfimp.report.answer.answer import answer_of
from surfimp.report.answer.transmitters import emissions_of
from surfimp.report.charts import Setting, charts_of, curves_db
from surfimp.report.figures.of_tables import write_path_sheets
from surfimp.report.figures.radials import pattern_figure, sheet_paths
from surfimp.report.page.report import Contents, write_report
from surfimp.report.units import as_read, raster_as_read
from surfimp.stages.pipeline import latest

HERTZ, KM = 1e6, np.geomspace(0.5, 20, 24)
WAVENUMBER = 2 * math.pi * HERTZ / 299792458
SOIL = {"name": "soil", "permittivity": 15, "conductivity_s_m": {"min": 1e-4, "max": 0.1}}
METAL = {"name": "soil", "permittivity": 15, "conductivity_s_m": 1e5}
PLAIN = {"earth": "flat", "sections": False, "receiver": {"ruled_out": "all"}, "simulated": True}
FIELDS_MV_M = {0: 600, 90: 300, 180: 150}


def norton(conductivity_s_m, distance_m):
    """|W| over flat soil of ε = 15, by Norton's formula."""
    permittivity = 15 + 1j * conductivity_s_m / (2 * math.pi * HERTZ * 8.8541878e-12)
    root = np.sqrt(0.5j * WAVENUMBER * distance_m * (permittivity - 1)) / permittivity
    return np.abs(1 + 1j * math.sqrt(math.pi) * root * wofz(root))


def over_metal(at_1_km_mv_m, loop=False, mast_m=0):
    """The field in mV/m on a perfect conductor, from a dipole and its image."""
    slant_m = np.hypot(1e3 * KM, mast_m)
    cosine, near = 1e3 * KM / slant_m, 1j / (WAVENUMBER * slant_m)
    shape = cosine * (1 + near) if loop else cosine**2 + (3 * cosine**2 - 2) * (near + near**2)
    return 1e3 * at_1_km_mv_m / slant_m * np.abs(shape)


def profile_of(column, values, transmitter=None):
    readings = pd.DataFrame({"path": "p", "frequency_hz": HERTZ, "distance_km": KM, "azimuth_deg": 90, column: values})
    result = surfimp.fit(readings, [METAL], transmitters=[{"id": "tx", **(transmitter or {})}], **PLAIN)
    return result, result.profiles.iloc[0]


@pytest.mark.parametrize(
    ("column", "values", "transmitter"),
    [
        ("field_mv_m", over_metal(600), {}),
        ("field_dbua_m", 20 * np.log10(over_metal(600, loop=True) * 1e3 / 376.73), {}),
        ("field_uv_m", 1e3 * over_metal(600, mast_m=120), {"height_m": 120}),
        ("field_mv_m", over_metal(600), {"emrp_w": 4000}),
        ("field_mv_m", over_metal(600), {"emrp_w": 1000, "pattern": [[0, 0], [90, 6.0206], [270, -10]]}),
    ],
)
def test_four_kilowatts_give_600_mv_m_at_1_km(column, values, transmitter):
    _, profile = profile_of(column, values, transmitter)
    assert profile["unattenuated_mv_m"] == pytest.approx(600, rel=0.004)
    assert profile["emrp_w"] == pytest.approx(4000, rel=0.008)
    assert profile["unattenuated_mv_m_lo"] <= profile["unattenuated_mv_m"] <= profile["unattenuated_mv_m_hi"]
    assert profile["emrp_w_hi"] == pytest.approx((profile["unattenuated_mv_m_hi"] / 300) ** 2 * 1000)
    assert (profile["azimuth_deg"], profile["level_stated"]) == (90, "emrp_w" in transmitter)


@pytest.mark.parametrize(("column", "values"), [("relative_db", 20 * np.log10(over_metal(600))), ("abs_w", 1.0)])
def test_readings_with_no_absolute_scale_give_no_power(column, values):
    result, profile = profile_of(column, values)
    assert profile.filter(regex="unattenuated|emrp").isna().all()
    assert "EMRP" not in result.summary(full=True)
    assert not charts_of(result.tables, {})


@pytest.fixture(scope="module")
def array():
    """Three radials of a directional station, over 5 mS/m."""
    rng, radials = np.random.default_rng(0), []
    relative_field = np.abs(surfimp.exact_field(HERTZ, [surfimp.Layer(math.inf, 15, 0.005)], 1e3 * KM)[0])
    for azimuth_deg, at_1_km_mv_m in FIELDS_MV_M.items():
        field = at_1_km_mv_m / KM * relative_field * 10 ** (0.3 * rng.normal(size=len(KM)) / 20)
        radials.append(pd.DataFrame({"Radial": azimuth_deg, "kHz": 1000, "Dist. (km)": KM, "Field (mV/m)": field}))
    return surfimp.fit(pd.concat(radials), [SOIL], **PLAIN)


def with_along(result, status="resolved"):
    """The result's tables, with a made-up fall from 8 to 2 mS/m along the first path."""
    values = np.array([0.008, 0.008, 0.002])
    along = {"path": "0", "distance_m": [0, 5e3, 20e3], "layer": "soil", "parameter": "conductivity_s_m"}
    along |= {"value": values, "value_lo": values / 2, "value_hi": values * 2, "status": status}
    paths = result.paths.assign(change_along=["the conductivity of soil falls", "", ""])
    return result.tables | typed({"along": pd.DataFrame(along)}, True) | {"paths": paths}


def test_the_answer_leads_with_the_stations_field_and_pattern(array):
    for azimuth_deg, at_1_km_mv_m in FIELDS_MV_M.items():
        assert holds(pick(array.profiles, azimuth_deg=azimuth_deg), at_1_km_mv_m, "unattenuated_mv_m")
    station = answer_of(array.tables, array.provenance).transmitters.numbers.iloc[0]
    assert holds(station, math.sqrt((600**2 + 300**2 + 150**2) / 3), "unattenuated_mv_m")
    assert holds(station, (4000 + 1000 + 250) / 3, "emrp_w")
    lines = array.summary().splitlines()
    assert lines[1 if lines[1] else 2].startswith("Unattenuated field") and len(lines) < 30
    assert "on 90°" in array.summary() and "rms given" in array.summary()
    (axes,) = pattern_figure(emissions_of(array.tables)).axes
    angles_rad, fields = axes.lines[-1].get_data()
    assert np.degrees(angles_rad) == pytest.approx(list(FIELDS_MV_M))
    assert fields == pytest.approx(list(FIELDS_MV_M.values()), rel=0.1)
    assert (axes.get_theta_direction(), axes.get_theta_offset()) == (-1, math.pi / 2)


def with_levels(result, levels_db, margin_db=1.0):
    profiles = result.profiles.copy()
    for end, step_db in (("", 0), ("_lo", -margin_db), ("_hi", margin_db)):
        profiles[f"unattenuated_mv_m{end}"] = 300 * 10 ** ((np.array(levels_db) + step_db) / 20)
        profiles[f"emrp_w{end}"] = 1000 * 10 ** ((np.array(levels_db) + step_db) / 10)
    return result.tables | {"profiles": profiles}


def test_radials_that_share_a_level_do_not_narrow_its_interval(array):
    (emission,) = emissions_of(with_levels(array, [-0.3, 0, 0.3]))
    assert not emission.differs and pattern_figure([emission]) is None
    assert list(emission.combined()[:3]) == pytest.approx([300, 267.4, 336.6], abs=0.1)


def test_a_level_that_was_forced_to_be_one_says_nothing_of_a_pattern(array):
    for shared_level, words in ((None, "none seen"), (True, "not tested")):
        provenance = array.provenance | {"settings": array.provenance["settings"] | {"shared_level": shared_level}}
        assert words in surfimp.Result(with_levels(array, [-0.3, 0, 0.3]), provenance, {}).summary()


@pytest.mark.parametrize("level_sd_db", [0, 2])
def test_a_stated_power_has_an_interval_only_if_it_is_fitted(level_sd_db):
    result, profile = profile_of("field_mv_m", over_metal(600), {"emrp_w": 4000, "level_sd_db": level_sd_db})
    assert ("4.00 (stated)" in result.summary(full=True)) == (level_sd_db == 0)
    assert (profile["emrp_w_lo"] == profile["emrp_w_hi"]) == (level_sd_db == 0)


def test_a_misfit_path_makes_no_pattern(array):
    tables = with_levels(array, [0, 0, 10])
    assert emissions_of(tables)[0].differs
    is_odd = tables["paths"]["path"] == tables["profiles"]["path"].iloc[2]
    paths = tables["paths"].assign(status=np.where(is_odd, "misfit", "resolved"), ground_changes=False)
    (emission,) = emissions_of(tables | {"paths": paths})
    assert (emission.differs, len(emission.paths)) == (False, 2)


def test_soil_is_read_in_ms_m_and_stored_in_s_m(array):
    stored = pickle.dumps(array.layers)
    text = array.summary(full=True)
    assert "conductivity, mS/m" in text and "σ̃, mS/m" in text and " S/m" not in text
    shown = as_read(as_read(array.tables))
    assert holds(pick(shown["layers"], path="0", parameter="conductivity_ms_m"), 5)
    assert pick(shown["layers"], path="0", parameter="permittivity")["value"] == 15
    assert pickle.dumps(array.layers) == stored
    raster = Raster(Grid("EPSG:32648", 0, 0, 1, 1, 1), np.array([[[0.005]], [[0.001]]]), "", "S/m", True)
    assert list(raster_as_read(raster, array.tables).bands.ravel()) == [5, 1]
    over_ice = array.tables | {"layer_summary": array.layer_summary.assign(role="ice")}
    assert raster_as_read(raster, over_ice).unit == "S/m" and as_read(over_ice) is over_ice


def test_the_curves_are_nortons():
    setting = Setting(HERTZ, 15, 2e3, 30e3, "whip", 0, 0, math.inf)
    curves = curves_db(setting)
    assert {1, 3, 10, 30} <= set(curves)
    for conductivity_ms_m, curve_db in curves.items():
        expected_db = 20 * np.log10(norton(conductivity_ms_m / 1e3, setting.distance_m))
        # Norton's δ leaves out terms of the order of δ², which is 0.06 for the driest soil.
        assert curve_db == pytest.approx(expected_db, abs=0.2 if conductivity_ms_m >= 10 else 1.0)


def test_a_paths_figure_has_its_chart_and_the_ground_along_it(array, tmp_path):
    tables = with_along(array)
    panels = {axes.get_ylabel(): axes for axes in surfimp.Result(tables, array.provenance, {}).plot("0").axes}
    field, along = panels["field, mV/m"], panels["soil conductivity,\nmS/m"]
    assert {field.get_yscale(), along.get_yscale(), panels["reading less model, dB"].get_xscale()} == {"log"}
    km, inverse_distance = field.lines[0].get_data()
    assert km * inverse_distance == pytest.approx(pick(array.profiles, path="0")["unattenuated_mv_m"])
    assert {"1", "3", "10"} <= {text.get_text() for text in field.texts}
    assert list(along.lines[0].get_ydata()) == [8, 8, 2]
    misfit = surfimp.Result(with_along(array, "misfit"), array.provenance, {}).plot("0")
    assert len(misfit.axes) == len(panels) - 1
    assert sheet_paths(tables) == ["0", "180", "90"]
    write_path_sheets(tmp_path, tables, ["0"], array.provenance)
    assert [file.name for file in tmp_path.iterdir()] == ["paths_1.png"]


def test_the_page_draws_them_too(array, browser, tmp_path):
    curves = latest(array._source.pipeline["fits"]).curves
    provenance = {"inputs": []} | array.provenance
    contents = Contents("radials", provenance, with_along(array), curves, Maps({}, [], "it is off", []), {}, [])
    write_report(tmp_path / "report.html", tmp_path / "summary.txt", tmp_path, tmp_path, [contents])
    assert "On 0, the conductivity of soil falls." in (tmp_path / "summary.txt").read_text()
    page, troubles = browser.new_page(offline=True), []
    for event in ("pageerror", "console"):
        page.on(event, lambda trouble: troubles.append(trouble))
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("#pattern-table td:nth-child(3)").all_text_contents() == ["0°", "90°", "180°"]
    page.locator("#paths-table tbody tr").first.click()
    assert page.evaluate("DATA.families.length") == 1
    chart = page.locator("#path-fit svg[aria-label='field at 1 MHz, mV/m']")
    # On the page, the readings over 5 mS/m end between the curves of 3 and of 10.
    last_y = float(chart.locator("circle").last.get_attribute("cy"))
    labels = page.evaluate("DATA.families[0].curves.map((curve) => curve[0])")
    lines = chart.locator("polyline").evaluate_all("all => all.map(line => [...line.points].map(p => [p.x, p.y]))")
    last_x = float(chart.locator("circle").last.get_attribute("cx"))
    y_10, y_3 = (np.interp(last_x, *np.transpose(lines[labels.index(label)])) for label in (10, 3))
    assert y_10 < last_y < y_3
    assert page.locator("#path-fit svg[aria-label='soil conductivity, mS/m'] polygon").count() == 1
    assert not troubles
