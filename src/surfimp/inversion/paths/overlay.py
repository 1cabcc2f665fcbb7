"""A fitted model at each reading of a profile, and as a curve between them. The fit itself sees only bins."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth.paths import Geometry, Profile
from surfimp.earth.results import ProfileFit
from surfimp.earth.samples import TAILS
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.model import ForwardModel
from surfimp.inversion.likelihood.binning import MAX_BINS, Binned, bin_profile
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.clock import CLOCK_OFFSET, slope_db_s
from surfimp.inversion.paths.routine import Fit
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.inversion.paths.verdict.draws import drawn_levels_db
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import field_dbuv_m

# Enough for a smooth line in the report.
_CURVE_POINTS = 120
# A denser profile is modelled at this many places only, four to a bin.
_MOST_POINTS = 4 * MAX_BINS
# Patterns of less rms than this are lost in a profile's noise.
_LEAST_MODE_DB = 0.03
_MOST_MODES = 12


class Overlay(NamedTuple):
    """A model's field in dBµV/m. The curve is empty unless all readings are at one height and over one relief."""

    at_readings: FloatArray
    """[reading]."""
    curve_distance_m: FloatArray
    """[point]."""
    curve: FloatArray
    """[point]."""


def overlays_at_level_zero(
    problem: Problem, scores: FloatArray, model_on: Callable[[Sequence[Line]], ForwardModel]
) -> list[Overlay]:
    """For each profile, the field of the ground with these `scores` [parameter], with a level of 0 dB and no faults.

    `model_on` builds the fitted model again at other places.
    """
    lines = []
    fine_bins = []
    for binned in problem.bins:
        geometry, finely_binned = _places_to_model(binned.profile)
        lines.append(Line(binned.profile, geometry, problem.settings.earth_radius_m))
        fine_bins.append(finely_binned)
    fields = model_on(lines).fields(scores[None])
    return [
        _overlay(line, finely_binned, np.abs(field[0]) + 1e-15)
        for line, finely_binned, field in zip(lines, fine_bins, fields, strict=True)
    ]


def _places_to_model(profile: Profile) -> tuple[Geometry, Binned | None]:
    """Where to compute the field; and the bins that those places stand for, if a dense profile has no curve."""
    distance_m = profile.distance_m
    is_dense = len(distance_m) > _MOST_POINTS
    if profile.geometry.on_one_curve:
        if is_dense:
            distance_m = np.geomspace(distance_m.min(), distance_m.max(), _MOST_POINTS)
        return Geometry(np.unique(np.r_[_curve_distances_m(profile), distance_m]), profile.rx_height_m), None
    if is_dense:
        finely_binned = bin_profile(profile, most=_MOST_POINTS)
        return finely_binned.geometry, finely_binned
    return profile.geometry, None


def _overlay(line: Line, finely_binned: Binned | None, attenuation: FloatArray) -> Overlay:
    """Carry |W N| [place] from the line's places to its profile's readings and curve."""
    profile = line.profile
    if not line.geometry.on_one_curve:
        if finely_binned:
            attenuation = finely_binned.at_readings(attenuation)
        return Overlay(field_dbuv_m(profile.distance_m, attenuation), np.empty(0), np.empty(0))
    model_dbuv_m = field_dbuv_m(line.distance_m, attenuation)
    curve_m = _curve_distances_m(profile)
    at_readings = np.interp(profile.distance_m, line.distance_m, model_dbuv_m)
    return Overlay(at_readings, curve_m, np.interp(curve_m, line.distance_m, model_dbuv_m))


def _curve_distances_m(profile: Profile) -> FloatArray:
    """Even steps in the root of the distance, so closest near the mast, where the field falls fastest."""
    return np.linspace(profile.distance_m.min() ** 0.5, profile.distance_m.max() ** 0.5, _CURVE_POINTS) ** 2


def profile_fits(
    fit: Fit, branches: Sequence[Branch], model_on: Callable[[Sequence[Line]], ForwardModel], rng: np.random.Generator
) -> list[ProfileFit]:
    """For each profile: the best model, residuals and outliers [reading], and the level with its 95 % interval.

    The model is what the receiver would show: it has the likeliest faults, and any stated calibration is undone.
    `model_on` builds the fitted model again at other places. The level's interval is over all the `branches`.
    """
    problem, residuals = fit.problem, fit.residuals
    if not problem.channels:
        return []
    overlays = overlays_at_level_zero(problem, fit.minima[0], model_on)
    modes_db = _fault_modes_db(fit)
    clock_db_s = _clock_db_s(fit)
    faults_db = problem.fault_db(fit.minima[0])
    lowest_db, highest_db = np.quantile(drawn_levels_db(branches, residuals, rng), TAILS, axis=0)
    fits = []
    for index in problem.amplitudes:
        channel = problem.channels[index]
        binned = problem.bins[channel.profile]
        profile = binned.profile
        overlay = overlays[channel.profile]

        level_db = float(residuals.level_db[index])

        fault_db = binned.at_readings(faults_db[channel.columns])
        model_dbuv_m = overlay.at_readings + level_db + fault_db
        calibration_db = 0.0 if profile.calibration_db is None else profile.calibration_db
        gear_db = fault_db + calibration_db
        outward = np.argsort(profile.distance_m, kind="stable")
        curve_gear_db = np.interp(overlay.curve_distance_m, profile.distance_m[outward], gear_db[outward])
        at_floor = binned.bin_of < 0
        is_outlier = ~at_floor & (binned.stray | ~residuals.kept[channel.columns][binned.bin_of])
        fits.append(
            ProfileFit(
                profile.frequency_hz,
                model_dbuv_m + calibration_db,
                profile.field_dbuv_m - model_dbuv_m,
                gear_db,
                is_outlier,
                at_floor,
                level_db,
                (min(float(lowest_db[index]), level_db), max(float(highest_db[index]), level_db)),
                overlay.curve_distance_m,
                overlay.curve + level_db + curve_gear_db,
                binned.bin_of.astype(np.int16),
                modes_db[:, channel.columns].astype(np.float32),
                clock_db_s[channel.columns] if clock_db_s is not None and CLOCK_OFFSET.touches(profile) else None,
            )
        )
    return fits


def _clock_db_s(fit: Fit) -> FloatArray | None:
    """What each second more of the clock's offset adds to the readings [column]; None if that is not in doubt."""
    for entry in fit.noise.catalogue.entries:
        if entry.source is CLOCK_OFFSET:
            return slope_db_s(entry.bases, fit.problem)
    return None


def _fault_modes_db(fit: Fit) -> FloatArray:
    """The principal components [mode, column] of the gear's faults, given that it has any, the largest first.

    They sum up μ and F in eq. (F2) of docs/inference.md over the hypotheses. A map fits their sizes, in eq. (M2) of
    docs/maps.md.
    """
    catalogue, problem = fit.noise.catalogue, fit.problem
    weighted_patterns_db = []
    fault_probability = 0.0
    for hypothesis, probability in zip(fit.noise.hypotheses, fit.posterior.hypotheses, strict=True):
        faults = tuple(choice for choice in hypothesis.choices if catalogue.source(choice).finding)
        if faults:
            weighted_patterns_db.append(np.sqrt(probability) * np.vstack(catalogue.rows(faults, whitened=False)))
            fault_probability += probability
    if not fault_probability:
        return np.empty((0, len(problem.variance)))
    patterns_db = np.vstack(weighted_patterns_db) / np.sqrt(fault_probability)
    # What is constant along a profile goes into its level, unless that is known.
    channel_means_db = patterns_db @ problem.membership / problem.counts
    patterns_db -= (channel_means_db * (problem.level_precision == 0))[:, problem.channel_of]
    eigenvalues, eigenvectors = np.linalg.eigh(patterns_db @ patterns_db.T)
    is_visible = eigenvalues > _LEAST_MODE_DB**2 * patterns_db.shape[1]
    rising_modes_db = eigenvectors[:, is_visible].T @ patterns_db
    return rising_modes_db[::-1][:_MOST_MODES]
