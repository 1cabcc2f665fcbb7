"""What further measurement would resolve what a path leaves open."""

import itertools

import numpy as np

from surfimp.design.planning import Design, Planner
from surfimp.earth.additions import SLUSH
from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import OUTSIDE_RANGE, Advice, LayerFit
from surfimp.physics.constants import FloatArray

# The predicted errors are multiplied by this, since the ground is only guessed.
_MARGIN = 1.6
# Ordinary gear and an ordinary day: 10 W, a quiet receiver, 40 readings, and this path again or a longer one.
_LEVEL_DB = -20.0
QUIET_FLOOR_DBUV_M = 10.0
_READINGS = 40
_SHORTEST_M = 500.0
_USUAL_M = 5e3
_LONGER = 3
_ADVICE_FREQUENCIES_HZ = (0.5e6, 1e6, 2e6, 4e6, 7e6, 10e6, 15e6)


def advice(path: PathData, settings: FitSettings, fit: LayerFit) -> tuple[Advice, ...]:
    """What measurement would resolve what this path leaves open, if its ground is near the best guess."""
    if fit.wider:
        return tuple(Advice(finding.remedy) for finding in fit.findings if finding.cause == OUTSIDE_RANGE)
    if fit.ground_changes:
        return ()
    if fit.misfit:
        repeated = "the profiles that miss" if path.profiles else "the sounding"
        return (Advice(f"Check the units, the positions and the stated ground, then repeat {repeated}."),)
    statuses = {(estimate.layer, estimate.parameter): estimate.status for estimate in fit.estimates}
    ground = likeliest_variant(path.ground, fit)
    always_there = path.ground.variant().free
    unresolved = [
        index
        for index, parameter in enumerate(ground.free)
        if parameter in always_there and parameter.sd is None and statuses[parameter.key] != "resolved"
    ]
    if not unresolved:
        return ()
    if any(estimate.screened for estimate in fit.estimates):
        return (Advice(SLUSH.remedy),)
    if not path.profiles:
        return tuple(_advice_at_station(path, ground.free[index]) for index in unresolved)
    scores, covariance = fit.moments(path.ground, ground)
    known_precision = np.linalg.inv(covariance + 1e-9 * np.eye(len(scores)))
    noise_db = max(float(np.r_[0, fit.kept_residuals_db].std()), settings.typical_noise_db)
    planner = Planner(ground, scores, noise_db, settings.earth_radius_m, _LEVEL_DB, QUIET_FLOOR_DBUV_M)
    designs = _candidate_designs(path.length_m or _USUAL_M)
    return tuple(
        Advice(_advice_on(index, planner, designs, known_precision), ground.free[index].key) for index in unresolved
    )


def likeliest_variant(ground: Ground, fit: LayerFit) -> Ground:
    """The ground with those of its optional parts that are more likely there than not."""
    return ground.variant([key for key, chance in fit.chances(ground).items() if chance > 0.5])


def _advice_at_station(path: PathData, parameter: Parameter) -> Advice:
    """A sounding is of the ground at one spot, of which a walk would say little."""
    name = f"{parameter.layer} {PROPERTIES[parameter.name].words}"
    is_drilled = parameter.name == "thickness_m" and any(hole.layer == parameter.layer for hole in path.drill_holes)
    direct = "drill again" if is_drilled else f"use {path.ground.measured_by(parameter)}"
    return Advice(f"For {name}, sound at more frequencies, or {direct}.", parameter.key)


def _candidate_designs(path_length_m: float) -> list[Design]:
    """Walks at one frequency and then at two neighbours, first over this path and then over a longer one."""
    rounded_m = float(f"{path_length_m:.2g}")
    lengths_m = sorted({max(rounded_m, _SHORTEST_M), max(_LONGER * rounded_m, _USUAL_M)})
    singles = [(frequency_hz,) for frequency_hz in _ADVICE_FREQUENCIES_HZ]
    choices = [*singles, *itertools.pairwise(_ADVICE_FREQUENCIES_HZ)]
    return [Design(choice, length_m, _READINGS) for length_m, choice in itertools.product(lengths_m, choices)]


def _advice_on(index: int, planner: Planner, designs: list[Design], known_precision: FloatArray) -> str:
    """A sentence on the first design that would resolve the free parameter `index`, or on what else measures it."""
    parameter = planner.ground.free[index]
    name = f"{parameter.layer} {PROPERTIES[parameter.name].words}"
    for design in designs:
        # Faults cost far more to weigh, so each design is first tried without them.
        statuses = (planner.statuses(design, known_precision, _MARGIN, faults)[index] for faults in (False, True))
        if all(status == "resolved" for status in statuses):
            error = planner.relative_errors(design, known_precision)[index]
            frequencies_mhz = " and ".join(f"{frequency_hz / 1e6:g}" for frequency_hz in design.frequencies_hz)
            return (
                f"{_READINGS} readings at {frequencies_mhz} MHz out to {design.length_m / 1e3:g} km should give "
                f"{name} to ±{200 * error:.0f} %."
            )
    return f"No profile is likely to give {name}: use {planner.ground.measured_by(parameter)}."
