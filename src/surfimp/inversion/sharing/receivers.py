"""What a receiver's paths tell each other of its faults."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.catalogue import Learnt

# ln of the most that a basis's odds are multiplied by. A basis starts near 1 in 300, so this leaves 1 in 30 for none.
_SUREST = math.log(1e4)


def receiver_faults(receivers: Sequence[str], log_bayes_factors: Sequence[Learnt]) -> list[Learnt]:
    """For each path, ln of what the other paths of its receiver multiply the odds of each basis by."""
    tempered = [{cause: _tempered(own) for cause, own in path.items()} for path in log_bayes_factors]
    totals: dict[tuple[str, str], dict[Hashable, float]] = defaultdict(lambda: defaultdict(float))
    for receiver, path in zip(receivers, tempered, strict=True):
        for cause, own in path.items():
            for key, log_factor in own.items():
                totals[receiver, cause][key] += log_factor
    return [
        {
            cause: _bounded({key: log_factor - path.get(cause, {}).get(key, 0.0) for key, log_factor in total.items()})
            for (name, cause), total in totals.items()
            if name == receiver != ""
        }
        for receiver, path in zip(receivers, tempered, strict=True)
    ]


def _tempered(log_bayes_factors: Mapping[Hashable, float]) -> dict[Hashable, float]:
    """Each basis's Bayes factor against no fault, if the path may be an exception with a fault of its own or none."""
    logs = np.array([0.0, *log_bayes_factors.values()])
    own = np.logaddexp(0, np.logaddexp.reduce(logs[1:]) - math.log(len(log_bayes_factors))) - math.log(2)
    mixed = np.logaddexp(logs + math.log1p(-judgement.ODD_PATH), own + math.log(judgement.ODD_PATH))
    return dict(zip(log_bayes_factors, (mixed[1:] - mixed[0]).tolist(), strict=True))


def _bounded(logs: dict[Hashable, float]) -> dict[Hashable, float]:
    """The path that is fitted may be the exception, so no basis is ruled out, and neither is having no fault."""
    excess = max(max(logs.values()) - _SUREST, 0)
    return {key: max(log_factor - excess, math.log(judgement.ODD_PATH)) for key, log_factor in logs.items()}
