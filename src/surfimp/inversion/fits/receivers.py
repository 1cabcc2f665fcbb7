"""What a receiver's paths tell each other of its faults."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from surfimp.inversion.likelihood.catalogue import Learnt

# That a path is an exception, as after a change of battery or cable. It keeps one path from outvoting the rest.
_EXCEPTION = 0.05
# ln of the most that a form's odds are multiplied by. A form starts near 1 in 300, so this leaves 1 in 30 for none.
_SUREST = math.log(1e4)


def receiver_faults(receivers: Sequence[str], votes: Sequence[Learnt]) -> list[Learnt]:
    """For each path, ln of what the other paths of its receiver multiply the odds of each form by."""
    tempered = [{cause: _tempered(own) for cause, own in path.items()} for path in votes]
    totals: dict[tuple[str, str], dict[Hashable, float]] = defaultdict(lambda: defaultdict(float))
    for receiver, path in zip(receivers, tempered, strict=True):
        for cause, own in path.items():
            for key, vote in own.items():
                totals[receiver, cause][key] += vote
    return [
        {
            cause: _bounded({key: vote - path.get(cause, {}).get(key, 0.0) for key, vote in total.items()})
            for (name, cause), total in totals.items()
            if name == receiver != ""
        }
        for receiver, path in zip(receivers, tempered, strict=True)
    ]


def _tempered(votes: Mapping[Hashable, float]) -> dict[Hashable, float]:
    """Each form's Bayes factor against no fault, if the path may be an exception with a fault of its own or none."""
    logs = np.array([0.0, *votes.values()])
    own = np.logaddexp(0, np.logaddexp.reduce(logs[1:]) - math.log(len(votes))) - math.log(2)
    mixed = np.logaddexp(logs + math.log1p(-_EXCEPTION), own + math.log(_EXCEPTION))
    return dict(zip(votes, (mixed[1:] - mixed[0]).tolist(), strict=True))


def _bounded(logs: dict[Hashable, float]) -> dict[Hashable, float]:
    """The path that borrows may be the exception, so no form is ruled out, and neither is having no fault."""
    excess = max(max(logs.values()) - _SUREST, 0)
    return {key: max(vote - excess, math.log(_EXCEPTION)) for key, vote in logs.items()}
