"""What each source of error and each prior adds to a fitted value's error.

A source's part is the variance that would go if it were known. Parts can overlap, and are then scaled to the whole.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from surfimp.earth.additions import ADDITIONS
from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.materials.base import COVER_OF
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.results import BudgetLine, Estimate
from surfimp.earth.samples import WIDTH_95
from surfimp.inversion.paths.verdict.branches import Branch
from surfimp.physics.constants import FloatArray

# The readings' noise is what the rest leave, and never less than this.
_LEAST_NOISE_SHARE = 0.02
# A few hundred samples cannot tell a smaller share from none.
_LEAST_SHARE = 0.005
_NOISE = ("noise", "noise", "the readings' noise", "Take more readings, go farther, or add a higher frequency.")

Label = tuple[str, str, str, str]
"""A source's name, kind, description and remedy."""


def error_budget(
    ground: Ground, branches: Sequence[Branch], estimates: Sequence[Estimate], columns: np.ndarray | slice = slice(None)
) -> list[BudgetLine]:
    """`columns` picks the ground's scores out of the samples, if they hold more."""
    rows = {(row.layer, row.parameter): row for row in estimates if row.status not in ("misfit", "failed")}
    always = [parameter for parameter in ground.variant().free if parameter.key in rows]
    fitted = [parameter for parameter in always if parameter.sd is None or rows[parameter.key].status != "prior"]
    lines = []
    for parameter in always:
        if parameter not in fitted:
            sd = (rows[parameter.key].value_hi - rows[parameter.key].value_lo) / WIDTH_95
            lines.append(BudgetLine(*parameter.key, *_label(ground, parameter), sd, 1.0))
    if not fitted:
        return lines
    ends = np.array([(rows[p.key].value_lo, rows[p.key].value_hi) for p in fitted]).T
    parts: dict[Label, FloatArray] = defaultdict(lambda: np.zeros(len(fitted)))
    means, variances = [], []
    for branch in branches:
        scores, weights = branch.posterior.scores[:, columns], branch.posterior.weights
        own = branch.ground.values(scores)
        # What lies beyond the interval is no part of the stated error.
        values = np.clip(np.array([own[parameter.key] for parameter in fitted]).T, *ends)
        means.append(weights @ values)
        variances.append(weights @ (values - means[-1]) ** 2)
        found = [
            *_by_error(branch, values - means[-1]),
            *_by_parameter(ground, branch, scores, fitted, values - means[-1]),
        ]
        for label, variance in found:
            parts[label] += branch.probability * variance
    chances = np.array([branch.probability for branch in branches])
    centred = np.array(means) - chances @ np.array(means)
    for parameter in ground.optional:
        there = np.array([any(own.key == parameter.key for own in branch.ground.free) for branch in branches])
        parts[_label(ground, parameter)] += _between(there, chances, chances[:, None] * centred)
    total = chances @ (np.array(variances) + centred**2) + 1e-300
    explained = sum(parts.values(), np.zeros(len(fitted))) / total
    shares = {
        label: part / total / np.maximum(explained / (1 - _LEAST_NOISE_SHARE), 1) for label, part in parts.items()
    }
    shares[_NOISE] = np.maximum(1 - explained, _LEAST_NOISE_SHARE)
    for index, parameter in enumerate(fitted):
        kept = sorted(((float(share[index]), label) for label, share in shares.items()), reverse=True)
        lines += [
            BudgetLine(*parameter.key, *label, math.sqrt(share * total[index]), share)
            for share, label in kept
            if share > _LEAST_SHARE
        ]
    return lines


def _between(groups: np.ndarray, weights: FloatArray, sums: FloatArray) -> FloatArray:
    """The variance of the groups' means, from each member's weight and weighted, centred values."""
    member = (groups == np.unique(groups)[:, None]) * 1.0
    return ((member @ sums) ** 2 / (member @ weights + 1e-12)[:, None]).sum(axis=0)


def _by_error(branch: Branch, centred: FloatArray) -> list[tuple[Label, FloatArray]]:
    """Which basis a source has, and then how large it is."""
    noise, posterior = branch.noise, branch.posterior
    weights = posterior.weights[:, None] * posterior.shares
    totals, sums = weights.sum(axis=0), weights.T @ centred
    parts = []
    for place in range(len(noise.catalogue.entries)):
        bases = np.array([next((index for own, index in h.choices if own == place), -1) for h in noise.hypotheses])
        parts.append(_between(bases, totals, sums))
    whitened = noise.white.whiten(posterior.residuals_db, noise.problem.level_mean)
    for index in np.flatnonzero(branch.probability * totals > _LEAST_SHARE):
        sizes, left = noise.sizes(int(index), whitened)
        own = weights[:, index] / totals[index]
        sizes -= own @ sizes
        spread, moves, start = left + (sizes.T * own) @ sizes, (sizes.T * own) @ centred, 0
        for choice in noise.hypotheses[int(index)].choices:
            span = slice(start, start := start + len(noise.catalogue.basis(choice).modes_db))
            parts[choice[0]] += totals[index] * (moves[span] * np.linalg.solve(spread[span, span], moves[span])).sum(
                axis=0
            )
    sources = [entry.source for entry in noise.catalogue.entries]
    return [((own.cause, "error", own.words, own.remedy), part) for own, part in zip(sources, parts, strict=True)]


def _by_parameter(
    ground: Ground, branch: Branch, scores: FloatArray, fitted: list[Parameter], centred: FloatArray
) -> list[tuple[Label, FloatArray]]:
    """Regression on the other parameters in turn: first those that rest on a prior, then the other fitted ones."""
    weights, free, keys = branch.posterior.weights, branch.ground.free, [parameter.key for parameter in fitted]
    root = np.sqrt(weights)[:, None]
    columns, parts = (scores - weights @ scores) * root, []
    for target, key in enumerate(keys):
        others = sorted((i for i, own in enumerate(free) if own.key != key), key=lambda i: free[i].key in keys)
        along = np.linalg.qr(columns[:, others])[0].T @ (centred[:, target] * root[:, 0])
        for index, size in zip(others, along, strict=False):
            parts.append((_label(ground, free[index]), size**2 * np.eye(len(keys))[target]))
    return parts


def _label(ground: Ground, parameter: Parameter) -> Label:
    optional: set[Key] = {own.key for own in ground.optional}
    if (parameter.layer, name := COVER_OF.get(parameter.name, parameter.name)) in optional:
        return ADDITIONS[name].cause, "ground", ADDITIONS[name].words, ADDITIONS[name].remedy
    own, symbol = PROPERTIES[parameter.name], ground.symbols[parameter.key]
    remedy = f"Measure it, by {ground.measured_by(parameter)}, and state it."
    return symbol, "ground" if parameter.sd is None else "prior", f"the {own.words} of {parameter.layer}", remedy
