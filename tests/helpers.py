"""Simulated paths and campaigns for the tests."""

import json
import math
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import rasterio
import xarray
from pyproj import Transformer
from rasterio.transform import Affine

import surfimp
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import FitSettings, PathData, Profile
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data
from surfimp.stages.derive.path_rows import path_rows
from surfimp.stages.ingest.plan import ingest_surveys
from surfimp.stages.paths import fit_path
from surfimp.stages.pipeline import latest

TESTS = Path(__file__).parent
FLAT = FitSettings(earth_radius_m=math.inf)
GROUND_YAML = """ground:
  - {name: ice, thickness_m: {min: 0.05, max: 5}, permittivity: 3.6, conductivity_s_m: 1.0e-5}
  - {name: water, permittivity: 80, conductivity_s_m: {min: 0.1, max: 10}}
"""
MAST_YAML = "transmitters: [{id: tx, latitude: 51.36, longitude: 106.56}]\n"


def lake(thickness_m=1.0, permittivity=3.6, water_s_m=2.0):
    return [surfimp.Layer(thickness_m, permittivity, 1e-5), surfimp.Layer(math.inf, 80, water_s_m)]


def ice_ground(thickness_m=(0.05, 5), permittivity=(3.6, 3.6), water_s_m=(0.1, 10), shared=False):
    return Ground.plain(
        (
            Parameter("ice", "thickness_m", *thickness_m),
            Parameter("ice", "permittivity", *permittivity),
            Parameter("ice", "conductivity_s_m", 1e-5, 1e-5),
            Parameter("water", "thickness_m", math.inf, math.inf),
            Parameter("water", "permittivity", 80, 80),
            Parameter("water", "conductivity_s_m", *water_s_m, shared=shared),
        )
    )


def to_dbuv_m(distance_m, relative):
    return 20 * np.log10(3e8 / distance_m * np.abs(relative))


def exact_profiles(layers, seed=0, frequencies_hz=(3e6, 7e6), distance_m=None, noise_db=0.5, level_db=-20, **keywords):
    rng = np.random.default_rng(seed)
    distance = np.linspace(150, 5000, 40) if distance_m is None else distance_m
    heights = {key: value for key, value in keywords.items() if key.endswith("height_m")}
    component = keywords.get("antenna") == "loop"
    fields = [
        to_dbuv_m(distance, surfimp.exact_field(f, layers, distance, **heights)[component]) for f in frequencies_hz
    ]
    return tuple(
        Profile(f, distance, field + level_db + noise_db * rng.normal(size=len(distance)), **keywords)
        for f, field in zip(frequencies_hz, fields, strict=True)
    )


def mixed_profiles(grounds, boundaries_m, seed=0, frequencies_hz=(2e6, 4e6), length_m=25e3, count=70):
    rng, distance, profiles = np.random.default_rng(seed), np.linspace(length_m / 50, length_m, count), []
    for f in frequencies_hz:
        deltas = [surfimp.parabolic_impedance(surfimp.pole_impedance(f, layers)) for layers in grounds]
        w = surfimp.mixed_attenuation(f, deltas, boundaries_m, distance, earth_radius_m=math.inf)
        profiles.append(Profile(f, distance, to_dbuv_m(distance, w) - 20 + 0.5 * rng.normal(size=count)))
    return tuple(profiles)


def frame_of(profiles, name="p"):
    frames = [
        {
            "path": name,
            "frequency_khz": p.frequency_hz / 1e3,
            "distance_m": p.distance_m,
            "field_dbuv_m": p.field_dbuv_m,
        }
        for p in profiles
    ]
    return pd.concat(map(pd.DataFrame, frames), ignore_index=True)


def snow(thickness_m):
    """A stated layer of snow, to go before another ground's parameters."""
    values = {"thickness_m": thickness_m, "permittivity": 1.6, "conductivity_s_m": 0}
    return tuple(Parameter("snow", name, value, value) for name, value in values.items())


def fitted(profiles=(), ground=None, settings=FLAT, **more):
    """A path's result tables."""
    path = PathData("p", ground or ice_ground(), tuple(profiles), **more)
    return {name: pd.DataFrame(rows) for name, rows in path_rows(path, *fit_path(path, settings)).items()}


def pick(table, **wanted):
    """The one row that matches."""
    rows = table[np.logical_and.reduce([table[key] == value for key, value in wanted.items()])]
    assert len(rows) == 1, rows
    return rows.iloc[0]


def thickness(tables):
    return pick(tables["layers"], layer="ice", parameter="thickness_m")


def holds(row, truth, column="value"):
    return row[f"{column}_lo"] <= truth <= row[f"{column}_hi"]


def width(row):
    return row["value_hi"] - row["value_lo"]


def write_campaign(folder, body, files=None, head=MAST_YAML):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in (files or {}).items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "campaign.yaml").write_text(f"format: 1\n{head}{body}\n{GROUND_YAML}", encoding="utf-8")
    return folder / "campaign.yaml"


def read_rows(folder, content, settings="", name="m.csv", section="measurements", extra="", head=MAST_YAML):
    """The clean table for one file."""
    body = f"{section}: [{{file: {name}, {settings}}}]\n{extra}"
    return read_field_data(
        load_campaign(write_campaign(folder, body, {name: content} if content is not None else {}, head))
    ).rows


def command(*arguments):
    return [sys.executable, "-m", "surfimp", *map(str, arguments)]


@cache
def _preloaded_server():
    """It ends with this process, which holds its input open."""
    folder = tempfile.TemporaryDirectory()
    address = f"{folder.name}/socket"
    # As `surfimp run` and its jobs set them, before Python or numpy starts.
    settings = {"PYTHONUTF8": "1", "PYTHONSAFEPATH": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    server = subprocess.Popen(
        [sys.executable, TESTS / "preloaded/server.py", address],
        env=_with_python_path(TESTS) | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    assert server.stdout.readline() == "ready\n"
    return address, server, folder


def _with_python_path(folder):
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


def preloaded():
    """An environment in which surfimp, Snakemake and the jobs start with their imports done."""
    address, *_ = _preloaded_server()
    return _with_python_path(TESTS / "preloaded") | {"PRELOADED_SOCKET": address}


def surfimp_cli(*arguments, succeeds=True, cold=False, **keywords):
    """Run the command in its own process, and return all that it printed.

    It is handed to preloaded/server.py, unless it is to start `cold` as a user's does, or has its own `env` or limits.
    """
    if not (cold or keywords.keys() & {"env", "preexec_fn"}):
        keywords["env"] = preloaded()
    if arguments[:1] == ("run",) and "--cores" not in arguments:
        # Tests run side by side, and one batch has fewer jobs to start.
        arguments = ("run", "--cores", 1, *arguments[1:])
    done = subprocess.run(command(*arguments), capture_output=True, text=True, **keywords)
    output = done.stdout + done.stderr
    assert "Traceback" not in output, output
    assert (done.returncode == 0) == succeeds, output
    return output


def table_bytes(out):
    return {path.name: path.read_bytes() for path in sorted((out / "tables").glob("*.csv"))}


def write_grid(path, values, crs, left, top, cell, **more):
    values = np.asarray(values, dtype="float32").reshape(-1, *np.shape(values)[-2:])
    layout = dict(zip(("count", "height", "width"), values.shape, strict=True), dtype="float32", crs=crs)
    with rasterio.open(path, "w", transform=Affine(cell, 0, left, 0, -cell, top), **layout) as file:
        file.write(values)
        for name, value in more.items():
            setattr(file, name, value)


def write_polygons(path, *rings):
    """Each ring is longitudes and latitudes."""
    path.write_text(json.dumps({"type": "MultiPolygon", "coordinates": [[np.array(ring).tolist()] for ring in rings]}))


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def ingest(campaign):
    """The latest survey's products of the first stage, and the whole campaign's `plan`."""
    plan, surveys = ingest_surveys(campaign, read_field_data(campaign))
    return SimpleNamespace(plan=plan, **latest(surveys)._asdict())


def planned(folder, **content):
    """A campaign's plan, made in this process."""
    (folder / "campaign.yaml").write_text(json.dumps({"format": 1, **content}, indent=1))
    return ingest(load_campaign(folder))


def sampled(source, latitude, longitude):
    """A map's two bands at these places, from its file or from `result.map`."""
    if isinstance(source, xarray.Dataset):
        places = Transformer.from_crs(4326, source.rio.crs, always_xy=True).transform(longitude, latitude)
        cells = source.sel(x=xarray.DataArray(places[0]), y=xarray.DataArray(places[1]), method="nearest")
        return np.array([cells["value"], cells["sd"]])
    with rasterio.open(source) as raster:
        places = Transformer.from_crs(4326, raster.crs, always_xy=True).transform(longitude, latitude)
        return np.array(list(raster.sample(zip(*places, strict=True)))).T
