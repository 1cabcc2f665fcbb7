"""Three simulated ascents of a drone, over 0.7, 0.95 and 1.15 m of ice. The log is joined to the flight by time."""

from pathlib import Path

import surfimp

DATA = Path(__file__).parents[2] / "data"

result = surfimp.fit(DATA / "drone/campaign.yaml")
ice = result.layers.query("layer == 'ice' and parameter == 'thickness_m'")
print(", ".join(f"{row.path} {row.value:.1f} m" for row in ice.itertuples()))
result.plot("north").savefig("drone.png", dpi=120)
