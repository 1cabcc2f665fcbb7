"""Do the planner's errors match the scatter of fits to simulated surveys?

python benchmarks/planning.py
"""

import math

import single_thread  # noqa: F401

# isort: split
import numpy as np
import surveys

from surfimp.design.planning import Design, Planner
from surfimp.earth.paths import FitSettings, PathData, Profile
from surfimp.stages.paths import fit_path

# The design, the thickness in metres and the noise in dB.
CASES = {
    "lake": (Design((3e6, 7e6), 5e3, 40), 1.0, 0.5),
    "short HF": (Design((10e6, 15e6), 1.2e3, 40), 0.6, 0.5),
    "MF": (Design((2e6, 4e6), 25e3, 60), 1.5, 1.0),
}
WATER_S_M = 2.0


def compare(name: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Predicted and found relative errors of the thickness and of the water's conductivity."""
    design, thickness_m, noise_db = CASES[name]
    expected = (thickness_m, surveys.PERMITTIVITY_PRIOR[0], WATER_S_M)
    scores = np.array(
        [parameter.to_score(value) for parameter, value in zip(surveys.GROUND.free, expected, strict=True)]
    )
    predicted = Planner(surveys.GROUND, scores, noise_db, math.inf).relative_errors(design)[[0, 2]]
    rng, settings, errors = np.random.default_rng(0), FitSettings(earth_radius_m=math.inf), []
    distance = design.spacing_m * np.arange(1, design.readings + 1)
    for index in range(count):
        truth = np.array([thickness_m, rng.normal(*surveys.PERMITTIVITY_PRIOR), WATER_S_M])
        profiles = [
            Profile(f, distance, surveys.exact_dbuv_m(f, truth, distance) + noise_db * rng.normal(size=len(distance)))
            for f in design.frequencies_hz
        ]
        path = PathData(str(index), surveys.GROUND, tuple(profiles))
        estimates = fit_path(path, settings)[1].estimates
        errors.append(np.log([estimates[0].value / thickness_m, estimates[-1].value / WATER_S_M]))
    return predicted, np.sqrt(np.mean(np.square(errors), axis=0))


if __name__ == "__main__":
    print("200 simulated paths a design; rms error in %, predicted and found")
    for case in CASES:
        planned, fitted = 100 * np.array(compare(case, 200))
        print(f"{case:10} thickness {planned[0]:.1f} {fitted[0]:.1f}   conductivity {planned[1]:.1f} {fitted[1]:.1f}")
