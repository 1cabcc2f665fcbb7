"""What each source of error and each prior adds to a fitted value's error.

A source's part is the variance that would go if it were known. Parts can overlap, and are then scaled to the total.
This is "Findings and the error budget" in docs/inference.md.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth.additions import ADDITIONS
from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.materials.base import COVER_OF
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.results import BudgetLine, Estimate
from surfimp.earth.samples import WIDTH_95
from surfimp.inversion.forward.varying import VaryingModel
from surfimp.inversion.likelihood.hypotheses import Hypothesis
from surfimp.inversion.likelihood.sources.base import ErrorSource
from surfimp.inversion.likelihood.sources.model_errors import UNEVEN_SOIL
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.physics.constants import FloatArray

# The share of the readings' noise is what the other sources leave, and never less than this.
_LEAST_NOISE_SHARE = 0.02
# A few hundred samples cannot tell a smaller share from none.
_LEAST_SHARE = 0.005


class _Label(NamedTuple):
    """The words of one line of the budget."""

    source: str
    kind: str
    description: str
    remedy: str


_NOISE = _Label("noise", "noise", "the readings' noise", "Take more readings, go farther, or add a higher frequency.")


def error_budget(
    ground: Ground, branches: Sequence[Branch], estimates: Sequence[Estimate], columns: np.ndarray | slice = slice(None)
) -> list[BudgetLine]:
    """Split the posterior variance of each free parameter among its sources, the largest first.

    Optional parts get no lines, and a parameter that only repeats its Gaussian prior gets one. `columns` picks the
    ground's scores out of the branches' [sample, parameter], if those hold more, as for one stretch of several.
    """
    rows = {(row.layer, row.parameter): row for row in estimates if row.status not in ("misfit", "failed")}
    lines = []
    fitted = []
    for parameter in ground.variant().free:
        row = rows.get(parameter.key)
        if row is None:
            continue
        if parameter.sd is not None and row.status == "prior":
            sd = (row.value_hi - row.value_lo) / WIDTH_95
            lines.append(BudgetLine(*parameter.key, *_label(ground, parameter), sd, 1.0))
        else:
            fitted.append(parameter)
    if not fitted:
        return lines

    intervals = np.array([(rows[parameter.key].value_lo, rows[parameter.key].value_hi) for parameter in fitted])
    parts, total_variance = _variance_parts(ground, branches, fitted, intervals, columns)
    explained_share = sum(parts.values(), np.zeros(len(fitted))) / total_variance
    overlap = np.maximum(explained_share / (1 - _LEAST_NOISE_SHARE), 1)
    shares = {label: part / total_variance / overlap for label, part in parts.items()}
    shares[_NOISE] = np.maximum(1 - explained_share, _LEAST_NOISE_SHARE)
    for index, parameter in enumerate(fitted):
        ranked = sorted(((float(share[index]), label) for label, share in shares.items()), reverse=True)
        for share, label in ranked:
            if share > _LEAST_SHARE:
                lines.append(BudgetLine(*parameter.key, *label, math.sqrt(share * total_variance[index]), share))
    return lines


def _variance_parts(
    ground: Ground,
    branches: Sequence[Branch],
    fitted: list[Parameter],
    intervals: FloatArray,
    columns: np.ndarray | slice,
) -> tuple[dict[_Label, FloatArray], FloatArray]:
    """Each source's part of the variance, and the total variance: each [parameter], over `fitted`.

    `intervals` are [parameter, end]. What lies beyond them is no part of the stated error, so samples are clipped.
    """
    parts: dict[_Label, FloatArray] = defaultdict(lambda: np.zeros(len(fitted)))
    means, variances = [], []
    for branch in branches:
        scores = branch.posterior.scores[:, columns]
        weights = branch.posterior.weights
        values_by_key = branch.ground.values(scores)
        values = np.clip(np.array([values_by_key[parameter.key] for parameter in fitted]).T, *intervals.T)
        mean = weights @ values
        deviations = values - mean
        means.append(mean)
        variances.append(weights @ deviations**2)
        for label, variance in _by_error(branch, deviations) + _by_parameter(
            ground, branch, scores, fitted, deviations
        ):
            parts[label] += branch.probability * variance
        if isinstance(branch.noise.problem.model, VaryingModel):
            parts[_label_of(UNEVEN_SOIL)] += branch.probability * _by_unevenness(branch, deviations)

    # An optional part also adds the variance between the branches that have it and those that do not.
    probabilities = np.array([branch.probability for branch in branches])
    branch_deviations = np.array(means) - probabilities @ np.array(means)
    for part in ground.optional:
        has_part = np.array([part.key in ground.parts_in(branch.ground) for branch in branches])
        weighted_deviations = probabilities[:, None] * branch_deviations
        parts[_label(ground, part)] += _between_groups(has_part, probabilities, weighted_deviations)
    return parts, probabilities @ (np.array(variances) + branch_deviations**2) + 1e-300


def _between_groups(groups: np.ndarray, weights: FloatArray, weighted_deviations: FloatArray) -> FloatArray:
    """The variance [parameter] of the groups' means.

    `groups` and `weights` are [member]. `weighted_deviations` [member, parameter] are each member's weight times its
    deviation from the mean of all.
    """
    membership = (groups == np.unique(groups)[:, None]).astype(float)
    return ((membership @ weighted_deviations) ** 2 / (membership @ weights + 1e-12)[:, None]).sum(axis=0)


def _by_error(branch: Branch, deviations: FloatArray) -> list[tuple[_Label, FloatArray]]:
    """The variance [parameter] that each source of error explains in `deviations` [sample, parameter].

    It has two terms: one for not knowing which form the source takes, if any, and one for not knowing its size.
    """
    noise, posterior = branch.noise, branch.posterior
    entries = noise.catalogue.entries
    joint_weights = posterior.weights[:, None] * posterior.shares  # [sample, hypothesis]
    hypothesis_weights = joint_weights.sum(axis=0)
    weighted_deviations = joint_weights.T @ deviations

    # The form: the variance between the hypotheses, grouped by the basis that they give this source.
    parts = []
    for entry_index in range(len(entries)):
        bases = np.array([_basis_index(hypothesis, entry_index) for hypothesis in noise.hypotheses])
        parts.append(_between_groups(bases, hypothesis_weights, weighted_deviations))

    # The size: within each hypothesis, what a regression on the sizes of the source's modes explains.
    whitened = noise.white.whiten(posterior.residuals_db, noise.problem.level_mean)
    for index in np.flatnonzero(branch.probability * hypothesis_weights > _LEAST_SHARE):
        sizes, covariance_given_ground = noise.sizes(int(index), whitened)
        sample_weights = joint_weights[:, index] / hypothesis_weights[index]
        sizes -= sample_weights @ sizes
        size_covariance = covariance_given_ground + (sizes.T * sample_weights) @ sizes
        cross_covariance = (sizes.T * sample_weights) @ deviations  # [mode, parameter]
        first_mode = 0
        for choice in noise.hypotheses[int(index)].choices:
            entry_index, _ = choice
            modes = slice(first_mode, first_mode + len(noise.catalogue.basis(choice).modes_db))
            slopes = np.linalg.solve(size_covariance[modes, modes], cross_covariance[modes])
            parts[entry_index] += hypothesis_weights[index] * (cross_covariance[modes] * slopes).sum(axis=0)
            first_mode = modes.stop
    return [(_label_of(entry.source), part) for entry, part in zip(entries, parts, strict=True)]


def _label_of(source: ErrorSource) -> _Label:
    return _Label(source.cause, "error", source.words, source.remedy)


def _by_unevenness(branch: Branch, deviations: FloatArray) -> FloatArray:
    """The variance [parameter] that fitted unevenness explains. The sizes of its modes follow the ground's scores."""
    weights = branch.posterior.weights
    sizes = branch.posterior.scores[:, len(branch.ground.free) :]
    root_weights = np.sqrt(weights)[:, None]
    orthonormal, _ = np.linalg.qr((sizes - weights @ sizes) * root_weights)
    return ((orthonormal.T @ (deviations * root_weights)) ** 2).sum(axis=0)


def _basis_index(hypothesis: Hypothesis, entry_index: int) -> int:
    """Which basis the hypothesis gives to this entry of the catalogue; −1 if it takes that source as absent."""
    for chosen_entry, basis_index in hypothesis.choices:
        if chosen_entry == entry_index:
            return basis_index
    return -1


def _by_parameter(
    ground: Ground, branch: Branch, scores: FloatArray, fitted: list[Parameter], deviations: FloatArray
) -> list[tuple[_Label, FloatArray]]:
    """The variance [parameter] that each other parameter explains in `deviations` [sample, parameter], over `fitted`.

    Each fitted value is regressed on the other `scores` [sample, parameter] in turn: first those that rest on a prior,
    then the other fitted ones. Each gets only the variance that those before it left.
    """
    weights = branch.posterior.weights
    free = branch.ground.free
    fitted_keys = [parameter.key for parameter in fitted]
    root_weights = np.sqrt(weights)
    weighted_scores = (scores - weights @ scores) * root_weights[:, None]
    parts = []
    for target, target_key in enumerate(fitted_keys):
        others = [index for index, parameter in enumerate(free) if parameter.key != target_key]
        others.sort(key=lambda index: free[index].key in fitted_keys)
        orthonormal, _ = np.linalg.qr(weighted_scores[:, others])
        projections = orthonormal.T @ (deviations[:, target] * root_weights)
        for index, projection in zip(others, projections, strict=False):
            parts.append((_label(ground, free[index]), projection**2 * np.eye(len(fitted))[target]))
    return parts


def _label(ground: Ground, parameter: Parameter) -> _Label:
    """The words for a parameter as a source of error. All the parameters of an optional part share the part's."""
    optional_keys: set[Key] = {part.key for part in ground.optional}
    amount = COVER_OF.get(parameter.name, parameter.name)
    if (parameter.layer, amount) in optional_keys:
        addition = ADDITIONS[amount]
        return _Label(addition.cause, "ground", addition.words, addition.remedy)
    return _Label(
        source=ground.symbols[parameter.key],
        kind="ground" if parameter.sd is None else "prior",
        description=f"the {PROPERTIES[parameter.name].words} of {parameter.layer}",
        remedy=f"Measure it, by {ground.measured_by(parameter)}, and state it.",
    )
