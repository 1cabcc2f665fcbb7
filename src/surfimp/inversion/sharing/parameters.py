"""Parameters and levels that several paths have in common.

Each path's likelihood is made Gaussian about its best fit, with its own parameters integrated out. A path is
then given the product of all the others. Repeating this moves every path to the joint best fit.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.paths import FitSettings, PathData, Profile
from surfimp.earth.results import Estimate
from surfimp.inversion.likelihood.catalogue import Catalogue
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.knowledge import SharedPrior
from surfimp.inversion.likelihood.noise import NoiseModel
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import examine, rejection
from surfimp.inversion.paths.layers import fit_layers
from surfimp.inversion.paths.search.best import BestLayers, layer_problem
from surfimp.inversion.paths.task import PathTask
from surfimp.inversion.sharing.masts import mast_patterns
from surfimp.inversion.sharing.receivers import receiver_faults
from surfimp.inversion.solvers.search import descend
from surfimp.physics.constants import FloatArray

# Each round is a Gauss–Newton step of the joint fit, from the paths' own minima.
_ROUNDS = 4
# If this many paths each contradict the rest, there is no one value to give.
_MOST_TRIES = 3
# A summary needs only the leading hypotheses about the errors.
_HYPOTHESES, _EXPANSIONS = 12, 6
# A level known to no better than 10 dB is not worth sharing.
_LEAST_LEVEL_PRECISION = 1e-2


@dataclass(frozen=True)
class _Member:
    """A path, and the place among the shared unknowns of each of its shared parameters and levels."""

    problem: Problem
    parameters: dict[int, int]
    levels: dict[int, int]
    keys: tuple[Key, ...]

    @property
    def places(self) -> list[int]:
        return [*self.parameters.values(), *self.levels.values()]


def shared_priors_of(
    paths: Sequence[PathData], bests: Sequence[BestLayers], settings: FitSettings
) -> list[SharedPrior]:
    """For each path, what all the others know. A path that rejects the model lends nothing."""
    places: dict[Any, int] = defaultdict(lambda: len(places))
    members = [
        _Member(
            layer_problem(path, settings, best),
            {index: places[parameter] for index, parameter in enumerate(best.ground.free) if parameter.shared},
            {
                index: places[_level_key(profile)]
                for index, profile in enumerate(path.profiles)
                if settings.shared_level and (profile.level_db is None or profile.level_sd_db > 0)
            },
            tuple(parameter.key for parameter in best.ground.free if parameter.shared),
        )
        for path, best in zip(paths, bests, strict=True)
    ]
    minima = [best.minima for best in bests]
    is_parameter = np.array([not isinstance(key, tuple) for key in places], dtype=bool)
    lending = [not rejection(m.problem, examine(m.problem, own[0])) for m, own in zip(members, minima, strict=True)]
    shared_priors: list[SharedPrior] = []
    for _ in range(_ROUNDS if places else 1):
        for index, shared_prior in enumerate(shared_priors):
            minima[index] = descend(layer_problem(paths[index], settings, bests[index], shared_prior), minima[index])[0]
        messages = [
            _message(m, own[0], len(places)) * lends for m, own, lends in zip(members, minima, lending, strict=True)
        ]
        total = sum(messages)
        shared_priors = [
            _shared_prior(member, total - message, is_parameter)
            for member, message in zip(members, messages, strict=True)
        ]
    faults = receiver_faults(
        [path.receiver for path in paths],
        [best.log_bayes_factors if lends else {} for best, lends in zip(bests, lending, strict=True)],
    )
    patterns = mast_patterns(
        paths, [best.of_pattern if lends else None for best, lends in zip(bests, lending, strict=True)]
    )
    shared_priors = [
        replace(shared_prior, faults=own, pattern=pattern)
        for shared_prior, own, pattern in zip(shared_priors, faults, patterns, strict=True)
    ]
    own_precision = np.array([np.diag(message) for message in messages])
    pooled = {
        parameter: _pooled(parameter, own_precision[:, place], paths, bests, shared_priors, settings)
        for parameter, place in places.items()
        if isinstance(parameter, Parameter)
    }
    return [
        replace(shared_prior, pooled={p.key: estimate for p in path.ground.free if (estimate := pooled.get(p))})
        for path, shared_prior in zip(paths, shared_priors, strict=True)
    ]


def _level_key(profile: Profile) -> tuple:
    """Readings from an arbitrary zero share a level only with those of the same receiver."""
    zero = profile.gear.receiver if profile.relative else None
    return profile.transmitter, profile.frequency_hz, profile.antenna, zero


def _pooled(
    parameter: Parameter,
    precisions: FloatArray,
    paths: Sequence[PathData],
    bests: Sequence[BestLayers],
    shared_priors: Sequence[SharedPrior],
    settings: FitSettings,
) -> Estimate | None:
    """The posterior from all paths: the whole likelihood of the one that tells most, and the summaries of the rest."""
    lenders = [index for index in np.argsort(-precisions, kind="stable") if precisions[index] > 0]
    for index in lenders[:_MOST_TRIES] if len(lenders) > 1 else ():
        task = PathTask(paths[index], replace(settings, find_sections=False), bests[index], shared_priors[index])
        fit = fit_layers(task, [])
        if not fit.misfit:
            row = next(row for row in fit.estimates if (row.layer, row.parameter) == parameter.key)
            return replace(row, reason=f"shared by {len(lenders)} paths; {row.reason}")
    return None


def _message(member: _Member, scores: FloatArray, count: int) -> FloatArray:
    """The path's precision over the shared unknowns, with precision × mean as a last column."""
    own, size = member.problem, len(scores)
    amplitudes, message = own.amplitudes, np.zeros((count, count + 1))
    if not member.places:
        return message
    residuals = examine(own, scores)
    levels = {profile: float(residuals.level_db[amplitudes[profile]]) for profile in member.levels}
    # Pinned, the shared levels become parameters like the rest.
    pinned = Problem(
        own.model, own.bins, own.settings, own.constraints, {p: (level, 0.0) for p, level in levels.items()}
    )
    catalogue = Catalogue(pinned, residuals, scores)
    noise = NoiseModel(pinned, catalogue, ModelAveraging(catalogue, pinned, scores, _EXPANSIONS).shortlist(_HYPOTHESES))
    residuals_db, rows, jacobian, row_jacobian = pinned.linearise(scores[None])
    level_jacobian = np.zeros((size + len(levels), len(own.channels)))
    level_jacobian[np.arange(size, size + len(levels)), [amplitudes[profile] for profile in levels]] = 1
    padding = ((0, 0), (0, len(levels)), (0, 0))
    gradient, curvature = noise.information(residuals_db, np.pad(jacobian, padding), level_jacobian[None])
    row_jacobian = np.pad(row_jacobian, padding)[0]
    # The prior of a shared parameter belongs to all paths at once, and is counted once, by the path that is fitted.
    row_jacobian[list(member.parameters), [index - size for index in member.parameters]] = 0
    gradient, curvature = gradient[0] + row_jacobian @ rows[0], curvature[0] + row_jacobian @ row_jacobian.T
    point = np.r_[scores, list(levels.values())]
    shared = [*member.parameters, *range(size, size + len(levels))]
    message[np.ix_(member.places, [*member.places, count])] = _marginal(
        np.c_[curvature, curvature @ point - gradient], shared
    )
    return message


def _marginal(system: FloatArray, kept: list[int]) -> FloatArray:
    """Integrate all but the kept unknowns out of [precision | precision × mean]."""
    rest = [index for index in range(len(system)) if index not in kept]
    columns = [*kept, len(system)]
    through = np.linalg.solve(system[np.ix_(rest, rest)] + 1e-9 * np.eye(len(rest)), system[np.ix_(rest, columns)])
    return system[np.ix_(kept, columns)] - system[np.ix_(kept, rest)] @ through


def _shared_prior(member: _Member, others: FloatArray, is_parameter: np.ndarray) -> SharedPrior:
    prior = np.c_[np.diag(is_parameter.astype(float)), np.zeros(len(is_parameter))]
    own = list(member.parameters.values())
    system = _marginal(others + prior, own)
    values, vectors = np.linalg.eigh(system[:, :-1] - np.eye(len(own)))
    told = values > 1e-6
    matrix = (vectors[:, told] * np.sqrt(values[told])).T
    levels = {}
    for index, place in member.levels.items():
        precision, weighted = _marginal(others + prior, [place])[0]
        profile = member.problem.bins[index].profile
        if profile.level_db is not None:
            precision, weighted = (
                precision + profile.level_sd_db**-2,
                weighted + profile.level_db * profile.level_sd_db**-2,
            )
        if precision > _LEAST_LEVEL_PRECISION:
            levels[index] = (float(weighted / precision), float(precision**-0.5))
    return SharedPrior(member.keys, matrix, system[:, -1] @ vectors[:, told] / np.sqrt(values[told]), levels)
