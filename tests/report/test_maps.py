"""Maps, the page in a browser, and comparisons, on small simulated surveys."""

import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
from conftest import ROOT
from helpers import sampled, surfimp_cli, write_campaign
from pyproj import Geod

import surfimp
from surfimp.earth.changes import path_changes
from surfimp.earth.places.cells import Raster, projector
from surfimp.earth.tables import as_tables
from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.report.figures.maps import map_figure
from surfimp.report.tables.text_files import read_csv
from surfimp.stages.ingest.cells import choose_grid

SURVEY = ["--transmitters", 3, "--paths", 3, "--readings", 25, "-f", 4000, "-f", 8000, "--variation", 0.15, "--seed", 5]
HOSTILE = "</script><img src=x onerror=alert(1)>"


def surveyed(folder, *options, settings=""):
    surfimp_cli("simulate", folder, *SURVEY, *options)
    readings = folder / "measurements.csv"
    readings.write_text(readings.read_text().replace("t1_2", HOSTILE))
    with (folder / "campaign.yaml").open("a") as stream:
        stream.write(f"sections: false\nreceiver: {{ruled_out: all}}\n{settings}")
    surfimp_cli("run", folder / "campaign.yaml", "--out", folder / "out")
    return folder


@pytest.fixture(scope="module")
def siberia(tmp_path_factory):
    return surveyed(tmp_path_factory.mktemp("map"), settings="map: {frequencies_khz: [279]}\n")


def at_truth(folder, name="ice_thickness_m.tif", truth_of=None):
    truth = pd.read_csv((truth_of or folder) / "truth_map.csv")
    return truth["thickness_m"].to_numpy(), *sampled(folder / "out/maps" / name, truth["latitude"], truth["longitude"])


@pytest.mark.slow
def test_the_default_example(tmp_path):
    example = shutil.copytree(ROOT / "data/salt_lake", tmp_path / "lake", ignore=shutil.ignore_patterns("truth*"))
    printed = surfimp_cli("run", example / "campaign.yaml", "--out", example / "out", cold=True)
    assert "Plan by the map of its lower limit" in printed
    assert printed.count("mapping") <= 4
    shown = (ROOT / "README.md").read_text().split("```text\n")[1].split("```")[0]
    assert shown in printed
    truth, value, sd = at_truth(example, truth_of=ROOT / "data/salt_lake")
    assert np.isfinite(value).mean() > 0.95
    assert np.sqrt(np.nanmean((value - truth) ** 2)) < 0.08
    assert np.mean(np.abs(value - truth) < 2 * sd) > 0.85


def test_load_gives_each_map_as_its_file_holds_it(siberia):
    truth = pd.read_csv(siberia / "truth_map.csv")
    loaded = sampled(surfimp.load(siberia / "out").map("ice_thickness_m"), truth["latitude"], truth["longitude"])
    np.testing.assert_array_equal(loaded, at_truth(siberia)[1:])
    with pytest.raises(ValueError, match="no map 'ice'; there are"):
        surfimp.load(siberia / "out").map("ice")


def test_map_files(siberia):
    maps = siberia / "out/maps"
    with rasterio.open(maps / "ice_thickness_m.tif") as file:
        assert (file.crs.to_epsg(), file.units, file.count) == (32648, ("m", "m"), 2)
        assert np.isnan(file.nodata)
        assert np.isnan(file.read(1)[0, 0])
        table = pd.read_csv(maps / "xyz.csv").dropna(subset="ice_thickness_m")
        assert [cell[0] for cell in file.sample(table[["x_m", "y_m"]][::97].to_numpy())] == pytest.approx(
            table["ice_thickness_m"][::97].tolist()
        )
    for name in (
        "delta_abs",
        "delta_phase_deg",
        "strongly_inductive",
        "eps_eff",
        "sigma_eff_s_m",
        "phase_velocity_over_c",
        "height_in_air_m",
        "depth_in_ground_m",
    ):
        for frequency_hz in (279000, 4000000):
            assert np.isfinite(at_truth(siberia, f"{name}_{frequency_hz}.tif")[1]).mean() > 0.8
    assert len(json.loads((maps / "readings.geojson").read_bytes())["features"]) == 450


@pytest.mark.slow
def test_the_same_survey_across_180_at_80_north(siberia, tmp_path):
    arctic = surveyed(tmp_path, "--latitude", 80, "--longitude", 180)
    assert at_truth(arctic)[1] == pytest.approx(at_truth(siberia)[1], abs=0.02, nan_ok=True)
    shapes = [
        feature["geometry"] for feature in json.loads((arctic / "out/maps/paths.geojson").read_bytes())["features"]
    ]
    parts = []
    for shape in shapes:
        parts += shape["coordinates"] if shape["type"] == "MultiLineString" else [shape["coordinates"]]
    assert len(parts) > len(shapes)
    assert max(np.ptp(np.array(part)[:, 0]) for part in parts) < 1


@pytest.mark.slow
def test_an_outline_masks_the_map_without_a_new_fit(siberia, tmp_path):
    folder = shutil.copytree(siberia, tmp_path / "copy")
    west = [[106.4, 51.3], [106.56, 51.3], [106.56, 51.4], [106.4, 51.4], [106.4, 51.3]]
    (folder / "shore.geojson").write_text(
        json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [west]}})
    )
    (folder / "campaign.yaml").write_text(
        (siberia / "campaign.yaml").read_text().replace("frequencies_khz: [279]", "outline: shore.geojson")
    )
    assert "mapping" not in surfimp_cli("run", folder / "campaign.yaml", "--out", folder / "out")
    assert pd.read_csv(folder / "out/maps/xyz.csv")["longitude"].max() == pytest.approx(106.5598, abs=2e-4)
    assert not (folder / "out/maps/delta_abs_279000.tif").exists()


def test_a_grid_at_the_pole_and_one_too_fine(tmp_path):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd([0] * 8, [90] * 8, np.arange(8) * 45, [4000] * 8)
    places = np.array(latitude), np.array(longitude)
    grid = choose_grid(load_campaign(write_campaign(tmp_path, "measurements: m.csv")), *places)
    assert np.hypot(*projector(grid.crs)(*places).T) == pytest.approx(4000)
    figure = map_figure(Raster(grid, np.ones((2, grid.rows, grid.columns)), "thickness", "m", True), [])
    assert figure.axes[0].get_xticklabels()
    with pytest.raises(InputError, match=r"line 4: map.cell_m: .*limit"):
        choose_grid(load_campaign(write_campaign(tmp_path, "measurements: m.csv\nmap: {cell_m: 0.01}")), *places)


@pytest.fixture
def page(browser, siberia):
    """The report, which must raise no error and ask for nothing from outside."""
    page, troubles, requests = browser.new_page(offline=True, viewport={"width": 1280, "height": 720}), [], []
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda trouble: troubles.append(trouble))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((siberia / "out/report.html").as_uri())
    yield page
    assert not troubles
    assert all(url.startswith(("file:", "data:")) for url in requests)


def test_the_first_screen_holds_the_answer_and_the_map_comes_next(page):
    for part in ("#impedance-table", "#answer-figure"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 720
    assert page.locator("#impedance-table").evaluate("e => e.scrollWidth <= e.clientWidth")
    assert page.locator("#impedance-table tbody td:first-child").all_text_contents() == ["4 MHz", "8 MHz"]
    order = page.locator("section").evaluate_all("all => all.map(e => e.id)")
    assert (order[:2], order.index("errors") > order.index("paths")) == (["answer", "maps"], True)
    assert page.locator("#path-fit svg").count() == 4
    assert page.locator("#path-fit svg[aria-label='ice thickness, m']").is_visible()
    assert page.locator("#wave img").is_visible()


def test_the_table_of_paths_sorts_filters_and_copies(page):
    def column(number):
        cells = page.locator(f"#paths-table tbody tr:visible td:nth-child({number})")
        return cells.evaluate_all("all => all.map(e => e.firstChild.textContent)")

    for falling in (False, True):
        page.click("#paths-table th:nth-child(3)")
        values = [float(text) for text in column(3) if text[0].isdigit()]
        assert (len(values) > 6, values) == (True, sorted(values, reverse=falling))
    page.fill("#filter", "onerror")
    assert column(1) == [HOSTILE]
    page.click("#paths-table tbody tr:visible")
    assert page.locator("#path-fit h3").text_content() == HOSTILE
    page.click("button[data-table=paths]:text('CSV')")
    assert HOSTILE in set(pd.read_csv(io.StringIO(page.locator("#copied textarea").input_value()))["path"])


def test_the_page_fits_a_phone_and_a_sheet_of_paper(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#impedance-table").evaluate("e => e.scrollWidth <= e.clientWidth")
    # The width of A4 within its margins.
    page.set_viewport_size({"width": 688, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    assert page.locator("button:visible, input:visible, select:visible").count() == 0
    assert page.locator("#maps img:visible").count() > 4


def test_the_interactive_map(page):
    page.locator("#map").scroll_into_view_if_needed()
    assert page.locator("#map-hatched").is_visible()
    # The fringe, at the stated minimum of 0.05 m, takes none of the scale.
    marks = [float(text) for text in page.locator("#map-key text").all_text_contents()]
    assert (len(marks) > 2, min(marks) > 0.4) == (True, True)
    line = page.locator("#map g.path").first
    assert line.get_attribute("data-path") == HOSTILE
    x, y = line.locator(".target").evaluate(
        "e => { const p = e.points[4].matrixTransform(e.getScreenCTM()); return [p.x, p.y]; }"
    )
    page.mouse.click(x, y)
    assert page.locator("#map-fit h3").text_content() == HOSTILE
    assert page.locator("#map-fit circle").count() > 90
    assert 0.5 < float(page.locator("#map-value").text_content().split()[0]) < 2
    before = (page.locator("#map > image").get_attribute("href"), page.locator("#map").get_attribute("viewBox"))
    page.select_option("#map-layer", label="phase of δ at 4 MHz")
    page.click("#map-in")
    assert page.locator("#map > image").get_attribute("href") != before[0]
    assert page.locator("#map").get_attribute("viewBox") != before[1]
    assert not page.locator("#map-hatched").is_visible()


@pytest.mark.slow
def test_compare_sees_ice_grow_and_nothing_where_nothing_changed(siberia, tmp_path):
    later = surveyed(tmp_path / "later", "--layer", "1.35,3.6,1e-5", "--layer", "80,2")
    for new, verdict, growth in ((later, "increased", 0.35), (siberia, "no change seen", 0)):
        surfimp_cli("compare", siberia / "out", new / "out", "--out", tmp_path / "change")
        rows = read_csv(tmp_path / "change/changes.csv").query("parameter == 'thickness_m'")
        assert (rows["verdict"] == verdict).sum() >= 7
        assert "decreased" not in set(rows["verdict"])
        with rasterio.open(tmp_path / "change/change_ice_thickness_m.tif") as file:
            assert np.nanmedian(file.read(1)) == pytest.approx(growth, abs=0.08)
        assert (tmp_path / "change/change_paths.png").exists()


def test_compare_claims_nothing_from_unresolved_values():
    def side(*rows):
        columns = ["path", "value", "value_lo", "value_hi", "status"]
        layers = pd.DataFrame(rows, columns=columns).assign(layer="ice", parameter="thickness_m")
        return as_tables({"layers": layers}, simulated=True)

    old = side(
        ("a", 1, 0.9, 1.1, "resolved"),
        ("b", 1, 0.9, 1.1, "resolved"),
        ("c", 1, 0.9, 1.1, "misfit"),
        ("d", 1, 0.9, 1.1, "resolved"),
    )
    new = side(("a", np.nan, 0.1, 4, "unresolved"), ("b", 0.02, 0, 0.1, "bounded"), ("c", 2, 1.9, 2.1, "resolved"))
    assert path_changes(old, new)["verdict"].tolist() == ["cannot tell", "decreased", "cannot tell", "only in old"]
