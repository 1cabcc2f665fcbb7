"""Why field strength tells thickness: the exact field over sheets of ice on brine, and the two waves in it."""

import math

import matplotlib.pyplot as plt
import numpy as np

import surfimp
from surfimp.physics.flat import surface_wave_term

FREQUENCY_HZ, DISTANCE_M = 10e6, np.linspace(50, 10e3, 600)

figure, (sheets, waves) = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for thickness_m, colour in ((0, "grey"), (0.5, "#009e73"), (1.0, "#0072b2"), (1.5, "#d55e00")):
    layers = [surfimp.Layer(thickness_m, 3.5, 1e-5), surfimp.Layer(math.inf, 80, 2.0)]
    field = surfimp.exact_field(FREQUENCY_HZ, layers, DISTANCE_M)[0]
    label = f"{thickness_m} m of ice" if thickness_m else "open water"
    sheets.plot(DISTANCE_M / 1e3, 20 * np.log10(np.abs(field)), color=colour, label=label)

# In one beat, the slow surface wave falls a whole cycle behind the space wave.
delta = surfimp.pole_impedance(FREQUENCY_HZ, layers)
beat_km = 299_792.458 / FREQUENCY_HZ / (1 / surfimp.surface_wave(FREQUENCY_HZ, delta).phase_velocity_over_c - 1)
print(f"Over {thickness_m} m of ice, one beat is {beat_km:.2f} km.")

surface = surface_wave_term(FREQUENCY_HZ, delta, DISTANCE_M)
space = (
    surfimp.attenuation(FREQUENCY_HZ, surfimp.parabolic_impedance(delta), DISTANCE_M, earth_radius_m=math.inf) - surface
)
for part, style, label in ((surface, "k--", "surface wave"), (space, "k:", "space wave"), (field, colour, "their sum")):
    waves.plot(DISTANCE_M / 1e3, 20 * np.log10(np.abs(part)), style, label=label)
waves.plot([8.7, 8.7 + beat_km], [-50, -50], "k|-")
waves.annotate(f"one beat, {beat_km:.2f} km", (8.7 + beat_km, -55), ha="right")
sheets.set(ylabel="field, in dB over that on a perfect conductor", ylim=(-60, 17), title="Simulated, at 10 MHz")
waves.set(title=f"The two waves over {thickness_m} m of ice")
for axes in (sheets, waves):
    axes.set(xlabel="distance, km")
    axes.legend(loc="lower left")
figure.savefig("beats.png", dpi=120)
