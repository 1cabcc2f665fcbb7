"""Writes anisotropic.csv with empymod, which the tests do not need: `pip install empymod`, then run this here.

E_z of a vertical dipole over two anisotropic layers and a half-space, over that of the same dipole in free space.
The spectrum is empymod's, and the quadrature is plain Gauss.
"""

import empymod
import numpy as np
import pandas as pd
from scipy.special import j0

TX_HEIGHT_M = 2.0
DISTANCE_M = np.array([10.0, 20, 40, 80])
# Thickness in m; horizontal and vertical permittivity; horizontal and vertical conductivity in S/m.
LAYERS = np.array([[0.8, 4, 9, 2e-4, 3e-3], [1.2, 12, 5, 4e-3, 5e-4], [np.inf, 20, 10, 0.02, 0.004]])
AIR = [np.nan, 1, 1, 1e-20, 1e-20]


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


def field(frequency_hz, rx_height_m, layers):
    _, horizontal, vertical, across, upright = np.vstack([AIR, layers]).T
    places, steps = wavenumbers(2 * np.pi * frequency_hz / 299_792_458)
    spectrum = empymod.dipole_k(
        [0, 0, -TX_HEIGHT_M],
        [1, 0, -rx_height_m],
        np.r_[0, np.cumsum(LAYERS[:-1, 0])],
        1 / across,
        frequency_hz,
        places,
        ab=33,
        aniso=np.sqrt(across / upright),
        epermH=horizontal,
        epermV=vertical,
        verb=0,
    )[0]
    return j0(np.outer(DISTANCE_M, places)) @ (spectrum * steps)


if __name__ == "__main__":
    frames = []
    for frequency_hz in (2e6, 6e6):
        for rx_height_m in (1.0, -0.5, -1.5):
            # empymod's time factor is exp(+iωt).
            ratio = np.conj(field(frequency_hz, rx_height_m, LAYERS) / field(frequency_hz, 1.0, [AIR] * 3))
            place = {"frequency_hz": frequency_hz, "rx_height_m": rx_height_m, "distance_m": DISTANCE_M}
            frames.append(pd.DataFrame(place | {"re": ratio.real, "im": ratio.imag}))
    pd.concat(frames).to_csv("anisotropic.csv", index=False, float_format="%.7g")
