"""The source paper's measured δ, all that it derives from it, and the surface wave that it implies."""

import cmath
import math

import matplotlib.pyplot as plt
import numpy as np
from scipy.constants import epsilon_0

import surfimp
from surfimp.physics.flat import surface_wave_term

FREQUENCY_HZ, DELTA = 279e3, cmath.rect(0.0086, math.radians(-70))

wave = surfimp.surface_wave(FREQUENCY_HZ, DELTA)
loss = wave.sigma_eff_s_m / (epsilon_0 * 2 * math.pi * FREQUENCY_HZ)
print(f"ε̃ = {wave.eps_eff:.1f}, σ̃ = {wave.sigma_eff_s_m:.4f} S/m, σ̃/(ε₀ω) = {loss:.1f}")

figure, panels = plt.subplots(2, figsize=(6, 5), sharex=True, layout="constrained")
sides = (("height, km", wave.height_in_air_m, 1e3), ("depth, m", -wave.depth_in_ground_m, -1))
for axes, (label, scale_m, unit_m) in zip(panels, sides, strict=True):
    z_m = np.linspace(0, 4 * scale_m, 100)
    field = np.abs(surface_wave_term(FREQUENCY_HZ, DELTA, 100e3, rx_height_m=z_m))
    axes.fill_betweenx(z_m / unit_m, field / field[0], alpha=0.5)
    axes.plot(1 / math.e, scale_m / unit_m, "ko")
    axes.annotate(f"  1/e at {scale_m / unit_m:.3g} {label.split()[-1]}", (1 / math.e, scale_m / unit_m), va="center")
    axes.set(ylabel=label, ylim=(0, z_m[-1] / unit_m)[:: 1 if unit_m > 0 else -1], xlim=(0, 1))
panels[0].set_title("The surface wave over a frozen salt lake, at 279 kHz")
panels[1].set_xlabel("amplitude, over that at the surface")
figure.savefig("paper.png", dpi=120)
