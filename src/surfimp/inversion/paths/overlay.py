"""A fitted model laid over a profile's own readings."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth.paths import Geometry, Profile
from surfimp.earth.results import ProfileFit
from surfimp.earth.samples import WIDTH_95
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.model import ForwardModel
from surfimp.inversion.likelihood.binning import MAX_BINS, bin_profile
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.paths.routine import Fit
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import field_dbuv_m

# Enough for a smooth line in the report.
_CURVE_POINTS = 120
# Four points to a bin.
_MOST_POINTS = 4 * MAX_BINS
# Patterns of less rms than this are lost in a profile's noise.
_LEAST_MODE_DB, _MOST_MODES = 0.03, 12


class Overlay(NamedTuple):
    """A model in dBµV/m. Only readings at one height, over one relief, have a curve between them."""

    at_readings: FloatArray
    curve_distance_m: FloatArray
    curve: FloatArray


def overlays_at_level_zero(
    problem: Problem, scores: FloatArray, model_on: Callable[[Sequence[Line]], ForwardModel]
) -> list[Overlay]:
    """One for each profile. `model_on` builds the fitted model again at other places."""
    lines, finer, found = [], [], []
    for profile in (binned.profile for binned in problem.bins):
        distance, dense = profile.distance_m, len(profile.distance_m) > _MOST_POINTS
        if not profile.geometry.on_one_curve:
            finer.append(bin_profile(profile, most=_MOST_POINTS) if dense else None)
            geometry = finer[-1].geometry if finer[-1] else profile.geometry
        else:
            finer.append(None)
            exact_at = np.geomspace(distance[0], distance[-1], _MOST_POINTS) if dense else distance
            geometry = Geometry(np.unique(np.r_[_curve_distances_m(profile), exact_at]), profile.rx_height_m)
        lines.append(Line(profile, geometry, problem.settings.earth_radius_m))
    for line, binned, field in zip(lines, finer, model_on(lines).fields(scores[None]), strict=True):
        profile, size = line.profile, np.abs(field[0]) + 1e-15
        if not line.geometry.on_one_curve:
            at_readings = field_dbuv_m(profile.distance_m, binned.at_readings(size) if binned else size)
            found.append(Overlay(at_readings, np.empty(0), np.empty(0)))
        else:
            model, curve_m = (line.distance_m, field_dbuv_m(line.distance_m, size)), _curve_distances_m(profile)
            found.append(Overlay(np.interp(profile.distance_m, *model), curve_m, np.interp(curve_m, *model)))
    return found


def _curve_distances_m(profile: Profile) -> FloatArray:
    return np.linspace(profile.distance_m[0] ** 0.5, profile.distance_m[-1] ** 0.5, _CURVE_POINTS) ** 2


def profile_fits(fit: Fit, model_on: Callable[[Sequence[Line]], ForwardModel]) -> list[ProfileFit]:
    """The model as the receiver would show it: with the likeliest faults, and any stated calibration undone."""
    problem, residuals, weights = fit.problem, fit.residuals, fit.posterior.weights
    if not problem.channels:
        return []
    overlays, modes_db = overlays_at_level_zero(problem, fit.minima[0], model_on), _fault_modes_db(fit)
    faults_db = problem.fault_db(fit.minima[0])
    levels_db, level_sd_db = fit.noise.levels_db(fit.posterior.residuals_db), fit.noise.white.level_sd_db(residuals)
    fits = []
    for index in problem.amplitudes:
        channel = problem.channels[index]
        binned, (model, curve_m, curve) = problem.bins[channel.profile], overlays[channel.profile]
        profile, level, at_floor = binned.profile, float(residuals.level_db[index]), binned.bin_of < 0
        reach = WIDTH_95 / 2 * float(np.sqrt(weights @ (levels_db[:, index] - level) ** 2 + level_sd_db[index] ** 2))
        fault_db = binned.at_readings(faults_db[channel.columns])
        at_readings = model + level + fault_db
        stated_db = 0.0 if profile.calibration_db is None else profile.calibration_db
        fits.append(
            ProfileFit(
                profile.frequency_hz,
                at_readings + stated_db,
                profile.field_dbuv_m - at_readings,
                fault_db + stated_db,
                ~at_floor & (binned.stray | ~residuals.kept[channel.columns][binned.bin_of]),
                at_floor,
                level,
                (level - reach, level + reach),
                curve_m,
                curve + level + np.interp(curve_m, profile.distance_m, fault_db + stated_db),
                binned.bin_of.astype(np.int16),
                modes_db[:, channel.columns].astype(np.float32),
            )
        )
    return fits


def _fault_modes_db(fit: Fit) -> FloatArray:
    """The main patterns [mode, column] of the receiver's faults, given that it has any."""
    catalogue, problem, rows, total = fit.noise.catalogue, fit.problem, [], 0.0
    for hypothesis, weight in zip(fit.noise.hypotheses, fit.posterior.hypotheses, strict=True):
        if choices := tuple(choice for choice in hypothesis.choices if catalogue.entries[choice[0]].source.finding):
            rows.append(np.sqrt(weight) * np.vstack(catalogue.rows(choices, whitened=False)))
            total += weight
    if not total:
        return np.empty((0, len(problem.variance)))
    patterns = np.vstack(rows) / np.sqrt(total)
    # What is constant along a profile goes into its level, unless that is known.
    patterns -= (patterns @ problem.membership / problem.counts * (problem.level_precision == 0))[:, problem.channel_of]
    values, vectors = np.linalg.eigh(patterns @ patterns.T)
    return (vectors[:, values > _LEAST_MODE_DB**2 * patterns.shape[1]].T @ patterns)[::-1][:_MOST_MODES]
