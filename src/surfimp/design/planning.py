"""What a survey can resolve, from the Fisher information of its readings."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import block_diag

from surfimp.earth import judgement
from surfimp.earth.differences import derivatives_of, stencil
from surfimp.earth.ground import Ground
from surfimp.earth.paths import FitSettings, Profile
from surfimp.earth.samples import WIDTH_95
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.likelihood.binning import Binned
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.inversion.likelihood.sources.base import Site
from surfimp.inversion.paths.verdict.estimates import USEFUL_RATIO
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M, SPEED_OF_LIGHT_M_S, FloatArray
from surfimp.physics.field import field_dbuv_m
from surfimp.physics.limits import sky_wave_range_m

# The designs that are searched: steps of about 1.6, finer than the choice matters.
_READINGS, _LENGTH_SHARES, _MOST_FREQUENCIES = (15, 25, 40, 60, 100, 200), (0.05, 0.1, 0.2, 0.3, 0.5, 0.7), 4
_TOP_SHARES, _STEEPEST = (0.3, 0.6, 1.0), 0.25
# Effort: setting up a frequency is worth this many readings, and so is travelling the longest path allowed.
# The highest ascent is worth a quarter of that.
_EFFORT_PER_FREQUENCY, _EFFORT_OF_LONGEST = 30, 100
# With an error of this many scores, a 95 % interval covers over half of a range.
_UNRESOLVED_SCORE = 0.4
# Faults are weighed for this many of the designs that would be best without them.
_SHORTLIST = 30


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


class Planner:
    """Precision about an expected ground, with every level unknown.

    Readings less than 10 dB above `floor_dbuv_m`, within reach of sky wave, or within a third of a wavelength
    of the mast count for nothing. `correlation_m` is the range of the noise along the path. Each fault of the gear
    that is not `ruled_out` widens the errors by as much as clean readings would leave it possible.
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
        self.ground, self.scores, self.noise_db, self.earth_radius_m = (ground, scores, noise_db, earth_radius_m)
        self.level_db, self.floor_dbuv_m, self.correlation_m = level_db, floor_dbuv_m, correlation_m
        # A step shows at once, and leaves the errors nearly as they were.
        self._sources = [own for own in SOURCES if own.finding and own.repeats == 1 and own.cause not in ruled_out]
        self._profile = cache(self._profile_rows)
        self._faults = cache(self._fault_products)

    def _profile_rows(self, design: Design) -> tuple[Problem, np.ndarray, FloatArray]:
        """A noise-free profile at one frequency, which readings count, and their whitened slopes [score, reading]."""
        (frequency_hz,), readings = design.frequencies_hz, design.readings
        steps_m = design.spacing_m * np.arange(1, readings + 1)
        distance = np.full(readings, design.length_m) if design.top_m else steps_m
        profile = Profile(frequency_hz, distance, distance, rx_height_m=steps_m if design.top_m else 0.0)
        model = LayerModel(self.ground, [Line(profile, profile.geometry, self.earth_radius_m)])
        fields = field_dbuv_m(distance, model.fields(self.scores + stencil(len(self.scores)))[0], self.level_db)
        usable = (fields[0] > self.floor_dbuv_m + judgement.FLOOR_MARGIN_DB) & (
            distance <= sky_wave_range_m(frequency_hz)
        )
        usable &= distance > SPEED_OF_LIGHT_M_S / frequency_hz / 3
        binned = Binned(
            profile, profile.geometry, fields[0], np.ones(readings), None, np.arange(readings), usable, None
        )
        return Problem(model, [binned], FitSettings()), usable, self._whitened(derivatives_of(fields), steps_m, usable)

    def _whitened(self, rows: FloatArray, along_m: FloatArray, usable: np.ndarray) -> FloatArray:
        """Rows [..., reading] in standard deviations, free of the level."""
        if not usable.any():
            return rows[..., usable]
        rows, level = rows[..., usable] / self.noise_db, np.ones(usable.sum())
        if self.correlation_m > 0:
            alike = np.exp(-np.diff(along_m[usable]) / self.correlation_m)
            for own in (rows, level):
                own[..., 1:] = (own[..., 1:] - alike * own[..., :-1]) / np.sqrt(1 - alike**2)
        return rows - (rows @ level / (level @ level))[..., None] * level

    def _fault_products(self, design: Design) -> tuple[FloatArray, FloatArray]:
        """Each form's odds, and the products of [scores, its mean and modes]. Forms line up between frequencies."""
        (problem, usable, slopes), readings = self._profile(design), design.readings
        site = Site(problem, self.scores, np.zeros(readings), np.array([self.level_db]))
        bases = [basis for own in self._sources if own.touches(problem.bins[0].profile) for basis in own.bases(site)]
        patterns = np.zeros((len(bases), 1 + max((len(basis.modes_db) for basis in bases), default=0), readings))
        for own, basis in zip(patterns, bases, strict=True):
            own[0], own[1 : 1 + len(basis.modes_db)] = basis.mean_db, basis.modes_db
        whitened = self._whitened(patterns, site.along_m, usable)
        rows = np.concatenate([np.broadcast_to(slopes, (len(bases), *slopes.shape)), whitened], axis=1)
        return np.array([basis.probability for basis in bases]), rows @ rows.mT

    def _score_errors(self, design: Design, before: FloatArray | None, faults: bool = True) -> FloatArray:
        size, keys = len(self.scores), [design.at(hertz) for hertz in design.frequencies_hz]
        before = np.eye(size) if before is None else before
        plain = before + sum(rows @ rows.T for rows in (self._profile(key)[2] for key in keys))
        variances = np.diag(np.linalg.inv(plain))
        if not faults or not self._sources:
            return np.sqrt(variances)
        odds, precisions = self._faults(keys[0])[0], np.sum([self._faults(key)[1] for key in keys], axis=0)
        precisions += block_diag(before, np.eye(precisions.shape[1] - size))
        # Occam's factor: what readings that show no fault leave of each form's odds.
        odds = odds * np.exp((np.linalg.slogdet(plain)[1] - np.linalg.slogdet(precisions)[1]) / 2)
        own = np.diagonal(np.linalg.inv(precisions), axis1=1, axis2=2)[:, :size]
        return np.sqrt((variances + odds @ own) / (1 + odds.sum()))

    def relative_errors(self, design: Design, before: FloatArray | None = None, faults: bool = True) -> FloatArray:
        """Each free parameter's standard deviation over its value. `before` is what is known already."""
        spread = self._score_errors(design, before, faults)
        ends = [
            p.from_score(score + np.array([-sd, sd]))
            for p, score, sd in zip(self.ground.free, self.scores, spread, strict=True)
        ]
        return np.array([abs(math.log((abs(high) + 1e-300) / (abs(low) + 1e-300))) / 2 for low, high in ends])

    def statuses(
        self, design: Design, before: FloatArray | None = None, margin: float = 1.0, faults: bool = True
    ) -> list[str]:
        """The status that each free parameter should get, even with errors `margin` times those predicted."""
        pairs = zip(
            self.ground.free,
            self.relative_errors(design, before, faults),
            self._score_errors(design, before, faults),
            strict=True,
        )
        return [
            ("unresolved" if parameter.sd is None else "prior")
            if margin * score_error > (_UNRESOLVED_SCORE if parameter.sd is None else judgement.PRIOR_SHARE)
            or WIDTH_95 * margin * error > math.log(USEFUL_RATIO[parameter.name])
            else "resolved"
            for parameter, error, score_error in pairs
        ]

    def recommend(
        self, frequencies_hz: Sequence[float], longest_m: float, parameter: int, wanted: float, highest_m: float = 0.0
    ) -> tuple[Design, bool]:
        """The design of least effort that gives the wanted relative error; else the most precise, and False.

        With `highest_m` it is an ascent, and else a walk.
        """
        # One frequency alone often leaves a second solution, which the Fisher information cannot see.
        sizes = range(min(len(frequencies_hz), 2), min(len(frequencies_hz), _MOST_FREQUENCIES) + 1)
        choices = [choice for size in sizes for choice in itertools.combinations(sorted(frequencies_hz), size)]
        lengths = [float(f"{longest_m * share:.2g}") for share in _LENGTH_SHARES] + [longest_m]
        tops_m = sorted({round(highest_m * share) for share in _TOP_SHARES})
        shapes = itertools.product(choices, lengths, _READINGS[: 3 if highest_m else None], tops_m)
        designs = sorted(
            # Steeper than this, a real antenna's pattern matters.
            (
                own
                for own in itertools.starmap(Design, shapes)
                if own.top_m < _STEEPEST * own.length_m or own.length_m == longest_m
            ),
            key=lambda d: (
                len(d.frequencies_hz) * (d.readings + _EFFORT_PER_FREQUENCY)
                + _EFFORT_OF_LONGEST * (d.length_m / longest_m + d.top_m / (4 * highest_m or 1))
            ),
        )
        errors = []
        for design in designs:
            # Faults only add to the error, and cost far more to weigh.
            errors.append(self.relative_errors(design, faults=False)[parameter])
            if errors[-1] <= wanted and self.relative_errors(design)[parameter] <= wanted:
                return design, True
        best = [designs[index] for index in np.argsort(errors, kind="stable")[:_SHORTLIST]]
        return min(best, key=lambda design: self.relative_errors(design)[parameter]), False
