"""Writes this folder's simulated readings and their truth: two medium-wave stations' radials, over changing soil."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

import surfimp

HERE, PERMITTIVITY, NOISE_DB = Path(__file__).parent, 15, 0.7
DISTANCES_KM = np.r_[np.arange(0.4, 3.1, 0.3), np.arange(4, 11), np.arange(12, 31, 3)].round(1)
# Each radial's station, kHz and azimuth; its unattenuated field in mV/m; and each soil's mS/m, by the km where it ends.
RADIALS = [
    ("omni", 900, 0, 670, {math.inf: 8}),
    ("omni", 900, 120, 670, {7: 10, math.inf: 2}),
    ("omni", 900, 240, 670, {9: 3, math.inf: 15}),
    ("array", 1350, 45, 520, {math.inf: 6}),
    ("array", 1350, 135, 260, {12: 12, math.inf: 4}),
    ("array", 1350, 225, 95, {math.inf: 10}),
    ("array", 1350, 315, 260, {math.inf: 5}),
]
rng, readings, truth = np.random.default_rng(1), [], []
for station, kilohertz, azimuth_deg, unattenuated_mv_m, soils in RADIALS:
    path, ends_km = f"{station} {azimuth_deg:03d}", list(soils)
    grounds = [[surfimp.Layer(math.inf, PERMITTIVITY, ms_m / 1e3)] for ms_m in soils.values()]
    deltas = [surfimp.parabolic_impedance(surfimp.pole_impedance(1e3 * kilohertz, ground)) for ground in grounds]
    w = surfimp.mixed_attenuation(1e3 * kilohertz, deltas, 1e3 * np.array(ends_km[:-1]), 1e3 * DISTANCES_KM)
    # Near the mast, the exact field over the first soil corrects W.
    exact = surfimp.exact_field(1e3 * kilohertz, grounds[0], 1e3 * DISTANCES_KM)[0]
    w *= exact / surfimp.attenuation(1e3 * kilohertz, deltas[0], 1e3 * DISTANCES_KM, earth_radius_m=math.inf)
    fields = unattenuated_mv_m / DISTANCES_KM * np.abs(w) * 10 ** (NOISE_DB * rng.normal(size=len(w)) / 20)
    for km, field in zip(DISTANCES_KM, fields, strict=True):
        readings.append((path, station, kilohertz, azimuth_deg, km, f"{float(f'{field:.3g}'):g}"))
    for start_km, ms_m in zip([0, *ends_km[:-1]], soils.values(), strict=True):
        truth.append((path, 1000 * start_km, ms_m / 1e3, unattenuated_mv_m))

header = ["Path", "Transmitter", "Frequency (kHz)", "Azimuth (deg T)", "Distance (km)", "Field (mV/m)"]
tables = {
    "measurements.csv": pd.DataFrame(readings, columns=header),
    "truth.csv": pd.DataFrame(truth, columns=["path", "start_m", "conductivity_s_m", "unattenuated_mv_m"]),
}
for name, table in tables.items():
    (HERE / name).write_text("# Simulated data, not measurements.\n" + table.to_csv(index=False))
