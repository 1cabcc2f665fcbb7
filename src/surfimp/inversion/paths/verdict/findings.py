"""The likely faults of a path's gear, and the likely optional parts of its ground, in a crew's words.

"Findings and the error budget" in docs/inference.md states the rules.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.additions import ADDITIONS
from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.parameters import ABSENT
from surfimp.earth.results import Finding
from surfimp.earth.samples import quantiles
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.base import ErrorSource
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.physics.constants import FloatArray

# Hypotheses with less probability than this are passed over.
_LEAST_PROBABILITY = 1e-3
# A hyphen that starts a number, and so stands for a minus sign.
_SIGN = re.compile(r"(?<!\w)-(?=\d)")


class _Fault(NamedTuple):
    """A fault as one hypothesis has it."""

    source: ErrorSource
    size: float
    where: str
    probability: float
    """That of the hypothesis."""


def find_faults(branches: Sequence[Branch], addition_probability: float = 0.0) -> list[Finding]:
    """A finding for each likely fault, the likeliest first.

    A fault's probability is the sum over the hypotheses H that have it, in eq. (F1) of docs/inference.md.
    `addition_probability` is that of the likeliest optional part of the ground, which may explain the readings instead.
    """
    # By cause and by occurrence: a gain may step several times, and each step is a finding.
    versions: dict[tuple[str, int], list[_Fault]] = defaultdict(list)
    any_fault_probability = 0.0
    for branch in branches:
        for faults in _faults_by_hypothesis(branch):
            if faults:
                any_fault_probability += faults[0].probability
            for position, fault in enumerate(faults):
                occurrence = sum(earlier.source is fault.source for earlier in faults[:position])
                versions[fault.source.cause, occurrence].append(fault)
    probabilities = {key: _total_probability(faults) for key, faults in versions.items()}
    # Some fault is all but certain, but several would do, and so none of them is likely.
    is_ambiguous = (
        any_fault_probability > judgement.FINDING_SURE
        and max(probabilities.values()) <= judgement.FINDING_LIKELY
        and addition_probability < judgement.FINDING_LIKELY
    )
    least_probability = judgement.FINDING_POSSIBLE if is_ambiguous else judgement.FINDING_LIKELY
    ranked = sorted(probabilities, key=lambda key: -probabilities[key])
    return [_finding(versions[key], probabilities[key]) for key in ranked if probabilities[key] > least_probability]


def _total_probability(versions: list[_Fault]) -> float:
    return sum(fault.probability for fault in versions)


def _finding(versions: list[_Fault], probability: float) -> Finding:
    """Describe a fault by its version of median size, so that the size and the place belong together."""
    by_size = sorted(versions, key=lambda fault: fault.size)
    cumulative = np.cumsum([fault.probability for fault in by_size])
    median = by_size[int(np.searchsorted(cumulative, probability / 2))]
    source = median.source
    text = _SIGN.sub("−", source.finding.format(size=median.size, where=median.where))
    log = median.where if source.owner == "logs" else ""
    return Finding(source.cause, min(probability, 1.0), median.size, source.unit, text, source.remedy, log)


def _faults_by_hypothesis(branch: Branch) -> list[list[_Fault]]:
    """The faults of each of a branch's hypotheses that has some probability, sized by its mean residuals."""
    noise, posterior = branch.noise, branch.posterior
    joint_weights = posterior.weights[:, None] * posterior.shares  # [sample, hypothesis]
    hypothesis_weights = joint_weights.sum(axis=0)
    mean_residuals_db = joint_weights.T @ posterior.residuals_db / (hypothesis_weights[:, None] + 1e-300)
    whitened = noise.white.whiten(mean_residuals_db, noise.problem.level_mean)
    probabilities = branch.probability * hypothesis_weights
    return [
        _faults(branch, int(index), whitened[index], probabilities[index])
        for index in np.flatnonzero(probabilities > _LEAST_PROBABILITY)
    ]


def _faults(branch: Branch, hypothesis: int, whitened: FloatArray, probability: float) -> list[_Fault]:
    """The faults of one hypothesis that are large enough to report, from its `whitened` residuals [column]."""
    catalogue, problem = branch.noise.catalogue, branch.noise.problem
    best_sizes, _ = branch.noise.sizes(hypothesis, whitened[None])
    remaining_sizes = best_sizes[0]
    faults = []
    for choice in branch.noise.hypotheses[hypothesis].choices:
        source, basis = catalogue.source(choice), catalogue.basis(choice)
        mode_sizes, remaining_sizes = np.split(remaining_sizes, [len(basis.modes_db)])
        pattern_db = basis.mean_db - basis.sound_db + mode_sizes @ basis.modes_db
        range_db = max(_range_db(problem, index, pattern_db) for index in problem.amplitudes)
        if source.finding and range_db > judgement.LEAST_FAULT_DB:
            size = range_db if basis.size is None else basis.size(mode_sizes)
            faults.append(_Fault(source, size, basis.where, probability))
    return sorted(faults, key=lambda fault: fault.where)


def _range_db(problem: Problem, index: int, pattern_db: FloatArray) -> float:
    """How much a pattern [reading] changes one channel. A constant counts only if the level is stated."""
    channel = problem.channels[index]
    changes_db = pattern_db[channel.columns]
    if problem.bins[channel.profile].profile.level_db is not None:
        changes_db = np.r_[0, changes_db]
    return float(np.ptp(changes_db))


def find_additions(ground: Ground, scores: FloatArray, weights: FloatArray) -> list[Finding]:
    """A finding for each optional part that is likely, from `scores` [sample, parameter] and `weights` [sample].

    Its size is the median over the samples that have the part.
    """
    findings = []
    for parameter in ground.optional:
        part_scores = scores[:, ground.free.index(parameter)]
        is_present = part_scores > ABSENT
        probability = float(weights @ is_present)
        if probability > judgement.FINDING_LIKELY:
            addition = ADDITIONS[parameter.name]
            size = float(quantiles(parameter.from_score(part_scores[is_present]), weights[is_present], (0.5,))[0])
            unit = PROPERTIES[parameter.name].unit
            text = addition.finding.format(size=size)
            findings.append(Finding(addition.cause, min(probability, 1.0), size, unit, text, addition.remedy))
    return findings
