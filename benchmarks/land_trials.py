"""Simulated paths over soil, forest and permafrost, level or hilly, on the sphere.

The field is `terrain_attenuation`, times what the flat exact field adds to the asymptotics at short range.
"""

import math

import numpy as np
import pandas as pd
from field_trials import Design, Trial, log_uniform

import surfimp
from surfimp import Layer

DESIGNS = {
    "tuning": [Design((200e3, 550e3, 1300e3), 40, 1e3, 60e3, 0.7)],
    "fresh": [
        Design((180e3, 500e3, 1400e3), 42, 0.9e3, 55e3, 0.7),
        Design((230e3, 620e3, 1200e3), 38, 1.1e3, 65e3, 0.75),
        Design((160e3, 350e3, 700e3, 1350e3), 30, 1e3, 58e3, 0.65),
    ],
}
KINDS = ("soil", "hills", "forest", "permafrost", "summer_permafrost", "hilly_permafrost")
_RELIEF_RMS_M = {"hills": 200, "hilly_permafrost": 60}


def simulate(kind: str, design: Design, rng: np.random.Generator) -> Trial:
    layers, truth = _ground(kind, rng)
    profile_m = np.arange(0, design.farthest_m + 200, 100)
    elevation_m = 800 + _RELIEF_RMS_M.get(kind, 0) * _hills(profile_m, rng)
    frames, deltas = [], {}
    for hertz in design.frequencies_hz:
        distance_m = np.sort(rng.uniform(design.nearest_m, design.farthest_m, design.readings)).round()
        deltas[hertz] = surfimp.pole_impedance(hertz, layers)
        delta = surfimp.parabolic_impedance(deltas[hertz])
        relative = surfimp.exact_field(hertz, layers, distance_m)[0]
        relative /= surfimp.attenuation(hertz, delta, distance_m, earth_radius_m=math.inf)
        relative *= surfimp.terrain_attenuation(hertz, delta, profile_m, elevation_m, distance_m)
        field = 20 * np.log10(3e8 / distance_m * np.abs(relative)) + rng.uniform(-25, -10)
        field += design.noise_db * rng.normal(size=len(field))
        columns = {"frequency_khz": hertz / 1e3, "distance_m": distance_m, "field_dbuv_m": field.round(2)}
        frames.append(pd.DataFrame(columns))
    relief = pd.DataFrame({"distance_m": profile_m, "elevation_m": elevation_m.round(1)})
    causes = {"forest": ("canopy",), "summer_permafrost": ("thawed_top",)}.get(kind, ())
    return Trial(pd.concat(frames), truth, 0.0, causes, relief if kind in _RELIEF_RMS_M else None, deltas)


def _ground(kind, rng):
    """The layers, and the value that is sought."""
    if "permafrost" in kind:
        thickness_m = log_uniform(rng, 5, 25)
        thawed = [Layer(rng.uniform(0.4, 1.2), rng.uniform(12, 28), log_uniform(rng, 5e-3, 2e-2))]
        frozen = Layer(thickness_m, rng.uniform(4, 7.5), log_uniform(rng, 3e-5, 3e-4))
        base = Layer(math.inf, rng.uniform(12, 28), log_uniform(rng, 0.01, 0.1))
        return thawed * (kind == "summer_permafrost") + [frozen, base], thickness_m
    soil = Layer(math.inf, rng.uniform(8, 25), log_uniform(rng, 1e-3, 1e-2))
    upright, conductivity, ratio = rng.uniform(1.15, 1.6), log_uniform(rng, 1e-5, 6e-5), rng.uniform(2, 10)
    trees = Layer(rng.uniform(12, 25), 1 + (upright - 1) / ratio, conductivity / ratio, upright, conductivity)
    return [trees, soil] if kind == "forest" else [soil], soil.conductivity_s_m


def _hills(profile_m, rng):
    """Waves of 2.5 to 25 km whose heights grow with their lengths, at 1 m rms."""
    lengths_m = np.exp(rng.uniform(math.log(2.5e3), math.log(25e3), 24))
    waves = np.sin(2 * math.pi * profile_m[:, None] / lengths_m + rng.uniform(0, 2 * math.pi, 24)) @ lengths_m
    return (waves - waves.mean()) / waves.std()
