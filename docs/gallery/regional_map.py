"""An impedance map from simulated grids of land cover and tree height, with no readings at all."""

from pathlib import Path

import matplotlib.pyplot as plt

import surfimp

DATA = Path(__file__).parents[2] / "data"

result = surfimp.fit(DATA / "wooded_hills/campaign.yaml")
phase = result.map("delta_phase_deg_150000")["value"]
print(f"The phase of δ runs from {phase.min():.0f}° on the lake to {phase.max():.0f}° on the steppe.")

figure, panels = plt.subplots(1, 2, figsize=(9, 3.9), sharey=True, layout="constrained")
for axes, cells, label in zip(
    panels, (result.map("delta_abs_150000")["value"], phase), ("|δ|", "phase of δ, °"), strict=True
):
    figure.colorbar(axes.pcolormesh(cells.x / 1e3, cells.y / 1e3, cells), label=label)
    axes.set(xlabel="easting, km", aspect=1)
panels[0].set_ylabel("northing, km")
figure.suptitle("Wooded hills round a frozen salt lake at 150 kHz: predicted from simulated grids")
figure.savefig("regional_map.png", dpi=120)
