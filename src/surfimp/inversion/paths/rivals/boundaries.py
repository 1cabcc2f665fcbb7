"""The search for changes of ground along a path: "Sections along a path" in docs/maps.md."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.paths import PathData
from surfimp.earth.scores import prior_scores
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.sections import MixedPathSolver, SectionModel
from surfimp.inversion.forward.varying import SLOPE, VaryingModel
from surfimp.inversion.likelihood.binning import bin_profile
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.knowledge import constraints_of
from surfimp.inversion.likelihood.problem import Constraint, Problem
from surfimp.inversion.likelihood.residuals import examine
from surfimp.inversion.likelihood.sources.model_errors import UNEVEN_CAUSES
from surfimp.inversion.paths.rivals.rival import Rival, weigh
from surfimp.inversion.paths.routine import Diagnosis
from surfimp.inversion.solvers.search import search
from surfimp.physics.constants import FloatArray


class _SearchSize(NamedTuple):
    """How many candidates are scanned, how many of them descend, and for how many steps."""

    candidates: int
    starts: int
    steps: int


# A profile of some tens of readings supports no more.
MAX_STRETCHES = 5
# Enough distances for two grounds and a boundary, with as many to spare.
_LEAST_DISTANCES = 12
# The farthest distance over the nearest: more than the drift of one ascent gives.
_LEAST_DISTANCE_RATIO = 1.15
# These are the least with which the tests' edges and leads were found.
_STRETCH_SEARCH = _SearchSize(candidates=360, starts=10, steps=20)
_SLOPE_SEARCH = _SearchSize(candidates=40, starts=3, steps=8)
_UNIFORM_SEARCH = _SearchSize(candidates=300, starts=3, steps=8)
# One step of thickness lies near the slope that was fitted. On simulated steps this found what the full search did.
_ONE_STEP_SEARCH = _SearchSize(candidates=60, starts=3, steps=8)
# The ground next to the mast is fitted to the readings within each of these quantiles of the distances.
_NEAR_QUANTILES = (0.25, 0.45, 0.7)
# A slope follows a step of thickness only roughly, so steps are tried unless it loses by this ln of the odds.
_SLOPE_LOG_ODDS_TO_GIVE_UP = 6.0
# Meshes resolve |δ| up to this factor beyond the greatest so far, and no farther than one pole serves.
MESH_MARGIN, _GREATEST_DELTA = 1.4, 0.8
# Residuals within this factor of their point-to-point scatter leave nothing for another stretch to explain.
_EXPLAINED = 1.03
# The shares of the candidates whose new ground lies beyond its boundary, and not before it; whose main score takes a
# small step, and is not drawn afresh; and whose other scores are drawn afresh too.
_SHARE_BEYOND, _SHARE_SMALL_STEP, _SHARE_OTHER_SCORES = 0.75, 0.4, 0.3
# The standard deviations of a small step in a score, and of a main score that is drawn afresh.
_SMALL_STEP_SD, _FRESH_SCORE_SD = 0.15, 1.3
# A candidate lead's width is a share of what is left of the path. The root of that share is uniform in this range.
_LEAD_ROOT_WIDTH = (0.15, 0.8)
_EXPANSIONS = 6


class _Solution(NamedTuple):
    """A fit from which later searches draw their candidates. A uniform ground has one stretch and no boundary."""

    scores: FloatArray
    """[stretch, parameter]."""
    boundaries_m: FloatArray
    """[boundary]."""

    @classmethod
    def uniform(cls, scores: FloatArray) -> "_Solution":
        return cls(scores[None], np.empty(0))


class ChangingGround(NamedTuple):
    """The likeliest models in which the ground changes along the path."""

    stretches: Rival
    """The likeliest stretches. They are what is reported, even if the leader is the slope."""
    slope: Rival | None
    """A steady slope of the main thickness, if there is one."""
    log_odds: float
    """ln of the leader's odds against one ground, which may have faults and be uneven."""

    @property
    def leader(self) -> Rival:
        return self.leading_slope or self.stretches

    @property
    def leading_slope(self) -> Rival | None:
        return self.slope if self.slope and self.slope.log_weight > self.stretches.log_weight else None


def on_stretch(model: SectionModel, constraint: Constraint, index: int) -> Constraint:
    """Apply a constraint on one ground's scores to the stretch with this index."""
    return lambda scores: constraint(model.stretch_scores(scores, index))


def on_mean(ground: Ground, constraint: Constraint) -> Constraint:
    """Apply a constraint on one ground's scores to the mean of a `VaryingModel`, whose scores start with those."""
    return lambda scores: constraint(scores[..., : len(ground.free)])


def weigh_changing_ground(
    path: PathData, uniform: Diagnosis, rng: np.random.Generator, thorough: bool
) -> ChangingGround | None:
    """Fit stretches and a slope, and weigh the best against the `uniform` fit, by eq. (F1) of docs/inference.md.

    Unless `thorough`, the uniform ground fits well given its faults. Only a change of thickness can rival that, so no
    other is tried. None if the path cannot be divided, or if that quick search finds a slope very unlikely.
    """
    has_thickness = path.ground.main_thickness is not None
    finder = _change_finder(path, uniform, rng) if has_thickness or thorough else None
    if finder is None:
        return None
    if thorough:
        finder.add_near_grounds()
    if not has_thickness:
        stretches = finder.add_stretches(path.ground)
        return ChangingGround(stretches, None, finder.log_odds(stretches))
    slope = finder.fit_slope()
    if not thorough and finder.log_odds(slope) < -_SLOPE_LOG_ODDS_TO_GIVE_UP:
        return None
    stretches = _likeliest_stretches(finder, path.ground, thorough)
    return ChangingGround(stretches, slope, max(finder.log_odds(stretches), finder.log_odds(slope)))


def weigh_slope(path: PathData, uniform: Diagnosis, rng: np.random.Generator) -> tuple[Rival, float] | None:
    """A steady slope alone, with ln of its odds against the `uniform` fit. None if the path cannot show one."""
    finder = _change_finder(path, uniform, rng)
    if finder is None:
        return None
    slope = finder.fit_slope()
    return slope, finder.log_odds(slope)


def _change_finder(path: PathData, uniform: Diagnosis, rng: np.random.Generator) -> "_ChangeFinder | None":
    """None unless the readings lie at enough distances from one mast."""
    distances_m = np.unique(np.concatenate([binned.distance_m for binned in uniform.problem.bins]))
    is_short = len(distances_m) < _LEAST_DISTANCES or distances_m[-1] < _LEAST_DISTANCE_RATIO * distances_m[0]
    transmitters = {profile.transmitter for profile in path.profiles}
    return None if is_short or len(transmitters) > 1 else _ChangeFinder(path, uniform, distances_m, rng)


def _likeliest_stretches(finder: "_ChangeFinder", ground: Ground, thorough: bool) -> Rival:
    """Try stretches that differ in thickness alone. A `thorough` search goes on to the rest if those fall short."""
    held_alike = {
        parameter.key: replace(parameter, local=False) for parameter in ground.free if parameter.name != "thickness_m"
    }
    thickness_only = ground.changed(held_alike)
    if not thorough:
        one_step = finder.fit_stretches(thickness_only, 2, _ONE_STEP_SEARCH)
        if finder.log_odds(one_step) < 0:
            # More stretches only follow what two leave unexplained, and here a smooth fault left nothing.
            return one_step
    steps = finder.add_stretches(thickness_only)
    if not thorough or thickness_only == ground or (finder.log_odds(steps) > 0 and _explains_readings(steps)):
        return steps
    return max(steps, finder.add_stretches(ground), key=finder.log_odds)


def _explains_readings(rival: Rival) -> bool:
    return examine(rival.problem, rival.minima[0]).excess < _EXPLAINED


class _ChangeFinder:
    """Fits models of changing ground to one path. Each fit is kept, and later ones draw their candidates from it."""

    def __init__(self, path: PathData, uniform: Diagnosis, distances_m: FloatArray, rng: np.random.Generator) -> None:
        self._path = path
        self._distances_m = distances_m
        self._rng = rng
        self._catalogue = uniform.averaging.catalogue
        self._problem = uniform.problem.for_other_ground
        model = uniform.problem.model

        # Data on the path's mean apply to no one stretch, so the uniform ground is weighed without them too. The depths
        # of other layers than the main one, such as the snow, still hold.
        main = path.ground.main_thickness
        cover_holes = tuple(hole for hole in path.drill_holes if main and hole.layer != main.layer)
        cover_path = replace(path, soundings=(), drill_holes=cover_holes)
        self._cover_constraints = list(constraints_of(cover_path, uniform.problem.settings).values())
        unconstrained = self._problem.with_model(model, self._cover_constraints)
        candidates = prior_scores(_UNIFORM_SEARCH.candidates, model.size)
        unconstrained_scores = _minima(unconstrained, candidates, _UNIFORM_SEARCH)[0]
        self._uniform_log_evidence = uniform.averaging.log_evidence
        if uniform.problem.constraints:
            # A wrong constraint may have drawn the fit away from what the readings alone would choose.
            with_faults = uniform.problem.with_model(model, self._cover_constraints)
            self._uniform_log_evidence = max(
                ModelAveraging(self._catalogue, with_faults, uniform.minima[0], _EXPANSIONS).log_evidence,
                ModelAveraging(self._catalogue, unconstrained, unconstrained_scores, _EXPANSIONS).log_evidence,
            )
        self._uniform_scores = uniform.minima[0]
        self._solutions = [_Solution.uniform(self._uniform_scores), _Solution.uniform(unconstrained_scores)]
        self._remesh()

    def log_odds(self, rival: Rival) -> float:
        """ln of the rival's odds against the uniform ground."""
        return rival.log_weight - self._uniform_log_evidence

    def add_near_grounds(self) -> None:
        """Keep uniform fits to the nearer readings, as starts for the stretch next to the mast."""
        near_grounds = _near_grounds(self._path, self._problem, self._distances_m, self._uniform_scores)
        self._solutions += [_Solution.uniform(scores) for scores in near_grounds]
        self._remesh()

    def _known_grounds(self) -> FloatArray:
        """The scores [ground, parameter] of every stretch of every solution so far."""
        return np.vstack([solution.scores for solution in self._solutions])

    def _remesh(self) -> None:
        """Make each profile's mesh fine enough for the greatest |δ| of the solutions so far."""
        model = self._problem.model
        assert isinstance(model, LayerModel)
        deltas = model.response(self._known_grounds()).parabolic
        largest = np.minimum(MESH_MARGIN * np.abs(deltas).max(axis=0), _GREATEST_DELTA)
        self._tracks = [
            MixedPathSolver(line, delta, np.empty(0)) for line, delta in zip(model.lines, largest, strict=True)
        ]

    def fit_slope(self) -> Rival:
        """Fit a steady change of thickness. Two and three steps that follow it are kept, as starts for stretches."""
        ground = self._path.ground
        length_m = float(self._distances_m[-1])
        main = ground.free[ground.main_index]
        model = VaryingModel(ground, main, SLOPE, self._tracks, length_m)
        constraints = [on_mean(ground, constraint) for constraint in self._cover_constraints]
        problem = self._problem.with_model(model, constraints)
        known_grounds = self._known_grounds()
        in_turn = np.arange(_SLOPE_SEARCH.candidates) % len(known_grounds)
        candidates = np.c_[known_grounds[in_turn], prior_scores(_SLOPE_SEARCH.candidates, 1)]
        candidates[:, model.main_index] += _SMALL_STEP_SD * self._rng.normal(size=len(candidates))
        minima = _minima(problem, candidates, _SLOPE_SEARCH)

        for count in (2, 3):
            middles_m = length_m * (np.arange(count) + 0.5) / count
            thickness_m = model.values_along(minima[:1], main, middles_m)[0].clip(main.low, main.high)
            step_scores = np.tile(minima[0, :-1], (count, 1))
            step_scores[:, model.main_index] = np.clip(main.to_score(thickness_m), -3, 3)
            self._solutions.append(_Solution(step_scores, length_m * np.arange(1, count) / count))
        self._remesh()
        return self._weighed(ground, problem, minima, -judgement.LOG_ODDS_PER_THICKNESS)

    def _weighed(self, ground: Ground, problem: Problem, minima: FloatArray, log_prior: float) -> Rival:
        return weigh(ground, problem, minima, self._catalogue, log_prior, _EXPANSIONS, UNEVEN_CAUSES)

    def fit_stretches(self, ground: Ground, count: int, size: _SearchSize = _STRETCH_SEARCH) -> Rival:
        """Fit `count` stretches, which differ in the ground's local parameters. The two best minima are kept."""
        span_m = (float(self._distances_m[0]), float(self._distances_m[-1]))
        model = SectionModel([ground] * count, self._tracks, span_m)
        constraints = []
        for constraint in self._cover_constraints:
            constraints += [on_stretch(model, constraint, index) for index in range(count)]
        problem = self._problem.with_model(model, constraints)
        parents = [solution for solution in self._solutions if count - 2 <= len(solution.scores) <= count]
        minima = _minima(problem, _candidates(model, parents, self._rng, size.candidates), size)

        stretch_scores = minima[:2, np.array(model.columns)]
        for scores, boundaries_m in zip(stretch_scores, model.boundaries_m(minima[:2]), strict=True):
            self._solutions.append(_Solution(scores, boundaries_m))
        thickness_only = all(parameter.name == "thickness_m" for parameter in ground.free if parameter.local)
        log_odds_per_boundary = judgement.LOG_ODDS_PER_THICKNESS if thickness_only else judgement.LOG_ODDS_PER_GROUND
        return self._weighed(ground, problem, minima, -log_odds_per_boundary * (count - 1))

    def add_stretches(self, ground: Ground) -> Rival:
        """Fit two stretches, then three and so on while the odds grow, and return the likeliest."""
        rivals = []
        failures = 0
        for count in range(2, MAX_STRETCHES + 1):
            newest = self.fit_stretches(ground, count)
            rivals.append(newest)
            leader = max(rivals, key=self.log_odds)
            beats_uniform = self.log_odds(leader) > 0
            failures = 0 if leader is newest and beats_uniform else failures + 1
            # A lead needs two boundaries at once, so one failure does not end the search.
            if failures == 2 or (beats_uniform and _explains_readings(newest)):
                break
        return leader


def _minima(problem: Problem, candidates: FloatArray, size: _SearchSize) -> FloatArray:
    """The minima [minimum, parameter], best first, that are reached from `candidates` [candidate, parameter]."""
    return search(problem, candidates, size.starts, size.steps)[0]


def _near_grounds(path: PathData, uniform: Problem, distances_m: FloatArray, best_scores: FloatArray) -> FloatArray:
    """Scores [fit, parameter] of uniform fits to the nearer readings, which no change of ground beyond them affects."""
    candidates = np.vstack([best_scores, prior_scores(_UNIFORM_SEARCH.candidates, len(best_scores))])
    near_scores = []
    for reach_m in np.quantile(distances_m, _NEAR_QUANTILES):
        bins = [
            bin_profile(binned.profile, (binned.bin_of >= 0) & (binned.profile.distance_m <= reach_m))
            for binned in uniform.bins
            if binned.distance_m.min() < 0.9 * reach_m
        ]
        lines = [Line(binned.profile, binned.geometry, uniform.settings.earth_radius_m) for binned in bins]
        problem = Problem(LayerModel(path.ground, lines), bins, uniform.settings)
        near_scores.append(_minima(problem, candidates, _UNIFORM_SEARCH)[0])
    return np.array(near_scores)


def _candidates(model: SectionModel, parents: list[_Solution], rng: np.random.Generator, count: int) -> FloatArray:
    """Scores [candidate, parameter] for the model, drawn from each of the parents in turn.

    A parent with fewer stretches gains one. A parent with as many is taken once as it is, and then with small steps.
    """
    stretch_scores = []
    boundaries_m = []
    for index in range(count):
        parent = parents[index % len(parents)]
        if len(parent.scores) < len(model.grounds):
            child = _with_new_stretch(model, parent, rng)
        else:
            steps = _SMALL_STEP_SD * rng.normal(size=parent.scores.shape)
            child = parent if index < len(parents) else _Solution(parent.scores + steps, parent.boundaries_m)
        stretch_scores.append(child.scores)
        boundaries_m.append(child.boundaries_m)
    return model.pack(list(np.swapaxes(stretch_scores, 0, 1)), np.array(boundaries_m))


def _with_new_stretch(model: SectionModel, parent: _Solution, rng: np.random.Generator) -> _Solution:
    """The parent with random new ground: on one side of one new boundary, or between two, as a lead is."""
    new_boundaries_m = np.sort(rng.uniform(*model.span_m, len(model.grounds) - len(parent.scores)))
    is_lead = len(new_boundaries_m) == 2
    first_m = new_boundaries_m[0]
    if is_lead:
        new_boundaries_m[1] = first_m + (model.span_m[1] - first_m) * rng.uniform(*_LEAD_ROOT_WIDTH) ** 2
    boundaries_m = np.sort(np.r_[parent.boundaries_m, new_boundaries_m])
    # Every stretch starts with the ground that the parent has there.
    scores = parent.scores[np.searchsorted(parent.boundaries_m, np.r_[0, boundaries_m], side="right")]

    new_stretch = np.searchsorted(boundaries_m, first_m)
    if is_lead or rng.random() < _SHARE_BEYOND:
        new_stretch += 1
    if rng.random() < _SHARE_SMALL_STEP:
        scores[new_stretch, model.main_index] += _SMALL_STEP_SD * rng.normal()
    else:
        scores[new_stretch, model.main_index] = _FRESH_SCORE_SD * rng.normal()
    if rng.random() < _SHARE_OTHER_SCORES:
        free = model.grounds[0].free
        others = [index for index, parameter in enumerate(free) if parameter.local and index != model.main_index]
        scores[new_stretch, others] = rng.normal(size=len(others))
    return _Solution(scores, boundaries_m)
