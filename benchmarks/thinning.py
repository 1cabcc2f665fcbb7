"""Simulated lake ice that thins or thickens along the path: how often the band of along.csv holds its thickness.

    python benchmarks/thinning.py [--paths 24] [--seed 330]

The thickness changes by a factor of 1.2 to 2.5: steadily, in a soft step, or towards one end.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor

import single_thread  # noqa: F401

# isort: split
import field_trials
import numpy as np
import pandas as pd

import surfimp
from surfimp import Layer

# How much of the change has happened at each share of the path.
SHAPES = {
    "steady": lambda share: share,
    "soft step": lambda share: (1 + np.tanh(8 * (share - 0.45))) / 2,
    "towards the end": lambda share: share**3,
}
STRETCHES = 30
GROUND = [
    {"name": "ice", "material": "lake_ice", "thickness_m": {"min": 0.05, "max": 5}},
    {"name": "water", "material": "water", "conductivity_s_m": {"min": 0.1, "max": 20}},
]


def simulate(thicknesses_m: np.ndarray, design: field_trials.Design, rng: np.random.Generator) -> pd.DataFrame:
    """The mixed path over equal stretches, times what the exact field adds over their mean."""
    permittivity, water = rng.uniform(3.15, 3.95), Layer(math.inf, 80, field_trials.log_uniform(rng, 0.8, 5))
    boundaries_m = np.linspace(0, design.farthest_m, len(thicknesses_m) + 1)[1:-1]
    frames = []
    for hertz in design.frequencies_hz:
        distance_m = np.sort(rng.uniform(design.nearest_m, design.farthest_m, design.readings)).round()
        grounds = [[Layer(h, permittivity, 1e-5), water] for h in (*thicknesses_m, thicknesses_m.mean())]
        *deltas, mean_delta = (surfimp.parabolic_impedance(surfimp.pole_impedance(hertz, ground)) for ground in grounds)
        relative = surfimp.mixed_attenuation(hertz, deltas, boundaries_m, distance_m, earth_radius_m=math.inf)
        relative *= surfimp.exact_field(hertz, grounds[-1], distance_m)[0]
        relative /= surfimp.attenuation(hertz, mean_delta, distance_m, earth_radius_m=math.inf)
        field = 20 * np.log10(3e8 / distance_m * np.abs(relative)) + rng.uniform(-25, -10)
        field += design.noise_db * rng.normal(size=len(field))
        frames.append(pd.DataFrame({"frequency_khz": hertz / 1e3, "distance_m": distance_m, "field_dbuv_m": field}))
    return pd.concat(frames)


def one_path(job: tuple[int, int]) -> dict:
    seed, index = job
    rng = np.random.default_rng([seed, index])
    shape = list(SHAPES)[index % len(SHAPES)]
    design = field_trials.DESIGNS["fresh"][index // len(SHAPES) % 3]
    thick_m = rng.uniform(0.8, 1.5)
    near_m, far_m = thick_m, thick_m / rng.uniform(1.2, 2.5)
    if index % 4 == 3:
        near_m, far_m = far_m, near_m
    shares = (np.arange(STRETCHES) + 0.5) / STRETCHES
    thicknesses_m = near_m + (far_m - near_m) * SHAPES[shape](shares)
    along = surfimp.fit(simulate(thicknesses_m, design, rng), GROUND, earth="flat").tables["along"]
    value, low, high = (
        np.interp(shares * design.farthest_m, along["distance_m"], along[column])
        for column in ("value", "value_lo", "value_hi")
    )
    return {
        "shape": shape,
        "held": 100 * np.mean((low <= thicknesses_m) & (thicknesses_m <= high)),
        "error": 100 * np.median(np.abs(value / thicknesses_m - 1)),
        "width": 100 * np.median((high - low) / thicknesses_m),
        "misfit": 100 * (along["status"] == "misfit").all(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--paths", type=int, default=24)
    parser.add_argument("--seed", type=int, default=330)
    given = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        records = pd.DataFrame(pool.map(one_path, [(given.seed, index) for index in range(given.paths)]))
    by_shape = pd.concat([records, records.assign(shape="all")]).groupby("shape", sort=False).mean()
    print(f"Simulated paths, in %\n{by_shape.round(1).to_string()}")
    print(f"The worst paths hold at {sorted(records['held'].round())[:5]} % of places")
