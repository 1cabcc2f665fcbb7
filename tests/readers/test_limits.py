"""Files that are small, or cheap to make, and would take all the memory or the time."""

import resource
import zipfile

import netCDF4
import numpy as np
import pytest
import rasterio
from helpers import surfimp_cli, write_campaign
from rasterio.transform import Affine
from rasterio.windows import Window

from surfimp.errors import InputError
from surfimp.readers.formats.tracks import read_track

LOG = {"log.csv": "time,frequency_khz,field_dbuv_m\n2025-02-11 09:00:00,3000,90\n"}
GRID = """format: 1
ground: [{{name: ice, material: sea_ice, thickness_m: {{grid: {}, sd: 0.1}}}}, {{name: water, material: sea_water}}]
map: {{frequencies_khz: [100], bounds: [44.99, 44.99, 45.01, 45.01]}}
"""


def checked(folder, succeeds=False):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4_000_000_000,) * 2)

    return surfimp_cli("check", folder, succeeds=succeeds, preexec_fn=cap, timeout=60)


def write_kmz(path, text):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("doc.kml", text)


def test_an_edi_of_five_million_frequencies(tmp_path):
    write_campaign(tmp_path, "soundings: s.edi", {"s.edi": ">HEAD\n>FREQ\n" + "1e4 " * 5_000_001})
    assert "row 3: >FREQ has more values than the limit" in checked(tmp_path)


@pytest.mark.parametrize(("depth", "cause"), [(14_000_000, "more tags than"), (1000, "nested deeper than")])
def test_a_kmz_of_nested_tags(tmp_path, depth, cause):
    write_kmz(tmp_path / "a.kmz", "<kml>" + "<a>" * depth + "</a>" * depth + "</kml>")
    write_campaign(tmp_path, "measurements: [{file: log.csv, track: a.kmz}]", LOG)
    assert cause in checked(tmp_path)


def test_a_kmz_with_any_one_byte_damaged(tmp_path):
    point = "<Placemark><name>p</name><Point><coordinates>26,61</coordinates></Point></Placemark>"
    write_kmz(tmp_path / "a.kmz", f"<kml>{point}</kml>")
    whole, refused = (tmp_path / "a.kmz").read_bytes(), 0
    for index in range(len(whole)):
        (tmp_path / "b.kmz").write_bytes(whole[:index] + bytes([whole[index] ^ 0xFF]) + whole[index + 1 :])
        try:
            assert read_track(tmp_path / "b.kmz").places == {"p": (61, 26)}
        except InputError:
            refused += 1
    assert refused > len(whole) / 2


def test_a_netcdf_that_declares_vast_axes(tmp_path):
    with netCDF4.Dataset(tmp_path / "g.nc", "w") as file:
        for name in ("lat", "lon"):
            file.createDimension(name, 400_000_000)
            file.createVariable(name, "f8", name, chunksizes=[1000])
        file.createVariable("h", "f4", ("lat", "lon"), chunksizes=[100, 100]).units = "m"
    (tmp_path / "campaign.yaml").write_text(GRID.format("g.nc"))
    assert "400,000,000 cells, above the limit" in checked(tmp_path)


def test_a_small_window_on_a_vast_geotiff(tmp_path):
    size = {"width": 200_000, "height": 200_000, "tiled": True, "blockxsize": 512, "blockysize": 512, "sparse_ok": True}
    place = {"crs": "EPSG:4326", "transform": Affine(1e-4, 0, 35, 0, -1e-4, 55)}
    with rasterio.open(
        tmp_path / "g.tif", "w", count=1, dtype="float32", nodata=-1, bigtiff="yes", **size, **place
    ) as file:
        file.write(np.full((1000, 1000), 1.5), 1, window=Window(99_500, 99_500, 1000, 1000))
    (tmp_path / "campaign.yaml").write_text(GRID.format("g.tif"))
    assert "ice thickness from 1.5 to 1.5" in checked(tmp_path, succeeds=True)
