"""surfimp's posterior and odds beside those of `independent/`, which dynesty samples, on simulated paths.

python benchmarks/inference.py [--seed 0] [--live 400] [CASE ...]
"""

import argparse
import math
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import single_thread  # noqa: F401

# isort: split
import numpy as np
import pandas as pd
from independent import fields
from independent.posterior import NAMES, Posterior
from scipy.special import logit

from surfimp.api.campaigns import campaign_of
from surfimp.earth.judgement import FAULT_PROBABILITIES
from surfimp.earth.samples import quantiles
from surfimp.stages.pipeline import Pipeline, latest

ICE = {"thickness_m": {"min": 0.05, "max": 2.5}, "permittivity": {"value": 3.5, "sd": 0.3}, "conductivity_s_m": 1e-5}
WATER = {"permittivity": 80, "conductivity_s_m": {"min": 0.1, "max": 20}}
BRINY = ICE | {"material": "lake_ice", "conductivity_s_m": {"min": 1e-4, "max": 5e-3, "chance": 0.25}}
FROZEN = {"thickness_m": {"min": 1, "max": 40}, "permittivity": {"value": 5.5, "sd": 0.8}}
FROZEN |= {"conductivity_s_m": {"min": 1e-5, "max": 1e-3}}
BASE = {"permittivity": 20, "conductivity_s_m": {"min": 1e-3, "max": 1}}
SOIL = {"permittivity": {"min": 3, "max": 40}, "conductivity_s_m": {"min": 1e-5, "max": 1}}
# Both sides count samples for the odds of an error, so those beyond 1000 to 1 are not told apart.
_SURE = math.log(1000)


def lake(thickness_m, brine_s_m=1e-5, water_s_m=2.0):
    return [(thickness_m, 3.4, brine_s_m), (math.inf, 80, water_s_m)]


class Case(NamedTuple):
    truth: list
    causes: tuple[str, ...]
    """What is not ruled out. Every combination of these is summed, so they are few."""
    fault: str = ""
    layers: tuple = (ICE, WATER)
    hertz: tuple = (2e6, 5e6, 8e6)
    length_m: float = 4000


LAND = {"hertz": (2e5, 5.5e5, 1.3e6), "length_m": 40e3}
CASES = {
    "clean": Case(lake(0.9), ("unevenness", "drift")),
    "clean, three faults open": Case(lake(1.2, water_s_m=4), ("drift", "meter_scale", "smooth_error")),
    "thin ice, no beat": Case(lake(0.3), ("drift", "meter_scale"), hertz=(1e6, 2.5e6)),
    "one frequency pair": Case(lake(0.7), ("shore", "drift"), hertz=(3e6, 4e6)),
    "drift": Case(lake(0.8), ("drift", "meter_scale"), "drift"),
    "scale": Case(lake(1.1), ("meter_scale", "drift"), "meter_scale"),
    "overload": Case(lake(0.6), ("overload",), "overload"),
    "offset": Case(lake(1.0), ("mast_offset",), "mast_offset"),
    "step": Case(lake(0.9), ("gain_step",), "gain_step", hertz=(3e6, 7e6)),
    "wander": Case(lake(1.3), ("smooth_error",), "smooth_error"),
    "correlated noise": Case(lake(1.0), ("unevenness",), "correlated"),
    "brine or none": Case(lake(0.9, 1.5e-4), ("drift",), layers=(BRINY, WATER)),
    "permafrost": Case([(12, 5.5, 1e-4), (math.inf, 20, 0.03)], ("drift",), layers=(FROZEN, BASE), **LAND),
    "soil": Case([(math.inf, 15, 0.004)], ("drift", "meter_scale"), layers=(SOIL,), **LAND),
}


def simulated(name, seed, count=30):
    """Distances and readings, as [profile, reading]. The noise is cut at 2.5 sd, so that outliers are rare."""
    case, rng = CASES[name], np.random.default_rng([seed, zlib.crc32(name.encode())])
    places_m = np.linspace(case.length_m / 25, case.length_m, 385)
    distance_m = np.tile(np.sort(rng.choice(places_m, count, replace=False)), (len(case.hertz), 1))
    true_m, way = distance_m + 30 * (case.fault == "mast_offset"), distance_m / case.length_m
    field = 20 * np.log10(3e8 / true_m * np.abs(fields.exact(np.c_[list(case.hertz)], case.truth, true_m))) - 20
    noise = 0.5 * np.clip(rng.normal(size=field.shape), -2.5, 2.5)
    faults = {
        "drift": 1.5 * way,
        "meter_scale": -0.05 * field,
        "overload": -10 * np.log10(1 + 10 ** ((field - field.max() + 1) / 10)),
        "gain_step": 1.8 * (way > 0.45),
        "smooth_error": 0.5 * np.sin(7 * way),
        "correlated": 0.7 * (np.roll(noise, 1, axis=1) + np.roll(noise, 2, axis=1)) - 0.3 * noise,
    }
    return distance_m, field + faults.get(case.fault, 0) + noise


def ours(case, distance_m, readings_db):
    """Samples as [sample, layer, parameter], their weights, ln odds, seconds, and how many readings were set aside."""
    hertz = np.repeat(case.hertz, distance_m.shape[1])
    frame = pd.DataFrame({"frequency_hz": hertz, "distance_m": distance_m.ravel(), "field_dbuv_m": readings_db.ravel()})
    keys = {"earth": "flat", "sections": False, "noise": {} if "unevenness" in case.causes else {"unevenness": 0}}
    keys["receiver"] = {"ruled_out": [cause for cause in FAULT_PROBABILITIES if cause not in case.causes]}
    layers = [{"name": f"layer{index}", **layer} for index, layer in enumerate(case.layers)]
    for _ in range(2):
        # The first run loads the compiled code.
        pipeline = Pipeline(campaign=campaign_of(frame.assign(path="p"), layers, keys))
        ground, began = latest(pipeline["paths"])["p"].ground, time.process_time()
        fit, seconds = latest(pipeline["layers"])["p"][1], time.process_time() - began
    values, weights = ground.values(fit.scores), fit.samples.weights
    tables = []
    for layer in layers:
        tables.append([values[layer["name"], name] * np.ones(len(weights)) for name in NAMES])
    chances = {"correlated_noise": fit.correlated_probability, "unevenness": fit.uneven_probability}
    chances |= {finding.cause: finding.probability for finding in fit.findings}
    chances |= {"brine": weights @ (tables[0][2] > 0)}
    odds = {name: logit(min(chance, 1)) for name, chance in chances.items()} | {
        "layers": math.log(10) * fit.layered_log10_odds
    }
    return np.moveaxis(tables, -1, 0), weights, odds, seconds, sum(profile.outlier.sum() for profile in fit.profiles)


def compare(job):
    """A row for each parameter, each rival, and the cost."""
    name, seed, live = job
    case = CASES[name]
    distance_m, readings_db = simulated(name, seed)
    tables, weights, odds, seconds, outliers = ours(case, distance_m, readings_db)
    peer, peer_odds = Posterior(case.hertz, distance_m, readings_db, case.layers, case.causes).sample(live)
    rows = []
    for index, layer in enumerate(case.layers):
        for column, parameter in enumerate(NAMES):
            if isinstance(layer.get(parameter), dict) and "chance" not in layer[parameter]:
                a, b = (np.log(both[:, index, column]) for both in (tables, peer.tables))
                mine, theirs = (quantiles(*both, (0.025, 0.5, 0.975)) for both in ((a, weights), (b, peer.weights)))
                median = abs(mine[1] - theirs[1]) / np.sqrt(np.cov(b, aweights=peer.weights))
                ends = np.abs(mine - theirs)[::2].max() / (theirs[2] - theirs[0])
                rows.append({"what": f"{parameter} {index}", "median, sd": median, "ends, widths": ends})
    for rival in sorted(peer_odds.keys() & odds.keys()):
        pair = [odds[rival], peer_odds[rival]]
        gap = np.ptp(pair if rival == "layers" else np.clip(pair, -_SURE, _SURE))
        rows.append({"what": rival, "ln odds": pair[0], "peer's": pair[1], "gap in ln odds": gap})
    cost = [spent_s * (share @ share) for spent_s, share in ((seconds, weights), (peer.seconds, peer.weights))]
    rows.append({"what": "cost", "seconds": seconds, "peer's time for equal samples": cost[1] / cost[0]})
    # The peer keeps every reading, so where surfimp sets one aside the two do not weigh the same data.
    if outliers:
        rows.append({"what": "set aside", "outliers": outliers})
    return pd.DataFrame(rows).assign(case=name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--live", type=int, default=400)
    given = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        table = pd.concat(pool.map(compare, [(name, given.seed, given.live) for name in given.cases]))
    print("Simulated paths", table.set_index(["case", "what"]).round(2).to_string(na_rep=""), sep="\n")
    print(table.drop(columns=["ln odds", "peer's"]).describe().round(2).to_string())
