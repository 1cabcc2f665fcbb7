"""Tomography on simulated surveys: its accuracy, and its cost beside finite differences.

    python benchmarks/mapping.py [accuracy] [flown] [leads] [rough] [cost] [growth] [CAMPAIGN.yaml]

Most surveys have 3 transmitters, 27 paths of up to 10 km and 3 frequencies. A campaign given is timed too.
"""

import sys
import tempfile
import time
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import numpy as np
import pandas as pd
import rasterio
from measure import simulate, timed_run
from pyproj import Transformer

from surfimp.cli.arguments import LAKE, parse_ground
from surfimp.design.simulation import SimulatedIce, Simulation, write_campaign
from surfimp.earth.places.geodesy import destination, distance_and_azimuth
from surfimp.mapping.tomography.solve import fit_map, prepare
from surfimp.physics.exact import exact_field
from surfimp.physics.field import field_dbuv_m
from surfimp.readers.campaign_file import load_campaign
from surfimp.stages.fit_map import map_survey_of
from surfimp.stages.pipeline import Pipeline, latest

SEED = 600
SURVEY = [
    "--transmitters",
    3,
    "--paths",
    9,
    "--length-km",
    10.4,
    "-f",
    2000,
    "-f",
    4000,
    "-f",
    7000,
    "--variation",
    0.3,
]


def sampled(file: Path, latitude, longitude):
    with rasterio.open(file) as raster:
        places = Transformer.from_crs(4326, raster.crs, always_xy=True).transform(longitude, latitude)
        return np.array(list(raster.sample(zip(*places, strict=True)))).T


def mapped(root: Path, seed: int, *options: object, settings: str = ""):
    """The truth, and at its places the map's value, its error, its lower limit and the width that could hide."""
    folder = root / f"seed{seed}"
    timed_run(simulate(folder, *SURVEY, "--seed", seed, *options, settings=settings), folder / "out")
    truth = pd.read_csv(folder / "truth_map.csv")
    (value, sd), (least, _), (hidden, _) = (
        sampled(folder / f"out/maps/ice_{name}.tif", truth["latitude"], truth["longitude"])
        for name in ("thickness_m", "thickness_m_lo", "hidden_lead_m")
    )
    return truth["thickness_m"].to_numpy(), value, sd, least, hidden


def accuracy(root: Path) -> None:
    """Smooth ice; and from its map, a fourth transmitter at a new frequency."""
    settings = "coverage: [{id: new, latitude: 51.36, longitude: 106.56, frequency_khz: 5000, emrp_w: 1000}]\n"
    for seed in range(SEED, SEED + 6):
        truth, value, sd, least, _ = mapped(root, seed, settings=settings)
        stated = Simulation(parse_ground(LAKE).central(), [], 10.4e3, variation=0.3, seed=seed)
        ice, distance_m, misses = SimulatedIce(stated, np.random.default_rng(seed)), np.linspace(1500, 3800, 5), []
        for azimuth in range(10, 360, 45):
            field = field_dbuv_m(distance_m, ice.field((51.36, 106.56, azimuth), 5e6, distance_m))
            places = destination(51.36, 106.56, azimuth, distance_m)
            predicted, error = sampled(root / f"seed{seed}/out/maps/coverage_new_field_dbuv_m.tif", *places)
            misses.append([predicted - field, (predicted - field) / error])
        miss_db, score = np.sqrt(np.mean(np.square(misses), axis=(0, 2)))
        print(
            f"seed {seed}: {np.isfinite(value).mean():.0%} mapped, rms "
            f"{np.sqrt(np.nanmean((value - truth) ** 2)):.3f} m, "
            f"{(np.abs(value - truth) < 2 * sd).mean():.0%} within 2 sd; the lower limit holds in "
            f"{(least <= truth).mean():.0%}, "
            f"{np.nanmedian(truth - least):.3f} m below; new field off by {miss_db:.2f} dB rms, or {score:.2f} sd"
        )


def flown(root: Path) -> None:
    """The same surveys by drone, at 10 to 95 m."""
    for seed in range(SEED + 30, SEED + 33):
        truth, value, sd, least, _ = mapped(root, seed, "--fly-m", 95)
        rms_m, within = np.sqrt(np.nanmean((value - truth) ** 2)), (np.abs(value - truth) < 2 * sd).mean()
        print(
            f"seed {seed}, flown: {np.isfinite(value).mean():.0%} mapped, rms {rms_m:.3f} m, {within:.0%} within 2 sd; "
            f"the lower limit holds in {(least <= truth).mean():.0%}"
        )


def leads(root: Path) -> None:
    for seed, width_m in enumerate((600, 600, 600, 600, 300, 300, 1200, 100, 150, 200), start=SEED + 10):
        truth, value, _, least, hidden = mapped(root, seed, "--lead-m", width_m)
        lead, holds = truth < 0.151, least <= truth
        print(
            f"seed {seed}, {width_m} m wide: the lower limit holds in {holds[lead].mean():.0%} of the lead and "
            f"{holds[~lead].mean():.0%} of the rest; the lead is mapped as {np.nanmedian(value[lead]):.2f} m, "
            f"where the map says that {np.nanmedian(hidden[lead]):.0f} m could hide"
        )


def rough_radials(folder: Path, seed: int) -> tuple[Path, pd.DataFrame]:
    """A campaign of 40 radials, each over uniform ice of its own from 0.3 to 1.6 m; and its rows, with that truth."""
    simulation = Simulation(parse_ground(LAKE).central(), [3e6, 6e6, 10e6], paths=40, seed=seed)
    write_campaign(folder, simulation)
    rows = pd.read_csv(folder / "measurements.csv", comment="#")
    thickness_m = np.random.default_rng(seed).uniform(0.3, 1.6, simulation.paths)[pd.factorize(rows["path"])[0]]
    places = rows[["latitude", "longitude"]].to_numpy().T
    distance_m, _ = distance_and_azimuth(simulation.latitude, simulation.longitude, *places)
    for (_, khz), index in rows.groupby(["path", "frequency_khz"]).indices.items():
        path_ground = simulation.ground.fixed_at({simulation.main.key: thickness_m[index[0]]})
        rough, uniform = (
            exact_field(1e3 * khz, ground.stated_layers(1e3 * khz), distance_m[index])[0]
            for ground in (path_ground, simulation.ground)
        )
        rows.loc[index, "field_dbuv_m"] += 20 * np.log10(np.abs(rough / uniform))
    rows.round(6).to_csv(folder / "measurements.csv", index=False)
    return folder / "campaign.yaml", rows.assign(thickness_m=thickness_m)


def rough(root: Path) -> None:
    for seed in range(SEED + 40, SEED + 43):
        campaign, rows = rough_radials(root / f"seed{seed}", seed)
        timed_run(campaign, campaign.parent / "out")
        least, _ = sampled(campaign.parent / "out/maps/ice_thickness_m_lo.tif", rows["latitude"], rows["longitude"])
        has_limit = np.isfinite(least)
        print(
            f"seed {seed}, rough: {has_limit.mean():.0%} of the readings' places have a limit, of typically "
            f"{np.nanmedian(least):.2f} m; it holds at {(least <= rows['thickness_m'])[has_limit].mean():.0%}"
        )


def map_seconds(out: Path) -> float:
    """How long the job took that fitted a run's map."""
    return float(pd.read_csv(out / "logs/fit_map.tsv", sep="\t")["s"].iloc[0])


def growth(root: Path) -> None:
    """Whole runs over one area, with small paths: 2 frequencies of 20 readings."""
    design = ["--transmitters", 3, "--length-km", 6, "-f", 3000, "-f", 6000, "--readings", 20, "--variation", 0.2]
    for paths in (15, 150, 1500):
        folder = root / f"paths{paths}"
        seconds, gigabytes = timed_run(simulate(folder, *design, "--paths", paths // 3), folder / "out")
        map_s = map_seconds(folder / "out")
        print(f"{paths} paths: whole run {seconds:.0f} s, {gigabytes:.2f} GB; the map {map_s:.0f} s", flush=True)


def time_campaign(label: str, campaign: Path, out: Path) -> None:
    seconds, gigabytes = timed_run(campaign, out)
    products = Pipeline(campaign=load_campaign(campaign))
    scene = latest(products["scene"])
    survey = map_survey_of(scene, latest(products["paths"]), latest(products["layers"]))
    arguments = (survey.ground, survey.profiles, scene.points, scene.settings, survey.start)
    began = time.perf_counter()
    fit = fit_map(*arguments).fields
    inversion = time.perf_counter() - began
    system, coefficients = prepare(*arguments)[0], fit.coefficients
    system.select(coefficients, np.inf)
    base = system.predictions_db(coefficients)
    began = time.perf_counter()
    adjoint = system.jacobian(coefficients)
    middle = time.perf_counter()
    steps = 1e-6 * np.sqrt(fit.prior.variances())
    differences = np.array([system.predictions_db(coefficients + step) - base for step in np.diag(steps)]).T
    end = time.perf_counter()
    gap = np.abs(differences - adjoint * steps).max() / np.abs(differences).max()
    print(
        f"{label}: whole run {seconds:.0f} s, {gigabytes:.2f} GB; inversion {inversion:.0f} s; one Jacobian of "
        f"{adjoint.shape}: "
        f"adjoint {middle - began:.2f} s, finite differences {end - middle:.0f} s, "
        f"{(end - middle) / (middle - began):.0f}x, agreeing to {gap:.0e}"
    )


def cost(root: Path) -> None:
    for readings in (40, 400):
        folder = root / f"readings{readings}"
        time_campaign(f"{81 * readings} readings", simulate(folder, *SURVEY, "--readings", readings), folder / "out")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        studies = {study.__name__: study for study in (accuracy, flown, leads, rough, cost, growth)}
        for wanted in sys.argv[1:] or studies:
            if wanted in studies:
                studies[wanted](Path(scratch))
            else:
                time_campaign(wanted, Path(wanted).resolve(), Path(scratch) / "given")
