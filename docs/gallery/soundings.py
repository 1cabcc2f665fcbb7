"""A simulated line of soundings over frozen ground that thickens from 6 to 24 m."""

import math

import numpy as np
import pandas as pd

import surfimp

rng, kilohertz, stations = np.random.default_rng(0), np.array([20, 60, 180, 500, 1000]), []
for number, thickness_m in enumerate(np.linspace(6, 24, 10)):
    layers = [surfimp.Layer(thickness_m, 5.5, 1e-4), surfimp.Layer(math.inf, 20, 0.03)]
    # Errors of 3 % in modulus, and of 0.03 rad in phase.
    delta = surfimp.pole_impedance(1e3 * kilohertz, layers) * np.exp(0.03 * rng.normal(size=(5, 2)) @ [1, 1j])
    place = {"line": "A", "station": number, "latitude": 62.0, "longitude": 129.7 + 0.002 * number}
    stations.append(pd.DataFrame({**place, "frequency_khz": kilohertz, "delta_re": delta.real, "delta_im": delta.imag}))

result = surfimp.fit(pd.concat(stations), "permafrost", thaw_m=0, simulated=True)
frozen = result.layers.query("layer == 'frozen' and parameter == 'thickness_m' and path != 'A'")
print(f"From {frozen.value.min():.0f} to {frozen.value.max():.0f} m.")
result.plot("A").savefig("soundings.png", dpi=120)
