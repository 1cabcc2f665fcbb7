"""What a survey can resolve, from the Fisher information of its readings; and how far it must go to see a beat.

A beat is one cycle of interference between the surface wave and the space wave. Its length gives the thickness, and no
fault of the receiver's gain changes that length.
"""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.paths import FitSettings, Profile
from surfimp.earth.samples import WIDTH_95
from surfimp.earth.scores import derivatives_of, stencil
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.likelihood.binning import Binned
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.inversion.likelihood.sources.base import FittedPath
from surfimp.inversion.paths.verdict.estimates import USEFUL_RATIO
from surfimp.physics.constants import (
    DB_PER_NEPER,
    EFFECTIVE_EARTH_RADIUS_M,
    SPEED_OF_LIGHT_M_S,
    FloatArray,
    wavenumber_rad_m,
)
from surfimp.physics.field import field_dbuv_m
from surfimp.physics.flat import flat_attenuation, surface_wave_term
from surfimp.physics.limits import sky_wave_range_m
from surfimp.physics.response import ground_response

# The designs that are searched: steps of about 1.6, finer than the choice matters.
_WALK_READINGS = (15, 25, 40, 60, 100, 200)
_ASCENT_READINGS = (15, 25, 40)
_LENGTH_SHARES = (0.05, 0.1, 0.2, 0.3, 0.5, 0.7)
_TOP_SHARES = (0.3, 0.6, 1.0)
_MOST_FREQUENCIES = 4
# An ascent's height over its distance. Steeper than this, a real antenna's pattern matters.
_STEEPEST_ASCENT = 0.25
# Effort: setting up a frequency is worth this many readings, and so is travelling the longest path allowed.
# The highest ascent is worth a quarter of that.
_EFFORT_PER_FREQUENCY, _EFFORT_OF_LONGEST = 30, 100
# With an error of this many scores, a 95 % interval covers over half of a range.
_UNRESOLVED_SCORE = 0.4
# Faults are weighed for this many of the designs that would be best without them.
_SHORTLIST = 30

# The frequencies that are tried for the lowest that shows a beat.
_BEAT_FREQUENCIES_HZ = np.r_[0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, np.arange(2, 31)] * 1e6


@dataclass(frozen=True)
class Design:
    """Evenly spaced readings at each frequency: a walk out to `length_m`, or an ascent there to `top_m`."""

    frequencies_hz: tuple[float, ...]
    length_m: float
    readings: int
    top_m: float = 0.0

    @property
    def spacing_m(self) -> float:
        return (self.top_m or self.length_m) / self.readings

    def at(self, frequency_hz: float) -> "Design":
        return replace(self, frequencies_hz=(frequency_hz,))


class _PlannedProfile(NamedTuple):
    """Noise-free readings at one frequency."""

    problem: Problem
    usable: np.ndarray
    """Whether each reading counts."""
    jacobian: FloatArray
    """Whitened, [score, usable reading]."""


class _FaultForms(NamedTuple):
    """Every form that a fault could take on one profile, in the same order at each frequency."""

    odds: FloatArray
    information: FloatArray
    """For each form, the Fisher information of the scores, the fault's mean and its modes."""


class Planner:
    """Predicts the errors that a design would leave in an expected ground's parameters, with every level unknown.

    Readings less than 10 dB above `floor_dbuv_m`, within reach of sky wave, or within a third of a wavelength
    of the mast count for nothing. `correlation_m` is the range of the noise along the path. Each fault of the gear
    that is not `ruled_out` widens the errors, by the probability that it would keep after readings that show no fault.
    """

    def __init__(
        self,
        ground: Ground,
        scores: FloatArray,
        noise_db: float,
        earth_radius_m: float = EFFECTIVE_EARTH_RADIUS_M,
        level_db: float = 0.0,
        floor_dbuv_m: float = -math.inf,
        correlation_m: float = 0.0,
        ruled_out: Collection[str] = (),
    ) -> None:
        self.ground = ground
        self.scores = scores
        self.noise_db = noise_db
        self.earth_radius_m = earth_radius_m
        self.level_db = level_db
        self.floor_dbuv_m = floor_dbuv_m
        self.correlation_m = correlation_m
        # Faults that repeat are left out: a step shows at once, and leaves the errors nearly as they were.
        self._sources = [
            source for source in SOURCES if source.finding and source.repeats == 1 and source.cause not in ruled_out
        ]
        self._profile = cache(self._plan_profile)
        self._faults = cache(self._fault_forms)

    def _plan_profile(self, design: Design) -> _PlannedProfile:
        """The design must have a single frequency."""
        (frequency_hz,) = design.frequencies_hz
        count = design.readings
        steps_m = design.spacing_m * np.arange(1, count + 1)
        distance_m = np.full(count, design.length_m) if design.top_m else steps_m
        profile = Profile(frequency_hz, distance_m, distance_m, rx_height_m=steps_m if design.top_m else 0.0)
        model = LayerModel(self.ground, [Line(profile, profile.geometry, self.earth_radius_m)])
        relative_fields = model.fields(self.scores + stencil(len(self.scores)))[0]
        fields_dbuv_m = field_dbuv_m(distance_m, relative_fields, self.level_db)
        expected_dbuv_m = fields_dbuv_m[0]
        usable = expected_dbuv_m > self.floor_dbuv_m + judgement.FLOOR_MARGIN_DB
        usable &= distance_m <= sky_wave_range_m(frequency_hz)
        usable &= distance_m > SPEED_OF_LIGHT_M_S / frequency_hz / 3
        binned = Binned(
            profile, profile.geometry, expected_dbuv_m, np.ones(count), None, np.arange(count), usable, None
        )
        jacobian = self._whitened(derivatives_of(fields_dbuv_m), steps_m, usable)
        return _PlannedProfile(Problem(model, [binned], FitSettings()), usable, jacobian)

    def _whitened(self, rows: FloatArray, along_m: FloatArray, usable: np.ndarray) -> FloatArray:
        """Rows [..., reading] in units of independent noise, less the part that an unknown level would absorb."""
        if not usable.any():
            return rows[..., usable]
        rows = rows[..., usable] / self.noise_db
        level = np.ones(usable.sum())
        if self.correlation_m > 0:
            correlation = np.exp(-np.diff(along_m[usable]) / self.correlation_m)
            for series in (rows, level):
                series[..., 1:] = (series[..., 1:] - correlation * series[..., :-1]) / np.sqrt(1 - correlation**2)
        return rows - (rows @ level / (level @ level))[..., None] * level

    def _fault_forms(self, design: Design) -> _FaultForms:
        """The design must have a single frequency."""
        problem, usable, jacobian = self._profile(design)
        fitted_path = FittedPath(problem, self.scores, np.zeros(design.readings), np.array([self.level_db]))
        bases = []
        for source in self._sources:
            if source.touches(problem.bins[0].profile):
                bases.extend(source.bases(fitted_path))
        most_modes = max((len(basis.modes_db) for basis in bases), default=0)
        patterns_db = np.zeros((len(bases), 1 + most_modes, design.readings))
        for form, basis in enumerate(bases):
            patterns_db[form, 0] = basis.mean_db
            patterns_db[form, 1 : 1 + len(basis.modes_db)] = basis.modes_db
        whitened = self._whitened(patterns_db, fitted_path.along_m, usable)
        rows = np.concatenate([np.broadcast_to(jacobian, (len(bases), *jacobian.shape)), whitened], axis=1)
        return _FaultForms(np.array([basis.probability for basis in bases]), rows @ rows.mT)

    def _score_errors(self, design: Design, before: FloatArray | None, faults: bool = True) -> FloatArray:
        """Each score's standard deviation. With `faults`, the variance is averaged over each form and no fault."""
        score_count = len(self.scores)
        per_frequency = [design.at(frequency_hz) for frequency_hz in design.frequencies_hz]
        prior_precision = np.eye(score_count) if before is None else before
        jacobians = [self._profile(single).jacobian for single in per_frequency]
        clean_precision = prior_precision + sum(jacobian @ jacobian.T for jacobian in jacobians)
        clean_variances = np.diag(np.linalg.inv(clean_precision))
        if not faults or not self._sources:
            return np.sqrt(clean_variances)
        forms = [self._faults(single) for single in per_frequency]
        fault_precisions = np.sum([form.information for form in forms], axis=0)
        fault_precisions += block_diag(prior_precision, np.eye(fault_precisions.shape[1] - score_count))
        # Occam's factor: what readings that show no fault leave of each form's odds.
        log_ratios = np.linalg.slogdet(clean_precision).logabsdet - np.linalg.slogdet(fault_precisions).logabsdet
        odds = forms[0].odds * np.exp(log_ratios / 2)
        fault_variances = np.diagonal(np.linalg.inv(fault_precisions), axis1=1, axis2=2)[:, :score_count]
        return np.sqrt((clean_variances + odds @ fault_variances) / (1 + odds.sum()))

    def relative_errors(self, design: Design, before: FloatArray | None = None, faults: bool = True) -> FloatArray:
        """Each free parameter's standard deviation over its value.

        `before` is the precision matrix of the scores from earlier readings. By default it is the prior's.
        """
        score_errors = self._score_errors(design, before, faults)
        errors = []
        for parameter, score, sd in zip(self.ground.free, self.scores, score_errors, strict=True):
            low, high = parameter.from_score(score + np.array([-sd, sd]))
            errors.append(abs(math.log((abs(high) + 1e-300) / (abs(low) + 1e-300))) / 2)
        return np.array(errors)

    def statuses(
        self, design: Design, before: FloatArray | None = None, margin: float = 1.0, faults: bool = True
    ) -> list[str]:
        """The status that each free parameter should get, even with errors `margin` times those predicted."""
        errors = self.relative_errors(design, before, faults)
        score_errors = self._score_errors(design, before, faults)
        statuses = []
        for parameter, error, score_error in zip(self.ground.free, errors, score_errors, strict=True):
            has_prior = parameter.sd is not None
            little_learnt = margin * score_error > (judgement.PRIOR_SHARE if has_prior else _UNRESOLVED_SCORE)
            if little_learnt or WIDTH_95 * margin * error > math.log(USEFUL_RATIO[parameter.name]):
                statuses.append("prior" if has_prior else "unresolved")
            else:
                statuses.append("resolved")
        return statuses

    def recommend(
        self, frequencies_hz: Sequence[float], longest_m: float, parameter: int, wanted: float, highest_m: float = 0.0
    ) -> tuple[Design, bool]:
        """The design of least effort that gives the wanted relative error; else the most precise, and False.

        With `highest_m` it is an ascent, and else a walk.
        """
        designs = _searched_designs(frequencies_hz, longest_m, highest_m)
        designs.sort(key=lambda design: _effort(design, longest_m, highest_m))
        clean_errors = []
        for design in designs:
            # Faults only add to the error, and cost far more to weigh.
            clean_error = self.relative_errors(design, faults=False)[parameter]
            if clean_error <= wanted and self.relative_errors(design)[parameter] <= wanted:
                return design, True
            clean_errors.append(clean_error)
        shortlist = [designs[index] for index in np.argsort(clean_errors, kind="stable")[:_SHORTLIST]]
        return min(shortlist, key=lambda design: self.relative_errors(design)[parameter]), False


def _searched_designs(frequencies_hz: Sequence[float], longest_m: float, highest_m: float) -> list[Design]:
    # One frequency alone often leaves a second solution, which the Fisher information cannot see.
    fewest = min(len(frequencies_hz), 2)
    most = min(len(frequencies_hz), _MOST_FREQUENCIES)
    choices: list[tuple[float, ...]] = []
    for count in range(fewest, most + 1):
        choices.extend(itertools.combinations(sorted(frequencies_hz), count))
    lengths_m = [float(f"{longest_m * share:.2g}") for share in _LENGTH_SHARES] + [longest_m]
    reading_counts = _ASCENT_READINGS if highest_m else _WALK_READINGS
    tops_m = sorted({round(highest_m * share) for share in _TOP_SHARES})
    return [
        Design(choice, length_m, readings, top_m)
        for choice, length_m, readings, top_m in itertools.product(choices, lengths_m, reading_counts, tops_m)
        if top_m < _STEEPEST_ASCENT * length_m or length_m == longest_m
    ]


def _effort(design: Design, longest_m: float, highest_m: float) -> float:
    """The work that a design takes, counted in readings."""
    measuring = len(design.frequencies_hz) * (design.readings + _EFFORT_PER_FREQUENCY)
    travel_share = design.length_m / longest_m + design.top_m / (4 * highest_m or 1)
    return measuring + _EFFORT_OF_LONGEST * travel_share


class Beat(NamedTuple):
    length_m: float
    """The distance in which the surface wave falls a whole turn behind the space wave; inf with no slow wave."""
    seen_by_m: float
    """The distance by which a whole beat has stood out of the noise; inf if the floor or sky wave comes first."""


def beat_at(planner: Planner, frequency_hz: float) -> Beat:
    """The beat between the surface wave and the space wave, over the planner's ground."""
    response = ground_response(frequency_hz, planner.ground.layers(planner.scores, frequency_hz))
    delta = complex(response.delta)
    if not -delta.imag > delta.real or abs(delta) > 1:
        return Beat(math.inf, math.inf)
    length_m = 2 * math.pi / wavenumber_rad_m(frequency_hz) / (np.sqrt(1 - delta**2).real - 1)
    distance_m = np.geomspace(10, sky_wave_range_m(frequency_hz), 2000)
    surface_wave = surface_wave_term(frequency_hz, delta, distance_m)
    space_wave = flat_attenuation(frequency_hz, response.parabolic, distance_m) - surface_wave
    weaker, stronger = np.sort(np.abs(response.waves[:, None] * [surface_wave, space_wave]), axis=0)
    # Within the first half turn the two waves are not yet apart. A ripple of half the noise shows in ten readings.
    ripple_shows = (distance_m > length_m / 2) & (DB_PER_NEPER * weaker / stronger > planner.noise_db / 2)
    ripple_shows &= (
        field_dbuv_m(distance_m, stronger, planner.level_db) > planner.floor_dbuv_m + judgement.FLOOR_MARGIN_DB
    )
    beat_seen = np.cumsum(np.gradient(distance_m) * ripple_shows) >= length_m
    return Beat(float(length_m), float(distance_m[beat_seen][0]) if beat_seen.any() else math.inf)


def lowest_beating_hz(planner: Planner, length_m: float) -> float | None:
    """The lowest frequency, up to 30 MHz, that shows a beat on a path of this length."""
    for frequency_hz in _BEAT_FREQUENCIES_HZ:
        if beat_at(planner, frequency_hz).seen_by_m <= length_m:
            return float(frequency_hz)
    return None
