"""Writes anisotropic.csv and canopy.csv with empymod, which the tests do not need: `pip install empymod`.

E_z of a vertical dipole over anisotropic layers, or inside a forest, over that of the same dipole in free space.
The spectrum is empymod's, and the quadrature is plain Gauss.
"""

from pathlib import Path

import empymod
import numpy as np
import pandas as pd
from scipy.special import j0

# Thickness in m; horizontal and vertical permittivity; horizontal and vertical conductivity in S/m.
LAYERS = np.array([[0.8, 4, 9, 2e-4, 3e-3], [1.2, 12, 5, 4e-3, 5e-4], [np.inf, 20, 10, 0.02, 0.004]])
FOREST = np.array([[18, 1.08, 1.4, 8e-6, 4e-5], [np.inf, 15, 15, 0.005, 0.005]])
AIR = [1, 1, 1, 1e-20, 1e-20]


def wavenumbers(k0):
    """Gauss nodes and weights. λ = k0 ∓ t² removes the singularity at k0, which defeats empymod's own filters."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    places, steps = [], []
    for sign, reach, panels in ((-1, k0, 100), (1, 40.0, 4000)):
        width = np.sqrt(reach) / panels
        t = width * (np.arange(panels)[:, None] + (nodes + 1) / 2)
        places.append((k0 + sign * t**2).ravel())
        steps.append((t * width * weights).ravel())
    return np.concatenate(places), np.concatenate(steps)


def field(frequency_hz, tx_height_m, rx_height_m, distance_m, layers):
    _, horizontal, vertical, across, upright = np.vstack([AIR, layers]).T
    places, steps = wavenumbers(2 * np.pi * frequency_hz / 299_792_458)
    spectrum = empymod.dipole_k(
        [0, 0, -tx_height_m],
        [1, 0, -rx_height_m],
        np.r_[0, np.cumsum(layers[:-1, 0])],
        1 / across,
        frequency_hz,
        places,
        ab=33,
        aniso=np.sqrt(across / upright),
        epermH=horizontal,
        epermV=vertical,
        verb=0,
    )[0]
    return j0(np.outer(distance_m, places)) @ (spectrum * steps)


def write(name, layers, frequencies_hz, tx_height_m, rx_heights_m, distance_m, floor_m=0):
    """Heights count from `floor_m` under the top. In free space the antennas are 2 m and 1 m up."""
    frames = []
    for hertz in frequencies_hz:
        free = field(hertz, 2, 1, distance_m, np.array([AIR] * 3))
        for height_m in rx_heights_m:
            # empymod's time factor is exp(+iωt).
            ratio = np.conj(field(hertz, tx_height_m - floor_m, height_m - floor_m, distance_m, layers) / free)
            place = {"frequency_hz": hertz, "rx_height_m": height_m, "distance_m": distance_m}
            frames.append(pd.DataFrame(place | {"re": ratio.real, "im": ratio.imag}))
    pd.concat(frames).to_csv(Path(__file__).with_name(name), index=False, float_format="%.7g")


if __name__ == "__main__":
    write("anisotropic.csv", LAYERS, (2e6, 6e6), 2, (1.0, -0.5, -1.5), np.array([10.0, 20, 40, 80]))
    write("canopy.csv", FOREST, (3e5, 1.5e6), 0.5, (2.0, 10.0, 25.0), np.array([30.0, 150, 600, 1500]), FOREST[0, 0])
