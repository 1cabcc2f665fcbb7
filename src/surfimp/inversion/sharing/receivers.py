"""A receiver's faults, learnt from all its paths together. A *basis* is one form that a fault may take."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.catalogue import Learnt

# ln of the most that a basis's odds are multiplied by. A basis starts near 1 in 300, so this leaves 1 in 30 for none.
_MOST_LOG_FACTOR = math.log(1e4)


def receiver_faults(receivers: Sequence[str], log_bayes_factors: Sequence[Learnt]) -> list[Learnt]:
    """For each path, ln of what the other paths of its receiver multiply the prior odds of each basis by.

    This changes P(H) in eq. (F1) of docs/inference.md, as "Sharing" there describes. Both arguments have one entry for
    each path: its receiver's name, and ln of each basis's Bayes factor against no fault, by cause and by basis. A path
    whose receiver has no name gets nothing.
    """
    path_factors = [_allowing_exceptions(factors) for factors in log_bayes_factors]
    totals: dict[str, dict[str, dict[Hashable, float]]] = defaultdict(dict)
    for receiver, factors in zip(receivers, path_factors, strict=True):
        for cause, by_basis in factors.items():
            cause_totals = totals[receiver].setdefault(cause, {})
            for basis, log_factor in by_basis.items():
                cause_totals[basis] = cause_totals.get(basis, 0.0) + log_factor
    return [
        _from_other_paths(totals[receiver], factors) if receiver else {}
        for receiver, factors in zip(receivers, path_factors, strict=True)
    ]


def _from_other_paths(receiver_totals: Learnt, path_factors: Learnt) -> Learnt:
    """The receiver's summed ln Bayes factors, less those of one path."""
    learnt = {}
    for cause, totals in receiver_totals.items():
        by_basis = path_factors.get(cause, {})
        learnt[cause] = _bounded({basis: total - by_basis.get(basis, 0.0) for basis, total in totals.items()})
    return learnt


def _allowing_exceptions(log_bayes_factors: Learnt) -> Learnt:
    """One path's ln Bayes factors, if it may be an exception that says nothing of its receiver.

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
