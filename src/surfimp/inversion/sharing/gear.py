"""What paths pool of their gear: the faults of a receiver or of a log's clock, and a mast's pattern.

A *basis* is one form of a fault, and its *owner* is the receiver or the log that has it.

Each path's likelihood is Gaussian in the sizes of the pattern's harmonics, which have a standard normal prior. Such a
Gaussian is held as its *information*: the matrix [precision | precision × mean], of shape [harmonic, harmonic + 1].
Each frequency has harmonics of its own. The product of two Gaussians is the sum of their informations.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from scipy.special import expit, logit

from surfimp.earth import judgement
from surfimp.earth.paths import PathData
from surfimp.inversion.likelihood.catalogue import LogOddsUpdates
from surfimp.inversion.likelihood.problem import PatternPrior
from surfimp.inversion.likelihood.sources import SOURCES
from surfimp.physics.constants import FloatArray

# ln of the most that a basis's odds are multiplied by. A basis starts near 1 in 300, so this leaves 1 in 30 for none.
_MOST_LOG_FACTOR = math.log(1e4)
_OWNERS = {source.cause: source.owner for source in SOURCES if source.owner is not None}

_Totals = dict[tuple[str, str], dict[Hashable, float]]
"""Summed ln Bayes factors, by a cause and the name of its owner, and then by basis."""


def mast_patterns(paths: Sequence[PathData], informations: Sequence[FloatArray | None]) -> list[PatternPrior | None]:
    """For each path, the prior of `mast_pattern` that the mast's other paths give: "Sharing" in docs/inference.md.

    `informations` has each path's information, or None if it has none to give. A path gets None if it gives none, if
    it has several masts, if its mast has no other such path, or if that mast's paths are likelier to differ.
    """
    by_mast: dict[str, dict[int, FloatArray]] = defaultdict(dict)
    for index, (path, information) in enumerate(zip(paths, informations, strict=True)):
        if information is not None and len({profile.transmitter for profile in path.profiles}) == 1:
            by_mast[path.profiles[0].transmitter][index] = information
    priors: dict[int, PatternPrior] = {}
    for mast_informations in by_mast.values():
        if len(mast_informations) > 1:
            priors |= _priors_of_one_mast(paths, mast_informations)
    return [priors.get(index) for index in range(len(paths))]


def _priors_of_one_mast(paths: Sequence[PathData], informations: dict[int, FloatArray]) -> dict[int, PatternPrior]:
    """Both mappings are by the path's index. Empty if a pattern for each path has more evidence than one for all."""
    all_frequencies_hz: set[float] = set()
    for index in informations:
        all_frequencies_hz.update(profile.frequency_hz for profile in paths[index].profiles)
    frequencies_hz = sorted(all_frequencies_hz)
    per_frequency = 2 * len(judgement.MAST_PATTERN_SD_DB)
    size = per_frequency * len(frequencies_hz)

    # Where each path's harmonics stand among those of all the mast's frequencies.
    harmonics_of = {}
    total = np.zeros((size, size + 1))
    for index, information in informations.items():
        firsts = [per_frequency * frequencies_hz.index(profile.frequency_hz) for profile in paths[index].profiles]
        harmonics = np.add.outer(firsts, np.arange(per_frequency)).ravel()
        total[np.ix_(harmonics, np.r_[harmonics, size])] += information
        harmonics_of[index] = harmonics
    if _log_bayes_factor(total) < sum(map(_log_bayes_factor, informations.values())):
        return {}

    priors = {}
    for index, harmonics in harmonics_of.items():
        others = total.copy()
        others[np.ix_(harmonics, np.r_[harmonics, size])] -= informations[index]
        covariance = np.linalg.inv(np.eye(size) + others[:, :-1])
        mean = covariance @ others[:, -1]
        root = np.linalg.cholesky(covariance[np.ix_(harmonics, harmonics)]).T
        probability = expit(logit(judgement.FAULT_PROBABILITIES["mast_pattern"]) + _log_bayes_factor(others))
        # This path may be an exception, so it is never sure to have the pattern, nor to lack it.
        probability = float(np.clip(probability, judgement.ODD_PATH, 1 - judgement.ODD_PATH))
        priors[index] = PatternPrior(probability, mean[harmonics], root)
    return priors


def _log_bayes_factor(information: FloatArray) -> float:
    """ln of the evidence for a pattern over that for none."""
    precision = np.eye(len(information)) + information[:, :-1]
    weighted_mean = information[:, -1]
    return float(weighted_mean @ np.linalg.solve(precision, weighted_mean) - np.linalg.slogdet(precision)[1]) / 2


def pooled_faults(paths: Sequence[PathData], log_bayes_factors: Sequence[LogOddsUpdates]) -> list[LogOddsUpdates]:
    """For each path, ln of what the other paths of each fault's owner multiply the prior odds of each basis by.

    This changes P(H) in eq. (F1) of docs/inference.md, as "Sharing" there describes. `log_bayes_factors` has for each
    path ln of each basis's Bayes factor against no fault, by cause and by basis. A path gets nothing for a fault whose
    owner it does not name.
    """
    path_factors = [_allowing_exceptions(factors) for factors in log_bayes_factors]
    totals: _Totals = defaultdict(dict)
    for path, factors in zip(paths, path_factors, strict=True):
        for cause, by_basis in factors.items():
            cause_totals = totals[cause, getattr(path, _OWNERS[cause])]
            for basis, log_factor in by_basis.items():
                cause_totals[basis] = cause_totals.get(basis, 0.0) + log_factor
    return [_from_other_paths(totals, path, factors) for path, factors in zip(paths, path_factors, strict=True)]


def _from_other_paths(totals: _Totals, path: PathData, path_factors: LogOddsUpdates) -> LogOddsUpdates:
    """The summed ln Bayes factors of this path's receiver and log, less its own."""
    learnt = {}
    for cause, owner in _OWNERS.items():
        if cause_totals := totals.get((cause, getattr(path, owner))):
            by_basis = path_factors.get(cause, {})
            learnt[cause] = _bounded({basis: total - by_basis.get(basis, 0.0) for basis, total in cause_totals.items()})
    return learnt


def _allowing_exceptions(log_bayes_factors: LogOddsUpdates) -> LogOddsUpdates:
    """One path's ln Bayes factors, if it may be an exception that says nothing of a fault's owner.

    An exception is as likely to have no fault as to have one, in any basis. So one path cannot outvote the rest.
    """
    tempered = {}
    for cause, by_basis in log_bayes_factors.items():
        # The first is that of no fault.
        log_evidences = np.array([0.0, *by_basis.values()])
        log_any_basis = np.logaddexp.reduce(log_evidences[1:]) - math.log(len(by_basis))
        log_exception = np.logaddexp(0, log_any_basis) - math.log(2)
        log_mixed = np.logaddexp(
            log_evidences + math.log1p(-judgement.ODD_PATH), log_exception + math.log(judgement.ODD_PATH)
        )
        tempered[cause] = dict(zip(by_basis, (log_mixed[1:] - log_mixed[0]).tolist(), strict=True))
    return tempered


def _bounded(log_factors: dict[Hashable, float]) -> dict[Hashable, float]:
    """Limit the factors both ways. The path that is fitted may be the exception, so nothing is ruled out for it."""
    excess = max(max(log_factors.values()) - _MOST_LOG_FACTOR, 0)
    return {basis: max(log_factor - excess, math.log(judgement.ODD_PATH)) for basis, log_factor in log_factors.items()}
