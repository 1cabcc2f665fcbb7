"""The cost of a simulated path, clean or faulty, beside a plain lmfit fit of the same readings.

python benchmarks/cost.py
"""

import math
import time
from dataclasses import replace

import single_thread  # noqa: F401

# isort: split
import field_trials
import numpy as np
import surveys
import yaml

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.layers import LayerSpec
from surfimp.campaign.presets import preset_text
from surfimp.earth.paths import FitSettings
from surfimp.stages.paths import fit_path

PATHS = 48
FAULTS = field_trials.GEAR[:4]


def faulty(path, cause, rng):
    fault = field_trials.fault(cause, None, rng)
    profiles = [replace(p, field_dbuv_m=fault(p.field_dbuv_m, p.distance_m / path.length_m, 0)) for p in path.profiles]
    return replace(path, profiles=tuple(profiles))


if __name__ == "__main__":
    rng, settings = np.random.default_rng(101), FitSettings(earth_radius_m=math.inf)
    preset = ground_of([LayerSpec(**layer) for layer in yaml.safe_load(preset_text("lake-ice", 0))])
    seconds = []
    for index in range(PATHS + 1):
        clean = surveys.simulate(rng).path
        paths = [clean, faulty(clean, FAULTS[index % len(FAULTS)], rng)]
        marks = [time.process_time()]
        surveys.plain_lmfit(clean)
        for path in (None, *paths, *(replace(textbook, ground=preset) for textbook in paths)):
            if path:
                fit_path(path, settings)
            marks.append(time.process_time())
        seconds.append(np.diff(marks))
    # The first path pays for the imports.
    plain, *means = np.mean(seconds[1:], axis=0)
    print(f"{PATHS} simulated paths; plain lmfit {1e3 * plain:.0f} ms")
    for name, (clean_s, faulty_s) in zip(("written ground", "lake-ice preset"), np.reshape(means, (2, 2)), strict=True):
        print(
            f"{name}: clean {1e3 * clean_s:.0f} ms, {clean_s / plain:.1f} times plain lmfit; "
            f"faulty {1e3 * faulty_s:.0f} ms, {faulty_s / clean_s:.1f} times clean"
        )
