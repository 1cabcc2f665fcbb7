"""Errors and interval widths on simulated lake radials, beside a plain lmfit fit.

python benchmarks/accuracy.py
"""

import math

import single_thread  # noqa: F401

# isort: split
import numpy as np
import surveys

from surfimp.earth.paths import FitSettings
from surfimp.stages.paths import fit_path

PATHS = 200

if __name__ == "__main__":
    rng, settings = np.random.default_rng(101), FitSettings(earth_radius_m=math.inf)
    cases = [surveys.simulate(rng) for _ in range(PATHS)]
    truth = np.array([case.truth[[0, 2]] for case in cases])
    plain = [surveys.plain_lmfit(case.path) for case in cases]
    fits = [fit_path(case.path, settings)[1].estimates for case in cases]
    estimates = {
        "surfimp": [(rows[0].value, rows[-1].value) for rows in fits],
        "plain lmfit": [(parameters["thickness"].value, parameters["conductivity"].value) for parameters in plain],
    }
    print(f"{PATHS} simulated paths: 4 frequencies, 40 readings each, 0.5 dB noise, 2 % outliers")
    for name, values in estimates.items():
        errors = 100 * np.abs(np.array(values) / truth - 1)
        worst = errors[:, 0].reshape(-1, 40).max(axis=1).round(1)
        print(
            f"{name:12} thickness median {np.median(errors[:, 0]):.1f} %, worst of each 40 {worst} %; conductivity "
            f"median {np.median(errors[:, 1]):.1f} %"
        )
    widths = np.array([rows[0].value_hi - rows[0].value_lo for rows in fits]) / truth[:, 0]
    bounds = np.array([3.92 * surveys.cramer_rao_covariance(case)[0, 0] ** 0.5 for case in cases]) / truth[:, 0]
    print(
        f"median full width of the thickness interval {100 * np.median(widths):.1f} %; Cramér–Rao "
        f"{100 * np.median(bounds):.1f} %"
    )
