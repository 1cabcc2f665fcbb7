"""Elevations: their formats, units, voids and water. All are simulated; each case's NOTE.txt gives its right result."""

import gzip
import json
import select
import shutil
import socket
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import xarray
from helpers import box, ingest, planned, write_grid, write_polygons
from pyproj import Geod, Transformer
from rasterio.transform import Affine

import surfimp
from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign

CASES = Path(__file__).parent / "misread"
PLANE = "+proj=aeqd +lat_0=51 +lon_0=106 +datum=WGS84 +units=m"
TO_EARTH = Transformer.from_crs(PLANE, 4326)
# The centres of cells of 100 m. The mast is at the origin, and the walk runs 4 km east along a row.
EAST_M, NORTH_M = np.meshgrid(np.arange(-3e3, 7e3, 100), np.arange(5e3, -5e3, -100))
ALONG_M = np.arange(0, 4001, 100.0)
HILLS_M = 600 + 40 * np.sin(EAST_M / 700) + 0.01 * NORTH_M
SOIL = [{"name": "soil", "permittivity": 15, "conductivity_s_m": {"min": 0.001, "max": 0.1}}]
WATER = [{"name": "water", "material": "water", "conductivity_s_m": 0.05}]
BEACON = {"id": "b", "latitude": 51, "longitude": 106, "frequency_khz": 900, "emrp_w": 1, "range_km": 3}


def case(name, campaign="campaign.yaml"):
    return ingest(load_campaign(CASES / name / campaign))


def warnings_of(plan):
    return "\n".join(plan.plan["provenance"]["warnings"])


def inferred(plan, topic):
    records = plan.plan["provenance"]["inferences"]
    return "\n".join(record["conclusion"] for record in records if record["topic"] == topic)


def reliefs_of(plan):
    (path,) = plan.paths.values()
    return path.profiles[0].reliefs


def relief_m(plan):
    (relief,) = reliefs_of(plan)
    return np.interp(ALONG_M, relief.distance_m, relief.elevation_m)


def under_the_walk(values):
    return values[50, 30:71]


def dem(folder, values, name="z.tif", crs=PLANE, **more):
    write_grid(folder / name, values, crs, -3050, 5050, 100, **more)
    return name


def table(folder, values, header="elevation_m"):
    rows = {"path": "a", "distance_m": ALONG_M, header: under_the_walk(values)}
    pd.DataFrame(rows).to_csv(folder / "z.csv", index=False)
    return "z.csv"


def outline(folder, *boxes_m):
    rings = [np.transpose(TO_EARTH.transform(*np.transpose(box(*box_m))))[:, ::-1] for box_m in boxes_m]
    write_polygons(folder / "water.geojson", *rings)
    return {"outline": "water.geojson", "ground": WATER}


def walked(folder, mast=(51, 106), azimuth_deg=90, **keys):
    distance_m = np.linspace(200, 4000, 20)
    start = np.ones(20)
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(mast[1] * start, mast[0] * start, azimuth_deg * start, distance_m)
    rows = {"path": "a", "frequency_khz": 900, "latitude": latitude, "longitude": longitude}
    pd.DataFrame(rows).assign(field_dbuv_m=140 - 20 * np.log10(distance_m)).to_csv(folder / "walk.csv", index=False)
    transmitters = [{"id": "tx", "latitude": mast[0], "longitude": mast[1]}]
    return planned(folder, transmitters=transmitters, measurements="walk.csv", **{"ground": SOIL, "map": False} | keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected_dbuv_m"), [("dem-other-format-ignored", 80.5), ("dem-us-survey-foot", 80.6)]
)
def test_the_field_behind_a_ridge(name, expected_dbuv_m):
    field = surfimp.fit(CASES / name / "campaign.yaml").coverage["field_dbuv_m"].item()
    assert field == pytest.approx(expected_dbuv_m, abs=0.15)


@pytest.mark.parametrize(
    ("name", "right"), [("dem-other-format-ignored", "as_geotiff.yaml"), ("dem-us-survey-foot", "in_feet.yaml")]
)
def test_a_coverage_has_the_right_hills(name, right):
    elevation, expected = (case(name, campaign).forecasts["b"].elevation for campaign in ("campaign.yaml", right))
    assert elevation.surface.bands == pytest.approx(expected.surface.bands, abs=0.01)
    assert "from 200 to 347 m" in elevation.description


def test_feet_are_asked_for_and_never_called_metres(cli):
    assert "`unit: ft`" in cli("check", CASES / "dem-state-plane-feet", code=1)
    assert "from 200 to 347 m" in cli("check", CASES / "dem-state-plane-feet/in_feet.yaml")
    assert "contradicts" in cli("check", CASES / "dem-us-survey-foot/as_advised.yaml", code=1)


def test_a_prj_is_an_input():
    assert "hills.prj" in {path.name for path in load_campaign(CASES / "dem-other-format-ignored").input_files()}


@pytest.mark.parametrize(
    ("name", "campaign"),
    [
        ("lake-across-tiles", "campaign.yaml"),
        ("lake-across-tiles", "one_file.yaml"),
        ("lake-bed-as-relief", "campaign.yaml"),
        ("lake-bed-as-relief", "bowl.yaml"),
    ],
)
def test_a_lake_is_level(name, campaign):
    plan = case(name, campaign)
    assert (reliefs_of(plan), "is level" in inferred(plan, "water_level")) == ((), True)


def test_a_river_is_no_trench():
    plan = case("river-made-level")
    assert (reliefs_of(plan), "river" in inferred(plan, "river")) == ((), True)


def test_a_sea_stored_as_zero_is_sea():
    (path,), (expected,) = (case("sea-at-zero", name).paths.values() for name in ("campaign.yaml", "max_0.01.yaml"))
    assert [stretch.end_m for stretch in path.stretches] == [stretch.end_m for stretch in expected.stretches]
    assert [stretch.ground.is_water for stretch in path.stretches] == [False, True]


def test_a_class_that_a_chart_lacks_gets_a_warning(tmp_path):
    assert "no polygon's SA is '88' or '89'" in warnings_of(case("sigrid-code-absent"))
    campaign = shutil.copytree(CASES / "sigrid-code-absent", tmp_path / "copy") / "campaign.yaml"
    campaign.write_text(campaign.read_text().replace("87, ", ""))
    plan = ingest(load_campaign(campaign))
    assert ("no polygon's SA" in warnings_of(plan), plan.layout.stated_ground.areas[0].polygons) == (True, [])


def test_a_table_under_sea_level_gets_the_warning():
    assert "`sea_level_m`" in warnings_of(case("table-under-sea-level"))


def test_a_void_in_upland_is_a_gap():
    plan = case("void-mark-in-upland")
    assert (reliefs_of(plan)[0].elevation_m.min() > 599, "-999" in warnings_of(plan)) == (True, True)


@pytest.mark.parametrize("write", [dem, table])
@pytest.mark.parametrize(("mark", "base_m"), [(-999, 0), (-9999, 5000), (-32768, 0), (0, 0), (9999, 0), (-1, -400)])
def test_a_void_is_bridged(tmp_path, write, mark, base_m):
    slope_m = 600 + base_m + 0.02 * EAST_M + 1e-6 * np.minimum(EAST_M, 1000) ** 2
    values = np.where((abs(EAST_M - 2000) < 250) & (abs(NORTH_M) < 950), mark, slope_m)
    plan = walked(tmp_path, elevation=write(tmp_path, values))
    assert relief_m(plan) == pytest.approx(under_the_walk(slope_m), abs=2.1)
    assert f"such as {mark}, are taken as gaps" in warnings_of(plan)


@pytest.mark.parametrize("write", [dem, table])
def test_true_ground_at_a_marks_value_is_kept(tmp_path, write):
    values = np.minimum(900 + 0.05 * EAST_M, 999)
    plan = walked(tmp_path, elevation=write(tmp_path, values))
    assert (relief_m(plan), warnings_of(plan)) == (pytest.approx(under_the_walk(values), abs=1.3), "")


def test_the_voids_can_be_overruled(tmp_path):
    name = dem(tmp_path, np.where(abs(EAST_M - 2000) < 250, 999, HILLS_M))
    assert relief_m(walked(tmp_path, elevation=name)).max() < 641
    assert relief_m(walked(tmp_path, elevation={"file": name, "find_voids": False})).max() == pytest.approx(999)
    stated = walked(tmp_path, elevation={"file": name, "find_voids": False, "missing": ["999"]})
    assert (relief_m(stated).max() < 641, inferred(stated, "void")) == (True, "")


def test_a_void_is_no_sea(tmp_path):
    name = dem(tmp_path, np.where(abs(EAST_M - 2000) < 250, -999, HILLS_M))
    plan = walked(tmp_path, elevation=name, regions=[{"grid": name, "values": {"max": 0}, "ground": WATER}])
    assert plan.paths["a"].stretches == ()


def test_a_table_and_a_grid_agree_on_the_sea_and_on_a_lake(tmp_path):
    bed_m = np.where(abs(EAST_M - 2000) < 950, 100 - 0.05 * (1000 - abs(EAST_M - 2000)), 100 + 0.01 * abs(EAST_M))
    lake = outline(tmp_path, (1050, -950, 2950, 950))
    bed_m = np.where(abs(NORTH_M) > 950, 110, bed_m)
    for values, keys in ((bed_m - 110, {}), (bed_m - 200, {"sea_level_m": -400}), (bed_m, {"regions": [lake]})):
        from_grid, from_table = (walked(tmp_path, elevation=write(tmp_path, values), **keys) for write in (dem, table))
        assert relief_m(from_table) == pytest.approx(relief_m(from_grid), abs=3.5)
        assert warnings_of(from_table).replace("z.csv", "z.tif") == warnings_of(from_grid)
    assert relief_m(from_table)[12:29] == pytest.approx(95)


def test_the_level_of_water_can_be_stated_or_left_alone(tmp_path):
    values = np.where(abs(EAST_M - 2000) < 950, 60 + 0.01 * EAST_M, 100.0)
    lake, name = outline(tmp_path, (1050, -6e3, 2950, 6e3)), dem(tmp_path, values)

    def middle_m(region, **keys):
        return relief_m(walked(tmp_path, elevation=name, regions=[region], **keys))[15:25]

    assert middle_m(lake) == pytest.approx(89)
    assert middle_m(lake | {"water_level_m": 98}) == pytest.approx(98)
    assert middle_m(lake, water_level_m=97) == pytest.approx(97)
    assert middle_m(lake | {"water_level_m": False}) == pytest.approx(under_the_walk(values)[15:25], abs=0.01)


def test_a_river_keeps_its_fall_into_a_level_lake(tmp_path):
    land_m = 100 + 0.02 * np.maximum(EAST_M - 1500, 0)
    in_lake = (abs(EAST_M - 500) < 950) & (abs(NORTH_M) < 950)
    values = np.where(in_lake, 99 - 0.03 * (900 - abs(EAST_M - 500)), land_m)
    water = outline(tmp_path, (-450, -950, 1450, 950), (1400, -150, 6000, 150))
    found_m = relief_m(walked(tmp_path, elevation=dem(tmp_path, values), regions=[water]))
    assert found_m[:14] == pytest.approx(100, abs=0.01)
    assert found_m[19:] == pytest.approx(under_the_walk(land_m)[19:], abs=0.1)


def test_a_narrow_lake_with_a_sloping_bed_is_no_river(tmp_path):
    values = np.where(abs(NORTH_M) < 250, 90 - 0.01 * EAST_M, 125 + 0.002 * EAST_M)
    plan = walked(tmp_path, elevation=dem(tmp_path, values), regions=[outline(tmp_path, (-4e3, -250, 8e3, 250))])
    assert reliefs_of(plan) == ()


@pytest.mark.parametrize("write", [dem, table])
def test_water_with_no_region_is_level(tmp_path, write):
    name = write(tmp_path, HILLS_M)
    everywhere = walked(tmp_path, elevation=name, ground=WATER)
    assert (reliefs_of(everywhere), "water everywhere" in warnings_of(everywhere)) == ((), True)
    kept = walked(tmp_path, elevation=name, ground=WATER, water_level_m=False)
    assert (np.ptp(relief_m(kept)) > 70, warnings_of(kept)) == (True, "")
    bed = write(tmp_path, np.where(EAST_M < 2000, 500 + 0.02 * EAST_M, 550))
    stretch = walked(tmp_path, elevation=bed, paths={"a": {"stretches": [{"end_m": 1950, "ground": WATER}]}})
    assert np.ptp(relief_m(stretch)[:19]) == 0


def test_spans_meet_as_written_except_at_sea_level(tmp_path):
    name = dem(tmp_path, np.select([EAST_M < 1050, EAST_M < 2050, EAST_M < 3050], [0, 30, 100], 130))

    def ends_m(values):
        regions = [{"grid": name, "values": values, "ground": WATER}]
        stretches = walked(tmp_path, elevation=name, regions=regions).paths["a"].stretches
        return [round(stretch.end_m, -1) for stretch in stretches[:1]]

    assert ends_m({"max": 100}) == ends_m({"min": 100}) == [2050]
    assert ends_m({"max": 0}) == ends_m({"min": 0}) == [1050]
    assert ends_m({"max": -0.001}) == []


@pytest.mark.parametrize("seed", range(4))
def test_tiling_unit_and_order_change_no_relief(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = HILLS_M + rng.normal(0, 3, HILLS_M.shape)
    west_m = rng.integers(5, 15) * 100 + 50
    values[(abs(EAST_M - west_m - 800) < 800) & (abs(NORTH_M) < 750)] -= 150
    values[48:53, 64:66] = -999
    regions = [outline(tmp_path, (west_m, -750, west_m + 1600, 750))]
    whole = walked(tmp_path, elevation=dem(tmp_path, values), regions=regions)

    tiles = []
    row, column, overlap = rng.integers(45, 56), rng.integers(32, 68), rng.integers(2)
    for index in np.ndindex(2, 2):
        top, left = index[0] * row, index[1] * column
        bottom, right = (100 if index[0] else row + overlap), (100 if index[1] else column + overlap)
        part = values[top:bottom, left:right]
        unit = str(rng.choice(["metre", "ft", "US survey foot", "Foot_US", "feet", "ftUS", "international foot"]))
        part = part if unit == "metre" else np.where(part == -999, part, part / 0.3048)
        tiles.append(f"{top}_{left}.tif")
        write_grid(tmp_path / tiles[-1], part, PLANE, 100 * left - 3050, 5050 - 100 * top, 100, units=[unit])
    tiled = walked(tmp_path, elevation=rng.permutation(tiles).tolist(), regions=regions)
    assert relief_m(tiled) == pytest.approx(relief_m(whole), abs=0.05)
    assert inferred(tiled, "water_level") == inferred(whole, "water_level")


def test_the_finest_of_overlapping_grids_holds_in_either_order(tmp_path):
    write_grid(tmp_path / "coarse.tif", np.full((30, 30), 590), 4326, 105.85, 51.15, 0.01)
    fine = dem(tmp_path, HILLS_M[:, :50])
    first, second = (
        relief_m(walked(tmp_path, elevation=files)) for files in ([fine, "coarse.tif"], ["coarse.tif", fine])
    )
    assert first == pytest.approx(second)
    assert first[:19] == pytest.approx(under_the_walk(HILLS_M)[:19], abs=0.5)
    assert first[22:] == pytest.approx(590)


def test_the_format_changes_no_relief(tmp_path, cli):
    rng = np.random.default_rng(7)
    longitude, latitude = np.linspace(-21, -20, 1201), np.linspace(-10, -11, 1201)
    waves = [rng.uniform(20, 60) * np.sin(rng.uniform(150, 300) * axis) for axis in np.meshgrid(longitude, latitude)]
    values = np.round(500 + sum(waves)).astype("int16")
    transform = Affine(1 / 1200, 0, -21 - 1 / 2400, 0, -1 / 1200, -10 + 1 / 2400)
    layout = {"width": 1201, "height": 1201, "count": 1, "dtype": "int16", "crs": 4326, "transform": transform}
    with rasterio.open(tmp_path / "z.tif", "w", **layout) as file:
        file.write(values, 1)
    content = values.astype(">i2").tobytes()
    (tmp_path / "S11W021.hgt").write_bytes(content)
    (tmp_path / "srtm_s11w021.hgt.gz").write_bytes(gzip.compress(content, 1))
    with zipfile.ZipFile(tmp_path / "tile.zip", "w") as archive:
        archive.writestr("S11/S11W021.hgt", content)
    (tmp_path / "ascii").mkdir()
    rasterio.shutil.copy(tmp_path / "z.tif", tmp_path / "z.dt1", driver="DTED")
    rasterio.shutil.copy(tmp_path / "z.tif", tmp_path / "ascii/z.asc", driver="AAIGrid")
    variables = {"z": (("lat", "lon"), values / 0.3048, {"units": "feet above sea level"})}
    xarray.Dataset(variables, {"lat": latitude, "lon": longitude}).to_netcdf(tmp_path / "z.nc")

    end_longitude, _, _ = Geod(ellps="WGS84").fwd(-20.5, -10.5, 90, 4000)
    expected_m = np.interp(np.linspace(-20.5, end_longitude, len(ALONG_M)), longitude, values[600])
    for name in ("z.tif", "S11W021.hgt", "srtm_s11w021.hgt.gz", "tile.zip", "z.dt1", "ascii/*", "z.nc"):
        assert relief_m(walked(tmp_path, (-10.5, -20.5), elevation=name)) == pytest.approx(expected_m, abs=0.8), name
    for index, name in enumerate(("tile.zip", "z.dt1", "ascii")):
        cli("init", f"new{index}", "walk.csv", "--transmitter=-10.5,-20.5", "--ground", "soil", "--elevation", name)
        assert "m of relief" in cli("check", f"new{index}")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("N51E106.hgt", b"\0" * 100, "cut short"),
        ("tile.hgt", b"\0" * (2 * 1201**2), "placed by its name"),
        ("N51E106.hgt.gz", gzip.compress(b"\0" * 9000)[:-20], "damaged"),
        ("z.dt1", b"UHL1" + b"0" * 300, "cannot be read"),
        ("z.asc", b"ncols 3\nnrows 3\nxllcorner 105\nyllcorner 50\ncellsize 1\n1 2 3\n4 5 6\n7 8 9\n", "states no CRS"),
        ("z.vrt", b'<VRTDataset rasterXSize="2" rasterYSize="2"></VRTDataset>', "z.vrt"),
        ("z.img", b"EHFA_HEADER_TAG\0" + bytes(range(256)), "z.img"),
        ("z.csv", b"path,distance_m,elevation_m\na,0,1\na,9000,50\n", "a coverage needs a grid"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_serve_a_coverage_is_refused(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        planned(tmp_path, ground=SOIL, coverage=[BEACON], elevation=name)


def test_an_ascii_grid_follows_no_link(tmp_path):
    (tmp_path / "z.asc").write_text("ncols 2\nnrows 2\nxllcorner 105\nyllcorner 50\ncellsize 1\n10 10\n20 20\n")
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = f"http://127.0.0.1:{server.getsockname()[1]}/z"
        (tmp_path / "z.prj").write_text(link)
        with pytest.raises(InputError, match="states no CRS"):
            walked(tmp_path, elevation="z.asc")
        (tmp_path / "z.asc.msk").write_text(
            f"<VRTDataset><SourceFilename>/vsicurl/{link}</SourceFilename></VRTDataset>"
        )
        with pytest.raises(InputError, match="is no TIFF"):
            walked(tmp_path, elevation={"file": "z.asc", "crs": "EPSG:4326"})
        assert select.select([server], [], [], 0)[0] == []


def test_a_file_that_nothing_needs_is_named(tmp_path):
    (tmp_path / "s.csv").write_text("path,frequency_khz,delta_abs,delta_phase_deg\np,20,0.01,-45\n")
    shore = outline(tmp_path, (0, 0, 500, 500))["outline"]
    files = [dem(tmp_path, HILLS_M), table(tmp_path, HILLS_M)]
    warnings = warnings_of(planned(tmp_path, soundings="s.csv", elevation=files, map={"outline": shore}))
    assert all(f"{name}: not used" in warnings for name in (*files, shore))
    (tmp_path / "z.tif").write_bytes(b"II*\0 torn")
    with pytest.raises(InputError, match="cannot be read"):
        planned(tmp_path, soundings="s.csv", elevation="z.tif")


def test_the_unit_of_a_table_or_of_an_old_prj(tmp_path):
    name = table(tmp_path, HILLS_M / 0.3048, "elevation")
    found_m = relief_m(walked(tmp_path, elevation={"file": name, "unit": "feet"}))
    assert found_m[:-1] == pytest.approx(under_the_walk(HILLS_M)[:-1])
    with pytest.raises(InputError, match="contradicts"):
        walked(tmp_path, elevation={"file": table(tmp_path, HILLS_M), "unit": "ft"})
    (tmp_path / "z.asc").write_text("ncols 2\nnrows 2\nxllcorner 105\nyllcorner 50\ncellsize 1\n1000 1000\n2000 2000\n")
    (tmp_path / "z.prj").write_text("Projection GEOGRAPHIC\nDatum WGS84\nZunits FEET\nUnits DD\nParameters\n")
    assert "from 305 to 610 m" in walked(tmp_path, elevation="z.asc").elevations[0]


def test_a_crooked_track_across_regions_gets_a_warning(tmp_path):
    regions = [outline(tmp_path, (500, -100, 3000, 100))]
    assert "other regions" not in warnings_of(walked(tmp_path, regions=regions))
    assert "other regions" in warnings_of(walked(tmp_path, azimuth_deg=np.linspace(60, 90, 20), regions=regions))


def netcdf(folder, dimensions=(), attributes=None, **others):
    """A grid of 1.5 with two of each of these further dimensions, and `others` of these constant values."""
    coordinates = {"lat": np.linspace(50.5, 51.5, 5), "lon": np.linspace(105.5, 106.5, 5)}
    values = np.full((*[2] * len(dimensions), 5, 5), 1.5)
    variables = {"h": ((*dimensions, "lat", "lon"), values, {"units": "m"} if attributes is None else attributes)}
    for name, (value, unit) in others.items():
        variables[name] = (("lat", "lon"), np.full((5, 5), value), {"units": unit})
    xarray.Dataset(variables, coordinates).to_netcdf(folder / "h.nc")
    return "h.nc"


def charted(folder, thickness, **ice):
    ground = [{"name": "ice", "material": "lake_ice", "thickness_m": thickness, **ice}, *WATER]
    return planned(folder, ground=ground, map={"frequencies_khz": [900]})


def mean_of(plan, parameter="thickness_m", band=0):
    return plan.layout.stated_ground.patches[0].fields["ice", parameter].bands[band].mean()


ICE_M = np.full((4, 4), 1.5)
FLOES = {"units": "m", "cell_methods": "area: mean where sea_ice"}
# The file, the settings that are refused, what the refusal names, and the settings that follow its advice.
REFUSALS = [
    (lambda at: dem(at, ICE_M, crs=None), {}, "`crs: ", {"crs": PLANE}),
    (lambda at: dem(at, ICE_M), {"crs": "EPSG:3413"}, "`crs: EPSG:3413` contradicts", {"crs": PLANE}),
    (lambda at: dem(at, ICE_M, crs=None), {"crs": "mine"}, "`crs: mine`", {"crs": PLANE}),
    (lambda at: dem(at, [ICE_M, 0 * ICE_M]), {}, "`variable: 1`", {"variable": 1}),
    (lambda at: dem(at, ICE_M), {"level": 1}, "remove `time` and `level`", {}),
    (lambda at: dem(at, 100 * ICE_M), {}, "`unit: cm`", {"unit": "cm"}),
    (lambda at: dem(at, ICE_M), {"unit": "psu"}, "use m", {"unit": "m"}),
    (lambda at: dem(at, ICE_M / 0.3048, units=["voet"]), {}, "m, cm or ft", {"unit": "ft"}),
    (lambda at: dem(at, ICE_M), {"sd": "some"}, "`sd: some`", {"sd": "10%"}),
    (lambda at: netcdf(at, attributes={}), {}, "`unit: m`", {"unit": "m"}),
    (lambda at: netcdf(at, t=(270, "K")), {}, "`variable`", {"variable": "h"}),
    (lambda at: netcdf(at, t=(270, "K")), {"variable": "t"}, "check `variable`$", {"variable": "h"}),
    (lambda at: netcdf(at, ["time"]), {}, "`time: 0`", {"time": 0}),
    (lambda at: netcdf(at), {"time": 0}, "remove `time`", {}),
    (lambda at: netcdf(at, ["depth"]), {}, "`level: 0`", {"level": 0}),
    (lambda at: netcdf(at, (), FLOES), {"thickness_of": "cell"}, "`thickness_of: cell`", {"thickness_of": "floes"}),
]


@pytest.mark.parametrize(("write", "refused", "message", "advised"), REFUSALS)
def test_the_advice_on_a_grid_works(tmp_path, write, refused, message, advised):
    name = write(tmp_path)
    with pytest.raises(InputError, match=message):
        charted(tmp_path, {"grid": name} | refused)
    assert mean_of(charted(tmp_path, {"grid": name} | advised)) == pytest.approx(1.5)


def test_the_advice_on_heights_classes_and_bounds_works(tmp_path):
    name = dem(tmp_path, 15 * HILLS_M)
    with pytest.raises(InputError, match="`unit: ft`"):
        walked(tmp_path, elevation=name)
    found_m = relief_m(walked(tmp_path, elevation={"file": name, "unit": "ft"}))
    assert found_m == pytest.approx(15 * 0.3048 * under_the_walk(HILLS_M), abs=1.5)

    region = {"outline": str(CASES / "sigrid-code-absent/chart.geojson"), "values": [1], "ground": WATER}
    keys = {"ground": SOIL, "map": {"frequencies_khz": [900]}}
    with pytest.raises(InputError, match=r"they have .*SA"):
        planned(tmp_path, regions=[region | {"attribute": "sa"}], **keys)
    with pytest.raises(InputError, match="`bounds`"):
        planned(tmp_path, regions=[region | {"attribute": "SA"}], **keys)
    keys["map"]["bounds"] = [-96, 74, -92, 75]
    assert planned(tmp_path, regions=[region | {"attribute": "SA"}], **keys).layout

    write_grid(tmp_path / "world.tif", np.ones((18, 36)), 4326, -180, 90, 10)
    with pytest.raises(InputError, match="`bounds: "):
        charted(tmp_path, {"grid": "world.tif"})
    ice = {"name": "ice", "material": "lake_ice", "thickness_m": {"grid": "world.tif"}}
    assert mean_of(planned(tmp_path, ground=[ice, *WATER], map=keys["map"])) == 1


def test_what_is_inferred_of_a_layers_grid_can_be_overruled(tmp_path):
    name = dem(tmp_path, np.where(np.eye(4), 99.9, ICE_M))
    plan = charted(tmp_path, {"grid": name})
    assert (inferred(plan, "unit"), inferred(plan, "void")) == ("its thickness is in m", "it marks gaps with 99.9")
    assert "30 %" in inferred(plan, "errors")
    stated = charted(tmp_path, {"grid": name, "unit": "cm", "find_voids": False, "sd": 0.1})
    assert mean_of(stated) == pytest.approx((3 * 0.015 + 0.999) / 4)
    assert stated.plan["provenance"]["inferences"] == []


def test_the_choice_of_a_concentration_is_recorded(tmp_path):
    name = netcdf(tmp_path, (), FLOES, sic=(0.5, "1"), siconc=(0.8, "1"))
    thickness = {"grid": name, "variable": "h", "level": 2}
    plan = charted(tmp_path, thickness)
    assert (mean_of(plan, "concentration"), inferred(plan, "broken_ice")) == (0.5, "sic is the ice's concentration")
    assert "`level: 2` is not used" in warnings_of(plan)
    stated = charted(tmp_path, thickness, concentration={"grid": name, "variable": "siconc"})
    assert (mean_of(stated, "concentration"), inferred(stated, "broken_ice")) == (pytest.approx(0.8), "")

    bare = {"grid": dem(tmp_path, ICE_M)}
    assert "of the floes" in inferred(charted(tmp_path, bare, concentration=0.5), "broken_ice")
    assert mean_of(charted(tmp_path, bare | {"thickness_of": "cell"}, concentration=0.5)) == 3


def test_an_outline_is_one_file(tmp_path):
    for name in ("a.geojson", "b.geojson"):
        (tmp_path / name).write_text(json.dumps({"type": "Polygon", "coordinates": [box(105, 50, 107, 52)]}))
    with pytest.raises(InputError, match="2 files match"):
        walked(tmp_path, map={"outline": "*.geojson"})


@pytest.mark.parametrize("fault", ["none", "feet beyond a seam", "a lake stored as 0", "a level in feet"])
def test_a_cliff_that_a_fault_makes_is_warned_of(tmp_path, fault):
    lake = outline(tmp_path, (1450, -550, 2450, 550))
    heights_m, keys = HILLS_M - 500, {}
    if fault == "feet beyond a seam":
        heights_m = np.where(EAST_M > 2000, heights_m / 0.3048, heights_m)
    elif fault == "a lake stored as 0":
        heights_m = np.where((abs(EAST_M - 1950) < 500) & (abs(NORTH_M) <= 500), 0, heights_m)
        keys = {"regions": [lake]}
    elif fault == "a level in feet":
        keys = {"regions": [lake], "water_level_m": 330.0}
    plan = walked(tmp_path, elevation={"file": dem(tmp_path, heights_m), "find_voids": False}, **keys)
    assert ("there is a cliff under 1 path" in warnings_of(plan)) == (fault != "none")


def test_a_folder_of_tiles_gets_the_glob_that_reads_it(tmp_path):
    (tmp_path / "tiles").mkdir()
    dem(tmp_path / "tiles", HILLS_M)
    with pytest.raises(InputError, match=r"is a folder; name its files, as in 'tiles/\*'"):
        walked(tmp_path, elevation="tiles")
    assert relief_m(walked(tmp_path, elevation="tiles/*")) == pytest.approx(under_the_walk(HILLS_M), abs=1)
