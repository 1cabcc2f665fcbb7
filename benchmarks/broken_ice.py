"""The mean impedance of broken ice, beside the same floes one by one in the mixed-path solver. All is simulated.

    python benchmarks/broken_ice.py

Lengths are in units of L = 2/(k0 |δ|²) of the floes, over which W changes. Floes and leads have random lengths.
"""

import math

import single_thread  # noqa: F401

# isort: split
import numpy as np

import surfimp
from surfimp.physics.constants import wavenumber_rad_m

FREQUENCY_HZ, PATH = 3e6, 6
WATER = surfimp.Layer(math.inf, 80, 2.7)


def gap_db(floe: float, concentration: float, seeds: int = 10) -> float:
    """The rms gap between the two fields along a path, for floes of this mean length."""
    ice, water = (
        surfimp.pole_impedance(FREQUENCY_HZ, layers) for layers in ([surfimp.Layer(2.0, 4, 1e-4), WATER], [WATER])
    )
    unit_m, gaps = 2 / (wavenumber_rad_m(FREQUENCY_HZ) * abs(ice) ** 2), []
    distance_m, flat = unit_m * np.linspace(0.5, PATH, 30), {"earth_radius_m": math.inf}
    delta = surfimp.parabolic_impedance(concentration * ice + (1 - concentration) * water)
    mean = surfimp.attenuation(FREQUENCY_HZ, delta, distance_m, **flat)
    for seed in range(seeds):
        count = round(PATH / floe * concentration) + 2
        lengths = np.random.default_rng(seed).uniform(0.5, 1.5, (2 * count, 2)) * [1, 1 / concentration - 1]
        edges_m = floe * unit_m * np.cumsum(lengths)
        edges_m = edges_m[edges_m < distance_m[-1]]
        deltas = surfimp.parabolic_impedance(np.resize([ice, water], len(edges_m) + 1))
        gaps.append(
            20 * np.log10(np.abs(surfimp.mixed_attenuation(FREQUENCY_HZ, deltas, edges_m, distance_m, **flat) / mean))
        )
    return float(np.sqrt(np.mean(np.square(gaps))))


if __name__ == "__main__":
    for concentration in (0.4, 0.7, 0.9):
        gaps = ", ".join(f"{floe} L: {gap_db(floe, concentration):.2f} dB" for floe in (0.03, 0.1, 0.3, 1, 3))
        print(f"concentration {concentration}; floes of {gaps}")
