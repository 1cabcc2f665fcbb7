"""What further measurement would resolve what a path leaves open."""

import itertools
from collections.abc import Sequence

import numpy as np

from surfimp.design.planning import Design, Planner
from surfimp.earth.additions import SLUSH
from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import CLOCK_IN_DOUBT, MISFIT_CHECKS, OTHER_PATHS, OUTSIDE_RANGE, Advice, LayerFit
from surfimp.physics.constants import FloatArray
from surfimp.wording import frequency_text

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
# Broadcast stations of the long and medium waves. One must differ from the path's by this factor, to show more.
_STATION_FREQUENCIES_HZ, _OTHER_STATION_RATIO = (0.6e6, 1e6, 1.5e6, 0.2e6), 1.25
# Readings near the mast span this share of the path. A short radial may be carried on to these usual lengths.
_NEAR_SHARE, _RADIALS_M = 0.2, (10e3, 30e3)


def advice(path: PathData, settings: FitSettings, fit: LayerFit) -> tuple[Advice, ...]:
    """What measurement would resolve what this path leaves open, if its ground is near the best guess."""
    if fit.wider or fit.clock_in_doubt:
        contradictions = [finding for finding in fit.findings if finding.cause in (OUTSIDE_RANGE, CLOCK_IN_DOUBT)]
        return tuple(Advice(finding.remedy) for finding in contradictions)
    if fit.ground_changes:
        return ()
    if fit.misfit:
        return (Advice(_advice_on_misfit(path, settings, fit)),)
    statuses = {(estimate.layer, estimate.parameter): estimate.status for estimate in fit.estimates}
    ground = likeliest_variant(path.ground, fit)
    # A parameter that is not local is a detail of a material, which no survey is after.
    wanted = [parameter for parameter in path.ground.variant().free if parameter.local and parameter.sd is None]
    unresolved = [
        index
        for index, parameter in enumerate(ground.free)
        if parameter in wanted and statuses[parameter.key] != "resolved"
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
    if is_of_one_station(path):
        floor_dbuv_m = max((floor for floor in fit.floors_dbuv_m if floor is not None), default=QUIET_FLOOR_DBUV_M)
        planner = Planner(ground, scores, noise_db, settings.earth_radius_m, fit.profiles[0].level_db, floor_dbuv_m)
        texts = [_advice_with_stations(index, planner, path, known_precision) for index in unresolved]
    else:
        planner = Planner(ground, scores, noise_db, settings.earth_radius_m, _LEVEL_DB, QUIET_FLOOR_DBUV_M)
        designs = _candidate_designs(path.length_m or _USUAL_M)
        texts = [
            _advice_on(index, planner, designs, known_precision) or _no_profile(ground, index) for index in unresolved
        ]
    return tuple(Advice(text, ground.free[index].key) for index, text in zip(unresolved, texts, strict=True))


def _advice_on_misfit(path: PathData, settings: FitSettings, fit: LayerFit) -> str:
    """A level that the path was not free to choose comes first: a wrong one spoils the fit in many ways."""
    remedies = [stated_level_remedy(path), _shared_level_remedy(path, settings, fit)]
    checks = _checks_of_misfit(path, fit)
    if not any(remedies):
        return checks
    return " ".join([*filter(None, remedies), f"If it still misses, {checks[0].lower()}{checks[1:]}"])


def stated_level_remedy(path: PathData) -> str:
    """What to try on a misfit whose transmitter has a stated power; empty if it has none."""
    if all(profile.level_db is None for profile in path.profiles):
        return ""
    return (
        "The stated power may not be what is radiated this way: try without the transmitter's `emrp_w` or `level_db`, "
        "or with a wider `level_sd_db`."
    )


def _shared_level_remedy(path: PathData, settings: FitSettings, fit: LayerFit) -> str:
    may_share = any(profile.level_db is None or profile.level_sd_db > 0 for profile in path.profiles)
    if settings.shared_level and may_share:
        return "Try without `shared_level: true`, which is wrong for a directional mast or a power that changed."
    if fit.weighed_levels:
        return "Its level was taken from the transmitter's other paths, so try `shared_level: false`."
    return ""


def _checks_of_misfit(path: PathData, fit: LayerFit) -> str:
    if path.stated_offsets:
        checks = f"{MISFIT_CHECKS}; and the log's clock, with the size and sign of its `clock_offset_s`."
    elif path.logs:
        checks = f"{MISFIT_CHECKS}; and the log's clock against the track's, which `clock_offset_s` corrects."
    else:
        checks = f"{MISFIT_CHECKS}, then repeat {'the profiles that miss' if path.profiles else 'the sounding'}."
    shared = [parameter for parameter in path.ground.free if parameter.shared and parameter.key not in fit.unshared]
    if not shared:
        return checks
    keys = " or ".join(f"`{parameter.name}` of {parameter.layer!r}" for parameter in shared)
    unsharing = f"A shared value may differ here, so try without `shared: true` on {keys}."
    # A shared value can also pull a path away from its own data.
    return unsharing if OTHER_PATHS in fit.misfit else f"{checks} {unsharing}"


def is_of_one_station(path: PathData) -> bool:
    """Whether the path is like a radial of a broadcast station, whose frequency the crew cannot choose."""
    has_one_frequency = len({profile.frequency_hz for profile in path.profiles}) == 1
    return has_one_frequency and not path.ground.is_water and all(profile.field_unit for profile in path.profiles)


def _advice_with_stations(index: int, planner: Planner, path: PathData, known_precision: FloatArray) -> str:
    """More readings of this station, along the path, near its mast or farther out; or else of another as strong."""
    profile = path.profiles[0]
    lengths_m = [float(f"{share * path.length_m:.2g}") for share in (1, _NEAR_SHARE, _LONGER)]
    lengths_m += [length_m for length_m in _RADIALS_M if length_m > _LONGER * path.length_m]

    def walk_at(frequencies_hz: Sequence[float]) -> str:
        choices = itertools.product(lengths_m, frequencies_hz)
        designs = [Design((frequency_hz,), length_m, _READINGS) for length_m, frequency_hz in choices]
        return _advice_on(index, planner, designs, known_precision)

    if text := walk_at([profile.frequency_hz]):
        return f"A further {text}"
    others_hz = [
        frequency_hz
        for frequency_hz in _STATION_FREQUENCIES_HZ
        if max(frequency_hz, profile.frequency_hz) > _OTHER_STATION_RATIO * min(frequency_hz, profile.frequency_hz)
    ]
    if text := walk_at(others_hz):
        text = f"Another station's frequency would serve better than {frequency_text(profile.frequency_hz)}: {text}"
    else:
        text = _no_profile(planner.ground, index)
    if profile.level_db is None:
        text += " Stating the station's power, as `emrp_w`, may help too."
    return text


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
    """A sentence on the first design that would resolve the free parameter `index`; "" if none would."""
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
    return ""


def _no_profile(ground: Ground, index: int) -> str:
    parameter = ground.free[index]
    name = f"{parameter.layer} {PROPERTIES[parameter.name].words}"
    return f"No profile is likely to give {name}: use {ground.measured_by(parameter)}."
