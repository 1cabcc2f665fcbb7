"""Simulated paths that depart from the textbook, in the ground or in the gear.

The materials and faults are written out here on their own, and use only surfimp's field solvers.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

import surfimp
from surfimp import Layer


class Design(NamedTuple):
    frequencies_hz: tuple[float, ...]
    readings: int
    nearest_m: float
    farthest_m: float
    noise_db: float


DESIGNS = {
    # surfimp's priors were set with this one, and seeds below 100.
    "tuning": [Design((2e6, 5e6, 9e6), 40, 150, 4000, 0.5)],
    "fresh": [
        Design((1.8e6, 4.5e6, 8.5e6), 42, 120, 4600, 0.5),
        Design((2.5e6, 6e6, 10e6), 36, 180, 3600, 0.55),
        Design((1.5e6, 3.5e6, 6.5e6, 9.5e6), 30, 140, 4200, 0.45),
    ],
}
GEAR = ("drift", "gain_step", "meter_scale", "overload", "mast_offset")
SEA_ICE = ("sea_ice", "low_loss_sea_ice")
OTHER_FORMS = ("wander", "warm_up", "bent_scale", "hard_limit", "two_steps", "per_frequency")
GROUNDS = ("salty_ice", "fresh_layer", "snow", "slush", *SEA_ICE, "brackish")
KINDS = ("clean", *GEAR, "shore", "other_forms", "several", *GROUNDS)


class Trial(NamedTuple):
    readings: pd.DataFrame
    truth: float
    """A thickness in metres, or a soil's conductivity in S/m."""
    snow_m: float
    causes: tuple[str, ...]
    relief: pd.DataFrame | None = None
    deltas: dict[float, complex] | None = None
    track: pd.DataFrame | None = None
    """Timed positions, for readings that have only times."""


def simulate(kind: str, design: Design, rng: np.random.Generator) -> Trial:
    causes = (kind,)
    if kind == "other_forms":
        causes = (str(rng.choice(OTHER_FORMS)),)
    elif kind == "several":
        causes = tuple(rng.choice(GEAR, rng.integers(2, 4), replace=False).tolist())
    thickness_m = rng.uniform(0.4, 1.8 if kind in SEA_ICE else 1.5)
    layers, snow_m = ice_on_water(kind, thickness_m, rng)
    faults = [fault(cause, design, rng) for cause in causes]
    offset_m = _signed(rng, 15, 50) if "mast_offset" in causes else 0.0
    inland_m, land = rng.uniform(30, 200), [Layer(math.inf, rng.uniform(5, 20), log_uniform(rng, 1e-3, 3e-2))]
    frames = []
    for index, hertz in enumerate(design.frequencies_hz):
        logged_m = np.sort(rng.uniform(design.nearest_m, design.farthest_m, design.readings)).round()
        true_m = logged_m + offset_m
        relative = surfimp.exact_field(hertz, layers, true_m)[0]
        if kind == "shore":
            deltas = [surfimp.parabolic_impedance(surfimp.pole_impedance(hertz, ground)) for ground in (land, layers)]
            relative *= surfimp.mixed_attenuation(hertz, deltas, [inland_m], true_m, earth_radius_m=math.inf)
            relative /= surfimp.attenuation(hertz, deltas[1], true_m, earth_radius_m=math.inf)
        field = 20 * np.log10(3e8 / true_m * np.abs(relative)) + rng.uniform(-25, -10)
        for add_fault in faults:
            field = add_fault(field, logged_m / design.farthest_m, index)
        field += design.noise_db * rng.normal(size=len(field))
        frames.append(
            pd.DataFrame({"frequency_khz": hertz / 1e3, "distance_m": logged_m, "field_dbuv_m": field.round(2)})
        )
    deltas = {hertz: complex(surfimp.pole_impedance(hertz, layers)) for hertz in design.frequencies_hz}
    return Trial(pd.concat(frames), thickness_m, snow_m, causes, deltas=deltas if kind == "brackish" else None)


def _signed(rng, low, high):
    return rng.choice([-1, 1]) * rng.uniform(low, high)


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def ice_on_water(kind, thickness_m, rng):
    ice = [Layer(thickness_m, rng.uniform(3.15, 3.95), log_uniform(rng, 3e-4, 3e-3) if kind == "salty_ice" else 1e-5)]
    water, snow_m = [Layer(math.inf, 80, log_uniform(rng, 0.8, 5))], 0.0
    if kind == "fresh_layer":
        water.insert(0, Layer(rng.uniform(0.1, 0.4), 80, log_uniform(rng, 0.03, 0.3)))
    elif kind == "brackish":
        water = [Layer(math.inf, 80, log_uniform(rng, 0.005, 0.3))]
    elif kind == "snow":
        snow_m = rng.uniform(0.1, 0.5)
    elif kind == "slush":
        ice.insert(0, Layer(rng.uniform(0.02, 0.08), rng.uniform(15, 50), log_uniform(rng, 0.2, 2)))
        snow_m = rng.uniform(0.05, 0.3)
    elif kind == "sea_ice":
        ice, water, snow_m = (
            _sea_ice(thickness_m, rng),
            [Layer(math.inf, 80, rng.uniform(2.4, 2.9))],
            rng.uniform(0.05, 0.25),
        )
    elif kind == "low_loss_sea_ice":
        ice = [Layer(thickness_m, rng.uniform(4, 5), log_uniform(rng, 1e-4, 4e-4))]
        water, snow_m = [Layer(math.inf, 80, rng.uniform(2.4, 2.9))], rng.uniform(0, 0.25)
    density = rng.uniform(0.2, 0.4)
    snow = [Layer(snow_m, 1 + 1.7 * density + 0.7 * density**2, 0)] if snow_m > 0 else []
    return snow + ice + water, snow_m


def _sea_ice(thickness_m, rng):
    """Twelve ragged slices of first-year ice, or of second-year ice that has drained from the top."""
    depth = (np.arange(12) + 0.5) / 12
    if rng.random() < 0.65:
        salinity = rng.uniform(3.8, 5.8) * (0.9 + 0.5 * np.exp(-depth / 0.08) + 0.9 * np.exp((depth - 1) / 0.08))
    else:
        salinity = 0.2 + rng.uniform(4, 7) * depth ** rng.uniform(1.5, 3)
    top_c = rng.uniform(-20, -5)
    t = top_c + (-1.9 - top_c) * depth
    brine = salinity * np.exp(0.15 * rng.normal(size=12)) / 1000 * (0.532 - 49.185 / t)
    upright = -t * np.exp(0.5193 + 0.08755 * t) * brine ** rng.uniform(1.5, 2.6) + 1e-5
    ratio, gain = rng.uniform(1.5, 8), log_uniform(rng, 30, 300)
    return [
        Layer(thickness_m / 12, 3.2 + gain * v / math.sqrt(ratio), sigma / ratio, 3.2 + gain * v, sigma)
        for v, sigma in zip(brine, upright, strict=True)
    ]


def fault(cause, design, rng):
    """A function of the true field, the share of the way out, and the frequency's index."""
    if cause == "per_frequency":
        kind = str(rng.choice(GEAR[:4]))
        by_frequency = [fault(kind, design, rng) for _ in design.frequencies_hz]
        return lambda field, way, index: by_frequency[index](field, way, index)
    drift_db, scale, under_db = _signed(rng, 1, 3), 1 - rng.uniform(0.04, 0.12), rng.uniform(0, 5)
    steps = [(rng.uniform(0.2, 0.8), _signed(rng, 2, 7)) for _ in range(2)]
    turns, phase, swing_db = rng.uniform(0.6, 2), rng.uniform(0, 2 * math.pi), rng.uniform(0.5, 1.2)
    forms = {
        "drift": lambda e, way: e + drift_db * way,
        "gain_step": lambda e, way: e + steps[0][1] * (way > steps[0][0]),
        "meter_scale": lambda e, way: scale * e,
        "overload": lambda e, way: e - 10 * np.log10(1 + 10 ** ((e - e.max() + under_db) / 10)),
        "wander": lambda e, way: e + swing_db * np.sin(2 * math.pi * turns * way + phase),
        "warm_up": lambda e, way: e + drift_db * np.exp(-way / 0.25),
        "bent_scale": lambda e, way: e + drift_db * ((e - e.mean()) / 15) ** 2 / 1.5,
        "hard_limit": lambda e, way: np.minimum(e, e.max() - 2 - under_db),
        "two_steps": lambda e, way: e + sum(size * (way > place) for place, size in steps),
    }
    return lambda field, way, index: forms.get(cause, lambda e, way: e)(field, way)
