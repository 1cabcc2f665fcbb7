"""Where the ground changes along a path, if it does."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.paths import PathData
from surfimp.earth.sobol import prior_scores
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.sections import SectionModel, Track
from surfimp.inversion.forward.slope import SlopeModel
from surfimp.inversion.likelihood.binning import bin_profile
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.knowledge import constraints_of
from surfimp.inversion.likelihood.problem import Constraint, Problem
from surfimp.inversion.likelihood.residuals import examine
from surfimp.inversion.likelihood.sources.unevenness import UNEVENNESS
from surfimp.inversion.paths.rivals.rival import Rival, weigh
from surfimp.inversion.paths.routine import Diagnosis
from surfimp.inversion.solvers.search import search
from surfimp.physics.constants import FloatArray

# A profile of some tens of readings supports no more.
MAX_STRETCHES = 5
# Two grounds and a boundary, with as many readings to spare; and more of a span than one ascent's drift.
_LEAST_BINS, _LEAST_REACH = 12, 1.15
# Candidates, starts and steps: the least with which the tests' edges and leads were found; and for a slope.
_SEARCH, _LOOK, _OPENING_SEARCH = (360, 10, 20), (40, 3, 8), (300, 3, 8)
# One step of thickness lies near the slope that was fitted. On simulated steps this found what the full search did.
_GLANCE = (60, 3, 8)
_OPENING_REACHES = (0.25, 0.45, 0.7)
# A slope follows a step of thickness only roughly, so one that loses by less than this ln is followed up.
_NEAR_MISS = 6.0
# Meshes resolve |δ| this much beyond the greatest found so far, up to where one pole no longer serves.
MESH_MARGIN, _GREATEST_DELTA = 1.4, 0.8
# Residuals this near their scatter leave nothing for another stretch.
_EXPLAINED = 1.03
# New ground mostly lies beyond its boundary, and mostly differs in the main score alone, by a little or a lot.
_BEYOND, _OTHERS_TOO, _A_LITTLE, _SMALL_STEP, _WIDE_STEP = 0.75, 0.3, 0.4, 0.15, 1.3
# The root of a lead's width, as a share of what is left of the path.
_LEAD_ROOT_WIDTH = (0.15, 0.8)
_EXPANSIONS = 6

Solution = tuple[FloatArray, FloatArray]
"""Scores [stretch, parameter], and the boundaries in metres."""


class Changing(NamedTuple):
    """The likeliest model in which the ground changes along the path."""

    leader: Rival
    stretches: Rival
    """The same; or, for a slope, the stretches that follow it best and are reported for it."""
    log_odds: float
    """Against one ground, with its faults and unevenness."""

    @property
    def slope(self) -> Rival | None:
        return None if self.leader is self.stretches else self.leader


def on_stretch(model: SectionModel, constraint: Constraint, index: int) -> Constraint:
    return lambda scores: constraint(model.stretch_scores(scores, index))


def _at_middle(constraint: Constraint) -> Constraint:
    return lambda scores: constraint(scores[..., :-1])


def weigh_changing_ground(
    path: PathData, whole: Diagnosis, rng: np.random.Generator, thorough: bool
) -> Changing | None:
    """None if the path cannot be divided.

    Unless `thorough`, the uniform ground fits well given its faults, and only a change of thickness can rival that.
    """
    distances = np.unique(np.concatenate([binned.distance_m for binned in whole.problem.bins]))
    main = path.ground.main_thickness
    short = len(distances) < _LEAST_BINS or distances[-1] < _LEAST_REACH * distances[0]
    if short or len({p.transmitter for p in path.profiles}) > 1 or not (main or thorough):
        return None
    finder, found = _Finder(path, whole, distances, rng), []
    if thorough:
        finder.open()
    slopes = [finder.slope()] if main else []
    if not thorough and finder.log_odds(slopes[0]) < -_NEAR_MISS:
        return None
    # Only the thicknesses differ from stretch to stretch.
    even = path.ground.changed({p.key: replace(p, local=False) for p in path.ground.free if p.name != "thickness_m"})
    if not thorough and finder.log_odds(glance := finder.divide(even, 2, _GLANCE)) < 0:
        # More stretches only follow what two leave unexplained, and here a smooth fault left nothing.
        found.append(glance)
    elif main:
        found.append(finder.climb(even))
    if thorough and even != path.ground and not (found and finder.log_odds(found[0]) > 0 and _explained(found[0])):
        found.append(finder.climb(path.ground))
    stretches = max(found or [finder.climb(path.ground)], key=finder.log_odds)
    leader = max([stretches, *slopes], key=finder.log_odds)
    return Changing(leader, stretches, finder.log_odds(leader))


def _explained(found: Rival) -> bool:
    return examine(found.problem, found.minima[0]).excess < _EXPLAINED


class _Finder:
    def __init__(self, path: PathData, whole: Diagnosis, distances_m: FloatArray, rng: np.random.Generator) -> None:
        self._path, self._distances_m, self._rng = path, distances_m, rng
        self._catalogue, uniform = whole.averaging.catalogue, whole.problem
        self._uniform = uniform.for_other_ground
        # Constraints on the path's mean have no place here, so the rival is weighed without them too. Snow still holds.
        main = path.ground.main_thickness
        holes = tuple(hole for hole in path.drill_holes if main and hole.layer != main.layer)
        self._cover = list(constraints_of(replace(path, soundings=(), drill_holes=holes), uniform.settings).values())
        alone = self._uniform.with_model(uniform.model, self._cover)
        bare = search(alone, prior_scores(_OPENING_SEARCH[0], uniform.model.size), *_OPENING_SEARCH[1:])[0][0]
        self._log_evidence = whole.averaging.log_evidence
        if uniform.constraints:
            # A wrong constraint has drawn the fit away from what the readings alone would choose.
            starts = (uniform.with_model(uniform.model, self._cover), whole.minima[0]), (alone, bare)
            self._log_evidence = max(ModelAveraging(self._catalogue, *own, _EXPANSIONS).log_evidence for own in starts)
        self._solutions: list[Solution] = [(own[None], np.empty(0)) for own in (whole.minima[0], bare)]
        self._mesh()

    def log_odds(self, rival: Rival) -> float:
        return rival.log_weight - self._log_evidence

    def open(self) -> None:
        openings = _opening_grounds(self._path, self._uniform, self._distances_m, self._solutions[0][0][0])
        self._solutions += [(own[None], np.empty(0)) for own in openings]
        self._mesh()

    def _mesh(self) -> None:
        model = self._uniform.model
        assert isinstance(model, LayerModel)
        deltas = model.waves(np.vstack([scores for scores, _ in self._solutions]))[0]
        largest = np.minimum(MESH_MARGIN * np.abs(deltas).max(axis=0), _GREATEST_DELTA)
        self._tracks = [Track(line, delta, np.empty(0)) for line, delta in zip(model.lines, largest, strict=True)]

    def slope(self) -> Rival:
        """A steady change of thickness. Steps that follow it become starts for `divide`."""
        ground, length_m = self._path.ground, float(self._distances_m[-1])
        model = SlopeModel(ground, self._tracks, length_m)
        problem = self._uniform.with_model(model, [_at_middle(own) for own in self._cover])
        known = np.vstack([scores for scores, _ in self._solutions])
        starts = np.c_[known[np.arange(_LOOK[0]) % len(known)], prior_scores(_LOOK[0], 1)]
        starts[:, model.main_index] += _SMALL_STEP * self._rng.normal(size=len(starts))
        minima = search(problem, starts, *_LOOK[1:])[0]
        for count in (2, 3):
            thickness_m = model.thickness_m(minima[:1], (np.arange(count) + 0.5) / count - 0.5)[0]
            main, stretches = ground.free[model.main_index], np.tile(minima[0, :-1], (count, 1))
            stretches[:, model.main_index] = np.clip(main.to_score(thickness_m.clip(main.low, main.high)), -3, 3)
            self._solutions.append((stretches, length_m * np.arange(1, count) / count))
        self._mesh()
        return self._weighed(ground, problem, minima, -judgement.LOG_ODDS_PER_THICKNESS)

    def _weighed(self, ground: Ground, problem: Problem, minima: FloatArray, log_prior: float) -> Rival:
        return weigh(ground, problem, minima, self._catalogue, log_prior, _EXPANSIONS, [UNEVENNESS.cause])

    def divide(self, ground: Ground, count: int, effort: tuple[int, int, int] = _SEARCH) -> Rival:
        model = SectionModel(
            [ground] * count, self._tracks, (float(self._distances_m[0]), float(self._distances_m[-1]))
        )
        problem = self._uniform.with_model(
            model, [on_stretch(model, own, i) for own in self._cover for i in range(count)]
        )
        parents = [solution for solution in self._solutions if count - 2 <= len(solution[0]) <= count]
        minima = search(problem, _offspring(model, parents, self._rng, effort[0]), *effort[1:])[0]
        self._solutions += zip(minima[:2, np.array(model.columns)], model.boundaries_m(minima[:2]), strict=True)
        alone = all(own.name == "thickness_m" for own in ground.free if own.local)
        cost = judgement.LOG_ODDS_PER_THICKNESS if alone else judgement.LOG_ODDS_PER_GROUND
        return self._weighed(ground, problem, minima, -cost * (count - 1))

    def climb(self, ground: Ground) -> Rival:
        """Add stretches while the evidence grows."""
        found, failures = [], 0
        for count in range(2, MAX_STRETCHES + 1):
            found.append(self.divide(ground, count))
            leader = max(found, key=self.log_odds)
            failures = 0 if leader is found[-1] and self.log_odds(leader) > 0 else failures + 1
            # A lead needs two boundaries at once, so one failure does not end the search.
            if failures == 2 or (self.log_odds(leader) > 0 and _explained(found[-1])):
                break
        return leader


def _opening_grounds(path: PathData, uniform: Problem, distances_m: FloatArray, best: FloatArray) -> FloatArray:
    """Uniform fits to the nearer readings alone, which no change of ground beyond them can affect."""
    found = []
    for reach_m in np.quantile(distances_m, _OPENING_REACHES):
        bins = [
            bin_profile(b.profile, (b.bin_of >= 0) & (b.profile.distance_m <= reach_m))
            for b in uniform.bins
            if b.distance_m.min() < 0.9 * reach_m
        ]
        lines = [Line(binned.profile, binned.geometry, uniform.settings.earth_radius_m) for binned in bins]
        problem = Problem(LayerModel(path.ground, lines), bins, uniform.settings)
        found.append(
            search(problem, np.vstack([best, prior_scores(_OPENING_SEARCH[0], len(best))]), *_OPENING_SEARCH[1:])[0][0]
        )
    return np.array(found)


def _offspring(model: SectionModel, parents: list[Solution], rng: np.random.Generator, candidates: int) -> FloatArray:
    """Candidates: a simpler solution with new ground on one side of a new boundary, or between two."""
    count, main_index = len(model.grounds), model.main_index
    others = [index for index, own in enumerate(model.grounds[0].free) if own.local and index != main_index]
    stretches, boundaries = [], []
    for index in range(candidates):
        own, cuts = parents[index % len(parents)]
        if len(own) == count:
            stretches.append(own + _SMALL_STEP * rng.normal(size=own.shape) * (index >= len(parents)))
            boundaries.append(cuts)
            continue
        added = np.sort(rng.uniform(*model.span_m, count - len(own)))
        if len(added) == 2:
            added[1] = added[0] + (model.span_m[1] - added[0]) * rng.uniform(*_LEAD_ROOT_WIDTH) ** 2
        edges = np.sort(np.r_[cuts, added])
        ground = own[np.searchsorted(cuts, np.r_[0, edges], side="right")]
        new = np.searchsorted(edges, added[0]) + (len(added) == 2 or rng.random() < _BEYOND)
        ground[new, main_index] = (
            ground[new, main_index] + _SMALL_STEP * rng.normal()
            if rng.random() < _A_LITTLE
            else _WIDE_STEP * rng.normal()
        )
        if rng.random() < _OTHERS_TOO:
            ground[new, others] = rng.normal(size=len(others))
        stretches.append(ground)
        boundaries.append(edges)
    return model.pack(list(np.swapaxes(stretches, 0, 1)), np.array(boundaries))
