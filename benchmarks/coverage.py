"""Coverage maps of 500 × 500 cells out to 500 km, and of ten times the cells, beside LFMF called for each cell.

    python benchmarks/coverage.py [DEM.tif]

The ice is a simulated grid with a coast and islands. LFMF knows only uniform ground, and gives no errors.
With an elevation grid in degrees, it times 300 × 300 cells about its middle instead, with the relief and without.
"""

import json
import re
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import numpy as np
import rasterio
from ITS.Propagation import LFMF
from measure import timed_run
from rasterio.transform import from_origin

from surfimp.earth.places.cells import unprojector

PLANE = "+proj=aeqd +lat_0=76 +lon_0=125 +datum=WGS84 +units=m"
BEACON = "coverage: [{{id: b, latitude: 76, longitude: 125, frequency_khz: 800, emrp_w: 1000, range_km: 500, {}}}]\n"
SOIL = "ground: [{name: soil, permittivity: 15, conductivity_s_m: 0.003}]\n"
ICE = """map: false
ground:
  - {name: ice, material: sea_ice, thickness_m: {grid: ice.tif, sd: 0.3}}
  - {name: water, material: sea_water}
regions:
  - outline: land.geojson
    ground: [{name: land, permittivity: 10, conductivity_s_m: {min: 3.0e-4, max: 3.0e-3}}]
"""


def write_sea(folder: Path) -> None:
    rng, steps = np.random.default_rng(500), np.arange(-547.5e3, 550e3, 5e3)
    waves = np.stack(np.meshgrid(steps, -steps), axis=-1) @ rng.normal(size=(2, 40)) / 80e3 + rng.uniform(0, 7, 40)
    layout = {"width": 220, "height": 220, "count": 1, "dtype": "float32", "crs": PLANE}
    with rasterio.open(folder / "ice.tif", "w", transform=from_origin(-550e3, 550e3, 5e3, 5e3), **layout) as file:
        file.write(1.6 * np.exp(0.35 * np.cos(waves).sum(axis=-1) / 20**0.5), 1)
    along, turn = np.linspace(-600e3, 600e3, 400), np.exp(1j * np.linspace(0, 2 * np.pi, 60))
    shore = np.r_[
        along + 1j * (-250e3 + 40e3 * np.sin(along / 50e3) + 8e3 * np.sin(along / 7e3)), 600e3 - 600e3j, -600e3 - 600e3j
    ]
    islands = [complex(*rng.uniform(-400e3, 400e3, 2)) + rng.uniform(5e3, 40e3) * turn for _ in range(8)]
    rings = [np.c_[unprojector(PLANE)(line.real, line.imag)[::-1]].tolist() for line in (shore, *islands)]
    (folder / "land.geojson").write_text(
        json.dumps({"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]})
    )


def run(folder: Path, name: str, ground: str, settings: str, beacon: str = BEACON):
    """The field, the cells' distances in km, and what it cost."""
    (folder / f"{name}.yaml").write_text(f"format: 1\nsimulated: true\n{ground}{beacon.format(settings)}")
    seconds, gigabytes = timed_run(folder / f"{name}.yaml", folder / name)
    log = next((folder / name).glob("logs/coverage/*.log")).read_text()
    began, ended = (datetime.fromisoformat(stamp) for stamp in re.findall(r"(.*) coverage (?:started|finished)", log))
    radials = re.findall(r"on ([\d,]+) radials", (folder / name / "report.html").read_text()) or ["1"]
    with rasterio.open(folder / name / "maps/coverage_b_field_dbuv_m.tif") as file:
        row, column = np.indices(file.shape) + 0.5
        km = np.hypot(file.bounds.left + column * file.res[0], file.bounds.top - row * file.res[0]) / 1e3
        cost = (
            f"{file.width} × {file.height} cells, {radials[0]} radials: the map {(ended - began).total_seconds():.1f} s"
        )
        return file.read(1), km, seconds, f"{cost}, the whole run {seconds:.0f} s, {gigabytes:.2f} GB"


def main(folder: Path) -> None:
    write_sea(folder)
    field, km, seconds, cost = run(folder, "soil", SOIL, "cell_m: 2000")
    began = time.perf_counter()
    peer = [
        LFMF.LFMF(0, 0, 0.8, 1000, 301, distance_km, 15, 0.003, LFMF.Polarization.Vertical).E__dBuVm
        for distance_km in km.ravel().tolist()
    ]
    peer_s = time.perf_counter() - began
    print(f"LFMF for each cell: {peer_s:.1f} s")
    print(
        f"soil, {cost}, {seconds / peer_s:.1f} times LFMF; at most {np.nanmax(np.abs(field.ravel() - peer)):.3f} dB "
        "from it"
    )
    field, _, seconds, cost = run(folder, "ice", ICE, "cell_m: 2000")
    print(f"ice and coast, {cost}, {seconds / peer_s:.1f} times LFMF")
    *_, more_s, cost = run(folder, "fine", ICE, "cell_m: 633")
    print(f"ice and coast, {cost}, {more_s / seconds:.1f} times the smaller")
    gaps = np.abs(run(folder, "dense", ICE, "cell_m: 2000, radials: 16384")[0] - field)
    gaps = gaps[np.isfinite(gaps)]
    print(
        f"with 16,384 even radials: {100 * np.mean(gaps < 0.1):.2f} % of cells change by under 0.1 dB; at most "
        f"{gaps.max():.2f} dB"
    )


def relief(folder: Path, dem: Path) -> None:
    with rasterio.open(dem) as file:
        longitude, latitude = file.lnglat()
    beacon = BEACON.replace("76", str(latitude)).replace("125", str(longitude)).replace("km: 500", "km: 15")
    level, hilly = (
        run(folder, name, SOIL + more, "cell_m: 100", beacon)
        for name, more in (("level", ""), ("hilly", f"elevation: {dem.resolve()}\n"))
    )
    print(f"level, {level[3]}\nwith the relief, {hilly[3]}, {hilly[2] / level[2]:.1f} times the whole level run")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        relief(Path(scratch), Path(sys.argv[1])) if sys.argv[1:] else main(Path(scratch))
