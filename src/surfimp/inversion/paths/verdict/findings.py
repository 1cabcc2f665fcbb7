"""The likely faults of a path's gear, and the likely additions to its ground, in a crew's words."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.additions import ADDITIONS
from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.parameters import ABSENT
from surfimp.earth.results import Finding
from surfimp.earth.samples import quantiles
from surfimp.inversion.likelihood.catalogue import Entry
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.physics.constants import FloatArray

# Less than this from end to end is no fault, however clean the readings that show it.
_LEAST_RANGE_DB = 0.3


def find_faults(branches: Sequence[Branch], chance_of_additions: float = 0.0) -> list[Finding]:
    # By cause and by which of its repeats: the weight, size, place and entry under each hypothesis.
    seen: dict[tuple[str, int], list[tuple[float, float, str, Entry]]] = defaultdict(list)
    any_fault = 0.0
    for branch in branches:
        noise, posterior = branch.noise, branch.posterior
        weights = posterior.weights[:, None] * posterior.shares
        totals = weights.sum(axis=0)
        means = noise.white.whiten(
            weights.T @ posterior.residuals_db / (totals[:, None] + 1e-300), noise.problem.level_mean
        )
        for index in np.flatnonzero(branch.probability * totals > 1e-3):
            faults = _faults(branch, int(index), means[index])
            any_fault += branch.probability * totals[index] * bool(faults)
            for position, (size, where, entry) in enumerate(faults):
                repeat = sum(other is entry for _, _, other in faults[:position])
                seen[entry.source.cause, repeat].append((branch.probability * totals[index], size, where, entry))
    chances = {key: sum(weight for weight, *_ in own) for key, own in seen.items()}
    ambiguous = (
        any_fault > judgement.FINDING_SURE
        and max(chances.values()) <= judgement.FINDING_LIKELY
        and chance_of_additions < judgement.FINDING_LIKELY
    )
    found = []
    for key in sorted(chances, key=lambda key: -chances[key]):
        if chances[key] > (judgement.FINDING_POSSIBLE if ambiguous else judgement.FINDING_LIKELY):
            own = sorted(seen[key], key=lambda item: item[1])
            # The hypothesis of median size speaks, so that the size and the place belong together.
            _, size, where, entry = own[int(np.searchsorted(np.cumsum([item[0] for item in own]), chances[key] / 2))]
            source = entry.source
            text = source.finding.format(size=size, where=where).replace("-", "−")
            found.append(Finding(source.cause, min(chances[key], 1.0), size, source.unit, text, source.remedy))
    return found


def _faults(branch: Branch, index: int, whitened: FloatArray) -> list[tuple[float, str, Entry]]:
    """Each fault of one hypothesis: its size, its place and its entry."""
    catalogue, problem = branch.noise.catalogue, branch.noise.problem
    sizes, faults = branch.noise.sizes(index, whitened[None])[0][0], []
    for choice in branch.noise.hypotheses[index].choices:
        basis, entry = catalogue.basis(choice), catalogue.entries[choice[0]]
        own, sizes = np.split(sizes, [len(basis.modes_db)])
        pattern = basis.mean_db + own @ basis.modes_db
        range_db = max(float(np.ptp(pattern[problem.channels[place].columns])) for place in problem.amplitudes)
        if entry.source.finding and range_db > _LEAST_RANGE_DB:
            faults.append((range_db if basis.size is None else basis.size(own), basis.where, entry))
    return sorted(faults, key=lambda fault: fault[1])


def find_additions(ground: Ground, scores: FloatArray, weights: FloatArray) -> list[Finding]:
    found = []
    for parameter in ground.optional:
        column, addition = scores[:, ground.free.index(parameter)], ADDITIONS[parameter.name]
        there = column > ABSENT
        if (chance := float(weights @ there)) > judgement.FINDING_LIKELY:
            size = float(quantiles(parameter.from_score(column[there]), weights[there], (0.5,))[0])
            text, unit = addition.finding.format(size=size), PROPERTIES[parameter.name].unit
            found.append(Finding(addition.cause, min(chance, 1.0), size, unit, text, addition.remedy))
    return found
