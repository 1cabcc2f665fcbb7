"""What further measurement would resolve what a path leaves open."""

import itertools

import numpy as np

from surfimp.design.planning import Design, Planner
from surfimp.earth.additions import SLUSH
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import LayerFit
from surfimp.inversion.paths.verdict.assumptions import SCREENED

# On the errors, since the ground is only guessed.
_MARGIN = 1.6
# Ordinary gear and an ordinary day: 10 W, a quiet receiver, 40 readings, and this path again or a longer one.
_LEVEL_DB, _FLOOR_DBUV_M, _READINGS, _SHORTEST_M, _USUAL_M, _LONGER = -20.0, 10.0, 40, 500.0, 5e3, 3
_ADVICE_FREQUENCIES_HZ = (0.5e6, 1e6, 2e6, 4e6, 7e6, 10e6, 15e6)


def advice(path: PathData, settings: FitSettings, fit: LayerFit) -> str:
    """What measurement would resolve what this path leaves open, if its ground is near the best guess."""
    if fit.ground_changes:
        return ""
    if fit.misfit:
        return "Check the units, the positions and the stated ground, then repeat the profiles that miss."
    statuses = {(estimate.layer, estimate.parameter): estimate.status for estimate in fit.estimates}
    ground = path.ground.variant([key for key, chance in fit.chances(path.ground).items() if chance > 0.5])
    always = path.ground.variant().free
    wanting = [i for i, p in enumerate(ground.free) if p in always and p.sd is None and statuses[p.key] != "resolved"]
    if not wanting:
        return ""
    if any(estimate.reason == SCREENED for estimate in fit.estimates):
        return SLUSH.remedy
    centre, spread = fit.moments(path.ground, ground)
    before = np.linalg.inv(spread + 1e-9 * np.eye(len(centre)))
    noise_db = max(float(np.r_[0, fit.kept_residuals_db].std()), settings.typical_noise_db)
    planner = Planner(ground, centre, noise_db, settings.earth_radius_m, _LEVEL_DB, _FLOOR_DBUV_M)
    length_m = float(f"{path.length_m or _USUAL_M:.2g}")
    lengths = sorted({max(length_m, _SHORTEST_M), max(_LONGER * length_m, _USUAL_M)})
    pairs = list(itertools.pairwise(_ADVICE_FREQUENCIES_HZ))
    designs = [
        Design(choice, reach, _READINGS) for reach in lengths for choice in [*zip(_ADVICE_FREQUENCIES_HZ), *pairs]
    ]
    sentences = []
    for index in wanting:
        parameter = ground.free[index]
        name = f"{parameter.layer} {PROPERTIES[parameter.name].words}"
        for design in designs:
            if all(planner.statuses(design, before, _MARGIN, faults)[index] == "resolved" for faults in (False, True)):
                error = planner.relative_errors(design, before)[index]
                where = " and ".join(f"{frequency / 1e6:g}" for frequency in design.frequencies_hz)
                sentences.append(
                    f"{_READINGS} readings at {where} MHz out to {design.length_m / 1e3:g} km should give "
                    f"{name} to ±{200 * error:.0f} %."
                )
                break
        else:
            sentences.append(f"No profile is likely to give {name}: use {ground.measured_by(parameter)}.")
    return " ".join(sentences)
