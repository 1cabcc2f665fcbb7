"""Simulated sounding stations, with their truth."""

import math

import numpy as np
import pandas as pd

import surfimp
from surfimp.earth.places.geodesy import destination

# For each kind: the ground that is fitted, and the frequencies in kHz.
GROUNDS = {
    "permafrost": (
        [
            {
                "name": "frozen",
                "thickness_m": {"min": 0.5, "max": 200},
                "permittivity": 5,
                "conductivity_s_m": {"min": 1e-5, "max": 2e-3},
            },
            {"name": "base", "permittivity": 20, "conductivity_s_m": {"min": 1e-3, "max": 1}},
        ],
        [12, 24, 60, 160, 400, 900],
    ),
    "ice": (
        [
            {
                "name": "ice",
                "thickness_m": {"min": 0.05, "max": 5},
                "permittivity": {"value": 3.5, "sd": 0.3},
                "conductivity_s_m": 1e-5,
            },
            {"name": "water", "permittivity": 80, "conductivity_s_m": {"min": 0.1, "max": 20}},
        ],
        [50, 150, 500, 1500, 4000],
    ),
}
RELATIVE_SD, PHASE_SD_DEG = 0.05, 2.0


def sounded(frequency_khz, delta, rng, noise=1.0):
    """The columns of a sounding table."""
    return {
        "frequency_khz": frequency_khz,
        "delta_abs": np.abs(delta) * np.exp(noise * RELATIVE_SD * rng.normal(size=np.shape(delta))),
        "delta_phase_deg": np.degrees(np.angle(delta)) + noise * PHASE_SD_DEG * rng.normal(size=np.shape(delta)),
    }


def station_survey(kind, frequencies_khz, count, seed):
    """Stations along a line, each with ground of its own; and the true value of each fitted parameter."""
    rng, (top, base), tables, truths = np.random.default_rng(seed), GROUNDS[kind][0], [], []

    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    for index in range(count):
        if kind == "ice":
            layers = [(between(0.3, 3), rng.normal(3.5, 0.3), 1e-5), (math.inf, 80, between(0.3, 6))]
        else:
            layers = [(between(3, 40), 5, between(3e-5, 1e-3)), (math.inf, 20, between(5e-3, 0.3))]
        delta = surfimp.pole_impedance(1e3 * np.array(frequencies_khz), [surfimp.Layer(*values) for values in layers])
        place = dict(zip(("latitude", "longitude"), map(float, destination(67.0, 27.0, 90, 25 * index)), strict=True))
        tables.append(pd.DataFrame({"station": f"s{index:03d}", **place, **sounded(frequencies_khz, delta, rng)}))
        for given, values in zip((top, base), layers, strict=True):
            for name, value in zip(("thickness_m", "permittivity", "conductivity_s_m"), values, strict=True):
                if isinstance(given.get(name), dict):
                    truths.append({"path": f"s{index:03d}", "layer": given["name"], "parameter": name, "truth": value})
    return pd.concat(tables, ignore_index=True), pd.DataFrame(truths)


def area_survey(count, seed, noise=1.0):
    """Lines 60 m apart with a station every 20 m, at 500 kHz, over smoothly varying ice."""
    rng, along = np.random.default_rng(seed), round(math.sqrt(3 * count))
    line, number = np.divmod(np.arange(count), along)
    places = 60.0 * line + 20j * number
    waves, phases = rng.normal(size=(2, 40)) / 300, rng.uniform(0, 2 * math.pi, 40)
    thickness_m = np.exp(0.3 * np.cos(np.c_[places.real, places.imag] @ waves + phases).sum(axis=1) / math.sqrt(20))
    delta = surfimp.pole_impedance(5e5, [surfimp.Layer(thickness_m, 3.5, 1e-5), surfimp.Layer(math.inf, 80, 2.0)])
    latitude, longitude = destination(67.0, 27.0, 90 - np.degrees(np.angle(places)), np.abs(places))
    labels = {"line": line, "station": number, "latitude": latitude, "longitude": longitude}
    return pd.DataFrame(labels | sounded(500, delta, rng, noise) | {"truth_m": thickness_m})
