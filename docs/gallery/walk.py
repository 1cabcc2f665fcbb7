"""One simulated walk over 0.81 m of bare ice, from its readings to a thickness."""

from pathlib import Path

import pandas as pd

import surfimp

DATA = Path(__file__).parents[2] / "data"

readings = pd.read_csv(DATA / "salt_lake/measurements.csv", comment="#").query("path == 't1_1'")
mast = {"id": "tx1", "latitude": 51.385338, "longitude": 106.574739}
result = surfimp.fit(readings, "lake-ice", snow_m=0, transmitters=[mast], simulated=True)

ice = result.layers.query("layer == 'ice' and parameter == 'thickness_m'").iloc[0]
print(f"{ice.status}: {ice.value:.1f} m, from {ice.value_lo:.1f} to {ice.value_hi:.1f}")
result.plot().savefig("walk.png", dpi=120)
