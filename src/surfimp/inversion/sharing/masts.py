"""What a mast's crooked paths tell each other of its pattern.

Each path's likelihood is Gaussian in the sizes of the pattern's harmonics, which have a standard normal prior.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from surfimp.earth import judgement
from surfimp.earth.paths import PathData
from surfimp.inversion.likelihood.problem import PatternPrior
from surfimp.physics.constants import FloatArray


def mast_patterns(paths: Sequence[PathData], informations: Sequence[FloatArray | None]) -> list[PatternPrior | None]:
    """For each path, the pattern as the others give it. None for all of a mast's, if they are likelier to differ."""
    by_mast: dict[str, dict[int, FloatArray]] = defaultdict(dict)
    for index, (path, own) in enumerate(zip(paths, informations, strict=True)):
        if own is not None and len({profile.transmitter for profile in path.profiles}) == 1:
            by_mast[path.profiles[0].transmitter][index] = own
    found: list[PatternPrior | None] = [None] * len(paths)
    for members in (own for own in by_mast.values() if len(own) > 1):
        hertz = sorted({profile.frequency_hz for index in members for profile in paths[index].profiles})
        harmonics = 2 * len(judgement.MAST_PATTERN_SD_DB)
        size, places = harmonics * len(hertz), {}
        total = np.zeros((size, size + 1))
        for index, own in members.items():
            firsts = [harmonics * hertz.index(profile.frequency_hz) for profile in paths[index].profiles]
            places[index] = np.add.outer(firsts, np.arange(harmonics)).ravel()
            total[np.ix_(places[index], np.r_[places[index], size])] += own
        if _log_bayes_factor(total) < sum(map(_log_bayes_factor, members.values())):
            continue
        for index, own in members.items():
            others, at = total.copy(), places[index]
            others[np.ix_(at, np.r_[at, size])] -= own
            covariance = np.linalg.inv(np.eye(size) + others[:, :-1])
            there = expit(logit(judgement.FAULT_PROBABILITIES["mast_pattern"]) + _log_bayes_factor(others))
            root = np.linalg.cholesky(covariance[np.ix_(at, at)]).T
            probability = float(np.clip(there, judgement.ODD_PATH, 1 - judgement.ODD_PATH))
            found[index] = PatternPrior(probability, (covariance @ others[:, -1])[at], root)
    return found


def _log_bayes_factor(information: FloatArray) -> float:
    """Of a pattern against none."""
    precision, gradient = np.eye(len(information)) + information[:, :-1], information[:, -1]
    return float(gradient @ np.linalg.solve(precision, gradient) - np.linalg.slogdet(precision)[1]) / 2
