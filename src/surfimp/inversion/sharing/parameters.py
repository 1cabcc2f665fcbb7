"""Parameters and levels that several paths have in common: "Sharing" in docs/inference.md.

Each path's likelihood is approximated by a Gaussian about its best fit, and the parameters that it does not share are
integrated out. Each path is then refitted under the product of all the other paths' Gaussians. Repeating this moves
every path to the joint best fit.

The *unknowns* are the scores of the shared parameters, and the shared levels in dB. A Gaussian in them is held as its
*information*: the matrix [precision | precision × mean], of shape [unknown, unknown + 1]. The product of two Gaussians
is the sum of their informations.
"""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import Estimate, Finding
from surfimp.earth.samples import WIDTH_95
from surfimp.inversion.likelihood.catalogue import Catalogue
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.knowledge import SharedPrior, conflict, constraints_of
from surfimp.inversion.likelihood.noise import NoiseModel
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import examine, rejection
from surfimp.inversion.paths.layers import fit_layers
from surfimp.inversion.paths.search.best import BestLayers, layer_problem
from surfimp.inversion.paths.task import PathTask
from surfimp.inversion.sharing.agreement import not_shared, probabilities_of_differing
from surfimp.inversion.sharing.gear import mast_patterns, pooled_faults
from surfimp.inversion.sharing.levels import level_key
from surfimp.inversion.solvers.search import descend
from surfimp.physics.constants import FloatArray

# Each round is a Gauss–Newton step of the joint fit, from the paths' own minima.
_ROUNDS = 4
# If this many paths each contradict the rest, there is no one value to give.
_MOST_TRIES = 3
# A path's Gaussian needs only the leading hypotheses about the errors.
_HYPOTHESES, _EXPANSIONS = 12, 6
# A level known to no better than 10 dB is not worth sharing.
_LEAST_LEVEL_PRECISION = 1e-2


@dataclass(frozen=True)
class _Member:
    """A path's problem, and which of the campaign's unknowns it shares."""

    problem: Problem
    parameters: dict[int, int]
    """From the index of each shared parameter among the path's scores to its index among the unknowns."""
    levels: dict[int, int]
    """From the index of each profile whose level is shared to that level's index among the unknowns."""
    keys: tuple[Key, ...]
    """The names of the shared parameters."""

    @property
    def unknowns(self) -> list[int]:
        return [*self.parameters.values(), *self.levels.values()]

    def without(self, keys: Collection[Key]) -> "_Member":
        """This path, sharing none of these parameters."""
        kept = {
            key: indices for key, indices in zip(self.keys, self.parameters.items(), strict=True) if key not in keys
        }
        return replace(self, parameters=dict(kept.values()), keys=tuple(kept))


def shared_priors_of(
    paths: Sequence[PathData], bests: Sequence[BestLayers], settings: FitSettings
) -> list[SharedPrior]:
    """For each path, what all the others say of its shared parameters and levels, its receiver and its mast.

    That multiplies the path's prior in eq. (F1) of docs/inference.md. `bests` has each path's result from the global
    search. A path whose own data reject that best fit gets a prior from the others, but adds nothing to theirs. A path
    that likely differs from the others in a shared parameter has that parameter to itself.
    """
    unknowns: dict[Hashable, int] = {}
    members = [_member(path, best, settings, unknowns) for path, best in zip(paths, bests, strict=True)]
    is_parameter = np.array([isinstance(unknown, Parameter) for unknown in unknowns], dtype=bool)
    contributes = np.array([_fits(*of_path) for of_path in zip(paths, members, bests, strict=True)])

    def informations_at(sharing: list[_Member], minima: list[FloatArray]) -> FloatArray:
        """[path, unknown, unknown + 1]."""
        informations = np.zeros((len(paths), len(unknowns), len(unknowns) + 1))
        for index in np.flatnonzero(contributes):
            informations[index] = _information(sharing[index], minima[index][0], len(unknowns))
        return informations

    own_informations = informations_at(members, [best.minima for best in bests])

    def joint_fit(differing: Sequence[Collection[Key]]) -> tuple[list[SharedPrior], FloatArray]:
        sharing = [member.without(keys) for member, keys in zip(members, differing, strict=True)]
        minima = [best.minima for best in bests]
        informations = informations_at(sharing, minima) if any(differing) else own_informations
        priors: list[SharedPrior] = []
        for _ in range(_ROUNDS if unknowns else 1):
            for index, prior in enumerate(priors):
                minima[index] = descend(layer_problem(paths[index], settings, bests[index], prior), minima[index])[0]
            if priors:
                informations = informations_at(sharing, minima)
            total = sum(informations)
            priors = [
                _shared_prior(member, total - information, is_parameter)
                for member, information in zip(sharing, informations, strict=True)
            ]
        return priors, informations

    # A Gaussian about a path's own fit can miss a wall in its likelihood, which the joint fit then runs into. So the
    # sharing is tested there too. A path that differs keeps the Gaussian which showed that.
    tested = own_informations.copy()
    differing = _differing(members, tested, unknowns, is_parameter)
    while True:
        shared_priors, informations = joint_fit(differing)
        agrees = [not keys for keys in differing]
        tested[agrees] = informations[agrees]
        retested = _differing(members, tested, unknowns, is_parameter)
        if all(new.keys() <= old.keys() for new, old in zip(retested, differing, strict=True)):
            break
        differing = [new | old for new, old in zip(retested, differing, strict=True)]
    untested = _untested(members, own_informations, unknowns, is_parameter)
    shared_priors = _with_gear(shared_priors, paths, bests, contributes)

    precisions = np.array([np.diag(information) for information in informations])
    pooled = {
        unknown: _pooled_estimate(unknown, precisions[:, index], paths, bests, shared_priors, settings)
        for unknown, index in unknowns.items()
        if isinstance(unknown, Parameter)
    }
    return [
        _with_pooled(replace(prior, unshared=unshared, untested=untested), path, pooled)
        for prior, unshared, path in zip(shared_priors, differing, paths, strict=True)
    ]


def _member(path: PathData, best: BestLayers, settings: FitSettings, unknowns: dict[Hashable, int]) -> _Member:
    """Find the path's shared parameters and levels among the numbered `unknowns`, and add those that are new."""
    parameters = {}
    for index, parameter in enumerate(best.ground.free):
        if parameter.shared:
            parameters[index] = unknowns.setdefault(parameter, len(unknowns))
    levels = {}
    for index, profile in enumerate(path.profiles):
        if settings.shared_level and (profile.level_db is None or profile.level_sd_db > 0):
            levels[index] = unknowns.setdefault(level_key(profile), len(unknowns))
    keys = tuple(parameter.key for parameter in best.ground.free if parameter.shared)
    return _Member(layer_problem(path, settings, best), parameters, levels, keys)


def _fits(path: PathData, member: _Member, best: BestLayers) -> bool:
    """Whether the path's readings, soundings, drill holes and priors all accept its best fit."""
    problem, scores = member.problem, best.minima[0]
    constraints = constraints_of(replace(path, ground=best.ground), problem.settings)
    return not (rejection(problem, examine(problem, scores)) or conflict(best.ground, constraints, scores))


def _differing(
    members: Sequence[_Member], informations: FloatArray, unknowns: dict[Hashable, int], is_parameter: np.ndarray
) -> list[dict[Key, Finding]]:
    """For each path, a finding for each shared parameter in which it is too likely to differ from the rest.

    `informations` are [path, unknown, unknown + 1].
    """
    differing: list[dict[Key, Finding]] = [{} for _ in members]
    widenings = [judgement.GAUSSIAN_WIDENING if member.problem.channels else 1.0 for member in members]
    informations = informations / np.square(widenings)[:, None, None]
    for parameter, unknown in unknowns.items():
        if not isinstance(parameter, Parameter):
            continue
        sharers, precisions, weighted_means = _gaussians_of(unknown, members, informations, is_parameter)
        probabilities = probabilities_of_differing(precisions, weighted_means)
        # Once the statement is wrong for one path, the rest keep it only if they are unlikely to differ too.
        least_probability = judgement.FINDING_POSSIBLE if probabilities.max() > 0.5 else 0.5
        for index, probability in zip(sharers, probabilities, strict=True):
            if probability > least_probability:
                differing[index][parameter.key] = not_shared(parameter, float(probability))
    return differing


def _gaussians_of(
    unknown: int, members: Sequence[_Member], informations: FloatArray, is_parameter: np.ndarray
) -> tuple[list[int], FloatArray, FloatArray]:
    """The paths that share one unknown; and each one's precision in it alone, and that times its mean."""
    sharers = [index for index, member in enumerate(members) if unknown in member.unknowns]
    other_priors = _priors(is_parameter & (np.arange(len(is_parameter)) != unknown))
    precisions, weighted_means = np.vstack([_marginal(informations[i] + other_priors, [unknown]) for i in sharers]).T
    return sharers, precisions, weighted_means


def _untested(
    members: Sequence[_Member], informations: FloatArray, unknowns: dict[Hashable, int], is_parameter: np.ndarray
) -> tuple[Key, ...]:
    """The shared parameters that fewer than two paths' own Gaussians would resolve."""
    untested = []
    for parameter, unknown in unknowns.items():
        if isinstance(parameter, Parameter):
            _, precisions, weighted_means = _gaussians_of(unknown, members, informations, is_parameter)
            means, margins = weighted_means / (1 + precisions), WIDTH_95 / 2 / np.sqrt(1 + precisions)
            smaller, larger = np.sort(
                np.abs(parameter.from_score(np.array([means - margins, means + margins]))), axis=0
            )
            is_learnt = margins < judgement.PRIOR_SHARE * WIDTH_95 / 2
            if (is_learnt & (larger <= PROPERTIES[parameter.name].useful_ratio * smaller)).sum() < 2:
                untested.append(parameter.key)
    return tuple(untested)


def _priors(has_prior: np.ndarray) -> FloatArray:
    """The information of a standard normal prior on these unknowns."""
    return np.c_[np.diag(has_prior.astype(float)), np.zeros(len(has_prior))]


def _with_gear(
    shared_priors: Sequence[SharedPrior],
    paths: Sequence[PathData],
    bests: Sequence[BestLayers],
    contributes: np.ndarray,
) -> list[SharedPrior]:
    """Add what the paths that contribute say of each receiver's faults and of each mast's pattern."""
    log_bayes_factors = []
    pattern_informations = []
    for best, path_contributes in zip(bests, contributes, strict=True):
        log_bayes_factors.append(best.log_bayes_factors if path_contributes else {})
        pattern_informations.append(best.pattern_information if path_contributes else None)
    faults_by_path = pooled_faults(paths, log_bayes_factors)
    patterns = mast_patterns(paths, pattern_informations)
    return [
        replace(shared_prior, faults=faults, pattern=pattern)
        for shared_prior, faults, pattern in zip(shared_priors, faults_by_path, patterns, strict=True)
    ]


def _with_pooled(shared_prior: SharedPrior, path: PathData, pooled: dict[Parameter, Estimate | None]) -> SharedPrior:
    """Add the pooled estimates of those parameters that the path has."""
    estimates = {}
    for parameter in path.ground.free:
        estimate = pooled.get(parameter)
        if estimate is not None and parameter.key not in shared_prior.unshared:
            estimates[parameter.key] = estimate
    return replace(shared_prior, pooled=estimates)


def _pooled_estimate(
    parameter: Parameter,
    precisions: FloatArray,
    paths: Sequence[PathData],
    bests: Sequence[BestLayers],
    shared_priors: Sequence[SharedPrior],
    settings: FitSettings,
) -> Estimate | None:
    """A shared parameter's estimate from all paths, or None if fewer than two bear on it or they disagree.

    `precisions` [path] say how well each path knows it. The best-informed path is sampled in full, under the Gaussians
    of the rest. If that is a misfit, the next is tried.
    """
    contributors = [index for index in np.argsort(-precisions, kind="stable") if precisions[index] > 0]
    if len(contributors) < 2:
        return None
    for index in contributors[:_MOST_TRIES]:
        task = PathTask(paths[index], replace(settings, find_sections=False), bests[index], shared_priors[index])
        fit = fit_layers(task, [])
        if not fit.misfit:
            row = next(row for row in fit.estimates if (row.layer, row.parameter) == parameter.key)
            return replace(row, reason=f"shared by {len(contributors)} paths; {row.reason}")
    return None


def _information(member: _Member, scores: FloatArray, unknown_count: int) -> FloatArray:
    """One path's likelihood of the unknowns, as a Gaussian about `scores` [parameter]: [unknown, unknown + 1].

    The likelihood is eq. (F3) of docs/inference.md, averaged over the leading hypotheses about the errors.
    """
    information = np.zeros((unknown_count, unknown_count + 1))
    if not member.unknowns:
        return information
    problem = member.problem
    score_count = len(scores)
    residuals = examine(problem, scores)
    level_channels = [problem.amplitudes[profile] for profile in member.levels]
    levels_db = [float(residuals.level_db[channel]) for channel in level_channels]

    # The shared levels are pinned, so that they are not integrated out. They follow the scores, as further parameters.
    pinned_levels = {profile: (level_db, 0.0) for profile, level_db in zip(member.levels, levels_db, strict=True)}
    pinned = Problem(problem.model, problem.bins, problem.settings, problem.constraints, pinned_levels)
    level_rows = list(range(score_count, score_count + len(levels_db)))
    catalogue = Catalogue(pinned, residuals, scores)
    hypotheses = ModelAveraging(catalogue, pinned, scores, _EXPANSIONS).shortlist(_HYPOTHESES)
    noise = NoiseModel(pinned, catalogue, hypotheses)
    residuals_db, prior_rows, jacobian, prior_jacobian = pinned.linearise(scores[None])
    level_jacobian = np.zeros((score_count + len(levels_db), len(problem.channels)))
    level_jacobian[level_rows, level_channels] = 1
    room_for_levels = ((0, 0), (0, len(levels_db)), (0, 0))
    gradients, curvatures = noise.information(residuals_db, np.pad(jacobian, room_for_levels), level_jacobian[None])

    # The last of these rows are the scores' own priors. That of a shared parameter belongs to all paths at once, so it
    # is taken out here, and counted once, by the path that is fitted.
    prior_jacobian = np.pad(prior_jacobian, room_for_levels)[0]
    prior_jacobian[list(member.parameters), [index - score_count for index in member.parameters]] = 0
    gradient = gradients[0] + prior_jacobian @ prior_rows[0]
    curvature = curvatures[0] + prior_jacobian @ prior_jacobian.T

    path_information = np.c_[curvature, curvature @ np.r_[scores, levels_db] - gradient]
    shared_information = _marginal(path_information, [*member.parameters, *level_rows])
    information[np.ix_(member.unknowns, [*member.unknowns, unknown_count])] = shared_information
    return information


def _marginal(information: FloatArray, kept: list[int]) -> FloatArray:
    """The information [kept, kept + 1] that is left when all other unknowns are integrated out: a Schur complement."""
    dropped = [index for index in range(len(information)) if index not in kept]
    columns = [*kept, len(information)]
    dropped_precision = information[np.ix_(dropped, dropped)] + 1e-9 * np.eye(len(dropped))
    regression = np.linalg.solve(dropped_precision, information[np.ix_(dropped, columns)])
    return information[np.ix_(kept, columns)] - information[np.ix_(kept, dropped)] @ regression


def _shared_prior(member: _Member, others: FloatArray, is_parameter: np.ndarray) -> SharedPrior:
    """Turn the other paths' information, `others` [unknown, unknown + 1], into constraints on this path.

    `is_parameter` [unknown] marks the scores, which have a standard normal prior. The rest are levels.
    """
    information = others + _priors(is_parameter)
    of_parameters = _marginal(information, list(member.parameters.values()))
    # The path's own fit has the prior of its scores, so that is taken off again.
    precisions, directions = np.linalg.eigh(of_parameters[:, :-1] - np.eye(len(member.parameters)))
    is_informed = precisions > 1e-6
    root_precisions = np.sqrt(precisions[is_informed])
    matrix = (directions[:, is_informed] * root_precisions).T
    target = of_parameters[:, -1] @ directions[:, is_informed] / root_precisions

    levels = {}
    for index, unknown in member.levels.items():
        precision, weighted_mean = _marginal(information, [unknown])[0]
        profile = member.problem.bins[index].profile
        if profile.level_db is not None:
            precision += profile.level_sd_db**-2
            weighted_mean += profile.level_db * profile.level_sd_db**-2
        if precision > _LEAST_LEVEL_PRECISION:
            levels[index] = (float(weighted_mean / precision), float(precision**-0.5))
    return SharedPrior(member.keys, matrix, target, levels)
