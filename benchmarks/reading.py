"""Time and memory to read a simulated log of a million rows, beside another checkout of surfimp.

python benchmarks/reading.py OTHER_CHECKOUT
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ROWS = 1_000_000
CAMPAIGN = """format: 1
transmitters: [{id: tx, latitude: 51.36, longitude: 106.56}]
measurements: [log.csv]
ground: [{name: soil, permittivity: 15, conductivity_s_m: {min: 0.001, max: 1}}]
"""
READ = """
import pathlib, resource, sys, time
from surfimp.readers.survey.field_data import read_field_data
from surfimp.readers.campaign_file import load_campaign
start = time.process_time()
read_field_data(load_campaign(pathlib.Path(sys.argv[1])))
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""

if __name__ == "__main__":
    rng, way = np.random.default_rng(0), np.tile(np.linspace(0.002, 0.05, ROWS // 10), 10)
    turn = np.repeat(np.arange(10), ROWS // 10)
    log = pd.DataFrame(
        {
            "path": np.char.add("r", turn.astype(str)),
            "frequency_khz": 3000,
            "latitude": (51.36 + way * np.cos(0.6 * turn)).round(7),
            "longitude": (106.56 + 1.6 * way * np.sin(0.6 * turn)).round(7),
            "field_dbuv_m": (50 - 20 * np.log10(way) + rng.normal(0, 0.5, ROWS)).round(2),
        }
    )
    times = pd.date_range("2026-02-01", periods=ROWS, freq="s")
    for name, table in (("named paths", log), ("times, and no paths", log.drop(columns="path").assign(time=times))):
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(Path(folder, "log.csv"), index=False)
            Path(folder, "campaign.yaml").write_text(CAMPAIGN)
            ours, theirs = (
                np.array(
                    subprocess.check_output(
                        [sys.executable, "-c", READ, folder], env=os.environ | {"PYTHONPATH": str(root / "src")}
                    ).split(),
                    float,
                )
                for root in (Path(__file__).parent.parent, Path(sys.argv[1]))
            )
        print(
            f"{name}: {ours[0]:.1f} s, {ours[1]:.2f} GB; {ours[0] / theirs[0]:.2f} and {ours[1] / theirs[1]:.2f} "
            "times the other"
        )
